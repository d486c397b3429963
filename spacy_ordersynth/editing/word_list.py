"""Tagging and splitting of a draft's frequent words, saved in the word list beside the draft."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..core.errors import InputError, quote_text
from ..formats.dictionaries.entry import DictionaryEntry
from ..formats.dictionaries.split_rows import join_cell, split_cell, split_entry
from ..formats.dictionaries.table import escape_for_spreadsheet
from ..formats.output.permissions import check_writable
from ..formats.rules.conditions import validate_field_value
from ..formats.tables.reader import read_tables
from ..formats.text.tokenizer_lexicon import get_lookup_key
from ..operations.cells import validate_cell_text
from .editor import DraftEditor
from .overview import DraftOverview
from .undo_history import EditStep, FileChange, read_bytes_if_exists
lazy from ..api.words import WordTableRow, rank_forms_by_frequency

_REQUIRED_COLUMNS = ("form", "upos")


class SplitRow(NamedTuple):
    """A form that the word list splits, such as `do`, `de+o` and `ADP+DET`."""

    form: str
    words: str
    tags: str


class _WordListTable:
    """The cells of a word list. Rows and columns that the editor does not use are preserved."""

    def __init__(self, header: Sequence[str], rows: Sequence[list[str]]) -> None:
        self._header = list(header)
        self.rows = list(rows)

    def get_cell(self, row: Sequence[str], column: str) -> str:
        return dict(zip(self._header, row)).get(column, "")

    def set_cell(self, row: list[str], column: str, cell: str) -> None:
        if column not in self._header:
            self._header += [""] * (max(map(len, self.rows)) - len(self._header)) + [column]
        row += [""] * (len(self._header) - len(row))
        row[self._header.index(column)] = cell

    def add_row(self, form: str) -> list[str]:
        self.rows.append(row := list[str]())
        self.set_cell(row, "form", escape_for_spreadsheet(form))
        return row

    def parse_split(self, row: Sequence[str]) -> SplitRow | None:
        """Return the split in `row`, or None if it has none or an invalid one."""
        form, words, tags = (self.get_cell(row, column) for column in ("form", "words", "upos"))
        unescaped_form = form.removeprefix("‹").removesuffix("›")
        try:
            entry = split_entry(DictionaryEntry([unescaped_form], tags), form, words)
        except InputError:  # The next fit reports it, with its line number.
            return None
        word_forms = [word.forms[0] for word in entry.words]
        return SplitRow(entry.forms[0], join_cell(word_forms), tags) if word_forms[1:] else None

    def find_unsplit_row(self, form: str) -> list[str] | None:
        cell = escape_for_spreadsheet(form)
        rows = (row for row in self.rows if self.get_cell(row, "form") == cell)
        return next((row for row in rows if not self.parse_split(row)), None)

    def serialize(self) -> bytes | None:
        """Return the TSV file without the rows that have only a form, or None if none is left."""
        form_index = self._header.index("form")
        rows = [
            row + [""] * (len(self._header) - len(row))
            for row in self.rows
            if any(row[:form_index] + row[form_index + 1 :])
        ]
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows([self._header, *rows])
        return text.getvalue().encode("utf-8-sig") if rows else None  # Excel needs the BOM.


def _parse_parts(text: str, column: str) -> list[str]:
    """Return the parts of `text`, which are separated by plus signs or by spaces."""
    cell = validate_cell_text(text, column)
    return split_cell(cell) if "+" in cell else cell.split()


def _validate_split(form: str, words: Sequence[str], tags: Sequence[str]) -> SplitRow:
    """Return the cells for a split, or raise `InputError` if the word list cannot hold it."""
    if len(words) < 2:
        raise InputError(
            f"expected two or more words for {quote_text(form)}, separated by + as in de+o, but "
            f"got {quote_text(words[0])}"
        )
    tags_cell = "+".join(tag if tag == "_" else validate_field_value("upos", tag) for tag in tags)
    split_entry(DictionaryEntry([form], tags_cell), escape_for_spreadsheet(form), join_cell(words))
    return SplitRow(form, join_cell(words), tags_cell)


class WordListEditor:
    """Edits the TSV word list of an open draft. Each change is one undo step."""

    def __init__(self, editor: DraftEditor, overview: DraftOverview) -> None:
        self._editor = editor
        self._overview = overview

    @property
    def _path(self) -> Path:
        return self._editor.workspace.word_list_path

    def _read_table(self) -> _WordListTable:
        if not self._path.is_file():
            return _WordListTable(_REQUIRED_COLUMNS, [])
        encoding = self._editor.workspace.encoding
        table = next(read_tables(self._path, encoding, set(_REQUIRED_COLUMNS).issubset))
        if not table.header or table.title_row_count:
            message = "expected a header with the tab-separated columns form and upos"
            raise InputError(message, self._path, 1)
        return _WordListTable(table.header, [row.cells for row in table.iter_rows() if row.cells])

    def _save_table(self, table: _WordListTable, description: str) -> None:
        change = FileChange(self._path, read_bytes_if_exists(self._path), table.serialize())
        if change.old_content != change.new_content:
            check_writable(self._path)  # An empty word list is deleted instead of replaced.
            self._editor.save_step(EditStep([], change, description))
            self._editor.trainer.request_refit()

    def list_frequent_words(self, limit: int) -> list[tuple[WordTableRow, str]]:
        """Return the `limit` most frequent forms, each with its tag in the word list, if any."""
        table = self._read_table()
        tag_by_form: dict[str, str] = {}
        # A row of the word itself takes precedence over a split that contains the word.
        for row in table.rows:
            if not table.parse_split(row) and (tag := table.get_cell(row, "upos")):
                tag_by_form.setdefault(table.get_cell(row, "form"), tag)
        for split in filter(None, map(table.parse_split, table.rows)):
            for word, tag in zip(split_cell(split.words), split_cell(split.tags)):
                tag_by_form.setdefault(escape_for_spreadsheet(word), tag.strip("_"))
        sentences = map(self._overview.get_latest_sentence, self._editor.get_entries())
        words = rank_forms_by_frequency(sentences, limit)
        return [(word, tag_by_form.get(escape_for_spreadsheet(word.form), "")) for word in words]

    def list_splits(self) -> list[SplitRow]:
        """Return the rows of the word list that split their form, in the order of the file."""
        table = self._read_table()
        return list(filter(None, map(table.parse_split, table.rows)))

    def set_tags(self, tags: Mapping[str, str]) -> None:
        """Save tags, and request a refit.

        Args:
            tags: The UPOS tag of each form. An empty tag removes the form's tag.

        Raises:
            InputError: A form or a tag is invalid, or the word list cannot be read or written.
        """
        with self._editor.lock_and_refresh():
            table = self._read_table()
            for word, tag in tags.items():
                form = validate_cell_text(word, "FORM") or "_"
                row = table.find_unsplit_row(form) or table.add_row(form)
                table.set_cell(row, "upos", validate_field_value("upos", tag) if tag else "")
            self._save_table(table, "change the word list")

    def set_split(self, form: str, words: str, tags: str = "") -> None:
        """Save the split of a form in place of any earlier one, and request a refit.

        Args:
            form: The form as it is written, such as `do`.
            words: Its words, such as `de+o` or `de o`. If empty, the form is saved as one word.
            tags: The UPOS tag of each word, such as `ADP+DET`, or an empty string.

        Raises:
            InputError: An argument is invalid, or the word list cannot be read or written.
        """
        form = validate_cell_text(form, "FORM")
        if len(form.split()) != 1:
            raise InputError(f"expected one form with no space, but got {quote_text(form)}")
        # A row that names its own form as its word undoes the split in sentences saved with it.
        new_split = SplitRow(form, escape_for_spreadsheet(form), "")
        description = f"keep {quote_text(form)} whole"
        if word_forms := _parse_parts(words, "FORM"):
            new_split = _validate_split(form, word_forms, _parse_parts(tags, "UPOS"))
            description = f"split {quote_text(form)} into {new_split.words}"
        with self._editor.lock_and_refresh():
            table = self._read_table()
            for row in list(table.rows):
                old_split = table.parse_split(row)
                if old_split and get_lookup_key(old_split.form) == get_lookup_key(form):
                    table.rows.remove(row)
            if whole_row := table.find_unsplit_row(form):
                table.set_cell(whole_row, "words", "")
            row = table.add_row(form)
            table.set_cell(row, "words", new_split.words)
            table.set_cell(row, "upos", new_split.tags)
            self._save_table(table, description)
