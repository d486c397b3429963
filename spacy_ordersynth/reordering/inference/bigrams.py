"""Computes the expected tag bigrams of reordered trees, and their gradient.

This is equation 5 of Wang and Eisner (2018). Each subtree has a distribution over its first tag,
and another over its last tag. Two members that may be adjacent add the outer product of the left
member's last tags and the right member's first tags, times the probability of that adjacency.
"""

import numpy as np

from ...core.jit.decorators import kernel, no_alloc_kernel
from ...corpus.forest import FloatArray, IntArray
from ...corpus.ud_labels import BOUNDARY_TAG_ID
from ..features import MAX_ITEMS, SIZE_COLUMN
from .layout import ShapeLayout

_FIRST, _LAST = 0, 1
_TAG_COUNT = BOUNDARY_TAG_ID + 1


@no_alloc_kernel
def _find_unit_ends(layout: ShapeLayout, node_index: int, end_slots: IntArray) -> int:
    """Set `end_slots[_FIRST or _LAST, unit]` to the slot at that end, and return the unit count."""
    for slot in range(layout.member_offsets[node_index], layout.member_offsets[node_index + 1]):
        end_slots[_LAST, layout.units[slot]] = slot
    for slot in range(
        layout.member_offsets[node_index + 1] - 1, layout.member_offsets[node_index] - 1, -1
    ):
        end_slots[_FIRST, layout.units[slot]] = slot
    shape_index = layout.shape_indices[node_index]
    return layout.shapes[shape_index, SIZE_COLUMN] if shape_index >= 0 else 1


@no_alloc_kernel
def _get_member_row(layout: ShapeLayout, node_index: int, slot: int, root_index: int) -> int:
    """Return the row of `end_tag_probs` for the member in `slot`.

    The first _TAG_COUNT rows are the one-hot distributions of single words. Subtrees follow.
    """
    child = layout.members[slot]
    return layout.tags[node_index] if child == node_index else _TAG_COUNT + child - root_index


@no_alloc_kernel
def _add_outer_product(
    counts: FloatArray, scale: float, end_tag_probs: FloatArray, left_row: int, right_row: int
) -> None:
    """Add `scale` times outer(last tags of `left_row`, first tags of `right_row`) to `counts`."""
    for tag in range(len(counts)):
        if end_tag_probs[left_row, _LAST, tag] != 0.0:
            weight = scale * end_tag_probs[left_row, _LAST, tag]
            for next_tag in range(_TAG_COUNT):
                counts[tag, next_tag] += weight * end_tag_probs[right_row, _FIRST, next_tag]


@kernel
def _add_sentence_bigrams(
    layout: ShapeLayout,
    sentence_index: int,
    table_indices: IntArray,
    adjacency: FloatArray,
    counts: FloatArray,
) -> FloatArray:
    """Add a sentence's expected bigrams to `counts`, unless `counts` has no rows.

    Returns:
        The distributions of each subtree's first and last tag, as [row, _FIRST or _LAST, tag].
    """
    root_index, end = (
        layout.sentence_starts[sentence_index],
        layout.sentence_starts[sentence_index + 1],
    )
    end_tag_probs = np.zeros((_TAG_COUNT + end - root_index, 2, _TAG_COUNT))
    for tag in range(_TAG_COUNT):
        end_tag_probs[tag, _FIRST, tag] = end_tag_probs[tag, _LAST, tag] = 1.0
    end_slots = np.empty((2, MAX_ITEMS), np.int64)
    for visit_index in range(end - 1, root_index - 1, -1):
        node_index = layout.top_down_nodes[visit_index]
        node_row = _TAG_COUNT + node_index - root_index
        table_index = table_indices[node_index]
        unit_count = _find_unit_ends(layout, node_index, end_slots)
        for slot in range(
            layout.member_offsets[node_index] + 1, layout.member_offsets[node_index + 1]
        ):
            if layout.units[slot - 1] == layout.units[slot]:
                left_row = _get_member_row(layout, node_index, slot - 1, root_index)
                right_row = _get_member_row(layout, node_index, slot, root_index)
                _add_outer_product(counts, 1.0, end_tag_probs, left_row, right_row)
        for unit in range(unit_count):
            first_row = _get_member_row(layout, node_index, end_slots[_FIRST, unit], root_index)
            last_row = _get_member_row(layout, node_index, end_slots[_LAST, unit], root_index)
            # The index `unit_count` is the boundary of the subtree.
            first_prob = adjacency[table_index, unit_count, unit] if unit_count > 1 else 1.0
            last_prob = adjacency[table_index, unit, unit_count] if unit_count > 1 else 1.0
            for tag in range(_TAG_COUNT):
                end_tag_probs[node_row, _FIRST, tag] += (
                    first_prob * end_tag_probs[first_row, _FIRST, tag]
                )
                end_tag_probs[node_row, _LAST, tag] += (
                    last_prob * end_tag_probs[last_row, _LAST, tag]
                )
            for next_unit in range(unit_count):
                if next_unit != unit:
                    right_row = _get_member_row(
                        layout, node_index, end_slots[_FIRST, next_unit], root_index
                    )
                    _add_outer_product(
                        counts,
                        adjacency[table_index, unit, next_unit],
                        end_tag_probs,
                        last_row,
                        right_row,
                    )
    # The bigrams with the sentence boundaries. Row _TAG_COUNT is the whole tree.
    _add_outer_product(counts, 1.0, end_tag_probs, BOUNDARY_TAG_ID, _TAG_COUNT)
    _add_outer_product(counts, 1.0, end_tag_probs, _TAG_COUNT, BOUNDARY_TAG_ID)
    return end_tag_probs


@kernel
def count_expected_bigrams(
    layout: ShapeLayout, sentence_indices: IntArray, table_indices: IntArray, adjacency: FloatArray
) -> FloatArray:
    """Return the expected counts [tag, next tag] in `sentence_indices`.

    `table_indices` [nodes] indexes the adjacency marginals `adjacency` [table, item, item].
    """
    counts = np.zeros((_TAG_COUNT, _TAG_COUNT))
    for sentence_index in sentence_indices:
        _add_sentence_bigrams(layout, sentence_index, table_indices, adjacency, counts)
    return counts


@no_alloc_kernel
def _backpropagate_outer_product(
    count_gradient: FloatArray,
    scale: float,
    end_tag_probs: FloatArray,
    end_tag_gradient: FloatArray,
    left_row: int,
    right_row: int,
) -> float:
    """Backpropagate through `_add_outer_product`, and return the gradient of `scale`.

    A tag that no order can put at the end of a subtree needs no gradient, so zeros are skipped.
    """
    scale_gradient = 0.0
    for tag in range(_TAG_COUNT):
        if end_tag_probs[left_row, _LAST, tag] != 0.0:
            weight = scale * end_tag_probs[left_row, _LAST, tag]
            partial_gradient = 0.0
            for next_tag in range(_TAG_COUNT):
                partial_gradient += (
                    count_gradient[tag, next_tag] * end_tag_probs[right_row, _FIRST, next_tag]
                )
                end_tag_gradient[right_row, _FIRST, next_tag] += (
                    weight * count_gradient[tag, next_tag]
                )
            end_tag_gradient[left_row, _LAST, tag] += scale * partial_gradient
            scale_gradient += end_tag_probs[left_row, _LAST, tag] * partial_gradient
    return scale_gradient


@kernel
def backpropagate_bigrams(
    layout: ShapeLayout,
    sentence_indices: IntArray,
    table_indices: IntArray,
    adjacency: FloatArray,
    count_gradient: FloatArray,
) -> FloatArray:
    """Return a loss's gradient with respect to `adjacency` [table, item, item].

    `count_gradient` [tag, next tag] is its gradient with respect to the expected bigram counts.
    """
    adjacency_gradient = np.zeros(adjacency.shape)
    no_counts = np.zeros((0, _TAG_COUNT))
    end_slots = np.empty((2, MAX_ITEMS), np.int64)
    for sentence_index in sentence_indices:
        root_index = layout.sentence_starts[sentence_index]
        end_tag_probs = _add_sentence_bigrams(
            layout, sentence_index, table_indices, adjacency, no_counts
        )
        end_tag_gradient = np.zeros(end_tag_probs.shape)
        _backpropagate_outer_product(
            count_gradient, 1.0, end_tag_probs, end_tag_gradient, BOUNDARY_TAG_ID, _TAG_COUNT
        )
        _backpropagate_outer_product(
            count_gradient, 1.0, end_tag_probs, end_tag_gradient, _TAG_COUNT, BOUNDARY_TAG_ID
        )
        for node_index in layout.top_down_nodes[
            root_index : layout.sentence_starts[sentence_index + 1]
        ]:
            node_row = _TAG_COUNT + node_index - root_index
            table_index = table_indices[node_index]
            unit_count = _find_unit_ends(layout, node_index, end_slots)
            for slot in range(
                layout.member_offsets[node_index] + 1, layout.member_offsets[node_index + 1]
            ):
                if layout.units[slot - 1] == layout.units[slot]:
                    left_row = _get_member_row(layout, node_index, slot - 1, root_index)
                    right_row = _get_member_row(layout, node_index, slot, root_index)
                    _backpropagate_outer_product(
                        count_gradient, 1.0, end_tag_probs, end_tag_gradient, left_row, right_row
                    )
            for unit in range(unit_count):
                for side in (_FIRST, _LAST):
                    row = _get_member_row(layout, node_index, end_slots[side, unit], root_index)
                    a, b = (unit_count, unit) if side == _FIRST else (unit, unit_count)
                    prob = adjacency[table_index, a, b] if unit_count > 1 else 1.0
                    partial_gradient = 0.0
                    for tag in range(_TAG_COUNT):
                        end_tag_gradient[row, side, tag] += (
                            prob * end_tag_gradient[node_row, side, tag]
                        )
                        partial_gradient += (
                            end_tag_probs[row, side, tag] * end_tag_gradient[node_row, side, tag]
                        )
                    if unit_count > 1:
                        adjacency_gradient[table_index, a, b] += partial_gradient
                left_row = _get_member_row(layout, node_index, end_slots[_LAST, unit], root_index)
                for next_unit in range(unit_count):
                    if next_unit != unit:
                        right_row = _get_member_row(
                            layout, node_index, end_slots[_FIRST, next_unit], root_index
                        )
                        adjacency_gradient[table_index, unit, next_unit] += (
                            _backpropagate_outer_product(
                                count_gradient,
                                adjacency[table_index, unit, next_unit],
                                end_tag_probs,
                                end_tag_gradient,
                                left_row,
                                right_row,
                            )
                        )
    return adjacency_gradient
