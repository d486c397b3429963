"""Counts how a text and its gold use each substring, for the segmenter's features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.jit.decorators import no_alloc_kernel
from ...formats.text.tokenizer import Tokenizer
from ...ml.sparse_vector import (
    EMPTY_WEIGHTS,
    HashTable,
    SparseVector,
    combine_hashes,
    extend_hash,
    get_table_value,
)
from .character_arrays import (
    SHAPE_DIGIT,
    CharacterArrays,
    Segmentation,
    gather_neighbors,
    get_segment_spans,
    is_phrase,
)

_MAX_COUNTED_LENGTH = 10
_MIN_TOKEN_COUNT, _MIN_VARIETY = 3, 2  # For a substring of a phrase to be counted.


def _subtract_counts(total: SparseVector, part: SparseVector, min_total: int = 1) -> SparseVector:
    """Return the positive differences, for the keys that have at least `min_total` in `total`."""
    differences = total.values - part[total.keys]
    is_kept = (differences > 0) & (total.values >= min_total)
    return SparseVector(total.keys[is_kept], differences[is_kept].astype(np.int64))


class SubtokenTables(NamedTuple):
    """`SubtokenCounts`, in a form that kernels can read."""

    counts: HashTable  # By substring.
    pairs: HashTable  # 1 for each pair of a word and one of its subtokens.


@no_alloc_kernel
def count_in_other_words(tables: SubtokenTables, substring_hash: int, word_hash: int) -> float:
    """Return the number of words, other than `word_hash`, that have a substring as a subtoken."""
    count = get_table_value(tables.counts, substring_hash)
    if not count:
        return 0.0
    return count - get_table_value(tables.pairs, extend_hash(word_hash, substring_hash))


class SubtokenCounts:
    """Counts the distinct words in which each substring is a subtoken.

    `phrase_counts` has the counts from the segmentations that `restrict_to` removed.
    """

    def __init__(
        self, segmentations: Sequence[Segmentation], phrase_counts: SparseVector = EMPTY_WEIGHTS
    ) -> None:
        self.segmentations = segmentations
        self.phrase_counts = phrase_counts
        characters = CharacterArrays(["".join(subtokens) for subtokens in segmentations])
        starts, ends = get_segment_spans(characters.to_boundary_mask(segmentations))
        subtokens = characters.hash_substrings(starts, ends)
        pairs, first = np.unique(
            combine_hashes(
                characters.core_hashes[characters.columns.chunk_indices[starts]], subtokens
            ),
            True,
        )
        self._pairs = SparseVector(pairs, np.ones(len(pairs)))
        self._subtoken_hashes = subtokens[first]
        self._counts = SparseVector.from_keys(self._subtoken_hashes).add(phrase_counts)

    def restrict_to(self, segmentations: Sequence[Segmentation]) -> SubtokenCounts:
        """Return the same counts, while storing only `segmentations`."""
        return SubtokenCounts(
            segmentations, _subtract_counts(self._counts, SubtokenCounts(segmentations)._counts)
        )

    def with_segmentations(self, segmentations: Sequence[Segmentation]) -> SubtokenCounts:
        """Return a copy that also counts the subtokens of `segmentations`."""
        added = SubtokenCounts(segmentations)
        is_new = self._pairs[added._pairs.keys] == 0
        added._counts = self._counts.add(SparseVector.from_keys(added._subtoken_hashes[is_new]))
        added._pairs = self._pairs.add(SparseVector.from_keys(added._pairs.keys[is_new]))
        added.segmentations = [*self.segmentations, *segmentations]
        added.phrase_counts = self.phrase_counts
        return added

    @property
    def tables(self) -> SubtokenTables:
        return SubtokenTables(self._counts.table, self._pairs.table)


class PhraseCounts(NamedTuple):
    """What the phrases of a text add to `ChunkStatistics.token_counts` and `accessor_variety`."""

    alone: SparseVector
    before: SparseVector
    after: SparseVector


@dataclass(frozen=True, eq=False)
class ChunkStatistics:
    """The distinct chunks of a text, as split by the general rules, and their counts.

    `phrase_counts`, if given, replaces the counts from the chunks that are phrases.
    """

    chunk_counts: Mapping[tuple[str, ...], int]
    phrase_counts: PhraseCounts | None = None

    @cached_property
    def word_chunks(self) -> Mapping[tuple[str, ...], int]:
        """The chunks that are not phrases, with their counts."""
        return {
            chunk: count
            for chunk, count in self.chunk_counts.items()
            if not is_phrase("".join(chunk))
        }

    def aggregate_phrases(self) -> ChunkStatistics:
        """Return counts to which a phrase adds only the substrings that recur.

        The hashes of all its substrings would overlap, and so spell the phrase.
        """
        if self.phrase_counts or len(self.word_chunks) == len(self.chunk_counts):
            return self
        words = ChunkStatistics(self.word_chunks)
        alone = _subtract_counts(self.token_counts, words.token_counts, _MIN_TOKEN_COUNT)
        before, after = (
            _subtract_counts(total, part, _MIN_VARIETY)
            for total, part in zip(self.accessor_variety, words.accessor_variety)
        )
        return ChunkStatistics(self.chunk_counts, PhraseCounts(alone, before, after))

    @property
    def _counted_chunks(self) -> Mapping[tuple[str, ...], int]:
        return self.word_chunks if self.phrase_counts else self.chunk_counts

    @cached_property
    def _characters(self) -> CharacterArrays:
        return CharacterArrays(["".join(subtokens) for subtokens in self._counted_chunks])

    @cached_property
    def _segmentation_by_chunk(self) -> dict[str, Segmentation]:
        return {"".join(subtokens): subtokens for subtokens in self.chunk_counts}

    def get_rule_segmentation(self, chunk: str, rules: Tokenizer) -> Segmentation:
        """Return `chunk` as split by the general rules."""
        return self._segmentation_by_chunk.get(chunk) or rules.split_by_general_rules(chunk)

    @cached_property
    def token_counts(self) -> SparseVector:
        """Count how often each substring is a whole token."""
        characters = self._characters
        starts, ends = get_segment_spans(characters.to_boundary_mask(list(self._counted_chunks)))
        counts = np.array(list(self._counted_chunks.values()), np.int64)[
            characters.columns.chunk_indices[starts]
        ]
        table = SparseVector.from_keys(characters.hash_substrings(starts, ends), counts)
        return table.add(self.phrase_counts.alone) if self.phrase_counts else table

    @cached_property
    def accessor_variety(self) -> tuple[SparseVector, SparseVector]:
        """The numbers of distinct characters that precede and that follow each substring."""
        characters = self._characters
        columns = characters.columns
        positions = np.arange(len(characters))
        remaining_lengths = columns.chunk_starts[columns.chunk_indices + 1] - positions
        starts, sizes = np.nonzero(remaining_lengths[:, None] > np.arange(_MAX_COUNTED_LENGTH))
        lasts = starts + sizes
        substrings = characters.hash_substrings(starts, lasts + 1)
        neighbor_hashes = np.where(columns.shapes <= SHAPE_DIGIT, columns.base_hashes, 0)
        tables = []
        for neighbors in (
            gather_neighbors(columns, neighbor_hashes, starts.copy(), -1),
            gather_neighbors(columns, neighbor_hashes, lasts, 1),
        ):
            _, first = np.unique(combine_hashes(substrings, neighbors), return_index=True)
            tables.append(SparseVector.from_keys(substrings[first]))
        if self.phrase_counts:
            return tables[0].add(self.phrase_counts.before), tables[1].add(self.phrase_counts.after)
        return tables[0], tables[1]
