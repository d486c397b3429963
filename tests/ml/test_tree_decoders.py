"""Tests the tree algorithms against the enumeration of all trees."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import sentence_strategy

from spacy_ordersynth.baselines.linear_parser import build_projective_forest
from spacy_ordersynth.corpus.forest import Forest
from spacy_ordersynth.corpus.sentence import MISSING_HEAD
from spacy_ordersynth.corpus.trees import find_word_in_cycle, is_projective, projectivize_heads
from spacy_ordersynth.ml.feature_hashing import compute_lexical_atoms
from spacy_ordersynth.ml.tree_decoders import (
    compute_projective_marginals,
    compute_tree_entropy,
    decode_eisner,
    decode_mst,
)
from spacy_ordersynth.transfer.ma_xia.arc_features import compute_arc_scores, extract_arc_features
from spacy_ordersynth.transfer.ma_xia.crf import (
    ArcFactoredCrf,
    build_crf_loss,
    count_tree_features,
    find_trainable_sentences,
)

seeds = st.integers(0, 2**32)


@cache
def enumerate_trees(size, projective=True):
    return [
        heads
        for heads in itertools.product(range(size + 1), repeat=size)
        if heads.count(0) == 1
        and not find_word_in_cycle(heads)
        and (is_projective(heads) or not projective)
    ]


def score_tree(scores, heads):
    return sum(scores[head, word_id] for word_id, head in enumerate(heads, 1))


@st.composite
def arc_score_strategy(draw):
    size = draw(st.integers(1, 5))
    scale = draw(st.sampled_from([0.0, 1.0, 5.0]))
    return np.random.default_rng(draw(seeds)).normal(0, scale, (size + 1, size + 1))


@pytest.mark.slow
@given(arc_score_strategy())
def test_inside_outside_and_entropy_equal_enumeration(scores):
    trees = enumerate_trees(len(scores) - 1)
    totals = np.array([score_tree(scores, heads) for heads in trees])
    log_z = np.logaddexp.reduce(totals)
    probs = np.exp(totals - log_z)
    entropy = -(probs * (totals - log_z)).sum()
    expected, gradient = np.zeros((2, *scores.shape))
    for heads, prob in zip(trees, probs):
        expected[heads, range(1, len(scores))] += prob
        gradient[heads, range(1, len(scores))] -= prob * (math.log(prob) + entropy)
    assert compute_projective_marginals(scores)[0] == pytest.approx(log_z)
    np.testing.assert_allclose(compute_projective_marginals(scores)[1], expected, atol=1e-10)
    assert compute_tree_entropy(scores)[0] == pytest.approx(entropy, abs=1e-10)
    np.testing.assert_allclose(compute_tree_entropy(scores)[1], gradient, atol=1e-10)


def test_partition_function_of_zero_scores_is_the_projective_tree_count():
    size = 30
    count = math.comb(3 * size - 2, size - 1) / size
    assert compute_projective_marginals(np.zeros((size + 1, size + 1)))[0] == pytest.approx(
        math.log(count)
    )


@pytest.mark.slow
def test_marginals_select_the_best_tree_if_the_partition_function_underflows():
    scores = 1e6 * np.random.default_rng(0).normal(size=(9, 9))
    (heads, best_score), (log_z, probs) = (
        decode_eisner(scores),
        compute_projective_marginals(scores),
    )
    assert log_z == pytest.approx(best_score) and (probs.argmax(axis=0)[1:] == heads[1:]).all()


@given(arc_score_strategy())
def test_the_best_projective_and_spanning_trees_equal_enumeration(scores):
    for heads, projective in ((decode_eisner(scores)[0][1:], True), (decode_mst(scores), False)):
        trees = enumerate_trees(len(scores) - 1, projective)
        assert tuple(heads) in trees
        assert score_tree(scores, heads) == pytest.approx(max(score_tree(scores, t) for t in trees))


def build_random_crf(seed):
    model = ArcFactoredCrf.create_untrained(lexicalized=False)
    return replace(model, weights=np.random.default_rng(seed).normal(0, 0.3, 4096).astype("f4"))


@pytest.mark.slow
@given(sentence_strategy(5), st.lists(st.booleans(), min_size=5, max_size=5), seeds)
def test_constrained_decoding_equals_enumeration(sentence, is_known, seed):
    required = [
        head if keep else MISSING_HEAD
        for head, keep in zip(projectivize_heads(sentence.heads), is_known)
    ]
    model = build_random_crf(seed)
    forest = Forest.from_sentences([sentence])
    lexical_atoms = compute_lexical_atoms([sentence], False)
    features = extract_arc_features(
        model.build_inputs(forest, lexical_atoms), 0, 1, len(sentence) + 1
    )
    scores = compute_arc_scores(features, model.weights, len(model.templates))
    consistent_trees = [
        t
        for t in enumerate_trees(len(sentence))
        if all(r in (MISSING_HEAD, h) for r, h in zip(required, t))
    ]
    heads, (score,) = model.build_trees(forest, lexical_atoms, np.array([MISSING_HEAD, *required]))
    assert tuple(heads[1:]) in consistent_trees
    assert score == pytest.approx(
        max(score_tree(scores, tree) for tree in consistent_trees), abs=1e-5
    )


@pytest.mark.slow
@given(st.lists(sentence_strategy(7), min_size=1, max_size=3), seeds)
def test_crf_loss_gradient_equals_finite_differences(batch, seed):
    model = build_random_crf(seed)
    inputs, weights = model.encode_sentences(batch), model.weights.astype(np.float64)
    expected = count_tree_features(
        inputs, find_trainable_sentences(inputs), build_projective_forest(batch).heads
    )
    loss = build_crf_loss(inputs, expected, 0.5, model.encode_sentences(batch[:1]), gamma=0.7)
    step = np.random.default_rng(seed).normal(size=len(weights))
    loss_above, loss_below = (loss(weights + h * step)[0] for h in (1e-6, -1e-6))
    assert loss(weights)[1] @ step == pytest.approx(
        (loss_above - loss_below) / 2e-6, rel=1e-5, abs=1e-5
    )
