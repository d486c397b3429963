"""Records a draft's options in a comment, so that a redraft can reuse them.

    # draft_evidence = gold=../round%201.conllu encoder=hub:xlm-roberta-base translations

A path is relative to the draft, and is percent-encoded. An option without a value means that the
evidence was used, but has no separate file. `consent.py` decides which paths may be read.
"""

import logging
import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from urllib.parse import quote, unquote

from ..components.settings import DraftSettings, RecordedAs
from ..core.errors import InputError, format_path
from ..core.text_io import PathLike
from ..corpus.draft_record.record import EVIDENCE_KEY
from ..formats.inputs import is_path
from .consent import DraftLocation, is_path_allowed, record_consent
lazy from ..formats.models.hub import is_encoder_cached

log = logging.getLogger("ordersynth")

RecordedOptions = Mapping[str, Sequence[PathLike]]  # For each option, its values.

# A redraft's values extend the recorded values of these options, and replace those of others.
REPEATABLE_OPTIONS = ("gold", *DraftSettings.get_list_field_names())
# The values of all other options are paths.
_NON_PATH_OPTIONS = ("lang", "encoding", *DraftSettings.get_field_names(RecordedAs.LITERAL))
_STREAM_PREFIXES = ("/dev/fd/", "/dev/std", "/dev/null", "/proc/")
_HUB_PREFIX = "hub:"  # Marks the name of an encoder on the model hub.


class MissingValue(str):
    """A recorded value that is unavailable. It stays recorded, in case it becomes available."""


def locate_draft(source: object, stream: str, default_directory: PathLike) -> DraftLocation:
    """Return the location of the draft `source`. For `-`, it is the file redirected to `stream`.

    The paths in a draft that has no file are relative to `default_directory`.
    """
    if is_path(source):
        is_standard_stream = str(source) == "-"
        path = os.path.realpath(f"/dev/{stream}" if is_standard_stream else str(source))
        if not path.startswith(_STREAM_PREFIXES) and (
            os.path.isfile(path) or not is_standard_stream
        ):
            return DraftLocation.from_path(path)
    return DraftLocation.from_stream(default_directory)


def _format_flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _get_relative_path(name: str, directory: PathLike) -> str:
    path = os.path.join(os.path.realpath(os.path.dirname(name)), os.path.basename(name))
    with suppress(ValueError):  # On Windows, there is no relative path to another drive.
        path = os.path.relpath(path, os.path.realpath(directory))
    return Path(path).as_posix()


def _format_option_value(option: str, value: PathLike, directory: PathLike) -> str:
    """Return `value` as recorded in a draft in `directory`, or an empty string for a pipe."""
    name = str(value)
    if option in _NON_PATH_OPTIONS:
        return name
    if isinstance(value, MissingValue):
        return name if name.startswith(_HUB_PREFIX) else _get_relative_path(name, directory)
    if option == "encoder" and not os.path.isdir(name):
        return _HUB_PREFIX + name
    is_persistent = os.path.isdir(name) or os.path.isfile(name)
    return (
        _get_relative_path(name, directory)
        if is_persistent and not name.startswith(_STREAM_PREFIXES)
        else ""
    )


def format_recorded_options(recorded: RecordedOptions, directory: PathLike) -> list[str]:
    """Return the entries of the evidence comment for a draft in `directory`."""
    entries = []
    for option, values in recorded.items():
        for value in [_format_option_value(option, value, directory) for value in values] or [""]:
            quoted = quote(value, safe="/:", errors="surrogateescape")
            entries.append(f"{option}={quoted}" if value else option)
    return list(dict.fromkeys(entries))


def parse_recorded_options(comments: Iterable[str], directory: PathLike) -> dict[str, list[str]]:
    """Parse the evidence `comments` of a draft in `directory`. A bare option gets `""`."""
    recorded: dict[str, list[str]] = {}
    for entry in dict.fromkeys(entry for comment in comments for entry in comment.split()):
        option, _, value = entry.partition("=")
        value = unquote(value, errors="surrogateescape").replace("\0", "?")  # No path has a NUL.
        if value and option not in _NON_PATH_OPTIONS and not value.startswith(_HUB_PREFIX):
            value = _shorten_path(os.path.join(os.path.realpath(directory), value))
        recorded.setdefault(option, []).append(value)
    return recorded


def _shorten_path(path: str) -> str:
    """Return the shorter of `path` and its form relative to the working directory."""
    with suppress(ValueError):
        return min(os.path.normpath(path), os.path.relpath(path), key=len)
    return path


def _resolve_recorded_value(option: str, recorded_value: str) -> str:
    """Return the value to reuse, or warn and return a `MissingValue`. Nothing is downloaded."""
    value = recorded_value
    if option in _NON_PATH_OPTIONS:
        return value
    if option == "encoder" and value.startswith(_HUB_PREFIX):
        value = value.removeprefix(_HUB_PREFIX)
        if is_encoder_cached(value):
            return value
        advice = "which is not on this computer. Pass that option to download it"
    elif os.path.isdir(value) or (os.path.isfile(value) and option != "encoder"):
        return value
    else:
        advice = "which is gone. Restore it, or pass that option with its new path"
    message = "warning: the draft was made with %s %s, %s, or the draft may get worse"
    log.warning(message, _format_flag(option), format_path(value), advice)
    return MissingValue(recorded_value)


def record_explicit_paths(draft: DraftLocation, explicit: RecordedOptions) -> None:
    """Record consent for the paths in `explicit`, so that the comments of `draft` may name them."""
    record_consent(draft, chain.from_iterable(explicit.values()))


def needs_consent(draft: DraftLocation, option: str, value: str) -> bool:
    """Return whether the recorded `value` of `option` is a path that `draft` lacks consent for."""
    if option == "encoder":  # A directory takes precedence over a model of that name on the hub.
        value = value.removeprefix(_HUB_PREFIX)
    return (
        option not in _NON_PATH_OPTIONS
        and os.path.exists(value)
        and not is_path_allowed(draft, value)
    )


def format_option(option: str, path: PathLike) -> str:
    """Return `option` with the value `path`, quoted for a shell."""
    printable = "".join(c if c.isprintable() else "?" for c in _shorten_path(os.fspath(path)))
    return f"{_format_flag(option)} {shlex.quote(printable)}"


def select_recorded_options(
    recorded: RecordedOptions, explicit: RecordedOptions, draft: DraftLocation
) -> list[tuple[str, str]]:
    """Select the recorded options that the user has not overridden.

    Args:
        recorded: The options in the draft's comment.
        explicit: The user's values for every reusable option.
        draft: The draft's location.

    Returns:
        Pairs of an option and one value.

    Raises:
        InputError: A selected path needs the user's consent.
    """
    selected = []
    for option, explicit_paths in explicit.items():
        if explicit_paths and option not in REPEATABLE_OPTIONS:
            continue
        recorded_values = [str(value) for value in recorded.get(option, ()) if value]
        resolved_paths = {os.path.realpath(path) for path in explicit_paths}
        file_names = {os.path.basename(path) for path in explicit_paths}
        for value in recorded_values if option in REPEATABLE_OPTIONS else recorded_values[:1]:
            has_moved = not os.path.exists(value) and os.path.basename(value) in file_names
            is_explicit = has_moved or (
                os.path.exists(value) and os.path.realpath(value) in resolved_paths
            )
            if not is_explicit:
                selected.append((option, value))
    if refused := [pair for pair in selected if needs_consent(draft, *pair)]:
        flags = " ".join(
            format_option(option, value.removeprefix(_HUB_PREFIX)) for option, value in refused
        )
        raise InputError(
            f"the comment {EVIDENCE_KEY} names files outside the draft's directory, which you have "
            f"not named for this draft. To use them, pass {flags}. To ignore the comment, pass "
            "--no-reuse",
            draft.path,
        )
    return selected


def find_reusable_options(
    recorded: RecordedOptions, explicit: RecordedOptions, draft: DraftLocation
) -> dict[str, list[str]]:
    """Return the recorded values to reuse, by option. An unavailable one is a `MissingValue`."""
    reusable: dict[str, list[str]] = {}
    for option, value in select_recorded_options(recorded, explicit, draft):
        reusable.setdefault(option, []).append(_resolve_recorded_value(option, value))
    pairs = ((option, value) for option, values in reusable.items() for value in values)
    used = [
        f"{_format_flag(option)} {format_path(value)}"
        for option, value in pairs
        if not isinstance(value, MissingValue)
    ]
    if used:
        log.info("Reusing what the draft was made with: %s.", ", ".join(used))
    return reusable
