"""Records what `sync` last saw, so that a `sync` with nothing to do reads no source.

`imported/checksums.txt` has one line for each source, and one for the drafts and the evidence. It
is a set of lines: git merges it by union, and a missing or stale line only causes extra work.
"""

import hashlib
import os
from collections.abc import Collection, Iterable
from dataclasses import asdict
from operator import countOf
from pathlib import Path
from typing import NamedTuple

from ..core.settings import Settings
from ..formats.interlinear.format_signatures import find_cldf_metadata
from ..formats.output.atomic import remove_partial_files, write_text
from .config import PATH_OPTIONS
from .project import Project

_DIGEST_LENGTH = 24


def _compute_digest(paths: Iterable[Path], options: object = None) -> str:
    """Return a digest of `options` and of the content of `paths`, whatever their line endings."""
    digest = hashlib.sha256(repr(options).encode(errors="replace"))
    for path in paths:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            content = file.read_bytes() if file.is_file() else b""
            digest.update(hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()[:_DIGEST_LENGTH]


def _get_portable_options(settings: Settings) -> dict[str, object]:
    """Return the changed options, without the paths, which differ between computers."""
    values = asdict(settings)
    return {name: values[name] for name in settings.get_changed_names() if name not in PATH_OPTIONS}


def _compute_source_digest(project: Project, source: Path) -> str:
    reading = project.config.get_source_reading(source.relative_to(project.source_directory))
    other_inputs = [Path(path) for path in (reading.tag_map, find_cldf_metadata(source)) if path]
    options = (_get_portable_options(reading), project.config.drafting.keep_heads)
    return _compute_digest([source, *other_inputs], options)


def _compute_evidence_digest(project: Project) -> str:
    config = project.config
    options = [
        os.path.basename(config.drafting.encoder or ""),
        *map(_get_portable_options, (config.drafting, config.evidence)),
    ]
    return _compute_digest(project.list_evidence_paths(), options)


class PendingSource(NamedTuple):
    """A source that `sync` would import."""

    name: str  # The name of its text.
    path: Path
    is_new: bool  # Whether it has no text yet.


class ProjectChecksums:
    """Compares a project with the stored lines.

    Inputs are digested once, before they are read, so that a later change is not recorded as seen.
    """

    def __init__(self, project: Project) -> None:
        self._project = project
        self._path = project.imported_directory / "checksums.txt"
        content = self._path.read_text("utf-8", "replace") if self._path.is_file() else ""
        self._stored_lines = content.splitlines()
        self._evidence_digest = _compute_evidence_digest(project)
        self.sources = project.list_sources()
        self._source_digests = {p: _compute_source_digest(project, p) for p in self.sources}

    def _format_source_line(self, source: Path) -> str:
        name = self._project.get_source_name(source)
        imported_digest = _compute_digest([self._project.get_imported_path(name)])
        return f"{self._source_digests[source]} {imported_digest} sources/{name}"

    def _format_texts_line(self) -> str:
        return f"{self._evidence_digest} {_compute_digest(self._project.list_texts())} texts"

    def list_pending_sources(self) -> list[PendingSource]:
        """Return the sources that are new, or have changed since they were last imported."""
        project = self._project
        text_names = set(map(project.get_text_name, project.list_texts()))
        pending = []
        for path in self._source_digests:
            name = project.get_source_name(path)
            if name not in text_names or self._format_source_line(path) not in self._stored_lines:
                pending.append(PendingSource(name, path, name not in text_names))
        return pending

    def has_copy(self, source: Path) -> bool:
        """Tell whether another source has the same content as `source`."""
        return countOf(self._source_digests.values(), self._source_digests[source]) > 1

    def is_redraft_needed(self) -> bool:
        """Tell whether a text or the evidence has changed since the last `sync`."""
        return self._format_texts_line() not in self._stored_lines

    def write(self, pending_sources: Collection[Path]) -> None:
        """Record that the texts are redrafted, and that all but `pending_sources` are imported."""
        sources = (path for path in self._source_digests if path not in pending_sources)
        lines = [*map(self._format_source_line, sources), self._format_texts_line()]
        remove_partial_files([self._path])
        if lines != self._stored_lines:
            write_text(self._path, [f"{line}\n" for line in lines])


def list_pending_sources(project: Project) -> list[PendingSource]:
    """Return the sources that are new, or have changed since they were last imported."""
    return ProjectChecksums(project).list_pending_sources()


def list_texts_without_source(project: Project, sources: Iterable[Path]) -> list[Path]:
    """Return the drafts that are of none of `sources`, which are all of the project's sources."""
    source_names = set(map(project.get_source_name, sources))
    return [
        path for path in project.list_texts() if project.get_text_name(path) not in source_names
    ]
