"""Logs how a file of glossed text was read, and warns about what was not converted."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...core.errors import format_path
from ...core.plurals import format_count
from ...core.text_io import PathLike
from ...corpus.sentence import Sentence
from .conversion_report import ConversionReport
from .gloss_notation import get_misc_glosses
from .utterance import InterlinearDocument, Utterance, is_punctuation

log = logging.getLogger("ordersynth")

_TEXT_SUFFIXES = (
    ".doc", ".docx", ".eaf", ".flextext", ".odt", ".rtf", ".tex", ".textgrid", ".tsv", ".txt",
    ".xls", ".xlsx", ".xml",
)  # fmt: skip
_DOCUMENTATION_NAMES = ("CHANGE", "CONTRIBUTING", "COPYING", "LICEN", "README", "REQUIREMENTS")
_MAX_LISTED_ITEMS = 10


def report_unread_texts(directory: PathLike, unread: Sequence[Path]) -> None:
    """Warn of the files among `unread` that may hold text of the corpus in `directory`."""
    names = [
        path.name
        for path in unread
        if path.suffix.lower() in _TEXT_SUFFIXES
        and not path.name.upper().startswith(_DOCUMENTATION_NAMES)
    ]
    if names:
        log.warning(
            "warning: %s: these files are neither glossed text nor CoNLL-U, and were not read: %s.",
            format_path(directory),
            _format_list(names),
        )


def _format_list(items: Sequence[int | str]) -> str:
    """Join the first `_MAX_LISTED_ITEMS` of `items` with commas."""
    listed = ", ".join(map(str, items[:_MAX_LISTED_ITEMS]))
    return f"{listed} and more" if len(items) > _MAX_LISTED_ITEMS else listed


def report_misaligned_lines(path: PathLike, utterances: Sequence[Utterance]) -> None:
    """Warn about the `utterances` whose gloss lines do not align with their forms."""
    lines = [utterance.line for utterance in utterances if utterance.is_misaligned]
    if lines:
        log.warning(
            "warning: %s: in %d of %s the lines do not align, at line %s. Such a sentence is "
            "drafted without the glosses that cannot be placed, and has the comment `misaligned`.",
            format_path(path),
            len(lines),
            format_count(len(utterances), "sentence"),
            _format_list(lines),
        )


def report_conversion_losses(path: PathLike, report: ConversionReport) -> None:
    """Warn about the text and glosses that `report` lists as lost or duplicated."""
    for tier, lines in report.lost_lines_by_tier.items():
        log.warning(
            "warning: %s: some of the tier %r could not be placed, and is not in the draft, at "
            "line %s. If a tier was assigned the wrong role, specify it with --tiers.",
            format_path(path),
            tier,
            _format_list(lines),
        )
    if report.duplicated_lines:
        log.warning(
            "warning: %s: some words may be duplicated in the draft, which has more than any of "
            "the tiers, at line %s.",
            format_path(path),
            _format_list(report.duplicated_lines),
        )


def report_file_contents(
    path: PathLike,
    format_title: str,
    document: InterlinearDocument,
    sentences: Sequence[Sentence],
    joined_unit_count: int,
) -> None:
    """Log how a file was read. `joined_unit_count` is 0 unless its speech units were joined."""
    roles = ", ".join(f"{role}={tier}" for role, tier in document.roles.items())
    summary = f"read as {format_title}"
    summary += f", with the tiers {roles}." if roles else "."
    if joined_unit_count:
        summary += (
            f" Its {joined_unit_count:,} units of speech end at pauses, and are joined into "
            "sentences; --no-join-units keeps them apart."
        )
    misc_cells = [
        misc
        for sentence in sentences
        for form, misc in zip(sentence.forms, sentence.misc)
        if not is_punctuation(form)
    ]
    unglossed_count = sum(not get_misc_glosses(misc) for misc in misc_cells)
    summary += f" Sentences: {len(sentences):,}. Words: {len(misc_cells):,}"
    if 0 < unglossed_count < len(misc_cells):
        summary += f", with no gloss: {unglossed_count:,}"
    log.info("%s: %s.", format_path(path), summary)
    for message in document.messages:
        log.warning("warning: %s: %s", format_path(path), message)


def report_omissions(
    path: PathLike, exclusion_reasons: Iterable[str], report: ConversionReport
) -> None:
    """Warn about the excluded utterances, and the annotations that `report` lists as omitted."""
    counts = Counter(exclusion_reasons)
    for tier, count in report.omitted_counts.items():
        counts[f"annotations of {tier}"] += count
    omissions = "; ".join(f"{name} ({count:,})" for name, count in counts.items() if count)
    if omissions:
        log.warning("warning: %s: Left out: %s.", format_path(path), omissions)
