"""Trains one network on rounds of episodes, with checkpoints from which training can resume."""

import hashlib
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from ..components.parser.architecture import LAYER_SIZES_FIELDS, LayerSizes
from ..components.parser.inference import InferenceNetwork
from ..components.parser.inputs import DEFAULT_INPUT_NAMES, ParserInputs
from ..components.parser.network import BiaffineNetwork
from ..components.parser.trainer import ParserTargets, ParserTrainer
from ..components.settings import NetworkSettings
from ..core.randomness import create_rng
from ..core.threads import use_torch_defaults
from ..corpus.forest import FloatArray
from ..formats.models.stored_fields import StoredFields
from ..reordering.model import OrderComponent
from .checkpoints import TrainingProgress, get_checkpoint_path, load_checkpoint, save_checkpoint
from .episodes import EPISODE_CONFIG_FIELDS, EpisodeConfig, PretrainingTreebank, sample_episode

log = logging.getLogger("ordersynth")


_SECONDS_BETWEEN_CHECKPOINTS = 60.0
_MAX_SAMPLING_WORDS = 25_000  # A larger language is not sampled more often.
# The fractions of the run over which the learning rate rises from 0, and decays to 0.
_WARMUP_FRACTION = 0.03
_DECAY_FRACTION = 0.6


@dataclass(frozen=True)
class TrainingConfig:
    """Holds the training hyperparameters that are not user settings."""

    layer_sizes: LayerSizes = field(default_factory=LayerSizes)
    episode_config: EpisodeConfig = field(default_factory=EpisodeConfig)
    episodes_per_round: int = 64  # The sentences of a round are shuffled together.
    words_per_batch: int = 1000
    learning_rate: float = 3e-3
    dropout: float = 0.15
    weight_decay: float = 0.03
    # A checkpoint stores the input names in its header, so they are not part of its digest.
    input_names: tuple[str, ...] = field(default=DEFAULT_INPUT_NAMES, repr=False)


_TRAINING_CONFIG_FIELDS = StoredFields(
    episodes="episodes_per_round",
    batch_words="words_per_batch",
    rate="learning_rate",
    dropout="dropout",
    decay="weight_decay",
)


@dataclass(frozen=True)
class PretrainingCorpus:
    """Holds a network's training data: each language's treebanks, and synthetic word orders."""

    name: str
    treebanks_by_language: Sequence[Sequence[PretrainingTreebank]]
    orders: Sequence[OrderComponent]
    initial_network: InferenceNetwork | None = None  # Replaces the random initial weights.

    def compute_sampling_distribution(self) -> tuple[list[PretrainingTreebank], FloatArray]:
        """Return the treebanks and their sampling probabilities.

        A language's probability is proportional to the square root of its word count.
        """
        weights = []
        for treebanks in self.treebanks_by_language:
            word_counts = np.array([treebank.word_arrays.word_count for treebank in treebanks])
            language_weight = np.sqrt(min(word_counts.sum(), _MAX_SAMPLING_WORDS))
            weights += list(language_weight * word_counts / word_counts.sum())
        all_treebanks = [
            treebank for treebanks in self.treebanks_by_language for treebank in treebanks
        ]
        return all_treebanks, np.array(weights) / sum(weights)


def _format_config(config: TrainingConfig) -> str:
    """Return `config` as the text whose digest a checkpoint stores. This is a stored format."""

    def format_fields(values: dict[str, Any]) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in values.items())

    sizes = LAYER_SIZES_FIELDS.dump(config.layer_sizes)
    del sizes["vector"]
    episodes = format_fields(EPISODE_CONFIG_FIELDS.dump(config.episode_config))
    others = format_fields(_TRAINING_CONFIG_FIELDS.dump(config))
    return f"Recipe(sizes=Sizes({format_fields(sizes)}), mix=Mix({episodes}), {others})"


def _compute_run_digest(
    corpus: PretrainingCorpus, settings: NetworkSettings, config: TrainingConfig
) -> str:
    """Return a digest of the data and the settings, which a checkpoint must match."""
    order_names = [order.name for order in corpus.orders]
    description = f"({settings.words}, {settings.seed}, {_format_config(config)}, {order_names!r})"
    digest = hashlib.sha256(description.encode())
    for treebank in corpus.compute_sampling_distribution()[0]:
        arrays = treebank.word_arrays
        for array in (arrays.tags, arrays.heads, arrays.relations):
            digest.update(array.tobytes())
        if treebank.vectors is not None:
            # The first word's vector identifies the encoder. Its signs are robust to rounding.
            digest.update(np.sign(treebank.vectors[1]).tobytes())
    return digest.hexdigest()


def _train_round(
    trainer: ParserTrainer,
    corpus: PretrainingCorpus,
    progress: TrainingProgress,
    settings: NetworkSettings,
    config: TrainingConfig,
) -> tuple[TrainingProgress, float]:
    """Train on one round of episodes, and return the new progress and the loss.

    Each round has its own seed, so a checkpoint needs no random state.
    """
    rng = create_rng(settings.seed, progress.round_count)
    torch.manual_seed(int(rng.integers(2**62)))
    treebanks, probs = corpus.compute_sampling_distribution()
    remaining_words = settings.words - progress.word_count
    needed_episodes = 1 + remaining_words // config.episode_config.training_word_count
    episode_count = min(config.episodes_per_round, needed_episodes)
    treebank_indices = rng.choice(len(treebanks), episode_count, p=probs)
    episodes = [
        sample_episode(treebanks[i], corpus.orders, config.episode_config, config.input_names, rng)
        for i in treebank_indices
    ]
    inputs = ParserInputs.concatenate([episode.inputs for episode in episodes])
    gold_tags = np.concatenate([episode.gold_tags for episode in episodes])
    del episodes  # Frees a second copy of the inputs.

    def get_learning_rate(round_fraction: float) -> float:
        trained_words = progress.word_count + round_fraction * inputs.text.word_count
        run_fraction = trained_words / settings.words
        warmup, decay = run_fraction / _WARMUP_FRACTION, (1 - run_fraction) / _DECAY_FRACTION
        return config.learning_rate * max(0.0, min(warmup, 1.0, decay))

    loss = trainer.train_epoch(inputs, ParserTargets(gold_tags), get_learning_rate, rng)
    word_count = progress.word_count + inputs.text.word_count
    return TrainingProgress(progress.round_count + 1, word_count), loss


def run_training_loop(
    corpus: PretrainingCorpus, settings: NetworkSettings, config: TrainingConfig
) -> InferenceNetwork:
    """Train a network, on one core so that the weights do not depend on the number of cores.

    Args:
        corpus: The training data.
        settings: The number of words, the seed, the device and the checkpoint directory.
        config: The hyperparameters.
    """
    with use_torch_defaults(), torch.random.fork_rng([]):
        torch.manual_seed(settings.seed % 2**63)
        network = BiaffineNetwork(config.layer_sizes, config.input_names).to(settings.device)
        if corpus.initial_network:
            network.load_weights(corpus.initial_network)
        trainer = ParserTrainer(
            network, config.words_per_batch, config.dropout, config.weight_decay
        )
        run_digest = _compute_run_digest(corpus, settings, config)
        path = None
        if settings.checkpoints:
            path = get_checkpoint_path(settings.checkpoints, corpus.name)
        progress = initial_progress = (
            load_checkpoint(path, trainer, run_digest) if path else TrainingProgress()
        )
        if initial_progress.word_count:
            log.info(
                "The %s resumes from %s words.", corpus.name, f"{initial_progress.word_count:,}"
            )
        start_time = last_save_time = time.monotonic()
        while progress.word_count < settings.words:
            progress, loss = _train_round(trainer, corpus, progress, settings, config)
            remaining_words = max(0, settings.words - progress.word_count)
            if remaining_words and time.monotonic() - last_save_time < _SECONDS_BETWEEN_CHECKPOINTS:
                continue
            if path:
                save_checkpoint(path, trainer, progress, run_digest)
            last_save_time = time.monotonic()
            elapsed_minutes = (last_save_time - start_time) / 60
            trained_words = progress.word_count - initial_progress.word_count
            remaining_minutes = elapsed_minutes * remaining_words / trained_words
            status = f"{settings.words - remaining_words:,} of {settings.words:,} words"
            log.info(
                "The %s: %s, loss %.3f, %.0f minutes left",
                corpus.name,
                status,
                loss,
                remaining_minutes,
            )
    return network.to_inference_network()
