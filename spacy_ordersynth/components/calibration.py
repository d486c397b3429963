"""Calibrates the network's arc probabilities, and predicts a text's UAS from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..corpus.forest import FloatArray
from ..formats.models.stored_fields import StoredFields
from ..ml.optimizers import minimize_lbfgs

Z_90 = 1.645  # The half-width of a 90% normal interval.
_MAX_PROB = 1 - 1e-6
# The penalty on deviating from the multilingual calibration, worth about 100 words.
_PRIOR_STRENGTH = 20.0
_SLOPE_PRIOR = 1e-3  # The strength of the penalty on a slope other than 1.
# Errors within a sentence are correlated, so words are not independent samples.
_WORDS_PER_INDEPENDENT_SAMPLE = 3


class ArcOutcomes(NamedTuple):
    """Holds the probability of each drafted arc of a text, and whether the arc was right."""

    language: str
    probs: FloatArray
    is_correct: NDArray[np.bool_]


def _to_log_odds(probs: FloatArray) -> FloatArray:
    bounded = probs.clip(1 - _MAX_PROB, _MAX_PROB)
    return np.log(bounded / (1 - bounded))


def _to_probs(log_odds: FloatArray) -> FloatArray:
    return (1 + np.tanh(log_odds / 2)) / 2


def _fit_platt_scaling(
    all_outcomes: Sequence[ArcOutcomes],
    prior: Sequence[float] = (0, 0),
    prior_strength: float = 1e-6,
) -> FloatArray:
    """Return the slope and intercept of a logistic regression on log-odds (Platt 1999).

    Each text has the same total weight. An L2 penalty of `prior_strength` is centered on `prior`.
    """
    log_odds = np.concatenate([_to_log_odds(outcomes.probs) for outcomes in all_outcomes])
    is_correct = np.concatenate([outcomes.is_correct for outcomes in all_outcomes])
    sizes = np.array([len(outcomes.is_correct) for outcomes in all_outcomes])
    weights = np.repeat(1 / sizes, sizes)
    inputs = np.stack([log_odds, np.ones_like(log_odds)], axis=1)

    def compute_loss(coefficients: FloatArray) -> tuple[float, FloatArray]:
        scores = inputs @ coefficients
        offset = coefficients - prior
        log_losses = np.logaddexp(0, scores) - is_correct * scores
        loss = weights @ log_losses + prior_strength / 2 * offset @ offset
        gradient = inputs.T @ (weights * (_to_probs(scores) - is_correct))
        return float(loss), gradient + prior_strength * offset

    return minimize_lbfgs(compute_loss, np.zeros(2), steps=range(50))


def _fit_line(xs: FloatArray, ys: FloatArray) -> FloatArray:
    """Return the least-squares slope and intercept. If `xs` barely vary, the slope is near 1."""
    centered = xs - xs.mean()
    slope = (centered @ (ys - ys.mean()) + _SLOPE_PRIOR) / (centered @ centered + _SLOPE_PRIOR)
    return np.array([slope, ys.mean() - slope * xs.mean()])


@dataclass(frozen=True)
class Calibration:
    """Two linear maps that calibrate the network. The defaults are the identity.

    Attributes:
        arc_coefficients: The slope and intercept from an arc's log-odds to calibrated log-odds.
        uas_coefficients: The slope and intercept from a text's mean calibrated probability to UAS.
        residual_std: The typical error of that UAS prediction in an unseen language.
    """

    arc_coefficients: Sequence[float] = (1.0, 0.0)
    uas_coefficients: Sequence[float] = (1.0, 0.0)
    residual_std: float = 0.1

    @classmethod
    def fit(cls, all_outcomes: Sequence[ArcOutcomes]) -> Calibration:
        """Fit both linear maps on outcomes from at least two languages."""
        arc_calibration = cls(_fit_platt_scaling(all_outcomes).tolist())
        mean_probs = np.array(
            [arc_calibration.calibrate_probs(outcomes.probs).mean() for outcomes in all_outcomes]
        )
        return arc_calibration.fit_uas_regression(mean_probs, all_outcomes)

    def fit_uas_regression(
        self, mean_probs: FloatArray, all_outcomes: Sequence[ArcOutcomes]
    ) -> Calibration:
        """Return a copy with the regression from each text's mean probability to its UAS.

        `residual_std` is estimated by leave-one-language-out cross-validation.
        """
        uas_values = np.array([outcomes.is_correct.mean() for outcomes in all_outcomes])
        languages = np.array([outcomes.language for outcomes in all_outcomes])
        residuals = []
        for language, mean_prob, uas in zip(languages, mean_probs, uas_values):
            is_training = languages != language
            coefficients = _fit_line(mean_probs[is_training], uas_values[is_training])
            residuals.append(uas - np.polyval(coefficients, mean_prob))
        residual_std = float(np.sqrt(np.mean(np.square(residuals))))
        return replace(
            self,
            uas_coefficients=_fit_line(mean_probs, uas_values).tolist(),
            residual_std=residual_std,
        )

    def adapt_to_language(self, outcomes: ArcOutcomes) -> Calibration:
        """Refit `arc_coefficients` on one language, with the current values as the prior."""
        if not len(outcomes.is_correct):
            return self
        return replace(
            self,
            arc_coefficients=_fit_platt_scaling(
                [outcomes], self.arc_coefficients, _PRIOR_STRENGTH / len(outcomes.is_correct)
            ).tolist(),
        )

    def calibrate_probs(self, probs: FloatArray) -> FloatArray:
        """Return the calibrated probabilities of arcs."""
        slope, intercept = self.arc_coefficients
        return _to_probs(slope * _to_log_odds(probs) + intercept)

    def predict_uas_interval(self, mean_prob: float, word_count: int) -> tuple[float, float]:
        """Return a 90% interval, in percent, for the UAS of a text of `word_count` words."""
        center = float(np.clip(np.polyval(self.uas_coefficients, mean_prob), 0.01, 0.99))
        sampling_variance = _WORDS_PER_INDEPENDENT_SAMPLE * center * (1 - center) / word_count
        margin = Z_90 * float(np.sqrt(self.residual_std**2 + sampling_variance))
        return 100 * max(0.0, center - margin), 100 * min(1.0, center + margin)

    def predict_long_text_interval(self, confidence: float) -> tuple[float, float]:
        """Return the UAS interval for a mean arc probability of `confidence` at 10,000 words."""
        return self.predict_uas_interval(confidence, word_count=10_000)


CALIBRATION_FIELDS = StoredFields(
    arc="arc_coefficients", text="uas_coefficients", deviation="residual_std"
)
