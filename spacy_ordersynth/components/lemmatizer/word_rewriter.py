"""Learns to rewrite a word in context into its lemma, or into the words of a contraction.

Edit scripts from the training examples generate candidates, and a log-linear model ranks them. The
model favors a result that other examples have, that occurs in the text, or whose stem other words
of the text share.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import batched, chain, pairwise

import numpy as np

from ...core.batch_cache import BatchCache
from ...corpus.forest import IntArray
from ...formats.models.archive import Arrays, Header
from ...ml.lattice_crf import Lattice
from ...ml.sparse_vector import EMPTY_WEIGHTS, SparseVector
from ..protocol import Alternative
from .candidates import IDENTITY_EDIT, MEMORIZED_EDIT, NO_PREFIX_EDIT, Candidate, EditIndex
from .edit_scripts import EditScript, compute_edit_script
from .examples import DiacriticCounts, QueryFields, RewriteExample, RewriteQuery
from .ranking_features import CandidateColumns, build_ranking_lattice, extract_candidate_attributes
from .vocabulary import LOWERCASE, ORIGINAL_CASE, TITLE_CASE, RewriterVocabulary

_L2_PENALTY = 0.4
_MAX_WORD_LENGTH = 60
_MAX_TRAINING_QUERIES, _MAX_REPLAYED_QUERIES = 6000, 40
_BATCH_SIZE, _MAX_CACHED_QUERIES = 500, 50_000


# Cached because the cross-validation folds have most examples in common.
_compute_cached_edit_script = lru_cache(maxsize=1 << 14)(compute_edit_script)


@dataclass(frozen=True, eq=False)
class WordRewriter:
    """Holds the examples with their counts, the words of a text, and the ranker's weights."""

    vocabulary: RewriterVocabulary
    weights: SparseVector = EMPTY_WEIGHTS
    # The most recent examples come first.
    example_counts: Mapping[RewriteExample, int] = field(default_factory=dict)
    # The remaining fields are indexes over `example_counts`, updated incrementally.
    _diacritic_counts: DiacriticCounts = field(
        default_factory=lambda: DiacriticCounts(Counter(), Counter())
    )
    # Result counts by (original word, class), and by (normalized word, "") for all classes.
    _result_counts: Mapping[tuple[str, str], Counter[str]] = field(default_factory=dict)
    # The source words by (result, class), and by (result, "") for all classes.
    _words_by_result: Mapping[tuple[str, str], set[str]] = field(default_factory=dict)
    # The edit script by (normalized word, class, lowercase result), or None if there is none.
    _edits: Mapping[tuple[str, str, str], EditScript | None] = field(default_factory=dict)
    _adds_capitals: bool = False

    @classmethod
    def from_words(cls, words: Sequence[str]) -> WordRewriter:
        """Return an untrained rewriter for a text with the distinct `words`."""
        return cls(RewriterVocabulary(words))

    def _with_examples(self, added: Mapping[RewriteExample, int]) -> WordRewriter:
        """Return a copy whose counts and indexes include the `added` examples."""
        diacritic_counts = self._diacritic_counts.with_examples(
            example for example in added if example not in self.example_counts
        )
        examples = {**added, **self.example_counts}
        examples |= {
            example: self.example_counts.get(example, 0) + count for example, count in added.items()
        }
        all_words = "".join(query.word for query, _ in examples)
        apostrophes = [character for character in "'’" if character in all_words]
        normalization = (
            diacritic_counts.get_dropped_marks(),
            apostrophes[0] if len(apostrophes) == 1 else "",
        )
        if normalization != (self.vocabulary.dropped_marks, self.vocabulary.apostrophe):
            # The normalization changed, so all examples must be indexed again.
            vocabulary = RewriterVocabulary(self.vocabulary.forms, *normalization)
            return WordRewriter(
                vocabulary, self.weights, examples, diacritic_counts
            )._index_examples(examples)
        return replace(
            self, example_counts=examples, _diacritic_counts=diacritic_counts
        )._index_examples(added)

    def _index_examples(self, added: Mapping[RewriteExample, int]) -> WordRewriter:
        """Return a copy whose indexes include the `added` examples."""
        result_counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        words_by_result = defaultdict(set)
        edits = {}
        for (query, result), count in added.items():
            word = self.vocabulary.normalize_word(query.word)
            lowercase_result = self.vocabulary.to_lower_case(result)
            result_counts[query.word, query.word_class][result] += count
            result_counts[word, ""][lowercase_result] += count
            for word_class in (query.word_class, ""):
                words_by_result[lowercase_result, word_class].add(query.word)
            is_short = len(word) <= _MAX_WORD_LENGTH
            edits[word, query.word_class, lowercase_result] = (
                _compute_cached_edit_script(word, lowercase_result) if is_short else None
            )
        for key, counts in result_counts.items():
            counts.update(self._result_counts.get(key, ()))
        for key, words in words_by_result.items():
            words.update(self._words_by_result.get(key, ()))
        adds_capitals = any(
            query.word.islower() and not result.islower() for query, result in added
        )
        return replace(
            self,
            _result_counts={**self._result_counts, **result_counts},
            _words_by_result={**self._words_by_result, **words_by_result},
            _edits={**self._edits, **edits},
            _adds_capitals=self._adds_capitals or adds_capitals,
        )

    def without_examples(self, examples: Sequence[RewriteExample]) -> WordRewriter:
        """Return a copy with the counts of `examples` subtracted. The weights are unchanged."""
        removed_counts = Counter(example for example in examples if example in self.example_counts)
        if not removed_counts:
            return self
        remaining_counts = {
            example: count - removed_counts[example]
            for example, count in self.example_counts.items()
        }
        kept = {example: count for example, count in remaining_counts.items() if count > 0}
        return WordRewriter(self.vocabulary, self.weights)._with_examples(kept)

    def train(
        self, examples: Sequence[RewriteExample], replayed: Sequence[RewriteExample] = ()
    ) -> WordRewriter:
        """Return a copy trained on the new `examples` and on `replayed` earlier examples."""
        if not examples:
            return self
        uncounted = (example for example in replayed if example not in self.example_counts)
        rewriter = self._with_examples(Counter([*examples, *uncounted]))
        max_queries = (
            _MAX_REPLAYED_QUERIES + len(examples) if self.example_counts else _MAX_TRAINING_QUERIES
        )
        pairs = list(dict.fromkeys([*examples, *replayed]))[:max_queries]
        lattice, query_indices, results = rewriter._build_lattice(
            [query for query, _ in pairs], is_training=True
        )
        is_correct = np.array(
            [result == pairs[index][1] for index, result in zip(query_indices.tolist(), results)]
        )
        # If no candidate of a query is correct, accept all, so that its gradient is zero.
        is_correct |= np.bincount(query_indices, is_correct)[query_indices] == 0
        return replace(rewriter, weights=lattice.fit(is_correct, _L2_PENALTY, self.weights))

    @cached_property
    def _edit_index_by_class(self) -> dict[str | None, EditIndex]:
        """The edit index of each word class. The key None has the edits of all classes."""
        edits: dict[str | None, list[EditScript]] = {None: []}
        for (_, word_class, _), edit in self._edits.items():
            if edit:
                edits.setdefault(word_class, []).append(edit)
                edits[None].append(edit)
        return {word_class: EditIndex(class_edits) for word_class, class_edits in edits.items()}

    def _generate_candidates(self, word: str, word_class: str) -> list[Candidate]:
        """Apply the edits of `word_class`, and edits of any class that yield a known result."""
        candidates: dict[str, Candidate] = {
            word: (word, NO_PREFIX_EDIT, IDENTITY_EDIT, 0, len(word))
        }
        class_index = self._edit_index_by_class.get(word_class)
        for candidate in class_index.generate_candidates(word) if class_index else ():
            candidates.setdefault(candidate[0], candidate)
        for candidate in self._edit_index_by_class[None].generate_candidates(word):
            if (candidate[0], "") in self._words_by_result:
                candidates.setdefault(candidate[0], candidate)
        for result in self._result_counts.get((word, ""), ()):
            candidates.setdefault(result, (result, MEMORIZED_EDIT, MEMORIZED_EDIT, 0, len(word)))
        return list(candidates.values())

    def _build_lattice(
        self, queries: Sequence[RewriteQuery], is_training: bool = False
    ) -> tuple[Lattice, IntArray, list[str]]:
        """Return a lattice of candidates, with each candidate's query index and result.

        Features are computed from the *other* examples, so a training word resembles an unseen
        word.
        """
        results: list[str] = []
        rows: list[int] = []  # The fields of `CandidateColumns`, for one candidate after another.
        for query_index, query in enumerate(queries):
            word = self.vocabulary.normalize_word(query.word)
            casings = self._list_casings(query.word)
            query_results = set()
            for candidate in self._generate_candidates(word, query.word_class):
                result, prefix_edit = candidate[:2]
                seen_flags = (0, 0, 0)
                if (result, "") in self._words_by_result:
                    seen_flags = self._compute_seen_flags(query, word, result)
                is_result_of_variant = seen_flags[2]
                if prefix_edit == MEMORIZED_EDIT and is_training and not is_result_of_variant:
                    continue
                attributes = extract_candidate_attributes(self.vocabulary, word, candidate)
                for casing in casings:
                    cased_result = result
                    if casing != LOWERCASE:
                        cased_result = self.vocabulary.apply_casing(result, query.word, casing)
                    if cased_result not in query_results:
                        query_results.add(cased_result)
                        results.append(cased_result)
                        rows += (query_index, casing, *seen_flags, *attributes)
        columns = CandidateColumns(*np.array(rows, np.int64).reshape(len(results), -1).T.copy())
        return (
            build_ranking_lattice(self.vocabulary, queries, columns),
            columns.query_index,
            results,
        )

    def _compute_seen_flags(
        self, query: RewriteQuery, word: str, result: str
    ) -> tuple[int, int, int]:
        """Return the three `is_result_of_...` fields of `CandidateColumns` for `result`."""
        other_words = self._words_by_result[result, ""] - {query.word}
        same_class_words = (
            self._words_by_result.get((result, query.word_class), set()) & other_words
        )
        is_memorized = result in self._result_counts.get((word, ""), ())
        return (
            bool(other_words),
            bool(same_class_words),
            is_memorized and word in map(self.vocabulary.normalize_word, other_words),
        )

    def _list_casings(self, word: str) -> tuple[int, ...]:
        if word == word.lower():
            return (LOWERCASE, TITLE_CASE) if self._adds_capitals else (LOWERCASE,)
        return LOWERCASE, ORIGINAL_CASE, TITLE_CASE

    def _lookup_seen_results(self, query: RewriteQuery) -> list[Alternative]:
        """Return the results that the examples have for `query`, most frequent first."""
        counts = self._result_counts[query.word, query.word_class]
        context_counts = {result: self.example_counts.get((query, result), 0) for result in counts}
        results = sorted(counts, key=lambda result: (-context_counts[result], -counts[result]))
        total = counts.total() + sum(context_counts.values())
        return [
            Alternative(result, (counts[result] + context_counts[result]) / total)
            for result in results
        ]

    def _rank_candidates(
        self, queries: Sequence[RewriteQuery], count: int
    ) -> Iterator[list[Alternative]]:
        lattice, query_indices, results = self._build_lattice(queries)
        is_best, probs = lattice.decode_with_marginals(self.weights)
        order = np.lexsort((-probs, ~is_best, query_indices)).tolist()
        query_starts = query_indices.searchsorted(np.arange(len(queries) + 1)).tolist()
        prob_list = probs.tolist()
        for start, end in pairwise(query_starts):
            edges = order[start : min(end, start + count)]
            yield [Alternative(results[edge], prob_list[edge]) for edge in edges]

    def _predict_distinct(self, count: int, keys: Sequence[QueryFields]) -> list[list[Alternative]]:
        queries = list(map(RewriteQuery._make, keys))
        is_seen = [(query.word, query.word_class) in self._result_counts for query in queries]
        unseen_queries = [query for query, seen in zip(queries, is_seen) if not seen]
        ranked = chain.from_iterable(
            self._rank_candidates(batch, count)
            for batch in batched(unseen_queries, _BATCH_SIZE, strict=False)
        )
        return [
            self._lookup_seen_results(query)[:count] if seen else next(ranked)
            for query, seen in zip(queries, is_seen)
        ]

    @cached_property
    def _prediction_caches(self) -> dict[int, BatchCache[QueryFields, list[Alternative]]]:
        """The caches of `predict_top_k`, by its `count`."""
        return {}

    def predict_top_k(
        self, queries: Sequence[QueryFields], count: int = 1
    ) -> list[list[Alternative]]:
        """Return the `count` best results for each query. Seen words get their training results."""
        cache = self._prediction_caches.setdefault(count, BatchCache(_MAX_CACHED_QUERIES))
        return cache.get_values(queries, partial(self._predict_distinct, count))

    def rewrite(self, queries: Sequence[RewriteQuery]) -> list[str]:
        """Return the result for each query."""
        return [str(best.value) for (best,) in self.predict_top_k(queries)]

    def serialize(self, name: str) -> tuple[Header, Arrays]:
        """Return a header, and arrays whose keys are prefixed with `name`."""
        examples = [
            [*query, result, count] for (query, result), count in self.example_counts.items()
        ]
        # Insertion order would leak the gold text. The order only breaks ties between the results
        # of one word, and a stable sort preserves that.
        examples.sort(key=lambda row: self.vocabulary.normalize_word(str(row[0])))
        header = {"examples": examples, "vocabulary": sorted(self.vocabulary.forms)}
        return header, self.weights.serialize(name)

    @classmethod
    def deserialize(cls, name: str, header: Header, arrays: Arrays) -> WordRewriter:
        """Rebuild a rewriter from the output of `serialize`."""
        examples = {
            (RewriteQuery(*query), result): count for *query, result, count in header["examples"]
        }
        empty_rewriter = cls(
            RewriterVocabulary(header["vocabulary"]), SparseVector.deserialize(name, arrays)
        )
        return empty_rewriter._with_examples(examples)
