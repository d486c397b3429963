"""Parses the query of `search` and of the workbench."""

import re
from collections.abc import Sequence

from ..core.errors import InputError
from ..core.normalization import normalize_cell
from ..formats.rules.conditions import CONDITION_FIELDS, RuleCondition, parse_conditions
from .text_matcher import TextMatcher

_CONDITION_START_PATTERN = re.compile(r"[A-Za-z.]+\s*!?=")
# Matches a quoted value, or else a term such as `Case=Erg` or `head.Number[psor]!=Plur`.
_FEATURE_TERM_PATTERN = re.compile(
    r'"[^"]*"|(?<!\S)(?P<steps>(?:[a-z]+\.)*)(?P<name>[A-Z][a-z]\w*(?:\[\w+\])?)'
    r"(?P<operator>!?=)(?P<value>\*|[0-9]+|[A-Z][a-z]\w*)(?!\S)"
)


def _expand_feature_term(term: re.Match[str]) -> str:
    if not term["name"] or term["name"].lower() in CONDITION_FIELDS:
        return term[0]
    return f"{term['steps']}feats{term['operator']}{term['name']}={term['value']}"


def parse_search_query(text: str) -> Sequence[RuleCondition] | TextMatcher:
    """Return the conditions in `text` if it has their syntax, or else a matcher for the text.

    An empty `text` gives no conditions. The term `Case=Erg` stands for `feats=Case=Erg`.
    """
    text = normalize_cell(text)
    conditions = _FEATURE_TERM_PATTERN.sub(_expand_feature_term, text)
    if text and not _CONDITION_START_PATTERN.match(conditions):
        return TextMatcher(text)
    try:
        return parse_conditions(conditions)
    except InputError as error:  # It may be a form or a gloss with a clitic, such as `go=PST`.
        return TextMatcher(text, error.cause)
