"""Tests each step of the atlas method separately."""

import numpy as np
import pytest
from support import ENGLISH_PATH, permute_with_model

from spacy_ordersynth import FitSettings, like
from spacy_ordersynth.corpus.forest import Forest
from spacy_ordersynth.corpus.ud_labels import RELATION_TO_ID
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering.atlas.atlas import Atlas, load_atlas
from spacy_ordersynth.reordering.fitting.atlas_method import (
    OrderSelection,
    apply_predicted_directions,
)
from spacy_ordersynth.reordering.fitting.direction_prediction import (
    PREDICTED_RELATIONS,
    DirectionPrediction,
    predict_directions,
)
from spacy_ordersynth.reordering.inference.expectations import ShapeTables
from spacy_ordersynth.reordering.model import SOURCE_ORDER_COMPONENT, OrderComponent
from spacy_ordersynth.reordering.summary import compute_percent_before_head

TREES = list(read_treebank(ENGLISH_PATH))


def predict_for_language(language):
    """Predict from the example's tags in the order of `language`, which the atlas excludes."""
    bigrams = Forest.from_sentences(
        [s for s, _ in permute_with_model(TREES, like(language), copies=5)]
    ).count_tag_bigrams()
    atlas = load_atlas().without_languages([language])
    prediction = predict_directions(atlas, bigrams, np.eye(len(bigrams)))
    nearest = atlas.entries[prediction.entry_distances.argmin()]
    fractions = dict(zip(PREDICTED_RELATIONS, prediction.before_head_fractions))
    return fractions, nearest.metadata["directions"]


@pytest.mark.slow
def test_directions_are_predicted_from_tags_alone():
    (final, near_final), (initial, near_initial) = (
        predict_for_language("ja"),
        predict_for_language("gd"),
    )
    assert final["obj"] > 0.7 > 0.3 > initial["obj"]
    assert final["case"] < 0.3 < 0.7 < initial["case"]
    assert final["amod"] > initial["amod"] + 0.3
    assert compute_percent_before_head(near_final["obj"]) > 70
    assert compute_percent_before_head(near_initial["obj"]) < 30


def test_direction_prediction_is_none_for_a_small_atlas():
    bigrams = Forest.from_sentences(TREES).count_tag_bigrams()
    assert predict_directions(Atlas(load_atlas().entries[:9]), bigrams, np.eye(18)) is None


def test_only_relations_far_from_the_prediction_are_shifted():
    tables = ShapeTables(Forest.from_sentences(TREES))
    (english,) = like("en").components

    def compute_fractions(order):
        counts = tables.compute_expected_directions(order)[
            [RELATION_TO_ID[name] for name in PREDICTED_RELATIONS]
        ]
        return dict(zip(PREDICTED_RELATIONS, counts[:, 0] / counts.sum(axis=1).clip(1e-9)))

    before = compute_fractions(english)
    predicted_fractions = before | {"obj": 0.95, "nsubj": before["nsubj"] - 0.25}
    after = compute_fractions(
        apply_predicted_directions(
            english, tables, DirectionPrediction(np.array([*predicted_fractions.values()]), None)
        )
    )
    assert before["obj"] < 0.1 and after["obj"] > 0.7
    for name in ("nsubj", "case", "det"):
        assert after[name] == pytest.approx(before[name], abs=0.05)


@pytest.mark.parametrize(
    ("original", "always_reorder", "unchanged_fraction"),
    [(0.5, False, 1), (1.05, False, 1), (1.125, False, 0.5), (1.2, False, 0), (0.5, True, 0)],
)
def test_unchanged_fraction_falls_as_the_source_divergence_rises(
    original, always_reorder, unchanged_fraction
):
    orders = [OrderComponent("a"), OrderComponent("b")]
    selection = OrderSelection(orders, original, reordered_divergence=1.0)
    mixture = selection.build_mixture(orders, FitSettings(always_reorder=always_reorder))
    fractions = {component.name: component.fraction for component in mixture}
    expected = {
        "a": (1 - unchanged_fraction) / 2,
        "b": (1 - unchanged_fraction) / 2,
        SOURCE_ORDER_COMPONENT.name: unchanged_fraction,
    }
    assert fractions == pytest.approx(
        {name: fraction for name, fraction in expected.items() if fraction}
    )
