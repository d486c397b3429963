"""Estimates the width of text without a font, since a figure is viewed with the reader's fonts.

The widths are in ems. They are upper estimates for DejaVu Serif, Charis SIL and the Noto fonts.
"""

import unicodedata
from functools import cache

import regex

# The first pattern that matches a character gives its width.
_WIDTH_BY_PATTERN = {
    r"[\p{Mn}\p{Me}\p{Cf}]": 0.0,
    r"[ ',.ijlı:;f\-]": 0.34,
    r"[!()I\[\]t]": 0.42,
    r"[\"*/J\\_`rs?cyz|]": 0.53,
    r"[a-ln-vx0-9$LPTY{}]": 0.64,
    r"[mwMWN%&+<=>@#^~]": 1.0,
    r"[æœɶʣʤʥʦʧʨɯɰɱʍжфшщыюљњψωφ]": 1.0,
    r"[ÆŒЖМФШЩЫЮЉЊ—…‰]": 1.25,
    r"\p{Emoji_Presentation}": 1.3,
    r"[\p{East_Asian_Width=W}\p{East_Asian_Width=F}]": 1.0,
    r"[\p{Lm}‘’“”«»]": 0.55,
    r"\p{Lu}": 0.85,
    r"[\p{Latin}\p{Greek}\p{Cyrillic}\p{Hebrew}\p{Thai}\p{Lao}]": 0.7,
    r"[سشصضښڛ]": 1.1,
    r"[\p{Arabic}\p{Devanagari}\p{Bengali}\p{Gujarati}\p{Gurmukhi}\p{Tibetan}]": 0.78,
    r"\p{Cuneiform}": 2.5,
}
_DEFAULT_WIDTH = 1.1
# A line can break after a space, or between two characters of a script without spaces.
_UNSPACED = r"[\p{Line_Break=ID}\p{Line_Break=SA}]"
_UNBREAKABLE_PATTERN = regex.compile(
    rf"\X+?(?: +|$|(?<={_UNSPACED}\p{{M}}*|[、。，་])(?={_UNSPACED}))"
)


@cache
def _estimate_character_width(character: str) -> float:
    base = unicodedata.normalize("NFD", character)[0]
    matches = (width for pattern, width in _WIDTH_BY_PATTERN.items() if regex.match(pattern, base))
    return next(matches, _DEFAULT_WIDTH)


def estimate_text_width(text: str) -> float:
    """Return an upper estimate of the width of `text`, in ems."""
    return sum(map(_estimate_character_width, unicodedata.normalize("NFC", text)))


def wrap_text(text: str, max_width: float) -> list[str]:
    """Break `text` into lines of at most `max_width` ems. A longer word gets its own line."""
    lines: list[str] = []
    line_width = 0.0
    for segment in _UNBREAKABLE_PATTERN.findall(text):
        width = estimate_text_width(segment)
        if not lines or line_width + width > max_width:
            lines.append("")
            line_width = 0.0
        lines[-1] += segment
        line_width += width
    return [line.strip() for line in lines]
