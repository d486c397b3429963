"""Records the progress of long loops, for the terminal's status line, a log or the workbench."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass

_SECONDS_BETWEEN_LOG_LINES = 5.0
_is_enabled = False


@dataclass(eq=False)
class ProgressTask:
    """A running loop, of which `completed` units out of `total` are done."""

    description: str
    total: int | None = None
    completed: int = 0

    def __str__(self) -> str:
        if self.total:
            return f"{self.description}: {self.completed:,} of {self.total:,}"
        return f"{self.description}: {self.completed:,}" if self.completed else self.description


_running_tasks: list[ProgressTask] = []  # Of all threads, the oldest first.
_running_steps: list[ProgressTask] = []  # From `report_step`, in the same order.


def set_progress_enabled(is_enabled: bool = True) -> None:
    """Enable or disable progress output on stderr for this process."""
    global _is_enabled
    _is_enabled = is_enabled


def is_progress_enabled() -> bool:
    """Return whether progress may be shown on stderr."""
    return _is_enabled


def get_running_task() -> ProgressTask | None:
    """Return the outermost running loop or, if there is none, the innermost step."""
    return next(iter([*_running_tasks, *reversed(_running_steps)]), None)


@contextmanager
def report_step(description: str) -> Iterator[None]:
    """Show `description` during a step that has no loop to count. It also works as a decorator."""
    _running_steps.append(step := ProgressTask(description))
    try:
        yield
    finally:
        _running_steps.remove(step)


def track_progress[T](
    items: Iterable[T],
    description: str,
    total: int | None = None,
    get_item_size: Callable[[T], int] = lambda _: 1,
) -> Iterator[T]:
    """Yield `items` as a running task. If stderr is a log, print a line there periodically.

    Args:
        items: The items to iterate over.
        description: The task's label.
        total: The sum of the item sizes. It defaults to `len(items)`, if `items` has a length.
        get_item_size: Returns the amount of progress that an item represents.
    """
    if total is None and isinstance(items, Sized):
        total = len(items)
    task = ProgressTask(description, total)
    is_logged = _is_enabled and not sys.stderr.isatty()
    last_log_time = time.monotonic()
    _running_tasks.append(task)
    try:
        for item in items:
            yield item
            task.completed += get_item_size(item)
            if is_logged and time.monotonic() - last_log_time > _SECONDS_BETWEEN_LOG_LINES:
                if task is get_running_task():
                    print(task, file=sys.stderr)
                last_log_time = time.monotonic()
    finally:
        _running_tasks.remove(task)
