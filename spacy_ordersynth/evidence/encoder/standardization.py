"""Standardizes encoder vectors by the mean and variance of one language."""

from collections.abc import Sequence

import numpy as np

from ...ml.arrays import Float32s
from .transformer import WordVectors

_PRIOR_WORD_COUNT = 30  # The weight of the cross-lingual prior, as a number of words.
_MAX_Z_SCORE = 6.0


def compute_moments(sentences: Sequence[WordVectors], prior: Float32s | None = None) -> Float32s:
    """Return the mean and variance of each dimension [2, width], smoothed towards `prior`."""
    count = sum(map(len, sentences))
    sums = sum(vectors.sum(axis=0, dtype=np.float64) for vectors in sentences)
    squares = sum(
        np.square(vectors, dtype=np.float32).sum(axis=0, dtype=np.float64) for vectors in sentences
    )
    if prior is not None:
        count += _PRIOR_WORD_COUNT
        prior_mean, prior_variance = prior
        sums = sums + _PRIOR_WORD_COUNT * prior_mean
        squares = squares + _PRIOR_WORD_COUNT * (prior_variance + prior_mean**2)
    mean = sums / count
    return np.array([mean, np.maximum(squares / count - mean**2, 1e-6)], np.float32)


def standardize_vectors(sentences: Sequence[WordVectors], moments: Float32s) -> WordVectors:
    """Return z-scores [nodes, width], with a zero row for the root node of each sentence."""
    mean, scale = moments[0], 1 / np.sqrt(moments[1])
    nodes = np.zeros((sum(map(len, sentences)) + len(sentences), len(mean)), np.float16)
    start = 1
    for vectors in sentences:
        nodes[start : start + len(vectors)] = ((vectors - mean) * scale).clip(
            -_MAX_Z_SCORE, _MAX_Z_SCORE
        )
        start += len(vectors) + 1
    return nodes
