"""Tests context statistics, sampling, segmentation and calibration."""

import numpy as np
import pytest
from support import ENGLISH_PATH, open_tagged_text

from spacy_ordersynth.components.calibration import ArcOutcomes, Calibration
from spacy_ordersynth.components.parser.context_statistics import (
    CONTEXT_SLOT_COUNT,
    WORD_STATISTICS_DIM,
    ContextStatistics,
)
from spacy_ordersynth.components.segments import (
    MAX_SEGMENT_LENGTH,
    sample_distinct_segments,
    split_into_segments,
)
from spacy_ordersynth.components.word_arrays import WordArrays
from spacy_ordersynth.corpus.sentence import Sentence


def parse_tagged_line(line):
    return Sentence.from_words(*zip(*(word.split("/") for word in line.split())))


def compute_word_features(sentence, corpus, is_counted):
    text = WordArrays.from_sentences([sentence])
    out = np.zeros((len(text.tags), WORD_STATISTICS_DIM), np.float32)
    ContextStatistics.from_text(WordArrays.from_sentences(corpus)).fill_word_features(
        text, np.full(len(text.tags), is_counted), out
    )
    return out


def test_word_features_exclude_the_words_own_occurrence():
    corpus = [parse_tagged_line("on/ADP hills/NOUN")] * 20 + [
        parse_tagged_line("days/NOUN ago/ADP")
    ] * 20
    singleton = parse_tagged_line("via/ADP roads/NOUN")
    by_form = slice(0, CONTEXT_SLOT_COUNT)
    assert not compute_word_features(singleton, [*corpus, singleton], is_counted=True)[
        1, by_form
    ].any()
    assert not compute_word_features(singleton, corpus, is_counted=False)[1, by_form].any()
    on, ago = (
        compute_word_features(parse_tagged_line(f"{w}/ADP"), corpus, False)[1, by_form]
        for w in ("on", "ago")
    )
    assert on @ ago < -1


def test_sample_is_bounded_and_independent_of_order_and_duplicates(monkeypatch):
    monkeypatch.setattr("spacy_ordersynth.components.segments.TARGET_SAMPLE_WORDS", 100)
    sentences = list(open_tagged_text(ENGLISH_PATH))
    sample = sample_distinct_segments(sentences, 0)
    assert 100 <= sum(map(len, sample)) < 120
    assert (
        sample_distinct_segments(sentences[::-1] * 3, 0)
        == sample
        != sample_distinct_segments(sentences, 1)
    )


def test_long_sentence_is_split_after_full_stops():
    clause = "so/ADV ,/PUNCT " * 20 + "rain/NOUN ./PUNCT "
    segments = split_into_segments(parse_tagged_line(clause * 10))
    assert sum(map(len, segments)) == 420 and max(map(len, segments)) <= MAX_SEGMENT_LENGTH
    assert {segment.forms[-1] for segment in segments} == {"."}


def test_calibration_corrects_overconfidence_and_its_interval_covers_the_uas():
    rng = np.random.default_rng(0)

    def simulate_outcomes(language):
        log_odds = rng.normal(rng.uniform(0, 3), 2, 2000)
        true_probs = 1 / (1 + np.exp(-(0.5 * log_odds - 0.3 + rng.normal(0, 0.15))))
        return ArcOutcomes(
            str(language), 1 / (1 + np.exp(-log_odds)), rng.random(2000) < true_probs
        )

    calibration = Calibration.fit([simulate_outcomes(language) for language in range(40)])
    assert calibration.arc_coefficients == pytest.approx([0.5, -0.3], abs=0.06)
    is_covered = []
    for _, probs, is_correct in map(simulate_outcomes, range(200)):
        low, high = calibration.predict_uas_interval(
            calibration.calibrate_probs(probs).mean(), len(is_correct)
        )
        assert high - low < 16
        is_covered.append(low <= 100 * is_correct.mean() <= high)
    assert 0.8 < np.mean(is_covered) < 1
