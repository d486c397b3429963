"""Learns each word's context vector, casing and related forms from unannotated text."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.batch_cache import BatchCache
from ..core.threads import limit_blas_threads
from ..corpus.forest import IntArray
from ..corpus.sentence import Sentence
from ..formats.models.archive import Arrays, Header, add_key_prefix
from ..ml.arrays import Float32s, hash_texts
from .word_features import normalize_form

CONTEXT_VECTOR_DIM = 64
_MAX_CACHED_WORDS = 30_000  # Each takes about 1 kB.

# A neighboring word is represented by its form, its last two characters, and its cluster.
_FORM_GROUP_COUNT, _SUFFIX_GROUP_COUNT, _CLUSTER_COUNT = 150, 50, 40
_KMEANS_ITERATIONS = 8
_CENTROID_STRIDE = 15  # The initial centroids are every 15th word, by frequency.
# The weight of the affix prior, as a number of occurrences of the word itself.
_AFFIX_PSEUDOCOUNT = 4
_AFFIX_SMOOTHING = 3  # The weight of the next shorter affix, as a number of words.
# Back-off chains of suffixes and of prefixes. Each affix is smoothed toward the previous one.
_AFFIX_CHAINS = ((slice(-1, None), slice(-2, None), slice(-3, None)), (slice(1), slice(3)))
_CHAIN_WEIGHTS = (0.7, 0.3)
_MIN_STEM_LENGTH, _MAX_SUFFIX_LENGTH, _MAX_SUFFIXES_PER_STEM = 3, 3, 20


def _rank_by_frequency(keys: Sequence[str], counts: IntArray, max_rank: int) -> IntArray:
    """Return each key's rank by total count. Ranks are capped at `max_rank`."""
    totals: Counter[str] = Counter()
    for key, count in zip(keys, counts.tolist()):
        totals[key] += count
    rank_by_key = {key: rank for rank, (key, _) in enumerate(totals.most_common(max_rank))}
    return np.array([rank_by_key.get(key, max_rank) for key in keys])


def _normalize_rows(vectors: Float32s) -> Float32s:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + np.float32(1e-9))


def _compute_context_vectors(token_rows: IntArray, groupings: list[IntArray]) -> Float32s:
    """Return the principal components [word, CONTEXT_VECTOR_DIM] of neighbor frequencies.

    Args:
        token_rows: The lexicon row of each token of the text.
        groupings: Each maps a lexicon row to a group, by which neighbors are counted.
    """
    counts = np.bincount(token_rows).astype(np.float32)
    widths = [int(groups.max()) + 1 for groups in groupings]
    frequencies = np.zeros((len(counts), max(CONTEXT_VECTOR_DIM, 2 * sum(widths))), np.float32)
    column = 0
    for groups, width in zip(groupings, widths):
        for side in (1, -1):
            neighbor_groups = np.roll(groups[token_rows], side)
            np.add.at(frequencies, (token_rows, column + neighbor_groups), 1 / counts[token_rows])
            column += width
    sqrt_frequencies = np.sqrt(frequencies, out=frequencies)
    sqrt_frequencies -= counts @ sqrt_frequencies / counts.sum()
    _, axes = np.linalg.eigh((sqrt_frequencies * counts[:, None]).T @ sqrt_frequencies)
    return sqrt_frequencies @ axes[:, -CONTEXT_VECTOR_DIM:]


def _cluster_words(vectors: Float32s, counts: IntArray) -> IntArray:
    """Return each word's cluster by spherical k-means, initialized from frequent words.

    The rows of `vectors` must be sorted by decreasing frequency.
    """
    centroids = vectors[: _CENTROID_STRIDE * _CLUSTER_COUNT : _CENTROID_STRIDE]
    for _ in range(_KMEANS_ITERATIONS):
        clusters = (vectors @ centroids.T).argmax(axis=1)
        centroids = np.zeros_like(centroids)
        np.add.at(centroids, clusters, vectors * np.sqrt(counts, dtype=np.float32)[:, None])
        centroids = _normalize_rows(centroids)
    return clusters


def _get_stem_lengths(word: str) -> range:
    """Return the possible lengths of the stem of `word`."""
    return range(max(_MIN_STEM_LENGTH, len(word) - _MAX_SUFFIX_LENGTH), len(word) + 1)


class _AffixGroups:
    """The vector sum and the word count of each group of words that share an affix."""

    def __init__(self, words: Sequence[str], vectors: Float32s, affix: slice) -> None:
        self._affix = affix
        self._row_by_affix = {
            key: row for row, key in enumerate(dict.fromkeys(w[affix] for w in words))
        }
        rows = self.find_rows(words)
        self.vector_sums = np.zeros((len(self._row_by_affix) + 1, CONTEXT_VECTOR_DIM), np.float32)
        np.add.at(self.vector_sums, rows, vectors)
        self.word_counts = np.bincount(rows, minlength=len(self.vector_sums)).astype(np.float32)

    def find_rows(self, words: Sequence[str]) -> IntArray:
        """Return the row of each word's affix.

        An unknown affix gets the last row, which is empty.
        """
        return np.array([self._row_by_affix.get(word[self._affix], -1) for word in words], np.int64)


@dataclass(frozen=True, eq=False)
class DistributionalLexicon:
    """The lowercase words of a text, by decreasing frequency. `""` is the sentence boundary."""

    words: Sequence[str]
    counts: IntArray  # [word]
    context_vectors: NDArray[np.float16]  # [word, CONTEXT_VECTOR_DIM]
    # [word, 2] whether the word occurs uncapitalized, and whether capitalized mid-sentence.
    casing_flags: NDArray[np.bool_]

    @classmethod
    @limit_blas_threads()
    def from_sentences(cls, sentences: Sequence[Sentence]) -> DistributionalLexicon:
        """Return the lexicon of a text."""
        forms = [form for sentence in sentences for form in ("", *sentence.forms)]
        word_by_form = {form: normalize_form(form) for form in set(forms)}
        words = [word for word, _ in Counter(map(word_by_form.__getitem__, forms)).most_common()]
        row_by_word = {word: row for row, word in enumerate(words)}
        token_rows = np.array([row_by_word[word_by_form[form]] for form in forms])
        counts = np.bincount(token_rows)
        casing_flags = np.zeros((len(words), 2), np.bool_)
        for (previous_form, form), row in zip(pairwise(forms), token_rows[1:].tolist()):
            is_capitalized = form[:1].isupper()
            if not is_capitalized or previous_form[-1:].isalnum():
                casing_flags[row, int(is_capitalized)] = True

        def build_lexicon(groupings: list[IntArray]) -> DistributionalLexicon:
            return cls(
                words,
                counts,
                _compute_context_vectors(token_rows, groupings).astype(np.float16),
                casing_flags,
            )

        suffixes = [word[-2:] for word in words]
        groupings = [
            _rank_by_frequency(words, counts, _FORM_GROUP_COUNT),
            _rank_by_frequency(suffixes, counts, _SUFFIX_GROUP_COUNT),
        ]
        clusters = _cluster_words(build_lexicon(groupings).compute_vectors(words), counts)
        return build_lexicon([*groupings, clusters])._sort_words()

    def _sort_words(self) -> DistributionalLexicon:
        """Break frequency ties alphabetically, since first-occurrence order would leak the text."""
        counts = self.counts.tolist()
        rows = sorted(range(len(counts)), key=lambda row: (-counts[row], self.words[row]))
        words = [self.words[row] for row in rows]
        return DistributionalLexicon(
            words, self.counts[rows], self.context_vectors[rows], self.casing_flags[rows]
        )

    def is_equivalent(self, other: DistributionalLexicon) -> bool:
        """Tell whether two lexicons were made from the same text."""
        return self is other or (
            list(self.words) == list(other.words)
            and np.array_equal(self.context_vectors, other.context_vectors)
        )

    @cached_property
    def _row_by_word(self) -> dict[str, int]:
        return {word: row for row, word in enumerate(self.words)}

    @cached_property
    def word_by_hash(self) -> dict[int, str]:
        return dict(zip(hash_texts(self.words).tolist(), self.words))

    @cached_property
    def _affix_chains(self) -> list[list[_AffixGroups]]:
        vectors = self.context_vectors.astype(np.float32)
        return [
            [_AffixGroups(self.words, vectors, affix) for affix in chain] for chain in _AFFIX_CHAINS
        ]

    @cached_property
    def _suffixes_by_stem(self) -> dict[str, list[str]]:
        suffixes: dict[str, list[str]] = {}
        for word in self.words:
            for length in _get_stem_lengths(word):
                suffixes.setdefault(word[:length], []).append(word[length:])
        return {
            stem: stem_suffixes[:_MAX_SUFFIXES_PER_STEM] for stem, stem_suffixes in suffixes.items()
        }

    def compute_vectors(self, words: Sequence[str]) -> Float32s:
        """Return unit vectors [word, CONTEXT_VECTOR_DIM], smoothed by shared affixes."""
        rows = np.array([self._row_by_word.get(word, -1) for word in words], np.int64)
        is_known = (rows >= 0)[:, None]
        word_vectors = self.context_vectors[rows].astype(np.float32) * is_known
        vectors = word_vectors * self.counts[rows, None].astype(np.float32)
        for weight, chain in zip(_CHAIN_WEIGHTS, self._affix_chains):
            prior = np.zeros_like(word_vectors)
            for groups in chain:
                group_rows = groups.find_rows(words)
                other_word_counts = groups.word_counts[group_rows, None] - is_known
                prior = groups.vector_sums[group_rows] - word_vectors + _AFFIX_SMOOTHING * prior
                prior /= other_word_counts + _AFFIX_SMOOTHING
            vectors += weight * _AFFIX_PSEUDOCOUNT * prior
        return _normalize_rows(vectors)

    def get_casing_flags(self, word: str) -> list[bool]:
        """Return whether `word` occurs uncapitalized, and whether capitalized mid-sentence."""
        if word not in self._row_by_word:
            return [False, False]
        flags: list[bool] = self.casing_flags[self._row_by_word[word]].tolist()
        return flags

    def find_alternate_suffixes(self, word: str) -> list[str]:
        """Return the suffixes that other words attach to any possible stem of `word`."""
        suffixes: list[str] = []
        for length in _get_stem_lengths(word):
            if stem_suffixes := self._suffixes_by_stem.get(word[:length]):
                suffixes += filter(word[length:].__ne__, stem_suffixes)
        return list(dict.fromkeys(suffixes))

    def serialize(self, name: str) -> tuple[Header, Arrays]:
        """Return a header, and arrays whose keys are prefixed with `name`."""
        lexicon = self._sort_words()  # A lexicon from an earlier release is not sorted.
        arrays: Arrays = {
            "counts": lexicon.counts,
            "company": lexicon.context_vectors,
            "cases": lexicon.casing_flags,
        }
        return {"words": list(lexicon.words)}, add_key_prefix(name, arrays)

    @classmethod
    def deserialize(cls, name: str, header: Header, arrays: Arrays) -> DistributionalLexicon:
        """Rebuild a lexicon from the output of `serialize`."""
        counts, vectors, casing_flags = (
            arrays[f"{name}.{key}"] for key in ("counts", "company", "cases")
        )
        if not len(header["words"]) == len(counts) == len(vectors) == len(casing_flags):
            raise ValueError(
                f"the lexicon `{name}` must have {len(header['words'])} rows in each array, "
                f"but has {len(counts)}, {len(vectors)} and {len(casing_flags)}"
            )
        return cls(header["words"], counts, vectors, casing_flags)

    @cached_property
    def word_feature_cache(self) -> BatchCache[Any, Any]:
        """The features that `features.py` computes for each word type."""
        return BatchCache(_MAX_CACHED_WORDS)
