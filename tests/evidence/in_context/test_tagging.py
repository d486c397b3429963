"""The tag priors that the in-context network gives beside gold, rules and a lexicon."""

from dataclasses import replace

import numpy as np
import pytest
from support import ENGLISH_PATH

from spacy_ordersynth import DraftSettings
from spacy_ordersynth.components.protocol import TrainingData
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.ud_labels import TAG_TO_ID, UPOS_TAGS
from spacy_ordersynth.evidence.in_context import tagging
from spacy_ordersynth.evidence.in_context.pretrained import load_in_context_network
from spacy_ordersynth.evidence.in_context.tagging import refine_tag_priors
from spacy_ordersynth.evidence.lexicon.index import DictionaryIndex, DictionaryReading
from spacy_ordersynth.evidence.lexicon.lookup import get_word_type_keys
from spacy_ordersynth.evidence.lexicon.tagging import tag_word_types
from spacy_ordersynth.formats.conllu.reader import read_treebank

TREES = list(read_treebank(ENGLISH_PATH))
# Reversed spelling hides from the network that the text is English.
DISGUISED_TREES = [replace(t, forms=[form.lower()[::-1] for form in t.forms]) for t in TREES]
GOLD_COUNT = len(TREES) // 2


def refine_with_gold(gold):
    untagged = [Sentence.from_words(tree.forms) for tree in TREES[len(gold) :]]
    return refine_tag_priors(load_in_context_network(), TrainingData(gold, [*gold, *untagged]))


def rename_tag(tree, old_tag, new_tag):
    return replace(tree, upos=[new_tag if tag == old_tag else tag for tag in tree.upos])


@pytest.fixture(scope="module")
def refined():
    return refine_with_gold(TREES[:GOLD_COUNT])


def test_the_priors_of_the_text_follow_the_conventions_of_the_gold(refined):
    renamed = refine_with_gold([rename_tag(tree, "DET", "PRON") for tree in TREES[:GOLD_COUNT]])
    tags = np.array([tag for tree in TREES for tag in ("", *tree.upos)])
    is_determiner = tags == "DET"
    is_determiner[: len(refined.held_out_tag_priors)] = False
    before, after = (
        result.tag_priors[is_determiner, TAG_TO_ID["PRON"]].mean() for result in (refined, renamed)
    )
    assert before < 0.2 < 0.5 < after


def test_the_held_out_priors_of_a_sentence_do_not_depend_on_its_own_labels(refined):
    first = TREES[0]
    changed = refine_with_gold([replace(first, upos=["X"] * len(first)), *TREES[1:GOLD_COUNT]])
    own_nodes, other_nodes = slice(len(first) + 1), slice(len(first) + 1, None)
    expected, actual = refined.held_out_tag_priors, changed.held_out_tag_priors
    np.testing.assert_allclose(actual[own_nodes], expected[own_nodes], atol=1e-5)
    assert abs(actual[other_nodes] - expected[other_nodes]).max() > 1e-3


def test_the_tags_of_very_little_gold_affect_the_text_but_not_their_own_priors():
    gold = DISGUISED_TREES[0]
    untagged = [Sentence.from_words(gold.forms[::-1])]
    untagged += [Sentence.from_words(tree.forms) for tree in DISGUISED_TREES[1:]]
    correct, wrong = (
        refine_tag_priors(load_in_context_network(), TrainingData([tree], [tree, *untagged]))
        for tree in (gold, replace(gold, upos=["X"] * len(gold)))
    )
    np.testing.assert_array_equal(correct.held_out_tag_priors, wrong.held_out_tag_priors)
    cells = len(gold) + 2 + np.arange(len(gold)), [TAG_TO_ID[tag] for tag in reversed(gold.upos)]
    assert correct.tag_priors[cells].mean() > wrong.tag_priors[cells].mean() + 0.2


def test_the_network_reads_the_tags_of_rules():
    untagged = [Sentence.from_words(tree.forms) for tree in DISGUISED_TREES]
    tags = np.array([TAG_TO_ID[tag] for tree in TREES for tag in ("X", *tree.upos)])
    is_matched = np.isin(tags, [TAG_TO_ID[tag] for tag in ("ADJ", "ADP", "ADV", "AUX", "PRON")])

    def compute_accuracy(rule_probs):
        training_data = TrainingData((), untagged, rule_tag_probs=rule_probs)
        priors = refine_tag_priors(load_in_context_network(), training_data).tag_priors
        return (priors.argmax(axis=1) == tags)[is_matched].mean()

    rule_probs = np.eye(len(UPOS_TAGS))[tags] * is_matched[:, None]
    assert compute_accuracy(rule_probs) > compute_accuracy(None) + 0.2


@pytest.mark.parametrize("max_document_words", [12_000, 200])
def test_a_word_list_improves_the_tags_of_unlisted_words(monkeypatch, max_document_words):
    monkeypatch.setattr(tagging, "_MAX_DOCUMENT_WORDS", max_document_words)
    words = [pair for tree in DISGUISED_TREES for pair in zip(get_word_type_keys(tree), tree.upos)]
    tag_by_form = {form: tag for (form, _), tag in words if tag not in ("NOUN", "VERB")}

    def compute_accuracies(tag_by_listed_form):
        """Return the accuracy on the forms of `tag_by_form`, and on the other forms."""
        dictionary = DictionaryIndex.from_entries(
            ([form], DictionaryReading(tag, has_explicit_upos="1"))
            for form, tag in tag_by_listed_form.items()
        )
        probs_by_key, _ = tag_word_types(DISGUISED_TREES, dictionary, DraftSettings())
        is_correct = np.array([probs_by_key[key].argmax() == TAG_TO_ID[tag] for key, tag in words])
        is_listed = np.array([form in tag_by_form for (form, _), _ in words])
        return is_correct[is_listed].mean(), is_correct[~is_listed].mean()

    listed_accuracy, unlisted_accuracy = compute_accuracies(tag_by_form)
    assert listed_accuracy > 0.9
    assert unlisted_accuracy > compute_accuracies({})[1] + 0.05


def test_the_network_does_not_overrule_the_only_upos_tag_of_a_listed_form():
    reading = DictionaryReading("PRON", has_explicit_upos="1")
    dictionary = DictionaryIndex.from_entries([(["the"], reading)])
    probs_by_key, _ = tag_word_types(TREES, dictionary, DraftSettings())
    assert probs_by_key["the", False].argmax() == TAG_TO_ID["PRON"]
