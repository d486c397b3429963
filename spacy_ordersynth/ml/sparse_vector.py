"""Provides a sparse vector that is indexed by hashes, and functions that compute its keys."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.jit.decorators import kernel, no_alloc_kernel
from ..corpus.forest import FloatArray, IntArray
from ..formats.models.archive import Arrays

_MULTIPLIER = np.int64(0x2545F4914F6CDD1D)  # An arbitrary odd constant. Stored keys depend on it.


@no_alloc_kernel
def extend_hash(previous_hash: int, value: int) -> Any:
    """Return the hash of a sequence, given the hash of all but its last `value`."""
    product = previous_hash * _MULTIPLIER
    return (product ^ (product >> 29)) + value


@kernel
def _hash_columns(values: IntArray) -> IntArray:
    """Hash each column of `values` [value, combination]."""
    hashes = values[0].copy()
    for row in values[1:]:
        for column in range(len(hashes)):
            hashes[column] = extend_hash(hashes[column], row[column])
    return hashes


def combine_hashes(*values: Any) -> IntArray:
    """Hash each combination of `values`, which are integers or arrays of equal length."""
    rows = np.empty((len(values), np.broadcast(*values).size), np.int64)
    for index, row in enumerate(values):
        rows[index] = row
    return _hash_columns(rows)


@no_alloc_kernel
def bin_count(count: float, max_bin: int) -> int:
    """Return the logarithmic bin of `count`: 0, 1, 2 for 2-3, 3 for 4-7, up to `max_bin`."""
    bin_index = 0
    for exponent in range(max_bin):
        bin_index += count >= 1 << exponent
    return bin_index


class HashTable(NamedTuple):
    """Maps hashes to floats, in a form that kernels can read."""

    keys: IntArray  # [keys + 1] sorted, and then a placeholder, so that no table is empty
    # The index of a key by its low bits, or -1 where keys collide. Most keys need no binary search.
    index_by_slot: NDArray[np.int32]
    values: FloatArray  # [keys + 1] The last is 0, which the index -1 of a missing key selects.

    @classmethod
    def from_sorted_keys(cls, keys: IntArray, values: Any = 0.0) -> HashTable:
        table_size = 4 << len(keys).bit_length()  # A power of 2, at most a quarter full.
        index_by_slot = np.zeros(table_size, np.int32)
        slots = keys & (table_size - 1)
        key_indices = np.arange(len(slots))
        index_by_slot[slots] = key_indices
        index_by_slot[slots[index_by_slot[slots] != key_indices]] = -1
        padded_values = np.zeros(len(keys) + 1)
        padded_values[:-1] = values
        return cls(np.append(keys, 0), index_by_slot, padded_values)


@no_alloc_kernel
def _find_candidate_index(table: HashTable, key: int) -> np.uint64:
    """Return the only index that `key` can have. It is unsigned, which makes indexing faster."""
    index = np.int64(table.index_by_slot[np.uint64(key & (len(table.index_by_slot) - 1))])
    if index < 0:
        index = np.searchsorted(table.keys[:-1], key)
    return np.uint64(index)


@no_alloc_kernel
def get_table_value(table: HashTable, key: int) -> float:
    """Return the value of `key`, or 0 if it is missing."""
    index = _find_candidate_index(table, key)
    return table.values[index] * (table.keys[index] == key)  # A branch would be unpredictable.


@kernel
def find_key_indices(table: HashTable, keys: IntArray) -> IntArray:
    """Return the index of each of `keys` in the table, or -1 for a missing key."""
    indices = np.empty(len(keys), np.int64)
    for position, key in enumerate(keys):
        index = _find_candidate_index(table, key)
        is_found = (table.keys[index] == key) & (index < np.uint64(len(table.keys) - 1))
        indices[position] = (np.int64(index) + 1) * is_found - 1
    return indices


@dataclass(frozen=True, eq=False)
class SparseVector:
    """Maps hashes to values, such as weights or counts. A missing hash has the value 0."""

    keys: IntArray  # sorted
    values: NDArray[Any]

    @classmethod
    def from_keys(cls, keys: IntArray, amounts: Any = None) -> SparseVector:
        """Count the occurrences of each key or, with `amounts`, sum its amounts."""
        distinct_keys, key_indices = np.unique(keys, return_inverse=True)
        return cls(distinct_keys, np.bincount(key_indices, amounts, len(distinct_keys)))

    def add(self, other: SparseVector) -> SparseVector:
        """Return the elementwise sum of this vector and `other`."""
        keys = np.concatenate([self.keys, other.keys])
        return SparseVector.from_keys(keys, np.concatenate([self.values, other.values]))

    @cached_property
    def table(self) -> HashTable:
        return HashTable.from_sorted_keys(self.keys, self.values)

    def __getitem__(self, keys: IntArray) -> FloatArray:
        return self.table.values[find_key_indices(self.table, np.ascontiguousarray(keys))]

    def serialize(self, name: str) -> Arrays:
        """Return the arrays to store, with keys that start with `name`."""
        return {f"{name}.keys": self.keys, f"{name}.values": self.values}

    @classmethod
    def deserialize(cls, name: str, arrays: Arrays) -> SparseVector:
        """Rebuild a vector from the arrays of `serialize`. Raises `ValueError` if corrupt."""
        vector = cls(arrays[f"{name}.keys"], arrays[f"{name}.values"])
        if vector.keys.shape != vector.values.shape or not np.isfinite(vector.values).all():
            raise ValueError(
                f"`{name}.values` must be finite and have shape {vector.keys.shape}, "
                f"but has shape {vector.values.shape}"
            )
        return vector


EMPTY_WEIGHTS = SparseVector(np.zeros(0, np.int64), np.zeros(0, np.float32))
