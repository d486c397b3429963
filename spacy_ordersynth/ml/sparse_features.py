"""Represents the features of words for a linear classifier, and multiplies them by weights.

In the kernels, the hashes of `SparseFeatures` must have been replaced by row indices into the
weights, with -1 for an unknown feature.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.jit.decorators import kernel, no_alloc_kernel
from ..corpus.forest import FloatArray, IntArray
from .arrays import Float32s, select_ragged_rows
from .feature_templates import FeatureEntries


class SparseFeatures(NamedTuple):
    """Holds the features of words, as bags of sparse features and as dense vectors.

    A *bag* is a list of (hash, value) pairs, which words with the same form share. A vector has a
    *role* for a word, such as being its own vector or that of the previous word. Each dimension has
    a different hash, and so a different weight, in each role.
    """

    bags: IntArray  # [word, bag]
    bag_starts: IntArray  # [bag + 1] offsets into `hashes` and `values`
    hashes: IntArray
    values: Float32s
    vector_indices: IntArray  # [word, role] the word's vector, and optionally its neighbours'
    vectors: Float32s  # [vector, width]
    vector_hashes: IntArray  # [role, width]
    vector_scales: FloatArray  # [role]

    @classmethod
    def create_empty(cls, word_count: int) -> SparseFeatures:
        """Return an empty feature set for `word_count` words."""
        no_columns = np.zeros((word_count, 0), np.int64)
        return cls(
            bags=no_columns,
            bag_starts=np.zeros(1, np.int64),
            hashes=np.zeros(0, np.int64),
            values=np.zeros(0, np.float32),
            vector_indices=no_columns,
            vectors=np.zeros((0, 0), np.float32),
            vector_hashes=np.zeros((0, 0), np.int64),
            vector_scales=np.zeros(0),
        )

    def select_words(self, word_indices: IntArray) -> SparseFeatures:
        """Return the features of the words at `word_indices`."""
        return self._replace(
            bags=self.bags[word_indices], vector_indices=self.vector_indices[word_indices]
        )

    def without_unused_bags(self) -> SparseFeatures:
        """Return a copy with only the bags that some word has."""
        used_bags, bags = np.unique(self.bags, return_inverse=True)
        starts, entries = select_ragged_rows(self.bag_starts, used_bags)
        return self._replace(
            bags=bags.reshape(self.bags.shape),
            bag_starts=starts,
            hashes=self.hashes[entries],
            values=self.values[entries],
        )

    def with_bag(
        self, entries: FeatureEntries, item_by_word: IntArray | None = None
    ) -> SparseFeatures:
        """Return a copy with one more bag for each word.

        Args:
            entries: The features of each item. An item is a new bag.
            item_by_word: Each word's item, as [word]. By default, the items are the words.
        """
        if item_by_word is None:
            item_by_word = np.arange(len(self.bags))
        order = entries.item_indices.argsort(kind="stable")
        sizes = np.bincount(entries.item_indices, minlength=item_by_word.max(initial=-1) + 1)
        return self._replace(
            bags=np.column_stack([self.bags, item_by_word + (len(self.bag_starts) - 1)]),
            bag_starts=np.concatenate([self.bag_starts, sizes.cumsum() + len(self.hashes)]),
            hashes=np.concatenate([self.hashes, entries.hashes[order]]),
            values=np.concatenate([self.values, entries.values[order]], dtype=np.float32),
        )


@kernel
def gather_active_features(features: SparseFeatures, word_index: int) -> tuple[IntArray, Float32s]:
    """Return the weight rows and the values of the known features of `word_index`."""
    size = features.vector_hashes.size
    for bag in features.bags[word_index]:
        size += features.bag_starts[bag + 1] - features.bag_starts[bag]
    rows, values = np.empty(size, np.int64), np.empty(size, np.float32)
    count = 0
    for role, vector_index in enumerate(features.vector_indices[word_index]):
        scale = features.vector_scales[role]
        for dimension in range(features.vectors.shape[1]):
            rows[count] = features.vector_hashes[role, dimension]
            values[count] = scale * features.vectors[vector_index, dimension]
            count += rows[count] >= 0  # An unknown feature is overwritten by the next one.
    for bag in features.bags[word_index]:
        for entry in range(features.bag_starts[bag], features.bag_starts[bag + 1]):
            rows[count] = features.hashes[entry]
            values[count] = features.values[entry]
            count += features.hashes[entry] >= 0
    return rows[:count], values[:count]


@no_alloc_kernel
def add_weight_rows(
    scores: NDArray[Any], rows: IntArray, values: Float32s, weights: NDArray[Any]
) -> None:
    """Add `values @ weights[rows]` to `scores` [part], in the precision of `scores`."""
    for feature in range(len(rows)):
        if rows[feature] >= 0:
            value, row = scores.dtype.type(values[feature]), weights[rows[feature]]
            for part in range(len(scores)):
                scores[part] += value * row[part]


@no_alloc_kernel
def _add_bag_scores(
    scores: FloatArray, features: SparseFeatures, bag: Any, weights: NDArray[Any]
) -> None:
    start, end = features.bag_starts[bag], features.bag_starts[bag + 1]
    add_weight_rows(scores, features.hashes[start:end], features.values[start:end], weights)


class SharedScores(NamedTuple):
    """The scores of the vectors and the bags that several words share."""

    vector_scores: FloatArray  # [role, vector, part]
    bag_scores: FloatArray  # [row, part]
    row_by_bag: IntArray  # [bag] -1 for a bag that at most one word has


@kernel
def compute_shared_scores(features: SparseFeatures, weights: NDArray[Any]) -> SharedScores:
    """Score each word type's features once. `weights` is [row, part]."""
    vector_scores = np.zeros((len(features.vector_scales), len(features.vectors), weights.shape[1]))
    values = np.empty(features.vectors.shape[1], np.float32)
    for role, scale in enumerate(features.vector_scales):
        for index, vector in enumerate(features.vectors):
            for dimension in range(len(values)):
                values[dimension] = scale * vector[dimension]
            add_weight_rows(
                vector_scores[role, index], features.vector_hashes[role], values, weights
            )
    use_counts = np.zeros(len(features.bag_starts) - 1, np.int64)
    for bag in features.bags.flat:
        use_counts[bag] += 1
    shared_bags = np.flatnonzero(use_counts > 1)
    bag_scores = np.zeros((len(shared_bags), weights.shape[1]))
    row_by_bag = np.full(len(use_counts), -1)
    for row, bag in enumerate(shared_bags):
        row_by_bag[bag] = row
        _add_bag_scores(bag_scores[row], features, bag, weights)
    return SharedScores(vector_scores, bag_scores, row_by_bag)


@no_alloc_kernel
def add_word_scores(
    scores: FloatArray,
    features: SparseFeatures,
    word_index: int,
    weights: NDArray[Any],
    shared: SharedScores,
) -> None:
    """Add the scores of all features of `word_index` to `scores` [part]."""
    for role, vector_index in enumerate(features.vector_indices[word_index]):
        for part in range(len(scores)):
            scores[part] += shared.vector_scores[role, vector_index, part]
    for bag in features.bags[word_index]:
        row = shared.row_by_bag[bag]
        if row < 0:
            _add_bag_scores(scores, features, bag, weights)
            continue
        for part in range(len(scores)):
            scores[part] += shared.bag_scores[row, part]
