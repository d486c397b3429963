"""Implements an arc-factored projective CRF (Ma and Xia 2014, section 2).

It is trained on expected feature counts, which come from gold trees or from any distribution over
trees. The entropy on unlabelled text can be added to the loss.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import ClassVar

import numpy as np

from ...core.jit.decorators import kernel
from ...core.progress import track_progress
from ...core.threads import map_shards
from ...corpus.forest import FloatArray, Forest, IntArray
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...ml.feature_hashing import (
    HashedWeights,
    compile_templates,
    compute_lexical_atoms,
    get_hash_bits,
)
from ...ml.optimizers import minimize_lbfgs
from ...ml.tree_decoders import compute_projective_marginals, compute_tree_entropy, decode_eisner
from .arc_features import (
    ARC_ATOMS,
    DELEXICALIZED_TEMPLATES,
    LEXICAL_TEMPLATES,
    ArcInputs,
    accumulate_arc_features,
    compute_arc_scores,
    extract_arc_features,
)

# Time is cubic in length. Longer sentences are not trained on, and are parsed in segments.
MAX_TRAINING_SENTENCE_LENGTH = 60
_MAX_SEGMENT_WORDS = 200
_FORBIDDEN_ARC_SCORE = -1e9
_DELEXICALIZED_HASH_BITS, _LEXICALIZED_HASH_BITS = 18, 21


@dataclass(frozen=True, eq=False)
class ArcFactoredCrf:
    """Holds the CRF's templates and weights, and builds the trees of a `LinearParser`."""

    kind: ClassVar[str] = "arc-factored"
    weight_row_shape: ClassVar[tuple[int, ...]] = ()
    templates: tuple[str, ...]  # The delexicalized ones come first.
    weights: HashedWeights  # [hash]

    @classmethod
    def create_untrained(cls, lexicalized: bool) -> ArcFactoredCrf:
        templates = DELEXICALIZED_TEMPLATES + (LEXICAL_TEMPLATES if lexicalized else ())
        hash_bits = _LEXICALIZED_HASH_BITS if lexicalized else _DELEXICALIZED_HASH_BITS
        return cls(templates, np.zeros(1 << hash_bits, np.float32))

    def build_inputs(self, forest: Forest, lexical_atoms: IntArray) -> ArcInputs:
        table = compile_templates(self.templates, ARC_ATOMS)
        return ArcInputs(
            forest.starts, forest.tags, lexical_atoms, table, get_hash_bits(self.weights)
        )

    def encode_sentences(self, sentences: Sequence[Sentence]) -> ArcInputs:
        lexicalized = len(self.templates) > len(DELEXICALIZED_TEMPLATES)
        return self.build_inputs(
            Forest.from_sentences(sentences), compute_lexical_atoms(sentences, lexicalized)
        )

    def build_trees(
        self, forest: Forest, lexical_atoms: IntArray, required_heads: IntArray
    ) -> tuple[IntArray, FloatArray]:
        """Return the heads and the tree scores, as `TreeBuilder` describes."""
        return _decode_trees(self.build_inputs(forest, lexical_atoms), required_heads, self.weights)

    def minimize_loss(
        self, loss: Callable[[FloatArray], tuple[float, FloatArray]], round_count: int
    ) -> ArcFactoredCrf:
        """Return a copy that is trained on `loss` for `round_count` rounds of five L-BFGS steps."""
        steps = track_progress(range(5 * round_count), "Training the CRF")
        weights = minimize_lbfgs(loss, self.weights.astype(np.float64), steps)
        return ArcFactoredCrf(self.templates, weights.astype(np.float32))


def find_trainable_sentences(inputs: ArcInputs) -> IntArray:
    """Return the indices of the sentences of up to MAX_TRAINING_SENTENCE_LENGTH words."""
    return np.flatnonzero(np.diff(inputs.sentence_starts) - 1 <= MAX_TRAINING_SENTENCE_LENGTH)


def sum_over_sentences(
    compute_shard: Callable[[IntArray], tuple[float, FloatArray]], sentence_indices: IntArray
) -> tuple[float, FloatArray]:
    """Run `compute_shard` on shards of `sentence_indices` in parallel, and sum its results."""
    shard_results = map_shards(compute_shard, sentence_indices)
    values, vectors = zip(*shard_results)
    return sum(values), reduce(iadd, vectors)


def build_crf_loss(
    inputs: ArcInputs,
    expected_counts: FloatArray,
    l2: float,
    unlabelled: ArcInputs | None = None,
    gamma: float = 0.0,
) -> Callable[[FloatArray], tuple[float, FloatArray]]:
    """Return the function of equation 11: cross-entropy + gamma * entropy + l2 / 2 * |w|^2.

    Args:
        inputs: The training sentences.
        expected_counts: The teacher's feature counts [hash] on the trainable sentences.
        l2: The strength of the L2 penalty.
        unlabelled: The sentences on which the entropy is computed.
        gamma: The weight of the entropy.

    Returns:
        A function from weights to the loss and its gradient.
    """

    def sum_losses(
        arc_inputs: ArcInputs, weights: FloatArray, use_entropy: bool
    ) -> tuple[float, FloatArray]:
        return sum_over_sentences(
            lambda shard: _sum_sentence_losses(arc_inputs, shard, weights, use_entropy),
            find_trainable_sentences(arc_inputs),
        )

    def compute_loss(weights: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = sum_losses(inputs, weights, use_entropy=False)
        value += (weights * (l2 / 2 * weights - expected_counts)).sum()
        gradient += l2 * weights - expected_counts
        if unlabelled is not None and gamma:
            entropy, entropy_gradient = sum_losses(unlabelled, weights, use_entropy=True)
            value = value + gamma * entropy
            gradient = gradient + gamma * entropy_gradient
        return value, gradient

    return compute_loss


@kernel
def _sum_sentence_losses(
    inputs: ArcInputs, sentence_indices: IntArray, weights: FloatArray, use_entropy: bool
) -> tuple[float, FloatArray]:
    """Return the sentences' total log Z, or their total entropy, and its gradient [hash]."""
    total, gradient = 0.0, np.zeros(len(weights))
    for sentence_index in sentence_indices:
        root_node = inputs.sentence_starts[sentence_index]
        features = extract_arc_features(
            inputs, root_node, root_node + 1, inputs.sentence_starts[sentence_index + 1]
        )
        scores = compute_arc_scores(features, weights, len(inputs.templates))  # type: ignore[arg-type]
        value, arc_gradient = (
            compute_tree_entropy(scores) if use_entropy else compute_projective_marginals(scores)
        )
        total += value
        accumulate_arc_features(features, arc_gradient, 1.0, gradient)
    return total, gradient


@kernel
def count_tree_features(
    inputs: ArcInputs, sentence_indices: IntArray, heads: IntArray
) -> FloatArray:
    """Return the feature counts [hash] of the trees with `heads` [nodes]."""
    counts = np.zeros(1 << inputs.hash_bit_count)
    for sentence_index in sentence_indices:
        root_node, end = (
            inputs.sentence_starts[sentence_index],
            inputs.sentence_starts[sentence_index + 1],
        )
        is_arc = np.zeros((end - root_node, end - root_node))
        for dependent in range(1, end - root_node):
            is_arc[heads[root_node + dependent], dependent] = 1.0
        accumulate_arc_features(
            extract_arc_features(inputs, root_node, root_node + 1, end), is_arc, 1.0, counts
        )
    return counts


@kernel
def _decode_trees(
    inputs: ArcInputs, required_heads: IntArray, weights: HashedWeights
) -> tuple[IntArray, FloatArray]:
    """Return the heads and scores of the best projective trees, given `required_heads`.

    If no projective tree has all the required heads, as many as possible are kept.
    """
    heads = np.zeros(len(inputs.tags), np.int64)
    tree_scores = np.zeros(len(inputs.sentence_starts) - 1)
    for sentence_index in range(len(tree_scores)):
        root_node, end = (
            inputs.sentence_starts[sentence_index],
            inputs.sentence_starts[sentence_index + 1],
        )
        root_id = 0
        for start in range(root_node + 1, end, _MAX_SEGMENT_WORDS):
            features = extract_arc_features(
                inputs, root_node, start, min(end, start + _MAX_SEGMENT_WORDS)
            )
            scores = compute_arc_scores(features, weights, len(inputs.templates))
            offset = start - root_node - 1
            constrained_scores = scores.copy()
            for dependent in range(1, len(scores)):
                required_head = required_heads[start + dependent - 1]
                if required_head == MISSING_HEAD:
                    continue
                for head in range(len(scores)):
                    if (head + offset if head else 0) != required_head:
                        constrained_scores[head, dependent] += _FORBIDDEN_ARC_SCORE
            segment_heads = decode_eisner(constrained_scores)[0]
            # The root of each later segment attaches to the root of the first.
            earlier_root_id = root_id
            for dependent in range(1, len(scores)):
                heads[start + dependent - 1] = (
                    segment_heads[dependent] + offset
                    if segment_heads[dependent]
                    else earlier_root_id
                )
                tree_scores[sentence_index] += scores[segment_heads[dependent], dependent]
                if segment_heads[dependent] == 0 and earlier_root_id == 0:
                    root_id = dependent
    return heads, tree_scores
