"""Tests of the cache's database, and of the digests that are its keys."""

import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from spacy_ordersynth import InputError
from spacy_ordersynth.core import cache
from spacy_ordersynth.core.digest import compute_digest
from spacy_ordersynth.corpus.sentence import CellOrigin, Provenance, Sentence

ENTRIES = {bytes([index]): bytes([index]) * 3000 for index in range(4)}


def test_corrupt_database_gives_only_intact_values_and_recovers(tmp_path):
    cache.store_entries(ENTRIES, tmp_path, owner="draft")
    path = tmp_path / cache.FILE_NAME
    intact, rng = path.read_bytes(), random.Random(0)
    nonzero_offsets = [offset for offset, byte in enumerate(intact) if byte > 3]
    for _ in range(30):
        data = bytearray(intact[: rng.choice([len(intact), len(intact), rng.randrange(9000)])])
        for offset in [*rng.sample(nonzero_offsets, 2), rng.randrange(len(intact))]:
            data[offset : offset + 1] = rng.randbytes(1)
        path.write_bytes(data)
        assert cache.fetch_entries(ENTRIES, tmp_path).items() <= ENTRIES.items()
        cache.set_owned_entries("draft", [], tmp_path)
        for _ in range(2):  # The first attempt may find the corruption, and delete the file.
            cache.store_entries({b"new": b"value"}, tmp_path)
        assert cache.fetch_entries([b"new"], tmp_path) == {b"new": b"value"}


def test_concurrent_connections_read_only_whole_values(tmp_path):
    def store_and_fetch(_):
        cache.store_entries(ENTRIES, tmp_path, owner="draft")
        cache.set_owned_entries("draft", [b"\0"], tmp_path)
        return cache.fetch_entries(ENTRIES, tmp_path)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(store_and_fetch, range(12)))
    assert all(b"\0" in entries and entries.items() <= ENTRIES.items() for entries in results)


def test_database_is_private_and_never_written_through_a_link(tmp_path):
    cache.store_entries(ENTRIES, tmp_path)
    path = tmp_path / cache.FILE_NAME
    assert path.stat().st_mode & 0o777 == 0o600
    path.unlink()
    (target := tmp_path / "notes.txt").write_text("")
    path.symlink_to(target)
    cache.store_entries(ENTRIES, tmp_path)
    assert not cache.fetch_entries(ENTRIES, tmp_path) and not target.read_bytes()


def test_entries_of_a_deleted_or_idle_owner_are_deleted(tmp_path, monkeypatch):
    (draft_path := tmp_path / "draft.conllu").touch()
    for key, owner in {b"file": str(draft_path), b"name": "stream", b"vector": None}.items():
        cache.store_entries({key: b"secret " + key}, tmp_path, owner)

    def list_kept_keys():
        cache.set_owned_entries("another", [], tmp_path)
        return list(cache.fetch_entries([b"file", b"name", b"vector"], tmp_path))

    assert list_kept_keys() == [b"file", b"name", b"vector"]
    os.remove(draft_path)
    assert list_kept_keys() == [b"name", b"vector"]
    assert b"secret file" not in (tmp_path / cache.FILE_NAME).read_bytes()
    next_month = time.time() + 31 * 24 * 3600
    monkeypatch.setattr(cache.time, "time", lambda: next_month)
    assert list_kept_keys() == [b"vector"]


def test_digest_depends_on_content_and_not_on_location():
    sentence = Sentence.from_words(["a"], ["X"])
    fixed = Provenance(fixed_cells={"FEATS": {0: CellOrigin.PERSON}})
    values = [
        sentence,
        replace(sentence, upos=["NOUN"]),
        replace(sentence, provenance=fixed),
        np.zeros(2, np.float32),
        np.zeros(2, np.int32),
        np.zeros((1, 2), np.float32),
    ]
    assert len(set(map(compute_digest, values))) == len(values)
    assert compute_digest(replace(sentence, path="x", line=3)) == compute_digest(sentence)


@pytest.mark.parametrize("value", [object(), lambda: 0, np.array([None])])
def test_digest_refuses_an_object_with_hidden_state(value):
    with pytest.raises(TypeError, match="cannot compute the digest"):
        compute_digest([value])


def test_an_entry_near_the_size_limit_evicts_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("ORDERSYNTH_CACHE_MB", "1")
    cache.store_entries(ENTRIES, tmp_path)
    cache.store_entries({b"large": bytes(999_000)}, tmp_path)
    assert cache.fetch_entries([*ENTRIES, b"large"], tmp_path) == ENTRIES


@pytest.mark.parametrize("limit", ["-1", "2GB"])
def test_an_invalid_size_limit_is_an_error(limit, tmp_path, monkeypatch):
    monkeypatch.setenv("ORDERSYNTH_CACHE_MB", limit)
    with pytest.raises(InputError, match=f"ORDERSYNTH_CACHE_MB .* but is .{limit}"):
        cache.store_entries(ENTRIES, tmp_path)
