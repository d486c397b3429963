"""Runs kernels on several threads, and limits the threads of numpy and torch."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController
lazy import torch

from .errors import InputError


def get_core_count() -> int:
    """Return the number of cores that this process may use."""
    return os.process_cpu_count() or 1


@cache
def _get_thread_pool(process_id: int) -> ThreadPoolExecutor:
    """Return the thread pool of a process. A forked child needs a pool of its own."""
    return ThreadPoolExecutor(max(1, get_core_count() - 1))


def map_in_threads[T, R](function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map `function` over `items` in the pool and this thread. Unlike numba, this is fork-safe."""
    if len(items) == 1:
        return [function(items[0])]
    futures = [_get_thread_pool(os.getpid()).submit(function, item) for item in items]
    # This thread runs any task that the pool has not started, so that nested calls cannot deadlock.
    local_results = {}
    for index in reversed(range(len(items))):
        if futures[index].cancel():
            local_results[index] = function(items[index])
    return [
        local_results[index] if index in local_results else future.result()
        for index, future in enumerate(futures)
    ]


def map_with_prefetch[T, R](function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Map `function` over `items` in a background thread, one item ahead of the caller."""
    pending: deque[Future[R]] = deque()
    for item in items:
        pending.append(_get_thread_pool(os.getpid()).submit(function, item))
        if len(pending) > 1:
            yield pending.popleft().result()
    yield from (future.result() for future in pending)


def map_shards[R](function: Callable[[NDArray[Any]], R], items: NDArray[Any]) -> list[R]:
    """Split `items` round-robin into one shard per core, and apply `function` to each shard.

    The results have a fixed order, so their sum is bitwise reproducible on one machine.
    """
    shard_count = max(2, get_core_count())
    return map_in_threads(
        function, [items[shard::shard_count].copy() for shard in range(shard_count)]
    )


@cache
def _get_blas_controller() -> ThreadpoolController:
    """Return a controller of the BLAS thread pools only.

    OpenMP is excluded because the end of a limit restores each pool's size, even one that torch has
    set since.
    """
    return ThreadpoolController().select(user_api="blas")


class _SharedSetting:
    """Keeps a process-wide context active while any thread is inside it, by reference counting."""

    def __init__(self, create_context: Callable[[], AbstractContextManager[Any]]) -> None:
        self._create_context = create_context
        self._lock = threading.Lock()
        self._exit_stack = ExitStack()
        self._reference_count = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._reference_count:
                self._exit_stack.enter_context(self._create_context())
            self._reference_count += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._reference_count -= 1
            if not self._reference_count:
                self._exit_stack.close()


@contextmanager
def _set_torch_defaults() -> Iterator[None]:
    """Set torch's default dtype to float32, and restore the dtype and the thread count on exit."""
    thread_count, dtype = torch.get_num_threads(), torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        yield
    finally:
        torch.set_default_dtype(dtype)
        torch.set_num_threads(thread_count)


_ONE_BLAS_THREAD = _SharedSetting(lambda: _get_blas_controller().limit(limits=1))
_TORCH_DEFAULTS = _SharedSetting(_set_torch_defaults)


@contextmanager
def limit_blas_threads() -> Iterator[None]:
    """Limit numpy to one thread.

    On small matrices, the threads of numpy's BLAS spend more time waiting than they save.
    """
    with _ONE_BLAS_THREAD:
        yield


@contextmanager
def use_torch_defaults() -> Iterator[None]:
    """Run torch on one thread and in its default modes, whatever the caller has set.

    This package's threads already use every core, and torch's floating-point sums depend on its
    thread count.
    """
    cpu_context = nullcontext() if torch.get_default_device().type == "cpu" else torch.device("cpu")
    with (
        _TORCH_DEFAULTS,
        torch.inference_mode(False),
        torch.enable_grad(),
        torch.autocast("cpu", enabled=False),
        cpu_context,
    ):
        torch.set_num_threads(1)  # The count is thread-local.
        yield


def check_device(device: str) -> None:
    """Raise an `InputError` unless torch can compute on `device`."""
    try:
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"torch cannot use the device {device!r}: {reason}") from None
