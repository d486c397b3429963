"""Repairs the characters that UD's validator rejects at level 1, in every column and comment.

The readers apply this to a text that is to be annotated, and `set_draft_record` to each sentence of
a draft. The latter covers the cells from lexicons, rules and models, and the generated comments.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from unicodedata import is_normalized

from ..core.normalization import normalize_cell, normalize_text, replace_invalid_characters
from .comments import sync_text_comment
from .sentence import FORM, Sentence

_FIELDS = ("forms", "lemmas", "upos", "xpos", "feats", "deprels", "deps", "misc")
# What replaces whitespace in each of `_FIELDS`. None keeps a single space or no-break space.
_SPACE_REPLACEMENTS = (None, None, "", "_", "", "", "", None)
# The same, for each of the ten CoNLL-U columns of an empty node and of a multiword token.
_EMPTY_NODE_REPLACEMENTS = ("", None, None, "", "_", "", "", "", "", None)
_MULTIWORD_REPLACEMENTS = ("", "_", "_", "", "_", "", "", "", "", None)
_LEADING_TEXT_WHITESPACE = re.compile(r"(?<=^# text = )\s+")
_EXCESS_WHITESPACE = re.compile(r"\s\s+|\t")


def _repair_cell(cell: str, space_replacement: str | None) -> str:
    if space_replacement is None:
        return _EXCESS_WHITESPACE.sub(" ", replace_invalid_characters(cell).strip()) or "_"
    # Without the whitespace, a combining mark may compose with the letter before it.
    return normalize_text(normalize_cell(cell).replace(" ", space_replacement)) or "_"


def _repair_comment(line: str) -> str:
    return _LEADING_TEXT_WHITESPACE.sub("", replace_invalid_characters(line))


def _repair_rows(rows: list[list[str]], replacements: Sequence[str | None]) -> list[list[str]]:
    return [list(map(_repair_cell, row, replacements)) for row in rows]


def _is_valid_text(text: str) -> bool:
    return text.isprintable() and "\ufffd" not in text and is_normalized("NFC", text)


def _is_valid_column(cells: Sequence[str]) -> bool:
    """Return True if `cells` certainly need no repair. This is much faster than repairing them."""
    text = "|".join(cells)
    return " " not in text and "" not in cells and _is_valid_text(text)


def repair_sentence(sentence: Sentence) -> Sentence:
    """Return `sentence` in NFC, without the characters and the whitespace that UD forbids.

    A control character or a line break becomes a space. A cell that allows no space also loses its
    stray invisible characters, as it would when it is read again. `# text` loses leading spaces.
    """
    changes: dict[str, object] = {}
    for field, replacement in zip(_FIELDS, _SPACE_REPLACEMENTS):
        cells = getattr(sentence, field)
        if cells.count("_") < len(cells) and not _is_valid_column(cells):
            changes[field] = [_repair_cell(cell, replacement) for cell in cells]
    if not _is_valid_column(list(chain(*sentence.multiword_tokens, *sentence.empty_nodes))):
        changes["multiword_tokens"] = _repair_rows(
            sentence.multiword_tokens, _MULTIWORD_REPLACEMENTS
        )
        changes["empty_nodes"] = _repair_rows(sentence.empty_nodes, _EMPTY_NODE_REPLACEMENTS)
    comment_text = "".join(sentence.comments)
    if "# text =  " in comment_text or not _is_valid_text(comment_text):
        changes["comments"] = list(map(_repair_comment, sentence.comments))
    if sentence.trailer:
        lines = sentence.trailer.split("\n")
        changes["trailer"] = "\n".join(map(replace_invalid_characters, lines))
    if not changes:
        return sentence
    repaired = replace(sentence, **changes)  # type: ignore[arg-type]
    if _get_forms(repaired) != _get_forms(sentence) and repaired.get_comment("text"):
        # The rebuilt text may have a combining mark next to its base letter.
        comments = sync_text_comment(repaired).comments
        repaired.comments = list(map(replace_invalid_characters, comments))
    return repaired


def _get_forms(sentence: Sentence) -> list[str]:
    return [*sentence.forms, *(token[FORM] for token in sentence.multiword_tokens)]
