"""Reads a CSV, TSV or `.xlsx` file as tables, each with its own header."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from ...core.errors import InputError
from ...core.text_io import PathLike, read_chunks
from ..unsupported_formats import check_supported_format
from .delimited import split_rows
from .table import Table, TableRow
from .workbook import is_workbook, read_sheets

HeaderPredicate = Callable[[Sequence[str]], bool]

_DELIMITERS = "\t;,"  # In order of preference, since a comma is the most likely to be text.
_MAX_HEADER_ROW = 10  # A title and notes may precede the header.
_DETECTION_ROW_COUNT = 200
_DELIMITER_DECLARATION = re.compile(r'"?sep=(.)"?$', re.MULTILINE)  # Excel's first line.


def _find_header_index(rows: Sequence[TableRow], is_header: HeaderPredicate) -> int | None:
    indices = (index for index, row in enumerate(rows) if row.cells)
    candidates = islice(indices, _MAX_HEADER_ROW)
    return next((index for index in candidates if is_header(rows[index].cells)), None)


def _split_first_rows(text: str, delimiter: str) -> list[TableRow]:
    """Return the first rows of `text`, up to any invalid one. `text` may end inside a cell."""
    rows: list[TableRow] = []
    with suppress(InputError):
        rows.extend(islice(split_rows(text, delimiter, ""), _DETECTION_ROW_COUNT))
    return rows


def _detect_delimiter(text: str, is_header: HeaderPredicate) -> str:
    """Return the delimiter that gives a header, or else the one that splits the most rows."""
    if declaration := _DELIMITER_DECLARATION.match(text):
        return declaration[1]
    prefix = "".join(line[0] for line in islice(re.finditer(r".*\n", text), _DETECTION_ROW_COUNT))
    rows_by_delimiter = {
        delimiter: _split_first_rows(prefix, delimiter) for delimiter in _DELIMITERS
    }
    header_widths = {
        delimiter: len(rows[index].cells)
        for delimiter, rows in rows_by_delimiter.items()
        if (index := _find_header_index(rows, is_header)) is not None
    }
    if header_widths:
        return max(header_widths, key=header_widths.__getitem__)
    split_counts = {
        delimiter: sum(len(row.cells) > 1 for row in rows)
        for delimiter, rows in rows_by_delimiter.items()
    }
    # In a tie, the first of `;` and `,` is the delimiter, since a form seldom contains either.
    leading_counts = Counter(re.findall(r"(?m)^[^;,\n]*([;,])", prefix))
    candidates = sorted(_DELIMITERS, key=lambda key: (key != "\t", -leading_counts[key]))
    delimiter = max(candidates, key=split_counts.__getitem__)
    spaced_count = sum(len(row.cells) > 1 for row in _split_first_rows(prefix, " "))
    has_tabs = split_counts["\t"] > 0
    return delimiter if has_tabs or 2 * split_counts[delimiter] > spaced_count else " "


def _build_table(
    path: PathLike, sheet_name: str, rows: Iterable[TableRow], is_header: HeaderPredicate
) -> Table:
    rows = iter(rows)
    first_rows = list(islice(rows, _DETECTION_ROW_COUNT))
    index = _find_header_index(first_rows, is_header)
    if index is None:
        return Table(path, sheet_name, [], first_rows, 0, chain(first_rows, rows))
    title_row_count = sum(bool(row.cells) for row in first_rows[:index])
    body = chain(first_rows[index + 1 :], rows)
    return Table(path, sheet_name, first_rows[index].cells, first_rows, title_row_count, body)


def read_tables(
    path: PathLike, encoding: str | None, is_header: HeaderPredicate
) -> Iterator[Table]:
    """Yield the table in a text file, or each non-empty sheet of a workbook.

    Args:
        path: A file that can be read twice. A text file may be compressed.
        encoding: The encoding of a text file that is not Unicode.
        is_header: Returns whether a row's cells are a header. The header is the first such row
            among the first ten non-empty rows of a table. It also determines the delimiter.

    Raises:
        InputError: The file is unreadable, invalid, or in a format that is not supported.
    """
    if is_workbook(path):
        for sheet_name, rows in read_sheets(path).items():
            yield _build_table(path, sheet_name, rows, is_header)
        return
    check_supported_format(path)
    text = "".join(read_chunks(path, encoding))
    delimiter = _detect_delimiter(text, is_header)
    if declaration := _DELIMITER_DECLARATION.match(text):
        text = text[declaration.end() :]
    yield _build_table(path, "", split_rows(text, delimiter, path), is_header)


def read_leading_text(path: PathLike, encoding: str | None) -> str:
    """Return the first megabyte of lines in `path`, with undecodable bytes replaced."""
    # A last line without a newline is in a chunk of its own.
    return "".join(islice(read_chunks(path, encoding, replace_errors=True), 2))


def peek_tables(path: PathLike, encoding: str | None, is_header: HeaderPredicate) -> list[Table]:
    """Return the first rows of each table, for format detection. See `read_tables`.

    Raises:
        InputError: The file is unreadable. Undecodable text and invalid CSV raise no error.
    """
    if is_workbook(path):
        sheets = read_sheets(path, _DETECTION_ROW_COUNT)
        return [_build_table(path, name, rows, is_header) for name, rows in sheets.items()]
    text = read_leading_text(path, encoding)
    rows = _split_first_rows(text, _detect_delimiter(text, is_header))
    return [_build_table(path, "", rows, is_header)]
