"""Implements density-driven transfer (Rasooli and Collins 2015), densest trees first."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..alignment.settings import ProjectSettings
from ..baselines.linear_parser import LinearParser, train_easy_first
from ..baselines.settings import TrainSettings
from ..core.progress import track_progress
from ..corpus.sentence import MISSING_HEAD, Sentence
from ..corpus.trees import is_projective, traverse_postorder
from .completion import complete_with_parser

log = logging.getLogger("ordersynth")


ZERO_WEIGHT_COMMENT = "# weight = 0"

_EPOCHS = 4
_MIN_TRAINING_WORDS = 2000


def compute_largest_fragment_size(heads: Sequence[int]) -> int:
    """Return the number of words in the largest connected fragment of a partial tree."""
    fragment_roots = list(range(len(heads) + 1))
    for word_id in reversed(traverse_postorder([max(head, 0) for head in heads])):
        if heads[word_id - 1] > 0:
            fragment_roots[word_id] = fragment_roots[heads[word_id - 1]]
    return max(Counter(fragment_roots[1:]).values())


def _count_arcs(heads: Sequence[int]) -> int:
    return len(heads) - heads.count(MISSING_HEAD)


# The paper's sets of projective partial trees, densest first, each with a predicate on the heads.
# They follow P100, the set of full trees.
DENSITY_STAGES: dict[str, Callable[[Sequence[int]], bool]] = {
    "P80": lambda heads: compute_largest_fragment_size(heads) >= 0.8 * len(heads),
    "P>=5": lambda heads: _count_arcs(heads) >= 5,
    "P>=1": lambda heads: _count_arcs(heads) >= 1,
}


def train_in_stages(
    partial_trees: Sequence[Sentence], source_trees: Sequence[Sentence], settings: ProjectSettings
) -> tuple[LinearParser, set[int]]:
    """Train on P100, the full trees. For each wider set, retrain with its best completed trees.

    A small bitext has few full trees. The first model is then delexicalized and also trained on
    `source_trees`, and all sentences count as selected.

    Returns:
        The last parser, and the indices of the sentences that it was trained on.
    """
    train_settings = TrainSettings(lexicalized=True, epochs=_EPOCHS, seed=settings.seed)
    projective_indices = [
        index for index, tree in enumerate(partial_trees) if is_projective(tree.heads)
    ]
    full_trees = {
        index: partial_trees[index]
        for index in projective_indices
        if MISSING_HEAD not in partial_trees[index].heads
    }
    if sum(map(len, full_trees.values())) >= _MIN_TRAINING_WORDS:
        parser = train_easy_first(list(full_trees.values()), train_settings)
        selected_indices = set(full_trees)
    else:
        initial_settings = TrainSettings(epochs=2, seed=settings.seed)
        parser = train_easy_first([*source_trees, *full_trees.values()], initial_settings)
        selected_indices = set(range(len(partial_trees)))
    stage_summaries = [f"P100 {len(full_trees):,}"]
    for name, is_in_stage in track_progress(DENSITY_STAGES.items(), "Training in stages"):
        stage_indices = [
            index
            for index in projective_indices
            if index not in full_trees and is_in_stage(partial_trees[index].heads)
        ]
        stage_summaries.append(f"{name} {len(stage_indices):,}")
        if not stage_indices:
            continue
        completed, scores = parser.complete_trees([partial_trees[index] for index in stage_indices])
        ranking = np.argsort(-scores / [len(tree) for tree in completed], kind="stable")
        best_rows = ranking[: round(settings.best * len(stage_indices))]
        training_trees = full_trees | {stage_indices[row]: completed[row] for row in best_rows}
        if sum(map(len, training_trees.values())) >= _MIN_TRAINING_WORDS:
            parser = train_easy_first(list(training_trees.values()), train_settings)
            selected_indices = set(training_trees)
    log.info("Sentences by density: %s.", ", ".join(stage_summaries))
    return parser, selected_indices


def project_by_density(
    partial_trees: Sequence[Sentence], source_trees: Sequence[Sentence], settings: ProjectSettings
) -> tuple[list[Sentence], LinearParser]:
    """Return all trees as the last parser completes them, and that parser.

    A tree that the parser was not trained on gets ZERO_WEIGHT_COMMENT.
    """
    parser, selected_indices = train_in_stages(partial_trees, source_trees, settings)
    trees = [
        tree
        if index in selected_indices
        else replace(tree, comments=[*tree.comments, ZERO_WEIGHT_COMMENT])
        for index, tree in enumerate(complete_with_parser(parser, partial_trees))
    ]
    return trees, parser
