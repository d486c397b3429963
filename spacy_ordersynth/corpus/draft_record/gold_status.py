"""Tells whether a sentence is gold, for the jobs that ask this of a whole corpus."""

from ..sentence import NO_CELLS, CellIndices, Sentence
from .cell_digests import DIGEST_LENGTH
from .record import (
    PREDICTED_KEY,
    RECORD_VERSION,
    is_confirmed,
    parse_checksum_comment,
    remove_pending_comments,
)
from .review import review_sentence
from .status import SYNTAX_COLUMNS


def is_unconfirmed_by_comments(sentence: Sentence) -> bool:
    """Tell whether `sentence` is unconfirmed, and has a predicted syntax column or awaits review.

    Such a sentence is not gold, whatever its rows are.
    """
    if is_confirmed(sentence):
        return False
    predicted = (sentence.get_comment(PREDICTED_KEY) or "").split()
    is_drafted = any(column in predicted for column in SYNTAX_COLUMNS)
    return is_drafted or remove_pending_comments(sentence.comments) != sentence.comments


def find_predictions_in_gold(sentence: Sentence, is_in_draft: bool) -> CellIndices | None:
    """Return the cells that are still predicted if `sentence` is gold, or else None.

    The result is that of `review_sentence`, except that a sentence which is skipped, in conflict or
    marked for rereading needs a confirmation. In the commonest cases the comments decide it, so
    the checksums of the rows are not computed.
    """
    if is_unconfirmed_by_comments(sentence):
        return None
    has_no_predictions = (sentence.get_comment(PREDICTED_KEY) or "").strip() == "none"
    if (
        has_no_predictions
        and is_confirmed(sentence)
        and (checksum := parse_checksum_comment(sentence))
    ):
        # A confirmation covers later edits, unless they make the sentence longer.
        recorded_length = checksum["columns"].find(",") // DIGEST_LENGTH
        if int(checksum["version"]) == RECORD_VERSION and len(sentence) <= recorded_length:
            return NO_CELLS
    review = review_sentence(sentence, is_in_draft)
    return review.predicted_cells if review.is_gold else None
