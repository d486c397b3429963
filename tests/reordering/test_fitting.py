import numpy as np
import pytest
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    build_random_order_model,
    open_tagged_text,
    permute_with_model,
)

from spacy_ordersynth.corpus.forest import Forest
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering.features import build_paper_feature_mask
from spacy_ordersynth.reordering.fitting.fit import fit_to_bigrams, fit_treebank_order
from spacy_ordersynth.reordering.inference.expectations import ShapeTables
from spacy_ordersynth.reordering.settings import FitSettings
from spacy_ordersynth.reordering.summary import compute_percent_before_head

SOURCE, TARGET = list(read_treebank(ENGLISH_PATH)), list(open_tagged_text(JAPANESE_PATH))


def test_supervised_fitting_recovers_a_planted_order():
    planted = build_random_order_model(SOURCE, seed=4)
    model = fit_treebank_order(
        [s for s, _ in permute_with_model(SOURCE, planted, copies=40)], FitSettings()
    )
    tables = ShapeTables(Forest.from_sentences(SOURCE))
    expected, actual = (tables.compute_expected_bigrams(m.components[0]) for m in (planted, model))
    assert (
        abs(expected - actual).sum()
        < 0.05 * abs(expected - tables.forest.count_tag_bigrams()).sum()
    )


def test_paper_method_finds_the_target_order_from_tags_alone():
    model = fit_to_bigrams(SOURCE, TARGET, FitSettings(method="paper"))
    divergence = model.provenance["divergence"]
    assert divergence["after"] < 0.7 * divergence["before"]
    assert compute_percent_before_head(model.directions["case"]) < 30
    assert compute_percent_before_head(model.directions["obj"]) > 70


def test_paper_method_uses_no_back_off_features_and_only_noun_and_verb_heads():
    model = fit_to_bigrams(SOURCE, TARGET, FitSettings(method="paper", steps=3))
    (component,) = model.components
    assert not component.weights[~build_paper_feature_mask(component.cells)[1:]].any()
    adjective_tree = SOURCE[6]  # Its root is an adjective, whose dependents must stay as they are.
    assert {
        tuple(result.forms[-4:])
        for result, _ in permute_with_model([adjective_tree], model, copies=30)
    } == {("is", "very", "steep", ".")}


@pytest.mark.slow
def test_restarts_keep_the_lowest_divergence():
    def fit_divergence(restarts):
        settings = FitSettings(method="paper", steps=20, rate=1.0, restarts=restarts)
        return fit_to_bigrams(SOURCE, TARGET, settings).provenance["divergence"]["after"]

    divergences = [fit_divergence(restarts) for restarts in (0, 2, 4, 8)]
    assert divergences == sorted(divergences, reverse=True) and divergences[-1] < divergences[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "atlas"])
def test_the_same_seed_gives_the_same_weights(method):
    def fit_weights(seed):
        model = fit_to_bigrams(SOURCE, TARGET, FitSettings(method=method, batch_size=9, seed=seed))
        return np.concatenate([component.weights for component in model.components])

    assert np.array_equal(fit_weights(1), fit_weights(1))
    assert not np.array_equal(fit_weights(1), fit_weights(2))
