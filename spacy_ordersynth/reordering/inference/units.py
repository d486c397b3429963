"""Groups one head's members into *units*: runs that move together under UD's order rules."""

from typing import NamedTuple

import numpy as np

from ...core.jit.decorators import kernel, no_alloc_kernel
from ...corpus.forest import IntArray
from ...corpus.ud_labels import RELATION_TO_ID, RIGHTWARD_RELATIONS, TAG_TO_ID, UD_RELATIONS
from ..features import (
    HEAD_KIND_BY_TAG,
    HEAD_KIND_COLUMN,
    HEAD_RELATION,
    ITEMS_OFFSET,
    MAX_ITEMS,
    RELATION_COUNT,
    SIZE_COLUMN,
    Shape,
    add_precedence_constraint,
)

_GOESWITH = RELATION_TO_ID["goeswith"]
_FIXED = RELATION_TO_ID["fixed"]
_PUNCT = RELATION_TO_ID["punct"]
_NMOD = RELATION_TO_ID["nmod"]
_OBL = RELATION_TO_ID["obl"]
_VERB = TAG_TO_ID["VERB"]
_IS_RIGHTWARD = np.isin(UD_RELATIONS, RIGHTWARD_RELATIONS)

# The zones into which UD sorts the members, from left to right.
_LEFT_ZONE, _HEAD_ZONE, _GOESWITH_ZONE, _FIXED_ZONE, _RIGHT_ZONE = range(5)
# The strategies for joining units under a head with over MAX_ITEMS, in order of preference.
_JOIN_PUNCTUATION, _JOIN_SAME_RELATION, _JOIN_ANY = range(3)


class LocalTree(NamedTuple):
    """Holds one node with its members, which are its own word and its dependents."""

    node_index: int
    members: IntArray  # the node's slice of `ShapeLayout.members`
    units: IntArray  # the node's slice of `ShapeLayout.units`
    tags: IntArray  # [nodes]
    relations: IntArray  # [nodes]


@no_alloc_kernel
def must_adjoin_head(relation: int) -> bool:
    """Return whether a dependent with `relation` must be adjacent to its head."""
    return relation in (_GOESWITH, _FIXED)


@no_alloc_kernel
def _is_bound_to_head(tree: LocalTree, member: int) -> bool:
    """Return whether `member` follows the head and must stay adjacent to it."""
    return member > tree.node_index and must_adjoin_head(tree.relations[member])


@no_alloc_kernel
def _get_zone(tree: LocalTree, member: int) -> int:
    if _is_bound_to_head(tree, member):
        return _GOESWITH_ZONE if tree.relations[member] == _GOESWITH else _FIXED_ZONE
    if member == tree.node_index:
        return _HEAD_ZONE
    return _LEFT_ZONE if member < tree.node_index else _RIGHT_ZONE


@no_alloc_kernel
def is_sorted_by_zone(tree: LocalTree) -> bool:
    """Return whether the order of the members obeys UD's rules for `goeswith` and `fixed`."""
    is_sorted = True
    for i in range(1, len(tree.members)):
        is_sorted &= _get_zone(tree, tree.members[i - 1]) <= _get_zone(tree, tree.members[i])
    return is_sorted


@kernel
def sort_members_by_zone(tree: LocalTree) -> None:
    """Sort the members by zone, stably."""
    original = tree.members.copy()
    slot = 0
    for zone in range(_RIGHT_ZONE + 1):
        for member in original:
            if _get_zone(tree, member) == zone:
                tree.members[slot] = member
                slot += 1


@no_alloc_kernel
def count_final_punctuation(tree: LocalTree, sentence_end: int) -> int:
    """Return how many of the last members are the punctuation that ends the sentence."""
    count = 0
    while True:
        member = tree.members[-1 - count]
        is_punct = member != tree.node_index and tree.relations[member] == _PUNCT
        if not is_punct or member != sentence_end - 1 - count:
            return count
        count += 1


@no_alloc_kernel
def assign_units(tree: LocalTree, constraints: bool, punctuation_count: int) -> None:
    """Fill `tree.units` with each member's unit index, from left to right.

    The last `punctuation_count` members are sentence-final punctuation. The array first holds a
    flag for each member that starts a unit, and then the cumulative sum of the flags.
    """
    members, starts_unit = tree.members, tree.units
    unit_count = 1
    head_start = head_end = 0
    for i in range(1, len(members)):
        is_head = members[i] == tree.node_index
        is_bound = constraints and _is_bound_to_head(tree, members[i])
        starts_unit[i] = 0 if is_bound else 1
        unit_count += starts_unit[i]
        if is_head:
            head_start = i
        if is_head or is_bound:
            head_end = i
    if unit_count > MAX_ITEMS:
        _join_units(tree, unit_count - MAX_ITEMS, (head_start, head_end), punctuation_count)
    for i in range(1, len(members)):
        tree.units[i] += tree.units[i - 1]


@no_alloc_kernel
def _join_units(
    tree: LocalTree, excess_count: int, head_range: tuple[int, int], punctuation_count: int
) -> None:
    """Join adjacent units from the right, until there are `excess_count` fewer.

    `tree.units` holds the start flags. First punctuation joins the unit that follows it, then
    members with the same relation join (such as the conjuncts of a list), and then any members.
    Nothing joins the head or the final punctuation. Inference over the joined units stays exact.
    """
    members, starts_unit = tree.members, tree.units
    for strategy in range(_JOIN_ANY + 1):
        next_relation = -1  # The nearest relation to the right that is not punct.
        for i in range(len(members) - 1, 0, -1):
            left_relation = tree.relations[members[i - 1]]
            if tree.relations[members[i]] != _PUNCT:
                next_relation = tree.relations[members[i]]
            is_same_relation = strategy == _JOIN_SAME_RELATION and left_relation == next_relation
            may_join = left_relation == _PUNCT or is_same_relation or strategy == _JOIN_ANY
            is_protected = (
                head_range[0] <= i <= head_range[1] + 1 or i == len(members) - punctuation_count
            )
            if excess_count > 0 and starts_unit[i] and may_join and not is_protected:
                starts_unit[i] = 0
                excess_count -= 1


@no_alloc_kernel
def fill_shape_items(tree: LocalTree, shape: Shape) -> None:
    """Fill in the items of `shape`. A unit has the item of its first non-punctuation member."""
    node_index, members, units, tags, relations = tree
    shape[SIZE_COLUMN] = units[-1] + 1
    shape[HEAD_KIND_COLUMN] = HEAD_KIND_BY_TAG[tags[node_index]]
    for i in range(len(members) - 1, -1, -1):
        relation = HEAD_RELATION if members[i] == node_index else relations[members[i]]
        if relation == _NMOD and tags[node_index] == _VERB:  # UD 1 uses nmod for UD 2's obl.
            relation = _OBL
        ends_unit = i == len(members) - 1 or units[i + 1] != units[i]
        if relation != _PUNCT or ends_unit:
            shape[ITEMS_OFFSET + units[i]] = tags[members[i]] * RELATION_COUNT + relation


@no_alloc_kernel
def add_ud_constraints(tree: LocalTree, punctuation_count: int, shape: Shape) -> None:
    """Keep rightward relations on their side of the head, and final punctuation last.

    That side is the right, except in treebanks that make the last conjunct the head. The members
    with each rightward relation, and the punctuation, also keep their relative order.
    """
    node_index, members, units, _, relations = tree
    head_unit = 0
    for i in range(len(members)):
        if members[i] == node_index:
            head_unit = units[i]
    for i in range(len(members)):
        relation = relations[members[i]]
        if members[i] != node_index and (_IS_RIGHTWARD[relation] or relation == _PUNCT):
            if relation != _PUNCT:
                add_precedence_constraint(shape, min(head_unit, units[i]), max(head_unit, units[i]))
            for j in range(i - 1, -1, -1):
                if members[j] != node_index and relations[members[j]] == relation:
                    add_precedence_constraint(shape, units[j], units[i])
                    break
    if punctuation_count:
        for earlier in range(units[-punctuation_count]):
            add_precedence_constraint(shape, earlier, units[-punctuation_count])
