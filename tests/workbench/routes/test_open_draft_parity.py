"""`open_draft` can do what the page can, and writes the same file."""

import shutil

import pytest

import spacy_ordersynth as api
from spacy_ordersynth import InputError
from spacy_ordersynth.api.check import CheckResult
from spacy_ordersynth.editing.online_trainer import OnlineTrainer
from spacy_ordersynth.validation.error_ranking import CheckFinding


def copy_draft(drafts_directory, directory):
    directory.mkdir()
    return shutil.copy(drafts_directory / "river.conllu", directory / "river.conllu")


def test_a_script_and_a_tab_write_the_same_bytes(open_workbench, drafts_directory, tmp_path):
    workbench = open_workbench(is_trained=True)
    tab = workbench.open_tab(sent_id="3")
    path = copy_draft(drafts_directory, tmp_path / "script")
    with api.open_draft(path) as session:
        session["3"]
        for method, action, *arguments in [
            (session.split_word, "split", 3, "yom+tak"),
            (session.split_word, "split", 1, "Na ra"),
            (session.join_words, "join", 1),
            (session.toggle_multiword_token, "token", 1),
            (session.accept_word, "pass", 2),
            (session.reset_word, "reopen", 2),
            (session.split_sentence, "split sentence", 6),
            (lambda sent_id, _: session.join_sentences(sent_id), "join sentences", 1),
        ]:
            before = path.read_bytes()
            method("3", *arguments)
            tab.edit_word(action, *arguments)
            assert before != path.read_bytes() == workbench.path.read_bytes()
        session.set_note("3", "a note")
        session.skip("3")
        tab.post("note", text="a note")
        tab.post("skip")
        session["4"]
        rule = "form=oba => upos=INTJ"
        assert len(session.preview_rule(rule)) == tab.get("like", rule=rule)["changes"] > 0
        session.add_rule(rule)
        tab.post("rule", rule=rule)
        assert path.read_bytes() == workbench.path.read_bytes()
        assert session.get_state("3") == "skipped"
        assert [location.sent_id for location in session.search("ERG")] == tab.search("ERG")
        session.set("4", {4: {"upos": "X"}})
        assert "form=bortak => upos=X" in session.suggest_rules("4", 4, "upos")
        session.tag_forms({"ma": "ADP"})
        session.split_form("wesira", "wesi+ra", "NOUN+ADP")
        assert session.list_frequent_words()["ma"] == "ADP"
        assert "wesi+ra" in path.with_name("river-words.tsv").read_text()


def test_a_script_undoes_earlier_work_only_by_its_id(drafts_directory, tmp_path):
    path = copy_draft(drafts_directory, tmp_path / "script")
    original = path.read_bytes()
    with api.open_draft(path) as session:
        session.confirm("2")
    path.write_bytes(original)
    with api.open_draft(path) as session:
        assert session.list_lost_sentences() == ["2"]
        session.restore_lost_sentences()
        assert session.get_progress() == [(5, 5)]
    with api.open_draft(path) as session:
        with pytest.raises(InputError, match="nothing to undo"):
            session.undo()
        assert session.undo(session.list_history()[-1].id) == "confirm sentence 2"
    assert path.read_bytes() == original


def test_a_dismissed_finding_stays_dismissed_when_its_sentence_is_split(
    drafts_directory, tmp_path, monkeypatch
):
    def flag_every_verb(sentences, *_, **__):
        """Replaces the error model, which takes seconds to fit."""
        findings = [
            CheckFinding(s.get_comment("sent_id"), word, form, "UPOS", "VERB", "AUX", 1, "", "")
            for s in sentences
            for word, (form, tag) in enumerate(zip(s.forms, s.upos), 1)
            if tag == "VERB"
        ]
        return CheckResult([], findings, 0, 0, [])

    monkeypatch.setattr("spacy_ordersynth.editing.findings.check_sentences", flag_every_verb)
    monkeypatch.setattr(OnlineTrainer, "get_latest_model", lambda _: None)
    with api.open_draft(copy_draft(drafts_directory, tmp_path / "script")) as session:
        session.confirm("4")
        (finding,) = session.check()
        session.dismiss(finding)
        for part in session.split_sentence("4", 2):
            session.confirm(part.metadata["sent_id"])
        assert session.check() == []
        (dismissed,) = session.list_dismissed()
        session.dismiss(dismissed, restore=True)
        assert [(finding.sent_id, finding.word) for finding in session.check()] == [("4.2", 3)]
