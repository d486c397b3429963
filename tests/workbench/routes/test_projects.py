"""The workbench and `open_draft` open a project whole, and follow what other programs do to it."""

import os
import re
import shutil
from contextlib import closing

import pytest
from support import REPOSITORY_ROOT, run_ordersynth
from workbench.project_files import TEXT_NAMES, add_comment, read_files, write_project
from workbench.routes.client import Workbench

import spacy_ordersynth as api
from spacy_ordersynth.core.errors import InputError
from spacy_ordersynth.projects import locking
from spacy_ordersynth.workbench import source_notice


@pytest.fixture
def project(drafts_directory, tmp_path):
    return write_project(tmp_path / "stories", drafts_directory / "river.conllu")


@pytest.fixture
def workbench(project, monkeypatch):
    monkeypatch.setattr(source_notice, "CHECK_INTERVAL_SECONDS", 0)
    with closing(Workbench(project)) as workbench:
        yield workbench


def get_messages(tab):
    return [warning["message"] for warning in tab.get("status")["warnings"]]


def list_changed_files(before, after):
    return sorted(name for name in {*before, *after} if before.get(name) != after.get(name))


def test_each_text_is_listed_with_its_progress(project, workbench):
    add_comment(project / "texts/fish.conllu", "fish-2", "reread = a word was added")
    add_comment(project / "texts/fish.conllu", "fish-3", "conflict = UPOS of word 1 is X or SYM")
    tab = workbench.open_tab(sent_id="boat-1")
    word_count = len(tab.view["words"])
    tab.post("confirm")
    rows = [(r["name"], r["confirmed"], r["reread"], r["conflicts"]) for r in tab.get("texts")]
    assert rows == [("boat", word_count, 0, 0), ("fish", 0, 1, 1), ("tales/night", 0, 0, 0)]
    (row,) = tab.get("list", query="reread")["rows"]
    assert (row["id"], row["context"]) == ("fish-2", "reread: a word was added")
    tab.open("fish-2")
    tab.post("confirm")
    assert tab.search("reread") == [] and tab.get("texts")[1]["reread"] == 0


def test_lists_and_sentence_boundaries_stay_in_a_text_and_a_search_covers_all(workbench):
    tab = workbench.open_tab(sent_id="fish-8")
    assert tab.search(near="fish-8") == [f"fish-{number}" for number in range(1, 9)]
    assert {row["textName"] for row in tab.get("list", query="ERG")["rows"]} == {*TEXT_NAMES}
    assert tab.view["next"] is None and tab.view["number"] == 8
    assert "last sentence" in tab.edit_word("join sentences", 1, expected_status=400)["error"]
    assert tab.post("confirm")["id"] == "fish-1"
    assert tab.get("sentence", id="gone", text="tales/night")["id"] == "night-1"


@pytest.mark.slow
@pytest.mark.short_training
def test_a_rule_and_a_tag_go_to_the_projects_files_and_are_undone_in_all_texts(project, workbench):
    original = read_files(project)
    workbench.train()
    tab = workbench.open_tab()
    tab.post("rule", rule="upos=PUNCT => xpos=stop")
    tab.post("frequent", tags={"du": "NUM"})
    files = read_files(project)
    text_names = [f"texts/{name}.conllu" for name in TEXT_NAMES]
    assert list_changed_files(original, files) == ["rules.txt", *text_names, "words.tsv"]
    assert not any(b"draft_evidence" in data for data in files.values())
    workbench.restart()
    tab.post("undo")
    tab.post("undo")
    assert read_files(project) == original

    (project / "texts/fish.conllu").chmod(0o444)
    workbench.train()
    assert "read-only" in tab.post("rule", 507, rule="upos=PUNCT => xpos=stop")["error"]
    assert read_files(project) == original


@pytest.mark.slow
def test_sentences_confirmed_in_one_text_change_the_drafts_of_another(project):
    with api.open_draft(project / "texts/boat.conllu") as session:
        assert list(session) == [f"boat-{number}" for number in range(1, 9)]
        assert {hit.sent_id for hit in session.search("ERG")} < set(session)
        assert session["fish-1"][-1]["deprel"] == "punct"
        for sent_id in session:
            session.set(sent_id, {session[sent_id][-1]["id"]: {"deprel": "discourse"}})
            session.confirm(sent_id)
        assert session["fish-1"][-1]["deprel"] == "discourse"


def test_a_release_follows_the_configuration_and_withholds_excluded_texts(project, workbench):
    table = (
        'name = "Cofan-Tales"\ncontact = "ana@example.org"\nexclude = ["tales"]\nkeep = ["note"]'
    )
    (project / "ordersynth.toml").write_text(f'lang = "con"\n[release]\n{table}\n')
    tab = workbench.open_tab()
    for sent_id in ("boat-1", "fish-1", "night-1"):
        tab.open(sent_id)
        tab.post("confirm")
    defaults = tab.get("release/defaults")
    assert defaults == {"fields": {"lang": "con", "name": "Cofan-Tales"}, "keep": ["note"]}
    tab.post("release", readme={"Contact": ""}, **defaults["fields"])
    released = b"".join(read_files(project / "UD_Cofan-Tales").values())
    assert re.findall(rb"# sent_id = (.*)", released) == [b"boat-1", b"fish-1"]
    assert b"ana@example.org" in released


def test_texts_that_are_added_renamed_and_removed_are_followed_without_loss(project, workbench):
    tab = workbench.open_tab(sent_id="fish-1")
    tab.post("confirm")
    texts = project / "texts"
    (texts / "fish.conllu").rename(texts / "salmon.conllu")
    assert tab.refresh()["textName"] == "salmon" and get_messages(tab) == [
        "1 source is new or changed (fish.txt). Run `ordersynth sync`, for which the workbench "
        "can stay open."
    ]
    tab.post("undo")
    first_draft = (texts / "salmon.conllu").read_text()
    tab.post("redo")
    confirmed = (texts / "salmon.conllu").read_text()
    (texts / "salmon.conllu").unlink()
    assert [row["name"] for row in tab.get("texts")] == ["boat", "tales/night"]
    assert tab.post("note", 409, text="a")["kind"] == "outdated" and len(get_messages(tab)) == 1
    (texts / "fish.conllu").write_text(first_draft)
    (warning,) = tab.get("status")["warnings"]
    assert "1 confirmed sentence (fish-1)" in warning["message"]
    tab.run_action(warning["actions"][0])
    assert (texts / "fish.conllu").read_text() == confirmed


@pytest.mark.slow
@pytest.mark.short_training
def test_sync_runs_beside_the_workbench_and_what_it_changes_is_not_lost_work(tmp_path, monkeypatch):
    monkeypatch.setattr(source_notice, "CHECK_INTERVAL_SECONDS", 0)
    api.init(tmp_path, lang="es", git=False)
    shutil.copy(REPOSITORY_ROOT / "examples" / "spanish-words.tsv", tmp_path / "words.tsv")
    lines = ["El gato duerme en la casa.", "Los niños comen pan.", "Llueve mucho."]
    (source := tmp_path / "sources/a.txt").write_text("\n".join(lines))
    api.sync(tmp_path)
    with closing(Workbench(tmp_path)) as workbench:
        tab = workbench.open_tab()
        for _ in lines:
            tab.post("confirm")
        assert get_messages(tab) == []
        source.write_text(f"{lines[0].replace('gato', 'gato negro')}\n{lines[2]}")
        source.with_stem("b").write_text("La madre canta.")
        assert get_messages(tab)[0].startswith("2 sources are new or changed (a.txt, b.txt)")
        api.sync(tmp_path)
        assert [w for w in tab.get("status")["warnings"] if w["kind"] != "log"] == []
        rows = [(r["name"], r["sentences"], r["confirmed"], r["reread"]) for r in tab.get("texts")]
        assert rows == [("a", 2, 3, 1), ("b", 1, 0, 0)]
        assert tab.open("a-1")["reread"] == "the source changed the words"


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("texts/copy.conllu", "# sent_id = boat-2\n1\ta" + "\t_" * 8, "also in .*boat.conllu"),
        ("texts/new.conllu", "<<<<<<< HEAD\n", "new.conllu:1"),
        ("ordersynth.toml", "lang = \n", "ordersynth.toml:1"),
    ],
)
def test_an_invalid_file_stops_editing_until_it_is_fixed(
    project, workbench, name, content, expected
):
    tab = workbench.open_tab()
    original = read_files(project)
    (project / name).write_text(content)
    assert tab.post("confirm", 503)["kind"] == "unreadable"
    assert re.search(expected, tab.get("status")["fileError"])
    (project / name).unlink()
    if name in original:
        (project / name).write_bytes(original[name])
    assert tab.post("confirm")["status"]["fileError"] == ""


def test_the_first_fit_finds_an_invalid_sentence_in_a_text_that_is_not_shown(project):
    path = project / "texts/fish.conllu"
    text = path.read_text()
    path.write_text(text.replace("\t0\troot", "\t99\troot", 1))
    with closing(Workbench(project)) as workbench:
        tab = workbench.open_tab()
        with pytest.raises(InputError, match=r"fish\.conllu:\d+"):
            workbench.train()
        assert "fish.conllu:" in tab.get("status")["fileError"]
        path.write_text(text)
        assert tab.post("confirm")["status"]["fileError"] == ""


def test_an_edit_is_refused_while_sync_has_the_lock(project, workbench, monkeypatch):
    monkeypatch.setattr(locking, "_TIMEOUT_SECONDS", 0)
    tab, original = workbench.open_tab(), read_files(project)
    with locking.lock_texts(project):
        assert "`ordersynth sync` is updating" in tab.post("confirm", 507)["error"]
    assert read_files(project) == original
    assert tab.post("confirm")["id"] == "boat-2"


def test_a_project_that_cannot_be_opened_says_why(project, tmp_path):
    def get_error(*arguments):
        return run_ordersynth("annotate", *arguments, expect_success=False).err

    with api.open_draft(project):
        assert "open in another workbench" in get_error(project / "texts/fish.conllu")
    assert "Move --seed into it" in get_error(project, "--seed", "3")
    assert "Omit -o" in get_error(project, "-o", tmp_path / "draft.conllu")
    os.symlink(tmp_path / "outside.txt", project / "rules.txt")
    with api.open_draft(project) as session, pytest.raises(InputError, match="outside the project"):
        session.add_rule("form=du => upos=NUM")
    assert not (tmp_path / "outside.txt").exists()
    shutil.rmtree(project / "texts")
    assert "no text. Put files in sources/, and run `ordersynth sync`" in get_error(project)
