"""Defines the job `search`."""

import logging
from collections.abc import Iterable, Sequence

from ..core.errors import InputError
from ..core.settings import parse_name_list
from ..core.text_io import PathLike
from ..corpus.ud_labels import UD_RELATIONS, UPOS_TAGS, get_base_relation
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..pipeline.rules.matching import GlossConventions
from ..projects.project import Project
from ..queries.counting import NO_VALUE, CountKey, parse_count_key
from ..queries.hits import SentenceHits, match_sentences, review_hits
from ..queries.parsing import parse_search_query
from ..queries.text_matcher import TextMatcher
from .inputs.annotated_texts import AnnotatedText, open_texts
from .results.search import SearchResult
lazy from ..evidence.glosses.label_table import read_label_table

log = logging.getLogger("ordersynth")


def _fit_gloss_conventions(
    project: Project | None, texts: Iterable[AnnotatedText]
) -> GlossConventions:
    """Return the conventions that the condition `marked` needs, as a rule would have them."""
    conventions = GlossConventions()
    if project and (labels_path := project.build_request([]).settings.labels):
        conventions = GlossConventions(
            read_label_table(labels_path, project.config.reading.encoding)
        )
    return conventions.fit_marker_order(s for text in texts for s in text.sentences)


def _explain_unmatched_text(query: str, matcher: TextMatcher) -> None:
    """Raise `InputError` or warn if `query`, which has no hit, may be a faulty condition."""
    if matcher.syntax_error:
        raise InputError(
            f"no sentence has this text, and it is not a condition: {matcher.syntax_error}"
        )
    if query in UPOS_TAGS:
        log.warning("warning: to find the words that have this tag, write upos=%s", query)
    elif get_base_relation(query) in UD_RELATIONS:
        log.warning("warning: to find the words that have this relation, write deprel=%s", query)


def _warn_about_absent_attributes(keys: Sequence[CountKey], result: SearchResult) -> None:
    """Warn about a key that no hit has, since any capitalized name is accepted as a feature."""
    for index, key in enumerate(keys):
        if key.attribute and {row.values[index] for row in result.counts} == {NO_VALUE}:
            log.warning("warning: no hit has %s in %s", key.attribute, key.field.upper())


def search(
    path: PathLike,
    query: str,
    *,
    count_by: str | Sequence[str] = (),
    confirmed: bool = False,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> SearchResult:
    """Find the words that match `query`, and count them.

    Args:
        path: A project, a draft, any other CoNLL-U file, or a directory of them.
        query: The conditions of a rule, such as `upos=NOUN head.upos=VERB`, or text to find.
        count_by: The keys by which to count the hits, such as `["deprel", "order"]`.
        confirmed: Whether to keep only the hits that a person has confirmed.
        reading: The options for reading input files.

    Returns:
        The hits, in the order of the texts, and their counts.

    Raises:
        InputError: An input is malformed, or the query or a key is invalid.
    """
    if query != query.encode(errors="replace").decode():
        raise InputError("the query has bytes that are not text. Use a UTF-8 locale")
    parsed_query = parse_search_query(query)
    if not parsed_query:
        raise InputError("the query is empty. Write a word, or a condition such as upos=NOUN")
    keys = [parse_count_key(name.strip()) for name in parse_name_list(count_by)]
    conditions = () if isinstance(parsed_query, TextMatcher) else parsed_query
    fields = {condition.field for condition in conditions} | {key.field for key in keys}

    collection = open_texts(path, reading)
    texts: Iterable[AnnotatedText] = collection.read_texts()
    conventions = GlossConventions()
    if "marked" in fields:
        texts = list(texts)
        conventions = _fit_gloss_conventions(collection.project, texts)
    all_hits: list[SentenceHits] = []
    for text in texts:
        matched = match_sentences(text.sentences, parsed_query, conventions)
        all_hits += review_hits(text.name, text.is_draft, matched, fields)
    if isinstance(parsed_query, TextMatcher) and not all_hits:
        _explain_unmatched_text(query, parsed_query)
    result = SearchResult(all_hits, keys, only_confirmed=confirmed)
    _warn_about_absent_attributes(keys, result)
    return result
