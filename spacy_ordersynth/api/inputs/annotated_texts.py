"""Opens the texts of a project, or any CoNLL-U files, for the jobs that only read them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...corpus.comments import add_missing_metadata
from ...corpus.draft_record.record import has_checksum, is_confirmed
from ...corpus.sentence import Sentence
from ...formats.conllu.reader import ReadSettings, read_treebank
from ...formats.conllu.treebanks import find_files, get_file_stem, is_treebank_file
from ...formats.conllu.validation import Requirement
from ...projects.project import Project, is_project, load_project


class AnnotatedText(NamedTuple):
    """The sentences of one file. Each has a `sent_id` comment."""

    name: str
    path: Path
    sentences: Sequence[Sentence]
    is_draft: bool


@dataclass(frozen=True)
class TextCollection:
    """The CoNLL-U files that `path` names, and their project if they belong to one."""

    path: PathLike
    project: Project | None
    name_by_path: dict[Path, str]
    reading: ReadSettings

    def read_texts(self) -> Iterator[AnnotatedText]:
        """Read one text at a time. Its trees may be partial or missing.

        Raises:
            InputError: A file is malformed.
        """
        for path, name in self.name_by_path.items():
            parsed = read_treebank(str(path), self.reading, Requirement.PARTIAL_TAGS_AND_HEADS)
            try:
                sentences = list(add_missing_metadata(parsed))
            except InputError as error:
                if error.line != 1 or is_treebank_file(path):
                    raise
                advice = (
                    "The file must be CoNLL-U. For another format, run `ordersynth draft` first"
                )
                raise InputError(f"{error.cause}. {advice}", path, error.line) from None
            is_draft = any(has_checksum(s) or is_confirmed(s) for s in sentences)
            yield AnnotatedText(name, path, sentences, is_draft)


def _is_auxiliary_project_file(path: Path, relative_path: Path) -> bool:
    """Tell whether `path` is in a project within the searched directory, but is not its text."""
    parents = path.parents[: len(relative_path.parents)]
    project_directory = next(filter(is_project, parents), None)
    return project_directory is not None and not path.is_relative_to(project_directory / "texts")


def _find_enclosing_project(path: PathLike) -> Project | None:
    """Return the project that is `path`, or that has `path` among its texts."""
    if is_project(path):
        return load_project(path)
    location = Path(os.path.abspath(path))
    project_directory = next(filter(is_project, location.parents), None)
    if project_directory and location.is_relative_to(project_directory / "texts"):
        return load_project(os.path.relpath(project_directory))
    return None


def open_texts(path: PathLike, reading: ReadSettings) -> TextCollection:
    """Find the texts of `path`: a project, a CoNLL-U file, a directory of them, or a glob.

    Raises:
        InputError: `path` does not exist, or has no text.
    """
    project = _find_enclosing_project(path)
    if project and is_project(path):
        name_by_path = {text: project.get_text_name(text) for text in project.list_texts()}
    else:
        name_by_path = {
            file: relative_path.with_name(get_file_stem(file)).as_posix()
            for file, relative_path in find_files(os.fspath(path))
            if not (os.path.isdir(path) and _is_auxiliary_project_file(file, relative_path))
        }
        if project:
            name_by_path = {file: project.get_text_name(file) for file in name_by_path}
    if os.path.isdir(path):
        name_by_path = {file: name for file, name in name_by_path.items() if file.stat().st_size}
    if not name_by_path:
        advice = ". Add sources, and run `ordersynth sync`" if project else ""
        raise InputError(f"this directory has no text{advice}", path)
    return TextCollection(path, project, name_by_path, reading)
