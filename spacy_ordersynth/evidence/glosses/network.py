"""The network that predicts tags from glosses, and its file format."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...components.calibration import CALIBRATION_FIELDS, Calibration
from ...components.parser.numpy_layers import log_softmax
from ...components.parser.pretrained import PretrainedParser
from ...core.text_io import PathLike
from ...core.threads import limit_blas_threads, map_in_threads
from ...corpus.forest import IntArray
from ...corpus.ud_labels import UD_RELATIONS, UPOS_TAGS
from ...formats.models.archive import ArchiveFormat, Arrays, Header
from ...ml.arrays import Float32s, select_ragged_rows
from .english_lexicon import EnglishLexicon
from .features import DENSE_FEATURE_DIM, TRANSLATION_CONTEXT_COUNT, GlossInputs

FORMAT = ArchiveFormat("ordersynth gloss tagger")
BUILT_IN_PATH = Path(__file__).parent / "data" / "glosses.zip"

HIDDEN_DIM = 96
CONTEXT_RADIUS = 3  # The number of neighbours on each side that affect a word's tag.
_NORM_EPSILON = 1e-5
_INFERENCE_BATCH_NODES = 5000

GlossStates = NDArray[np.float16]


def _list_weight_shapes(feature_count: int) -> dict[str, tuple[int, ...]]:
    """Return the shape of each stored weight. A linear layer's matrix is [output, input]."""
    shapes: dict[str, tuple[int, ...]] = {
        "sparse.weight": (feature_count, HIDDEN_DIM),
        "context.weight": (TRANSLATION_CONTEXT_COUNT, HIDDEN_DIM),
    }
    for name, input_dim, output_dim in (
        ("dense", DENSE_FEATURE_DIM, HIDDEN_DIM),
        ("word", HIDDEN_DIM, HIDDEN_DIM),
        ("windows.0", 3 * HIDDEN_DIM, HIDDEN_DIM),
        ("windows.1", 3 * HIDDEN_DIM, HIDDEN_DIM),
        ("output", HIDDEN_DIM, len(UPOS_TAGS)),
        ("relations", HIDDEN_DIM, len(UD_RELATIONS)),
    ):
        shapes |= {f"{name}.weight": (output_dim, input_dim), f"{name}.bias": (output_dim,)}
    return shapes


@dataclass(frozen=True, eq=False)
class GlossNetwork:
    """Two layers per word type, followed by two dilated convolutions over its neighbours.

    It runs in numpy, because importing torch takes longer than tagging a text.
    """

    weights: Mapping[str, Float32s]

    def _project(self, name: str, states: Float32s) -> Float32s:
        return states @ self.weights[f"{name}.weight"].T + self.weights[f"{name}.bias"]

    def _embed_words(self, inputs: GlossInputs, type_indices: IntArray) -> Float32s:
        """Return the context-free states [type, HIDDEN_DIM] of `type_indices`."""
        starts, entries = select_ragged_rows(inputs.feature_starts, type_indices)
        vectors = self.weights["sparse.weight"][inputs.feature_indices[entries]]
        vectors *= inputs.feature_values[entries, None]
        states = self._project("dense", inputs.dense_features[type_indices])
        has_features = np.diff(starts) > 0
        states[has_features] += np.add.reduceat(vectors, starts[:-1][has_features])
        states = states.clip(min=0)
        return states + self._project("word", states).clip(min=0)

    def compute_states(self, inputs: GlossInputs, nodes: IntArray) -> Float32s:
        """Return the states [position, HIDDEN_DIM] of the consecutive `nodes` [position]."""
        type_indices, inverse = np.unique(inputs.type_indices[nodes], return_inverse=True)
        states = self._embed_words(inputs, type_indices)[inverse]
        states += self.weights["context.weight"][inputs.translation_contexts[nodes]]
        for layer_index, dilation in enumerate((1, 2)):
            padded = np.pad(states, [(dilation, dilation), (0, 0)])
            window = np.hstack([padded[: -2 * dilation], states, padded[2 * dilation :]])
            states += self._project(f"windows.{layer_index}", window).clip(min=0)
        states -= states.mean(axis=1, keepdims=True)
        states /= np.sqrt(states.var(axis=1, keepdims=True) + _NORM_EPSILON)
        return states

    def predict(self, inputs: GlossInputs) -> tuple[Float32s, GlossStates]:
        """Return the tag probabilities [nodes, tag] and the states [nodes, HIDDEN_DIM]."""
        inputs, node_indices = _repeat_roots(inputs)
        node_count = len(inputs.type_indices)

        def predict_batch(start: int) -> tuple[Float32s, GlossStates]:
            end = min(node_count, start + _INFERENCE_BATCH_NODES)
            nodes = np.arange(start - CONTEXT_RADIUS, end + CONTEXT_RADIUS) % node_count
            states = self.compute_states(inputs, nodes)[CONTEXT_RADIUS:-CONTEXT_RADIUS]
            return np.exp(log_softmax(self._project("output", states))), states.astype(np.float16)

        batch_starts = range(0, node_count, _INFERENCE_BATCH_NODES)
        with limit_blas_threads():
            probs, vectors = zip(*map_in_threads(predict_batch, batch_starts))
        return np.concatenate(probs)[node_indices], np.concatenate(vectors)[node_indices]


def _repeat_roots(inputs: GlossInputs) -> tuple[GlossInputs, IntArray]:
    """Repeat each root node, so that no convolution crosses a sentence boundary.

    The second result is the index of each original node in the padded inputs.
    """
    repeats = np.where(inputs.type_indices == 0, CONTEXT_RADIUS, 1)
    padded = inputs._replace(
        type_indices=np.repeat(inputs.type_indices, repeats),
        translation_contexts=np.repeat(inputs.translation_contexts, repeats),
    )
    return padded, np.cumsum(repeats) - 1


def pad_between_sentences(inputs: GlossInputs, labels: IntArray) -> tuple[GlossInputs, IntArray]:
    """Return `inputs` and `labels` [nodes, ...], padded as in `GlossNetwork.predict`."""
    padded, node_indices = _repeat_roots(inputs)
    return padded, np.repeat(labels, np.diff(node_indices, prepend=-1), axis=0)


@dataclass(frozen=True, eq=False)
class GlossTagger:
    """The gloss network, with its feature names, its English lexicon and a parser."""

    network: GlossNetwork
    feature_names: list[str]
    lexicon: EnglishLexicon
    # Reads the network's states. It is None in a saved model, which stores its own parser.
    parser: PretrainedParser | None
    calibration: Calibration  # Predicts the UAS from the mean probability of the tags.

    @cached_property
    def feature_indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.feature_names)}

    def serialize(self) -> tuple[Header, Arrays]:
        """Return the header and the arrays that represent the tagger, without its parser."""
        header = {
            "features": self.feature_names,
            "calibration": CALIBRATION_FIELDS.dump(self.calibration),
        }
        weights = self.network.weights.items()
        arrays = {f"glosses.{name}": weight.astype(np.float16) for name, weight in weights}
        return header, {**arrays, **self.lexicon.serialize()}

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> GlossTagger:
        """Rebuild a tagger from the output of `serialize`."""
        weights = {}
        for name, shape in _list_weight_shapes(len(header["features"])).items():
            weights[name] = arrays[f"glosses.{name}"].astype(np.float32)
            if weights[name].shape != shape:
                raise ValueError(f"`{name}` must have shape {shape}, but has {weights[name].shape}")
            if not np.isfinite(weights[name]).all():
                raise ValueError("the weights of the gloss tagger contain NaN or infinity")
        lexicon = EnglishLexicon.deserialize(arrays)
        calibration = Calibration(**CALIBRATION_FIELDS.load(header["calibration"]))
        return cls(GlossNetwork(weights), header["features"], lexicon, None, calibration)

    def save(self, path: PathLike) -> None:
        """Write the tagger and its parser to `path` atomically."""
        assert self.parser
        header, arrays = self.serialize()
        header["network"], parser_arrays = self.parser.serialize()
        FORMAT.save(path, header, {**arrays, **parser_arrays})


@cache
def _load_built_in_tagger() -> GlossTagger:
    return load_gloss_tagger(BUILT_IN_PATH)


def load_gloss_tagger(path: PathLike | None = None) -> GlossTagger:
    """Read the gloss tagger at `path`. If `path` is None, return the cached built-in tagger."""
    if not path:
        return _load_built_in_tagger()
    with FORMAT.open(path) as (header, arrays):
        parser = PretrainedParser.deserialize(header["network"], arrays)
        return replace(GlossTagger.deserialize(header, arrays), parser=parser)
