"""Converts trees into shapes: the units that move under each head, and their constraints.

The *members* of a node are its own word and its dependents. They are first put in a *reference
order*, which is the source order, repaired where it breaks UD's rules. Adjacent members that move
together form a *unit*, and each unit is an item of the node's shape. The reference order satisfies
every constraint, so at least one order is always allowed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.jit.decorators import iter_set_bits, kernel, no_alloc_kernel
from ...corpus.forest import Forest, IntArray
from ..features import (
    GROUPS_OFFSET,
    HEAD_KIND_BY_TAG,
    HEAD_KINDS,
    HEAD_RELATION,
    ITEMS_OFFSET,
    MAX_GROUPS,
    PREDECESSORS_OFFSET,
    RELATION_COUNT,
    SHAPE_WIDTH,
    SIZE_COLUMN,
    Shape,
    add_precedence_constraint,
)
from .units import (
    LocalTree,
    add_ud_constraints,
    assign_units,
    count_final_punctuation,
    fill_shape_items,
    is_sorted_by_zone,
    must_adjoin_head,
    sort_members_by_zone,
)


class ShapeLayout(NamedTuple):
    """Holds a forest in the form that the order model's kernels take.

    The members of node v are `members[member_offsets[v] : member_offsets[v + 1]]`, in reference
    order. An index into `members` is called a *slot*.
    """

    sentence_starts: IntArray  # [sentences + 1] as in the forest
    tags: IntArray  # [nodes]
    relations: IntArray  # [nodes]
    parents: IntArray  # [nodes] -1 for a root node
    top_down_nodes: IntArray  # [nodes] each sentence's nodes, parents first
    depths: IntArray  # [nodes] 0 for a root node
    member_offsets: IntArray  # [nodes + 1]
    members: IntArray  # [slots] a dependent, or the node itself for its own word
    units: IntArray  # [slots] the item that each member belongs to
    shape_indices: IntArray  # [nodes] a row of `shapes`, or -1 where nothing can move
    shapes: Shape  # [heads, SHAPE_WIDTH]


def create_initial_layout(forest: Forest) -> ShapeLayout:
    """Return a layout with the members in source order, and an empty shape for every node."""
    parents, member_offsets, members = _list_members(forest.starts, forest.heads)
    top_down, depths = _traverse_breadth_first(forest.starts, member_offsets, members)
    return ShapeLayout(
        sentence_starts=forest.starts,
        tags=forest.tags,
        relations=forest.relations,
        parents=parents,
        top_down_nodes=top_down,
        depths=depths,
        member_offsets=member_offsets,
        members=members,
        units=np.zeros(len(members), np.int64),
        shape_indices=np.full(len(parents), -1, np.int64),
        shapes=np.zeros((len(parents), SHAPE_WIDTH), np.int16),
    )


@kernel
def _list_members(starts: IntArray, heads: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """Return `parents`, `member_offsets` and `members`, by a counting sort of words by head."""
    parents = np.full(len(heads), -1)
    member_offsets = np.zeros(len(heads) + 1, np.int64)
    for sentence_index in range(len(starts) - 1):
        for node_index in range(starts[sentence_index] + 1, starts[sentence_index + 1]):
            parents[node_index] = starts[sentence_index] + heads[node_index]
            member_offsets[node_index + 1] += 1
            member_offsets[parents[node_index] + 1] += 1
    for node_index in range(len(heads)):
        member_offsets[node_index + 1] += member_offsets[node_index]
    members = np.empty(member_offsets[-1], np.int64)
    next_slot = member_offsets.copy()
    for node_index in range(len(heads)):
        if parents[node_index] >= 0:
            for owner in (node_index, parents[node_index]):
                members[next_slot[owner]] = node_index
                next_slot[owner] += 1
    return parents, member_offsets, members


@kernel
def _traverse_breadth_first(
    starts: IntArray, member_offsets: IntArray, members: IntArray
) -> tuple[IntArray, IntArray]:
    """Return the nodes in breadth-first order, which needs no recursion, and their depths."""
    top_down = np.empty(starts[-1], np.int64)
    depths = np.zeros(starts[-1], np.int64)
    for sentence_index in range(len(starts) - 1):
        top_down[starts[sentence_index]] = starts[sentence_index]
        queue_end = starts[sentence_index] + 1
        for queue_start in range(starts[sentence_index], starts[sentence_index + 1]):
            node_index = top_down[queue_start]
            for child in members[member_offsets[node_index] : member_offsets[node_index + 1]]:
                if child != node_index:
                    top_down[queue_end] = child
                    depths[child] = depths[node_index] + 1
                    queue_end += 1
    return top_down, depths


# The columns of `slots`: a node's slot among its own members, and among its parent's members.
_AS_HEAD, _AS_DEPENDENT = range(2)


@kernel
def add_span_constraints(layout: ShapeLayout, brackets: IntArray, spans: IntArray) -> None:
    """Add the constraints for `brackets` and `spans`, both [count, first or last node]."""
    slots = _find_slots(layout)
    for pair_index in range(len(brackets)):
        _constrain_bracket_pair(layout, slots, brackets[pair_index, 0], brackets[pair_index, 1])
    for span_index in range(len(spans)):
        _constrain_span(layout, slots, spans[span_index, 0], spans[span_index, 1])


@kernel
def _find_slots(layout: ShapeLayout) -> IntArray:
    """Return each node's slots, as [node, _AS_HEAD or _AS_DEPENDENT]."""
    slots = np.zeros((len(layout.tags), 2), np.int64)
    for node_index in range(len(layout.tags)):
        for slot in range(layout.member_offsets[node_index], layout.member_offsets[node_index + 1]):
            member = layout.members[slot]
            slots[member, _AS_HEAD if member == node_index else _AS_DEPENDENT] = slot
    return slots


@no_alloc_kernel
def _find_common_ancestor(
    layout: ShapeLayout, slots: IntArray, left_node: int, right_node: int
) -> tuple[int, int, int]:
    """Return the lowest common ancestor of two words, and its two slots that contain them."""
    left_slot = slots[left_node, _AS_HEAD]
    right_slot = slots[right_node, _AS_HEAD]
    while left_node != right_node:
        if layout.depths[left_node] >= layout.depths[right_node]:
            left_slot = slots[left_node, _AS_DEPENDENT]
            left_node = layout.parents[left_node]
        else:
            right_slot = slots[right_node, _AS_DEPENDENT]
            right_node = layout.parents[right_node]
    return left_node, left_slot, right_slot


@no_alloc_kernel
def _constrain_bracket_pair(
    layout: ShapeLayout, slots: IntArray, opening: int, closing: int
) -> None:
    """Require `opening` to precede `closing`. Sibling brackets also keep their contents."""
    ancestor, left_slot, right_slot = _find_common_ancestor(layout, slots, opening, closing)
    if layout.shape_indices[ancestor] < 0:
        return
    shape = layout.shapes[layout.shape_indices[ancestor]]
    first_unit = layout.units[left_slot]
    last_unit = layout.units[right_slot]
    add_precedence_constraint(shape, first_unit, last_unit)
    if layout.members[left_slot] == opening and layout.members[right_slot] == closing:
        for inside in range(first_unit + 1, last_unit):
            add_precedence_constraint(shape, first_unit, inside)
            add_precedence_constraint(shape, inside, last_unit)


@no_alloc_kernel
def _constrain_split(shape: Shape, first_unit: int, split_unit: int, last_unit: int) -> None:
    """Within `first_unit` to `last_unit`, require the units before `split_unit` to come first."""
    for earlier in range(first_unit, split_unit):
        for later in range(split_unit, last_unit + 1):
            add_precedence_constraint(shape, earlier, later)


@kernel
def _constrain_span_end(
    layout: ShapeLayout, slots: IntArray, word_node: int, ancestor: int, is_start: bool
) -> bool:
    """Constrain the nodes from `word_node`, one end of a span, up to but excluding `ancestor`.

    Under each node, the span's words must stay on the side that faces the rest of the span.

    Returns:
        Whether the member of `ancestor` that contains `word_node` extends beyond the span.
    """
    node_index = word_node
    slot = slots[word_node, _AS_HEAD]
    has_outside_words = False
    while node_index != ancestor:
        if layout.shape_indices[node_index] >= 0:
            shape = layout.shapes[layout.shape_indices[node_index]]
            if is_start or has_outside_words:
                _constrain_split(shape, 0, layout.units[slot], shape[SIZE_COLUMN] - 1)
            if has_outside_words or not is_start:
                _constrain_split(shape, 0, layout.units[slot] + 1, shape[SIZE_COLUMN] - 1)
        outermost = (
            layout.member_offsets[node_index]
            if is_start
            else layout.member_offsets[node_index + 1] - 1
        )
        has_outside_words |= slot != outermost
        slot = slots[node_index, _AS_DEPENDENT]
        node_index = layout.parents[node_index]
    return has_outside_words


@kernel
def _constrain_span(layout: ShapeLayout, slots: IntArray, start: int, end: int) -> None:
    """Require the words from `start` to `end` to stay contiguous, in any internal order."""
    ancestor, left_slot, right_slot = _find_common_ancestor(layout, slots, start, end)
    left_has_outside = _constrain_span_end(layout, slots, start, ancestor, True)
    right_has_outside = _constrain_span_end(layout, slots, end, ancestor, False)
    first_unit = layout.units[left_slot]
    last_unit = layout.units[right_slot]
    if layout.shape_indices[ancestor] < 0 or first_unit >= last_unit:
        return
    # A unit at either end that also holds outside words must stay at that end.
    left_has_outside |= (
        left_slot > layout.member_offsets[ancestor] and layout.units[left_slot - 1] == first_unit
    )
    right_has_outside |= (
        right_slot + 1 < layout.member_offsets[ancestor + 1]
        and layout.units[right_slot + 1] == last_unit
    )
    shape = layout.shapes[layout.shape_indices[ancestor]]
    if left_has_outside:
        _constrain_split(shape, first_unit, first_unit + 1, last_unit)
    if right_has_outside:
        _constrain_split(shape, first_unit, last_unit, last_unit)
    group = (2 << last_unit) - (1 << first_unit)  # The mask of `first_unit` to `last_unit`.
    for column in range(GROUPS_OFFSET, GROUPS_OFFSET + MAX_GROUPS):
        if shape[column] == 0 or shape[column] == group:
            shape[column] = group
            break


def build_shape_layout(
    forest: Forest, constraints: bool = True, kinds: tuple[str, ...] = HEAD_KINDS
) -> ShapeLayout:
    """Return the layout of `forest`.

    Args:
        forest: The trees.
        constraints: Whether to obey UD's order rules and keep brackets paired.
        kinds: The kinds of head whose dependents may move.
    """
    layout = create_initial_layout(forest)
    is_kind_reordered = np.array([kind in kinds for kind in HEAD_KINDS])
    shape_count = _build_head_shapes(layout, constraints, is_kind_reordered)
    brackets = forest.brackets if constraints else forest.brackets[:0]
    add_span_constraints(layout, brackets, forest.spans)
    _sort_shapes(layout)
    return layout._replace(shapes=layout.shapes[:shape_count])


@kernel
def _build_head_shapes(
    layout: ShapeLayout, constraints: bool, is_kind_reordered: NDArray[np.bool_]
) -> int:
    """Build a shape for each head under which something can move, and return the shape count."""
    shape_count = 0
    for sentence_index in range(len(layout.sentence_starts) - 1):
        sentence_end = layout.sentence_starts[sentence_index + 1]
        for node_index in range(layout.sentence_starts[sentence_index] + 1, sentence_end):
            start, end = layout.member_offsets[node_index], layout.member_offsets[node_index + 1]
            if end - start == 1:
                continue
            members = layout.members[start:end]
            local_tree = LocalTree(
                node_index, members, layout.units[start:end], layout.tags, layout.relations
            )
            if constraints and not is_sorted_by_zone(local_tree):
                sort_members_by_zone(local_tree)
            # A dependent of a word inside a fixed expression stays, so that it cannot split it.
            is_fixed = constraints and must_adjoin_head(layout.relations[node_index])
            if is_fixed or not is_kind_reordered[HEAD_KIND_BY_TAG[layout.tags[node_index]]]:
                continue
            ends_sentence = constraints and layout.depths[node_index] == 1
            punctuation_count = (
                count_final_punctuation(local_tree, sentence_end) if ends_sentence else 0
            )
            assign_units(local_tree, constraints, punctuation_count)
            if local_tree.units[-1] > 0:
                fill_shape_items(local_tree, layout.shapes[shape_count])
                if constraints:
                    add_ud_constraints(local_tree, punctuation_count, layout.shapes[shape_count])
                layout.shape_indices[node_index] = shape_count
                shape_count += 1
    return shape_count


@kernel
def _sort_shapes(layout: ShapeLayout) -> None:
    """Renumber each shape's items, so that heads with one multiset of items share a shape."""
    for node_index in range(len(layout.tags)):
        if layout.shape_indices[node_index] < 0:
            continue
        shape = layout.shapes[layout.shape_indices[node_index]]
        original = shape.copy()
        ranks = _rank_items(original[ITEMS_OFFSET : ITEMS_OFFSET + original[SIZE_COLUMN]])
        for item in range(len(ranks)):
            shape[ITEMS_OFFSET + ranks[item]] = original[ITEMS_OFFSET + item]
            predecessors = original[PREDECESSORS_OFFSET + item]
            shape[PREDECESSORS_OFFSET + ranks[item]] = _renumber_items(predecessors, ranks)
        for column in range(GROUPS_OFFSET, GROUPS_OFFSET + MAX_GROUPS):
            shape[column] = _renumber_items(original[column], ranks)
        for slot in range(layout.member_offsets[node_index], layout.member_offsets[node_index + 1]):
            layout.units[slot] = ranks[layout.units[slot]]


@kernel
def _rank_items(items: Shape) -> IntArray:
    """Return the position of each item in a stable sort that puts the head first."""
    ranks = np.zeros(len(items), np.int64)
    for later in range(len(items)):
        later_is_head = items[later] % RELATION_COUNT == HEAD_RELATION
        for earlier in range(later):
            earlier_is_head = items[earlier] % RELATION_COUNT == HEAD_RELATION
            if later_is_head or (items[later] < items[earlier] and not earlier_is_head):
                ranks[earlier] += 1
            else:
                ranks[later] += 1
    return ranks


@no_alloc_kernel
def _renumber_items(items: int, ranks: IntArray) -> int:
    """Return the bit mask `items` with each item replaced by its rank."""
    result = 0
    for item in iter_set_bits(items):
        result |= 1 << ranks[item]
    return result
