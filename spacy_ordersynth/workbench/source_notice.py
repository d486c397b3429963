"""The notice that a project has new or changed sources, which `sync` has not imported."""

import time
from contextlib import suppress
from math import inf

from ..core.plurals import format_count
from ..editing.draft_file import get_file_signature
from ..editing.workspace import Workspace
from ..projects.checksums import list_pending_sources
from ..projects.project import Project
from .notices import abbreviate_names

# Each tab asks for the status ten times a second, and a project may have thousands of files.
CHECK_INTERVAL_SECONDS = 2.0


def _get_import_key(project: Project) -> object:
    """Return a value that changes when the result of `list_pending_sources` may have changed."""
    paths = [project.config_path, *project.list_sources(), *project.imported_directory.rglob("*")]
    return project.list_texts(), paths, list(map(get_file_signature, paths))


def _describe_pending_sources(project: Project) -> str:
    names = [source.path.name for source in list_pending_sources(project)]
    if not names:
        return ""
    subject = format_count(len(names), "source is", "sources are")
    return (
        f"{subject} new or changed ({abbreviate_names(names)}). Run `ordersynth sync`, for which "
        "the workbench can stay open."
    )


class SourceNotice:
    """Holds the notice as `message`, which is empty if there is nothing to import."""

    def __init__(self, workspace: Workspace) -> None:
        self.message = ""
        self._workspace = workspace
        self._check_time = -inf
        self._import_key: object = None

    def refresh(self) -> None:
        """Update `message`, at most once in `CHECK_INTERVAL_SECONDS`. This may read all sources."""
        project, now = self._workspace.project, time.monotonic()
        if not project or now - self._check_time < CHECK_INTERVAL_SECONDS:
            return
        self._check_time = now
        with suppress(OSError):  # `sync` or git may be replacing a file.
            if (key := _get_import_key(project)) != self._import_key:
                self.message, self._import_key = _describe_pending_sources(project), key
