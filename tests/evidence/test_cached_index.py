"""A large dictionary is read once, and the cache changes neither its index nor its messages."""

from functools import partial

import pytest

import spacy_ordersynth as api
from spacy_ordersynth import InputError, ReadSettings
from spacy_ordersynth.evidence.lexicon import cached_index, loading
from spacy_ordersynth.evidence.lexicon.source import _read_text_sample
from spacy_ordersynth.pipeline.fit_cache import FitCache
from spacy_ordersynth.pipeline.request import DraftRequest

HEADER = "form\tupos\twords\tnote\n"
ROWS = "".join(f"Kéwa{'n' * count}\tNOUN\t\tx\n" for count in range(20))
ROWS += "del\tADP+DET\tde+el\t\nsuna²\tVERB\t\t\nzo\tgizmo\t\t\nla\t\t\t\n"
SHORT_ROWS = "kewan\tVERB\t\t\n"


@pytest.fixture
def load_files(model_cache, tmp_path, monkeypatch, caplog):
    """Return a function that loads both files, and also lists the files that it has read."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cached_index, "_MIN_CACHED_BYTES", 100)
    (tmp_path / "short.tsv").write_text(HEADER + SHORT_ROWS)
    (tmp_path / "long.tsv").write_text(HEADER + ROWS)
    read_paths = []
    read_entries = loading.read_source_entries
    monkeypatch.setattr(
        loading, "read_source_entries", lambda f: read_paths.append(f.path) or read_entries(f)
    )
    caplog.set_level("INFO")

    def load(owner="draft", sample="suna", **reading):
        read_paths.clear()
        caplog.clear()
        dictionary = loading.load_dictionary(
            ["short.tsv", "long.tsv"], ReadSettings(**reading), None, sample.strip, FitCache(owner)
        )
        return (vars(dictionary), caplog.messages), list(read_paths)

    return load


def test_a_large_file_is_not_read_again_after_an_edit_to_another_file(load_files, tmp_path):
    assert load_files() == load_files(owner=None)
    (tmp_path / "short.tsv").write_text(HEADER + SHORT_ROWS + "pa\tADP\t\t\n")
    expected, _ = load_files(owner=None)
    assert expected[0]["splits"] and any("gizmo" in message for message in expected[1])
    assert load_files() == (expected, ["short.tsv"])


def test_a_change_to_the_file_the_text_or_the_tag_map_gives_a_new_index(load_files, tmp_path):
    original, _ = load_files()
    (tmp_path / "tags.txt").write_text("gizmo ADV\n")
    for options in ({"sample": "suna²"}, {"tag_map": "tags.txt"}):
        assert original != load_files(**options)[0] == load_files(owner=None, **options)[0]
    (tmp_path / "long.tsv").write_text(HEADER + ROWS.replace("VERB", "NOUN"))
    assert original != load_files()[0] == load_files(owner=None)[0]


def test_a_file_that_is_saved_while_it_is_read_is_not_cached(load_files, tmp_path, monkeypatch):
    expected, _ = load_files(owner=None)
    read_entries = loading.read_source_entries

    def save_and_read(file):
        if file.path == "long.tsv":
            (tmp_path / "long.tsv").write_text(HEADER + SHORT_ROWS)
        return read_entries(file)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="saved while"):
        patch.setattr(loading, "read_source_entries", save_and_read)
        load_files()
    (tmp_path / "long.tsv").write_text(HEADER + ROWS)
    assert load_files()[0] == expected


def test_a_draft_reuses_the_index_and_deletes_that_of_an_earlier_version(
    load_files, model_cache, tmp_path, monkeypatch
):
    (tmp_path / "text.txt").write_text("kéwa/NOUN suna/VERB\n")
    draft = partial(api.draft, "text.txt", api.DraftSettings(lexicon=["long.tsv"]))
    draft()
    with monkeypatch.context() as patch:
        patch.setattr(loading, "read_source_entries", lambda _: pytest.fail("read again"))
        draft()
    assert "Kéwannn".encode() in model_cache.read_bytes()
    (tmp_path / "long.tsv").write_text(HEADER + ROWS.replace("Kéwan", "Suman"))
    draft()
    assert "Kéwannn".encode() not in model_cache.read_bytes()


def test_two_files_give_the_index_of_their_concatenation(load_files, tmp_path):
    (tmp_path / "all.tsv").write_text(HEADER + SHORT_ROWS + ROWS)
    expected = loading.load_dictionary(["all.tsv"], ReadSettings(), None, lambda: "suna")
    (actual, _), _ = load_files()
    assert actual["form_rows"] == expected.form_rows
    assert actual["reading_rows"] == expected.reading_rows


def test_the_text_sample_of_a_long_draft_does_not_depend_on_its_annotation(tmp_path):
    samples = []
    for misc in ("_", "Gloss=" + "x" * 99):
        rows = (f"# sent_id = {n}\n1\tword{n}" + "\t_" * 7 + f"\t{misc}\n\n" for n in range(15_000))
        (path := tmp_path / "draft.conllu").write_text("".join(rows))
        samples.append(_read_text_sample(DraftRequest(path)))
    assert samples[0] == samples[1] and samples[0].startswith("word0 word1 ")
