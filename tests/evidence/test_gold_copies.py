"""Two copies of a draft as gold keep the corrections of both, in either order."""

from dataclasses import replace
from itertools import permutations

import pytest
from draft_edits import build_draft, confirm, edit_in_text_editor, edit_in_workbench
from support import format_conllu

import spacy_ordersynth as api
from spacy_ordersynth.corpus.comments import set_comment
from spacy_ordersynth.corpus.draft_record.baseline import add_baseline
from spacy_ordersynth.corpus.draft_record.cell_origins import restore_provenance
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.evidence.gold.copies import combine_copies
from spacy_ordersynth.evidence.manual_annotation import ReviewedSentence

DRAFT = build_draft("1", "Vengo/VERB/0/root del/ADP/3/case mar/NOUN/1/obl hoy/ADV/1/advmod")
CONFIRMED = confirm(DRAFT)


def open_in_workbench(sentence):
    opened = add_baseline(restore_provenance(sentence), review_sentence(sentence).status)
    return replace(sentence, comments=opened.comments)


def combine(*copies):
    files = [replace(copy, path=f"{index}.conllu") for index, copy in enumerate(copies)]
    combined = combine_copies(list(map(ReviewedSentence.from_sentence, files)))
    return [item.manual_annotation for item in combined]


@pytest.mark.parametrize(
    ("original", "edit"),
    [
        (DRAFT, edit_in_text_editor),
        (CONFIRMED, edit_in_text_editor),
        (CONFIRMED, lambda sentence, *cell: edit_in_workbench(open_in_workbench(sentence), *cell)),
        (confirm(open_in_workbench(DRAFT)), edit_in_workbench),
        (CONFIRMED, lambda _, *cell: edit_in_workbench(DRAFT, *cell)),
    ],
)
def test_a_changed_relation_is_kept(original, edit):
    for copies in permutations([original, edit(original, 3, "DEPREL", "obj")]):
        assert [sentence.deprels[2] for sentence in combine(*copies)] == ["obj"]


def test_changes_of_different_cells_are_combined_without_the_models_cells():
    (combined,) = combine(
        edit_in_workbench(DRAFT, 3, "DEPREL", "obj"), edit_in_text_editor(DRAFT, 4, "UPOS", "NOUN")
    )
    assert (list(combined.deprels), list(combined.upos)) == ([*"__", "obj", "_"], [*"___", "NOUN"])


@pytest.mark.parametrize(
    "edits", [[(3, "DEPREL", "obj"), (3, "DEPREL", "iobj")], [(3, "HEAD", 4), (4, "HEAD", 3)]]
)
def test_incompatible_corrections_are_not_combined(edits):
    assert len(combine(*(edit_in_text_editor(CONFIRMED, *edit) for edit in edits))) == 2


def test_copies_that_an_annotation_tool_has_ranked_are_not_combined():
    changed = edit_in_text_editor(CONFIRMED, 3, "DEPREL", "obj")
    assert len(combine(set_comment(CONFIRMED, "user_id", "validated"), changed)) == 2


@pytest.mark.slow
@pytest.mark.short_training
def test_draft_writes_the_change_of_the_first_of_two_gold_copies(tmp_path, caplog):
    (text := tmp_path / "text.txt").write_text("Vengo del mar hoy\n")
    paths = [tmp_path / "changed.conllu", tmp_path / "original.conllu"]
    for path, copy in zip(paths, [edit_in_text_editor(CONFIRMED, 3, "DEPREL", "obj"), CONFIRMED]):
        path.write_text(format_conllu([copy]))
    (tree,) = api.draft(text, gold=paths)
    assert tree[2]["deprel"] == "obj"
    assert "The correction is learned" in caplog.text and "two trees" not in caplog.text
