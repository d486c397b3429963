"""Provides random numbers: a numpy generator for a user's seed, and streams for kernels.

Kernels use SplitMix64 (Steele, Lea and Flood 2014) as a counter-based generator. A *stream* is a
64-bit key without state: its nth value is a function of the key and n. A result therefore does not
depend on how the work is partitioned or ordered.
"""

import numpy as np

from .jit.decorators import no_alloc_kernel

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


def create_rng(seed: int, *spawn_key: int) -> np.random.Generator:
    """Return a generator for any integer `seed`. Each `spawn_key` gives an independent one."""
    return np.random.default_rng([seed % 2**64, *spawn_key])


@no_alloc_kernel
def mix_splitmix64(state: np.uint64) -> np.uint64:
    """Apply SplitMix64's output function, which also turns a seed into a stream."""
    state = (state ^ state >> np.uint64(30)) * _MIX_1
    state = (state ^ state >> np.uint64(27)) * _MIX_2
    return state ^ state >> np.uint64(31)


@no_alloc_kernel
def derive_substream(stream: np.uint64, index: int) -> np.uint64:
    """Return the independent substream of `stream` that has this `index`."""
    return mix_splitmix64(stream + np.uint64(index + 1) * _GOLDEN_GAMMA)


@no_alloc_kernel
def draw_uniform(stream: np.uint64, index: int) -> float:
    """Return the value of `stream` at `index`, which is uniform in [0, 1)."""
    return float(derive_substream(stream, index) >> np.uint64(11)) / 2.0**53
