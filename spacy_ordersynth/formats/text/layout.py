"""Defines the layouts of a text file, and parses their names in `--layout`."""

import csv
import re
from dataclasses import dataclass
from functools import cached_property

from ...core.errors import InputError, format_suggestions

# The column names of a layout with one token per line.
TOKEN_FIELDS = (
    "id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc", "sent_id",
)  # fmt: skip
# The layout of running text is its kind, after an optional `id`. Two kinds are a parallel text.
TEXT_KINDS = {
    "raw": "raw text, a paragraph a line",
    "wrapped": "raw text, with a blank line after each paragraph",
    "lines": "raw text, a sentence a line",
    "tokenized": "words between spaces, a sentence a line",
    "tagged": "words with tags, a sentence a line",
    "tags": "tags without words, a sentence a line",
}
RAW_TEXT_KINDS = ("raw", "wrapped", "lines")
# Used as a tokenizer's language when the text is already tokenized.
WHITESPACE_TOKENIZER = "spaces"
UNUSED_FIELD = "_"
CONLLU_LAYOUT = "conllu"
INTERLINEAR_LAYOUTS = (
    "flex",
    "elan",
    "toolbox",
    "cldf",
    "xigt",
    "latex",
    "pangloss",
    "table",
    "aligned",
)

_SYNONYMS = {"word": "form", "tag": "upos", "pos": "upos", "tokenised": "tokenized"}
# Excludes no-break spaces, which word aligners treat as part of a word.
BREAKING_SPACE_PATTERN = re.compile(r"[^\S\xa0\u2007\u202f]+")


def parse_layout_fields(name: str) -> tuple[str, ...]:
    """Parse a layout name into its fields.

    Args:
        name: A value of `--layout`, such as `id+form+upos`.

    Returns:
        The fields, with synonyms replaced by their canonical names.

    Raises:
        InputError: If a field is unknown or repeated, or no field contains the text.
    """
    fields = tuple(_SYNONYMS.get(part, part) for part in name.lower().split("+"))
    if len(fields) == 1 and fields[0] in (CONLLU_LAYOUT, *INTERLINEAR_LAYOUTS):
        return fields
    valid_fields = [*TEXT_KINDS, CONLLU_LAYOUT, *TOKEN_FIELDS, UNUSED_FIELD]
    for field in fields:
        if field not in valid_fields or field == CONLLU_LAYOUT:
            hint = (
                format_suggestions(field, valid_fields)
                or f" The valid fields are: {', '.join(valid_fields)}."
            )
            raise InputError(f"--layout: {field!r} is not a valid layout field.{hint}")
    column_fields = [field for field in fields if field != UNUSED_FIELD and field not in TEXT_KINDS]
    text_fields = [field for field in fields if field in TEXT_KINDS]
    has_content = (
        set(column_fields) <= {"id"} if text_fields else bool({"form", "upos"} & set(column_fields))
    )
    if not has_content or len(set(column_fields)) < len(column_fields):
        raise InputError(
            f"--layout: {name!r} must name either token table columns, as in id+form+upos, "
            "or running text, as in tokenized or id+lines"
        )
    return fields


@dataclass(frozen=True)
class ColumnFormat:
    """Specifies how a line, or a tagged word, is split into fields.

    A field that is not in `TOKEN_FIELDS` is named after the file's header and stored in MISC.
    """

    fields: tuple[str, ...]
    separator: str = "\t"
    quoting: bool | None = False  # Whether quotation marks are CSV quoting; None if unknown.

    @cached_property
    def _csv_line_pattern(self) -> re.Pattern[str]:
        cell = rf'(?:"(?:[^"]|"")*+"|[^"{re.escape(self.separator)}]*+)'
        return re.compile(rf"{cell}(?:{re.escape(self.separator)}{cell})*+")

    @cached_property
    def _text_field_index(self) -> int:
        """The index of the field whose text may contain the separator."""
        indices = (
            i for i, field in enumerate(self.fields) if field == "form" or field in TEXT_KINDS
        )
        return next(indices, 0)

    def parse_csv_line(self, line: str) -> list[str] | None:
        """Return the cells of `line`, or None if it is not valid CSV."""
        if (
            len(self.separator) != 1
            or len(line) > 100_000
            or not self._csv_line_pattern.fullmatch(line)
        ):
            return None
        return next(csv.reader([line], delimiter=self.separator), [])

    def split_line(self, line: str) -> list[str]:
        """Split `line` into cells, regardless of the expected number of fields."""
        if self.quoting is not False and '"' in line:
            cells = self.parse_csv_line(line) or []
            has_all_cells = len(cells) >= max(
                2, min(len(self.fields), line.count(self.separator) + 1)
            )
            needs_quotes = any(self.separator in cell or '"' in cell for cell in cells)
            if has_all_cells and (self.quoting or needs_quotes):
                return cells
        if self.separator == " ":
            return BREAKING_SPACE_PATTERN.split(line.strip())
        return line.split(self.separator)

    def parse_cells(self, line: str) -> list[str]:
        """Split `line` into stripped cells.

        Extra cells are merged into the text field, unless the separator is a tab or `

        |`.
        """
        if len(self.fields) == 1:
            return [line.strip()]
        cells = self.split_line(line)
        extra_count = len(cells) - len(self.fields)
        if extra_count > 0 and self.separator not in ("\t", "|||"):
            text_span = slice(self._text_field_index, self._text_field_index + extra_count + 1)
            cells[text_span] = [self.separator.join(cells[text_span])]
        return [cell.strip() for cell in cells]


@dataclass(frozen=True)
class TextLayout:
    """The detected or requested structure of a text file."""

    columns: ColumnFormat
    has_header: bool = False
    title_line_count: int = 0  # Lines above the header, which are skipped.
    markup_elements: frozenset[str] = frozenset()  # The XML elements of a vertical file.
    splits_at_punctuation: bool = False  # Set if nothing else marks the sentence boundaries.

    @property
    def fields(self) -> tuple[str, ...]:
        return self.columns.fields

    @property
    def text_field_indices(self) -> list[int]:
        """The indices of the running-text fields. Empty if there is one token per line."""
        return [index for index, field in enumerate(self.fields) if field in TEXT_KINDS]

    @property
    def omits_input(self) -> bool:
        """Whether a column, or the lines above the header, are skipped."""
        return bool(self.title_line_count) or UNUSED_FIELD in self.fields

    def format_description(self) -> str:
        """Return a description of the layout, followed by its `--layout` value."""
        if self.fields == (CONLLU_LAYOUT,):
            return "CoNLL-U"
        kinds = list(
            dict.fromkeys(TEXT_KINDS[self.fields[index]] for index in self.text_field_indices)
        )
        parts = [" beside ".join(kinds) or "a token a line"]
        notes = {
            "both sides of a parallel text": len(self.text_field_indices) > 1,
            "with ids": bool(self.text_field_indices) and "id" in self.fields,
            "with a header": self.has_header,
            "leaving out the lines above it": bool(self.title_line_count),
            "with markup": bool(self.markup_elements),
            "split into sentences at final punctuation": self.splits_at_punctuation,
            "leaving out each column _": UNUSED_FIELD in self.fields,
        }
        parts += [note for note, applies in notes.items() if applies]
        standard_fields = (*TOKEN_FIELDS, *TEXT_KINDS)
        name = "+".join(
            field if field in standard_fields else UNUSED_FIELD for field in self.fields
        )
        return f"{', '.join(parts)} (--layout {name})"
