"""The version of a sentence that the user sees."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..corpus.cells import (
    FIELD_BY_COLUMN,
    fill_deps_from_tree,
    remove_prob_attributes,
)
from ..corpus.comments import (
    demote_extra_sent_ids,
    normalize_sentence,
    remove_comment,
    sync_text_comment,
)
from ..corpus.draft_record.annotators import get_confirming_people, set_confirming_people
from ..corpus.draft_record.record import (
    EVIDENCE_KEY,
    NOTE_KEY,
    get_confirmation_comments,
    remove_record_comments,
    set_draft_record,
)
from ..corpus.draft_record.status import ReviewState, SentenceStatus
from ..corpus.sentence import CellOrigin, Sentence, parse_comment_key
from ..formats.conllu.syntax import format_sentence
from ..operations.predicted_cells import CellKey
from .draft_entry import DraftEntry

ScoredValue = tuple[str | int, float]  # A value and its probability.
# Indexed by column, then by word index.
AlternativesByColumn = Mapping[str, Sequence[Sequence[ScoredValue]]]


def _deps_equal_basic_tree(sentence: Sentence) -> bool:
    return list(sentence.deps) == [f"{h}:{r}" for h, r in zip(sentence.heads, sentence.deprels)]


@dataclass(frozen=True, eq=False)
class SentenceVersion:
    """A sentence whose draft record comments are replaced by its provenance and `status`."""

    entry: DraftEntry  # The saved state of the sentence.
    sentence: Sentence
    status: SentenceStatus
    has_deps: bool = False  # Whether DEPS copies the basic tree, and is regenerated on saving.
    confirming_people: Sequence[str] = ()  # Saved only if `status` is `CONFIRMED`.
    alternatives: AlternativesByColumn = field(default_factory=dict)
    # The cells that differ from the version that the user saw before this one.
    changed_cells: frozenset[CellKey] = frozenset()

    @classmethod
    def from_entry(cls, entry: DraftEntry) -> SentenceVersion:
        review_state = entry.review_state
        sentence = demote_extra_sent_ids(normalize_sentence(entry.sentence))
        has_deps = _deps_equal_basic_tree(sentence)
        predicted = {
            c: w for c, w in review_state.predicted_cells.items() if not (has_deps and c == "DEPS")
        }
        sentence = replace(
            sentence,
            deps=("_",) * len(sentence) if has_deps else sentence.deps,
            misc=list(map(remove_prob_attributes, sentence.misc)),
            comments=remove_record_comments(sentence.comments),
            provenance=review_state.to_provenance()._replace(predicted_cells=predicted, status=""),
        )
        people = get_confirming_people(entry.sentence)
        return cls(entry, sync_text_comment(sentence), review_state.status, has_deps, people)

    @property
    def sent_id(self) -> str:
        return str(self.sentence.get_comment("sent_id"))

    def to_recorded_sentence(self) -> Sentence:
        """Return the sentence with its draft record comments, ready to be saved."""
        sentence, provenance = self.sentence, self.sentence.provenance
        predicted = dict(provenance.predicted_cells)
        if self.has_deps:
            sentence = fill_deps_from_tree(sentence)
            predicted["DEPS"] = range(len(sentence))
        if self.status is SentenceStatus.CONFIRMED:
            # Keep the user's original confirmation comments, which may contain their name.
            lines = get_confirmation_comments(self.entry.sentence)
            sentence = replace(sentence, comments=[*sentence.comments, *lines])
            sentence = set_confirming_people(sentence, self.confirming_people)
        fixed = {
            column: [
                word_index for word_index, origin in origins.items() if origin is CellOrigin.PERSON
            ]
            for column, origins in provenance.fixed_cells.items()
        }
        review_state = ReviewState(self.status, predicted, provenance.position, fixed)
        evidence = (self.entry.sentence.get_comment(EVIDENCE_KEY) or "").split()
        return set_draft_record(sentence, review_state, evidence)

    @cached_property
    def revision(self) -> str:
        """A checksum of this version and of `entry`, with which a client names what it edits."""
        text = format_sentence(remove_comment(self.to_recorded_sentence(), EVIDENCE_KEY))
        return hashlib.sha256(f"{self.entry.digest}{text}".encode()).hexdigest()[:16]

    @property
    def note(self) -> str:
        notes = (line for line in self.sentence.comments if parse_comment_key(line) == NOTE_KEY)
        return " ".join(line.partition("=")[2].strip() for line in notes)

    def get_value(self, word_index: int, column: str) -> str | int:
        cell: str | int = getattr(self.sentence, FIELD_BY_COLUMN[column])[word_index]
        return cell

    def get_origin(self, word_index: int, column: str) -> CellOrigin:
        provenance = self.sentence.provenance
        if origin := provenance.fixed_cells.get(column, {}).get(word_index):
            return origin
        if word_index in provenance.predicted_cells.get(column, ()):
            return CellOrigin.MODEL
        return CellOrigin.PERSON if self.status is SentenceStatus.CONFIRMED else CellOrigin.FILE

    def get_alternatives(self, word_index: int, column: str) -> Sequence[ScoredValue]:
        """Return the most probable values of a cell, with their probabilities."""
        return self.alternatives[column][word_index] if column in self.alternatives else ()

    def get_probability(self, word_index: int, column: str) -> float:
        """Return the probability of a cell's value, or 1.0 if the model did not predict it."""
        alternatives = self.get_alternatives(word_index, column)
        if not alternatives or self.get_origin(word_index, column) is not CellOrigin.MODEL:
            return 1.0
        return dict(alternatives).get(self.get_value(word_index, column), 0.0)
