"""Declares kernels, which numba compiles when the package is built, or else on first use.

`bitsets.py` and `kernel_cache.py` use numba's internals for speed. If the installed numba lacks one
of those internals, every kernel is compiled with the public API only, in each run.
"""

import logging
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import event

log = logging.getLogger("ordersynth")


try:
    from .bitsets import iter_set_bits
    from .kernel_cache import KernelCache

    _HAS_INTERNALS = True
except ImportError, AttributeError:
    _HAS_INTERNALS = False

    @numba.njit
    def iter_set_bits(mask: int) -> Iterator[int]:  # type: ignore[misc]
        """Yield the positions of the set bits of a mask, from the lowest."""
        for bit in range(63):
            if mask >> bit == 0:
                break
            if mask >> bit & 1:
                yield bit


def kernel[F: Callable[..., Any]](function: F, **options: Any) -> F:
    """Compile `function` with numba, and cache the machine code. The kernel releases the GIL."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if _HAS_INTERNALS and hasattr(compiled, "_cache"):
        compiled._cache = KernelCache(function)
    return compiled


def no_alloc_kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a kernel that creates no array, and so can skip numba's costly reference counting."""
    return kernel(function, _nrt=False, forceinline=True) if _HAS_INTERNALS else kernel(function)


class _CompileListener(event.Listener):
    """Logs one warning when numba first compiles a kernel of this package."""

    has_warned = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__
        if not self.has_warned and module.startswith("spacy_ordersynth"):
            self.has_warned = True
            log.warning("Compiling, which takes up to a minute. Later runs use the cache.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
