"""Counts of how similar words are annotated in similar contexts (Dickinson and Meurers 2003)."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from ..corpus.cells import get_normalized_column
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import FUNCTION_TAGS, get_base_relation
from ..formats.interlinear.gloss_notation import get_misc_glosses

# The context types in which each column is compared. The last type is too general to be reported as
# a reason.
CONTEXT_TYPES = {
    "UPOS": ("word", "phrase", "gloss", "word and relation", "structure"),
    "HEAD": ("phrase", "run of tags", "structure"),
    "DEPREL": ("pair of words", "word", "gloss", "structure"),
    "FEATS": ("word", "word and relation", "gloss", "structure"),
    "LEMMA": ("word", "gloss", "structure"),
}

_BOUNDARY = ""  # The form and the tag before the first word and after the last word.
_CANDIDATES_PER_CONTEXT = 2


class AgreementCounts(NamedTuple):
    """How many other words in the same context have the current value and the candidate value."""

    current_count: int
    candidate_count: int


class _SentenceContexts:
    """The context keys of each word in a sentence."""

    def __init__(self, sentence: Sentence) -> None:
        self.sentence = sentence
        # Indexed by word id, with padding at both ends.
        self.forms = [_BOUNDARY, *(form.lower() for form in sentence.forms), _BOUNDARY]
        self.tags = [_BOUNDARY, *sentence.upos, _BOUNDARY]
        self.function_child_tags: dict[int, set[str]] = defaultdict(set)
        for head, tag in zip(sentence.heads, sentence.upos):
            if tag in FUNCTION_TAGS:
                self.function_child_tags[head].add(tag)
        self.cells = {column: get_normalized_column(sentence, column) for column in CONTEXT_TYPES}

    def get_context_keys(self, word_index: int, column: str) -> Sequence[Hashable]:
        """Return a key for each of `CONTEXT_TYPES[column]`, or None where it does not apply."""
        sentence, word_id = self.sentence, word_index + 1
        form, tag, head = self.forms[word_id], self.tags[word_id], sentence.heads[word_index]
        relation = get_base_relation(sentence.deprels[word_index])
        gloss = next(iter(get_misc_glosses(sentence.misc[word_index])), None)
        form_trigram = tuple(self.forms[word_index : word_id + 2])
        tag_trigram = tuple(self.tags[word_index : word_id + 2])
        if column == "UPOS":
            return (
                form,
                form_trigram,
                gloss and (gloss, form),
                (form, relation),
                (relation, self.tags[head]),
            )
        if column == "HEAD":
            return form_trigram, (tag_trigram, relation), (tag, relation)
        if column == "DEPREL":
            arc = (tag, self.tags[head], head < word_id)
            markers = frozenset(self.function_child_tags[word_id])
            return (
                (form, self.forms[head], arc),
                (form, arc),
                gloss and (gloss, arc),
                (arc, markers),
            )
        if column == "FEATS":
            return (form, tag), (form, tag, relation), gloss and (gloss, tag), tag
        return (form, tag), gloss and (gloss, tag), tag

    def get_counted_values(self, word_index: int, column: str, value: str) -> Sequence[Hashable]:
        """Return the value to count for each context key.

        A head is counted as its relative offset, or in the last context as its tag and direction.
        """
        if column != "HEAD":
            return [value] * len(CONTEXT_TYPES[column])
        head = int(value)
        # The offset of the root is 0. `head` is a 1-based id, and `word_index` is 0-based.
        offset = head - (word_index + 1) if head else 0
        return offset, offset, (self.tags[head], head <= word_index)


class ConsistencyIndex:
    """Value counts by context, for sentences with complete trees."""

    def __init__(
        self, sentences: Sequence[Sentence], skipped_cells: Sequence[Mapping[str, Sequence[int]]]
    ) -> None:
        """Count all cells of `sentences`, except each sentence's `skipped_cells`."""
        self._sentence_contexts = list(map(_SentenceContexts, sentences))
        self._counts: dict[Hashable, Counter[Hashable]] = defaultdict(Counter)
        for contexts, cells in zip(self._sentence_contexts, skipped_cells):
            for column in CONTEXT_TYPES:
                for word_index, cell in enumerate(contexts.cells[column]):
                    if word_index in cells.get(column, ()):
                        continue
                    values = contexts.get_counted_values(word_index, column, cell)
                    counters = self._get_counters(contexts, word_index, column)
                    for counts, value in zip(counters, values):
                        counts[value] += 1

    def _get_counters(
        self, contexts: _SentenceContexts, word_index: int, column: str
    ) -> list[Counter[Hashable]]:
        """Return a word's value counts for each context type, empty where a type does not apply."""
        keys = enumerate(contexts.get_context_keys(word_index, column))
        return [
            Counter() if key is None else self._counts[column, type_index, key]
            for type_index, key in keys
        ]

    def get_cell(self, sentence_index: int, word_index: int, column: str) -> str:
        return self._sentence_contexts[sentence_index].cells[column][word_index]

    def find_candidates(self, sentence_index: int, word_index: int, column: str) -> list[str]:
        """Return the most frequent values of `column` in the contexts of a word."""
        contexts = self._sentence_contexts[sentence_index]
        specific_counters = self._get_counters(contexts, word_index, column)[:-1]
        values = [
            value
            for counts in specific_counters
            for value, _ in counts.most_common(_CANDIDATES_PER_CONTEXT)
        ]
        if column != "HEAD":
            return list(map(str, values))
        heads = (
            word_index + 1 + offset if offset else 0 for offset in values if isinstance(offset, int)
        )
        return [str(head) for head in heads if 0 <= head <= len(contexts.sentence)]

    def count_agreements(
        self, sentence_index: int, word_index: int, column: str, candidate: str
    ) -> list[AgreementCounts]:
        """Count the support for a cell's value and for `candidate`, in each context type."""
        contexts = self._sentence_contexts[sentence_index]
        current_values = contexts.get_counted_values(
            word_index, column, contexts.cells[column][word_index]
        )
        candidate_values = contexts.get_counted_values(word_index, column, candidate)
        # The word itself is subtracted from the count of its current value.
        return [
            AgreementCounts(
                max(0, counts[current] - 1), max(0, counts[alternative] - (alternative == current))
            )
            for counts, current, alternative in zip(
                self._get_counters(contexts, word_index, column), current_values, candidate_values
            )
        ]
