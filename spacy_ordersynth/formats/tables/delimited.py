"""Splits delimited text into rows."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cache
from itertools import chain, count, repeat

from ...core.errors import InputError
from ...core.text_io import PathLike
from .table import TableRow

_LINE_BLOCK = re.compile(r"(?:.*\n){1,1000}")


@cache
def _compile_quote_pattern(delimiter: str, has_multiline_cells: bool) -> re.Pattern[str]:
    """Return a pattern that matches a quoted cell as group 1, or else a cell that is just `"`.

    A lone `"` is a ditto mark or a word. Two of them on different lines also look like one quoted
    cell, but are read as one only if `has_multiline_cells` is true.
    """
    separator = re.escape(delimiter)
    boundary = rf"{separator}\n"
    lone_pair = rf'\t|\n"|(?=[^"]*\n)(?:\n[^"]*{separator}|{separator}[^"]*[{boundary}])"'
    opening_quote = '"' if has_multiline_cells else f'"(?!{lone_pair})'
    quoted_cell = rf'{opening_quote}(?:[^"]++|"")*+"'
    return re.compile(rf'(?<![^{boundary}]) *+(?:({quoted_cell})|") *+(?![^{boundary}])')


def _quote_lone_marks(text: str, delimiter: str) -> str:
    """Return `text` as standard CSV: a lone `"` is quoted, and a quoted cell has no padding."""
    quoted_cells = _compile_quote_pattern(delimiter, False).findall(text)
    has_multiline_cells = any("\n" in cell for cell in quoted_cells)
    pattern = _compile_quote_pattern(delimiter, has_multiline_cells)
    return pattern.sub(lambda match: match[1] or '""""', text)


def _uses_quoting(text: str) -> bool:
    """Return whether tab-separated `text` was written with CSV quoting.

    A program that quotes leaves no other quotation mark in the text. It quotes either the cells
    that need it, or all text cells, including those of the first row.
    """
    pattern = _compile_quote_pattern("\t", False)
    if '"' in pattern.sub("", text):
        return False
    contents = [cell[1:-1] for cell in pattern.findall(text) if cell]
    if any(pattern.findall(text.lstrip().partition("\n")[0])):
        return True
    encloses_rows = any("\t" in content and "\n" in content for content in contents)
    return not encloses_rows and any(re.search(r'["\t\n,;]', content) for content in contents)


def _build_row(cells: list[str], line_number: int) -> TableRow:
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return TableRow(cells, line_number)


def split_rows(text: str, delimiter: str, path: PathLike) -> Iterator[TableRow]:
    """Yield the rows of `text`, with stripped cells and without trailing empty cells.

    Args:
        text: Lines that each end with a newline.
        delimiter: The cell separator. A space stands for any run of whitespace, without quoting.
        path: The file, for error messages.

    Raises:
        InputError: A quotation mark in comma- or semicolon-separated text is unbalanced.
    """
    if '"' not in text or delimiter == " " or (delimiter == "\t" and not _uses_quoting(text)):
        separator = None if delimiter == " " else delimiter
        blocks = (match[0][:-1].split("\n") for match in _LINE_BLOCK.finditer(text))
        cell_lists = map(str.split, chain.from_iterable(blocks), repeat(separator))
        yield from map(_build_row, cell_lists, count(1))
        return
    text = _quote_lone_marks(text, delimiter)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    line_number = 1
    try:
        for cells in reader:
            yield _build_row(cells, line_number)
            line_number = reader.line_num + 1
    except csv.Error as error:
        message = (
            f"the table is not valid CSV: {error}. A cell that starts with a quotation mark must "
            "end with one, and any quotation mark inside it must be doubled"
        )
        raise InputError(message, path, line_number) from None
