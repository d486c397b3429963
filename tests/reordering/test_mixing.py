import json
from collections import Counter

import pytest
from support import (
    EDGE_CASES_PATH,
    ENGLISH_PATH,
    JAPANESE_PATH,
    find_validator_errors,
    parse_conllu,
    run_ordersynth,
)

from spacy_ordersynth.api.inputs.models import read_parser_file

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def ud_directory(tmp_path_factory):
    directory = tmp_path_factory.mktemp("release")
    run_ordersynth(
        "permute",
        ENGLISH_PATH,
        "--like",
        "hi",
        "--copies",
        2,
        "-o",
        directory / "hi_x-ud-dev.conllu",
    )
    run_ordersynth(
        "permute",
        ENGLISH_PATH,
        "--like",
        "gd",
        "--copies",
        6,
        "-o",
        directory / "gd_x-ud-dev.conllu",
    )
    (directory / "en_x-ud-dev.conllu").write_text(ENGLISH_PATH.read_text())
    (directory / "en_x-ud-test.conllu").write_text(EDGE_CASES_PATH.read_text())
    (directory / "zz_tiny-ud-test.conllu").write_text(ENGLISH_PATH.read_text().partition("\n\n")[0])
    return directory


def test_rank_sorts_by_distance_and_reports_the_divergence_after_reordering(ud_directory):
    rows = json.loads(run_ordersynth("rank", ud_directory, "-t", JAPANESE_PATH, "--json").out)
    assert [row["treebank"] for row in rows][:: len(rows) - 1] == ["hi_x", "zz_tiny"]
    (english,) = (row for row in rows if row["language"] == "en")
    assert len(english["files"]) == 2 and english["divergence_after"] < 0.7 * english["divergence"]
    table = run_ordersynth(
        "rank", ud_directory, "-t", JAPANESE_PATH, "--quick", "--exclude", "hi"
    ).out
    assert "KLcpos3" in table and "after" not in table and "hi_x" not in table


def test_synth_mixes_sources_into_a_balanced_valid_treebank_with_source_comments(
    ud_directory, tmp_path
):
    output_path, model_path = tmp_path / "out.conllu", tmp_path / "theta.pt"
    run_ordersynth(
        "synth",
        ud_directory,
        "-t",
        JAPANESE_PATH,
        "--best",
        3,
        "-o",
        output_path,
        "--save-model",
        model_path,
    )
    assert not find_validator_errors(output_path)
    word_counts = Counter()
    for sentence in parse_conllu(output_path.read_text()):
        word_counts[sentence.get_comment("source_treebank")] += len(sentence)
    assert set(word_counts) == {"hi_x", "gd_x", "en_x"}
    assert max(word_counts.values()) < 1.1 * min(word_counts.values())
    assert (tmp_path / "theta.gd_x.pt").exists()
    run_ordersynth("parser", "train", output_path, "-o", tmp_path / "parser")
    members = read_parser_file(tmp_path / "parser").members
    assert {member.metadata["language"] for member in members} == {"hi", "gd", "en"}


def test_thin_removes_only_the_function_words_that_the_target_lacks(ud_directory, tmp_path):
    output_path = tmp_path / "out.conllu"
    run_ordersynth(
        "synth", f"{ud_directory}/en_x*", "-t", JAPANESE_PATH, "--thin", "-o", output_path
    )
    before, after = (
        Counter(tag for sentence in parse_conllu(text) for tag in sentence.upos)
        for text in (
            ENGLISH_PATH.read_text() + EDGE_CASES_PATH.read_text(),
            output_path.read_text(),
        )
    )
    assert after["DET"] < 0.2 * before["DET"]
    assert all(after[tag] == before[tag] for tag in ("NOUN", "VERB", "ADP", "PUNCT"))
    assert not find_validator_errors(output_path)
