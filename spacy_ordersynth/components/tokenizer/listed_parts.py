"""Cuts a chunk into the parts that a word list analyzes, and the parts that the model must."""

from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from .character_arrays import Segmentation, find_core_span, normalize_chunk
from .chunks import Chunk, Subtoken
from .gold_chunks import GoldChunks
from .listed_forms import ListedForms, ListedSpan, is_split


class ChunkPart(NamedTuple):
    """A part of a chunk, which has either an analysis or a segmentation by the general rules."""

    analysis: Chunk = ()
    rule_segmentation: tuple[str, ...] = ()
    continues_token: bool = False  # As in `ListedSpan`.


def _build_unlisted_parts(tokens: Sequence[str], has_gold: bool) -> Iterator[ChunkPart]:
    """Yield the parts for adjacent `tokens`. Only gold can teach the model to merge tokens."""
    if has_gold and tokens:
        yield ChunkPart(rule_segmentation=tuple(tokens))
        return
    for token in tokens:
        if any(map(str.isalpha, token)):
            yield ChunkPart(rule_segmentation=(token,))
        else:
            yield ChunkPart((Subtoken(token, (token,)),))


def _overrides_gold(span: ListedSpan, chunk: str, gold: GoldChunks) -> bool:
    """Return whether `span` is used although the model was trained on `gold`.

    A row that splits its form always is. Anything else yields to the gold's analysis of `chunk`.
    """
    if is_split(span.subtokens) and not span.is_clitic:
        return True
    if normalize_chunk(chunk) in gold.core_boundaries:
        return False
    # The gold decides whether a period belongs to the word before it.
    is_core = (span.start, span.end) == find_core_span(chunk)
    return span.is_clitic or (is_core and not chunk.startswith(".", span.end))


def cut_at_listed_forms(
    rule_segmentation: Segmentation, listed: ListedForms, gold: GoldChunks
) -> list[ChunkPart]:
    """Return the parts of the chunk that the general rules split into `rule_segmentation`."""
    chunk = "".join(rule_segmentation)
    offsets = list(accumulate(map(len, rule_segmentation)))
    has_gold = bool(gold.chunks_by_text)

    def get_tokens(start: int, end: int) -> list[str]:
        cuts = sorted({start, end, *offsets[bisect(offsets, start) : bisect(offsets, end)]})
        return [chunk[first:last] for first, last in pairwise(cuts)]

    parts: list[ChunkPart] = []
    previous_end = 0
    for span in listed.find_spans(rule_segmentation):
        if not has_gold or _overrides_gold(span, chunk, gold):
            parts += _build_unlisted_parts(get_tokens(previous_end, span.start), has_gold)
            parts.append(ChunkPart(span.subtokens, continues_token=span.continues_token))
            previous_end = span.end
    return [*parts, *_build_unlisted_parts(get_tokens(previous_end, len(chunk)), has_gold)]


def join_parts(parts: Sequence[ChunkPart], predictions: Mapping[tuple[str, ...], Chunk]) -> Chunk:
    """Concatenate the analyses of `parts`. `predictions` has one for each rule segmentation."""
    subtokens: list[Subtoken] = []
    for part in parts:
        if part.continues_token:
            subtokens[-1] = subtokens[-1]._replace(is_token_end=False)
        subtokens += part.analysis or predictions[part.rule_segmentation]
    return tuple(subtokens)
