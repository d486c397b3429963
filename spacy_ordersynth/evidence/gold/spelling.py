"""Compares the spelling of gold sentences and text sentences."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate
from unicodedata import normalize

import regex

from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ...formats.text.characters import fold_variants

# Matches everything but letters, digits and spacing marks, and also modifier letters such as the
# apostrophe `ʼ` and the length mark `ː`.
_IGNORED_CHARACTERS = regex.compile(r"[^\p{L}\p{N}\p{Mc}]+|[ʹ-ʿˈ-ˑ]+")
_INDEXED_CHARACTERS = 60
_MAX_CANDIDATES = 20


def get_normalized_characters(sentence: Sentence) -> str:
    """Return the letters and digits in lower case, without accents, variants or punctuation."""
    characters = fold_variants(get_sentence_characters(sentence))
    return _IGNORED_CHARACTERS.sub("", normalize("NFKD", characters).casefold())


def compute_edit_sizes(first: str, second: str, max_edits: float) -> list[int] | None:
    """Return the size of each differing span, or None if their total exceeds `max_edits`."""
    if abs(len(first) - len(second)) > max_edits:
        return None
    matcher = SequenceMatcher(None, first, second, autojunk=False)
    # `quick_ratio` is an upper bound on the similarity, and is much faster than `get_opcodes`.
    if (1 - matcher.quick_ratio()) * (len(first) + len(second)) > 2 * max_edits + 1e-6:
        return None
    changes = (change for change in matcher.get_opcodes() if change[0] != "equal")
    sizes = [
        max(first_end - first_start, second_end - second_start)
        for _, first_start, first_end, second_start, second_end in changes
    ]
    return sizes if sum(sizes) <= max_edits else None


class SentenceSequenceIndex:
    """Finds consecutive gold sentences with the same characters as consecutive text sentences."""

    def __init__(self, gold: Sequence[Sentence], get_characters: Callable[[Sentence], str]) -> None:
        self._gold = gold
        characters = list(map(get_characters, gold))
        self._concatenated_text = "".join(characters)
        starts = [0, *accumulate(map(len, characters))]
        self._index_by_offset = {start: index for index, start in enumerate(starts)}
        self._sorted_prefixes = sorted(
            (self._concatenated_text[start : start + _INDEXED_CHARACTERS], start)
            for start in set(starts[:-1])
        )

    def find_matches(self, lookahead: Iterable[str]) -> Iterator[tuple[int, Sequence[Sentence]]]:
        """Yield each gold span that has the characters of the first sentences in `lookahead`.

        Each result is a pair of the number of those sentences, and the gold sentences.
        """
        prefix = next(iter(lookahead))[:_INDEXED_CHARACTERS]
        first = bisect_left(self._sorted_prefixes, (prefix,))
        for _, start in self._sorted_prefixes[first : first + _MAX_CANDIDATES] if prefix else ():
            end = start
            for count, characters in enumerate(lookahead, 1):
                if not self._concatenated_text.startswith(characters, end):
                    break
                end += len(characters)
                if end in self._index_by_offset:
                    start_index = self._index_by_offset[start]
                    yield count, self._gold[start_index : self._index_by_offset[end]]
                    break


# These limits apply to sentences that no id or `# text` comment links.
_TOLERANCE_UNRELATED = 0.1
_MIN_UNRELATED_LENGTH = 8


def count_near_match_edits(characters: str, other: str, tolerance: float | None) -> int | None:
    """Return the number of differing characters, or None if their fraction exceeds `tolerance`.

    If `tolerance` is None, no id links the sentences, so only typing errors are accepted.
    """
    if characters == other:
        return 0 if characters or tolerance else None
    if not tolerance and len(characters) < _MIN_UNRELATED_LENGTH:
        return None
    # Any sentence of more than three characters is allowed one edit.
    min_allowance = 1 if len(characters) > 3 else 0
    max_edits = max(min_allowance, (tolerance or _TOLERANCE_UNRELATED) * len(characters))
    sizes = compute_edit_sizes(characters, other, max_edits)
    if sizes is None:
        return None
    is_typing_error = max(sizes) <= 2 and re.findall(r"\d", characters) == re.findall(r"\d", other)
    return sum(sizes) if tolerance or is_typing_error else None
