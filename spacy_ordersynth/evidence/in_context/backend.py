"""Defines the array operations in which numpy and torch differ, and implements them for numpy.

The network is written once against `Backend`. Drafting uses numpy, because importing torch takes
longer than tagging a text. `training/torch_backend.py` has the differentiable implementation.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...components.parser.numpy_layers import gelu
from ...core.jit.decorators import kernel
from ...corpus.forest import IntArray
from ...ml.arrays import Float32s

type Array = Any  # A numpy array or a torch tensor, according to the backend.

_MAX_ATTENTION_QUERIES = 256  # More queries at once would not fit in the processor's cache.


class Backend(Protocol):
    """The operations that the network needs besides indexing, reshaping and arithmetic."""

    def from_numpy(self, values: NDArray[Any]) -> Array:
        """Return `values` as an array of this backend."""

    def to_numpy(self, values: Array) -> NDArray[Any]:
        """Return `values` as a numpy array, through which no gradient flows."""

    def concatenate(self, parts: Sequence[Array], axis: int) -> Array:
        """Join `parts` along `axis`."""

    def split(self, values: Array, sizes: Sequence[int], axis: int) -> Sequence[Array]:
        """Split `values` along `axis` into parts that have `sizes`."""

    def apply_gelu(self, values: Array) -> Array:
        """Apply the Gaussian error linear unit."""

    def apply_tanh(self, values: Array) -> Array:
        """Apply the hyperbolic tangent."""

    def apply_dropout(self, values: Array, rate: float) -> Array:
        """In training, zero a fraction `rate` of `values`, and rescale the rest."""

    def attend(self, queries: Array, keys: Array, values: Array) -> Array:
        """Apply scaled dot-product attention to arrays [batch, head, position, channel]."""

    def sum_other_members(self, values: Array, groups: Array) -> Array:
        """Sum `values` [word, key, channel] over the other words of `groups` [word, key]."""


def compute_softmax(scores: Float32s) -> Float32s:
    """Return the softmax of `scores` over the last axis."""
    probs = scores - scores.max(axis=-1, keepdims=True)
    np.exp(probs, out=probs)
    probs /= probs.sum(axis=-1, keepdims=True)
    return probs


@kernel
def _sum_other_members(values: Float32s, groups: IntArray) -> Float32s:
    """Return `totals[groups] - values`, where `totals` is the sum of each group's `values`."""
    word_count, key_count, channel_count = values.shape
    totals = np.zeros((groups.max() + 1, channel_count), np.float32)
    for word in range(word_count):
        for key in range(key_count):
            total = totals[groups[word, key]]
            for channel in range(channel_count):
                total[channel] += values[word, key, channel]
    sums = np.empty_like(values)
    for word in range(word_count):
        for key in range(key_count):
            total = totals[groups[word, key]]
            for channel in range(channel_count):
                sums[word, key, channel] = total[channel] - values[word, key, channel]
    return sums


class NumpyBackend:
    """Implements `Backend` for inference."""

    def from_numpy(self, values: NDArray[Any]) -> Array:
        return values

    def to_numpy(self, values: Array) -> NDArray[Any]:
        return np.asarray(values)

    def concatenate(self, parts: Sequence[Array], axis: int) -> Array:
        return np.concatenate(parts, axis)

    def split(self, values: Array, sizes: Sequence[int], axis: int) -> Sequence[Array]:
        return np.split(values, np.cumsum(sizes[:-1], dtype=np.int64), axis)

    def apply_gelu(self, values: Array) -> Array:
        return gelu(values)

    def apply_tanh(self, values: Array) -> Array:
        return np.tanh(values)

    def apply_dropout(self, values: Array, rate: float) -> Array:
        return values

    def attend(self, queries: Array, keys: Array, values: Array) -> Array:
        scaled_keys = keys.mT * keys.shape[-1] ** -0.5
        outputs = [
            compute_softmax(queries[:, :, start : start + _MAX_ATTENTION_QUERIES] @ scaled_keys)
            @ values
            for start in range(0, queries.shape[2], _MAX_ATTENTION_QUERIES)
        ]
        return np.concatenate(outputs, axis=2)

    def sum_other_members(self, values: Array, groups: Array) -> Array:
        return _sum_other_members(np.ascontiguousarray(values), np.ascontiguousarray(groups))
