"""Estimates the accuracy of a draft, and describes the basis of the estimate.

Metrics that the gold can measure come from cross-validation. The other metrics are predicted from
the model's confidence, by linear regressions that were fitted on held-out languages
(`benchmarks/evidence.py --held-out`).
"""

from dataclasses import dataclass
from functools import cached_property
from math import hypot
from typing import NamedTuple

from ..components.accuracy import AccuracyEstimate
from ..components.calibration import Z_90, Calibration
from ..components.tokenizer.trainable_tokenizer import TrainableTokenizer
from .draft_model import DraftModel
from .streaming import DraftStatistics

METRIC_LABELS = {
    "tags": "tags", "uas": "heads (UAS)", "las": "heads with relations (LAS)", "words": "words",
    "sentences": "sentences", "feats": "FEATS", "xpos": "XPOS", "lemmas": "lemmas",
}  # fmt: skip
TABLE_METRICS = ("tags", "uas", "las")

_PREDICTED_TAG_FRACTION_THRESHOLD = 0.1  # As a fraction of the words.
_WARNING_UAS = 67.5


class _LinearRegression(NamedTuple):
    """Predicts one percentage from another. `residual_std` is the error across languages."""

    slope: float
    intercept: float
    residual_std: float

    def predict(self, value: float, margin: float = 0.0) -> AccuracyEstimate:
        centre = min(100.0, max(0.0, self.slope * value + self.intercept))
        return AccuracyEstimate(centre, hypot(self.slope * margin, Z_90 * self.residual_std), 0)


_TAGS_BY_CONFIDENCE = _LinearRegression(1.23, -28.0, 5.0)
# Keyed by whether the tags are predicted.
_LAS_BY_UAS = {
    False: _LinearRegression(1.24, -30.7, 4.5),
    True: _LinearRegression(1.24, -34.3, 4.5),
}
# The parser's calibration assumes gold tags.
_UAS_WITH_PREDICTED_TAGS = _LinearRegression(1.0, 4.0, 3.0)
# The in-context network's tags from a lexicon are sharper than other evidence's, which raises the
# parser's confidence.
_UAS_WITH_LEXICON_TAGS = _LinearRegression(1.0, 0.0, 3.0)
# These three apply if only the in-context network gave tags (`benchmarks/bare_text.py --held-out`).
# The tagger's own confidence does not predict the accuracy of such tags.
_BARE_TAGS_BY_HEAD_CONFIDENCE = _LinearRegression(0.91, 5.9, 8.6)
_BARE_UAS_CALIBRATION = Calibration(uas_coefficients=(1.34, -0.292), residual_std=0.064)
_BARE_LAS_BY_UAS = _LinearRegression(1.34, -42.3, 5.3)
_WORD_LIST_UAS = 65.0  # A draft of a bare text needs a word list if its expected UAS is lower.
# The typical fraction of a score that remains after rule-based tokenization, and its margin.
_RULE_TOKENIZATION_EFFECT = {"tags": (0.97, 0.10), "arcs": (0.93, 0.17)}


def _estimate_from_interval(low: float, high: float) -> AccuracyEstimate:
    return AccuracyEstimate((low + high) / 2, (high - low) / 2, 0)


@dataclass(frozen=True)
class AccuracyForecast:
    """The expected accuracy of the sentences that `model` has drafted."""

    model: DraftModel
    counts: DraftStatistics
    is_raw: bool  # The model tokenized the text.
    has_paragraphs: bool  # The model also segmented the text into sentences.
    has_words: bool = True  # If the tokens do not look like words, nothing is estimated.

    @property
    def _has_predicted_tags(self) -> bool:
        return (
            self.counts.predicted_tag_count
            > _PREDICTED_TAG_FRACTION_THRESHOLD * self.counts.word_count
        )

    @property
    def _repeats_draft_tags(self) -> bool:
        """Whether the tagger only imitates an earlier draft, so its confidence means nothing."""
        return self._has_predicted_tags and self.model.accuracy.is_trained_on_draft_tags

    @property
    def _is_from_bare_text(self) -> bool:
        return self._has_predicted_tags and self.model.is_from_bare_text

    @property
    def _tokenizer_estimates(self) -> dict[str, AccuracyEstimate]:
        """The tokenizer's accuracy estimates, or an empty dict if the gold did not measure them."""
        tokenizer = self.model.tokenizer
        if not (self.is_raw and self.model.accuracy.estimates):
            return {}
        if not isinstance(tokenizer, TrainableTokenizer):
            return {}
        return dict(tokenizer.accuracy_estimates)

    @cached_property
    def _gold_token_estimates(self) -> dict[str, AccuracyEstimate]:
        counts = self.counts
        return self.model.accuracy.estimate_for_text(
            counts.head_prob_sum, counts.predicted_head_count
        )

    def _adjust_for_tokenization(self, name: str, estimate: AccuracyEstimate) -> AccuracyEstimate:
        """Convert an `estimate` on gold tokenization to the official scorer's end-to-end score."""
        is_arc_metric = name in ("uas", "las")
        if self._tokenizer_estimates:
            arcs = "arcs in paragraphs" if self.has_paragraphs else "arcs"
            retained_fraction = (
                self._tokenizer_estimates[arcs if is_arc_metric else "words"].score / 100
            )
            if estimate.word_count:
                return estimate.scale_score(retained_fraction)
            return estimate._replace(score=retained_fraction * estimate.score)
        if not self.is_raw:
            return estimate
        retained_fraction, margin = _RULE_TOKENIZATION_EFFECT["arcs" if is_arc_metric else "tags"]
        low = retained_fraction * estimate.score - hypot(estimate.margin, margin * estimate.score)
        return _estimate_from_interval(max(0.0, low), estimate.get_interval()[1])

    @cached_property
    def measured_estimates(self) -> dict[str, AccuracyEstimate]:
        """The estimates from cross-validation on the gold, by metric."""
        if not self.has_words:
            return {}
        estimates = {}
        if self._tokenizer_estimates:
            for name in ("words", "sentences") if self.has_paragraphs else ("words",):
                estimates[name] = self._tokenizer_estimates[name].scale_score(1.0)
        for name, estimate in self._gold_token_estimates.items():
            estimates[name] = self._adjust_for_tokenization(name, estimate)
        return estimates

    @cached_property
    def _uas_predictions(self) -> list[AccuracyEstimate]:
        """The UAS predicted from the parser's confidence, and any prior of an evidence source."""
        counts = self.counts
        calibration = self.model.parser.pretrained.calibration
        if self._is_from_bare_text:
            calibration = _BARE_UAS_CALIBRATION
        mean_head_prob = counts.head_prob_sum / counts.predicted_head_count
        interval = calibration.predict_uas_interval(mean_head_prob, counts.predicted_head_count)
        estimate = _estimate_from_interval(*interval)
        prior_interval = self.model.accuracy.prior_uas_interval
        if self._is_from_bare_text or not self._has_predicted_tags:
            return [estimate]
        if prior_interval:
            return [estimate, _estimate_from_interval(*prior_interval)]
        sources = [predictor.source_name for predictor in self.model.combiner.configs]
        is_from_lexicon = sources == ["lexicon"]
        regression = _UAS_WITH_LEXICON_TAGS if is_from_lexicon else _UAS_WITH_PREDICTED_TAGS
        return [regression.predict(estimate.score, estimate.margin)]

    @cached_property
    def _predicted_estimates(self) -> dict[str, AccuracyEstimate]:
        """Estimates on gold tokens for the metrics in `TABLE_METRICS` that were not measured."""
        counts, measured = self.counts, self._gold_token_estimates
        if (
            self._has_predicted_tags
            and self.model.accuracy.has_foreign_gold
            and "tags" not in measured
        ):
            return {}
        if self.model.accuracy.has_unconfirmed_cells and "uas" not in measured:
            return {}  # Training on those cells raises the model's confidence, right or wrong.
        if self._repeats_draft_tags or not self.has_words:
            return {}
        las_regression = _LAS_BY_UAS[self._has_predicted_tags]
        estimates = {}
        if self._is_from_bare_text and counts.predicted_head_count:
            las_regression = _BARE_LAS_BY_UAS
            estimates["tags"] = _BARE_TAGS_BY_HEAD_CONFIDENCE.predict(
                100 * counts.head_prob_sum / counts.predicted_head_count
            )
        elif counts.predicted_tag_count and not self._is_from_bare_text:
            estimates["tags"] = _TAGS_BY_CONFIDENCE.predict(
                100 * counts.tag_prob_sum / counts.predicted_tag_count
            )
        if counts.predicted_head_count:
            scores = [prediction.score for prediction in self._uas_predictions]
            margin = max(prediction.margin for prediction in self._uas_predictions)
            uas = measured.get("uas", AccuracyEstimate(sum(scores) / len(scores), margin, 0))
            estimates["uas"] = uas
            estimates["las"] = las_regression.predict(uas.score, uas.margin)
        return {name: estimate for name, estimate in estimates.items() if name not in measured}

    def compute_intervals(self) -> dict[str, tuple[float, float]]:
        """Return each metric's interval, in percent, for the predicted cells."""
        predicted = {
            name: self._adjust_for_tokenization(name, estimate)
            for name, estimate in self._predicted_estimates.items()
        }
        estimates = self.measured_estimates | predicted
        head_count = self.counts.predicted_head_count
        predicted_counts = {
            "tags": self.counts.predicted_tag_count,
            "uas": head_count,
            "las": head_count,
        }
        return {
            name: estimates[name].get_interval()
            for name in METRIC_LABELS
            if name in estimates and predicted_counts.get(name, True)
        }

    def format_table_rows(self) -> list[tuple[str, str]]:
        """Return the label and the formatted interval of each available `TABLE_METRICS` entry."""
        return [
            (METRIC_LABELS[name], _format_interval(estimate))
            for name, estimate in self.compute_intervals().items()
            if name in TABLE_METRICS
        ]

    def _describe_basis(self) -> str:
        measured = [
            METRIC_LABELS[name] for name in TABLE_METRICS if name in self.measured_estimates
        ]
        if not self._predicted_estimates:
            return "By cross-validation on the gold."
        confidence_basis = "from the model's confidence, calibrated on other languages."
        if measured:
            labels = " and ".join(measured)
            return f"The {labels} by cross-validation; the other metrics {confidence_basis}"
        return f"Estimated {confidence_basis}"

    def _describe_assumptions(self) -> str:
        if self._tokenizer_estimates:
            return "The estimate includes the measured tokenization errors."
        if self.is_raw:
            return "The estimate allows for typical tokenization errors, which were not measured."
        inputs = "words" if self._has_predicted_tags else "words and tags"
        return f"The estimate takes the {inputs} as given."

    def format_notes(self) -> list[str]:
        """Return lines with the metrics outside the table, the estimates' basis, and warnings."""
        if not self.has_words:
            return ["No accuracy is stated, since the tokens do not look like words."]
        intervals = self.compute_intervals()
        other_metrics = [
            f"{METRIC_LABELS[name]} {_format_interval(intervals[name])}"
            for name in intervals
            if name not in TABLE_METRICS
        ]
        lines = [f"Also: {', '.join(other_metrics)}."] if other_metrics else []
        if self.format_table_rows():
            lines.append(f"{self._describe_basis()} {self._describe_assumptions()}")
        is_unmeasured = (
            self._has_predicted_tags
            and self.counts.predicted_head_count
            and "uas" not in self.measured_estimates
        )
        if self.model.accuracy.has_unconfirmed_cells and "uas" not in self.measured_estimates:
            lines.append(
                "No accuracy of the trees is stated, since the model learned from unconfirmed "
                "edits. Confirm some sentences to measure it."
            )
        elif self._repeats_draft_tags and "uas" not in self.measured_estimates:
            lines.append(
                "No accuracy is stated, since the model learned its tags from the draft itself. "
                "Pass any evidence that made the draft, or confirm some sentences."
            )
        elif is_unmeasured and self._is_from_bare_text:
            is_poor = self._uas_predictions[0].score < _WORD_LIST_UAS
            verdict = (
                "Warning: many tags and heads will be wrong, so this text needs a word list."
                if is_poor
                else "A word list would improve this draft."
            )
            lines.append(
                f"{verdict} Run `ordersynth words` on the text, tag the 200 forms that it lists, "
                "and pass that table as --lexicon."
            )
        elif is_unmeasured and (
            not self._predicted_estimates
            or min(prediction.score for prediction in self._uas_predictions) < _WARNING_UAS
        ):
            lines.append(
                "Warning: many tags and heads will be wrong. Correct a few sentences and run "
                "`ordersynth redraft`, to measure the accuracy and improve it."
            )
        return lines


def _format_interval(bounds: tuple[float, float]) -> str:
    return "{:.0f} to {:.0f}%".format(*bounds)
