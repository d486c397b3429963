"""Reads a dictionary that is a table: a word list, a full-form list, UniMorph or Wiktionary."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import batched, groupby, zip_longest
from operator import itemgetter

from ...core.errors import InputError, quote_text
from ...core.normalization import normalize_cell
from ..output.suffixes import get_format_suffix
from ..tables.reader import read_tables
from ..tables.table import Table, TableRow
from .columns import (
    UNIMORPH,
    WORD_TABLE_INFO_COLUMNS,
    ColumnsByRole,
    assign_columns,
    has_tag_column,
    is_true_of_most,
    is_word_list_header,
)
from .entry import (
    UNFILLED_ROW,
    DictionaryEntry,
    DictionaryFile,
    EntryColumns,
    OmittedEntry,
    SourceEntry,
)
from .feats import parse_feats_cell
from .headwords import HeadwordParser
from .report import DictionaryReport
from .split_rows import split_entry
from .unimorph_schema import parse_unimorph_labels
from .wiktionary import is_wiktionary_row, read_wiktionary

_ROLES = ("form", "upos", "lemma", "feats", "gloss", "words", UNIMORPH)
_PLACEHOLDERS = dict.fromkeys("_-?", "")
_DITTO_MARKS = frozenset('"〃″”')
_OPENING_QUOTE, _CLOSING_QUOTE = "‹›"
_AUTO_CONVERTED = re.compile(
    r"\d|^(true|false|wahr|falsch|vrai|faux|verdadero|falso|vero|waar)$", re.I
)
_CONLLU_COLUMN_COUNT = 10
# A word with none of the characters that mark a split or a headword's notation.
_PLAIN_WORD = r"[^\W\d_¹²³⁴-⁹₁-₉][^\0\s\d/+¹²³⁴-⁹₁-₉]*+"
_MIN_BATCH_ROWS, _MAX_BATCH_ROWS = 8, 2000


def _unescape_form(cell: str) -> str:
    """Remove the quotation marks that `escape_for_spreadsheet` adds."""
    is_quoted = len(cell) > 2 and cell[0] == _OPENING_QUOTE and cell[-1] == _CLOSING_QUOTE
    return cell[1:-1] if is_quoted else cell


def escape_for_spreadsheet(form: str) -> str:
    """Quote `form` if a spreadsheet would convert it, or if its `+` would be read as a split."""
    is_safe = form[0].isalpha() and "+" not in form and not _AUTO_CONVERTED.search(form)
    return form if is_safe else _OPENING_QUOTE + form + _CLOSING_QUOTE


def _clear_placeholders(cells: Sequence[str]) -> Sequence[str]:
    if _PLACEHOLDERS.keys().isdisjoint(cells):
        return cells
    return list(map(_PLACEHOLDERS.get, cells, cells))


def _normalize_feats(entry: DictionaryEntry) -> DictionaryEntry:
    """Return `entry` with sorted FEATS. Raise an `InputError` if they are invalid."""
    if entry.words:
        return entry._replace(words=list(map(_normalize_feats, entry.words)))
    if not entry.feats:
        return entry
    if (feats := parse_feats_cell(entry.feats)) is None:
        raise InputError(
            "the column feats should have UD features, as in Case=Gen|Number=Plur, but has "
            f"{quote_text(entry.feats)}"
        )
    return entry if feats == entry.feats else entry._replace(feats=feats)


def _parse_labels(labels: str, row_count: int, report: DictionaryReport) -> tuple[str, str]:
    """Return the word class and FEATS for the UniMorph `labels` of `row_count` rows."""
    analysis = parse_unimorph_labels(labels)
    for label in analysis.unknown_labels:
        report.unknown_labels[label] += row_count
    for label in analysis.unmapped_labels:
        report.unused_fields[f"the label {label}"] += row_count
    return analysis.word_class, analysis.feats


def _convert_row(form: str, values: Sequence[str], report: DictionaryReport) -> SourceEntry:
    """Convert the cells of a row. `values` follow `_ROLES`, without the form."""
    word_class, lemma, feats, sense, words, labels = map(_PLACEHOLDERS.get, values, values)
    if labels:
        label_class, label_feats = _parse_labels(labels, 1, report)
        word_class, feats = word_class or label_class, feats or label_feats
    entry = DictionaryEntry([_unescape_form(form)], word_class, lemma, feats, sense)
    if words or "+" in form or (form and "+" in word_class):
        entry = split_entry(entry, form, words)
    is_filled = word_class or lemma or feats or sense or entry.words
    return [_normalize_feats(entry)] if is_filled else UNFILLED_ROW


def _describe_columns(table: Table, columns: ColumnsByRole) -> str:
    if UNIMORPH in columns:
        return "UniMorph"
    roles = sorted(columns, key=columns.__getitem__)
    if table.header:
        names = ((role, normalize_cell(table.header[columns[role]])) for role in roles)
        listed = (role if name.lower() == role else f"{role}={name}" for role, name in names)
        return f"a table with the columns {', '.join(listed)}"
    return f"a table without a header, whose columns are {', '.join(roles)}"


def _compile_plain_row_pattern(header: Sequence[str], columns: ColumnsByRole) -> re.Pattern[str]:
    """Return a pattern for a row that has no notation, split, ditto mark or comment.

    It matches the row's cells, each followed by NUL, including empty cells up to the last column.
    """
    text = f"[^\\0{''.join(_DITTO_MARKS)}]*+"
    by_role = {"upos": rf"(?![^\0]*\+){text}", "words": "", "lemma": f"(?:{_PLAIN_WORD})?"}
    by_index = {index: by_role.get(role, text) for role, index in columns.items()}
    by_index[columns["form"]] = _PLAIN_WORD
    cells = "".join(by_index.get(index, text) + r"\0" for index in range(1 + max(by_index)))
    header_cells = r"\0".join(map(re.escape, header))
    return re.compile(rf"(?!# |{header_cells}\0+$){cells}")


def _find_info_columns(header: Sequence[str]) -> set[int]:
    """Return the indices of `WORD_TABLE_INFO_COLUMNS`, if `ordersynth words` wrote the `header`."""
    if not WORD_TABLE_INFO_COLUMNS.issubset(header):
        return set()
    return {index for index, name in enumerate(header) if name in WORD_TABLE_INFO_COLUMNS}


class _RowReader:
    """Converts the rows of `table`. Runs of plain rows are converted column by column."""

    def __init__(self, table: Table, columns: ColumnsByRole, file: DictionaryFile) -> None:
        self._table, self._columns, self._report = table, columns, file.report
        self._headwords = HeadwordParser(file.read_text_sample)
        self._used_columns = set(columns.values())
        self._unreported_columns = self._used_columns | _find_info_columns(table.header)
        # A missing column has the index -1, which selects the last cell of the padding.
        self._padding = [""] * (1 + max(self._used_columns))
        self._select_cells = itemgetter(*(columns.get(role, -1) for role in _ROLES))
        self._previous_values: Sequence[str] = [""] * (len(_ROLES) - 1)

    def _count_unused_cells(self, cell_counts: Iterable[int]) -> None:
        for index, cell_count in enumerate(cell_counts):
            if cell_count and index not in self._unreported_columns:
                name = "".join(self._table.header[index : index + 1]) or index + 1
                self._report.unused_fields[f"column {name}"] += cell_count

    def _read_single_rows(self, rows: Iterable[TableRow]) -> Iterator[SourceEntry]:
        for cells, line_number in rows:
            if not cells:
                continue
            if cells == self._table.header or cells[0].startswith("# "):
                self._report.unused_fields["comments and repeated headers"] += 1
                continue
            self._count_unused_cells(map(bool, cells))
            form, *values = self._select_cells(cells + self._padding)
            if not _DITTO_MARKS.isdisjoint(values) and any(map(str.isalpha, form)):
                pairs = zip(values, self._previous_values)
                values = [previous if value in _DITTO_MARKS else value for value, previous in pairs]
            self._previous_values = values
            try:
                entry = _convert_row(form, values, self._report)
            except InputError as error:
                raise self._table.build_error(error.cause, line_number) from None
            yield entry if UNIMORPH in self._columns else self._headwords.parse_entry(entry)

    def _read_plain_rows(self, rows: Sequence[TableRow]) -> EntryColumns | None:
        """Return the entries of `rows`, or None if one has no word class or has invalid FEATS."""
        cell_columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
        forms, *values = self._select_cells(cell_columns + [("",) * len(rows)] * len(self._padding))
        classes, lemmas, feats, senses, _, labels = map(_clear_placeholders, values)
        if any(labels):
            analyses = {cell: parse_unimorph_labels(cell) for cell in set(labels)}
            classes = [value or analyses[cell].word_class for value, cell in zip(classes, labels)]
            feats = [value or analyses[cell].feats for value, cell in zip(feats, labels)]
        sorted_feats = {cell: parse_feats_cell(cell) for cell in set(feats)}
        if not all(classes) or None in sorted_feats.values():
            return None
        for cell, row_count in Counter(filter(None, labels)).items():
            _parse_labels(cell, row_count, self._report)
        self._count_unused_cells(len(rows) - column.count("") for column in cell_columns)
        self._previous_values = [column[-1] for column in values]
        return EntryColumns(forms, classes, lemmas, [sorted_feats[c] or "" for c in feats], senses)

    def read_entries(self) -> Iterator[SourceEntry | EntryColumns]:
        """Yield the analyses of all rows, in order."""
        table = self._table
        self._report.formats.append(_describe_columns(table, self._columns))
        self._report.unused_fields["rows above the header"] += table.title_row_count
        match_plain_row = _compile_plain_row_pattern(table.header, self._columns).match
        padding = "\0" * len(self._padding)
        for batch in batched(table.iter_rows(self._used_columns), _MAX_BATCH_ROWS, strict=False):
            flags = [bool(match_plain_row("\0".join(cells) + padding)) for cells, _ in batch]
            for is_plain, run in groupby(zip(flags, batch), itemgetter(0)):
                rows = [row for _, row in run]
                entries = is_plain and len(rows) >= _MIN_BATCH_ROWS and self._read_plain_rows(rows)
                yield from [entries] if entries else self._read_single_rows(rows)


def _is_conllu_row(cells: Sequence[str]) -> bool:
    return len(cells) == _CONLLU_COLUMN_COUNT and cells[0].isdecimal()


def read_dictionary_tables(file: DictionaryFile) -> Iterator[SourceEntry | EntryColumns]:
    """Yield the analysis of each row of each sheet.

    Raises:
        InputError: The file is not a valid table, a used cell has a spreadsheet's error value, or a
            `feats` cell is not UD features.
    """
    tables = list(read_tables(file.path, file.encoding, is_word_list_header))
    for table in tables:
        rows = [] if table.header else [row.cells for row in table.first_rows if row.cells[1:]]
        columns = assign_columns(table, get_format_suffix(file.path) == ".unimorph")
        if is_true_of_most(_is_conllu_row, rows):
            message = "expected a lexicon, but this is CoNLL-U. Pass annotated sentences as --gold"
            raise InputError(message, file.path)
        if is_true_of_most(is_wiktionary_row, rows):
            yield from read_wiktionary(table, file.report)
        elif table.header or len(tables) == 1 or has_tag_column(table, columns):
            yield from _RowReader(table, columns, file).read_entries()
        else:
            reason = f"rows of the sheet {quote_text(table.sheet_name)}, which has no known header"
            yield from (OmittedEntry(reason) for row in table.iter_rows(()) if row.cells)
