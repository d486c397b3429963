"""Represents whitespace-delimited chunks of text as arrays of characters."""

import struct
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, chain
from typing import NamedTuple
from unicodedata import category

import numpy as np
import regex

from ...core.jit.decorators import kernel, no_alloc_kernel
from ...corpus.forest import IntArray
from ...formats.text.scripts import count_unspaced_characters
from ...ml.arrays import hash_text, hash_texts
from ...ml.lattice_crf import Mask

_CHARACTER_PATTERN = regex.compile(r".\p{Mn}*", regex.DOTALL)
# Apostrophes and hyphens are not among these, since many languages spell with them.
_OUTER_PUNCT = r'[\p{Terminal_Punctuation}\p{Ps}\p{Pe}"«»“”„¿¡…]*'
LEADING_PUNCT_PATTERN = regex.compile(_OUTER_PUNCT)
TRAILING_PUNCT_PATTERN = regex.compile(_OUTER_PUNCT, regex.REVERSE)
_HASH_BASE = 0x9E3779B97F4A7C15 - 2**64
_HASH_BASE_INVERSE = (pow(_HASH_BASE, -1, 2**64) + 2**63) % 2**64 - 2**63
_WORD_PATTERN = regex.compile(r"\p{L}[\p{L}\p{M}\p{N}'’=-]*")
_MIN_PHRASE_WORDS = 3
# Shape classes. Any other character is its own class.
SHAPE_EDGE, SHAPE_LOWER, SHAPE_UPPER, SHAPE_UNSPACED, SHAPE_DIGIT = range(5)


def find_core_span(chunk: str) -> tuple[int, int]:
    """Return the start and end of `chunk` without its leading and trailing punctuation."""
    if chunk.isalnum():  # This test is several times as fast as the patterns.
        return 0, len(chunk)
    start = LEADING_PUNCT_PATTERN.match(chunk).end()
    if start == len(chunk):
        return 0, len(chunk)
    return start, TRAILING_PUNCT_PATTERN.match(chunk).start()


def normalize_chunk(chunk: str) -> str:
    """Return `chunk` in lowercase, without its leading and trailing punctuation."""
    return chunk[slice(*find_core_span(chunk))].lower()


def is_phrase(chunk: str) -> bool:
    """Return whether `chunk` may be a clause or a sentence, which a saved model must not hold."""
    return (
        count_unspaced_characters(chunk) > 1
        or len(_WORD_PATTERN.findall(chunk)) >= _MIN_PHRASE_WORDS
    )


@lru_cache(maxsize=1 << 14)
def _extract_character_features(character: str) -> bytes:
    """Return a character's shape, its hashes without and with its first mark, and its length.

    They are packed as int64, because joining bytes is the fastest way to build an array.
    """
    kind = category(character[0])
    shape = hash_text(character[0]) + SHAPE_DIGIT
    if kind[0] in "LM":
        if count_unspaced_characters(character):
            shape = SHAPE_UNSPACED
        else:
            shape = SHAPE_UPPER if kind == "Lu" else SHAPE_LOWER
    elif kind[0] == "N":
        shape = SHAPE_DIGIT
    base = "0" if shape == SHAPE_DIGIT else character.lower()
    return struct.pack("4q", shape, hash_text(base[0]), hash_text(base[:2]), len(character))


class CharacterColumns(NamedTuple):
    """The arrays of `CharacterArrays`, in a form that kernels can read."""

    chunk_starts: IntArray  # [chunks + 1] positions
    shapes: IntArray  # [characters]
    base_hashes: IntArray  # [characters] without combining marks
    accented_hashes: IntArray  # [characters] with the first combining mark
    chunk_indices: IntArray  # [characters]
    offsets: IntArray  # [positions] string offsets in the concatenated chunks
    hash_sums: IntArray  # [positions] prefix sums of base_hashes[i] * _HASH_BASE ** i
    inverse_powers: IntArray  # [positions] _HASH_BASE ** -i


@kernel
def _accumulate_characters(features: IntArray, chunk_starts: IntArray) -> IntArray:
    """Return [field, positions]: the arrays of `CharacterColumns`, except `chunk_starts`."""
    columns = np.zeros((7, len(features) + 1), np.int64)
    chunk_indices, offsets, hash_sums, inverse_powers = (
        columns[3],
        columns[4],
        columns[5],
        columns[6],
    )
    power = inverse_powers[0] = 1
    for index in range(len(features)):
        shape, base_hash, accented_hash, length = features[index]
        columns[0, index], columns[1, index], columns[2, index] = shape, base_hash, accented_hash
        offsets[index + 1] = offsets[index] + length
        hash_sums[index + 1] = hash_sums[index] + base_hash * power
        inverse_powers[index + 1] = inverse_powers[index] * _HASH_BASE_INVERSE
        power *= _HASH_BASE
    for chunk_index in range(len(chunk_starts) - 1):
        chunk_indices[chunk_starts[chunk_index] : chunk_starts[chunk_index + 1]] = chunk_index
    return columns


@no_alloc_kernel
def hash_substring(characters: CharacterColumns, start: int, end: int) -> int:
    """Return a polynomial hash of the base characters from `start` to `end`."""
    sums = characters.hash_sums
    return (sums[end] - sums[start]) * characters.inverse_powers[start]


@no_alloc_kernel
def get_neighbor(characters: CharacterColumns, values: IntArray, position: int, shift: int) -> int:
    """Return `values[position + shift]`, or SHAPE_EDGE if that lies outside the chunk."""
    chunk_index = characters.chunk_indices[position]
    start, end = characters.chunk_starts[chunk_index], characters.chunk_starts[chunk_index + 1]
    return values[position + shift] if start <= position + shift < end else SHAPE_EDGE


@kernel
def _hash_substrings(characters: CharacterColumns, starts: IntArray, ends: IntArray) -> IntArray:
    hashes = np.empty(len(starts), np.int64)
    for index in range(len(starts)):
        hashes[index] = hash_substring(characters, starts[index], ends[index])
    return hashes


@kernel
def gather_neighbors(
    characters: CharacterColumns, values: IntArray, positions: IntArray, shift: int
) -> IntArray:
    """Return `get_neighbor` for each of `positions`."""
    neighbors = np.empty(len(positions), np.int64)
    for index, position in enumerate(positions):
        neighbors[index] = get_neighbor(characters, values, position, shift)
    return neighbors


class CharacterArrays:
    """Concatenated chunks. A character includes its combining marks, and position i precedes
    character i.
    """

    def __init__(self, chunks: Sequence[str]) -> None:
        self.chunks = chunks
        split = [
            chunk if chunk.isascii() else _CHARACTER_PATTERN.findall(chunk) for chunk in chunks
        ]
        packed = bytearray().join(map(_extract_character_features, chain.from_iterable(split)))
        chunk_starts = np.array([*accumulate(map(len, split), initial=0)])
        rows = _accumulate_characters(np.frombuffer(packed, np.int64).reshape(-1, 4), chunk_starts)
        self.columns = CharacterColumns(chunk_starts, *rows[:4, :-1], *rows[4:])

    def __len__(self) -> int:
        return len(self.columns.shapes)

    @cached_property
    def normalized_chunks(self) -> list[str]:
        return list(map(normalize_chunk, self.chunks))

    @cached_property
    def core_hashes(self) -> IntArray:
        """The hash of each chunk after `normalize_chunk`."""
        return hash_texts(self.normalized_chunks)

    def hash_substrings(self, starts: IntArray, ends: IntArray) -> IntArray:
        """Return `hash_substring` for each of `starts` and its end."""
        return _hash_substrings(self.columns, *map(np.ascontiguousarray, (starts, ends)))

    def to_boundary_mask(self, segmentations: Sequence[Sequence[str]]) -> Mask:
        """Return a mask [positions] of the boundaries in `segmentations`."""
        is_end = np.zeros(self.columns.offsets[-1] + 1, np.bool_)
        is_end[[*accumulate(map(len, chain.from_iterable(segmentations)), initial=0)]] = True
        return is_end[self.columns.offsets]

    def split_at_boundaries(self, is_boundary: Mask) -> list[list[str]]:
        """Split each chunk at `is_boundary`. This is the inverse of `to_boundary_mask`."""
        joined = "".join(self.chunks)
        (positions,) = is_boundary.nonzero()
        offsets = self.columns.offsets[positions].tolist()
        parts: list[list[str]] = [[] for _ in self.chunks]
        for chunk, start, end in zip(
            self.columns.chunk_indices[positions[:-1]].tolist(), offsets, offsets[1:]
        ):
            parts[chunk].append(joined[start:end])
        return parts


Segmentation = Sequence[str]  # A chunk, as its subtokens.


def get_segment_spans(is_boundary: Mask) -> tuple[IntArray, IntArray]:
    """Return the start and the end of each segment between two boundaries."""
    positions = np.flatnonzero(is_boundary)
    return positions[:-1], positions[1:]
