"""Defines `InputError`, the exception for invalid user input, and helpers for its messages."""

import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_HIDES_DIRECTORIES = ContextVar("hides_directories", default=False)


class InputError(ValueError):
    """An input file or an option is invalid. The message has the form `path:line: cause`.

    Attributes:
        cause: The description of the problem.
        path: The file that has the problem, or None.
        line: The line number in that file, or None.
    """

    def __init__(self, cause: str, path: object = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)
        self.cause = cause
        self.path = str(path) if path else None
        self.line = line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        path = format_path(self.path)
        return f"{path}:{self.line}: {self.cause}" if self.line else f"{path}: {self.cause}"


def is_called_from(module_name: str) -> bool:
    """Tell whether a function of the module `module_name` is on the call stack."""
    frames = traceback.walk_stack(sys._getframe())
    return any(frame.f_globals.get("__name__") == module_name for frame, _ in frames)


def format_path(path: object) -> str:
    """Return `path` as messages show it. Within `hide_directories`, that is the file name."""
    if str(path) == "-":
        return "standard input"
    return get_file_name(path) if _HIDES_DIRECTORIES.get() else str(path)


def get_file_name(path: object) -> str:
    """Return the last component of `path`. Shared outputs must not contain local directories."""
    return os.path.basename(str(path).rstrip("/" + os.sep))


@contextmanager
def hide_directories() -> Iterator[None]:
    """Make `format_path` omit directories, while messages are built for an export."""
    with _HIDES_DIRECTORIES.set(True):
        yield


def quote_text(text: str, limit: int = 40) -> str:
    """Return `text` quoted for a one-line message, and truncated to `limit` characters."""
    return repr(text if len(text) <= limit else text[:limit] + "…")


def format_suggestions(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that lists the `choices` closest to `word`, or "" if none is close."""
    choice_by_lowercase = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word.lower(), choice_by_lowercase, n=5, cutoff=0.5)
    return (
        f" Near matches: {', '.join(choice_by_lowercase[match] for match in matches)}."
        if matches
        else ""
    )
