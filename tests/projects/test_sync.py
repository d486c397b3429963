"""`init`, `sync` and `adopt`, on the examples and with the real model."""

import itertools
import os
import shutil
import subprocess

import pytest
from support import REPOSITORY_ROOT, find_validator_errors, format_conllu, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth.corpus.comments import get_sent_id, set_comment
from spacy_ordersynth.corpus.draft_record.annotators import get_confirming_people
from spacy_ordersynth.corpus.draft_record.record import is_confirmed
from spacy_ordersynth.corpus.draft_record.review import record_confirmation
from spacy_ordersynth.projects.text_files import read_sentences

EXAMPLES = REPOSITORY_ROOT / "examples"
RIVER = (EXAMPLES / "river.flextext").read_text()


def read_files(directory):
    paths = (path for path in directory.rglob("*") if path.is_file())
    return {
        path.relative_to(directory).as_posix(): path.read_bytes()
        for path in paths
        if ".ordersynth" not in path.parts
    }


def confirm_first_sentences(path, count):
    sentences = read_sentences(path)
    for index in range(count):
        noted = set_comment(sentences[index], "note", f"note {index}")
        sentences[index] = record_confirmation(noted, True, "Ana")
    path.write_text(format_conllu(sentences))


def list_trees(sentences):
    return [
        (list(s.upos), list(s.heads), list(s.deprels), s.get_comment("note")) for s in sentences
    ]


def drop_second_phrase(text):
    start = text.index("<phrase>", text.index("</phrase>"))
    return text[:start] + text[text.index("</phrase>", start) + len("</phrase>") :]


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """Return a project with the river story, in which Ana has confirmed four sentences."""
    directory = tmp_path_factory.mktemp("template") / "stories"
    api.init(directory, "qaa", git=False)
    (directory / "sources" / "river.flextext").write_text(RIVER)
    api.sync(directory)
    confirm_first_sentences(directory / "texts" / "river.conllu", 4)
    return directory


@pytest.fixture
def project(template, tmp_path):
    return shutil.copytree(template, tmp_path / "stories")


@pytest.fixture
def no_redraft(monkeypatch):
    """Skip the model, for a test in which the sources only lose or move sentences."""
    monkeypatch.setattr("spacy_ordersynth.api.sync._redraft_texts", lambda *_: "")


def test_a_new_text_is_drafted_as_draft_drafts_it(template):
    expected = api.draft(EXAMPLES / "river.flextext").iter_sentences()
    actual = read_sentences(template / "texts" / "river.conllu")
    for sentence, other in zip(actual, expected, strict=True):
        assert get_sent_id(sentence) == f"river-{get_sent_id(other)}"
        assert (
            format_conllu([sentence]).partition("\n1\t")[2]
            == format_conllu([other]).partition("\n1\t")[2]
        )


@pytest.mark.short_training
def test_a_revision_arrives_and_a_second_sync_changes_no_byte(project, data, tmp_path):
    text = project / "texts" / "river.conllu"
    before = list_trees(read_sentences(text))
    shutil.copy(data / "cases/project/river-revised.flextext", project / "sources/river.flextext")
    assert "Sentences to reread: 1" in run_ordersynth("sync", project).err
    sentences = read_sentences(text)
    assert "Gloss=town-LOC" in sentences[0].misc[0]
    assert sentences[0].get_comment("text_en") == "A woman and a man were in the town."
    assert (sentences[1].forms[2], sentences[2].forms[0]) == ("pikuuli", "du")
    assert list(map(get_confirming_people, sentences[:5])) == [["Ana"], ["Ana"], [], ["Ana"], []]
    after = list_trees(sentences)
    assert [after[index] for index in (0, 1, 3)] == [before[index] for index in (0, 1, 3)]
    assert (after[2][0][1:], after[2][3]) == (before[2][0], "note 2")
    assert not find_validator_errors(text, level=2)

    copy = shutil.copytree(project, tmp_path / "copy", ignore=shutil.ignore_patterns(".ordersynth"))
    assert "Nothing has changed" in run_ordersynth("sync", copy).err
    assert read_files(copy) == read_files(project)


@pytest.mark.short_training
def test_a_new_text_learns_from_the_sentences_confirmed_in_another(project):
    text = project / "texts" / "river.conllu"
    text.write_text(text.read_text().replace("\tnsubj\t", "\tnsubj:test\t"))
    confirm_first_sentences(text, 12)
    (project / "sources" / "plain").mkdir()
    (project / "sources/plain/new story.txt").write_text(
        "taman oba nalu bortak.\nmira tini yomtak.\n"
    )
    assert api.sync(project).changes == {"plain/new story": {"added": 2}}
    path = project / "texts/plain/new story.conllu"
    assert [get_sent_id(s) for s in read_sentences(path)] == [
        "plain-new_story-1",
        "plain-new_story-2",
    ]
    assert "nsubj:test" in path.read_text()

    run_ordersynth("redraft", path, "--in-place", "--confirm", "2")
    assert "nsubj:test" in format_conllu(read_sentences(path)[:1])
    assert "draft_evidence" not in path.read_text()


def test_a_renamed_source_keeps_its_work(project, no_redraft):
    before = (project / "texts" / "river.conllu").read_text()
    (project / "sources" / "river.flextext").rename(project / "sources" / "sanu.flextext")
    assert "The work on river is now in sanu" in api.sync(project).summary()
    assert sorted(path.name for path in project.rglob("*.conllu")) == ["sanu.conllu"] * 2
    assert (project / "texts" / "sanu.conllu").read_text() == before


def test_a_text_whose_source_is_gone_is_kept(project, no_redraft):
    before = (project / "texts" / "river.conllu").read_text()
    (project / "sources" / "river.flextext").unlink()
    assert "no source, and are kept: river" in api.sync(project).summary()
    assert (project / "texts" / "river.conllu").read_text() == before


def test_an_unreadable_source_leaves_its_text_unchanged(project, no_redraft):
    before = (project / "texts" / "river.conllu").read_text()
    (project / "sources" / "river.flextext").write_text(RIVER[:3000])
    for name in ("a.txt", "A.eaf", "talk.wav", "river.flextext.bak", "words.lift"):
        (project / "sources" / name).write_text("taman oba.\n")
    (project / "sources" / "old.txt").write_bytes("Canción de ayer.\n".encode("cp1252"))
    for _ in range(2):
        errors = run_ordersynth("sync", project, expect_success=False).err
        assert errors.count("error: ") == 5 and "encoding = " in errors
        assert "river.flextext:" in errors and "the same text" in errors and "lexicon = " in errors
    assert (project / "texts" / "river.conllu").read_text() == before


class Killed(BaseException):
    pass


def test_a_kill_before_any_write_loses_nothing(template, tmp_path, no_redraft, monkeypatch):
    """One sentence is dropped from a source that is also renamed."""

    def revise(name):
        project = shutil.copytree(template, tmp_path / name)
        (project / "sources" / "river.flextext").unlink()
        (project / "sources" / "sanu.flextext").write_text(drop_second_phrase(RIVER))
        return project

    def list_work(project):
        paths = [*project.glob("texts/*.conllu"), *project.glob("set-aside/*.conllu")]
        sentences = (s for path in paths for s in read_sentences(path) if is_confirmed(s))
        return sorted(set(map(repr, list_trees(sentences))))

    def count_down(operation):
        def run(*arguments, **options):
            if next(operation_indices) >= operation_count:
                raise Killed
            return operation(*arguments, **options)

        return run

    api.sync(expected := revise("expected"))
    assert len(read_sentences(expected / "set-aside" / "sanu.conllu")) == 1
    for operation_count in range(100):
        project, operation_indices = revise(str(operation_count)), itertools.count()
        try:
            with monkeypatch.context() as patch:
                patch.setattr(os, "replace", count_down(os.replace))
                patch.setattr(os, "unlink", count_down(os.unlink))
                api.sync(project)
            break
        except Killed:
            assert list_work(project) == list_work(template)
            api.sync(project)
            assert read_files(project) == read_files(expected), operation_count
    assert 5 < operation_count < 99


def test_a_text_that_is_saved_during_the_sync_is_not_replaced(project, monkeypatch):
    text = project / "texts" / "river.conllu"
    (project / "sources" / "river.flextext").write_text(drop_second_phrase(RIVER))
    monkeypatch.setattr(
        "spacy_ordersynth.api.sync._redraft_texts",
        lambda *_: confirm_first_sentences(text, 6) or "",
    )
    with pytest.raises(api.InputError, match="another program saved"):
        api.sync(project)
    assert sum(map(is_confirmed, read_sentences(text))) == 6


@pytest.mark.parametrize(
    ("lines", "line", "message"),
    [
        ('lang = "qaa"\n[drafting]\nlexicom = []', 3, "Near matches: lexicon"),
        ('lang = "qaa"\nlexicon = ["a.lift"]', 2, r"belongs under \[drafting\]"),
        ('lang = "qaa"\n[reading]\n\non_error = "maybe"', 4, "stop or keep or skip"),
        ("lang = qaa", 1, "not valid TOML"),
        ('lang = "Cofán"', 1, "ISO 639 code"),
        ("[drafting]", 1, "the language is missing"),
        ('lang = "qaa"\nformat_version = 2', 2, "a newer release"),
    ],
)
def test_an_invalid_configuration_is_reported_with_its_line(tmp_path, lines, line, message):
    (tmp_path / "ordersynth.toml").write_text(lines)
    with pytest.raises(api.InputError, match=message) as error:
        api.sync(tmp_path)
    assert error.value.line == line


def test_a_file_outside_the_project_is_read_only_with_consent(project, tmp_path, no_redraft):
    secret = tmp_path / "secret.txt"
    secret.write_text("My password is here.\n")
    (project / "sources" / "notes.txt").symlink_to(secret)
    (error,) = api.sync(project).errors
    assert "--allow" in error.cause
    assert not (project / "texts" / "notes.conllu").exists()
    assert api.sync(project, allow=[secret]).changes.keys() == {"notes"}


def test_a_clone_is_told_how_to_set_up_the_merge_driver(tmp_path):
    def run_git(*arguments):
        identity = ["-c", "user.name=Ana", "-c", "user.email=ana@example.org"]
        subprocess.run(
            ["git", *identity, *arguments], cwd=tmp_path, check=True, capture_output=True
        )

    run_ordersynth("init", tmp_path / "origin", "--lang", "qaa")
    assert "merge driver" not in run_ordersynth("sync", tmp_path / "origin").err
    run_git("-C", "origin", "add", "-A")
    run_git("-C", "origin", "commit", "-m", "Start")
    run_git("clone", "origin", "clone")
    assert f"ordersynth init {tmp_path / 'clone'}" in run_ordersynth("sync", tmp_path / "clone").err
    run_ordersynth("init", tmp_path / "clone")
    assert "merge driver" not in run_ordersynth("sync", tmp_path / "clone").err
    run_git("-C", "clone", "diff", "--exit-code")


@pytest.mark.short_training
def test_an_adopted_draft_keeps_its_work_and_its_evidence(tmp_path):
    draft, project = tmp_path / "cuento.conllu", tmp_path / "cuentos"
    settings = api.DraftSettings(lexicon=[EXAMPLES / "spanish-words.tsv"])
    api.draft(EXAMPLES / "spanish.txt", settings).write(draft)
    confirm_first_sentences(draft, 3)
    api.init(project, "es", git=False)
    revised = (EXAMPLES / "spanish.txt").read_text().replace("dos panes", "dos panes grandes")
    (project / "sources" / "pan.txt").write_text(revised)
    assert "The lexicon has" in run_ordersynth("adopt", draft, project).err
    assert 'lexicon = ["evidence/spanish-words.tsv"]' in (project / "ordersynth.toml").read_text()
    (text,) = (project / "texts").iterdir()
    old, new = read_sentences(draft), read_sentences(text)
    assert (text.name, list(map(get_sent_id, new))) == ("pan.conllu", list(map(get_sent_id, old)))
    assert list(map(is_confirmed, new[:4])) == [True, False, True, False]
    assert (list_trees(new[:1]), new[1].get_comment("note")) == (list_trees(old[:1]), "note 1")
    with pytest.raises(api.InputError, match="has this text already"):
        api.adopt(draft, project)


def test_a_copy_of_a_source_is_reported(project, no_redraft):
    (project / "sources" / "river - Copy.flextext").write_text(RIVER)
    assert "another source: river - Copy.flextext" in api.sync(project).summary()


def test_a_project_cannot_be_created_inside_another(project):
    with pytest.raises(api.InputError, match="inside the project"):
        api.init(project / "sources", "qaa")


def test_work_on_a_text_that_a_colleague_has_renamed_is_merged(project, no_redraft):
    old_text = project / "texts" / "river.conllu"
    annotated = old_text.read_text()
    (project / "sources" / "river.flextext").rename(project / "sources" / "sanu.flextext")
    api.sync(project)
    old_text.write_text(annotated)
    confirm_first_sentences(old_text, 6)
    expected = read_sentences(old_text)
    api.sync(project)
    (text,) = (project / "texts").iterdir()
    assert text.name == "sanu.conllu"
    assert format_conllu(read_sentences(text)) == format_conllu(expected)
