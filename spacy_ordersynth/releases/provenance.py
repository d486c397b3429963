"""Determines the README's statement of how each column was annotated."""

from collections.abc import Mapping, Sequence

from ..core.errors import InputError, quote_text
from ..corpus.cells import get_normalized_column
from ..corpus.draft_record.record import is_confirmed
from ..validation.checked_sentences import SentenceWithReview
from .markdown import TODO_MARKER

COLUMNS = {
    "Lemmas": "LEMMA", "UPOS": "UPOS", "XPOS": "XPOS", "Features": "FEATS", "Relations": "DEPREL",
}  # fmt: skip
MANUAL, AUTOMATIC, CORRECTED = "manual native", "automatic", "automatic with corrections"
NOT_AVAILABLE = "not available"
METHODS = (MANUAL, "converted from manual", "converted with corrections", CORRECTED, AUTOMATIC)


def parse_annotation_methods(statements: Sequence[str]) -> dict[str, str]:
    """Return the method by README field, from statements such as `Lemmas=automatic`.

    A statement without a field applies to each field that no other statement names.
    """
    fields = {name.lower(): field for field, column in COLUMNS.items() for name in (field, column)}
    methods: dict[str, str] = {}
    # Statements without a field are applied first, so that the other statements override them.
    for statement in sorted(statements, key=lambda statement: "=" in statement):
        name, _, method = (" ".join(part.lower().split()) for part in statement.rpartition("="))
        if method not in METHODS or (name and name not in fields):
            raise InputError(
                f"annotation must be METHOD or FIELD=METHOD, but is {quote_text(statement)}. The "
                f"methods are: {', '.join(METHODS)}. The fields are: {', '.join(COLUMNS)}"
            )
        methods |= dict.fromkeys([fields[name]] if name else COLUMNS, method)
    return methods


def _describe_column(
    selected: Sequence[SentenceWithReview], column: str, stated_method: str | None
) -> str:
    """Return how `column` was annotated, given the user's `stated_method` for its manual cells."""
    has_predicted = has_manual = has_unconfirmed = is_corrected = False
    for sentence, review in selected:
        predicted = set(review.predicted_cells.get(column, ()))
        filled = {
            index
            for index, cell in enumerate(get_normalized_column(sentence, column))
            if cell != "_"
        }
        has_predicted |= bool(filled & predicted)
        has_manual |= bool(filled - predicted)
        has_unconfirmed |= bool(filled) and not is_confirmed(sentence)
        is_corrected |= bool(review.fixed_cells.get(column))
    if has_unconfirmed and not stated_method:
        return TODO_MARKER
    if has_predicted:
        has_corrections = is_corrected or (has_manual and stated_method != AUTOMATIC)
        return CORRECTED if has_corrections else AUTOMATIC
    return (stated_method or MANUAL) if has_manual else NOT_AVAILABLE


def describe_columns(
    selected: Sequence[SentenceWithReview], methods: Mapping[str, str]
) -> dict[str, str]:
    """Return each README field's annotation method, or `TODO_MARKER` if it is unknown.

    Args:
        selected: The released sentences.
        methods: The user's statements by field. They describe the cells that are not predictions.
    """
    return {
        field: _describe_column(selected, column, methods.get(field))
        for field, column in COLUMNS.items()
    }
