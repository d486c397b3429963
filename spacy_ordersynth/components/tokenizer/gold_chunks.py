"""Stores the analysis of each distinct whitespace-delimited chunk of the gold."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from .character_arrays import find_core_span, is_phrase, normalize_chunk
from .chunks import Chunk, get_chunk_text, get_subtoken_texts
from .substring_counts import SubtokenCounts


def is_gold_phrase(chunk: Chunk) -> bool:
    """Return whether a gold chunk is a phrase, and not a single word."""
    word_count = sum(any(map(str.isalpha, subtoken.text)) for subtoken in chunk)
    return word_count > 1 and is_phrase(get_chunk_text(chunk))


def select_most_frequent(gold: Sequence[Chunk]) -> list[Chunk]:
    """Return the most frequent analysis of each distinct chunk text."""
    analyses: dict[str, Counter[Chunk]] = defaultdict(Counter)
    for chunk in gold:
        analyses[get_chunk_text(chunk)][chunk] += 1
    return [counts.most_common(1)[0][0] for counts in analyses.values()]


@dataclass(frozen=True, eq=False)
class GoldChunks:
    """The analysis of each distinct chunk of the gold."""

    chunks_by_text: Mapping[str, Chunk] = field(default_factory=dict)
    # For each normalized chunk, the offsets of its inner subtoken boundaries.
    core_boundaries: Mapping[str, list[int]] = field(default_factory=dict)
    subtoken_counts: SubtokenCounts = field(default_factory=lambda: SubtokenCounts(()))

    def with_chunks(self, chunks: Sequence[Chunk]) -> GoldChunks:
        """Return a copy with the distinct `chunks`, which replace any with the same text."""
        added = {get_chunk_text(chunk): chunk for chunk in chunks}
        cores: dict[str, list[int]] = {}
        for text, chunk in added.items():
            start, end = find_core_span(text)
            ends = accumulate(len(subtoken.text) for subtoken in chunk)
            cores.setdefault(
                normalize_chunk(text),
                [position - start for position in ends if start < position < end],
            )
        by_text = {**added, **self.chunks_by_text, **added}  # The latest come first, as in a file.
        return GoldChunks(
            by_text,
            {**self.core_boundaries, **cores},
            self.subtoken_counts.with_segmentations(list(map(get_subtoken_texts, chunks))),
        )
