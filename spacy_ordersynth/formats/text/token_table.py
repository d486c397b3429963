"""Reads a token table, which is a file with one token per line."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise

from ...core.errors import InputError, quote_text
from ...corpus.sentence import FORM, ID, MAX_SENTENCE_WORDS, MISC, Sentence, set_misc_value
from ..conllu.blocks import CONLLU_COLUMNS, FileContext
from ..conllu.syntax import build_too_long_error
from ..conllu.validation import Requirement, validate_sentence
from .column_detection import strip_float_suffix
from .layout import TextLayout
from .metadata_lines import MARKUP_PATTERN, format_sent_id_comment, is_comment_line
from .punctuation import find_sentence_ends

_RANGE_ID = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")
_DOTTED_ID = re.compile(r"([0-9]{1,9})\.([0-9]{1,9})")
_SENTENCE_ID = re.compile(r"""\b(?:id|n)=["']([^"']+)["']""")
_BLOCK_ELEMENTS = frozenset(
    ["s", "sentence", "p", "doc", "text", "div", "head", "body", "corpus", "seg"]
)
_COLUMN_BY_FIELD = {name.lower(): column for column, name in enumerate(CONLLU_COLUMNS)}
_HEAD = _COLUMN_BY_FIELD["head"]


@dataclass
class _PendingSentence:
    """The rows that have been read since the last sentence boundary."""

    comments: list[str] = field(default_factory=list)
    word_rows: list[list[str]] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    multiword_tokens: list[list[str]] = field(default_factory=list)
    empty_nodes: list[list[str]] = field(default_factory=list)
    last_id: int = -1
    error: InputError | None = None


class TokenTableReader:
    """Reads the sentences of a token table.

    A sentence ends at a blank line, at block markup, at a new `sent_id`, and where ids restart.
    """

    def __init__(self, layout: TextLayout, context: FileContext, requirement: Requirement) -> None:
        self._layout = layout
        self._context = context
        self._requirement = requirement
        fields = layout.fields
        self._standard_columns = [
            (index, _COLUMN_BY_FIELD[name])
            for index, name in enumerate(fields)
            if name in _COLUMN_BY_FIELD
        ]
        self._misc_columns = [
            (index, name[:-1]) for index, name in enumerate(fields) if name.endswith("=")
        ]
        self._min_cell_count = 1 + max(
            index for index, name in enumerate(fields) if name in ("form", "upos")
        )
        self._pending = _PendingSentence()
        self._sentence_id = ""

    def read_sentences(self, lines: Iterable[str]) -> Iterator[Sentence | InputError]:
        """Yield the sentences of `lines`, with an `InputError` in place of each invalid one."""
        has_header = self._layout.has_header
        for line_number, line in islice(enumerate(lines, 1), self._layout.title_line_count, None):
            markup = None
            if self._layout.markup_elements and "<" in line:
                markup = MARKUP_PATTERN.fullmatch(line)
            if markup and (markup["name"] in self._layout.markup_elements or markup["attributes"]):
                yield from self._read_markup(markup)
                continue
            cells = self._layout.columns.parse_cells(line)
            if self._is_blank(line, cells):
                yield from self._flush_pending()
            elif is_comment_line(line) or (
                line.startswith("# ") and len(cells) < self._min_cell_count
            ):
                self._pending.comments.append(line)
            elif has_header:
                has_header = False
            else:
                yield from self._read_row(cells, line_number)
        yield from self._flush_pending()

    def _is_blank(self, line: str, cells: list[str]) -> bool:
        """Return whether a row is empty. A spreadsheet writes an empty row as its separators."""
        return not any(cells) or (line == self._layout.columns.separator and line in ",;")

    def _read_markup(self, markup: re.Match[str]) -> Iterator[Sentence | InputError]:
        """Apply a markup line of a vertical file. `<g/>` means that no space follows a word."""
        name = markup["name"]
        if name == "g" and self._pending.word_rows:
            last_row = self._pending.word_rows[-1]
            last_row[MISC] = set_misc_value(last_row[MISC], "SpaceAfter", "No")
        if name in _BLOCK_ELEMENTS:
            yield from self._flush_pending()
        id_match = _SENTENCE_ID.search(markup["attributes"] or "")
        if id_match and name in ("s", "sentence"):
            self._pending.comments.append(format_sent_id_comment(id_match[1]))

    def _read_row(self, cells: list[str], line_number: int) -> Iterator[Sentence | InputError]:
        """Add a row to the pending sentence, and yield any sentence that the row ends."""
        fields = self._layout.fields
        if not self._min_cell_count <= len(cells) <= len(fields):
            message = f"expected the columns {'+'.join(fields)}, but found {len(cells)}"
            if len(cells) == 1:
                message = f"{quote_text(cells[0])} stands alone: {message}"
            self._pending.error = self._pending.error or InputError(
                message, self._context.path, line_number
            )
            return
        cells += [""] * (len(fields) - len(cells))
        row = ["_"] * len(CONLLU_COLUMNS)
        for cell_index, column in self._standard_columns:
            row[column] = cells[cell_index].replace("\t", " ") or "_"
        for cell_index, name in self._misc_columns:
            if cells[cell_index] not in ("", "_"):
                value = " ".join(cells[cell_index].replace("|", ",").split())
                row[MISC] = set_misc_value(row[MISC], name, value)
        row[ID] = strip_float_suffix(row[ID])
        row[_HEAD] = strip_float_suffix(row[_HEAD])
        name = strip_float_suffix(cells[fields.index("sent_id")]) if "sent_id" in fields else ""
        if name and name != self._sentence_id:
            yield from self._flush_pending()
            self._sentence_id = name
            self._pending.comments.append(format_sent_id_comment(name))
        if row[ID] == "_":
            self._add_word(row, line_number)
        else:
            yield from self._read_row_with_id(row, line_number)
        if len(self._pending.word_rows) >= MAX_SENTENCE_WORDS:
            yield from self._flush_complete_sentences()

    def _read_row_with_id(
        self, row: list[str], line_number: int
    ) -> Iterator[Sentence | InputError]:
        """Add a word, a multiword token or an empty node, according to the id of `row`."""
        range_match = _RANGE_ID.fullmatch(row[ID])
        first_id = range_match[1] if range_match else row[ID]
        if first_id.isascii() and first_id.isdigit() and len(first_id) < 19:
            if int(first_id) <= self._pending.last_id:
                yield from self._flush_pending()
            self._pending.last_id = int(first_id) - bool(range_match)
        dotted_match = _DOTTED_ID.fullmatch(row[ID])
        is_empty_node = bool(dotted_match and int(dotted_match[1]) == max(0, self._pending.last_id))
        # The id has the form sentence.word.
        if dotted_match and not is_empty_node and dotted_match[2] == "1":
            yield from self._flush_pending()
        pending = self._pending
        word_count = len(pending.word_rows)
        if range_match:
            token_id = (
                f"{word_count + 1}-{word_count + 1 + int(range_match[2]) - int(range_match[1])}"
            )
            pending.multiword_tokens.append([token_id, row[FORM], *"_" * 7, row[MISC]])
        elif is_empty_node:
            pending.empty_nodes.append([f"{word_count}.{row[ID].partition('.')[2]}", *row[FORM:]])
        else:
            if "head" in self._layout.fields and row[ID] != str(word_count + 1):
                message = f"the id is {quote_text(row[ID])}; with heads, ids must count up from 1"
                pending.error = pending.error or InputError(
                    message, self._context.path, line_number
                )
            self._add_word(row, line_number)

    def _add_word(self, row: list[str], line_number: int) -> None:
        self._pending.word_rows.append(row)
        self._pending.line_numbers.append(line_number)

    def _find_sentence_boundaries(self, words: list[list[str]]) -> list[int]:
        if not self._layout.splits_at_punctuation:
            return [0, len(words)]
        return [0, *find_sentence_ends([row[FORM] for row in words], [False] * len(words))]

    def _flush_complete_sentences(self) -> Iterator[Sentence | InputError]:
        """Yield the complete sentences among the pending rows, and keep the last one pending."""
        pending = self._pending
        start = self._find_sentence_boundaries(pending.word_rows)[-2]
        if not start and len(pending.word_rows) > MAX_SENTENCE_WORDS:
            raise build_too_long_error(self._context.path, pending.line_numbers[0])
        if start:
            remainder = _PendingSentence(
                word_rows=pending.word_rows[start:], line_numbers=pending.line_numbers[start:]
            )
            del pending.word_rows[start:], pending.line_numbers[start:]
            yield from self._flush_pending()
            self._pending = remainder

    def _flush_pending(self) -> Iterator[Sentence | InputError]:
        """Yield the pending rows as validated sentences, or yield their error."""
        pending = self._pending
        if not (pending.word_rows or pending.error):
            return
        self._pending = _PendingSentence()
        if pending.error:
            yield pending.error
            return
        boundaries = (
            [0, len(pending.word_rows)]
            if pending.multiword_tokens
            else self._find_sentence_boundaries(pending.word_rows)
        )
        for start, end in pairwise(boundaries):
            _, forms, lemmas, upos, xpos, feats, heads, deprels, deps, misc = map(
                list, zip(*pending.word_rows[start:end])
            )
            sentence = Sentence(forms, lemmas, upos, xpos, feats, heads, deprels, deps, misc)  # type: ignore[arg-type]
            if not start:
                sentence.comments = pending.comments
                sentence.multiword_tokens = pending.multiword_tokens
                sentence.empty_nodes = pending.empty_nodes
            yield self._validate_sentence(sentence, pending.line_numbers[start:end])

    def _validate_sentence(
        self, sentence: Sentence, line_numbers: list[int]
    ) -> Sentence | InputError:
        """Validate `sentence`. Without ids, an untagged word is an error: it may be a multiword
        token.
        """
        result = validate_sentence(sentence, self._requirement, self._context, line_numbers)
        rejects_untagged = self._requirement.requires_tags and "id" not in self._layout.fields
        if isinstance(result, InputError) or not (rejects_untagged and "_" in result.upos):
            return result
        word_index = list(result.upos).index("_")
        message = f"{quote_text(result.forms[word_index])} has no tag"
        advice = "If it is a multiword token, leave it out, or keep the column of ids"
        return InputError(f"{message}. {advice}", self._context.path, line_numbers[word_index])
