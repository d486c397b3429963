"""Implements exact inference over the orders of one head's items, by dynamic programming.

An order is built from the left, through states (set of items placed, last item). Item 0 is the
head, and index n is the boundary, which is the last item of the empty set. A backward pass turns
the model (Wang and Eisner 2018, equation 1) into a Markov chain over these states, from which
marginals, their derivatives and samples all follow.

`placed` and `unplaced` are sets of items, as bit masks. `placed & 1` tests for the head.
"""

from typing import NamedTuple

import numpy as np

from ...core.jit.decorators import iter_set_bits, kernel, no_alloc_kernel
from ...corpus.forest import FloatArray, IntArray
from ..features import (
    ADJACENT_PLANE,
    BETWEEN_PLANE,
    GROUPS_OFFSET,
    LEFT_PLANE,
    MAX_GROUPS,
    PLANE_COUNT,
    PREDECESSORS_OFFSET,
    RIGHT_PLANE,
    Shape,
    get_item_count,
)

_UNDERFLOW_THRESHOLD = 1e-200


class SubsetChain(NamedTuple):
    """Holds the Markov chain over the states (set of placed items, last item) of one shape."""

    item_count: int
    log_z: float
    next_item_masks: IntArray  # [placed] the items that may come next
    last_item_masks: IntArray  # [placed] the items that may be last; 0 if the set is unreachable
    transition_probs: FloatArray  # [placed, last, next] the probability of the next item


@kernel
def _find_allowed_transitions(shape: Shape) -> tuple[IntArray, IntArray]:
    """Return the masks [placed] of the allowed next items and of the possible last items."""
    size = get_item_count(shape)
    full_set = (1 << size) - 1
    next_masks, last_masks = np.zeros(full_set + 1, np.int64), np.zeros(full_set + 1, np.int64)
    last_masks[0] = 1 << size
    for placed in range(full_set):
        if last_masks[placed]:
            unplaced = candidates = full_set ^ placed
            # Once a group is started, only its items may follow until it is complete.
            group_end = GROUPS_OFFSET + MAX_GROUPS if shape[GROUPS_OFFSET] else 0
            for column in range(GROUPS_OFFSET, group_end):
                if placed & shape[column] and unplaced & shape[column]:
                    candidates &= shape[column]
            for item in iter_set_bits(candidates):
                if not shape[PREDECESSORS_OFFSET + item] & unplaced:
                    next_masks[placed] |= 1 << item
                    last_masks[placed | 1 << item] |= 1 << item
    return next_masks, last_masks


@no_alloc_kernel
def _compute_placement_score(scores: FloatArray, placed: int, unplaced: int, item: int) -> float:
    """Return the pair scores, other than adjacency, that placing `item` next determines.

    `unplaced` holds `item` and all items that follow it.
    """
    total = 0.0
    if item == 0:
        for earlier in iter_set_bits(placed):
            for later in iter_set_bits(unplaced):
                total += scores[BETWEEN_PLANE, earlier, later]
    elif placed & 1:
        for later in iter_set_bits(unplaced ^ 1 << item):
            total += scores[RIGHT_PLANE, item, later]
    else:
        for earlier in iter_set_bits(placed):
            total += scores[LEFT_PLANE, earlier, item]
    return total


@no_alloc_kernel
def add_placement_counts(
    counts: FloatArray, placed: int, unplaced: int, item: int, amount: float
) -> None:
    """Add `amount` to the count of each pair that `_compute_placement_score` reads."""
    if item == 0:
        for earlier in iter_set_bits(placed):
            for later in iter_set_bits(unplaced):
                counts[BETWEEN_PLANE, earlier, later] += amount
    elif placed & 1:
        for later in iter_set_bits(unplaced ^ 1 << item):
            counts[RIGHT_PLANE, item, later] += amount
    else:
        for earlier in iter_set_bits(placed):
            counts[LEFT_PLANE, earlier, item] += amount


@no_alloc_kernel
def _compute_log_space_transitions(
    adjacency: FloatArray, item_scores: FloatArray, next_mask: int, probs: FloatArray
) -> float:
    """Fill one state's transition `probs`, and return its backward score, in log space.

    This is for weights so large that the product form underflows.
    """
    max_score, total = -np.inf, 0.0
    for item in iter_set_bits(next_mask):
        max_score = max(max_score, adjacency[item] + item_scores[item])
    for item in iter_set_bits(next_mask):
        probs[item] = (
            np.exp(adjacency[item] + item_scores[item] - max_score) if max_score > -np.inf else 0.0
        )
        total += probs[item]
    for item in iter_set_bits(next_mask):
        probs[item] /= max(total, 1.0)
    return max_score + np.log(total)


@kernel
def build_subset_chain(shape: Shape, scores: FloatArray) -> SubsetChain:
    """Run the backward pass over the subsets of a shape's items, for `scores` [plane, i, j].

        backward(all, last) = adjacent(last, boundary)
        backward(S, last)   = logsumexp_j adjacent(last, j) + placement(S, j) + backward(S + j, j)

    Each term is a product of two exponentials, so a set needs n calls of `exp`, and not n^2.
    """
    size = get_item_count(shape)
    full_set = (1 << size) - 1
    next_masks, last_masks = _find_allowed_transitions(shape)
    max_adjacency = -np.inf
    for last in range(size + 1):
        for item in range(size):
            max_adjacency = max(max_adjacency, scores[ADJACENT_PLANE, last, item])
    exp_adjacency = np.empty((size + 1, size))
    backward = np.empty((full_set + 1, size + 1))
    transition_probs = np.empty((full_set, size + 1, size))
    for last in range(size + 1):
        backward[full_set, last] = scores[ADJACENT_PLANE, last, size]
        for item in range(size):
            exp_adjacency[last, item] = np.exp(scores[ADJACENT_PLANE, last, item] - max_adjacency)
    item_scores, exp_item_scores = np.empty(size), np.empty(size)
    for placed in range(full_set - 1, -1, -1):
        max_score, next_mask = -np.inf, next_masks[placed]
        for item in iter_set_bits(next_mask):
            placement_score = _compute_placement_score(scores, placed, full_set ^ placed, item)
            item_scores[item] = placement_score + backward[placed | 1 << item, item]
            max_score = max(max_score, item_scores[item])
        for item in iter_set_bits(next_mask):
            exp_item_scores[item] = np.exp(item_scores[item] - max_score)
        for last in iter_set_bits(last_masks[placed]):
            total = 0.0
            for item in iter_set_bits(next_mask):
                total += exp_adjacency[last, item] * exp_item_scores[item]
            if total > _UNDERFLOW_THRESHOLD:
                backward[placed, last] = max_adjacency + max_score + np.log(total)
                inverse = 1.0 / total
                for item in iter_set_bits(next_mask):
                    transition_probs[placed, last, item] = (
                        exp_adjacency[last, item] * exp_item_scores[item] * inverse
                    )
            else:
                backward[placed, last] = _compute_log_space_transitions(
                    scores[ADJACENT_PLANE, last],
                    item_scores,
                    next_masks[placed],
                    transition_probs[placed, last],
                )
    return SubsetChain(size, backward[0, size], next_masks, last_masks, transition_probs)


@kernel
def compute_pair_marginals(chain: SubsetChain) -> FloatArray:
    """Return the gradient of log Z [plane, n + 1, n + 1], which is each pair's marginal.

    forward(S + j, j) = the sum over last of forward(S, last) * transition_probs(S, last, j)
    """
    size, full_set = chain.item_count, (1 << chain.item_count) - 1
    counts = np.zeros((PLANE_COUNT, size + 1, size + 1))
    forward = np.zeros((full_set + 1, size + 1))
    forward[0, size] = 1.0
    for placed in range(full_set):
        for item in iter_set_bits(chain.next_item_masks[placed]):
            item_mass = 0.0
            for last in iter_set_bits(chain.last_item_masks[placed]):
                transition_mass = forward[placed, last] * chain.transition_probs[placed, last, item]
                counts[ADJACENT_PLANE, last, item] += transition_mass
                item_mass += transition_mass
            forward[placed | 1 << item, item] = item_mass
            add_placement_counts(counts, placed, full_set ^ placed, item, item_mass)
    for last in range(size):
        counts[ADJACENT_PLANE, last, size] = forward[full_set, last]
    return counts


@kernel
def _compute_expected_future(chain: SubsetChain, tangent: FloatArray) -> FloatArray:
    """Return the expected sum [placed, last] of `tangent` over the remaining adjacent pairs."""
    size, full_set = chain.item_count, (1 << chain.item_count) - 1
    future = np.zeros((full_set + 1, size + 1))
    for last in range(size):
        future[full_set, last] = tangent[last, size]
    for placed in range(full_set - 1, -1, -1):
        for last in iter_set_bits(chain.last_item_masks[placed]):
            for item in iter_set_bits(chain.next_item_masks[placed]):
                remaining = tangent[last, item] + future[placed | 1 << item, item]
                future[placed, last] += chain.transition_probs[placed, last, item] * remaining
    return future


@kernel
def compute_marginals_tangent(chain: SubsetChain, tangent: FloatArray) -> FloatArray:
    """Return the derivative of the pair marginals along `tangent` [n + 1, n + 1].

    `tangent` is a direction of the adjacency scores, so the result is a Hessian-vector product of
    log Z. The Hessian is symmetric, so this is also a backward pass: if `tangent` is a loss's
    gradient for the adjacency marginals, the result is its gradient for the scores.
    """
    size, full_set = chain.item_count, (1 << chain.item_count) - 1
    future = _compute_expected_future(chain, tangent)
    counts_tangent = np.zeros((PLANE_COUNT, size + 1, size + 1))
    forward = np.zeros((full_set + 1, size + 1))
    forward_tangent = np.zeros_like(forward)
    forward[0, size] = 1.0
    for placed in range(full_set):
        for item in iter_set_bits(chain.next_item_masks[placed]):
            next_set = placed | 1 << item
            for last in iter_set_bits(chain.last_item_masks[placed]):
                prob = chain.transition_probs[placed, last, item]
                advantage = tangent[last, item] + future[next_set, item] - future[placed, last]
                mass_tangent = prob * (
                    forward_tangent[placed, last] + forward[placed, last] * advantage
                )
                counts_tangent[ADJACENT_PLANE, last, item] += mass_tangent
                forward[next_set, item] += prob * forward[placed, last]
                forward_tangent[next_set, item] += mass_tangent
            add_placement_counts(
                counts_tangent, placed, full_set ^ placed, item, forward_tangent[next_set, item]
            )
    for last in range(size):
        counts_tangent[ADJACENT_PLANE, last, size] = forward_tangent[full_set, last]
    return counts_tangent


@no_alloc_kernel
def sample_next_item(chain: SubsetChain, placed: int, last: int, uniform: float) -> int:
    """Return the next item of an exact sample, given a uniform number in [0, 1)."""
    chosen = 0
    for item in iter_set_bits(chain.next_item_masks[placed]):
        if chain.transition_probs[placed, last, item] > 0.0:
            chosen = item
            uniform -= chain.transition_probs[placed, last, item]
            if uniform < 0.0:
                break
    return chosen
