"""Evaluates and calibrates the parser on the trees that it predicted in cross-validation."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ...corpus.forest import IntArray
from ...corpus.sentence import Sentence
from ..accuracy import HeldOutEvaluation
from ..calibration import Calibration
from ..protocol import TrainingData
from ..word_arrays import apply_tags, get_representative_mask
from .annotation import apply_predicted_trees
from .decoding import PredictedTrees
from .fine_tuning import FineTuningData


def _build_held_out_drafts(
    sentences: Sequence[Sentence], sentence_order: IntArray, fold_trees: Sequence[PredictedTrees]
) -> list[Sentence]:
    """Return the gold `sentences`, in their original order, with the predicted tags and trees."""
    unannotated = (
        replace(Sentence.from_words(sentences[index].forms), misc=sentences[index].misc)
        for index in sentence_order
    )
    drafts: list[Sentence] = []
    for trees in fold_trees:
        tagged = apply_tags(list(islice(unannotated, len(trees.text))), trees.text)
        drafts += apply_predicted_trees(tagged, trees)
    return [drafts[position] for position in np.argsort(sentence_order)]


def evaluate_held_out_trees(
    training_data: TrainingData,
    gold: FineTuningData,
    sentence_order: IntArray,
    fold_trees: Sequence[PredictedTrees],
    prior_calibration: Calibration,
) -> tuple[Calibration, TrainingData]:
    """Compare the held-out predictions of each fold with the gold.

    Args:
        training_data: The data of the fit.
        gold: Its gold sentences, as arrays.
        sentence_order: The index in `gold` of each sentence of the concatenated `fold_trees`.
        fold_trees: Each fold's trees, from a network that was not trained on the fold.
        prior_calibration: The multilingual calibration.

    Returns:
        The calibration for this language, and `training_data` with the held-out drafts and the
        accuracy estimates.
    """
    text = gold.views[0].text
    starts, node_indices = text.locate_sentences(sentence_order)
    is_representative = np.repeat(get_representative_mask(training_data.gold), text.lengths + 1)
    evaluation = HeldOutEvaluation(
        text.select_nodes(starts, node_indices),
        gold.targets.tags[node_indices],
        fold_trees,
        is_representative[node_indices],
    )
    outcomes = evaluation.get_arc_outcomes()
    calibration = prior_calibration.adapt_to_language(outcomes)
    arc_probs = calibration.calibrate_probs(outcomes.probs)
    return calibration, replace(
        training_data,
        held_out_drafts=_build_held_out_drafts(training_data.sentences, sentence_order, fold_trees),
        accuracy_estimates=evaluation.compute_estimates(),
        mean_arc_prob=float(arc_probs.mean()) if len(arc_probs) else None,
    )
