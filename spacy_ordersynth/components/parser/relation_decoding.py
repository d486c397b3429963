"""Finds the best relations that UD allows for a tree, by dynamic programming up the tree.

The rules are those of the UD validator's level 3, some of them a little stricter.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.jit.decorators import kernel, no_alloc_kernel
from ...corpus.forest import FloatArray, IntArray
from ...corpus.ud_labels import (
    BOUNDARY_TAG_ID,
    RELATION_TO_ID,
    RIGHTWARD_RELATIONS,
    TAG_TO_ID,
    UD_RELATIONS,
    UPOS_TAGS,
)
from ...ml.arrays import Float32s
from ..word_arrays import UNLABELLED, WordArrays

_ALLOWED_TAGS_BY_RELATION = {
    "advmod": "ADV ADJ CCONJ DET PART SYM",
    "aux": "AUX",
    "cop": "AUX PRON DET SYM",
    "det": "DET PRON",
    "expl": "PRON DET PART",
    "nummod": "NUM NOUN SYM",
    "punct": "PUNCT",
    "goeswith": "",  # It requires changes to the lemma, the tag and FEATS.
    "root": "",
}
_FORBIDDEN_TAGS_BY_RELATION = {
    "case": "PROPN ADJ PRON DET NUM AUX",
    "cc": "NOUN PROPN ADJ PRON DET NUM VERB AUX INTJ",
    "fixed": "PROPN",
    "mark": "NOUN PROPN ADJ PRON DET NUM AUX INTJ",
}
# UD allows these children even under function words, which are otherwise leaves.
_LEAF_CHILDREN = "reparandum conj punct "
_ALLOWED_CHILDREN_BY_RELATION = {
    "aux": _LEAF_CHILDREN + "fixed cc",
    "cop": _LEAF_CHILDREN + "fixed cc",
    "case": _LEAF_CHILDREN + "fixed cc advmod obl",
    "mark": _LEAF_CHILDREN + "fixed cc advmod obl",
    "clf": _LEAF_CHILDREN + "fixed cc advmod obl",
    "det": _LEAF_CHILDREN + "fixed cc advmod obl det case clf flat compound discourse parataxis",
    "cc": _LEAF_CHILDREN + "fixed",
    "fixed": _LEAF_CHILDREN,
    "punct": "punct",
}
# A word with one of these tags and relations heads a nominal, whose modifiers are not `obl`.
_NOMINAL_TAGS = "NOUN PROPN PRON"
_NOMINAL_RELATIONS = "nsubj obj iobj obl vocative dislocated expl nmod"

# Penalties are finite, so decoding succeeds even if a preassigned relation violates a constraint.
_VIOLATION_PENALTY = 1e4
_CHANGED_RELATION_PENALTY = 1e9

_ROOT = RELATION_TO_ID["root"]


def _parse_tag_ids(names: str) -> list[int]:
    return [TAG_TO_ID[name] for name in names.split()]


def _parse_relation_ids(names: str) -> list[int]:
    return [RELATION_TO_ID[name] for name in names.split()]


def _build_tag_constraints() -> NDArray[np.bool_]:
    """Return whether a word that is not the root may have the relation, as [tag, relation]."""
    is_allowed = np.ones((BOUNDARY_TAG_ID + 1, len(UD_RELATIONS)), np.bool_)
    is_allowed[TAG_TO_ID["PUNCT"]] = False
    for relation, tags in _ALLOWED_TAGS_BY_RELATION.items():
        is_allowed[:, RELATION_TO_ID[relation]] = False
        is_allowed[_parse_tag_ids(tags), RELATION_TO_ID[relation]] = True
    for relation, tags in _FORBIDDEN_TAGS_BY_RELATION.items():
        is_allowed[_parse_tag_ids(tags), RELATION_TO_ID[relation]] = False
    return is_allowed


class _ChildConstraints(NamedTuple):
    """Holds the sets of relations that a word's children may have.

    The set depends on the word's tag and relation. There are only a few distinct sets, so the
    decoder labels a word's children once for each set, and not once for each relation.
    """

    set_indices: IntArray  # [tag, relation] of the head
    penalties: FloatArray  # [set, relation] of a child, which are 0 for the relations in the set
    # A head has at most one child with a subject's role, and one with an object's.
    subjects: IntArray
    objects: IntArray
    roleless: IntArray  # The other relations.


def _build_child_constraints() -> _ChildConstraints:
    allowed = np.ones((len(UPOS_TAGS), len(UD_RELATIONS), len(UD_RELATIONS)), np.bool_)
    for relation, children in _ALLOWED_CHILDREN_BY_RELATION.items():
        allowed[:, RELATION_TO_ID[relation]] = False
        allowed[:, RELATION_TO_ID[relation], _parse_relation_ids(children)] = True
    nominals = np.ix_(
        _parse_tag_ids(_NOMINAL_TAGS),
        _parse_relation_ids(_NOMINAL_RELATIONS),
        _parse_relation_ids("obl"),
    )
    allowed[nominals] = False
    allowed[TAG_TO_ID["PROPN"], :, RELATION_TO_ID["fixed"]] = False
    distinct, indices = np.unique(
        allowed.reshape(-1, len(UD_RELATIONS)), axis=0, return_inverse=True
    )
    subjects, objects = (np.sort(_parse_relation_ids(names)) for names in ("nsubj csubj", "obj"))
    return _ChildConstraints(
        set_indices=indices.reshape(allowed.shape[:2]),
        penalties=np.where(distinct, 0.0, _VIOLATION_PENALTY),
        subjects=subjects,
        objects=objects,
        roleless=np.setdiff1d(np.arange(len(UD_RELATIONS)), [*subjects, *objects]),
    )


_IS_ALLOWED_FOR_TAG = _build_tag_constraints()
_CHILD_CONSTRAINTS = _build_child_constraints()
_IS_RIGHTWARD = np.isin(UD_RELATIONS, RIGHTWARD_RELATIONS)


def decode_relations(
    text: WordArrays, heads: IntArray, scores: Float32s, exceptions: Iterable[Sequence[int]] = ()
) -> IntArray:
    """Return the relations [nodes] that obey UD and have the best `scores` [nodes, relation].

    `heads` [nodes] holds whole trees. The relations that `text` has are kept, even if invalid.
    Each item of `exceptions` is an additionally allowed (tag id, relation id, precedes head).
    """
    roots = text.get_root_indices()
    node_indices = np.arange(len(heads))
    ext_pos_tags = text.get_ext_pos_tags()
    allowed = _IS_ALLOWED_FOR_TAG[ext_pos_tags]
    precedes_head = node_indices - roots < heads
    allowed[precedes_head] &= ~_IS_RIGHTWARD
    for tag, relation, side in exceptions:
        allowed[(ext_pos_tags == tag) & (precedes_head == side), relation] = True
    allowed[heads == 0] = np.arange(len(UD_RELATIONS)) == _ROOT
    subtree_scores = scores - _VIOLATION_PENALTY * ~allowed
    prelabelled_nodes = np.flatnonzero((text.relations != UNLABELLED) & (heads > 0))
    subtree_scores[prelabelled_nodes] = -_CHANGED_RELATION_PENALTY
    subtree_scores[prelabelled_nodes, text.relations[prelabelled_nodes]] = 0.0

    parents = np.where(node_indices == roots, len(node_indices), roots + heads)
    children = np.argsort(parents, kind="stable")
    child_starts = np.searchsorted(parents[children], np.arange(len(node_indices) + 1))
    # The child constraints use UPOS, except that ExtPos=PROPN also forbids `fixed` children.
    tags = np.where(ext_pos_tags == TAG_TO_ID["PROPN"], ext_pos_tags, text.tags)
    return _decode_labels_by_dp(
        _ChildLists(text.starts, tags, child_starts, children), subtree_scores, _CHILD_CONSTRAINTS
    )


def is_forbidden_by_ud(tag: int, relation: int, precedes_head: int) -> bool:
    """Tell whether UD forbids a dependent this relation, on this side of its head."""
    return bool(
        not _IS_ALLOWED_FOR_TAG[tag, relation] or (precedes_head and _IS_RIGHTWARD[relation])
    )


class _ChildLists(NamedTuple):
    """Holds trees in the layout of `WordArrays`, with a list of children for each node."""

    starts: IntArray
    tags: IntArray
    # [nodes + 1] the offset of each node's children in `children`.
    child_starts: IntArray
    children: IntArray


@no_alloc_kernel
def _find_best_relation(
    scores: FloatArray, penalties: FloatArray, relations: IntArray
) -> tuple[float, int]:
    """Return the best of `scores - penalties` among `relations`, and the relation that has it."""
    best_score, best_relation = -np.inf, 0
    for relation in relations:
        if scores[relation] - penalties[relation] > best_score:
            best_score, best_relation = scores[relation] - penalties[relation], relation
    return best_score, best_relation


@no_alloc_kernel
def _label_children(
    children: IntArray,
    set_index: int,
    subtree_scores: FloatArray,
    constraints: _ChildConstraints,
    relations: IntArray,
) -> float:
    """Write the children's best relations in set `set_index`, and return their total score.

    Each child takes its best relation without a role, except for the one subject and the one object
    that gain the most from their roles.
    """
    base_sum = 0.0
    # The best assignments so far, as (gain, subject, subject relation, object, object relation).
    best_subject = best_object = best_pair = (0.0, -1, 0, -1, 0)
    for child in children:
        scores, penalties = subtree_scores[child], constraints.penalties[set_index]
        base_score, relations[child] = _find_best_relation(scores, penalties, constraints.roleless)
        subject_score, as_subject = _find_best_relation(scores, penalties, constraints.subjects)
        object_score, as_object = _find_best_relation(scores, penalties, constraints.objects)
        base_sum += base_score
        subject_gain, object_gain = subject_score - base_score, object_score - base_score
        if best_subject[0] + object_gain > best_pair[0]:
            best_pair = (
                best_subject[0] + object_gain,
                best_subject[1],
                best_subject[2],
                child,
                as_object,
            )
        if best_object[0] + subject_gain > best_pair[0]:
            best_pair = (
                best_object[0] + subject_gain,
                child,
                as_subject,
                best_object[3],
                best_object[4],
            )
        if subject_gain > best_subject[0]:
            best_subject = (subject_gain, child, as_subject, -1, 0)
        if object_gain > best_object[0]:
            best_object = (object_gain, -1, 0, child, as_object)
    gain, subject_child, subject_relation, object_child, object_relation = best_pair
    if subject_child >= 0:
        relations[subject_child] = subject_relation
    if object_child >= 0:
        relations[object_child] = object_relation
    return base_sum + gain


@kernel
def _sort_top_down(trees: _ChildLists) -> IntArray:
    """Return the words, each before its children."""
    order = np.zeros(len(trees.tags), np.int64)
    count = len(trees.starts) - 1
    order[:count] = trees.starts[:-1]
    for node_index in order:
        for child in trees.children[
            trees.child_starts[node_index] : trees.child_starts[node_index + 1]
        ]:
            order[count] = child
            count += 1
    return order[len(trees.starts) - 1 :]


@kernel
def _decode_labels_by_dp(
    trees: _ChildLists, subtree_scores: FloatArray, constraints: _ChildConstraints
) -> IntArray:
    """Return the best relation of each node, as [nodes].

    `subtree_scores` [nodes, relation] starts with each word's own scores. The upward pass adds, in
    place, the best total of the word's children under each relation:

        score(word, r) += max over allowed labellings of the sum of score(child, its label)

    The downward pass then labels each word's children, given the word's relation.
    """
    relations = np.full(len(trees.tags), _ROOT)
    order = _sort_top_down(trees)
    score_by_set = np.zeros(len(constraints.penalties))
    for node_index in order[::-1]:
        children = trees.children[
            trees.child_starts[node_index] : trees.child_starts[node_index + 1]
        ]
        score_by_set[:] = np.nan
        if not len(children):
            continue
        for relation in range(subtree_scores.shape[1]):
            set_index = constraints.set_indices[trees.tags[node_index], relation]
            if np.isnan(score_by_set[set_index]):
                score_by_set[set_index] = _label_children(
                    children, set_index, subtree_scores, constraints, relations
                )
            subtree_scores[node_index, relation] += score_by_set[set_index]
    for node_index in order:
        children = trees.children[
            trees.child_starts[node_index] : trees.child_starts[node_index + 1]
        ]
        if len(children):
            set_index = constraints.set_indices[trees.tags[node_index], relations[node_index]]
            _label_children(children, set_index, subtree_scores, constraints, relations)
    return relations
