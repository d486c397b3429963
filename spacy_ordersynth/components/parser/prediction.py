"""Runs the network over a text in batches, and returns its heads and its label scores."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.threads import limit_blas_threads, map_in_threads
from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import MISSING_HEAD
from ...corpus.ud_labels import RELATION_TO_ID, TAG_TO_ID, UD_RELATIONS
from ...formats.models.stored_fields import StoredFields
from ...ml.arrays import Float32s
from ..word_arrays import UNLABELLED, LogPriors
from .head_decoding import (
    MISSED_HEAD_PENALTY,
    decode_nonprojective_heads,
    decode_projective_heads,
    to_head_positions,
)
from .inference import InferenceNetwork
from .inputs import LazyParserInputs, ParserBatch, ParserInputs, bucket_by_length, merge_buckets
from .numpy_layers import log_softmax

_BATCH_WORDS = 1500


class ParserPrediction(NamedTuple):
    """Holds a tree for each sentence, and what is needed to label it."""

    heads: IntArray  # [nodes]
    head_probs: FloatArray  # [nodes] the probability of each word's arc, not yet calibrated
    # [nodes, relation] log-probabilities, conditioned on the fixed head if there is one.
    relation_log_probs: Float32s
    subtype_scores: Float32s  # [nodes, label] scores of the network's subtype labels.
    # [nodes, tag] the tagger's probabilities as corrected by the network, or zeros.
    tag_probs: Float32s
    candidate_heads: IntArray  # [nodes, rank] the most probable heads, if requested.
    candidate_probs: FloatArray  # [nodes, rank]


PREDICTION_FIELDS = StoredFields(
    heads="heads",
    probs="head_probs",
    relations="relation_log_probs",
    labels="subtype_scores",
    tag_probs="tag_probs",
    rivals="candidate_heads",
    rival_probs="candidate_probs",
)


def _add_bonus(
    scores: Float32s, choices: IntArray, is_fixed: NDArray[np.bool_], bonus: float
) -> None:
    """Add `bonus` to the `scores` [sentence, position, choice] of `choices` where `is_fixed`."""
    sentence_indices, positions = np.nonzero(is_fixed)
    scores[sentence_indices, positions, choices[is_fixed]] += bonus


def _add_fixed_relation_scores(
    scores: Float32s,
    network: InferenceNetwork,
    states: Float32s,
    batch: ParserBatch,
    relations: IntArray,
) -> None:
    """Add to each arc's score the log-probability of the word's fixed relation under that head.

    `relations` [sentence, position] has the relation of each word whose relation is fixed and whose
    head is not fixed, and UNLABELLED elsewhere.
    """
    sentence_indices, positions = np.nonzero(relations != UNLABELLED)
    relation_log_probs = log_softmax(
        network.score_relations_for_all_heads(states, batch, sentence_indices, positions)
    )
    scores[sentence_indices, positions] += relation_log_probs[
        np.arange(len(positions)), :, relations[sentence_indices, positions]
    ]
    # A word with a fixed relation is not the root. The diagonal holds the scores of root arcs.
    scores[sentence_indices, positions, positions] -= MISSED_HEAD_PENALTY


def _penalize_argument_noun_arcs(scores: Float32s, tags: IntArray, priors: FloatArray) -> None:
    """Penalize attaching a probable subject or object to a following noun.

    A preceding noun is not penalized, because the word may be its conjunct. `priors` is [sentence,
    position, relation].
    """
    as_argument = priors[..., [RELATION_TO_ID["nsubj"], RELATION_TO_ID["obj"]]].max(axis=-1)
    is_noun = np.isin(tags, [TAG_TO_ID["NOUN"], TAG_TO_ID["PROPN"]])
    scores -= np.triu(as_argument[:, :, None] / 2 * is_noun[:, None, :], 1)


def predict_trees(
    network: InferenceNetwork,
    inputs: ParserInputs | LazyParserInputs,
    bonus: float | None = None,
    is_projective: bool = True,
    candidate_count: int = 0,
    priors: LogPriors | None = None,
) -> ParserPrediction:
    """Return the best trees, keeping the input's heads where the decoder allows.

    Args:
        network: The network that scores tags, arcs and relations.
        inputs: The sentences and their features.
        bonus: If given, input heads and relations are not fixed, and only add this to their
            log-odds.
        is_projective: Whether to forbid crossing arcs.
        candidate_count: How many of each word's most probable heads to list.
        priors: Log-priors to add to the scores of tags and relations.

    Returns:
        Heads and uncalibrated scores for each node of `inputs.text`.
    """
    decode = decode_projective_heads if is_projective else decode_nonprojective_heads
    text = inputs.text
    node_count = len(text.tags)
    result = ParserPrediction(
        heads=np.zeros(node_count, np.int64),
        head_probs=np.zeros(node_count),
        relation_log_probs=np.zeros((node_count, len(UD_RELATIONS)), np.float32),
        subtype_scores=np.zeros((node_count, network.subtype_count), np.float32),
        tag_probs=np.zeros(text.tag_probs.shape, np.float32),
        candidate_heads=np.zeros((node_count, candidate_count), np.int64),
        candidate_probs=np.zeros((node_count, candidate_count)),
    )
    ext_pos_tags = text.get_ext_pos_tags()
    has_predicted_tag = text.get_max_tag_probs() > 0
    lengths = text.lengths

    def predict_batch(sentence_indices: IntArray) -> None:
        batch = inputs.build_batch(sentence_indices)
        states = network.encode(batch)
        tags = ext_pos_tags[batch.nodes]
        is_predicted = has_predicted_tag[batch.nodes]
        if is_predicted.any():
            tag_scores = network.score_tags(states, batch)[is_predicted]
            if priors:
                tag_scores += priors.tags[batch.nodes[is_predicted]]
            tag_probs = np.exp(log_softmax(tag_scores))
            result.tag_probs[batch.nodes[is_predicted]] = tag_probs
            tags[is_predicted] = tag_probs.argmax(axis=1)
        scores = network.score_arcs(states, batch)
        if priors:
            _penalize_argument_noun_arcs(scores, tags, priors.relations[batch.nodes])
        fixed_heads = text.heads[batch.nodes]
        if bonus is not None:
            _add_bonus(scores, to_head_positions(fixed_heads), fixed_heads != MISSING_HEAD, bonus)
            fixed_heads = np.full_like(fixed_heads, MISSING_HEAD)
        else:
            headless_relations = np.where(
                fixed_heads == MISSING_HEAD, text.relations[batch.nodes], UNLABELLED
            )
            if headless_relations.max() >= 0:
                _add_fixed_relation_scores(scores, network, states, batch, headless_relations)
        heads, probs = decode(scores, lengths[sentence_indices], tags, fixed_heads)
        head_positions = to_head_positions(
            np.where(fixed_heads == MISSING_HEAD, heads, fixed_heads)
        )
        relation_log_probs = log_softmax(network.score_relations(states, batch, head_positions))
        if priors:
            relation_log_probs += priors.relations[batch.nodes]
            relation_log_probs = log_softmax(relation_log_probs)
        if bonus is not None:
            input_relations = text.relations[batch.nodes]
            is_input_arc = (heads == text.heads[batch.nodes]) & (input_relations != UNLABELLED)
            _add_bonus(relation_log_probs, input_relations, is_input_arc, bonus)
        is_word = batch.nodes > 0
        node_indices = batch.nodes[is_word]
        result.heads[node_indices] = heads[is_word]
        result.head_probs[node_indices] = probs[is_word, heads[is_word]]
        if candidate_count:
            best_heads = np.argsort(-probs[is_word], axis=1, kind="stable")[:, :candidate_count]
            result.candidate_heads[node_indices, : best_heads.shape[1]] = best_heads
            result.candidate_probs[node_indices, : best_heads.shape[1]] = np.take_along_axis(
                probs[is_word], best_heads, 1
            )
        result.relation_log_probs[node_indices] = relation_log_probs[is_word]
        if network.subtype_count:
            result.subtype_scores[node_indices] = network.score_subtypes(states, head_positions)[
                is_word
            ]

    with limit_blas_threads():
        map_in_threads(
            predict_batch, merge_buckets(lengths, bucket_by_length(lengths, _BATCH_WORDS))
        )
    return result
