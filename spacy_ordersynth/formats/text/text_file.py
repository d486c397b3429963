"""Detects the layout of a text file, logs it, and passes the file to the matching reader."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, filterfalse
from unicodedata import normalize

from ...core.errors import InputError, format_path
from ...core.normalization import normalize_text, remove_invisible_characters
from ...core.text_io import PathLike, read_chunks, split_chunks_into_lines, spool_text
from ...corpus.sentence import Sentence
from ..conllu.blocks import FileContext, detect_conll_columns, split_blocks
from ..conllu.reader import ReadSettings, filter_valid_sentences, parse_blocks
from ..conllu.validation import Requirement
from .layout import (
    CONLLU_LAYOUT,
    INTERLINEAR_LAYOUTS,
    RAW_TEXT_KINDS,
    TEXT_KINDS,
    WHITESPACE_TOKENIZER,
    ColumnFormat,
    TextLayout,
)
from .layout_detection import LayoutDetector
from .running_text import RunningTextReader, TokenizationOptions, is_empty_line_error
from .scripts import count_unspaced_characters
from .separators import replace_zero_width_spaces
from .token_table import TokenTableReader
from .tokenizer import Tokenizer

log = logging.getLogger("ordersynth")

_WINDOW_LINES = 50
_MAX_CACHED_WORDS = 120_000
_SAMPLED_TEXT_CHARS = 600_000
_MAX_WINDOWS = 64
_MAX_SAMPLED_LINE_CHARS = 1000


class MissingTagsError(InputError):
    """Tags are required, but the file's layout has none."""


def is_mostly_untagged(tags: Sequence[str | None]) -> bool:
    """Return whether more than half of `tags` are empty."""
    return 2 * sum(tag in (None, "", "_") for tag in tags) > len(tags)


def sample_lines(lines: Iterable[str]) -> list[str]:
    """Return windows of consecutive lines that are evenly spread over `lines`."""
    windows: list[list[str]] = []
    stride = 1
    for line_index, line in enumerate(lines):
        window_index, offset = divmod(line_index, _WINDOW_LINES)
        if window_index % stride:
            continue
        if not offset and len(windows) == _MAX_WINDOWS:
            windows, stride = windows[::2], 2 * stride
        if not offset:
            windows.append([])
        windows[-1].append(_truncate_line(line))
    return list(chain.from_iterable(windows))


def _truncate_line(line: str) -> str:
    """Truncate each field of a long `line` at a word boundary."""
    if len(line) <= _MAX_SAMPLED_LINE_CHARS:
        return line
    for separator in (" ||| ", "\t"):
        if 0 < line.count(separator) < 5:
            return separator.join(map(_truncate_line, line.split(separator)))
    prefix = line[:_MAX_SAMPLED_LINE_CHARS]
    return prefix.rpartition("\t" if "\t" in prefix else " ")[0] or prefix


def take_text_sample(texts: Iterable[str]) -> list[str]:
    """Return the first of the lines or paragraphs `texts`, up to `_SAMPLED_TEXT_CHARS`."""
    sample = []
    weighted_length = 0
    for text in texts:
        sample.append(text)
        weighted_length += len(text.strip()) + 3 * count_unspaced_characters(text)
        if weighted_length > _SAMPLED_TEXT_CHARS:
            break
    return sample


class TextFile:
    """A file of CoNLL-U, or of raw, tokenized or tagged text.

    The file can be iterated repeatedly, unless it is CoNLL-U from a pipe.

    Args:
        path: The file, or `-` for standard input.
        requirement: The annotation that each sentence must have.
        read_settings: The encoding, layout and other reader options.
        tokenization: How to tokenize raw text, and which side of a parallel text to read.
        is_plain_text: Whether each line is known to be a single text field.
        is_quiet: Whether to omit the log message about the layout.

    Attributes:
        has_tags: Whether the start of the file has tags, if `requirement` demands tags.

    Raises:
        InputError: If the layout is ambiguous or unsupported, or required tags are missing.
    """

    def __init__(
        self,
        path: PathLike,
        requirement: Requirement,
        read_settings: ReadSettings,
        tokenization: TokenizationOptions | None = None,
        is_plain_text: bool = False,
        is_quiet: bool = False,
    ) -> None:
        self.path = path
        # A language code, `WHITESPACE_TOKENIZER`, or None if there is one token per line.
        self.tokenizer_language: str | None = None
        self._requirement = requirement
        self._read_settings = read_settings
        self._tokenization = tokenization or TokenizationOptions()
        self._context = FileContext(str(path), tag_map=read_settings.load_tag_map())
        self._encoding = read_settings.encoding
        self._text_reader: RunningTextReader | None = None
        self._was_read = False
        chunks = read_chunks(path, read_settings.encoding)
        first_chunk = next(chunks, "")
        self._unread_chunks: Iterator[str] | None = chain(
            [first_chunk] if first_chunk else [], chunks
        )
        self._is_plain_text = is_plain_text
        self._cached_sentences: list[Sentence] | None = None
        self._text_sample: list[str] | None = None
        fields = read_settings.get_layout_fields(
            path, is_conll=not is_plain_text and bool(detect_conll_columns(first_chunk))
        )
        self._is_layout_explicit = bool(fields)
        if fields and fields[0] in INTERLINEAR_LAYOUTS:
            raise InputError(
                "expected plain text or CoNLL-U, but found glossed text. "
                "Run `ordersynth draft` on it first",
                path,
                1,
            )
        if fields == (CONLLU_LAYOUT,):
            self.layout = TextLayout(ColumnFormat(fields))
            rows = (line.split("\t") for line in first_chunk.split("\n", 2000)[:2000])
            tags = [cells[3] for cells in rows if len(cells) > 7]
        else:
            sample = self._read_line_sample()
            self.layout = self._detect_layout(sample, fields)
            if self.layout.text_field_indices:
                self._text_reader = self._build_text_reader(sample)
                self.tokenizer_language = self._text_reader.tokenizer_language
                tags = self._text_reader.get_sample_tags()
            else:
                self._check_has_tags(
                    "upos" in self.layout.fields, "a token a line, with no column of tags"
                )
                tags = self._get_table_tags(sample)
        may_map_xpos = fields == (CONLLU_LAYOUT,) and bool(self._context.tag_map.upos_by_tag)
        self.has_tags = may_map_xpos or not is_mostly_untagged(tags)
        if not is_quiet:
            self._report_layout(tags)

    def _read_line_sample(self) -> list[str]:
        """Sample the whole file. A pipe is spooled first, so that it can be read again."""
        if not os.path.isfile(self.path) or self.path == "-":
            self.path = spool_text(self.path, self._read_chunks())
            self._encoding = None
        return sample_lines(self._read_normalized_lines())

    def _detect_layout(self, sample: list[str], fields: tuple[str, ...]) -> TextLayout:
        """Detect the layout of `sample`, keeping any `fields` that the user has specified."""
        options = self._tokenization
        requested_kind = None
        if options.language:
            requested_kind = "tokenized" if options.language == WHITESPACE_TOKENIZER else "lines"
        detector = LayoutDetector(
            self._context.path,
            self._context.tag_map.is_known_tag,
            self._requirement.requires_tags,
            requested_kind,
            is_likely_raw=options.has_learned_tokenizer or options.is_likely_raw,
        )
        if self._is_plain_text:
            texts = [line for line in sample if line]
            fields = (detector.detect_text_kind(texts, treat_mixed_as_raw=True),)
        return detector.detect_layout(sample, fields)

    def _get_table_tags(self, sample: list[str]) -> list[str]:
        """Return the tags in the `sample` of a token table."""
        if "upos" not in self.layout.fields:
            return []
        column = self.layout.fields.index("upos")
        rows = map(self.layout.columns.parse_cells, sample)
        return [cells[column] for cells in rows if len(cells) > column]

    def _build_text_reader(self, sample: list[str]) -> RunningTextReader:
        """Build the reader for the requested field of running text."""
        text_indices = self.layout.text_field_indices
        side = self._tokenization.side
        if len(text_indices) > 2 or (len(text_indices) == 2 and side is None):
            self._raise_multiple_texts_error()
        field_index = text_indices[-1] if side else text_indices[0]
        kind = self.layout.fields[field_index]
        self._check_has_tags(kind in ("tagged", "tags") or not any(sample), TEXT_KINDS[kind])
        return RunningTextReader(
            self.layout, field_index, sample, self._context, self._tokenization
        )

    def _check_has_tags(self, has_tags: bool, layout_description: str) -> None:
        if self._requirement.requires_tags and not has_tags:
            raise MissingTagsError(
                f"the text has no tags: it looks like {layout_description}. It must be tagged "
                "with UPOS, as in the/DET cat/NOUN. `ordersynth draft` can tag it, without "
                "--model. If the text does have tags, say how it is laid out, with --layout",
                self.path,
                1,
            )

    def _raise_multiple_texts_error(self) -> None:
        first_index = self.layout.text_field_indices[0]
        fields = enumerate(self.layout.fields)
        example = "+".join(name if i == first_index or name == "id" else "_" for i, name in fields)
        raise InputError(
            f"each line has {len(self.layout.text_field_indices)} texts, but one is expected. "
            f"Specify which to read, with _ for each other text, as in --layout {example}",
            self.path,
            1,
        )

    def _report_layout(self, tags: Sequence[str]) -> None:
        """Log the layout. Optional tags are dropped with a warning if most `tags` are unknown."""
        layout = self.layout
        if self._tokenization.line_by_line:
            fields = tuple("lines" if field in RAW_TEXT_KINDS else field for field in layout.fields)
            layout = replace(layout, columns=replace(layout.columns, fields=fields))
        message = f"{format_path(self.path)}: read as {layout.format_description()}."
        present_tags = [tag for tag in tags if tag not in ("", "_")]
        known_count = sum(map(self._context.tag_map.is_known_tag, present_tags))
        are_tags_optional = (
            self._requirement.accepts_partial_tags and self._requirement is not Requirement.GOLD
        )
        if are_tags_optional and 2 * known_count < len(present_tags):
            self._requirement = self._requirement.without_tags()
            log.warning("%s Its tags are not UPOS, and are not used; --tag-map maps them.", message)
        elif layout.splits_at_punctuation or (layout.omits_input and not self._is_layout_explicit):
            log.warning("%s", message)
        else:
            log.info("%s", message)

    @property
    def is_raw(self) -> bool:
        """Whether the text is raw, so that it is tokenized on reading."""
        return bool(self._text_reader and self._text_reader.raw_tokenizer)

    @property
    def can_retokenize(self) -> bool:
        """Whether the tokenization was only inferred, so that gold sentences may override it."""
        return self.is_raw or (
            not self._is_layout_explicit
            and self._text_reader is not None
            and self._text_reader.text_kind == "tokenized"
        )

    @property
    def raw_tokenizer(self) -> Tokenizer | None:
        """The tokenizer in use, or None if the text is not raw."""
        return self._text_reader.raw_tokenizer if self._text_reader else None

    @property
    def has_paragraphs(self) -> bool:
        """Whether lines are paragraphs, which are split into sentences on reading."""
        return bool(self._text_reader and self._text_reader.splits_sentences)

    @property
    def can_resegment(self) -> bool:
        """Whether it was only inferred that a line is a sentence, or a paragraph."""
        is_fixed = self._is_layout_explicit or self._tokenization.line_by_line
        return self.can_retokenize and not is_fixed and "wrapped" not in self.layout.fields

    def read_text_sample(self) -> list[str]:
        """Return the first lines or paragraphs of running text, up to `_SAMPLED_TEXT_CHARS`."""
        if self._text_sample is None:
            reader = self._text_reader
            texts = reader.iter_texts(self._read_normalized_lines()) if reader else ()
            self._text_sample = list(map(replace_zero_width_spaces, take_text_sample(texts)))
        return self._text_sample

    def set_tokenizer(self, tokenizer: Tokenizer, has_paragraphs: bool | None = None) -> None:
        """Use `tokenizer` for later passes. `has_paragraphs` overrides the detected text kind."""
        assert self._text_reader
        detected_kind = self._text_reader.text_kind
        kinds = {True: "raw", False: "lines", None: detected_kind if self.is_raw else "lines"}
        self._text_reader.text_kind = kinds[has_paragraphs]
        self._text_reader.raw_tokenizer = tokenizer
        self._cached_sentences = None
        if self._text_reader.text_kind != detected_kind:
            message = "%s: now read as %s. --layout %s keeps the initially detected layout."
            log.info(
                message,
                format_path(self.path),
                TEXT_KINDS[self._text_reader.text_kind],
                detected_kind,
            )

    def _read_chunks(self) -> Iterator[str]:
        """Return the file's chunks, reusing the stream that `__init__` opened on the first call."""
        chunks, self._unread_chunks = self._unread_chunks, None
        return chunks or read_chunks(self.path, self._encoding)

    def _read_normalized_lines(self) -> Iterator[str]:
        """Return the lines of a non-CoNLL-U file, after `normalize_text`."""
        lines = split_chunks_into_lines(self._read_chunks())
        # Stored links index the tokens of the release that wrote them.
        if self._tokenization.links_version in (1, 2):
            return lines
        if self._tokenization.links_version in (3, 4):
            return (normalize("NFC", remove_invisible_characters(line)) for line in lines)
        return map(normalize_text, lines)

    def iter_parse_results(self) -> Iterator[Sentence | InputError]:
        """Return an iterator of sentences, with an `InputError` in place of each invalid one."""
        if self.layout.fields == (CONLLU_LAYOUT,):
            return parse_blocks(split_blocks(self._read_chunks(), self._context), self._requirement)
        lines = self._read_normalized_lines()
        if self._text_reader:
            return self._text_reader.read_sentences(lines, self._requirement)
        return TokenTableReader(self.layout, self._context, self._requirement).read_sentences(lines)

    def __iter__(self) -> Iterator[Sentence]:
        """Iterate over the valid sentences. Problems are logged on the first pass only."""
        if self._cached_sentences is not None:
            return iter(self._cached_sentences)
        is_quiet, self._was_read = self._was_read, True
        results = self.iter_parse_results()
        if self._tokenization.line_by_line:
            results = filterfalse(is_empty_line_error, results)
        sentences = filter_valid_sentences(
            results, self.path, self._requirement, self._read_settings, is_quiet
        )
        return self._cache_sentences(sentences) if self.is_raw else sentences

    def _cache_sentences(self, sentences: Iterator[Sentence]) -> Iterator[Sentence]:
        """Yield `sentences`, and cache a short text so that later passes need not tokenize it."""
        cached = []
        word_count = 0
        for sentence in sentences:
            word_count += len(sentence)
            if word_count <= _MAX_CACHED_WORDS:
                cached.append(sentence)
            yield sentence
        self._cached_sentences = cached if word_count <= _MAX_CACHED_WORDS else None
