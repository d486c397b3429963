"""Fine-tunes the network on gold trees, in one fit or in incremental updates. Requires torch.

In a fit, replicas of the network train in parallel, each on all folds but one. Their predictions on
the held-out folds estimate the accuracy. Training then continues on all sentences, from the mean of
the replicas' weights.
"""

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import torch

from ...core.progress import track_progress
from ...core.randomness import create_rng
from ...core.threads import limit_blas_threads, map_in_threads, use_torch_defaults
from ...corpus.forest import IntArray
from ...corpus.sentence import MISSING_HEAD
from ..word_arrays import count_sentences_to_reach
from .inference import InferenceNetwork
from .inputs import ParserInputs
from .network import BiaffineNetwork, TensorBatch
from .trainer import OptimizerState, ParserTargets, ParserTrainer, compute_subtype_losses

_FINAL_PEAK_LEARNING_RATE = 1.5e-3
# The learning rate rises for this fraction of the steps, and then falls to zero.
_WARMUP_FRACTION = 0.1
_BATCH_WORDS = 120
_LENGTH_JITTER_RANGE = (0.85, 1.15)  # Random factors on lengths, so that batches vary by epoch.
_MIN_BATCHES = 8  # Per epoch, if there are enough sentences.
_DROPOUT = 0.15
# The learning rate for one sentence. It scales with the square root of the sentence count.
_UPDATE_RATE = 2e-4
_UPDATE_STEPS = 2
_SUBTYPE_RATE, _MAX_SUBTYPE_STEPS = 0.03, 60
_TARGET_SUBTYPE_LOSS = 0.2  # Gives the correct label a probability of about 0.8.
_REPLAY_RATIO = 4  # Replayed words per new word in an update.


class _Schedule(NamedTuple):
    """The number of replicas, and their epochs before and after the held-out evaluation."""

    replica_count: int
    fold_epochs: int
    final_epochs: int
    peak_learning_rate: float  # Before the held-out evaluation.


_DEFAULT_SCHEDULE = _Schedule(2, 3, 2, 3e-3)
# With fewer gold heads, half of the gold is too little for a replica, and more replicas are cheap.
# A shorter schedule at a higher rate loses accuracy with an encoder.
_SMALL_GOLD_HEADS, _SMALL_GOLD_SCHEDULE = 400, _Schedule(4, 8, 0, 2e-3)
# The fine-tuned weights get an interpolation weight of 0.5 at 50 gold heads, and of 1 at 1,000.
_FULL_WEIGHT_HEADS, _INTERPOLATION_EXPONENT = 1000, 0.23


class FineTuningData(NamedTuple):
    """Holds the gold sentences."""

    views: list[ParserInputs]  # As in `TrainingData.views`.
    targets: ParserTargets

    def get_tree_indices(self) -> IntArray:
        """Return the indices of the sentences that have at least one head."""
        text = self.views[0].text
        return np.flatnonzero(np.add.reduceat(text.heads != MISSING_HEAD, text.starts[:-1]))


class _Replica:
    """Trains a copy of the network. It has its own random generators, so it is thread-safe."""

    def __init__(self, network: InferenceNetwork, gold: FineTuningData, seed: int) -> None:
        self.trainer = ParserTrainer(
            BiaffineNetwork.from_inference_network(network),
            _BATCH_WORDS,
            _DROPOUT,
            weight_decay=0.0,
        )
        self.trainer.network.encode.dropout.generator = torch.Generator().manual_seed(seed)
        self._rng = create_rng(seed)
        self._gold = gold

    def train_step(
        self, sentence_indices: IntArray, view_index: int, learning_rate: float
    ) -> float:
        inputs = self._gold.views[view_index % len(self._gold.views)]
        return self.trainer.train_step(
            inputs.build_batch(sentence_indices), inputs.text, self._gold.targets, learning_rate
        )

    def build_batches(self, sentence_indices: IntArray) -> list[IntArray]:
        """Divide the sentences into batches of similar length, in a random order."""
        lengths = self._gold.views[0].text.lengths[sentence_indices]
        order = np.argsort(lengths * self._rng.uniform(*_LENGTH_JITTER_RANGE, len(lengths)))
        batch_words = min(_BATCH_WORDS, lengths.sum() / _MIN_BATCHES)
        batch_indices = (np.cumsum(lengths[order]) - 1) // batch_words
        batches = np.split(sentence_indices[order], np.flatnonzero(np.diff(batch_indices)) + 1)
        return [batches[index] for index in self._rng.permutation(len(batches))]

    def train_epoch(
        self, sentence_indices: IntArray, epoch: int, epochs: int, peak_rate: float
    ) -> None:
        """Train for one epoch. Epochs alternate between views, ending with the first view."""
        batches = self.build_batches(sentence_indices)
        for step, batch in enumerate(batches):
            progress = (epoch + (step + 0.5) / len(batches)) / epochs
            learning_rate = peak_rate * min(
                progress / _WARMUP_FRACTION, (1 - progress) / (1 - _WARMUP_FRACTION)
            )
            self.train_step(batch, epochs - 1 - epoch, learning_rate)


def _average_weights(replicas: Sequence[_Replica]) -> None:
    with torch.no_grad():
        for tensors in zip(*(replica.trainer.network.parameters() for replica in replicas)):
            mean = torch.stack(tensors).mean(dim=0)
            for tensor in tensors:
                tensor.copy_(mean)


@use_torch_defaults()
@limit_blas_threads()
def fine_tune_network(
    network: InferenceNetwork, gold: FineTuningData, seed: int
) -> tuple[InferenceNetwork, list[InferenceNetwork]]:
    """Fine-tune `network` on the trees of `gold`.

    Returns:
        The fine-tuned network, and the fold networks. Of n fold networks, network i was not trained
        on `trees[i::n]`. With a single tree there are none.
    """
    tree_indices = gold.get_tree_indices()
    head_count = int(np.count_nonzero(gold.views[0].text.heads != MISSING_HEAD))
    max_replicas, epochs, final_epochs, peak_learning_rate = (
        _SMALL_GOLD_SCHEDULE if head_count < _SMALL_GOLD_HEADS else _DEFAULT_SCHEDULE
    )
    replica_count = min(max_replicas, len(tree_indices))
    rng = create_rng(seed)
    replicas = [
        _Replica(network, gold, replica_seed)
        for replica_seed in rng.integers(2**62, size=replica_count).tolist()
    ]

    def train(training_sets: Sequence[IntArray], epoch: int, epochs: int, peak_rate: float) -> None:
        pairs = list(zip(replicas, training_sets))
        map_in_threads(lambda pair: pair[0].train_epoch(pair[1], epoch, epochs, peak_rate), pairs)

    training_sets = [
        np.delete(tree_indices, slice(fold, None, replica_count)) for fold in range(replica_count)
    ]
    for epoch in track_progress(range(epochs), "Training on folds of the gold trees, in epochs"):
        train(
            training_sets if replica_count > 1 else [tree_indices],
            epoch,
            epochs,
            peak_learning_rate,
        )
    interpolation_weight = min(1.0, head_count / _FULL_WEIGHT_HEADS) ** _INTERPOLATION_EXPONENT

    def export_network(replica: _Replica) -> InferenceNetwork:
        return replica.trainer.network.to_inference_network().interpolate_weights(
            network, interpolation_weight
        )

    fold_networks = list(map(export_network, replicas)) if replica_count > 1 else []
    _average_weights(replicas)
    for epoch in track_progress(range(final_epochs), "Training on all gold trees, in epochs"):
        train(
            np.array_split(rng.permutation(tree_indices), replica_count),
            epoch,
            final_epochs,
            _FINAL_PEAK_LEARNING_RATE,
        )
        _average_weights(replicas)
    return export_network(replicas[0]).round_to_float16(), fold_networks


def _train_subtype_scorer(network: BiaffineNetwork, gold: FineTuningData, new_count: int) -> None:
    """Train the subtype scorer alone until it fits the first `new_count` sentences.

    The steps of an update are too small for a new label, whose weights start at zero.
    """
    inputs, subtype_ids = gold.views[0], gold.targets.subtype_ids
    if (
        not network.subtypes
        or subtype_ids is None
        or subtype_ids[: inputs.text.starts[new_count]].max() < 0
    ):
        return
    tree_indices = gold.get_tree_indices()
    batches = [view.build_batch(tree_indices) for view in gold.views]
    with torch.no_grad():
        states = [network.encode(TensorBatch.from_batch(batch)) for batch in batches]
    learning_rate = _SUBTYPE_RATE / states[0][batches[0].is_word].square().sum(dim=1).mean()
    for _ in range(_MAX_SUBTYPE_STEPS):
        view_losses = (
            compute_subtype_losses(network, *pair, inputs.text, subtype_ids)
            for pair in zip(states, batches)
        )
        losses = torch.stack(list(view_losses)).amax(dim=0)
        if losses[: np.count_nonzero(tree_indices < new_count)].max() < _TARGET_SUBTYPE_LOSS:
            return
        (gradient,) = torch.autograd.grad(losses.sum(), network.subtypes.weights)
        network.subtypes.weights.data -= learning_rate * gradient


@use_torch_defaults()
@limit_blas_threads()
def update_network(
    network: InferenceNetwork,
    optimizer_state: OptimizerState,
    gold: FineTuningData,
    new_count: int,
    seed: int,
) -> tuple[InferenceNetwork, OptimizerState, float]:
    """Take a few steps on the first `new_count` sentences, mixed with replayed ones.

    `optimizer_state` comes from the previous call, and is not modified.

    Returns:
        The updated network, the new optimizer state, and the summed loss of the steps.
    """
    tree_indices = gold.get_tree_indices()
    replica = _Replica(network, gold, seed % 2**62)
    replica.trainer.optimizer_state = deepcopy(optimizer_state)
    lengths = gold.views[0].text.lengths
    new_trees, replayed_trees = (
        tree_indices[tree_indices < new_count],
        tree_indices[tree_indices >= new_count],
    )
    group_count = min(len(new_trees), 1 + int(lengths[new_trees].sum()) // _BATCH_WORDS)
    loss = 0.0
    for group in np.array_split(new_trees, group_count):
        replayed_count = count_sentences_to_reach(
            lengths[replayed_trees], _REPLAY_RATIO * int(lengths[group].sum())
        )
        learning_rate = _UPDATE_RATE * np.sqrt(len(group))
        for step, replayed_indices in enumerate(
            np.array_split(replayed_trees[:replayed_count], _UPDATE_STEPS)
        ):
            loss += replica.train_step(
                np.concatenate([group, replayed_indices]), _UPDATE_STEPS - 1 - step, learning_rate
            )
        replayed_trees = np.roll(replayed_trees, -replayed_count)
    _train_subtype_scorer(replica.trainer.network, gold, new_count)
    # The vocabulary and the subtype labels change between calls, so their state is dropped.
    kept_state = {
        name: state
        for name, state in replica.trainer.optimizer_state.items()
        if not name.startswith(("encode.vocabulary", "subtypes"))
    }
    return replica.trainer.network.to_inference_network().round_to_float16(), kept_state, loss
