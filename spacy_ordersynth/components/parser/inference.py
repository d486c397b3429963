"""Runs a trained network in numpy: a BiLSTM with a biaffine scorer (Dozat and Manning 2017).

    word, its statistics ─┐
    language ── vector ───┴─ BiLSTM ─┬─ biaffine, distance, agreement ── arcs
                                     ├─ with the state of the head ───── relations
                                     └─ with the tagger's probabilities ─ tags

Arc scores are [sentence, dependent, head]. A word as its own head stands for the root. A network
that is adapted to one language also gets a vocabulary, and a scorer of relations' subtypes.

`network.py` trains the network in torch. This module runs it in numpy, because importing torch
takes longer than parsing most texts. A test checks that both give the same scores.

`architecture.py` has the sizes and constants that both implementations share.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...corpus.forest import IntArray
from ...corpus.ud_labels import UPOS_TAGS
from ...formats.models.archive import Arrays
from ...ml.arrays import Float32s, find_sorted_indices
from .architecture import (
    MASKED_SCORE,
    SUBTYPE_RELATIONS_KEY,
    SUBTYPE_SCALE,
    TAG_PROB_FLOOR,
    VOCABULARY_SCALE,
    VOCABULARY_TYPES_KEY,
    VOCABULARY_VECTORS_KEY,
    LayerSizes,
    compute_distance_buckets,
    compute_word_type_codes,
    get_weight_shapes,
)
from .inputs import ParserBatch
from .numpy_layers import (
    add_pair_scores,
    compute_head_agreement,
    gelu,
    layer_norm,
    run_lstm,
    sum_embeddings,
)


def _gather_heads(values: Float32s, heads: IntArray) -> Float32s:
    """Return the row of each word's head, from values [sentence, position, width]."""
    return values[np.arange(len(heads))[:, None], heads]


def _matmul(values: Float32s, matrix: Float32s) -> Float32s:
    """Return `values @ matrix` in one BLAS call. `@` would make one call for each sentence."""
    rows = values.reshape(-1, values.shape[-1])
    return (rows @ matrix).reshape(*values.shape[:-1], -1)


def _cast_floats(weights: Arrays, dtype: type) -> Arrays:
    """Cast the floating-point arrays of `weights` to `dtype`."""
    return {
        name: array.astype(dtype) if array.dtype.kind == "f" else array
        for name, array in weights.items()
    }


@dataclass(frozen=True, eq=False)
class InferenceNetwork:
    """A network's weights, under torch's parameter names, and the names of its word inputs.

    The layers are called separately, because a tree is decoded between `score_arcs` and
    `score_relations`.
    """

    sizes: LayerSizes
    input_names: tuple[str, ...]
    weights: Arrays

    @classmethod
    def from_arrays(
        cls, sizes: LayerSizes, input_names: Sequence[str], arrays: Mapping[str, np.ndarray]
    ) -> InferenceNetwork:
        """Build a network from stored `arrays`.

        Raises:
            ValueError: If an array has the wrong shape or dtype, or a value that is not finite.
        """
        type_count = len(arrays.get(VOCABULARY_TYPES_KEY, ()))
        subtype_count = len(arrays.get(SUBTYPE_RELATIONS_KEY, ()))
        weights = {}
        for name, shape in get_weight_shapes(sizes, input_names, type_count, subtype_count).items():
            kind = "i" if name in (VOCABULARY_TYPES_KEY, SUBTYPE_RELATIONS_KEY) else "f"
            weights[name] = array = arrays[name]
            if array.shape != shape or array.dtype.kind != kind:
                raise ValueError(
                    f"the weights {name} must have shape {shape} and dtype kind {kind!r}, "
                    f"but have {array.shape} and {array.dtype.kind!r}"
                )
            if not np.isfinite(array).all():
                raise ValueError(f"the weights {name} must be finite, but include NaN or infinity")
        return cls(sizes, tuple(input_names), _cast_floats(weights, np.float32))

    def to_float16_arrays(self) -> Arrays:
        """Return the weights in half precision, as a file holds them."""
        return _cast_floats(self.weights, np.float16)

    def round_to_float16(self) -> InferenceNetwork:
        """Round the weights to what a file holds, so that saving changes no result."""
        return replace(self, weights=_cast_floats(self.to_float16_arrays(), np.float32))

    @property
    def vocabulary_types(self) -> IntArray:
        """Return the codes of the forms and affixes that have vectors."""
        return self.weights.get(VOCABULARY_TYPES_KEY, np.zeros(0, np.int64))

    def with_vocabulary(self, types: IntArray, *others: InferenceNetwork) -> InferenceNetwork:
        """Return a copy whose vocabulary is exactly the sorted `types`.

        Each embedding comes from this network, or else from one of `others`, or else is zero.
        """
        weights = {name: array for name, array in self.weights.items() if "vocabulary" not in name}
        vectors = np.zeros((len(types), self.sizes.word_dim), np.float32)
        for network in (*others, self):
            rows = find_sorted_indices(network.vocabulary_types, types)
            if len(network.vocabulary_types):
                vectors[rows >= 0] = network.weights[VOCABULARY_VECTORS_KEY][rows[rows >= 0]]
        if len(types):
            weights |= {VOCABULARY_VECTORS_KEY: vectors, VOCABULARY_TYPES_KEY: types}
        return replace(self, weights=weights)

    def with_subtypes(
        self, relations: IntArray, old_indices: IntArray, bias: Float32s
    ) -> InferenceNetwork:
        """Return a copy that scores subtype labels whose base relations are `relations`.

        Existing labels move to `old_indices`. New labels start with zero weights and their `bias`.
        """
        if not len(relations):
            return self
        matrix = np.zeros((4 * self.sizes.lstm_dim, len(relations)), np.float32)
        bias = bias.astype(np.float32)
        if len(old_indices):
            matrix[:, old_indices] = self.weights["subtypes.weights"]
            bias[old_indices] = self.weights["subtypes.bias"]
        scorer: Arrays = {
            "subtypes.weights": matrix,
            "subtypes.bias": bias,
            SUBTYPE_RELATIONS_KEY: relations,
        }
        return replace(self, weights={**self.weights, **scorer})

    def interpolate_weights(self, start: InferenceNetwork, fraction: float) -> InferenceNetwork:
        """Return `fraction * self + (1 - fraction) * start` (Wortsman et al. 2022).

        Interpolation is more robust than the fine-tuned weights. An output layer that `start` lacks
        counts as zero. The subtype scorer is not interpolated, since it is untrained in `start`.
        """
        weights = dict(self.weights)
        for name, array in self.weights.items():
            has_start = name in start.weights or name.endswith("output.weight")
            if has_start and name != VOCABULARY_TYPES_KEY and not name.startswith("subtypes"):
                weights[name] = fraction * array + (1 - fraction) * start.weights.get(name, 0)
        return replace(self, weights=weights)

    @property
    def subtype_count(self) -> int:
        """The number of subtype labels that the network scores."""
        return len(self.weights.get(SUBTYPE_RELATIONS_KEY, ()))

    @cached_property
    def _transposed_weights(self) -> Arrays:
        """Return each array as [input, output], which is the quickest to multiply by."""
        return {name: np.ascontiguousarray(array.T) for name, array in self.weights.items()}

    def _linear(self, name: str, values: Float32s) -> Float32s:
        result = _matmul(values, self._transposed_weights[f"{name}.weight"])
        result += self.weights[f"{name}.bias"]
        return result

    def _layer_norm(self, name: str, values: Float32s) -> Float32s:
        return layer_norm(values, self.weights[f"{name}.weight"], self.weights[f"{name}.bias"])

    def _bilstm(self, name: str, values: Float32s, is_active: NDArray[np.bool_]) -> Float32s:
        """Return the states [position, sentence, 2 * state], for arguments in the same order."""
        weights = self._transposed_weights
        halves = []
        for direction, step in (("l0", 1), ("l0_reverse", -1)):
            gates = _matmul(values, weights[f"{name}.weight_ih_{direction}"])
            bias = weights[f"{name}.bias_ih_{direction}"] + weights[f"{name}.bias_hh_{direction}"]
            recurrent = weights[f"{name}.weight_hh_{direction}"]
            states = run_lstm(gates[::step], bias, recurrent, is_active[::step])
            halves.append(states[::step])
        return np.concatenate(halves, axis=-1)

    def _embed_language(self, batch: ParserBatch) -> Float32s:
        """Return the vector of each sentence's language, as [sentence, 1, language]."""
        hidden = self._linear("encode.language.0", batch.language_features)
        hidden = gelu(self._layer_norm("encode.language.1", hidden))
        return np.tanh(self._linear("encode.language.3", hidden))[batch.language_indices, None]

    def _embed_word_types(self, batch: ParserBatch) -> Float32s:
        rows = find_sorted_indices(
            self.weights[VOCABULARY_TYPES_KEY], compute_word_type_codes(batch.agreement_keys)
        )
        return sum_embeddings(self.weights[VOCABULARY_VECTORS_KEY], rows) * np.float32(
            VOCABULARY_SCALE
        )

    def _project_vectors(self, vectors: Float32s) -> list[Float32s]:
        """Return what an encoder's vectors add to the BiLSTM's input, and to its output."""
        hidden = gelu(self._linear("encode.vectors.hidden", vectors))
        projected = _matmul(hidden, self._transposed_weights["encode.vectors.output.weight"])
        return np.split(projected, [self.sizes.word_dim], axis=-1)

    def encode(self, batch: ParserBatch) -> Float32s:
        """Return the state of each word, as [sentence, position, 2 * state]."""
        language = self._embed_language(batch)
        word_vectors = self._linear("encode.word", batch.word_features)
        word_vectors += self._linear("encode.word_in_language", language)
        state_offsets = self._linear("encode.state_in_language", language)
        if VOCABULARY_TYPES_KEY in self.weights:
            word_vectors += self._embed_word_types(batch)
        if self.sizes.vector_dim:
            assert batch.vectors is not None
            word_offsets, vector_states = self._project_vectors(batch.vectors)
            word_vectors += word_offsets
            state_offsets = state_offsets + vector_states
        word_vectors += self._linear("encode.refine.1", gelu(word_vectors))
        word_vectors = self._layer_norm("encode.normalize", word_vectors) * batch.is_word[..., None]
        is_active = np.arange(word_vectors.shape[1])[:, None] < batch.padded_lengths
        states = self._bilstm("encode.layers.0", word_vectors.swapaxes(0, 1).copy(), is_active)
        for layer in range(1, self.sizes.layer_count):
            states += self._bilstm(f"encode.layers.{layer}", states, is_active)
        return np.add(states.swapaxes(0, 1), state_offsets, order="C")

    def score_arcs(self, states: Float32s, batch: ParserBatch) -> Float32s:
        """Return the biaffine score of each arc, as [sentence, dependent, head]."""
        dependent, head = np.split(gelu(self._linear("arcs.mlp", states)), 2, axis=-1)
        s_head, s_pair = np.split(self._linear("arcs.arc_dep", dependent), [self.sizes.arc_dim], -1)
        scores = s_head @ head.swapaxes(1, 2)
        head_scores = self._linear("arcs.arc_head", head)
        distances = compute_distance_buckets(states.shape[1])
        add_pair_scores(scores, s_pair.copy(), head_scores, batch.agreement_keys, distances)
        return np.where(batch.is_word[:, None], scores, np.float32(MASKED_SCORE))

    def score_relations(self, states: Float32s, batch: ParserBatch, heads: IntArray) -> Float32s:
        """Return the scores [sentence, position, relation], given each word's head's position."""
        length = states.shape[1]
        dependent, as_head = np.split(self._linear("relations.mlp", states), 2, axis=-1)
        head = _gather_heads(as_head, heads)
        distances = compute_distance_buckets(length)[np.arange(length), heads]
        agreement = compute_head_agreement(batch.agreement_keys, heads)
        return self._score_relation_pairs(dependent, head, distances, agreement)

    def score_relations_for_all_heads(
        self, states: Float32s, batch: ParserBatch, sentence_indices: IntArray, positions: IntArray
    ) -> Float32s:
        """Return the scores [word, head position, relation] of some words under each possible head.

        Word i is at `positions[i]` in the sentence `sentence_indices[i]` of the batch.
        """
        dependent, as_head = np.split(self._linear("relations.mlp", states), 2, axis=-1)
        distances = compute_distance_buckets(states.shape[1])[positions]
        keys = batch.agreement_keys[sentence_indices]
        agreement = compute_head_agreement(
            keys, np.repeat(positions[:, None], keys.shape[1], axis=1)
        )
        word_states = dependent[sentence_indices, positions][:, None]
        return self._score_relation_pairs(
            word_states, as_head[sentence_indices], distances, agreement
        )

    def _score_relation_pairs(
        self, dependent: Float32s, head: Float32s, distances: IntArray, agreement: Float32s
    ) -> Float32s:
        pair = dependent + head + self.weights["relations.distance.weight"][distances]
        pair += self._linear("relations.agreement", agreement)
        hidden = np.concatenate([gelu(pair), dependent * np.tanh(head)], axis=-1)
        return self._linear("relations.output", hidden)

    def score_subtypes(self, states: Float32s, heads: IntArray) -> Float32s:
        """Return the scores [sentence, position, label]. Only those of one relation compete."""
        dependent_weights, head_weights = self.weights["subtypes.weights"].reshape(
            2, states.shape[-1], -1
        )
        scores = _matmul(states, dependent_weights) + _gather_heads(
            _matmul(states, head_weights), heads
        )
        return SUBTYPE_SCALE * scores + self.weights["subtypes.bias"]

    def score_tags(self, states: Float32s, batch: ParserBatch) -> Float32s:
        """Return the tagger's log-probabilities [sentence, position, tag], corrected by syntax."""
        hidden = gelu(self._linear("tags.correction.0", states))
        probs = batch.word_features[..., : len(UPOS_TAGS)]
        return self._linear("tags.correction.2", hidden) + np.log(probs + TAG_PROB_FLOOR)
