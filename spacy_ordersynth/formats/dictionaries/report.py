"""Counts the entries and fields of a dictionary that were used or left out, and logs them."""

import logging
import re
from collections import Counter
from dataclasses import dataclass, field

from ...core.errors import format_path, quote_text
from ...core.plurals import format_count
from ...core.text_io import PathLike

log = logging.getLogger("ordersynth")

_MAX_LISTED_NAMES = 10
_MAX_LISTED_FIELDS = 60
_MIXED_SCRIPT_TAG = re.compile("[A-Z][\u0391-\u042f]|[\u0391-\u042f][A-Z]")


def format_counts(counts: Counter[str], limit: int = _MAX_LISTED_NAMES, quote: bool = False) -> str:
    """Return the `limit` most frequent names with their counts, and the total of the others."""
    items = counts.most_common()
    listed = [
        f"{quote_text(name) if quote or not name.isprintable() else name} ({count:,})"
        for name, count in items[:limit]
    ]
    if rest := items[limit:]:
        listed.append(f"{format_count(len(rest), 'other')} ({sum(count for _, count in rest):,})")
    return "; ".join(listed)


@dataclass
class DictionaryReport:
    """How one dictionary was read. Each entry is used, unfilled or omitted.

    Attributes:
        formats: The description of the format, or of each sheet's format.
        writing_system: The code of the selected writing system, if the format has such codes.
        other_writing_systems: The codes that were not selected.
        used_count: The number of entries that gave an analysis.
        unfilled_count: The number of rows of a word list that have only a form.
        omitted_entries: The number of other entries, by the reason for omitting them.
        unused_fields: The number of values that were not used, by the name of their field.
        unknown_labels: The number of occurrences of each unrecognized grammatical label.
        unknown_word_classes: The number of occurrences of each unrecognized part of speech.
    """

    formats: list[str] = field(default_factory=list)
    writing_system: str = ""
    other_writing_systems: list[str] = field(default_factory=list)
    used_count: int = 0
    unfilled_count: int = 0
    omitted_entries: Counter[str] = field(default_factory=Counter)
    unused_fields: Counter[str] = field(default_factory=Counter)
    unknown_labels: Counter[str] = field(default_factory=Counter)
    unknown_word_classes: Counter[str] = field(default_factory=Counter)

    @property
    def entry_count(self) -> int:
        return self.used_count + self.unfilled_count + self.omitted_entries.total()

    def describe_unknown_word_classes(self) -> str:
        """Return a sentence that lists the unknown parts of speech, without its final period."""
        listed = format_counts(self.unknown_word_classes, quote=True)
        message = f"These parts of speech are not understood: {listed}. Map them with --tag-map"
        if any(map(_MIXED_SCRIPT_TAG.search, self.unknown_word_classes)):
            message += ", or retype those that mix Latin capitals with Greek or Cyrillic ones"
        return message

    def _describe_contents(self) -> str:
        summary = f"read as {' and '.join(dict.fromkeys(self.formats))}"
        if self.other_writing_systems:
            others = ", ".join(self.other_writing_systems[:_MAX_LISTED_NAMES])
            if len(self.other_writing_systems) > _MAX_LISTED_NAMES:
                others += " and more"
            summary += (
                f", in the writing system {self.writing_system}. It also has {others}, which "
                "--writing-system can select"
            )
        summary += f". Entries: {self.entry_count:,}, used: {self.used_count:,}"
        if self.unfilled_count:
            summary += f", not filled in: {self.unfilled_count:,}"
        if unused_fields := +self.unused_fields:
            summary += f". Unused fields: {format_counts(unused_fields, _MAX_LISTED_FIELDS)}"
        return summary

    def log_messages(self, path: PathLike) -> None:
        """Log how the file `path` was read, and warn about what was left out or not understood."""
        name = format_path(path)
        log.info("%s: %s.", name, self._describe_contents())
        if self.omitted_entries:
            log.warning("warning: %s: Left out: %s.", name, format_counts(self.omitted_entries))
        if self.unknown_labels:
            listed = format_counts(self.unknown_labels, quote=True)
            log.warning(
                "warning: %s: These labels are unknown, and give no FEATS: %s.", name, listed
            )
        if self.unknown_word_classes:
            log.warning("warning: %s: %s.", name, self.describe_unknown_word_classes())
