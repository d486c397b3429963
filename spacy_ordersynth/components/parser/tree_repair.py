"""Merges fixed and predicted heads into one valid tree."""

from collections.abc import Sequence
from dataclasses import replace

from ...corpus import trees
from ...corpus.sentence import MISSING_HEAD, Sentence


class _UnionFind:
    """Tracks which words are already joined by arcs (union-find)."""

    def __init__(self, node_count: int) -> None:
        self._parents = list(range(node_count + 1))

    def _find_root(self, word_id: int) -> int:
        while self._parents[word_id] != word_id:
            self._parents[word_id] = self._parents[self._parents[word_id]]
            word_id = self._parents[word_id]
        return word_id

    def union(self, word_id: int, head: int) -> bool:
        """Join the sets of `word_id` and `head`. Return False if that arc would close a cycle."""
        word_root, head_root = self._find_root(word_id), self._find_root(head)
        self._parents[word_root] = head_root
        return word_root != head_root


def _move_crossing_punct(heads: list[int], punct_ids: list[int]) -> None:
    """Attach punctuation that crosses an arc, which UD forbids, to a neighbouring word."""
    # For each id, the extreme ids among the word's head and dependents.
    leftmost = [len(heads), *heads]
    rightmost = [0, *heads]
    for word_id, head in enumerate(heads, 1):
        leftmost[head] = min(leftmost[head], word_id)
        rightmost[head] = max(rightmost[head], word_id)
    head_ids = set(heads)
    leaf_ids = {
        punct_id for punct_id in punct_ids if punct_id not in head_ids and heads[punct_id - 1]
    }
    for punct_id in sorted(leaf_ids):
        left, right = sorted((punct_id, heads[punct_id - 1]))
        if any(
            leftmost[word_id] < left or rightmost[word_id] > right
            for word_id in range(left + 1, right)
        ):
            step = 1 if right != punct_id else -1
            neighbor_id = punct_id + step
            while neighbor_id in leaf_ids:
                neighbor_id += step
            heads[punct_id - 1] = neighbor_id


def repair_heads(
    fixed_heads: Sequence[int], predicted_heads: Sequence[int], is_punct: Sequence[bool]
) -> list[int]:
    """Return a tree with all `fixed_heads` and every predicted head that closes no cycle.

    `fixed_heads` must be acyclic. Other words, such as roots of later segments, attach to the root.
    """
    heads = list(fixed_heads)
    components = _UnionFind(len(heads))
    for word_id, head in enumerate(fixed_heads, 1):
        if head != MISSING_HEAD:
            components.union(word_id, head)
    open_ids = [word_id for word_id, head in enumerate(fixed_heads, 1) if head == MISSING_HEAD]
    for word_id in open_ids:
        if predicted_heads[word_id - 1] and components.union(word_id, predicted_heads[word_id - 1]):
            heads[word_id - 1] = predicted_heads[word_id - 1]
    unattached_ids = [word_id for word_id in open_ids if heads[word_id - 1] == MISSING_HEAD]
    if 0 not in heads:
        new_root_id = min(
            unattached_ids,
            key=lambda word_id: (is_punct[word_id - 1], predicted_heads[word_id - 1] != 0),
        )
        heads[new_root_id - 1] = 0
    root_id = heads.index(0) + 1
    heads = [root_id if head == MISSING_HEAD else head for head in heads]
    if not trees.is_projective(heads):
        _move_crossing_punct(heads, [word_id for word_id in open_ids if is_punct[word_id - 1]])
    return heads


def attach_labelled_root(sentence: Sentence) -> Sentence:
    """Give the head 0 to the first word that has the relation `root`, if no word has that head."""
    arcs = list(zip(sentence.heads, sentence.deprels))
    if 0 in sentence.heads or (MISSING_HEAD, "root") not in arcs:
        return sentence
    heads = list(sentence.heads)
    heads[arcs.index((MISSING_HEAD, "root"))] = 0
    return replace(sentence, heads=heads)
