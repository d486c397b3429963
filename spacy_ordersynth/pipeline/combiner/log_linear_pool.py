"""Combines tag distributions in a logarithmic opinion pool: p(t) ∝ Π_k p_k(t) ** w_k.

Each source k has a weight w_k for each label, where the label is a most probable tag.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...corpus.forest import FloatArray, IntArray
from ...corpus.ud_labels import UPOS_TAGS
from ...ml.optimizers import minimize_lbfgs

_PROB_FLOOR = 1e-4
_SOURCE_L2 = 10.0  # Pulls a source's weight toward its default, as strongly as a few dozen words.
_LABEL_L2 = 10.0  # Pulls a label's weight toward its source's weight.
_SHRINKAGE_COUNT = 10.0  # With this many gold words of a label, the fitted weight counts for half.
DEFAULT_MIXTURE_WEIGHTS = (0.7, 0.55)  # For the tagger and for the evidence.
_UNSEEN_LABEL_WEIGHTS = (0.2, 0.8)  # The same pair, for a label that the gold has not tested.


def stack_log_probs(*probs: NDArray[Any]) -> FloatArray:
    """Stack distributions [word, tag], to give [word, tag, source]."""
    return np.log(np.stack(probs, axis=-1).astype(np.float64) + _PROB_FLOOR)


def _softmax(scores: FloatArray) -> FloatArray:
    unnormalized = np.exp(scores - scores.max(axis=1, keepdims=True))
    return unnormalized / unnormalized.sum(axis=1, keepdims=True)


def _compute_weights(offsets: FloatArray, default_weights: FloatArray) -> FloatArray:
    """Return weights [source, label]. Each source's last offset applies to all its labels."""
    offsets = offsets.reshape(len(default_weights), -1)
    return default_weights[:, None] + offsets[:, :-1] + offsets[:, -1:]


def compute_pool_loss(
    offsets: FloatArray,
    source_log_probs: FloatArray,
    labels: IntArray,
    gold_tags: IntArray,
    default_weights: FloatArray,
) -> tuple[float, FloatArray]:
    """Compute the L2-penalized cross-entropy of the pool.

    Args:
        offsets: The offsets from `default_weights`, as a flattened [source, label + 1].
        source_log_probs: The sources' log-probabilities [word, tag, source].
        labels: The label [word, source] whose weight applies.
        gold_tags: The gold tag ids [word].
        default_weights: The default weights [source].

    Returns:
        The loss, and its gradient with respect to `offsets`.
    """
    sources = np.arange(len(default_weights))
    weights = _compute_weights(offsets, default_weights)[sources, labels]
    probs = _softmax(np.einsum("wtk,wk->wt", source_log_probs, weights))
    gold_indices = np.arange(len(gold_tags)), gold_tags
    l2_strengths = np.tile([*[_LABEL_L2] * len(UPOS_TAGS), _SOURCE_L2], len(default_weights))
    loss = l2_strengths @ offsets**2 / 2 - np.log(probs[gold_indices]).sum()
    probs[gold_indices] -= 1
    gradient = np.zeros((len(default_weights), len(UPOS_TAGS) + 1))
    np.add.at(gradient, (sources, labels), np.einsum("wt,wtk->wk", probs, source_log_probs))
    gradient[:, -1] = gradient.sum(axis=1)
    return float(loss), gradient.ravel() + l2_strengths * offsets


def _fit_weights(
    source_log_probs: FloatArray,
    labels: IntArray,
    tags: IntArray,
    default_weights: FloatArray,
    unseen_weights: FloatArray,
) -> FloatArray:
    """Return weights [source, label], shrunk toward `unseen_weights` for rare labels."""
    loss = partial(
        compute_pool_loss,
        source_log_probs=source_log_probs,
        labels=labels,
        gold_tags=tags,
        default_weights=default_weights,
    )
    initial_offsets = np.zeros(len(default_weights) * (len(UPOS_TAGS) + 1))
    offsets = minimize_lbfgs(loss, initial_offsets, steps=range(30))
    counts = np.array(
        [np.bincount(source_labels, minlength=len(UPOS_TAGS)) for source_labels in labels.T]
    )
    fitted_fraction = counts / (counts + _SHRINKAGE_COUNT)
    return (
        fitted_fraction * _compute_weights(offsets, default_weights).clip(min=0)
        + (1 - fitted_fraction) * unseen_weights[:, None]
    ).round(4)


def fit_source_pool_weights(
    source_probs: list[FloatArray], tags: IntArray, default_weights: list[float]
) -> FloatArray:
    """Fit weights [source, label] for `source_probs`, each [word, tag], on gold `tags` [word]."""
    has_prediction = np.all([probs.any(axis=1) for probs in source_probs], axis=0)
    predictions = [probs[has_prediction] for probs in source_probs]
    labels = np.stack([probs.argmax(axis=1) for probs in predictions], axis=1)
    return _fit_weights(
        stack_log_probs(*predictions),
        labels,
        tags[has_prediction],
        np.array(default_weights),
        np.array(default_weights),
    )


def temper_probs(probs: FloatArray, exponent: float | list[float]) -> FloatArray:
    """Raise `probs` to `exponent` and normalize. A list is indexed by each word's best tag."""
    if exponent == 1:
        return probs
    weights = np.broadcast_to(exponent, len(UPOS_TAGS))[probs.argmax(axis=1), None]
    unnormalized = np.where(probs > 0, probs**weights, 0.0)
    return unnormalized / unnormalized.sum(axis=1, keepdims=True).clip(min=1e-12)


def fit_tagger_pool_weights(
    tag_probs: NDArray[Any], evidence_probs: FloatArray, tags: IntArray
) -> FloatArray:
    """Fit the weights [2, label] of the tagger and the evidence, by the evidence's best tag."""
    has_both = tag_probs.any(axis=1) & evidence_probs.any(axis=1)
    labels = np.repeat(evidence_probs[has_both].argmax(axis=1)[:, None], 2, axis=1)
    source_log_probs = stack_log_probs(tag_probs[has_both], evidence_probs[has_both])
    return _fit_weights(
        source_log_probs,
        labels,
        tags[has_both],
        np.array(DEFAULT_MIXTURE_WEIGHTS),
        np.array(_UNSEEN_LABEL_WEIGHTS),
    )


def pool_tag_probs(
    tag_probs: NDArray[Any], evidence_probs: FloatArray, mixture_weights: Any
) -> FloatArray:
    """Pool `tag_probs` and `evidence_probs`, both [nodes, tag], where both rows are nonzero.

    `mixture_weights` has shape [2], or [2, label] to depend on the evidence's best tag.
    """
    has_both = tag_probs.any(axis=1) & evidence_probs.any(axis=1)
    by_label = np.broadcast_to(np.reshape(mixture_weights, (2, -1)), (2, len(UPOS_TAGS))).T
    weights = by_label[evidence_probs[has_both].argmax(axis=1)]
    result = tag_probs.copy()
    result[has_both] = _softmax(
        np.einsum(
            "wtk,wk->wt", stack_log_probs(tag_probs[has_both], evidence_probs[has_both]), weights
        )
    )
    return result
