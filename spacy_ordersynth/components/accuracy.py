"""Estimates a model's accuracy by cross-validation on the gold sentences."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from math import hypot, sumprod
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..corpus.forest import FloatArray, IntArray
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..formats.models.archive import Arrays, Header
from ..formats.models.stored_fields import StoredFields
from .calibration import Z_90, ArcOutcomes
from .parser.decoding import PredictedTrees
from .word_arrays import UNLABELLED, WordArrays, get_representative_mask

# With more gold words, fewer folds suffice, since each fold's model still has enough to learn from.
_SMALL_GOLD_WORDS = 1000
_SMALL_GOLD_FOLD_COUNT, _DEFAULT_FOLD_COUNT = 4, 2
# For each metric, the accuracy drop per unit of decrease in the mean arc probability, and per
# unit of the unseen word gap (`benchmarks/gold_forecast.py --held-out`). XPOS is treated as FEATS.
_DROP_COEFFICIENTS = {
    "tags": (0.61, 0.32), "uas": (1.12, 0.39), "las": (1.46, 0.51), "feats": (0.87, 0.52),
    "xpos": (0.87, 0.52), "lemmas": (0.24, 0.30),
}  # fmt: skip
_GIVEN_TAGS_DROP_FACTOR = 0.6  # If the text has tags, the drops are smaller.
_DROP_MARGIN_FRACTION = 0.4  # The margin of error of a drop, as a fraction of the drop.
_MIN_ARC_PROB_DROP = -0.05  # Overconfidence must not raise an estimate without limit.
_SHRINKAGE_WORDS = 300  # In a text of this many words, the drop counts half.
_BETWEEN_TEXT_STD = 0.024  # The standard deviation of a score between parts of one corpus.
# Errors are clustered, which inflates the binomial variance up to a limit.
_WORDS_PER_ERROR, _MAX_VARIANCE = 4, 0.75


class AccuracyEstimate(NamedTuple):
    """A score in percent, its margin of error, and the number of evaluated words."""

    score: float
    margin: float  # The half-width of a 90% interval for a text's score.
    word_count: int

    @classmethod
    def from_score(cls, score: float, word_count: int) -> AccuracyEstimate:
        """Create an estimate whose margin covers sampling error and variation between texts."""
        # Add two correct and two incorrect words, as in the Agresti-Coull interval.
        smoothed_count = word_count + 4
        fraction = (score / 100 * word_count + 2) / smoothed_count
        variance = min(_WORDS_PER_ERROR * fraction * (1 - fraction), _MAX_VARIANCE) / smoothed_count
        margin = 100 * Z_90 * np.sqrt(_BETWEEN_TEXT_STD**2 + variance)
        return cls(float(np.clip(score, 0, 100)), float(margin), word_count)

    def get_interval(self) -> tuple[float, float]:
        """Return the lower and upper bounds of the score, in percent."""
        return max(0.0, self.score - self.margin), min(100.0, self.score + self.margin)

    def scale_score(self, factor: float) -> AccuracyEstimate:
        """Return the estimate with its score multiplied by `factor`, up to 100."""
        scaled = AccuracyEstimate.from_score(min(100.0, factor * self.score), self.word_count)
        return scaled._replace(margin=max(self.margin, scaled.margin))

    def subtract_drop(self, drop: float) -> AccuracyEstimate:
        """Return the estimate with `drop` points subtracted, and a margin that covers its error."""
        score = min(100.0, max(0.0, self.score - drop))
        margin = AccuracyEstimate.from_score(score, self.word_count).margin
        return self._replace(score=score, margin=hypot(margin, _DROP_MARGIN_FRACTION * drop))


def choose_fold_count(gold: Sequence[Sentence]) -> int:
    """Return the number of folds for cross-validation on the sentences `gold`."""
    is_small = sum(map(len, gold)) < _SMALL_GOLD_WORDS
    return min(len(gold), _SMALL_GOLD_FOLD_COUNT if is_small else _DEFAULT_FOLD_COUNT)


def compute_unseen_word_gap(gold: Sequence[Sentence], text: Sequence[Sentence]) -> float:
    """Return how much more of `text` than of the held-out gold is missing from the training data.

    The result is a difference of two fractions of words. It is negative if `gold` is a random
    sample of `text`, since each fold trains on only part of `gold`. It is positive if `gold` has a
    narrower vocabulary, as one story of a collection does.
    """
    gold_words = [list(map(str.lower, sentence.forms)) for sentence in gold]
    fold_count = choose_fold_count(gold)
    folds_by_word = defaultdict(set)
    for index, words in enumerate(gold_words):
        for word in words:
            folds_by_word[word].add(index % fold_count)
    scored_words = chain.from_iterable(compress(gold_words, get_representative_mask(gold)))
    is_unseen_in_gold = [len(folds_by_word[word]) == 1 for word in scored_words]
    if not (is_unseen_in_gold and text):
        return 0.0
    is_unseen_in_text = (form.lower() not in folds_by_word for s in text for form in s.forms)
    return fmean(is_unseen_in_text) - fmean(is_unseen_in_gold)


def estimate_accuracy(is_correct: NDArray[np.bool_]) -> AccuracyEstimate:
    """Estimate accuracy from `is_correct`, which has one flag for each word."""
    return AccuracyEstimate.from_score(float(100 * is_correct.mean()), len(is_correct))


class HeldOutEvaluation:
    """Compares held-out predictions with the gold tags, heads and relations."""

    def __init__(
        self,
        gold: WordArrays,
        tags: IntArray,
        drafts: Sequence[PredictedTrees],
        is_counted: NDArray[np.bool_],
    ) -> None:
        """`tags` [nodes] has the gold tags or UNLABELLED. `is_counted` marks the nodes to score."""
        drafted = WordArrays.concatenate([trees.text for trees in drafts])
        heads = np.concatenate([trees.heads for trees in drafts])
        relations = np.concatenate([trees.relations for trees in drafts])
        has_head = is_counted & (gold.heads != MISSING_HEAD)
        self._sentence_roots = gold.get_root_indices()
        self._arc_probs: FloatArray = np.concatenate([trees.head_probs for trees in drafts])
        self._is_scored = {
            "tags": is_counted & drafted.tag_probs.any(axis=1) & (tags != UNLABELLED),
            "uas": has_head,
            "las": has_head & (gold.relations != UNLABELLED),
        }
        self._is_correct = {
            "tags": drafted.tags == tags,
            "uas": heads == gold.heads,
            "las": (heads == gold.heads) & (relations == gold.relations),
        }

    def compute_estimates(self) -> dict[str, AccuracyEstimate]:
        """Return estimates of `tags`, `uas` and `las`, omitting any with under two sentences."""
        return {
            name: estimate_accuracy(self._is_correct[name][is_scored])
            for name, is_scored in self._is_scored.items()
            if len(np.unique(self._sentence_roots[is_scored])) > 1
        }

    def get_arc_outcomes(self) -> ArcOutcomes:
        """Return the probability and correctness of each scored arc, for calibration."""
        is_scored = self._is_scored["uas"]
        return ArcOutcomes("", self._arc_probs[is_scored], self._is_correct["uas"][is_scored])


@dataclass(frozen=True)
class ModelAccuracy:
    """The accuracy that was measured when a model was fitted. Updates do not change it."""

    # Estimated by cross-validation.
    estimates: Mapping[str, AccuracyEstimate] = field(default_factory=dict)
    # The mean arc probability in the cross-validation folds.
    mean_arc_prob: float | None = None
    # The expected UAS interval, for a model that was not evaluated on gold.
    prior_uas_interval: Sequence[float] | None = None
    # Gold in another language makes the model overconfident.
    has_foreign_gold: bool = False
    # Single gold cells in unconfirmed sentences also make the model overconfident.
    has_unconfirmed_cells: bool = False
    # Tags from an earlier draft also do, if they are the only evidence of tags.
    is_trained_on_draft_tags: bool = False
    # From `compute_unseen_word_gap`, for the text that the model was fitted on.
    unseen_word_gap: float = 0.0

    def estimate_for_text(
        self, arc_prob_sum: float, word_count: int
    ) -> dict[str, AccuracyEstimate]:
        """Convert `estimates`, which were measured on the gold, into estimates for a text.

        A text scores lower than the gold if the parser is less confident on it, or if it has more
        unseen words. An estimate that changes also gets a wider margin.

        Args:
            arc_prob_sum: The sum of the probabilities of the heads that were predicted in the text.
            word_count: The number of those heads.
        """
        arc_prob_drop = 0.0
        if self.mean_arc_prob:
            total_drop = self.mean_arc_prob * word_count - arc_prob_sum
            arc_prob_drop = max(_MIN_ARC_PROB_DROP, total_drop / (word_count + _SHRINKAGE_WORDS))
        predictors = arc_prob_drop, max(0.0, self.unseen_word_gap)
        scale = 100 * (1.0 if "tags" in self.estimates else _GIVEN_TAGS_DROP_FACTOR)
        return {
            name: estimate.subtract_drop(scale * sumprod(_DROP_COEFFICIENTS[name], predictors))
            for name, estimate in self.estimates.items()
        }

    def serialize(self) -> tuple[Header, Arrays]:
        return _ACCURACY_FIELDS.dump(self), {}

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> ModelAccuracy:
        estimates = {name: AccuracyEstimate(*row) for name, row in header["estimates"].items()}
        return cls(
            estimates,
            header["confidence"],
            header["stated_uas"],
            header["has_foreign_gold"],
            header.get("has_unconfirmed_cells", False),
            header.get("is_trained_on_draft_tags", False),
            header.get("unseen_word_gap", 0.0),
        )


_ACCURACY_FIELDS = StoredFields(
    estimates="estimates",
    confidence="mean_arc_prob",
    stated_uas="prior_uas_interval",
    has_foreign_gold="has_foreign_gold",
    has_unconfirmed_cells="has_unconfirmed_cells",
    is_trained_on_draft_tags="is_trained_on_draft_tags",
    unseen_word_gap="unseen_word_gap",
)
