"""Parses and formats the rows of CoNLL-U and CoNLL-X sentences.

This module does not use the `conllu` package, which alters some MISC values and is slow, or Udapi,
which holds a whole file in memory.
"""

import re
from itertools import chain, repeat

from ...core.errors import InputError, quote_text
from ...core.normalization import has_invisible_characters, remove_invisible_characters
from ...corpus.sentence import (
    ID,
    ID_STRINGS,
    MAX_SENTENCE_WORDS,
    MISC,
    Sentence,
    parse_node_id,
    parse_token_range,
    set_misc_value,
)
from .blocks import CONLLU_COLUMNS, FileContext, SentenceBlock
from .validation import Requirement, validate_columns

_FREE_TEXT_COLUMNS = ("FORM", "LEMMA", "MISC")
_SMALL_IDS = [str(number) for number in range(1, 1001)]
_TOKEN_ID = re.compile(r"[1-9][0-9]{0,8}-[1-9][0-9]{0,8}")
_EMPTY_ID = re.compile(r"(0|[1-9][0-9]{0,8})\.[1-9][0-9]{0,8}")
_COLUMNS_HEADER = re.compile(r"#\s*global\.columns\s*=")


def _split_comments_and_rows(block: SentenceBlock) -> tuple[list[str], list[str]]:
    """Return the leading comment lines of `block`, and its remaining lines."""
    lines = block.text.split("\n")
    start = 0
    while start < len(lines) and lines[start][0] == "#":
        start += 1
    rows = lines[start:]
    if not block.text.isascii() and has_invisible_characters("".join(rows)):
        rows = [_remove_invisible_from_row(row, block.context) for row in rows]
    return lines[:start], rows


def _remove_invisible_from_row(row: str, context: FileContext) -> str:
    """Remove invisible characters from the cells of `row` that hold ids and labels."""
    names = chain(context.columns, repeat(""))
    cells = (
        cell if name in _FREE_TEXT_COLUMNS else remove_invisible_characters(cell)
        for cell, name in zip(row.split("\t"), names)
    )
    return "\t".join(cells) or row


def parse_block_unvalidated(block: SentenceBlock) -> Sentence:
    """Return the sentence in `block` without validation. Its heads are still strings."""
    comments, rows = _split_comments_and_rows(block)
    return _parse_rows(rows, comments, block)


def parse_block(block: SentenceBlock, requirement: Requirement = Requirement.TREES) -> Sentence:
    """Return the validated sentence in `block`.

    Raises:
        InputError: The block is malformed, or does not satisfy `requirement`.
    """
    comments, rows = _split_comments_and_rows(block)
    start = len(comments)
    path = block.context.path
    if len(rows) > MAX_SENTENCE_WORDS:
        raise build_too_long_error(path, block.line + start)
    sentence = _parse_rows(rows, comments, block)
    sentence.trailer = block.trailer

    def get_line(node: object) -> int:
        columns = block.context.columns
        column = columns.index("ID") if "ID" in columns else None
        if column is None:
            return block.line + start + (node - 1 if isinstance(node, int) else 0)
        ids = [row.split("\t")[column : column + 1] for row in rows]
        return block.line + start + (ids.index([str(node)]) if [str(node)] in ids else 0)

    return validate_columns(sentence, requirement, block.context, get_line)


def build_too_long_error(path: str, line: int) -> InputError:
    """Return the error for a sentence that has too many words."""
    return InputError(
        f"the sentence is longer than the limit of {MAX_SENTENCE_WORDS:,} words", path, line
    )


def _parse_rows(rows: list[str], comments: list[str], block: SentenceBlock) -> Sentence:
    """Return a sentence whose heads are strings. Standard rows take a fast path of one split."""
    context = block.context
    is_standard = context.columns == CONLLU_COLUMNS and set(map(str.count, rows, repeat("\t"))) == {
        9
    }
    cells = "\t".join(rows).split("\t") if is_standard else []
    if not is_standard or "" in cells or "#" in "".join(cells[::10]):
        cells = _standardize_cells(rows, comments, block)
    if context.columns != CONLLU_COLUMNS:
        comments = [line for line in comments if not _COLUMNS_HEADER.match(line)]
    tokens: list[list[str]] = []
    empty_nodes: list[list[str]] = []
    if cells[::10] != _SMALL_IDS[: len(cells) // 10]:
        cells = _extract_word_cells(cells, tokens, empty_nodes, block)
    return Sentence(
        cells[1::10], cells[2::10], cells[3::10], cells[4::10], cells[5::10],
        cells[6::10],  # type: ignore[arg-type]
        cells[7::10], cells[8::10], cells[9::10],
        comments, tokens, empty_nodes, context.entity_fields, context.path, block.line,
    )  # fmt: skip


def _build_row_error(message: str, block: SentenceBlock, row: int) -> InputError:
    """Return an error at the line of `block` that has the non-comment row with index `row`."""
    lines = [i for i, line in enumerate(block.text.split("\n")) if line[0] != "#"]
    return InputError(message, block.context.path, block.line + (lines[row] if lines else 0))


def _standardize_cells(rows: list[str], comments: list[str], block: SentenceBlock) -> list[str]:
    """Return a flat list of ten cells per row, for a block that is not standard CoNLL-U.

    Comment lines between the rows are appended to `comments`.
    """
    names = block.context.columns
    comments += [row for row in rows if row[0] == "#"]
    cells: list[str] = []
    for row_index, row in enumerate(row for row in rows if row[0] != "#"):
        values = row.split("\t")
        if len(values) != len(names):
            message = f"expected {len(names)} tab-separated columns, found {len(values)}"
            if row.startswith(("<<<<<<<", "=======", ">>>>>>>")):
                message = (
                    "this is a conflict marker, since git has merged the file line by line. Run "
                    "`git merge --abort`, set up `ordersynth merge` as git's merge driver (in a "
                    "project, run `ordersynth init`), and merge again"
                )
            elif len(row.split()) >= len(names) > len(values):
                message += ": the columns seem to be separated by spaces, and must be by tabs"
            raise _build_row_error(message, block, row_index)
        if "" in values:
            message = f"the {names[values.index('')]} column is empty; write _ for no value"
            raise _build_row_error(message, block, row_index)
        if names != CONLLU_COLUMNS:
            value_by_column = {"ID": str(row_index + 1)} | dict(zip(names, values))
            values = [value_by_column.pop(name, "_") for name in CONLLU_COLUMNS]
            for name, value in value_by_column.items():
                if value not in ("_", "*") and name != "_":
                    values[MISC] = set_misc_value(values[MISC], name, value.replace("|", ","))
        cells += values
    if not cells:
        raise _build_row_error("comments with no sentence after them", block, 0)
    return cells


def _extract_word_cells(
    cells: list[str], tokens: list[list[str]], empty_nodes: list[list[str]], block: SentenceBlock
) -> list[str]:
    """Return the cells of the word rows. Other rows are appended to `tokens` or `empty_nodes`."""
    word_cells: list[str] = []
    word_count = run_start = empty_node_count = 0
    for row, node_id in enumerate(cells[::10]):
        if node_id == ID_STRINGS[word_count + 1]:
            word_count, empty_node_count = word_count + 1, 0
            continue
        if _TOKEN_ID.fullmatch(node_id) and node_id.startswith(f"{word_count + 1}-"):
            tokens.append(cells[10 * row : 10 * row + 10])
        elif _EMPTY_ID.fullmatch(node_id) and parse_node_id(node_id) == (
            word_count,
            empty_node_count + 1,
        ):
            empty_nodes.append(cells[10 * row : 10 * row + 10])
            empty_node_count += 1
        else:
            message = f"the id {quote_text(node_id)} is out of sequence: expected {word_count + 1}"
            if node_id == "1":
                message += ". Is a blank line missing between two sentences?"
            raise _build_row_error(message, block, row)
        word_cells += cells[10 * run_start : 10 * row]
        run_start = row + 1
    if not word_count:
        raise _build_row_error("the sentence has no words", block, 0)
    return word_cells + cells[10 * run_start :]


def format_sentence(sentence: Sentence) -> str:
    """Return the sentence as CoNLL-U, with its final blank line."""
    word_count = len(sentence)
    ids = _SMALL_IDS if word_count <= len(_SMALL_IDS) else map(str, range(1, word_count + 1))
    heads = map(ID_STRINGS.__getitem__, sentence.heads) if sentence.heads else repeat("_")
    columns = zip(
        ids, sentence.forms, sentence.lemmas, sentence.upos, sentence.xpos, sentence.feats,
        heads, sentence.deprels, sentence.deps, sentence.misc,
    )  # fmt: skip
    lines = list(map("\t".join, columns))
    for token in sentence.multiword_tokens:
        word = parse_token_range(token)[0] - 1
        lines[word] = "\t".join(token) + "\n" + lines[word]
    if sentence.empty_nodes:
        rows_by_word: list[list[str]] = [[], *([line] for line in lines)]
        for row in sentence.empty_nodes:
            rows_by_word[parse_node_id(row[ID])[0]].append("\t".join(row))
        lines = [line for group in rows_by_word for line in group]
    return "\n".join([*sentence.comments, *lines, "\n"]) + sentence.trailer
