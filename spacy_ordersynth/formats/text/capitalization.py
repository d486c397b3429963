"""Gives the words of a contraction the capitalization of its written form."""

from collections.abc import Sequence


def copy_capitalization(words: Sequence[str], form: str) -> tuple[str, ...]:
    """Return `words` with the case of `form`: `Del` gives `De el`, and `DEL` gives `DE EL`."""
    if form.isupper() and len(form) > 1:
        return tuple(word.upper() for word in words)
    if form[0].isupper():
        return (words[0][0].upper() + words[0][1:], *words[1:])
    return tuple(words)
