"""`open_draft` redrafts, trains and saves without losing data."""

import errno
import os
import random
import shutil

import pytest
from support import (
    REPOSITORY_ROOT,
    build_tree,
    find_validator_errors,
    format_conllu,
    parse_conllu,
    use_model_cache,
)

import spacy_ordersynth as api
from spacy_ordersynth import InputError
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.draft_record.status import SentenceStatus
from spacy_ordersynth.editing.editor import DraftEditor
from spacy_ordersynth.editing.overview import DraftOverview
from spacy_ordersynth.editing.sentence_editor import SentenceEditor
from spacy_ordersynth.editing.word_list import WordListEditor
from spacy_ordersynth.pipeline.request import DraftRequest
from spacy_ordersynth.validation.checked_sentences import review_sentences

COLUMNS = ("upos", "head", "deprel", "lemma", "feats")


@pytest.fixture(scope="module")
def original_cache(original_draft, tmp_path_factory):
    """The cache's database after `original_draft` has been opened once."""
    with use_model_cache(tmp_path_factory.mktemp("cache")) as path:
        with api.open_draft(original_draft) as session:
            session.list_frequent_words()
        return path


@pytest.fixture(autouse=True)
def reuse_original_model(original_cache, model_cache):
    """Open the draft from a cached model, as a user does after `draft`."""
    shutil.copy(original_cache, model_cache)


def get_cells(tree, *columns):
    words = [token for token in tree if isinstance(token["id"], int)]
    return [tuple(word[column] for column in columns or COLUMNS) for word in words]


def read_saved_sentence(path, sent_id):
    return next(tree for tree in api.read(path) if tree.metadata["sent_id"] == sent_id)


@pytest.mark.slow
def test_edit_is_saved_and_other_cells_are_redrafted(draft_path):
    before = draft_path.read_text().split("\n\n")
    with api.open_draft(draft_path) as session:
        shown = session["8"]
        assert draft_path.read_text().split("\n\n") == before
        noun = shown.filter(upos="NOUN")[0]["id"]
        assert session.alternatives("8", noun, "upos")[0][0] == "NOUN"
        fixed = session.set("8", {noun: {"upos": "ADV"}})
        assert fixed.filter(id=noun)[0]["upos"] == "ADV"
        assert get_cells(fixed, "head", "deprel") != get_cells(shown, "head", "deprel")
        assert read_saved_sentence(draft_path, "8").serialize() == fixed.serialize()
    after = draft_path.read_text().split("\n\n")
    assert [n for n, block in enumerate(after) if block != before[n]] == [7]
    redrafted = api.redraft(draft_path)
    assert list(redrafted)[7].filter(id=noun)[0]["upos"] == "ADV" and redrafted.edits["edited"] == 1


@pytest.mark.slow
def test_random_edits_preserve_fixed_cells_and_undo_restores_the_bytes(draft_path):
    rng = random.Random(0)
    values = {"upos": ["NOUN", "VERB", "ADP"], "deprel": ["obj", "case", "root", "nmod:poss"]}
    values |= {"head": range(5), "lemma": ["a", "_"], "feats": ["_", "Case=Gen"]}
    versions = [draft_path.read_bytes()]
    with api.open_draft(draft_path) as session:
        for sent_id in ("7", "9", "11"):
            fixed_cells = {}
            session[sent_id]
            for _ in range(40):
                word, column = rng.randint(1, 4), rng.choice(COLUMNS)
                value = rng.choice(values[column])
                try:
                    session.set(sent_id, {word: {column: value}})
                except InputError:
                    assert draft_path.read_bytes() == versions[-1]
                    continue
                versions.append(draft_path.read_bytes())
                arc = {(word, "head"), (word, "deprel")} if column in ("head", "deprel") else set()
                affects_root = any(v in (0, "root") for v in (value, *map(fixed_cells.get, arc)))
                fixed_cells = {
                    c: v for c, v in fixed_cells.items() if not (affects_root and c in arc)
                }
                fixed_cells[word, column] = value
                (saved_sentence,) = (
                    s
                    for s in parse_conllu(draft_path.read_text())
                    if s.get_comment("sent_id") == sent_id
                )
                fields = {"head": "heads", "deprel": "deprels", "lemma": "lemmas"}
                assert {
                    (w, c): getattr(saved_sentence, fields.get(c, c))[w - 1] for w, c in fixed_cells
                } == fixed_cells
                assert (
                    saved_sentence.heads.count(0) == 1
                    and review_sentence(saved_sentence).status is SentenceStatus.AMENDED
                )
        assert len(versions) > 80 and not find_validator_errors(draft_path, level=2)
        for version in reversed(versions[:-1]):
            session.undo()
            assert draft_path.read_bytes() == version
        session.redo()
        assert draft_path.read_bytes() == versions[1]


@pytest.mark.slow
def test_confirmed_sentences_affect_later_predictions(draft_path):
    def find_target_words(tree):
        return [word for word in tree if word["form"] == "es"]

    with api.open_draft(draft_path) as session:
        *training_ids, last = [
            sent_id
            for sent_id in list(session)[5:]
            if find_target_words(read_saved_sentence(draft_path, sent_id))
        ][:3]
        assert find_target_words(session[last])[0]["upos"] != "INTJ"
        for sent_id in training_ids:
            edits = {
                word["id"]: {"upos": "INTJ", "lemma": "x"}
                for word in find_target_words(session[sent_id])
            }
            shown = session.set(sent_id, edits)
            assert (
                get_cells(session.confirm(sent_id))
                == get_cells(shown)
                == get_cells(read_saved_sentence(draft_path, sent_id))
            )
        assert get_cells(find_target_words(session[last]), "upos", "lemma") == [("INTJ", "x")]
    assert api.redraft(draft_path).edits["confirmed"] == 2


@pytest.mark.slow
def test_confirmed_sentence_changes_only_in_the_edited_cell(tmp_path):
    api.draft(REPOSITORY_ROOT / "examples" / "river.flextext").write(
        path := tmp_path / "river.conllu"
    )
    with api.open_draft(path) as session:
        sent_id = next(iter(session))
        before = get_cells(session.confirm(sent_id, morphology=False))
        after = session.set(sent_id, {1: {"upos": "X"}})
        assert get_cells(after) == [("X", *before[0][1:]), *before[1:]]
    review_state = review_sentence(parse_conllu(path.read_text())[0])
    assert (
        review_state.status is SentenceStatus.CONFIRMED and "FEATS" in review_state.predicted_cells
    )


@pytest.mark.slow
def test_external_changes_are_preserved_and_a_second_session_is_rejected(draft_path):
    with api.open_draft(draft_path) as session:
        with pytest.raises(InputError, match="open in another workbench"):
            api.open_draft(draft_path)
        session.set("8", {1: {"upos": "X"}})
        for sent_id in ("8", "9"):
            line = f"# sent_id = {sent_id}\n"
            draft_path.write_text(draft_path.read_text().replace(line, line + "# seen = yes\n"))
        external_text = draft_path.read_text()
        with pytest.raises(InputError, match="changed elsewhere"):
            session.set("8", {2: {"upos": "X"}})
        with pytest.raises(InputError, match="not possible to undo"):
            session.undo()
        assert draft_path.read_text() == external_text
        session.confirm("10")
        assert draft_path.read_text().count("# seen = yes") == 2
        draft_path.write_text(broken := external_text.replace("\t0\troot", "\t99\troot", 1))
        with pytest.raises(InputError, match=r"es.conllu:\d+"):
            session.confirm("11")
        assert draft_path.read_text() == broken
    draft_path.write_text(external_text)
    api.open_draft(draft_path).close()


@pytest.mark.slow
def test_edit_on_a_full_disk_fails_and_leaves_the_file_unchanged(draft_path, monkeypatch):
    def raise_disk_full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = draft_path.read_bytes()
    with api.open_draft(draft_path) as session:
        with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
            patch.setattr(os, "fsync", raise_disk_full)
            session.confirm("8")
        assert draft_path.read_bytes() == before and "confirmed" not in session["8"].metadata


def test_treebank_without_draft_records_is_rejected():
    with pytest.raises(InputError, match="--keep-heads"):
        api.open_draft(REPOSITORY_ROOT / "examples" / "english.conllu")
    assert not list((REPOSITORY_ROOT / "examples").glob(".*lock"))


def test_split_leaves_an_added_sentence_unconfirmed_and_evidence_comments_allow_undo(draft_path):
    draft_path.write_text(draft_path.read_text() + format_conllu([build_tree("Hola/INTJ/0/root")]))
    editor = DraftEditor(draft_path, DraftRequest(draft_path), train_in_background=True)
    sentences = SentenceEditor(editor)
    sentences.split_sentence(sentences.get_saved_version("9"), 2)
    assert draft_path.read_text().endswith(format_conllu([build_tree("Hola/INTJ/0/root")]))
    assert not review_sentences(parse_conllu(draft_path.read_text()))[-1].is_checked
    words = WordListEditor(editor, DraftOverview(editor))
    words.set_tags({"la": "DET"})
    os.utime(draft_path, (0, 0))
    words.set_tags({"la": ""})
    assert editor.fit_from_files().fitted_model
    for _ in range(3):
        editor.revert_step(is_undone=False)
    assert "9.2" not in editor.corpus and "words.tsv" not in draft_path.read_text()
    editor.close()
