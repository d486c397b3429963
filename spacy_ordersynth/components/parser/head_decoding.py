"""Decodes heads from the network's arc scores, and computes the tree CRF loss of those scores."""

import numpy as np

from ...core.jit.decorators import kernel
from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import MISSING_HEAD
from ...corpus.ud_labels import TAG_TO_ID
from ...ml.arrays import Float32s
from ...ml.tree_decoders import (
    compute_matrix_tree_marginals,
    compute_projective_marginals,
    decode_eisner,
    decode_mst,
)
from .architecture import MASKED_SCORE

_PUNCT = TAG_TO_ID["PUNCT"]

# The penalty for each fixed head that a tree lacks, in decoding and in training. It is finite
# because fixed arcs may cross, in which case no projective tree contains all of them.
MISSED_HEAD_PENALTY, _TRAINING_MISSED_HEAD_PENALTY = 100.0, 40.0


@kernel
def build_arc_chart(scores: Float32s, length: int) -> FloatArray:
    """Convert the network's `scores` [dependent, head] to a chart [head id, dependent id].

    In `scores`, the diagonal has the arcs from the root. In the chart, the root has the id 0.
    """
    chart = np.zeros((length + 1, length + 1))
    for word_index in range(length):
        for head in range(length):
            chart[head + 1, word_index + 1] = scores[word_index, head]
        chart[0, word_index + 1] = scores[word_index, word_index]
    return chart


@kernel
def build_constrained_chart(scores: Float32s, tags: IntArray, fixed_heads: IntArray) -> FloatArray:
    """Return a chart in which punctuation cannot be a head, and `fixed_heads` are favored."""
    chart = build_arc_chart(scores, len(tags))
    has_non_punct = (tags != _PUNCT).any()
    for word_id in range(1, len(chart)):
        if has_non_punct and tags[word_id - 1] == _PUNCT:
            chart[word_id, :] = -np.inf
            chart[0, word_id] = -np.inf
    for word_id in range(1, len(chart)):
        if fixed_heads[word_id - 1] != MISSING_HEAD:
            chart[:, word_id] -= chart[:, word_id].max() + MISSED_HEAD_PENALTY
            chart[fixed_heads[word_id - 1], word_id] = 0.0
    return chart


@kernel
def decode_projective_heads(
    scores: Float32s, lengths: IntArray, tags: IntArray, fixed_heads: IntArray
) -> tuple[IntArray, FloatArray]:
    """Return the best projective trees (Eisner 1996), and the marginal of every arc.

    `scores` is [sentence, dependent, head]. `fixed_heads` has the heads to keep where a projective
    tree allows, and MISSING_HEAD elsewhere.

    Returns:
        Head ids [sentence, position], and marginals [sentence, position, head id].
    """
    heads = np.zeros(tags.shape, np.int64)
    probs = np.zeros((*tags.shape, tags.shape[1] + 1))
    for sentence_index, length in enumerate(lengths):
        chart = build_constrained_chart(
            scores[sentence_index], tags[sentence_index, :length], fixed_heads[sentence_index]
        )
        tree, _ = decode_eisner(chart)
        _, marginals = compute_projective_marginals(chart)
        for word_index in range(length):
            heads[sentence_index, word_index] = tree[word_index + 1]
            for head in range(length + 1):
                probs[sentence_index, word_index, head] = marginals[head, word_index + 1]
    return heads, probs


def _is_nonprojective_punct(heads: list[int], punct_id: int) -> bool:
    """Return whether the arc of `punct_id` is non-projective, or makes another arc so."""
    head = heads[punct_id - 1]
    between = range(min(punct_id, head) + 1, max(punct_id, head))
    for word_id, word_head in enumerate(heads, 1):
        passes_over = min(word_id, word_head) < punct_id < max(word_id, word_head)
        if passes_over and (word_id in between or word_head in between):
            return True
    for word_id in between:
        while word_id not in (head, 0):
            word_id = heads[word_id - 1]
        if word_id != head:
            return True
    return False


def decode_nonprojective_heads(
    scores: Float32s, lengths: IntArray, tags: IntArray, fixed_heads: IntArray
) -> tuple[IntArray, FloatArray]:
    """Like `decode_projective_heads`, but over all trees, by maximum spanning tree.

    Punctuation with a non-projective arc, which UD forbids, is attached to the preceding word.
    """
    heads = np.zeros(tags.shape, np.int64)
    probs = np.zeros((*tags.shape, tags.shape[1] + 1))
    for sentence_index, length in enumerate(lengths.tolist()):
        chart = build_constrained_chart(
            scores[sentence_index], tags[sentence_index, :length], fixed_heads[sentence_index]
        )
        tree = decode_mst(chart.clip(min=MASKED_SCORE))
        is_punct = tags[sentence_index, :length] == _PUNCT
        non_punct_ids = np.flatnonzero(~is_punct) + 1
        is_open = is_punct & (fixed_heads[sentence_index, :length] == MISSING_HEAD)
        # Punctuation can move if its head is open, it has no dependents, and there is another word.
        open_ids = set((np.flatnonzero(is_open) + 1).tolist())
        movable_ids = open_ids - set(tree) if len(non_punct_ids) else set()
        while crossing_ids := {
            punct_id for punct_id in movable_ids if _is_nonprojective_punct(tree, punct_id)
        }:
            for punct_id in crossing_ids:
                previous_index = max(0, int(np.searchsorted(non_punct_ids, punct_id)) - 1)
                tree[punct_id - 1] = int(non_punct_ids[previous_index])
            movable_ids -= crossing_ids
        heads[sentence_index, :length] = tree
        probs[sentence_index, :length, : length + 1] = compute_matrix_tree_marginals(chart)[1].T[1:]
    return heads, probs


def compute_tree_nll(
    scores: Float32s, lengths: IntArray, heads: IntArray, is_projective: bool = True
) -> tuple[FloatArray, Float32s]:
    """Return each sentence's tree CRF loss, and its gradient with respect to `scores`.

    The loss is log Z(all trees) - log Z(trees that contain the known `heads`). The gradient is the
    difference between the arc marginals in those two sets of trees.
    """
    compute_marginals = (
        compute_projective_marginals if is_projective else compute_matrix_tree_marginals
    )
    losses = np.zeros(len(scores))
    gradient = np.zeros_like(scores)
    for sentence_index, length in enumerate(lengths.tolist()):
        chart = build_arc_chart(scores[sentence_index], length)
        log_partition, all_marginals = compute_marginals(chart)
        gold_heads = heads[sentence_index, :length]
        is_missed = (np.arange(length + 1)[:, None] != gold_heads) & (gold_heads != MISSING_HEAD)
        chart[:, 1:] -= _TRAINING_MISSED_HEAD_PENALTY * is_missed
        gold_log_partition, gold_marginals = compute_marginals(chart)
        losses[sentence_index] = log_partition - gold_log_partition
        difference = all_marginals - gold_marginals
        gradient[sentence_index, :length, :length] = difference[1:, 1:].T + np.diag(
            difference[0, 1:]
        )
    return losses, gradient


def to_head_positions(heads: IntArray) -> IntArray:
    """Turn head ids [sentence, position] into positions, where a root heads itself."""
    return np.where(heads > 0, heads - 1, np.arange(heads.shape[1]))
