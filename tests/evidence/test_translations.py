"""Tests of `draft --translations`."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mirror import GOLD_TARGET_TREES, SOURCE_TREES
from support import find_validator_errors, format_conllu, parse_conllu, run_command, run_ordersynth

from spacy_ordersynth.alignment import aligner as alignment
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.evaluation.attachment_scores import compute_attachment_scores
from spacy_ordersynth.formats.conllu.reader import read_treebank

TARGET_LINES = [" ".join(sentence.forms) for sentence in GOLD_TARGET_TREES]
ENGLISH_LINES = [" ".join(sentence.forms) for sentence in SOURCE_TREES]
TAGGED_LINES = [" ".join(map("{}/{}".format, s.forms, s.upos)) for s in SOURCE_TREES]


def join_lines(texts):
    return "".join(text + "\n" for text in texts)


def format_with_translations(key):
    pairs = zip(GOLD_TARGET_TREES, ENGLISH_LINES)
    return format_conllu(
        replace(Sentence.from_words(s.forms), comments=[f"# {key} = {english}"])
        for s, english in pairs
    )


@pytest.fixture(scope="module")
def cache_directory(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def run_draft(tmp_path, monkeypatch, cache_directory):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(alignment, "get_cache_directory", lambda: cache_directory)

    def run(text, translations=None, *options, **run_options):
        (tmp_path / "xx").write_text(text)
        if translations:
            (tmp_path / "en").write_text(translations)
        translation_options = ["--translations", "en"] if translations else []
        return run_ordersynth("draft", "xx", *translation_options, *options, **run_options)

    return run


def compute_tag_accuracy(output, gold=GOLD_TARGET_TREES):
    pairs = zip(parse_conllu(output), gold, strict=True)
    tag_pairs = [
        pair for actual, expected in pairs for pair in zip(actual.upos, expected.upos, strict=True)
    ]
    return np.mean([tag == gold_tag for tag, gold_tag in tag_pairs])


@pytest.mark.slow
def test_untagged_english_gives_valid_trees_and_a_reusable_model(run_draft):
    process = run_draft(
        join_lines(TARGET_LINES),
        join_lines(ENGLISH_LINES),
        "-o",
        "out.conllu",
        "--save-model",
        "xx.zip",
    )
    assert not find_validator_errors("out.conllu")
    assert compute_attachment_scores(GOLD_TARGET_TREES, read_treebank("out.conllu")).uas > 65
    assert (
        "  tags  " in process.err
        and "(LAS)" in process.err
        and "cross-validation" not in process.err
    )
    assert (
        compute_tag_accuracy(run_draft(join_lines(TARGET_LINES), None, "--model", "xx.zip").out)
        > 0.8
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "translations", "options"),
    [
        (join_lines(TARGET_LINES), join_lines(TAGGED_LINES), []),
        (join_lines(TARGET_LINES), format_conllu(SOURCE_TREES), []),
        (format_with_translations("english"), None, ["--translations", "xx"]),
        (format_with_translations("text[eng]"), None, []),
        (
            join_lines(map("{}\t{}".format, TARGET_LINES, ENGLISH_LINES)),
            None,
            ["--translations", "xx"],
        ),
        (
            join_lines(map("{} ||| {}".format, ENGLISH_LINES, TARGET_LINES)),
            None,
            ["--translations", "xx"],
        ),
    ],
    ids=["tagged", "parsed", "comments", "comments, unasked", "after a tab", "English first"],
)
def test_translations_are_read_from_every_supported_layout(run_draft, text, translations, options):
    assert compute_tag_accuracy(run_draft(text, translations, *options).out) > 0.8


@pytest.mark.slow
def test_missing_translations_and_blank_lines_do_not_misalign_sentences(run_draft):
    english = ["" if index % 10 == 9 else line for index, line in enumerate(ENGLISH_LINES)]
    process = run_draft(
        join_lines([TARGET_LINES[0], "", *TARGET_LINES[1:]]),
        join_lines([english[0], "", *english[1:]]),
    )
    assert compute_tag_accuracy(process.out) > 0.8


@pytest.mark.slow
def test_the_same_seed_gives_the_same_bytes_without_aligning_again(run_draft):
    first, second = (
        run_draft(join_lines(TARGET_LINES), join_lines(ENGLISH_LINES), "--probabilities")
        for _ in range(2)
    )
    assert first.out == second.out and "Aligning" not in second.err


@pytest.mark.slow
@pytest.mark.short_training
def test_gold_with_translations_is_more_accurate_than_either_alone(run_draft, tmp_path):
    """The translations tag every determiner as a pronoun, and the gold has few of the words."""
    (tmp_path / "gold").write_text(format_conllu(GOLD_TARGET_TREES[:4]))
    misleading = join_lines(TAGGED_LINES).replace("/DET", "/PRON")
    gold_accuracy = compute_tag_accuracy(
        run_draft(join_lines(TARGET_LINES), None, "--gold", "gold").out
    )
    translation_accuracy = compute_tag_accuracy(run_draft(join_lines(TARGET_LINES), misleading).out)
    combined_accuracy = compute_tag_accuracy(
        run_draft(join_lines(TARGET_LINES), misleading, "--gold", "gold").out
    )
    assert combined_accuracy > max(gold_accuracy, translation_accuracy) + 0.01


@pytest.mark.parametrize(
    ("translations", "options", "message"),
    [
        (join_lines(ENGLISH_LINES[1:]), [], "xx:320: this file has 320 sentences and en has 319"),
        (None, ["--translations", "xx"], "xx:1: --translations is the text's own file"),
        (join_lines(ENGLISH_LINES), ["-o", "en"], "also an input"),
        (join_lines(ENGLISH_LINES), ["--model", "en"], "a saved model is not trained further"),
    ],
)
def test_invalid_translation_options_are_rejected(run_draft, translations, options, message):
    assert (
        message
        in run_draft(join_lines(TARGET_LINES), translations, *options, expect_success=False).err
    )


@pytest.mark.slow
def test_swapped_files_few_pairs_and_a_tagged_text_get_a_warning(run_draft):
    stderr = run_draft(join_lines(ENGLISH_LINES[:5]), join_lines(TARGET_LINES[:5])).err
    assert (
        "Are the two files swapped?" in stderr and "only 5 sentences have a translation" in stderr
    )
    assert (
        "translations have no effect"
        in run_draft(join_lines(TAGGED_LINES), join_lines(ENGLISH_LINES)).err
    )


def test_missing_aligner_error_has_the_install_command(run_draft, monkeypatch):
    monkeypatch.setitem(sys.modules, "eflomal", None)
    assert (
        'pip install ".[align]"'
        in run_draft(join_lines(TARGET_LINES), join_lines(ENGLISH_LINES), expect_success=False).err
    )


@pytest.mark.slow
def test_udapi_block_reads_translations_from_comments():
    text = format_with_translations("text_en").encode()
    process = run_command("udapy", "-s", "ordersynth.Draft", "translations=-", stdin=text)
    assert compute_tag_accuracy(process.out) > 0.8


def test_the_draft_of_a_text_with_only_xpos_suggests_tag_map(run_draft):
    text = format_with_translations("text_en").replace(
        "\t_\t_\t_\t_\t_\t_\t_\t_", "\t_\t_\tnn\t_\t_\t_\t_\t_"
    )
    assert "--tag-map" in run_draft(text).err


@pytest.mark.slow
def test_the_draft_has_the_translations_so_redraft_needs_no_second_file(run_draft):
    first = run_draft(join_lines(TARGET_LINES), join_lines(ENGLISH_LINES), "-o", "out.conllu")
    assert [s.get_comment("text_en") for s in read_treebank("out.conllu")] == ENGLISH_LINES
    redrafted = run_ordersynth("redraft", "out.conllu", "-o", "-")
    assert redrafted.out == Path("out.conllu").read_text() and "Tagged" in first.err
