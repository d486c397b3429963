"""Tests that a draft of tokens that are not words says so, and states no accuracy."""

import json
import re

import pytest
from support import run_ordersynth

import spacy_ordersynth as ordersynth
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.pipeline.word_check import describe_non_words

WARNING = "the tokens do not look like words"
PHRASES = [f"{name}_tavi_mela_{verb}_sano" for name in ("ana", "boru") for verb in ("noki", "weso")]


def describe(text, **options):
    return describe_non_words([Sentence.from_words(text.split())] * 10, **options)


@pytest.mark.parametrize(
    "text",
    [
        "thecatsatonthematandthenwenttosleepinthesun .",
        "ana_tavi_mela_noki .",
        "ላም፡ሳር፡በላች ።",
        "我们今天下午去学校看老师 。",
        "ខ្ញុំ\u200bទៅ\u200bផ្សារ ។",
        "t h e c a t s a t",
    ],
)
def test_phrases_and_single_letters_are_not_words(text):
    assert describe(text)


@pytest.mark.parametrize(
    "text",
    [
        "Tusaatsiarunnanngittualuujunga qangatasuukkuvimmuuriaqalaaqtunga .",
        "ni-ka-pa=ta:-mo'o-si wa:-ta:-ne=ko .",
        "學 而 時 習 之",
        "སློབ་གྲྭ་ཆེན་མོ་ ལ་",
        "_ _ _",
    ],
)
def test_long_segmented_and_short_words_are_words(text):
    assert not describe(text)


def test_ideographs_are_not_words_if_the_tokenizer_splits_every_character():
    assert "single characters" in describe("我 们 去 学 校", splits_characters=True)


@pytest.fixture
def phrase_directory(tmp_path):
    lines = [f"{first}/NOUN {second}/VERB ./PUNCT\n" for first in PHRASES for second in PHRASES]
    (tmp_path / "text.txt").write_text("".join(lines))
    return tmp_path


@pytest.mark.slow
def test_the_command_and_its_page_state_no_accuracy(phrase_directory):
    options = ["-o", "draft.conllu", "--html", "page.html"]
    process = run_ordersynth("draft", "text.txt", *options, cwd=phrase_directory)
    assert process.err.count(f"text.txt: {WARNING}") == 1
    for report in (process.err, (phrase_directory / "page.html").read_text()):
        assert "No accuracy is stated" in report and not re.search(r"\d+ to \d+%", report)
    assert (
        WARNING
        in run_ordersynth("-q", "redraft", "draft.conllu", "-o", "-", cwd=phrase_directory).err
    )


@pytest.mark.slow
@pytest.mark.short_training
def test_the_api_and_a_pipeline_state_no_accuracy_even_with_gold(phrase_directory, caplog):
    row = "1\t{}\t_\tNOUN\t_\t_\t2\tnsubj\t_\t_\n2\t{}\t_\tVERB\t_\t_\t0\troot\t_\t_\n\n"
    gold = "".join(row.format(first, second) for first in PHRASES for second in PHRASES)
    (gold_path := phrase_directory / "gold.conllu").write_text(gold)
    result = ordersynth.draft(phrase_directory / "text.txt", gold=gold_path)
    assert result.fitted_model.accuracy.estimates and result.accuracy == {}
    assert len(list(result)) == 16
    assert result.expected() == {} and result.expected_uas() is None
    assert caplog.text.count(WARNING) == 1
    result.save_pipeline(phrase_directory / "nlp")
    assert json.loads((phrase_directory / "nlp/meta.json").read_text())["performance"] == {}
