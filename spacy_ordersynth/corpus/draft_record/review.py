"""Compares a sentence with its draft record, to detect a user's edits and confirmations."""

import re
from collections.abc import Sequence

from ..cells import find_filled_cells, merge_cells
from ..sentence import CellIndices, Sentence, parse_comment_key
from .annotators import get_confirming_people, set_confirming_people
from .cell_digests import CellChanges, find_cell_changes
from .checksums import compute_rows_checksum
from .legacy import has_legacy_predicted_deps, matches_legacy_record
from .record import (
    CHECKSUM_KEY,
    FIXED_KEY,
    PREDICTED_KEY,
    RECORD_VERSION,
    compute_comments_checksum,
    get_recorded_cells,
    has_cell_digests,
    is_confirmed,
    parse_cell_list,
    parse_checksum_comment,
    set_draft_record,
    sort_cells_by_column,
)
from .status import SYNTAX_COLUMNS, ReviewState, SentenceStatus

# DEPS is left out, since a predicted DEPS is overwritten with a copy of the tree.
_PREDICTABLE_COLUMNS = ("LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL")


def _create_unreviewed_state(
    sentence: Sentence, status: SentenceStatus, position: str = ""
) -> ReviewState:
    """Return a state in which every filled cell counts as a prediction."""
    cells = sort_cells_by_column(find_filled_cells(sentence, _PREDICTABLE_COLUMNS))
    return ReviewState(status, {"FORM": range(len(sentence)), **cells}, position)


def _apply_changes(sentence: Sentence, changes: CellChanges) -> tuple[CellIndices, CellIndices]:
    """Return the predicted cells and the fixed cells after `changes`."""

    def get_unchanged_cells(key: str) -> CellIndices:
        recorded = parse_cell_list(sentence.get_comment(key) or "", changes.old_word_count)
        cells = {}
        for column, recorded_indices in recorded.items():
            listed = set(recorded_indices)
            different = {*changes.changed.get(column, ()), *changes.uncertain.get(column, ())}
            kept = {index for index, old in changes.old_indices.items() if old in listed}
            cells[column] = sorted(kept - different)
        return cells

    uncertain = {
        column: indices
        for column, indices in changes.uncertain.items()
        if column in _PREDICTABLE_COLUMNS
    }
    predicted = dict(merge_cells(get_unchanged_cells(PREDICTED_KEY), uncertain))
    fixed = dict(merge_cells(get_unchanged_cells(FIXED_KEY), changes.changed))
    if not changes.has_same_words:
        predicted.pop("FORM", None)
    # A cleared tag, head or relation is not fixed: the model predicts it again.
    for column, filled in find_filled_cells(sentence, SYNTAX_COLUMNS).items():
        fixed[column] = sorted({*fixed.get(column, ())} & {*filled})
    return sort_cells_by_column(predicted), sort_cells_by_column(fixed)


def _review_changed_sentence(
    sentence: Sentence, checksum: re.Match[str], recorded: ReviewState
) -> ReviewState:
    """Return the state of a sentence whose rows have changed since `recorded` was written."""
    if has_cell_digests(sentence):
        changes = find_cell_changes(sentence, checksum["columns"])
        predicted, fixed = _apply_changes(sentence, changes)
        are_all_changes_known = not changes.uncertain and changes.old_word_count == len(sentence)
        was_tracked = recorded.status.is_redraftable or recorded.status is SentenceStatus.EDITED
        status = (
            SentenceStatus.EDITED
            if are_all_changes_known and was_tracked
            else SentenceStatus.UNTRACKED
        )
        return ReviewState(status, predicted, recorded.position, fixed)
    state = _create_unreviewed_state(sentence, SentenceStatus.UNTRACKED, recorded.position)
    if int(checksum["version"]) < RECORD_VERSION and has_legacy_predicted_deps(
        sentence, checksum, recorded
    ):
        # An unchanged copy of the tree in DEPS must continue to follow the tree.
        predicted = {**state.predicted_cells, "DEPS": recorded.predicted_cells["DEPS"]}
        return state._replace(predicted_cells=predicted)
    return state


def _has_appended_words(sentence: Sentence, checksum: re.Match[str]) -> bool:
    """Tell whether words were added at either end, as by a join with an unreviewed sentence."""
    if not has_cell_digests(sentence):
        return False
    return find_cell_changes(sentence, checksum["columns"]).has_appended_words


def _is_unchanged(sentence: Sentence, checksum: re.Match[str], recorded: ReviewState) -> bool:
    """Tell whether the rows of `sentence` match its record, and the record is intact."""
    if int(checksum["version"]) < RECORD_VERSION:
        return matches_legacy_record(sentence, checksum, recorded)
    return compute_rows_checksum(sentence) == checksum["whole"] and has_cell_digests(sentence)


def review_sentence(sentence: Sentence, is_in_draft: bool = False) -> ReviewState:
    """Compare a sentence with its record, to determine what the user has done to it.

    Args:
        sentence: The sentence as it was read, with its comments.
        is_in_draft: Whether its file is a draft. In a draft, a sentence without a record may be a
            prediction that lost its comments.

    Returns:
        The sentence's status, with its predicted and fixed cells.

    Raises:
        InputError: A newer release wrote the record.
    """
    checksum = parse_checksum_comment(sentence)
    confirmed = is_confirmed(sentence)
    if not checksum or sentence.get_comment(PREDICTED_KEY) is None:
        if confirmed:
            return ReviewState(SentenceStatus.CONFIRMED, {})
        keys = map(parse_comment_key, sentence.comments)
        if is_in_draft or not {"drafted_by", PREDICTED_KEY, CHECKSUM_KEY}.isdisjoint(keys):
            return _create_unreviewed_state(sentence, SentenceStatus.UNRECORDED)
        return ReviewState(SentenceStatus.USER_SUPPLIED, {})

    position = checksum["position"]
    status = SentenceStatus(checksum["status"] or SentenceStatus.UNTOUCHED)
    if confirmed and status is not SentenceStatus.CONFIRMED:
        return ReviewState(SentenceStatus.CONFIRMED, {}, position)
    if status is SentenceStatus.CONFIRMED and not confirmed:  # The confirmation was withdrawn.
        return _create_unreviewed_state(sentence, SentenceStatus.UNTRACKED, position)
    recorded = ReviewState(
        status, get_recorded_cells(sentence), position, get_recorded_cells(sentence, FIXED_KEY)
    )
    if _is_unchanged(sentence, checksum, recorded):
        has_new_comments = checksum["comments"] not in (None, compute_comments_checksum(sentence))
        is_amended = status.is_redraftable and has_new_comments
        return recorded._replace(status=SentenceStatus.AMENDED) if is_amended else recorded
    state = _review_changed_sentence(sentence, checksum, recorded)
    if not confirmed:
        return state
    if _has_appended_words(sentence, checksum):
        return _create_unreviewed_state(sentence, SentenceStatus.UNTRACKED, position)
    # A confirmation covers all cells, except in the columns that it left to the model.
    unreviewed = {
        column: word_indices
        for column, word_indices in state.predicted_cells.items()
        if column in recorded.predicted_cells
    }
    fixed = {
        column: word_indices
        for column, word_indices in state.fixed_cells.items()
        if column in unreviewed
    }
    return ReviewState(SentenceStatus.CONFIRMED, unreviewed, position, fixed)


def record_confirmation(sentence: Sentence, confirm: bool, annotator: str = "") -> Sentence:
    """Return `sentence` with a record that agrees with its confirmation comment.

    A new confirmation is recorded with the present words, so that it does not extend to words that
    are joined on later. A comment that no longer covers the sentence is removed.

    Args:
        sentence: A sentence of a draft.
        confirm: Whether the user confirms the sentence now.
        annotator: The name to add to those who confirmed the sentence, if `confirm` is True.
    """
    if not (confirm or is_confirmed(sentence)):
        return set_confirming_people(sentence, ())  # The user may have withdrawn a confirmation.
    state = review_sentence(sentence, is_in_draft=True)
    checksum = parse_checksum_comment(sentence)
    people = []
    if state.status is SentenceStatus.CONFIRMED:
        people = get_confirming_people(sentence)
        is_recorded = checksum and checksum["status"] == SentenceStatus.CONFIRMED
        if is_recorded and not (confirm and annotator and annotator not in people):
            return sentence
    elif confirm:
        state = ReviewState(SentenceStatus.CONFIRMED, {}, state.position)
    if confirm:
        people.append(annotator)
    return set_draft_record(set_confirming_people(sentence, people), state)


def is_rearranged(positions: Sequence[str]) -> bool:
    """Tell whether the recorded `positions` show that sentences were deleted or moved.

    A concatenation of several complete drafts does not count as rearranged.
    """
    previous_number = 0
    expects_next = False
    for position in positions:
        number = int(position.rstrip("+"))  # `17+` means that a sentence followed number 17.
        if not number:  # A user added the sentence.
            continue
        # The parts of a split sentence have the same number.
        is_in_sequence = number in (previous_number, previous_number + 1)
        starts_next_draft = number == 1 and not expects_next
        if not (is_in_sequence or starts_next_draft):
            return True
        previous_number = number
        expects_next = position.endswith("+")
    return expects_next
