"""Writes predicted trees, tags and probabilities into sentences."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...corpus.cells import HEAD_PROB_KEY, TAG_PROB_KEY
from ...corpus.draft_record.record import DRAFTED_BY_COMMENT
from ...corpus.forest import IntArray
from ...corpus.sentence import MISSING_HEAD, Sentence, set_misc_value
from ...corpus.ud_labels import UPOS_TAGS, get_relation_id
from .decoding import PredictedTrees


def _write_misc_probs(
    misc: Sequence[str], key: str, is_new: Sequence[bool], probs: NDArray[np.floating] | None
) -> Sequence[str]:
    """Return MISC with `key` set to the probability of each newly predicted value.

    If `probs` is None, a stale value from an earlier draft is removed.
    """
    if probs is None and key not in "".join(misc):
        return misc
    values = [None] * len(misc) if probs is None else [f"{prob:.2f}" for prob in probs.tolist()]
    return [
        set_misc_value(cell, key, value) if is_predicted else cell
        for cell, is_predicted, value in zip(misc, is_new, values)
    ]


def _write_tags(
    sentence: Sentence, tag_ids: IntArray, probs: NDArray[np.floating], with_probs: bool
) -> Sentence:
    """Write each of `tag_ids` [word] that has a positive probability in `probs` [word]."""
    is_new = (probs > 0).tolist()
    if not any(is_new):
        return sentence
    tags = zip(sentence.upos, tag_ids.tolist(), is_new)
    return replace(
        sentence,
        upos=[
            UPOS_TAGS[tag_id] if is_predicted else input_tag
            for input_tag, tag_id, is_predicted in tags
        ],
        misc=_write_misc_probs(sentence.misc, TAG_PROB_KEY, is_new, probs if with_probs else None),
    )


def _write_tree(
    sentence: Sentence, trees: PredictedTrees, node_slice: slice, with_probs: bool
) -> Sentence:
    heads = trees.heads[node_slice].tolist()
    deprels, relations = trees.deprels[node_slice], trees.relations[node_slice]
    fixed_indices = sentence.provenance.fixed_cells.get("DEPREL", ())
    for word_index, head in enumerate(sentence.heads):
        input_deprel = sentence.deprels[word_index]
        is_fixed = head != MISSING_HEAD or word_index in fixed_indices
        if input_deprel != "_" and (
            is_fixed or get_relation_id(input_deprel) == relations[word_index]
        ):
            deprels[word_index] = input_deprel
    if heads == list(sentence.heads) and deprels == list(sentence.deprels):
        return sentence
    is_new = [head == MISSING_HEAD for head in sentence.heads] or [True] * len(heads)
    probs = trees.head_probs[node_slice] if with_probs else None
    misc = _write_misc_probs(sentence.misc, HEAD_PROB_KEY, is_new, probs)
    return replace(sentence, heads=heads, deprels=deprels, misc=misc)


def apply_predicted_trees(
    sentences: Sequence[Sentence], trees: PredictedTrees, with_probs: bool = False
) -> list[Sentence]:
    """Return `sentences` with `trees` applied. Each changed sentence gets DRAFTED_BY_COMMENT."""
    results = []
    tag_probs = trees.text.get_max_tag_probs()
    for sentence, (root_index, end) in zip(sentences, pairwise(trees.text.starts.tolist())):
        node_slice = slice(root_index + 1, end)
        result = _write_tree(sentence, trees, node_slice, with_probs)
        if "_" in sentence.upos:
            result = _write_tags(
                result, trees.text.tags[node_slice], tag_probs[node_slice], with_probs
            )
        if result is not sentence and DRAFTED_BY_COMMENT not in sentence.comments:
            result.comments = [*sentence.comments, DRAFTED_BY_COMMENT]
        results.append(result)
    return results
