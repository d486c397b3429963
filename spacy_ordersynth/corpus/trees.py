"""Works on trees as lists of heads: `heads[i]` is the id of the head of the word with id i + 1."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

from .sentence import MISSING_HEAD


def find_word_in_cycle(heads: Sequence[int]) -> int | None:
    """Return the id of a word on a cycle, or None if there is none (by pointer doubling)."""
    ancestors: Sequence[int] = (0, *heads)
    for _ in range(len(heads).bit_length()):
        # Replace each ancestor with its own ancestor. Outside a cycle, all of them reach 0.
        ancestors = itemgetter(*ancestors)(ancestors)
        if not any(ancestors):
            return None
    return next(filter(None, ancestors), None)


def keep_single_root(heads: Sequence[int], deprels: Sequence[str]) -> list[int]:
    """Return `heads` with at most one root. Other heads of 0 become `MISSING_HEAD`.

    Some tools write 0 for a missing head. Of several roots, the one with the relation `root` is
    kept, if it is unique.
    """
    roots = [word_index for word_index, head in enumerate(heads) if head == 0]
    if len(roots) > 1:
        roots = [word_index for word_index in roots if deprels[word_index] == "root"]
    result = [head or MISSING_HEAD for head in heads]
    if len(roots) == 1:
        result[roots[0]] = 0
    return result


def get_known_ancestors(heads: Sequence[int], word_index: int) -> list[int]:
    """Return the ancestors of `word_index`, nearest first, up to the root or a missing head.

    If the word is in a cycle, the list ends with the word itself.
    """
    ancestors: dict[int, None] = {}
    while heads[word_index] > 0 and heads[word_index] - 1 not in ancestors:
        word_index = heads[word_index] - 1
        ancestors[word_index] = None
    return list(ancestors)


def complete_heads(
    fixed_heads: Sequence[int], preferred_heads: Sequence[int], fixed_deprels: Sequence[str]
) -> list[int]:
    """Return the acyclic `fixed_heads`, with each `MISSING_HEAD` filled in to make one tree.

    An unattached word takes the first of these that creates no cycle: its preferred head, the
    preferred head of that head, and the root. If there is no root yet, an unattached word becomes
    the root, preferably one whose relation in `fixed_deprels` is `_` or `root`.
    """
    heads = list(fixed_heads)
    unattached = [index for index, head in enumerate(heads) if head == MISSING_HEAD]
    if 0 not in heads:
        root_index = min(
            unattached,
            key=lambda i: (fixed_deprels[i] not in ("_", "root"), preferred_heads[i] != 0),
        )
        heads[root_index] = 0
        unattached.remove(root_index)
    for word_index in unattached:
        preferred = preferred_heads[word_index]
        grandparent = preferred_heads[preferred - 1] if preferred > 0 else MISSING_HEAD
        heads[word_index] = next(
            head
            for head in (preferred, grandparent, heads.index(0) + 1)
            if head > 0 and word_index not in (head - 1, *get_known_ancestors(heads, head - 1))
        )
    return heads


def is_projective(heads: Sequence[int]) -> bool:
    """Tell whether no two arcs cross. A negative head stands for a word that has none."""
    # Sort by left end. The right end is negated, so that the longer of two arcs comes first.
    arcs = sorted((min(h, d), -max(h, d)) for d, h in enumerate(heads, 1) if h >= 0)
    open_ends: list[int] = []
    for left, negative_right in arcs:
        while open_ends and open_ends[-1] <= left:
            open_ends.pop()
        if open_ends and open_ends[-1] < -negative_right:
            return False
        open_ends.append(-negative_right)
    return True


def traverse_postorder(heads: Sequence[int]) -> list[int]:
    """Return the word ids in post-order, in which a word directly follows its descendants."""
    children: list[list[int]] = [[] for _ in range(len(heads) + 1)]
    for word_id, head in enumerate(heads, 1):
        children[head].append(word_id)
    order = []
    stack = children[0]
    while stack:
        word_id = stack.pop()
        order.append(word_id)
        stack += children[word_id]
    return order[::-1]


class _Span(NamedTuple):
    """A projective subtree over adjacent words, as seen from one of its ends."""

    head_id: int
    other_end: int
    visit_index: int  # The index of the head in post-order.


def projectivize_heads(heads: Sequence[int]) -> list[int]:
    """Return a projective tree with one root, by lifting crossing arcs as little as possible.

    Bottom up, each word attaches the completed spans of its descendants that are adjacent to its
    own span, and leaves the other spans to its ancestors. Additional roots become dependents of the
    first root.
    """
    root = heads.index(0) + 1
    result = [head or (0 if word_id == root else root) for word_id, head in enumerate(heads, 1)]
    if is_projective(result):
        return result
    original_heads = result.copy()
    subtree_sizes = [1] * (len(heads) + 1)
    span_by_end: dict[int, _Span] = {}  # Each completed span, by the word id of either end.
    for visit_index, word_id in enumerate(traverse_postorder(original_heads)):
        subtree_sizes[original_heads[word_id - 1]] += subtree_sizes[word_id]
        first_descendant_visit = visit_index - subtree_sizes[word_id] + 1
        ends = {-1: word_id, 1: word_id}  # By direction.
        for direction in ends:
            # Attach each adjacent span whose head is a descendant of the word.
            while span := span_by_end.get(ends[direction] + direction):
                if span.visit_index < first_descendant_visit:
                    break
                result[span.head_id - 1] = word_id
                ends[direction] = span.other_end
        span_by_end[ends[-1]] = _Span(word_id, ends[1], visit_index)
        span_by_end[ends[1]] = _Span(word_id, ends[-1], visit_index)
    return result
