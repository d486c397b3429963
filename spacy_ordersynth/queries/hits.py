"""Finds the hits of a query in a text, and tells which of them a person has confirmed."""

from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from ..corpus.draft_record.annotators import get_confirming_people
from ..corpus.draft_record.gold_status import find_predictions_in_gold
from ..corpus.sentence import Sentence
from ..formats.rules.conditions import RuleCondition
from ..pipeline.rules.matching import GlossConventions, RuleMatcher
from .text_matcher import TextMatch, TextMatcher

# Even in a confirmed sentence, a model may have predicted these columns. For each field of a
# condition or of a key, these are the ones that it reads.
_OPTIONAL_COLUMNS_BY_FIELD = {"lemma": "LEMMA", "xpos": "XPOS", "feats": "FEATS", "marked": "FEATS"}


class SentenceHits(NamedTuple):
    """The hits in one sentence."""

    text_name: str
    sentence: Sentence
    matches: Sequence[TextMatch]  # One for each word that matches, or one for a comment.
    is_confirmed: bool
    people: Sequence[str]  # Those who confirmed it.


def match_sentences(
    sentences: Sequence[Sentence],
    query: Sequence[RuleCondition] | TextMatcher,
    conventions: GlossConventions,
) -> Iterator[tuple[Sentence, list[TextMatch]]]:
    """Yield each sentence that matches `query`, with its matches in word order."""
    if not isinstance(query, TextMatcher):
        pairs = RuleMatcher(sentences, conventions).find_matching_words(query)
        for index, group in groupby(pairs, itemgetter(0)):
            yield sentences[index], [TextMatch(word_index) for _, word_index in group]
        return
    for sentence in sentences:
        match_by_word: dict[int | None, TextMatch] = {}
        for match in query.find_matches(sentence):
            if match.word_index is not None or not match_by_word:
                match_by_word.setdefault(match.word_index, match)
        if match_by_word:
            yield sentence, sorted(match_by_word.values())


def review_hits(
    text_name: str,
    is_draft: bool,
    matched: Iterable[tuple[Sentence, Sequence[TextMatch]]],
    fields: Set[str],
) -> Iterator[SentenceHits]:
    """Add the review status to the result of `match_sentences`.

    Args:
        text_name: The name of the text.
        is_draft: Whether the text is a draft, in which a sentence without a record is unconfirmed.
        matched: The sentences of that text that match, with their matches.
        fields: The fields that the query and the keys read. A hit is not confirmed if a model's
            prediction remains in one of them.
    """
    for sentence, matches in matched:
        predicted = find_predictions_in_gold(sentence, is_draft)
        is_confirmed = predicted is not None
        if predicted:
            all_fields = {*fields, *(match.field for match in matches)}
            columns = (_OPTIONAL_COLUMNS_BY_FIELD.get(field, "") for field in all_fields)
            is_confirmed = not any(map(predicted.get, columns))
        people = get_confirming_people(sentence) if is_confirmed else []
        yield SentenceHits(text_name, sentence, matches, is_confirmed, people)
