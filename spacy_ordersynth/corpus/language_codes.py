"""Defines how a user-supplied name or code is matched to a language."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

lazy import langcodes

# The training languages of a model. Each record has the keys `code` and `language` (the name).
LanguageRecords = Sequence[Mapping[str, Any]]

# Matches `de`, `pt-br` or `en_ewt`. Group 1 is the ISO 639 code.
_CODE_PATTERN = re.compile(r"([a-z]{2,3})([-_][a-z0-9]+)*")


def _normalize_name(name: str) -> str:
    return name.strip().lower().replace("_", " ")


@lru_cache(maxsize=4096)
def normalize_language_code(code: str) -> str:
    """Return the canonical ISO 639 code for `code`, such as `ja` for `jpn`."""
    try:
        return str(langcodes.Language.get(code).prefer_macrolanguage().language or code)
    except ValueError:
        return code


def is_language_code(name: str) -> bool:
    """Tell whether `name` has the form of a language code, with an optional region or treebank."""
    return bool(_CODE_PATTERN.fullmatch(name.strip().lower()))


def matches_language_code(code: str, name: str) -> bool:
    """Tell whether `name` is any ISO code of the language with this code."""
    match = _CODE_PATTERN.fullmatch(name.strip().lower())
    code = code.lower()
    return bool(
        match
        and 2 <= len(code) <= 3
        and normalize_language_code(match[1]) == normalize_language_code(code)
    )


def matches_language_exactly(code: str, language: str, name: str) -> bool:
    """Tell whether `name` equals `code` or `language`, ignoring case and reading `_` as a space."""
    return _normalize_name(name) in (_normalize_name(code), _normalize_name(language))


def matches_any_language(code: str, language: str, names: Iterable[str]) -> bool:
    """Tell whether one of `names` is this language's name, or any of its codes."""
    return any(
        matches_language_exactly(code, language, name) or matches_language_code(code, name)
        for name in names
    )


def find_known_languages(languages: LanguageRecords, names: Iterable[str]) -> list[str]:
    """Return the names of the `languages` that match one of `names`, by code or by name."""
    names = list(names)
    matches = (
        record["language"]
        for record in languages
        if matches_any_language(record["code"], record["language"], names)
    )
    return list(dict.fromkeys(matches))
