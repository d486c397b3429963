"""Random edits by three people merge without loss, and every conflict can be settled."""

import random
from contextlib import closing, suppress

import pytest
from support import format_conllu, parse_conllu
from workbench.conflict_draft import build_copies

from spacy_ordersynth import InputError
from spacy_ordersynth.corpus.spacing import get_sentence_characters
from spacy_ordersynth.editing.conflict_editor import ConflictEditor
from spacy_ordersynth.editing.conflict_span import compare_conflict
from spacy_ordersynth.editing.editor import DraftEditor
from spacy_ordersynth.editing.sentence_editor import SentenceEditor
from spacy_ordersynth.editing.word_editor import WordEditor
from spacy_ordersynth.pipeline.request import DraftRequest
from spacy_ordersynth.projects.merging.conflicts import get_conflict, read_conflict
from spacy_ordersynth.projects.merging.text_merge import merge_texts

BASE = build_copies()[0][1:4]


def open_editor(path, sentences):
    """Open a new draft without a model. The draft's name is also the annotator's."""
    path.write_text(format_conllu(sentences))
    return closing(DraftEditor(path, DraftRequest(path, annotator=path.stem), True))


def apply_random_edit(editor, rng):
    sentences = SentenceEditor(editor)
    version = sentences.get_saved_version(rng.choice(editor.corpus.entries).sent_id)
    index = rng.randrange(len(version.sentence))
    word, form = WordEditor(sentences, version, index), version.sentence.forms[index]
    edits = [
        lambda: word.set_cells({index + 1: {"upos": rng.choice(["NOUN", "VERB"])}}),
        lambda: word.set_cells({index + 1: {"head": rng.randint(0, len(version.sentence))}}),
        lambda: word.split(form[:1] + rng.choice(" +") + form[1:]),
        word.join_next,
        lambda: sentences.confirm_sentence(version, True),
        lambda: sentences.split_sentence(version, index),
        lambda: sentences.join_next_sentence(version),
    ]
    with suppress(InputError):
        rng.choice(edits)()


def settle_randomly(editor, rng):
    """Settle and confirm all conflicts, and return the number of choices."""
    sentences = SentenceEditor(editor)
    choice_count = 0
    while entries := [entry for entry in editor.corpus.entries if get_conflict(entry.sentence)]:
        version = sentences.get_saved_version(rng.choice(entries).sent_id)
        differences = compare_conflict(editor.corpus, version).differences
        index = next((i for i, item in enumerate(differences) if not item.is_settled), None)
        if index is None:
            sentences.confirm_sentence(version, True)
            continue
        numbers = [n for n, value in enumerate(differences[index].values, 1) if value is not None]
        ConflictEditor(editor, sentences, version).choose_version(rng.choice(numbers), index)
        choice_count += 1
        assert choice_count < 200
    return choice_count


def join_stored_versions(sentences):
    return "".join(v for c in filter(None, map(read_conflict, sentences)) for v in c.versions)


@pytest.mark.slow
def test_three_copies_merge_and_settle_into_the_same_text(tmp_path):
    choice_count = 0
    for seed in range(12):
        rng = random.Random(seed)
        copies = []
        for name in ("ana", "ben", "eva"):
            with open_editor(path := tmp_path / f"{name}{seed}.conllu", BASE) as editor:
                for _ in range(3):
                    apply_random_edit(editor, rng)
            copies.append(parse_conllu(path.read_text()))
        first_merge = merge_texts(BASE, *copies[:2])
        merged = merge_texts(BASE, first_merge, copies[2])
        assert format_conllu(merged) == format_conllu(merge_texts(BASE, copies[2], first_merge))
        for conflict in filter(None, map(read_conflict, first_merge)):
            assert all(text in join_stored_versions(merged) for text in conflict.versions), seed
        with open_editor(path := tmp_path / f"merged{seed}.conllu", merged) as editor:
            choice_count += settle_randomly(editor, rng)
        texts = (
            "".join(map(get_sentence_characters, s)) for s in (BASE, parse_conllu(path.read_text()))
        )
        assert len(set(texts)) == 1, seed
    assert choice_count > 12
