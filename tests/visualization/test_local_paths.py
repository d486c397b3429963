"""Outputs that are meant to be shared contain no local directory names."""

import json
import shutil

import pytest
from support import ENGLISH_PATH, JAPANESE_PATH, TINY_NETWORK_PATH, run_ordersynth

import spacy_ordersynth as api

MARKER = "PRIVATEDIR"


@pytest.fixture
def input_directory(tmp_path):
    (directory := tmp_path / MARKER).mkdir()
    for path in (ENGLISH_PATH, JAPANESE_PATH, TINY_NETWORK_PATH):
        shutil.copy(path, directory)
    (directory / "rules.txt").write_text("form=the => upos=PRON\n")
    return directory


@pytest.mark.slow
def test_review_page_and_reordered_draft_contain_no_directory(input_directory, tmp_path):
    draft, page = tmp_path / "draft.conllu", tmp_path / "page.html"
    options = [
        "--rules",
        input_directory / "rules.txt",
        "--network",
        input_directory / "network-format-1.zip",
    ]
    result = run_ordersynth(
        "draft", input_directory / ENGLISH_PATH.name, *options, "-o", draft, "--html", page
    )
    assert f"{MARKER}/rules.txt" in result.err
    assert " rules.txt" in page.read_text() and MARKER not in page.read_text()
    assert MARKER not in run_ordersynth("permute", draft, "--like", "ja").out


@pytest.mark.slow
def test_order_model_and_report_contain_no_directory(input_directory, tmp_path):
    options = [
        "--target",
        input_directory / JAPANESE_PATH.name,
        "--rules",
        input_directory / "rules.txt",
    ]
    options += ["--network", input_directory / "network-format-1.zip"]
    run_ordersynth("fit", *options, "-o", model := tmp_path / "theta.pt")
    assert api.load_model(model).settings["rules"] == ["rules.txt"]
    assert MARKER.encode() not in model.read_bytes()
    page = run_ordersynth(
        "report", input_directory / ENGLISH_PATH.name, *options, "--model", model
    ).out
    assert "english reordered toward japanese" in page and MARKER not in page


@pytest.mark.slow
def test_manifest_contains_no_directory_and_an_old_manifest_stays_current(
    input_directory, tmp_path
):
    (input_directory / "bad.conllu").write_text("1\tword\n")
    output = tmp_path / "out"
    assert api.batch(input_directory, output, like=["ja"], workers=1).failed == 1
    text = (output / "manifest.json").read_text()
    assert str(tmp_path) not in text and '"bad.conllu:1: ' in text
    manifest = json.loads(text)
    record, source = (
        manifest["outputs"][ENGLISH_PATH.name],
        str(input_directory / ENGLISH_PATH.name),
    )
    record |= {"source": source, "inputs": {source: record["inputs"][ENGLISH_PATH.name]}}
    (output / "manifest.json").write_text(json.dumps(manifest))
    assert api.batch(input_directory, output, like=["ja"], workers=1).up_to_date == 1
    assert (output / "manifest.json").read_text() == text
