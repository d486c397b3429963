"""Reads the sides of a parallel text. A sentence's list index is its position in the file."""

import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from statistics import StatisticsError, correlation

from ..core.errors import InputError
from ..core.plurals import format_count
from ..core.text_io import PathLike, ensure_rereadable, read_chunks, spool_text
from ..corpus.comments import TRANSLATION_COMMENT_PATTERN
from ..corpus.language_codes import matches_language_code
from ..corpus.sentence import Sentence
from ..formats.conllu.blocks import detect_conll_columns
from ..formats.conllu.reader import (
    MAX_WARNINGS,
    FileStatistics,
    ReadSettings,
    build_fatal_error,
    parse_blocks,
    read_blocks,
)
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, is_path, is_same_file, open_sentences
from ..formats.text.running_text import TokenizationOptions, is_empty_line_error
from ..formats.text.text_file import TextFile

log = logging.getLogger("ordersynth")

SOURCE_COLUMN, TARGET_COLUMN = 0, 1

# Sentence lengths must correlate at least this well in each window of this many pairs.
_CORRELATION_WINDOW = 150
_MIN_LENGTH_CORRELATION = 0.2

# Appended to the error for an empty line.
_SKIP_ADVICE = ". With --on-error skip, this pair is left out and the others stay aligned"


@dataclass(frozen=True)
class BitextSide:
    """Holds one side of a parallel text. A bad sentence or an empty line has no words here."""

    path: str
    sentences: list[Sentence]
    # A language code, WHITESPACE_TOKENIZER, or None for a format with one word on each line.
    tokenizer_name: str | None = None
    # Empty lines at the end of the file, which count as sentences if the other side is longer.
    trailing_empty_lines: Sequence[Sentence | InputError] = ()
    has_both_sides: bool = False  # Each line of the file also holds the other side.


def _replace_errors_with_placeholders(
    results: Sequence[Sentence | InputError], read_settings: ReadSettings
) -> list[Sentence]:
    """Raise or log the errors in `results`, and put an empty sentence in place of each."""
    errors = [result for result in results if isinstance(result, InputError)]
    if errors and read_settings.on_error == "stop":
        first_error = errors[0]
        if is_empty_line_error(first_error):
            raise InputError(first_error.cause + _SKIP_ADVICE, first_error.path, first_error.line)
        raise build_fatal_error(first_error, errors[1:])
    for error in errors[:MAX_WARNINGS]:
        log.warning("%s", error)
    if errors:
        log.warning("%s: skipped %s", errors[0].path, format_count(len(errors), "sentence"))
    return [
        result if isinstance(result, Sentence) else Sentence.from_words([]) for result in results
    ]


def _replace_empty_line_errors(results: list[Sentence | InputError]) -> list[Sentence | InputError]:
    """Return `results` with an empty sentence in place of each empty-line error."""
    return [
        replace(Sentence.from_words([]), line=result.line or 0)
        if is_empty_line_error(result)
        else result
        for result in results
    ]


@dataclass(frozen=True)
class BitextSideReader:
    """Reads one side of a parallel text from a file, a column, or comments.

    With `allows_empty_lines`, an empty line is a missing sentence and not an error.
    """

    requirement: Requirement
    read_settings: ReadSettings
    tokenization: TokenizationOptions = field(default_factory=TokenizationOptions)
    allows_empty_lines: bool = False

    def read_side(self, sentence_input: SentenceInput, column: int | None = None) -> BitextSide:
        """Read a file or `TokenList`s. `column` selects a side if each line holds two."""
        if not is_path(sentence_input):
            # Skipping a bad sentence would misalign all later pairs.
            strict_settings = replace(self.read_settings, on_error="stop")
            return self.read_opened_text(
                open_sentences(sentence_input, self.requirement, strict_settings)
            )
        if self.requirement is Requirement.TREES:
            return self._read_treebank(sentence_input)
        tokenization = self.tokenization._replace(line_by_line=True, side=column)
        return self.read_opened_text(
            TextFile(sentence_input, self.requirement, self.read_settings, tokenization)
        )

    def read_source(self, sentence_input: SentenceInput, target: SentenceInput) -> BitextSide:
        """Read the source. If `target` is the same file, read its first column or its comments."""
        side = self.read_side(sentence_input, SOURCE_COLUMN)
        if side.has_both_sides or not is_same_file(sentence_input, target):
            return side
        return self.read_comment_translations(side.sentences, side.path) or side

    def read_target(
        self, sentence_input: SentenceInput, source: BitextSide | None = None
    ) -> BitextSide:
        """Read the target. In a two-column file it is column 2, unless that column is `source`."""
        sentence_input = (
            ensure_rereadable(sentence_input) if is_path(sentence_input) else sentence_input
        )
        side = self.read_side(sentence_input, TARGET_COLUMN)
        if side.has_both_sides and source and compute_identical_pair_fraction(side, source) > 0.5:
            log.info(
                "%s: the second side is the source, so the first is the target.", sentence_input
            )
            return self.read_side(sentence_input, SOURCE_COLUMN)
        return side

    def read_opened_text(self, text: Iterable[Sentence]) -> BitextSide:
        """Read a text that has been opened already, with one sentence on each line."""
        if not isinstance(text, TextFile):
            return BitextSide("<TokenList>", list(text))
        side = self._build_side(text.iter_parse_results(), text.path)
        return replace(
            side,
            tokenizer_name=text.tokenizer_language,
            has_both_sides=len(text.layout.text_field_indices) > 1,
        )

    def parse_lines(self, lines: Sequence[str], name: str) -> BitextSide:
        """Read sentences that are in memory, such as a translator's output."""
        clean_lines = (" ".join(re.split(r"[\t\r\n\0]", line)) + "\n" for line in lines)
        read_settings = replace(self.read_settings, layout=(), encoding=None)
        tokenization = self.tokenization._replace(line_by_line=True)
        path = spool_text(name, clean_lines)
        return self.read_opened_text(
            TextFile(path, self.requirement, read_settings, tokenization, is_plain_text=True)
        )

    def read_comment_translations(
        self, sentences: Sequence[Sentence], path: PathLike
    ) -> BitextSide | None:
        """Read the translations in the sentences' comments, or return None if there are none."""
        lines = extract_translations(sentences, self.tokenization.language)
        if not any(map(str.strip, lines)):
            return None
        side = self.parse_lines(lines, f"the translations in {path}")
        trailing = _replace_errors_with_placeholders(side.trailing_empty_lines, self.read_settings)
        return replace(side, sentences=side.sentences + trailing, trailing_empty_lines=())

    def _read_treebank(self, path: PathLike) -> BitextSide:
        path = ensure_rereadable(path)
        is_conll = detect_conll_columns(next(read_chunks(path, self.read_settings.encoding), ""))
        if not (is_conll or "head" in self.read_settings.get_layout_fields(path, is_conll=False)):
            message = "this is not CoNLL-U with trees. For plain text, pass --source-parser"
            raise InputError(message + "; otherwise, are the two sides swapped?", path, 1)
        blocks = read_blocks(path, self.read_settings)
        side = self._build_side(parse_blocks(blocks, Requirement.TREES), path)
        FileStatistics.from_sentences(side.sentences).report_problems(path)
        return side

    def _build_side(self, results: Iterable[Sentence | InputError], path: PathLike) -> BitextSide:
        body = list(results)
        trailing: list[Sentence | InputError] = []
        while body and is_empty_line_error(body[-1]):
            trailing.append(body.pop())
        if self.allows_empty_lines:
            body = _replace_empty_line_errors(body)
            trailing = _replace_empty_line_errors(trailing)
        sentences = _replace_errors_with_placeholders(body, self.read_settings)
        if not any(sentences):
            raise InputError("the file has no sentences", path, 1)
        return BitextSide(str(path), sentences, trailing_empty_lines=trailing[::-1])


def extract_translations(sentences: Sequence[Sentence], language: str | None = None) -> list[str]:
    """Return each sentence's translation from comments such as `# text_en`, or [] if none has one.

    Among several languages, `language` is preferred, then English, then the most frequent.
    """
    by_language: dict[str, dict[int, str]] = {}
    for index, sentence in enumerate(sentences):
        for match in filter(None, map(TRANSLATION_COMMENT_PATTERN.fullmatch, sentence.comments)):
            is_english = match["english"] or matches_language_code(match["code"], "en")
            code = "en" if is_english else match["code"]
            by_language.setdefault(code, {}).setdefault(index, match["text"])
    if not by_language:
        return []

    def get_priority(code: str) -> tuple[bool, bool, int]:
        return matches_language_code(code, language or "en"), code == "en", len(by_language[code])

    texts = by_language[max(by_language, key=get_priority)]
    return [texts.get(index, "") for index in range(len(sentences))]


def compute_identical_pair_fraction(side: BitextSide, other: BitextSide) -> float:
    """Return the fraction of the pairs whose two sentences have the same characters."""
    pairs = list(zip(side.sentences, other.sentences))
    return sum("".join(a.forms) == "".join(b.forms) for a, b in pairs) / len(pairs)


def find_first_misaligned_sentence(side: BitextSide, other: BitextSide) -> Sentence | None:
    """Return the first sentence of the first window in which the lengths do not correlate."""
    pairs = [pair for pair in zip(side.sentences, other.sentences) if all(pair)]
    for start in range(0, len(pairs) - _CORRELATION_WINDOW + 1, _CORRELATION_WINDOW):
        window = pairs[start : start + _CORRELATION_WINDOW]
        lengths = (
            [len("".join(sentence.forms)) for sentence in sentences] for sentences in zip(*window)
        )
        with suppress(StatisticsError):  # Raised if all lengths are equal.
            if correlation(*lengths) < _MIN_LENGTH_CORRELATION:
                return window[0][0]
    return None


def match_sentence_counts(
    sides: Sequence[BitextSide], read_settings: ReadSettings
) -> list[BitextSide]:
    """Return `sides` with equal sentence counts, padded from their trailing empty lines.

    Logs a warning if the sentence lengths suggest that the sides are misaligned.

    Raises:
        InputError: If a side has too few sentences.
    """
    longest = max(sides, key=lambda side: len(side.sentences))
    results = []
    for side in sides:
        missing_count = len(longest.sentences) - len(side.sentences)
        if missing_count > len(side.trailing_empty_lines):
            message = (
                f"this file has {format_count(len(longest.sentences), 'sentence')} and "
                f"{side.path} has {len(side.sentences):,}. Parallel files need the same number of "
                "sentences"
            )
            raise InputError(message, longest.path, longest.sentences[len(side.sentences)].line)
        padding = _replace_errors_with_placeholders(
            side.trailing_empty_lines[:missing_count], read_settings
        )
        results.append(replace(side, sentences=side.sentences + padding, trailing_empty_lines=()))
    for side in results[1:]:
        misaligned = find_first_misaligned_sentence(results[0], side)
        if misaligned:
            message = (
                f"from about this line, the sentence lengths do not match those in {side.path}. "
                "Check whether one file lacks a line here, and the other file lacks a later line"
            )
            log.warning("warning: %s", InputError(message, results[0].path, misaligned.line))
    return results
