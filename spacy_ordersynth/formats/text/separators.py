"""Finds the characters that separate words in any script, by their Unicode properties.

The constants that end in `_CLASS` are character classes for the `regex` package, in `V1` syntax.
"""

from collections.abc import Sequence

import regex

from .characters import SPACED_LETTER, SYLLABLE_DELIMITERS, UNSPACED_SCRIPTS

MAQAF = "\u05be"  # It joins two words in Hebrew, but the parts of one word in Yiddish.
# Punctuation that ends a clause, or that UAX #14 lets a line break at. UAX #29 keeps some marks
# inside a word, such as the Hebrew geresh and the Armenian question mark. spaCy handles ASCII and
# the dashes, except the maqaf.
_SEPARATOR_CLASS = (
    r"[[\p{P}&&[\p{Terminal_Punctuation}\p{Sentence_Break=SContinue}\p{Line_Break=Break_After}"
    r"\p{Line_Break=Break_Before}\p{Line_Break=Exclamation}]"
    r"--[\p{ASCII}\p{Pd}\p{Word_Break=ALetter}\p{Word_Break=MidLetter}"
    rf"{SYLLABLE_DELIMITERS}\N{{TIBETAN MARK PALUTA}}]]{MAQAF}]"
)
# Two word separators, or two colons, are often typed instead of U+1362.
ETHIOPIC_FULL_STOP = "፡፡"
_ETHIOPIC_COLONS = r"(?<=\p{Ethiopic})(?:::|:(?!\d))"
# Vertical bars are often typed instead of a danda.
INDIC_BARS_REGEX = r"(?<=[\p{Devanagari}\p{Bengali}\p{Gurmukhi}\p{Oriya}] ?)\|\|?"
_KHMER_ET_CETERA = "។ល។"
SEPARATOR_PATTERN = regex.compile(
    rf"(?=[\p{{P}}|])({ETHIOPIC_FULL_STOP}|{_KHMER_ET_CETERA}|{_SEPARATOR_CLASS}"
    rf"|{_ETHIOPIC_COLONS}|{INDIC_BARS_REGEX})",
    regex.V1,
)

ZERO_WIDTH_SPACE = "\u200b"
# In a script that has spaces, a zero-width space inside a word only allows a line break.
_ZERO_WIDTH_BOUNDARY = regex.compile(
    rf"(?<=[{UNSPACED_SCRIPTS}][\p{{M}}\p{{Cf}}]*)\u200b|\u200b(?=\p{{Cf}}*[{UNSPACED_SCRIPTS}])"
)
_DIVIDER = regex.compile(
    rf"[{_SEPARATOR_CLASS}&&\p{{Line_Break=Break_After}}--[\p{{Sentence_Terminal}}{MAQAF}]]",
    regex.V1,
)
_SPACE_BETWEEN_LETTERS = regex.compile(r"[\p{L}\p{M}] (?=\p{L})")
# Other languages use these as letters, so only their frequency shows that they divide words.
_AMBIGUOUS_DIVIDERS = "·•∙⋅:|"
_MIN_DIVIDERS_PER_SPACE = 1.5


def replace_zero_width_spaces(text: str) -> str:
    """Return `text` with a space for each zero-width space that separates words."""
    return _ZERO_WIDTH_BOUNDARY.sub(" ", text) if ZERO_WIDTH_SPACE in text else text


def detect_word_dividers(lines: Sequence[str]) -> str:
    """Return the punctuation that `lines` use instead of spaces, as in `ARMA·VIRVMQVE·CANO`."""
    text = "\n".join(lines)
    dividers = ""
    for character in sorted(set(text)):
        if character in _AMBIGUOUS_DIVIDERS:
            gap = f"[{character}]"
            min_count = _MIN_DIVIDERS_PER_SPACE * (text.count(" ") + len(lines))
        elif _DIVIDER.match(character):
            gap, min_count = f" ?{character} ?", len(_SPACE_BETWEEN_LETTERS.findall(text))
        else:
            continue
        pattern = rf"(?V1){SPACED_LETTER}{gap}(?={SPACED_LETTER})"
        if text.count(character) > min_count and len(regex.findall(pattern, text)) > min_count:
            dividers += character
    return dividers
