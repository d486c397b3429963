"""Reads and changes the origin of a sentence's cells: a file, a user, a rule or a model."""

from dataclasses import replace

from ..cells import FIELD_BY_COLUMN, clear_cells, get_normalized_column
from ..sentence import MISSING_HEAD, CellOrigin, Provenance, Sentence
from .record import has_checksum
from .review import review_sentence
from .status import SYNTAX_COLUMNS, SentenceStatus


def restore_provenance(sentence: Sentence) -> Sentence:
    """Return `sentence` with the provenance from its record, unless it has a provenance already."""
    if sentence.provenance != Provenance() or not has_checksum(sentence):
        return sentence
    return replace(sentence, provenance=review_sentence(sentence).to_provenance())


def get_cell_origins(sentence: Sentence, column: str) -> list[CellOrigin | None]:
    """Return the origin of each cell of `column`, or None for a cell that is not filled."""
    provenance = restore_provenance(sentence).provenance
    is_confirmed = provenance.status == SentenceStatus.CONFIRMED
    default_origin = CellOrigin.PERSON if is_confirmed else CellOrigin.FILE
    predicted = set(provenance.predicted_cells.get(column, ()))
    fixed = provenance.fixed_cells.get(column, {})
    origins: list[CellOrigin | None] = []
    for word_index, cell in enumerate(get_normalized_column(sentence, column)):
        if word_index in fixed:
            origins.append(fixed[word_index])
        elif word_index in predicted:
            origins.append(CellOrigin.MODEL)
        else:
            origins.append(None if cell == "_" else default_origin)
    return origins


def set_fixed_cell(sentence: Sentence, word: int, column: str, value: str | int) -> Sentence:
    """Return `sentence` with one cell set by the user.

    Args:
        sentence: The sentence to edit.
        word: The index of the word, from 0.
        column: The name of the column, such as FEATS.
        value: The new value. `_` fixes the cell as empty. UPOS, HEAD and DEPREL cannot be empty, so
            in those columns `_` lets the model predict the cell again.
    """
    sentence = restore_provenance(sentence)
    if column in ("HEAD", "DEPREL") and not sentence.heads:
        sentence = replace(sentence, heads=[MISSING_HEAD] * len(sentence))
    cells = list(getattr(sentence, FIELD_BY_COLUMN[column]))
    cells[word] = MISSING_HEAD if (column, value) == ("HEAD", "_") else value
    old_provenance = sentence.provenance
    fixed = {**old_provenance.fixed_cells.get(column, {}), word: CellOrigin.PERSON}
    if value in ("_", MISSING_HEAD) and column in SYNTAX_COLUMNS:
        del fixed[word]
    still_predicted = [
        other for other in old_provenance.predicted_cells.get(column, ()) if other != word
    ]
    provenance = old_provenance._replace(
        predicted_cells={**old_provenance.predicted_cells, column: still_predicted},
        fixed_cells={**old_provenance.fixed_cells, column: fixed},
    )
    return replace(sentence, provenance=provenance, **{FIELD_BY_COLUMN[column]: cells})  # type: ignore[arg-type]


def clear_predictions(sentence: Sentence) -> Sentence:
    """Return `sentence` without the cells that a model or a rule filled. FORM is kept."""
    sentence = restore_provenance(sentence)
    predicted = sentence.provenance.predicted_cells
    kept = {"FORM": predicted["FORM"]} if "FORM" in predicted else {}
    fixed = {
        column: {index: origin for index, origin in cells.items() if origin is not CellOrigin.RULE}
        for column, cells in sentence.provenance.fixed_cells.items()
    }
    provenance = sentence.provenance._replace(predicted_cells=kept, fixed_cells=fixed)
    return replace(clear_cells(sentence, predicted), provenance=provenance)
