"""The tag classifier: a small network that predicts a word's tag from dense features.

The features never identify the word, so a classifier applies to any language. The built-in
classifier reads a word's links to a translation.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
lazy import torch
lazy from torch import nn

from ..core.progress import track_progress
from ..core.randomness import create_rng
from ..core.text_io import PathLike
from ..core.threads import use_torch_defaults
from ..corpus.forest import FloatArray, IntArray
from ..corpus.language_codes import LanguageRecords
from ..corpus.ud_labels import UPOS_TAGS
from ..formats.models.archive import ArchiveFormat, Arrays, Header
from .arrays import Float32s
lazy from .training import train_with_adamw

DEFAULT_STEP_COUNT = 4000

_HIDDEN_DIM = 128
_INPUT_DROPOUT = 0.1
_DROPOUT = 0.3
_BATCH_WORDS = 256
_LEARNING_RATE = 4e-3
_WEIGHT_DECAY = 0.1
# numpy lacks the error function. Interpolating between these points has an error under 1e-6.
_CDF_POINTS = np.linspace(-6, 6, 4001)
_NORMAL_CDF = np.array([math.erfc(-point / math.sqrt(2)) / 2 for point in _CDF_POINTS.tolist()])


def _migrate_1_to_2(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Add the list of training languages, which version 1 lacks."""
    return header | {"languages": []}, arrays


FORMAT = ArchiveFormat("ordersynth tag chooser", [_migrate_1_to_2])


class TagClassifierExamples(NamedTuple):
    """The training examples of one language."""

    features: Float32s  # [word, column]
    tags: IntArray  # [word] gold tags
    sampling_weights: FloatArray  # [word] the relative probability of being sampled


def _build_layers(feature_count: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Dropout(_INPUT_DROPOUT),
        nn.Linear(feature_count, _HIDDEN_DIM),
        nn.GELU(),
        nn.Dropout(_DROPOUT),
        nn.Linear(_HIDDEN_DIM, len(UPOS_TAGS)),
    )


@dataclass(frozen=True, eq=False)
class TagClassifier:
    """Predicts tag probabilities from rows of features."""

    # The parameters of `_build_layers`. Prediction uses numpy, since importing torch takes longer.
    weights: Mapping[str, Float32s]
    languages: LanguageRecords = ()  # The training languages.

    @classmethod
    def train(
        cls,
        examples: Sequence[TagClassifierExamples],
        seed: int,
        step_count: int = DEFAULT_STEP_COUNT,
    ) -> TagClassifier:
        """Train a classifier with a learning rate that decays linearly to zero.

        Args:
            examples: The examples of each training language.
            seed: The seed for initialization, sampling and dropout.
            step_count: The number of optimizer steps.
        """
        features, tags, sampling_weights = (np.concatenate(arrays) for arrays in zip(*examples))
        batches = create_rng(seed).choice(
            len(tags), (step_count, _BATCH_WORDS), p=sampling_weights / sampling_weights.sum()
        )
        with use_torch_defaults(), torch.random.fork_rng([]):
            torch.manual_seed(seed)
            layers = _build_layers(features.shape[1])

            def compute_loss(step: int) -> torch.Tensor:
                batch = batches[step]
                scores = layers(torch.from_numpy(features[batch]))
                return nn.functional.cross_entropy(scores, torch.from_numpy(tags[batch]))

            learning_rates = [
                _LEARNING_RATE * (1 - step / step_count) for step in range(step_count)
            ]
            progress = track_progress(learning_rates, "Training the classifier")
            train_with_adamw(layers, compute_loss, progress, _WEIGHT_DECAY)
        return cls({name: array.numpy() for name, array in layers.state_dict().items()})

    def predict_probs(self, features: Float32s) -> FloatArray:
        """Return tag probabilities [word, tag] for `features` [word, column]."""
        weights = self.weights
        hidden = features @ weights["1.weight"].T + weights["1.bias"]
        hidden *= np.interp(hidden, _CDF_POINTS, _NORMAL_CDF)  # GELU(x) = x Φ(x)
        scores = (hidden @ weights["4.weight"].T + weights["4.bias"]).astype(np.float64)
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        probs: FloatArray = odds / odds.sum(axis=1, keepdims=True)
        return probs

    def save(self, path: PathLike) -> None:
        """Write the classifier to `path` atomically."""
        arrays = {name: array.astype(np.float16) for name, array in self.weights.items()}
        _, feature_count = arrays["1.weight"].shape
        FORMAT.save(path, {"width": feature_count, "languages": self.languages}, arrays)


def read_tag_classifier(path: PathLike) -> TagClassifier:
    """Read the classifier that `TagClassifier.save` wrote to `path`."""
    with FORMAT.open(path) as (header, arrays):
        shapes = {
            "1.weight": (_HIDDEN_DIM, header["width"]),
            "1.bias": (_HIDDEN_DIM,),
            "4.weight": (len(UPOS_TAGS), _HIDDEN_DIM),
            "4.bias": (len(UPOS_TAGS),),
        }
        for name, shape in shapes.items():
            if arrays[name].shape != shape:
                raise ValueError(f"`{name}` must have shape {shape}, but has {arrays[name].shape}")
        weights = {name: arrays[name].astype(np.float32) for name in shapes}
        return TagClassifier(weights, header["languages"])
