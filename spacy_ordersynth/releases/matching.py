"""Matches the sentences of two versions of a corpus."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

_MIN_SIMILARITY = 0.8


class SentenceKey(NamedTuple):
    """Identifies a sentence. `text` has no white space."""

    sent_id: str
    text: str


def is_similar(first_text: str, second_text: str) -> bool:
    """Return whether one text could be a corrected, split or joined version of the other."""
    if first_text.startswith(second_text) or second_text.startswith(first_text):
        return True
    return SequenceMatcher(None, first_text, second_text, autojunk=False).ratio() >= _MIN_SIMILARITY


def match_sentences(
    old_keys: Sequence[SentenceKey],
    new_keys: Sequence[SentenceKey],
    criteria: Sequence[Callable[[SentenceKey], Hashable]],
) -> dict[int, int]:
    """Return a one-to-one mapping from indices of `new_keys` to indices of `old_keys`.

    The functions in `criteria` are tried in order on the unmatched keys. Two keys match if a
    function returns equal values for them.
    """
    matches: dict[int, int] = {}
    for get_value in criteria:
        matched_indices = set(matches.values())
        candidates: dict[Hashable, deque[int]] = defaultdict(deque)
        for old_index, key in enumerate(old_keys):
            if old_index not in matched_indices:
                candidates[get_value(key)].append(old_index)
        for new_index, key in enumerate(new_keys):
            if new_index not in matches and (queue := candidates.get(get_value(key))):
                matches[new_index] = queue.popleft()
    return matches


# Values for the `criteria` of `match_sentences`. `tuple` compares the whole key.
BY_ID_AND_TEXT: Sequence[Callable[[SentenceKey], Hashable]] = (tuple,)
BY_ID_OR_TEXT = (*BY_ID_AND_TEXT, lambda key: key.text, lambda key: key.sent_id)
