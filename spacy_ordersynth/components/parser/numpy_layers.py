"""Implements the activation functions, the LSTM and the pair features of the numpy network.

The kernels call no library function, so that the compiler can vectorize them.
"""

from typing import Any

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from ...core.jit.decorators import kernel, no_alloc_kernel
from ...corpus.forest import IntArray
from ...ml.arrays import Float32s
from .architecture import DISTANCE_BUCKET_COUNT
from .inputs import AGREEMENT_FEATURE_COUNT

_NORM_EPSILON = 1e-5

# Abramowitz and Stegun, equation 7.1.28, from the highest power down. Its error is under 3e-7.
_ERF_COEFFICIENTS = tuple(
    map(float32, (4.30638e-5, 2.765672e-4, 1.520143e-4, 9.2705272e-3, 0.0422820123, 0.0705230784))
)

_HALF, _ONE, _SQRT_HALF = float32(0.5), float32(1), float32(np.sqrt(0.5))

_TANH_SATURATION = float32(9)  # Beyond this, tanh is 1 in single precision.


@no_alloc_kernel
def _tanh(x: float32) -> float32:
    """Return tanh(x), from Lambert's continued fraction for tanh(x / 4) and two doublings."""
    quarter = min(max(x, -_TANH_SATURATION), _TANH_SATURATION) * float32(0.25)
    square = quarter * quarter
    numerator = quarter * (float32(10395) + square * (float32(1260) + square * float32(21)))
    denominator = float32(10395) + square * (float32(4725) + square * (float32(210) + square))
    for _ in range(2):  # tanh 2x = 2 tanh x / (1 + tanh² x)
        numerator, denominator = (
            float32(2) * numerator * denominator,
            numerator * numerator + denominator * denominator,
        )
    return numerator / denominator


@no_alloc_kernel
def _sigmoid(x: float32) -> float32:
    return _HALF + _HALF * _tanh(_HALF * x)


@kernel
def _gelu_flat(values: Float32s) -> Float32s:
    """Compute GELU(x) = (x + |x| erf(|x| / √2)) / 2 for a flat array."""
    result = np.empty_like(values)
    for i in range(len(values)):
        magnitude = abs(values[i])
        series = float32(0)
        for coefficient in _ERF_COEFFICIENTS:
            series = (series + coefficient) * (magnitude * _SQRT_HALF)
        tail = _ONE / (_ONE + series)
        for _ in range(4):  # 1 - erf is its sixteenth power.
            tail *= tail
        result[i] = _HALF * (values[i] + magnitude * (_ONE - tail))
    return result


def gelu(values: Float32s) -> Float32s:
    """Return GELU(x) = x Φ(x), elementwise (Hendrycks and Gimpel 2016)."""
    return _gelu_flat(values.ravel()).reshape(values.shape)


@kernel
def _normalize_rows(values: Float32s, weight: Float32s, bias: Float32s) -> Float32s:
    result = np.empty_like(values)
    for index, row in enumerate(values):
        total = squared_total = 0.0
        for value in row:
            total += value
            squared_total += np.float64(value) * value
        mean = total / len(row)
        scale = float32(
            1 / np.sqrt(max(squared_total / len(row) - mean * mean, 0.0) + _NORM_EPSILON)
        )
        for unit in range(len(row)):
            result[index, unit] = (row[unit] - float32(mean)) * scale * weight[unit] + bias[unit]
    return result


def layer_norm(values: Float32s, weight: Float32s, bias: Float32s) -> Float32s:
    """Give the last axis a mean of 0 and a variance of 1, then apply `weight` and `bias`."""
    return _normalize_rows(values.reshape(-1, len(bias)), weight, bias).reshape(values.shape)


@kernel
def sum_embeddings(embeddings: Float32s, rows: IntArray) -> Float32s:
    """Return [sentence, position, width], for `rows` [sentence, position, type]. -1 adds zeros."""
    totals = np.zeros((rows.shape[0], rows.shape[1], embeddings.shape[1]), float32)
    for sentence_index, position, type_index in np.ndindex(rows.shape):
        row = rows[sentence_index, position, type_index]
        for unit in range(embeddings.shape[1] if row >= 0 else 0):
            totals[sentence_index, position, unit] += embeddings[row, unit]
    return totals


def log_softmax(scores: Float32s) -> Float32s:
    """Turn scores into log-probabilities, along the last axis."""
    shifted = scores - scores.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


@no_alloc_kernel
def _lstm_step(
    gates: Float32s,
    bias: Float32s,
    recurrent: Float32s,
    is_active: NDArray[np.bool_],
    cells: Float32s,
    states: Float32s,
) -> None:
    """Update the `cells` and write the new `states`, both [sentence, state].

    c = σ(f) c + σ(i) tanh(g) and h = σ(o) tanh(c), where i, f, g and o are the four quarters of
    `gates + bias + recurrent` [sentence, 4 * state]. `recurrent` is overwritten.
    """
    width = cells.shape[1]
    for sentence_index in range(len(cells)):
        if not is_active[sentence_index]:
            continue
        total, projected = recurrent[sentence_index], gates[sentence_index]
        cell, state = cells[sentence_index], states[sentence_index]
        for unit in range(4 * width):
            total[unit] += projected[unit] + bias[unit]
        i, f = total[:width], total[width : 2 * width]
        g, o = total[2 * width : 3 * width], total[3 * width :]
        for unit in range(width):
            cell[unit] = _sigmoid(f[unit]) * cell[unit] + _sigmoid(i[unit]) * _tanh(g[unit])
        for unit in range(width):
            state[unit] = _sigmoid(o[unit]) * _tanh(cell[unit])


def run_lstm(
    gates: Float32s, bias: Float32s, recurrent: Float32s, is_active: NDArray[np.bool_]
) -> Float32s:
    """Return the states [position, sentence, state] of one direction of an LSTM.

    Args:
        gates: The input projections, as [position, sentence, 4 * state].
        bias: The sum of the biases, as [4 * state].
        recurrent: The weights of the previous state, as [state, 4 * state].
        is_active: A mask [position, sentence] of the steps to take. Other states are zero.
    """
    states = np.zeros((*gates.shape[:2], len(recurrent)), float32)
    cells = np.zeros(states.shape[1:], float32)
    previous_states, product = np.zeros_like(cells), np.empty(gates.shape[1:], float32)
    for position_gates, position_mask, position_states in zip(gates, is_active, states):
        np.dot(previous_states, recurrent, product)
        _lstm_step(position_gates, bias, product, position_mask, cells, position_states)
        previous_states = position_states
    return states


@no_alloc_kernel
def _compare_keys(dependent: Any, head: Any) -> int:
    """Return 1 if two values are equal, -1 if they differ, and 0 if one is missing."""
    return (2 * (dependent == head) - 1) * (dependent != 0) * (head != 0)


@kernel
def add_pair_scores(
    scores: Float32s,
    dependent_scores: Float32s,
    head_scores: Float32s,
    keys: NDArray[np.int32],
    distances: IntArray,
) -> None:
    """Add the distance and agreement terms to `scores` [sentence, dependent, head].

    A row of `dependent_scores` has a score for each distance bucket and then for each agreement
    feature. A row of `head_scores` has one for each distance bucket.
    """
    for sentence_index, dependent in np.ndindex(scores.shape[:2]):
        row = dependent_scores[sentence_index, dependent]
        for head in range(len(distances)):
            score = row[distances[dependent, head]]
            score += head_scores[sentence_index, head, distances[head, dependent]]
            for feature_index in range(AGREEMENT_FEATURE_COUNT):
                sign = _compare_keys(
                    keys[sentence_index, dependent, feature_index],
                    keys[sentence_index, head, feature_index],
                )
                score += np.float32(sign) * row[DISTANCE_BUCKET_COUNT + feature_index]
            scores[sentence_index, dependent, head] += score


@kernel
def compute_head_agreement(keys: NDArray[np.int32], heads: IntArray) -> Float32s:
    """Return each word's agreement with its head, as [sentence, position, feature]."""
    signs = np.empty(keys.shape, np.float32)
    for sentence_index, position, feature_index in np.ndindex(keys.shape):
        head_key = keys[sentence_index, heads[sentence_index, position], feature_index]
        signs[sentence_index, position, feature_index] = _compare_keys(
            keys[sentence_index, position, feature_index], head_key
        )
    return signs
