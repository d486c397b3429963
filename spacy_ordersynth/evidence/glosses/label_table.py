"""Writes the table of unknown gloss labels, and reads the meanings that the user fills in."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...core.errors import InputError, quote_text
from ...core.text_io import PathLike, read_lines
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import UD_RELATIONS, UPOS_TAGS
from ...formats.interlinear.gloss_labels import CANONICAL_LABELS, FEATS_BY_LABEL
from ...formats.interlinear.gloss_notation import get_misc_glosses
from ...formats.interlinear.word_glosses import CustomLabels, parse_misc_gloss
from ...formats.output.overwrite_guard import is_overwrite_forced

_HEADER = """\
# ordersynth labels, format 1
# In the column `meaning`, write FEATS such as Case=Loc|Number=Plur, or usual labels such as LOC.PL,
# or _ for a label that has no FEATS. Rows that you leave empty change nothing.
label\tmeaning\tcount\texample
"""
_VERSION_LINE = re.compile(r"# ordersynth labels, format (\d{1,6})")
_FEATURE_VALUE = "[A-Z0-9][A-Za-z0-9]*"
_FEATURE = re.compile(rf"[A-Z][A-Za-z0-9]*(\[[a-z0-9]+\])?={_FEATURE_VALUE}(,{_FEATURE_VALUE})*")
_NO_FEATS = "_"


class UnknownLabel(NamedTuple):
    """An unknown label, the number of words that have it, and its most frequent gloss."""

    label: str
    word_count: int
    example: str


def find_unknown_labels(
    sentences: Iterable[Sentence], custom_labels: CustomLabels
) -> list[UnknownLabel]:
    """Return the labels that are neither built in nor in `custom_labels`, most frequent first."""
    cells = Counter(cell for sentence in sentences for cell in sentence.misc)
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for cell, count in cells.most_common():
        for label in dict.fromkeys(parse_misc_gloss(cell, custom_labels).labels):
            if label not in FEATS_BY_LABEL and "=" not in label:
                counts[label] += count
                examples.setdefault(label, get_misc_glosses(cell)[0])
    return [UnknownLabel(label, count, examples[label]) for label, count in counts.most_common()]


def format_label_table(unknown: Sequence[UnknownLabel], custom_labels: CustomLabels) -> str:
    """Return the label table as TSV, in which no cell is a spreadsheet formula.

    Args:
        unknown: The labels that get a row with an empty meaning.
        custom_labels: The labels that the user has already defined.
    """
    rows = [f"{label}\t{'|'.join(meaning) or _NO_FEATS}\t\t" for label, meaning in custom_labels]
    rows += [f"{label}\t\t{count}\tas in {example}" for label, count, example in unknown]
    return _HEADER + "".join(row + "\n" for row in rows)


def _suggest_rule(label: str, meaning: str) -> str | None:
    """Return the rule that expresses the `meaning`, if that is a tag or a relation."""
    name, _, value = meaning.rpartition("=")
    is_bare_tag = not name and value in UPOS_TAGS and value not in CANONICAL_LABELS
    if name.upper() in ("UPOS", "POS") or is_bare_tag:
        return f"gloss={label} => upos={value.upper()}"
    if name.upper() == "DEPREL" or (not name and value.partition(":")[0] in UD_RELATIONS):
        is_case = FEATS_BY_LABEL.get(label, "").startswith("Case=")
        return f"{'marked' if is_case else 'gloss'}={label} => deprel={value}"
    return None


def _parse_meaning(label: str, cell: str, path: PathLike, line: int) -> tuple[str, ...]:
    """Return the features and standard labels in `cell`, or raise `InputError`."""
    parts = [part for part in re.split(r"[|.\s]+", cell) if part not in ("", _NO_FEATS, "-")]
    for part in parts:
        if rule := _suggest_rule(label, part):
            message = (
                f"{quote_text(part)} is a tag or a relation, and this table takes FEATS, or labels "
                f"in capitals. Write `{rule}` in a file, and name that with --rules"
            )
            raise InputError(message, path, line)
        if not (_FEATURE.fullmatch(part) or part.upper() in CANONICAL_LABELS):
            message = (
                f"{quote_text(part)} is neither a feature such as Case=Loc, nor a standard label"
            )
            raise InputError(message, path, line)
    return tuple(CANONICAL_LABELS.get(part.upper(), part) for part in parts)


def _split_row(line: str) -> list[str]:
    """Split `line` at tabs if it has any, and otherwise at the first separator that it has."""
    separator = re.search(r"\t|[,;]| +", "\t" if "\t" in line else line.strip(" "))
    cells = line.strip(" ").split(separator[0] if separator else None)
    return [cell.strip('" ') for cell in cells]


def read_label_table(path: PathLike, encoding: str | None = None) -> CustomLabels:
    """Read a label table whose columns are separated by tabs, commas, semicolons or spaces.

    Args:
        path: The table file.
        encoding: The file's encoding, or None for the default.

    Returns:
        The sorted pairs of a label and its meaning.

    Raises:
        InputError: If the format is too new, or a label or a meaning is invalid or conflicting.
    """
    meanings: dict[str, tuple[str, ...]] = {}
    columns = 0, 1
    for line_number, line in enumerate(read_lines(path, encoding), 1):
        version = _VERSION_LINE.search(line)
        if version and int(version[1]) > 1:
            message = (
                f"expected format 1, but the table has format {version[1]}. Upgrade ordersynth"
            )
            raise InputError(message, path, line_number)
        if line.lstrip('" ').startswith("#"):
            continue
        cells = _split_row(line)
        names = [cell.lower() for cell in cells]
        if "label" in names and "meaning" in names:
            columns = names.index("label"), names.index("meaning")
            continue
        label, meaning = ("".join(cells[column : column + 1]) for column in columns)
        if not meaning:
            continue
        if not label.removeprefix("$").isalnum():
            raise InputError(
                f"{quote_text(label)} is not a single label. Write one in each row, such as LOC",
                path,
                line_number,
            )
        label = label.removeprefix("$").upper()
        parts = _parse_meaning(label, meaning, path, line_number)
        if meanings.setdefault(label, parts) != parts:
            raise InputError(
                f"the label {quote_text(label)} has another meaning in an earlier row. Delete one",
                path,
                line_number,
            )
    return tuple(sorted(meanings.items()))


def check_label_table_overwrite(path: PathLike) -> None:
    """Raise `InputError` if overwriting `path` would lose meanings that the user filled in."""
    if is_overwrite_forced() or not os.path.isfile(path):
        return
    try:
        is_filled = bool(read_label_table(path))
    except InputError:
        is_filled = True
    if is_filled:
        message = "the file has your own text, which would be lost. Choose another name, or --force"
        raise InputError(message, path)
