"""The paths, command-line options and Markdown tables that all benchmarks use."""

import argparse
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

# A cached model would distort a time, and hide a patch to the training.
os.environ.setdefault("ORDERSYNTH_CACHE_MODELS", "0")

BIN_DIRECTORY = Path(sys.executable).parent
REPOSITORY_ROOT = Path(__file__).parent.parent
BENCHMARKS_DIRECTORY = REPOSITORY_ROOT / "benchmarks"
EXAMPLES_DIRECTORY = REPOSITORY_ROOT / "examples"


def create_argument_parser(
    description: str | None, default_parts: Sequence[str] = ()
) -> argparse.ArgumentParser:
    """Return a parser with `--data` and, if there are `default_parts`, the positional `parts`."""
    parser = argparse.ArgumentParser(description=description)
    default_data = os.environ.get("ORDERSYNTH_DATA")
    parser.add_argument(
        "--data",
        type=Path,
        default=default_data,
        required=not default_data,
        help="the data directory of docs/benchmarks.md (default: $ORDERSYNTH_DATA)",
    )
    if default_parts:
        parser.add_argument(
            "parts",
            nargs="*",
            default=list(default_parts),
            help=f"the parts to run (default: {' '.join(default_parts)})",
        )
    return parser


def add_held_out_flag(parser: argparse.ArgumentParser) -> None:
    """Add the flag `--held-out` to `parser`."""
    parser.add_argument(
        "--held-out",
        action="store_true",
        help="use the held-out tuning languages instead of the final test languages",
    )


def add_held_out_names_option(parser: argparse.ArgumentParser) -> None:
    """Add the option `--held-out NAME...` to `parser`."""
    parser.add_argument(
        "--held-out",
        nargs="+",
        metavar="NAME",
        help="use the held-out tuning treebanks whose directory contains one of these names",
    )


def print_markdown_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, with floats rounded to one decimal. Each row is flushed as it arrives."""
    print("| " + " | ".join(columns) + " |")
    print("|" + "---|" * len(columns))
    for row in rows:
        cells = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
    print()


def print_table_with_mean(
    columns: Sequence[str], row_names: Iterable[str], scores: Iterable[Sequence[float]]
) -> None:
    """Print a named row for each row of `scores`, and then the column means, which ignore NaN."""
    scores = list(scores)
    rows = [[name, *row] for name, row in zip(row_names, scores)]
    print_markdown_table(columns, [*rows, ["**mean**", *np.nanmean(scores, axis=0)]])
