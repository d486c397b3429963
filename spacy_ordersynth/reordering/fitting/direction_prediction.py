"""Predicts a language's head directions from its tag bigrams."""

from typing import NamedTuple

import numpy as np

from ...corpus.forest import FloatArray
from ...corpus.tag_ngrams import compute_bigram_features
from ..atlas.atlas import Atlas, AtlasEntry

# The relations whose direction varies between languages and is not fixed by UD's rules.
PREDICTED_RELATIONS = [
    "acl", "advcl", "advmod", "amod", "aux", "case", "cc", "ccomp", "compound", "cop", "det",
    "iobj", "mark", "nmod", "nsubj", "nummod", "obj", "obl", "xcomp",
]  # fmt: skip
MIN_ATLAS_LANGUAGES = 10
_RIDGE_PENALTY = 0.1
_MAX_REGRESSION_EXAMPLES = 2000


def _get_direction_counts(entry: AtlasEntry) -> FloatArray:
    """Return counts before and after the head, as [relation, 2]."""
    return np.array(
        [entry.metadata["directions"].get(name, (0, 0)) for name in PREDICTED_RELATIONS], float
    )


class DirectionPrediction(NamedTuple):
    """Holds the predicted fraction of each relation's dependents that precede their head."""

    before_head_fractions: FloatArray  # [PREDICTED_RELATIONS]
    entry_distances: FloatArray  # [entries] from each atlas language's fractions to the predicted


def predict_directions(
    atlas: Atlas, target_bigrams: FloatArray, tag_mapping: FloatArray
) -> DirectionPrediction | None:
    """Predict the target's head directions from its tag bigrams, after Wang and Eisner (2017).

    The divergence compares one source with the target, so other differences between their trees,
    such as the number of articles, distort it. This kernel ridge regression learns to ignore such
    differences from the atlas's synthetic languages, each of which is one language's trees in
    another's order. It is fitted on every call, so an excluded language has no influence.

    Args:
        atlas: The training data of the regression.
        target_bigrams: The target's counts [tag, next tag].
        tag_mapping: The matrix from `build_tag_mapping`.

    Returns:
        The prediction, or None if the atlas has fewer than MIN_ATLAS_LANGUAGES entries.
    """
    if len(atlas.entries) < MIN_ATLAS_LANGUAGES:
        return None
    counts = np.array([_get_direction_counts(entry) for entry in atlas.entries])
    entry_fractions = (counts[..., 0] + 0.5) / (counts.sum(axis=2) + 1)
    index_by_code = {entry.code: index for index, entry in enumerate(atlas.entries)}
    examples = [
        (bigrams, index_by_code[code])
        for entry in atlas.entries
        for code, bigrams in entry.bigrams_by_order.items()
        if code in index_by_code
    ]
    stride = 1 + len(examples) // _MAX_REGRESSION_EXAMPLES
    bigrams, entry_indices = zip(*examples[::stride])
    # The last row is the target's.
    features = compute_bigram_features(
        tag_mapping.T @ np.array([*bigrams, target_bigrams]) @ tag_mapping
    )
    features -= features[:-1].mean(axis=0)
    training_features, labels = features[:-1], entry_fractions[list(entry_indices)]
    gram_matrix = training_features @ training_features.T
    gram_matrix += _RIDGE_PENALTY * gram_matrix.diagonal().mean() * np.eye(len(gram_matrix))
    example_weights = np.linalg.solve(gram_matrix, training_features @ features[-1])
    predicted = (labels.mean(axis=0) + example_weights @ (labels - labels.mean(axis=0))).clip(0, 1)
    # Rounding makes the result independent of the linear algebra library.
    predicted = predicted.round(4)
    # In the distance, each relation is weighted by its mean relative frequency.
    relation_weights = (counts.sum(axis=2) / counts.sum(axis=(1, 2))[:, None].clip(1)).mean(axis=0)
    return DirectionPrediction(
        predicted, np.sqrt((entry_fractions - predicted) ** 2 @ relation_weights)
    )
