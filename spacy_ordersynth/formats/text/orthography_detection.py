"""Learns the orthography of a raw text, from the text and from the user's known words."""

from collections import Counter
from collections.abc import Iterable, Sequence

import regex

from .letter_detection import detect_letters
from .orthography import Orthography
from .punctuation import LOWERCASE_PATTERN, is_final_punctuation
from .separators import detect_word_dividers

# The last punctuation of a line, before any closing quotation marks and brackets.
_LINE_FINAL_PUNCT = regex.compile(
    r"([[\p{Po}\p{Sm}]--[\p{Quotation_Mark},،、，%*]])[\p{Quotation_Mark}\p{Pe}\s]*",
    regex.V1 | regex.REVERSE,
)
_LETTER_AFTER_TERMINATOR = regex.compile(r"[.?!]\s+(\p{L})")
_LETTER = regex.compile(r"\p{L}")
_MIN_TERMINATED_LINES = 3
_MIN_TERMINATED_FRACTION = 0.2


def _detect_sentence_terminators(lines: Sequence[str]) -> str:
    """Return the punctuation that ends many `lines`, other than Unicode's sentence terminals."""
    counts = Counter(match[1] for match in map(_LINE_FINAL_PUNCT.match, lines) if match)
    min_count = max(_MIN_TERMINATED_LINES, _MIN_TERMINATED_FRACTION * len(lines))
    frequent = (character for character, count in counts.items() if count >= min_count)
    return "".join(sorted(c for c in frequent if not is_final_punctuation(c)))


def has_lowercase_starts(lines: Sequence[str]) -> bool:
    """Return whether most lines, and most of the sentences inside them, start in lower case."""
    line_starts = "".join(match[0] for match in map(_LETTER.search, lines) if match)
    inner_starts = "".join(_LETTER_AFTER_TERMINATOR.findall("\0".join(lines)))
    return bool(line_starts) and all(
        3 * len(LOWERCASE_PATTERN.findall(letters)) >= 2 * len(letters)
        for letters in (line_starts, inner_starts)
    )


def detect_orthography(known_forms: Iterable[str], lines: Sequence[str]) -> Orthography:
    """Learn the letters, the word dividers and the sentence conventions of a raw text.

    Args:
        known_forms: The words of the user's lexicon and gold.
        lines: A sample of the text's lines or paragraphs.

    Returns:
        The orthography. Only a character that is in `known_forms` can be a letter.
    """
    initial, medial, final = detect_letters(known_forms, lines)
    dividers = (divider for divider in detect_word_dividers(lines) if divider not in medial)
    terminators = (c for c in _detect_sentence_terminators(lines) if c not in final)
    return Orthography(
        initial,
        medial,
        final,
        "".join(dividers),
        "".join(terminators),
        has_lowercase_starts(lines),
    )
