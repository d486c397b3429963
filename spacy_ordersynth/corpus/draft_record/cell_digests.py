"""Finds which cells of a sentence have changed, from a short digest of each earlier cell.

A draft stores digests and not values. So a find-and-replace does not change the record along with
the cells, and a word that a person has deleted does not stay readable in a comment.
"""

import base64
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import batched
from typing import NamedTuple
from unicodedata import normalize

from ..cells import FIELD_BY_COLUMN, get_normalized_column
from ..sentence import FORM, ID, CellIndices, Sentence

DIGEST_LENGTH = 3  # In base 64, so two different values collide with probability 2**-18.


@lru_cache(maxsize=1 << 16)
def digest_cell(cell: str) -> str:
    """Return `DIGEST_LENGTH` characters of a checksum of `cell`."""
    checksum = zlib.crc32(normalize("NFC", cell).encode(errors="replace"))
    return base64.urlsafe_b64encode(checksum.to_bytes(4))[:DIGEST_LENGTH].decode()


def _digest_multiword_tokens(sentence: Sentence) -> str:
    return digest_cell(
        "\t".join(f"{token[ID]} {token[FORM]}" for token in sentence.multiword_tokens)
    )


def format_digests(sentence: Sentence) -> str:
    """Return one field for each column of `FIELD_BY_COLUMN`, and one for the multiword tokens.

    Commas separate the fields. A field has the digest of each cell, and is empty if all are `_`.
    """
    fields = []
    for column in FIELD_BY_COLUMN:
        cells = get_normalized_column(sentence, column)
        is_empty = column != "FORM" and cells.count("_") == len(cells)
        fields.append("" if is_empty else "".join(map(digest_cell, cells)))
    return ",".join([*fields, _digest_multiword_tokens(sentence)])


class CellChanges(NamedTuple):
    """Describes how a sentence differs from its earlier version. Word indices are current ones."""

    old_word_count: int
    old_indices: Mapping[int, int]  # For each word that the earlier version had too.
    changed: CellIndices  # The cells that certainly have a new value.
    uncertain: CellIndices  # The cells that may be new, or may be earlier values in a new position.
    has_same_words: bool  # The forms and the multiword tokens are unchanged.
    has_appended_words: bool  # The sentence is longer, and has new words at its start or its end.


def find_cell_changes(sentence: Sentence, old_digests: str) -> CellChanges:
    """Compare `sentence` with `old_digests`, which `format_digests` gave for an earlier version."""
    *fields, old_tokens_digest = old_digests.split(",")
    old_word_count = len(fields[0]) // DIGEST_LENGTH
    empty_column = [digest_cell("_")] * old_word_count
    old_columns = {
        column: ["".join(digest) for digest in batched(field, DIGEST_LENGTH, strict=True)]
        or empty_column
        for column, field in zip(FIELD_BY_COLUMN, fields, strict=True)
    }
    form_digests = list(map(digest_cell, sentence.forms))
    alignment = WordAlignment(old_columns["FORM"], form_digests)
    changed: dict[str, list[int]] = defaultdict(list)
    uncertain: dict[str, list[int]] = defaultdict(list)
    for column, old_cells in old_columns.items():
        cells = get_normalized_column(sentence, column)
        for word_index, renumbered_cell in enumerate(alignment.restore_ids(cells, column)):
            digest = None if renumbered_cell is None else digest_cell(renumbered_cell)
            old_index = alignment.old_indices.get(word_index)
            if old_index is not None and digest == old_cells[old_index]:
                continue
            if old_index is None and cells[word_index] == "_":
                continue
            source_indices = alignment.get_possible_sources(word_index)
            may_be_copy = digest is None or any(digest == old_cells[old] for old in source_indices)
            if may_be_copy or word_index in alignment.appended_indices:
                uncertain[column].append(word_index)
            else:
                changed[column].append(word_index)
    has_same_tokens = old_tokens_digest == _digest_multiword_tokens(sentence)
    has_same_words = form_digests == old_columns["FORM"] and has_same_tokens
    return CellChanges(
        old_word_count,
        alignment.old_indices,
        dict(changed),
        dict(uncertain),
        has_same_words,
        bool(alignment.appended_indices) and len(form_digests) > old_word_count,
    )


class WordAlignment:
    """Aligns the words of a sentence with those of its earlier version, by their forms."""

    def __init__(self, old_forms: Sequence[str], forms: Sequence[str]) -> None:
        self._old_forms = old_forms
        self._forms = forms
        self.old_indices: dict[int, int] = {}
        # New words at either end, which may belong to a joined sentence.
        self.appended_indices: set[int] = set()
        self._old_neighbours: dict[int, range] = {}  # For each new word.
        self._is_restructured = False
        matcher = SequenceMatcher(None, old_forms, forms, autojunk=False)
        for _, old_start, old_end, start, end in matcher.get_opcodes():
            if old_end - old_start == end - start:  # The words are equal, or respelled.
                self.old_indices.update(zip(range(start, end), range(old_start, old_end)))
                continue
            self._is_restructured = True
            neighbours = range(max(0, old_start - 1), min(len(old_forms), old_end + 1))
            self._old_neighbours.update(dict.fromkeys(range(start, end), neighbours))
            if start == 0 or end == len(forms):
                self.appended_indices.update(range(start, end))

    def restore_ids(self, cells: Sequence[str], column: str) -> Iterator[str | None]:
        """Yield `cells`, with each head as its earlier id, or as None if the head is a new word."""
        for cell in cells:
            if column != "HEAD" or cell in ("0", "_"):
                yield cell
            else:
                old_head = self.old_indices.get(int(cell) - 1)
                yield None if old_head is None else str(old_head + 1)

    def get_possible_sources(self, word: int) -> list[int]:
        """Return the earlier words from which an editor may have moved or copied `word`'s cells."""
        form = self._forms[word]
        is_respelled = word in self.old_indices and self._old_forms[self.old_indices[word]] != form
        if not (self._is_restructured or is_respelled):
            return []
        same_form = [old for old, old_form in enumerate(self._old_forms) if old_form == form]
        return [*same_form, *self._old_neighbours.get(word, ())]
