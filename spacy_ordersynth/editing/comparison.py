"""Comparison of two versions of a sentence."""

from dataclasses import replace
from difflib import SequenceMatcher

from ..corpus.cells import get_normalized_column
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..operations.cells import EDITABLE_COLUMNS
from ..operations.predicted_cells import CellKey


def align_words(old: Sentence, new: Sentence) -> dict[int, int]:
    """Map word indices of `new` to those of `old`: by position if equally long, else by form."""
    if len(old) == len(new):
        return {word_index: word_index for word_index in range(len(new))}
    blocks = SequenceMatcher(None, old.forms, new.forms, autojunk=False).get_matching_blocks()
    return {b + offset: a + offset for a, b, size in blocks for offset in range(size)}


def find_changed_cells(old: Sentence, new: Sentence) -> set[CellKey]:
    """Return the cells of `new` whose values differ from the aligned cells of `old`."""
    old_index_by_new = align_words(old, new)
    new_id_by_old = {0: 0, MISSING_HEAD: MISSING_HEAD} | {
        before + 1: word_index + 1 for word_index, before in old_index_by_new.items()
    }
    old = replace(old, heads=[new_id_by_old.get(head, MISSING_HEAD) for head in old.heads])
    cells = set()
    for column in EDITABLE_COLUMNS:
        before = get_normalized_column(old, column)
        for word_index, value in enumerate(get_normalized_column(new, column)):
            if value != (
                before[old_index_by_new[word_index]] if word_index in old_index_by_new else "_"
            ):
                cells.add((word_index, column))
    return cells
