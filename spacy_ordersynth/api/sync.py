"""Defines the job `sync`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..core.errors import InputError
from ..core.progress import track_progress
from ..core.text_io import PathLike
from ..corpus.draft_record.record import REREAD_KEY
from ..corpus.sentence import Sentence
from ..projects.checksums import PendingSource, ProjectChecksums, list_texts_without_source
from ..projects.config import add_config_advice
from ..projects.git_setup import warn_if_merge_driver_is_missing
from ..projects.locking import lock_texts
from ..projects.project import Project, load_project
from .results.draft_outputs import DraftOutputPaths
lazy from ..projects.sources.text_merge import SourceText
lazy from ..projects.sources.update import ProjectUpdate
lazy from .draft import run_draft_request
lazy from .inputs.project_sources import SourceReader

_CHANGE_KINDS = ("added", "changed", "removed", "restored", "postponed")
_MAX_LISTED_TEXTS = 20


@dataclass(frozen=True)
class SyncResult:
    """What a `sync` has done.

    Attributes:
        changes: For each imported text, its numbers of `added`, `changed`, `removed`, `restored`
            and `postponed` sentences. A sentence is restored if its work had been set aside. Its
            change is postponed until a conflict over its words or its existence is settled.
        errors: An error for each source that could not be read. Its text is unchanged.
    """

    changes: Mapping[str, Counter[str]]
    errors: list[InputError]
    _messages: list[str]

    def summary(self) -> str:
        """Return the report that the command prints."""
        lines = []
        for name, counts in list(self.changes.items())[:_MAX_LISTED_TEXTS]:
            parts = [f"{counts[kind]:,} {kind}" for kind in _CHANGE_KINDS if counts[kind]]
            lines.append(f"Sentences of {name}: {', '.join(parts) or 'none changed'}.")
        if len(self.changes) > _MAX_LISTED_TEXTS:
            lines.append(f"Other texts that were imported: {len(self.changes) - len(lines):,}.")
        return "\n".join([*lines, *self._messages])


def _find_name_clashes(project: Project, sources: Iterable[Path]) -> dict[Path, InputError]:
    """Return an error for each source whose text would have the name of another source's text."""
    sources_by_name = defaultdict(list)
    for path in sources:
        sources_by_name[project.get_source_name(path).casefold()].append(path)
    return {
        path: InputError(
            f"{other.name} would be drafted into the same text as this file. Rename one of them, "
            f"or list it under `ignore` in {project.config_path}",
            path,
        )
        for paths in sources_by_name.values()
        for path in paths
        for other in paths
        if other != path
    }


def _read_sources(
    project: Project,
    update: ProjectUpdate,
    pending: Sequence[PendingSource],
    errors: dict[Path, InputError],
) -> dict[str, SourceText]:
    """Return the `pending` sources by name. A source that cannot be read is added to `errors`."""
    reader = SourceReader(project)
    sources = {}
    for name, path, _ in track_progress(pending, "Reading sources"):
        try:
            sources[name] = reader.read(path, update.read_previous_import(name))
        except InputError as error:
            errors[path] = error
    return sources


def _redraft_texts(
    project: Project,
    update: ProjectUpdate,
    sentences: Sequence[Sentence],
    outputs: DraftOutputPaths,
    sources: Iterable[Path],
) -> str:
    """Fit the project's model, redraft `sentences` into `update`, and return the summary."""
    request = project.build_request(sentences)
    outputs.validate(request, extra_input_paths=[*sources, *project.list_texts()])
    result = run_draft_request(request)
    update.store_drafted_sentences(result.iter_sentences())
    outputs.write_outputs(result)
    return result.summary()


def _describe_follow_up(
    project: Project, update: ProjectUpdate, sentences: Sequence[Sentence]
) -> list[str]:
    messages = [f"The work on {old} is now in {new}." for new, old in update.renamed.items()]
    if count := sum(s.get_comment(REREAD_KEY) is not None for s in sentences):
        messages.append(f"Sentences to reread: {count:,}. In the workbench, search for reread.")
    if any(counts["postponed"] for counts in update.counts.values()):
        messages.append("To import the postponed changes, settle their conflicts and sync again.")
    if count := update.set_aside.added_count:
        messages.append(f"Sentences set aside in {project.set_aside_directory}: {count:,}.")
    return messages


def _sync_project(project: Project, outputs: DraftOutputPaths) -> SyncResult:
    checksums = ProjectChecksums(project)
    errors = _find_name_clashes(project, checksums.sources)
    pending = [source for source in checksums.list_pending_sources() if source.path not in errors]
    has_texts = bool(project.list_texts())
    is_redraft_needed = has_texts and (any(outputs) or checksums.is_redraft_needed())
    changes: Mapping[str, Counter[str]] = {}
    messages = []
    if pending or is_redraft_needed:
        update = ProjectUpdate(project, checksums.sources)
        update.import_sources(_read_sources(project, update, pending, errors))
        changes, sentences = update.counts, update.collect_sentences()
        if sentences and (is_redraft_needed or update.has_changed_texts):
            messages.append(_redraft_texts(project, update, sentences, outputs, checksums.sources))
        messages += _describe_follow_up(project, update, sentences)
        update.write()
        postponed = [
            path for name, path, _ in pending if name in changes and changes[name]["postponed"]
        ]
        checksums.write([*errors, *postponed])
    elif not errors:
        no_text_message = f"There is no text yet. Put yours in {project.source_directory}."
        messages.append("Nothing has changed." if has_texts else no_text_message)
    orphaned_paths = list_texts_without_source(project, checksums.sources)
    if names := list(map(project.get_text_name, orphaned_paths)):
        listed = ", ".join(names[:_MAX_LISTED_TEXTS])
        messages.append(f"Texts that have no source, and are kept: {listed}.")
    copies = (
        source.path for source in pending if source.is_new and checksums.has_copy(source.path)
    )
    if listed := ", ".join(path.name for path in islice(copies, _MAX_LISTED_TEXTS)):
        messages.append(f"New sources that have the same content as another source: {listed}.")
    if errors:
        messages.append(
            f"In {project.config_path}, list a dictionary under `lexicon`, and any other file that "
            "is not a text under `ignore`."
        )
    return SyncResult(changes, [add_config_advice(error) for error in errors.values()], messages)


def sync(
    directory: PathLike,
    *,
    allow: Iterable[PathLike] = (),
    save_model: PathLike | None = None,
    save_pipeline: PathLike | None = None,
    save_labels: PathLike | None = None,
) -> SyncResult:
    """Import a project's new and changed sources, and redraft all that is not confirmed.

    A source's changes reach its draft, and people's trees and notes stay. Work on a sentence that
    the source has dropped is moved to `set-aside/`. If nothing has changed, no file is written.

    Args:
        directory: The project.
        allow: Files or directories outside the project that it may use, from now on.
        save_model: A file for the project's model, as for `draft`.
        save_pipeline: A directory for that model as a spaCy pipeline.
        save_labels: A file for the table of the gloss labels that were not understood.

    Returns:
        The changes, and the `errors` of any sources that could not be read.

    Raises:
        InputError: The configuration, a draft or a file of evidence is malformed, or another
            program is writing the drafts.
    """
    project = load_project(directory)
    project.allow_paths(allow)
    warn_if_merge_driver_is_missing(project)
    outputs = DraftOutputPaths(
        model_path=save_model, pipeline_directory=save_pipeline, labels_path=save_labels
    )
    try:
        with lock_texts(project.directory):
            return _sync_project(project, outputs)
    except InputError as error:
        raise add_config_advice(error) from None
