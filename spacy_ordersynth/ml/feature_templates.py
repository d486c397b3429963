"""Defines the hashed features of a linear model as a table of templates.

An *item*, such as a word or an edge of a lattice, has a record of attributes. A template gives each
item one feature, whose hash combines the template's name with some of those attributes. One kernel
call applies a whole table, because a call for each template takes most of the time on a short text.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.jit.decorators import kernel, no_alloc_kernel
from ..corpus.forest import FloatArray, IntArray
from .arrays import hash_text
from .sparse_vector import HashTable, SparseVector, extend_hash, get_table_value

Attributes = NDArray[Any]  # [item] records with the `dtype` of a `TemplateTable`.
_NO_FACTOR = -1
_BLOCK_ROWS = 64  # The attributes of this many items fit the first-level cache.


class Template(NamedTuple):
    """A feature with one weight for each combination of the values of `keys`."""

    name: str  # Stored weights depend on it.
    keys: str = ""  # The names of integer attributes, separated by spaces.
    value: float = 1.0
    factor: str = ""  # The name of a float attribute that multiplies `value`.


class FeatureEntries(NamedTuple):
    """The nonzero entries of a matrix [item, feature hash]. Each field is [entry]."""

    item_indices: IntArray
    hashes: IntArray
    values: FloatArray

    @classmethod
    def concatenate(cls, parts: Iterable[FeatureEntries]) -> FeatureEntries:
        return cls(*map(np.concatenate, zip(*parts)))


class _CompiledTemplates(NamedTuple):
    name_hashes: IntArray  # [template]
    key_starts: IntArray  # [template + 1] offsets into `key_columns`
    key_columns: IntArray
    values: FloatArray  # [template]
    factor_columns: IntArray  # [template] or _NO_FACTOR


@no_alloc_kernel
def _apply_template(
    templates: _CompiledTemplates,
    index: int,
    keys: IntArray,
    factors: FloatArray,
    hashes: IntArray,
    values: FloatArray,
) -> None:
    """Write the `hashes` and `values` of a template, for the matrices of `_view_as_matrices`."""
    name_hash, value = templates.name_hashes[index], templates.values[index]
    for row in range(len(keys)):
        hashes[row], values[row] = name_hash, value
    for entry in range(templates.key_starts[index], templates.key_starts[index + 1]):
        key_column = np.uint64(templates.key_columns[entry])
        for row in range(len(keys)):
            hashes[row] = extend_hash(hashes[row], keys[row, key_column])
    if templates.factor_columns[index] != _NO_FACTOR:
        factor_column = np.uint64(templates.factor_columns[index])
        for row in range(len(keys)):
            values[row] *= factors[row, factor_column]


@kernel
def _expand_templates(
    templates: _CompiledTemplates, item_indices: IntArray, keys: IntArray, factors: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the fields of `FeatureEntries`."""
    max_count = len(templates.values) * len(keys)
    items, hashes = np.empty(max_count, np.int64), np.empty(max_count, np.int64)
    values = np.empty(max_count)
    count = 0
    for index in range(len(templates.values)):
        start = count
        _apply_template(templates, index, keys, factors, hashes[start:], values[start:])
        for row in range(len(keys)):
            items[count] = item_indices[row]
            hashes[count], values[count] = hashes[start + row], values[start + row]
            count += values[count] != 0  # A zero entry is overwritten by the next one.
    return items[:count], hashes[:count], values[:count]


@kernel
def _add_item_scores(
    templates: _CompiledTemplates,
    item_indices: IntArray,
    keys: IntArray,
    factors: FloatArray,
    weights: HashTable,
    scores: FloatArray,
) -> None:
    hashes, values = np.empty(_BLOCK_ROWS, np.int64), np.empty(_BLOCK_ROWS)
    for start in range(0, len(keys), _BLOCK_ROWS):
        end = start + _BLOCK_ROWS
        block_items, block_keys, block_factors = (
            item_indices[start:end],
            keys[start:end],
            factors[start:end],
        )
        for index in range(len(templates.values)):
            _apply_template(templates, index, block_keys, block_factors, hashes, values)
            for row in range(len(block_items)):
                weight = get_table_value(weights, hashes[row])
                scores[np.uint64(block_items[row])] += values[row] * weight


class TemplateTable:
    """A list of templates. `dtype` is a record of all attributes that they name."""

    def __init__(self, *templates: Template) -> None:
        keys = [template.keys.split() for template in templates]
        fields: dict[str, type] = {name: np.int64 for names in keys for name in names}
        fields |= {template.factor: np.float64 for template in templates if template.factor}
        self._field_names = list(fields)
        self.dtype = np.dtype(list(fields.items()))
        columns = {name: column for column, name in enumerate(fields)}
        self._compiled = _CompiledTemplates(
            name_hashes=np.array([hash_text(template.name) for template in templates]),
            key_starts=np.cumsum([0, *map(len, keys)]),
            key_columns=np.array([columns[name] for names in keys for name in names], np.int64),
            values=np.array([template.value for template in templates], np.float64),
            factor_columns=np.array(
                [columns.get(template.factor, _NO_FACTOR) for template in templates]
            ),
        )

    def build_attributes(self, item_count: int, **columns: Any) -> Attributes:
        """Return `item_count` records, given an array [item] for each field of `dtype`."""
        attributes = np.empty(item_count, self.dtype)
        for name in self._field_names:
            attributes[name] = columns[name]
        return attributes

    def _view_as_matrices(self, attributes: Attributes) -> tuple[IntArray, FloatArray]:
        """Return the records as integer and as float [item, field], which suit any kernel."""
        keys = attributes.view(np.int64).reshape(len(attributes), len(self._field_names))
        return keys, keys.view(np.float64)

    def build_entries(self, item_indices: IntArray, attributes: Attributes) -> FeatureEntries:
        """Return the features of the items, ordered by template. An item index may repeat."""
        keys, factors = self._view_as_matrices(attributes)
        return FeatureEntries(*_expand_templates(self._compiled, item_indices, keys, factors))

    def add_scores(
        self,
        item_indices: IntArray,
        attributes: Attributes,
        weights: SparseVector,
        scores: FloatArray,
    ) -> None:
        """Add the dot product of each item's features and `weights` to `scores[item_indices]`."""
        keys, factors = self._view_as_matrices(attributes)
        _add_item_scores(self._compiled, item_indices, keys, factors, weights.table, scores)
