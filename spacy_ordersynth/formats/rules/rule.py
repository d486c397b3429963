"""Parses rules of the form `conditions => actions`. Rules are data, and run no code."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.errors import InputError, format_path, format_suggestions, quote_text
from ...core.normalization import normalize_cell, normalize_text
from ...core.text_io import PathLike, read_lines
from ...corpus.sentence import Sentence
from .conditions import (
    HEAD_TARGETS,
    RuleCondition,
    parse_conditions,
    parse_terms,
    unquote_rule_value,
    validate_field_value,
)
from .form_splitting import check_segments

CELL_ACTIONS = ("upos", "head", "deprel", "feats", "xpos", "lemma")
TOKENIZATION_ACTIONS = ("split", "words", "join", "end")
_CHOICES_BY_ACTION = {"head": HEAD_TARGETS, "join": ("next",), "end": ("yes", "no")}

_QUOTED_OR_COMMENT = re.compile(r'("[^"]*")|(?:^|\s)#.*')
_QUOTED_OR_ARROW = re.compile(r'"[^"]*"|(=>|→|⇒|\s->)')
_SMART_QUOTES = re.compile(r"(?<=[=,])[“„]([^“”]*)[”“]")  # As a word processor writes them.


@dataclass(frozen=True, eq=False)
class Rule:
    """Holds a parsed rule, its source text and its location."""

    conditions: Sequence[RuleCondition]
    actions: Mapping[str, str]  # The keys are from `CELL_ACTIONS` or from `TOKENIZATION_ACTIONS`.
    text: str
    path: str
    line: int

    @property
    def is_tokenization_rule(self) -> bool:
        return next(iter(self.actions)) in TOKENIZATION_ACTIONS

    @property
    def form_condition(self) -> RuleCondition:
        """The first positive condition on the word's own form, which a tokenization rule has."""
        return next(c for c in self.conditions if not (c.steps or c.is_negated))

    @property
    def location(self) -> str:
        return f"{format_path(self.path)}:{self.line}"


class RuleDisagreement(NamedTuple):
    """Identifies a cell in which a user's value differs from the value that a rule sets."""

    rule: Rule
    sentence: Sentence
    word_index: int
    column: str


def _parse_action(name: str, operator: str, raw_value: str) -> tuple[str, str]:
    """Return the name and the validated value of one action."""
    names = (*CELL_ACTIONS, *TOKENIZATION_ACTIONS)
    if name not in names or operator != "=":
        hint = format_suggestions(name, names) or f" It can set: {', '.join(names)}."
        raise InputError(f"a rule cannot set {quote_text(name + operator)}.{hint}")
    value = unquote_rule_value(raw_value)
    choices = _CHOICES_BY_ACTION.get(name, (value,))
    if value not in choices:
        raise InputError(f"{name} can be {' or '.join(choices)}, and not {quote_text(value)}")
    has_space = " " in value and name != "lemma"
    has_wildcard = name == "feats" and "*" in value
    if not value or value != normalize_cell(value) or has_space or has_wildcard:
        raise InputError(f"{quote_text(value)} is not a valid value for {name}")
    return name, validate_field_value(name, value)


def _check_tokenization_rule(
    conditions: Sequence[RuleCondition], actions: Mapping[str, str]
) -> None:
    """Check that a tokenization rule has one action, and conditions on forms only."""
    if len(actions) > 1:
        raise InputError(
            f"a rule that has one of {', '.join(TOKENIZATION_ACTIONS)} can set nothing else"
        )
    if any(c.field != "form" or c.steps not in ((), ("prev",), ("next",)) for c in conditions):
        message = "a tokenization rule can test only form, prev.form and next.form"
        raise InputError(message)
    forms = [c for c in conditions if not (c.steps or c.is_negated)]
    if not forms:
        raise InputError("this rule needs a condition on the word's own form")
    for name in {"split", "words"} & actions.keys():
        check_segments(name, actions[name].split("+"), forms[0])


def _parse_conditions_and_actions(text: str) -> tuple[Sequence[RuleCondition], Mapping[str, str]]:
    arrows = [match for match in _QUOTED_OR_ARROW.finditer(text) if match[1]]
    if len(arrows) != 1:
        raise InputError("a rule has conditions, one =>, and cells, as in form=na => upos=PRON")
    conditions = parse_conditions(text[: arrows[0].start()])
    pairs = [_parse_action(*term) for term in parse_terms(text[arrows[0].end() :])]
    actions = dict(pairs)
    if not (conditions and actions):
        raise InputError("a rule needs something on each side of =>, as in form=na => upos=PRON")
    if len(actions) < len(pairs):
        raise InputError("the rule sets one column twice")
    head_and_deprel = actions.get("head"), actions.get("deprel")
    if all(head_and_deprel) and head_and_deprel.count("root") == 1:
        raise InputError("only the root has the relation root, and it has no other")
    if not actions.keys().isdisjoint(TOKENIZATION_ACTIONS):
        _check_tokenization_rule(conditions, actions)
    return conditions, actions


def parse_rule(text: str, path: str = "", line: int = 0) -> Rule:
    """Parse the rule in `text`.

    Raises:
        InputError: The rule is invalid. The error has `path` and `line`.
    """
    try:
        return Rule(*_parse_conditions_and_actions(text), text, path, line)
    except InputError as error:
        raise InputError(error.cause, path, line) from None


def _strip_comment(line: str) -> str:
    """Return `line` without its comment and invisible characters, and with straight quotes."""
    normalized = _SMART_QUOTES.sub(r'"\1"', normalize_text(line))
    return _QUOTED_OR_COMMENT.sub(r"\1", normalized).strip()


def parse_rule_line(line: str) -> Rule:
    """Parse a rule that the user typed, with the same normalization as a line of a file."""
    return parse_rule(_strip_comment(" ".join(line.split())))


def read_rules(path: PathLike, encoding: str | None = None) -> Iterator[Rule]:
    """Yield a file's rules. A `#` after a space starts a comment."""
    for line_number, line in enumerate(read_lines(path, encoding), 1):
        if text := _strip_comment(line):
            yield parse_rule(text, str(path), line_number)


def serialize_rules(rules: Iterable[Rule]) -> list[list[Any]]:
    """Return `rules` as JSON data. Each path is reduced to its file name."""
    return [[rule.text, os.path.basename(rule.path), rule.line] for rule in rules]


def deserialize_rules(rows: Iterable[Sequence[Any]]) -> tuple[Rule, ...]:
    """Return the rules for `rows` from `serialize_rules`."""
    return tuple(parse_rule(*row) for row in rows)
