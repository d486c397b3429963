"""Warnings and errors as the page shows them: with buttons, and without command-line options."""

import logging
import re
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import filterfalse

from .views import JsonObject

_MAX_MESSAGE_COUNT = 20
_MAX_SENTENCE_ACTION_COUNT = 5
_MAX_LISTED_NAME_COUNT = 8
_SENTENCE_END_PATTERN = re.compile(r"(?<=[.?])\s+(?=[A-Z])")
_OPTION_PATTERN = re.compile(r"(?<![^\s`(])--[a-z][a-z-]+")
_LOCATION_PATTERN = re.compile(r"'([^']+)' at ")  # As `format_locations` writes a sentence's id.
_ACTION_BY_OPTION: dict[str, JsonObject] = {
    "--confirm": {"label": "Go to the sentences", "pane": "sentences"},
    "--annotation": {"label": "Say how they were annotated", "focus": "annotation"},
    "--keep": {"label": "Choose what to keep", "focus": "keep"},
}
_CAPTURED_MESSAGES: ContextVar[list[str] | None] = ContextVar("captured_messages", default=None)


def abbreviate_names(names: Sequence[str]) -> str:
    """Return the first few of `names`, with an ellipsis if there are more."""
    ellipsis = ", …" if len(names) > _MAX_LISTED_NAME_COUNT else ""
    return ", ".join(names[:_MAX_LISTED_NAME_COUNT]) + ellipsis


def build_open_actions(sent_ids: Sequence[str], draft: Container[str]) -> list[JsonObject]:
    """Return actions that open the first few of `sent_ids` that are in `draft`."""
    present_ids = [sent_id for sent_id in dict.fromkeys(sent_ids) if sent_id in draft]
    return [
        {"label": f"Open sentence {sent_id}", "open": sent_id}
        for sent_id in present_ids[:_MAX_SENTENCE_ACTION_COUNT]
    ]


def build_notice(text: str, draft: Container[str] = ()) -> JsonObject:
    """Return the `message`, `details` and `actions` for a `text` that was written for a terminal.

    Advice to use a command-line option becomes an action if the page has the same option, and
    otherwise becomes the details. `draft` has the ids of the sentences that can be opened.
    """
    cause, *advice = _SENTENCE_END_PATTERN.split(text.removeprefix("warning: "))
    options = _OPTION_PATTERN.findall(text)
    actions = [action for option, action in _ACTION_BY_OPTION.items() if option in options]
    return {
        "message": " ".join([cause, *filterfalse(_OPTION_PATTERN.search, advice)]),
        "details": "" if actions else " ".join(filter(_OPTION_PATTERN.search, advice)),
        "actions": build_open_actions(_LOCATION_PATTERN.findall(text), draft) or actions,
    }


@contextmanager
def capture_warnings() -> Iterator[list[str]]:
    """Yield a list that receives this thread's warnings, instead of the `WarningLog`."""
    messages: list[str] = []
    with _CAPTURED_MESSAGES.set(messages):
        yield messages


class WarningLog(logging.Handler):
    """A logging handler that keeps each distinct warning until the user dismisses it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: dict[str, str] = {}  # By id. It is replaced, and never modified.
        self._seen_messages: set[str] = set()  # Each fit logs the same warnings again.

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if (captured := _CAPTURED_MESSAGES.get()) is not None:
            if message not in captured:
                captured.append(message)
        # The status reports a training error for as long as the error lasts.
        elif message not in self._seen_messages and record.module != "online_trainer":
            self._seen_messages.add(message)
            items = [*self.messages.items(), (f"log-{len(self._seen_messages)}", message)]
            self.messages = dict(items[-_MAX_MESSAGE_COUNT:])

    def dismiss(self, warning_id: str) -> None:
        self.acquire()
        self.messages = {key: text for key, text in self.messages.items() if key != warning_id}
        self.release()
