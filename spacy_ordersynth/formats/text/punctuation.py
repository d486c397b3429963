"""Classifies the punctuation of raw text, and finds sentence boundaries by it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import regex

from .characters import SPACED_LETTER, SYLLABLE_DELIMITERS, UNSPACED_SCRIPTS
from .orthography import DEFAULT_ORTHOGRAPHY, Orthography
from .separators import ETHIOPIC_FULL_STOP, INDIC_BARS_REGEX, SEPARATOR_PATTERN

# Unicode's sentence terminals lack the full stops of Tibetan, Hebrew and Coptic, and include the
# commas of Myanmar, Javanese and Balinese.
_FINAL_CLASS = (
    r"[[\p{Sentence_Terminal}[\p{Tibetan}&&\p{Terminal_Punctuation}]…"
    r"\N{HEBREW PUNCTUATION SOF PASUQ}\N{COPTIC FULL STOP}]"
    r"--[\N{MYANMAR SIGN LITTLE SECTION}\N{JAVANESE PADA LINGSA}\N{BALINESE CARIK SIKI}]]"
)
# Matches `.`, `?!` and `።`.
_FINAL_PUNCT = regex.compile(rf"{_FINAL_CLASS}+|{ETHIOPIC_FULL_STOP}", regex.V1)
# ASCII characters that are final punctuation after a letter of one script. NFC turns the Greek
# question mark into a semicolon, and the others are what keyboards offer for a full stop.
# Matches the last character of `ποιος;` and of `गया|`.
_SCRIPT_FINAL_REGEX = (
    r"(?<=\p{Greek}\p{M}*);|(?<=\p{Armenian}):|(?<=\p{Ethiopic} ?)::"
    rf"|{INDIC_BARS_REGEX}"
)
_SCRIPT_FINAL_PUNCT = regex.compile(_SCRIPT_FINAL_REGEX)
_SCRIPT_FINAL_FORMS = frozenset([";", ":", "::", "|", "||"])
_TIBETAN_KA = "\N{TIBETAN LETTER KA}"  # The first letter of its script.
# Tibetan omits the shad after a letter with a long stroke, and leaves only the space: `ཆ་ཀློག`.
_IMPLIED_SHAD = regex.compile(rf"[{SYLLABLE_DELIMITERS}]\p{{Tibetan}}{{0,8}}?[ཀགཤ]\p{{M}}*$")
# Unlike `str.islower`, this excludes Georgian, whose sentences start without a capital.
_LOWERCASE = r"\p{Sentence_Break=Lower}"
LOWERCASE_PATTERN = regex.compile(_LOWERCASE)
# Matches the comma in `"Who?", he asked`, which continues the sentence.
_CONTINUATION_PUNCT = regex.compile(r"[\p{Sentence_Break=SContinue}--\p{Pd}]", regex.V1)
# Matches a script's own punctuation directly after a word, such as the last character of `መጣ።`.
_ATTACHED_SEPARATOR = regex.compile(
    rf"(?=[\p{{P}}|])(?<=[\p{{L}}\p{{M}}{SYLLABLE_DELIMITERS}])"
    rf"(?:{SEPARATOR_PATTERN.pattern}|{_SCRIPT_FINAL_REGEX})",
    regex.V1,
)
FOOTNOTE_REGEX = r"\[(?:\d{1,3}|[a-z])\]"  # Matches `[12]` and `[a]`.
_CLOSING_BRACKET = regex.compile(r"\p{Pe}")  # Matches `)` and `」`.
# Matches `)`, `”` and `“`. A mark that opens a quotation in English closes one in German.
_CLOSING_CLASS = r"[\p{Pe}\p{Pf}\p{Pi}\"']"
_CLOSING_PUNCT = regex.compile(rf"(?:{_CLOSING_CLASS}|\N{{ETHIOPIC WORDSPACE}})+")
_INITIAL_QUOTES = frozenset("“‘")
# The last two characters of a word. One may be a digit or punctuation that is used as a letter,
# as in `ma7` and `ta:`.
_WORD_END = r"(?<=[\p{L}\p{M}][\p{L}\p{M}0-9:?'’]|[0-9:?][\p{L}\p{M}])"
# A colon may mark a long vowel, and a period an abbreviation, so neither indicates tokenization.
# Matches the comma and the period in `Yes, we left.`
_ATTACHED_PUNCT = regex.compile(
    rf"(?=[,;?!.]){_WORD_END}(?:[,;?!](?=[\s\p{{P}}{UNSPACED_SCRIPTS}]|$)"
    r"|(?<!\.[\p{L}\p{M}]{2,5})\.[\p{Pe}\p{Pf}\"']?$)",
    regex.V1,
)
# `?`, `!`, `:` and `;` are mostly excluded, since French puts a space before them in raw text too.
# Matches the comma and the period in `Yes , we left .`
_DETACHED_PUNCT = regex.compile(r"\s[\p{Terminal_Punctuation}--[?!:;]](?=\s|$)|\s[?!]$", regex.V1)
# Matches the end of `He said “go.”[1]`.
_ENDS_SENTENCE = regex.compile(
    rf"(?:{_FINAL_CLASS}|{ETHIOPIC_FULL_STOP}|{_SCRIPT_FINAL_REGEX})"
    rf"{_CLOSING_CLASS}*(?:{FOOTNOTE_REGEX})*$",
    regex.V1,
)
# A period after one or two letters may end an abbreviation. A script's own full stop is certain.
# Matches `. W` in `It rained. We left`, and `。”我` in `来了。”我们`.
_INNER_END = regex.compile(
    rf"(?=[\p{{P}}|])(?:(?:(?<=[\p{{L}}\p{{M}}][\p{{L}}\p{{M}}'’]{{2}}|\p{{Lo}}{{2}})\."
    rf"|(?<=[\p{{L}}\p{{M}}]{{2}})[?!…]|{_SCRIPT_FINAL_REGEX})"
    rf"{_CLOSING_CLASS}?(?:{FOOTNOTE_REGEX})*\s+[^{_LOWERCASE}\s]"
    rf"|(?:[{_FINAL_CLASS}--[.?!…]]|{ETHIOPIC_FULL_STOP}|(?<=\p{{Ethiopic}})::)"
    rf"{_CLOSING_CLASS}?\s*[\p{{L}}--{_LOWERCASE}])",
    regex.V1,
)
# Matches `. w` in `it rained. we left`, but not an ellipsis.
_INNER_END_BEFORE_LOWERCASE = regex.compile(
    rf"(?:\.(?<=[\p{{L}}\p{{M}}]{{3}}.)|[?!](?<=[\p{{L}}\p{{M}}]{{2}}.))\s+[{_LOWERCASE}]"
)
# As punctuation, these never directly precede a letter, so in `!xoo` they are part of the word.
_LETTERS_IF_WORD_INITIAL = ":!?’"
# Matches the punctuation in `ta:n` and `!xoo`, and the colon in `ta:.` Periods, commas, slashes and
# dashes are excluded, since they separate two words even without a space.
_WORD_INTERNAL_PUNCT = regex.compile(
    rf"(?<={SPACED_LETTER})[[\p{{Po}}\p{{S}}’‘\-‐‑]--[.,;/…&]](?={SPACED_LETTER})"
    rf"|[{_LETTERS_IF_WORD_INITIAL}](?={SPACED_LETTER})"
    rf"|(?<={SPACED_LETTER})[:?](?=[.,](?!\.))",
    regex.V1,
)
_FOOTNOTE_MARK = regex.compile(rf"{FOOTNOTE_REGEX}|[⁰¹²³⁴-⁹]+")  # Matches `[1]` and `¹²`.
_ABBREVIATION = regex.compile(r"\p{Lu}|\p{Lu}[bcdfghj-np-tv-xz]{1,2}")  # Matches `J`, `Dr`, `Mrs`.


@lru_cache(maxsize=1 << 16)
def is_final_punctuation(form: str) -> bool:
    """Return whether `form` is punctuation that can end a sentence."""
    return bool(_FINAL_PUNCT.fullmatch(form))


def has_final_punctuation(line: str) -> bool:
    """Return whether a `line` of raw text ends with sentence-final punctuation."""
    return bool(_ENDS_SENTENCE.search(line[-30:]))


def count_inner_sentence_ends(line: str) -> int:
    """Estimate the number of sentence boundaries inside a `line` of raw text."""
    return len(_INNER_END.findall(line))


def count_inner_ends_before_lowercase(line: str) -> int:
    """Count the further boundaries that `line` has if its sentences start in lower case."""
    return len(_INNER_END_BEFORE_LOWERCASE.findall(line))


def count_attached_punctuation(line: str) -> int:
    """Count the punctuation marks that are attached to a word, as in raw text."""
    separator_count = 0 if line.isascii() else len(_ATTACHED_SEPARATOR.findall(line))
    return len(_ATTACHED_PUNCT.findall(line)) + separator_count


def count_detached_punctuation(line: str) -> int:
    """Count the punctuation marks that are surrounded by spaces, as in tokenized text."""
    return len(_DETACHED_PUNCT.findall(line))


def detect_word_punctuation(lines: Iterable[str]) -> str:
    """Return the punctuation that `lines` use mostly inside words, such as `:` for vowel length."""
    text = "\n".join(lines)
    internal_counts = Counter(_WORD_INTERNAL_PUNCT.findall(text))
    characters = {
        character
        for character, count in internal_counts.items()
        if 2 * count > text.count(character)
    }
    for character in characters & set("'’"):
        clitic_count = len(regex.findall(rf"{character}s\b", text))
        # The general rules correctly split off the clitic 's.
        if clitic_count >= max(3, internal_counts[character] / 3):
            characters.remove(character)
    return "".join(sorted(characters))


def compile_word_punctuation_pattern(characters: str) -> Any:
    """Compile a pattern that matches `characters` where they are part of a word.

    It excludes a hyphen or quotation mark at a word's edge, and a sentence-final `!` or `?`.
    """

    def build_character_class(choices: str) -> str:
        escaped = regex.escape(
            "".join(character for character in characters if character in choices)
        )
        return f"[{escaped}]" if escaped else "(?!)"

    before, after = r"(?<=[\p{L}\p{M}])", r"(?=\p{L})"
    inside = before + build_character_class(characters) + after
    at_start = build_character_class(_LETTERS_IF_WORD_INITIAL) + after
    at_end = before + f"(?:{build_character_class(':')}|{build_character_class('!?')}(?=[.,]))"
    return regex.compile(f"{inside}|{at_start}|{at_end}")


def find_sentence_ends(
    forms: Sequence[str],
    no_space_after: Sequence[bool],
    orthography: Orthography = DEFAULT_ORTHOGRAPHY,
) -> list[int]:
    """Find the sentence boundaries in a sequence of tokens, by their punctuation.

    Args:
        forms: The tokens.
        no_space_after: For each token, whether the next token follows without a space.
        orthography: The text's own sentence terminators, and its use of capitals.

    Returns:
        The exclusive end index of each sentence. The last is `len(forms)`.
    """
    terminators = set(orthography.sentence_terminators)
    ends = []
    index = 0
    for start, form in enumerate(forms):
        is_learned_terminator = form[-1:] in terminators
        # The test of letters and digits is only for speed. Tibetan letters may imply an end.
        if start < index or (form.isalnum() and form < _TIBETAN_KA and not is_learned_terminator):
            continue
        index = start + 1
        if not (is_learned_terminator or _can_end_sentence(forms, no_space_after, start)):
            continue
        while index < len(forms) and _is_trailing_punctuation(forms, no_space_after, index):
            index += 1
        while no_space_after[index - 1] and (size := _count_footnote_tokens(forms, index)):
            index += size
        if index == len(forms) or _CONTINUATION_PUNCT.fullmatch(forms[index]):
            continue
        if LOWERCASE_PATTERN.match(forms[index]) and not orthography.has_lowercase_starts:
            continue
        # ASCII punctuation also occurs inside tokens, as in `a.out` and `?q=1`, so it ends a
        # sentence only before a space. `::` is exempt: it is typed for the Ethiopic full stop,
        # which needs no space.
        requires_space = forms[start].isascii() and forms[start] != "::"
        if requires_space and no_space_after[index - 1]:
            continue
        after_word = start > 0 and no_space_after[start - 1]
        if forms[start] == "." and after_word and _ABBREVIATION.fullmatch(forms[start - 1]):
            continue
        ends.append(index)
    return [*ends, len(forms)]


def _can_end_sentence(forms: Sequence[str], no_space_after: Sequence[bool], index: int) -> bool:
    """Return whether the token at `index` is final punctuation, or implies it."""
    form = forms[index]
    if index and form in _SCRIPT_FINAL_FORMS:
        return bool(_SCRIPT_FINAL_PUNCT.fullmatch(forms[index - 1] + form, len(forms[index - 1])))
    if _TIBETAN_KA <= form < "\u1000" and not no_space_after[index]:
        return bool(_IMPLIED_SHAD.search("".join(forms[max(0, index - 1) : index + 1])))
    return is_final_punctuation(form)


def _count_footnote_tokens(forms: Sequence[str], start: int) -> int:
    """Return the number of tokens in the footnote mark at `start`, or 0 if there is none."""
    for size in (3, 1):
        end = start + size
        if end <= len(forms) and _FOOTNOTE_MARK.fullmatch("".join(forms[start:end])):
            return size
    return 0


def _is_trailing_punctuation(
    forms: Sequence[str], no_space_after: Sequence[bool], index: int
) -> bool:
    """Return whether the token at `index`, after final punctuation, is in the same sentence."""
    form = forms[index]
    if is_final_punctuation(form) or _CLOSING_BRACKET.fullmatch(form):
        return True
    # `“` closes the quotation in `„Ja.“ Er ging`, but opens one in `走了。“好`.
    if form in _INITIAL_QUOTES and no_space_after[index]:
        next_form = "".join(forms[index + 1 : index + 2])
        if not (_CLOSING_PUNCT.fullmatch(next_form) or _CONTINUATION_PUNCT.fullmatch(next_form)):
            return False
    return no_space_after[index - 1] and bool(_CLOSING_PUNCT.fullmatch(form))
