"""Marking and clearing of the cells that the model may predict."""

from collections.abc import Iterable
from dataclasses import replace

from ..corpus.cells import clear_cells, merge_cells
from ..corpus.sentence import MISSING_HEAD, Sentence

CellKey = tuple[int, str]  # A word index and a column name.


def mark_cells_predicted(sentence: Sentence, cells: Iterable[CellKey]) -> Sentence:
    """Mark `cells` as predicted. The cells keep their values until they are redrafted."""
    predicted = sentence.provenance.predicted_cells
    fixed = {
        column: dict(word_indices)
        for column, word_indices in sentence.provenance.fixed_cells.items()
    }
    for word_index, column in cells:
        predicted = merge_cells(predicted, {column: [word_index]})
        fixed.get(column, {}).pop(word_index, None)
    fixed = {column: word_indices for column, word_indices in fixed.items() if word_indices}
    provenance = sentence.provenance._replace(predicted_cells=predicted, fixed_cells=fixed)
    return replace(sentence, provenance=provenance)


def clear_predicted_cells(sentence: Sentence) -> Sentence:
    """Return `sentence` with its predicted cells cleared."""
    with_heads = replace(sentence, heads=sentence.heads or [MISSING_HEAD] * len(sentence))
    return clear_cells(with_heads, sentence.provenance.predicted_cells)
