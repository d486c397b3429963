"""Reads the sheets of an Excel workbook as rows of text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat
from typing import IO, Any

lazy import openpyxl
lazy from openpyxl.utils.escape import unescape

from ...core.errors import InputError
from ...core.text_io import PathLike
from .table import FormulaError, TableRow

_MAX_BYTES = 500_000_000
_MAX_CELLS = 50_000_000
_MAX_COLUMNS = 500
_FORMULA_ELEMENT = re.compile(rb"[<:]f[ >]")
# A program that stores the string `=ni` writes a formula with no value. A real formula has a
# function call or a cell reference.
_FORMULA_SYNTAX = re.compile(r"\w\(|\b[A-Z]{1,3}\$?\d+\b")


def is_workbook(path: PathLike) -> bool:
    """Return whether a file is an `.xlsx`, whatever its name."""
    zip_errors = OSError, ValueError, NotImplementedError, zipfile.BadZipFile
    with suppress(*zip_errors), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def _check_archive(archive: zipfile.ZipFile, path: PathLike) -> None:
    """Raise an `InputError` if the workbook is too large uncompressed, or has a DOCTYPE."""
    if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
        raise InputError(f"the workbook is over the limit of {_MAX_BYTES // 10**6} MB", path, 1)
    for name in (name for name in archive.namelist() if name.endswith(".xml")):
        with archive.open(name) as part:
            if b"<!DOCTYPE" in part.read(1 << 16).replace(b"\0", b""):
                raise InputError("the workbook may declare XML entities. Resave it", path, 1)


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    sheet_names = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    return any(_FORMULA_ELEMENT.search(archive.read(name)) for name in sheet_names)


def _load_sheets(file: IO[bytes], data_only: bool) -> list[Any]:
    sheets = openpyxl.load_workbook(file, read_only=True, data_only=data_only).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # The file may state them wrongly.
    return list(sheets)


def _format_cell(cell: Any, source_cell: Any) -> str:
    """Return the text of `cell`. `source_cell` is the same cell with its formula, or None."""
    is_formula = source_cell is not None and source_cell.data_type == "f"
    formula = str(getattr(source_cell.value, "text", source_cell.value)) if is_formula else ""
    # A formula whose result is the empty string has no value either, but has a string type.
    is_uncalculated = is_formula and cell.value is None and cell.data_type == "n"
    if is_uncalculated and not _FORMULA_SYNTAX.search(formula):
        return formula
    if is_uncalculated or cell.data_type == "e":
        error = FormulaError(cell.value or "#UNCALCULATED!")
        error.formula = formula
        return error
    if isinstance(cell.value, bool):  # A spreadsheet converts the gloss `true` to a boolean.
        return str(cell.value).lower()
    return "" if cell.value is None else unescape(str(cell.value)).strip()


def _iter_rows(sheet: Any, source_sheet: Any, max_rows: int | None) -> Iterator[TableRow]:
    source_rows = source_sheet.iter_rows(max_row=max_rows) if source_sheet else repeat(None)
    rows = zip(sheet.iter_rows(max_row=max_rows), source_rows)
    for row_number, (row, source_row) in enumerate(rows, 1):
        cells = list(map(_format_cell, row[:_MAX_COLUMNS], source_row or repeat(None)))
        while cells and not cells[-1]:
            cells.pop()
        yield TableRow(cells, row_number)


def read_sheets(path: PathLike, max_rows: int | None = None) -> dict[str, list[TableRow]]:
    """Read the non-empty sheets of a workbook. A formula gives its cached value.

    Args:
        path: The `.xlsx` file.
        max_rows: The number of rows to read from each sheet, or None for all.

    Returns:
        The rows of each sheet by its name. A cell with an error value is a `FormulaError`.

    Raises:
        InputError: The workbook is corrupt, or exceeds a size limit.
    """
    rows_by_sheet: dict[str, list[TableRow]] = {}
    cell_count = 0
    try:
        with zipfile.ZipFile(path) as archive:
            _check_archive(archive, path)
            has_formulas = _has_formulas(archive)
        with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            # openpyxl loads either the values or the formulas.
            source_sheets = _load_sheets(file, data_only=False) if has_formulas else repeat(None)
            for sheet, source_sheet in zip(_load_sheets(file, data_only=True), source_sheets):
                rows = rows_by_sheet[sheet.title] = []
                for row in _iter_rows(sheet, source_sheet, max_rows):
                    cell_count += 1 + len(row.cells)
                    if cell_count > _MAX_CELLS:
                        raise InputError(f"the workbook has over {_MAX_CELLS:,} cells", path, 1)
                    rows.append(row)
    except InputError:
        raise
    except Exception as error:  # openpyxl propagates the errors of its zip and XML readers.
        raise InputError(f"the workbook is damaged: {error}", path, 1) from None
    return {name: rows for name, rows in rows_by_sheet.items() if any(row.cells for row in rows)}
