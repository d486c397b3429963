"""Defines the layer sizes, weight shapes and constants that the torch and numpy networks share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...corpus.forest import IntArray
from ...corpus.ud_labels import UD_RELATIONS, UPOS_TAGS
from ...formats.models.stored_fields import StoredFields
from .context_statistics import LANGUAGE_STATISTICS_DIM
from .inputs import AGREEMENT_FEATURE_COUNT, get_input_width

MASKED_SCORE = -1e4

TAG_PROB_FLOOR = 1e-3  # Added to a tagger's probabilities, so that the syntax can overrule a zero.

# Layers that start at zero in fine-tuning are scaled, which multiplies their learning rate.
VOCABULARY_SCALE, SUBTYPE_SCALE = 10.0, 3.0

_DISTANCE_STEPS = (1, 2, 3, 4, 5, 7, 10, 15, 25)

DISTANCE_BUCKET_COUNT = 2 * len(_DISTANCE_STEPS) + 1

# The first columns of `agreement_keys` are the form, and its last and first two letters.
_WORD_TYPE_COUNT = 3

# The keys of the two integer arrays among a fine-tuned network's weights.
VOCABULARY_TYPES_KEY, SUBTYPE_RELATIONS_KEY = "encode.vocabulary.types", "subtypes.relations"

VOCABULARY_VECTORS_KEY = "encode.vocabulary.vectors"

WeightShapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class LayerSizes:
    """Holds the widths of the network's layers."""

    word_dim: int = 128
    language_dim: int = 32
    lstm_dim: int = 128
    layer_count: int = 2
    arc_dim: int = 96
    relation_dim: int = 64
    # The width of an encoder's vectors, or 0 if the network reads none.
    vector_dim: int = field(default=0, repr=False)

    @property
    def lstm_input_dims(self) -> list[int]:
        """Return the width of each BiLSTM layer's input."""
        return [self.word_dim] + [2 * self.lstm_dim] * (self.layer_count - 1)


LAYER_SIZES_FIELDS = StoredFields(
    word="word_dim",
    language="language_dim",
    state="lstm_dim",
    layers="layer_count",
    arc="arc_dim",
    relation="relation_dim",
    vector="vector_dim",
)


@cache
def compute_distance_buckets(length: int) -> IntArray:
    """Return the bucket of the signed distance to the head, as [dependent, head]."""
    offsets = np.arange(length) - np.arange(length)[:, None]
    steps = np.searchsorted(_DISTANCE_STEPS, abs(offsets), "right")
    return np.sign(offsets) * steps + len(_DISTANCE_STEPS)


def compute_word_type_codes(agreement_keys: NDArray[np.int32]) -> IntArray:
    """Return the vocabulary codes of each word's form, suffix and prefix, as [..., type]."""
    keys = agreement_keys[..., :_WORD_TYPE_COUNT].astype(np.int64)
    return keys * _WORD_TYPE_COUNT + np.arange(_WORD_TYPE_COUNT)


def _get_layer_shapes(name: str, *shape: int) -> WeightShapes:
    return {f"{name}.weight": shape, f"{name}.bias": shape[:1]}


def _get_lstm_shapes(name: str, input_dim: int, state_dim: int) -> WeightShapes:
    gate_dim = 4 * state_dim
    shapes: WeightShapes = {}
    for direction in ("l0", "l0_reverse"):
        shapes[f"{name}.weight_ih_{direction}"] = (gate_dim, input_dim)
        shapes[f"{name}.weight_hh_{direction}"] = (gate_dim, state_dim)
        shapes[f"{name}.bias_ih_{direction}"] = (gate_dim,)
        shapes[f"{name}.bias_hh_{direction}"] = (gate_dim,)
    return shapes


def get_weight_shapes(
    sizes: LayerSizes, input_names: Sequence[str], type_count: int, subtype_count: int
) -> WeightShapes:
    """Return the name and shape of each stored array of a network."""
    state_dim = 2 * sizes.lstm_dim
    shapes = _get_layer_shapes("encode.language.0", 2 * sizes.language_dim, LANGUAGE_STATISTICS_DIM)
    shapes |= _get_layer_shapes("encode.language.1", 2 * sizes.language_dim)
    shapes |= _get_layer_shapes("encode.language.3", sizes.language_dim, 2 * sizes.language_dim)
    shapes |= _get_layer_shapes("encode.word", sizes.word_dim, get_input_width(input_names))
    shapes |= _get_layer_shapes("encode.word_in_language", sizes.word_dim, sizes.language_dim)
    shapes |= _get_layer_shapes("encode.refine.1", sizes.word_dim, sizes.word_dim)
    shapes |= _get_layer_shapes("encode.normalize", sizes.word_dim)
    for index, width in enumerate(sizes.lstm_input_dims):
        shapes |= _get_lstm_shapes(f"encode.layers.{index}", width, sizes.lstm_dim)
    shapes |= _get_layer_shapes("encode.state_in_language", state_dim, sizes.language_dim)
    if sizes.vector_dim:
        shapes |= _get_layer_shapes("encode.vectors.hidden", state_dim, sizes.vector_dim)
        shapes["encode.vectors.output.weight"] = (sizes.word_dim + state_dim, state_dim)
    if type_count:
        shapes[VOCABULARY_VECTORS_KEY] = (type_count, sizes.word_dim)
        shapes[VOCABULARY_TYPES_KEY] = (type_count,)
    shapes |= _get_layer_shapes("arcs.mlp", 2 * sizes.arc_dim, state_dim)
    shapes |= _get_layer_shapes(
        "arcs.arc_dep",
        sizes.arc_dim + DISTANCE_BUCKET_COUNT + AGREEMENT_FEATURE_COUNT,
        sizes.arc_dim,
    )
    shapes |= _get_layer_shapes("arcs.arc_head", DISTANCE_BUCKET_COUNT, sizes.arc_dim)
    shapes |= _get_layer_shapes("relations.mlp", 2 * sizes.relation_dim, state_dim)
    shapes["relations.distance.weight"] = (DISTANCE_BUCKET_COUNT, sizes.relation_dim)
    shapes |= _get_layer_shapes("relations.agreement", sizes.relation_dim, AGREEMENT_FEATURE_COUNT)
    shapes |= _get_layer_shapes("relations.output", len(UD_RELATIONS), 2 * sizes.relation_dim)
    shapes |= _get_layer_shapes("tags.correction.0", sizes.relation_dim, state_dim)
    shapes |= _get_layer_shapes("tags.correction.2", len(UPOS_TAGS), sizes.relation_dim)
    if subtype_count:
        shapes["subtypes.weights"] = (2 * state_dim, subtype_count)
        shapes["subtypes.bias"] = (subtype_count,)
        shapes[SUBTYPE_RELATIONS_KEY] = (subtype_count,)
    return shapes
