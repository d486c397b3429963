"""Defines the table that `words` returns, and writes it without losing a person's text."""

import csv
import io
import os
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from unicodedata import normalize

lazy import openpyxl
lazy from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...formats.dictionaries.table import escape_for_spreadsheet
from ...formats.output.atomic import check_outputs, write_bytes, write_text
from ...formats.output.overwrite_guard import force_overwrite, is_overwrite_forced
from ...formats.output.suffixes import WORD_TABLE, get_format_suffix
from ...formats.tables.reader import read_tables
from ...formats.tables.table import Table

_COLUMNS = ("rank", "form", "upos", "words", "guess", "count", "examples")
_GENERATED_COLUMNS = ("rank", "form", "guess", "count", "examples")
# The last cell of a table ends with a checksum, which shows whether a generated cell was edited.
_CHECKSUM_PATTERN = re.compile(r" \(table ([0-9a-f]{8})\)$")

type _Cells = Mapping[str, str | int]  # A row, by column.


class WordTableRow(NamedTuple):
    """A form, its frequency in the text, its predicted tag, and examples."""

    form: str
    occurrences: int
    guess: str
    examples: Sequence[str]


def _format_row(rank: int, row: WordTableRow) -> dict[str, str | int]:
    examples = "… " + " … ".join(row.examples).replace('"', "”")
    cells = (rank, escape_for_spreadsheet(row.form), row.guess, row.occurrences, examples)
    return dict(zip(_GENERATED_COLUMNS, cells))


def _compute_checksum(rows: Iterable[_Cells]) -> str:
    """Return a checksum that ignores the order of `rows`, white space and control characters."""
    lines = ("\0".join(str(row.get(name, "")) for name in _GENERATED_COLUMNS) for row in rows)
    contents = sorted(re.sub(r"[\s\x01-\x1f\ufffd]", "", normalize("NFC", line)) for line in lines)
    return f"{zlib.crc32(''.join(contents).encode(errors='replace')):08x}"


def _has_user_text(table: Table) -> bool:
    """Return whether `table` differs from what `WordTable.write` wrote, other than in its order."""
    if not table.header:
        return any(row.cells for row in table.first_rows)
    rows = [record.cells for record in table.iter_records() if record.cells]
    if table.title_row_count or any(row.keys() - _GENERATED_COLUMNS for row in rows):
        return True
    checksums = []
    for row in rows:
        if match := _CHECKSUM_PATTERN.search(row.get("examples", "")):
            checksums.append(match[1])
            row["examples"] = row["examples"][: match.start()]
    return bool(rows) and checksums != [_compute_checksum(rows)]


def check_word_table_overwrite(path: PathLike) -> None:
    """Raise `InputError` if `path` has a user's text, such as tags, a changed guess or notes."""
    if is_overwrite_forced() or not os.path.isfile(path):
        return
    try:
        tables = read_tables(path, None, set(_GENERATED_COLUMNS).issubset)
        is_filled = any(map(_has_user_text, tables))
    except InputError:
        is_filled = True
    if is_filled:
        message = "the file has your own text, which would be lost. Choose another name, or --force"
        raise InputError(message, path)


def _clean_cell(text: str) -> str | None:
    """Return `text` without control characters, which XML cannot hold, or None if it is empty."""
    return ILLEGAL_CHARACTERS_RE.sub("\ufffd", text) or None


def _serialize_workbook(rows: Iterable[Sequence[str | int]]) -> bytes:
    """Return an `.xlsx` file with one sheet of `rows`."""
    workbook = openpyxl.Workbook()
    sheet = workbook.worksheets[0]
    sheet.title, sheet.freeze_panes = "words", "A2"
    for row in rows:
        sheet.append([_clean_cell(cell) if isinstance(cell, str) else cell for cell in row])
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def _write_delimited(path: PathLike, rows: Iterable[Sequence[str | int]], has_bom: bool) -> None:
    """Write a CSV or TSV file. Without a byte order mark, Excel does not detect UTF-8."""
    text = io.StringIO()
    delimiter = "," if get_format_suffix(path) == ".csv" else "\t"
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    write_text(path, ["\ufeff" if has_bom else "", text.getvalue()])


def _is_word_list_header(cells: Sequence[str]) -> bool:
    return "form" in map(str.lower, cells)


def _read_word_list(path: PathLike, encoding: str | None) -> tuple[list[list[str]], ...]:
    """Return the rows above the header, a list with the header, and the rows below it."""
    table = (
        next(read_tables(path, encoding, _is_word_list_header), None)
        if os.path.exists(path)
        else None
    )
    if table is None or not any(row.cells for row in table.first_rows):
        return [], [list(_COLUMNS)], []
    if table.sheet_name or not table.header:
        message = "expected a text table with a header that has the column form. Add the header"
        raise InputError(message, path, 1)
    titles = [row.cells for row in table.first_rows if row.cells][: table.title_row_count]
    return titles, [list(table.header)], [row.cells for row in table.iter_rows()]


@dataclass(frozen=True)
class WordTable:
    """A table of forms for a speaker to tag. `rows` has the most frequent form first."""

    rows: Sequence[WordTableRow]
    _word_count: int  # In the text, without punctuation and numbers.
    _unknown_word_count: int
    _input_paths: Sequence[PathLike]
    _updated_path: PathLike | None = None  # The project's word list, if it has been updated.

    def write(self, path: PathLike, force: bool = False) -> None:
        """Write the table atomically.

        Args:
            path: The output file. It is tab-separated, unless its name ends in `.csv` or `.xlsx`.
            force: Whether to replace a table that has been edited.

        Raises:
            InputError: `path` is an input, has another format's suffix, or has been edited and
                `force` is false.
        """
        check_outputs([path], self._input_paths)
        WORD_TABLE.check_suffix(path)
        with force_overwrite(force or is_overwrite_forced()):
            check_word_table_overwrite(path)
        records = [_format_row(rank, row) for rank, row in enumerate(self.rows, 1)]
        if records:
            checksum = _compute_checksum(records)
            records[-1]["examples"] = f"{records[-1]['examples']} (table {checksum})"
        rows = [_COLUMNS, *([record.get(name, "") for name in _COLUMNS] for record in records)]
        if get_format_suffix(path) == ".xlsx":
            write_bytes(path, _serialize_workbook(rows))
        else:
            is_ascii = all(row.form.isascii() for row in self.rows)
            _write_delimited(path, rows, has_bom=str(path) != "-" and not is_ascii)

    def summary(self) -> str:
        """Return the rows' coverage of the text, and the user's next step."""
        if not self.rows:
            return "Every word of the text has a tag already."
        coverage = sum(row.occurrences for row in self.rows) / self._word_count
        known_fraction = 1 - self._unknown_word_count / self._word_count
        next_step = (
            "Fill in the column upos, and give the table to `ordersynth draft` as --lexicon."
        )
        if self._updated_path:
            next_step = (
                f"Fill in the column upos of {self._updated_path}, and run `ordersynth sync`."
            )
        subject = "This form is" if len(self.rows) == 1 else f"These {len(self.rows):,} forms are"
        return (
            f"{subject} {coverage:.0%} of the words"
            + (f", and {known_fraction:.0%} were known. " if known_fraction else ". ")
            + next_step
            + " Write a contraction's words as de+o in the column words, and its tags as ADP+DET."
        )


def update_word_list(
    path: PathLike,
    encoding: str | None,
    new_rows: Sequence[WordTableRow],
    all_rows: Sequence[WordTableRow],
) -> None:
    """Append to the word list `path` the `new_rows` that it lacks. No row is removed or moved.

    In an existing row, only the numbers in `rank` and `count` are replaced.

    Args:
        path: The word list, which need not exist.
        encoding: Its encoding, if it is not in Unicode. It is written in UTF-8.
        new_rows: The forms to add.
        all_rows: Every form of the texts, the most frequent first.

    Raises:
        InputError: The file is not a table with a header, or cannot be written.
    """
    titles, (header,), rows = _read_word_list(path, encoding)
    if not any(rows) and set(header) <= set(_COLUMNS):
        header = list(_COLUMNS)
    original_rows = [list(row) for row in rows]
    header += [""] * (max(map(len, rows), default=0) - len(header))
    header += [name for name in _COLUMNS if name not in map(str.lower, header)]
    index_by_column = {name: [cell.lower() for cell in header].index(name) for name in _COLUMNS}
    form_index = index_by_column["form"]
    rank_by_form = {escape_for_spreadsheet(row.form): rank for rank, row in enumerate(all_rows, 1)}
    listed_forms = set()
    for row in rows:
        form = normalize("NFC", "".join(row[form_index : form_index + 1]))
        listed_forms.add(form)
        if rank := rank_by_form.get(form):
            for name, number in (("rank", rank), ("count", all_rows[rank - 1].occurrences)):
                index = index_by_column[name]
                if index < len(row) and row[index].isdecimal():
                    row[index] = str(number)
    for new_row in new_rows:
        if (form := escape_for_spreadsheet(new_row.form)) not in listed_forms:
            rows.append(row := [""] * len(header))
            for name, cell in _format_row(rank_by_form[form], new_row).items():
                row[index_by_column[name]] = str(cell)
    if rows != original_rows:
        padded_rows = (row and row + [""] * (len(header) - len(row)) for row in rows)
        _write_delimited(path, [*titles, header, *padded_rows], has_bom=True)
