"""Reads running text, which has one sentence or paragraph per line."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from ...core.errors import InputError, quote_text
from ...core.text_io import MAX_LINE_CHARS
from ...corpus.sentence import MAX_SENTENCE_WORDS, Sentence
from ..conllu.blocks import FileContext
from ..conllu.syntax import build_too_long_error
from ..conllu.validation import Requirement, validate_sentence
from .column_detection import TAG_DELIMITER_PATTERN
from .layout import (
    BREAKING_SPACE_PATTERN,
    RAW_TEXT_KINDS,
    WHITESPACE_TOKENIZER,
    ColumnFormat,
    TextLayout,
)
from .metadata_lines import format_sent_id_comment, is_metadata_comment
from .punctuation import detect_word_punctuation
from .raw_sentences import tokenize_raw_text
from .scripts import MULTILINGUAL_CODE, detect_language_by_script
from .tagged_text import TaggedTextFormat, detect_tagged_format
from .tokenizer import Tokenizer, build_default_tokenizer

EMPTY_LINE_MESSAGE = "the line is empty"
_BATCH_SIZE = 200

# The word separators of the releases that wrote these versions of alignment links.
_SPACE_PATTERN_BY_LINKS_VERSION: dict[int | None, re.Pattern[str]] = {
    1: re.compile(r"\s+"),
    2: re.compile(r"[ \t\r\x0b\x0c\u3000]+"),
}


def is_empty_line_error(result: Sentence | InputError) -> bool:
    """Return whether `result` is the error that line-by-line reading yields for an empty line."""
    return isinstance(result, InputError) and result.cause == EMPTY_LINE_MESSAGE


class TokenizationOptions(NamedTuple):
    """Options for tokenizing plain text.

    Attributes:
        language: A spaCy language code, `WHITESPACE_TOKENIZER`, or None to detect the language.
        line_by_line: Whether each line is one sentence, so that an empty line is an error.
        links_version: The version of stored alignment links. Their word indices refer to the
            tokenization of the release that wrote them, which is then reproduced.
        side: The text to read, 0 or 1, if each line has two.
        has_learned_tokenizer: Whether a learned tokenizer will replace the general rules, so that
            an uncertain detection is not an error.
        is_likely_raw: Whether partly tokenized text is treated as raw.
    """

    language: str | None = None
    line_by_line: bool = False
    links_version: int | None = None
    side: int | None = None
    has_learned_tokenizer: bool = False
    is_likely_raw: bool = False


class RunningTextReader:
    """Reads one field of running text. `raw_tokenizer` is None unless the text is raw."""

    def __init__(
        self,
        layout: TextLayout,
        field_index: int,
        sample: Sequence[str],
        context: FileContext,
        tokenization: TokenizationOptions,
    ) -> None:
        self._layout = layout
        self._field_index = field_index
        self.text_kind = layout.fields[field_index]
        self._context = context
        self._tokenization = tokenization
        rows = map(layout.columns.parse_cells, filter(None, sample[layout.has_header :]))
        self._sample_texts = [cells[field_index] for cells in rows if cells[field_index:]]
        self.tokenizer_language = WHITESPACE_TOKENIZER
        self.raw_tokenizer: Tokenizer | None = None
        if self.text_kind in RAW_TEXT_KINDS:
            self.raw_tokenizer = self._build_tokenizer()
            self.tokenizer_language = self.raw_tokenizer.language
        elif self.text_kind == "tagged":
            default_format = TaggedTextFormat(
                ColumnFormat(("form", "upos"), "/"), context.tag_map.is_known_tag
            )
            uncommented = [text for text in self._sample_texts if not text.startswith("# ")]
            self._tagged_format = (
                detect_tagged_format(uncommented, context.tag_map.is_known_tag) or default_format
            )

    def _build_tokenizer(self) -> Tokenizer:
        """Build the rule-based tokenizer for the requested or detected language."""
        path = self._context.path
        language, links_version = self._tokenization.language, self._tokenization.links_version
        if language in (None, WHITESPACE_TOKENIZER) and links_version not in (1, 2):
            return build_default_tokenizer(
                self._sample_texts, path, self._tokenization.has_learned_tokenizer, links_version
            )
        if language in (None, WHITESPACE_TOKENIZER):
            language = detect_language_by_script(self._sample_texts, path)
        detects_punctuation = language == MULTILINGUAL_CODE and links_version not in (1, 2)
        word_punctuation = (
            detect_word_punctuation(self._sample_texts) if detects_punctuation else ""
        )
        return Tokenizer(str(language), path, word_punctuation, links_version).check_language()

    def iter_texts(self, lines: Iterable[str]) -> Iterator[str]:
        """Yield the untokenized text of each line or paragraph, skipping invalid lines."""
        has_header = self._layout.has_header
        for line_number, line in self._enumerate_lines(lines):
            if line.strip() and not self._is_comment(line):
                with suppress(InputError):
                    _, text = self._parse_id_and_text(line, line_number)
                    if not has_header and text.strip():
                        yield text
                has_header = False

    def _enumerate_lines(self, lines: Iterable[str]) -> Iterator[tuple[int, str]]:
        is_wrapped = self.text_kind == "wrapped" and not self._tokenization.line_by_line
        return _iter_paragraphs(lines) if is_wrapped else enumerate(lines, 1)

    def _prepare_in_batches(
        self, numbered_lines: Iterator[tuple[int, str]]
    ) -> Iterator[tuple[int, str]]:
        """Yield `numbered_lines` unchanged, after passing each batch to the tokenizer."""
        while batch := list(islice(numbered_lines, _BATCH_SIZE)):
            if self.raw_tokenizer:
                self.raw_tokenizer.prepare_batch(line for _, line in batch)
            yield from batch

    def get_sample_tags(self) -> list[str]:
        """Return a sample of the file's tags, before any tag map is applied."""
        if self.text_kind != "tagged":
            return []
        tokens = (
            token
            for text in self._sample_texts[:200]
            for token in self._tagged_format.split_tagged_words(text)
        )
        return [
            cells["upos"] for cells in map(self._tagged_format.parse_tagged_word, tokens) if cells
        ]

    def read_sentences(
        self, lines: Iterable[str], requirement: Requirement
    ) -> Iterator[Sentence | InputError]:
        """Yield the sentences of `lines`, with an `InputError` in place of each invalid one."""
        if self.raw_tokenizer:
            # Rule matches are counted per pass.
            self.raw_tokenizer.user_rules.match_counts.clear()
        comments: list[str] = []
        has_header = self._layout.has_header
        for line_number, line in self._prepare_in_batches(self._enumerate_lines(lines)):
            if not line.strip() and not self._tokenization.line_by_line:
                continue
            if self._is_comment(line):
                comments.append(line)
            elif has_header and line:
                has_header = False
            else:
                yield from self._parse_line(line, line_number, comments, requirement)
                comments = []

    def _is_comment(self, line: str) -> bool:
        if not line.startswith("#") or "\n" in line:
            return False
        if self.text_kind == "tagged":
            return not self._tagged_format.parse_tagged_word(
                self._tagged_format.split_tagged_words(line)[0]
            )
        return self.text_kind == "tags" or is_metadata_comment(line)

    def _parse_line(
        self, line: str, line_number: int, comments: list[str], requirement: Requirement
    ) -> Iterator[Sentence | InputError]:
        """Yield the validated sentences of one line or paragraph, or an error for each."""
        path = self._context.path
        try:
            sent_id, text = self._parse_id_and_text(line, line_number)
            sentences = list(self._build_sentences(text, line_number))
        except InputError as error:
            yield error
            return
        if not sentences and self._tokenization.line_by_line:
            yield InputError(EMPTY_LINE_MESSAGE, path, line_number)
        for position, (sentence, line_offset) in enumerate(sentences, 1):
            new_comments = []
            if position == 1:
                new_comments += comments
                if self.splits_sentences:
                    new_comments.append("# newpar")
            if sent_id:
                unique_id = f"{sent_id}-{position}" if len(sentences) > 1 else sent_id
                new_comments.append(format_sent_id_comment(unique_id))
            if not any(re.match(r"#\s*text\s*=", comment) for comment in new_comments):
                new_comments += sentence.comments
            sentence.comments = new_comments
            if len(sentence) > MAX_SENTENCE_WORDS:
                yield build_too_long_error(path, line_number)
            else:
                line_numbers = [line_number + line_offset]
                yield validate_sentence(sentence, requirement, self._context, line_numbers)

    @property
    def splits_sentences(self) -> bool:
        return self.text_kind in ("raw", "wrapped") and not self._tokenization.line_by_line

    def _parse_id_and_text(self, line: str, line_number: int) -> tuple[str, str]:
        """Return the sentence id of `line`, which may be empty, and its text."""
        fields = self._layout.fields
        if len(fields) == 1:
            return "", line
        cells = self._layout.columns.parse_cells(line)
        lacks_id = (
            len(cells) == 1 and 0 not in self._layout.text_field_indices and len(line.split()) > 3
        )
        if lacks_id or len(cells) > len(fields):
            message = f"expected the fields {'+'.join(fields)}, but found {len(cells)}"
            raise InputError(message, self._context.path, line_number)
        cells += [""] * (len(fields) - len(cells))
        return cells[fields.index("id")] if "id" in fields else "", cells[self._field_index]

    def _build_sentences(self, text: str, line_number: int) -> Iterator[tuple[Sentence, int]]:
        """Yield each sentence of `text` with the number of line breaks before it."""
        if self.raw_tokenizer:
            yield from tokenize_raw_text(text, self.raw_tokenizer, self.splits_sentences)
            return
        if self.text_kind == "tags":
            tags = [token.strip('"') for token in TAG_DELIMITER_PATTERN.split(text) if token]
            sentence = Sentence.from_words(["_"] * len(tags), tags)
        elif self.text_kind == "tagged":
            sentence = self._build_tagged_sentence(text, line_number)
        else:
            tokens = _SPACE_PATTERN_BY_LINKS_VERSION.get(
                self._tokenization.links_version, BREAKING_SPACE_PATTERN
            ).split(text)
            sentence = Sentence.from_words([token for token in tokens if token.strip()])
        if sentence:
            yield sentence, 0

    def _build_tagged_sentence(self, text: str, line_number: int) -> Sentence:
        tokens = self._tagged_format.split_tagged_words(text)
        if all(map(self._context.tag_map.is_known_tag, tokens)):
            return Sentence.from_words(["_"] * len(tokens), tokens)
        words = []
        for token in tokens:
            cells = self._tagged_format.parse_tagged_word(token)
            if not cells:
                message = (
                    f"{quote_text(token)} has no tag. If words hold spaces, put a token on each "
                    "line"
                )
                raise InputError(message, self._context.path, line_number)
            words.append(cells)
        sentence = Sentence.from_words(
            [word["form"] for word in words], [word["upos"] for word in words]
        )
        sentence.feats = [word.get("feats") or "_" for word in words]
        return sentence


def _iter_paragraphs(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield each paragraph with the number of its first line.

    A paragraph is split after the line at which it exceeds `MAX_LINE_CHARS`.
    """
    paragraph: list[str] = []
    first_line_number = char_count = 0
    for line_number, line in enumerate(lines, 1):
        if paragraph and (not line.strip() or char_count > MAX_LINE_CHARS):
            yield first_line_number, "\n".join(paragraph)
            paragraph, char_count = [], 0
        if line.strip():
            first_line_number = first_line_number if paragraph else line_number
            paragraph.append(line)
            char_count += len(line)
    if paragraph:
        yield first_line_number, "\n".join(paragraph)
