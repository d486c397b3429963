"""Provides two optimizers of numpy weights, for losses that compute their own gradient.

`torch.optim` is not used because importing it costs more time and memory than most fits.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.threads import limit_blas_threads

_Weights = NDArray[np.float64]
# Both are literals, because 1 - 0.999 is not exactly 0.001 in floating point.
_BETA2, _ONE_MINUS_BETA2 = 0.999, 0.001
_HISTORY_LENGTH = 10
_LOSS_TOLERANCE = 1e-9
_MIN_DECREASE_FRACTION = 1e-4  # Of the decrease that the gradient predicts for a step.


class Adam:
    """Runs Adam (Kingma and Ba 2014) in place on the `weights` where `mask` is true."""

    def __init__(
        self,
        weights: _Weights,
        mask: NDArray[np.bool_],
        learning_rate: float | _Weights,
        beta1: float = 0.9,
        epsilon: float = 1e-8,
    ) -> None:
        self.weights = weights
        self._trainable_indices = np.flatnonzero(mask)
        self._learning_rate = np.broadcast_to(learning_rate, weights.shape).ravel()[
            self._trainable_indices
        ]
        self._beta1 = beta1
        self._epsilon = epsilon
        self._step_count = 0
        self._first_moment = np.zeros(len(self._trainable_indices))
        self._second_moment = np.zeros_like(self._first_moment)
        self._last_update = np.zeros_like(self._first_moment)
        self._previous_gradient = np.zeros_like(self._first_moment)
        self._loss_reductions = np.zeros_like(self._first_moment)

    def step(self, gradient: _Weights, rate_scale: float = 1.0) -> None:
        """Update the weights from their `gradient`, at `rate_scale` times the learning rate."""
        gradient = gradient.ravel()[self._trainable_indices]
        self._step_count += 1
        # Attribute the last update's loss change to each weight, by the trapezoid rule.
        self._loss_reductions -= (gradient + self._previous_gradient) / 2 * self._last_update
        self._first_moment += (1 - self._beta1) * (gradient - self._first_moment)
        self._second_moment += _ONE_MINUS_BETA2 * (gradient**2 - self._second_moment)
        denominator = np.sqrt(self._second_moment / (1 - _BETA2**self._step_count)) + self._epsilon
        step_size = rate_scale * self._learning_rate
        self._last_update = (
            -step_size * self._first_moment / (1 - self._beta1**self._step_count) / denominator
        )
        self.weights.ravel()[self._trainable_indices] += self._last_update
        self._previous_gradient = gradient

    def minimize(
        self,
        compute_gradient: Callable[[_Weights], _Weights],
        rate_scales: Iterable[float],
    ) -> _Weights:
        """Take one step for each of `rate_scales`, and return the weights.

        Args:
            compute_gradient: Returns the gradient of the loss at the weights that it is passed.
            rate_scales: The learning rate schedule, as multiples of the learning rate.
        """
        for rate_scale in rate_scales:
            self.step(compute_gradient(self.weights), rate_scale)
        return self.weights

    def get_loss_reductions(self) -> _Weights:
        """Return each weight's contribution to the loss decrease: its gradient's path integral."""
        reductions = np.zeros_like(self.weights)
        reductions.ravel()[self._trainable_indices] = self._loss_reductions
        return reductions


class _CurvaturePair(NamedTuple):
    """Holds the changes of the weights and of the gradient in one step, and their dot product."""

    weight_change: _Weights
    gradient_change: _Weights
    curvature: float


def _compute_lbfgs_direction(gradient: _Weights, history: Sequence[_CurvaturePair]) -> _Weights:
    """Return `-gradient` times the inverse Hessian that `history` estimates.

    This is algorithm 7.4 of Nocedal and Wright (2006). Without history, the norm is at most 1.
    """
    if not history:
        return -gradient / max(1.0, np.linalg.norm(gradient))
    direction, coefficients = -gradient, []
    for pair in reversed(history):
        coefficients.append(np.vdot(pair.weight_change, direction) / pair.curvature)
        direction -= coefficients[-1] * pair.gradient_change
    last = history[-1]
    direction *= last.curvature / np.vdot(last.gradient_change, last.gradient_change)
    for pair, coefficient in zip(history, reversed(coefficients)):
        correction = coefficient - np.vdot(pair.gradient_change, direction) / pair.curvature
        direction += correction * pair.weight_change
    return direction


@limit_blas_threads()
def minimize_lbfgs(
    compute_loss: Callable[[_Weights], tuple[float, _Weights]],
    initial_weights: _Weights,
    steps: Iterable[object],
) -> _Weights:
    """Minimize a loss with L-BFGS (Liu and Nocedal 1989), and return the final weights.

    Args:
        compute_loss: Returns the loss and its gradient at the weights that it is passed.
        initial_weights: The starting point, of any shape.
        steps: Has one element for each step, such as a progress bar. Convergence ends it early.
    """
    weights = initial_weights
    loss, gradient = compute_loss(weights)
    history = deque[_CurvaturePair](maxlen=_HISTORY_LENGTH)
    for _ in steps:
        change = _compute_lbfgs_direction(gradient, history)
        # Halve the step until it meets the Armijo condition, or is too small to matter.
        while (expected_decrease := -np.vdot(gradient, change)) > _LOSS_TOLERANCE:
            new_loss, new_gradient = compute_loss(weights + change)
            if loss - new_loss >= _MIN_DECREASE_FRACTION * expected_decrease:
                break
            change /= 2
        else:
            break
        gradient_change = new_gradient - gradient
        if (curvature := float(np.vdot(change, gradient_change))) > 0:
            history.append(_CurvaturePair(change, gradient_change, curvature))
        weights, loss, gradient = weights + change, new_loss, new_gradient
    return weights
