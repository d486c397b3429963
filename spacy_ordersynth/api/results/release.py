"""Defines the result of the job `release`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.plurals import format_count
from ...releases.copies import CopyConflict
from ...releases.privacy import FieldAction, FieldCount
from ...releases.registration import RegistrationEntry
from ...validation.validator_errors import (
    ValidationErrorGroup,
    format_errors,
    replace_control_characters,
)

_MAX_LISTED_KEYS = 30
_ACTION_TITLES = {
    FieldAction.RELEASED: "Released unchanged",
    FieldAction.PSEUDONYMIZED: "With names or directories replaced",
    FieldAction.WITHHELD: "Withheld",
}


@dataclass(frozen=True)
class ReleaseResult:
    """The contents of a release, and the tasks that remain for its maintainer."""

    folder: Path
    sentences: Mapping[str, int]  # By split.
    words: int
    left_out: int  # Sentences that no person has checked.
    to_register: Sequence[RegistrationEntry]
    to_do: Sequence[str]
    errors: Sequence[ValidationErrorGroup]  # The UD validator's errors in the released files.
    fields: Sequence[FieldCount]
    pseudonyms: Mapping[str, str]  # By speaker. This mapping is not stored.
    conflicts: Sequence[CopyConflict]
    notices: Sequence[str]  # About duplicates, and about changes from the previous release.
    is_dry_run: bool

    def _format_fields(self, keep_hint: str) -> list[str]:
        lines = []
        for action, title in _ACTION_TITLES.items():
            labels = []
            for count in self.fields:
                if count.action is action:
                    prefix = "# " if count.kind == "comment" else ""
                    labels.append(f"{prefix}{count.key} ({count.occurrences:,})")
            if len(labels) > _MAX_LISTED_KEYS and action is FieldAction.WITHHELD:
                labels[_MAX_LISTED_KEYS:] = [f"and {len(labels) - _MAX_LISTED_KEYS:,} more"]
            if labels:
                hint = keep_hint if action is FieldAction.WITHHELD else ""
                lines.append(f"{title}{hint}: {', '.join(labels)}.")
        return lines

    def format_problems(self) -> list[str]:
        """Return the lines that report the notices, the conflicts and the validator's errors."""
        lines = list(self.notices)
        if self.conflicts:
            lines.append(f"Left out {len(self.conflicts):,} whose confirmed copies differ:")
            lines += [f"  {conflict.format()}" for conflict in self.conflicts]
        if self.errors:
            lines += ["UD's validator rejects this release:", *format_errors(self.errors)]
        return list(map(replace_control_characters, lines))

    def format_contents(self, keep_hint: str = "") -> list[str]:
        """Return the lines that say what was written. `keep_hint` follows the word "Withheld"."""
        splits = ", ".join(f"{count:,} in {split}" for split, count in self.sentences.items())
        heading = (
            f"{'Would release' if self.is_dry_run else 'Released'} "
            f"{format_count(sum(self.sentences.values()), 'sentence')} with "
            f"{format_count(self.words, 'word')} to {self.folder}: {splits}."
        )
        if self.left_out:
            omitted = format_count(
                self.left_out, "that is not confirmed, or lacks", "that are not confirmed, or lack"
            )
            heading += f" Left out {omitted} a tree."
        return list(map(replace_control_characters, [heading, *self._format_fields(keep_hint)]))

    def summary(self) -> str:
        """Return a report of what was written and withheld, and of the remaining tasks."""
        lines = [*self.format_contents(" (see --keep)"), *self.format_problems()]
        if self.to_do:
            lines += ["Still to do:", *(f"- {task}" for task in self.to_do)]
        return "\n".join(map(replace_control_characters, lines))
