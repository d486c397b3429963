"""Detects a file's layout from a sample of its lines, and raises an error if it is ambiguous."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import mean, median
from typing import NoReturn

from ...core.errors import InputError
from ...core.plurals import format_count
from .column_detection import (
    ROW_SEPARATORS,
    TAG_DELIMITER_PATTERN,
    Strings,
    TagPredicate,
    apply_header_names,
    compute_known_tag_fraction,
    compute_match_fraction,
    count_title_lines,
    detect_column_format,
    detect_quoting,
    has_restarting_ids,
    is_token_table_header,
    match_header_fields,
)
from .layout import TEXT_KINDS, UNUSED_FIELD, ColumnFormat, TextLayout
from .metadata_lines import MARKUP_PATTERN, is_comment_line, is_metadata_comment
from .orthography_detection import has_lowercase_starts
from .punctuation import (
    count_attached_punctuation,
    count_detached_punctuation,
    count_inner_ends_before_lowercase,
    count_inner_sentence_ends,
    has_final_punctuation,
    is_final_punctuation,
)
from .scripts import count_unspaced_characters, is_unsegmented
from .separators import detect_word_dividers, replace_zero_width_spaces
from .tagged_text import detect_tagged_format

_UNSUPPORTED_FORMATS = {
    r"<tmx\b": "TMX. Export it as text, with a pair of sentences on each line and a tab between",
    r"\A\s*<(\?xml|!DOCTYPE|html|TEI)\b": "XML or HTML. Export it as text, or as CoNLL-U",
    r'\A\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': "JSON. Export it as text, or as CoNLL-U",
    r"\A\{\\rtf": "RTF. Save it as plain text",
    r"(?m)^\\(tx|t|ft|mb|ge) .*\n\\[a-z]+ ": "interlinear text. Export the text line alone",
}
_STRUCTURAL_ELEMENTS = frozenset(["s", "p", "doc", "text", "corpus", "sentence", "div", "g"])
_FIELD_HEADERS = re.compile(
    r"(?i)[a-z]{2}([-_][a-z]{2})?|sent(ence)?(_?id)?|text|source|target|src|tgt|translation|english"
    r"|verse|ref|index|line"
)
_REFERENCE = re.compile(r"[\[(]?[0-9]+([.:][0-9]+)*[.:)\]]?")
_MAX_MEAN_SENTENCE_WORDS = 200
_MAX_WRAP_WIDTH = 200


@dataclass(frozen=True)
class LayoutDetector:
    """Detects the layout of one file.

    Attributes:
        path: The file, for error messages.
        is_tag: Returns whether a string is a known tag.
        requires_tags: Whether the caller needs tagged text.
        requested_kind: `lines` or `tokenized`, if an option specifies which.
        is_likely_raw: Whether partly tokenized text is treated as raw.
    """

    path: str
    is_tag: TagPredicate
    requires_tags: bool = False
    requested_kind: str | None = None
    is_likely_raw: bool = False

    def detect_layout(self, sample: Strings, fields: tuple[str, ...] = ()) -> TextLayout:
        """Detect the layout of `sample`, keeping any `fields` that the user has specified."""
        markup = _detect_markup_elements(sample)
        if any(field in TEXT_KINDS for field in fields):
            return self._build_requested_text_layout([line for line in sample if line], fields)
        title_line_count = count_title_lines(sample)
        if title_line_count:
            return replace(
                self.detect_layout(sample[title_line_count:], fields),
                title_line_count=title_line_count,
            )
        rows = [
            line
            for line in sample
            if line.strip(" \t,;") and not _is_markup(line, markup) and not is_comment_line(line)
        ]
        if len(rows) == 1 and is_token_table_header(rows[0]):
            message = "expected a row for each token, but the table has only its header"
            raise InputError(message, self.path, 1)
        if fields:
            layout: TextLayout | None = _build_requested_table_layout(rows, fields)
        else:
            layout = self._detect_table_layout(rows, sample, bool(markup))
        if layout:
            return _detect_sentence_boundaries(replace(layout, markup_elements=markup), sample)
        for pattern, advice in _UNSUPPORTED_FORMATS.items():
            if re.search(pattern, "\n".join(sample[:50])):
                raise InputError(f"this file is {advice}", self.path, 1)
        return self._detect_running_text_layout(sample)

    def _raise_ambiguity_error(self, question: str, *layouts: str) -> NoReturn:
        choices = " or ".join(f"--layout {layout}" for layout in layouts)
        raise InputError(f"cannot determine {question}. Specify {choices}", self.path, 1)

    def _detect_table_layout(
        self, rows: Strings, sample: Strings, has_markup: bool
    ) -> TextLayout | None:
        """Return the layout if the file has one token per line, and None otherwise."""
        if not rows or any("<tmx" in line for line in sample[:5]):
            return None
        header_fields = {"form", "upos"} & set(
            match_header_fields(TAG_DELIMITER_PATTERN.split(rows[0]))
        )
        body = rows[1:] if header_fields and len(rows) > 1 else rows
        has_groups = has_markup or _count_group_separators(sample) > 0
        untagged_layouts = []
        for separator in ROW_SEPARATORS:
            columns = detect_column_format(body, separator, self.is_tag)
            layout = self._detect_header(columns, rows) if columns else None
            if layout and "upos" in layout.fields:
                return layout
            if layout and _is_table_of_words(layout, body, has_groups):
                untagged_layouts.append(layout)
        if untagged_layouts:
            return untagged_layouts[0]
        has_header = len(rows) > 1 and _is_column_name(rows[0])
        has_one_column = all(len(TAG_DELIMITER_PATTERN.split(row.strip())) == 1 for row in body)
        if has_one_column and self._are_tags(body):
            return TextLayout(ColumnFormat(("upos",)), has_header)
        if _is_list_of_words(rows, has_groups):
            return TextLayout(ColumnFormat(("form",)), has_header)
        return None

    def _detect_header(self, columns: ColumnFormat, rows: Strings) -> TextLayout:
        """Detect a header: an untagged first row that names a field or differs from the rest."""
        first_cells = [cell.strip(' "') for cell in columns.split_line(rows[0])]
        names = set(match_header_fields(first_cells))
        is_header = len(first_cells) >= 2 and "form" in names
        if "upos" in columns.fields and len(first_cells) >= len(columns.fields):
            column = columns.fields.index("upos")
            tag = columns.parse_cells(rows[0])[column].strip('"')
            other_tags = [
                cells[column] for cells in map(columns.parse_cells, rows[1:]) if cells[column:]
            ]
            is_outlier = (
                len(tag) > 4
                and tag[1:].islower()
                and compute_match_fraction(str.isupper, other_tags) > 0.8
            )
            is_header = not self.is_tag(tag) and (
                is_outlier or ("upos" in names and tag != "POS") or len(names - {None}) > 1
            )
        if is_header and len(rows) > 1:
            return TextLayout(apply_header_names(columns, first_cells), has_header=True)
        return TextLayout(columns)

    def _are_tags(self, lines: Strings) -> bool:
        """Return whether `lines` consist of tags without words."""
        tokens = [
            token.strip('"')
            for line in lines
            for token in TAG_DELIMITER_PATTERN.split(line)
            if token
        ]
        if compute_known_tag_fraction(tokens, self.is_tag) > 0.6 or set(tokens) == {"."}:
            return True
        # Untagged text would be rejected too, so this test only selects the more accurate error.
        has_small_tagset = (
            len(set(tokens)) <= min(100, len(tokens) / 4)
            and compute_match_fraction(str.isupper, tokens) > 0.7
        )
        return self.requires_tags and has_small_tagset

    def detect_text_kind(
        self, texts: Strings, allow_wrapped: bool = False, treat_mixed_as_raw: bool = False
    ) -> str:
        """Return the key of `TEXT_KINDS` that describes `texts`, which are lines or cells.

        With `treat_mixed_as_raw`, partly tokenized text is raw instead of an error.
        """
        uncommented = [text for text in texts if not text.startswith("# ")]
        if detect_tagged_format(uncommented, self.is_tag):
            return "tagged"
        if self._are_tags(uncommented):
            return "tags"
        if self.requested_kind == "tokenized":
            return "tokenized"
        if not self.requested_kind and not self._is_raw(texts, treat_mixed_as_raw):
            return "tokenized"
        if allow_wrapped and _is_wrapped(texts):
            return "wrapped"
        return _detect_raw_kind(texts)

    def _is_raw(self, texts: Strings, treat_mixed_as_raw: bool) -> bool:
        """Return whether `texts` are untokenized, judging by the spaces around punctuation."""
        attached_count = sum(map(count_attached_punctuation, texts))
        detached_count = sum(map(count_detached_punctuation, texts))
        if attached_count > max(detached_count, len(texts) / 20) or _lacks_spaces(texts):
            return True
        is_mixed = attached_count >= max(3, len(texts) / 20) and 4 * attached_count > detached_count
        if is_mixed and not (treat_mixed_as_raw or self.requires_tags or self.is_likely_raw):
            question = (
                f"whether this text is tokenized: punctuation is detached "
                f"{format_count(detached_count, 'time')}, and is attached to a word "
                f"{format_count(attached_count, 'time')}"
            )
            self._raise_ambiguity_error(question, "tokenized", _detect_raw_kind(texts))
        return is_mixed

    def _detect_running_text_layout(self, sample: Strings) -> TextLayout:
        lines = [line for line in sample if line.strip() and not is_metadata_comment(line)]
        for separator in ("|||", "\t", ",", ";"):
            layout = self._detect_delimited_layout(lines, separator)
            if layout:
                return layout
        kind = self.detect_text_kind(lines, allow_wrapped=True)
        if not _start_with_numbers(lines):
            return TextLayout(ColumnFormat((kind,)))
        kind = self.detect_text_kind([line.strip().partition(" ")[2] for line in lines])
        if kind not in ("tagged", "tags") and not self.requires_tags:
            self._raise_ambiguity_error(
                "whether the number that starts each line is a word", kind, f"id+{kind}"
            )
        return TextLayout(ColumnFormat(("id", kind), " "))

    def _detect_delimited_layout(self, lines: Strings, separator: str) -> TextLayout | None:
        """Return the layout if each line has a text next to an id or another text, else None."""
        if not lines:
            return None
        columns = detect_quoting(ColumnFormat((), separator), lines)
        names = [cell.strip(' "') for cell in columns.split_line(lines[0])]
        has_header = len(lines) > 1 < len(names) and all(map(_FIELD_HEADERS.fullmatch, names[1:]))
        has_header &= not names[0] or bool(_FIELD_HEADERS.fullmatch(names[0]))
        rows = [[cell.strip() for cell in columns.split_line(line)] for line in lines[has_header:]]
        width, row_count = Counter(map(len, rows)).most_common(1)[0]
        if separator in ",;" and not has_header:
            if len(rows) < 3 or not _are_ascending_references(
                [row[0] for row in rows if len(row) > 1], len(rows)
            ):
                return None
            rows, width = [[row[0], separator.join(row[1:])] for row in rows], 2
        elif width < 2 or row_count <= 0.6 * len(rows):
            return None
        column_cells = list(zip(*(row for row in rows if len(row) == width)))
        fields = [self._classify_field(cells, separator == "|||") for cells in column_cells]
        fields = [
            UNUSED_FIELD if field == "id" and "id" in fields[:index] else field
            for index, field in enumerate(fields)
        ]
        if not any(column_cells[0]) and not has_header:  # The lines are indented.
            return None
        layout = TextLayout(replace(columns, fields=tuple(fields)), has_header)
        return layout if layout.text_field_indices else None

    def _classify_field(self, cells: Strings, is_known_text: bool) -> str:
        """Return `id`, a text kind or `UNUSED_FIELD` for a column of `cells`."""
        nonempty_cells = [cell for cell in cells if cell]
        word_counts = [
            len(cell.split()) + count_unspaced_characters(cell) / 4 for cell in nonempty_cells
        ] or [0]
        has_numbers = compute_match_fraction(re.compile(r"[0-9][a-z]?[.)]?$").search, cells) > 0.9
        if has_numbers and max(word_counts) <= 4:
            return "id" if len(set(cells)) > 0.9 * len(cells) else UNUSED_FIELD
        varies = len(set(nonempty_cells)) > 1 or len(nonempty_cells) < 3 or mean(word_counts) > 2
        if is_known_text or (mean(word_counts) >= 1.5 and varies):
            kind = self.detect_text_kind(nonempty_cells)
            return "lines" if kind == "raw" and is_known_text else kind
        return UNUSED_FIELD

    def _build_requested_text_layout(self, lines: Strings, fields: tuple[str, ...]) -> TextLayout:
        """Detect the separator and the header of running text whose `fields` are specified."""
        for separator in ("|||", "\t", ",", ";") if len(fields) > 1 else ():
            detected = replace(self, requested_kind="tokenized")._detect_delimited_layout(
                lines, separator
            )
            if detected and len(detected.fields) == len(fields):
                return replace(detected, columns=replace(detected.columns, fields=fields))
        frequent_separators = (
            candidate
            for candidate in ("|||", "\t")
            if 2 * sum(candidate in line for line in lines) > len(lines)
        )
        return TextLayout(ColumnFormat(fields, next(frequent_separators, " ")))


def _lacks_spaces(lines: Strings) -> bool:
    """Return whether the words of `lines` are separated by something else, or by nothing."""
    zero_width_count = sum(replace_zero_width_spaces(line) != line for line in lines)
    return (
        3 * zero_width_count > len(lines)
        or is_unsegmented(lines)
        or bool(detect_word_dividers(lines))
    )


def _detect_raw_kind(texts: Strings) -> str:
    """Return `raw` if the lines are paragraphs, or `lines` if they are sentences."""
    if 5 * sum(map(count_inner_sentence_ends, texts)) > len(texts):
        return "raw"
    # Without a capital after it, a period may end an abbreviation, so more of them are required.
    has_many_ends = 2 * sum(map(count_inner_ends_before_lowercase, texts)) > len(texts)
    return "raw" if has_many_ends and has_lowercase_starts(texts) else "lines"


def _is_column_name(line: str) -> bool:
    return line.strip(' "').lower() in ("form", "word", "token", "upos", "pos", "tag", "tags")


def _build_requested_table_layout(rows: Strings, fields: tuple[str, ...]) -> TextLayout:
    """Detect the separator and the header of a token table whose `fields` are specified."""

    def count_complete_rows(columns: ColumnFormat) -> int:
        return sum(len(columns.split_line(row)) >= len(fields) for row in rows)

    candidates = [
        detect_quoting(ColumnFormat(fields, separator), rows) for separator in ROW_SEPARATORS
    ]
    columns = max(candidates, key=count_complete_rows) if rows else candidates[0]
    names = [cell.strip('"') for cell in columns.parse_cells(rows[0])] if rows else []
    header_fields = [
        name for name, field in zip(match_header_fields(names), fields) if field in ("form", "upos")
    ]
    return TextLayout(
        columns, has_header=len(rows) > 1 and all(header_fields) and bool(header_fields)
    )


def _detect_markup_elements(sample: Strings) -> frozenset[str]:
    """Return the XML elements that occupy whole lines. `<unk>` or `</b>` alone may be a word."""
    matches = list(filter(None, map(MARKUP_PATTERN.fullmatch, sample)))
    names = {
        match["name"]
        for match in matches
        if match["closes"] or match["empty"] or match["name"] in _STRUCTURAL_ELEMENTS
    }
    return frozenset(names | {"?xml"} if names & _STRUCTURAL_ELEMENTS else ())


def _is_markup(line: str, markup: frozenset[str]) -> bool:
    match = MARKUP_PATTERN.fullmatch(line) if markup else None
    return bool(match and match["name"] in markup)


def _count_group_separators(sample: Strings) -> int:
    """Count the runs of blank lines that separate two groups of lines."""
    has_text = [bool(line.strip(" \t")) and not re.fullmatch(r"[,;]{2,}", line) for line in sample]
    last_index = max((index for index, is_text in enumerate(has_text) if is_text), default=0)
    return sum(before and not after for before, after in pairwise(has_text[:last_index]))


def _get_column_cells(layout: TextLayout, field: str, lines: Strings) -> list[str]:
    column = layout.fields.index(field)
    return [cells[column] for cells in map(layout.columns.parse_cells, lines) if cells[column:]]


def _is_table_of_words(layout: TextLayout, rows: Strings, has_groups: bool) -> bool:
    """Return whether untagged `rows` are one token per line, as ids, a header or groups show."""
    if not _is_list_of_words(_get_column_cells(layout, "form", rows), has_groups=True):
        return False
    if "id" in layout.fields and has_restarting_ids(_get_column_cells(layout, "id", rows)):
        return layout.columns.separator in "\t,; "
    if layout.columns.separator in ",;":
        return layout.has_header
    has_boundaries = has_groups or layout.has_header or "sent_id" in layout.fields
    has_punctuation = _is_list_of_words(_get_column_cells(layout, "form", rows), has_groups=False)
    return layout.columns.separator == "\t" and (has_boundaries or has_punctuation)


def _is_list_of_words(lines: Strings, has_groups: bool) -> bool:
    if not lines or mean(len(line.split(" ")) for line in lines) >= 1.6:
        return False
    if compute_match_fraction(count_attached_punctuation, lines) > 0.3 or _lacks_spaces(lines):
        return False
    return has_groups or (
        len(lines) > 1 and compute_match_fraction(is_final_punctuation, lines) > 0.01
    )


def _detect_sentence_boundaries(layout: TextLayout, sample: Strings) -> TextLayout:
    """Return `layout`, set to split at punctuation if nothing else marks sentence boundaries."""
    rows = [line for line in sample if line]
    has_ids = "id" in layout.fields and has_restarting_ids(_get_column_cells(layout, "id", rows))
    has_elements = bool({"s", "sentence"} & layout.markup_elements)
    if has_ids or has_elements or {"sent_id", "head"} & set(layout.fields):
        return layout
    separator_count = _count_group_separators(sample)
    if "form" not in layout.fields or (
        separator_count and len(rows) / (separator_count + 1) < _MAX_MEAN_SENTENCE_WORDS
    ):
        return layout
    forms = _get_column_cells(layout, "form", rows)
    has_inner_punctuation = any(map(is_final_punctuation, forms[:-2]))
    return replace(layout, splits_at_punctuation=has_inner_punctuation)


def _are_ascending_references(references: Sequence[str], line_count: int) -> bool:
    """Return whether nearly every line has a reference such as `1:2`, and most are ascending."""
    keys = [
        [(len(digits), digits) for digits in re.findall("[0-9]+", reference)]
        for reference in references
        if _REFERENCE.fullmatch(reference)
    ]
    ascending_count = sum(left < right for left, right in pairwise(keys))
    return len(keys) >= 0.9 * line_count and ascending_count >= 0.7 * (line_count - 1)


def _start_with_numbers(lines: Strings) -> bool:
    return len(lines) >= 3 and _are_ascending_references(
        [line.split()[0] for line in lines], len(lines)
    )


def _is_wrapped(lines: Strings) -> bool:
    """Return whether `lines` are hard-wrapped, so that they end in the middle of sentences."""
    unfinished_lengths = [len(line) for line in lines if not has_final_punctuation(line)]
    if 2 * len(unfinished_lengths) < len(lines) or len(unfinished_lengths) < 2:
        return False
    wrap_width = sorted(map(len, lines))[-1 - len(lines) // 20]
    if wrap_width > _MAX_WRAP_WIDTH:
        return False
    return median(unfinished_lengths) >= max(25, 0.75 * wrap_width) and any(
        map(count_inner_sentence_ends, lines)
    )
