"""Replacing a file keeps its permissions, and a read-only file is not replaced."""

import os
import stat

import pytest
from support import ENGLISH_PATH, run_ordersynth

from spacy_ordersynth import InputError
from spacy_ordersynth.core.cache_directory import get_cache_directory
from spacy_ordersynth.core.text_io import spool_text
from spacy_ordersynth.editing.draft_corpus import DraftCorpus
from spacy_ordersynth.editing.draft_file import SaveError
from spacy_ordersynth.editing.draft_workspace import DraftWorkspace
from spacy_ordersynth.formats.output.atomic import (
    create_atomic_directory,
    open_atomic_output,
    write_text,
)
from spacy_ordersynth.pipeline.request import DraftRequest


def get_mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.fixture
def private_file(tmp_path):
    (path := tmp_path / "draft.conllu").write_bytes(ENGLISH_PATH.read_bytes())
    path.chmod(0o600)
    umask = os.umask(0o022)
    yield path
    os.umask(umask)


def test_partial_copies_backups_and_locks_are_never_more_readable(private_file, monkeypatch):
    directory, modes = private_file.parent, []
    monkeypatch.setattr(os, "fsync", lambda descriptor: modes.append(get_mode(descriptor)))
    with open_atomic_output(private_file, lambda _: True) as stream:
        stream.write(ENGLISH_PATH.read_bytes())
    draft = DraftCorpus(DraftWorkspace(private_file, DraftRequest(private_file)))
    draft.write_changes([])
    assert modes == [0o600] * 3
    assert [get_mode(path) for path in directory.iterdir()] == [0o600] * 3
    draft.close()


def test_a_new_file_follows_the_umask_or_a_given_file(private_file):
    public, private = private_file.with_name("public"), private_file.with_name("private")
    write_text(public, ["a"])
    with open_atomic_output(private, permissions_from=private_file):
        pass
    assert (get_mode(public), get_mode(private)) == (0o644, 0o600)
    public.chmod(0o664)
    write_text(public, ["b"])
    assert get_mode(public) == 0o664


def test_a_read_only_draft_opens_and_each_edit_is_refused(private_file):
    private_file.chmod(0o444)
    inode = private_file.stat().st_ino
    draft = DraftCorpus(DraftWorkspace(private_file, DraftRequest(private_file)))
    with pytest.raises(SaveError, match="read-only"):
        draft.write_changes([])
    draft.close()
    for arguments in (
        ["redraft", private_file, "--in-place"],
        ["draft", "absent.txt", "-o", private_file, "--force"],
    ):
        failure = run_ordersynth(*arguments, expect_success=False)
        assert "draft.conllu: the file is read-only" in failure.err
    assert private_file.stat().st_ino == inode
    assert os.listdir(private_file.parent) == ["draft.conllu"]


def test_a_file_that_becomes_read_only_during_a_write_is_kept(private_file):
    with pytest.raises(InputError, match="read-only"), open_atomic_output(private_file):
        private_file.chmod(0o400)
    assert private_file.read_bytes() == ENGLISH_PATH.read_bytes()


def test_a_replaced_directory_keeps_its_modes_and_a_read_only_entry_protects_it(private_file):
    directory = private_file.parent
    directory.chmod(0o750)
    with create_atomic_directory(directory, [private_file.name]) as partial:
        assert get_mode(partial) == 0o700
        (partial / private_file.name).write_text("new")
    assert (get_mode(directory), get_mode(private_file)) == (0o750, 0o600)
    private_file.chmod(0o444)
    with (
        pytest.raises(InputError, match="read-only"),
        create_atomic_directory(directory, ["draft.conllu"]),
    ):
        pass
    assert private_file.read_text() == "new"


def test_the_cache_and_temporary_copies_are_private(tmp_path, monkeypatch):
    (root := tmp_path / "spacy-ordersynth").mkdir()
    root.chmod(0o755)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert get_cache_directory.__wrapped__() == root and get_mode(root) == 0o700
    assert get_mode(spool_text("-", ["text"])) == 0o600
