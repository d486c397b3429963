"""Rescores the heads that the pretrained network proposes, given the rest of each tree."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..corpus.forest import IntArray
from .cross_validation import UNTRAINED, LabelledRows, cross_predict_labels
from .word_atoms import Atoms, WordAtoms, bucket_offsets

_NEARBY_OFFSETS = (-2, -1, 1, 2)  # These words are candidates even if the network lists others.
_MIN_PROB = 1e-3
_PRIOR_WEIGHT = 0.5  # The network was not trained on the treebank's conventions.
_MAX_COUNT = 2  # Larger counts of arcs or of words are not distinguished.
_TEMPLATES = """
    zero, crossings, crossings relation, relation distance, relation direction to.tag,
    tag relation direction to.tag, tag relation to.tag distance, relation to.relation direction,
    relation to.tag same_tags direction, relation siblings, relation direction to.form,
    form direction to.tag, form distance, form to.form, markers relation to.tag direction,
    relation to.suffix2 direction, relation agrees to.tag, relation direction shares_near_head,
    relation is_near_grandparent shares_far_head, tag next.tag previous.tag to.tag direction,
    relation to.tag to.next.tag direction, relation to.tag to.previous.tag direction
"""


def _list_candidate_arcs(
    atoms: WordAtoms, network_probs: Sequence[Mapping[str, float]]
) -> list[tuple[int, int, float, bool]]:
    """Return (word's node, head's node, the network's probability, whether to train on the arc).

    An arc that is a candidate only because the treebank has it must not be trained on. The model
    would learn that improbable arcs are always correct.
    """
    heads, roots = atoms.heads.tolist(), atoms.roots.tolist()

    def is_valid_head(head: int, node: int) -> bool:
        if not (roots[node] < head < len(roots) and roots[head] == roots[node]):
            return False
        while head not in (node, roots[node]):
            head = heads[head]
        return head != node  # Otherwise the arc would make a cycle.

    arcs = []
    for node, probs in zip(atoms.words.tolist(), network_probs):
        if heads[node] == roots[node]:
            continue
        prob_by_head = dict.fromkeys((node + offset for offset in _NEARBY_OFFSETS), 0.0)
        prob_by_head |= {roots[node] + int(head): prob for head, prob in probs.items()}
        arcs += [(node, h, p, True) for h, p in prob_by_head.items() if is_valid_head(h, node)]
        if heads[node] not in prob_by_head:
            arcs.append((node, heads[node], 0.0, False))
    return arcs


def _describe_arcs(atoms: WordAtoms, nodes: IntArray, heads: IntArray) -> Atoms:
    """Return the atoms of the arcs from `heads` to `nodes`. None depends on a node's own head."""
    tags, relations = atoms.values["tag"], atoms.values["relation"]
    starts, ends = np.minimum(nodes, heads), np.maximum(nodes, heads)
    crossings, same_tags, siblings = np.zeros((3, len(nodes)), np.int64)
    # Iteration i compares each arc with word i of the arc's sentence.
    active = np.arange(len(nodes))
    others = atoms.roots[nodes] + 1
    while len(active):
        is_other = others != nodes[active]
        other_heads, start, end = atoms.heads[others], starts[active], ends[active]
        is_inside = (start < others) & (others < end)
        is_crossing = np.where(
            is_inside,
            (other_heads < start) | (other_heads > end),
            (start < other_heads) & (other_heads < end) & (others != heads[active]),
        )
        crossings[active] += is_crossing & is_other
        same_tags[active] += is_inside & (tags[others] == tags[heads[active]])
        has_same_arc = (other_heads == heads[active]) & (
            relations[others] == relations[nodes[active]]
        )
        siblings[active] += has_same_arc & is_other
        following = (others + 1) % len(atoms.roots)
        has_next = (atoms.roots[following] == atoms.roots[others]) & (following > others)
        active, others = active[has_next], following[has_next]
    directions = np.sign(heads - nodes)
    return {
        **atoms.select_nodes(nodes),
        **atoms.select_nodes(heads, "to."),
        "direction": directions,
        "distance": bucket_offsets(heads - nodes),
        "crossings": crossings.clip(max=_MAX_COUNT),
        "same_tags": same_tags.clip(max=_MAX_COUNT),
        "siblings": siblings.clip(max=_MAX_COUNT),
        "agrees": atoms.values["suffix1"][nodes] == atoms.values["suffix1"][heads],
        # These describe the word's neighbours on the side of the head and on the other side.
        "shares_near_head": atoms.heads[nodes + directions] == heads,
        "is_near_grandparent": atoms.heads[atoms.heads[nodes + directions]] == heads,
        "shares_far_head": atoms.heads[(nodes - directions) % len(atoms.roots)] == heads,
    }


def predict_heads(
    atoms: WordAtoms, folds: IntArray, network_probs: Sequence[Mapping[str, float]]
) -> list[dict[str, float]]:
    """Return each word's probabilities of head ids, from a model that did not see its fold.

    Args:
        atoms: The sentences.
        folds: The fold [nodes] of each node.
        network_probs: The pretrained network's probabilities for each word.
    """
    probs_by_node: list[dict[str, float]] = [{} for _ in atoms.roots]
    if arcs := _list_candidate_arcs(atoms, network_probs):
        nodes, heads, priors, is_trained = map(np.array, zip(*arcs))
        log_priors = np.zeros((len(arcs), 2))
        log_priors[:, 1] = _PRIOR_WEIGHT * np.log((priors + _MIN_PROB) / (1 - priors + _MIN_PROB))
        labels = np.where(is_trained, heads == atoms.heads[nodes], UNTRAINED)
        rows = LabelledRows(
            _describe_arcs(atoms, nodes, heads), labels, folds[nodes], [[0], [1]], log_priors
        )
        best_labels, best_probs = cross_predict_labels(rows, _TEMPLATES, 2)
        odds = best_probs[best_labels == 1] / best_probs[best_labels == 0].clip(min=1e-9) + 1e-12
        probs = odds / np.bincount(nodes, odds)[nodes]
        head_ids = heads - atoms.roots[nodes]
        for node, head_id, prob in zip(nodes.tolist(), head_ids.tolist(), probs.tolist()):
            probs_by_node[node][str(head_id)] = prob
    return [probs_by_node[node] for node in atoms.words]
