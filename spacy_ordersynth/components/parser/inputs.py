"""Builds the network's input features for each word, and pads sentences into batches."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...corpus.forest import IntArray
from ...corpus.ud_labels import BOUNDARY_TAG_ID, UPOS_TAGS
from ...ml.arrays import Float32s
from ..word_arrays import WordArrays
from ..word_features import FEATS_FLAG_COUNT, SPELLING_FLAG_COUNT
from .context_statistics import LANGUAGE_STATISTICS_DIM, WORD_STATISTICS_DIM, ContextStatistics

AGREEMENT_FEATURE_COUNT = 9

_PADDING_GROWTH = 1.13  # The ratio between consecutive padded lengths.
# A batch costs about as much time as this many words, plus one word for each position.
_BATCH_OVERHEAD_WORDS = 30


class _InputSource(NamedTuple):
    """The data that inputs are computed from. `is_counted` [nodes] marks the counted words."""

    text: WordArrays
    statistics: ContextStatistics
    is_counted: NDArray[np.bool_]


class WordInputSpec(NamedTuple):
    """One group of input columns. `fill_columns` writes them into an array [nodes, width]."""

    width: int
    fill_columns: Callable[[_InputSource, Float32s], None]


def _fill_tag_probs(source: _InputSource, out: Float32s) -> None:
    text = source.text
    one_hot = np.eye(BOUNDARY_TAG_ID + 1, BOUNDARY_TAG_ID, dtype=np.float32)[text.tags]
    out[:] = np.where(text.get_max_tag_probs()[:, None] > 0, text.tag_probs, one_hot)


def _fill_tag_uncertainty(source: _InputSource, out: Float32s) -> None:
    max_probs = source.text.get_max_tag_probs().astype(np.float32)
    out[:, 0] = max_probs > 0
    out[:, 1] = (max_probs > 0) * np.sqrt(1 - max_probs)


def _fill_spelling(source: _InputSource, out: Float32s) -> None:
    out[:] = unpack_bit_flags(source.text.get_form_feature("flags"), SPELLING_FLAG_COUNT)


def _fill_morphology(source: _InputSource, out: Float32s) -> None:
    out[:] = unpack_bit_flags(source.text.get_morph_feature("flags"), FEATS_FLAG_COUNT)


def _fill_type_statistics(source: _InputSource, out: Float32s) -> None:
    source.statistics.fill_word_features(source.text, source.is_counted, out)


# A network's file lists its inputs by name. New inputs may be added, but none may change.
WORD_INPUTS = {
    "tag_probs": WordInputSpec(len(UPOS_TAGS), _fill_tag_probs),
    "tag_uncertainty": WordInputSpec(2, _fill_tag_uncertainty),
    "spelling": WordInputSpec(SPELLING_FLAG_COUNT, _fill_spelling),
    "morphology": WordInputSpec(FEATS_FLAG_COUNT, _fill_morphology),
    "type_statistics": WordInputSpec(WORD_STATISTICS_DIM, _fill_type_statistics),
}
# The tag input must come first, because the tag scorer reads those columns.
DEFAULT_INPUT_NAMES = ("tag_probs", "tag_uncertainty", "spelling", "morphology", "type_statistics")


def get_input_columns(names: Sequence[str]) -> dict[str, slice]:
    """Return the columns that each of these word inputs has in a word's row."""
    ends = accumulate(WORD_INPUTS[name].width for name in names)
    return {name: slice(end - WORD_INPUTS[name].width, end) for name, end in zip(names, ends)}


def get_input_width(names: Sequence[str]) -> int:
    """Return the width of a word's row for a network with these word inputs."""
    return sum(WORD_INPUTS[name].width for name in names)


def serialize_input_specs(names: Sequence[str], vector_width: int = 0) -> list[dict[str, Any]]:
    """Return the stored description of all inputs of a network with the word inputs `names`."""
    specs: list[dict[str, Any]] = [
        *({"name": name, "of": "word", "width": WORD_INPUTS[name].width} for name in names),
        {"name": "language_statistics", "of": "language", "width": LANGUAGE_STATISTICS_DIM},
        {"name": "agreement", "of": "pair", "width": AGREEMENT_FEATURE_COUNT},
    ]
    if vector_width:
        specs.append({"name": "encoder_vectors", "of": "encoder", "width": vector_width})
    return specs


def deserialize_input_names(specs: Sequence[dict[str, Any]]) -> tuple[str, ...]:
    """Return the names of the word inputs in the output of `serialize_input_specs`.

    Raises:
        InputError: If this release does not support one of the inputs.
    """
    supported_specs = serialize_input_specs(list(WORD_INPUTS))
    for entry in specs:
        if entry not in supported_specs and entry["name"] != "encoder_vectors":
            message = f"the network reads the input {entry['name']!r}, which this release lacks"
            raise InputError(f"{message}. Upgrade spacy-ordersynth")
    return tuple(entry["name"] for entry in specs if entry["of"] == "word")


class ParserBatch(NamedTuple):
    """Holds sentences that are padded to one length, with zeros."""

    nodes: IntArray  # [sentence, position] in the text; 0, which is a root node, for padding
    word_features: Float32s  # [sentence, position, the word inputs' widths]
    # [sentence, position, feature] hashes, or 0 for no value.
    agreement_keys: NDArray[np.int32]
    is_word: NDArray[np.bool_]  # [sentence, position]
    # [sentence] The LSTM reads this many positions. In training, they are all of the positions.
    padded_lengths: IntArray
    language_features: Float32s  # [language, LANGUAGE_STATISTICS_DIM]
    language_indices: IntArray  # [sentence]
    vectors: Float32s | None = None  # [sentence, position, width] from an encoder


@dataclass(frozen=True)
class ParserInputs:
    """A text with all of its network inputs. The sentences may be in several languages."""

    text: WordArrays
    word_features: Float32s  # [nodes, the word inputs' widths]
    agreement_keys: NDArray[np.int32]  # [nodes, AGREEMENT_FEATURE_COUNT]
    language_features: Float32s  # [language, LANGUAGE_STATISTICS_DIM]
    language_indices: IntArray  # [sentences]
    vectors: NDArray[np.float16] | None = None  # [nodes, width] from an encoder, standardized

    @classmethod
    def from_text(
        cls,
        text: WordArrays,
        statistics: ContextStatistics,
        is_counted: NDArray[np.bool_],
        names: Sequence[str],
    ) -> ParserInputs:
        """Compute the word inputs `names`, and the pair and language inputs, for `text`.

        `is_counted` [sentences] marks the sentences that `statistics` includes.
        """
        source = _InputSource(text, statistics, np.repeat(is_counted, text.lengths + 1))
        word_features = np.zeros((len(text.tags), get_input_width(names)), np.float32)
        for name, columns in get_input_columns(names).items():
            WORD_INPUTS[name].fill_columns(source, word_features[:, columns])
        return cls(
            text=text,
            word_features=word_features,
            agreement_keys=_build_agreement_keys(text),
            language_features=statistics.language_features[None],
            language_indices=np.zeros(len(text), np.int64),
        )

    @classmethod
    def concatenate(cls, parts: Sequence[ParserInputs]) -> ParserInputs:
        """Return the sentences of all `parts`, in order. Each part must be in a single language."""
        vectors = [part.vectors for part in parts if part.vectors is not None]
        return cls(
            text=WordArrays.concatenate([part.text for part in parts]),
            word_features=np.concatenate([part.word_features for part in parts]),
            agreement_keys=np.concatenate([part.agreement_keys for part in parts]),
            language_features=np.concatenate([part.language_features for part in parts]),
            language_indices=np.repeat(np.arange(len(parts)), [len(part.text) for part in parts]),
            vectors=np.concatenate(vectors) if vectors else None,
        )

    def with_vectors(self, vectors: NDArray[np.float16] | None) -> ParserInputs:
        """Add an encoder's vectors [nodes, width], for a network that reads them."""
        return replace(self, vectors=vectors)

    def select_sentences(self, indices: IntArray) -> ParserInputs:
        """Return the sentences at `indices`."""
        starts, node_indices = self.text.locate_sentences(indices)
        return replace(
            self,
            text=self.text.select_nodes(starts, node_indices),
            word_features=self.word_features[node_indices],
            agreement_keys=self.agreement_keys[node_indices],
            language_indices=self.language_indices[indices],
            vectors=None if self.vectors is None else self.vectors[node_indices],
        )

    def build_batch(self, indices: IntArray) -> ParserBatch:
        """Pad the sentences at `indices` into one batch."""
        lengths = self.text.lengths[indices]
        padded_lengths = _compute_padded_lengths(lengths)
        positions = np.arange(padded_lengths.max())
        is_word = positions < lengths[:, None]
        node_indices = (self.text.starts[indices, None] + 1 + positions) * is_word
        languages, language_indices = np.unique(self.language_indices[indices], return_inverse=True)
        return ParserBatch(
            nodes=node_indices,
            word_features=self.word_features[node_indices],
            agreement_keys=self.agreement_keys[node_indices],
            is_word=is_word,
            padded_lengths=padded_lengths,
            language_features=self.language_features[languages],
            language_indices=language_indices,
            vectors=None if self.vectors is None else self.vectors[node_indices].astype(np.float32),
        )


@dataclass(frozen=True)
class LazyParserInputs:
    """Computes the inputs of one batch at a time. Those of a whole text take 2.5 kB for each word.

    The fields are the arguments of `ParserInputs.from_text` and `ParserInputs.with_vectors`.
    """

    text: WordArrays
    statistics: ContextStatistics
    is_counted: NDArray[np.bool_]
    names: Sequence[str]
    vectors: NDArray[np.float16] | None = None

    def select_sentences(self, indices: IntArray) -> ParserInputs:
        """Return the inputs of the sentences at `indices`."""
        starts, node_indices = self.text.locate_sentences(indices)
        text = self.text.select_nodes(starts, node_indices)
        inputs = ParserInputs.from_text(text, self.statistics, self.is_counted[indices], self.names)
        return inputs.with_vectors(None if self.vectors is None else self.vectors[node_indices])

    def build_batch(self, indices: IntArray) -> ParserBatch:
        """Return what `ParserInputs.build_batch` would for the whole text."""
        batch = self.select_sentences(indices).build_batch(np.arange(len(indices)))
        positions = np.arange(batch.is_word.shape[1])
        return batch._replace(
            nodes=(self.text.starts[indices, None] + 1 + positions) * batch.is_word
        )


def unpack_bit_flags(values: IntArray, count: int) -> NDArray[np.uint8]:
    """Return the `count` lowest bits of each of `values`, as [value, count]."""
    octets = values.astype("<i8").view(np.uint8).reshape(-1, 8)
    return np.unpackbits(octets, axis=1, count=count, bitorder="little")


def _build_agreement_keys(text: WordArrays) -> NDArray[np.int32]:
    """Return the values in which two words may agree, as [nodes, AGREEMENT_FEATURE_COUNT]."""
    form_keys = map(text.get_form_feature, ("form", "suffix2", "prefix2", "last_character"))
    feats_keys = map(text.get_morph_feature, ("case", "number", "gender", "person"))
    tags = (text.tags + 1) % (BOUNDARY_TAG_ID + 1)  # A root node gets 0, which means no value.
    return np.stack([*form_keys, *feats_keys, tags], axis=1).astype(np.int32)


def _compute_padded_lengths(lengths: IntArray) -> IntArray:
    """Return each sentence's padded length.

    Padding affects the network's output, so the length must not depend on other sentences.
    """
    # Round up to a power of _PADDING_GROWTH. The epsilons absorb floating-point error.
    steps = np.ceil(np.log(lengths) / np.log(_PADDING_GROWTH) - 1e-9)
    return np.floor(_PADDING_GROWTH**steps + 1e-6).astype(np.int64)


def bucket_by_length(
    lengths: IntArray, batch_words: int, order: IntArray | None = None
) -> Iterator[IntArray]:
    """Yield indices of sentences with equal padded length, about `batch_words` words at a time."""
    order = np.arange(len(lengths)) if order is None else order
    padded = _compute_padded_lengths(lengths[order])
    for length in np.unique(padded):
        bucket = order[padded == length]
        batch_count = min(len(bucket), math.ceil(len(bucket) * length / batch_words))
        yield from np.array_split(bucket, batch_count)


def merge_buckets(lengths: IntArray, buckets: Iterable[IntArray]) -> list[IntArray]:
    """Merge the buckets of `bucket_by_length` where extra padding is cheaper than an extra batch.

    Only the numpy network supports sentences with different padded lengths in one batch.
    """
    padded = _compute_padded_lengths(lengths)
    batches: list[IntArray] = []
    for bucket in reversed(list(buckets)):
        length = padded[bucket[0]]
        extra_length = padded[batches[-1][0]] - length if batches else 0
        if 0 < len(bucket) * extra_length <= _BATCH_OVERHEAD_WORDS + length:
            batches[-1] = np.concatenate([batches[-1], bucket])
        else:
            batches.append(bucket)
    return batches
