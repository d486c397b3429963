"""Tests that the numpy network gives the same scores as the torch network."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ENGLISH_PATH

from spacy_ordersynth.components.parser.architecture import LayerSizes, compute_word_type_codes
from spacy_ordersynth.components.parser.context_statistics import ContextStatistics
from spacy_ordersynth.components.parser.inference import InferenceNetwork
from spacy_ordersynth.components.parser.inputs import (
    DEFAULT_INPUT_NAMES,
    LazyParserInputs,
    ParserInputs,
    bucket_by_length,
    merge_buckets,
)
from spacy_ordersynth.components.parser.network import BiaffineNetwork, TensorBatch
from spacy_ordersynth.components.parser.numpy_layers import gelu, run_lstm
from spacy_ordersynth.components.parser.pretrained import load_network
from spacy_ordersynth.components.word_arrays import WordArrays
from spacy_ordersynth.formats.conllu.reader import read_treebank


@pytest.fixture(scope="module")
def inputs():
    text = WordArrays.from_sentences(list(read_treebank(ENGLISH_PATH)))
    return ParserInputs.from_text(
        text, ContextStatistics.from_text(text), np.ones(len(text), bool), DEFAULT_INPUT_NAMES
    )


def assert_same_scores(network, inference_network, batch, rng):
    # In training, all sentences of a batch have the same padded length.
    batch = batch._replace(padded_lengths=np.full(len(batch.nodes), batch.nodes.shape[1]))
    heads = rng.integers(batch.nodes.shape[1], size=batch.nodes.shape)
    tensors, torch_heads = TensorBatch.from_batch(batch), torch.from_numpy(heads)
    states, torch_states = inference_network.encode(batch), network.encode(tensors)
    pairs = [
        (states, torch_states),
        (inference_network.score_arcs(states, batch), network.arcs(torch_states, tensors)),
        (inference_network.score_tags(states, batch), network.tags(torch_states, tensors)),
        (
            inference_network.score_relations(states, batch, heads),
            network.relations(torch_states, tensors, torch_heads),
        ),
    ]
    if network.subtypes:
        pairs.append(
            (
                inference_network.score_subtypes(states, heads),
                network.subtypes(torch_states, torch_heads),
            )
        )
    for actual, expected in pairs:
        assert actual.dtype == np.float32
        np.testing.assert_allclose(actual, expected.detach().numpy(), rtol=1e-3, atol=1e-3)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from([0, 5]), st.booleans())
def test_random_network_scores_match_torch(inputs, seed, layer_count, vector_dim, is_adapted):
    rng = np.random.default_rng(seed)
    network = BiaffineNetwork(
        LayerSizes(*rng.integers(3, 12, 3).tolist(), layer_count, 7, 6, vector_dim),
        DEFAULT_INPUT_NAMES,
    )
    if is_adapted:
        types = np.unique(compute_word_type_codes(inputs.agreement_keys))[::2]
        with_vocabulary = network.to_inference_network().with_vocabulary(types)
        network = BiaffineNetwork.from_inference_network(
            with_vocabulary.with_subtypes(np.array([1, 1, 4]), types[:0], np.zeros(3))
        )
    # Randomize all weights, since zero-initialized layers would go untested.
    for weights in network.parameters():
        weights.data = torch.from_numpy(rng.normal(0, 0.3, weights.shape)).float()
    if vector_dim:
        vectors = rng.normal(size=(len(inputs.word_features), vector_dim))
        inputs = inputs.with_vectors(vectors.astype(np.float16))
    inference_network = InferenceNetwork.from_arrays(
        network.sizes, network.input_names, network.to_inference_network().weights
    )
    assert list(inference_network.weights) == list(network.state_dict())
    batch = inputs.build_batch(rng.choice(len(inputs.text), rng.integers(1, 6)))
    assert_same_scores(network.eval(), inference_network, batch, rng)
    assert_same_scores(
        BiaffineNetwork.from_inference_network(inference_network), inference_network, batch, rng
    )


@pytest.mark.slow
def test_built_in_network_scores_match_torch(inputs):
    inference_network = load_network().network
    batch = inputs.build_batch(np.arange(len(inputs.text)))
    assert_same_scores(
        BiaffineNetwork.from_inference_network(inference_network),
        inference_network,
        batch,
        np.random.default_rng(0),
    )


def test_word_states_do_not_depend_on_the_other_sentences_of_a_batch(inputs):
    network = load_network().network
    indices = np.arange(12)
    assert len(set(inputs.build_batch(indices).padded_lengths)) > 2
    states = network.encode(inputs.build_batch(indices))
    for index, length in zip(indices, inputs.text.lengths):
        (expected,) = network.encode(inputs.build_batch(np.array([index])))
        np.testing.assert_allclose(states[index, :length], expected[:length], atol=1e-4)


def test_lazy_inputs_build_the_same_batch(inputs):
    text, indices = inputs.text, np.array([7, 0, len(inputs.text) - 1])
    lazy_inputs = LazyParserInputs(
        text, ContextStatistics.from_text(text), np.ones(len(text), bool), DEFAULT_INPUT_NAMES
    )
    np.testing.assert_equal(
        tuple(lazy_inputs.build_batch(indices)), tuple(inputs.build_batch(indices))
    )


def test_only_small_buckets_are_merged():
    lengths = np.array([20, 5, 18, *[4] * 100])
    batches = merge_buckets(lengths, bucket_by_length(lengths, 1000))
    assert [sorted(batch) for batch in batches] == [[0, 1, 2], list(range(3, 103))]


VALUES = np.concatenate([np.linspace(-12, 12, 4001), [-1e30, -1e4, 1e4, 1e30]]).astype(np.float32)


def test_gelu_has_single_precision_at_any_magnitude():
    expected = torch.nn.functional.gelu(torch.from_numpy(VALUES).double())
    np.testing.assert_allclose(gelu(VALUES), expected, rtol=1e-6, atol=3e-6)


def test_lstm_gates_have_single_precision_at_any_magnitude():
    gates = np.repeat(VALUES[None, :, None], 4, axis=2)
    doubles = torch.from_numpy(VALUES).double()
    expected = doubles.sigmoid() * (doubles.sigmoid() * doubles.tanh()).tanh()
    np.testing.assert_allclose(
        run_lstm(
            gates,
            np.zeros(4, np.float32),
            np.zeros((1, 4), np.float32),
            np.ones((1, len(VALUES)), bool),
        ).ravel(),
        expected,
        atol=1e-6,
    )


@pytest.mark.parametrize(
    "corrupt", [lambda bias: bias[:1], lambda bias: bias * np.nan, lambda bias: bias.astype(int)]
)
def test_weights_with_wrong_shape_dtype_or_nan_are_rejected(corrupt):
    inference_network = load_network().network
    weights = inference_network.weights | {
        "arcs.mlp.bias": corrupt(inference_network.weights["arcs.mlp.bias"])
    }
    with pytest.raises(ValueError, match="weights"):
        InferenceNetwork.from_arrays(
            inference_network.sizes, inference_network.input_names, weights
        )
