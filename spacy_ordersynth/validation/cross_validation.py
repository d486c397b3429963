"""Predicts each row's label with a linear model that was not trained on the row's fold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..corpus.forest import FloatArray, IntArray
from ..ml.feature_hashing import compile_templates, hash_feature_rows, split_templates
from ..ml.softmax_classifier import (
    EMPTY_PRIORS,
    LabelSpace,
    SoftmaxClassifier,
    SoftmaxInputs,
    SoftmaxTargets,
)
from ..ml.sparse_features import SparseFeatures
from .word_atoms import Atoms

UNTRAINED = -1  # The label of a row that is predicted, and never trained on.
_HASH_BITS = 30


class LabelledRows(NamedTuple):
    """The rows to cross-validate on."""

    atoms: Atoms
    labels: IntArray  # [row] an index into `label_parts`, or UNTRAINED
    folds: IntArray  # [row]
    label_parts: Sequence[Sequence[int]]  # Labels share the weights of their common parts.
    log_priors: FloatArray = EMPTY_PRIORS  # [row, part]


def _extract_features(atoms: Atoms, templates: str, row_count: int) -> SparseFeatures:
    """Return one feature of each row for each of the comma-separated `templates`."""
    template_list = split_templates(templates)
    names = list(dict.fromkeys(" ".join(["zero", *template_list]).split()))
    table = np.zeros((row_count, len(names)), np.int64)
    for index, name in enumerate(names[1:], 1):
        table[:, index] = atoms[name]
    hashes = hash_feature_rows(table, compile_templates(template_list, names), _HASH_BITS)
    return SparseFeatures.create_empty(row_count)._replace(
        bags=np.arange(row_count).reshape(-1, 1),
        bag_starts=np.arange(row_count + 1) * len(template_list),
        hashes=hashes.ravel().astype(np.int64),
        values=np.ones(hashes.size, np.float32),
    )


def cross_predict_labels(
    rows: LabelledRows, templates: str, count: int
) -> tuple[IntArray, FloatArray]:
    """Return each row's `count` most probable labels and their probabilities, as [row, count].

    If there are fewer labels, a row is padded with the label -1 and the probability 0.
    """
    row_count = len(rows.labels)
    parts = np.array([part for label in rows.label_parts for part in label], np.int64)
    part_counts = list(map(len, rows.label_parts))
    label_space = LabelSpace(np.array([0, len(part_counts)]), np.cumsum([0, *part_counts]), parts)
    part_probs = np.zeros((len(part_counts), parts.max() + 1), np.float32)
    part_probs[np.repeat(np.arange(len(part_counts)), part_counts), parts] = 1
    features = _extract_features(rows.atoms, templates, row_count)
    inputs = SoftmaxInputs(features, label_space, np.zeros(row_count, np.int64), rows.log_priors)
    untrained = SoftmaxClassifier.create_empty(part_probs.shape[1])
    labels, probs = np.full((row_count, count), -1), np.zeros((row_count, count))
    for fold in np.unique(rows.folds):
        is_held_out = rows.folds == fold
        sample_weights = (~is_held_out & (rows.labels != UNTRAINED)).astype(np.float64)
        classifier = untrained.train(
            inputs, SoftmaxTargets(rows.labels, part_probs, sample_weights)
        )
        held_out = np.flatnonzero(is_held_out)
        labels[held_out], probs[held_out] = classifier.predict_top_k(
            inputs.select_words(held_out), count
        )
    return labels, probs
