"""Finds and fills the *open* cells of FEATS, XPOS and LEMMA, which a model may predict."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from ...corpus.cells import FIELD_BY_COLUMN, clear_cells
from ...corpus.sentence import Sentence


def get_column_cells(sentences: Sequence[Sentence], column: str) -> list[str]:
    return list(
        chain.from_iterable(getattr(sentence, FIELD_BY_COLUMN[column]) for sentence in sentences)
    )


def mask_fixed_cells(sentence: Sentence, column: str) -> Sequence[str]:
    """Return the cells of `column`, with `_` for each cell that a user or a rule fixed.

    A fixed cell does not imply that the sentence's other cells are annotated.
    """
    fixed = sentence.provenance.fixed_cells.get(column)
    masked = clear_cells(sentence, {column: list(fixed)}) if fixed else sentence
    cells: Sequence[str] = getattr(masked, FIELD_BY_COLUMN[column])
    return cells


def has_column_annotation(sentence: Sentence, column: str) -> bool:
    """Return whether `column` has any value outside the individually fixed cells."""
    return set(mask_fixed_cells(sentence, column)) != {"_"}


def get_unfixed_blank_mask(sentence: Sentence, column: str) -> list[bool]:
    """Return which cells of `column` are `_`, except those that a user or a rule fixed as `_`."""
    mask = [cell == "_" for cell in getattr(sentence, FIELD_BY_COLUMN[column])]
    for word_index in sentence.provenance.fixed_cells.get(column, ()):
        mask[word_index] = False
    return mask


def get_open_cell_mask(sentence: Sentence, column: str, is_complete: bool = False) -> list[bool]:
    """Return which cells of `column` may be predicted.

    Args:
        sentence: The sentence. If a user annotated it, only an entirely empty column is open.
        column: FEATS, XPOS or LEMMA.
        is_complete: Whether `_` means "no value". This applies to a sentence that a user annotated,
            and to a column that already has values.

    Returns:
        One flag for each word.
    """
    is_empty = not has_column_annotation(sentence, column)
    is_user_annotated = bool(sentence.provenance.status)
    is_open = (is_empty and not is_complete) if is_user_annotated else (is_empty or not is_complete)
    return get_unfixed_blank_mask(sentence, column) if is_open else [False] * len(sentence)


def fill_open_cells(
    sentences: Sequence[Sentence], column: str, values: Iterable[Any], is_open: Iterable[bool]
) -> list[Sentence]:
    """Set a column's open cells. `values` and `is_open` have an item for each word."""
    field_name = FIELD_BY_COLUMN[column]
    cells = [
        value if is_cell_open else cell
        for cell, value, is_cell_open in zip(get_column_cells(sentences, column), values, is_open)
    ]
    results = []
    start = 0
    for sentence in sentences:
        end = start + len(sentence)
        results.append(replace(sentence, **{field_name: cells[start:end]}))  # type: ignore[arg-type]
        start = end
    return results
