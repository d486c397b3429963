"""Finds sentences that have the same text."""

from collections import defaultdict
from collections.abc import Iterable


def group_duplicates(texts: Iterable[str]) -> list[list[int]]:
    """Return the indices of each distinct text in `texts`, in order of first occurrence."""
    indices_by_text = defaultdict(list)
    for index, text in enumerate(texts):
        indices_by_text[text].append(index)
    return list(indices_by_text.values())
