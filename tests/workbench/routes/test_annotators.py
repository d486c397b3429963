"""The workbench, `open_draft` and `redraft` record who confirmed a sentence."""

import zipfile

import pytest

import spacy_ordersynth as api


def test_a_correction_of_a_confirmed_sentence_replaces_its_names(open_workbench, monkeypatch):
    monkeypatch.setenv("ORDERSYNTH_ANNOTATOR", "Ana")
    workbench = open_workbench("analysed")
    workbench.open_tab(sent_id="a").post("confirm")
    monkeypatch.setenv("ORDERSYNTH_ANNOTATOR", "Ben")
    workbench.restart()
    tab = workbench.open_tab(sent_id="a")
    assert tab.get("guide")["annotator"] == "Ben"
    assert tab.post("note", text="odd")["confirmedBy"] == ["Ana"]
    tab.post("confirm")
    assert tab.open("a")["confirmedBy"] == ["Ana", "Ben"]
    assert tab.set_cell(1, "lemma", "tam")["confirmedBy"] == ["Ben"]
    assert tab.post("undo")["confirmedBy"] == ["Ana", "Ben"]
    tab.post("skip")
    assert "confirmed_by" not in workbench.path.read_text()


@pytest.mark.slow
@pytest.mark.short_training
def test_names_stay_in_the_draft_and_reach_no_other_output(drafts_directory, tmp_path):
    (path := tmp_path / "a.conllu").write_bytes((drafts_directory / "analysed.conllu").read_bytes())
    with api.open_draft(path, annotator="Zoraida") as session:
        assert session.confirm("a").metadata["confirmed_by"] == "Zoraida"
    result = api.redraft(path, confirm="a,b", annotator="Zacarias")
    names = [tree.metadata["confirmed_by"] for tree in result]
    assert names == ["Zacarias; Zoraida", "Zacarias"]
    result.save_html(tmp_path / "page.html")
    result.save_model(tmp_path / "model.zip")
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        contents = [*map(archive.read, archive.namelist()), (tmp_path / "page.html").read_bytes()]
    assert not any(b"Zacarias" in content for content in contents)
