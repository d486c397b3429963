"""Ranking of probable annotation errors with a logistic regression.

`scripts/train_for_checks.py` fits the weights on synthetic errors that it inserts into treebanks.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from math import exp, log
from pathlib import Path
from typing import NamedTuple

from ..components.settings import DraftSettings
from ..corpus.cells import clear_cells
from ..corpus.draft_record.record import DISMISSED_KEY
from ..corpus.draft_record.status import SYNTAX_COLUMNS
from ..corpus.sentence import NO_CELLS, Sentence
from ..corpus.ud_labels import get_base_relation
from .cell_prediction import ColumnProbs, ValueProbs, predict_held_out
from .checked_sentences import SentenceWithReview
from .consistency import CONTEXT_TYPES, AgreementCounts, ConsistencyIndex
from .ud_validator import UNIVERSAL_LEVEL, ValidatorError
from .validator_errors import locate_word

WEIGHTS_PATH = Path(__file__).with_name("weights.json")

_MIN_PROB = 1e-3  # The probability of a value that the model does not list.
_SMOOTHING = 0.3  # Added to each count in `AgreementCounts`.
_MODEL_CANDIDATE_COUNT = 2  # The number of the model's most probable values that are candidates.
_CERTAIN_PROB = 0.9  # A cell whose value has a higher probability gets no candidates.
_REPORT_THRESHOLD = 0.2  # The probability that a finding must exceed.
_MIN_SUPPORTING_WORDS = 2  # The minimum support for a context to be reported as a reason.


class CheckEvidence(NamedTuple):
    """Evidence about the language, other than the sentences to check."""

    reference: Sequence[Sentence] = ()  # Sentences with tags and trees, which are not checked.
    tag_hints: Mapping[str, str] = {}  # The tags that a lexicon lists for a form.


NO_EVIDENCE = CheckEvidence()


class ErrorCandidate(NamedTuple):
    """A cell, a candidate replacement for its value, and the evidence for the replacement."""

    sentence_index: int
    word_index: int  # 0-based.
    column: str
    current_value: str
    candidate_value: str
    model_probs: tuple[float, float]  # The probabilities of the current and the candidate value.
    base_probs: tuple[float, float]  # The same, from `HeldOutPrediction.base_probs`.
    agreements: Sequence[AgreementCounts]
    context_features: Sequence[float]  # Evidence that the error is in another cell.

    def compute_features(self) -> list[float]:
        current_prob, candidate_prob = (prob + _MIN_PROB for prob in self.model_probs)
        features = [
            1.0,  # The bias.
            log(current_prob),
            log(candidate_prob),
            candidate_prob,
            *(log(prob + _MIN_PROB) for prob in self.base_probs),
            *self.context_features,
        ]
        for agreement in self.agreements:
            total = agreement.current_count + agreement.candidate_count + 2 * _SMOOTHING
            features += [log((count + _SMOOTHING) / total) for count in agreement]
        return features

    def describe_reason(self) -> str:
        """Describe the evidence for the candidate value that is easiest to verify."""
        specific_contexts = zip(CONTEXT_TYPES[self.column][:-1], self.agreements)
        for context_type, (current_count, candidate_count) in specific_contexts:
            if candidate_count >= max(_MIN_SUPPORTING_WORDS, 2 * current_count):
                ratio = f"{candidate_count} of {candidate_count + current_count}"
                return f"elsewhere the same {context_type} has the expected value in {ratio} cases"
        current_prob, candidate_prob = self.model_probs
        if candidate_prob > current_prob:
            return "a model that was not trained on the sentence predicts the expected value"
        return "the expected value fits the word's other cells better"


class CheckFinding(NamedTuple):
    """A cell that is probably wrong. The field names are the keys of `check --json`."""

    sent_id: str
    word: int  # The 1-based word id.
    form: str
    column: str
    has: str
    expected: str
    probability: float
    message: str  # A description of the current and the expected value.
    reason: str
    path: str = ""  # The file that has the sentence, if it was read from one.
    line: int = 0

    def get_dismissal_key(self, sentence: Sentence) -> str:
        """Return the key that marks this finding as dismissed. It is independent of word ids."""
        is_arc = self.column == "HEAD" and self.has != "0"
        value = sentence.forms[int(self.has) - 1] if is_arc else self.has
        return "_".join(f"{self.form}:{self.column}:{value}".split())

    def is_dismissed(self, sentence: Sentence) -> bool:
        dismissed_keys = (sentence.get_comment(DISMISSED_KEY) or "").split()
        return self.get_dismissal_key(sentence) in dismissed_keys


def _format_message(sentence: Sentence, candidate: ErrorCandidate) -> str:
    def format_value(value: str) -> str:
        is_arc = candidate.column == "HEAD" and value != "0"
        return f"{value} {sentence.forms[int(value) - 1]!r}" if is_arc else value

    current = format_value(candidate.current_value)
    expected = format_value(candidate.candidate_value)
    return f"{candidate.column} is {current}, expected {expected}"


def _get_cell_probs(prediction: ColumnProbs, word_index: int, column: str) -> ValueProbs:
    return prediction[column][word_index] if column in prediction else {}


def _compute_context_features(
    consistency_index: ConsistencyIndex,
    sentence_index: int,
    sentence: Sentence,
    prediction: ColumnProbs,
    invalid_word_ids: set[int],
) -> list[list[float]]:
    """Return [word, feature] values.

    The features are the surprisals of the word's syntax cells and of its head's tag, and whether
    the UD validator reports an error at the word.
    """

    def compute_surprisal(word_index: int, column: str) -> float:
        probs = _get_cell_probs(prediction, word_index, column) if word_index >= 0 else {}
        if not probs:
            return 0.0
        value = consistency_index.get_cell(sentence_index, word_index, column)
        return -log(probs.get(value, 0) + _MIN_PROB)

    return [
        [
            *(compute_surprisal(word_index, column) for column in SYNTAX_COLUMNS),
            compute_surprisal(head - 1, "UPOS"),
            word_index + 1 in invalid_word_ids,
        ]
        for word_index, head in enumerate(sentence.heads)
    ]


def _find_cell_candidates(
    consistency_index: ConsistencyIndex,
    cell: tuple[int, int, str],
    probs: ValueProbs,
    base_probs: ValueProbs,
    context_features: Sequence[float],
) -> Iterator[ErrorCandidate]:
    """Yield the replacements for `cell` (sentence index, word index, column) that have support."""
    current = consistency_index.get_cell(*cell)
    current_prob = probs.get(current, 0.0)
    if current_prob > _CERTAIN_PROB:
        return
    most_probable = sorted(probs, key=probs.__getitem__, reverse=True)[:_MODEL_CANDIDATE_COUNT]
    for value in dict.fromkeys([*most_probable, *consistency_index.find_candidates(*cell)]):
        if value == current:
            continue
        agreements = consistency_index.count_agreements(*cell, value)
        candidate_prob = probs.get(value, 0.0)
        if candidate_prob > current_prob or any(
            counts.candidate_count > counts.current_count for counts in agreements[:-1]
        ):
            # The network predicts relations without their subtypes.
            keys = (
                map(get_base_relation, (current, value))
                if cell[2] == "DEPREL"
                else (current, value)
            )
            current_base_prob, candidate_base_prob = (base_probs.get(key, 0.0) for key in keys)
            yield ErrorCandidate(
                *cell,
                current,
                value,
                (current_prob, candidate_prob),
                (current_base_prob, candidate_base_prob),
                agreements,
                context_features,
            )


def find_error_candidates(
    checked: Sequence[SentenceWithReview],
    validator_errors: Sequence[Sequence[ValidatorError]],
    settings: DraftSettings,
    evidence: CheckEvidence = NO_EVIDENCE,
) -> Iterator[ErrorCandidate]:
    """Yield the replacements for manual cells that a held-out model or similar words support.

    Args:
        checked: The sentences to check.
        validator_errors: The UD validator's errors for each sentence.
        settings: The settings that select the pretrained network.
        evidence: What else is known about the language.
    """
    predicted_cells = [item.review.predicted_cells for item in checked]
    gold = [clear_cells(item.sentence, cells) for item, cells in zip(checked, predicted_cells)]
    checked_keys = {tuple(sentence.forms) for sentence in gold}
    reference = [s for s in evidence.reference if tuple(s.forms) not in checked_keys]
    consistency_index = ConsistencyIndex(
        [*gold, *reference], [*predicted_cells, *[NO_CELLS] * len(reference)]
    )
    columns = list(SYNTAX_COLUMNS)
    if any(set(sentence.feats) != {"_"} for sentence in gold):
        columns.append("FEATS")
    if any(set(sentence.lemmas) != {"_"} for sentence in gold):
        columns.append("LEMMA")
    predictions = predict_held_out([*gold, *reference], columns, settings, evidence.tag_hints)
    for sentence_index, (prediction, base_prediction) in enumerate(predictions[: len(gold)]):
        errors = validator_errors[sentence_index]
        invalid_word_ids = {error.word_id for error in errors if error.level <= UNIVERSAL_LEVEL}
        features_by_word = _compute_context_features(
            consistency_index, sentence_index, gold[sentence_index], prediction, invalid_word_ids
        )
        for word_index, features in enumerate(features_by_word):
            for column in columns:
                if word_index in predicted_cells[sentence_index].get(column, ()):
                    continue
                cell = (sentence_index, word_index, column)
                probs = _get_cell_probs(prediction, word_index, column)
                base_probs = _get_cell_probs(base_prediction, word_index, column)
                yield from _find_cell_candidates(
                    consistency_index, cell, probs, base_probs, features
                )


def rank_findings(
    checked: Sequence[SentenceWithReview],
    candidates: Iterator[ErrorCandidate],
    originals: Sequence[Sentence] = (),
) -> list[CheckFinding]:
    """Return the most probable finding for each word, in order of decreasing probability.

    If `originals` has each sentence as it was read, the findings have a path and a line.
    """
    weights = json.loads(WEIGHTS_PATH.read_text("utf-8"))
    best_by_word: dict[tuple[int, int], tuple[float, ErrorCandidate]] = {}
    for candidate in candidates:
        pairs = zip(weights[candidate.column], candidate.compute_features(), strict=True)
        prob = 1 / (1 + exp(-sum(weight * feature for weight, feature in pairs)))
        word_key = (candidate.sentence_index, candidate.word_index)
        best_prob, _ = best_by_word.get(word_key, (_REPORT_THRESHOLD, None))
        if prob > best_prob:
            best_by_word[word_key] = prob, candidate
    findings = []
    for prob, candidate in sorted(best_by_word.values(), key=lambda pair: -pair[0]):
        sentence = checked[candidate.sentence_index].sentence
        finding = CheckFinding(
            sent_id=str(sentence.get_comment("sent_id")),
            word=candidate.word_index + 1,
            form=sentence.forms[candidate.word_index],
            column=candidate.column,
            has=candidate.current_value,
            expected=candidate.candidate_value,
            probability=round(prob, 3),
            message=_format_message(sentence, candidate),
            reason=candidate.describe_reason(),
        )
        if originals:
            path, line = locate_word(originals[candidate.sentence_index], finding.word)
            finding = finding._replace(path=path, line=line)
        if not finding.is_dismissed(sentence):
            findings.append(finding)
    return findings
