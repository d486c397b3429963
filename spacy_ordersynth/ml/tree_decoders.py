"""Decodes dependency trees from arc scores, and computes arc marginals.

Projective trees with one root use the O(n^3) algorithm of Eisner (1996). Nonprojective trees use
Chu-Liu-Edmonds and the matrix-tree theorem.

Arc arrays are [head, dependent] over positions 0 to n, where 0 is the root. In a chart, [h, e] is a
span from the head h to its other end e, on either side. The span is *complete* if it is a whole
half of h's subtree, and *incomplete* if it holds the arc from h to e and lacks e's outer half.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.jit.decorators import kernel, no_alloc_kernel
from ..corpus.forest import FloatArray, IntArray
from ..corpus.sentence import Sentence
from ..corpus.trees import find_word_in_cycle

_COMPLEX_STEP = 1e-20  # The step size of complex-step differentiation.
# Below these values, Z is too close to underflow. The imaginary part needs the extra margin.
_MIN_Z, _MIN_COMPLEX_Z = 1e-280, 1e-250
_MIN_ARC_WEIGHT = 1e-10  # Relative to a word's best arc. Keeps the Laplacian nonsingular.


@kernel
def _run_inside(weights: NDArray[Any]) -> tuple[Any, NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Return Z, and the three charts of these recurrences, for i < j.

    joined(i, j)     = sum over i <= k < j of complete(i, k) * complete(j, k + 1)
    incomplete(h, d) = joined(h, d) * weight(h, d)
    complete(h, e)   = sum over d between h (not included) and e of incomplete(h, d) complete(d, e)
    """
    size = len(weights)
    joined, incomplete = np.zeros_like(weights), np.zeros_like(weights)
    complete = np.zeros_like(weights)
    for word_id in range(1, size):
        complete[word_id, word_id] = 1.0
    for width in range(1, size - 1):
        for i in range(1, size - width):
            j = i + width
            total = leftward = rightward = joined[i, j]  # Zero, with the dtype of `weights`.
            for k in range(i, j):
                total += complete[i, k] * complete[j, k + 1]
            joined[i, j] = total
            incomplete[i, j], incomplete[j, i] = total * weights[i, j], total * weights[j, i]
            for k in range(i, j):
                rightward += incomplete[i, k + 1] * complete[k + 1, j]
                leftward += incomplete[j, k] * complete[k, i]
            complete[i, j], complete[j, i] = rightward, leftward
    z = joined[0, 0]
    for root_id in range(1, size):
        z += weights[0, root_id] * complete[root_id, 1] * complete[root_id, size - 1]
    return z, joined, incomplete, complete


@kernel
def _run_inside_outside(weights: NDArray[Any]) -> tuple[Any, NDArray[Any]]:
    """Return Z and the arc marginals. The outside pass is the derivative of the inside pass."""
    size = len(weights)
    z, joined, incomplete, complete = _run_inside(weights)
    incomplete_grad, complete_grad = np.zeros_like(weights), np.zeros_like(weights)
    probs = np.zeros_like(weights)
    if z == 0:
        return z, probs
    for root_id in range(1, size):
        root_weight = weights[0, root_id] / z
        left, right = complete[root_id, 1], complete[root_id, size - 1]
        probs[0, root_id] = root_weight * left * right
        complete_grad[root_id, 1] += root_weight * right
        complete_grad[root_id, size - 1] += root_weight * left
    for width in range(size - 2, 0, -1):
        for i in range(1, size - width):
            j = i + width
            rightward, leftward = complete_grad[i, j], complete_grad[j, i]
            for k in range(i, j):
                incomplete_grad[i, k + 1] += rightward * complete[k + 1, j]
                complete_grad[k + 1, j] += rightward * incomplete[i, k + 1]
                incomplete_grad[j, k] += leftward * complete[k, i]
                complete_grad[k, i] += leftward * incomplete[j, k]
            right_grad = incomplete_grad[i, j] * weights[i, j]
            left_grad = incomplete_grad[j, i] * weights[j, i]
            probs[i, j], probs[j, i] = right_grad * joined[i, j], left_grad * joined[i, j]
            for k in range(i, j):
                complete_grad[i, k] += (right_grad + left_grad) * complete[j, k + 1]
                complete_grad[j, k + 1] += (right_grad + left_grad) * complete[i, k]
    return z, probs


@kernel
def _shift_scores(scores: FloatArray) -> tuple[FloatArray, float]:
    """Subtract each word's best arc score from its scores. Return them, and the total subtracted.

    The shift changes every tree's score equally. It lets sums be taken over probabilities, which is
    several times faster than in log space: each word's best arc has the weight 1, so nothing
    overflows below a few hundred words.
    """
    shifted, total_shift = np.full(scores.shape, -np.inf), 0.0
    for dependent in range(1, len(scores)):
        max_score = -np.inf
        for head in range(len(scores)):
            if head != dependent:
                max_score = max(max_score, scores[head, dependent])
        for head in range(len(scores)):
            if head != dependent:
                shifted[head, dependent] = scores[head, dependent] - max_score
        total_shift += max_score
    return shifted, total_shift


@kernel
def compute_projective_marginals(scores: FloatArray) -> tuple[float, FloatArray]:
    """Return log Z and the arc marginals [head, dependent] over projective trees.

    If Z underflows, the best tree gets all the probability.
    """
    shifted, shift = _shift_scores(scores)
    z, probs = _run_inside_outside(np.exp(shifted))
    if z > _MIN_Z:
        return np.log(z) + shift, probs
    heads, best_score = decode_eisner(scores)
    probs = np.zeros(scores.shape)
    for word_id in range(1, len(scores)):
        probs[heads[word_id], word_id] = 1.0
    return best_score, probs


@kernel
def compute_tree_entropy(scores: FloatArray) -> tuple[float, FloatArray]:
    """Return the entropy over projective trees, log Z - E[score], and its gradient by arc score.

    The gradient is minus the derivative of the marginals in the direction of `scores`. The
    complex-step method gives that derivative to full precision in one pass.
    """
    shifted, _ = _shift_scores(scores)
    weights = np.zeros(scores.shape, np.complex128)
    for head in range(len(scores)):
        for word_id in range(1, len(scores)):
            score = shifted[head, word_id]
            if score > -np.inf:
                weights[head, word_id] = np.exp(score) * complex(1.0, _COMPLEX_STEP * score)
    z, probs = _run_inside_outside(weights)
    if z.real < _MIN_COMPLEX_Z:
        return 0.0, np.zeros(scores.shape)
    return np.log(z.real) - z.imag / _COMPLEX_STEP / z.real, probs.imag / -_COMPLEX_STEP


@no_alloc_kernel
def _find_best_split(first: FloatArray, second: FloatArray) -> tuple[float, int]:
    """Return the maximum of `first[k] + second[k]` over `first`, and the last k that has it."""
    max_score, best_index = -np.inf, 0
    for index in range(len(first)):
        score = first[index] + second[index]
        best_index = index if score >= max_score else best_index
        max_score = score if score >= max_score else max_score
    return max_score, best_index


@kernel
def decode_eisner(scores: FloatArray) -> tuple[IntArray, float]:
    """Return the heads [n + 1] of the best projective tree, and its score.

    The recurrences are those of `_run_inside`, with max in place of sum.
    """
    size = len(scores)
    incomplete, complete = np.full(scores.shape, -np.inf), np.full(scores.shape, -np.inf)
    # The split point that gave each span its best score.
    joined_split = np.zeros(scores.shape, np.int64)
    complete_split = np.zeros(scores.shape, np.int64)
    for word_id in range(1, size):
        complete[word_id, word_id] = 0.0
    for width in range(1, size - 1):
        for i in range(1, size - width):
            j = i + width
            joined, joined_split[i, j] = _find_best_split(complete[i, i:j], complete[j, i + 1 :])
            incomplete[i, j], incomplete[j, i] = joined + scores[i, j], joined + scores[j, i]
            rightward, right_split = _find_best_split(
                incomplete[i, i + 1 : j + 1], complete[i + 1 :, j]
            )
            leftward, left_split = _find_best_split(incomplete[j, i:j], complete[i:, i])
            complete[i, j], complete[j, i] = rightward, leftward
            joined_split[i, j] += i
            complete_split[i, j], complete_split[j, i] = i + 1 + right_split, i + left_split
    root_id, best_score = 1, -np.inf
    for word_id in range(1, size):
        tree_score = scores[0, word_id] + complete[word_id, 1] + complete[word_id, size - 1]
        if tree_score > best_score:
            root_id, best_score = word_id, tree_score
    heads = np.zeros(size, np.int64)
    spans = [(root_id, 1), (root_id, size - 1)]
    while spans:
        head, end = spans.pop()
        if head != end:
            word_id = complete_split[head, end]
            heads[word_id] = head
            i, j = min(head, word_id), max(head, word_id)
            spans.extend([(word_id, end), (i, joined_split[i, j]), (j, joined_split[i, j] + 1)])
    return heads, best_score


# Voting takes quadratic memory. A longer sentence gets the candidate with the highest weight.
_MAX_VOTING_WORDS = 1000


def decode_mst(scores: FloatArray) -> list[int]:
    """Return the heads of words 1 to n in the best tree with one root, for `scores` [head, dep].

    This is Chu-Liu-Edmonds: while the best heads form a cycle, contract the cycle to one node. Then
    expand the cycles in reverse order.
    """
    scores = scores.astype(np.float64)
    root_penalty = np.ptp(scores) * len(scores) + 1
    np.fill_diagonal(scores, -np.inf)
    greedy_heads: list[int] = scores.argmax(axis=0)[1:].tolist()
    if greedy_heads.count(0) == 1 and not find_word_in_cycle(greedy_heads):
        return greedy_heads
    scores[0] -= root_penalty  # A tree with a second root can then never be the best.
    contractions = []
    heads = scores.argmax(axis=0)
    while cycle_start := find_word_in_cycle(heads[1:].tolist()):
        cycle_nodes = [cycle_start]
        while heads[cycle_nodes[-1]] != cycle_start:
            cycle_nodes.append(heads[cycle_nodes[-1]])
        cycle = np.array(cycle_nodes)
        outside_nodes = np.delete(np.arange(len(scores)), cycle)
        entering = scores[np.ix_(outside_nodes, cycle)] - scores[heads[cycle], cycle]
        leaving = scores[np.ix_(cycle, outside_nodes)]
        contractions.append(
            (heads, outside_nodes, cycle[entering.argmax(1)], cycle[leaving.argmax(0)])
        )
        # The contracted cycle becomes the last node.
        contracted = np.full((len(outside_nodes) + 1,) * 2, -np.inf)
        contracted[:-1, :-1] = scores[np.ix_(outside_nodes, outside_nodes)]
        contracted[:-1, -1], contracted[-1, :-1] = entering.max(axis=1), leaving.max(axis=0)
        scores = contracted
        heads = scores.argmax(axis=0)
    for expanded, outside_nodes, entry_nodes, exit_nodes in reversed(contractions):
        for node_index, head in enumerate(heads[:-1]):
            expanded[outside_nodes[node_index]] = (
                exit_nodes[node_index] if head == len(outside_nodes) else outside_nodes[head]
            )
        expanded[entry_nodes[heads[-1]]] = outside_nodes[heads[-1]]
        heads = expanded
    return [int(head) for head in heads[1:]]


def compute_matrix_tree_marginals(scores: FloatArray) -> tuple[float, FloatArray]:
    """Return log Z and the arc marginals over all trees with one root, projective or not.

    Z is the determinant of the Laplacian, with the root's arcs in its first row (Koo et al. 2007,
    proposition 1). The marginals follow from its inverse (section 3.2).
    """
    shifted, shift = _shift_scores(scores)
    weights = np.exp(shifted) + _MIN_ARC_WEIGHT
    root_weights, arcs = weights[0, 1:], weights[1:, 1:]
    np.fill_diagonal(arcs, 0)
    laplacian = np.diag(arcs.sum(axis=0)) - arcs
    laplacian[0] = root_weights
    inverse = np.linalg.inv(laplacian)
    inverse_first_column = inverse[:, 0].copy()
    inverse[:, 0] = 0
    probs = np.zeros(scores.shape)
    probs[0, 1:] = root_weights * inverse_first_column
    probs[1:, 1:] = arcs * (inverse.diagonal() - inverse.T)
    return np.linalg.slogdet(laplacian)[1] + shift, probs.clip(0, 1)


def combine_trees_by_vote(candidates: Sequence[Sentence], weights: Sequence[float]) -> Sentence:
    """Return the maximum spanning tree of the candidates' votes (Sagae and Lavie 2006).

    The relation of each arc is voted on by the candidates that have the arc.

    Args:
        candidates: Trees over the same words.
        weights: The weight of each candidate's vote.
    """
    word_count = len(candidates[0])
    if word_count > _MAX_VOTING_WORDS:
        return candidates[int(np.argmax(weights))]
    votes = np.zeros((word_count + 1, word_count + 1))
    word_ids = np.arange(1, word_count + 1)
    for candidate, weight in zip(candidates, weights):
        votes[np.array(candidate.heads), word_ids] += weight
    heads = decode_mst(votes)
    deprels = []
    for word_index, head in enumerate(heads):
        label_votes: Counter[str] = Counter()
        for candidate, weight in zip(candidates, weights):
            if candidate.heads[word_index] == head:
                label_votes[candidate.deprels[word_index]] += weight  # type: ignore[assignment]
        deprels.append(
            max(label_votes, key=label_votes.__getitem__, default="dep") if head else "root"
        )
    return candidates[0].with_tree(heads, deprels)
