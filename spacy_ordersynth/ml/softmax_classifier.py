"""Implements logistic regression over labels that consist of parts, such as `Case=Nom` in FEATS.

A label's score is the sum of its parts' scores, so a rare label shares weights with other labels. A
tag is a label with one part. Training is online AdaGrad (Duchi, Hazan and Singer 2011), one word at
a time, so an update uses the same algorithm as a fit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.jit.decorators import kernel
from ..core.randomness import create_rng
from ..corpus.forest import FloatArray, IntArray
from ..formats.models.archive import Arrays, add_key_prefix
from ..formats.models.stored_fields import StoredFields
from .arrays import Float32s, find_sorted_indices
from .sparse_features import (
    SparseFeatures,
    add_weight_rows,
    add_word_scores,
    compute_shared_scores,
    gather_active_features,
)
from .sparse_vector import HashTable, find_key_indices

_LEARNING_RATE = 0.8
# AdaGrad's sums start at this value, so that all rare features take steps of a similar size.
_INITIAL_SQUARED_GRADIENT = 30.0
_MIN_SQUARED_ERROR = 1e-4  # A word with a smaller error causes no update.
# The limits on how much one call of `train` may grow the model.
_MAX_NEW_FEATURES = 150_000
_MAX_NEW_WEIGHTS = 6_000_000
_MIN_EPOCHS = 3
_MAX_EPOCHS = 12
_TARGET_STEPS = 24_000  # Words times epochs, as far as the epoch limits allow.
_MIN_FIT_STEPS = 1000  # So that a fit on very few words still learns them.
_REPLAY_EPOCHS = 2  # The epochs of an update over the words that are not new.


class LabelSpace(NamedTuple):
    """Holds the labels, sorted by group. A word may take only the labels of its group."""

    group_starts: IntArray  # [group + 1] the index of each group's first label
    part_starts: IntArray  # [label + 1] offsets into `parts`
    parts: IntArray


class SoftmaxInputs(NamedTuple):
    """Holds the features and the candidate labels of each word."""

    features: SparseFeatures
    label_space: LabelSpace
    label_groups: IntArray  # [word]
    log_priors: FloatArray  # [word, part] added to the scores; may be EMPTY_PRIORS

    def select_words(self, word_indices: IntArray) -> SoftmaxInputs:
        priors = self.log_priors[word_indices] if len(self.log_priors) else self.log_priors
        return SoftmaxInputs(
            self.features.select_words(word_indices),
            self.label_space,
            self.label_groups[word_indices],
            priors,
        )


class SoftmaxTargets(NamedTuple):
    """Holds the training target of each word. Words with the same target may share a row."""

    row_indices: IntArray  # [word]
    part_probs: Float32s  # [row, part] the probability that the gold label has the part
    sample_weights: FloatArray  # [word] 0 for a word that is not trained on


EMPTY_PRIORS = np.zeros((0, 0))


@kernel
def _set_prior_scores(part_scores: NDArray[Any], log_priors: FloatArray, word_index: int) -> None:
    for part in range(len(part_scores)):
        part_scores[part] = log_priors[word_index, part] if part < log_priors.shape[1] else 0.0


@kernel
def _compute_label_probs(
    label_space: LabelSpace, group_index: int, part_scores: NDArray[Any]
) -> FloatArray:
    """Return the probabilities of the labels in a group, given a word's scores [part]."""
    first_label = label_space.group_starts[group_index]
    scores = np.zeros(label_space.group_starts[group_index + 1] - first_label)
    for label in range(first_label, first_label + len(scores)):
        for entry in range(label_space.part_starts[label], label_space.part_starts[label + 1]):
            scores[label - first_label] += part_scores[label_space.parts[entry]]
    max_score = scores.max() if len(scores) else 0.0
    for label in range(len(scores)):
        scores[label] = np.exp(scores[label] - max_score)
    scores /= scores.sum()
    return scores


@kernel
def _run_adagrad(
    inputs: SoftmaxInputs,
    targets: SoftmaxTargets,
    order: IntArray,
    weights: Float32s,
    squared_sums: Float32s,
) -> None:
    """Take one AdaGrad step on -log p(target) for each word in `order`, in place.

    The gradient with respect to a part's score is its predicted minus its target probability.
    """
    label_space = inputs.label_space
    part_scores = np.empty(weights.shape[1], weights.dtype)
    for word_index in order:
        rows, values = gather_active_features(inputs.features, word_index)
        _set_prior_scores(part_scores, inputs.log_priors, word_index)
        add_weight_rows(part_scores, rows, values, weights)
        errors = -targets.part_probs[targets.row_indices[word_index]]
        first_label = label_space.group_starts[inputs.label_groups[word_index]]
        label_probs = _compute_label_probs(
            label_space, inputs.label_groups[word_index], part_scores
        )
        for label, prob in enumerate(label_probs, first_label):
            for entry in range(label_space.part_starts[label], label_space.part_starts[label + 1]):
                errors[label_space.parts[entry]] += prob
        squared_error = (errors * errors).sum()
        sample_weight = np.float32(targets.sample_weights[word_index])
        if not squared_error > _MIN_SQUARED_ERROR:
            continue
        for feature in range(len(rows)):
            row, value = rows[feature], sample_weight * values[feature]
            squared_sums[row] += squared_error * value * value
            step = np.float32(_LEARNING_RATE) * value / np.sqrt(squared_sums[row])
            for part in range(len(errors)):
                weights[row, part] -= step * errors[part]


@kernel
def _predict_top_k(
    inputs: SoftmaxInputs, weights: NDArray[Any], count: int
) -> tuple[IntArray, FloatArray]:
    """Return each word's `count` best labels and their probabilities, both as [word, count]."""
    best_labels = np.full((len(inputs.label_groups), count), -1)
    best_probs = np.zeros(best_labels.shape)
    shared_scores = compute_shared_scores(inputs.features, weights)
    part_scores = np.empty(weights.shape[1])
    for word_index, group_index in enumerate(inputs.label_groups):
        _set_prior_scores(part_scores, inputs.log_priors, word_index)
        add_word_scores(part_scores, inputs.features, word_index, weights, shared_scores)
        probs = _compute_label_probs(inputs.label_space, group_index, part_scores)
        for rank in range(min(count, len(probs))):
            label = probs.argmax()
            best_labels[word_index, rank] = inputs.label_space.group_starts[group_index] + label
            best_probs[word_index, rank] = probs[label]
            probs[label] = -1.0
    return best_labels, best_probs


def _sample_training_order(word_count: int, is_new: NDArray[np.bool_] | None) -> IntArray:
    """Return the word index of each training step. `is_new` [word] is None except in an update."""
    epoch_count = int(np.clip(_TARGET_STEPS // word_count, _MIN_EPOCHS, _MAX_EPOCHS))
    if is_new is None:
        epoch_count = max(epoch_count, _MIN_FIT_STEPS // word_count)
    word_epochs = np.full(word_count, epoch_count)
    if is_new is not None:
        word_epochs[~is_new] = _REPLAY_EPOCHS
    rng = create_rng(0)
    epochs = [np.flatnonzero(word_epochs > epoch) for epoch in reversed(range(epoch_count))]
    order = np.concatenate([rng.permutation(word_indices) for word_indices in epochs])
    # An update spreads the replayed words among the steps on the new words.
    return order if is_new is None else rng.permutation(order)


@dataclass(frozen=True, eq=False)
class SoftmaxClassifier:
    """Holds the weights of the features that occurred in training."""

    hashes: IntArray  # [feature] sorted
    weights: NDArray[np.float16]  # [feature, part]
    squared_gradient_sums: Float32s  # [feature] AdaGrad's state

    @classmethod
    def create_empty(cls, part_count: int) -> SoftmaxClassifier:
        return cls(
            np.zeros(0, np.int64), np.zeros((0, part_count), np.float16), np.zeros(0, np.float32)
        )

    def _index_used_features(self, inputs: SoftmaxInputs) -> tuple[IntArray, SoftmaxInputs]:
        """Return the weight rows that `inputs` uses, and `inputs` with indices into those rows.

        The indices replace the hashes, so that the cost depends on the input size and not on the
        model size.
        """
        features = inputs.features
        sparse_rows = find_sorted_indices(self.hashes, features.hashes)
        dense_rows = find_sorted_indices(self.hashes, features.vector_hashes)
        # Both arrays have an extra last element, which the row -1 of an unknown feature selects.
        is_used = np.zeros(len(self.hashes) + 1, np.bool_)
        is_used[sparse_rows] = is_used[dense_rows] = True
        used_rows = np.flatnonzero(is_used[:-1])
        new_rows = np.full(len(self.hashes) + 1, -1)
        new_rows[used_rows] = np.arange(len(used_rows))
        indexed_features = features._replace(
            hashes=new_rows[sparse_rows], vector_hashes=new_rows[dense_rows]
        )
        return used_rows, inputs._replace(features=indexed_features)

    @cached_property
    def _hash_table(self) -> HashTable:
        return HashTable.from_sorted_keys(self.hashes)

    @cached_property
    def _float32_weights(self) -> Float32s:
        """The weights in a type that kernels support."""
        return self.weights.astype(np.float32)

    def predict_top_k(self, inputs: SoftmaxInputs, count: int) -> tuple[IntArray, FloatArray]:
        """Return each word's `count` best labels and their probabilities, both as [word, count].

        If a word's group has fewer than `count` labels, its row is padded with -1.
        """
        features = inputs.features
        sparse_rows, dense_rows = (
            find_key_indices(self._hash_table, hashes.ravel()).reshape(hashes.shape)
            for hashes in (features.hashes, features.vector_hashes)
        )
        features = features._replace(hashes=sparse_rows, vector_hashes=dense_rows)
        return _predict_top_k(inputs._replace(features=features), self._float32_weights, count)

    def _with_new_features(
        self, features: SparseFeatures, sample_weights: FloatArray
    ) -> SoftmaxClassifier:
        """Return a copy with zero weights for the most frequent new features, up to the limits."""
        bags = features.bags
        bag_weights = np.bincount(bags.ravel(), np.repeat(sample_weights, bags.shape[1]))
        distinct, indices = np.unique(features.hashes, return_inverse=True)
        frequencies = np.bincount(indices, np.repeat(bag_weights, np.diff(features.bag_starts)))
        max_feature_count = min(_MAX_NEW_FEATURES, _MAX_NEW_WEIGHTS // self.weights.shape[1])
        most_frequent = distinct[np.argsort(-frequencies, kind="stable")[:max_feature_count]]
        candidates = np.sort(np.append(most_frequent, features.vector_hashes))
        new_hashes = candidates[find_sorted_indices(self.hashes, candidates) < 0]
        positions = np.searchsorted(self.hashes, new_hashes)
        return SoftmaxClassifier(
            hashes=np.insert(self.hashes, positions, new_hashes),
            weights=np.insert(self.weights, positions, 0, axis=0),
            squared_gradient_sums=np.insert(
                self.squared_gradient_sums, positions, _INITIAL_SQUARED_GRADIENT
            ),
        )

    def with_parts(self, old_part_indices: IntArray, part_count: int) -> SoftmaxClassifier:
        """Return a model with `part_count` parts, with the current ones at `old_part_indices`."""
        if part_count == len(old_part_indices):
            return self
        weights = np.zeros((len(self.hashes), part_count), np.float16)
        weights[:, old_part_indices] = self.weights[:, : len(old_part_indices)]
        return replace(self, weights=weights)

    def train(
        self,
        inputs: SoftmaxInputs,
        targets: SoftmaxTargets,
        is_new: NDArray[np.bool_] | None = None,
    ) -> SoftmaxClassifier:
        """Return a copy of the model that is trained further.

        Args:
            inputs: The features and the candidate labels of each word.
            targets: The target and the sample weight of each word.
            is_new: In an update, the mask [word] of the new words. The other words are replayed for
                fewer epochs.
        """
        word_indices = np.flatnonzero(targets.sample_weights)
        if not len(word_indices):
            return self
        inputs = inputs.select_words(word_indices)
        inputs = inputs._replace(features=inputs.features.without_unused_bags())
        targets = SoftmaxTargets(
            targets.row_indices[word_indices],
            targets.part_probs,
            targets.sample_weights[word_indices],
        )
        order = _sample_training_order(
            len(word_indices), None if is_new is None else is_new[word_indices]
        )
        model = self._with_new_features(inputs.features, targets.sample_weights)
        used_rows, indexed_inputs = model._index_used_features(inputs)
        weights = model.weights[used_rows].astype(np.float32)
        squared_sums = model.squared_gradient_sums[used_rows]
        _run_adagrad(indexed_inputs, targets, order, weights, squared_sums)
        model.weights[used_rows] = weights
        model.squared_gradient_sums[used_rows] = squared_sums
        return model

    def serialize(self, name: str) -> Arrays:
        """Return the arrays to store, with keys that start with `name`."""
        return add_key_prefix(name, _ARRAY_FIELDS.dump(self))

    @classmethod
    def deserialize(cls, name: str, arrays: Arrays, part_count: int) -> SoftmaxClassifier:
        """Rebuild a model from the arrays of `serialize`. An older file has no `squares` array."""
        hashes, weights = arrays[f"{name}.hashes"], arrays[f"{name}.weights"]
        squared_sums = arrays.get(
            f"{name}.squares", np.full(len(hashes), 2 * _INITIAL_SQUARED_GRADIENT, np.float32)
        )
        if weights.shape != (len(hashes), part_count) or squared_sums.shape != hashes.shape:
            raise ValueError(
                f"`{name}.weights` and `{name}.squares` must "
                f"have shapes {(len(hashes), part_count)} and {hashes.shape}, but have "
                f"{weights.shape} and {squared_sums.shape}"
            )
        return cls(hashes, weights, squared_sums)


_ARRAY_FIELDS = StoredFields(hashes="hashes", weights="weights", squares="squared_gradient_sums")
