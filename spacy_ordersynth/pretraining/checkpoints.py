"""Saves and restores the state of a training run."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import torch

from ..components.parser.inputs import serialize_input_specs
from ..components.parser.trainer import ParserTrainer
from ..core.errors import InputError
from ..formats.models.archive import ArchiveFormat
from ..formats.models.migrations import migrate_network_v1_to_v2

CHECKPOINT_FORMAT = ArchiveFormat("ordersynth checkpoint", [migrate_network_v1_to_v2])


class TrainingProgress(NamedTuple):
    """Counts the rounds and the words that have been trained on. It is stored as a list."""

    round_count: int = 0
    word_count: int = 0


def get_checkpoint_path(directory: str, name: str) -> Path:
    """Return the path of the checkpoint of the network `name` in `directory`."""
    return Path(directory, f"{name.replace(' ', '-')}.zip")


def save_checkpoint(
    path: Path, trainer: ParserTrainer, progress: TrainingProgress, run_digest: str
) -> None:
    """Write the weights and the optimizer state. `run_digest` identifies the data and settings."""
    tensors = {f"network.{name}": value for name, value in trainer.network.state_dict().items()}
    parameter_names = (name for name, _ in trainer.network.named_parameters())
    state_by_parameter_index = {
        index: trainer.optimizer_state[name]
        for index, name in enumerate(parameter_names)
        if name in trainer.optimizer_state
    }
    for index, state in state_by_parameter_index.items():
        tensors |= {f"optimizer.{index}.{name}": value for name, value in state.items()}
    header = {
        "run": run_digest,
        "inputs": serialize_input_specs(trainer.network.input_names),
        "progress": progress,
        "moments": {index: list(state) for index, state in state_by_parameter_index.items()},
    }
    arrays = {name: value.cpu().numpy() for name, value in tensors.items()}
    CHECKPOINT_FORMAT.save(path, header, arrays)


def load_checkpoint(path: Path, trainer: ParserTrainer, run_digest: str) -> TrainingProgress:
    """Restore `trainer` from the checkpoint at `path`, if one exists, and return its progress.

    Raises:
        InputError: If the checkpoint has another `run_digest` or other network inputs.
    """
    if not path.exists():
        return TrainingProgress()
    with CHECKPOINT_FORMAT.open(path) as (header, arrays):
        input_specs = serialize_input_specs(trainer.network.input_names)
        if header["run"] != run_digest or header["inputs"] != input_specs:
            raise InputError(
                "this checkpoint was made with other data or settings. Remove it, or pass another "
                "directory to --checkpoints",
                path,
            )

        def read_tensors(prefix: str, names: Iterable[str]) -> dict[str, torch.Tensor]:
            return {
                tensor_name: torch.from_numpy(arrays[f"{prefix}.{tensor_name}"])
                for tensor_name in names
            }

        trainer.network.load_state_dict(read_tensors("network", trainer.network.state_dict()))
        parameters = list(trainer.network.named_parameters())
        for index, keys in header["moments"].items():
            name, parameter = parameters[int(index)]
            state = read_tensors(f"optimizer.{index}", keys)
            trainer.optimizer_state[name] = {
                key: tensor.to(parameter.device) for key, tensor in state.items()
            }
        return TrainingProgress(*header["progress"])
