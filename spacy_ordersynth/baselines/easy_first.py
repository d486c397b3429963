"""Implements easy-first parsing (Goldberg and Elhadad 2010) with an averaged perceptron.

A sentence starts as a list of one-word subtrees. Each step selects the highest-scoring pair of
adjacent subtrees, `a` and `b`, and attaches one to the other. The features are computed on the
window of subtrees `l2 l1 a b r1 r2`.
"""

from typing import NamedTuple

import numpy as np

from ..core.jit.decorators import kernel, no_alloc_kernel
from ..corpus.forest import FloatArray, IntArray
from ..corpus.sentence import MISSING_HEAD
from ..corpus.ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID
from ..ml.feature_hashing import FeatureIndices, HashedWeights, hash_features, split_templates

_SLOTS = ("l2", "l1", "a", "b", "r1", "r2")
# The attributes of a subtree: the tags of its head and outermost children; its size; the tag sets
# of its function-word children (by side) and of all its children; the tags adjacent to its head;
# and hashes of its head's form, its head's suffix and its leftmost child's form.
_ATTRIBUTE_NAMES = "tag left right size markers children before after word suffix left_word"
_TAG, _LEFT, _RIGHT, _SIZE, _MARKERS, _CHILDREN, _BEFORE, _AFTER = range(8)
_WORD, _SUFFIX, _LEFT_WORD, _ATTRIBUTE_COUNT = range(8, 12)
# Stored parsers name these atoms. `nothing` is always 0, and pads short templates.
ATOM_NAMES = (
    "nothing",
    *(f"{slot}.{attribute}" for slot in _SLOTS for attribute in _ATTRIBUTE_NAMES.split()),
    "distance",
    "verbs_before",
    "verbs_after",
)
_ATOM_COUNT = len(ATOM_NAMES)
_DISTANCE, _VERBS_BEFORE, _VERBS_AFTER = range(_ATOM_COUNT - 3, _ATOM_COUNT)
_FUNCTION_TAG_MASK = sum(
    1 << TAG_TO_ID[tag] for tag in ("ADP", "AUX", "CCONJ", "PART", "SCONJ", "PUNCT")
)
_VERB = TAG_TO_ID["VERB"]
# The bucket of each distance. Greater distances share the last bucket.
_DISTANCE_BUCKETS = np.array([0, 1, 2, 3, 4, 5, 5, 6, 6, 6, 7, 7, 7, 7, 7, 8])
_MAX_DISTANCE = len(_DISTANCE_BUCKETS) - 1
# The actions. _LEFT_ARC makes `a` a dependent of `b`, and _RIGHT_ARC makes `b` a dependent of `a`.
_LEFT_ARC, _RIGHT_ARC = range(2)
_WINDOW_SIZE = len(_SLOTS)

DELEXICALIZED_TEMPLATES = split_templates("""
    a.tag, b.tag, l1.tag, r1.tag, a.tag b.tag, a.tag b.tag distance,
    a.tag a.left a.right, b.tag b.left b.right, l1.tag l1.left l1.right, r1.tag r1.left r1.right,
    a.tag a.size, b.tag b.size, a.tag a.children, b.tag b.children,
    a.tag b.tag a.size b.size,
    a.tag b.tag a.left b.left, a.tag b.tag a.left b.right,
    a.tag b.tag a.right b.left, a.tag b.tag a.right b.right,
    a.tag b.tag a.markers, a.tag b.tag b.markers, a.tag b.tag a.markers b.markers,
    a.tag b.tag a.children, a.tag b.tag b.children,
    l1.tag a.tag, b.tag r1.tag, l1.tag b.tag, a.tag r1.tag,
    l1.tag a.tag b.tag, a.tag b.tag r1.tag, l1.tag a.tag b.tag r1.tag,
    l2.tag l1.tag a.tag, b.tag r1.tag r2.tag,
    l2.tag l1.tag a.tag b.tag, a.tag b.tag r1.tag r2.tag,
    l1.tag a.tag l1.markers a.markers, b.tag r1.tag b.markers r1.markers,
    l1.tag a.tag l1.left a.left, b.tag r1.tag b.left r1.left,
    l1.tag a.tag l1.right a.right, b.tag r1.tag b.right r1.right,
    l1.tag a.tag b.tag b.markers, a.tag b.tag r1.tag r1.markers,
    l1.tag a.tag b.tag a.markers, a.tag b.tag r1.tag b.markers,
    a.tag a.after b.before b.tag, a.before a.tag b.tag b.after,
    a.before a.tag a.after b.tag, a.tag b.before b.tag b.after,
    a.tag b.tag verbs_before verbs_after
""")
LEXICAL_TEMPLATES = split_templates("""
    a.word, b.word, l1.word, r1.word, a.word b.word, a.word b.tag, a.tag b.word,
    a.word a.tag b.tag b.left, a.tag a.left b.word b.tag,
    a.suffix a.tag b.tag, a.tag b.suffix b.tag,
    a.suffix b.suffix, l1.word a.tag b.tag, a.tag b.tag r1.word, l1.tag a.word b.tag,
    a.tag b.word r1.tag, a.word b.tag r1.tag, l1.tag a.tag b.word,
    a.tag b.tag b.left_word, a.word b.tag b.left_word, a.tag a.left_word b.tag,
    l1.tag a.tag b.tag b.left_word, a.tag b.tag r1.tag r1.left_word, l1.word b.tag b.left_word,
    a.tag a.left_word b.tag b.left_word
""")

# Only this many pairs from the left are candidates, which keeps the time linear in long sentences.
_MAX_CANDIDATE_PAIRS = 256


class EasyFirstModel(NamedTuple):
    """Holds the compiled feature templates and the weights, as the kernels take them."""

    templates: IntArray
    hash_bits: int
    weights: HashedWeights  # [hash, action]


class ConstrainedSentences(NamedTuple):
    """Holds sentences in the layout of `Forest`, and the heads that their trees must have."""

    starts: IntArray
    tags: IntArray
    lexical_atoms: IntArray  # [nodes, 2]
    required_heads: IntArray  # [nodes] a head, or MISSING_HEAD


class TrainingEpoch(NamedTuple):
    """Describes one training epoch."""

    sentence_order: IntArray  # sentence indices, in training order
    sentence_weights: FloatArray  # [sentences]
    start_fraction: float  # the fraction of training that is complete before this epoch
    end_fraction: float  # the fraction that is complete after this epoch


class EasyFirstState(NamedTuple):
    """Holds the parser state of one sentence of n words.

    Positions 0 and n + 1 are boundary sentinels. A pair is indexed by the position of its left
    word.
    """

    attributes: IntArray  # [position, attribute] of the subtree that the word heads
    left_neighbors: IntArray
    right_neighbors: IntArray
    subtree_sizes: IntArray  # [position] the number of words in the subtree
    cumulative_verb_counts: IntArray  # [position] the number of verbs up to this position
    pending_dependent_counts: IntArray  # [position] required dependents not yet attached
    required_heads: IntArray  # [position] the required head, or MISSING_HEAD
    features: FeatureIndices  # [pair, template]
    scores: FloatArray  # [pair, action]
    atoms: IntArray


@kernel
def _create_initial_state(
    sentences: ConstrainedSentences, sentence_index: int, model: EasyFirstModel
) -> EasyFirstState:
    """Return the state in which each word of sentence `sentence_index` is its own subtree.

    Each slice of `sentences` starts at the root node, which serves as the left sentinel.
    """
    root_index, end = sentences.starts[sentence_index], sentences.starts[sentence_index + 1]
    tags = sentences.tags[root_index:end]
    lexical_atoms = sentences.lexical_atoms[root_index:end]
    required_heads = sentences.required_heads[root_index:end]
    size = len(tags) + 1
    state = EasyFirstState(
        attributes=np.zeros((size, _ATTRIBUTE_COUNT), np.int64),
        left_neighbors=np.zeros(size, np.int64),
        right_neighbors=np.zeros(size, np.int64),
        subtree_sizes=np.ones(size, np.int64),
        cumulative_verb_counts=np.zeros(size, np.int64),
        pending_dependent_counts=np.zeros(size, np.int64),
        required_heads=required_heads,
        features=np.empty((size, len(model.templates)), np.int32),
        scores=np.zeros((size, 2)),
        atoms=np.zeros(_ATOM_COUNT, np.int64),
    )
    for position in range(size):
        state.left_neighbors[position] = max(position - 1, 0)
        state.right_neighbors[position] = min(position + 1, size - 1)
        state.attributes[position, _TAG] = (
            tags[position] if position < size - 1 else BOUNDARY_TAG_ID
        )
    for position in range(1, size - 1):
        attributes = state.attributes[position]
        attributes[_BEFORE] = tags[position - 1]
        attributes[_AFTER] = state.attributes[position + 1, _TAG]
        attributes[_WORD] = lexical_atoms[position, 0]
        attributes[_SUFFIX] = lexical_atoms[position, 1]
        is_verb = tags[position] == _VERB
        state.cumulative_verb_counts[position] = (
            state.cumulative_verb_counts[position - 1] + is_verb
        )
        if required_heads[position] != MISSING_HEAD:
            state.pending_dependent_counts[required_heads[position]] += 1
    for pair_index in range(1, size - 2):
        _update_pair(state, model, pair_index)
    return state


@no_alloc_kernel
def _update_pair(state: EasyFirstState, model: EasyFirstModel, a: int) -> None:
    """Recompute the features and the scores of the pair whose left word is at position `a`."""
    b = state.right_neighbors[a]
    before = state.left_neighbors[a]
    after = state.right_neighbors[b]
    window = state.left_neighbors[before], before, a, b, after, state.right_neighbors[after]
    for slot, position in enumerate(window):
        for attribute in range(_ATTRIBUTE_COUNT):
            state.atoms[1 + slot * _ATTRIBUTE_COUNT + attribute] = state.attributes[
                position, attribute
            ]
    state.atoms[_DISTANCE] = _DISTANCE_BUCKETS[min(b - a, _MAX_DISTANCE)]
    verb_counts = state.cumulative_verb_counts
    state.atoms[_VERBS_BEFORE] = min(verb_counts[a - 1], 2)
    state.atoms[_VERBS_AFTER] = min(verb_counts[len(verb_counts) - 2] - verb_counts[b], 2)
    hash_features(state.atoms, model.templates, model.hash_bits, state.features[a])
    _score_pair(state, model, a)


@no_alloc_kernel
def _score_pair(state: EasyFirstState, model: EasyFirstModel, pair_index: int) -> None:
    """Set `state.scores[pair, action]` to the sum of the weights of the pair's features."""
    left_arc_score = right_arc_score = np.float32(0.0)
    for template_index in range(len(model.templates)):
        feature = np.uint32(state.features[pair_index, template_index])
        left_arc_score += model.weights[feature, 0]
        right_arc_score += model.weights[feature, 1]
    state.scores[pair_index, 0], state.scores[pair_index, 1] = left_arc_score, right_arc_score


@no_alloc_kernel
def _get_arc(state: EasyFirstState, pair_index: int, action: int) -> tuple[int, int]:
    """Return the head and the dependent of the arc that `action` creates in `pair_index`."""
    right_position = state.right_neighbors[pair_index]
    return (right_position, pair_index) if action == _LEFT_ARC else (pair_index, right_position)


@no_alloc_kernel
def _is_permitted(state: EasyFirstState, pair_index: int, action: int) -> bool:
    """Tell whether `action` is consistent with the required heads."""
    head, dependent = _get_arc(state, pair_index, action)
    if state.pending_dependent_counts[dependent] != 0:
        return False
    return state.required_heads[dependent] in (MISSING_HEAD, head)


@no_alloc_kernel
def _find_best_action(state: EasyFirstState, is_constrained: bool) -> tuple[int, int]:
    """Return the highest-scoring pair and action. The pair is 0 if no action is permitted."""
    best_pair, best_action, best_score = 0, 0, -np.inf
    right_sentinel = len(state.right_neighbors) - 1
    pair_index = state.right_neighbors[0]
    visited_count = 0
    while state.right_neighbors[pair_index] != right_sentinel and (
        visited_count < _MAX_CANDIDATE_PAIRS or best_pair == 0
    ):
        for action in range(2):
            score = state.scores[pair_index, action]
            if score > best_score and (
                not is_constrained or _is_permitted(state, pair_index, action)
            ):
                best_pair, best_action, best_score = pair_index, action, score
        pair_index = state.right_neighbors[pair_index]
        visited_count += 1
    return best_pair, best_action


@no_alloc_kernel
def _attach(
    state: EasyFirstState, model: EasyFirstModel, pair_index: int, action: int
) -> tuple[int, int]:
    """Apply `action` to a pair, update the affected features, and return (head, dependent)."""
    head, dependent = _get_arc(state, pair_index, action)
    tag = state.attributes[dependent, _TAG]
    state.attributes[head, _LEFT if action == _LEFT_ARC else _RIGHT] = tag + 1  # 0 is no child.
    if action == _LEFT_ARC:
        state.attributes[head, _LEFT_WORD] = state.attributes[dependent, _WORD]
    state.attributes[head, _CHILDREN] |= 1 << tag
    # The low bits of _MARKERS are the tags of left children, and the high bits those of right ones.
    marker_bit = 1 << tag & _FUNCTION_TAG_MASK
    state.attributes[head, _MARKERS] |= marker_bit << action * BOUNDARY_TAG_ID
    state.subtree_sizes[head] += state.subtree_sizes[dependent]
    state.attributes[head, _SIZE] = _DISTANCE_BUCKETS[
        min(state.subtree_sizes[head] // 2, _MAX_DISTANCE)
    ]
    if state.required_heads[dependent] != MISSING_HEAD:
        state.pending_dependent_counts[state.required_heads[dependent]] -= 1
    before, after = state.left_neighbors[dependent], state.right_neighbors[dependent]
    state.right_neighbors[before], state.left_neighbors[after] = after, before
    # The head is in the window of the pairs from three before it to two after it.
    pair_index = state.right_neighbors[state.right_neighbors[head]]
    right_sentinel = len(state.right_neighbors) - 1
    for _ in range(_WINDOW_SIZE):
        if pair_index != 0 and state.right_neighbors[pair_index] != right_sentinel:
            _update_pair(state, model, pair_index)
        pair_index = state.left_neighbors[pair_index]
    return head, dependent


@kernel
def parse_sentences(
    sentences: ConstrainedSentences, model: EasyFirstModel
) -> tuple[IntArray, FloatArray]:
    """Parse `sentences` greedily, and keep each required head that the parser can reach.

    Returns:
        The head of each node, as [nodes], and the score of each tree, as [sentences].
    """
    heads = np.zeros(len(sentences.tags), np.int64)
    scores = np.zeros(len(sentences.starts) - 1)
    for sentence_index in range(len(scores)):
        root_index, end = sentences.starts[sentence_index], sentences.starts[sentence_index + 1]
        state = _create_initial_state(sentences, sentence_index, model)
        word_count = end - root_index - 1
        for _ in range(word_count - 1):
            pair_index, action = _find_best_action(state, True)
            if pair_index == 0:
                pair_index, action = _find_best_action(state, False)
            scores[sentence_index] += state.scores[pair_index, action]
            head, dependent = _attach(state, model, pair_index, action)
            heads[root_index + dependent] = head
    return heads, scores


@no_alloc_kernel
def _update_weights(
    features: FeatureIndices,
    step: float,
    elapsed_fraction: float,
    weights: HashedWeights,
    averaging_offsets: HashedWeights,
) -> None:
    """Add `step` to one action's `weights` [hash], and `step * elapsed` to `averaging_offsets`."""
    for feature in features:
        weights[feature] += step
        averaging_offsets[feature] += step * elapsed_fraction


@no_alloc_kernel
def _rescore_pairs(state: EasyFirstState, model: EasyFirstModel) -> None:
    """Recompute the scores of the candidate pairs after a weight update."""
    pair_index = state.right_neighbors[0]
    right_sentinel = len(state.right_neighbors) - 1
    for _ in range(_MAX_CANDIDATE_PAIRS):
        if state.right_neighbors[pair_index] == right_sentinel:
            break
        _score_pair(state, model, pair_index)
        pair_index = state.right_neighbors[pair_index]


@kernel
def train_epoch(
    gold: ConstrainedSentences,
    epoch: TrainingEpoch,
    model: EasyFirstModel,
    averaging_offsets: HashedWeights,
) -> None:
    """Run one perceptron epoch on the projective trees in `gold`, and update `model` in place.

    If the best action is wrong, the weights move away from it and toward the best correct action.
    The step size is the sentence's weight (Søgaard and Wulff 2012, equation 1). `averaging_offsets`
    accumulates each update times the fraction of training that has elapsed, so `weights -
    averaging_offsets` is the average of the weights over time.
    """
    weights = model.weights
    epoch_fraction = epoch.end_fraction - epoch.start_fraction
    for iteration, sentence_index in enumerate(epoch.sentence_order):
        state = _create_initial_state(gold, sentence_index, model)
        step = epoch.sentence_weights[sentence_index]
        elapsed_fraction = epoch.start_fraction + epoch_fraction * iteration / len(
            epoch.sentence_order
        )
        word_count = gold.starts[sentence_index + 1] - gold.starts[sentence_index] - 1
        for _ in range(word_count - 1):
            pair_index, action = _find_best_action(state, False)
            if not _is_permitted(state, pair_index, action):
                _update_weights(
                    state.features[pair_index],
                    -step,
                    elapsed_fraction,
                    weights[:, action],
                    averaging_offsets[:, action],
                )
                pair_index, action = _find_best_action(state, True)
                _update_weights(
                    state.features[pair_index],
                    step,
                    elapsed_fraction,
                    weights[:, action],
                    averaging_offsets[:, action],
                )
                _rescore_pairs(state, model)
            _attach(state, model, pair_index, action)
