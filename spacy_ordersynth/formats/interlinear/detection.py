"""Detects the format of a file of glossed text from its content."""

import codecs
import os
import re
from collections.abc import Sequence
from contextlib import suppress

from ...core.errors import InputError
from ...core.text_io import PathLike, read_bytes
from ...corpus.ud_labels import TAG_TO_ID
from ..conllu.blocks import detect_conll_columns
from ..conllu.reader import ReadSettings
from ..tables.reader import peek_tables, read_leading_text
from ..tables.table import Table, normalize_column_names
from ..tables.workbook import is_workbook
from ..text.layout import INTERLINEAR_LAYOUTS
from .format_signatures import (
    TOOLBOX_FIELD_PATTERN,
    find_cldf_metadata,
    is_cldf_header,
    is_gloss_table_header,
    is_scription,
    match_column_roles,
)
lazy from .aligned_blocks import is_aligned_text

_FORMAT_BY_XML_ELEMENT = {
    "interlinear-text": "flex",
    "ANNOTATION_DOCUMENT": "elan",
    "xigt-corpus": "xigt",
    "TEXT": "pangloss",
    "WORDLIST": "pangloss",
}
# Group 1 is the name of a start tag, without its namespace prefix. It is empty for a comment.
_XML_START_TAG = re.compile(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([\w.-]+)[\s/>]", re.DOTALL)
_FORMAT_BY_SUFFIX = {".flextext": "flex", ".eaf": "elan"}
_LATEX_EXAMPLE = re.compile(r"(?m)^[^%\n]*\\(gl{2,4}\b|[a-z]{1,2}g\.|begingl\b)")
_TREEBANK_COLUMNS = {"upos", "head", "deprel"}
_PEEKED_BYTES = 1 << 16
_PEEKED_LINES = 300
_MIN_MARKED_LINE_FRACTION = 0.25  # Of a Toolbox file's non-empty lines.


def _is_token_table(table: Table) -> bool:
    """Return whether `table` has UD tags or trees. Its glosses are then just another column."""
    names = normalize_column_names(table.header)
    if not _TREEBANK_COLUMNS.isdisjoint(map(str.lower, names)):
        return True
    pos_column = match_column_roles(names).get("pos")
    if not pos_column:
        return False
    index = names.index(pos_column)
    tags = {tag for row in table.first_rows for tag in row.cells[index : index + 1]}
    tags -= {"", table.header[index]}
    return bool(tags) and tags <= TAG_TO_ID.keys()


def _detect_table_format(path: PathLike, encoding: str | None) -> str | None:
    """Return `cldf` or `table` according to the first header in `path`, or else None."""
    tables = peek_tables(
        path, encoding, lambda cells: is_cldf_header(cells) or is_gloss_table_header(cells)
    )
    table = next((table for table in tables if table.header), None)
    if table and is_cldf_header(table.header):
        return "cldf"
    return "table" if table and not _is_token_table(table) else None


def _detect_xml_format(path: PathLike, prefix: str) -> str | None:
    """Return the format of the outermost known element in `prefix`, or else that of the suffix."""
    names = _XML_START_TAG.findall(prefix)
    formats = (_FORMAT_BY_XML_ELEMENT[name] for name in names if name in _FORMAT_BY_XML_ELEMENT)
    xml_format = next(formats, None)
    if xml_format == "pangloss" and "FORM" not in names:
        return None  # Many corpora of plain text have a TEXT element too.
    return xml_format or _FORMAT_BY_SUFFIX.get(os.path.splitext(path)[1].lower())


def _is_toolbox(lines: Sequence[str]) -> bool:
    markers = [match[1] for match in map(TOOLBOX_FIELD_PATTERN.match, lines) if match]
    is_mostly_marked = len(markers) > _MIN_MARKED_LINE_FRACTION * sum(map(bool, lines))
    has_fields = len(set(markers)) > 1 and (is_mostly_marked or markers[0] == "_sh")
    return has_fields or is_scription(lines)


def _read_file_prefix(path: PathLike, encoding: str | None) -> str:
    """Return the start of a file in any encoding. XML may be a single very long line."""
    with suppress(InputError):
        data = read_bytes(path, _PEEKED_BYTES).removeprefix(codecs.BOM_UTF8)
        if data.lstrip().startswith(b"<"):
            return data.decode(errors="replace")
        return read_leading_text(path, encoding)[:_PEEKED_BYTES]
    return ""


def detect_interlinear_format(path: PathLike, read_settings: ReadSettings) -> str | None:
    """Detect the format of a file of glossed text.

    Args:
        path: The file.
        read_settings: Supplies the encoding, and any `--layout`, which overrides detection.

    Returns:
        A key of `INTERLINEAR_FORMATS`, or None if `path` is not a file of glossed text.
    """
    if not os.path.isfile(path):
        return None
    is_spreadsheet = is_workbook(path)
    prefix = "" if is_spreadsheet else _read_file_prefix(path, read_settings.encoding)
    requested_fields = read_settings.get_layout_fields(
        path, is_conll=not is_spreadsheet and bool(detect_conll_columns(prefix))
    )
    if requested_fields:
        return requested_fields[0] if requested_fields[0] in INTERLINEAR_LAYOUTS else None
    if is_spreadsheet:
        return _detect_table_format(path, None) or "table"
    if find_cldf_metadata(path):
        return "cldf"
    if prefix.lstrip().startswith("<"):
        return _detect_xml_format(path, prefix)
    lines = prefix.split("\n")[:_PEEKED_LINES]
    has_examples = _LATEX_EXAMPLE.search(prefix) and re.search(r"\\\\|//", prefix)
    if has_examples or str(path).endswith(".tex"):
        return "latex"
    if _is_toolbox(lines):
        return "toolbox"
    if prefix and (table_format := _detect_table_format(path, read_settings.encoding)):
        return table_format
    return "aligned" if is_aligned_text(lines) else None
