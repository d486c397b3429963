"""Labels the arcs of an unlabelled tree with an averaged perceptron."""

from dataclasses import dataclass

import numpy as np

from ..corpus.forest import FloatArray, Forest, IntArray
from ..corpus.ud_labels import BOUNDARY_TAG_ID, RELATION_TO_ID, TAG_TO_ID, UD_RELATIONS
from ..ml.feature_hashing import (
    FeatureIndices,
    HashedWeights,
    compile_templates,
    get_hash_bits,
    hash_feature_rows,
    split_templates,
)
from .perceptron import (
    PerceptronExamples,
    build_shuffled_schedule,
    predict_classes,
    train_perceptron,
)

DELEXICALIZED_TEMPLATES = split_templates("""
    tag, tag head, tag head side, tag head side distance, tag head markers, tag head side markers,
    tag head side children, tag head side siblings, tag head side grandparent, tag previous next,
    tag head side rank, tag head side rank markers, tag head side head_markers, tag markers,
    tag head side previous, tag head side next, tag head side twins markers,
    tag head side first_child
""")

LEXICAL_TEMPLATES = split_templates("""
    word, word tag head, word head side, tag head_word side, word head_word, suffix tag head side,
    tag head first_child_word, tag head_word first_child_word, tag head_suffix side
""")

_FUNCTION_TAG_MASK = sum(1 << TAG_TO_ID[tag] for tag in ("ADP", "AUX", "CCONJ", "PART", "SCONJ"))

_EPOCHS = 5

_DELEXICALIZED_HASH_BITS, _LEXICALIZED_HASH_BITS = 15, 18


def _extract_arc_features(
    forest: Forest,
    heads: IntArray,
    lexical_atoms: IntArray,
    templates: tuple[str, ...],
    hash_bits: int,
) -> FeatureIndices:
    """Return the hashed features of the arc from each node's head, as [nodes, template]."""
    tags = forest.tags
    node_indices = np.arange(len(heads))
    head_indices = forest.get_root_nodes() + heads
    is_word = head_indices != node_indices
    child_tag_masks = np.zeros(len(tags), np.int64)
    np.bitwise_or.at(child_tag_masks, head_indices[is_word], 1 << tags[is_word])
    first_child_indices = node_indices.copy()
    np.minimum.at(first_child_indices, head_indices, node_indices)
    # Group the dependents by head, side and tag, to get each group's size and each word's rank.
    precedes_head = node_indices < head_indices
    group_key = (2 * head_indices + precedes_head) * (BOUNDARY_TAG_ID + 1) + tags
    group_order = np.argsort(group_key, kind="stable")
    ranks = np.empty_like(node_indices)
    ranks[group_order] = node_indices - np.searchsorted(
        group_key[group_order], group_key[group_order]
    )
    _, group_indices, group_sizes = np.unique(group_key, return_inverse=True, return_counts=True)
    # Stored parsers name these atoms. `twins` is the size of the word's group.
    atoms = {
        "nothing": 0 * node_indices,
        "tag": tags,
        "head": tags[head_indices],
        "grandparent": tags[head_indices[head_indices]],
        "side": precedes_head,
        "distance": np.digitize(abs(node_indices - head_indices), [2, 3, 4, 6, 10]),
        "children": child_tag_masks,
        "markers": child_tag_masks & _FUNCTION_TAG_MASK,
        "siblings": child_tag_masks[head_indices],
        "head_markers": child_tag_masks[head_indices] & _FUNCTION_TAG_MASK,
        "previous": np.roll(tags, 1),
        "next": np.roll(tags, -1),
        "rank": np.minimum(ranks, 2),
        "twins": np.minimum(group_sizes[group_indices], 3),
        "first_child": tags[first_child_indices],
        "word": lexical_atoms[:, 0],
        "suffix": lexical_atoms[:, 1],
        "head_word": lexical_atoms[head_indices, 0],
        "head_suffix": lexical_atoms[head_indices, 1],
        "first_child_word": lexical_atoms[first_child_indices, 0]
        * (first_child_indices != node_indices),
    }
    compiled_templates = compile_templates(templates, list(atoms))
    return hash_feature_rows(np.stack(list(atoms.values()), axis=1), compiled_templates, hash_bits)


@dataclass(frozen=True, eq=False)
class RelationLabeller:
    """Predicts the relation of each arc of an unlabelled tree."""

    templates: tuple[str, ...]
    weights: HashedWeights  # [hash, relation]

    @classmethod
    def train(
        cls,
        forest: Forest,
        lexical_atoms: IntArray,
        sentence_weights: FloatArray,
        epochs: int,
        seed: int,
    ) -> RelationLabeller:
        """Train a labeller on the arcs of `forest`. `sentence_weights` is [sentences]."""
        templates, hash_bits = DELEXICALIZED_TEMPLATES, _DELEXICALIZED_HASH_BITS
        if lexical_atoms.any():
            templates, hash_bits = templates + LEXICAL_TEMPLATES, _LEXICALIZED_HASH_BITS
        features = _extract_arc_features(forest, forest.heads, lexical_atoms, templates, hash_bits)
        arc_indices = np.flatnonzero(
            (forest.heads > 0) & (forest.relations != RELATION_TO_ID["root"])
        )
        node_weights = np.repeat(sentence_weights, np.diff(forest.starts))
        schedule = build_shuffled_schedule(arc_indices, min(epochs, _EPOCHS), seed)
        shape = (1 << hash_bits, len(UD_RELATIONS))
        examples = PerceptronExamples(features, forest.relations, node_weights)
        return cls(templates, train_perceptron(examples, schedule, shape))

    def predict_relations(
        self, forest: Forest, heads: IntArray, lexical_atoms: IntArray
    ) -> IntArray:
        """Return the relation of each word under `heads`, as [nodes]."""
        hash_bits = get_hash_bits(self.weights)
        features = _extract_arc_features(forest, heads, lexical_atoms, self.templates, hash_bits)
        labels = predict_classes(features, self.weights)
        labels[labels == RELATION_TO_ID["root"]] = RELATION_TO_ID["dep"]
        return np.where(heads == 0, RELATION_TO_ID["root"], labels)
