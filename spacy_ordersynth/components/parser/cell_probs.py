"""Records the probabilities and the alternatives of the cells that the parser predicted."""

from collections.abc import Iterator

import numpy as np

from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import MISSING_HEAD
from ...corpus.ud_labels import BOUNDARY_TAG_ID
from ..protocol import Alternative, PredictionBatch, rank_alternatives
from ..word_arrays import UNLABELLED
from .conventions import AnnotationConventions
from .decoding import PredictedTrees


def _rank_heads(trees: PredictedTrees, node_indices: IntArray) -> Iterator[list[Alternative]]:
    """Yield each word's candidate heads, with the selected head first.

    Only the selected head has a calibrated probability. The other heads share the remainder, in
    proportion to their uncalibrated probabilities.
    """
    prediction = trees.prediction
    for node_index in node_indices.tolist():
        selected_head = int(trees.heads[node_index])
        selected_prob = float(trees.head_probs[node_index])
        heads = prediction.candidate_heads[node_index]
        probs = prediction.candidate_probs[node_index]
        is_other = (heads != selected_head) & (probs > 0)
        other_total = max(1 - prediction.head_probs[node_index], probs[is_other].sum(), 1e-12)
        other_probs = probs[is_other] * (1 - selected_prob) / other_total
        yield rank_alternatives(
            [selected_head, *heads[is_other].tolist()],
            np.append(selected_prob, other_probs),
            selected_head,
        )


def _rank_deprels(
    trees: PredictedTrees, node_indices: IntArray, conventions: AnnotationConventions
) -> Iterator[list[Alternative]]:
    """Yield each word's labels given its selected head, which alone determines `root`."""
    prediction = trees.prediction
    for node_index in node_indices.tolist():
        prob_by_label = {"root": 1.0}
        if trees.heads[node_index]:
            relation_probs = np.exp(prediction.relation_log_probs[node_index])
            subtype_scores = prediction.subtype_scores[node_index]
            prob_by_label = conventions.compute_deprel_probs(relation_probs, subtype_scores)
            prob_by_label["root"] = 0.0
        probs = np.array(list(prob_by_label.values()))
        yield rank_alternatives(prob_by_label, probs, trees.deprels[node_index])


def _compute_deprel_probs(trees: PredictedTrees, conventions: AnnotationConventions) -> FloatArray:
    """Return the probability [nodes] of each selected label, or NaN where the label was fixed."""
    prediction = trees.prediction
    log_probs = prediction.relation_log_probs[np.arange(len(trees.heads)), trees.relations]
    subtype_probs = conventions.compute_best_subtype_probs(
        trees.relations, prediction.subtype_scores
    )
    probs = np.where(trees.heads == 0, 1.0, np.exp(log_probs) * subtype_probs)
    probs[trees.text.relations != UNLABELLED] = np.nan
    return probs


def add_tree_probs(
    batch: PredictionBatch, trees: PredictedTrees, conventions: AnnotationConventions
) -> PredictionBatch:
    """Return `batch` with the probabilities and alternatives of UPOS, HEAD and DEPREL."""
    word_nodes = np.flatnonzero(trees.text.tags != BOUNDARY_TAG_ID)
    head_probs = np.where(trees.text.heads == MISSING_HEAD, trees.head_probs, np.nan)
    deprel_probs = _compute_deprel_probs(trees, conventions)
    batch = batch.with_upos_probs(trees.text)
    batch = batch.with_column_probs("HEAD", head_probs[word_nodes], _rank_heads(trees, word_nodes))
    return batch.with_column_probs(
        "DEPREL", deprel_probs[word_nodes], _rank_deprels(trees, word_nodes, conventions)
    )
