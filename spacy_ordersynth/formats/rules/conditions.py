"""Reads the conditions of a rule or of a search, such as `upos=NOUN head.form!=de,da`."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import translate
from functools import cached_property
from typing import NamedTuple
from unicodedata import normalize

from ...core.errors import InputError, format_suggestions, quote_text
from ...corpus.ud_labels import UD_RELATIONS, UPOS_TAGS, get_base_relation
from ..text.characters import normalize_apostrophes, remove_ignored_characters, to_lowercase

CONDITION_FIELDS = (
    "form",
    "lemma",
    "upos",
    "xpos",
    "feats",
    "deprel",
    "head",
    "misc",
    "gloss",
    "marked",
)
CONDITION_STEPS = ("prev", "next", "head")
HEAD_TARGETS = ("prev", "next", "root")
_SIDES = ("before", "after")
_MAX_STEPS = 4

# A value ends at white space. Between double quotes it is taken as it is, and "" is a quote.
_QUOTED = r'"(?:[^"]|"")*"'
_TERM_PATTERN = re.compile(rf"([\w.]+)\s*(!?=)((?:{_QUOTED}|[^\s\"])*)(?:\s+|$)")
_ITEM_PATTERN = re.compile(rf'({_QUOTED})|([^,"]+)')
_FEATURE_PATTERN = re.compile(r"[A-Z][A-Za-z0-9]*(\[[a-z0-9]+\])?=[A-Z0-9*][A-Za-z0-9,*]*")
_DEPREL_PATTERN = re.compile(r"[a-z]+(:[a-z]+)?")


class RuleTerm(NamedTuple):
    """Holds one term of a rule, such as `upos!=NOUN`. `value` still has its quotes."""

    name: str
    operator: str
    value: str


def parse_terms(text: str) -> Iterator[RuleTerm]:
    """Yield the terms of one side of a rule."""
    text = text.strip()
    start = 0
    while start < len(text):
        match = _TERM_PATTERN.match(text, start)
        if not (match and match[3]):
            raise InputError(
                f"{quote_text(text[start:].split()[0])} should be a name, = and a value, as in "
                'upos=NOUN. Put a value with a space between double quotes, and write " as """"'
            )
        yield RuleTerm(match[1].lower(), match[2], match[3])
        start = match.end()


def unquote_rule_value(value: str) -> str:
    """Return a value without its double quotes, if it has them."""
    return value[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, value) else value


def quote_rule_value(text: str) -> str:
    """Return `text` as a rule value, in double quotes if it has a special character."""
    is_safe_unquoted = not re.search(r'[\s",*#=>→⇒“„]', text)
    return text if is_safe_unquoted else '"' + text.replace('"', '""') + '"'


def normalize_for_matching(text: str) -> str:
    """Return `text` in NFC, with normalized apostrophes, and without joiners."""
    if text.isascii():
        return text
    return normalize_apostrophes(remove_ignored_characters(normalize("NFC", text)))


def validate_field_value(field: str, value: str) -> str:
    """Return a tag, a relation or FEATS in UD's spelling, or raise an `InputError`."""
    if field == "upos" and value.upper() not in UPOS_TAGS:
        hint = format_suggestions(value, UPOS_TAGS) or f" The tags are: {', '.join(UPOS_TAGS)}."
        raise InputError(f"{quote_text(value)} is not a UPOS tag.{hint}")
    is_relation = get_base_relation(value) in UD_RELATIONS and _DEPREL_PATTERN.fullmatch(
        value.lower()
    )
    if field == "deprel" and not is_relation:
        raise InputError(
            f"{quote_text(value)} is not a UD relation.{format_suggestions(value, UD_RELATIONS)}"
        )
    if (
        field == "feats"
        and value != "_"
        and not all(map(_FEATURE_PATTERN.fullmatch, value.split("|")))
    ):
        raise InputError(f"{quote_text(value)} should be UD features, as in Case=Gen|Number=Plur")
    return {"upos": value.upper(), "deprel": value.lower()}.get(field, value)


@dataclass(frozen=True)
class RuleCondition:
    """Tests one field of a word, or of the word that `steps` (prev, next or head) lead to."""

    steps: tuple[str, ...]
    field: str
    is_negated: bool
    values: frozenset[str]  # The condition holds if the field equals one of these,
    patterns: tuple[str, ...] = ()  # or matches one of these, in which `*` is a wildcard.

    @cached_property
    def ignores_case(self) -> bool:
        """Whether matching is case-insensitive, as it is for a form or lemma in lower case."""
        all_values = "".join([*self.values, *self.patterns])
        return self.field in ("form", "lemma") and all_values == all_values.lower()

    @cached_property
    def value_predicate(self) -> Callable[[str], object]:
        """The predicate on normalized text. Its argument must be lower case if `ignores_case`."""
        if not self.patterns:
            return self.values.__contains__
        globs = (re.sub(r"[?\[]", r"[\g<0>]", pattern) for pattern in self.patterns)
        choices = [*map(translate, globs), *(re.escape(value) for value in sorted(self.values))]
        return re.compile("|".join(choices)).fullmatch

    def matches_text(self, text: str) -> bool:
        """Tell whether the condition holds for the field value `text`."""
        text = normalize_for_matching(text)
        is_accepted = self.value_predicate(to_lowercase(text) if self.ignores_case else text)
        return bool(is_accepted) != self.is_negated


def _parse_value_list(field: str, value: str) -> Iterator[tuple[str, bool]]:
    """Yield each of the values between commas, and whether it is a pattern."""
    if field in ("feats", "misc") or not value.strip(",*"):
        is_pattern = "*" in value and not value.startswith('"')
        yield normalize_for_matching(unquote_rule_value(value)), is_pattern
        return
    for quoted, unquoted in _ITEM_PATTERN.findall(value):
        yield normalize_for_matching(unquote_rule_value(quoted) or unquoted), "*" in unquoted


def _parse_condition(term: RuleTerm) -> RuleCondition:
    """Return the condition for `term`, or raise an `InputError` if the term is invalid."""
    *steps, field = term.name.split(".")
    if field not in CONDITION_FIELDS:
        all_fields = f" The fields are: {', '.join(CONDITION_FIELDS)}."
        hint = format_suggestions(field, CONDITION_FIELDS) or all_fields
        raise InputError(f"a condition cannot test {quote_text(field)}.{hint}")
    if not set(steps) <= set(CONDITION_STEPS) or len(steps) > _MAX_STEPS:
        hint_text = f"before {field}, write up to {_MAX_STEPS} of prev., next. and head."
        raise InputError(f"{quote_text(term.name)} is not understood: {hint_text}")
    items = list(_parse_value_list(field, term.value))
    values = [validate_field_value(field, value) for value, is_pattern in items if not is_pattern]
    if field == "head" and not (values and set(values) <= {*HEAD_TARGETS, *_SIDES}):
        raise InputError(
            f"head can be {', '.join([*HEAD_TARGETS, *_SIDES])}. Or write head.upos=NOUN"
        )
    patterns = tuple(value for value, is_pattern in items if is_pattern)
    return RuleCondition(tuple(steps), field, term.operator == "!=", frozenset(values), patterns)


def parse_conditions(text: str) -> Sequence[RuleCondition]:
    """Parse a conjunction of conditions.

    Raises:
        InputError: A term has invalid syntax, or an unknown field or value.
    """
    return tuple(map(_parse_condition, parse_terms(text)))
