"""Normalizes the Unicode text of every input: NFC, without control or stray format characters."""

import re
from unicodedata import normalize

import regex

_FORMAT_CHARACTER = r"[[\p{Cf}&&\p{Default_Ignorable_Code_Point}]--[\U000e0000-\U000e0fff]]"
_WORD_CHARACTER = r"[\p{L}\p{M}\p{N}\p{So}]"
# In joining scripts, these change the shape of the letter before them even at the end of a word.
_NON_JOINING_SCRIPT = r"[\p{Latin}\p{Cyrillic}\p{Greek}\p{Hebrew}\p{Inherited}]"
_SHAPING_CONTROL = rf"(?<=[[\p{{L}}\p{{M}}]--{_NON_JOINING_SCRIPT}])[\u200c\u200d\u180e]"
_INVISIBLE_PATTERN = regex.compile(_FORMAT_CHARACTER, regex.V1)
# Group 1 matches the invisible characters that are kept.
_INVISIBLE_RUN_PATTERN = regex.compile(
    rf"((?<={_WORD_CHARACTER}){_FORMAT_CHARACTER}++(?={_WORD_CHARACTER})|{_SHAPING_CONTROL})"
    rf"|{_FORMAT_CHARACTER}++",
    regex.V1,
)
# Control characters that are not whitespace, surrogates, and the noncharacters that XML forbids.
_CONTROL_PATTERN = re.compile(r"[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
# A terminal's colour code, such as ESC[32m, or the ESC[K that `grep --color` adds to it.
_COLOR_CODE_PATTERN = re.compile(r"\x1b\[[0-9;:]*[mK]")
_LINE_BREAK_PATTERN = re.compile(r"[\n\x0b-\r\x1c-\x1f\x85\u2028\u2029]")


def has_invisible_characters(text: str) -> bool:
    """Tell whether the text has any invisible format character."""
    return not (text.isascii() or text.replace("\t", "").isprintable()) and bool(
        _INVISIBLE_PATTERN.search(text)
    )


def remove_invisible_characters(text: str) -> str:
    """Return `text` without invisible format characters, except those inside a word."""
    return _INVISIBLE_RUN_PATTERN.sub(r"\1", text) if has_invisible_characters(text) else text


def mask_color_codes(text: str) -> str:
    """Return `text` with the control character ESC for each character of a terminal colour code."""
    return _COLOR_CODE_PATTERN.sub(lambda match: "\x1b" * len(match[0]), text)


def _replace_control_characters(text: str) -> str:
    return _CONTROL_PATTERN.sub(" ", _COLOR_CODE_PATTERN.sub("", text))


def normalize_text(text: str) -> str:
    """Return a line or a longer `text` in NFC, with its whitespace unchanged.

    A terminal's colour codes are removed, and other control characters become spaces. Invisible
    format characters, such as a byte-order mark, are removed unless they are inside a word.
    """
    if not text.isprintable():
        # Composition comes first too, since it may turn a word character into a symbol.
        text = remove_invisible_characters(normalize("NFC", _replace_control_characters(text)))
    return normalize("NFC", text)


def replace_invalid_characters(text: str) -> str:
    """Return `text` as one line in NFC, with `?` for U+FFFD and a space for a control character."""
    if not text.isprintable():
        text = _replace_control_characters(_LINE_BREAK_PATTERN.sub(" ", text))
    return normalize("NFC", text.replace("\ufffd", "?"))


def normalize_cell(text: str) -> str:
    """Return `text` as a FORM, a LEMMA, a MISC value or a comment value that UD accepts.

    This is `normalize_text`, with single spaces between words and none at either end. U+FFFD, which
    UD forbids, becomes `?`. The result may be empty.
    """
    return " ".join(normalize_text(replace_invalid_characters(text)).split())
