"""Adjusts tokenization to match the words of a lexicon."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import regex

from .characters import (
    SYLLABLE_DELIMITERS,
    UNSPACED_SCRIPTS,
    fold_variants,
    normalize_apostrophes,
    to_lowercase,
)
from .orthography import DEFAULT_ORTHOGRAPHY, Orthography
from .tokens import find_token_offsets

_UNSPACED_RUN = regex.compile(rf"[{UNSPACED_SCRIPTS}][{UNSPACED_SCRIPTS}\p{{M}}\p{{Cf}}]*")
_TIBETAN_SYLLABLE = regex.compile(rf"[^{SYLLABLE_DELIMITERS}]+[{SYLLABLE_DELIMITERS}]*|.")
_TIBETAN = regex.compile(r"\p{Tibetan}")
# A grapheme with its vowels, some of which are written before it, and with a Myanmar final
# consonant. No word ends inside such a cluster.
_CLUSTER = regex.compile(
    r"\p{Logical_Order_Exception}?\X(?:\p{L}\u1037?\N{MYANMAR SIGN ASAT}|[\p{M}\p{Cf}"
    r"[\p{Indic_Syllabic_Category=Vowel_Dependent}--\p{Logical_Order_Exception}]])*",
    regex.V1,
)
_PUNCTUATION = regex.compile(r"[\p{P}\p{S}]")
_WORD_PUNCTUATION = regex.compile(r"['.\-]")
# A lexicon entry affects tokenization only if it contains one of these characters.
TOKENIZATION_CHARACTER_CLASS = rf"[\p{{P}}\p{{S}}0-9{UNSPACED_SCRIPTS}]"
_MAX_MERGED_FORMS = 6
_MAX_WORD_CLUSTERS = 14
_MAX_CLITIC_LENGTH = 8
# Segmentation costs, as integers, so that rounding does not decide a tie.
_LISTED_WORD_COST = 100
_UNLISTED_WORD_COST = 150
_UNLISTED_GRAPHEME_COST = 100
# This breaks ties. A listed word with marks, such as `ที่`, is seldom part of an unlisted word.
_UNLISTED_MARK_COST = 1


def get_lookup_key(form: str) -> str:
    """Return `form` in lower case and with ASCII apostrophes, preserving its length."""
    return form.lower() if form.isascii() else normalize_apostrophes(to_lowercase(form))


@lru_cache(maxsize=1 << 14)
def _compute_unlisted_cost(cluster: str) -> int:
    """Return what `cluster` adds to the cost of a word that is not in the lexicon."""
    grapheme_cost = _UNLISTED_GRAPHEME_COST * len(regex.findall(r"\X", cluster))
    return grapheme_cost + _UNLISTED_MARK_COST * len(regex.findall(r"\p{M}", cluster))


def _can_merge(word: str, previous_character: str, orthography: Orthography) -> bool:
    """Return whether the punctuation at the edges of the listed `word` is part of it.

    A dictionary also lists affixes such as `-ka`, and utterances such as `what?`.
    """
    key = fold_variants(word)
    if not _PUNCTUATION.search(key):
        return False
    can_start = key[0] == "'" or word[0] in orthography.initial_letters
    if not (word[0].isalnum() or (can_start and not previous_character.isalnum())):
        return False
    return (
        not _PUNCTUATION.match(word[-1])
        or key[-1] in "'.-"
        or word[-1] in orthography.final_letters
    )


@dataclass(frozen=True)
class TokenizerLexicon:
    """A set of words, as lookup keys. A clitic has `=` on the side of its host."""

    keys: frozenset[str] = frozenset()

    @cached_property
    def _folded_keys(self) -> frozenset[str]:
        return frozenset(map(fold_variants, self.keys))

    def _is_listed(self, form: str) -> bool:
        return fold_variants(to_lowercase(form)) in self._folded_keys

    @cached_property
    def has_unspaced_script(self) -> bool:
        return any(map(_UNSPACED_RUN.match, self.keys))

    @cached_property
    def _has_clitics(self) -> bool:
        return any("=" in key for key in self.keys)

    def _segment_unspaced(self, run: str) -> list[str]:
        """Segment `run` into few words, with few graphemes in words that are not in the lexicon.

        cost(end) = min over start of cost(start) + word_cost(start, end)

        In Tibetan, a cluster is a syllable with its tsheg, and an unlisted word is one syllable.
        """
        is_tibetan = _TIBETAN.match(run)
        clusters = (_TIBETAN_SYLLABLE if is_tibetan else _CLUSTER).findall(run)
        keys = list(map(fold_variants, clusters))
        separator = SYLLABLE_DELIMITERS[0] if is_tibetan else ""
        prefix_costs = list(accumulate(map(_compute_unlisted_cost, clusters), initial=0))
        best = [(0, 0)]
        for end in range(1, len(clusters) + 1):
            candidates = []
            for start in range(max(0, end - _MAX_WORD_CLUSTERS), end):
                if separator.join(keys[start:end]) in self._folded_keys:
                    candidates.append((best[start][0] + _LISTED_WORD_COST, start))
                elif end - start == 1 or not is_tibetan:
                    cost = _UNLISTED_WORD_COST + prefix_costs[end] - prefix_costs[start]
                    candidates.append((best[start][0] + cost, start))
            best.append(min(candidates))
        ends = [len(clusters)]
        while ends[-1]:
            ends.append(best[ends[-1]][1])
        return ["".join(clusters[start:end]) for start, end in pairwise(reversed(ends))]

    def _split_clitics(self, form: str) -> list[str] | None:
        """Split `form` into a host and clitics that are all in the lexicon, or return None."""
        key = get_lookup_key(form)
        if key in self.keys:
            return [form]
        for size in range(min(_MAX_CLITIC_LENGTH, len(key) - 2), 0, -1):
            if "=" + key[-size:] in self.keys and (
                remaining_words := self._split_clitics(form[:-size])
            ):
                return [*remaining_words, form[-size:]]
            if key[:size] + "=" in self.keys and key[size:] in self.keys:
                return [form[:size], form[size:]]
        return None

    def _split_form(self, form: str, orthography: Orthography) -> list[str]:
        """Split `form` at unspaced word boundaries, after a listed prefix, or at its clitics."""
        key = get_lookup_key(form)
        if key in self.keys or len(key) != len(form):
            return [form]
        needs_segmentation = self.has_unspaced_script and not orthography.is_segmented
        if needs_segmentation and (run := _UNSPACED_RUN.search(form)):
            before, after = form[: run.start()], form[run.end() :]
            remaining_words = self._split_form(after, orthography) if after else []
            return [*filter(None, [before]), *self._segment_unspaced(run[0]), *remaining_words]
        punctuation = _WORD_PUNCTUATION.search(key)
        end = punctuation.end() if punctuation and punctuation[0] != "." else 0
        is_prefix = end and form[end - 1] not in orthography.final_letters
        if is_prefix and key[:end] in self.keys and key[end : end + 1].isalpha():
            return [form[:end], *self._split_form(form[end:], orthography)]
        is_short = len(form) < 4 * _MAX_CLITIC_LENGTH
        has_clitics = self._has_clitics and "=" not in orthography.medial_letters
        return (has_clitics and is_short and self._split_clitics(form)) or [form]

    def _merge_listed_forms(
        self, forms: Sequence[str], text: str, orthography: Orthography
    ) -> Iterator[str]:
        """Merge the longest runs of adjacent `forms` that spell a listed word with punctuation."""
        starts = find_token_offsets(forms, text)
        first = 0
        while first < len(forms):
            word, size = forms[first], 1
            for last in range(first + 1, min(len(forms), first + _MAX_MERGED_FORMS)):
                if starts[last] != starts[last - 1] + len(forms[last - 1]):
                    break
                candidate = text[starts[first] : starts[last] + len(forms[last])]
                previous_character = text[max(0, starts[first] - 1) : starts[first]]
                if self._is_listed(candidate) and _can_merge(
                    candidate, previous_character, orthography
                ):
                    word, size = candidate, last - first + 1
            yield word
            first += size

    def adjust_forms(
        self, forms: list[str], text: str, orthography: Orthography = DEFAULT_ORTHOGRAPHY
    ) -> list[str]:
        """Merge and split `forms`, the general rules' tokens of `text`, to match the lexicon."""
        if not self.keys:
            return forms
        return [
            word
            for form in self._merge_listed_forms(forms, text, orthography)
            for word in self._split_form(form, orthography)
        ]
