"""Defines the rewriter's training examples, and finds the diacritics that their results drop."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

# A diacritic that this fraction of the results lack is removed before any edit.
_MIN_DROP_FRACTION = 0.9

_MIN_DROPPED_MARK_COUNT = 10  # With fewer occurrences in total, no diacritic is removed.


class RewriteQuery(NamedTuple):
    """A word, its class (such as its tag), and its context (such as FEATS)."""

    word: str
    word_class: str
    context: str = ""
    # The word's position in the sentence, as far as it affects capitalization.
    position: str = ""


# The fields of a `RewriteQuery`. A plain tuple is much faster to create and to garbage-collect.
type QueryFields = tuple[str, str, str, str]
RewriteExample = tuple[RewriteQuery, str]


class DiacriticCounts(NamedTuple):
    """Counts how often each combining mark occurs in a word, and is kept in its result."""

    seen_counts: Counter[str]
    kept_counts: Counter[str]

    def with_examples(self, examples: Iterable[RewriteExample]) -> DiacriticCounts:
        counts = DiacriticCounts(self.seen_counts.copy(), self.kept_counts.copy())
        for query, result in examples:
            word_marks = set(
                filter(unicodedata.combining, unicodedata.normalize("NFD", query.word))
            )
            if word_marks:
                counts.seen_counts.update(word_marks)
                counts.kept_counts.update(
                    word_marks.intersection(unicodedata.normalize("NFD", result))
                )
        return counts

    def get_dropped_marks(self) -> str:
        """Return the combining marks that results almost always lack."""
        dropped_marks = sorted(
            mark
            for mark, count in self.seen_counts.items()
            if self.kept_counts[mark] <= (1 - _MIN_DROP_FRACTION) * count
        )
        total_count = sum(self.seen_counts[mark] for mark in dropped_marks)
        return "".join(dropped_marks) if total_count >= _MIN_DROPPED_MARK_COUNT else ""
