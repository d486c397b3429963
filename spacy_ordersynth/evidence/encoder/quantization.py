"""Converts an encoder to the fastest numeric precision that the processor supports natively."""

import logging
import os
import platform
import warnings
from typing import Any

import torch
from torch import Tensor, nn

from ...core.errors import InputError

log = logging.getLogger("ordersynth")

PRECISIONS = ("float32", "bfloat16", "int8")
_MIGRATION_STRENGTH = 0.4  # SmoothQuant's alpha: how much of the input scale moves to the weights.
_CALIBRATION_SHAPE = (8, 32)  # [sequences, subwords]
_MIN_QUANTIZED_WIDTH = 256  # A smaller layer gains nothing from integers.


def select_precision(device: str) -> str:
    """Return `ORDERSYNTH_PRECISION` if `device` supports it, else the fastest precision."""
    requested = os.environ.get("ORDERSYNTH_PRECISION")
    if requested and requested not in PRECISIONS:
        raise InputError(
            f"ORDERSYNTH_PRECISION must be one of {', '.join(PRECISIONS)}, but is {requested!r}"
        )
    if device != "cpu":
        return "bfloat16" if requested == "bfloat16" else "float32"
    if requested or platform.machine().lower() not in ("x86_64", "amd64"):
        return requested or "float32"
    capability = torch.backends.cpu.get_cpu_capability()
    has_bfloat16 = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    is_isa_limited = any(f"{library}_MAX_CPU_ISA" in os.environ for library in ("ONEDNN", "DNNL"))
    if capability == "AVX512" and has_bfloat16 and not is_isa_limited:
        return "bfloat16"
    return "int8" if capability.startswith("AVX") else "float32"


class Int8Linear(nn.Module):
    """An int8 linear layer, with one input range per subword and one scale per output.

    A few dimensions of an encoder's states are outliers that would take the whole integer range.
    Each dimension is therefore centred and scaled first, as in SmoothQuant (Xiao et al. 2023).
    """

    def __init__(self, linear: nn.Linear, inputs: Tensor) -> None:
        super().__init__()
        mean = inputs.mean(dim=0)
        deviations = inputs - mean
        spread = deviations.abs().amax(dim=0) + deviations.std() / 2
        weight_norms = linear.weight.square().mean(dim=0).sqrt().clamp(min=1e-6)
        scales = spread**_MIGRATION_STRENGTH / weight_norms ** (1 - _MIGRATION_STRENGTH)
        weights = linear.weight * scales
        quantization_steps = weights.abs().amax(dim=1).clamp(min=1e-12).double() / 127
        zero_points = torch.zeros(len(weights), dtype=torch.long)
        quantized = torch.quantize_per_channel(
            weights, quantization_steps, zero_points, 0, torch.qint8
        )
        self._packed_weights = torch.ops.quantized.linear_prepack(quantized, None)
        self._weight_sums = quantized.dequantize().sum(dim=1)
        self._factors = 1 / scales
        self._shifts = -mean / scales
        self._bias = linear(mean)

    def forward(self, states: Tensor) -> Tensor:
        flat = states.flatten(0, -2)
        rows = torch.empty(len(flat) + 1, flat.shape[1])
        scaled = torch.addcmul(self._shifts, flat, self._factors, out=rows[:-1])
        maxima = scaled.amax(dim=1, keepdim=True)
        minima = scaled.amin(dim=1, keepdim=True)
        midpoints = (maxima + minima) / 2
        half_ranges = (maxima - midpoints).clamp(min=1e-12)
        scaled -= midpoints
        scaled /= half_ranges
        # torch derives the range from the whole batch. This extra row fixes it at [-1, 1].
        rows[-1] = 1.0
        rows[-1, 0] = -1.0
        products = torch.ops.quantized.linear_dynamic(rows, self._packed_weights, True)[:-1]
        outputs = torch.addcmul(self._bias, products, half_ranges, out=products)
        outputs.addcmul_(midpoints, self._weight_sums)
        return outputs.view(*states.shape[:-1], -1)


def _collect_calibration_inputs(model: Any, tokenizer: Any) -> dict[str, Tensor]:
    """Return the inputs [subword, width] of each layer to quantize, for fixed random subwords.

    The down-projection of a feed-forward block is excluded, as it would cause most of the error.
    """
    generator = torch.Generator().manual_seed(0)
    vocabulary_size = min(len(tokenizer), 30_000)
    # Cubing favours low ids, which tend to be the frequent subwords.
    ids = (vocabulary_size * torch.rand(_CALIBRATION_SHAPE, generator=generator) ** 3).long()
    ids[:, 0] = tokenizer.cls_token_id
    ids[:, -1] = tokenizer.sep_token_id
    inputs: dict[str, Tensor] = {}
    hooks = [
        layer.register_forward_pre_hook(
            lambda _, args, name=name: inputs.__setitem__(name, args[0].flatten(0, -2))
        )
        for name, layer in model.named_modules()
        if isinstance(layer, nn.Linear)
        and _MIN_QUANTIZED_WIDTH <= layer.in_features <= layer.out_features
    ]
    model(input_ids=ids)
    for hook in hooks:
        hook.remove()
    return inputs


@torch.no_grad()
def convert_precision(model: Any, tokenizer: Any, precision: str) -> None:
    """Convert `model` to `precision` in place, except for its embedding table."""
    if precision == "bfloat16":
        embeddings = model.get_input_embeddings()
        embeddings.register_forward_hook(lambda _, args, vectors: vectors.bfloat16())
        for weights in set(model.parameters()) - set(embeddings.parameters()):
            weights.data = weights.data.bfloat16()
    if precision != "int8":
        return
    for name, inputs in _collect_calibration_inputs(model, tokenizer).items():
        try:
            with warnings.catch_warnings(action="ignore"):  # torch plans to move these functions.
                model.set_submodule(name, Int8Linear(model.get_submodule(name), inputs))
        except AttributeError, RuntimeError:
            log.info("This torch has no 8-bit arithmetic, so the encoder runs in float32.")
            return
