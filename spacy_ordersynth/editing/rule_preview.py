"""The effect of a new rule, found by drafting the sentences that it matches with and without it."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from operator import length_hint
from typing import NamedTuple

from ..corpus.sentence import FORM, CellOrigin, Provenance, Sentence, parse_token_range
from ..formats.rules.rule import Rule
from .comparison import align_words, find_changed_cells
from .draft_entry import DraftEntry
from .overview import DraftOverview, take_batch
from .search import ConditionQuery
from .sentence_version import SentenceVersion
lazy from ..pipeline.rules.assignment import (
    RuleMatch,
    apply_rule_cells,
    get_cell_value,
    get_rule_assignments,
)
lazy from .redrafter import Redrafter, retokenize_by_rules


class AffectedWord(NamedTuple):
    """A word whose current value differs from the value that a rule assigns."""

    sentence: Sentence
    word_index: int
    current_value: str


def _replace_words_by_tokens(sentence: Sentence) -> Sentence:
    """Return a sentence whose words are the surface tokens of `sentence`."""
    forms = list(sentence.forms)
    for token in reversed(sentence.multiword_tokens):
        first, last = parse_token_range(token)
        forms[first - 1 : last] = [token[FORM]]
    return Sentence.from_words(forms)


def _iter_retokenized_words(before: Sentence, after: Sentence) -> Iterator[AffectedWord]:
    """Yield each word of `before` that `after` splits, and the first of any that it joins."""
    matcher = SequenceMatcher(None, before.forms, after.forms, autojunk=False)
    for tag, start, end, new_start, new_end in matcher.get_opcodes():
        if tag != "equal":
            start = min(start, len(before) - 1)
            is_split = new_end - new_start > end - start > 0
            for index in range(start, end if is_split else start + 1):
                yield AffectedWord(before, index, before.forms[index])


def _describe_cell(sentence: Sentence, word_index: int, column: str) -> AffectedWord:
    value = get_cell_value(sentence, word_index, column)
    return AffectedWord(sentence, word_index, f"head {value}" if column == "HEAD" else str(value))


class RulePreview:
    """The words that `rule` changes. Each call of `advance` examines some of the sentences.

    Without a model, only the rule's own cells are compared, in the saved sentences.
    """

    def __init__(
        self,
        rule: Rule,
        entries: Sequence[DraftEntry],
        overview: DraftOverview,
        redrafter: Redrafter | None,
    ) -> None:
        self.changed_words: list[AffectedWord] = []
        # These keep their value, because it is manual or because the rule's would break the tree.
        self.kept_words: list[AffectedWord] = []
        self.other_change_count = 0  # Of the other words, which the model redrafts as a result.
        self.redrafted_versions: list[SentenceVersion] = []
        self.has_model = redrafter is not None
        self._rule = rule
        self._pending_entries = iter(entries)
        self._overview = overview
        self._query = ConditionQuery(rule.conditions)
        self._redrafter = redrafter
        self._new_redrafter = redrafter.with_rule(rule) if redrafter else None

    @property
    def pending_count(self) -> int:
        """The number of sentences that have not been examined yet."""
        return length_hint(self._pending_entries)

    def _find_matching_entries(self, entries: Sequence[DraftEntry]) -> list[DraftEntry]:
        overview, redrafter = self._overview, self._redrafter
        results = self._query.find_results(entries, overview, redrafter)
        matching = {result.entry for result in results}
        if self._rule.is_tokenization_rule:
            sentences = (overview.tokenize_sentence(entry, redrafter) for entry in entries)
            tokens = list(map(_replace_words_by_tokens, sentences))
            matches = self._query.match_sentences(tokens, overview, redrafter)
            matching.update(entries[index] for index in matches)
        return [entry for entry in entries if entry in matching]

    def _get_assignments(self, sentence: Sentence, word_index: int) -> dict[str, str | int]:
        return dict(get_rule_assignments(RuleMatch(self._rule, word_index), sentence.feats))

    def _apply_without_model(self, version: SentenceVersion, word_indices: list[int]) -> Sentence:
        if self._rule.is_tokenization_rule:
            return version.sentence
        cells = {
            (word_index, column): value
            for word_index in word_indices
            for column, value in self._get_assignments(version.sentence, word_index).items()
            if version.get_origin(word_index, column) is not CellOrigin.PERSON
        }
        return apply_rule_cells(version.sentence, cells)

    def _compare_cells(self, before: Sentence, after: Sentence, word_indices: list[int]) -> None:
        changed_cells = find_changed_cells(before, after)
        other_indices = {word_index for word_index, _ in changed_cells}
        new_indices = {old: new for new, old in align_words(before, after).items()}
        for index in word_indices:
            assignments = self._get_assignments(before, index)
            columns = [c for c, v in assignments.items() if get_cell_value(before, index, c) != v]
            if changed := [c for c in columns if (new_indices.get(index), c) in changed_cells]:
                self.changed_words.append(_describe_cell(before, index, changed[0]))
                other_indices.remove(new_indices[index])
            elif columns:
                self.kept_words.append(_describe_cell(before, index, columns[0]))
        self.other_change_count += len(other_indices)

    def _compare_tokens(self, before: Sentence, after: Sentence) -> None:
        if changed_words := list(_iter_retokenized_words(before, after)):
            self.changed_words += changed_words
            return
        as_untouched = replace(before, provenance=Provenance({"FORM": range(len(before))}))
        retokenized = retokenize_by_rules(as_untouched, [self._rule])
        self.kept_words += _iter_retokenized_words(before, retokenized)

    def _examine_batch(self, entries: Sequence[DraftEntry]) -> None:
        entries = self._find_matching_entries(entries)
        sentences = self._overview.predict_sentences(entries, self._redrafter)
        matches = self._query.match_sentences(sentences, self._overview, self._redrafter)
        versions = {
            index: SentenceVersion.from_entry(entry)
            for index, entry in enumerate(entries)
            if entry.review_state.status.is_redraftable
        }
        results: Sequence[Sentence]
        if self._new_redrafter and versions:
            results = self._new_redrafter.predict_versions(list(versions.values())).sentences
        else:
            results = [
                self._apply_without_model(v, matches.get(i, [])) for i, v in versions.items()
            ]
        result_by_index = dict(zip(versions, results))
        for index, before in enumerate(sentences):
            after = result_by_index.get(index, before)
            if self._rule.is_tokenization_rule:
                self._compare_tokens(before, after)
            else:
                self._compare_cells(before, after, matches.get(index, []))
            saved = versions.get(index)
            if self.has_model and saved and find_changed_cells(saved.sentence, after):
                self.redrafted_versions.append(replace(saved, sentence=after))

    def advance(self, timeout_seconds: float, stop_at_change: bool = False) -> None:
        """Examine sentences until the timeout, or until a word changes if `stop_at_change`."""
        deadline = time.monotonic() + timeout_seconds
        while batch := take_batch(self._pending_entries):
            self._examine_batch(batch)
            if time.monotonic() >= deadline or (stop_at_change and self.changed_words):
                break
