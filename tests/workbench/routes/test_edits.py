"""An edit changes what the user saw and meant, and does so once."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from support import parse_conllu

import spacy_ordersynth as api
from spacy_ordersynth.editing import shown_versions


def get_marked_cells(view, mark):
    return {
        (word_id, column)
        for word_id, word in enumerate(view["words"], 1)
        for column, marks in word["marks"].items()
        if mark in marks
    }


def test_an_edit_of_a_word_that_another_tab_renumbered_is_refused(open_workbench):
    workbench = open_workbench()
    first, second = workbench.open_tab("a", "3"), workbench.open_tab("b", "3")
    first.edit_word("join", 1)
    saved = workbench.path.read_bytes()
    assert second.set_cell(3, "lemma", "x", 409)["kind"] == "outdated"
    for path in ("confirm", "skip"):
        second.post(path, 409)
    second.edit_word("split sentence", 3, expected_status=409)
    assert workbench.path.read_bytes() == saved
    assert second.refresh()["revision"] == first.view["revision"]


def test_a_revision_of_another_sentence_is_refused(open_workbench):
    tab = open_workbench().open_tab(sent_id="3")
    tab.post("cells", 409, id="4", word=1, cells={1: {"upos": "X"}})


def test_a_repeated_request_gets_the_first_reply_and_writes_once(open_workbench):
    tab = open_workbench().open_tab(sent_id="3")
    for path, fields in [("words", {"action": "join", "word": 1}), ("confirm", {}), ("undo", {})]:
        with ThreadPoolExecutor() as pool:
            arguments = path, tab.target | fields, f"key of {path}"
            replies = [pool.submit(tab.send, *arguments) for _ in range(3)]
        tab.view = replies[0].result().json()
        assert [reply.result().json() for reply in replies] == [tab.view] * 3
    history = [(step["description"], step["isUndone"]) for step in tab.get("history")]
    assert history == [
        ("confirm sentence 3", True),
        ("join 'Nara' with the next word in sentence 3", False),
    ]


def test_a_double_click_confirms_one_sentence(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()
    assert [tab.send("confirm", tab.target).status_code for _ in range(2)] == [200, 409]
    assert workbench.path.read_text().count("# confirmed =") == 1


def test_a_failed_request_can_be_retried_with_its_key(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab()
    workbench.path.chmod(0o444)
    assert tab.send("confirm", tab.target, "key").status_code == 507
    workbench.path.chmod(0o644)
    assert tab.send("confirm", tab.target, "key").status_code == 200


def test_a_malformed_request_is_refused_with_a_message(open_workbench):
    tab = open_workbench().open_tab()
    assert "'word'" in tab.post("cells", 400, word="first", cells={})["error"]
    assert "from 1 to 6" in tab.edit_word("pass", 7, expected_status=400)["error"]
    assert "from 0 to 6" in tab.set_cell(1, "head", 9, 400)["error"]


@pytest.mark.parametrize("is_confirmed", [False, True])
def test_resetting_a_word_restores_the_cells_of_the_source(open_workbench, is_confirmed):
    workbench = open_workbench("analysed", is_trained=True)
    tab = workbench.open_tab()
    original = [word["cells"] for word in tab.view["words"]]
    assert (original[0]["lemma"], original[0]["feats"]) == ("tama", "Case=Erg")
    if is_confirmed:
        tab.post("confirm")
        tab.open("a")
    tab.edit_word("pass", 1)
    tab.edit_word("reopen", 1)
    assert [word["cells"] for word in tab.view["words"]] == original
    tab.post("cells", word=3, cells={3: {"lemma": "x y", "xpos": "v", "feats": "Mood=Ind"}})
    tab.edit_word("split", 2, "na lu")
    workbench.restart()
    tab.open("a")
    tab.edit_word("pass", 2)
    for word_id in (2, 4):
        tab.edit_word("reopen", word_id)
    assert tab.get_column("lemma")[1] == "nalu"
    restored = tab.view["words"][3]["cells"]
    assert (restored["lemma"], restored["xpos"], restored["feats"]) == ("bor", "vt", "Tense=Past")
    assert not {cell for cell in get_marked_cells(tab.view, "by-person") if cell[0] == 4}
    assert "draft_replaced" not in workbench.path.read_text()


def test_confirming_forgets_the_overwritten_values_of_the_source(open_workbench):
    workbench = open_workbench("analysed")
    tab = workbench.open_tab()
    tab.set_cell(1, "lemma", "x")
    assert "# draft_replaced = tama\n" in workbench.path.read_text()
    tab.post("confirm")
    assert "draft_replaced" not in workbench.path.read_text()


def test_resetting_a_word_of_a_supplied_tree_restores_its_arc(open_workbench):
    tab = open_workbench("supplied").open_tab()
    original = tab.view["words"][0]["cells"]
    tab.edit_word("pass", 2)
    tab.edit_word("reopen", 2)
    assert tab.view["state"] == "confirmed"
    assert tab.post("cells", word=1, cells={1: {"head": 2, "deprel": "dep"}})["state"] == "edited"
    assert tab.edit_word("reopen", 1)["words"][0]["cells"] == original
    assert tab.view["state"] == "confirmed"


def test_setting_a_feature_that_a_word_has_keeps_it(open_workbench):
    tab = open_workbench().open_tab(sent_id="4")
    for text in ("+Case=Erg", "Case=Erg", "-Case=Abs"):
        assert tab.edit_word("features", 1, text)["words"][0]["cells"]["feats"] == "Case=Erg"
    assert tab.edit_word("features", 1, "-Case=Erg")["words"][0]["cells"]["feats"] == "_"


def test_a_skipped_confirmed_sentence_keeps_its_cells_and_is_not_released(open_workbench, tmp_path):
    workbench = open_workbench()
    tab = workbench.open_tab()
    tab.set_cell(1, "upos", "SYM")
    cells = [word["cells"] for word in tab.view["words"]]
    tab.post("confirm")
    tab.post("confirm")
    tab.open("1")
    tab.post("skip")
    assert tab.open("1")["state"] == "skipped"
    assert [word["cells"] for word in tab.view["words"]] == cells
    assert len(get_marked_cells(tab.view, "by-person")) >= 3 * len(cells)
    result = api.release(workbench.path, tmp_path / "UD", lang="qaa", name="A-B", dry_run=True)
    assert result.words == tab.get("status")["confirmed"] == len(tab.open("2")["words"])


def test_a_note_outlives_other_changes_but_does_not_replace_an_unseen_note(open_workbench):
    workbench = open_workbench()
    first, second = workbench.open_tab("a"), workbench.open_tab("b")
    first.set_cell(1, "upos", "X")
    workbench.restart()
    assert second.post("note", text="mine", previous="")["note"] == "mine"
    assert second.get_column("upos")[0] == "X"
    first.post("note", 409, text="other", previous="")


def test_the_changed_marks_are_the_difference_from_the_previous_view(open_workbench):
    workbench = open_workbench(is_trained=True)
    tab, other = workbench.open_tab("a", "4"), workbench.open_tab("b", "4")

    def check_marks(before, after):
        expected = {
            (word_id, column)
            for word_id, (old, new) in enumerate(zip(before["words"], after["words"]), 1)
            for column in new["marks"]
            if old["cells"][column] != new["cells"][column]
        }
        assert get_marked_cells(after, "changed") == expected
        assert after["changed"] == len(expected) > 1

    for word_id, head in [(4, 1), (3, 0)]:
        check_marks(tab.view, tab.set_cell(word_id, "head", head))
        assert tab.view == tab.view | tab.refresh()
    check_marks(other.view, other.refresh())
    check_marks(tab.view, tab.post("undo"))
    assert tab.post("note", text="a note")["changed"] == 0


def test_an_evicted_version_can_still_be_edited(open_workbench, monkeypatch):
    monkeypatch.setattr(shown_versions, "MAX_VERSION_COUNT", 5)
    workbench = open_workbench()
    tab = workbench.open_tab()
    for index in range(20):
        workbench.open_tab(str(index), "2")
    assert len(workbench.editor.shown_versions) == 5
    tab.set_cell(1, "upos", "X")
    assert parse_conllu(workbench.path.read_text())[0].upos[0] == "X"


def test_a_gloss_with_an_equals_sign_is_sent_as_written(open_workbench):
    assert open_workbench("analysed").open_tab().get_column("gloss")[2] == "make=PST"


def test_splitting_a_joined_sentence_reuses_the_joined_ids(open_workbench):
    workbench = open_workbench()
    tab = workbench.open_tab(sent_id="1")
    sent_ids = tab.search()
    tab.edit_word("join sentences", 1)
    tab.edit_word("join sentences", 1)
    tab.edit_word("split sentence", 6)
    assert tab.view["next"]["id"] == "3"
    assert parse_conllu(workbench.path.read_text())[0].get_comment("joined_id") == "2"
    tab.edit_word("split sentence", 3)
    assert tab.search() == sent_ids and "joined_id" not in workbench.path.read_text()


def test_joining_sentences_keeps_a_comment_key_that_ends_in_sent_id(open_workbench):
    workbench = open_workbench("analysed")
    text = workbench.path.read_text()
    workbench.path.write_text(text.replace("= b\n", "= b\n# source_sent_id = x\n"))
    workbench.open_tab(sent_id="a").edit_word("join sentences", 1)
    (joined,) = parse_conllu(workbench.path.read_text())
    assert joined.get_comment("source_sent_id") == "x"
