"""An edit changes only the lines of its sentence, and viewing changes no byte."""

import re
from contextlib import closing

import pytest
from workbench.project_files import read_files, write_project
from workbench.routes.client import Workbench

EDITS = [
    lambda tab: tab.post("confirm"),
    lambda tab: tab.set_cell(1, "upos", "X"),
    lambda tab: tab.post("note", text="check this"),
    lambda tab: tab.post("skip"),
]


def read_sentences(directory):
    """Return the bytes of each sentence, or of each other file, by its file and its position."""
    return {
        (name, index): block
        for name, data in read_files(directory).items()
        for index, block in enumerate(re.split(rb"(?<=\n\n)|(?<=\n\r\n)", data))
    }


def check_diffs(workbench, directory, sent_ids):
    before = read_sentences(directory)
    tab = workbench.open_tab()
    for path in ("guide", "texts", "frequent", "progress", "release/fields", "dismissed"):
        tab.get(path)
    tab.get("like", rule="upos=PUNCT => xpos=stop")
    tab.search("upos=NOUN")
    for sent_id, edit in zip(sent_ids, EDITS, strict=True):
        tab.open(sent_id)
        assert read_sentences(directory) == before
        edit(tab)
        after = read_sentences(directory)
        (key,) = (key for key in {*before, *after} if before.get(key) != after.get(key))
        assert f"# sent_id = {sent_id}".encode() in after[key].splitlines()
        before = after


@pytest.mark.parametrize(
    "encode",
    [str.encode, lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")],
    ids=["lf", "crlf and bom"],
)
def test_an_edit_in_a_project_changes_one_sentence(drafts_directory, tmp_path, encode):
    write_project(tmp_path, drafts_directory / "river.conllu")
    for path in tmp_path.rglob("*.conllu"):
        path.write_bytes(encode(path.read_text()))
    with closing(Workbench(tmp_path)) as workbench:
        check_diffs(workbench, tmp_path, ["fish-2", "boat-3", "night-8", "fish-3"])


@pytest.mark.slow
def test_an_edit_in_a_draft_with_a_model_and_recorded_evidence_changes_one_sentence(open_workbench):
    workbench = open_workbench("raw")
    text = workbench.path.read_text()
    workbench.path.write_text(text.replace("# draft_evidence = ", "# draft_evidence = lang=es "))
    workbench.train()
    check_diffs(workbench, workbench.path.parent, ["2", "3", "9", "16"])
