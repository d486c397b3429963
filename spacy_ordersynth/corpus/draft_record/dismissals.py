"""Reads the keys of a sentence's dismissed findings. A key has the form `form:COLUMN:value`."""

from typing import NamedTuple

from ..comments import remove_comment, set_comment
from ..sentence import Sentence
from .record import DISMISSED_KEY


class DismissedCell(NamedTuple):
    word_index: int
    column: str
    value: str


def list_dismissed_keys(sentence: Sentence) -> list[str]:
    return list(dict.fromkeys((sentence.get_comment(DISMISSED_KEY) or "").split()))


def find_dismissed_cell(sentence: Sentence, key: str) -> DismissedCell | None:
    """Return the first cell of `sentence` that `key` can refer to, if there is one."""
    for word_index, form in enumerate(sentence.forms):
        prefix = "_".join(form.split()) + ":"
        column, _, value = key.removeprefix(prefix).partition(":")
        if key.startswith(prefix) and column.isalpha() and value:
            return DismissedCell(word_index, column, value)
    return None


def remove_unused_dismissals(sentence: Sentence) -> Sentence:
    """Return `sentence` without the keys of words that it does not have."""
    keys = [key for key in list_dismissed_keys(sentence) if find_dismissed_cell(sentence, key)]
    if not keys:
        return remove_comment(sentence, DISMISSED_KEY)
    return set_comment(sentence, DISMISSED_KEY, " ".join(keys))
