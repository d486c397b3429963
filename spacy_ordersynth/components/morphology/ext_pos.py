"""Removes the feature `ExtPos`, which UD allows only on the head of a fixed expression."""

from collections.abc import Sequence

import numpy as np

from ...corpus.sentence import Sentence, set_misc_value
from .column_classifier import RankedValues


def remove_ext_pos(feats: str) -> str:
    return set_misc_value(feats, "ExtPos", None) if "ExtPos=" in feats else feats


def _find_fixed_expression_heads(sentences: Sequence[Sentence]) -> list[int]:
    """Return the index, among all words of `sentences`, of each head of a `fixed` relation."""
    word_indices: list[int] = []
    start = 0
    for sentence in sentences:
        if "fixed" in sentence.deprels:
            arcs = zip(sentence.heads, sentence.deprels)
            word_indices += (
                start + head - 1 for head, label in arcs if label == "fixed" and head > 0
            )
        start += len(sentence)
    return word_indices


def filter_ext_pos(sentences: Sequence[Sentence], ranked: RankedValues) -> RankedValues:
    """Remove `ExtPos` from the values of each word that heads no `fixed` relation.

    Values that become equal are merged, at the rank of the first.
    """
    # The last entry is for the padding index -1.
    has_ext_pos = np.array([*("ExtPos=" in value for value in ranked.values), False])
    is_filtered = has_ext_pos[ranked.value_indices].any(axis=1)
    is_filtered[_find_fixed_expression_heads(sentences)] = False
    values, value_indices, probs = (
        list(ranked.values),
        ranked.value_indices.copy(),
        ranked.probs.copy(),
    )
    word_indices = np.flatnonzero(is_filtered)
    filtered = RankedValues(values, value_indices[word_indices], probs[word_indices])
    for word_index, alternatives in zip(word_indices, filtered.iter_alternatives()):
        prob_by_value: dict[str, float] = {}
        for value, prob in alternatives:
            stripped = remove_ext_pos(str(value))
            prob_by_value[stripped] = prob_by_value.get(stripped, 0.0) + prob
        value_indices[word_index] = -1
        for rank, (value, prob) in enumerate(prob_by_value.items()):
            value_indices[word_index, rank], probs[word_index, rank] = len(values), prob
            values.append(value)
    return RankedValues(values, value_indices, probs)
