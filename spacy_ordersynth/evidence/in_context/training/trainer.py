"""Trains the in-context network, with checkpoints from which training can resume."""

import hashlib
import io
import logging
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ....core.errors import InputError
from ....core.randomness import create_rng
from ....core.threads import use_torch_defaults
from ....formats.output.atomic import write_bytes
from ....ml.arrays import Float32s
from ..architecture import NetworkSizes, list_weight_shapes
from ..inputs import NetworkInputs
from ..network import ForwardPass
from .episodes import EpisodeSampler
from .losses import compute_loss
from .torch_backend import TorchBackend

log = logging.getLogger("ordersynth")

_SECONDS_BETWEEN_CHECKPOINTS = 60.0
_WARMUP_STEPS = 100
_DECAY_FRACTION = 0.7  # The learning rate falls linearly to 0 over this last part of the run.
# The standard deviation of each embedding table's initial values.
_TABLE_DEVIATIONS = {"characters": 1.0, "ngrams": 0.02, "evidence": 0.3, "relations.offsets": 0.1}


@dataclass(frozen=True)
class TrainingConfig:
    """The hyperparameters of a run."""

    step_count: int
    sizes: NetworkSizes = field(default_factory=NetworkSizes)
    words_per_step: int = 24_000  # A step adds episodes until it has this many words.
    learning_rate: float = 3e-3
    weight_decay: float = 0.1
    seed: int = 0


def initialize_weights(sizes: NetworkSizes, rng: np.random.Generator) -> dict[str, Float32s]:
    """Return random weights for an untrained network."""
    weights = {}
    for name, shape in list_weight_shapes(sizes).items():
        layer, _, kind = name.rpartition(".")
        if kind == "weight":
            deviation = (0.15 if layer.endswith(".residual") else 0.58) / shape[0] ** 0.5
        else:
            deviation = _TABLE_DEVIATIONS[layer] if kind == "table" else 0.0
        weights[name] = deviation * rng.standard_normal(shape, np.float32)
    for stage in range(sizes.stage_count):
        # Equal projections make a word attend to similar words from the start.
        weights[f"memory.{stage}.query.weight"] *= 1.5
        weights[f"memory.{stage}.key.weight"] = weights[f"memory.{stage}.query.weight"].copy()
    return weights


class Trainer:
    """Updates hidden matrices with Muon (Jordan et al. 2024), and other weights with AdamW."""

    def __init__(self, sampler: EpisodeSampler, config: TrainingConfig, device: str) -> None:
        self.sampler, self.config, self.backend = sampler, config, TorchBackend(device)
        self.completed_steps = 0
        self.weights = {
            name: torch.tensor(weight, device=device, requires_grad=True)
            for name, weight in initialize_weights(config.sizes, create_rng(config.seed)).items()
        }
        matrices: list[Tensor] = []
        others: list[Tensor] = []
        for name, weight in self.weights.items():
            is_hidden_matrix = name.endswith(".weight") and ".classifier." not in name
            (matrices if is_hidden_matrix else others).append(weight)
        decay = config.weight_decay
        self.optimizers = [
            torch.optim.Muon(matrices, weight_decay=decay, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=decay, fused=True),
        ]

    def _compute_episode_loss(self, rng: np.random.Generator) -> tuple[Tensor, int]:
        """Return the loss of a new episode, and its word count."""
        document, sizes = self.sampler.sample_document(rng), self.config.sizes
        inputs = NetworkInputs.from_document(document, sizes.memory_length, rng)
        forward_pass = ForwardPass(sizes, self.weights, self.backend, inputs)
        return compute_loss(forward_pass), len(document.text.words)

    def run_step(self) -> float:
        """Update the weights once, and return the loss per word.

        Each step has its own seed, so a checkpoint needs no random state.
        """
        config, step = self.config, self.completed_steps
        rng = create_rng(config.seed, step)
        torch.manual_seed(int(rng.integers(2**62)))
        total_loss, total_words = 0.0, 0
        while total_words < config.words_per_step:
            loss, word_count = self._compute_episode_loss(rng)
            (loss / config.words_per_step).backward()
            total_loss, total_words = total_loss + loss.item(), total_words + word_count
        torch.nn.utils.clip_grad_norm_(self.weights.values(), 1.0)
        decay = (1 - step / config.step_count) / _DECAY_FRACTION
        learning_rate = config.learning_rate * min((step + 1) / _WARMUP_STEPS, 1, decay)
        for optimizer in self.optimizers:
            optimizer.param_groups[0]["lr"] = learning_rate
            optimizer.step()
            optimizer.zero_grad()
        self.completed_steps += 1
        return total_loss / total_words

    def _compute_run_digest(self) -> str:
        """Return a digest of the data and the hyperparameters other than the step count."""
        digest = hashlib.sha256(repr(replace(self.config, step_count=0)).encode())
        for text in self.sampler.texts:
            digest.update(text.words.tobytes())
        return digest.hexdigest()

    def save_checkpoint(self, path: Path) -> None:
        """Write the weights and the optimizers' state atomically."""
        state = {
            "run": self._compute_run_digest(),
            "completed_steps": self.completed_steps,
            "weights": self.weights,
            "optimizers": [optimizer.state_dict() for optimizer in self.optimizers],
        }
        buffer = io.BytesIO()
        torch.save(state, buffer)
        write_bytes(path, buffer.getvalue())

    def load_checkpoint(self, path: Path) -> None:
        """Restore a checkpoint. Raise `InputError` if it is from another run."""
        state = torch.load(path, map_location=self.backend.device, weights_only=True)
        if state["run"] != self._compute_run_digest():
            message = "this checkpoint was made with other data or settings. Remove it"
            raise InputError(message, path)
        self.completed_steps = state["completed_steps"]
        for name, weight in self.weights.items():
            weight.detach().copy_(state["weights"][name].detach())
        for optimizer, optimizer_state in zip(self.optimizers, state["optimizers"]):
            optimizer.load_state_dict(optimizer_state)


@use_torch_defaults()
def train_weights(
    sampler: EpisodeSampler, config: TrainingConfig, checkpoint_path: Path, device: str = "cpu"
) -> dict[str, Float32s]:
    """Train a network, and return its weights.

    Args:
        sampler: The source of the episodes.
        config: The hyperparameters.
        checkpoint_path: Written every minute. If the file exists, training resumes from it.
        device: The torch device.

    Raises:
        InputError: The checkpoint was made with other data or hyperparameters.
    """
    trainer = Trainer(sampler, config, device)
    if checkpoint_path.exists():
        trainer.load_checkpoint(checkpoint_path)
    last_save_time = time.monotonic()
    while trainer.completed_steps < config.step_count:
        loss = trainer.run_step()
        is_finished = trainer.completed_steps == config.step_count
        if is_finished or time.monotonic() - last_save_time > _SECONDS_BETWEEN_CHECKPOINTS:
            trainer.save_checkpoint(checkpoint_path)
            last_save_time = time.monotonic()
            log.info("Step %d of %d: loss %.3f", trainer.completed_steps, config.step_count, loss)
    return {name: weight.numpy(force=True) for name, weight in trainer.weights.items()}
