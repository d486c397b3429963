"""Tests the lattice against enumeration, gradients against finite differences, and edit scripts."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_ordersynth.components.lemmatizer.edit_scripts import EditScript, compute_edit_script
from spacy_ordersynth.components.tokenizer.character_arrays import CharacterArrays
from spacy_ordersynth.ml import softmax_classifier as softmax
from spacy_ordersynth.ml.arrays import hash_text
from spacy_ordersynth.ml.feature_templates import Template, TemplateTable
from spacy_ordersynth.ml.lattice_crf import Lattice
from spacy_ordersynth.ml.softmax_classifier import (
    LabelSpace,
    SoftmaxClassifier,
    SoftmaxInputs,
    SoftmaxTargets,
)
from spacy_ordersynth.ml.sparse_features import SparseFeatures
from spacy_ordersynth.ml.sparse_vector import EMPTY_WEIGHTS, SparseVector, combine_hashes

seeds = st.integers(0, 2**32)


keys = st.builds(lambda high, low: (high << 40) + low, st.integers(-2, 2), st.integers(0, 3))


@given(st.dictionaries(keys, st.integers(1, 9)), st.lists(keys))
def test_sparse_vector_lookup_equals_a_dict_when_low_bits_collide(values, query_keys):
    order = sorted(values)
    vector = SparseVector(np.array(order, np.int64), np.array([values[key] for key in order]))
    assert vector[np.array(query_keys, np.int64)].tolist() == [
        values.get(key, 0) for key in query_keys
    ]


@pytest.mark.parametrize("item_count", [0, 1, 150])
def test_template_table_gives_the_features_and_scores_of_their_definition(item_count):
    rng = np.random.default_rng(0)
    items, first, second, factor = rng.integers(3, size=(4, item_count))
    table = TemplateTable(Template("pair", "first second", 0.5), Template("bias", "", 2, "factor"))
    attributes = table.build_attributes(item_count, first=first, second=second, factor=factor)
    pair_hashes = combine_hashes(hash_text("pair"), first, second)
    expected = [(item, key, 0.5) for item, key in zip(items, pair_hashes)]
    expected += [(item, hash_text("bias"), 2 * x) for item, x in zip(items, factor) if x]
    entries = table.build_entries(items, attributes)
    assert list(zip(*entries)) == expected

    known_hashes = np.unique(entries.hashes)[::2].copy()
    weights = SparseVector(known_hashes, rng.normal(size=len(known_hashes)))
    scores = np.zeros(3)
    table.add_scores(items, attributes, weights, scores)
    products = entries.values * weights[entries.hashes]
    np.testing.assert_allclose(scores, np.bincount(entries.item_indices, products, 3))


def build_full_lattice(size, rng):
    spans = list(combinations(range(size + 1), 2))
    spans = [spans[index] for index in rng.permutation(len(spans))]
    lattice = Lattice(*np.array(spans).T)
    lattice.prior_scores = rng.normal(size=len(spans))
    cut_sets = (cut for count in range(size) for cut in combinations(range(1, size), count))
    paths = [set(pairwise([0, *cut, size])) for cut in cut_sets]
    return lattice, np.array([[span in path for span in spans] for path in paths])


@given(st.integers(1, 6), seeds)
def test_viterbi_and_marginals_equal_enumeration(size, seed):
    lattice, paths = build_full_lattice(size, np.random.default_rng(seed))
    weights = np.exp(paths @ lattice.prior_scores)
    assert np.allclose(
        lattice.decode_with_marginals(EMPTY_WEIGHTS)[1], weights @ paths / weights.sum()
    )
    assert lattice.decode(EMPTY_WEIGHTS) @ lattice.prior_scores == pytest.approx(
        np.log(weights.max()), abs=1e-3
    )


@given(st.integers(2, 5), seeds)
def test_lattice_gradient_equals_finite_differences(size, seed):
    rng = np.random.default_rng(seed)
    lattice, paths = build_full_lattice(size, rng)
    edges = np.arange(paths.shape[1])
    weighted = TemplateTable(Template("a", "key", factor="factor"))
    attributes = weighted.build_attributes(
        len(edges), key=edges % 3, factor=rng.normal(size=len(edges))
    )
    lattice.add_features(weighted, edges, attributes)
    bias, even_edges = TemplateTable(Template("b", "key")), edges[::2].copy()
    lattice.add_features(bias, even_edges, bias.build_attributes(len(even_edges), key=0))
    is_gold = paths[rng.integers(len(paths))]
    weights, step = rng.normal(size=(2, 4))
    above, below = (
        lattice.compute_loss(weights + sign * 1e-5 * step, is_gold, 0.3)[0] for sign in (1, -1)
    )
    slope = lattice.compute_loss(weights, is_gold, 0.3)[1] @ step
    assert (above - below) / 2e-5 == pytest.approx(slope, abs=1e-5)


def build_softmax_inputs(rng, word_count=1):
    """Each word has a bag of its own, and a vector. The second group has three labels."""
    labels = LabelSpace(np.array([0, 1, 4]), np.array([0, 1, 3, 3, 5]), np.array([0, 0, 1, 1, 2]))
    features = SparseFeatures(
        bags=np.arange(word_count)[:, None],
        bag_starts=3 * np.arange(word_count + 1),
        hashes=np.arange(3 * word_count),
        values=rng.normal(size=3 * word_count).astype(np.float32),
        vector_indices=np.zeros((word_count, 1), np.int64),
        vectors=rng.normal(size=(1, 2)).astype(np.float32),
        vector_hashes=np.array([[-2, -1]]),
        vector_scales=np.array([2.0]),
    )
    return SoftmaxInputs(
        features, labels, np.ones(word_count, np.int64), rng.normal(size=(word_count, 3))
    )


@pytest.mark.slow
@given(seeds)
def test_adagrad_step_follows_the_gradient_of_the_softmax_loss(seed):
    rng = np.random.default_rng(seed)
    inputs = build_softmax_inputs(rng)
    rows = inputs.features._replace(hashes=np.array([0, -1, 1]), vector_hashes=np.array([[2, 3]]))
    inputs = inputs._replace(features=rows)
    weights, direction = rng.normal(size=(2, 4, 3)) / 4
    target_probs = rng.dirichlet(np.ones(3))
    parts = target_probs @ np.array([[1, 1, 0], [0, 0, 0], [0, 1, 1]])

    def compute_loss(point):
        labels, probs = softmax._predict_top_k(inputs, point, 3)
        return -0.5 * target_probs[labels[0] - 1] @ np.log(probs[0])

    slope = (
        compute_loss(weights + 1e-5 * direction) - compute_loss(weights - 1e-5 * direction)
    ) / 2e-5
    targets = SoftmaxTargets(np.array([0]), parts[None].astype(np.float32), np.array([0.5]))
    updated_weights, squares = weights.copy(), np.ones(4, np.float32)
    softmax._run_adagrad(inputs, targets, np.array([0]), updated_weights, squares)
    gradient = (weights - updated_weights) * np.sqrt(squares)[:, None] / softmax._LEARNING_RATE
    assert np.vdot(gradient, direction) == pytest.approx(slope, abs=1e-4) or not gradient.any()
    assert gradient.any() or abs(slope) < 0.05


def test_softmax_prediction_does_not_depend_on_which_bags_words_share():
    rng = np.random.default_rng(0)
    inputs = build_softmax_inputs(rng, 3)
    weights = rng.normal(size=(8, 3)).astype(np.float16)
    model = SoftmaxClassifier(np.arange(-2, 6), weights, np.ones(8, np.float32))
    word_indices = np.array([1, 0, 1, 2, 1])
    labels, probs = model.predict_top_k(inputs, 3)
    shared_labels, shared_probs = model.predict_top_k(inputs.select_words(word_indices), 3)
    assert (shared_labels == labels[word_indices]).all()
    np.testing.assert_allclose(shared_probs, probs[word_indices])


def test_feature_limit_drops_the_features_of_low_weight_samples(monkeypatch):
    monkeypatch.setattr(softmax, "_MAX_NEW_FEATURES", 3)
    targets = SoftmaxTargets(
        np.zeros(3, np.int64), np.float32([[1, 1, 0]]), np.array([0.1, 1, 0.1])
    )
    model = SoftmaxClassifier.create_empty(3).train(
        build_softmax_inputs(np.random.default_rng(0), 3), targets
    )
    assert model.hashes.tolist() == [-2, -1, 3, 4, 5] and model.weights.any(axis=1).all()


@given(st.text("abc", min_size=1, max_size=8), st.text("abcd", min_size=1, max_size=8))
def test_edit_script_converts_its_word_to_its_target(word, target):
    edit = compute_edit_script(word, target)
    assert edit.apply(word) == target if set(word) & set(target) else edit is None


def test_edit_script_generalizes_to_a_similar_word():
    assert compute_edit_script("gesungen", "singen") == EditScript(("ge", ""), (("u", "i"),))
    assert compute_edit_script("gesungen", "singen").apply("gefunden") == "finden"


@given(st.lists(st.text("ab", min_size=1, max_size=5), min_size=1, max_size=3))
def test_substring_hashes_are_equal_only_for_equal_substrings(strings):
    joined = "".join(strings)
    spans = list(combinations(range(len(joined) + 1), 2))
    hashes = CharacterArrays(strings).hash_substrings(*np.array(spans).T).tolist()
    texts = [joined[start:end] for start, end in spans]
    assert len(set(hashes)) == len(set(texts)) == len(set(zip(hashes, texts)))
