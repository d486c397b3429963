"""Tests the head and relation decoders against enumeration and the UD validator."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import find_validator_errors, format_conllu, heads_strategy

from spacy_ordersynth.components.parser.head_decoding import (
    decode_nonprojective_heads,
    decode_projective_heads,
)
from spacy_ordersynth.components.parser.relation_decoding import decode_relations
from spacy_ordersynth.components.parser.tree_repair import repair_heads
from spacy_ordersynth.components.word_arrays import WordArrays
from spacy_ordersynth.corpus.comments import add_missing_metadata
from spacy_ordersynth.corpus.sentence import MISSING_HEAD, Sentence
from spacy_ordersynth.corpus.trees import find_word_in_cycle, is_projective
from spacy_ordersynth.corpus.ud_labels import RELATION_TO_ID, TAG_TO_ID, UD_RELATIONS, UPOS_TAGS

seeds = st.integers(0, 2**32)


def enumerate_trees(size, may_cross):
    for tree in product(range(size + 1), repeat=size):
        if (
            tree.count(0) == 1
            and not find_word_in_cycle(tree)
            and (may_cross or is_projective(tree))
        ):
            yield tree


def decode_heads(scores, tags, fixed_heads=None, may_cross=False):
    size = len(tags)
    tag_ids = np.array([[TAG_TO_ID[tag] for tag in tags]])
    fixed_heads = np.array([fixed_heads or [MISSING_HEAD] * size])
    decoder = decode_nonprojective_heads if may_cross else decode_projective_heads
    heads, probs = decoder(scores[None].astype(np.float32), np.array([size]), tag_ids, fixed_heads)
    return heads[0].tolist(), probs[0]


@pytest.mark.slow
@given(
    st.lists(st.sampled_from(["NOUN", "VERB", "PUNCT"]), min_size=1, max_size=5),
    st.booleans(),
    seeds,
)
def test_best_heads_and_marginals_match_enumeration(tags, may_cross, seed):
    scores = np.random.default_rng(seed).normal(0, 2, (len(tags), len(tags))).astype(np.float32)
    trees = list(enumerate_trees(len(tags), may_cross))
    if set(tags) != {"PUNCT"}:
        punct_words = {word_id for word_id, tag in enumerate(tags, 1) if tag == "PUNCT"}
        trees = [t for t in trees if not punct_words & set(t) and t.index(0) + 1 not in punct_words]
    weights = np.exp([sum(scores[w, (h or w + 1) - 1] for w, h in enumerate(t)) for t in trees])
    heads, probs = decode_heads(scores, tags, may_cross=may_cross)
    for head, best, tag in zip(heads, trees[weights.argmax()], tags):
        # Crossing punctuation is reattached.
        assert head == best or (may_cross and tag == "PUNCT")
    has_arc = np.array(trees)[..., None] == np.arange(len(tags) + 1)
    assert probs == pytest.approx(np.tensordot(weights / weights.sum(), has_arc, 1), abs=1e-5)


@pytest.mark.slow
@given(heads_strategy(9), st.data(), seeds)
def test_repair_keeps_fixed_heads_in_a_valid_tree_even_if_they_cross(tree, data, seed):
    fixed_heads = [head if data.draw(st.booleans()) else MISSING_HEAD for head in tree]
    tags = [data.draw(st.sampled_from(["NOUN", "PUNCT"])) for _ in tree]
    scores = np.random.default_rng(seed).normal(0, 3, (len(tree), len(tree)))
    predicted_heads, _ = decode_heads(scores, tags, fixed_heads)
    result = repair_heads(fixed_heads, predicted_heads, [tag == "PUNCT" for tag in tags])
    assert result.count(0) == 1 and MISSING_HEAD not in result and not find_word_in_cycle(result)
    assert all(fixed_head in (MISSING_HEAD, head) for fixed_head, head in zip(fixed_heads, result))
    if is_projective(tree) and "PUNCT" not in tags:
        assert result == predicted_heads


def test_predicted_punctuation_does_not_cross_a_fixed_arc():
    is_punct = [False, True, False, False]
    assert repair_heads([3, MISSING_HEAD, 4, 0], [3, 4, 4, 0], is_punct) == [3, 3, 4, 0]
    assert repair_heads([3, MISSING_HEAD, 4, 0], [3, 1, 4, 0], is_punct) == [3, 1, 4, 0]


@pytest.mark.slow
@given(st.lists(st.sampled_from(["NOUN", "NOUN", "PUNCT"]), min_size=3, max_size=9), seeds)
def test_nonprojective_decoding_attaches_punctuation_validly(tmp_path_factory, tags, seed):
    tags[0] = "NOUN"
    scores = np.random.default_rng(seed).normal(0, 3, (len(tags), len(tags)))
    heads, _ = decode_heads(scores, tags, may_cross=True)
    labels = ["punct" if tag == "PUNCT" else "dep" if h else "root" for tag, h in zip(tags, heads)]
    path = tmp_path_factory.getbasetemp() / "crossing.conllu"
    path.write_text(
        format_conllu(
            add_missing_metadata([Sentence.from_words(["w"] * len(tags), tags, heads, labels)])
        )
    )
    assert not find_validator_errors(path)


def decode_deprels(tags, tree, scores):
    text = WordArrays.from_sentences([Sentence.from_words(["w"] * len(tags), tags)])
    padded = np.vstack([np.zeros(len(UD_RELATIONS)), scores]).astype(np.float32)
    return [UD_RELATIONS[r] for r in decode_relations(text, np.array([0, *tree]), padded)[1:]]


RELATION_SUBSET = ["nsubj", "csubj", "obj", "obl", "aux", "conj", "dep"]


def obeys_ud(tags, tree, labels):
    """Check UD's rules for RELATION_SUBSET, independently of the decoder."""
    for word_id, (tag, head, label) in enumerate(zip(tags, tree, labels), 1):
        children = [other for other, other_head in zip(labels, tree) if other_head == word_id]
        is_nominal = tag == "NOUN" and label in ("nsubj", "obj", "obl")
        if (
            (label == "aux" and (tag != "AUX" or set(children) - {"conj"}))
            or (label == "conj" and head > word_id)
            or (is_nominal and "obl" in children)
            or children.count("nsubj") + children.count("csubj") > 1
            or children.count("obj") > 1
        ):
            return False
    return True


@given(heads_strategy(5), st.data(), seeds)
def test_decoded_relations_are_the_best_valid_labelling(tree, data, seed):
    tags = [data.draw(st.sampled_from(["NOUN", "VERB", "AUX"])) for _ in tree]
    scores = np.full((len(tree), len(UD_RELATIONS)), -100.0)
    scores[:, [RELATION_TO_ID[name] for name in RELATION_SUBSET]] = np.random.default_rng(
        seed
    ).normal([2, 1, 2, 1, 2, 1, -1], 1, (len(tree), len(RELATION_SUBSET)))
    choices = product(*(RELATION_SUBSET if head else ["root"] for head in tree))
    best = max(
        (labels for labels in choices if obeys_ud(tags, tree, labels)),
        key=lambda labels: sum(
            scores[word_index, RELATION_TO_ID[r]] for word_index, r in enumerate(labels)
        ),
    )
    assert decode_deprels(tags, tree, scores) == list(best)


@pytest.mark.slow
def test_constrained_labels_pass_the_validator_and_unconstrained_labels_fail(tmp_path):
    rng = np.random.default_rng(0)
    constrained, unconstrained = [], []
    for _ in range(600):
        tags = list(rng.choice(UPOS_TAGS, rng.integers(1, 14)))
        tree, _ = decode_heads(rng.normal(0, 2, (len(tags), len(tags))), tags)
        scores = rng.normal(0, 2, (len(tags), len(UD_RELATIONS)))
        sentence = Sentence.from_words(
            ["w"] * len(tags), tags, tree, decode_deprels(tags, tree, scores)
        )
        constrained.append(sentence)
        scores[:, RELATION_TO_ID["root"]] = np.where(np.array(tree) == 0, 99, -99)
        unconstrained.append(
            replace(sentence, deprels=[UD_RELATIONS[r] for r in scores.argmax(axis=1)])
        )
    for name, sentences in (("constrained", constrained), ("unconstrained", unconstrained[:50])):
        (tmp_path / name).write_text(format_conllu(add_missing_metadata(sentences)))
    assert (
        len({label for sentence in constrained for label in sentence.deprels})
        == len(UD_RELATIONS) - 1
    )
    assert not find_validator_errors(tmp_path / "constrained")
    assert len(find_validator_errors(tmp_path / "unconstrained")) > 50
