"""Defines the review status and the review state of a sentence in a draft."""

from enum import StrEnum
from typing import NamedTuple

from ..sentence import NO_CELLS, CellIndices, CellOrigin, Provenance

SYNTAX_COLUMNS = ("UPOS", "HEAD", "DEPREL")


class SentenceStatus(StrEnum):
    """Classifies a sentence of a draft by what the user has done to it."""

    UNTOUCHED = "untouched"
    AMENDED = "amended"  # The user changed comments or single cells. The rest is redrafted.
    EDITED = "edited"  # The user changed cells in another program. The rest is kept, unreviewed.
    UNTRACKED = "untracked"  # As `EDITED`, but the record cannot show every cell that changed.
    CONFIRMED = "confirmed"
    UNRECORDED = "unrecorded"  # It has no usable record, so any of its cells may be a model's.
    USER_SUPPLIED = "given"  # It is not from a draft, and has no `drafted_by` comment.

    @property
    def is_edited(self) -> bool:
        """Tell whether a person changed the sentence in another program, and did not confirm it."""
        return self in (SentenceStatus.EDITED, SentenceStatus.UNTRACKED)

    @property
    def is_redraftable(self) -> bool:
        """Tell whether the predicted cells of such a sentence may be predicted again."""
        return self in (SentenceStatus.UNTOUCHED, SentenceStatus.AMENDED)


class ReviewState(NamedTuple):
    """Holds a sentence's status, its cells that are still predictions, and its draft position."""

    status: SentenceStatus
    predicted_cells: CellIndices
    position: str = ""  # The position in the draft, such as `17+`. See `record.py`.
    fixed_cells: CellIndices = NO_CELLS  # The cells that the user set individually.

    @property
    def is_gold(self) -> bool:
        """Tell whether a person confirmed the sentence, or supplied it with its annotation.

        Only such a sentence is released, checked, or used to measure accuracy.
        """
        if self.status in (SentenceStatus.CONFIRMED, SentenceStatus.USER_SUPPLIED):
            return True
        is_drafted = any(
            self.predicted_cells.get(column) or self.fixed_cells.get(column)
            for column in SYNTAX_COLUMNS
        )
        return self.status.is_redraftable and not is_drafted

    @property
    def awaits_confirmation(self) -> bool:
        """Tell whether a person changed cells of the sentence, and has not confirmed it."""
        return self.status.is_edited or (
            self.status is SentenceStatus.AMENDED and bool(self.fixed_cells)
        )

    def to_provenance(self) -> Provenance:
        """Return this state as the `Provenance` that the drafting components read."""
        fixed = {
            column: dict.fromkeys(word_indices, CellOrigin.PERSON)
            for column, word_indices in self.fixed_cells.items()
        }
        status = "" if self.status.is_redraftable else self.status
        is_amended = self.status is SentenceStatus.AMENDED or self.status.is_edited
        return Provenance(self.predicted_cells, self.position, status, None, fixed, is_amended)
