from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    ENGLISH_PATH,
    build_random_order_model,
    build_tree,
    permute_with_model,
    sentence_strategy,
)

from spacy_ordersynth.corpus.forest import Forest
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.trees import is_projective, projectivize_heads
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering import permuter
from spacy_ordersynth.reordering.file_permuter import permute_files
from spacy_ordersynth.reordering.inference.sampling import OrderSampler
from spacy_ordersynth.reordering.model import SOURCE_ORDER_COMPONENT, OrderModel
from spacy_ordersynth.reordering.settings import PermuteSettings

EXAMPLES = list(read_treebank(ENGLISH_PATH))


@pytest.mark.slow
@given(sentence_strategy(25), st.integers(0, 99))
def test_every_reordered_tree_is_projective_and_obeys_ud(sentence, seed):
    ((result, order),) = permute_with_model(
        [sentence], build_random_order_model([sentence], seed), seed=seed
    )
    assert sorted(order) == list(range(len(sentence)))
    assert is_projective(result.heads)
    assert [order[h - 1] + 1 if h else 0 for h in result.heads] == [
        sentence.heads[w] for w in order
    ]
    for head in range(1, len(result) + 1):
        for relation in ("conj", "flat", "fixed", "appos"):
            arcs = enumerate(zip(result.heads, result.deprels), 1)
            word_ids = [word_id for word_id, arc in arcs if arc == (head, relation)]
            sources = [order[word_id - 1] for word_id in sorted([head, *word_ids])]
            assert sources == sorted(sources)
            if relation == "fixed" and not set(word_ids) & {*result.heads, *range(head)}:
                assert word_ids == list(range(head + 1, head + 1 + len(word_ids)))


def test_without_constraints_a_conjunct_may_precede_its_head():
    sentence = build_tree("a/NOUN/0/root b/NOUN/1/conj")
    results = permute_with_model(
        [sentence], build_random_order_model([sentence], scale=0), copies=30, constraints=False
    )
    assert {tuple(order) for _, order in results} == {(0, 1), (1, 0)}


@pytest.mark.parametrize("marks", ["()", '""', "„“", "»«", "「」"])
def test_brackets_open_before_they_close_even_under_different_heads(marks):
    sentence = build_tree(
        f"{marks[0]}/PUNCT/2/punct a/NOUN/3/nsubj b/VERB/0/root c/NOUN/3/obj "
        f"{marks[1]}/PUNCT/4/punct d/ADV/3/advmod"
    )
    model = build_random_order_model([sentence], scale=0)
    orders = [order for _, order in permute_with_model([sentence], model, copies=200)]
    assert len(set(map(tuple, orders))) > 10
    assert all(order.index(0) < order.index(4) for order in orders)


def test_sibling_brackets_still_enclose_their_words_and_the_full_stop_stays_last():
    sentence = build_tree(
        "(/PUNCT/3/punct a/ADJ/3/amod b/NOUN/0/root )/PUNCT/3/punct ./PUNCT/3/punct"
    )
    results = permute_with_model(
        [sentence], build_random_order_model([sentence], scale=0), copies=50
    )
    assert {"".join(result.forms) for result, _ in results} == {"(ab).", "(ba)."}


@pytest.mark.slow
@given(sentence_strategy(12, 3), st.data())
def test_spans_stay_contiguous(sentence, data):
    unconstrained_deprels = [
        label if label in ("root", "punct") else "dep" for label in sentence.deprels
    ]
    sentence = replace(
        sentence, heads=projectivize_heads(sentence.heads), deprels=unconstrained_deprels
    )
    ends = st.lists(st.integers(0, len(sentence) - 1), min_size=2, max_size=2).map(sorted)
    spans = data.draw(st.lists(ends, min_size=1, max_size=3))
    sampler = OrderSampler(build_random_order_model([sentence]), 0, 1.0)
    for order in sampler.sample_orders(
        Forest.from_sentences([sentence], [spans]), np.arange(1), range(20)
    )[:, 1:]:
        for first, last in spans:
            assert np.ptp(np.argsort(order)[first : last + 1]) == last - first


def test_three_hundred_conjuncts_keep_their_sequence_while_the_adjective_moves():
    words = ["big/ADJ/2/amod", "0/NOUN/0/root", *(f"{i}/NOUN/2/conj" for i in range(1, 301))]
    sentence = build_tree(" ".join(words))
    results = permute_with_model(
        [sentence], build_random_order_model([sentence], scale=0), copies=40
    )
    assert all([w for w in order if w] == list(range(1, 302)) for _, order in results)
    assert len({order.index(0) for _, order in results}) > 3


def test_a_tree_of_depth_50000_is_reordered():
    size = 50_000
    sentence = Sentence.from_words(["w"] * size, ["VERB"] * size, range(size), ["ccomp"] * size)
    ((result, order),) = permute_with_model(
        [sentence], build_random_order_model([sentence], scale=0)
    )
    assert sorted(order) == list(range(size)) != order
    assert is_projective(result.heads)


def test_very_large_weights_always_give_the_best_order():
    sentence = build_tree("a/NOUN/2/nsubj b/VERB/0/root c/PRON/2/obj d/ADV/2/advmod e/AUX/2/aux")
    models = [build_random_order_model([sentence], scale=scale) for scale in (1e3, 1e30)]
    orders = [
        {tuple(order) for _, order in permute_with_model([sentence], model, copies=20)}
        for model in models
    ]
    assert len(orders[0]) == 1 and orders[0] == orders[1]


def test_an_order_depends_on_seed_and_position_and_not_on_other_sentences():
    model = build_random_order_model(EXAMPLES)
    sentence_permuter = permuter.Permuter(model, PermuteSettings(seed=5))
    batch_orders = [order for _, order in sentence_permuter(EXAMPLES, range(40), Counter())]
    assert batch_orders == [
        sentence_permuter([s], [i], Counter())[0].order for i, s in enumerate(EXAMPLES)
    ]
    assert batch_orders != [
        order for _, order in sentence_permuter(EXAMPLES, range(1, 41), Counter())
    ]
    assert batch_orders != [order for _, order in permute_with_model(EXAMPLES, model, seed=6)]


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_the_number_of_workers(monkeypatch):
    monkeypatch.setattr(permuter, "_BATCH_CHARS", 50)
    sentence_permuter = permuter.Permuter(build_random_order_model(EXAMPLES), PermuteSettings())
    one, three = (
        list(permute_files([ENGLISH_PATH], sentence_permuter, Counter(), workers=n)) for n in (1, 3)
    )
    assert len(one) > 8 and one == three


def test_level_and_the_source_order_component_leave_their_fraction_unchanged():
    (order,) = build_random_order_model(EXAMPLES, scale=0).components

    def measure_reordered_fraction(model, level):
        counts = Counter()
        permute_with_model(EXAMPLES, model, counts, copies=50, level=level)
        return counts["reordered"] / counts["sentences"]

    assert measure_reordered_fraction(OrderModel((order,)), 0) == 0
    assert measure_reordered_fraction(OrderModel((order,)), 0.3) == pytest.approx(0.3, abs=0.04)
    mixture = OrderModel((order, replace(SOURCE_ORDER_COMPONENT, fraction=3.0)))
    assert measure_reordered_fraction(mixture, 1) == pytest.approx(0.25, abs=0.04)
