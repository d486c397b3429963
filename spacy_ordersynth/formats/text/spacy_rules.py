"""Splits text exactly as spaCy's rule-based tokenizer does, usually without importing spaCy.

Importing spaCy also imports torch, which takes longer than drafting a short text. The rules are
therefore read from the installed spaCy once, and then from the cache. The algorithm is the one at
https://spacy.io/usage/linguistic-features#how-tokenizer-works, and a test compares the results.
"""

import json
import re
from functools import cached_property, lru_cache
from importlib.metadata import version
from itertools import chain, pairwise
from typing import Any

lazy import spacy

from ...core.cache import fetch_entries, store_entries

# The languages that drafts use by default: any language, and English for translations.
SUPPORTED_LANGUAGES = ("xx", "en")
_MAX_CACHED_CHUNKS = 1 << 16


def _extract_rules(language: str) -> dict[str, Any]:
    """Return the four patterns and the special cases of spaCy's tokenizer for `language`."""
    tokenizer: Any = spacy.blank(language).tokenizer
    methods = ("prefix_search", "suffix_search", "infix_finditer", "url_match")
    rules = {name.partition("_")[0]: getattr(tokenizer, name).__self__.pattern for name in methods}
    rules["special_cases"] = {
        text: [token[spacy.symbols.ORTH] for token in tokens]
        for text, tokens in sorted(tokenizer.rules.items())
    }
    return rules


def _load_rules() -> dict[str, Any]:
    """Return the rules by language. All are cached together, so that spaCy is imported once."""
    key = f"tokenizer rules of spaCy {version('spacy')}".encode()
    if cached := fetch_entries([key]).get(key):
        rules: dict[str, Any] = json.loads(cached)
    else:
        rules = {language: _extract_rules(language) for language in SUPPORTED_LANGUAGES}
        store_entries({key: json.dumps(rules).encode()})
    return rules


class SpacyRules:
    """Splits each whitespace-separated chunk by prefixes, suffixes, infixes and special cases."""

    def __init__(self, language: str) -> None:
        self._rules = _load_rules()[language]
        self.special_cases: dict[str, list[str]] = self._rules["special_cases"]
        self._split_cached = lru_cache(_MAX_CACHED_CHUNKS)(self._split_chunk)

    @cached_property
    def _patterns(self) -> dict[str, re.Pattern[str]]:
        return {key: re.compile(self._rules[key]) for key in ("prefix", "suffix", "infix", "url")}

    @cached_property
    def _special_sequences(self) -> dict[tuple[str, ...], set[tuple[str, ...]]]:
        """The tokens into which the affix rules would split a special case, by their first two."""
        sequences: dict[tuple[str, ...], set[tuple[str, ...]]] = {}
        for text in self.special_cases:
            tokens = tuple(self._split_chunk(text, uses_special_cases=False))
            if len(tokens) > 1:
                sequences.setdefault(tokens[:2], set()).add(tokens)
        return sequences

    def _find_affix(self, kind: str, text: str) -> str:
        match = self._patterns[kind].search(text)
        return match[0] if match else ""

    def _split_infixes(self, stem: str) -> list[str]:
        if self._patterns["url"].match(stem):
            return [stem]
        spans = (match.span() for match in self._patterns["infix"].finditer(stem))
        offsets = [0, *chain.from_iterable(span for span in spans if span[0]), len(stem)]
        return [stem[start:end] for start, end in pairwise(offsets) if start < end]

    def _split_chunk(self, stem: str, uses_special_cases: bool = True) -> list[str]:
        special_cases = self.special_cases if uses_special_cases else {}
        if stem.isalpha() and stem not in special_cases:  # No pattern matches only letters.
            return [stem]
        prefixes, suffixes = [], []
        while stem and stem not in special_cases:
            prefix = self._find_affix("prefix", stem)
            rest = stem.removeprefix(prefix)
            suffix = "" if rest in special_cases else self._find_affix("suffix", rest)
            if not (prefix or suffix):
                break
            if suffix and stem.removesuffix(suffix) in special_cases:
                prefix = ""
            prefixes.append(prefix)
            suffixes.append(suffix)
            stem = stem.removeprefix(prefix).removesuffix(suffix)
        middle = special_cases.get(stem) or self._split_infixes(stem)
        return list(filter(None, [*prefixes, *middle, *reversed(suffixes)]))

    def _restore_special_cases(self, tokens: list[str], token_counts: list[int]) -> list[str]:
        """Undo the splits inside special cases that were part of a longer chunk, as in `(:-))`.

        `token_counts` has the number of tokens of each chunk. The longest match takes precedence,
        and then the first one. A match across chunks changes nothing, but can displace another.
        """
        spans = [
            range(start, start + len(sequence))
            for start, pair in enumerate(pairwise(tokens))
            for sequence in self._special_sequences.get(pair, ())
            if tuple(tokens[start : start + len(sequence)]) == sequence
        ]
        chunk_indices = [index for index, count in enumerate(token_counts) for _ in range(count)]
        results = [[token] for token in tokens]
        covered: set[int] = set()
        for span in sorted(spans, key=len, reverse=True):
            first, last = span[0], span[-1]
            if covered.isdisjoint((first, last)) and chunk_indices[first] == chunk_indices[last]:
                replacement = self.special_cases["".join(tokens[first : last + 1])]
                results[first : last + 1] = [replacement] + [[]] * (last - first)
            covered.update(span)
        return list(chain.from_iterable(results))

    def split(self, text: str) -> list[str]:
        """Return the tokens of `text`, without whitespace."""
        chunks = list(map(self._split_cached, text.split()))
        tokens = list(chain.from_iterable(chunks))
        if len(tokens) == len(chunks) or self._special_sequences.keys().isdisjoint(
            pairwise(tokens)
        ):
            return tokens
        return self._restore_special_cases(tokens, list(map(len, chunks)))
