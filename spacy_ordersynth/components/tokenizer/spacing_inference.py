"""Infers from a raw text where the spaces were in gold sentences that do not record them.

Without this step, such gold would train the tokenizer that punctuation never attaches to a word.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from unicodedata import category

from ...corpus.sentence import Sentence
from ...corpus.spacing import get_no_space_flags
from ...formats.text.tokens import SurfaceToken
from .character_arrays import normalize_chunk
from .chunks import get_surface_tokens

_MAX_CHUNKS = 100_000


def _get_shape(character: str) -> str:
    return character if category(character)[0] in "PS" else "a"


class _SpacingStatistics:
    """Counts the character pairs of a text with and without a space between, and its chunks."""

    def __init__(self, lines: Sequence[str]) -> None:
        chunks = [chunk for line in lines for chunk in line.lower().split()][:_MAX_CHUNKS]
        self._unspaced_counts = Counter(
            pair for chunk in chunks for pair in pairwise(map(_get_shape, chunk))
        )
        self._spaced_counts = Counter(
            (_get_shape(a[-1]), _get_shape(b[0])) for a, b in pairwise(chunks)
        )
        self._chunk_counts = Counter(map(normalize_chunk, chunks))

    def is_unspaced_pair(self, first: SurfaceToken, second: SurfaceToken) -> bool:
        """Return whether the text usually has no space between `first` and `second`.

        Two words are unspaced if their concatenation is more frequent than the rarer word alone.
        """
        left, right = first.text.lower(), second.text.lower()
        shapes = _get_shape(left[-1]), _get_shape(right[0])
        if shapes != ("a", "a"):
            return self._unspaced_counts[shapes] > self._spaced_counts[shapes]
        return self._chunk_counts[left + right] > min(
            self._chunk_counts[left], self._chunk_counts[right]
        )


def _records_spacing(sentence: Sentence) -> bool:
    text = sentence.get_comment("text")
    has_fewer_chunks = text and len(text.split()) < len(get_surface_tokens(sentence)[0])
    return bool(has_fewer_chunks) or any(get_no_space_flags(sentence))


def infer_gold_spacing(
    gold: Sequence[Sentence], lines: Sequence[str]
) -> tuple[list[Sentence], int]:
    """Apply the spacing of `lines` to the gold from each file that records no spacing.

    Returns:
        The gold sentences, and the number of them that changed.
    """
    spaced_files = {sentence.path for sentence in gold if _records_spacing(sentence)}
    if spaced_files >= {sentence.path for sentence in gold}:
        return list(gold), 0
    spacing = _SpacingStatistics(lines)
    results = list(gold)
    for index, sentence in enumerate(gold):
        tokens, _ = get_surface_tokens(sentence)
        no_space_after = [spacing.is_unspaced_pair(*pair) for pair in pairwise(tokens)]
        if sentence.path not in spaced_files and any(no_space_after):
            spaced_tokens = (
                token.text + ("" if is_unspaced else " ")
                for token, is_unspaced in zip(tokens, [*no_space_after, True])
            )
            results[index] = replace(sentence, comments=[f"# text = {''.join(spaced_tokens)}"])
    return results, sum(new is not old for new, old in zip(results, gold))
