"""Splits whitespace-delimited chunks with a semi-Markov CRF (Sarawagi and Cohen 2004).

A boundary is scored by the characters around it. A segment is scored by its identity and by its
statistics in the text: how often it stands alone, how many distinct characters precede and follow
it, and how often it is a subtoken of other chunks. The general rules are the prior, so the model
learns only their errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.jit.decorators import kernel
from ...corpus.forest import IntArray
from ...ml.lattice_crf import Lattice, Mask
from ...ml.sparse_vector import SparseVector
from .character_arrays import (
    SHAPE_LOWER,
    SHAPE_UNSPACED,
    CharacterArrays,
    CharacterColumns,
    Segmentation,
)
from .segmentation_features import (
    BOUNDARY_TEMPLATES,
    SEGMENT_TEMPLATES,
    SubstringTables,
    extract_boundary_attributes,
    extract_segment_attributes,
)
from .substring_counts import ChunkStatistics, SubtokenCounts

L2_PENALTY = 0.3
_MAX_SEGMENT_LENGTH = 18  # In characters. A token from the general rules may be longer.
_MAX_UNSPACED_LENGTH = 10
_RULE_WEIGHT = 2.5
_FORCED_SCORE = 1000.0


class ChunkBatch(NamedTuple):
    """Chunks to split. Both masks are [positions]."""

    characters: CharacterArrays
    rule_boundaries: Mask  # From the general rules.
    is_inner: Mask  # Whether a position is inside a chunk.

    @classmethod
    def from_segmentations(cls, segmentations: Sequence[Segmentation]) -> ChunkBatch:
        characters = CharacterArrays(["".join(subtokens) for subtokens in segmentations])
        is_inner = np.ones(len(characters) + 1, np.bool_)
        is_inner[characters.columns.chunk_starts] = False
        return cls(characters, characters.to_boundary_mask(segmentations), is_inner)

    def get_between_letters_mask(self) -> Mask:
        shapes = self.characters.columns.shapes
        is_letter = (shapes >= SHAPE_LOWER) & (shapes <= SHAPE_UNSPACED)
        return np.concatenate([[False], is_letter[:-1] & is_letter[1:], [False]])

    def add_boundary_features(self, lattice: Lattice, edges: IntArray, positions: IntArray) -> None:
        """Add features of the characters around each of `positions` to the lattice's `edges`."""
        columns = self.characters.columns
        attributes = extract_boundary_attributes(columns, self.rule_boundaries, positions)
        lattice.add_features(BOUNDARY_TEMPLATES, edges, attributes)


@kernel
def _generate_segments(
    characters: CharacterColumns, is_open: Mask, rule_boundaries: Mask, required_boundaries: Mask
) -> tuple[IntArray, IntArray]:
    """Return the starts and ends of the candidate segments, sorted by start and then by end.

    A candidate is a short span between two open positions of a chunk, a whole chunk, or a span
    between consecutive `rule_boundaries` or consecutive `required_boundaries`.
    """
    max_count = (_MAX_SEGMENT_LENGTH + 3) * len(is_open)
    starts, ends = np.empty(max_count, np.int64), np.empty(max_count, np.int64)
    count = 0
    for start in np.flatnonzero(is_open[:-1]):
        chunk_index = characters.chunk_indices[start]
        chunk_end = characters.chunk_starts[chunk_index + 1]
        is_unspaced = characters.shapes[start] == SHAPE_UNSPACED
        max_end = start + (_MAX_UNSPACED_LENGTH if is_unspaced else _MAX_SEGMENT_LENGTH)
        starts_chunk = start == characters.chunk_starts[chunk_index]
        seeks_rule_end, seeks_required_end = rule_boundaries[start], required_boundaries[start]
        for end in range(start + 1, chunk_end + 1):
            if end > max_end and not (starts_chunk or seeks_rule_end or seeks_required_end):
                break
            if (
                (end <= max_end and is_open[end])
                or (starts_chunk and end == chunk_end)
                or (seeks_rule_end and rule_boundaries[end])
                or (seeks_required_end and required_boundaries[end])
            ):
                starts[count], ends[count] = start, end
                count += 1
            seeks_rule_end &= not rule_boundaries[end]
            seeks_required_end &= not required_boundaries[end]
    return starts[:count], ends[:count]


@dataclass(frozen=True, eq=False)
class SemiCrfSegmenter:
    """The statistics that features are computed from. `predicted_counts` is from a first pass."""

    chunk_statistics: ChunkStatistics
    gold_counts: SubtokenCounts
    predicted_counts: SubtokenCounts
    can_split_letters: bool  # Only if the gold ever does is a boundary between two letters tried.

    @cached_property
    def _tables(self) -> SubstringTables:
        variety_before, variety_after = self.chunk_statistics.accessor_variety
        return SubstringTables(
            self.gold_counts.tables,
            self.predicted_counts.tables,
            self.chunk_statistics.token_counts.table,
            variety_before.table,
            variety_after.table,
        )

    def _build_lattice(
        self, chunks: ChunkBatch, required_boundaries: Mask
    ) -> tuple[Lattice, IntArray, IntArray, IntArray]:
        """Return a lattice, its segments' starts and ends, and its boundaries' positions.

        The first edges are the segments. A boundary at position p joins the nodes 2p - 1 and 2p.
        """
        characters, rule_boundaries, is_inner = chunks
        is_open = np.ones(len(is_inner), np.bool_)
        if not self.can_split_letters:
            is_open = ~(is_inner & chunks.get_between_letters_mask())
            is_open |= rule_boundaries | required_boundaries
        columns = characters.columns
        starts, ends = _generate_segments(columns, is_open, rule_boundaries, required_boundaries)
        (positions,) = (is_open & is_inner).nonzero()
        lattice = Lattice(
            np.concatenate([2 * starts, 2 * positions - 1]),
            np.concatenate([2 * ends - is_inner[ends], 2 * positions]),
        )
        edges = np.arange(len(starts) + len(positions))
        segment_edges, boundary_edges = edges[: len(starts)], edges[len(starts) :]
        lattice.prior_scores[boundary_edges] = np.where(
            rule_boundaries[positions], _RULE_WEIGHT, -_RULE_WEIGHT
        )
        chunks.add_boundary_features(lattice, boundary_edges, positions)
        attributes = extract_segment_attributes(
            columns, rule_boundaries, characters.core_hashes, self._tables, starts, ends
        )
        lattice.add_features(SEGMENT_TEMPLATES, segment_edges, attributes)
        return lattice, starts, ends, positions

    def fit(
        self,
        chunks: ChunkBatch,
        gold_boundaries: Mask,
        initial_weights: SparseVector,
        margin: float = 0.0,
    ) -> SparseVector:
        """Return weights trained to give `chunks` their `gold_boundaries`.

        In training only, each boundary scores `margin` less, so that more are predicted later.
        """
        lattice, starts, ends, positions = self._build_lattice(chunks, gold_boundaries)
        lattice.prior_scores[len(starts) :] -= margin
        before = np.cumsum(gold_boundaries)
        is_correct = (
            gold_boundaries[starts] & gold_boundaries[ends] & (before[ends] - before[starts] == 1)
        )
        return lattice.fit(
            np.concatenate([is_correct, gold_boundaries[positions]]), L2_PENALTY, initial_weights
        )

    def predict_boundaries(
        self, chunks: ChunkBatch, weights: SparseVector, is_known: Mask, known_boundaries: Mask
    ) -> Mask:
        """Return the best boundaries, constrained to `known_boundaries` where `is_known`."""
        required_boundaries = np.where(is_known, known_boundaries, chunks.rule_boundaries)
        lattice, starts, _, positions = self._build_lattice(chunks, required_boundaries)
        lattice.prior_scores[len(starts) :] += (
            _FORCED_SCORE * is_known * np.where(known_boundaries, 1, -1)
        )[positions]
        is_boundary = ~chunks.is_inner
        is_boundary[positions] = lattice.decode(weights)[len(starts) :]
        return is_boundary
