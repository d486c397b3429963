"""Splits a CoNLL-U or CoNLL-X file into one block of text per sentence.

This is the only step of reading that must see the file in order, so it is kept cheap. A block
carries all the context that parsing needs, and can be parsed in any process.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from ...core.errors import InputError
from ..tag_map import EMPTY_TAG_MAP, TagMap

MAX_SENTENCE_CHARS = 32_000_000
CONLLU_COLUMNS = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
_GLOBAL_HEADER_PATTERN = re.compile(
    r"^#[ \t]*global\.(columns|Entity)[ \t]*=[ \t]*(.*)", re.MULTILINE
)
_NON_COMMENT_PATTERN = re.compile(r"^[^#\n]", re.MULTILINE)
_ROW_PATTERN = re.compile(r"^[^#\n].*", re.MULTILINE)
_ID_PATTERN = re.compile(r"[0-9]+([-.][0-9]+)?")
_HEAD_PATTERN = re.compile(r"[0-9]+|_")


class FileContext(NamedTuple):
    """Holds the path of a block's file, its tag map, and the `# global.` headers in effect."""

    path: str
    columns: tuple[str, ...] = CONLLU_COLUMNS
    entity_fields: str = ""
    tag_map: TagMap = EMPTY_TAG_MAP


class SentenceBlock(NamedTuple):
    """Holds the unparsed lines of one sentence, and the number of the first line."""

    text: str
    line: int
    context: FileContext
    trailer: str = ""  # Comments that end the file, after this block's blank line.


def detect_conll_columns(prefix: str) -> tuple[str, ...]:
    """Return the columns of a file that starts with `prefix`: all ten, the first eight, or ()."""
    if re.match(r"#[ \t]*global\.columns", prefix):
        return CONLLU_COLUMNS
    rows = [match[0].split("\t") for match in islice(_ROW_PATTERN.finditer(prefix), 200)]
    if not rows:
        return CONLLU_COLUMNS
    numbered_rows = [cells for cells in rows if _ID_PATTERN.fullmatch(cells[0]) and len(cells) > 1]
    if not _ID_PATTERN.fullmatch(rows[0][0]) or 2 * len(numbered_rows) <= len(rows):
        return ()
    modal_width = Counter(map(len, numbered_rows)).most_common(1)[0][0]
    if len(CONLLU_COLUMNS) in (modal_width, len(rows[0])):
        return CONLLU_COLUMNS
    heads = [cells[6] for cells in numbered_rows if len(cells) == modal_width == 8]
    return CONLLU_COLUMNS[:8] if heads and all(map(_HEAD_PATTERN.fullmatch, heads[:5])) else ()


def _split_at_blank_lines(chunks: Iterable[str], path: str) -> Iterator[tuple[str, int]]:
    """Yield each run of text between blank lines, with the number of its first line."""
    line = 1
    pending_chunks: list[str] = []
    pending_length = 0
    for chunk in chunks:
        continues = "\n\n" not in chunk and not chunk.startswith("\n")
        pending_chunks.append(chunk)
        pending_length += len(chunk)
        if pending_length > MAX_SENTENCE_CHARS:
            message = f"no blank line ends this sentence within {MAX_SENTENCE_CHARS:,} characters"
            raise InputError(message, path, line)
        if continues:
            continue
        *complete_blocks, rest = "".join(pending_chunks).split("\n\n")
        for text in complete_blocks:
            yield text, line
            line += text.count("\n") + 2
        pending_chunks, pending_length = [rest], len(rest)
    yield "".join(pending_chunks).rstrip("\n"), line


def split_blocks(chunks: Iterable[str], context: FileContext) -> Iterator[SentenceBlock]:
    """Yield the sentence blocks in the text `chunks` of a file.

    A block that has only comments is joined to the next sentence, or becomes the trailer of the
    last sentence.
    """
    chunks = iter(chunks)
    first = next(chunks, "")
    detected_columns = detect_conll_columns(first)
    is_default = context.columns == CONLLU_COLUMNS
    if detected_columns and (
        is_default or len(detected_columns) == len(CONLLU_COLUMNS) != len(context.columns)
    ):
        context = context._replace(columns=detected_columns)
    previous_block: SentenceBlock | None = None
    detached_comments: list[str] = []
    detached_line = 0
    for text, line in _split_at_blank_lines(chain([first] if first else [], chunks), context.path):
        if text.startswith("\n"):
            text, line = text[1:], line + 1
        if not text:
            continue
        if "global." in text:
            context = _apply_global_headers(context, text)
        if text[text.rfind("\n") + 1] == "#" and not _NON_COMMENT_PATTERN.search(text):
            detached_line = detached_line if detached_comments else line
            detached_comments.append(text)
            continue
        if detached_comments:
            text = "\n".join([*detached_comments, text])
            line -= sum(comments.count("\n") + 1 for comments in detached_comments)
            detached_comments = []
        if previous_block:
            yield previous_block
        previous_block = SentenceBlock(text, line, context)
    if previous_block:
        yield previous_block._replace(trailer="".join(text + "\n" for text in detached_comments))
    elif detached_comments:
        yield SentenceBlock("\n".join(detached_comments), detached_line, context)


def _apply_global_headers(context: FileContext, text: str) -> FileContext:
    """Return `context` updated with the `global.columns` and `global.Entity` headers in `text`."""
    for key, value in _GLOBAL_HEADER_PATTERN.findall(text):
        if key == "columns":
            context = context._replace(columns=tuple(value.upper().split()))
        else:
            context = context._replace(entity_fields=value)
    return context
