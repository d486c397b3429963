"""Estimates the benefit of reordering a source, with a fast parser and the target's draft."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...baselines.linear_parser import EasyFirstBuilder, build_projective_forest
from ...corpus.forest import FloatArray, Forest
from ...corpus.sampling import sample_sentences
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID
from ..fitting.draft_method import DraftForest
from ..inference.sampling import OrderSampler
from ..model import OrderModel

PROXY_TRAINING_WORDS = 8000
_PROXY_EPOCHS = 3
# The fraction of sentences to reorder is interpolated from the UAS gain on the draft. The order was
# fitted on the same draft and shares its errors, so a small gain counts as none, and for a medium
# gain it is safest to reorder half.
_UAS_GAINS = (1.5, 2.5, 5.0, 8.0)
_REORDER_FRACTIONS = (0.0, 0.5, 0.5, 1.0)
_PRIOR_WORDS = 4  # The pseudo-count that smooths a sentence's agreement toward its source's mean.


class ProxyScores(NamedTuple):
    """Holds the UAS on the draft before and after reordering, and the fraction to reorder."""

    uas_before: float
    uas_after: float
    reorder_fraction: float


def _create_empty_lexical_atoms(forest: Forest) -> NDArray[np.int64]:
    return np.zeros((len(forest.tags), 2), np.int64)


def _find_matching_heads(parser: EasyFirstBuilder, forest: Forest) -> NDArray[np.bool_]:
    """Return whether `parser` predicts each word's head in `forest`, as [nodes]."""
    heads, _ = parser.build_trees(
        forest, _create_empty_lexical_atoms(forest), np.full(len(forest.tags), MISSING_HEAD)
    )
    return (heads == forest.heads) & (forest.tags != BOUNDARY_TAG_ID)


@dataclass(frozen=True, eq=False)
class ProxyScorer:
    """Scores a source by training a fast parser on it, and parsing the target's draft."""

    draft: DraftForest
    order_model: OrderModel
    seed: int

    def _train_parser(self, trees: Forest) -> EasyFirstBuilder:
        return EasyFirstBuilder.train(
            trees, _create_empty_lexical_atoms(trees), np.ones(len(trees)), _PROXY_EPOCHS, self.seed
        )

    def compute_uas(self, trees: Forest, reorder_prob: float) -> float:
        """Train on `trees`, and return the UAS on the draft, weighted by its head probabilities."""
        if reorder_prob:
            trees, _ = OrderSampler(self.order_model, self.seed, reorder_prob).reorder_forest(trees)
        forest, probs = self.draft
        weights = probs * (forest.tags != BOUNDARY_TAG_ID)
        is_correct = _find_matching_heads(self._train_parser(trees), forest)
        return float(100 * np.average(is_correct, weights=weights))

    def score_source(
        self, source: Sequence[Sentence], word_count: int = PROXY_TRAINING_WORDS
    ) -> ProxyScores:
        """Return the effect of reordering, measured on `word_count` words of `source`."""
        trees = build_projective_forest(sample_sentences(source, word_count, self.seed))
        before = self.compute_uas(trees, 0.0)
        after = self.compute_uas(trees, 1.0)
        if after - before < _UAS_GAINS[-1]:
            after = max(after, self.compute_uas(trees, 0.5))
        fraction = float(np.interp(after - before, _UAS_GAINS, _REORDER_FRACTIONS))
        return ProxyScores(round(before, 2), round(after, 2), round(fraction, 2))

    @cached_property
    def _draft_parser(self) -> EasyFirstBuilder:
        return self._train_parser(self.draft.forest)

    def compute_arc_agreement(self, trees: Forest) -> FloatArray:
        """Return the smoothed fraction [sentences] of arcs that a draft-trained parser predicts."""
        match_counts = np.add.reduceat(
            _find_matching_heads(self._draft_parser, trees), trees.starts[:-1]
        )
        mean_agreement = match_counts.sum() / trees.word_count
        lengths = np.diff(trees.starts) - 1
        return (match_counts + _PRIOR_WORDS * mean_agreement) / (lengths + _PRIOR_WORDS)
