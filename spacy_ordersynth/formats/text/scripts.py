"""Detects text in a script without spaces, and selects the spaCy language that segments it."""

from collections.abc import Sequence

import regex

from ...core.errors import InputError
from .characters import UNSPACED_SCRIPTS
from .separators import ZERO_WIDTH_SPACE, replace_zero_width_spaces

_UNSPACED_LETTER = regex.compile(rf"[{UNSPACED_SCRIPTS}]")


def count_unspaced_characters(text: str) -> int:
    """Count the characters of scripts that are written without spaces between words."""
    return len(_UNSPACED_LETTER.findall(text))


MULTILINGUAL_CODE = "xx"
_SEGMENTED_SCRIPTS = {"ja": r"[\p{Hiragana}\p{Katakana}]", "zh": r"\p{Han}", "th": r"\p{Thai}"}
_MAX_MEAN_WORD_LENGTH = 8


def has_unspaced_script(lines: Sequence[str]) -> bool:
    """Return whether most of `lines` is in a script that is usually written without spaces."""
    text = "".join("".join(lines).split())
    return not text.isascii() and 2 * count_unspaced_characters(text) >= len(text)


def is_unsegmented(lines: Sequence[str]) -> bool:
    """Return whether `lines` are in a script without spaces and have not been segmented."""
    if not has_unspaced_script(lines):
        return False
    runs = [run for line in lines for run in replace_zero_width_spaces(line).split()]
    run_lengths = [size for size in map(count_unspaced_characters, runs) if size]
    max_length = _MAX_MEAN_WORD_LENGTH
    if regex.search(_SEGMENTED_SCRIPTS["zh"], "".join(runs[:50])):
        max_length //= 2
    elif 4 * sum(line.count(ZERO_WIDTH_SPACE) for line in lines) > len(runs):
        max_length *= 2  # Writers often omit the invisible space before a particle.
    return sum(run_lengths) > max_length * len(run_lengths)


def detect_language_by_script(lines: Sequence[str], path: str) -> str:
    """Return the spaCy language code for raw `lines`, judging by their script.

    Raises:
        InputError: If the text is unsegmented and spaCy has no segmenter for its script.
    """
    if not is_unsegmented(lines):
        return MULTILINGUAL_CODE
    text = "".join(lines)
    for language, script in _SEGMENTED_SCRIPTS.items():
        if 10 * len(regex.findall(script, text)) > len(text):
            return language
    raise InputError(
        "the text is in a script that puts no spaces between words, and spaCy cannot segment it. "
        "Give `draft` some segmented sentences as --gold, or segment it first. If its words are "
        "between spaces already, add --layout tokenized",
        path,
        1,
    )
