"""Holds the forms that a word list splits or keeps whole, and finds them in a chunk."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import regex

from ...formats.text.capitalization import copy_capitalization
from ...formats.text.scripts import count_unspaced_characters
from ...formats.text.tokenizer_lexicon import get_lookup_key
from ...formats.text.tokens import SurfaceToken
from .character_arrays import Segmentation
from .chunks import Chunk, Subtoken, get_chunk_text, get_subtoken_texts, split_into_subtokens

_PUNCTUATION = regex.compile(r"[\p{P}\p{S}]")
_WORD_CHARACTER = regex.compile(r"[\p{L}\p{M}\p{N}]")


class ListedSpan(NamedTuple):
    """A part of a chunk whose analysis the word list gives."""

    start: int
    end: int
    subtokens: Chunk
    is_clitic: bool = False  # Whether it is inferred from a row for another form.
    continues_token: bool = False  # Whether it is in a multiword token with the text before it.


def is_split(chunk: Chunk) -> bool:
    """Return whether `chunk` has more than one word."""
    return len(chunk) > 1 or len(chunk[0].words) > 1


def _is_visible_boundary(left: Subtoken, right: Subtoken) -> bool:
    """Return whether the boundary is next to punctuation, or in a script without spaces."""
    pair = get_lookup_key(left.text[-1] + right.text[0])
    return bool(_PUNCTUATION.search(pair)) or count_unspaced_characters(pair) == 2


def analyze_split(split: SurfaceToken) -> Chunk:
    """Return the lowercase subtokens of a row, grouped into tokens as UD would group them.

    `l'+é` is two tokens. `de+o` is a multiword token, and so is `la+é` if it is written `l'é`.
    """
    token = SurfaceToken(get_lookup_key(split.text), tuple(map(get_lookup_key, split.words)))
    subtokens = split_into_subtokens(token)
    ends = [*(_is_visible_boundary(*pair) for pair in pairwise(subtokens)), True]
    for index, subtoken in enumerate(subtokens):
        is_own_token = ends[index] and ends[index - 1]
        if is_own_token and len(subtoken.words) == 1 and subtoken.words[0] != subtoken.text:
            ends[index - 1 if index else 0] = False  # A token's only word must equal its text.
    return tuple(subtoken._replace(is_token_end=end) for subtoken, end in zip(subtokens, ends))


def _respell(analysis: Chunk, form: str) -> Chunk:
    """Return the lowercase `analysis` with the capitals and apostrophes of `form`."""
    offsets = accumulate((len(subtoken.text) for subtoken in analysis), initial=0)
    subtokens = []
    for subtoken, (start, end) in zip(analysis, pairwise(offsets)):
        text = form[start:end]
        words: Sequence[str] = [text]
        if subtoken.words != (subtoken.text,):
            is_all_capitals = form.isupper() and len(form) > 1
            words = copy_capitalization(subtoken.words, form if is_all_capitals else text)
        subtokens.append(Subtoken(text, tuple(words), subtoken.is_token_end))
    return tuple(subtokens)


@dataclass(frozen=True, eq=False)
class ListedForms:
    """The analysis of each form of a word list, by its lookup key."""

    analyses: Mapping[str, Chunk] = field(default_factory=dict)

    @classmethod
    def from_analyses(cls, analyses: Iterable[Chunk]) -> ListedForms:
        """Index `analyses`. If several have the same text, the first is kept."""
        by_text: dict[str, Chunk] = {}
        for analysis in analyses:
            by_text.setdefault(get_chunk_text(analysis), analysis)
        return cls(dict(sorted(by_text.items())))  # The order of a list may reveal a text.

    def get_segmentations(self) -> list[Segmentation]:
        return list(map(get_subtoken_texts, self.analyses.values()))

    @cached_property
    def _marked_clitics(self) -> tuple[dict[str, ListedSpan], dict[str, ListedSpan]]:
        """The proclitics that end with punctuation, and the enclitics that start with it."""
        proclitics: dict[str, ListedSpan] = {}
        enclitics: dict[str, ListedSpan] = {}
        for analysis in self.analyses.values():
            for index, (left, right) in enumerate(pairwise(analysis), 1):
                if _PUNCTUATION.match(left.text[-1]) and _WORD_CHARACTER.match(right.text):
                    # In `dell'acqua`, the proclitic is the entire multiword token `dell'`.
                    first = max(
                        (n + 1 for n in range(index - 1) if analysis[n].is_token_end), default=0
                    )
                    proclitic = analysis[first:index]
                    if _WORD_CHARACTER.search(text := get_chunk_text(proclitic)):
                        proclitics.setdefault(text, ListedSpan(0, 0, proclitic, is_clitic=True))
                elif _PUNCTUATION.match(right.text) and _WORD_CHARACTER.search(right.text):
                    enclitic = (right._replace(is_token_end=True),)
                    span = ListedSpan(0, 0, enclitic, True, continues_token=not left.is_token_end)
                    enclitics.setdefault(right.text, span)
        return proclitics, enclitics

    @cached_property
    def _max_length(self) -> int:
        return max(map(len, self.analyses), default=0)

    def _match_at(self, key: str, start: int, boundaries: set[int]) -> ListedSpan | None:
        """Return the longest listed form or marked clitic at the offset `start` of `key`."""
        proclitics, enclitics = self._marked_clitics
        has_host_before = start > 0 and _WORD_CHARACTER.match(key[start - 1])
        for end in range(min(len(key), start + self._max_length), start, -1):
            text = key[start:end]
            is_word_end = end in boundaries or _PUNCTUATION.match(key[end])
            analysis = self.analyses.get(text) if {start, end} <= boundaries else None
            # Only a split may replace several tokens. A whole form may be an affix such as `-ka`.
            if analysis and (is_split(analysis) or boundaries.isdisjoint(range(start + 1, end))):
                return ListedSpan(start, end, analysis)
            if start in boundaries and text in proclitics and _WORD_CHARACTER.match(key, end):
                return proclitics[text]._replace(start=start, end=end)
            if has_host_before and is_word_end and text in enclitics:
                return enclitics[text]._replace(start=start, end=end)
        return None

    def find_spans(self, rule_segmentation: Segmentation) -> Iterator[ListedSpan]:
        """Yield the listed forms in a chunk, and the clitics that punctuation marks, in order.

        A row `l'+é` makes `l'` such a clitic, which is then split off any word that is not listed.

        Args:
            rule_segmentation: The chunk, as split by the general rules. A listed form must start
                and end at their boundaries, or next to a clitic.
        """
        chunk = "".join(rule_segmentation)
        key = get_lookup_key(chunk)
        if not self.analyses or len(key) != len(chunk):
            return
        boundaries = set(accumulate(map(len, rule_segmentation), initial=0))
        start = 0
        while start < len(key):
            may_start = start in boundaries or not key[start].isalpha()
            if may_start and (span := self._match_at(key, start, boundaries)):
                yield span._replace(subtokens=_respell(span.subtokens, chunk[start : span.end]))
                boundaries.add(start := span.end)
            else:
                start += 1
