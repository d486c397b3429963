"""Reorders sentences with an order model."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import tee
from typing import NamedTuple

import numpy as np

from ..core.threads import map_with_prefetch
from ..corpus.draft_record.record import remove_checksum
from ..corpus.forest import Forest, IntArray
from ..corpus.named_entities import find_entity_spans
from ..corpus.sentence import Sentence
from ..formats.conllu.blocks import SentenceBlock
from .inference.sampling import OrderSampler
from .model import OrderModel
from .rewriting.casing import Casing, detect_casing
from .rewriting.copies import make_numbered_copy
from .rewriting.coreference import (
    UnpairedMentionError,
    collect_mentioned_entities,
    remove_dangling_links,
    starts_document,
)
from .rewriting.sentence import add_original_ids, reorder_sentence
from .settings import PermuteSettings

# A batch's strings should fit in the CPU cache. A batch ten times as large is far slower.
_BATCH_CHARS = 30_000
# Coreference links span a document, so a document stays in one batch up to this size.
_MAX_DOCUMENT_CHARS = 20_000_000
_CHARS_PER_WORD = 60  # The approximate length of a CoNLL-U line.


class PermutedSentence(NamedTuple):
    """Holds a reordered sentence. Its word at index i was the source's word at `order[i]`."""

    sentence: Sentence
    order: list[int]


@dataclass
class _DocumentBuffer:
    """Buffers one document's results, so that dangling coreference links can be removed."""

    counts: Counter[str]
    # The entities with a mention so far. It is None unless sentences of the document are missing.
    mentioned_entities: set[str] | None
    results: list[PermutedSentence] = field(default_factory=list)
    lost_entities: set[str] = field(default_factory=set)  # The entities that have lost a mention.

    def flush_results(self) -> list[PermutedSentence]:
        """Empty the buffer, and return its results without links to entities with no mention."""
        results, self.results = self.results, []
        is_incomplete = self.mentioned_entities is not None and any(
            result.sentence.entity_fields for result in results
        )
        if not (self.lost_entities or is_incomplete):
            return results
        sentences = [permuted.sentence for permuted in results]
        mentioned = set() if self.mentioned_entities is None else self.mentioned_entities
        mentioned |= collect_mentioned_entities(sentences)

        def is_removed(entity: str) -> bool:
            return entity not in mentioned and (is_incomplete or entity in self.lost_entities)

        remove_dangling_links(sentences, is_removed, self.counts)
        return list(map(PermutedSentence, sentences, [permuted.order for permuted in results]))

    def reset_entities(self) -> None:
        self.lost_entities.clear()
        if self.mentioned_entities:
            self.mentioned_entities.clear()


class _SentenceBatch(NamedTuple):
    """Holds sentences, their positions in the corpus, and their trees as arrays."""

    sentences: Sequence[Sentence]
    positions: IntArray
    forest: Forest

    @classmethod
    def from_sentences(
        cls, sentences: Sequence[Sentence], positions: Sequence[int]
    ) -> _SentenceBatch:
        forest = Forest.from_sentences(
            sentences, [find_entity_spans(sentence.misc) for sentence in sentences]
        )
        return cls(sentences, np.array(positions, np.int64), forest)


class Permuter:
    """Makes reordered copies of sentences. Every front end uses this class."""

    def __init__(self, model: OrderModel, settings: PermuteSettings) -> None:
        self.settings = settings
        self.sampler = OrderSampler(model, settings.seed, settings.level, settings.constraints)

    def __call__(
        self,
        sentences: Sequence[Sentence],
        positions: Sequence[int],
        counts: Counter[str],
        mentioned_entities: set[str] | None = None,
    ) -> list[PermutedSentence]:
        """Return `settings.copies` reordered copies of each sentence.

        Args:
            sentences: The trees to reorder.
            positions: Each sentence's position in its corpus, which seeds its order.
            counts: The totals and the annotation losses are added to this counter.
            mentioned_entities: Pass this if sentences of the document are missing. It holds the
                entities with a mention in the document so far, and is updated. Links to other
                entities are removed.
        """
        batch = _SentenceBatch.from_sentences(sentences, positions)
        return self._apply_orders(batch, self._sample_orders(batch), counts, mentioned_entities)

    def permute_batches(
        self,
        batches: Iterable[tuple[Sequence[Sentence], Sequence[int]]],
        counts: Counter[str],
        mentioned_entities: set[str] | None = None,
    ) -> Iterator[tuple[Sequence[Sentence], list[PermutedSentence]]]:
        """Yield each batch's sentences and their results, as `__call__` returns them.

        The orders of the next batches are sampled concurrently.
        """
        to_sample, to_rewrite = tee(
            _SentenceBatch.from_sentences(sentences, positions) for sentences, positions in batches
        )
        for orders, batch in zip(map_with_prefetch(self._sample_orders, to_sample), to_rewrite):
            yield batch.sentences, self._apply_orders(batch, orders, counts, mentioned_entities)

    def _sample_orders(self, batch: _SentenceBatch) -> IntArray:
        return self.sampler.sample_orders(
            batch.forest, batch.positions, range(self.settings.copies)
        )

    def _apply_orders(
        self,
        batch: _SentenceBatch,
        orders_by_copy: IntArray,
        counts: Counter[str],
        mentioned_entities: set[str] | None,
    ) -> list[PermutedSentence]:
        sentences, _, forest = batch
        orders = orders_by_copy.tolist()
        casing = detect_casing(sentences) if self.settings.move_capitals else None
        counts["sentences"] += len(orders) * len(sentences)
        counts["words"] += len(orders) * forest.word_count
        results: list[PermutedSentence] = []
        document = _DocumentBuffer(counts, mentioned_entities)
        for sentence, start in zip(sentences, forest.starts.tolist()):
            if sentence.entity_fields and starts_document("\n".join(sentence.comments)):
                results += document.flush_results()
                document.reset_entities()
            for copy_number, copy_orders in enumerate(orders, 1):
                order = copy_orders[start + 1 : start + 1 + len(sentence.forms)]
                document.results.append(
                    self._apply_order(sentence, order, copy_number, casing, document)
                )
        return results + document.flush_results()

    def _apply_order(
        self,
        sentence: Sentence,
        order: list[int],
        copy_number: int,
        casing: Casing | None,
        document: _DocumentBuffer,
    ) -> PermutedSentence:
        counts = document.counts
        sentence = remove_checksum(sentence)
        trailer = sentence.trailer
        identity = list(range(len(order)))
        if order != identity:
            try:
                sentence = reorder_sentence(sentence, order, counts, document.lost_entities, casing)
                counts["reordered"] += 1
            except UnpairedMentionError:
                counts["sentences left in order for a mention that crosses their edge"] += 1
                order = identity
        if self.settings.original_ids:
            sentence = add_original_ids(sentence, order)
        if self.settings.copies > 1:
            sentence = make_numbered_copy(sentence, copy_number)
            sentence.trailer = trailer if copy_number == self.settings.copies else ""
        return PermutedSentence(sentence, order)


def split_into_batches[T: (SentenceBlock, Sentence)](
    items: Iterable[T], copies: int = 1, size_multiplier: int = 1
) -> Iterator[tuple[int, list[T]]]:
    """Yield the position of each batch's first item, and the batch.

    A batch has `size_multiplier` times the default size, counting `copies` of each item. A document
    with coreference is not split, unless it is very large.
    """
    batch: list[T] = []
    position = char_count = 0
    for item in items:
        is_full = char_count > size_multiplier * _BATCH_CHARS
        if is_full and (char_count > _MAX_DOCUMENT_CHARS or _can_split_before(item)):
            yield position, batch
            position += len(batch)
            batch = []
            char_count = 0
        batch.append(item)
        char_count += copies * (
            len(item.text) if isinstance(item, SentenceBlock) else _CHARS_PER_WORD * len(item)
        )
    if batch:
        yield position, batch


def _can_split_before(item: SentenceBlock | Sentence) -> bool:
    if isinstance(item, SentenceBlock):
        return not item.context.entity_fields or starts_document(item.text)
    return not item.entity_fields or starts_document("\n".join(item.comments))


def permute_sentences(
    sentences: Iterable[Sentence], permuter: Permuter, counts: Counter[str], first_position: int = 0
) -> Iterator[PermutedSentence]:
    """Reorder a stream of sentences, of which the first is at `first_position` in its corpus."""
    for position, batch in split_into_batches(sentences, permuter.settings.copies):
        yield from permuter(
            batch, range(first_position + position, first_position + position + len(batch)), counts
        )
