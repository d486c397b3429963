"""Implements the default method: fit the order on a draft of the target, as on a treebank.

The prior is centred on the mean of the nearest atlas orders, so constructions that are rare or
absent in the draft are ordered as in those languages. A draft's relations are less reliable than
its tags, and differ from a source's relations anyway, so the tag weights have the widest prior.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...corpus.forest import FloatArray, Forest
from ...corpus.ud_labels import BOUNDARY_TAG_ID, UD_RELATIONS
from ...ml.optimizers import Adam
from ..atlas.atlas import Atlas, AtlasEntry
from ..features import get_cell_views
from ..inference.expectations import ShapeTables
from ..model import OrderComponent

DRAFT_ORDER_NAME = "the order of the draft"

_MAX_NEAREST_LANGUAGES = 5
_STEPS = 25
_LEARNING_RATE = 0.15
_ADAM_BETA1 = 0.8
# Heads with more items cost the most time, and are the least often correct.
_MAX_TRAINING_ITEMS = 7
# The Gaussian prior for each view (whole item, tag, relation): its mean as a multiple of the
# atlas's weights, and its standard deviation.
_PRIOR_MEAN_SCALES = np.array([0.3, 1.0, 0.3])
_PRIOR_DEVIATIONS = np.array([0.6, 1.5, 0.3])


class DraftForest(NamedTuple):
    """Holds trees of the target, and the probability [nodes] that each word's head is correct."""

    forest: Forest
    head_probs: FloatArray


def find_nearest_languages(atlas: Atlas, forest: Forest) -> list[AtlasEntry]:
    """Return the atlas languages under which the head directions of `forest` are most likely."""
    counts = np.array(
        [
            [entry.metadata["directions"].get(name, (0, 0)) for name in UD_RELATIONS]
            for entry in atlas.entries
        ]
    )
    direction_probs = (counts + 1) / (counts.sum(axis=2, keepdims=True) + 2)
    log_likelihoods = (np.log(direction_probs) * forest.count_arc_directions()).sum(axis=(1, 2))
    language_count = min(_MAX_NEAREST_LANGUAGES, 1 + len(atlas.entries) // 4)
    best_indices = np.argsort(-log_likelihoods, kind="stable")[:language_count]
    return [atlas.entries[index] for index in best_indices]


def _build_prior_order(languages: list[AtlasEntry]) -> OrderComponent:
    cells = reduce(np.union1d, (entry.order.cells for entry in languages))
    mean = np.mean([entry.order.get_cell_weights(cells) for entry in languages], axis=0)
    return OrderComponent(DRAFT_ORDER_NAME).with_cell_weights(
        cells, mean * _PRIOR_MEAN_SCALES[get_cell_views(cells), None]
    )


def _compute_head_weights(draft: DraftForest, tables: ShapeTables) -> FloatArray:
    """Return the training weight [nodes] of each head: the squared mean probability of its arcs."""
    forest = draft.forest
    is_word = forest.tags != BOUNDARY_TAG_ID
    head_nodes = (forest.get_root_nodes() + forest.heads)[is_word]
    prob_sums = np.bincount(head_nodes, draft.head_probs[is_word], len(is_word))
    mean_probs = prob_sums / np.bincount(head_nodes, minlength=len(is_word)).clip(min=1)
    return mean_probs**2 * (tables.get_item_counts() <= _MAX_TRAINING_ITEMS)


def fit_draft_component(
    draft: DraftForest, languages: list[AtlasEntry], constraints: bool
) -> OrderComponent:
    """Return the maximum a posteriori order of `draft`, with a prior from `languages`."""
    tables = ShapeTables(draft.forest, constraints)
    prior = _build_prior_order(languages)
    prior_mean = tables.get_weights(prior)
    deviations = _PRIOR_DEVIATIONS[get_cell_views(tables.cells), None]
    likelihood = tables.build_likelihood_function(_compute_head_weights(draft, tables))

    def compute_gradient(weights: FloatArray) -> FloatArray:
        _, likelihood_gradient = likelihood(weights)
        return (weights - prior_mean) / deviations**2 - likelihood_gradient

    mask = np.ones(prior_mean.shape, np.bool_)
    adam = Adam(prior_mean.copy(), mask, _LEARNING_RATE * deviations, _ADAM_BETA1)
    linear_decay = (1 - step / _STEPS for step in range(_STEPS))
    return prior.with_cell_weights(tables.cells, adam.minimize(compute_gradient, linear_decay))
