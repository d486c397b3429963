"""The workbench shows the conflicts that `merge` marks, and confirmation settles them."""

import pytest

import spacy_ordersynth as api

DESCRIPTION = "UPOS of word 1 'taman' is PRON or PROPN"


@pytest.fixture
def merged_workbench(open_workbench, tmp_path):
    """A workbench whose draft was replaced by a merge, with a conflict in its sentence `a`."""
    workbench = open_workbench("analysed")
    (base := tmp_path / "base.conllu").write_bytes(workbench.path.read_bytes())
    tab = workbench.open_tab(sent_id="a")
    tab.set_cell(1, "upos", "PRON")
    (theirs := tmp_path / "theirs.conllu").write_bytes(workbench.path.read_bytes())
    tab.set_cell(1, "upos", "PROPN")
    tab.post("confirm")
    api.merge(base, workbench.path, theirs).write(merged := tmp_path / "merged.conllu")
    merged.replace(workbench.path)
    return workbench


def test_a_conflict_is_shown_until_its_sentence_is_confirmed(merged_workbench):
    assert merged_workbench.open_tab(sent_id="b").view["conflict"] is None
    tab = merged_workbench.open_tab(sent_id="a")
    assert tab.set_cell(1, "upos", "PRON")["conflict"]["description"] == DESCRIPTION
    tab.post("confirm")
    assert tab.open("a")["conflict"] is None and tab.view["state"] == "confirmed"
    assert "conflict" not in merged_workbench.path.read_text()
    assert tab.post("undo")["conflict"]["description"] == DESCRIPTION
    assert merged_workbench.path.read_text().count("# conflict") == 3


def test_the_query_conflict_finds_the_unsettled_conflicts(merged_workbench):
    assert merged_workbench.open_tab().search("conflict") == ["a"]


def test_a_conflict_is_not_reported_as_lost_work(merged_workbench):
    assert merged_workbench.open_tab().get("status")["warnings"] == []
