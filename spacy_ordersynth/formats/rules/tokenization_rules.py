"""Applies the user's rules that split tokens, join tokens and set sentence boundaries."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..text.characters import to_lowercase
from ..text.tokens import SurfaceToken, find_token_offsets
from .conditions import normalize_for_matching
from .form_splitting import build_words, cut_form
from .rule import Rule

_MAX_SPAN_TOKENS = 8  # A rule's form may match this many tokens with no space between them.


class _TokenSpan(NamedTuple):
    """Holds a token and its character offset in the text."""

    token: SurfaceToken
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.token.text)


def _create_token_span(text: str, start: int, end: int) -> _TokenSpan:
    return _TokenSpan(SurfaceToken(text[start:end], (text[start:end],)), start)


def _get_prefilter_substrings(rule: Rule) -> list[str]:
    """Return lower-case substrings, one of which occurs in any text that `rule` matches."""
    form = rule.form_condition
    parts = (max(pattern.split("*"), key=len) for pattern in form.patterns)
    return [to_lowercase(text) for text in (*form.values, *parts)]


def _matches_context(rule: Rule, previous_form: str, form: str, next_form: str) -> bool:
    form_by_steps = {(): form, ("prev",): previous_form, ("next",): next_form}
    return all(
        condition.matches_text(form_by_steps[condition.steps]) for condition in rule.conditions
    )


def _has_unmatched_punctuation(rule: Rule, tokens: Sequence[_TokenSpan]) -> bool:
    """Return whether a wildcard would absorb a punctuation token, such as the comma in `a,l'é`."""
    literals = "".join(rule.form_condition.patterns)
    forms = (normalize_for_matching(span.token.text) for span in tokens)
    return bool(literals) and any(
        not any(map(str.isalnum, form)) and form not in literals and form not in ("-", "'")
        for form in forms
    )


def _apply_rule(
    rule: Rule, text: str, matched: _TokenSpan, following: _TokenSpan | None
) -> list[_TokenSpan]:
    """Return the tokens that replace `matched` (and for `join`, `following`), or [] on failure."""
    form = matched.token.text
    if "split" in rule.actions:
        segments = cut_form(rule.actions["split"].split("+"), form) or []
        starts = (matched.start + start for start in find_token_offsets(segments, form))
        return [
            _create_token_span(text, start, start + len(segment))
            for start, segment in zip(starts, segments)
        ]
    if "words" in rule.actions:
        words = build_words(rule.actions["words"].split("+"), rule.form_condition, form)
        return [_TokenSpan(SurfaceToken(form, tuple(words)), matched.start)] if words else []
    if "join" in rule.actions:
        is_adjacent = following and text[matched.end : following.start] in ("", " ")
        return (
            [_create_token_span(text, matched.start, following.end)]
            if following and is_adjacent
            else []
        )
    return [matched]


class TokenizationRules:
    """Overrides a tokenizer's output. `match_counts` counts the applications of each rule."""

    def __init__(self, rules: Sequence[Rule] = ()) -> None:
        self.rules = rules
        self.match_counts: Counter[Rule] = Counter()
        # The order is reversed because a later rule takes precedence.
        self._substrings = {rule: _get_prefilter_substrings(rule) for rule in reversed(rules)}

    def _select_candidate_rules(self, rules: Sequence[Rule], text: str) -> list[Rule]:
        lower = to_lowercase(normalize_for_matching(text))
        return [
            rule
            for rule in rules
            if any(substring in lower for substring in self._substrings[rule])
        ]

    def _iter_span_lengths(self, pending: Sequence[_TokenSpan]) -> Iterator[int]:
        """Yield each count of next tokens with no space between them. `pending` is reversed."""
        yield 1
        for size in range(2, min(len(pending), _MAX_SPAN_TOKENS) + 1):
            if pending[-size].start != pending[-size + 1].end:
                return
            yield size

    def _find_first_match(
        self, rules: Sequence[Rule], text: str, previous_form: str, pending: Sequence[_TokenSpan]
    ) -> tuple[Rule, int, list[_TokenSpan]] | None:
        """Return the first rule for the next tokens, the number it consumes, and its output."""
        sizes = list(self._iter_span_lengths(pending))
        span_text = text[pending[-1].start : pending[-sizes[-1]].end]
        for rule in self._select_candidate_rules(rules, span_text):
            for size in sizes:
                first = pending[-1]
                matched = (
                    first
                    if size == 1
                    else _create_token_span(text, first.start, pending[-size].end)
                )
                following = pending[-size - 1] if size < len(pending) else None
                next_form = following.token.text if following else ""
                is_match = _matches_context(rule, previous_form, matched.token.text, next_form)
                if is_match and size > 1 and _has_unmatched_punctuation(rule, pending[-size:]):
                    break
                if is_match and (results := _apply_rule(rule, text, matched, following)):
                    return rule, size + ("join" in rule.actions), results
        return None

    def adjust_tokens(self, text: str, tokens: list[SurfaceToken]) -> list[SurfaceToken]:
        """Apply the rules to the `tokens` of `text`. A rule's form may span adjacent tokens."""
        rules = self._select_candidate_rules(list(self._substrings), text) if self.rules else []
        if not rules:
            return tokens
        starts = find_token_offsets([token.text for token in tokens], text)
        pending = list(map(_TokenSpan, tokens, starts))[::-1]
        adjusted: list[SurfaceToken] = []
        while pending:
            match = self._find_first_match(
                rules, text, adjusted[-1].text if adjusted else "", pending
            )
            if not match:
                adjusted.append(pending.pop().token)
                continue
            rule, size, results = match
            self.match_counts[rule] += 1
            del pending[-size:]
            if rule.actions.get("split", "").endswith("*"):  # The rest may need a rule too.
                pending.append(results.pop())
            adjusted += (span.token for span in results)
        return adjusted

    def adjust_sentence_ends(self, forms: Sequence[str], ends: list[int]) -> list[int]:
        """Apply the `end` rules to `ends`, the exclusive end index of each sentence in `forms`."""
        rules = [rule for rule in self._substrings if "end" in rule.actions]
        if not rules:
            return ends
        adjusted_ends = set(ends)
        for end, window in enumerate(zip(["", *forms], forms, forms[1:]), 1):
            rule = next((rule for rule in rules if _matches_context(rule, *window)), None)
            if rule is None:
                continue
            if rule.actions["end"] == "yes":
                adjusted_ends.add(end)
            else:
                adjusted_ends.discard(end)
        return sorted(adjusted_ends)
