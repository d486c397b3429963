"""Checks and applies the segments of a `split` or `words` action, such as `*'+*`."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from ...core.errors import InputError
from ..text.capitalization import copy_capitalization
from ..text.characters import to_lowercase
from .conditions import RuleCondition, normalize_for_matching

_MAX_WILDCARDS = 2
_WILDCARD_REGEX = r"[^\W_].*?"  # The shortest text that starts with a letter or a digit.


def check_segments(action: str, segments: Sequence[str], form: RuleCondition) -> None:
    """Check that the `segments` of a `split` or `words` action fit each form of the rule.

    Raises:
        InputError: They do not. The error has no location.
    """
    example = "form=*'* => split=*'+*" if action == "split" else "form=*-o => words=*+o"
    spelling = normalize_for_matching("".join(segments))
    wildcard_count = spelling.count("*")
    if len(segments) < 2 or not all(segments):
        raise InputError(f"{action} takes segments separated by +, as in {example}")
    if wildcard_count > _MAX_WILDCARDS or any("**" in pattern for pattern in form.patterns):
        raise InputError(
            f"a form can have up to {_MAX_WILDCARDS} wildcards with text between them, "
            f"as in {example}"
        )
    if action == "split" and {*form.values, *form.patterns} != {spelling}:
        raise InputError(
            f"the segments must spell the form, as in {example}. If the words do not spell it, "
            "use words= instead of split="
        )
    form_wildcard_counts = {pattern.count("*") for pattern in form.patterns}
    if wildcard_count and (form.values or form_wildcard_counts != {wildcard_count}):
        raise InputError(
            f"the words have {wildcard_count} of the wildcard *, so each form must have "
            f"{wildcard_count} too, as in {example}"
        )


@lru_cache(maxsize=1024)
def _compile_parts(parts: tuple[str, ...]) -> re.Pattern[str]:
    """Return a pattern with a group for each of `parts`, in which `*` is a wildcard."""
    literals = (to_lowercase(normalize_for_matching(part)).split("*") for part in parts)
    return re.compile("".join(f"({_WILDCARD_REGEX.join(map(re.escape, x))})" for x in literals))


def cut_form(parts: Sequence[str], form: str) -> list[str] | None:
    """Return the substring of `form` for each of `parts`, or None if they do not spell `form`."""
    key = to_lowercase(normalize_for_matching(form))
    if not (match := _compile_parts(tuple(parts)).fullmatch(key)):
        return None
    # A character that matching ignores, such as a joiner, stays with the text before it.
    offsets: list[int] = []
    for offset, character in enumerate(form):
        if key.startswith(to_lowercase(normalize_for_matching(character)), len(offsets)):
            offsets.append(offset)
    if len(offsets) != len(key):
        return None
    offsets.append(len(form))
    cuts = [0, *(offsets[match.end(group)] for group in range(1, len(parts) + 1))]
    return [form[start:end] for start, end in pairwise(cuts)]


def build_words(segments: Sequence[str], condition: RuleCondition, form: str) -> list[str] | None:
    """Return the words of `form` by a `words` action, or None if a wildcard cannot be filled.

    Args:
        segments: The value of the action, split at `+`.
        condition: The rule's condition on the form, whose wildcards fill those of `segments`.
        form: The text that matches `condition`.
    """
    spelling = normalize_for_matching("".join(segments))
    if "*" not in spelling:
        return cut_form(segments, form) or list(copy_capitalization(segments, form))
    if spelling in condition.patterns and (words := cut_form(segments, form)):
        return words
    for pattern in condition.patterns:
        if substrings := cut_form(re.split(r"(\*)", pattern), form):
            first, *rest = "\n".join(segments).split("*")
            filled = first + "".join(map(str.__add__, substrings[1::2], rest))
            return list(copy_capitalization(filled.split("\n"), form))
    return None
