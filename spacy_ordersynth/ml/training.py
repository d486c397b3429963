"""The training loop that the small torch taggers share."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn

_WARMUP_SLOPE = 20  # The warm-up is this many times as steep as the decay.


def create_warmup_schedule(base_rate: float, step_count: int) -> list[float]:
    """Return each step's learning rate: a linear warm-up, then a linear decay from `base_rate`."""
    return [
        base_rate * min(_WARMUP_SLOPE * (step + 1), step_count - step) / step_count
        for step in range(step_count)
    ]


def train_with_adamw(
    module: nn.Module,
    compute_loss: Callable[[int], Tensor],
    learning_rates: Iterable[float],
    weight_decay: float,
) -> None:
    """Train `module` in place with AdamW (Loshchilov and Hutter 2019).

    Afterwards `module` is in evaluation mode, and its weights are rounded to float16 precision,
    so that it predicts the same before and after it is saved.

    Args:
        module: The network to train.
        compute_loss: Returns the scalar loss of one batch, given the index of the step.
        learning_rates: The learning rate of each step. Their number is the number of steps.
        weight_decay: The decoupled weight decay.
    """
    optimizer = torch.optim.AdamW(module.parameters(), weight_decay=weight_decay, fused=True)
    for step, learning_rate in enumerate(learning_rates):
        loss = compute_loss(step)
        optimizer.zero_grad()
        loss.backward()
        optimizer.param_groups[0]["lr"] = learning_rate
        optimizer.step()
    module.half().float().eval()
