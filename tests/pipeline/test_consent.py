"""A path that only a draft names is used inside the draft's directory, or with consent."""

import json
import shutil

import pytest
from support import (
    ENGLISH_PATH,
    TINY_NETWORK_PATH,
    format_conllu,
    parse_conllu,
    run_command,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth.components.settings import DraftSettings
from spacy_ordersynth.editing.draft_workspace import DraftWorkspace
from spacy_ordersynth.pipeline import consent
from spacy_ordersynth.pipeline.request import DraftRequest

pytestmark = pytest.mark.slow

TREES = parse_conllu(ENGLISH_PATH.read_text())
CONSENT_ERROR = "outside the draft's directory"


@pytest.fixture(autouse=True)
def cache_directory(tmp_path, monkeypatch):
    (directory := tmp_path / "cache").mkdir()
    monkeypatch.setattr(consent, "get_cache_directory", lambda: directory)
    return directory


@pytest.fixture(scope="module")
def draft_text():
    result = api.draft(list(api.read(ENGLISH_PATH))[8:12], DraftSettings(network=TINY_NETWORK_PATH))
    return format_conllu(result.iter_sentences())


@pytest.fixture
def write_draft(tmp_path, monkeypatch, draft_text):
    """Return a function that writes a draft with an evidence `entry`, below `private.conllu`."""
    (tmp_path / "received").mkdir()
    (tmp_path / "private.conllu").write_text(format_conllu(TREES[:4]))
    monkeypatch.chdir(tmp_path)

    def write(entry, name="draft.conllu"):
        lines = draft_text.splitlines(keepends=True)
        comment = f"# draft_evidence = {entry}\n"
        path = tmp_path / "received" / name
        path.write_text("".join(comment if "draft_evidence" in line else line for line in lines))
        return path

    return write


@pytest.mark.parametrize(
    "option",
    ["gold", "lexicon", "rules", "translations", "labels", "network", "gloss_tagger", "tag_map"],
)
def test_each_option_refuses_an_outside_path_and_names_the_flag(write_draft, option):
    draft = write_draft(f"{option}=../private.conllu")
    error = run_ordersynth("-q", "redraft", draft, "-o", "next.conllu", expect_success=False).err
    assert f"pass --{option.replace('_', '-')} private.conllu." in error
    assert not draft.parent.with_name("next.conllu").exists()


def test_indirect_paths_to_outside_files_are_refused(write_draft, tmp_path):
    received, private = tmp_path / "received", tmp_path / "private.conllu"
    (received / "link.conllu").symlink_to(private)
    (received / "gold").mkdir()
    (received / "gold" / "link.conllu").symlink_to(private)
    (received / "gold" / "cycle").symlink_to(received / "gold")
    (received / "cldf-metadata.json").write_text(json.dumps({"tables": [{"url": str(private)}]}))
    (tmp_path / "received-encoder").mkdir()
    entries = ["gold=link.conllu", "gold=gold", "gold=.", f"gold={private}"]
    entries += ["lexicon=cldf-metadata.json", "encoder=../received-encoder"]
    for entry in [*entries, "encoder=hub:received-encoder"]:
        with pytest.raises(api.InputError, match=CONSENT_ERROR):
            DraftRequest(write_draft(entry)).prepare()


def test_inside_paths_need_no_consent_and_malformed_ones_are_missing(write_draft, tmp_path):
    (tmp_path / "received" / "gold").mkdir()
    shutil.copy("private.conllu", tmp_path / "received" / "gold")
    request = DraftRequest(write_draft("gold=gold gold=a%00b")).prepare()
    assert request.gold == ["received/gold"] and len(request.missing_options["gold"]) == 1


def test_consent_is_for_one_draft_and_ends_with_the_cache(write_draft, cache_directory):
    draft, other_draft = (write_draft("gold=../private.conllu", name) for name in ("a", "b"))
    assert DraftRequest(draft, DraftSettings(reuse=False)).prepare().gold is None
    DraftRequest(draft, gold="private.conllu").prepare()
    assert DraftRequest(draft).prepare().gold == ["private.conllu"]
    with pytest.raises(api.InputError, match=CONSENT_ERROR):
        DraftRequest(other_draft).prepare()
    shutil.rmtree(cache_directory / "consent")
    with pytest.raises(api.InputError, match=CONSENT_ERROR):
        DraftRequest(draft).prepare()


def test_in_memory_draft_needs_consent_for_the_working_directory(write_draft):
    draft = write_draft("gold=private.conllu")
    with pytest.raises(api.InputError, match=CONSENT_ERROR):
        api.redraft(api.read(draft))
    DraftRequest(ENGLISH_PATH, gold="private.conllu").prepare()
    assert DraftRequest(api.read(draft)).prepare().gold == ["private.conllu"]


def test_a_missing_path_gains_no_consent_from_a_redraft(write_draft):
    draft = write_draft("gold=../later.conllu")
    DraftRequest(draft).prepare().register_output(draft)
    shutil.copy("private.conllu", "later.conllu")
    with pytest.raises(api.InputError, match=CONSENT_ERROR):
        DraftRequest(draft).prepare()


def test_the_workbench_refuses_before_it_locks_the_draft(write_draft):
    draft = write_draft("rules=../private.conllu")
    assert "--rules private.conllu" in run_ordersynth("annotate", draft, expect_success=False).err
    with pytest.raises(api.InputError, match="--rules private"):
        api.open_draft(draft)
    assert list(draft.parent.iterdir()) == [draft]


def test_workbench_ignores_an_outside_path_recorded_while_it_runs(write_draft):
    draft = write_draft("gold")
    files = DraftWorkspace(draft, DraftRequest(draft))
    files.load_recorded_options(parse_conllu(write_draft("rules=../private.conllu").read_text()))
    assert files.load_rules() == []
    assert files.get_writable_rules_path() == draft.with_name("draft-rules.txt")


@pytest.mark.parametrize("name", ["draft-words.tsv", "draft-rules.txt"])
@pytest.mark.parametrize("target", ["private.conllu", "absent"])
def test_the_workbench_does_not_write_through_a_link_to_the_outside(write_draft, name, target):
    draft = write_draft("gold")
    draft.with_name(name).symlink_to(f"../{target}")
    with pytest.raises(api.InputError, match="symbolic link"):
        api.open_draft(draft)


def test_the_block_refuses_an_outside_path(write_draft):
    files = f"files={write_draft('gold=../private.conllu')}"
    result = run_command("udapy", "read.Conllu", files, "ordersynth.Redraft", expect_success=False)
    assert CONSENT_ERROR in result.err
