"""Computes, from predicted tags and arcs, how each form and affix is used in the text.

Like the parser's inputs, the statistics compare the contexts of a word's *other* occurrences with
the contexts that are typical of its tag.
"""

from collections.abc import Sequence

import numpy as np

from ...corpus.ud_labels import TAG_TO_ID
from ...ml.arrays import Float32s
from .backend import NumpyBackend
from .document import TAG_COUNT
from .inputs import NetworkInputs, stack_groups

_GROUP_KEYS = ("form", "suffix2", "prefix2")
_CONTENT_TAGS = [TAG_TO_ID[tag] for tag in ("NOUN", "PROPN", "PRON", "VERB", "PUNCT")]
_CONTEXT_WIDTH = 5 * TAG_COUNT + 2 * len(_CONTENT_TAGS) + 1
CONTEXT_STATISTIC_COUNT = (1 + len(_GROUP_KEYS)) * _CONTEXT_WIDTH
_PSEUDOCOUNT = 3.0


def _describe_block(tag_probs: Float32s, arc_probs: Float32s) -> Float32s:
    """Return each word's context [word, _CONTEXT_WIDTH] in one block.

    The columns are the tags of the word and of its neighbors, the probability of being the root,
    and for each side the tags of the head and of the nearest content word.

    Args:
        tag_probs: [sentence, position, tag]
        arc_probs: [sentence, dependent, head]
    """
    length = tag_probs.shape[1]
    padded = np.pad(tag_probs, [(0, 0), (1, 1), (0, 0)])
    parts = [tag_probs, padded[:, :-2], padded[:, 2:], arc_probs.diagonal(0, 1, 2)[:, :, None]]
    positions, content_probs = np.arange(length), tag_probs[:, :, _CONTENT_TAGS]
    is_content = content_probs.sum(axis=2) > 0.5
    for side in (-1, 1):
        distances = side * (positions - positions[:, None])
        parts.append((arc_probs * (distances > 0)) @ tag_probs)
        is_candidate = is_content[:, None] & (distances > 0)
        nearest = np.where(is_candidate, distances, length).argmin(axis=2, keepdims=True)
        nearest_probs = np.take_along_axis(content_probs, nearest, 1)
        parts.append(nearest_probs * is_candidate.any(axis=2, keepdims=True))
    return np.concatenate(parts, axis=2).reshape(-1, _CONTEXT_WIDTH)


def compute_context_statistics(
    inputs: NetworkInputs, tag_blocks: Sequence[Float32s], arc_blocks: Sequence[Float32s]
) -> Float32s:
    """Return the contexts that a word's tag predicts, and its groups' deviations from them.

    Args:
        inputs: The document.
        tag_blocks: The tag probabilities of each block, as [sentence, position, tag].
        arc_blocks: The head probabilities of each block, as [sentence, dependent, head].

    Returns:
        [word, CONTEXT_STATISTIC_COUNT]
    """
    contexts = np.concatenate(list(map(_describe_block, tag_blocks, arc_blocks)))
    tag_probs = contexts[:, :TAG_COUNT]
    joint = tag_probs.T @ contexts / (len(contexts) + 1)
    contexts_by_tag = joint / (joint[:, :TAG_COUNT].sum(axis=1, keepdims=True) + 1e-4)
    expected = (tag_probs @ contexts_by_tag)[:, None]
    members = np.repeat(contexts[:, None], len(_GROUP_KEYS), axis=1)
    groups = stack_groups(inputs.groups, _GROUP_KEYS)
    totals = NumpyBackend().sum_other_members(members, groups).clip(min=0)
    group_sizes = totals[:, :, :TAG_COUNT].sum(axis=2, keepdims=True)
    observed = (totals + _PSEUDOCOUNT * expected) / (group_sizes + _PSEUDOCOUNT)
    parts = [1.5 * np.sqrt(expected), 3 * (np.sqrt(observed) - np.sqrt(expected))]
    return np.concatenate(parts, axis=1).reshape(len(contexts), -1)
