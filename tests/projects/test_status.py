"""`status` counts each kind of sentence by text and by annotator, and advises on what is next."""

import json
import subprocess

import pytest
from draft_edits import edit_in_text_editor, edit_in_workbench
from project_files import create_project, make_confirmed, make_draft, write_project_file
from support import format_conllu, run_command, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth.corpus.comments import set_comment
from spacy_ordersynth.projects.merging.conflicts import Conflict, mark_conflict


@pytest.fixture
def project(tmp_path):
    versions = [format_conllu([make_confirmed("b3", annotator=name)]) for name in ("Ana", "Ben")]
    texts = {
        "a": [
            make_confirmed("a1", length=5),
            make_confirmed("a2", annotator="Ben"),
            make_confirmed("a3", annotator=""),
            make_draft("a4"),
        ],
        "old/b": [
            edit_in_text_editor(make_draft("b1"), 2, "DEPREL", "obj"),
            edit_in_workbench(make_draft("b2"), 2, "DEPREL", "obj"),
            mark_conflict(make_draft("b3"), Conflict("HEAD of word 2", versions)),
            set_comment(make_draft("b4"), "reread", "the source changed the words"),
            set_comment(make_draft("b5"), "draft_skipped", "yes"),
        ],
    }
    directory = create_project(tmp_path / "stories", texts)
    set_aside = [make_confirmed("b4", annotator="Ben"), make_confirmed("b9")]
    write_project_file(directory, "set-aside/old/b.conllu", set_aside)
    return directory


def test_sentences_are_counted_by_text_and_by_annotator(project):
    result = api.status(project)
    assert {name: counts.sentences for name, counts in result.texts.items()} == {
        "a": {"confirmed": 3, "untouched": 1},
        "old/b": {"edited": 2, "conflict": 1, "reread": 1, "skipped": 1, "set_aside": 2},
    }
    assert {name: counts.sentences for name, counts in result.people.items()} == {
        "Ana": {"confirmed": 1, "conflict": 1, "set_aside": 1},
        "Ben": {"confirmed": 1, "conflict": 1, "reread": 1, "set_aside": 1},
        "": {"confirmed": 1, "edited": 2, "skipped": 1},
    }
    assert (result.total.words["confirmed"], result.total.word_count) == (13, 37)


def test_the_command_prints_the_counts_and_the_most_urgent_step_first(project):
    report = json.loads(run_ordersynth("status", project, "--json").out)
    assert report["total"]["confirmed"] == {"sentences": 3, "words": 13}
    assert [person["name"] for person in report["people"]] == ["Ana", "Ben", None]
    assert report["next_steps"][0].startswith("Settle 1 sentence in conflict (old/b)")
    rows = [" ".join(line.split()) for line in run_ordersynth("status", project).out.splitlines()]
    assert "a 3 of 4 13 of 17 0 0 0 0 0" in rows and "Ben 1 4 0 1 1 0 1" in rows


def test_new_changed_and_missing_sources_are_listed(project):
    for name in ("a.txt", "c.txt"):
        (project / "sources" / name).write_text("ka selu\n")
    write_project_file(project, "imported/old/b.conllu", [make_draft("b1")])
    write_project_file(project, "texts/adopted.conllu", [make_draft("d1")])
    result = api.status(project)
    assert result.sources == {"new": ["c"], "changed": ["a"], "gone": ["old/b"]}
    assert "ordersynth sync" in result.next_steps[0]


def test_an_invalid_text_is_reported_and_the_others_are_counted(project):
    path = project / "texts" / "a.conllu"
    path.write_text("<<<<<<< HEAD\n" + path.read_text())
    process = run_ordersynth("status", project, "--json", expect_success=False)
    assert f"{path}:1:" in process.err
    assert json.loads(process.out)["total"]["edited"]["sentences"] == 2


@pytest.mark.slow
def test_a_fresh_clone_is_told_of_the_merge_driver_and_no_model_is_loaded(project):
    subprocess.run(["git", "init", "-q", project], check=True)
    before = {path: path.stat().st_mtime_ns for path in project.rglob("*")}
    process = run_command("python", "-X", "importtime", "-m", "spacy_ordersynth", "status", project)
    assert f"ordersynth init {project}" in process.err
    modules = {line.rpartition("|")[2].strip() for line in process.err.splitlines()}
    assert "typer" in modules and not modules & {"torch", "numba", "spacy"}
    assert {path: path.stat().st_mtime_ns for path in project.rglob("*")} == before
