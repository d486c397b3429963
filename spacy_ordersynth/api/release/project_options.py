"""Derives the options and the directory of a release from a project's configuration."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from unicodedata import normalize

from ...core.errors import InputError, format_suggestions, quote_text
from ...core.text_io import PathLike
from ...projects.config import matches_pattern
from ...projects.project import Project
from ...releases.content import ProjectTexts
from ...releases.settings import ReleaseSettings
from .building import ReleaseOptions, format_repository_name


def _find_excluded_texts(project: Project, patterns: Sequence[str]) -> set[Path]:
    """Return the texts whose name, file or source matches one of `patterns`.

    Raises:
        InputError: A pattern matches no text. A misspelled pattern would release a private text.
    """
    source_by_name = {
        project.get_source_name(path): path.relative_to(project.source_directory)
        for path in project.list_sources()
    }
    aliases_by_path = {}
    for path in project.list_texts():
        name = project.get_text_name(path)
        source = source_by_name.get(name, PurePosixPath(name))
        aliases_by_path[path] = PurePosixPath(name), PurePosixPath(f"{name}{path.suffix}"), source
    excluded_paths: set[Path] = set()
    for pattern in patterns:
        name_pattern = normalize("NFC", pattern).removeprefix("texts/")
        matches = {
            path
            for path, aliases in aliases_by_path.items()
            if any(matches_pattern(alias, name_pattern) for alias in aliases)
        }
        if not matches:
            hint = format_suggestions(pattern, list(map(project.get_text_name, aliases_by_path)))
            message = f"exclude has {quote_text(pattern)}, which matches no text. Correct it.{hint}"
            raise InputError(message, project.config_path)
        excluded_paths |= matches
    return excluded_paths


def build_project_options(
    project: Project,
    settings: ReleaseSettings | None = None,
    lang: str | None = None,
    exclude: Sequence[str] = (),
) -> ReleaseOptions:
    """Return the options for releasing `project`.

    Args:
        project: The project.
        settings: The settings to use instead of those in its table `[release]`.
        lang: The language code to use instead of the project's.
        exclude: Further patterns of texts to withhold.

    Raises:
        InputError: A pattern matches no text.
    """
    settings = settings or project.config.release
    excluded_paths = _find_excluded_texts(project, [*settings.exclude, *exclude])
    options = ReleaseOptions.from_settings(settings, lang or project.config.lang)
    return replace(options, texts=ProjectTexts(frozenset(map(os.path.realpath, excluded_paths))))


def get_release_directory(project: Project, name: str, path: PathLike | None = None) -> PathLike:
    """Return `path`, or else the project's subdirectory for the treebank `name`.

    Raises:
        InputError: `name` is missing or invalid, or the directory holds the project's own files.
    """
    if not name:
        message = (
            'the treebank has no name. Add a line such as name = "Cofan-Stories" below a line '
            "[release], or pass --name"
        )
        raise InputError(message, project.config_path)
    if path is None:
        path = project.directory / format_repository_name(name)
        project.check_paths_allowed([path])  # A colleague may have made it a symbolic link.
    resolved_path = Path(os.path.realpath(path))
    reserved_directories = (
        project.source_directory,
        project.text_directory,
        project.imported_directory,
        project.set_aside_directory,
    )
    if resolved_path == project.directory.resolve() or any(
        resolved_path.is_relative_to(directory.resolve()) for directory in reserved_directories
    ):
        message = "a release needs a directory of its own, but this one holds the project's files"
        raise InputError(message, path)
    return path
