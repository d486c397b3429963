"""Provides a multiclass averaged perceptron (Collins 2002) over hashed features."""

from typing import NamedTuple

import numpy as np

from ..core.jit.decorators import kernel, no_alloc_kernel
from ..core.randomness import create_rng
from ..corpus.forest import FloatArray, IntArray
from ..ml.feature_hashing import (
    FeatureIndices,
    HashedWeights,
)


class PerceptronExamples(NamedTuple):
    """Holds the training examples of a multiclass perceptron."""

    features: FeatureIndices  # [row, template]
    gold_labels: IntArray  # [row] the gold class
    sample_weights: FloatArray  # [row] the step size


@no_alloc_kernel
def _predict_class(features: FeatureIndices, weights: HashedWeights, scores: HashedWeights) -> int:
    """Return the highest-scoring class of one example. `scores` [class] is a scratch buffer."""
    for label in range(len(scores)):
        scores[label] = 0.0
    for feature in features:
        for label in range(len(scores)):
            scores[label] += weights[feature, label]
    best_label = 0
    for label in range(len(scores)):
        if scores[label] > scores[best_label]:
            best_label = label
    return best_label


@kernel
def predict_classes(features: FeatureIndices, weights: HashedWeights) -> IntArray:
    """Return the best class [row], given `features` [row, template] and `weights` [hash, class]."""
    scores = np.empty(weights.shape[1], np.float32)
    labels = np.empty(len(features), np.int64)
    for row in range(len(features)):
        labels[row] = _predict_class(features[row], weights, scores)
    return labels


@kernel
def _train_weights(
    examples: PerceptronExamples,
    schedule: IntArray,
    weights: HashedWeights,
    averaging_offsets: HashedWeights,
) -> None:
    """Update `weights` in place on the rows of `examples` that `schedule` lists.

    `averaging_offsets` accumulates each update times the fraction of training that has elapsed, so
    `weights - averaging_offsets` is the average of the weights over time.
    """
    features, gold, sample_weights = examples
    scores = np.empty(weights.shape[1], np.float32)
    for iteration, row in enumerate(schedule):
        predicted = _predict_class(features[row], weights, scores)
        if predicted != gold[row]:
            for feature in features[row]:
                for label, step in (
                    (gold[row], sample_weights[row]),
                    (predicted, -sample_weights[row]),
                ):
                    weights[feature, label] += step
                    averaging_offsets[feature, label] += step * iteration / len(schedule)


def build_shuffled_schedule(items: IntArray, epochs: int, seed: int) -> IntArray:
    """Return the concatenation of `epochs` random permutations of `items`."""
    rng = create_rng(seed)
    return np.concatenate([rng.permutation(items) for _ in range(epochs)])


def train_perceptron(
    examples: PerceptronExamples, schedule: IntArray, shape: tuple[int, int]
) -> HashedWeights:
    """Return averaged weights [hash, class], trained on the rows that `schedule` lists."""
    weights = np.zeros(shape, np.float32)
    averaging_offsets = np.zeros(shape, np.float32)
    _train_weights(examples, schedule, weights, averaging_offsets)
    weights -= averaging_offsets
    return weights
