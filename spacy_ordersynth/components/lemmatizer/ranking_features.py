"""Computes the features by which a log-linear model ranks the candidate results of a word.

The feature names are hashed into stored weights, so neither they nor their values may change.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...corpus.forest import IntArray
from ...ml.arrays import hash_text, hash_text_cached, hash_texts
from ...ml.feature_templates import Template, TemplateTable
from ...ml.lattice_crf import Lattice
from .candidates import IDENTITY_EDIT, NO_TAIL_EDIT, Candidate
from .examples import RewriteQuery
from .vocabulary import MAX_COUNTED_PREFIX, ORIGINAL_CASE, TITLE_CASE, RewriterVocabulary

_AFFIX_LENGTHS = range(1, 5)
_AFFIX_BY_ATTRIBUTE = {
    **{f"suffix{length}": slice(-length, None) for length in _AFFIX_LENGTHS},
    **{f"prefix{length}": slice(length) for length in _AFFIX_LENGTHS},
}
_COUNT_BIN_STARTS = 1 + 2 ** np.arange(6)
_TEMPLATES = TemplateTable(
    # The edits, alone and with the word's class, context and affixes.
    Template("same", "is_identity word_class"),
    Template("same, details", "is_identity word_class context"),
    Template("prefix", "prefix_edit", 0.5),
    Template("prefix, kind", "prefix_edit word_class", 0.5),
    Template("prefix, details", "prefix_edit word_class context", 0.7),
    Template("rest", "tail_edit", 0.5),
    Template("rest, kind", "tail_edit word_class", 0.5),
    Template("rest, details", "tail_edit word_class context", 0.7),
    *(
        template
        for length in _AFFIX_LENGTHS
        for template in (
            Template(f"ending {length}", f"tail_edit suffix{length}", 0.5),
            Template(f"ending {length}, kind", f"tail_edit suffix{length} word_class", 0.5),
            Template(f"beginning {length}", f"prefix_edit prefix{length} word_class", 0.6),
        )
    ),
    Template("both", "prefix_edit tail_edit", 0.5),
    # The spelling of the stem and of the result.
    Template("stem's first", "stem_prefix1 has_short_stem", 0.3),
    Template("stem's last", "tail_edit stem_suffix1", 0.5),
    Template("stem's last two", "stem_suffix2", 0.3),
    Template("stem's size", "stem_size word_class", 0.5),
    Template("stem's length", "word_class", factor="scaled_stem_length"),
    Template("result's ending 0", "result_suffix1 word_class", 0.6),
    Template("result's ending 1", "result_suffix2 word_class", 0.6),
    Template("result's ending 2", "result_suffix3 word_class", 0.6),
    # Whether the result and the stem occur in the examples or in the text.
    Template("known", "is_identity", 2.0, "is_result_of_other_word"),
    Template("known in its class", "", 2.0, "is_result_of_same_class"),
    Template("known of this word", "", 3.0, "is_result_of_variant"),
    Template("in the text", "", 1.5, "is_other_text_word"),
    Template("in the text, kind", "word_class", factor="is_other_text_word"),
    Template("stem's words", "stem_count_bin is_identity"),
    Template("stem's words, kind", "word_class", 0.5, "log_stem_count"),
    # The result's casing, given the word's casing and its position in the sentence.
    Template("casing", "casing word_casing word_class", 1.5),
    Template("casing, place", "casing word_casing position has_lowercase"),
)


class CandidateColumns(NamedTuple):
    """Holds the attributes of all candidates, each as [candidate]. Strings and edits are hashed."""

    query_index: IntArray
    casing: IntArray
    is_result_of_other_word: IntArray  # In the training examples.
    is_result_of_same_class: IntArray  # Of another word with the query's class.
    is_result_of_variant: IntArray  # Of another word with the query's normalized form.
    # The remaining fields come from `extract_candidate_attributes`.
    prefix_edit: IntArray
    tail_edit: IntArray
    is_in_text: IntArray
    result_suffix1: IntArray
    result_suffix2: IntArray
    result_suffix3: IntArray
    stem_length: IntArray
    stem_prefix1: IntArray
    stem_suffix1: IntArray
    stem_suffix2: IntArray
    word_through_stem: IntArray  # The word up to the end of its stem.


@lru_cache(maxsize=1 << 16)
def _hash_suffixes(text: str) -> tuple[int, ...]:
    return tuple(hash_text(text[-length:]) for length in (1, 2, 3))


def extract_candidate_attributes(
    vocabulary: RewriterVocabulary, word: str, candidate: Candidate
) -> tuple[int, ...]:
    """Return the fields of `CandidateColumns` from `prefix_edit` on. `word` is normalized."""
    result, prefix_edit, tail_edit, stem_start, stem_end = candidate
    stem = word[stem_start:stem_end]
    return (
        prefix_edit,
        tail_edit,
        result in vocabulary.has_lowercase_by_word,
        *_hash_suffixes(result[-3:]),
        stem_end - stem_start,
        hash_text_cached(stem[:1]),
        hash_text_cached(stem[-1:]),
        hash_text_cached(stem[-2:]),
        hash_text_cached(word[:stem_end][:MAX_COUNTED_PREFIX]),
    )


def _extract_query_attributes(
    vocabulary: RewriterVocabulary, queries: Sequence[RewriteQuery], query_indices: IntArray
) -> dict[str, IntArray]:
    """Return the attributes [candidate] that depend only on each candidate's query."""
    strings: list[str] = []
    flags: list[int] = []
    for query in queries:
        word = vocabulary.normalize_word(query.word)
        strings += (query.word_class, query.context, query.position)
        strings += [word[affix] for affix in _AFFIX_BY_ATTRIBUTE.values()]
        word_casing = query.word[:1].isupper() + 2 * query.word.isupper()
        flags += (word_casing, vocabulary.has_lowercase_by_word.get(word, False))
    rows = np.hstack([hash_texts(strings).reshape(len(queries), -1), np.reshape(flags, (-1, 2))])
    names = ["word_class", "context", "position", *_AFFIX_BY_ATTRIBUTE]
    return dict(zip([*names, "word_casing", "has_lowercase"], rows[query_indices].T, strict=True))


def build_ranking_lattice(
    vocabulary: RewriterVocabulary, queries: Sequence[RewriteQuery], columns: CandidateColumns
) -> Lattice:
    """Return a lattice with one edge for each candidate, and with the candidates' features."""
    is_identity = columns.tail_edit == IDENTITY_EDIT
    lattice = Lattice.from_choices(columns.query_index)
    # Without training, the best result is the word itself, in its original case.
    lattice.prior_scores[is_identity & (columns.casing != TITLE_CASE)] = 1.0
    lattice.prior_scores[columns.casing == ORIGINAL_CASE] += 0.1
    stem_word_counts = vocabulary.prefix_counts[columns.word_through_stem]
    tail_edits = np.where(is_identity, NO_TAIL_EDIT, columns.tail_edit)
    attributes = _TEMPLATES.build_attributes(
        len(is_identity),
        **columns._replace(tail_edit=tail_edits)._asdict(),
        **_extract_query_attributes(vocabulary, queries, columns.query_index),
        is_identity=is_identity,
        has_short_stem=columns.stem_length < 3,
        stem_size=np.minimum(columns.stem_length, 8),
        scaled_stem_length=np.minimum(columns.stem_length, 12) / 5,
        is_other_text_word=columns.is_in_text & ~is_identity,
        stem_count_bin=_COUNT_BIN_STARTS.searchsorted(stem_word_counts, "right"),
        log_stem_count=np.log1p(stem_word_counts),
    )
    lattice.add_features(_TEMPLATES, np.arange(len(attributes)), attributes)
    return lattice
