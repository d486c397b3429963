"""Defines the forward pass of the in-context network, for both inference and training.

The network reads a whole document at once. Each stage first lets a word read the rest of the
document, and then its own sentence. Between two stages, the predicted tags and arcs are fed back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...corpus.forest import IntArray
from .architecture import (
    AGREEMENT_KEYS,
    ARC_FEATURE_WIDTHS,
    DOCUMENT_WIDTH,
    HEAD_WIDTH,
    MAX_ENCODED_LENGTH,
    MEMORY_HEAD_COUNT,
    MESSAGE_WIDTH,
    POOL_WIDTH,
    RELATION_WIDTH,
    NetworkSizes,
)
from .backend import Array, Backend, compute_softmax
from .context_statistics import compute_context_statistics
from .document import FORM, HEAD, TAG, TAG_COUNT
from .inputs import POOL_COUNT, NetworkInputs, bucket_offsets, encode_one_hot, get_offset_buckets
from .spelling import EDGE_NGRAM_COUNT

_DROPOUT, _NGRAM_DROPOUT = 0.1, 0.25
_ROTARY_FREQUENCIES = 1.5 * 300.0 ** -np.linspace(0, 1, HEAD_WIDTH // 2, endpoint=False)


class Scores(NamedTuple):
    """The unnormalized scores after one stage."""

    hidden: Array  # [word, channel] the input of the scorers
    tags: Array  # [word, tag]
    arc_blocks: list[Array]  # [sentence, dependent, head] for each block. The diagonal is the root.


def _normalize_rms(states: Array) -> Array:
    return states * ((states * states).mean(1)[:, None] + 1e-6) ** -0.5


@dataclass(frozen=True, eq=False)
class ForwardPass:
    """Applies `weights` to one document. *States* are arrays [word, width]."""

    sizes: NetworkSizes
    weights: Mapping[str, Array]
    backend: Backend
    inputs: NetworkInputs

    def score_stages(self) -> list[Scores]:
        """Return the scores after each stage. The last ones are the network's output."""
        states, stage_scores = self._encode_words()
        return [*stage_scores, self._score_tags_and_arcs("output", states)]

    def score_tags(self) -> Array:
        """Return the network's output for tags alone, as [word, tag]."""
        states, _ = self._encode_words()
        return self._score_tags("output", states)[1]

    def _encode_words(self) -> tuple[Array, list[Scores]]:
        """Return the final states, and the scores after each stage but the last."""
        states, stage_scores = self._embed_words(), []
        for stage in range(self.sizes.stage_count):
            for sublayer, name in (
                (self._pool_groups, f"pooling.{stage}"),
                (self._attend_to_sentence, f"attention.{2 * stage}"),
                (self._feed_forward, f"feed_forward.{2 * stage}"),
                (self._attend_to_memory, f"memory.{stage}"),
                (self._attend_to_sentence, f"attention.{2 * stage + 1}"),
                (self._feed_forward, f"feed_forward.{2 * stage + 1}"),
            ):
                update = self._project(f"{name}.residual", sublayer(name, _normalize_rms(states)))
                states = states + self.backend.apply_dropout(update, _DROPOUT)
            if stage < self.sizes.stage_count - 1:
                name, normalized = f"feedback.{stage}", _normalize_rms(states)
                stage_scores.append(self._score_tags_and_arcs(name, normalized))
                feedback = self._feed_back_scores(name, normalized, stage_scores[-1])
                states = states + self._project(f"{name}.residual", feedback)
        return _normalize_rms(states), stage_scores

    def score_relations(self, hidden: Array, head_indices: IntArray) -> Array:
        """Return [word, relation] for the final `Scores.hidden`. A root is its own head."""
        backend = self.backend
        projected = self._project("relations.input", hidden)
        dependents, candidates = backend.split(projected, [RELATION_WIDTH] * 2, 1)
        heads = candidates[backend.from_numpy(head_indices)]
        buckets = bucket_offsets(head_indices - np.arange(len(head_indices)))
        offsets = self._look_up("relations.offsets", buckets)
        sums = backend.apply_gelu(dependents + heads + offsets)
        products = dependents * backend.apply_tanh(heads)
        return self._project("relations.classifier", backend.concatenate([sums, products], 1))

    def split_blocks(self, values: Array) -> list[Array]:
        """Split `values` [word, channel] into blocks [sentence, position, channel]."""
        shapes = self.inputs.block_shapes
        parts = self.backend.split(values, [count * length for count, length in shapes], 0)
        return [part.reshape(*shape, -1) for part, shape in zip(parts, shapes)]

    def _join_blocks(self, blocks: Sequence[Array]) -> Array:
        shapes = self.inputs.block_shapes
        parts = [
            block.reshape(count * length, -1) for block, (count, length) in zip(blocks, shapes)
        ]
        return self.backend.concatenate(parts, 0)

    def _project(self, name: str, values: Array) -> Array:
        projected = values @ self.weights[f"{name}.weight"]
        if f"{name}.bias" in self.weights:
            projected += self.weights[f"{name}.bias"]
        return projected

    def _look_up(self, name: str, indices: IntArray) -> Array:
        return self.weights[f"{name}.table"][self.backend.from_numpy(indices)]

    def _apply_mlp(self, name: str, values: Array) -> Array:
        hidden = self.backend.apply_gelu(self._project(f"{name}.hidden", values))
        return self._project(f"{name}.output", hidden)

    def _embed_words(self) -> Array:
        """Sum the encodings of a word's spelling, its evidence and its statistics."""
        backend, inputs, affixes = self.backend, self.inputs, self.inputs.affixes
        hashes, form_count = affixes.compute_ngrams(), len(affixes.lengths)
        ngram_scales = backend.from_numpy(8 * (hashes[:, :, None] >= 0).astype(np.float32))
        ngrams = self._look_up("ngrams", hashes % self.sizes.bucket_count)
        ngrams = ngrams * backend.apply_dropout(ngram_scales, _NGRAM_DROPOUT)
        is_longer = affixes.lengths[:, None] > np.arange(MAX_ENCODED_LENGTH)
        parts = [
            self._look_up("characters", affixes.get_edge_characters()).reshape(form_count, -1),
            ngrams[:, :EDGE_NGRAM_COUNT].reshape(form_count, -1),
            ngrams[:, EDGE_NGRAM_COUNT:].sum(1) / 2,
            backend.from_numpy(is_longer.astype(np.float32)),
        ]
        spellings = self._apply_mlp("spelling", backend.concatenate(parts, 1))
        return (
            spellings[backend.from_numpy(inputs.document.text.words[:, FORM])]
            + backend.from_numpy(inputs.evidence) @ self.weights["evidence.table"]
            + self._apply_mlp("statistics", backend.from_numpy(inputs.statistics))
        )

    def _pool_groups(self, name: str, states: Array) -> Array:
        """Average over the document, and over the words with the same form, affix or neighbor."""
        backend, inputs, word_count = self.backend, self.inputs, len(states)
        widths = [DOCUMENT_WIDTH, POOL_COUNT * POOL_WIDTH]
        summaries, members = backend.split(self._project(f"{name}.input", states), widths, 1)
        document_mean = 2 * summaries.clip(min=0).sum(0) / (word_count + 1)
        members = members.reshape(word_count, POOL_COUNT, POOL_WIDTH)
        members = members * backend.from_numpy(inputs.is_pooled[:, :, None])
        totals = backend.sum_other_members(members, backend.from_numpy(inputs.pool_groups))
        means = totals / backend.from_numpy(inputs.pool_sizes[:, :, None] + 0.5)
        repeated_mean = document_mean * backend.from_numpy(np.ones((word_count, 1), np.float32))
        return backend.concatenate([repeated_mean, means.reshape(word_count, -1)], 1)

    def _attend_to_memory(self, name: str, states: Array) -> Array:
        """Attend to the support, and to a sample of the document's other words."""
        memory = states[self.backend.from_numpy(self.inputs.memory)]
        queries, keys, values = (
            self._project(f"{name}.{projection}", source)
            .reshape(1, len(source), MEMORY_HEAD_COUNT, -1)
            .swapaxes(1, 2)
            for projection, source in (("query", states), ("key", memory), ("value", memory))
        )
        return self.backend.attend(queries, keys, values).swapaxes(1, 2).reshape(len(states), -1)

    def _attend_to_sentence(self, name: str, states: Array) -> Array:
        """Apply self-attention with rotary position embeddings (Su et al. 2021)."""
        backend, outputs = self.backend, []
        for block in self.split_blocks(self._project(f"{name}.input", states)):
            sentence_count, length, _ = block.shape
            heads = block.reshape(sentence_count, length, -1, HEAD_WIDTH).swapaxes(1, 2)
            head_count = heads.shape[1] // 3
            unrotated, values = backend.split(heads, [2 * head_count, head_count], 1)
            angles = (np.arange(length)[:, None] * _ROTARY_FREQUENCIES).astype(np.float32)
            cosines, sines = backend.from_numpy(np.cos(angles)), backend.from_numpy(np.sin(angles))
            real, imaginary = backend.split(unrotated, [HEAD_WIDTH // 2] * 2, 3)
            rotated = [real * cosines - imaginary * sines, real * sines + imaginary * cosines]
            queries, keys = backend.split(backend.concatenate(rotated, 3), [head_count] * 2, 1)
            outputs.append(backend.attend(queries, keys, values).swapaxes(1, 2))
        return self._join_blocks(outputs)

    def _feed_forward(self, name: str, states: Array) -> Array:
        """Apply SwiGLU (Shazeer 2020) to a word's state and a quarter of each neighbor's state."""
        backend, shared = self.backend, states[:, : self.sizes.width // 4]
        previous = backend.concatenate([shared[-1:], shared[:-1]], 0)
        following = backend.concatenate([shared[1:], shared[:1]], 0)
        parts = [
            states,
            previous * backend.from_numpy(self.inputs.has_previous),
            following * backend.from_numpy(self.inputs.has_next),
        ]
        projected = self._project(f"{name}.input", backend.concatenate(parts, 1))
        gates, values = backend.split(projected, [projected.shape[1] // 2] * 2, 1)
        half_gates = gates / 2  # SiLU(x) = x / 2 * (1 + tanh(x / 2))
        return half_gates * (1 + backend.apply_tanh(half_gates)) * values

    def _score_tags(self, name: str, states: Array) -> tuple[Array, Array]:
        """Return `Scores.hidden` and `Scores.tags`."""
        hidden = self.backend.apply_gelu(self._project(f"{name}.hidden", states))
        return hidden, self._project(f"{name}.tags.classifier", hidden)

    def _score_tags_and_arcs(self, name: str, states: Array) -> Scores:
        """Score each arc by a dot product, its signed length, and the agreement of affixes."""
        backend = self.backend
        hidden, tag_scores = self._score_tags(name, states)
        projected = self._project(f"{name}.arcs", hidden)
        arc_width = (projected.shape[1] - sum(ARC_FEATURE_WIDTHS)) // 2
        affixes = np.stack([self.inputs.groups[key] for key in AGREEMENT_KEYS], 1)
        affix_blocks, arc_blocks = self.split_blocks(backend.from_numpy(affixes)), []
        for block, affix_block in zip(self.split_blocks(projected), affix_blocks):
            dependents, heads, dependent_offsets, head_offsets, agreement_weights = backend.split(
                block, [arc_width, arc_width, *ARC_FEATURE_WIDTHS], 2
            )
            positions = backend.from_numpy(np.arange(block.shape[1]))
            buckets = backend.from_numpy(get_offset_buckets(block.shape[1]))
            agreements = affix_block[:, :, None] == affix_block[:, None]
            arc_blocks.append(
                dependents @ heads.mT / 4
                + 2 * dependent_offsets[:, positions[:, None], buckets]
                + 2 * head_offsets[:, positions, buckets]
                + (agreements * agreement_weights[:, :, None]).sum(3)
            )
        return Scores(hidden, tag_scores, arc_blocks)

    def _feed_back_scores(self, name: str, states: Array, scores: Scores) -> Array:
        """Pass messages along the predicted arcs. A visible label replaces the prediction."""
        backend, document = self.backend, self.inputs.document
        text, is_visible = document.text, document.is_visible
        tag_probs = np.where(
            is_visible[:, TAG, None],
            encode_one_hot(text.words[:, TAG], TAG_COUNT),
            compute_softmax(backend.to_numpy(scores.tags)),
        )
        head_positions = np.where(
            text.words[:, HEAD] > 0, text.words[:, HEAD] - 1, text.compute_positions()
        )
        tag_blocks, arc_blocks, messages, start = [], [], [], 0
        message_blocks = self.split_blocks(self._project(f"{name}.messages", states))
        for block, arc_scores in zip(message_blocks, scores.arc_blocks):
            sentence_count, length, _ = block.shape
            words = np.arange(start, start + sentence_count * length).reshape(-1, length)
            start += words.size
            arc_probs = np.where(
                is_visible[words, HEAD, None],
                encode_one_hot(head_positions[words], length),
                compute_softmax(backend.to_numpy(arc_scores)),
            )
            tag_blocks.append(tag_probs[words])
            arc_blocks.append(arc_probs)
            arcs = backend.from_numpy(arc_probs)
            from_head, from_dependent = backend.split(block, [MESSAGE_WIDTH] * 2, 2)
            messages.append(
                backend.concatenate([arcs @ from_head, arcs.mT @ from_dependent / 2], 2)
            )
        statistics = compute_context_statistics(self.inputs, tag_blocks, arc_blocks)
        return backend.concatenate([self._join_blocks(messages), backend.from_numpy(statistics)], 1)
