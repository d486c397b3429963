"""Extracts the features of the tagger, which the FEATS and XPOS classifiers also use.

Stored models depend on these features, so changing one requires a new format version.
"""

import math
from array import array
from collections.abc import Iterator, Sequence
from functools import cache, partial
from operator import itemgetter

import numpy as np

from ..corpus.sentence import Sentence
from ..ml.arrays import hash_texts, index_distinct
from ..ml.sparse_features import SparseFeatures
from .distributional_lexicon import CONTEXT_VECTOR_DIM, DistributionalLexicon
from .word_features import get_spelling_features, normalize_form

# A word has features as itself, as the previous word, and as the next word.
_ROLE_OFFSETS = np.array([0, -1, 1])
_ROLE_COUNT = len(_ROLE_OFFSETS)
# The dimensions of vectors have negative hashes, as [role, dimension].
_TAGGER_VECTOR_HASHES = (
    np.arange(-_ROLE_COUNT * CONTEXT_VECTOR_DIM, 0)
    .reshape(CONTEXT_VECTOR_DIM, _ROLE_COUNT)
    .T.copy()
)
_TAGGER_VECTOR_SCALES = np.array([2.0, 1.0, 1.0])
_MAX_NGRAM_WORD_LENGTH = 40  # N-grams of a longer form come only from its two ends.
# Feature values. A smaller value makes a feature's weight learn more slowly.
_MINOR_AFFIX_VALUE, _NEIGHBOR_VALUE = 0.7, 0.5
_MAJOR_SUFFIX_COUNT = 3  # The longer suffixes and all prefixes are minor.
_SUFFIXES = [slice(-size, None) for size in range(1, 6)]
_PREFIXES = [slice(size) for size in range(1, 5)]

# Identifies a word type: its form, which is in a tuple if it is a capitalized first word.
type _WordKey = str | tuple[str]
# The features of a word type, as raw array buffers, which are quick to concatenate: the number of
# features in each role (int64), their hashes (int64), their values and the vector (float32).
type _WordFeatures = tuple[bytes, bytes, bytes, bytes]


def _list_own_features(
    form: str, is_first: bool, spelling: Sequence[str], lexicon: DistributionalLexicon
) -> tuple[list[str], list[float]]:
    """Return the names and the values of the features that a word has as itself."""
    word = normalize_form(form)
    names = ["bias", f"word {word}"]
    names += ["suffix " + word[part] for part in _SUFFIXES[: len(word)]]
    major_count = min(len(names), 2 + _MAJOR_SUFFIX_COUNT)
    names += ["prefix " + word[part] for part in _PREFIXES[: len(word)]]
    values = [1.0] * major_count + [_MINOR_AFFIX_VALUE] * (len(names) - major_count)
    names += spelling
    if form[:1].isupper():
        names += (f"cases {lexicon.get_casing_flags(word)}", f"first {is_first}")
    values += [1.0] * (len(names) - len(values))
    # Each of the remaining two groups has a fixed L2 norm.
    if suffixes := lexicon.find_alternate_suffixes(word):
        names += ["ending " + suffix for suffix in suffixes]
        values += [1.0 / math.sqrt(len(suffixes))] * len(suffixes)
    if len(word) > _MAX_NGRAM_WORD_LENGTH:
        word = word[: _MAX_NGRAM_WORD_LENGTH // 2] + word[-_MAX_NGRAM_WORD_LENGTH // 2 :]
    padded = f"<{word}>"
    ngrams = ["piece " + padded[part] for part in _list_ngram_slices(len(padded))]
    names += dict.fromkeys(ngrams)
    values += [2.0 / math.sqrt(len(ngrams))] * (len(names) - len(values))
    return names, values


@cache
def _list_ngram_slices(length: int) -> list[slice]:
    return [slice(start, start + size) for size in (2, 3, 4) for start in range(length - size + 1)]


def _compute_word_features(
    lexicon: DistributionalLexicon, keys: Sequence[_WordKey]
) -> Iterator[_WordFeatures]:
    forms = [key if isinstance(key, str) else key[0] for key in keys]
    words = list(map(normalize_form, forms))
    for key, form, word, vector in zip(keys, forms, words, lexicon.compute_vectors(words)):
        is_first = isinstance(key, tuple)
        spelling = get_spelling_features(form)
        names, values = _list_own_features(form, is_first, spelling, lexicon)
        neighbor_names = [f"word {word}", f"suffix {word[-2:]}", *spelling[:1]]
        sizes = [len(names), len(neighbor_names), len(neighbor_names)]
        names += [side + name for side in ("before ", "after ") for name in neighbor_names]
        values += [_NEIGHBOR_VALUE] * (len(names) - len(values))
        yield (
            array("q", sizes).tobytes(),
            hash_texts(names).tobytes(),
            array("f", values).tobytes(),
            vector.tobytes(),
        )


def extract_tagger_features(
    sentences: Sequence[Sentence], lexicon: DistributionalLexicon
) -> SparseFeatures:
    """Return features of each node's form and its two neighbors. A root has the form `""`."""
    node_keys: list[_WordKey] = []
    for sentence in sentences:
        node_keys += ("", *sentence.forms)
        if sentence.forms and sentence.forms[0][:1].isupper():
            node_keys[-len(sentence.forms)] = (sentence.forms[0],)
    type_keys, type_indices = index_distinct(node_keys)
    rows = lexicon.word_feature_cache.get_values(
        type_keys, partial(_compute_word_features, lexicon)
    )
    sizes, hashes, values, vectors = (
        np.frombuffer(bytearray().join(map(itemgetter(field), rows)), dtype)
        for field, dtype in enumerate((np.int64, np.int64, np.float32, np.float32))
    )
    node_indices = np.arange(len(type_indices))
    windows = type_indices.take(node_indices[:, None] + _ROLE_OFFSETS, mode="wrap")
    return SparseFeatures(
        bags=_ROLE_COUNT * windows + np.arange(_ROLE_COUNT),
        bag_starts=np.cumulative_sum(sizes, include_initial=True),
        hashes=hashes,
        values=values,
        vector_indices=windows,
        vectors=vectors.reshape(-1, CONTEXT_VECTOR_DIM),
        vector_hashes=_TAGGER_VECTOR_HASHES,
        vector_scales=_TAGGER_VECTOR_SCALES,
    )
