"""Tests the dynamic programs against the enumeration of all orders."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import build_random_component, build_tree, sentence_strategy

from spacy_ordersynth.core.jit.decorators import iter_set_bits
from spacy_ordersynth.corpus.forest import Forest
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.ud_labels import BOUNDARY_TAG_ID
from spacy_ordersynth.reordering.features import (
    ADJACENT_PLANE,
    BETWEEN_PLANE,
    GROUPS_OFFSET,
    LEFT_PLANE,
    MAX_GROUPS,
    PREDECESSORS_OFFSET,
    RIGHT_PLANE,
    SHAPE_WIDTH,
    SIZE_COLUMN,
    compute_pair_scores,
)
from spacy_ordersynth.reordering.fitting.losses import BigramDivergence, compute_divergence_gradient
from spacy_ordersynth.reordering.inference.expectations import ShapeTables
from spacy_ordersynth.reordering.inference.sampling import OrderSampler
from spacy_ordersynth.reordering.inference.subset_dp import (
    build_subset_chain,
    compute_marginals_tangent,
    compute_pair_marginals,
)
from spacy_ordersynth.reordering.model import OrderModel
from spacy_ordersynth.reordering.settings import FitSettings

seeds = st.integers(0, 2**32)


def build_feature_indicators(order):
    """Return the indicators of the pair scores in `order`, from the features' definition."""
    size, head = len(order), order.index(0)
    counts = np.zeros((4, size + 1, size + 1))
    for a, b in itertools.pairwise([size, *order, size]):
        counts[ADJACENT_PLANE, a, b] = 1
    for i, j in itertools.combinations(range(size), 2):
        if i != head:
            if j < head:
                plane = LEFT_PLANE
            elif i > head:
                plane = RIGHT_PLANE
            else:
                plane = BETWEEN_PLANE
            counts[plane, order[i], order[j]] = 1
    return counts


def is_order_allowed(shape, order):
    position = {item: i for i, item in enumerate(order)}
    groups = [
        [position[i] for i in iter_set_bits(g)]
        for g in shape[GROUPS_OFFSET : GROUPS_OFFSET + MAX_GROUPS]
        if g
    ]
    return all(
        position[earlier] < position[item]
        for item in order
        for earlier in iter_set_bits(shape[PREDECESSORS_OFFSET + item])
    ) and all(max(group) - min(group) + 1 == len(group) for group in groups)


def enumerate_orders(shape, scores):
    """Return the allowed orders, their features, their probabilities, and log Z."""
    orders = [
        o for o in itertools.permutations(range(shape[SIZE_COLUMN])) if is_order_allowed(shape, o)
    ]
    features = np.array([build_feature_indicators(order) for order in orders])
    totals = (features * scores).sum(axis=(1, 2, 3))
    log_z = np.logaddexp.reduce(totals)
    return orders, features, np.exp(totals - log_z), log_z


@st.composite
def scored_shape_strategy(draw):
    size, rng = draw(st.integers(1, 6)), np.random.default_rng(draw(seeds))
    shape = np.zeros(SHAPE_WIDTH, np.int16)
    shape[SIZE_COLUMN], valid_order = size, rng.permutation(size)
    for _ in range(draw(st.integers(0, 3)) * (size > 1)):
        i, j = sorted(rng.choice(size, 2, replace=False))
        shape[PREDECESSORS_OFFSET + valid_order[j]] |= 1 << valid_order[i]
    for group in range(draw(st.integers(0, 2))):
        i, j = sorted(rng.integers(size, size=2))
        shape[GROUPS_OFFSET + group] = sum(1 << item for item in valid_order[i : j + 1])
    scale = draw(st.sampled_from([0.0, 1.0, 3.0, 1e4]))
    return shape, scale * rng.normal(size=(4, size + 1, size + 1))


@pytest.mark.slow
@given(scored_shape_strategy(), seeds)
def test_partition_marginals_and_their_derivative_equal_enumeration(case, seed):
    shape, scores = case
    _, features, probs, log_z = enumerate_orders(shape, scores)
    chain = build_subset_chain(shape, scores)
    assert chain.log_z == pytest.approx(log_z)
    np.testing.assert_allclose(
        compute_pair_marginals(chain), np.tensordot(probs, features, 1), atol=1e-8
    )

    tangent = np.random.default_rng(seed).normal(size=scores.shape[1:])
    tangent_scores = (features[:, ADJACENT_PLANE] * tangent).sum(axis=(1, 2))
    covariance = np.tensordot(probs * (tangent_scores - probs @ tangent_scores), features, 1)
    np.testing.assert_allclose(compute_marginals_tangent(chain, tangent), covariance, atol=1e-7)


def test_twelve_free_items_have_twelve_factorial_orders():
    shape = np.zeros(SHAPE_WIDTH, np.int16)
    shape[SIZE_COLUMN] = 12
    assert build_subset_chain(shape, np.zeros((4, 13, 13))).log_z == pytest.approx(math.lgamma(13))


def enumerate_realizations(tables, weights, node_index=0):
    """Return the probability of each word order of the subtree at `node_index`."""
    layout = tables.layout
    slots = range(layout.member_offsets[node_index], layout.member_offsets[node_index + 1])
    orders, probs = [(0,)], [1.0]
    if layout.shape_indices[node_index] >= 0:
        shape = layout.shapes[layout.shape_indices[node_index]]
        orders, _, probs, _ = enumerate_orders(
            shape, compute_pair_scores(shape, tables.row_lookup, weights)
        )
    result = Counter()
    for order, prob in zip(orders, probs):
        parts = [
            {(node_index,): 1.0}
            if child == node_index
            else enumerate_realizations(tables, weights, child)
            for unit in order
            for child in (layout.members[slot] for slot in slots if layout.units[slot] == unit)
        ]
        for choice in itertools.product(*(part.items() for part in parts)):
            node_order = sum((words for words, _ in choice), ())
            result[node_order] += prob * math.prod(p for _, p in choice)
    return result


def build_random_tables(sentence, constraints, seed):
    tables = ShapeTables(Forest.from_sentences([sentence]), constraints)
    order = build_random_component(tables, seed, 0.3)
    return tables, order, tables.get_weights(order)


@pytest.mark.slow
@given(sentence_strategy(), st.booleans(), seeds)
def test_expected_bigrams_and_directions_equal_enumeration(sentence, constraints, seed):
    tables, order, weights = build_random_tables(sentence, constraints, seed)
    forest = tables.forest
    bigrams, directions = np.zeros((18, 18)), np.zeros((37, 2))
    for node_order, prob in enumerate_realizations(tables, weights).items():
        for a, b in itertools.pairwise(
            [BOUNDARY_TAG_ID, *forest.tags[list(node_order)], BOUNDARY_TAG_ID]
        ):
            bigrams[a, b] += prob
        for node_index in (node_index for node_index in node_order if forest.heads[node_index]):
            follows = node_order.index(node_index) > node_order.index(forest.heads[node_index])
            directions[forest.relations[node_index], int(follows)] += prob
    np.testing.assert_allclose(tables.compute_expected_bigrams(order), bigrams, atol=1e-9)
    np.testing.assert_allclose(tables.compute_expected_directions(order), directions, atol=1e-9)


@pytest.mark.slow
@given(st.lists(sentence_strategy(8, 2), min_size=1, max_size=3), st.booleans(), seeds)
def test_gradients_equal_finite_differences(batch, constraints, seed):
    tables = ShapeTables(Forest.from_sentences(batch), constraints)
    rng = np.random.default_rng(seed)
    weights = tables.get_weights(build_random_component(tables, seed, 0.3))
    settings = FitSettings(alpha1=0.3)
    divergence = BigramDivergence(tables.forest.count_tag_bigrams(), rng.random((18, 18)), settings)
    sentence_indices = tables.sentence_indices
    likelihood = tables.build_likelihood_function(rng.random(len(tables.forest.tags)))
    losses = [
        (lambda w: likelihood(w)[0], likelihood(weights)[1]),
        (
            lambda w: divergence(tables.compute_bigrams_with_backward(w, sentence_indices)[0]),
            compute_divergence_gradient(tables, divergence, weights, sentence_indices),
        ),
    ]
    for loss, gradient in losses:
        step = rng.normal(size=weights.shape)
        loss_above, loss_below = (loss(weights + h * step) for h in (1e-6, -1e-6))
        slope = (gradient * step).sum()
        assert slope == pytest.approx((loss_above - loss_below) / 2e-6, abs=1e-6, rel=1e-5)


SMALL_TREE = build_tree(
    "a/NOUN/2/nsubj b/VERB/0/root c/ADP/4/case d/NOUN/2/obl e/VERB/2/conj ./PUNCT/2/punct"
)


@pytest.mark.parametrize("constraints", [True, False])
def test_the_likelihood_is_the_probability_of_the_source_order(constraints):
    tables, _, weights = build_random_tables(SMALL_TREE, constraints, 1)
    value, _ = tables.build_likelihood_function()(weights)
    assert math.exp(value) == pytest.approx(
        enumerate_realizations(tables, weights)[1, 2, 3, 4, 5, 6]
    )


@pytest.mark.parametrize("constraints", [True, False])
def test_samples_follow_the_exact_distribution(constraints):
    tables, order, weights = build_random_tables(SMALL_TREE, constraints, 2)
    exact, draws = enumerate_realizations(tables, weights), 40_000
    sampler = OrderSampler(OrderModel((order,), constraints=constraints), 0, 1.0)
    samples = sampler.sample_orders(tables.forest, np.arange(1), range(draws))[:, 1:] + 1
    sample_counts = Counter(map(tuple, samples.tolist()))
    assert set(sample_counts) <= set(exact)
    common = [node_order for node_order in exact if exact[node_order] * draws > 5]
    chi_square = sum(
        (sample_counts[n] - exact[n] * draws) ** 2 / (exact[n] * draws) for n in common
    )
    assert chi_square < len(common) + 4 * math.sqrt(2 * len(common))


@pytest.mark.parametrize("width", [12, 40])
def test_expected_bigrams_match_samples_for_heads_with_many_dependents(width):
    kinds = [("NOUN", "conj"), ("PUNCT", "punct"), ("ADJ", "amod"), ("NUM", "conj"), ("X", "flat")]
    upos, deprels = zip(("NOUN", "root"), *(kinds[i % 5] for i in range(width - 1)))
    sentence = Sentence.from_words(upos, upos, [0] + [1] * (width - 1), deprels)
    tables, order, _ = build_random_tables(sentence, True, 3)
    assert tables.shapes[0, SIZE_COLUMN] == 12
    samples = OrderSampler(OrderModel((order,)), 0, 1.0).sample_orders(
        tables.forest, np.arange(1), range(3000)
    )
    tags = np.pad(
        tables.forest.tags[samples[:, 1:] + 1], ((0, 0), (1, 1)), constant_values=BOUNDARY_TAG_ID
    )
    mean = np.bincount((18 * tags[:, :-1] + tags[:, 1:]).ravel(), minlength=324) / len(samples)
    np.testing.assert_allclose(
        mean.reshape(18, 18), tables.compute_expected_bigrams(order), atol=0.06
    )


def test_divergence_equals_equation_4_of_wang_and_eisner():
    p, q = np.random.default_rng(0).random((2, 18, 18)) * 9

    def compute_skewed_kl(a, b, alpha):
        total = 0.0
        for s, t in itertools.product(range(18), repeat=2):
            p_next, q_next = ((c[s, t] + 0.1) / (c[s].sum() + 1.8) for c in (a, b))
            total += (a[s, t] + 0.1) * math.log(p_next / (alpha * p_next + (1 - alpha) * q_next))
        return total / a[:17].sum()

    divergence = BigramDivergence(p, q, FitSettings())
    assert divergence(p) == pytest.approx(
        0.2 * compute_skewed_kl(p, q, 0) + 0.8 * compute_skewed_kl(q, p, 0.8)
    )
    assert divergence(q) == pytest.approx(0)
