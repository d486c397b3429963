"""Defines a token of raw text, and locates tokens in their text."""

from collections.abc import Sequence
from typing import NamedTuple


class SurfaceToken(NamedTuple):
    """A token as it is written, and its syntactic words. A multiword token has several."""

    text: str
    words: tuple[str, ...]


def find_token_offsets(words: Sequence[str], text: str) -> list[int]:
    """Return the character offset in `text` at which each of `words` starts."""
    starts = []
    end = 0
    for word in words:
        starts.append(text.index(word, end))
        end = starts[-1] + len(word)
    return starts
