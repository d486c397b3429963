import json
import os
from dataclasses import replace
from functools import cache
from zipfile import ZipFile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    EDGE_CASES_PATH,
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    build_tree,
    find_validator_errors,
    format_conllu,
    open_tagged_text,
    parse_conllu,
    run_command,
    run_ordersynth,
    sentence_strategy,
)

from spacy_ordersynth import InputError
from spacy_ordersynth.api.inputs.models import read_parser_file
from spacy_ordersynth.baselines.linear_parser import parse_stream, train_easy_first
from spacy_ordersynth.baselines.perceptron_tagger import PerceptronTagger
from spacy_ordersynth.baselines.settings import TrainSettings
from spacy_ordersynth.components.tagger.tagger import read_tagger
from spacy_ordersynth.corpus.sentence import MISSING_HEAD, Sentence
from spacy_ordersynth.corpus.trees import find_word_in_cycle, is_projective, projectivize_heads
from spacy_ordersynth.evaluation.attachment_scores import (
    AttachmentScores,
    compare_scores,
    compute_attachment_scores,
)
from spacy_ordersynth.formats.conllu.reader import read_treebank

SENTENCES = list(read_treebank(ENGLISH_PATH))
DATA_DIRECTORY = REPOSITORY_ROOT / "tests" / "data"


@cache
def train_parser():
    return train_easy_first(SENTENCES[:30], TrainSettings())


def test_the_parser_generalizes_to_held_out_sentences():
    scores = compute_attachment_scores(SENTENCES[30:], parse_stream(train_parser(), SENTENCES[30:]))
    assert scores.uas > 80 and scores.las > 75


@pytest.mark.slow
@given(sentence_strategy(12), st.data())
def test_completion_keeps_required_heads_and_gives_a_projective_tree(sentence, data):
    required_heads = [
        head if data.draw(st.booleans()) else MISSING_HEAD
        for head in projectivize_heads(sentence.heads)
    ]
    (result,), _ = train_parser().complete_trees([replace(sentence, heads=required_heads)])
    assert all(
        required in (MISSING_HEAD, head) for required, head in zip(required_heads, result.heads)
    )
    assert result.heads.count(0) == 1
    assert is_projective(result.heads)
    assert not find_word_in_cycle(result.heads)


def test_a_very_long_sentence_gets_a_tree():
    (result,) = train_parser().parse(
        [Sentence.from_words(["w"] * 30_000, ["DET", "NOUN", "VERB"] * 10_000)]
    )
    assert result.heads.count(0) == 1 and is_projective(result.heads)


def test_a_non_projective_tree_is_projectivized_for_training():
    crossing = build_tree("a/NOUN/2/nsubj b/VERB/0/root c/ADP/4/case d/PROPN/1/nmod")
    (result,) = train_easy_first([crossing] * 3, TrainSettings()).parse([crossing])
    assert result.heads == [2, 0, 4, 2]


def test_sentence_weights_resolve_conflicting_training_trees():
    left = build_tree("a/NOUN/2/nmod b/NOUN/0/root")
    right = build_tree("a/NOUN/0/root b/NOUN/1/nmod")
    for heavy, light in ((left, right), (right, left)):
        low_weight_trees = [replace(light, comments=["# weight = 0.01"])] * 6
        parser = train_easy_first([heavy] * 4 + low_weight_trees, TrainSettings())
        assert parser.parse([left])[0].heads == heavy.heads
    with pytest.raises(InputError, match="weight must be a number"):
        train_easy_first([replace(left, comments=["# weight = nan"])], TrainSettings())


@pytest.mark.parametrize("lexicalized", [True, False])
def test_only_a_lexicalized_parser_distinguishes_forms(lexicalized):
    pair = [build_tree("a/NOUN/2/nmod b/NOUN/0/root"), build_tree("c/NOUN/0/root d/NOUN/1/nmod")]
    parser = train_easy_first(pair * 5, TrainSettings(lexicalized=lexicalized))
    assert (compute_attachment_scores(pair, parse_stream(parser, pair)).uas == 100) == lexicalized


def test_the_tagger_tags_unseen_sentences():
    held_out = SENTENCES[32:]
    tagged = PerceptronTagger.train(SENTENCES[:32]).tag(held_out)
    assert (
        np.mean([a == b for s, t in zip(held_out, tagged) for a, b in zip(s.upos, t.upos)]) > 0.65
    )


@pytest.mark.slow
def test_training_is_deterministic_and_parsing_writes_valid_conllu(tmp_path):
    run_ordersynth("parser", "train", ENGLISH_PATH, "-o", tmp_path / "a")
    run_command("ordersynth", "parser", "train", ENGLISH_PATH, "-o", tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    for text in (JAPANESE_PATH, EDGE_CASES_PATH):
        out = tmp_path / "out.conllu"
        run_ordersynth("parser", "parse", text, "-m", tmp_path / "a", "-o", out)
        assert not find_validator_errors(out, level=2)
        assert [list(s.forms) for s in read_treebank(out)] == [
            list(s.forms) for s in open_tagged_text(text)
        ]


@pytest.mark.slow
def test_the_parser_accepts_untagged_text_with_a_tagger(tmp_path):
    run_ordersynth("tagger", "train", ENGLISH_PATH, "-o", tagger := tmp_path / "tagger")
    run_ordersynth("parser", "train", ENGLISH_PATH, "-o", parser := tmp_path / "parser")
    text = b"The doctor keeps goats .\n"
    assert "goats\t_\tNOUN" in run_ordersynth("tagger", "tag", "-m", tagger, stdin=text).out
    (result,) = parse_conllu(
        run_ordersynth("parser", "parse", "-m", parser, "--tagger", tagger, stdin=text).out
    )
    assert result.deprels == ["det", "nsubj", "root", "obj", "punct"]
    failure = run_ordersynth("parser", "parse", "-m", tagger, expect_success=False)
    assert "it is an ordersynth tagger" in failure.err


def test_version_1_files_load_and_reproduce_their_predictions():
    ensemble = read_parser_file(DATA_DIRECTORY / "parser-format-1.zip")
    tagger = read_tagger(DATA_DIRECTORY / "tagger-format-1.zip")
    assert len(ensemble.members) == 2  # An easy-first parser and a CRF.
    for parser in (ensemble, *ensemble.members):
        parsed = parse_stream(parser, tagger.tag(SENTENCES[:4]))
        assert compute_attachment_scores(SENTENCES[:4], parsed).las == 100


@pytest.mark.parametrize(("kind", "load"), [("parser", read_parser_file), ("tagger", read_tagger)])
def test_a_model_with_an_unknown_feature_is_refused_when_it_is_loaded(kind, load, tmp_path):
    with (
        ZipFile(DATA_DIRECTORY / f"{kind}-format-1.zip") as original,
        ZipFile(tmp_path / "bad", "w") as corrupted,
    ):
        for name in original.namelist():
            corrupted.writestr(
                name, original.read(name).replace(b'"templates": [', b'"templates": ["what", ')
            )
    with pytest.raises(InputError, match="bad: "):
        load(tmp_path / "bad")


def test_scores_agree_with_the_official_scorer(tmp_path):
    from udtools import udeval

    gold = tmp_path / "gold.conllu"
    gold.write_text(ENGLISH_PATH.read_text() + EDGE_CASES_PATH.read_text())
    weak_parser = train_easy_first(SENTENCES[:2], TrainSettings())
    (parsed := tmp_path / "parsed.conllu").write_text(
        format_conllu(parse_stream(weak_parser, read_treebank(gold)))
    )
    official = udeval.evaluate(*(udeval.load_conllu_file(str(path)) for path in (gold, parsed)))
    actual = json.loads(
        run_ordersynth("evaluate", "--parsed", parsed, "--test", gold, "--json").out
    )
    assert (
        actual["uas"] == pytest.approx(100 * official["UAS"].f1)
        and actual["las"] < actual["uas"] < 90
    )
    assert actual["las"] == pytest.approx(100 * official["LAS"].f1)
    assert sum(row["count"] for row in actual["relations"].values()) == actual["words"]
    arguments = ["evaluate", "--parsed", EDGE_CASES_PATH, "--test", gold]
    assert "same words" in run_ordersynth(*arguments, expect_success=False).err


def test_the_permutation_test_and_the_interval_match_their_exact_values():
    def build_scores(correct_counts):
        return AttachmentScores(np.array([(10, n, n) for n in correct_counts]), {})

    result = compare_scores(build_scores([6] * 4 + [5] * 96), build_scores([5] * 100))["uas"]
    assert result["difference"] == pytest.approx(0.4)
    assert result["p_value"] == pytest.approx(2 / 2**4, abs=0.015)  # All four swaps must agree.
    assert result["interval"] == pytest.approx([0.1, 0.8])  # Quantiles of Binomial(100, 0.04).
    assert compare_scores(build_scores([5] * 9), build_scores([5] * 9))["las"]["p_value"] == 1


@pytest.mark.slow
def test_evaluate_compares_with_a_baseline(tmp_path):
    run_ordersynth("permute", ENGLISH_PATH, "--like", "ja", "-o", gold := tmp_path / "gold.conllu")
    out = run_ordersynth(
        "evaluate", "--train", gold, "--baseline", ENGLISH_PATH, "--test", gold
    ).out
    assert "difference +" in out and "p = 0.0001" in out and "baseline LAS" in out


@pytest.mark.slow
def test_a_parser_from_another_package_is_found_by_its_entry_point(tmp_path):
    (tmp_path / "chain.py").write_text(
        "def train(trees, *, seed, lexicalized):\n"
        "    def parse(sentences):\n"
        "        for sentence in sentences:\n"
        "            for token in sentence:\n"
        "                assert token['head'] is None\n"
        "                token.update(head=token['id'] - 1, deprel='dep')\n"
        "            yield sentence\n"
        "    return parse\n"
    )
    (info := tmp_path / "chain-1.dist-info").mkdir()
    (info / "entry_points.txt").write_text("[ordersynth.parsers]\nchain = chain:train\n")
    command = ["evaluate", "--train", ENGLISH_PATH, "--test", ENGLISH_PATH, "--json", "--trainer"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    expected = np.mean([head == index for s in SENTENCES for index, head in enumerate(s.heads)])
    process = run_command("ordersynth", *command, "chain", env=environment)
    assert json.loads(process.out)["uas"] == pytest.approx(100 * expected)
    failure = run_command("ordersynth", *command, "x", env=environment, expect_success=False)
    assert "Available: easy-first, chain" in failure.err


def test_a_different_sentence_boundary_is_reported_as_a_different_length():
    gold = Sentence.from_words(["a", "b"], heads=[0, 1])
    parsed = Sentence.from_words(["a"], heads=[0])
    with pytest.raises(InputError, match=r"the sentence has 1 word, but at .* it has 2\..*udeval"):
        compute_attachment_scores([gold], [parsed])
