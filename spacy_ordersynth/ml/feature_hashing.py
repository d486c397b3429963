"""Computes hashed features, and serializes their weights.

An *atom* is an integer attribute, such as a tag id. A *template* names a conjunction of atoms, and
a feature is the hash of a template with the values of its atoms.
"""

import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.jit.decorators import kernel, no_alloc_kernel
from ..corpus.forest import IntArray
from ..corpus.sentence import Sentence
from ..formats.models.archive import Arrays
from .arrays import hash_text_cached

FeatureIndices = NDArray[np.int32]
HashedWeights = NDArray[np.float32]

MAX_TEMPLATE_ATOMS = 5
# Arbitrary large odd constants, one for the salt and one for each atom. Stored weights depend on
# them.
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIER_0, _MULTIPLIER_1, _MULTIPLIER_2, _MULTIPLIER_3, _MULTIPLIER_4 = (
    np.uint64(k)
    for k in (
        0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0xD6E8FEB86659FD93,
        0xA0761D6478BD642F, 0xE7037ED1A0B428DB,
    )
)  # fmt: skip


def compile_templates(templates: Sequence[str], atom_names: Sequence[str]) -> IntArray:
    """Compile templates such as "a.tag b.tag" into the table that `hash_features` takes.

    Args:
        templates: The templates, each a list of atom names separated by spaces.
        atom_names: All atom names. The value of the first atom must always be 0, because it pads
            short templates.

    Returns:
        A salt and the atom indices of each template, as [template, 1 + MAX_TEMPLATE_ATOMS]. The
        salt depends only on the template's text, so its features are the same in every model.
    """
    table = np.zeros((len(templates), 1 + MAX_TEMPLATE_ATOMS), np.int64)
    for row, template in zip(table, templates):
        atom_indices = [atom_names.index(name) for name in template.split()]
        row[0] = zlib.crc32(template.encode())
        row[1 : 1 + len(atom_indices)] = atom_indices
    return table


def get_hash_bits(weights: HashedWeights) -> int:
    """Return the bit width of the hashes that index `weights`."""
    return len(weights).bit_length() - 1


def split_templates(text: str) -> tuple[str, ...]:
    """Split a comma-separated list of templates, and normalize their whitespace."""
    return tuple(" ".join(part.split()) for part in text.split(",") if part.strip())


@no_alloc_kernel
def hash_features(atoms: IntArray, templates: IntArray, bits: int, indices: FeatureIndices) -> None:
    """Fill `indices` [template] with the hash, `bits` wide, of each template's `atoms`."""
    for template_index in range(len(templates)):
        state = np.uint64(templates[template_index, 0]) * _HASH_MULTIPLIER
        state += np.uint64(atoms[np.uint64(templates[template_index, 1])]) * _MULTIPLIER_0
        state += np.uint64(atoms[np.uint64(templates[template_index, 2])]) * _MULTIPLIER_1
        state += np.uint64(atoms[np.uint64(templates[template_index, 3])]) * _MULTIPLIER_2
        state += np.uint64(atoms[np.uint64(templates[template_index, 4])]) * _MULTIPLIER_3
        state += np.uint64(atoms[np.uint64(templates[template_index, 5])]) * _MULTIPLIER_4
        mixed = (state ^ state >> np.uint64(29)) * _HASH_MULTIPLIER
        indices[template_index] = mixed >> np.uint64(64 - bits)  # The high bits are the best mixed.


@kernel
def hash_feature_rows(atoms: IntArray, templates: IntArray, bits: int) -> FeatureIndices:
    """Return the feature indices [row, template] of `atoms` [row, atom]."""
    indices = np.empty((len(atoms), len(templates)), np.int32)
    for row in range(len(atoms)):
        hash_features(atoms[row], templates, bits, indices[row])
    return indices


def compute_word_atoms(
    sentences: Sequence[Sentence], normalize: Callable[[str], str] = str.lower
) -> IntArray:
    """Return the atom [nodes] of `normalize(form)` for each word, and 0 for root nodes."""
    atoms: list[int] = []
    for sentence in sentences:
        atoms.append(0)
        atoms += map(hash_text_cached, map(normalize, sentence.forms))
    return np.array(atoms, np.int64)


def compute_lexical_atoms(sentences: Sequence[Sentence], lexicalized: bool) -> IntArray:
    """Return the atoms [nodes, 2] of each form and its suffix, or zeros unless `lexicalized`."""
    if not lexicalized:
        return np.zeros((sum(map(len, sentences)) + len(sentences), 2), np.int64)
    form_atoms = compute_word_atoms(sentences)
    suffix_atoms = compute_word_atoms(sentences, lambda form: form[-3:].lower())
    return np.stack([form_atoms, suffix_atoms], axis=1)


_MAX_HASH_BITS = 26  # Limits the memory that a corrupt file can allocate.


def serialize_weights(weights: HashedWeights, name: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add the nonzero `weights` to `arrays` under `name`, and return their header entry."""
    nonzero_indices = np.flatnonzero(weights)
    arrays[name + ".gaps"] = np.diff(nonzero_indices, prepend=0).astype(np.int32)
    arrays[name + ".values"] = weights.ravel()[nonzero_indices]
    return {"arrays": name, "bits": get_hash_bits(weights)}


def deserialize_weights(
    arrays: Arrays, header_entry: dict[str, Any], row_shape: tuple[int, ...]
) -> HashedWeights:
    """Return the weights [hash, *row_shape] that `serialize_weights` stored.

    Raises:
        ValueError: If a weight is not finite, or the hash width is out of range.
    """
    values = arrays[header_entry["arrays"] + ".values"]
    if not (1 <= header_entry["bits"] <= _MAX_HASH_BITS and np.isfinite(values).all()):
        raise ValueError(
            f"the weights are out of range: expected finite values and 1 to {_MAX_HASH_BITS} "
            f"hash bits (the file has {header_entry['bits']})"
        )
    weights = np.zeros((1 << header_entry["bits"], *row_shape), np.float32)
    weights.ravel()[np.cumsum(arrays[header_entry["arrays"] + ".gaps"])] = values
    return weights
