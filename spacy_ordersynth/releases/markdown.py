"""Escaping of user text for Markdown, and formatting of Markdown tables."""

import re
from collections.abc import Iterable, Sequence

TODO_MARKER = "TODO"

_SPECIAL_CHARACTER_PATTERN = re.compile(r"[\\`*_\[\]<>|&{}~]")


def escape_markdown(text: str) -> str:
    return _SPECIAL_CHARACTER_PATTERN.sub(r"\\\g<0>", " ".join(text.split()))


def format_markdown_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [
        columns,
        ["---"] * len(columns),
        *([escape_markdown(str(cell)) for cell in row] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
