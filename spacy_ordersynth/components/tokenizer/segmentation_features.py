"""Extracts the features of the boundaries and the segments of whitespace-delimited chunks.

Stored weights depend on these features and on their templates' names.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.jit.decorators import kernel, no_alloc_kernel
from ...corpus.forest import IntArray
from ...ml.feature_templates import Attributes, Template, TemplateTable
from ...ml.lattice_crf import Mask
from ...ml.sparse_vector import HashTable, bin_count, get_table_value
from .character_arrays import (
    SHAPE_DIGIT,
    SHAPE_LOWER,
    SHAPE_UPPER,
    CharacterColumns,
    get_neighbor,
    hash_substring,
)
from .substring_counts import SubtokenTables, count_in_other_words

# Runs of characters, by their offset from the one that follows the boundary.
_WINDOWS = (
    (-1,), (0,), (-2, -1), (-1, 0), (0, 1), (-3, -2, -1), (-2, -1, 0), (-1, 0, 1), (0, 1, 2),
)  # fmt: skip
# The attributes of the six characters around a boundary are numbered from 0, so it precedes 3.
BOUNDARY_TEMPLATES = TemplateTable(
    Template("rule", "is_rule_boundary follows_alphanumeric precedes_alphanumeric"),
    Template("shape before", "shape2 is_rule_boundary"),
    Template("shape after", "shape3 is_rule_boundary"),
    Template("shapes", "uncased2 uncased3 is_rule_boundary", 1.5),
    Template("three shapes before", "shape1 shape2 shape3"),
    Template("three shapes after", "uncased2 uncased3 uncased4", 1.5),
    Template("four shapes", "shape1 shape2 shape3 shape4"),
    *(
        Template(f"{name} {window}", " ".join(f"{key}{offset + 3}" for offset in window), 0.5)
        for window in _WINDOWS
        for name, key in (("letters", "base"), ("marked", "accented"))
    ),
)
_BOUNDARY_DTYPE = BOUNDARY_TEMPLATES.dtype

SEGMENT_TEMPLATES = TemplateTable(
    # The segment's spelling. `alignment` says which of its ends the general rules also have.
    Template("segment", "segment", 0.7),
    Template("segment, position", "segment alignment"),
    Template("size", "length alignment", 0.7),
    Template("first", "first_character alignment is_long", 0.5),
    Template("last", "last_character alignment is_long", 0.5),
    Template("first two", "prefix is_long", 0.4),
    Template("last two", "suffix is_long", 0.4),
    # Its counts, which `_set_count_attributes` describes.
    *(
        template
        for name in ("gold", "guessed", "alone", "before", "after", "both")
        for template in (
            Template(name, "is_whole length_bin", 0.7, f"{name}_seen"),
            Template(f"log {name}", "alignment length_bin", factor=f"{name}_log"),
            Template(f"size {name}", "is_whole", factor=f"{name}_size"),
        )
    ),
    # The characters before and after it in its chunk.
    Template("segment, letter before", "segment previous_character", 0.5),
    Template("segment, letter after", "segment next_character", 0.5),
    Template("room before", "length_before short_length", 0.5),
    Template("room after", "length_after short_length", 0.5),
    Template("segment, room", "segment short_length_after", 0.5),
    Template("rest alone", "is_rest_token rest_length_bin", 0.7, "has_rest"),
    Template("rest's variety", "rest_variety_bin rest_length_bin", 0.5, "has_rest"),
    Template("chain of prefixes", "chunk_prefix", 0.7, "is_medial"),
)
_SEGMENT_DTYPE = SEGMENT_TEMPLATES.dtype


@no_alloc_kernel
def _get_window(characters: CharacterColumns, values: IntArray, position: int) -> tuple[int, ...]:
    """Return the `values` of the three characters on each side of `position`."""
    return (
        get_neighbor(characters, values, position, -3),
        get_neighbor(characters, values, position, -2),
        get_neighbor(characters, values, position, -1),
        values[position],
        get_neighbor(characters, values, position, 1),
        get_neighbor(characters, values, position, 2),
    )


@no_alloc_kernel
def _remove_case(shape: int) -> int:
    return SHAPE_LOWER if shape == SHAPE_UPPER else shape


@kernel
def extract_boundary_attributes(
    characters: CharacterColumns, rule_boundaries: Mask, positions: IntArray
) -> Attributes:
    """Return the attributes of `BOUNDARY_TEMPLATES` for `positions`, which are inside chunks."""
    attributes = np.zeros(len(positions), _BOUNDARY_DTYPE)
    for index, position in enumerate(positions):
        row = attributes[index]
        row.is_rule_boundary = rule_boundaries[position]
        shapes = _get_window(characters, characters.shapes, position)
        row.shape1, row.shape2, row.shape3, row.shape4 = shapes[1:5]
        row.uncased2, row.uncased3 = _remove_case(row.shape2), _remove_case(row.shape3)
        row.uncased4 = _remove_case(row.shape4)
        row.follows_alphanumeric = row.shape2 <= SHAPE_DIGIT
        row.precedes_alphanumeric = row.shape3 <= SHAPE_DIGIT
        bases = _get_window(characters, characters.base_hashes, position)
        row.base0, row.base1, row.base2, row.base3, row.base4, row.base5 = bases
        accented = _get_window(characters, characters.accented_hashes, position)
        row.accented0, row.accented1, row.accented2 = accented[:3]
        row.accented3, row.accented4, row.accented5 = accented[3:]
    return attributes


class SubstringTables(NamedTuple):
    """The statistics of a text, by substring hash."""

    gold: SubtokenTables
    predicted: SubtokenTables  # From a first pass over the text.
    token_counts: HashTable
    variety_before: HashTable  # The number of distinct characters that precede the substring.
    variety_after: HashTable


@no_alloc_kernel
def _compute_count_factors(count: float, size: int) -> tuple[float, float, float]:
    return (1.0, np.log1p(count) / 3, size / 4) if count > 0 else (0.0, 0.0, 0.0)


@no_alloc_kernel
def _set_count_attributes(row: Any, tables: SubstringTables, word_hash: int) -> None:
    """Set the factors of a segment's counts, which exclude its own occurrence.

    `gold` and `guessed` count it as a subtoken, and `alone` as a token. `before` and `after` count
    its distinct neighbors, and `both` is the smaller of those two.
    """
    segment, size = row.segment, row.length
    gold = count_in_other_words(tables.gold, segment, word_hash)
    guessed = count_in_other_words(tables.predicted, segment, word_hash)
    alone = get_table_value(tables.token_counts, segment) - row.is_whole
    before = get_table_value(tables.variety_before, segment) - 1
    after = get_table_value(tables.variety_after, segment) - 1
    row.gold_seen, row.gold_log, row.gold_size = _compute_count_factors(gold, size)
    row.guessed_seen, row.guessed_log, row.guessed_size = _compute_count_factors(guessed, size)
    row.alone_seen, row.alone_log, row.alone_size = _compute_count_factors(alone, size)
    row.before_seen, row.before_log, row.before_size = _compute_count_factors(before, size)
    row.after_seen, row.after_log, row.after_size = _compute_count_factors(after, size)
    row.both_seen, row.both_log, row.both_size = _compute_count_factors(min(before, after), size)


@no_alloc_kernel
def _set_context_attributes(
    row: Any, characters: CharacterColumns, tables: SubstringTables, start: int, end: int
) -> None:
    """Set the attributes of the characters before and after a segment in its chunk."""
    chunk_start = characters.chunk_starts[characters.chunk_indices[start]]
    chunk_end = characters.chunk_starts[characters.chunk_indices[start] + 1]
    row.previous_character = get_neighbor(characters, characters.base_hashes, start, -1)
    row.next_character = get_neighbor(characters, characters.base_hashes, end - 1, 1)
    row.length_before, row.length_after = min(start - chunk_start, 5), min(chunk_end - end, 5)
    row.short_length_after = min(chunk_end - end, 3)
    row.has_rest = end < chunk_end
    rest = hash_substring(characters, end, chunk_end)
    row.rest_length_bin = bin_count(chunk_end - end - 1, 3)
    row.is_rest_token = get_table_value(tables.token_counts, rest) > 0
    row.rest_variety_bin = bin_count(get_table_value(tables.variety_before, rest), 6)
    row.is_medial = chunk_start < start and end < chunk_end
    row.chunk_prefix = hash_substring(characters, chunk_start, end)


@kernel
def extract_segment_attributes(
    characters: CharacterColumns,
    rule_boundaries: Mask,
    word_hashes: IntArray,
    tables: SubstringTables,
    starts: IntArray,
    ends: IntArray,
) -> Attributes:
    """Return the attributes of `SEGMENT_TEMPLATES` for each of `starts` and its end.

    `word_hashes` [chunk] is `CharacterArrays.core_hashes`.
    """
    attributes = np.empty(len(starts), _SEGMENT_DTYPE)
    for index in range(len(starts)):
        row, start, end = attributes[index], starts[index], ends[index]
        row.segment = hash_substring(characters, start, end)
        row.alignment = 2 * rule_boundaries[start] + rule_boundaries[end]
        row.is_whole = rule_boundaries[start] and rule_boundaries[end]
        row.length, row.short_length = min(end - start, 9), min(end - start, 4)
        row.length_bin = bin_count(row.length - 1, 3)
        row.is_long = row.length_bin > 1
        row.first_character = characters.base_hashes[start]
        row.last_character = characters.base_hashes[end - 1]
        row.prefix = hash_substring(characters, start, min(start + 2, end))
        row.suffix = hash_substring(characters, max(end - 2, start), end)
        _set_count_attributes(row, tables, word_hashes[characters.chunk_indices[start]])
        _set_context_attributes(row, characters, tables, start, end)
    return attributes
