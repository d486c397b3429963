"""Simulates, from gold tags, the noisy evidence that users have. Each result is [word, tag]."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ....corpus.forest import IntArray
from ....ml.arrays import Float32s
from ..backend import compute_softmax
from ..document import FORM, TAG, TAG_COUNT, Text
from .syntax_augmentation import CONFUSABLE_TAGS


def _count_form_tags(text: Text) -> IntArray:
    """Return [form, tag]."""
    counts = np.zeros((len(text.vocabulary), TAG_COUNT), np.int64)
    np.add.at(counts, (text.words[:, FORM], text.words[:, TAG]), 1)
    return counts


def _sample_wrong_tags(tags: IntArray, rng: Generator) -> IntArray:
    """Return a plausible error for each of `tags`, from a random confusion matrix."""
    weights = np.tile(np.bincount(tags, minlength=TAG_COUNT) / len(tags) + 0.005, (TAG_COUNT, 1))
    for labels in CONFUSABLE_TAGS:
        weights[np.ix_(labels, labels)] += 0.3
    weights *= rng.exponential(size=weights.shape) * (1 - np.eye(TAG_COUNT))
    thresholds = (weights / weights.sum(axis=1, keepdims=True)).cumsum(axis=1)[:, :-1]
    return (thresholds[tags] < rng.random((len(tags), 1))).sum(axis=1)


def _look_up_words(text: Text, is_listed: NDArray[np.bool_]) -> Float32s:
    """Give each word a uniform distribution over its form's tags in `is_listed` [form, tag]."""
    probs = is_listed / is_listed.sum(axis=1, keepdims=True).clip(min=1)
    return probs.astype(np.float32)[text.words[:, FORM]]


def simulate_word_list(text: Text, form_count: int, error_rate: float, rng: Generator) -> Float32s:
    """List the majority tag of the `form_count` most frequent forms."""
    counts = _count_form_tags(text)
    forms = np.argsort(-counts.sum(axis=1), kind="stable")[:form_count]
    tags = counts[forms].argmax(axis=1)
    tags = np.where(rng.random(len(tags)) < error_rate, _sample_wrong_tags(tags, rng), tags)
    is_listed = np.zeros(counts.shape, np.bool_)
    is_listed[forms, tags] = True
    return _look_up_words(text, is_listed)


def simulate_dictionary(text: Text, coverage: float, error_rate: float, rng: Generator) -> Float32s:
    """List all tags of a fraction `coverage` of the forms, and wrong tags at `error_rate`."""
    counts = _count_form_tags(text)
    is_listed, majority_tags = counts > 0, counts.argmax(axis=1)
    is_listed[rng.random(len(counts)) < error_rate / 3] = False
    has_error = ~is_listed.any(axis=1) | (rng.random(len(counts)) < error_rate)
    is_listed[has_error, _sample_wrong_tags(majority_tags, rng)[has_error]] = True
    # A dictionary favors frequent forms, and covers the parts of speech unevenly.
    exponents = counts.sum(axis=1) ** -rng.uniform(0, 0.6)
    exponents *= np.exp(rng.normal(0, 0.6, TAG_COUNT))[majority_tags]
    is_listed[rng.random(len(counts)) > coverage**exponents] = False
    return _look_up_words(text, is_listed)


def simulate_soft_tags(text: Text, coverage: float, error_rate: float, rng: Generator) -> Float32s:
    """Give a fraction `coverage` of the words a distribution whose mode is wrong at `error_rate`.

    Some errors are shared by all occurrences of a form, as those of alignments and glosses are.
    """
    forms, tags = text.words[:, FORM], text.words[:, TAG]
    indices, word_count = np.arange(len(tags)), len(tags)
    representatives = np.zeros(len(text.vocabulary), np.int64)
    representatives[forms] = indices
    is_systematic = rng.random(word_count) < rng.uniform(0.2, 1)
    noise_indices = np.where(is_systematic, representatives[forms], indices)
    error_rate_by_tag = error_rate * np.exp(rng.normal(-0.1, 0.5, TAG_COUNT))
    is_wrong = rng.random(word_count)[noise_indices] < error_rate_by_tag[tags]
    wrong_tags = _sample_wrong_tags(tags, rng)[noise_indices]
    scores = rng.standard_normal((word_count, TAG_COUNT), np.float32)[noise_indices] * rng.random()
    margins = rng.exponential(size=word_count)[noise_indices] * np.where(is_wrong, -0.8, 2)
    scores[indices, tags] += 3 + margins * rng.uniform(1, 2) - is_wrong * rng.uniform(0, 3)
    scores[indices, wrong_tags] += 3 - ~is_wrong * rng.uniform(0, 3)
    probs = compute_softmax(scores * float(np.exp(rng.uniform(-0.3, 1.5))))
    probs[rng.random(word_count)[noise_indices] > coverage] = 0
    return probs
