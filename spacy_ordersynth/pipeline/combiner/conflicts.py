"""Resolves conflicts between an evidence source and the morphology, feature by feature.

The source wins on each label until the gold shows that the morphology is more accurate on that
label.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...components.morphology.morphology import MorphologyModel
from ...components.morphology.open_cells import fill_open_cells, get_open_cell_mask
from ...components.protocol import Alternative, PredictionBatch
from ...corpus.cells import FIELD_BY_COLUMN, parse_feats, sort_feats
from ...corpus.sentence import Provenance, Sentence
from ..evidence_protocol import EvidencePredictor
from .corrections import CorrectionCounts

# If both are wrong, the source is penalized: the morphology can learn the word from the gold, but
# the source cannot.
_BOTH_WRONG_PENALTY = 0.5

LabelScores = Mapping[str, float]  # By label: the source's wins minus its losses.


class MorphologyConflict(NamedTuple):
    """The values that an evidence source and the morphology predict for a FEATS or LEMMA cell."""

    column: str
    tag: str
    evidence_value: str
    model_value: str

    def _parse_cell(self, cell: str) -> Mapping[str, str]:
        """Return the features of `cell`. A lemma counts as one feature whose name is empty."""
        return parse_feats(cell) if self.column == "FEATS" else {"": "" if cell == "_" else cell}

    def _iter_labels(self) -> Iterator[tuple[str, str, str, str]]:
        """Yield each feature's label, name, evidence value and model value.

        A label is a key of `LabelScores`, such as `NOUN Case=Nom`. An absent value is `""`.
        """
        evidence_features = self._parse_cell(self.evidence_value)
        model_features = self._parse_cell(self.model_value)
        for name in {**evidence_features, **model_features}:
            value = evidence_features.get(name, "")
            if self.column == "FEATS":
                label = f"{name}={value}"
            else:
                label = "lemma=any" if value else "lemma="
            yield f"{self.tag} {label}", name, value, model_features.get(name, "")

    def score_labels(self, gold_value: str) -> LabelScores:
        """Return the source's score on each label, given the cell's `gold_value`."""
        gold_features = self._parse_cell(gold_value)
        scores: dict[str, float] = {}
        for label, name, evidence_value, model_value in self._iter_labels():
            expected = gold_features.get(name, "")
            if evidence_value == expected:
                if model_value != expected:
                    scores[label] = 1
            elif model_value == expected:
                scores[label] = -1
            else:
                scores[label] = -_BOTH_WRONG_PENALTY
        return scores

    def resolve(self, label_scores: LabelScores, is_exhaustive: bool) -> str:
        """Return the cell with the winning value of each feature.

        Args:
            label_scores: The source's accumulated scores.
            is_exhaustive: Whether the source asserts that a word lacks the features that it omits.
        """
        values = {}
        for label, name, evidence_value, model_value in self._iter_labels():
            score = label_scores.get(label, 0)
            is_asserted = evidence_value or (is_exhaustive and self.column == "FEATS")
            does_evidence_win = score > 0 or (score == 0 and is_asserted)
            values[name] = evidence_value if does_evidence_win else model_value
        if self.column != "FEATS":
            return values[""] or "_"
        return sort_feats("|".join(f"{n}={v}" for n, v in values.items() if v)) or "_"


class ColumnEvidence(NamedTuple):
    """A predictor for a column, with its corrections and label scores from the gold."""

    predictor: EvidencePredictor
    corrections: CorrectionCounts
    label_scores: LabelScores

    def predict_corrected_values(
        self, tagged: Sequence[Sentence], column: str
    ) -> Iterator[tuple[str | None, bool]]:
        """Yield each word's corrected value or None, and whether the gold is unanimous on it."""
        keys = (
            word_keys
            for sentence in tagged
            for word_keys in self.predictor.get_correction_keys(sentence, column)
        )
        for word_keys, value in zip(
            keys, self.predictor.predict_column(tagged, column), strict=True
        ):
            corrected = self.corrections.get_most_common_value(word_keys[0]) if word_keys else None
            is_unanimous = bool(word_keys and self.corrections.get_unanimous_value(word_keys[0]))
            yield corrected or value, is_unanimous


def resolve_conflicts(
    column_evidence: Sequence[ColumnEvidence], batch: PredictionBatch, column: str
) -> tuple[list[str], dict[str, dict[int, MorphologyConflict]]]:
    """Return each word's value in `column`, and each source's conflicts by word index.

    Each source competes with the current winner, which is initially the morphology.
    """
    sentences = batch.sentences
    tags = [tag for sentence in sentences for tag in sentence.upos]
    values = [cell for sentence in sentences for cell in getattr(sentence, FIELD_BY_COLUMN[column])]
    conflicts: dict[str, dict[int, MorphologyConflict]] = {}
    for evidence in column_evidence:
        has_competing_value = column in batch.cell_probs or bool(conflicts)
        source_conflicts = conflicts[evidence.predictor.source_name] = {}
        for word_index, (value, is_unanimous) in enumerate(
            evidence.predict_corrected_values(sentences, column)
        ):
            if value and has_competing_value and not is_unanimous:
                source_conflicts[word_index] = MorphologyConflict(
                    column, tags[word_index], value, values[word_index]
                )
                value = source_conflicts[word_index].resolve(
                    evidence.label_scores, evidence.predictor.is_exhaustive
                )
            values[word_index] = value or values[word_index]
    return values, conflicts


def score_conflicts(
    column_evidence: Mapping[str, Sequence[ColumnEvidence]],
    morphology: MorphologyModel,
    gold: Sequence[Sentence],
) -> dict[str, LabelScores]:
    """Return each source's label scores on held-out `gold`. `column_evidence` is by column."""
    if not column_evidence:
        return {}
    blanks = [("_",) * len(sentence) for sentence in gold]
    masked = [replace(s, feats=b, lemmas=b, provenance=Provenance()) for s, b in zip(gold, blanks)]
    batch = morphology.predict(PredictionBatch.from_sentences(masked))
    label_scores: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for column in (column for column in column_evidence if column in batch.cell_probs):
        gold_values = morphology.get_gold_values(gold, column)
        _, conflicts_by_source = resolve_conflicts(column_evidence[column], batch, column)
        for source_name, conflicts in conflicts_by_source.items():
            for word_index, conflict in conflicts.items():
                if gold_value := gold_values[word_index]:
                    label_scores[source_name].update(conflict.score_labels(gold_value))
    return dict(label_scores)


def _get_open_mask(batch: PredictionBatch, column: str) -> list[bool]:
    """Return which cells `batch` predicted in `column` or, if it has none, which are open."""
    if column in batch.cell_probs:
        return np.isfinite(batch.cell_probs[column]).tolist()
    is_open: list[bool] = []
    for sentence in batch.sentences:
        status = sentence.provenance.status
        is_complete = status != "gold" and (column == "FEATS" or bool(status))
        is_open += get_open_cell_mask(sentence, column, is_complete)
    return is_open


def apply_resolved_values(
    batch: PredictionBatch, column: str, values: Sequence[str]
) -> PredictionBatch:
    """Fill the open cells of `column` with `values`, and rank each first among alternatives."""
    sentences = fill_open_cells(batch.sentences, column, values, _get_open_mask(batch, column))
    alternatives = dict(batch.alternatives)
    if column in alternatives:
        rows = zip(values, alternatives[column])
        alternatives[column] = [_promote_alternative(value, row) for value, row in rows]
    return replace(batch, sentences=sentences, alternatives=alternatives)


def _promote_alternative(value: str, alternatives: Sequence[Alternative]) -> Sequence[Alternative]:
    """Put `value` first. If it overrules the morphology, each gets half of the probability."""
    if not alternatives or alternatives[0].value == value:
        return alternatives
    halved = {other: prob / 2 for other, prob in alternatives}
    first = Alternative(value, 0.5 + halved.pop(value, 0.0))
    return [first, *map(Alternative._make, halved.items())][: len(alternatives)]
