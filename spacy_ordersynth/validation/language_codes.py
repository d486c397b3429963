"""Converts an ISO 639 code to the code that UD uses, and checks it against a language's name."""

import logging
import re
from collections import defaultdict
from functools import cache
from unicodedata import normalize

lazy import langcodes
lazy from langcodes.registry_parser import parse_registry

from ..components.parser.pretrained import load_network
from ..core.errors import InputError, quote_text
from ..corpus.language_codes import normalize_language_code
from .ud_validator import get_registered_codes

log = logging.getLogger("ordersynth")

_CODE_PATTERN = re.compile(r"[a-z]{2,3}")


def _normalize_name(name: str) -> str:
    """Return the ASCII letters of `name` in lowercase, without any qualifier in parentheses."""
    return re.sub(r"\(.*|[^a-z]", "", normalize("NFKD", name).lower())


@cache
def _load_iso_names() -> dict[str, set[str]]:
    """Return the normalized English names of each language in IANA's registry, by its code."""
    return {
        entry["Subtag"]: set(map(_normalize_name, entry["Description"]))
        for entry in parse_registry()
        if entry.get("Type") == "language"
    }


@cache
def _load_ud_names() -> dict[str, list[str]]:
    """Return UD's names by code, for the built-in network's languages. `udtools` has no names."""
    names = defaultdict(list)
    for entry in load_network().languages:
        names[entry["code"]].append(entry["language"].replace(" ", "_"))
    return dict(names)


def _find_ud_code(code: str) -> str:
    registered_codes = get_registered_codes()
    if code in registered_codes:
        return code
    for candidate in sorted(registered_codes):
        if normalize_language_code(candidate) == normalize_language_code(code):
            return candidate
    # UD uses the two-letter code of a language that has one.
    for candidate in (iso_code for iso_code in _load_iso_names() if len(iso_code) == 2):
        language = langcodes.Language.get(candidate, normalize=False)
        # "B" selects the bibliographic code of ISO 639-2, such as `ger` instead of `deu`.
        if code in (candidate, language.to_alpha3(), language.to_alpha3("B")):
            return candidate
    return code


def resolve_language_code(lang: str) -> str:
    """Return UD's code for the ISO 639 code `lang`, such as `es` for `spa`."""
    code = str(lang).strip()
    if not _CODE_PATTERN.fullmatch(code) or (len(code) == 2 and code not in _load_iso_names()):
        raise InputError(
            f"lang must be an ISO 639 code, such as es or con, but is {quote_text(code)}"
        )
    if (ud_code := _find_ud_code(code)) != code:
        log.info("UD's code for %s is %s.", code, ud_code)
    return ud_code


def validate_language_name(code: str, language_name: str) -> None:
    """Raise an `InputError` if UD is known to pair `code` or `language_name` with another value."""
    ud_names, iso_names = _load_ud_names(), _load_iso_names()
    if language_name in ud_names.get(code, ()):
        return
    normalized_name = _normalize_name(language_name)
    # The codes of the languages with this name, by UD's names or else by ISO's names.
    codes = [
        other for other, names in ud_names.items() if normalized_name in map(_normalize_name, names)
    ]
    if not codes and normalized_name not in iso_names.get(code, ()):
        codes = [
            other
            for other in sorted(get_registered_codes())
            if normalized_name in iso_names.get(other, ())
            and normalize_language_code(other) != normalize_language_code(code)
        ]
    if codes and code not in codes:
        raise InputError(f"UD's code for {language_name} is {codes[0]}, but lang is {code}")
    if code in ud_names:
        raise InputError(
            f"UD's name for the language {code} is {ud_names[code][0]}, but name starts with "
            f"{quote_text(language_name)}"
        )
