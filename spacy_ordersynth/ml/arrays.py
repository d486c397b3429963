"""Provides hashing of strings, and operations on sorted and ragged numpy arrays."""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import count, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..corpus.forest import FloatArray, IntArray

Float32s = NDArray[np.float32]


def hash_text(text: str) -> int:
    """Return a hash from 1 to 2**32 that is the same in every process. 0 stands for no value."""
    return zlib.crc32(text.encode(errors="replace")) + 1


hash_text_cached = lru_cache(maxsize=1 << 17)(hash_text)


@lru_cache(maxsize=1 << 16)
def hash_key(text: str) -> str:
    """Return a 64-bit hex digest, for a stored table whose keys need not be readable."""
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=8).hexdigest()


def index_distinct[Item: Hashable](items: Sequence[Item]) -> tuple[list[Item], IntArray]:
    """Return the distinct `items` in order of appearance, and each item's index among them."""
    index_by_item = defaultdict[Item, int](count().__next__)
    indices = np.fromiter(map(index_by_item.__getitem__, items), np.int64, len(items))
    return list(index_by_item), indices


def select_ragged_rows(starts: IntArray, rows: IntArray) -> tuple[IntArray, IntArray]:
    """Select `rows` of a ragged array, whose row i spans `starts[i]` to `starts[i + 1]`.

    Returns:
        The start offsets of the selected rows [rows + 1], and the index of each of their elements
        in the original array.
    """
    sizes = starts[rows + 1] - starts[rows]
    new_starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    shifts = np.repeat(starts[rows] - new_starts[:-1], sizes)
    return new_starts, np.arange(new_starts[-1]) + shifts


def compute_offsets(lengths: IntArray) -> IntArray:
    """Return the start offsets [sentences + 1] for `lengths` words plus one root node each."""
    return np.concatenate([[0], np.cumsum(lengths + 1)]).astype(np.int64)


def find_sorted_indices(sorted_keys: NDArray[Any], keys: NDArray[Any]) -> IntArray:
    """Return the index of each of `keys` in `sorted_keys`, or -1 for a missing key."""
    if not len(sorted_keys):
        return np.full(keys.shape, -1)
    indices = np.minimum(sorted_keys.searchsorted(keys), len(sorted_keys) - 1)
    indices[sorted_keys[indices] != keys] = -1
    return indices


def multiply_distributions(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the normalized product of two distributions [word, tag].

    Where the product is zero for a word, as when one row is all zeros, the sum is used instead.
    """
    product = first * second
    combined = np.where(product.sum(axis=1, keepdims=True) > 0, product, first + second)
    return combined / combined.sum(axis=1, keepdims=True).clip(min=1e-12)


def hash_texts(texts: Iterable[str]) -> IntArray:
    """Return `hash_text` of each text, without a Python call for each."""
    encoded = map(str.encode, texts, repeat("utf-8"), repeat("replace"))
    return np.fromiter(map(zlib.crc32, encoded), np.int64) + 1
