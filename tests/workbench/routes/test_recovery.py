"""Undo takes back one tab's own changes, and work that another program removes can be restored."""

import gzip
import shutil
import sqlite3
import stat
from contextlib import closing

import pytest
from support import run_ordersynth
from workbench.routes.client import Workbench

from spacy_ordersynth.editing import undo_history


def undo_all(tab):
    while tab.get("status")["undo"]:
        tab.post("undo")


def test_undo_takes_back_only_the_tabs_own_change(open_workbench):
    workbench = open_workbench()
    first, second = workbench.open_tab("a", "1"), workbench.open_tab("b", "2")
    first.post("note", text="first")
    second.post("note", text="second")
    first.open("2")
    assert first.post("undo")["message"] == "Undid: add the note of sentence 1"
    assert (first.view["id"], first.view["note"], second.refresh()["note"]) == ("1", "", "second")
    assert "nothing to undo" in first.post("undo", 400)["error"]
    second.set_cell(1, "upos", "X")
    assert first.post("redo")["note"] == "first"


def test_a_step_is_blocked_only_while_another_tab_has_changed_its_sentence(open_workbench):
    workbench = open_workbench()
    original = workbench.path.read_bytes()
    first = workbench.open_tab("a", "1")
    first.set_cell(1, "upos", "X")
    first.open("2")
    first.set_cell(1, "head", 2)
    second = workbench.open_tab("b", "2")
    second.post("confirm")
    error = first.post("undo", 409)
    assert error["kind"] == "blocked" and "attach 'emsu' to 'du'" in error["error"]
    assert first.post("undo")["id"] == "1" and not first.view["status"]["undo"]
    second.post("undo")
    first.post("undo")
    assert workbench.path.read_bytes() == original


def test_after_a_restart_a_new_tab_undoes_the_steps_of_tabs_that_are_gone(open_workbench):
    workbench = open_workbench()
    closed, surviving = workbench.open_tab("a", "1"), workbench.open_tab("b", "2")
    closed.post("note", text="closed")
    surviving.post("note", text="surviving")
    workbench.restart()
    surviving.get("status")
    undo_all(workbench.open_tab("c"))
    assert "closed" not in workbench.path.read_text() and surviving.refresh()["note"] == "surviving"
    assert surviving.post("undo")["note"] == ""


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n\n", "\n\n\n").rstrip().encode("utf-16"),
        lambda text: (text.replace("# sent_id = 2\n", "") + "# The end.\n").encode(),
    ],
    ids=["clean", "crlf", "utf-16", "no id"],
)
def test_undoing_everything_restores_the_bytes_across_restarts(open_workbench, encode):
    workbench = open_workbench()
    workbench.path.write_bytes(original := encode(workbench.path.read_text()))
    tab = workbench.open_tab(sent_id="2")
    tab.set_cell(1, "upos", "X")
    tab.post("rule", rule="form=ma => upos=ADP")
    tab.edit_word("split sentence", 3)
    workbench.restart()
    tab.post("frequent", tags={"du": "NUM"})
    tab.open("23")
    tab.edit_word("join sentences", 1)
    edited = workbench.path.read_bytes()
    workbench.restart()
    undo_all(tab)
    assert workbench.path.read_bytes() == original
    assert [path.name for path in workbench.path.parent.glob("[!.]*")] == ["river.conllu"]
    while tab.get("status")["redo"]:
        tab.post("redo")
    assert workbench.path.read_bytes() == edited


def test_a_compressed_draft_is_restored(drafts_directory, tmp_path):
    text = (drafts_directory / "river.conllu").read_bytes().replace(b"\n", b"\r\n")
    (path := tmp_path / "river.conllu.gz").write_bytes(gzip.compress(text))
    with closing(Workbench(path)) as workbench:
        tab = workbench.open_tab()
        tab.post("confirm")
        tab.post("undo")
    assert gzip.decompress(path.read_bytes()) == text


def test_the_history_is_private_and_bounded_and_reading_creates_none(open_workbench, monkeypatch):
    monkeypatch.setattr(undo_history, "MAX_STEP_COUNT", 3)
    workbench = open_workbench()
    directory = workbench.path.with_name(".ordersynth")
    tab = workbench.open_tab()
    tab.search("ERG")
    assert not directory.exists()
    for index in range(5):
        tab.post("note", text=str(index))
    undo_all(tab)
    assert tab.view["note"] == "1"
    assert stat.S_IMODE((directory / "river.conllu.sqlite").stat().st_mode) == 0o600
    assert (directory / ".gitignore").read_text() == "*\n"


@pytest.mark.parametrize("damage", ["garbage", "link", "newer"])
def test_editing_continues_with_a_warning_if_the_history_is_unusable(
    open_workbench, damage, caplog
):
    workbench = open_workbench()
    tab = workbench.open_tab()
    tab.post("note", text="a")
    workbench.close()
    path = workbench.path.with_name(".ordersynth") / "river.conllu.sqlite"
    (other := workbench.path.with_name("other")).write_text("kept")
    if damage == "garbage":
        path.write_text("not a database")
    elif damage == "link":
        path.unlink()
        path.symlink_to(other)
    else:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA user_version = 99")
    workbench.restart()
    tab.post("note", text="b")
    assert tab.post("undo")["note"] == "a"
    assert path.name in caplog.text and other.read_text() == "kept"


def test_undo_continues_if_the_history_is_deleted_while_the_draft_is_open(open_workbench):
    workbench = open_workbench()
    original = workbench.path.read_bytes()
    tab = workbench.open_tab()
    tab.post("note", text="a")
    shutil.rmtree(workbench.path.with_name(".ordersynth"))
    (warning,) = tab.post("confirm")["status"]["warnings"]
    assert "cannot be undone after a restart" in warning["message"]
    undo_all(tab)
    assert workbench.path.read_bytes() == original


def test_a_history_cannot_write_a_file_that_is_not_the_drafts(open_workbench, tmp_path):
    workbench = open_workbench()
    tab = workbench.open_tab()
    tab.post("rule", rule="form=ma => upos=ADP")
    workbench.close()
    directory = tmp_path / ".ordersynth"
    shutil.copy(directory / "river.conllu.sqlite", directory / "other.conllu.sqlite")
    (tmp_path / "other.conllu").write_text(workbench.path.read_text().replace("=river-", "=other-"))
    with closing(Workbench(tmp_path / "other.conllu")) as other:
        assert "no longer a file of this draft" in other.open_tab().post("undo", 409)["error"]
    assert (tmp_path / "river-rules.txt").exists()


@pytest.mark.parametrize("is_running", [True, False])
def test_work_that_an_older_buffer_overwrote_is_offered_back(open_workbench, is_running):
    workbench = open_workbench()
    tab = workbench.open_tab()
    tab.set_cell(1, "upos", "X")
    older_buffer = workbench.path.read_text()
    tab.post("confirm")
    tab.edit_word("split sentence", 3)
    tab.post("confirm")
    tab.open("3")
    tab.edit_word("join sentences", 1)
    tab.post("confirm")
    expected = workbench.path.read_text()
    if not is_running:
        workbench.close()
    addition = "# sent_id = 9\n", "# sent_id = 9\n# seen = yes\n"
    workbench.path.write_text(older_buffer.replace(*addition))
    if is_running:
        assert tab.get("status")["confirmed"] == 0
    workbench.restart()
    (warning,) = tab.get("status")["warnings"]
    assert "3 confirmed sentences (1, 2, 3) and 1 edited sentence (2.2)" in warning["message"]
    assert tab.run_action(warning["actions"][0])["status"]["warnings"] == []
    assert workbench.path.read_text() == expected.replace(*addition)
    tab.post("undo")
    assert workbench.path.read_text() == older_buffer.replace(*addition)


def test_deleted_sentences_are_restored_at_their_positions_or_discarded(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()
    for sent_id in ("3", "1", "24", "2", "5"):
        tab.open(sent_id)
        tab.post("confirm")
    expected = workbench.path.read_text()
    blocks = expected.split("\n\n")
    reduced = "\n\n".join(block for block in blocks if "# confirmed" not in block)
    for action_index, result in enumerate([expected, reduced]):
        workbench.path.write_text(reduced)
        tab.run_action(tab.get("status")["warnings"][0]["actions"][action_index])
        assert workbench.path.read_text() == result and not tab.get("status")["warnings"]


def test_outside_edits_and_renumbering_are_not_losses(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()
    tab.post("confirm")
    tab.post("note", text="a")
    for replacement in [("\tNOUN\t", "\tPROPN\t"), ("# sent_id = ", "# sent_id = river-")]:
        workbench.path.write_text(workbench.path.read_text().replace(*replacement))
        assert tab.get("status")["warnings"] == []


@pytest.mark.slow
def test_redrafting_the_open_file_loses_no_work(open_workbench):
    workbench = open_workbench("analysed")
    tab = workbench.open_tab()
    tab.set_cell(1, "lemma", "x")
    tab.open("b")
    tab.post("note", text="a")
    run_ordersynth("redraft", workbench.path, "--in-place")
    assert tab.get("status")["warnings"] == [] and tab.open("a")["state"] == "edited"
    assert tab.edit_word("reopen", 1)["words"][0]["cells"]["lemma"] == "tama"


def test_the_draft_is_served_again_once_it_is_readable(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()
    text = workbench.path.read_text()
    workbench.path.write_text(broken := text.replace("\t0\troot", "\t99\troot", 1))
    assert "river.conllu:" in tab.get("status")["fileError"]
    assert tab.get("sentence", 503)["kind"] == tab.post("confirm", 503)["kind"] == "unreadable"
    tab.post("storage", key="note", value="typed")
    assert tab.get("guide")["name"] == "river.conllu" and workbench.path.read_text() == broken
    workbench.path.unlink()
    assert tab.get("status")["fileError"]
    workbench.path.write_text(text)
    assert tab.post("confirm")["status"]["fileError"] == ""
    workbench.restart()
    assert tab.get("storage") == {"note": "typed"}


def test_a_dismissed_finding_follows_its_word_and_can_be_restored(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab(sent_id="3")
    finding = {"id": "3", "key": "Beko:UPOS:PROPN"}
    for _ in range(2):
        tab.post("dismiss", **finding)
    assert len(tab.get("history")) == 1
    tab.refresh()
    tab.edit_word("split sentence", 5)
    (row,) = tab.get("dismissed")
    assert (row["id"], row["at"], row["what"]) == ("3.2", 2, "UPOS is PROPN")
    tab.post("undismiss", id=row["id"], key=row["key"])
    assert tab.get("dismissed") == [] and "draft_dismissed" not in workbench.path.read_text()
