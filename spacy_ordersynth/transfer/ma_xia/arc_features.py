"""Extracts the hashed features of every possible arc of a sentence, and scores the arcs."""

from typing import NamedTuple

import numpy as np

from ...core.jit.decorators import kernel, no_alloc_kernel
from ...corpus.forest import FloatArray, IntArray
from ...corpus.ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID
from ...ml.feature_hashing import FeatureIndices, HashedWeights, hash_features, split_templates

# A word's attributes: its tag, the adjacent tags, and in a lexicalized model its form and suffix.
_WORD_ATTRIBUTES = ("tag", "before", "after", "word", "suffix")

_TAG, _BEFORE, _AFTER, _WORD, _SUFFIX = range(len(_WORD_ATTRIBUTES))

_ATTRIBUTE_COUNT = len(_WORD_ATTRIBUTES)

# An arc's attributes: its direction and length, and counts of the words between its ends.
_ARC_ATTRIBUTES = ("side", "distance", "verbs", "nouns", "marks", "twins", "markers")

ARC_ATOMS = (
    "nothing",
    *(f"{end}.{attribute}" for end in "hd" for attribute in _WORD_ATTRIBUTES),
    *_ARC_ATTRIBUTES,
)

_ATOM_COUNT = len(ARC_ATOMS)

_HEAD_OFFSET = ARC_ATOMS.index("h.tag")

_DEPENDENT_OFFSET = ARC_ATOMS.index("d.tag")

_SIDE, _DISTANCE, _VERBS, _NOUNS, _PUNCTUATION, _SAME_TAG, _MARKERS = map(
    ARC_ATOMS.index, _ARC_ATTRIBUTES
)

_DISTANCE_BUCKETS = np.array([0, 1, 2, 3, 4, 5, 6, 6, 7, 7, 7, 8, 8, 8, 8, 9])

_VERB, _NOUN, _PROPN, _PUNCT = (TAG_TO_ID[tag] for tag in ("VERB", "NOUN", "PROPN", "PUNCT"))

_MARKER_TAGS = tuple(TAG_TO_ID[tag] for tag in ("ADP", "AUX", "CCONJ", "DET", "SCONJ"))

# Stored parsers name these atoms: `marks` counts punctuation, `twins` the words with the head's
# tag, and `markers` is the set of _MARKER_TAGS that occur.
DELEXICALIZED_TEMPLATES = split_templates("""
    h.tag distance, d.tag distance, h.tag d.tag side, h.tag d.tag distance,
    h.tag h.after d.before d.tag side, h.before h.tag d.before d.tag side,
    h.tag h.after d.tag d.after side, h.before h.tag d.tag d.after side,
    h.tag d.before d.tag distance, h.tag d.tag d.after distance,
    h.before h.tag d.tag distance, h.tag h.after d.tag distance,
    h.tag d.tag side verbs marks, h.tag d.tag side nouns twins, h.tag d.tag side markers,
    h.tag d.tag side markers verbs
""")

LEXICAL_TEMPLATES = split_templates("""
    h.word d.tag side, h.tag d.word side, h.tag d.word distance, h.word d.word side,
    h.suffix h.tag d.tag side, h.tag d.suffix d.tag side, h.suffix d.suffix side,
    h.tag d.word d.after side, h.word d.tag distance
""")


class ArcInputs(NamedTuple):
    """Holds sentences in the node layout of a `Forest`, and the model's compiled templates."""

    sentence_starts: IntArray
    tags: IntArray
    lexical_atoms: IntArray
    templates: IntArray
    hash_bit_count: int


@kernel
def extract_arc_features(inputs: ArcInputs, root_node: int, start: int, end: int) -> FeatureIndices:
    """Return features [head, dependent, template] for the root and nodes `start` to `end - 1`."""
    attributes = _extract_word_attributes(inputs, root_node, start, end)
    tag_counts = _count_tag_prefixes(attributes)
    size = len(attributes)
    features = np.zeros((size, size, len(inputs.templates)), np.int32)
    atoms = np.zeros(_ATOM_COUNT, np.int64)
    for head in range(size):
        for dependent in range(1, size):
            if head != dependent:
                _fill_atoms(attributes, tag_counts, head, dependent, atoms)
                hash_features(
                    atoms, inputs.templates, inputs.hash_bit_count, features[head, dependent]
                )
    return features


@kernel
def _extract_word_attributes(inputs: ArcInputs, root_node: int, start: int, end: int) -> IntArray:
    """Return the attributes [position, attribute] of the words, where position 0 is the root."""
    attributes = np.zeros((end - start + 1, _ATTRIBUTE_COUNT), np.int64)
    attributes[0, _TAG] = inputs.tags[root_node]
    for node_index in range(start, end):
        position = node_index - start + 1
        attributes[position, _TAG] = inputs.tags[node_index]
        attributes[position, _BEFORE] = inputs.tags[node_index - 1]
        attributes[position, _AFTER] = (
            inputs.tags[node_index + 1] if node_index + 1 < len(inputs.tags) else BOUNDARY_TAG_ID
        )
        attributes[position, _WORD] = inputs.lexical_atoms[node_index, 0]
        attributes[position, _SUFFIX] = inputs.lexical_atoms[node_index, 1]
    return attributes


@kernel
def _count_tag_prefixes(attributes: IntArray) -> IntArray:
    """Return the count of each tag up to and including each position, as [position, tag]."""
    tag_counts = np.zeros((len(attributes), BOUNDARY_TAG_ID + 1), np.int64)
    for position in range(1, len(attributes)):
        for tag in range(BOUNDARY_TAG_ID + 1):
            tag_counts[position, tag] = tag_counts[position - 1, tag]
        tag_counts[position, attributes[position, _TAG]] += 1
    return tag_counts


@no_alloc_kernel
def _count_tags_between(tag_counts: IntArray, head: int, dependent: int, tag: int) -> int:
    """Return the number of words with `tag` strictly between `head` and `dependent`."""
    return tag_counts[max(head, dependent) - 1, tag] - tag_counts[min(head, dependent), tag]


@no_alloc_kernel
def _fill_atoms(
    attributes: IntArray, tag_counts: IntArray, head: int, dependent: int, atoms: IntArray
) -> None:
    """Fill `atoms` with the values of ARC_ATOMS for the arc from `head` to `dependent`."""
    for attribute in range(_ATTRIBUTE_COUNT):
        atoms[_HEAD_OFFSET + attribute] = attributes[head, attribute]
        atoms[_DEPENDENT_OFFSET + attribute] = attributes[dependent, attribute]
    side = 1 if head < dependent else -1
    noun_count = _count_tags_between(tag_counts, head, dependent, _NOUN) + _count_tags_between(
        tag_counts, head, dependent, _PROPN
    )
    marker_bits = 0
    for tag in _MARKER_TAGS:
        marker_bits = 2 * marker_bits + (_count_tags_between(tag_counts, head, dependent, tag) > 0)
    atoms[_SIDE] = side
    atoms[_DISTANCE] = (
        side * _DISTANCE_BUCKETS[min(abs(head - dependent), len(_DISTANCE_BUCKETS) - 1)]
    )
    atoms[_VERBS] = min(_count_tags_between(tag_counts, head, dependent, _VERB), 2)
    atoms[_NOUNS] = min(noun_count, 3)
    atoms[_PUNCTUATION] = min(_count_tags_between(tag_counts, head, dependent, _PUNCT), 2)
    atoms[_SAME_TAG] = min(
        _count_tags_between(tag_counts, head, dependent, attributes[head, _TAG]), 2
    )
    atoms[_MARKERS] = marker_bits


@kernel
def compute_arc_scores(
    features: FeatureIndices, weights: HashedWeights, template_count: int
) -> FloatArray:
    """Return the arc scores [head, dependent] under the first `template_count` templates."""
    scores = np.zeros(features.shape[:2])
    for head in range(len(features)):
        for dependent in range(1, len(features)):
            total = 0.0
            if head == dependent:
                continue
            for template in range(template_count):
                total += weights[np.uint32(features[head, dependent, template])]
            scores[head, dependent] = total
    return scores


@kernel
def accumulate_arc_features(
    features: FeatureIndices, amounts: FloatArray, scale: float, totals: FloatArray
) -> None:
    """Add each arc's features to `totals` [hash], weighted by `scale * amounts[head, dependent]`.

    This is the transpose of `compute_arc_scores`.
    """
    for head in range(len(features)):
        for dependent in range(1, len(features)):
            if head != dependent and abs(amounts[head, dependent]) > 1e-12:
                for template in range(features.shape[2]):
                    totals[np.uint32(features[head, dependent, template])] += (
                        scale * amounts[head, dependent]
                    )
