"""Converts a document to the network's inputs. Nothing here depends on the weights."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...corpus.forest import IntArray
from ...corpus.ud_labels import UD_RELATIONS
from ...ml.arrays import Float32s
from .document import FORM, HEAD, LABEL_COUNT, RELATION, SHAPE, TAG, TAG_COUNT, Document
from .spelling import AffixHashes, ShapeBit
from .text_statistics import TEXT_STATISTIC_COUNT, compute_text_statistics, find_neighbor_forms

# A pool averages some channels over the other words that have the same key. A key that is listed
# several times gets more channels. A support pool averages only the words of the support.
_TEXT_POOL_KEYS = (
    *["form"] * 5, "suffix1", "suffix2", "suffix2", "suffix3", "prefix2", "prefix3", "prefix5",
    "previous", "next",
)  # fmt: skip
_SUPPORT_POOL_KEYS = (
    *["form"] * 3, "suffix1", "suffix2", "suffix3", "suffix4", "prefix2", "prefix3", "prefix5",
)  # fmt: skip
POOL_COUNT = len(_TEXT_POOL_KEYS) + len(_SUPPORT_POOL_KEYS)
OFFSET_BUCKET_COUNT = 24
_BUCKET_MAX_DISTANCES = (0, 1, 2, 3, 4, 5, 7, 10, 14, 20, 32)
STATISTIC_COUNT = TEXT_STATISTIC_COUNT + 2 * POOL_COUNT + len(ShapeBit)
EVIDENCE_COUNT = 4 * TAG_COUNT + len(UD_RELATIONS) + OFFSET_BUCKET_COUNT + LABEL_COUNT + 3


def bucket_offsets(offsets: IntArray) -> IntArray:
    """Return the bucket of each signed distance from a dependent to its head."""
    distance_buckets = np.searchsorted(_BUCKET_MAX_DISTANCES, abs(offsets))
    return np.sign(offsets) * distance_buckets + OFFSET_BUCKET_COUNT // 2


@cache
def get_offset_buckets(length: int) -> IntArray:
    """Return the buckets [dependent, head] of a sentence of `length` words."""
    return bucket_offsets(np.arange(length) - np.arange(length)[:, None])


def encode_one_hot(indices: IntArray, class_count: int) -> Float32s:
    """Return [..., class_count]. A negative index gives a row of zeros."""
    return (indices[..., None] == np.arange(class_count)).astype(np.float32)


def stack_groups(groups: dict[str, IntArray], keys: tuple[str, ...]) -> IntArray:
    """Return group indices [word, key], such that no two columns share an index."""
    offsets = np.cumsum([0, *(groups[key].max() + 1 for key in keys[:-1])])
    return np.stack([groups[key] for key in keys], 1) + offsets


def _encode_evidence(document: Document) -> Float32s:
    """Return the visible labels and the other evidence, as [word, EVIDENCE_COUNT]."""
    words, is_visible = document.text.words, document.is_visible
    heads = document.text.compute_head_indices()
    offsets = heads - np.arange(len(words))
    tags = encode_one_hot(words[:, TAG], TAG_COUNT) * is_visible[:, TAG, None]
    coverage = document.lexicon_tags.sum(axis=1), document.soft_tags.sum(axis=1)
    parts = [
        tags,
        tags[heads] * (is_visible[:, HEAD] & (offsets != 0))[:, None],
        document.lexicon_tags,
        document.soft_tags,
        encode_one_hot(words[:, RELATION], len(UD_RELATIONS)) * is_visible[:, RELATION, None],
        encode_one_hot(bucket_offsets(offsets), OFFSET_BUCKET_COUNT) * is_visible[:, HEAD, None],
        0.5 * np.column_stack((is_visible, document.is_support, *coverage)).astype(np.float32),
    ]
    return np.hstack(parts, dtype=np.float32)


@dataclass(frozen=True)
class NetworkInputs:
    """A document whose sentences are sorted by length, and its features.

    The sentences of one length form a *block* [sentence, position], which needs no padding.
    """

    document: Document
    word_order: IntArray  # [word] each word's index in the unsorted document
    block_shapes: list[tuple[int, int]]  # The sentence count and the length of each block.
    affixes: AffixHashes
    groups: dict[str, IntArray]  # [word] by key: a spelling key, "previous" or "next"
    evidence: Float32s  # [word, EVIDENCE_COUNT]
    statistics: Float32s  # [word, STATISTIC_COUNT]
    pool_groups: IntArray  # [word, pool]
    is_pooled: NDArray[np.bool_]  # [word, pool] whether the word contributes to the pool
    pool_sizes: Float32s  # [word, pool] the number of other words that contribute
    memory: IntArray  # The words that every word attends to: the support, and a sample of others.
    has_previous: Float32s  # [word, 1] 0 for the first word of a sentence, and otherwise 1
    has_next: Float32s

    @classmethod
    def from_document(
        cls, document: Document, memory_length: int, rng: np.random.Generator
    ) -> NetworkInputs:
        """Compute the inputs. `rng` samples a memory of at most `memory_length` words."""
        sentence_order = np.argsort(document.text.lengths, kind="stable")
        word_order = document.text.get_word_indices(sentence_order)
        document = document.select_sentences(sentence_order)
        text, is_support = document.text, document.is_support
        affixes = AffixHashes(text.vocabulary)
        form_groups = affixes.compute_groups()
        groups = {key: indices[text.words[:, FORM]] for key, indices in form_groups.items()}
        groups["previous"], groups["next"] = find_neighbor_forms(text)

        pool_groups = stack_groups(groups, _TEXT_POOL_KEYS + _SUPPORT_POOL_KEYS)
        is_pooled = is_support[:, None] | (np.arange(POOL_COUNT) < len(_TEXT_POOL_KEYS))
        pool_sizes = np.bincount(pool_groups.ravel(), is_pooled.ravel())[pool_groups] - is_pooled
        statistics: list[NDArray[Any]] = [
            compute_text_statistics(text, affixes, form_groups),
            (pool_sizes + 1) ** -0.5 - 0.5,
            np.log((pool_sizes + 1) / (len(word_order) + 1)) / 4 + 1.5,
            2 * (text.words[:, SHAPE, None] & np.array(list(ShapeBit)) > 0),
        ]
        lengths, sentence_counts = np.unique(text.lengths, return_counts=True)
        has_previous = (text.compute_positions() > 0).astype(np.float32)[:, None]
        return cls(
            document=document,
            word_order=word_order,
            block_shapes=list(zip(sentence_counts.tolist(), lengths.tolist())),
            affixes=affixes,
            groups=groups,
            evidence=_encode_evidence(document),
            statistics=np.hstack(statistics, dtype=np.float32),
            pool_groups=pool_groups,
            is_pooled=is_pooled,
            pool_sizes=pool_sizes.astype(np.float32),
            memory=np.argsort(rng.random(len(word_order)) - is_support)[:memory_length],
            has_previous=has_previous,
            has_next=np.roll(has_previous, -1),
        )
