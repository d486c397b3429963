"""A confirmed sentence records who confirmed it."""

import subprocess

import pytest
from draft_edits import build_draft, confirm

from spacy_ordersynth.corpus.comments import remove_comment, set_comment
from spacy_ordersynth.corpus.draft_record.annotators import get_confirming_people, resolve_annotator
from spacy_ordersynth.corpus.draft_record.record import remove_checksum
from spacy_ordersynth.corpus.draft_record.review import record_confirmation, review_sentence
from spacy_ordersynth.releases.cleaning import clean_sentence

DRAFT = build_draft("1", "Llueve/VERB/0/root mucho/ADV/1/advmod")


def test_the_name_comes_from_the_option_the_environment_git_or_the_login(monkeypatch, tmp_path):
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(tmp_path / "missing"))
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.setenv("LOGNAME", "login")
    monkeypatch.delenv("ORDERSYNTH_ANNOTATOR", raising=False)
    assert resolve_annotator(None, tmp_path) == "login"
    for arguments in (["init", "-q"], ["config", "user.name", "Añá Git"]):
        subprocess.run(["git", *arguments], cwd=tmp_path, check=True)
    assert resolve_annotator(None, tmp_path) == "Añá Git"
    with monkeypatch.context() as without_git:
        without_git.setenv("PATH", str(tmp_path))
        assert resolve_annotator(None, tmp_path) == "login"
    monkeypatch.setenv("ORDERSYNTH_ANNOTATOR", "Eva")
    assert [resolve_annotator(name, tmp_path) for name in (None, "Ben", "")] == ["Eva", "Ben", ""]


def test_any_name_is_stored_as_one_name_on_one_line():
    sentence = confirm(DRAFT, resolve_annotator(" Quispe;\nAna = A "))
    assert get_confirming_people(sentence) == ["Quispe, Ana = A"]


def test_each_confirmation_adds_its_name_once():
    sentence = confirm(confirm(confirm(confirm(DRAFT), "Ben"), "Ana"), "Ben")
    assert sentence.get_comment("confirmed_by") == "Ana; Ben"
    assert review_sentence(sentence) == review_sentence(confirm(DRAFT))


def test_a_withdrawn_confirmation_loses_its_names():
    withdrawn = remove_comment(confirm(DRAFT, "Ana"), "confirmed")
    assert get_confirming_people(withdrawn) == []
    assert record_confirmation(withdrawn, False).get_comment("confirmed_by") is None
    assert get_confirming_people(confirm(withdrawn, "Ben")) == ["Ben"]


@pytest.mark.parametrize("key", ["draft_skipped", "reread", "conflict", "conflict_version_3"])
def test_confirming_removes_a_comment_that_asks_for_review(key):
    assert confirm(set_comment(DRAFT, key, "yes")).get_comment(key) is None


@pytest.mark.parametrize("export", [clean_sentence, remove_checksum])
def test_the_name_is_not_in_a_release_or_a_derived_treebank(export):
    assert "Ana" not in "".join(export(confirm(DRAFT, "Ana")).comments)
