"""Tags the sample of an untagged text with the in-context network, to train the tagger.

The network needs a whole document, while a draft model must tag any single sentence. The network
therefore runs only during fitting, and its probabilities become the tagger's priors.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from ...components.protocol import TrainingData
from ...components.word_arrays import take_first_sentences
from ...core.randomness import create_rng
from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import Sentence
from ...ml.arrays import Float32s
from .document import (
    FORM,
    MIN_SUPPORT_WORDS,
    TAG,
    TAG_COUNT,
    UNKNOWN_LABEL,
    Document,
    Text,
    compute_starts,
)
from .prediction import add_pseudo_support, predict_document, predict_tag_probs
from .pretrained import InContextNetwork

_MAX_DOCUMENT_WORDS = 12_000  # The tagger generalizes to the rest of the text.
_FIRST_PASS_WORDS = 5000
_HELD_OUT_PASS_WORDS = 2500
_FOLD_COUNT = 2
_PSEUDO_SUPPORT_WORDS = 1000
_MAX_PSEUDO_SUPPORT_FRACTION = 0.3  # Of the words of the first pass.


def _select_excerpt(document: Document, word_count: float) -> Document:
    text = document.text
    return document.select_sentences(text.limit_words(np.arange(len(text.lengths)), word_count))


def _add_drafts_as_support(
    network: InContextNetwork, document: Document, rng: np.random.Generator
) -> Document:
    """Draft the start of `document`, and append the most confident drafts as support."""
    drafts = predict_document(network, _select_excerpt(document, _FIRST_PASS_WORDS), rng)
    word_count = min(_PSEUDO_SUPPORT_WORDS, _MAX_PSEUDO_SUPPORT_FRACTION * len(drafts.labels))
    return add_pseudo_support(document, drafts, word_count)


def _compute_gold_tag_probs(text: Text, gold_word_count: int) -> Float32s:
    """Return `Document.lexicon_tags` for the tags of the first `gold_word_count` words."""
    gold = text.words[:gold_word_count]
    gold = gold[gold[:, TAG] != UNKNOWN_LABEL]
    counts = np.zeros((text.words[:, FORM].max() + 1, TAG_COUNT), np.float32)
    np.add.at(counts, (gold[:, FORM], gold[:, TAG]), 1)
    return (counts / counts.sum(axis=1, keepdims=True).clip(min=1))[text.words[:, FORM]]


def _predict_gold_words(
    network: InContextNetwork, document: Document, gold_word_count: int, rng: np.random.Generator
) -> Float32s:
    """Return tag probabilities for the first `gold_word_count` words, from a short excerpt."""
    excerpt = _select_excerpt(document, max(gold_word_count, _HELD_OUT_PASS_WORDS))
    return predict_tag_probs(network, excerpt, rng)[:gold_word_count]


def _predict_held_out(
    network: InContextNetwork,
    document: Document,
    support_indices: IntArray,
    gold_word_count: int,
    rng: np.random.Generator,
) -> Float32s:
    """Return tag probabilities for the first `gold_word_count` words, by cross-validation.

    Each sentence is tagged with only the other folds of `support_indices` as support.
    """
    lengths = document.text.lengths
    word_folds = np.repeat(np.arange(len(lengths)) % _FOLD_COUNT, lengths)[:gold_word_count]
    probs = np.zeros((gold_word_count, TAG_COUNT), np.float32)
    for fold in range(_FOLD_COUNT):
        supported = document.with_support(support_indices[support_indices % _FOLD_COUNT != fold])
        fold_probs = _predict_gold_words(network, supported, gold_word_count, rng)
        probs[word_folds == fold] = fold_probs[word_folds == fold]
    return probs


def predict_tags_with_lexicon(
    network: InContextNetwork, segments: Sequence[Sentence], lexicon_tags: FloatArray, seed: int
) -> Float32s:
    """Return tag probabilities [word, tag] for `segments`, which are split into equal documents.

    `lexicon_tags` is as in `Document`.
    """
    document = Document.from_text(Text.from_sentences(segments))
    document.lexicon_tags[:] = lexicon_tags
    document_count = min(len(segments), ceil(len(lexicon_tags) / _MAX_DOCUMENT_WORDS))
    rng = create_rng(seed)
    parts = map(document.select_sentences, np.array_split(np.arange(len(segments)), document_count))
    return np.concatenate([predict_tag_probs(network, part, rng) for part in parts])


def refine_tag_priors(network: InContextNetwork, training_data: TrainingData) -> TrainingData:
    """Return `training_data` with the network's probabilities as its tag priors.

    The network reads the other evidence's priors, the rules' tags, and annotated examples. The
    examples are the fully tagged gold sentences or, if those are too few, the network's own best
    drafts. In that case, it reads the gold's tags as a word list. The sentences after
    `_MAX_DOCUMENT_WORDS` words keep their priors.
    """
    sentences, priors = training_data.sentences, training_data.tag_priors
    node_count = sum(map(len, sentences)) + len(sentences)
    probs = np.zeros((node_count, TAG_COUNT)) if priors is None else priors.copy()
    text = Text.from_sentences(take_first_sentences(sentences, _MAX_DOCUMENT_WORDS))
    word_nodes = np.arange(len(text.words)) + np.repeat(
        np.arange(len(text.lengths)) + 1, text.lengths
    )
    document = Document.from_text(text)
    document.soft_tags[:] = probs[word_nodes]
    if training_data.rule_tag_probs is not None and not training_data.gold:
        # With gold, the rules must not affect cross-validation.
        document.lexicon_tags[:] = training_data.rule_tag_probs[word_nodes]

    gold_lengths = text.lengths[: len(training_data.gold)]
    gold_nodes = word_nodes[: gold_lengths.sum()]
    has_tag = text.words[:, TAG] != UNKNOWN_LABEL
    is_tagged = np.logical_and.reduceat(has_tag, compute_starts(text.lengths))
    support_indices = np.flatnonzero(is_tagged[: len(gold_lengths)])
    rng = create_rng(training_data.seed)
    # The gold gets predictions with its labels hidden, since the parser trains on those.
    held_out_probs = None
    if text.lengths[support_indices].sum() >= MIN_SUPPORT_WORDS:
        held_out_probs = _predict_held_out(network, document, support_indices, len(gold_nodes), rng)
        document = document.with_support(support_indices)
    else:
        if has_tag[: len(gold_nodes)].any():
            held_out_probs = _predict_gold_words(network, document, len(gold_nodes), rng)
            document = replace(
                document, lexicon_tags=_compute_gold_tag_probs(text, len(gold_nodes))
            )
        document = _add_drafts_as_support(network, document, rng)
    probs[word_nodes] = predict_tag_probs(network, document, rng)[: len(word_nodes)]
    if held_out_probs is None:
        return replace(training_data, tag_priors=probs)
    probs[gold_nodes] = held_out_probs
    return replace(training_data, tag_priors=probs, held_out_tag_priors=probs[: gold_nodes[-1] + 1])
