"""Tests how scores from cross-validation become estimates for a text."""

from dataclasses import replace

import pytest

from spacy_ordersynth.components.accuracy import (
    AccuracyEstimate,
    ModelAccuracy,
    choose_fold_count,
    compute_unseen_word_gap,
)
from spacy_ordersynth.corpus.sentence import Provenance, Sentence

ESTIMATE = AccuracyEstimate.from_score(80.0, 1000)
ACCURACY = ModelAccuracy({"tags": ESTIMATE, "las": ESTIMATE}, mean_arc_prob=0.7)
WORD_COUNT = 100_000


def build_sentences(*texts):
    return [Sentence.from_words(text.split()) for text in texts]


def estimate_las(accuracy, mean_arc_prob):
    return accuracy.estimate_for_text(mean_arc_prob * WORD_COUNT, WORD_COUNT)["las"]


@pytest.mark.parametrize(("sentence_count", "expected"), [(1, 1), (3, 3), (99, 4), (100, 2)])
def test_large_gold_has_fewer_folds(sentence_count, expected):
    assert choose_fold_count(build_sentences(*["a b c d e f g h i j"] * sentence_count)) == expected


@pytest.mark.parametrize(("text", "expected"), [("A b", -0.5), ("a z", 0.0), ("y z", 0.5)])
def test_the_unseen_word_gap_compares_the_text_with_the_held_out_gold(text, expected):
    gold = build_sentences("a b", "A c")
    assert compute_unseen_word_gap(gold, build_sentences(text)) == expected


def test_the_unseen_word_gap_is_zero_without_a_text_or_without_scored_gold():
    sentences = build_sentences("a b", "a c")
    amended = [replace(sentence, provenance=Provenance(is_amended=True)) for sentence in sentences]
    for gold, text in [(sentences, []), ([], sentences), (amended, sentences)]:
        assert compute_unseen_word_gap(gold, text) == 0


def test_a_text_that_is_like_the_gold_gets_the_cross_validated_score():
    assert estimate_las(replace(ACCURACY, unseen_word_gap=-0.1), 0.7) == pytest.approx(ESTIMATE)
    assert ACCURACY.estimate_for_text(0.0, 0)["las"] == ESTIMATE


@pytest.mark.parametrize(("gap", "mean_arc_prob"), [(0.2, 0.7), (0.0, 0.63)])
def test_unseen_words_or_low_confidence_lower_and_widen_the_estimate(gap, mean_arc_prob):
    estimate = estimate_las(replace(ACCURACY, unseen_word_gap=gap), mean_arc_prob)
    assert 65 < estimate.score < 75
    assert estimate.margin > AccuracyEstimate.from_score(estimate.score, 1000).margin
    assert estimate.scale_score(0.9).margin >= estimate.margin


def test_high_confidence_raises_the_estimate_only_up_to_a_limit():
    assert 80 < estimate_las(ACCURACY, 0.72).score < estimate_las(ACCURACY, 0.8).score < 88
    assert estimate_las(ACCURACY, 1.0) == estimate_las(ACCURACY, 0.8)
