"""Counts the contexts of each word type in a text, as input features for the network.

A word belongs to several *types*: its tag with its form, with its last two characters, with its
first two, and with its FEATS. It occurs in several *contexts*: the adjacent tags, the nearest
content words, and the nearest clause markers. How a type's contexts differ from those of its tag
distinguishes a postposition from a preposition, or a genitive from a nominative.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core.jit.decorators import kernel
from ...corpus.forest import FloatArray, IntArray
from ...corpus.tag_ngrams import compute_bigram_features
from ...corpus.ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID, UPOS_TAGS
from ...formats.models.archive import Arrays
from ...ml.arrays import Float32s, find_sorted_indices
from ..word_arrays import WordArrays

_TAG_COUNT = BOUNDARY_TAG_ID + 1
_CONTENT_TAGS = ("NOUN", "PROPN", "PRON", "VERB", "PUNCT")
_CLAUSE_TAGS = ("VERB", "SCONJ", "CCONJ", "PUNCT")
# The number of values of each context: the previous tag, the next tag, the nearest of _CONTENT_TAGS
# on each side, and the pair of nearest _CLAUSE_TAGS. A row of counts has one *slot* for each value.
# Every occurrence has one previous tag, so the first _TAG_COUNT slots sum to the number of
# occurrences.
_CONTEXT_SIZES = (
    _TAG_COUNT,
    _TAG_COUNT,
    len(_CONTENT_TAGS) + 1,
    len(_CONTENT_TAGS) + 1,
    (len(_CLAUSE_TAGS) + 1) ** 2,
)
_CONTEXT_STARTS = np.cumsum([0, *_CONTEXT_SIZES[:-1]])
_TYPE_KIND_COUNT = 4  # The form, the suffix, the prefix and FEATS.
_BIGRAM_VIEW_COUNT = 5  # The number of matrices that `compute_bigram_features` returns.
_SMOOTHING = 3.0  # The pseudocount that smooths a type toward its tag.
CONTEXT_SLOT_COUNT = sum(_CONTEXT_SIZES)
_TYPE_WIDTH = CONTEXT_SLOT_COUNT + len(_CONTEXT_SIZES) + 2
_TAG_WIDTH = 2 * _BIGRAM_VIEW_COUNT * _TAG_COUNT
WORD_STATISTICS_DIM = (
    _TYPE_KIND_COUNT * _TYPE_WIDTH + len(UPOS_TAGS) + _TAG_WIDTH + 2 * _BIGRAM_VIEW_COUNT
)
LANGUAGE_STATISTICS_DIM = _BIGRAM_VIEW_COUNT * _TAG_COUNT * _TAG_COUNT + _TAG_COUNT + 1


def _build_tag_codes(target_tags: tuple[str, ...]) -> IntArray:
    """Return [tag]: the 1-based index in `target_tags`, 0 for the boundary, and -1 for the rest."""
    code_by_tag = np.full(_TAG_COUNT, -1)
    code_by_tag[[BOUNDARY_TAG_ID, *map(TAG_TO_ID.__getitem__, target_tags)]] = range(
        len(target_tags) + 1
    )
    return code_by_tag


_CONTENT_CODES, _CLAUSE_CODES = map(_build_tag_codes, (_CONTENT_TAGS, _CLAUSE_TAGS))
_CLAUSE_CODE_COUNT = len(_CLAUSE_TAGS) + 1


@kernel
def _find_nearest_tags(tags: IntArray, code_by_tag: IntArray) -> tuple[IntArray, IntArray]:
    """Return the nearest code that is not -1 on the left and on the right of each node, or 0."""
    left, right = np.zeros(len(tags), np.int64), np.zeros(len(tags), np.int64)
    for index in range(1, len(tags)):
        code = code_by_tag[tags[index - 1]]
        left[index] = code if code >= 0 else left[index - 1]
    for index in range(len(tags) - 2, -1, -1):
        code = code_by_tag[tags[index + 1]]
        right[index] = code if code >= 0 else right[index + 1]
    return left, right


@kernel
def _compute_context_slots(tags: IntArray) -> IntArray:
    """Return the slot, in a row of counts, of each context of each node [nodes, context]."""
    content_left, content_right = _find_nearest_tags(tags, _CONTENT_CODES)
    clause_left, clause_right = _find_nearest_tags(tags, _CLAUSE_CODES)
    slots = np.empty((len(tags), len(_CONTEXT_STARTS)), np.int64)
    for index in range(len(tags)):
        values = (
            tags[index - 1],
            tags[(index + 1) % len(tags)],
            content_left[index],
            content_right[index],
            clause_left[index] * _CLAUSE_CODE_COUNT + clause_right[index],
        )
        for context, value in enumerate(values):
            slots[index, context] = _CONTEXT_STARTS[context] + value
    return slots


def _compute_type_codes(text: WordArrays) -> IntArray:
    """Return the code [nodes, kind] of each node's types. One form's codes are consecutive."""
    keys = [text.get_form_feature(name) for name in ("form", "suffix2", "prefix2")]
    keys.append(text.get_morph_feature("feats"))
    kinds = np.stack(keys, axis=1) * _TYPE_KIND_COUNT + np.arange(_TYPE_KIND_COUNT)
    return kinds * _TAG_COUNT + text.tags[:, None]


@kernel
def _count_contexts(rows: IntArray, contexts: IntArray, row_count: int) -> NDArray[np.int32]:
    """Count the contexts [nodes, context] of the nodes in each of their rows, as [row, slot]."""
    counts = np.zeros((row_count, CONTEXT_SLOT_COUNT), np.int32)
    for node_index in range(len(rows)):
        for row in rows[node_index]:
            for slot in contexts[node_index]:
                counts[row, slot] += 1
    return counts


@dataclass(frozen=True, eq=False)
class ContextStatistics:
    """Holds counts of contexts, by tag and by type."""

    counts_by_tag: NDArray[np.int32]  # [tag, slot]
    type_codes: IntArray  # [type] sorted codes
    counts_by_type: NDArray[np.int32]  # [type, slot]

    @classmethod
    def from_text(cls, text: WordArrays) -> ContextStatistics:
        """Return the statistics of a text."""
        contexts = _compute_context_slots(text.tags)
        codes = _compute_type_codes(text)
        types, rows = np.unique(codes, return_inverse=True)
        by_tag = _count_contexts(text.tags.reshape(-1, 1), contexts, _TAG_COUNT)
        return cls(by_tag, types, _count_contexts(rows.reshape(codes.shape), contexts, len(types)))

    def get_counted_mask(self, text: WordArrays) -> NDArray[np.bool_]:
        """Return a mask [sentences], True where every (type, context) pair has a nonzero count.

        That holds for each counted sentence, and for few others. A hash of each counted sentence
        would be exact, but would also let the reader of a file verify a guessed sentence.
        """
        rows = find_sorted_indices(self.type_codes, _compute_type_codes(text))
        counts = self.counts_by_type[
            rows[:, :, None], _compute_context_slots(text.tags)[:, None, :]
        ]
        has_all_contexts = (rows >= 0).all(axis=1) & counts.all(axis=(1, 2))
        is_included = has_all_contexts | (text.tags == BOUNDARY_TAG_ID)
        return np.logical_and.reduceat(is_included, text.starts[:-1])

    def without_feats(self) -> ContextStatistics:
        """Return the statistics that the same text has with empty FEATS."""
        feats_kind = _TYPE_KIND_COUNT - 1
        is_kept = self.type_codes // _TAG_COUNT % _TYPE_KIND_COUNT != feats_kind
        tags = np.flatnonzero(self.counts_by_tag.any(axis=1))
        types = np.concatenate([self.type_codes[is_kept], feats_kind * _TAG_COUNT + tags])
        by_type = np.concatenate([self.counts_by_type[is_kept], self.counts_by_tag[tags]])
        order = np.argsort(types)
        return ContextStatistics(self.counts_by_tag, types[order], by_type[order])

    def serialize(self) -> Arrays:
        return {
            "by_tag": self.counts_by_tag,
            "types": self.type_codes,
            "by_type": self.counts_by_type,
        }

    @classmethod
    def deserialize(cls, arrays: Arrays) -> ContextStatistics:
        """Raises `ValueError` if an array has the wrong shape, because kernels check no indices."""
        type_count = max(1, len(arrays["types"]))
        shapes = {
            "by_tag": (_TAG_COUNT, CONTEXT_SLOT_COUNT),
            "types": (type_count,),
            "by_type": (type_count, CONTEXT_SLOT_COUNT),
        }
        for name, shape in shapes.items():
            if arrays[name].shape != shape:
                raise ValueError(f"`{name}` must have shape {shape}, but has {arrays[name].shape}")
        return cls(arrays["by_tag"], arrays["types"], arrays["by_type"])

    @property
    def word_count(self) -> int:
        return int(self.counts_by_tag[:BOUNDARY_TAG_ID, :_TAG_COUNT].sum())

    @property
    def _bigram_counts(self) -> FloatArray:
        return self.counts_by_tag[:, _TAG_COUNT : 2 * _TAG_COUNT].astype(np.float64)

    @cached_property
    def _bigram_features(self) -> Float32s:
        """Return five views of the tag bigrams, as [view, tag, next tag]."""
        return (
            compute_bigram_features(self._bigram_counts[None])
            .reshape(_BIGRAM_VIEW_COUNT, _TAG_COUNT, _TAG_COUNT)
            .astype(np.float32)
        )

    @cached_property
    def language_features(self) -> Float32s:
        """Tag bigram features, tag frequencies and corpus size, as [LANGUAGE_STATISTICS_DIM]."""
        frequencies = self._bigram_counts.sum(axis=1) / self._bigram_counts.sum()
        # The constants scale each feature to about 1. The network was trained with them.
        sampling_noise = 20 / np.sqrt(np.clip(self.word_count, 100, 25_000))
        return np.concatenate(
            [self._bigram_features.ravel(), 3 * np.sqrt(frequencies), [sampling_noise]],
            dtype=np.float32,
        )

    @cached_property
    def _tag_statistics(self) -> tuple[Float32s, Float32s]:
        """The smoothed relative frequencies [tag, slot], and each tag's count."""
        totals = self.counts_by_tag[:, :_TAG_COUNT].sum(axis=1).astype(np.float32)
        return ((self.counts_by_tag + 0.1) / (totals[:, None] + 1)).astype(np.float32), totals

    def fill_word_features(
        self, text: WordArrays, is_counted: NDArray[np.bool_], out: Float32s
    ) -> None:
        """Fill `out` [nodes, WORD_STATISTICS_DIM] with the statistics of each word of `text`.

        `is_counted` [nodes] marks the words that the counts include. Their own occurrences are
        subtracted, so that a word seen once resembles an unseen word.
        """
        codes = _compute_type_codes(text)
        rows = find_sorted_indices(self.type_codes, codes)
        form_start = _TYPE_KIND_COUNT * _TYPE_WIDTH
        tag_start = form_start + len(UPOS_TAGS)
        type_part, form_part, tag_part = (
            out[:, :form_start],
            out[:, form_start:tag_start],
            out[:, tag_start:],
        )
        _fill_type_features(
            text.tags,
            _compute_context_slots(text.tags),
            is_counted,
            rows,
            self.counts_by_type,
            self._tag_statistics,
            type_part,
        )
        _fill_form_features(
            codes[:, 0].copy(), is_counted, self.type_codes, self.counts_by_type, form_part
        )
        _fill_tag_features(text.tags, self._bigram_features, tag_part)


@kernel
def _fill_type_features(
    tags: IntArray,
    contexts: IntArray,
    is_counted: NDArray[np.bool_],
    rows: IntArray,
    by_type: NDArray[np.int32],
    tag_statistics: tuple[Float32s, Float32s],
    out: Float32s,
) -> None:
    """Write the features of each type of each word.

    Let p be a context's smoothed relative frequency for the type, and q that for its tag. The
    features are 3 (√p - √q) for every context, log(p / q) for the word's own contexts, the type's
    log-frequency within its tag, and 1 / √(count + 1).
    """
    tag_frequencies, tag_totals = tag_statistics
    sqrt_tag_frequencies = np.sqrt(tag_frequencies)
    frequencies = np.zeros(CONTEXT_SLOT_COUNT, np.float32)
    for node_index in range(len(tags)):
        tag = tags[node_index]
        if tag == BOUNDARY_TAG_ID:
            continue
        for kind in range(_TYPE_KIND_COUNT):
            type_features = out[node_index, kind * _TYPE_WIDTH : (kind + 1) * _TYPE_WIDTH]
            row = rows[node_index, kind]
            other_count = (
                by_type[row, :_TAG_COUNT].sum() - is_counted[node_index] if row >= 0 else 0
            )
            type_features[-2] = 1 + np.log((other_count + 1) / (tag_totals[tag] + 1)) / 4
            type_features[-1] = 1 / np.sqrt(other_count + 1)
            if other_count == 0:
                continue
            inverse_total = np.float32(1 / (other_count + _SMOOTHING))
            for slot in range(CONTEXT_SLOT_COUNT):
                frequencies[slot] = (
                    by_type[row, slot] + _SMOOTHING * tag_frequencies[tag, slot]
                ) * inverse_total
            for context, slot in enumerate(contexts[node_index]):
                frequencies[slot] = max(
                    frequencies[slot] - is_counted[node_index] * inverse_total, 1e-9
                )
                type_features[CONTEXT_SLOT_COUNT + context] = np.log(
                    (frequencies[slot] + 0.01) / (tag_frequencies[tag, slot] + 0.01)
                )
            for slot in range(CONTEXT_SLOT_COUNT):
                type_features[slot] = 3 * (
                    np.sqrt(frequencies[slot]) - sqrt_tag_frequencies[tag, slot]
                )


@kernel
def _fill_form_features(
    codes: IntArray,
    is_counted: NDArray[np.bool_],
    types: IntArray,
    by_type: NDArray[np.int32],
    out: Float32s,
) -> None:
    """Write the square root of each tag's frequency among the other occurrences of the form."""
    for node_index in range(len(codes)):
        tag = codes[node_index] % _TAG_COUNT
        if tag == BOUNDARY_TAG_ID:
            continue
        # The codes of one form with each tag are consecutive, from `first_code`.
        first_code = codes[node_index] - tag
        row = np.searchsorted(types, first_code)
        total = 1.0
        while row < len(types) and types[row] < first_code + BOUNDARY_TAG_ID:
            other_count = by_type[row, :_TAG_COUNT].sum() - (
                is_counted[node_index] and types[row] == codes[node_index]
            )
            out[node_index, types[row] - first_code] = other_count
            total += other_count
            row += 1
        for other_tag in range(BOUNDARY_TAG_ID):
            out[node_index, other_tag] = np.sqrt(out[node_index, other_tag] / total)


@kernel
def _fill_tag_features(tags: IntArray, views: Float32s, out: Float32s) -> None:
    """Write each view's row and column for a word's tag, then its values at the neighbours."""
    for node_index in range(len(tags)):
        tag = tags[node_index]
        if tag == BOUNDARY_TAG_ID:
            continue
        for view in range(_BIGRAM_VIEW_COUNT):
            for other_tag in range(_TAG_COUNT):
                out[node_index, 2 * view * _TAG_COUNT + other_tag] = views[view, tag, other_tag] / 2
                out[node_index, (2 * view + 1) * _TAG_COUNT + other_tag] = (
                    views[view, other_tag, tag] / 2
                )
            out[node_index, _TAG_WIDTH + 2 * view] = views[view, tags[node_index - 1], tag]
            out[node_index, _TAG_WIDTH + 2 * view + 1] = views[
                view, tag, tags[(node_index + 1) % len(tags)]
            ]
