"""Detects the separator, the header and the meaning of each column of a token table."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise
from statistics import mean

from ...corpus.ud_labels import is_penn_tag
from ..conllu.blocks import CONLLU_COLUMNS
from .layout import TOKEN_FIELDS, UNUSED_FIELD, ColumnFormat

Strings = Sequence[str]
TagPredicate = Callable[[str], bool]
TAG_SEPARATORS = ("/", "_", "|", "\\")
ROW_SEPARATORS = ("\t", ",", ";", " ", *TAG_SEPARATORS)
TAG_DELIMITER_PATTERN = re.compile(r"[\s,;]+")
_HEADER_NAMES = {
    "form": "form word token text wordform orth surface words tokens",
    "upos": "upos pos tag tags upostag postag cpostag partofspeech",
    "id": "id index i n no nr tokenid wordid",
    "sent_id": "sentid sentenceid sentence sent sid sentenceno",
    "feats": "feats features morph",
    "deprel": "deprel dep rel relation",
} | {name: name for name in ("lemma", "xpos", "head", "deps", "misc")}
_FIELD_BY_HEADER_NAME = {
    name: field for field, names in _HEADER_NAMES.items() for name in names.split()
}
_MAX_COLUMNS = 20
_MAX_TITLE_LINES = 6
_NUMBER = re.compile(r"[0-9]{1,18}")
_ID = re.compile(r"[A-Za-z_]{0,8}[0-9]+([-.:_][A-Za-z]?[0-9]+)*")
_UPPERCASE_TAG = re.compile(r"[A-Z][A-Z0-9$_:+.@=*-]*")
_FEATURES = re.compile(r"[A-Z][\w\[\]]*=[\w,]+(\|[A-Z][\w\[\]]*=[\w,]+)*")
_INNER_TAG = re.compile(r"[/_|\\]([A-Za-z$]+)(?=[\s,;]|$)")
_TAG_BEFORE_WORD = re.compile(r"[/_|\\]([A-Za-z]+) +\S")


def compute_match_fraction(predicate: Callable[[str], object], cells: Strings) -> float:
    """Return the fraction of `cells` for which `predicate` is true."""
    return sum(count for cell, count in Counter(cells).items() if predicate(cell)) / max(
        1, len(cells)
    )


def compute_known_tag_fraction(cells: Strings, is_tag: TagPredicate) -> float:
    """Return the fraction of `cells` that are known tags or Penn Treebank tags.

    `.` and `_` are ignored. A single lower-case tag, such as `det`, may be a word and scores 0.
    """
    informative_cells = [cell for cell in cells if cell not in (".", "_")]
    known_tags = {cell for cell in set(informative_cells) if is_tag(cell) or is_penn_tag(cell)}
    if len(known_tags) == 1 and not min(known_tags).isupper():
        return 0.0
    return compute_match_fraction(known_tags.__contains__, informative_cells)


def is_likely_tag_column(cells: Strings, forms: Strings, allow_small_sample: bool = False) -> bool:
    """Return whether `cells` are an unknown tagset: few or upper-case, and unlike `forms`."""
    alphabetic_cells = [cell for cell in cells if any(map(str.isalpha, cell))]
    if (
        2 * len(alphabetic_cells) <= len(cells)
        or compute_match_fraction(lambda cell: " " in cell, cells) > 0.02
    ):
        return False
    if mean(cell[:2].lower() == form[:2].lower() for cell, form in zip(cells, forms)) > 0.4:
        return False
    has_uppercase_cells = compute_match_fraction(_UPPERCASE_TAG.fullmatch, alphabetic_cells) > 0.8
    if has_uppercase_cells and compute_match_fraction(_UPPERCASE_TAG.fullmatch, forms) < 0.8:
        return True
    tag_count, form_count = len(set(cells)), len(set(forms))
    if allow_small_sample and max(map(len, cells)) <= 6:
        return tag_count < form_count
    return len(cells) >= 30 and 2 * tag_count <= form_count


def match_header_fields(cells: Strings) -> list[str | None]:
    """Return the field that each header cell names, or None for an unknown name."""
    return [_FIELD_BY_HEADER_NAME.get(re.sub(r"[\W_]", "", cell.lower())) for cell in cells]


def _split_header_cells(line: str) -> list[str]:
    return [cell for cell in re.split(r"[\t,;]", line) if cell.strip(' "')]


def is_token_table_header(line: str) -> bool:
    """Return whether `line` names a column of forms and one of tags. `word POS` is a token."""
    cells = _split_header_cells(line)
    return {"form", "upos"} <= set(match_header_fields(cells)) and cells[1:] != ["POS"]


def count_title_lines(lines: Strings) -> int:
    """Count the lines above a table's header, such as a spreadsheet's title or `sep=` line."""
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        if is_token_table_header(line):
            return index
        if len(_split_header_cells(line)) > 1 or line.startswith(("#", "<")):
            break
    return 0


def strip_float_suffix(cell: str) -> str:
    """Convert `3.0` to `3`. pandas writes integers so in a column that has empty cells."""
    return cell[:-2] if cell.endswith(".0") and _NUMBER.fullmatch(cell[:-2]) else cell


def is_word_id_column(cells: Strings) -> bool:
    """Return whether `cells` are word ids."""
    numbers = [int(cell) for cell in map(strip_float_suffix, cells) if _NUMBER.fullmatch(cell)]
    increment_count = sum(after == before + 1 for before, after in pairwise(numbers))
    return compute_match_fraction(_ID.fullmatch, cells) > 0.9 and 2 * increment_count >= max(
        1, len(numbers) - 1
    )


def has_restarting_ids(cells: Strings) -> bool:
    """Return whether `cells` are word ids that restart with each sentence."""
    numbers = list(map(strip_float_suffix, cells))
    return is_word_id_column(cells) and max(numbers.count("0"), numbers.count("1")) > 1


def _is_sentence_id_column(cells: Strings) -> bool:
    runs = [cell for cell, _ in groupby(cells)]
    has_numbers = compute_match_fraction(re.compile(r"[0-9]").search, runs) > 0.9
    return has_numbers and 1 < len(runs) == len(set(runs)) and 1.5 <= len(cells) / len(runs) <= 100


def _is_form_column(cells: Strings, is_tag: TagPredicate) -> bool:
    """Return whether `cells` are word forms, as opposed to ids, tags or tagged words."""

    def consists_of_tags(cell: str) -> bool:
        tokens = TAG_DELIMITER_PATTERN.split(cell.strip(" ,;"))
        return all(is_tag(token) or is_penn_tag(token) for token in tokens)

    def has_tag_inside(cell: str) -> bool:
        return any(
            tag.isupper() and len(tag) > 1 and is_tag(tag) for tag in _INNER_TAG.findall(cell)
        )

    non_period_cells = [cell for cell in cells if cell != "."]
    return (
        compute_match_fraction(_ID.fullmatch, cells) <= 0.9
        and compute_match_fraction(bool, cells) > 0.5
        and compute_match_fraction(consists_of_tags, non_period_cells) <= 0.5
        and compute_match_fraction(has_tag_inside, cells) <= 0.02
        and not _is_sentence_id_column(cells)
        and not (len(set(cells)) == 1 < len(cells) - 3 and cells[0] != "_")
    )


def detect_quoting(columns: ColumnFormat, lines: Strings) -> ColumnFormat:
    """Return `columns` with `quoting` detected from `lines`.

    Quotation marks are CSV quoting if every line with one is valid CSV, and either a cell needs
    quoting or all lines are quoted.
    """
    if columns.separator not in "\t,;":
        return columns
    rows = {line: columns.parse_csv_line(line) for line in lines if '"' in line}
    if any(cells is None or len(cells) < 2 for cells in rows.values()):
        return columns
    widths = Counter(len(rows.get(line) or line.split(columns.separator)) for line in lines)
    modal_width = widths.most_common(1)[0][0]

    def indicates_quoting(line: str, cells: list[str]) -> bool:
        needs_quotes = any(
            character in cell for cell in cells for character in (columns.separator, '"', " ")
        )
        return len(cells) >= modal_width and (needs_quotes or len(rows) == len(set(lines)))

    has_quoting = any(indicates_quoting(line, cells or []) for line, cells in rows.items())
    return replace(columns, quoting=has_quoting if rows else None)


def _estimate_column_count(widths: list[int], separator: str) -> int:
    """Estimate the number of columns from the rows' `widths`.

    A row may omit trailing empty cells, or contain the separator inside a word.
    """
    widths = sorted(width for width in widths if width > 1)
    if not widths:
        return 0
    if separator == "\t":
        return widths[-1] if 2 * Counter(widths).most_common(1)[0][1] >= len(widths) else 0
    if separator in TAG_SEPARATORS and len(widths) < 8:
        return 2
    return widths[len(widths) // 50]


def _find_tag_column(
    table: list[Strings], form_column: int, is_tag: TagPredicate, regular_separator: str
) -> int | None:
    """Return the index of the tag column of `table`, which is a list of columns, or None.

    `regular_separator` is the separator if the table is regular enough for an unknown tagset to be
    detected, and empty otherwise.
    """
    other_columns = [column for column in range(len(table)) if column != form_column]
    known_tag_columns = [
        column
        for column in other_columns
        if compute_known_tag_fraction(table[column], is_tag) > 0.5
    ]
    if known_tag_columns:
        return max(
            known_tag_columns, key=lambda column: compute_match_fraction(is_tag, table[column])
        )
    if regular_separator in TAG_SEPARATORS and len(table) == 2 and len(table[0]) > 1:
        tag_column = 1 - form_column
        letter_fraction = compute_match_fraction(re.compile(r"[^\W\d]").search, table[tag_column])
        return tag_column if letter_fraction > 0.5 else None
    unnumbered = (
        column
        for column in other_columns
        if compute_match_fraction(_ID.fullmatch, table[column]) < 0.5
    )
    candidates = [
        column
        for column in unnumbered
        if regular_separator
        and compute_match_fraction(_FEATURES.fullmatch, table[column]) < 0.1
        and is_likely_tag_column(table[column], table[form_column], regular_separator == "\t")
    ]
    return min(candidates, key=lambda column: len(set(table[column])), default=None)


def _detect_remaining_fields(table: list[Strings], fields: list[str]) -> list[str]:
    """Name the columns other than the form and the tag, where their content identifies them."""
    predicates: dict[str, Callable[[Strings], bool]] = {
        "id": has_restarting_ids,
        "sent_id": _is_sentence_id_column,
        "feats": lambda cells: (
            compute_match_fraction(_FEATURES.fullmatch, [cell for cell in cells if cell != "_"])
            > 0.9
        ),
    }
    for name, predicate in [*predicates.items(), ("id", is_word_id_column)]:
        candidates = (
            index
            for index, field in enumerate(fields)
            if field == UNUSED_FIELD and predicate(table[index])
        )
        column = next(candidates, None)
        if name not in fields and column is not None:
            fields[column] = name
    is_conll = len(fields) in (8, 10) and fields[:4] == ["id", "form", UNUSED_FIELD, "upos"]
    return [name.lower() for name in CONLLU_COLUMNS[: len(fields)]] if is_conll else fields


def _has_tagged_words(is_tag: TagPredicate, line: str) -> bool:
    """Return whether another word follows a `word/TAG` in `line`.

    Without this test, tagged sentences of equal length would be detected as a table.
    """
    return any(map(is_tag, _TAG_BEFORE_WORD.findall(line)))


def detect_column_format(
    lines: Strings, separator: str, is_tag: TagPredicate
) -> ColumnFormat | None:
    """Return the column format if `lines` are a token table with `separator`, else None.

    The table need not have a tag column.
    """
    if 2 * sum(separator in line for line in lines) <= len(lines):
        return None
    if (
        separator in TAG_SEPARATORS
        and compute_match_fraction(partial(_has_tagged_words, is_tag), lines) > 0.5
    ):
        return None
    columns = detect_quoting(ColumnFormat((), separator), lines)
    rows = [columns.split_line(line) for line in lines]
    width = _estimate_column_count(list(map(len, rows)), separator)
    if not 2 <= width <= _MAX_COLUMNS:
        return None
    full_rows = [row for row in rows if len(row) == width]
    if separator == "\t":
        full_rows = [row + [""] * (width - len(row)) for row in rows if len(row) > 1]
    if not full_rows:
        return None
    table: list[Strings] = [[cell.strip(" \t") for cell in cells] for cells in zip(*full_rows)]
    form_column = next(
        (index for index, cells in enumerate(table) if _is_form_column(cells, is_tag)), None
    )
    is_regular = len(full_rows) >= (0.7 if separator in TAG_SEPARATORS else 0.9) * len(rows)
    if form_column is None:
        # In a very short file, every word may resemble a number or a tag.
        form_column = 0 if width == 2 and not compute_known_tag_fraction(table[0], is_tag) else None
    if form_column is None:
        return None
    tag_column = _find_tag_column(table, form_column, is_tag, separator if is_regular else "")
    fields = [UNUSED_FIELD] * width
    fields[form_column] = "form"
    if tag_column is not None:
        fields[tag_column] = "upos"
    columns = replace(columns, fields=tuple(_detect_remaining_fields(table, fields)))
    if tag_column is None or is_regular:
        return columns if is_regular else None
    parsed_rows = [cells for cells in map(columns.parse_cells, lines) if len(cells) == width]
    tags, forms = ([cells[column] for cells in parsed_rows] for column in (tag_column, form_column))
    if compute_known_tag_fraction(tags, is_tag) > 0.5 and _is_form_column(forms, is_tag):
        return columns
    return None


def apply_header_names(columns: ColumnFormat, header: Strings) -> ColumnFormat:
    """Return `columns` with the field names of `header`.

    A tag column that was detected by its content takes precedence over the header.
    """
    fields = [*columns.fields, *[UNUSED_FIELD] * (len(header) - len(columns.fields))]
    header_fields = match_header_fields(header)
    if "form" in header_fields and header_fields.index("form") < len(fields) and "form" in fields:
        fields[fields.index("form")] = UNUSED_FIELD
        fields[header_fields.index("form")] = "form"
    for column, (name, cell) in enumerate(zip(header_fields, header)):
        if fields[column] != UNUSED_FIELD:
            continue
        if name == "upos" and name in fields:
            name = "xpos"
        if name and name not in fields:
            fields[column] = name
        elif re.fullmatch(r"[^\W\d][\w:.-]*", cell) and cell not in TOKEN_FIELDS:
            fields[column] = f"{cell}="
    return replace(columns, fields=tuple(fields))
