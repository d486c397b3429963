"""Prints results on stdout. User text is never interpreted as markup."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import typer
lazy from rich import box
lazy from rich.console import Console
lazy from rich.table import Table
lazy from rich.text import Text

lazy from ..api.results.stream import SentenceStream

_REDIRECTED_WIDTH = 200  # The maximum width of a table that is written to a file or a pipe.


def write_result(result: SentenceStream, output: str) -> None:
    """Write `result` to `output`. If the reader closes the pipe, exit without an error."""
    try:
        result.write(output)
    except BrokenPipeError:
        raise typer.Exit from None


def format_percent(value: float | None) -> str:
    """Return a table cell for a percentage that may be missing."""
    return "" if value is None else f"{value:.0f}%"


def print_json(value: Any) -> None:
    """Print `value` as indented JSON, for `--json`."""
    print(json.dumps(value, indent=2, ensure_ascii=False))


def _replace_unprintable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table. A column whose name starts with `>` is right-aligned."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in columns:
        justify: Any = "right" if name.startswith(">") else "left"
        table.add_column(name.removeprefix(">"), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(_replace_unprintable(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console = Console(width=_REDIRECTED_WIDTH)
    console.print(table)
