"""Implements the method of Wang and Eisner (2018), with the settings of their released code.

They train only on small projective trees, because they enumerate the orders (section 4.1). The
subset dynamic program needs no enumeration, so this implementation trains on all trees.
"""

from itertools import repeat

from ...core.progress import track_progress
from ...core.randomness import create_rng
from ...corpus.forest import FloatArray
from ...ml.optimizers import Adam
from ..features import WeightMask, build_paper_feature_mask
from ..inference.expectations import ShapeTables
from ..model import OrderComponent
from ..settings import FitSettings
from .losses import (
    BigramDivergence,
    compute_divergence_gradient,
    create_zero_weights,
    generate_minibatches,
)

PAPER_HEAD_KINDS = ("noun", "verb")
DEFAULT_STEPS = 100
DEFAULT_LEARNING_RATE = 0.01
INITIALIZATION_EPOCHS = 10


def _fit_informed_initialization(tables: ShapeTables, mask: WeightMask) -> FloatArray:
    """Fit the source's own order for a few epochs. A converged fit would be a local minimum."""
    adam = Adam(create_zero_weights(tables), mask, DEFAULT_LEARNING_RATE)
    likelihood = tables.build_likelihood_function()
    return adam.minimize(
        lambda weights: -likelihood(weights)[1], repeat(1.0, INITIALIZATION_EPOCHS)
    )


def fit_paper_component(
    tables: ShapeTables, divergence: BigramDivergence, settings: FitSettings
) -> OrderComponent:
    """Minimize the divergence, and return the best result over all initializations.

    These are the informed initialization (section 4.3), and `settings.restarts` random ones
    (section 5.3).
    """
    rng = create_rng(settings.seed)
    steps = DEFAULT_STEPS if settings.steps is None else settings.steps
    learning_rate = DEFAULT_LEARNING_RATE if settings.rate is None else settings.rate
    mask = build_paper_feature_mask(tables.cells)
    batches = generate_minibatches(tables.sentence_indices, settings.batch_size, rng)

    def compute_gradient(weights: FloatArray) -> FloatArray:
        return compute_divergence_gradient(tables, divergence, weights, next(batches))

    def run_descent(restart: int) -> FloatArray:
        if restart:
            initial_weights = rng.standard_normal(mask.shape) * mask
        else:
            initial_weights = _fit_informed_initialization(tables, mask)
        description = f"Fitting, restart {restart}" if restart else "Fitting"
        rate_scales = track_progress(repeat(1.0, steps), description, steps)
        return Adam(initial_weights, mask, learning_rate).minimize(compute_gradient, rate_scales)

    def compute_divergence(weights: FloatArray) -> float:
        counts, _ = tables.compute_bigrams_with_backward(weights, tables.sentence_indices)
        return divergence(counts)

    best_weights = min(map(run_descent, range(settings.restarts + 1)), key=compute_divergence)
    return OrderComponent("fitted to the target's bigrams").with_cell_weights(
        tables.cells, best_weights
    )
