"""Counts tag n-grams, to describe a language, to compare two texts, and to score a sentence."""

import numpy as np

from .forest import FloatArray, Forest, IntArray
from .ud_labels import BOUNDARY_TAG_ID

_TAG_COUNT = BOUNDARY_TAG_ID + 1

# The minimum treebank size for smoothing: an unseen trigram has a frequency of at most 1 / this.
REFERENCE_WORD_COUNT = 30_000
_FREQUENCY_FLOOR = 0.002  # Bigram frequencies well under this are noise.


def compute_bigram_features(counts: FloatArray) -> FloatArray:
    """Return word-order features [text, feature]: five transforms of `counts` [text, tag, tag]."""
    joint = counts / counts.sum(axis=(1, 2), keepdims=True)
    transposed = joint.transpose(0, 2, 1)
    first_marginal = joint.sum(axis=2, keepdims=True)
    second_marginal = joint.sum(axis=1, keepdims=True)
    independent = first_marginal * second_marginal
    transforms = [
        np.triu((joint - transposed) / (joint + transposed + _FREQUENCY_FLOOR)),
        2 * (joint - transposed) / (first_marginal + _FREQUENCY_FLOOR),
        np.sqrt(joint / (first_marginal + _FREQUENCY_FLOOR)),
        np.sqrt(joint / (second_marginal + _FREQUENCY_FLOOR)),
        np.log((joint + _FREQUENCY_FLOOR) / (independent + _FREQUENCY_FLOOR)) / 2,
    ]
    return np.concatenate([transform.reshape(len(counts), -1) for transform in transforms], axis=1)


def _encode_trigrams(forest: Forest) -> IntArray:
    """Return the id of the trigram centred on each node, as [nodes].

    Root nodes serve as the boundaries between sentences.
    """
    previous_tags, next_tags = np.roll(forest.tags, 1), np.roll(forest.tags, -1)
    return (previous_tags * _TAG_COUNT + forest.tags) * _TAG_COUNT + next_tags


def count_tag_trigrams(forest: Forest) -> FloatArray:
    """Return counts [tag before, tag, tag after], one for each word."""
    counts = np.bincount(
        _encode_trigrams(forest)[forest.tags != BOUNDARY_TAG_ID], minlength=_TAG_COUNT**3
    )
    return counts.reshape(_TAG_COUNT, _TAG_COUNT, _TAG_COUNT).astype(np.float64)


def compute_klcpos3(source: FloatArray, target: FloatArray) -> float:
    """Return KL(target || source) over trigram frequencies (Rosa and Žabokrtský 2015).

    The paper gives an unseen trigram a count of 1. In a tiny treebank that is a high frequency, so
    the smallest source would be nearest to every target. Here the frequency of an unseen trigram is
    at most `1 / REFERENCE_WORD_COUNT`.
    """
    seen = target > 0
    floor = 1 / max(source.sum(), REFERENCE_WORD_COUNT)
    p, q = target[seen] / target.sum(), np.maximum(source[seen] / source.sum(), floor)
    return float((p * np.log(p / q)).sum())


def _get_trigram_indices(forest: Forest) -> tuple[IntArray, IntArray, IntArray]:
    """Return the two preceding tags and the tag itself, for each word and each sentence end."""
    before = np.where(forest.tags == BOUNDARY_TAG_ID, BOUNDARY_TAG_ID, np.roll(forest.tags, 1))
    return before, forest.tags, np.roll(forest.tags, -1)


def fit_trigram_model(forest: Forest) -> FloatArray:
    """Return log-probabilities, with Witten-Bell smoothing, as [tag, tag, next tag]."""
    counts = np.zeros((_TAG_COUNT, _TAG_COUNT, _TAG_COUNT))
    np.add.at(counts, _get_trigram_indices(forest), 1)
    model = np.full(_TAG_COUNT, 1 / _TAG_COUNT)
    # Interpolate the unigram, bigram and trigram counts in turn, each with the model before it.
    for table in (counts.sum(axis=(0, 1)), counts.sum(axis=0), counts):
        type_counts = np.maximum((table > 0).sum(axis=-1, keepdims=True), 1)
        model = (table + type_counts * model) / (table.sum(axis=-1, keepdims=True) + type_counts)
    return np.log(model)


def compute_perplexities(model: FloatArray, forest: Forest) -> FloatArray:
    """Return each sentence's per-word perplexity, as [sentences]. Its end counts as a word."""
    totals = np.add.reduceat(model[_get_trigram_indices(forest)], forest.starts[:-1])
    return np.exp(-totals / np.diff(forest.starts))
