"""Detects elided words, such as `l'`, from their distribution in a text."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from unicodedata import normalize

import regex

from .tokenizer_lexicon import get_lookup_key

_ELIDED = regex.compile(r"(?<![\p{L}\p{M}'])(\p{L}{1,5}')([\p{L}\p{M}]{2,})")
_WORD = regex.compile(r"(?<![\p{L}\p{M}'])[\p{L}\p{M}]+(?![\p{L}\p{M}'])")
_VOWELS = "aeiouhαεηιουω"
_MIN_FREE_HOSTS = 5
_MIN_FREE_FRACTION = 0.25
_MIN_VOWEL_FRACTION = 0.85


def _collect_elision_hosts(lines: Iterable[str]) -> tuple[dict[str, Counter[str]], set[str]]:
    """Count the hosts after each prevocalic word like `l'`, and collect the free-standing words."""
    text = get_lookup_key("\n".join(lines))
    hosts: dict[str, Counter[str]] = defaultdict(Counter)
    for elided, host in _ELIDED.findall(text) if "'" in text else ():
        hosts[elided][host] += 1
    before_vowels = {
        elided: host_forms
        for elided, host_forms in hosts.items()
        if sum(normalize("NFD", host)[0] in _VOWELS for host in host_forms)
        >= _MIN_VOWEL_FRACTION * len(host_forms)
    }
    return before_vowels, set(_WORD.findall(text)) if hosts else set()


def detect_elisions(lines: Iterable[str]) -> set[str]:
    """Return words such as `l'` that precede many vowel-initial words that also occur alone.

    Where the apostrophe is a letter, the string after it does not occur as a word.
    """
    hosts, free_words = _collect_elision_hosts(lines)
    long_hosts = {
        elided: {host for host in host_forms if len(host) > 3}
        for elided, host_forms in hosts.items()
    }
    certain = {
        elided
        for elided, host_forms in long_hosts.items()
        if len(host_forms & free_words)
        >= max(_MIN_FREE_HOSTS, _MIN_FREE_FRACTION * len(host_forms))
    }
    # If the language has elision at all, a rarer word needs less evidence.
    likely = (
        word
        for word, host_forms in hosts.items()
        if 2 * len(host_forms.keys() & free_words) > len(host_forms)
    )
    return certain.union(likely) if certain else certain


def find_elision_candidates(forms: Iterable[str]) -> list[str]:
    """Return the word-initial pairs of a consonant and an apostrophe, most frequent first."""
    hosts, _ = _collect_elision_hosts(forms)
    candidates = (elided for elided in hosts if len(elided) == 2 and elided[0] not in _VOWELS)
    return sorted(candidates, key=lambda elided: -hosts[elided].total())
