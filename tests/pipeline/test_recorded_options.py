"""A draft records its options, and a redraft reuses them."""

import shutil

import pytest
from support import ENGLISH_PATH, TINY_NETWORK_PATH, format_conllu, parse_conllu, run_ordersynth

from spacy_ordersynth.formats.models import hub

pytestmark = [pytest.mark.slow, pytest.mark.short_training]

TREES = parse_conllu(ENGLISH_PATH.read_text())


@pytest.fixture
def project(tmp_path):
    """Return a directory with a draft of untagged text, trained on separate gold."""
    directory = tmp_path / "project"
    (directory / "out").mkdir(parents=True)
    shutil.copy(TINY_NETWORK_PATH, directory / "tiny.zip")
    (directory / "round 1.conllu").write_text(format_conllu(TREES[:4]))
    (directory / "text.txt").write_text(
        "".join(" ".join(tree.forms) + "\n" for tree in TREES[8:16])
    )
    options = ["--gold", "round 1.conllu", "--network", "tiny.zip"]
    run_ordersynth("draft", "text.txt", *options, "-o", "out/draft.conllu", cwd=directory)
    return directory


def test_redraft_reuses_options_after_the_directory_has_moved(project):
    before = (project / "out" / "draft.conllu").read_text()
    assert "gold=../round%201.conllu network=../tiny.zip" in before
    moved = project.rename(project.with_name("moved"))
    result = run_ordersynth("redraft", moved / "out" / "draft.conllu", "-o", moved / "next.conllu")
    assert "Reusing" in result.err and "round 1.conllu" in result.err
    assert (moved / "next.conllu").read_text() == before.replace("=../", "=")


def test_new_gold_extends_the_recorded_gold_and_a_missing_file_is_reported(project):
    (project / "more.conllu").write_text(format_conllu(TREES[4:8]))
    redraft = ["redraft", "out/draft.conllu", "-o", "-"]
    result = run_ordersynth(*redraft, "--gold", "more.conllu", cwd=project)
    assert "gold=../round%201.conllu gold=../more.conllu" in result.out
    assert "draft_evidence" not in run_ordersynth(*redraft, "--no-reuse", cwd=project).out
    (project / "round 1.conllu").unlink()
    result = run_ordersynth(*redraft, cwd=project)
    assert "--gold round 1.conllu, which is gone" in result.err and "gold=../round" in result.out


@pytest.mark.parametrize("note", ["hub:someone/model", "someone/model"])
def test_a_draft_cannot_cause_a_download(project, monkeypatch, note):
    monkeypatch.setattr(hub, "_download", lambda name: pytest.fail(f"downloaded {name}"))
    draft = project / "out" / "draft.conllu"
    draft.write_text(draft.read_text().replace("network=", f"encoder={note} network="))
    stderr = run_ordersynth("redraft", draft, "-o", "-").err
    assert "someone/model, which is" in stderr


def test_redraft_without_its_evidence_states_no_accuracy(project):
    redraft = ["redraft", "out/draft.conllu", "-o", "-"]
    assert "heads (UAS)" in run_ordersynth(*redraft, cwd=project).err
    stderr = run_ordersynth(*redraft, "--no-reuse", cwd=project).err
    assert "heads (UAS)" not in stderr and "learned its tags from the draft itself" in stderr
