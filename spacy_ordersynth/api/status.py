"""Defines the job `status`."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rich.cells import cell_len, set_cell_size

from ..core.errors import InputError
from ..core.plurals import format_count
from ..core.text_io import PathLike
from ..projects.checksums import list_pending_sources, list_texts_without_source
from ..projects.git_setup import warn_if_merge_driver_is_missing
from ..projects.project import Project, load_project
from ..projects.status import Progress, ProgressCounts, ProjectProgress
from ..validation.validator_errors import replace_control_characters

_HEADINGS = {
    Progress.EDITED: "edited",
    Progress.REREAD: "to reread",
    Progress.CONFLICT: "in conflict",
    Progress.SKIPPED: "skipped",
    Progress.SET_ASIDE: "set aside",
}
# In order of urgency.
_ANNOTATION_TASKS = {
    Progress.CONFLICT: "Settle {} in conflict",
    Progress.REREAD: "Reread {} that a source has changed",
    Progress.EDITED: "Finish and confirm {} with edits",
}
_MAX_LISTED_NAMES = 5


def _format_names(names: Sequence[str]) -> str:
    omitted_count = len(names) - _MAX_LISTED_NAMES
    suffix = f" and {omitted_count:,} more" if omitted_count > 0 else ""
    return ", ".join(names[:_MAX_LISTED_NAMES]) + suffix


def _format_table(heading: str, rows: Sequence[tuple[str, ProgressCounts]], of_all: bool) -> str:
    """Return a table of `rows`. With `of_all`, each confirmed count is followed by the total."""

    def format_cells(counts: ProgressCounts) -> list[str]:
        confirmed = [f"{unit[Progress.CONFIRMED]:,}" for unit in (counts.sentences, counts.words)]
        if of_all:
            totals = counts.sentence_count, counts.word_count
            confirmed = [f"{cell} of {total:,}" for cell, total in zip(confirmed, totals)]
        return confirmed + [f"{counts.sentences[progress]:,}" for progress in _HEADINGS]

    names = [heading, *(replace_control_characters(name) for name, _ in rows)]
    cells = [["confirmed sentences", "confirmed words", *_HEADINGS.values()]]
    cells += [format_cells(counts) for _, counts in rows]
    name_width = max(map(cell_len, names))
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "".join(
        "  ".join([set_cell_size(name, name_width), *map(str.rjust, row, widths)]) + "\n"
        for name, row in zip(names, cells)
    )


def _serialize_counts(counts: ProgressCounts) -> dict[str, Any]:
    return {
        str(progress): {"sentences": counts.sentences[progress], "words": counts.words[progress]}
        for progress in Progress
    }


def _serialize_text_counts(counts: ProgressCounts) -> dict[str, Any]:
    totals = {"sentences": counts.sentence_count, "words": counts.word_count}
    return totals | _serialize_counts(counts)


@dataclass(frozen=True)
class StatusResult:
    """The progress of a project, the state of its sources, and the next steps."""

    lang: str
    total: ProgressCounts
    texts: Mapping[str, ProgressCounts]  # By name.
    people: Mapping[str, ProgressCounts]  # By name. The name "" stands for no recorded name.
    sources: Mapping[str, Sequence[str]]  # The names that are `new`, `changed` and `gone`.
    errors: Sequence[InputError]  # One for each file that is invalid.
    next_steps: Sequence[str]

    def text(self) -> str:
        """Return the report as the command prints it."""
        sections = []
        if self.texts:
            rows = [*self.texts.items(), ("(all texts)", self.total)]
            sections.append(_format_table("text", rows, of_all=True))
        if self.people:
            rows = [(name or "(no name)", counts) for name, counts in self.people.items()]
            sections.append(_format_table("annotator", rows, of_all=False))
        source_lines = [
            f"Sources that are {state}: {_format_names(names)}."
            for state, names in self.sources.items()
            if names
        ]
        for lines in (source_lines, ["Next:", *(f"- {step}" for step in self.next_steps)]):
            sections.append("".join(replace_control_characters(line) + "\n" for line in lines))
        return "\n".join(filter(None, sections))

    def as_json(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        return {
            "lang": self.lang,
            "total": _serialize_text_counts(self.total),
            "texts": [{"name": n} | _serialize_text_counts(c) for n, c in self.texts.items()],
            "people": [{"name": n or None} | _serialize_counts(c) for n, c in self.people.items()],
            "sources": {state: list(names) for state, names in self.sources.items()},
            "errors": list(map(str, self.errors)),
            "next_steps": list(self.next_steps),
        }


def _list_sources_by_state(project: Project) -> dict[str, list[str]]:
    pending = list_pending_sources(project)
    # A draft that was adopted without a source was never imported, and has lost nothing.
    names = map(project.get_text_name, list_texts_without_source(project, project.list_sources()))
    return {
        "new": [source.name for source in pending if source.is_new],
        "changed": [source.name for source in pending if not source.is_new],
        "gone": [name for name in names if project.get_imported_path(name).exists()],
    }


def _iter_next_steps(
    project: Project, progress: ProjectProgress, sources: Mapping[str, Sequence[str]]
) -> Iterator[str]:
    """Yield what to do next, the most urgent step first."""
    directory, counts = shlex.quote(str(project.directory)), progress.total.sentences
    if progress.errors:
        yield "Repair the files that could not be read. Their counts are incomplete."
    if sources["new"] or sources["changed"]:
        yield f"Import the new and changed sources: ordersynth sync {directory}"
    elif not progress.texts:
        yield f"Put your texts in {project.source_directory}, and run: ordersynth sync {directory}"
    if sources["gone"]:
        yield "Restore each source that is gone, or delete its text. Until then, the text is kept."
    annotate_command = f"ordersynth annotate {directory}"
    for kind, task in _ANNOTATION_TASKS.items():
        if counts[kind]:
            names = sorted(name for name, text in progress.texts.items() if text.sentences[kind])
            description = task.format(format_count(counts[kind], "sentence"))
            yield f"{description} ({_format_names(names)}): {annotate_command}"
    if remaining_count := counts[Progress.UNTOUCHED] + counts[Progress.SKIPPED]:
        remaining = format_count(remaining_count, "sentence")
        yield f"Correct and confirm the remaining {remaining}: {annotate_command}"
    if counts[Progress.CONFIRMED]:
        yield f"Look for errors in what is confirmed: ordersynth check {directory}"
        name_option = "" if project.config.release.name else " --name Language-Treebank"
        yield f"Preview a release: ordersynth release {directory}{name_option} --dry-run"


def status(directory: PathLike) -> StatusResult:
    """Report the progress of a project. No file is written, and no model is loaded.

    Args:
        directory: The project's directory.

    Returns:
        The counts for each text and annotator, the state of the sources, and the next steps. An
        invalid text is reported in `errors`.

    Raises:
        InputError: `directory` is not a project, or its configuration is invalid.
    """
    project = load_project(directory)
    warn_if_merge_driver_is_missing(project)
    progress = ProjectProgress(project)
    sources = _list_sources_by_state(project)
    return StatusResult(
        project.config.lang,
        progress.total,
        dict(sorted(progress.texts.items())),
        dict(sorted(progress.people.items(), key=lambda item: (not item[0], item[0]))),
        sources,
        progress.errors,
        list(_iter_next_steps(project, progress, sources)),
    )
