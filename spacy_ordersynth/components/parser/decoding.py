"""Turns the network's prediction for segments into labelled trees of whole sentences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...corpus.forest import FloatArray, Forest, IntArray
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...corpus.ud_labels import TAG_TO_ID, UD_RELATIONS
from ..word_arrays import WordArrays
from .conventions import AnnotationConventions
from .numpy_layers import log_softmax
from .prediction import (
    ParserPrediction,
)
from .relation_decoding import decode_relations
from .tree_repair import repair_heads

# Relation scores for an arc between two segments, which the network does not score.
_JOINING_SCORES = log_softmax(np.where(np.array(UD_RELATIONS) == "parataxis", 0.0, -1.0))


class PredictedTrees(NamedTuple):
    """Labelled trees. `text` has the sentences, with their final tags and their fixed arcs."""

    text: WordArrays
    heads: IntArray  # [nodes]
    relations: IntArray  # [nodes]
    deprels: list[str]  # [nodes] the relations, with any subtypes
    head_probs: FloatArray  # [nodes] 0 for an arc that the network did not choose
    prediction: ParserPrediction  # The network's output for the same nodes.

    def to_forest(self) -> Forest:
        """Return the trees with their tags alone."""
        empty = np.zeros((0, 2), np.int64)
        return Forest(self.text.starts, self.text.tags, self.heads, self.relations, empty, empty)


def label_trees(
    text: WordArrays, prediction: ParserPrediction, conventions: AnnotationConventions
) -> PredictedTrees:
    """Return the predicted heads and tags, with the best relations that the rules allow."""
    return _decode_labels(text.with_tag_probs(prediction.tag_probs), prediction, conventions)


def _decode_labels(
    text: WordArrays, prediction: ParserPrediction, conventions: AnnotationConventions
) -> PredictedTrees:
    relations = decode_relations(
        text, prediction.heads, prediction.relation_log_probs, conventions.exceptions
    )
    labels = conventions.select_deprels(relations, prediction.subtype_scores)
    return PredictedTrees(
        text, prediction.heads, relations, labels, prediction.head_probs, prediction
    )


def _merge_segments(
    sentences: Sequence[Sentence], segments: WordArrays, prediction: ParserPrediction
) -> tuple[WordArrays, ParserPrediction]:
    """Convert a prediction over `segments` into one over the whole `sentences`."""
    sentence_arrays = WordArrays.from_sentences(sentences)
    is_word = sentence_arrays.get_root_indices() != np.arange(len(sentence_arrays.tags))
    segment_roots = segments.get_root_indices()
    # For each node of the whole sentences, the index of the same word in `segments`.
    segment_nodes = np.zeros(len(sentence_arrays.tags), np.int64)
    segment_nodes[is_word] = np.flatnonzero(segment_roots != np.arange(len(segments.tags)))
    word_ids = np.arange(len(segment_nodes)) - sentence_arrays.get_root_indices()
    segment_offsets = word_ids - (segment_nodes - segment_roots[segment_nodes])
    heads = prediction.heads[segment_nodes]
    heads = np.where(heads > 0, heads + segment_offsets, 0)
    reindexed = ParserPrediction._make(array[segment_nodes] for array in prediction)
    candidate_heads = np.where(
        reindexed.candidate_heads > 0, reindexed.candidate_heads + segment_offsets[:, None], 0
    )
    return sentence_arrays, reindexed._replace(heads=heads, candidate_heads=candidate_heads)


def finalize_trees(
    sentences: Sequence[Sentence],
    segments: WordArrays,
    prediction: ParserPrediction,
    conventions: AnnotationConventions,
) -> PredictedTrees:
    """Join the segments, restore any fixed head that decoding dropped, and label the trees."""
    text = segments
    if len(segments) > len(sentences):
        text, prediction = _merge_segments(sentences, segments, prediction)
    text = text.with_tag_probs(prediction.tag_probs)
    is_punct = text.tags == TAG_TO_ID["PUNCT"]
    heads = prediction.heads.copy()
    is_fixed = text.heads != MISSING_HEAD
    root_nodes = text.starts[:-1]
    lacks_fixed_head = np.add.reduceat(is_fixed & (text.heads != heads), root_nodes) > 0
    has_several_roots = np.add.reduceat(heads == 0, root_nodes) > 2  # The root node counts too.
    for sentence_index in np.flatnonzero(lacks_fixed_head | has_several_roots):
        node_slice = slice(text.starts[sentence_index] + 1, text.starts[sentence_index + 1])
        heads[node_slice] = repair_heads(
            text.heads[node_slice].tolist(),
            heads[node_slice].tolist(),
            is_punct[node_slice].tolist(),
        )
    is_reattached = (heads != prediction.heads) & ~is_fixed
    prediction.relation_log_probs[is_reattached & (prediction.heads == 0)] = _JOINING_SCORES
    probs = np.where(is_reattached, 0.0, prediction.head_probs)
    return _decode_labels(text, prediction._replace(heads=heads, head_probs=probs), conventions)
