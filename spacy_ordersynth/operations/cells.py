"""Validation and application of cell edits, which keep the sentence a valid tree."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ..core.errors import InputError, quote_text
from ..core.normalization import normalize_cell
from ..corpus.cells import FIELD_BY_COLUMN, get_normalized_column, sort_feats
from ..corpus.draft_record.baseline import Baseline
from ..corpus.draft_record.cell_origins import set_fixed_cell
from ..corpus.sentence import MISSING_HEAD, CellOrigin, Sentence, get_misc_value, set_misc_value
from ..corpus.trees import get_known_ancestors
from ..formats.rules.conditions import validate_field_value
from .predicted_cells import CellKey, clear_predicted_cells, mark_cells_predicted
from .tree_repair import repair_tree

# In prediction order: each column is an input to the prediction of the later ones.
EDITABLE_COLUMNS = ("UPOS", "HEAD", "DEPREL", "FEATS", "XPOS", "LEMMA")
MORPHOLOGY_COLUMNS = EDITABLE_COLUMNS[3:]

CellEdits = Mapping[CellKey, str | int | None]  # None marks the cell as predicted again.


class TreeConflictError(InputError):
    """An edit allows no valid tree unless the fixed `cells` are released for prediction."""

    def __init__(self, message: str, cells: Sequence[CellKey]) -> None:
        super().__init__(message)
        self.cells = cells


def validate_cell_text(text: object, column: str) -> str:
    """Return `text` in NFC with normalized whitespace, or raise `InputError` if it is invalid."""
    if not isinstance(text, str):
        raise InputError(f"{column} must be a string, but is {text!r}")
    cell = normalize_cell(text)
    if any(ord(c) < 32 or "\ud800" <= c <= "\udfff" for c in "".join(text.split())):
        raise InputError(f"{quote_text(text)} has a character that is not allowed in {column}")
    if " " in cell and column == "XPOS":
        raise InputError(f"{quote_text(text)} has a space, which is not allowed in {column}")
    return cell


def _validate_cell_value(value: object, word_index: int, column: str, word_count: int) -> str | int:
    if column == "HEAD":
        if isinstance(value, bool) or not isinstance(value, int) or not 0 <= value <= word_count:
            raise InputError(f"a head must be a number from 0 to {word_count}, but is {value!r}")
        if value == word_index + 1:
            raise InputError("a word cannot be its own head")
        return value
    cell = validate_cell_text(value, column) or "_"
    if column != "FEATS":
        return validate_field_value(column.lower(), cell)
    features = "|".join(cell.replace("|", " ").split()) or "_"
    names = [feature.partition("=")[0] for feature in features.split("|")]
    if "*" in features or len(set(names)) < len(names):
        raise InputError(f"{quote_text(cell)} should have each feature once, as in Case=Gen,Dat")
    return sort_feats(validate_field_value("feats", features))


def fix_annotated_cells(sentence: Sentence) -> Sentence:
    """Mark every annotated cell of a confirmed sentence as fixed, unless it is predicted."""
    for column in EDITABLE_COLUMNS:
        cells = get_normalized_column(sentence, column)
        predicted = sentence.provenance.predicted_cells.get(column, ())
        word_indices = [
            word_index for word_index in range(len(sentence)) if word_index not in predicted
        ]
        filled = [word_index for word_index in word_indices if cells[word_index] != "_"]
        is_complete = column == "FEATS" and filled
        checked = dict.fromkeys(word_indices if is_complete else filled, CellOrigin.PERSON)
        fixed = sentence.provenance.fixed_cells
        fixed = {**fixed, column: {**fixed.get(column, {}), **checked}}
        sentence = replace(sentence, provenance=sentence.provenance._replace(fixed_cells=fixed))
    return mark_cells_predicted(sentence, ())


def _describe_word(sentence: Sentence, word_index: int) -> str:
    return f"word {word_index + 1}, {quote_text(sentence.forms[word_index])}"


def _check_tree_constraints(sentence: Sentence, edits: CellEdits) -> None:
    """Raise `InputError` unless some tree is consistent with all non-predicted cells."""
    constraints = clear_predicted_cells(sentence)

    def raise_conflict(message: str, word_indices: Iterable[int], columns: Sequence[str]) -> None:
        for word_index in word_indices:
            if not any(edits.get((word_index, column)) is not None for column in columns):
                details = f"{message}, unless {_describe_word(sentence, word_index)}, is reattached"
                raise TreeConflictError(details, [(word_index, "HEAD"), (word_index, "DEPREL")])
        raise InputError(message)

    for word_index, column in edits:
        if column != "HEAD":
            continue
        ancestors = get_known_ancestors(constraints.heads, word_index)
        if word_index in ancestors:
            raise_conflict("that would make a cycle", reversed(ancestors), ["HEAD"])
    roots = [word_index for word_index, head in enumerate(constraints.heads) if head == 0]
    if len(roots) > 1:
        raise_conflict("that would make two roots", roots, ["HEAD", "DEPREL"])
    root_candidates = [word_index for word_index, head in enumerate(constraints.heads) if head <= 0]
    if not any(constraints.deprels[word_index] in ("_", "root") for word_index in root_candidates):
        raise_conflict("that would leave no root", root_candidates, ["DEPREL"])


def _add_implied_edits(sentence: Sentence, edits: CellEdits) -> CellEdits:
    """Return `edits` with the edits that are implied because HEAD 0 and DEPREL `root` co-occur."""
    implied = dict(edits)
    constraints = clear_predicted_cells(sentence)
    for word_index in {word_index for word_index, column in edits if column in ("HEAD", "DEPREL")}:
        head, label = edits.get((word_index, "HEAD")), edits.get((word_index, "DEPREL"))
        if head is not None and label is not None and (head == 0) != (label == "root"):
            raise InputError("a word must have the relation root if and only if its head is 0")
        if head == 0 or label == "root":
            implied |= {(word_index, "HEAD"): 0, (word_index, "DEPREL"): "root"}
        elif constraints.heads[word_index] == 0 or constraints.deprels[word_index] == "root":
            implied |= {(word_index, "HEAD"): head, (word_index, "DEPREL"): label}
    return implied


def apply_cell_edits(sentence: Sentence, edits: CellEdits) -> Sentence:
    """Return `sentence` with `edits` applied as fixed cells, and with its tree repaired.

    Raises:
        InputError: If a value is invalid, or if no tree is consistent with the fixed cells.
    """
    word_count = len(sentence)
    values = {
        cell: None if value is None else _validate_cell_value(value, *cell, word_count)
        for cell, value in edits.items()
    }
    return _set_cell_values(sentence, values)


def _set_cell_values(sentence: Sentence, values: CellEdits) -> Sentence:
    implied = _add_implied_edits(sentence, values)
    for (word_index, column), value in implied.items():
        if value is None:
            sentence = mark_cells_predicted(sentence, [(word_index, column)])
        else:
            sentence = set_fixed_cell(sentence, word_index, column, value)
    _check_tree_constraints(sentence, implied)
    return repair_tree(sentence)


def reset_word(sentence: Sentence, word_index: int) -> Sentence:
    """Give the fixed cells of a word their values from the input, or else mark them as predicted.

    Raises:
        TreeConflictError: If the input's head conflicts with the fixed cells of another word.
    """
    baseline, fixed = Baseline(sentence), sentence.provenance.fixed_cells
    values = {
        (word_index, column): baseline.find_source_value(word_index, column)
        for column in EDITABLE_COLUMNS
        if fixed.get(column, {}).get(word_index) is CellOrigin.PERSON
    }
    sentence = _set_cell_values(sentence, values)
    fixed = {
        column: {index: origins[index] for index in origins if (index, column) not in values}
        for column, origins in sentence.provenance.fixed_cells.items()
    }
    return replace(sentence, provenance=sentence.provenance._replace(fixed_cells=fixed))


def accept_cells(sentence: Sentence, word_index: int, columns: Sequence[str]) -> Sentence:
    """Fix the current values of a word in `columns`.

    Empty cells are skipped, except for empty FEATS in a sentence where another word has features.
    """
    for column in columns:
        cells = getattr(sentence, FIELD_BY_COLUMN[column])
        is_filled = cells[word_index] not in ("_", MISSING_HEAD)
        if is_filled or (column == "FEATS" and set(cells) != {"_"}):
            sentence = set_fixed_cell(sentence, word_index, column, cells[word_index])
    return sentence


def accept_cells_before(sentence: Sentence, word_index: int, column: str) -> Sentence:
    """Fix all cells that precede a cell, reading `EDITABLE_COLUMNS` one column at a time."""
    earlier_columns = EDITABLE_COLUMNS[: EDITABLE_COLUMNS.index(column)]
    for index in range(len(sentence)):
        columns = [*earlier_columns, column] if index < word_index else earlier_columns
        sentence = accept_cells(sentence, index, columns)
    return sentence


def apply_feature_edit(sentence: Sentence, word_index: int, feature_edit: str) -> Sentence:
    """Add features to a word (`feature_edit` is `+Case=Gen`) or remove them (`-Case=Gen`)."""
    feats = sentence.feats[word_index]
    for feature in feature_edit.lstrip("+-").replace("|", " ").split():
        name, _, value = feature.partition("=")
        if not feature_edit.startswith("-"):
            feats = set_misc_value(feats, name, value)
        else:
            values = (get_misc_value(feats, name) or "").split(",")
            kept_values = [other for other in values if value and other not in value.split(",")]
            feats = set_misc_value(feats, name, ",".join(kept_values) or None)
    return apply_cell_edits(sentence, {(word_index, "FEATS"): feats})
