"""Shows what a command is doing on the last line of the terminal, however long a step takes.

A thread redraws the line, so it also covers imports, compilation and loops that report no progress.
"""

import io
import os
import sys
import threading
import time
from collections.abc import Buffer, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TextIO

from .progress import ProgressTask, get_running_task, is_progress_enabled

_DELAY_SECONDS = 1.0  # A shorter command shows no line.
_REFRESH_SECONDS = 0.25
_MIN_BAR_WIDTH, _MAX_BAR_WIDTH = 5, 20
_DEFAULT_TERMINAL_WIDTH = 80


def format_status(task: ProgressTask, elapsed_seconds: float, max_width: int) -> str:
    """Return a line such as `0:03 [#####...............] Parsing: 5 of 20`.

    To fit in `max_width` characters, the bar is narrowed first, and then the description is
    truncated, so that the counts stay visible.
    """
    minutes, seconds = divmod(int(elapsed_seconds), 60)
    clock = f"{minutes}:{seconds:02} "
    # A description may have a file name, and a line of wide or control characters cannot be erased.
    text = "".join(c if c.isascii() and c.isprintable() else "?" for c in str(task))
    description, counts = text[: len(task.description)], text[len(task.description) :]
    bar = ""
    bar_width = min(_MAX_BAR_WIDTH, max_width - len(f"{clock}[] {text}"))
    if task.total and bar_width >= _MIN_BAR_WIDTH:
        filled = "#" * (bar_width * min(task.completed, task.total) // task.total)
        bar = f"[{filled:.<{bar_width}}] "
    description = description[: max(0, max_width - len(clock + counts))]
    return f"{clock}{bar}{description}{counts}"[:max_width]


class _StatusLine:
    """Draws and erases the line. The cursor always stays at its start."""

    def __init__(self, terminal: TextIO) -> None:
        self.lock = threading.RLock()
        self.is_cursor_at_line_start = True
        self._terminal = terminal
        self._visible_width = 0

    def _can_draw(self) -> bool:
        with suppress(OSError, AttributeError):  # It is not a controlling terminal, or not POSIX.
            if os.tcgetpgrp(self._terminal.fileno()) != os.getpgrp():
                return False  # The command runs in the background.
        return self.is_cursor_at_line_start and is_progress_enabled()

    def _get_max_width(self) -> int:
        """Return the number of columns to use. Writing to the last column may wrap the line."""
        column_count = 0
        with suppress(OSError):
            column_count = os.get_terminal_size(self._terminal.fileno()).columns
        return (column_count or _DEFAULT_TERMINAL_WIDTH) - 1

    def set_text(self, text: str) -> None:
        """Replace the line by `text`. An empty `text` erases it."""
        with self.lock, suppress(OSError):
            if self._visible_width or (text and self._can_draw()):
                text = text if self._can_draw() else ""
                self._terminal.write(f"{text:<{self._visible_width}}\r")
                self._terminal.flush()
                self._visible_width = len(text)

    def refresh_until(self, stop_event: threading.Event, default_description: str) -> None:
        start_time = time.monotonic()
        stop_event.wait(_DELAY_SECONDS)
        while not stop_event.is_set():
            task = get_running_task() or ProgressTask(default_description)
            elapsed_seconds = time.monotonic() - start_time
            self.set_text(format_status(task, elapsed_seconds, self._get_max_width()))
            stop_event.wait(_REFRESH_SECONDS)


class _GuardedOutput(io.BufferedIOBase):
    """Writes to `stream` with the status line erased. While a pager blocks it, nothing is drawn."""

    def __init__(self, stream: TextIO, status_line: _StatusLine) -> None:
        stream.flush()
        self._stream, self._status_line = stream, status_line
        self._is_terminal = stream.isatty()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._is_terminal

    def fileno(self) -> int:
        return self._stream.fileno()

    def write(self, data: Buffer) -> int:
        content = bytes(data)
        with self._status_line.lock:
            if self._is_terminal and content:
                self._status_line.set_text("")
                self._status_line.is_cursor_at_line_start = content.endswith(b"\n")
            self._stream.buffer.write(content)
            self._stream.buffer.flush()
        return len(content)


def _guard_stream(stream: TextIO, status_line: _StatusLine) -> TextIO:
    buffer = _GuardedOutput(stream, status_line)
    return io.TextIOWrapper(buffer, stream.encoding, stream.errors, write_through=True)  # type: ignore[type-var]


@contextmanager
def show_status_line(default_description: str) -> Iterator[None]:
    """Show the running task and the elapsed time, if progress is enabled and stderr is a terminal.

    Args:
        default_description: The text to show while no loop reports its progress.
    """
    if not (is_progress_enabled() and sys.stderr.isatty()):
        yield
        return
    status_line, stop_event = _StatusLine(sys.stderr), threading.Event()
    thread = threading.Thread(
        target=status_line.refresh_until, args=(stop_event, default_description), daemon=True
    )
    with ExitStack() as stack:
        stack.enter_context(redirect_stderr(_guard_stream(sys.stderr, status_line)))
        if sys.stdout:
            stack.enter_context(redirect_stdout(_guard_stream(sys.stdout, status_line)))
        thread.start()
        try:
            yield
        finally:
            stop_event.set()
            thread.join()
            status_line.set_text("")
