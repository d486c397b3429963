"""Combines the copies of one drafted sentence that several gold files have.

No common ancestor is available, so the draft records show which copy has a correction. The copies
are left as they are if two of them have different corrections of one cell.
"""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum, auto

from ...core.plurals import format_count
from ...corpus.cells import FIELD_BY_COLUMN, get_normalized_column, merge_cells
from ...corpus.comments import format_locations
from ...corpus.draft_record.baseline import Baseline
from ...corpus.draft_record.cell_digests import find_cell_changes
from ...corpus.draft_record.record import (
    has_cell_digests,
    parse_checksum_comment,
    set_draft_record,
)
from ...corpus.draft_record.status import SYNTAX_COLUMNS, SentenceStatus
from ...corpus.trees import find_word_in_cycle
from ..manual_annotation import ReviewedSentence
from .matching import get_tree_priority

log = logging.getLogger("ordersynth")

_COLUMNS = (*SYNTAX_COLUMNS, "LEMMA", "XPOS", "FEATS")
type _CellKey = tuple[str, int]  # A column and a word index.


class _Rank(IntEnum):
    """The precedence of a cell over the same cell of another copy."""

    PREDICTED = auto()  # Or empty, without a person's decision.
    SUPPLIED = auto()
    CONFIRMED = auto()
    REOPENED = auto()  # The workbench has edited some cell since the sentence was confirmed.
    CORRECTED = auto()  # A person has set the cell, or it differs from the first draft.
    UNRECORDED = auto()  # Another program has changed the cell since the record was written.


def _rank_cells(copy: ReviewedSentence) -> dict[_CellKey, _Rank]:
    sentence, state = copy.saved_sentence, copy.review_state
    baseline = Baseline(sentence)
    default_rank = _Rank.SUPPLIED
    corrected = state.fixed_cells
    if copy.status is SentenceStatus.CONFIRMED:
        default_rank = _Rank.REOPENED if baseline.is_later_than_draft else _Rank.CONFIRMED
        corrected = merge_cells(corrected, baseline.find_corrected_cells())
    ranks = {
        (column, index): _Rank.PREDICTED if value == "_" else default_rank
        for column in _COLUMNS
        for index, value in enumerate(get_normalized_column(sentence, column))
    }
    cells_by_rank = {_Rank.CORRECTED: corrected, _Rank.PREDICTED: state.predicted_cells}
    if copy.status is SentenceStatus.CONFIRMED and (checksum := parse_checksum_comment(sentence)):
        # Copies with the same record show that the unchanged one is the earlier version.
        cells_by_rank[_Rank.UNRECORDED] = find_cell_changes(sentence, checksum["columns"]).changed
    for rank, cells in cells_by_rank.items():
        ranks |= {(column, i): rank for column in _COLUMNS for i in cells.get(column, ())}
    return ranks


def _combine_sentence(copies: Sequence[ReviewedSentence]) -> ReviewedSentence | None:
    """Return one sentence with the highest-ranked value of each cell, if that is unambiguous."""
    ranks = list(map(_rank_cells, copies))
    # The last confirmed copy, or else the last copy, supplies the comments and the status.
    primary_index = max(
        range(len(copies)), key=lambda i: (copies[i].status is SentenceStatus.CONFIRMED, i)
    )
    sentence, _, state = copies[primary_index]
    predicted, fixed = dict(state.predicted_cells), state.fixed_cells
    for column in _COLUMNS:
        columns = [list(getattr(copy.saved_sentence, FIELD_BY_COLUMN[column])) for copy in copies]
        cells = list(columns[primary_index])
        for index in range(len(sentence)):
            best_rank = max(copy_ranks[column, index] for copy_ranks in ranks)
            values = {c[index] for c, r in zip(columns, ranks) if r[column, index] == best_rank}
            if best_rank is _Rank.PREDICTED:
                continue
            if len(values) > 1:
                return None
            cells[index] = values.pop()
            if ranks[primary_index][column, index] < best_rank:
                predicted[column] = [i for i in predicted.get(column, ()) if i != index]
                fixed = merge_cells(fixed, {column: [index]})
        sentence = replace(sentence, **{FIELD_BY_COLUMN[column]: cells})  # type: ignore[arg-type]
    is_root = [head == 0 for head in sentence.heads]
    has_one_root = sum(is_root) == 1 and is_root == [label == "root" for label in sentence.deprels]
    if not has_one_root or min(sentence.heads) < 0 or find_word_in_cycle(sentence.heads):
        return None
    status = SentenceStatus.AMENDED if fixed and state.status.is_redraftable else state.status
    state = state._replace(status=status, predicted_cells=predicted, fixed_cells=fixed)
    return ReviewedSentence.from_sentence(set_draft_record(sentence, state))


def _is_overruled(copy: ReviewedSentence, combined: ReviewedSentence) -> bool:
    """Return whether `copy` is confirmed with tags or arcs that `combined` does not have."""
    return copy.status is SentenceStatus.CONFIRMED and any(
        list(get_normalized_column(copy.saved_sentence, column))
        != list(get_normalized_column(combined.saved_sentence, column))
        for column in SYNTAX_COLUMNS
    )


def _are_combinable(copies: Sequence[ReviewedSentence]) -> bool:
    """Return whether `copies` are edited or confirmed drafts that no tool's comments rank."""
    sentences = [copy.saved_sentence for copy in copies]
    return (
        1 < len({sentence.path for sentence in sentences}) == len(copies)
        and any(copy.status is not SentenceStatus.UNTOUCHED for copy in copies)
        and all(map(has_cell_digests, sentences))
        and len(set(map(get_tree_priority, sentences))) == 1
    )


def combine_copies(sentences: Sequence[ReviewedSentence]) -> list[ReviewedSentence]:
    """Return `sentences`, with each set of annotated copies combined at its last position.

    Copies are in different files, and have a draft record, the same id and the same words.
    """
    indices_by_key = defaultdict(list)
    for index, (sentence, *_) in enumerate(sentences):
        if sentence.heads and (sent_id := sentence.get_comment("sent_id")):
            indices_by_key[sent_id, *sentence.forms].append(index)
    results = dict(enumerate(sentences))
    corrected = []
    for indices in indices_by_key.values():
        copies = [sentences[index] for index in indices]
        if not _are_combinable(copies):
            continue
        if combined := _combine_sentence(copies):
            for index in indices[:-1]:
                del results[index]
            results[indices[-1]] = combined
            if any(_is_overruled(copy, combined) for copy in copies):
                corrected.append(combined.saved_sentence)
    if corrected:
        log.warning(
            "In %s, one copy corrects a cell that another has confirmed (%s). The "
            "correction is learned and written. To review each one, use `ordersynth merge`.",
            format_count(len(corrected), "gold sentence"),
            format_locations(corrected, include_ids=True),
        )
    return list(results.values())
