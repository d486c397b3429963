"""Defines a table: a header, and rows whose spreadsheet errors are never returned as data."""

import re
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import NamedTuple

from ...core.errors import InputError, quote_text
from ...core.plurals import format_count
from ...core.text_io import PathLike

# The error values of Excel, LibreOffice and Google Sheets, which are localized in a CSV export.
_ERROR_VALUE = re.compile(r"#[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/0_]{2,}[!?]|Err:[57]\d\d")
_MISSING_VALUES = frozenset({"#N/A", "#N/D", "#NV", "#N/B", "#Н/Д"})
_MAX_LISTED_CELLS = 10


class FormulaError(str):
    """The error value of a workbook cell, such as `#NAME?`, with the formula that caused it."""

    formula: str = ""


class TableRow(NamedTuple):
    """The cells of a row, and the number of its first line or its row in the sheet."""

    cells: list[str]
    line_number: int


class TableRecord(NamedTuple):
    """The non-empty cells of a row by column name, and the row's line number."""

    cells: dict[str, str]
    line_number: int


def _format_column_letters(column_index: int) -> str:
    quotient, remainder = divmod(column_index, len(ascii_uppercase))
    return (_format_column_letters(quotient - 1) if quotient else "") + ascii_uppercase[remainder]


def _describe_error_cell(cell: str, column_index: int, line_number: int) -> str:
    description = f"cell {_format_column_letters(column_index)}{line_number} is {cell}"
    if isinstance(cell, FormulaError) and cell.formula:
        description += f" (from {quote_text(cell.formula)})"
    return description


def normalize_column_names(header: Sequence[str]) -> list[str]:
    """Return the names in `header`, with `_` for spaces. Empty and repeated ones are numbered."""
    names: list[str] = []
    for position, cell in enumerate(header, 1):
        name = "_".join(cell.split())
        names.append(name if name and name not in names else f"{name}_{position}".lstrip("_"))
    return names


@dataclass(frozen=True)
class Table:
    """A text table, or one sheet of a workbook. Its rows can be iterated once.

    Attributes:
        path: The file.
        sheet_name: The name of the sheet, or "" for a text file.
        header: The cells of the header, or [] if the table has none.
        first_rows: The first rows, including any title and header, for format detection.
        title_row_count: The number of non-empty rows above the header.
    """

    path: PathLike
    sheet_name: str
    header: Sequence[str]
    first_rows: Sequence[TableRow]
    title_row_count: int
    _rows: Iterable[TableRow]

    def build_error(self, message: str, line_number: int) -> InputError:
        """Return an error that names the file, the sheet and the line."""
        prefix = f"in the sheet {quote_text(self.sheet_name)}, " if self.sheet_name else ""
        return InputError(prefix + message, self.path, line_number)

    def iter_rows(self, used_columns: Container[int] | None = None) -> Iterator[TableRow]:
        """Yield the rows below the header. An empty row has no cells, and `#N/A` becomes "".

        Args:
            used_columns: The indices of the columns that the caller reads, or None for all.

        Raises:
            InputError: The text is not valid CSV, or a used cell has a spreadsheet's error value.
                The latter is raised after the last row, so that it lists all such cells.
        """
        errors: list[str] = []
        first_error_line = 0
        for row in self._rows:
            text = "".join(row.cells)
            for index, cell in enumerate(row.cells) if "#" in text or "Err:" in text else ():
                if cell in _MISSING_VALUES:
                    row.cells[index] = ""
                elif isinstance(cell, FormulaError) or _ERROR_VALUE.fullmatch(cell):
                    row.cells[index] = ""
                    if used_columns is None or index in used_columns:
                        errors.append(_describe_error_cell(cell, index, row.line_number))
                        first_error_line = first_error_line or row.line_number
            yield row
        if errors:
            listed = ", ".join(errors[:_MAX_LISTED_CELLS])
            if len(errors) > _MAX_LISTED_CELLS:
                unlisted = format_count(len(errors) - _MAX_LISTED_CELLS, "more cell")
                listed += f", and there are errors in {unlisted}"
            raise self.build_error(
                f"expected text, but {listed}. A spreadsheet reads text that starts with "
                "=, + or - as a formula. Format the column as text, and type the cells again",
                first_error_line,
            )

    def iter_records(self) -> Iterator[TableRecord]:
        """Yield the rows below the header, keyed by the names from `normalize_column_names`.

        Raises:
            InputError: As for `iter_rows`, or a row has more cells than the header.
        """
        names = normalize_column_names(self.header)
        for cells, line_number in self.iter_rows():
            if len(cells) > len(names):
                message = f"the row has {len(cells)} cells, but the header has {len(names)}"
                raise self.build_error(message, line_number)
            yield TableRecord({name: cell for name, cell in zip(names, cells) if cell}, line_number)
