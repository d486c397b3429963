"""Defines the losses of order weights: a treebank's likelihood, and the bigram divergence."""

from collections.abc import Iterator

import numpy as np

from ...core.progress import track_progress
from ...corpus.forest import FloatArray, IntArray
from ...corpus.ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID
from ...ml.optimizers import minimize_lbfgs
from ..features import ORDER_TEMPLATES
from ..inference.expectations import ShapeTables
from ..settings import FitSettings

# The tags that the 12-tag universal set lacks, and their equivalents in that set.
_COARSE_TAG_BY_TAG = {"PROPN": "NOUN", "AUX": "VERB", "SCONJ": "ADP", "INTJ": "X", "SYM": "X"}
_LBFGS_STEPS = 120


def build_tag_mapping(*tag_counts: FloatArray) -> FloatArray:
    """Return a matrix [tag, tag] that maps UD's tags to the tag set in which texts are compared.

    That is the 12-tag universal set if any of `tag_counts` [tag] lacks all the finer tags.
    Otherwise the matrix is the identity.
    """
    tag_mapping = np.eye(BOUNDARY_TAG_ID + 1)
    fine_tag_ids = [TAG_TO_ID[tag] for tag in _COARSE_TAG_BY_TAG]
    if any(not counts[fine_tag_ids].any() for counts in tag_counts):
        tag_mapping[fine_tag_ids] = tag_mapping[
            [TAG_TO_ID[tag] for tag in _COARSE_TAG_BY_TAG.values()]
        ]
    return tag_mapping


def _normalize_rows(counts: FloatArray) -> FloatArray:
    return counts / counts.sum(axis=1, keepdims=True)


def _backpropagate_normalization(gradient: FloatArray, counts: FloatArray) -> FloatArray:
    """Convert a `gradient` with respect to `_normalize_rows(counts)` to one for `counts`."""
    row_means = (gradient * _normalize_rows(counts)).sum(axis=1, keepdims=True)
    return (gradient - row_means) / counts.sum(axis=1, keepdims=True)


class _SkewedKl:
    """Computes KL(p || alpha p + (1 - alpha) q) between two bigram models, per word of `p`."""

    def __init__(self, p: FloatArray, q: FloatArray, alpha: float, smoothing: float) -> None:
        self._word_count = p[:BOUNDARY_TAG_ID].sum()
        self._p, self._q, self._alpha = p + smoothing, q + smoothing, alpha
        self._p_next = _normalize_rows(self._p)
        self._mixture = alpha * self._p_next + (1 - alpha) * _normalize_rows(self._q)
        self._log_ratio = np.log(self._p_next / self._mixture)
        self.value = float((self._p * self._log_ratio).sum() / self._word_count)

    def compute_p_gradient(self) -> FloatArray:
        p_next_gradient = self._p / self._p_next - self._alpha * self._p / self._mixture
        gradient = self._log_ratio + _backpropagate_normalization(p_next_gradient, self._p)
        gradient[:BOUNDARY_TAG_ID] -= self.value  # These counts also add to the word count.
        return gradient / self._word_count

    def compute_q_gradient(self) -> FloatArray:
        q_next_gradient = (self._alpha - 1) * self._p / self._mixture
        return _backpropagate_normalization(q_next_gradient, self._q) / self._word_count


class BigramDivergence:
    """Computes the divergence D of a source's tag bigrams from a target's.

    This is equations 3 and 4 of Wang and Eisner (2018). Counts are [tag, next tag].
    """

    def __init__(self, source: FloatArray, target: FloatArray, settings: FitSettings) -> None:
        self.settings = settings
        self.tag_mapping = build_tag_mapping(source.sum(axis=1), target.sum(axis=1))
        self.target_bigrams = target

    def _compute_both_directions(self, counts: FloatArray) -> tuple[_SkewedKl, _SkewedKl]:
        """Return the divergences from the source to the target, and back."""
        settings = self.settings
        p = self.tag_mapping.T @ counts @ self.tag_mapping
        q = self.tag_mapping.T @ self.target_bigrams @ self.tag_mapping
        return (
            _SkewedKl(p, q, settings.alpha1, settings.smoothing),
            _SkewedKl(q, p, settings.alpha2, settings.smoothing),
        )

    def __call__(self, counts: FloatArray) -> float:
        forward, reverse = self._compute_both_directions(counts)
        return (1 - self.settings.beta) * forward.value + self.settings.beta * reverse.value

    def compute_gradient(self, counts: FloatArray) -> FloatArray:
        """Return the gradient of D with respect to `counts`, as [tag, next tag]."""
        forward, reverse = self._compute_both_directions(counts)
        beta = self.settings.beta
        gradient = (1 - beta) * forward.compute_p_gradient() + beta * reverse.compute_q_gradient()
        return self.tag_mapping @ gradient @ self.tag_mapping.T


def create_zero_weights(tables: ShapeTables) -> FloatArray:
    """Return the weights under which all orders are equally likely, as [1 + cells, templates]."""
    return np.zeros((len(tables.cells) + 1, len(ORDER_TEMPLATES)))


def compute_divergence_gradient(
    tables: ShapeTables,
    divergence: BigramDivergence,
    weights: FloatArray,
    sentence_indices: IntArray,
) -> FloatArray:
    """Return the divergence's gradient with respect to `weights`, on `sentence_indices`."""
    counts, backward = tables.compute_bigrams_with_backward(weights, sentence_indices)
    return backward(divergence.compute_gradient(counts))


def generate_minibatches(
    sentence_indices: IntArray, batch_size: int, rng: np.random.Generator
) -> Iterator[IntArray]:
    """Yield batches of about `batch_size` sentence indices forever, shuffled in each epoch."""
    batch_count = max(1, round(len(sentence_indices) / batch_size))
    while True:
        yield from np.array_split(rng.permutation(sentence_indices), batch_count)


def fit_maximum_likelihood(tables: ShapeTables, l2: float) -> FloatArray:
    """Return the weights that best predict the trees' order, with the penalty l2 / 2 * |w|^2."""
    likelihood = tables.build_likelihood_function()

    def compute_loss(weights: FloatArray) -> tuple[float, FloatArray]:
        log_likelihood, gradient = likelihood(weights)
        return l2 / 2 * np.square(weights).sum() - log_likelihood, l2 * weights - gradient

    steps = track_progress(range(_LBFGS_STEPS), "Fitting the treebank's order")
    return minimize_lbfgs(compute_loss, create_zero_weights(tables), steps)
