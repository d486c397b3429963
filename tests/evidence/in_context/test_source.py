"""Drafting and reordering from a text that has no tags and no other evidence."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from conllu import TokenList
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    find_validator_errors,
    format_conllu,
)
from udapi.block.ordersynth.draft import Draft
from udapi.core.document import Document

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.api.inputs.targets import load_target, read_target_sample
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.conllu.reader import DEFAULT_READ_SETTINGS, read_treebank
from spacy_ordersynth.formats.inputs import peek_is_untagged

SPANISH_PATH = REPOSITORY_ROOT / "examples" / "spanish.txt"
ENGLISH_TREES = list(read_treebank(ENGLISH_PATH))
UNTAGGED_ENGLISH = format_conllu([Sentence.from_words(tree.forms) for tree in ENGLISH_TREES])


@pytest.fixture(scope="module")
def spanish_draft(tmp_path_factory):
    """Return the result of drafting the raw Spanish example, and the path of its output."""
    result, path = api.draft(SPANISH_PATH), tmp_path_factory.mktemp("bare") / "draft.conllu"
    result.write(path)
    return result, path


def compute_tag_accuracy(tags):
    expected = [tag for tree in ENGLISH_TREES for tag in tree.upos]
    return np.mean([pair[0] == pair[1] for pair in zip(tags, expected, strict=True)])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Owls hoot at night. Dogs bark.\n", True),
        ("Owls\nhoot\n.\n\nDogs\nbark\n.\n", True),
        (UNTAGGED_ENGLISH, True),
        (format_conllu(ENGLISH_TREES[:1]) + UNTAGGED_ENGLISH, True),
        (format_conllu(ENGLISH_TREES), False),
        ("Owls/NOUN hoot/VERB\n", False),
        ("Owls/NNS hoot/VBP\n", False),
        ("NOUN VERB\nDET NOUN VERB\n", False),
    ],
    ids=range(8),
)
def test_a_text_is_untagged_if_most_words_have_no_tag(tmp_path, caplog, content, expected):
    (path := tmp_path / "text").write_text(content)
    with caplog.at_level(logging.INFO, "ordersynth"):
        assert peek_is_untagged(path, DEFAULT_READ_SETTINGS) == (path, expected)
    assert not caplog.records


def test_raw_text_gets_valid_trees_a_range_and_advice(spanish_draft):
    result, path = spanish_draft
    assert not find_validator_errors(path)
    assert set(result.expected()) == {"tags", "uas", "las"}
    assert "ordersynth words" in result.summary()


def test_the_saved_model_drafts_the_same_trees_without_the_network(spanish_draft, tmp_path):
    result, path = spanish_draft
    result.save_model(model_path := tmp_path / "model.zip")
    assert model_path.stat().st_size < 3e6
    pairs = zip(api.draft(SPANISH_PATH, model=model_path), api.read(path), strict=True)
    is_equal = [a["head"] == b["head"] for actual, old in pairs for a, b in zip(actual, old)]
    assert np.mean(is_equal) > 0.98


def test_untagged_token_lists_are_tagged_better_than_by_the_most_frequent_tag():
    sentences = (
        TokenList([{"id": index, "form": form} for index, form in enumerate(tree.forms, 1)])
        for tree in ENGLISH_TREES
    )
    assert (
        compute_tag_accuracy(word["upos"] for tree in api.draft(sentences) for word in tree) > 0.6
    )


def test_the_block_drafts_untagged_trees():
    document = Document()
    document.from_conllu_string(UNTAGGED_ENGLISH)
    Draft().apply_on_document(document)
    assert compute_tag_accuracy(node.upos for node in document.nodes) > 0.6


def test_a_raw_target_keeps_a_fifth_of_the_sentences_in_order_unless_overridden():
    always = api.fit(target=SPANISH_PATH, settings=api.FitSettings(always_reorder=True))
    assert [component.keeps_order for component in always.components] == [False]
    model = api.fit(target=SPANISH_PATH)
    assert [(c.keeps_order, c.fraction) for c in model.components] == [
        (False, 0.8),
        (True, pytest.approx(0.2)),
    ]
    before_count, after_count = model.directions["det"]
    assert before_count > 5 * after_count


def test_the_atlas_method_keeps_a_fifth_of_the_sentences_in_order_toward_a_raw_target(
    spanish_draft, tmp_path
):
    spanish_draft[0].save_model(model_path := tmp_path / "model.zip")
    target = load_target(
        model_path, api.FitSettings(method="atlas", steps=1), DEFAULT_READ_SETTINGS
    )
    # Toward Spanish, the method would keep the English order even without a limit.
    japanese = read_target_sample(JAPANESE_PATH, DEFAULT_READ_SETTINGS)
    model = replace(target, sentences=japanese).fit_order_model(ENGLISH_TREES)
    assert sum(c.fraction for c in model.components if not c.keeps_order) == pytest.approx(0.8)
    assert sum(c.fraction for c in model.components) == pytest.approx(1)


def test_a_tagged_text_never_loads_the_network(tmp_path):
    settings = DraftSettings(in_context_network=str(tmp_path / "missing.zip"))
    assert len(list(api.draft(JAPANESE_PATH, settings))) == 52
    with pytest.raises(InputError, match=r"missing\.zip"):
        api.draft(SPANISH_PATH, settings)


@pytest.mark.short_training
def test_gold_heads_without_tags_are_learned_and_kept(tmp_path):
    first = ENGLISH_TREES[0]
    (text_path := tmp_path / "text.conllu").write_text(UNTAGGED_ENGLISH)
    gold = format_conllu([Sentence.from_words(first.forms, (), first.heads)])
    (gold_path := tmp_path / "gold.conllu").write_text(gold)
    trees = list(api.draft(text_path, gold=gold_path))
    assert [word["head"] for word in trees[0]] == list(first.heads)
    assert compute_tag_accuracy(word["upos"] for tree in trees for word in tree) > 0.6


def test_the_summary_warns_if_no_sentence_boundary_was_found(spanish_draft, tmp_path):
    (path := tmp_path / "transcript.txt").write_text("el gato come pan y " * 25)
    result = api.draft(path, model=spanish_draft[0].model)
    assert len(list(result)) == 1
    assert "boundaries were probably not found" in result.summary()
    assert "boundaries" not in spanish_draft[0].summary()


def test_redrafting_an_unedited_draft_changes_nothing(spanish_draft, tmp_path):
    result, path = spanish_draft
    redrafted = api.redraft(path)
    redrafted.write(output_path := tmp_path / "draft.conllu")
    assert output_path.read_text() == path.read_text()
    assert redrafted.expected() == result.expected()


def test_the_block_refuses_sentences_without_words():
    document = Document()
    document.create_bundle().create_tree().text = "Owls hoot."
    with pytest.raises(InputError, match="text but no words"):
        Draft().apply_on_document(document)
