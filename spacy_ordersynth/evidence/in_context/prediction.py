"""Predicts a document's labels, and improves them by self-training without gradient steps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...components.parser.head_decoding import decode_projective_heads, to_head_positions
from ...core.threads import limit_blas_threads
from ...corpus.forest import IntArray
from ...corpus.sentence import MISSING_HEAD
from ...ml.arrays import Float32s
from .backend import NumpyBackend, compute_softmax
from .document import HEAD, LABEL_COUNT, RELATION, TAG, Document, compute_starts
from .inputs import NetworkInputs
from .network import ForwardPass
from .pretrained import InContextNetwork

_LENGTH_PSEUDOCOUNT = 2  # Keeps very short sentences from having the highest mean confidence.


class DocumentPrediction(NamedTuple):
    """The network's predictions, in the order of the document's words."""

    labels: IntArray  # [word, LABEL_COUNT] A visible label is copied.
    tag_probs: Float32s  # [word, tag]
    head_probs: Float32s  # [word] the probability of the decoded head


def decode_labels(forward_pass: ForwardPass) -> DocumentPrediction:
    """Run `forward_pass`, and decode the tags and the best projective trees."""
    backend, inputs = forward_pass.backend, forward_pass.inputs
    text, scores = inputs.document.text, forward_pass.score_stages()[-1]
    tag_probs = compute_softmax(backend.to_numpy(scores.tags))
    labels = np.zeros((len(tag_probs), LABEL_COUNT), np.int64)
    labels[:, TAG] = tag_probs.argmax(axis=1)
    head_probs, start = np.zeros(len(labels), np.float32), 0
    for arc_scores in map(backend.to_numpy, scores.arc_blocks):
        sentence_count, length, _ = arc_scores.shape
        words = np.arange(start, start + sentence_count * length).reshape(-1, length)
        start += words.size
        heads, _ = decode_projective_heads(
            np.ascontiguousarray(arc_scores),
            np.full(sentence_count, length),
            labels[words, TAG],
            np.full(words.shape, MISSING_HEAD),
        )
        labels[words, HEAD] = heads
        positions = to_head_positions(heads)[:, :, None]
        head_probs[words] = np.take_along_axis(compute_softmax(arc_scores), positions, 2)[:, :, 0]
    head_indices = replace(text, words=labels).compute_head_indices()
    relation_scores = forward_pass.score_relations(scores.hidden, head_indices)
    labels[:, RELATION] = backend.to_numpy(relation_scores).argmax(axis=1)
    labels = np.where(inputs.document.is_visible, text.words[:, :LABEL_COUNT], labels)
    order = np.argsort(inputs.word_order)
    return DocumentPrediction(labels[order], tag_probs[order], head_probs[order])


def _build_forward_pass(
    network: InContextNetwork, document: Document, rng: np.random.Generator
) -> ForwardPass:
    inputs = NetworkInputs.from_document(document, network.sizes.memory_length, rng)
    return ForwardPass(network.sizes, network.weights, NumpyBackend(), inputs)


@limit_blas_threads()
def predict_document(
    network: InContextNetwork, document: Document, rng: np.random.Generator
) -> DocumentPrediction:
    """Run `network` once on `document`. `rng` samples the memory."""
    return decode_labels(_build_forward_pass(network, document, rng))


@limit_blas_threads()
def predict_tag_probs(
    network: InContextNetwork, document: Document, rng: np.random.Generator
) -> Float32s:
    """Return `predict_document(...).tag_probs`, without the time that the trees take."""
    forward_pass = _build_forward_pass(network, document, rng)
    return compute_softmax(forward_pass.score_tags())[np.argsort(forward_pass.inputs.word_order)]


def add_pseudo_support(
    document: Document, prediction: DocumentPrediction, word_count: float
) -> Document:
    """Append copies of the most confidently predicted sentences to `document`, as support.

    Args:
        document: A document without support. Its words keep their indices.
        prediction: The prediction for the first sentences of `document`, or for all of them.
        word_count: The approximate number of words to copy.
    """
    text = document.text
    starts = compute_starts(text.lengths)
    starts = starts[starts < len(prediction.labels)]
    totals = np.add.reduceat(prediction.head_probs + prediction.tag_probs.max(axis=1), starts)
    confidences = totals / (text.lengths[: len(starts)] + _LENGTH_PSEUDOCOUNT)
    copied = text.limit_words(np.argsort(-confidences, kind="stable"), word_count)
    result = document.select_sentences(np.concatenate([np.arange(len(text.lengths)), copied]))
    copies = slice(len(text.words), None)
    result.text.words[copies, :LABEL_COUNT] = prediction.labels[text.get_word_indices(copied)]
    result.is_visible[copies] = result.is_support[copies] = True
    return result
