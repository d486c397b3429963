"""Implements the network's array operations in torch, for training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional


@dataclass(frozen=True)
class TorchBackend:
    """Implements `Backend` with gradients."""

    device: str = "cpu"
    uses_dropout: bool = True

    def from_numpy(self, values: NDArray[Any]) -> Tensor:
        return torch.as_tensor(values, device=self.device)

    def to_numpy(self, values: Tensor) -> NDArray[Any]:
        return values.numpy(force=True)

    def concatenate(self, parts: Sequence[Tensor], axis: int) -> Tensor:
        return torch.cat(list(parts), axis)

    def split(self, values: Tensor, sizes: Sequence[int], axis: int) -> Sequence[Tensor]:
        return torch.split(values, list(sizes), axis)

    def apply_gelu(self, values: Tensor) -> Tensor:
        return functional.gelu(values)

    def apply_tanh(self, values: Tensor) -> Tensor:
        return values.tanh()

    def apply_dropout(self, values: Tensor, rate: float) -> Tensor:
        return functional.dropout(values, rate, self.uses_dropout)

    def attend(self, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        return functional.scaled_dot_product_attention(queries, keys, values)

    def sum_other_members(self, values: Tensor, groups: Tensor) -> Tensor:
        flat_values, flat_groups = values.flatten(0, 1), groups.flatten()
        totals = values.new_zeros(int(groups.max()) + 1, values.shape[2])
        totals = totals.index_add(0, flat_groups, flat_values)
        return totals.index_select(0, flat_groups).view_as(values) - values
