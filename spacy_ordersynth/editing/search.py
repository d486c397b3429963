"""Search of the sentences that the workbench shows, by text or by rule conditions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..corpus.sentence import Sentence
from ..formats.rules.conditions import RuleCondition
from ..queries.parsing import parse_search_query
from ..queries.text_matcher import TextMatcher
from .draft_entry import DraftEntry
from .overview import DraftOverview
lazy from ..pipeline.rules.matching import GlossConventions, RuleMatcher
lazy from .redrafter import Redrafter

_UNPREDICTED_FIELDS = ("form", "gloss", "misc")


class SearchResult(NamedTuple):
    """A sentence with the words that the workbench shows, and where a query matches in it."""

    entry: DraftEntry
    sentence: Sentence
    word_indices: Sequence[int] = ()
    field: str = "text"
    context: str = ""  # The text that matches, unless it is the sentence's own.


class ConditionQuery:
    """A search for the words that satisfy rule conditions."""

    def __init__(self, conditions: Sequence[RuleCondition]) -> None:
        self._conditions = conditions
        self._conventions: GlossConventions | None = None

    def _get_conventions(
        self, overview: DraftOverview, redrafter: Redrafter | None
    ) -> GlossConventions:
        """Return the gloss conventions. A model has the marker order only if a rule needs it."""
        conventions = redrafter.rule_set.gloss_conventions if redrafter else GlossConventions()
        if all(condition.field != "marked" for condition in self._conditions):
            return conventions
        if self._conventions is None:
            self._conventions = conventions.fit_marker_order(overview.list_saved_sentences())
        return self._conventions

    def match_sentences(
        self, sentences: Sequence[Sentence], overview: DraftOverview, redrafter: Redrafter | None
    ) -> dict[int, list[int]]:
        """Map the index of each of `sentences` to its words that match, if it has any."""
        matcher = RuleMatcher(sentences, self._get_conventions(overview, redrafter))
        matches: dict[int, list[int]] = {}
        for index, word_index in matcher.find_matching_words(self._conditions):
            matches.setdefault(index, []).append(word_index)
        return matches

    def find_results(
        self, entries: Sequence[DraftEntry], overview: DraftOverview, redrafter: Redrafter | None
    ) -> list[SearchResult]:
        """Return the results in `entries`. Only sentences that can match are predicted."""
        sentences = [overview.tokenize_sentence(entry, redrafter) for entry in entries]
        conditions = [
            condition
            for condition in self._conditions
            if condition.field in _UNPREDICTED_FIELDS and "head" not in condition.steps
        ]
        matches = ConditionQuery(conditions).match_sentences(sentences, overview, redrafter)
        if matches and len(conditions) < len(self._conditions):
            entries = [entries[index] for index in matches]
            sentences = overview.predict_sentences(entries, redrafter)
            matches = self.match_sentences(sentences, overview, redrafter)
        return [SearchResult(entries[i], sentences[i], words) for i, words in matches.items()]


def _get_stable_lemmas(entry: DraftEntry, sentence: Sentence) -> list[str]:
    """Return the lemmas of `sentence` that do not depend on the model, and `_` for the others."""
    if list(sentence.forms) != list(entry.sentence.forms):
        return ["_"] * len(sentence)
    predicted = entry.review_state.predicted_cells.get("LEMMA", ())
    return ["_" if i in predicted else cell for i, cell in enumerate(entry.sentence.lemmas)]


class TextQuery:
    """A search for plain text. Finding a predicted lemma takes the condition `lemma=`."""

    def __init__(self, matcher: TextMatcher) -> None:
        self._matcher = matcher
        self.syntax_error = matcher.syntax_error

    def _find_result(self, entry: DraftEntry, sentence: Sentence) -> SearchResult | None:
        # This test avoids reviewing the record of every sentence.
        if not self._matcher.may_match([entry.data.decode(), "".join(sentence.forms)]):
            return None
        lemmas = _get_stable_lemmas(entry, sentence)
        searched = replace(sentence, lemmas=lemmas, comments=entry.sentence.comments)
        for word_index, field, context in self._matcher.find_matches(searched):
            word_indices = [] if word_index is None else [word_index]
            return SearchResult(entry, sentence, word_indices, field, context)
        return None

    def find_results(
        self, entries: Sequence[DraftEntry], overview: DraftOverview, redrafter: Redrafter | None
    ) -> list[SearchResult]:
        """Return the results in `entries`."""
        results = (self._find_result(e, overview.tokenize_sentence(e, redrafter)) for e in entries)
        return list(filter(None, results))


def parse_query(text: str) -> ConditionQuery | TextQuery | None:
    """Return a query for conditions if `text` has their syntax, or else for the text, if any."""
    query = parse_search_query(text)
    if isinstance(query, TextMatcher):
        return TextQuery(query)
    return ConditionQuery(query) if query else None
