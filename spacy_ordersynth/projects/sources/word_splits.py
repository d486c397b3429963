"""Repeats a person's splits and joins of words in both versions of a source sentence.

The three versions then have the same words, so that a new spelling or gloss reaches each part.
"""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise
from typing import NamedTuple

from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ...operations.predicted_cells import clear_predicted_cells
from ...operations.renumbering import find_multiword_token
from ...operations.words import join_words, split_word
from .alignment import restore_old_spellings
from .resegmentation import find_token_starts


class _Retokenization(NamedTuple):
    """Words of the old source, and the words by which the draft replaces them."""

    base_indices: range
    forms: Sequence[str]
    is_multiword_token: bool


def _has_multiword_token(sentence: Sentence, word_indices: Sequence[int]) -> bool:
    return any(find_multiword_token(sentence, word_index) for word_index in word_indices)


def _find_retokenizations(base: Sentence, draft: Sentence) -> Iterator[_Retokenization]:
    """Yield each word that `draft` has split, and each run of words that it has joined."""
    text = get_sentence_characters(base)
    if text != get_sentence_characters(draft):
        return
    base_starts, draft_starts = (
        find_token_starts([s]) | {len(text): len(s)} for s in (base, draft)
    )
    for start, end in pairwise(sorted(base_starts.keys() & draft_starts.keys())):
        base_indices = range(base_starts[start], base_starts[end])
        draft_indices = range(draft_starts[start], draft_starts[end])
        has_token = _has_multiword_token(draft, draft_indices)
        is_one_token = not any(start < offset < end for offset in draft_starts)
        is_split = len(base_indices) == 1 < len(draft_indices) and (is_one_token or not has_token)
        is_join = len(draft_indices) == 1 < len(base_indices)
        if (is_split or is_join) and not _has_multiword_token(base, base_indices):
            yield _Retokenization(base_indices, [draft.forms[i] for i in draft_indices], has_token)


def _match_words(base: Sentence, source: Sentence) -> dict[int, int]:
    """Map the index of each word of `base` to that of the same word in `source`, if it has it."""
    forms = restore_old_spellings(base, source)
    blocks = SequenceMatcher(None, base.forms, forms, autojunk=False).get_matching_blocks()
    return {old + offset: new + offset for old, new, length in blocks for offset in range(length)}


def _respell_segments(segments: Sequence[str], old_form: str, new_form: str) -> Sequence[str]:
    """Cut `new_form` as `segments` cut `old_form`. A contraction, such as `de+el`, is kept."""
    if "".join(segments) != old_form:
        return segments
    new_offsets: dict[int, int] = {}  # For each old character, its offset in `new_form`.
    for _, start, end, new_start, new_end in SequenceMatcher(
        None, old_form, new_form
    ).get_opcodes():
        new_offsets |= {n: min(new_start + n - start, new_end) for n in range(start, end)}
    offsets = [new_offsets[offset] for offset in accumulate(map(len, segments[:-1]))]
    return [new_form[start:end] for start, end in pairwise([0, *offsets, len(new_form)])]


def _retokenize(sentence: Sentence, start: int, change: _Retokenization) -> Sentence:
    if len(change.forms) > 1:
        return split_word(sentence, start, change.forms, change.is_multiword_token)
    for _ in change.base_indices[1:]:
        sentence = join_words(sentence, start)
    return sentence


def copy_word_boundaries(
    base: Sentence, source: Sentence, draft: Sentence
) -> tuple[Sentence, Sentence]:
    """Return `base` and `source` with the splits and joins of `draft`, where `source` allows them.

    Raises:
        InputError: A sentence has an enhanced graph, which a split or a join would break.
    """
    source_indices = _match_words(base, source)
    for change in reversed(list(_find_retokenizations(base, draft))):
        old_start = change.base_indices.start
        start = source_indices.get(old_start, -1)
        indices = range(start, start + len(change.base_indices))
        is_intact = [source_indices.get(index) for index in change.base_indices] == list(indices)
        if not is_intact or _has_multiword_token(source, indices):
            continue
        forms = _respell_segments(change.forms, base.forms[old_start], source.forms[start])
        if all(forms):
            base = _retokenize(base, old_start, change)
            source = _retokenize(source, start, change._replace(forms=forms))
    return clear_predicted_cells(base), clear_predicted_cells(source)
