"""Works around `udapy`, which exits with status 0 after an exception, and guesses option types."""

import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from udapi.core.basereader import BaseReader
from udapi.core.basewriter import BaseWriter
from udapi.core.document import Document

from spacy_ordersynth.core.errors import InputError, is_called_from
from spacy_ordersynth.core.progress import set_progress_enabled
from spacy_ordersynth.core.settings import Settings, check_option_names, define_setting
from spacy_ordersynth.core.status_line import show_status_line
from spacy_ordersynth.formats.output.overwrite_guard import FORCE_HELP

# The options that every Udapi block has.
_BLOCK_OPTIONS = ["zones", "if_empty_tree"]
_REPEATABLE_OPTIONS = ("lexicon", "rules")


@dataclass(frozen=True, kw_only=True)
class BlockSettings(Settings):
    """Holds the option that all our blocks have."""

    force: bool = define_setting(False, FORCE_HELP)


@contextmanager
def report_to_terminal(block_name: str) -> Iterator[None]:
    """Under `udapy`, show progress, and print an `InputError` and exit with status 1."""
    if not is_called_from("udapi.cli"):
        yield
        return
    set_progress_enabled(sys.stderr.isatty() and logging.getLogger().isEnabledFor(logging.INFO))
    try:
        with show_status_line(f"Running ordersynth.{block_name}"):
            yield
    except InputError as error:
        sys.stdout.flush()
        print(f"ordersynth.{block_name}: error: {error}", file=sys.stderr, flush=True)
        os._exit(1)


def _find_repeated_options(block_name: str, raw_options: dict[str, Any]) -> dict[str, list[str]]:
    """Return the values of each option that is repeated for a block. udapy keeps only the last."""
    values: dict[str, list[str]] = {}
    is_this_block = False
    for argument in sys.argv[1:]:
        name, separator, value = argument.partition("=")
        is_block_name = not separator and not argument.startswith("-")
        if is_block_name:
            # A scenario can have the same block twice, so the option names must match too.
            if is_this_block and values.keys() == raw_options.keys():
                break
            is_this_block = argument.endswith(f"ordersynth.{block_name}")
            values = {}
        elif is_this_block and separator:
            values.setdefault(name, []).append(value)
    return {
        name: repeats
        for name, repeats in values.items()
        if is_this_block and len(repeats) > 1 and name in raw_options
    }


def _get_scenario_blocks() -> list[Any]:
    """Return the blocks of the running scenario, which Udapi exposes only as a local variable."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    scenario: Any = next(
        (frame.f_locals.get("blocks") for frame in frames if frame.f_code.co_name == "run_blocks"),
        [],
    )
    return [block for _, block, _ in scenario or ()]


def is_overwriting_input() -> bool:
    """Return whether the running scenario writes each document back to its input file."""
    return any(isinstance(b, BaseWriter) and b.overwrite for b in _get_scenario_blocks())


def get_scenario_paths() -> tuple[list[str], list[str]]:
    """Return the files that the running scenario reads, and those that it writes."""
    blocks = _get_scenario_blocks()
    input_paths = [name for b in blocks if isinstance(b, BaseReader) for name in b.files.filenames]
    output_paths = [name for b in blocks if isinstance(b, BaseWriter) for name in b.files.filenames]
    return input_paths or ["-"], [name for name in output_paths if name != "-"]


def get_document_paths(document: Document) -> list[str]:
    """Return a list with the path that `document` was read from, or [] if it is unknown."""
    path = document.meta.get("loaded_from")
    return [str(path)] if path else []


def parse_block_options(
    block_name: str, raw_options: dict[str, Any], option_names: list[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return all of a block's options, and those to pass to its base class.

    Raises:
        InputError: If an option is neither in `option_names` nor an option of every Udapi block.
    """
    check_option_names(raw_options, option_names + _BLOCK_OPTIONS)
    options = dict(raw_options)
    for argument in sys.argv:  # udapy converts model=007 to the int 7, so restore the text.
        name, _, value = argument.partition("=")
        if value.isdecimal() and raw_options.get(name) == int(value):
            options[name] = value
    for name, values in _find_repeated_options(block_name, raw_options).items():
        if name in _REPEATABLE_OPTIONS or (name == "gold" and block_name != "Fit"):
            options[name] = values
        else:
            logging.warning(
                "ordersynth.%s: %s is given twice, and only the last is used", block_name, name
            )
    return options, {name: str(options[name]) for name in _BLOCK_OPTIONS if name in options}
