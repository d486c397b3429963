"""Defines the job `adopt`, which brings an existing draft into a project."""

import filecmp
import logging
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path

from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.comments import get_sent_id, set_comment
from ..corpus.draft_record.record import (
    EVIDENCE_KEY,
    has_checksum,
    set_draft_record,
    set_evidence_comment,
)
from ..corpus.draft_record.review import review_sentence
from ..corpus.sentence import Sentence
from ..corpus.spacing import get_sentence_characters
from ..formats.conllu.treebanks import get_file_stem
from ..pipeline.consent import DraftLocation, record_consent
from ..pipeline.recorded_options import format_option, needs_consent, parse_recorded_options
from ..projects.config import PATH_OPTIONS, add_config_options
from ..projects.locking import lock_texts
from ..projects.project import Project, find_project, load_project
from ..projects.sources.renaming import find_document_source, split_documents
from ..projects.sources.text_merge import format_id_prefix, has_manual_work
from ..projects.text_files import read_sentences, write_sentences
from .sync import SyncResult, sync

log = logging.getLogger("ordersynth")

_EVIDENCE_DIRECTORY_NAME = "evidence"


def _find_recorded_options(draft: Path, sentences: Sequence[Sentence]) -> dict[str, list[str]]:
    """Return the options that `draft` was made with, and check that its files may be read."""
    location = DraftLocation.from_path(draft)
    comments = dict.fromkeys(sentence.get_comment(EVIDENCE_KEY) or "" for sentence in sentences)
    options = parse_recorded_options(comments, location.directory)
    for option, values in options.items():
        for value in values:
            if needs_consent(location, option, value):
                flag = format_option("allow", value)
                message = f"the draft names a file outside its directory. To copy it, pass {flag}"
                raise InputError(message, draft)
    return options


def _copy_evidence_file(project: Project, path: Path) -> str:
    """Copy `path` into the project unless it is there, and return its relative path."""
    root = project.directory.resolve()
    if path.resolve().is_relative_to(root):
        return path.resolve().relative_to(root).as_posix()
    directory = project.directory / _EVIDENCE_DIRECTORY_NAME
    project.check_paths_allowed([directory])
    copy, numbers = directory / path.name, count(2)
    while copy.exists() and not filecmp.cmp(copy, path, shallow=False):
        copy = directory / f"{next(numbers)}-{path.name}"
    directory.mkdir(exist_ok=True)
    if not copy.exists():
        (shutil.copytree if path.is_dir() else shutil.copy)(path, copy)
    return copy.relative_to(project.directory).as_posix()


def _adopt_options(project: Project, recorded: Mapping[str, Sequence[str]]) -> None:
    """Add a draft's `recorded` options to the configuration, with copies of their files."""
    options: dict[str, list[object]] = {}
    for option, values in recorded.items():
        for value in values:
            if option == "translations" and not value:  # They are in the draft's comments.
                options[option] = [True]
            elif option in ("lang", "encoding", "writing_system", "encoder") and value:
                key = "tokenizer" if option == "lang" else option
                is_directory = option == "encoder" and os.path.isdir(value)
                options[key] = [
                    os.path.abspath(value) if is_directory else value.removeprefix("hub:")
                ]
                project.allow_paths([value] if is_directory else [])
            elif option in PATH_OPTIONS and os.path.exists(value):
                options.setdefault(option, []).append(_copy_evidence_file(project, Path(value)))
            else:
                message = "warning: the draft was made with --%s %s, which the project will not use"
                log.warning(message, option.replace("_", "-"), value or "and no file")
    add_config_options(project.config_path, options)


def _find_replaced_texts(
    texts: Mapping[Path, Sequence[Sentence]], draft: Sequence[Sentence]
) -> list[Path]:
    """Return the project's texts that `draft` is another draft of. They must have no work."""
    characters = {str(path): "".join(map(get_sentence_characters, s)) for path, s in texts.items()}
    matches = (find_document_source(document, characters) for document in split_documents(draft))
    paths = list(map(Path, dict.fromkeys(filter(None, matches))))
    for path in paths:
        if any(map(has_manual_work, texts[path])):
            message = "the project has this text already, with work of its own. To combine the two,"
            raise InputError(f"{message} use `ordersynth merge`", path)
    return paths


def _rerecord_sentences(sentences: Sequence[Sentence], id_prefix: str) -> list[Sentence]:
    """Return `sentences` without their recorded options, and with `id_prefix` before each id."""
    if not id_prefix:
        return [set_evidence_comment(sentence, ()) for sentence in sentences]
    return [
        set_draft_record(
            set_comment(sentence, "sent_id", id_prefix + (get_sent_id(sentence) or str(number))),
            review_sentence(sentence, is_in_draft=True),
        )
        for number, sentence in enumerate(sentences, 1)
    ]


def _add_draft(project: Project, draft: Path) -> None:
    sentences = read_sentences(draft)
    if not any(map(has_checksum, sentences)):
        message = f"this is not a draft. Put a text or a treebank in {project.source_directory}"
        raise InputError(message if draft.exists() else "there is no such file", draft)
    recorded = _find_recorded_options(draft, sentences)
    texts = {path: read_sentences(path) for path in project.list_texts()}
    replaced_paths = _find_replaced_texts(texts, sentences)
    name = get_file_stem(draft)
    if project.get_text_path(name) in texts.keys() - replaced_paths:
        raise InputError("the project has another text of this name. Rename the draft", draft)
    _adopt_options(project, recorded)
    used_ids = {get_sent_id(s) for path in texts.keys() - replaced_paths for s in texts[path]}
    has_unique_ids = used_ids.isdisjoint(map(get_sent_id, sentences))
    for path in replaced_paths:  # Their sources count as new again, and take over the draft.
        project.get_imported_path(project.get_text_name(path)).unlink(missing_ok=True)
        path.unlink()
    id_prefix = "" if has_unique_ids else format_id_prefix(name)
    write_sentences(project.get_text_path(name), _rerecord_sentences(sentences, id_prefix))


def adopt(draft: PathLike, directory: PathLike, *, allow: Iterable[PathLike] = ()) -> SyncResult:
    """Copy a draft into a project with all its work and its evidence, and then run `sync`.

    If the draft's source is in the project, or is added later, it is recognized by its content.

    Args:
        draft: A file written by `draft`. It is not changed.
        directory: The project.
        allow: Files outside the draft's directory that the draft names, and that may be copied.

    Returns:
        The result of the `sync`.

    Raises:
        InputError: `draft` is no draft, or the project has work on the same text already.
    """
    project = load_project(directory)
    if (owner := find_project(draft)) and owner.directory.samefile(project.directory):
        raise InputError("the draft is in this project already", draft)
    record_consent(DraftLocation.from_path(draft), allow)
    with lock_texts(project.directory):
        _add_draft(project, Path(draft))
    return sync(directory)
