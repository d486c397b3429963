"""Implements the atlas method: select among real languages' orders, and then tune the best.

A lower divergence does not imply a better treebank. Tag bigrams select well among real orders, but
are a poor objective for free optimization. Tuning therefore changes only the side of its head on
which a dependent stands, and only where the divergence falls substantially.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from ...core.progress import track_progress
from ...core.randomness import create_rng
from ...corpus.forest import FloatArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import RELATION_TO_ID
from ...ml.optimizers import Adam
from ..atlas.atlas import Atlas
from ..features import build_direction_mask, build_relation_direction_mask
from ..inference.expectations import ShapeTables
from ..model import SOURCE_ORDER_COMPONENT, OrderComponent
from ..settings import FitSettings
from .direction_prediction import PREDICTED_RELATIONS, DirectionPrediction, predict_directions
from .losses import BigramDivergence, compute_divergence_gradient, generate_minibatches

log = logging.getLogger("ordersynth")


MAX_SELECTED_ORDERS = 5
DEFAULT_TUNING_STEPS = 10
DEFAULT_TUNING_LEARNING_RATE = 0.35
# Below this many target words, the orders chosen are measurably worse (see docs/benchmarks.md).
MIN_RELIABLE_TARGET_WORDS = 500

_MAX_BATCH_SENTENCES = 300
_L2_PENALTY = 5e-5
_MIN_LOSS_REDUCTION = 0.002  # A tuned weight that reduced the divergence less is reverted.
# A relation is shifted if its fraction before the head is further than this from the prediction.
_MAX_DIRECTION_DIFFERENCE = 0.3
_FRACTION_SMOOTHING = 0.03  # Keeps the log-odds of the fractions 0 and 1 finite.
_SHIFT_FACTOR = 1.5  # 1 is too small, because the weights of sibling pairs oppose the shift.
# Thresholds on the source's divergence divided by the selected orders' divergence. At or below the
# first, every sentence keeps its order. At or above the second, none does.
_KEEP_ALL_RATIO = 1.05
_KEEP_NONE_RATIO = 1.2


@dataclass(frozen=True)
class OrderSelection:
    """Holds the best atlas orders for a source and a target, before any tuning."""

    orders: list[OrderComponent]
    original_divergence: float  # The divergence of the source before reordering.
    reordered_divergence: float  # The mean divergence of the orders.

    def compute_unchanged_fraction(self, settings: FitSettings) -> float:
        """Return the fraction of sentences that keep their source word order.

        The fraction is 1 if reordering barely reduces the divergence.
        """
        ratio = self.original_divergence / max(self.reordered_divergence, 1e-12)
        fraction = float(np.interp(ratio, [_KEEP_ALL_RATIO, _KEEP_NONE_RATIO], [1.0, 0.0]))
        return 0.0 if settings.always_reorder else fraction

    def build_mixture(
        self, orders: Iterable[OrderComponent], settings: FitSettings
    ) -> list[OrderComponent]:
        """Return a mixture of `orders`, in equal fractions, and the source's own order."""
        unchanged_fraction = self.compute_unchanged_fraction(settings)
        if unchanged_fraction == 1:
            return [SOURCE_ORDER_COMPONENT]
        components = [
            replace(order, fraction=(1 - unchanged_fraction) / len(self.orders)) for order in orders
        ]
        if unchanged_fraction:
            components.append(replace(SOURCE_ORDER_COMPONENT, fraction=unchanged_fraction))
        return components


def warn_if_target_is_small(target: Sequence[Sentence]) -> None:
    """Log a warning if `target` has fewer than MIN_RELIABLE_TARGET_WORDS words."""
    word_count = sum(map(len, target))
    if word_count < MIN_RELIABLE_TARGET_WORDS:
        log.warning(
            "The target sample is too small to trust: it has %d words, and with under %d the wrong "
            "order is often chosen. Give more text, or name a similar language with --like.",
            word_count,
            MIN_RELIABLE_TARGET_WORDS,
        )


def _standardize(values: FloatArray) -> FloatArray:
    return (values - values.mean()) / max(values.std(), 1e-12)


def select_atlas_orders(
    tables: ShapeTables,
    divergence: BigramDivergence,
    atlas: Atlas,
    prediction: DirectionPrediction | None,
) -> OrderSelection:
    """Select the orders with the lowest divergence on the source and distance to `prediction`."""
    orders = [entry.order for entry in atlas.entries]
    progress = track_progress(orders, "Scoring orders")
    divergences = np.array(
        [divergence(tables.compute_expected_bigrams(order)) for order in progress]
    )
    combined_scores = _standardize(divergences) + (
        _standardize(prediction.entry_distances) if prediction else 0
    )
    # A small atlas has few good orders, so at most about a quarter are selected.
    selected_count = min(MAX_SELECTED_ORDERS, 1 + len(orders) // 4)
    best_indices = np.argsort(combined_scores, kind="stable")[:selected_count]
    original_divergence = divergence(tables.forest.count_tag_bigrams())
    return OrderSelection(
        [orders[i] for i in best_indices],
        original_divergence,
        float(divergences[best_indices].mean()),
    )


def _tune_order(
    order: OrderComponent, tables: ShapeTables, divergence: BigramDivergence, settings: FitSettings
) -> OrderComponent:
    """Take a few large steps on the direction weights, and revert those that barely helped."""
    if settings.steps == 0:
        return order
    steps = DEFAULT_TUNING_STEPS if settings.steps is None else settings.steps
    learning_rate = DEFAULT_TUNING_LEARNING_RATE if settings.rate is None else settings.rate
    rng = create_rng(settings.seed)
    batch_size = min(settings.batch_size, _MAX_BATCH_SENTENCES)
    batches = generate_minibatches(tables.sentence_indices, batch_size, rng)
    initial_weights = tables.get_weights(order)

    def compute_gradient(weights: FloatArray) -> FloatArray:
        penalty_gradient = 2 * _L2_PENALTY * (weights - initial_weights)
        gradient = compute_divergence_gradient(tables, divergence, weights, next(batches))
        return gradient + penalty_gradient

    adam = Adam(
        initial_weights.copy(),
        build_direction_mask(tables.cells),
        learning_rate,
        beta1=0.7,
        epsilon=1e-4,
    )
    tuned_weights = adam.minimize(compute_gradient, repeat(1.0, steps))
    is_useful = adam.get_loss_reductions() > _MIN_LOSS_REDUCTION
    return order.with_cell_weights(
        tables.cells, np.where(is_useful, tuned_weights, initial_weights)
    )


def apply_predicted_directions(
    order: OrderComponent, tables: ShapeTables, prediction: DirectionPrediction
) -> OrderComponent:
    """Shift the direction of each relation on which `order` and `prediction` clearly disagree.

    This produces orders that no atlas language has, such as the adposition order of one language
    with the object order of another.
    """

    def compute_log_odds(fraction: float) -> float:
        return float(
            np.log((fraction + _FRACTION_SMOOTHING) / (1 + _FRACTION_SMOOTHING - fraction))
        )

    weights, counts = tables.get_weights(order), tables.compute_expected_directions(order)
    for name, predicted in zip(PREDICTED_RELATIONS, prediction.before_head_fractions):
        before, after = counts[RELATION_TO_ID[name]]
        current = before / (before + after) if before + after else predicted
        if abs(current - predicted) > _MAX_DIRECTION_DIFFERENCE:
            shift = _SHIFT_FACTOR * (compute_log_odds(predicted) - compute_log_odds(current))
            weights[build_relation_direction_mask(tables.cells, RELATION_TO_ID[name])] += shift
    return order.with_cell_weights(tables.cells, weights)


def fit_atlas_mixture(
    tables: ShapeTables, divergence: BigramDivergence, atlas: Atlas, settings: FitSettings
) -> list[OrderComponent]:
    """Return the mixture of tuned atlas orders and the source's own that best fits the target."""
    prediction = predict_directions(atlas, divergence.target_bigrams, divergence.tag_mapping)
    selection = select_atlas_orders(tables, divergence, atlas, prediction)
    orders = (
        _tune_order(order, tables, divergence, settings)
        for order in track_progress(selection.orders, "Tuning orders")
    )
    if prediction:
        orders = (apply_predicted_directions(order, tables, prediction) for order in orders)
    return selection.build_mixture(orders, settings)
