"""Implements parallel guidance with entropy regularisation (Ma and Xia 2014)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...alignment.aligned_trees import AlignedTrees
from ...alignment.settings import ProjectSettings
from ...baselines.linear_parser import LinearParser, apply_forest, build_projective_forest
from ...baselines.relation_labeller import RelationLabeller
from ...core.jit.decorators import kernel
from ...corpus.forest import FloatArray, Forest, IntArray
from ...corpus.sampling import sample_sentences
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...corpus.ud_labels import RELATION_TO_ID
from ...ml.feature_hashing import HashedWeights, compute_lexical_atoms
from ...ml.tree_decoders import compute_projective_marginals
from .arc_features import (
    DELEXICALIZED_TEMPLATES,
    ArcInputs,
    accumulate_arc_features,
    compute_arc_scores,
    extract_arc_features,
)
from .crf import (
    MAX_TRAINING_SENTENCE_LENGTH,
    ArcFactoredCrf,
    build_crf_loss,
    count_tree_features,
    find_trainable_sentences,
    sum_over_sentences,
)

_L2_PENALTY = 1.0
_TEACHER_WORDS = 150_000
_UNLABELLED_WORDS = 50_000
_LABELLER_EPOCHS = 3
# Arc features take quadratic memory, so a longer source sentence gives no guidance.
_MAX_SOURCE_NODES = 4 * MAX_TRAINING_SENTENCE_LENGTH
_DELEXICALIZED_TEMPLATE_COUNT = len(DELEXICALIZED_TEMPLATES)


def train_supervised_crf(
    trees: Sequence[Sentence], round_count: int, lexicalized: bool = True
) -> ArcFactoredCrf:
    """Return a CRF that is trained on `trees` for `round_count` rounds of L-BFGS."""
    model = ArcFactoredCrf.create_untrained(lexicalized)
    inputs = model.encode_sentences(trees)
    expected_counts = count_tree_features(
        inputs, find_trainable_sentences(inputs), build_projective_forest(trees).heads
    )
    return model.minimize_loss(build_crf_loss(inputs, expected_counts, _L2_PENALTY), round_count)


@kernel
def _count_guided_features(
    source: ArcInputs,
    target: ArcInputs,
    sentence_indices: IntArray,
    source_ids: IntArray,
    teacher_weights: HashedWeights,
) -> tuple[float, FloatArray]:
    """Return the target's feature counts under the transferring distribution (equations 8, 9).

    `source_ids` [nodes] has each target node's source id, 0 for the root, or -1 if it is unaligned.
    An arc with both ends aligned takes the score of the source arc, and any other arc takes its
    delexicalized score. The first result is always 0, for `sum_over_sentences`.
    """
    counts = np.zeros(len(teacher_weights))
    for sentence_index in sentence_indices:
        root_node, end = (
            target.sentence_starts[sentence_index],
            target.sentence_starts[sentence_index + 1],
        )
        features = extract_arc_features(target, root_node, root_node + 1, end)
        scores = compute_arc_scores(features, teacher_weights, _DELEXICALIZED_TEMPLATE_COUNT)
        source_root = source.sentence_starts[sentence_index]
        source_end = source.sentence_starts[sentence_index + 1]
        if source_end - source_root <= _MAX_SOURCE_NODES:
            source_features = extract_arc_features(source, source_root, source_root + 1, source_end)
            source_scores = compute_arc_scores(
                source_features, teacher_weights, len(source.templates)
            )
            for head in range(end - root_node):
                for dependent in range(1, end - root_node):
                    source_head, source_dependent = (
                        source_ids[root_node + head],
                        source_ids[root_node + dependent],
                    )
                    if source_head >= 0 and source_dependent >= 0:
                        scores[head, dependent] = source_scores[source_head, source_dependent]
        accumulate_arc_features(features, compute_projective_marginals(scores)[1], 1.0, counts)
    return 0.0, counts


def compute_guided_feature_counts(
    source: AlignedTrees, targets: Sequence[Sentence], teacher: ArcFactoredCrf, tag_filter: str
) -> FloatArray:
    """Return the expected feature counts [hash] of `targets`, under `teacher` and the links."""
    target = teacher.encode_sentences(targets)
    source_ids = np.full(len(target.tags), -1)
    source_ids[target.sentence_starts[:-1]] = 0
    for pair_index, start in enumerate(target.sentence_starts[:-1].tolist()):
        links = source.get_tag_filtered_links(pair_index, targets[pair_index], tag_filter)
        for target_index, source_index in links.items():
            source_ids[start + 1 + target_index] = source_index + 1
    source_inputs = teacher.encode_sentences(source.trees)
    return sum_over_sentences(
        lambda shard: _count_guided_features(
            source_inputs, target, shard, source_ids, teacher.weights
        ),
        find_trainable_sentences(target),
    )[1]


def _train_guided_crf(
    sources: Sequence[AlignedTrees],
    targets: Sequence[Sentence],
    unlabelled: Sequence[Sentence] | None,
    settings: ProjectSettings,
) -> ArcFactoredCrf:
    """Train the target's CRF. Each source has a CRF as a teacher, and their guidance is averaged.

    With no `unlabelled` text, the entropy is taken on a sample of the target side.
    """
    model = ArcFactoredCrf.create_untrained(lexicalized=True)
    expected_counts = np.zeros(len(model.weights))
    for source in sources:
        trees = sample_sentences(source.get_training_trees(), _TEACHER_WORDS, settings.seed)
        teacher = train_supervised_crf(trees, settings.rounds)
        counts = compute_guided_feature_counts(source, targets, teacher, settings.tag_filter)
        expected_counts += counts / len(sources)
    entropy_sample = sample_sentences(unlabelled or targets, _UNLABELLED_WORDS, settings.seed)
    entropy_inputs = model.encode_sentences(entropy_sample)
    inputs = model.encode_sentences(targets)
    loss = build_crf_loss(inputs, expected_counts, _L2_PENALTY, entropy_inputs, settings.gamma)
    return model.minimize_loss(loss, settings.rounds)


def project_with_guidance(
    sources: Sequence[AlignedTrees],
    partial_trees: Sequence[Sentence],
    unlabelled: Sequence[Sentence] | None,
    settings: ProjectSettings,
) -> tuple[list[Sentence], LinearParser]:
    """Train a CRF with parallel guidance, and return its trees and the parser that holds it.

    The relation labeller is trained on the projected arcs that the CRF also predicts.
    """
    crf = _train_guided_crf(sources, partial_trees, unlabelled, settings)
    forest = Forest.from_sentences(partial_trees)
    lexical_atoms = compute_lexical_atoms(partial_trees, lexicalized=True)
    heads, _ = crf.build_trees(forest, lexical_atoms, np.full(len(forest.tags), MISSING_HEAD))
    # The labeller learns nothing from an arc that is labelled root.
    agreed_relations = np.where(heads == forest.heads, forest.relations, RELATION_TO_ID["root"])
    training_forest = replace(forest, heads=heads, relations=agreed_relations)
    labeller = RelationLabeller.train(
        training_forest, lexical_atoms, np.ones(len(forest)), _LABELLER_EPOCHS, settings.seed
    )
    relations = labeller.predict_relations(forest, heads, lexical_atoms)
    trees = apply_forest(partial_trees, replace(training_forest, relations=relations))
    metadata = {"method": "guidance", "sentences": len(forest)}
    return trees, LinearParser(crf, labeller, True, metadata)
