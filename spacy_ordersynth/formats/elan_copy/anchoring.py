"""Chooses the annotation of an ELAN source on which each word of a draft depends."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, takewhile
from typing import NamedTuple

from ...corpus.sentence import Sentence
from ..interlinear.utterance import Utterance, is_punctuation
from .matching import Block, get_letters, list_word_letters


class Anchor(NamedTuple):
    """A word of the draft, and the id of its parent annotation in the source."""

    sentence_index: int
    word_index: int
    annotation_id: str
    is_on_unit: bool  # Whether the parent is a whole unit, because the word has no annotation.
    speaker: str


class _DraftWord(NamedTuple):
    sentence_index: int
    word_index: int
    form: str
    letters: str


class _SourceToken(NamedTuple):
    form: str
    letters: str
    annotation_ids: list[str]  # Several if the word tier writes affixes or clitics separately.
    unit: Utterance


def _align_by_offset(words: Sequence[str], tokens: Sequence[str]) -> dict[int, int]:
    """Map each word that has letters to the token that has its first letter."""
    token_ends = list(accumulate(map(len, tokens)))
    word_starts = accumulate(map(len, words), initial=0)
    return {
        index: bisect_right(token_ends, start)
        for index, (letters, start) in enumerate(zip(words, word_starts))
        if letters
    }


def _align_equal_ends(words: Sequence[str], tokens: Sequence[str]) -> dict[int, int]:
    """Map the words before the first difference and after the last one to their tokens.

    In `a a b` and `a b`, either `a` may have been deleted, so neither is mapped.
    """
    word_indices, token_indices = (
        [index for index, letters in enumerate(side) if letters] for side in (words, tokens)
    )

    def is_equal(pair: tuple[int, int]) -> bool:
        return words[pair[0]] == tokens[pair[1]]

    prefix = list(takewhile(is_equal, zip(word_indices, token_indices)))
    suffix = list(takewhile(is_equal, zip(reversed(word_indices), reversed(token_indices))))
    max_count = min(len(word_indices), len(token_indices))
    return dict(prefix[: max_count - len(suffix)] + suffix[: max_count - len(prefix)])


def _align_remaining_words(
    words: Sequence[_DraftWord], tokens: Sequence[_SourceToken], alignment: Mapping[int, int]
) -> Iterator[tuple[int, int]]:
    """Yield the pairs of `alignment`, and those of the words that contribute no letters.

    A punctuation mark maps to the next equal token, if no word precedes that token. Otherwise it
    maps to the token of the word before it, as do the later words of a multiword token.
    """
    token_index: int | None = -1  # None after a word that the source lacks.
    for index, word in enumerate(words):
        if word.letters:
            token_index = alignment.get(index)
        elif token_index is not None and is_punctuation(word.form):
            marks = takewhile(lambda i: not tokens[i].letters, range(token_index + 1, len(tokens)))
            token_index = next((i for i in marks if tokens[i].form == word.form), token_index)
        if token_index is not None:
            yield index, max(token_index, 0)


def anchor_words(
    block: Block,
    sentences: Sequence[Sentence],
    units: Sequence[Utterance],
    text_by_annotation: Mapping[str, str],
) -> Iterator[Anchor]:
    """Yield an anchor for each word of `block`, except for the words that differ from the source.

    Args:
        block: The indices of some `sentences` and of their `units`.
        sentences: All sentences of the draft.
        units: All units of the source.
        text_by_annotation: The value of each annotation of the source, by its id.
    """
    words = [
        _DraftWord(index, word_index, sentences[index].forms[word_index], letters)
        for index in block.sentence_indices
        for word_index, letters in enumerate(list_word_letters(sentences[index]))
    ]
    tokens = [
        _SourceToken(form, get_letters(form), word.source_id.split(), units[index])
        for index in block.unit_indices
        for word in units[index].words
        for form in word.form.split() or [""]
    ]
    align = _align_by_offset if block.is_exact else _align_equal_ends
    alignment = align([word.letters for word in words], [token.letters for token in tokens])
    if not (alignment or block.is_exact):
        return
    previous_token_index, remaining_ids = -1, list[str]()
    for index, token_index in _align_remaining_words(words, tokens, alignment):
        word, token = words[index], tokens[token_index]
        if token_index != previous_token_index:
            previous_token_index, remaining_ids = token_index, token.annotation_ids
        else:  # A clitic may have an annotation of its own.
            part_letters = (get_letters(text_by_annotation[part]) for part in remaining_ids)
            matches = (
                position
                for position, letters in enumerate(part_letters)
                if position and letters and get_letters(word.form).startswith(letters)
            )
            remaining_ids = remaining_ids[next(matches, 0) :]
        annotation_id = remaining_ids[0] if remaining_ids else token.unit.source_id
        yield Anchor(
            word.sentence_index,
            word.word_index,
            annotation_id,
            not remaining_ids,
            token.unit.speaker,
        )
