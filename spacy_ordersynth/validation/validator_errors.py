"""Grouping of the validator's errors by test, and their formatting for `check` and `release`."""

from collections.abc import Sequence
from typing import NamedTuple

from ..core.errors import format_path
from ..corpus.sentence import Sentence
from ..formats.conllu.syntax import format_sentence
from .ud_validator import ValidatorError

_MAX_SHOWN_LOCATIONS = 3


class ErrorLocation(NamedTuple):
    """The location and message of a validator error. `word` is 0 for the whole sentence."""

    sent_id: str
    word: int
    form: str
    message: str
    path: str = ""  # The file that has the sentence, if `check` read it from one.
    line: int = 0


class ValidationErrorGroup(NamedTuple):
    """The validator's errors for one test, with advice on how to fix them."""

    test: str
    advice: str
    places: Sequence[ErrorLocation]


def locate_word(sentence: Sentence, word_id: int) -> tuple[str, int]:
    """Return the file and the line of a word, or of the sentence if `word_id` is 0.

    `sentence` must be as it was read. If it is not from a file, the result is `("", 0)`.
    """
    if not (sentence.path and sentence.line):
        return "", 0
    rows = format_sentence(sentence).split("\n") if word_id else []
    offsets = (index for index, row in enumerate(rows) if row.startswith(f"{word_id}\t"))
    return format_path(sentence.path), sentence.line + next(offsets, 0)


def format_location(sent_id: str, word_id: int, form: str, path: str = "", line: int = 0) -> str:
    """Return a location such as `texts/river.conllu:41: river-3, word 2 'mira'`."""
    prefix = f"{path}:{line}: " if path else ""
    return prefix + (f"{sent_id}, word {word_id} {form!r}" if word_id else sent_id)


def replace_control_characters(line: str) -> str:
    return "".join(char if char >= " " and char != "\x7f" else " " for char in line)


def format_errors(groups: Sequence[ValidationErrorGroup], shows_paths: bool = False) -> list[str]:
    """Return a line for each of `groups`, followed by lines for its first few locations."""
    lines = []
    for test, advice, locations in groups:
        lines.append(f"{test} ({len(locations):,}): {advice}")
        for sent_id, word_id, form, message, path, line in locations[:_MAX_SHOWN_LOCATIONS]:
            location = format_location(sent_id, word_id, form, path if shows_paths else "", line)
            lines.append(f"  {location}: {message}")
    return list(map(replace_control_characters, lines))


def group_errors(
    sentences: Sequence[Sentence],
    errors_by_sentence: Sequence[Sequence[ValidatorError]],
    originals: Sequence[Sentence] = (),
) -> list[ValidationErrorGroup]:
    """Group the errors of `sentences` by test id, largest group first.

    If `originals` has each sentence as it was read, the locations have a path and a line.
    """
    by_test: dict[str, tuple[str, list[ErrorLocation]]] = {}
    for index, (sentence, errors) in enumerate(zip(sentences, errors_by_sentence)):
        for error in errors:
            form = sentence.forms[error.word_id - 1] if error.word_id else ""
            path, line = locate_word(originals[index], error.word_id) if originals else ("", 0)
            location = ErrorLocation(
                str(sentence.get_comment("sent_id")), error.word_id, form, error.message, path, line
            )
            _, locations = by_test.setdefault(error.test_id, (error.advice, []))
            locations.append(location)
    groups = (ValidationErrorGroup(test, *details) for test, details in by_test.items())
    return sorted(groups, key=lambda group: -len(group.places))
