"""A project is released from its texts, with the options in its configuration."""

import pytest
from draft_edits import record_as_draft
from project_files import create_project, make_confirmed, make_draft, write_project_file
from release_corpora import read_all_files, read_release
from support import find_validator_errors, run_ordersynth

import spacy_ordersynth as api
from spacy_ordersynth.corpus.comments import set_comment
from spacy_ordersynth.projects.merging.conflicts import Conflict, mark_conflict
from spacy_ordersynth.releases import splits

CONFIG = '[release]\nname = "River-Story"\n'


def test_only_confirmed_sentences_of_the_texts_are_released(tmp_path):
    supplied = record_as_draft(make_draft("a5"), columns=())
    texts = {
        "a": [
            make_confirmed("a1"),
            make_draft("a2"),
            mark_conflict(make_confirmed("a3"), Conflict("HEAD of word 2", ())),
            set_comment(supplied, "reread", "the source changed the words"),
        ],
        # A second speaker said the same, which is no copy of the first text.
        "b": [make_confirmed("b1", seed="a1")],
    }
    project = create_project(tmp_path, texts, CONFIG)
    for name in ("sources", "imported", "set-aside"):
        write_project_file(project, f"{name}/c.conllu", [make_confirmed(name)])
    for _ in range(2):
        run_ordersynth("release", project)
    assert list(read_release(project / "UD_River-Story")) == ["a1", "b1"]
    assert not find_validator_errors(project / "UD_River-Story" / "qaa_story-ud-test.conllu")
    assert "Ana" not in read_all_files(project / "UD_River-Story")


def test_arguments_override_the_configuration(tmp_path):
    config = CONFIG + 'license = "CC BY 4.0"\ngenre = "spoken"\nkeep = ["note"]\n'
    project = create_project(tmp_path, {"a": [make_confirmed("a1", "note = secret")]}, config)
    text = read_all_files(api.release(project).folder)
    assert "secret" in text and "CC BY 4.0" in text
    options = ["--keep", "", "--license", "CC BY-SA 4.0", "-o", tmp_path / "other"]
    run_ordersynth("release", project, *options)
    text = read_all_files(tmp_path / "other")
    assert "secret" not in text and "CC BY-SA 4.0" in text and "Genre: spoken" in text


def test_an_excluded_text_is_withdrawn_and_its_speaker_stays_hidden(tmp_path):
    texts = {
        "a": [make_confirmed("a1", "speaker_id = Ben", "text_en = Rosa sang.")],
        "private/b": [make_confirmed("b1", "newdoc id = ritual", "speaker_id = Rosa")],
        "z": [make_confirmed("z1")],
    }
    project = create_project(tmp_path, texts, CONFIG)
    api.release(project)
    (project / "ordersynth.toml").write_text(f'lang = "qaa"\n{CONFIG}exclude = ["private"]\n')
    result = api.release(project)
    assert list(read_release(result.folder)) == ["a1", "z1"]
    text = read_all_files(result.folder)
    assert "Rosa" not in text and "ritual" not in text
    assert list(read_release(api.release(project, exclude="z.conllu").folder)) == ["a1"]


@pytest.mark.parametrize(
    ("config", "output", "message"),
    [
        ("", None, "the treebank has no name"),
        (CONFIG + 'exclude = ["rivre"]', None, "matches no text.*river"),
        (CONFIG + 'licence = "CC BY 4.0"', None, "ordersynth.toml:4: .*license"),
        (CONFIG, "texts/ud", "a directory of its own"),
    ],
)
def test_an_invalid_configuration_or_output_is_refused(tmp_path, config, output, message):
    project = create_project(tmp_path, {"river": [make_confirmed("a1")]}, config)
    with pytest.raises(api.InputError, match=message):
        api.release(project, output and project / output)


def test_texts_stay_whole_and_in_their_splits_as_the_project_grows(tmp_path, monkeypatch):
    monkeypatch.setattr(splits, "MIN_SPLIT_WORDS", 20)
    monkeypatch.setattr(splits, "_MIN_WORDS_FOR_DEV", 60)
    project = create_project(tmp_path, {}, CONFIG)
    split_by_text = {}
    for names in ("mn", "ab", "xc"):
        for name in names:
            sentences = [make_confirmed(f"{name}{index}") for index in range(6)]
            write_project_file(project, f"texts/{name}.conllu", sentences)
        directory = api.release(project).folder
        for split in splits.SPLITS:
            for sent_id in read_release(directory, f"*-{split}.conllu"):
                assert split_by_text.setdefault(sent_id[0], split) == split
    assert sorted(split_by_text.values()) == ["dev", "test", *["train"] * 4]
