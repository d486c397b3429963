"""Aligns two sequences of word forms by the similarity of their spellings."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple
from unicodedata import category, normalize

_MIN_MATCH_SIMILARITY = 0.4
_MAX_TABLE_CELLS = 20_000
_MAX_SPELLING_CHARS = 200
_MIN_PAIRWISE_SIMILARITY = 0.6  # If all pairs at equal indices reach this, no search is needed.
_MIN_ANCHOR_CHARS = 4  # A shorter run of equal spellings may be a coincidence.
_SHARED_CHARACTER_SCORE = 3
_EXTRA_ITEM_PENALTY = 0.4
_MIN_ONE_TO_ONE_SCORE = 0.1
# The (word count, part count) of a match: a word takes up to six parts, or two words share one.
ALIGNMENT_STEPS = (*((1, parts) for parts in range(1, 7)), (2, 1))


class SpellingMatch(NamedTuple):
    """A span of words, the span of parts aligned with it, and their spelling similarity."""

    word_indices: range
    part_indices: range
    similarity: float


@lru_cache(maxsize=1 << 16)
def normalize_spelling(text: str) -> str:
    """Return the start of `text` without case, accents or punctuation."""
    decomposed = normalize("NFD", text[:_MAX_SPELLING_CHARS].casefold())
    return "".join(character for character in decomposed if category(character)[0] in "LN")


def compute_lcs_length(first: str, second: str) -> int:
    """Return the length of the longest common subsequence, by Hyyrö's bit-parallel method."""
    if first == second:
        return len(first)
    position_masks: dict[str, int] = {}
    for position, character in enumerate(first):
        position_masks[character] = position_masks.get(character, 0) | 1 << position
    row = all_bits = (1 << len(first)) - 1
    for character in second:
        matches = row & position_masks.get(character, 0)
        row = (row + matches | row - matches) & all_bits
    return len(first) - row.bit_count()


def _compute_lcs_ratio(first: str, second: str) -> float:
    return 2 * compute_lcs_length(first, second) / max(1, len(first) + len(second))


def compute_spelling_similarity(first: str, second: str) -> float:
    """Return the similarity of two normalized spellings, from 0 to 1."""
    return _compute_lcs_ratio(normalize_spelling(first), normalize_spelling(second))


def score_spelling_match(words: Sequence[str], parts: Sequence[str]) -> float:
    """Score a match by its shared characters, with a penalty for the rest and for extra items.

    A one-to-one match always scores at least `_MIN_ONE_TO_ONE_SCORE`.
    """
    word_text, part_text = "".join(words), "".join(parts)
    mean_length = (len(word_text) + len(part_text)) / 2
    score = _SHARED_CHARACTER_SCORE * compute_lcs_length(word_text, part_text) - mean_length
    extra_item_count = len(words) + len(parts) - 2
    if extra_item_count:
        return score - _EXTRA_ITEM_PENALTY * extra_item_count
    return max(score, 0.0) + _MIN_ONE_TO_ONE_SCORE


def find_best_alignment(words: Sequence[str], parts: Sequence[str]) -> list[tuple[range, range]]:
    """Return the (word span, part span) pairs of the monotonic alignment with the highest score.

    best[i, j] is the maximum of best[i - 1, j] and best[i, j - 1], which leave an item unaligned,
    and of best[i - m, j - n] + score(words[i - m : i], parts[j - n : j]) for (m, n) in
    `ALIGNMENT_STEPS`.
    """
    best = {(0, 0): (0.0, 0, 0)}  # The score and the backpointer of each cell.
    for i in range(len(words) + 1):
        for j in range(len(parts) + 1):
            candidates = [
                (best[word_start, part_start][0], word_start, part_start)
                for word_start, part_start in ((i - 1, j), (i, j - 1))
                if min(word_start, part_start) >= 0
            ]
            for word_start, part_start in (
                (i - word_step, j - part_step)
                for word_step, part_step in ALIGNMENT_STEPS
                if word_step <= i and part_step <= j
            ):
                candidates.append(
                    (
                        best[word_start, part_start][0]
                        + score_spelling_match(words[word_start:i], parts[part_start:j]),
                        word_start,
                        part_start,
                    )
                )
            best[i, j] = max(candidates, default=best[0, 0])
    spans = []
    i, j = len(words), len(parts)
    while i or j:
        _, word_start, part_start = best[i, j]
        if word_start < i and part_start < j:
            spans.append((range(word_start, i), range(part_start, j)))
        i, j = word_start, part_start
    return spans[::-1]


def _align_spans(words: Sequence[str], parts: Sequence[str]) -> Iterator[tuple[range, range]]:
    """Pair the runs with equal spellings, and search for an alignment only between those runs."""
    similarities = map(_compute_lcs_ratio, words, parts)
    if len(words) == len(parts) and min(similarities, default=1) >= _MIN_PAIRWISE_SIMILARITY:
        blocks = [(0, 0, len(words))]
    else:
        runs = SequenceMatcher(None, words, parts).get_matching_blocks()
        blocks = [
            (word_start, part_start, size)
            for word_start, part_start, size in runs
            if len("".join(words[word_start : word_start + size])) >= _MIN_ANCHOR_CHARS
        ]
    word_index = part_index = 0
    for word_start, part_start, size in (*blocks, (len(words), len(parts), 0)):
        if 0 < (word_start - word_index) * (part_start - part_index) <= _MAX_TABLE_CELLS:
            for word_span, part_span in find_best_alignment(
                words[word_index:word_start], parts[part_index:part_start]
            ):
                yield (
                    range(word_index, word_start)[word_span.start : word_span.stop],
                    range(part_index, part_start)[part_span.start : part_span.stop],
                )
        yield from (
            (
                range(word_start + offset, word_start + offset + 1),
                range(part_start + offset, part_start + offset + 1),
            )
            for offset in range(size)
        )
        word_index, part_index = word_start + size, part_start + size


def _are_adjacent(left: SpellingMatch, right: SpellingMatch) -> bool:
    return (
        left.word_indices.stop == right.word_indices.start
        and left.part_indices.stop == right.part_indices.start
    )


def find_reliable_matches(
    surface_forms: Sequence[str], analyzed_forms: Sequence[str]
) -> list[SpellingMatch]:
    """Align two lists of forms, and return the reliable matches.

    A match of dissimilar spellings is kept only if it fills the whole gap between two similar ones.
    """
    words, parts = (
        list(map(normalize_spelling, surface_forms)),
        list(map(normalize_spelling, analyzed_forms)),
    )
    if words == parts:
        return [
            SpellingMatch(range(index, index + 1), range(index, index + 1), 1.0)
            for index in range(len(words))
        ]
    matches = []
    for word_span, part_span in _align_spans(words, parts):
        word_text = "".join(words[word_span.start : word_span.stop])
        part_text = "".join(parts[part_span.start : part_span.stop])
        similarity = _compute_lcs_ratio(word_text, part_text)
        matches.append(SpellingMatch(word_span, part_span, similarity))
    start = SpellingMatch(range(0), range(0), 1.0)
    end = SpellingMatch(range(len(words), len(words)), range(len(parts), len(parts)), 1.0)

    def is_anchor(left: SpellingMatch, right: SpellingMatch) -> bool:
        return (
            _are_adjacent(left, right)
            and max(left.similarity, right.similarity) >= _MIN_MATCH_SIMILARITY
        )

    return [
        match
        for before, match, after in zip([start, *matches], matches, [*matches[1:], end])
        if match.similarity >= _MIN_MATCH_SIMILARITY
        or (is_anchor(before, match) and is_anchor(match, after))
    ]
