"""Updates multiword tokens and spacing attributes for a new word order.

`order` and `new_ids` are as in `sentence.py`.
"""

from collections import Counter
from collections.abc import Sequence

from ...corpus.sentence import (
    FORM,
    MISC,
    Sentence,
    get_misc_value,
    parse_token_range,
    set_misc_value,
)
from ...corpus.spacing import (
    SPACE_AFTER_NO,
    parse_no_space_flags,
    reorder_no_space_flags,
    set_no_space_after,
)

_SPACING_KEYS_AFTER = ("SpacesAfter", "CorrectSpaceAfter")

_SPACING_KEY_BEFORE = "SpacesBefore"


def update_spacing(
    source: Sentence,
    result: Sentence,
    order: Sequence[int],
    new_ids: Sequence[int],
    counts: Counter[str],
) -> list[bool]:
    """Set the multiword tokens and `SpaceAfter` of `result`, and return its no-space flags."""
    marked_flags = parse_no_space_flags(source.misc)
    source_flags = marked_flags.copy()
    intact_tokens = []
    for token in source.multiword_tokens:
        first, last = parse_token_range(token)
        source_flags[last - 1] = SPACE_AFTER_NO in token[MISC].split("|")
        start, end = new_ids[first], new_ids[first] + last - first
        if new_ids[first : last + 1] == list(range(start, end + 1)):
            intact_tokens.append((start, end, token))
        else:
            counts["multiword tokens split"] += 1
    no_space_flags = reorder_no_space_flags(source.forms, source.upos, source_flags, order)
    word_flags = no_space_flags.copy()
    for start, end, token in sorted(intact_tokens):
        word_flags[start - 1 : end] = [False] * (end - start + 1)
        misc = set_no_space_after(token[MISC], no_space_flags[end - 1])
        result.multiword_tokens.append([f"{start}-{end}", *token[FORM:MISC], misc])
    result.misc = [
        cell if marked_flags[word_index] == flag else set_no_space_after(cell, flag)
        for cell, word_index, flag in zip(result.misc, order, word_flags)
    ]
    return no_space_flags


def _get_spacing_attribute(
    sentence: Sentence, word_index: int, key: str, tokens: dict[int, list[str]]
) -> str | None:
    """Return the MISC value of `key` from the word's multiword token, or else from the word."""
    token = tokens.get(word_index)
    return (token and get_misc_value(token[MISC], key)) or get_misc_value(
        sentence.misc[word_index], key
    )


def _index_multiword_tokens(sentence: Sentence, edge: int) -> dict[int, list[str]]:
    """Return the multiword tokens, by the position of their first (0) or their last (1) word."""
    return {parse_token_range(token)[edge] - 1: token for token in sentence.multiword_tokens}


def move_spacing_attributes(
    source: Sentence, result: Sentence, order: Sequence[int], counts: Counter[str]
) -> None:
    """Move attributes such as `SpacesAfter` in `result`, or remove them if their words separated.

    Call this after `update_spacing`.
    """
    misc = result.misc = list(result.misc)
    last = len(order) - 1
    for key in (*_SPACING_KEYS_AFTER, _SPACING_KEY_BEFORE):
        # An attribute describes the gap to the neighbor at `step`. At `edge` there is no neighbor.
        step, edge = (-1, 0) if key == _SPACING_KEY_BEFORE else (1, last)
        old_tokens, new_tokens = (_index_multiword_tokens(s, step > 0) for s in (source, result))
        values = [
            _get_spacing_attribute(source, word_index, key, old_tokens)
            for word_index in range(last + 1)
        ]
        lost_count = sum(value is not None for value in values)
        if not lost_count:
            continue
        for position, word_index in enumerate(order):
            if position == edge:
                value = values[edge]
            else:
                value = values[word_index] if order[position + step] == word_index + step else None
            lost_count -= value is not None
            token = new_tokens.get(position)
            if token:
                token[MISC] = set_misc_value(token[MISC], key, value)
            misc[position] = set_misc_value(misc[position], key, None if token else value)
        counts["spacing attributes removed"] += lost_count
