"""Maps a function over items in worker processes.

loky starts each worker as a new interpreter that does not import the caller's `__main__`. Workers
therefore inherit no threads, locks or global state, a script needs no `__main__` guard, and the
start method of `multiprocessing` has no effect. A task must carry all the state that it needs.
"""

import gc
import logging
import os
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, as_completed
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import chain, islice
from typing import Any
lazy from multiprocessing.connection import Connection

lazy import loky

from .errors import InputError
from .threads import get_core_count

log = logging.getLogger("ordersynth")

_PENDING_ITEMS_PER_WORKER = 3
_worker_task: Callable[[Any], Any]  # Set only in a worker process.


class _ParentLogHandler(logging.Handler):
    """Sends the level and message of each log record of a worker to the parent process."""

    def __init__(self, connection: Connection, write_lock: AbstractContextManager[Any]) -> None:
        super().__init__()
        self._connection = connection
        self._write_lock = write_lock

    def emit(self, record: logging.LogRecord) -> None:
        with self._write_lock:
            self._connection.send((record.levelno, record.getMessage()))


def _relay_log_messages(connection: Connection) -> None:
    """Log the messages that arrive on `connection`, until its other end is closed."""
    with suppress(EOFError, OSError):
        while True:
            level, message = connection.recv()
            log.log(level, "%s", message)


def _exit_with_parent(connection: Connection) -> None:
    """Exit when the parent dies. The parent never writes, so `recv` ends only at end of file."""
    with suppress(EOFError, OSError):
        connection.recv()
    os._exit(1)


def _initialize_worker(
    task: Callable[[Any], Any],
    connection: Connection,
    write_lock: AbstractContextManager[Any],
    log_level: int,
    gc_thresholds: tuple[int, int, int],
) -> None:
    global _worker_task
    _worker_task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    log.handlers = [_ParentLogHandler(connection, write_lock)]
    log.propagate = False
    log.setLevel(log_level)
    gc.set_threshold(*gc_thresholds)
    gc.freeze()
    threading.Thread(target=_exit_with_parent, args=(connection,), daemon=True).start()


def _run_worker_task(item: Any) -> Any:
    return _worker_task(item)


@contextmanager
def _start_workers[T, R](
    task: Callable[[T], R], worker_count: int
) -> Iterator[Callable[[T], Future[R]]]:
    """Start `worker_count` processes, and yield a function that submits one item to `task`."""
    # loky replaces a worker whose memory has grown, which loading torch is enough to cause.
    warnings.filterwarnings("ignore", "A worker was restarted", UserWarning, "loky")
    context = loky.backend.get_context("loky")
    parent_end, worker_end = context.Pipe()
    state = (task, worker_end, context.Lock(), log.getEffectiveLevel(), gc.get_threshold())
    executor = loky.ProcessPoolExecutor(
        worker_count, context=context, initializer=_initialize_worker, initargs=state
    )
    relay = threading.Thread(target=_relay_log_messages, args=(parent_end,), daemon=True)
    relay.start()
    try:
        yield lambda item: executor.submit(_run_worker_task, item)
    except BrokenExecutor:
        raise InputError("a worker process was killed, perhaps for lack of memory") from None
    finally:
        # Either every result has arrived, or the caller has stopped and needs no more of them.
        executor.shutdown(kill_workers=True)
        worker_end.close()
        relay.join()
        parent_end.close()


def map_in_workers[T, R](
    task: Callable[[T], R], items: Iterable[T], max_workers: int | None, min_item_count: int = 4
) -> Iterator[R]:
    """Yield `task(item)` for each of `items` in order, with a bounded number of items in memory.

    Args:
        task: A picklable function. It is sent to each worker once.
        items: The arguments of `task`, which are read as they are needed.
        max_workers: The number of processes, or None for one per core.
        min_item_count: With fewer items, `task` runs in this process and no worker is started.
    """
    worker_count = max_workers or get_core_count()
    remaining = iter(items)
    first_items = list(islice(remaining, min_item_count)) if worker_count > 1 else []
    all_items = chain(first_items, remaining)
    if len(first_items) < min_item_count:
        yield from map(task, all_items)
        return
    with _start_workers(task, worker_count) as submit:
        pending: deque[Future[R]] = deque()
        for item in all_items:
            pending.append(submit(item))
            if len(pending) > _PENDING_ITEMS_PER_WORKER * worker_count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def map_in_workers_unordered[T, R](
    task: Callable[[T], R], items: Sequence[T], max_workers: int | None
) -> Iterator[tuple[T, R]]:
    """Yield each of `items` with `task(item)` as it finishes. This suits a few long tasks."""
    worker_count = min(max_workers or get_core_count(), len(items))
    if worker_count <= 1:
        yield from zip(items, map(task, items))
        return
    with _start_workers(task, worker_count) as submit:
        item_by_future = {submit(item): item for item in items}
        for future in as_completed(item_by_future):
            yield item_by_future[future], future.result()
