from dataclasses import replace

import numpy as np
import pytest
import torch

from spacy_ordersynth import InputError
from spacy_ordersynth.core.randomness import create_rng
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.evidence.in_context.backend import NumpyBackend
from spacy_ordersynth.evidence.in_context.document import LABEL_COUNT, TAG, Document, Text
from spacy_ordersynth.evidence.in_context.inputs import NetworkInputs
from spacy_ordersynth.evidence.in_context.network import ForwardPass
from spacy_ordersynth.evidence.in_context.prediction import add_pseudo_support, predict_document
from spacy_ordersynth.evidence.in_context.pretrained import (
    BUILT_IN_PATH,
    load_in_context_network,
)
from spacy_ordersynth.evidence.in_context.spelling import ALPHABET, Vocabulary
from spacy_ordersynth.evidence.in_context.training.torch_backend import TorchBackend


def predict_tag_probs(network, document):
    return predict_document(network, document, create_rng(0)).tag_probs


def test_forms_are_romanized_and_a_long_form_keeps_both_ends():
    vocabulary = Vocabulary.from_forms(["мир", "año7", "a" * 20 + "z" * 20, "\u200b"])
    spellings = ["".join((ALPHABET + "?")[code] for code in row) for row in vocabulary.spellings]
    assert [text.rstrip("\0") for text in spellings] == ["mir", "ano0", "a" * 12 + "z" * 12, "?"]


def test_group_sums_equal_explicit_sums_over_the_other_members():
    values = create_rng(0).standard_normal((5, 1, 3), np.float32)
    groups = np.array([[0], [2], [0], [0], [2]])
    expected = [values[[2, 3]], values[[4]], values[[0, 3]], values[[0, 2]], values[[1]]]
    actual = NumpyBackend().sum_other_members(values, groups)
    np.testing.assert_allclose(actual, [rows.sum(axis=0) for rows in expected], atol=1e-6)


def test_numpy_and_torch_give_the_same_scores(small_network, english_text):
    sizes, weights = small_network.sizes, small_network.weights
    inputs = NetworkInputs.from_document(Document.from_text(english_text, [1]), 64, create_rng(0))
    tensors = {name: torch.from_numpy(weight) for name, weight in weights.items()}
    expected = ForwardPass(sizes, tensors, TorchBackend(uses_dropout=False), inputs).score_stages()
    actual = ForwardPass(sizes, weights, NumpyBackend(), inputs).score_stages()
    assert actual[-1].tags.dtype == np.float32
    np.testing.assert_allclose(actual[-1].tags, expected[-1].tags, atol=1e-3)
    for actual_arcs, expected_arcs in zip(actual[-1].arc_blocks, expected[-1].arc_blocks):
        np.testing.assert_allclose(actual_arcs, expected_arcs, atol=1e-3)


def test_the_network_reads_only_the_visible_labels(small_network, english_text):
    document = Document.from_text(english_text, [0])
    expected = predict_tag_probs(small_network, document)
    words = english_text.words.copy()
    words[~document.is_support, :LABEL_COUNT] = 0
    relabelled = replace(document, text=replace(english_text, words=words))
    np.testing.assert_array_equal(predict_tag_probs(small_network, relabelled), expected)
    words[document.is_support, TAG] = 0
    changes = abs(predict_tag_probs(small_network, relabelled) - expected)
    assert changes[~document.is_support].max() > 1e-5


def test_predictions_do_not_depend_on_the_order_of_sentences(small_network, english_text):
    document = Document.from_text(english_text)
    order = create_rng(0).permutation(len(english_text.lengths))
    expected = predict_tag_probs(small_network, document)[english_text.get_word_indices(order)]
    actual = predict_tag_probs(small_network, document.select_sentences(order))
    np.testing.assert_allclose(actual, expected, atol=1e-3)


@pytest.mark.parametrize("forms", [["a"], ["."] * 3, ["語"] * 150])
def test_a_degenerate_text_gets_a_tree_and_finite_probabilities(small_network, forms):
    document = Document.from_text(Text.from_sentences([Sentence.from_words(forms)]))
    prediction = predict_document(small_network, document, create_rng(0))
    np.testing.assert_allclose(prediction.tag_probs.sum(axis=1), 1, atol=1e-5)
    assert list(prediction.labels[:, 1]).count(0) == 1


def test_pseudo_support_copies_the_most_confident_sentence(small_network, english_text):
    document = Document.from_text(english_text)
    prediction = predict_document(small_network, document, create_rng(0))
    confident_words = english_text.get_word_indices(np.array([3]))
    prediction.head_probs[confident_words] = 10
    result = add_pseudo_support(document, prediction, word_count=1)
    assert result.is_support.sum() == len(confident_words) == result.text.lengths[-1]
    copied_labels = result.text.words[result.is_support, :LABEL_COUNT]
    np.testing.assert_array_equal(copied_labels, prediction.labels[confident_words])
    assert not result.is_visible[: len(english_text.words)].any()


def test_a_saved_network_loads_and_a_wrong_shape_is_reported(small_network, tmp_path):
    small_network.save(path := tmp_path / "network.zip")
    for name, weight in load_in_context_network(path).weights.items():
        np.testing.assert_allclose(weight, small_network.weights[name], atol=2e-3)
    replace(small_network, sizes=replace(small_network.sizes, bucket_count=8)).save(path)
    with pytest.raises(InputError, match=r"network.zip: `ngrams.table` must have shape \(8, 32\)"):
        load_in_context_network(path)


def test_the_notice_credits_the_treebanks_of_the_built_in_network():
    notice = BUILT_IN_PATH.with_name("NOTICE.md").read_text(encoding="utf-8")
    assert notice == load_in_context_network().format_notice()
    assert "-NC" not in notice
