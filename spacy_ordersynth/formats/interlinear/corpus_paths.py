"""Expands the directories of a corpus into their glossed texts and CoNLL-U files."""

import os
from collections.abc import Sequence
from pathlib import Path

from ...core.errors import InputError
from ...core.text_io import PathLike, read_bytes
from ...corpus.draft_record.record import CHECKSUM_KEY
from ..conllu.reader import ReadSettings
from ..conllu.treebanks import is_treebank_file
from .detection import detect_interlinear_format
from .reporting import report_unread_texts

# Backups, such as ELAN's, and CLDF metadata, which is read with its table.
_IGNORED_SUFFIXES = (".bak", ".001", ".002", ".003", ".json")
_MAX_FILES = 10_000
_PEEKED_BYTES = 1 << 16


def _is_draft(path: Path) -> bool:
    return CHECKSUM_KEY.encode() in read_bytes(path, _PEEKED_BYTES)


def _is_corpus_file(path: Path, read_settings: ReadSettings) -> bool:
    if path.suffix in _IGNORED_SUFFIXES:
        return False
    if detect_interlinear_format(path, read_settings):
        return True
    return is_treebank_file(path) and not _is_draft(path)


def _list_corpus_files(directory: PathLike, read_settings: ReadSettings) -> list[Path]:
    """Return the corpus files under `directory`, and warn about other files of text."""
    visible_files = sorted(
        path
        for path in Path(directory).rglob("*")
        if path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(directory).parts)
    )
    if len(visible_files) > _MAX_FILES:
        message = f"the directory has {len(visible_files):,} files; the limit is {_MAX_FILES:,}. "
        message += "Pass the files or a subdirectory"
        raise InputError(message, directory)
    corpus_files = [path for path in visible_files if _is_corpus_file(path, read_settings)]
    if not corpus_files:
        raise InputError(
            "the directory has no glossed text and no CoNLL-U. "
            "For plain texts, use `ordersynth batch`",
            directory,
        )
    report_unread_texts(directory, sorted(set(visible_files) - set(corpus_files)))
    return corpus_files


def expand_corpus_paths(paths: Sequence[PathLike], read_settings: ReadSettings) -> list[PathLike]:
    """Replace each directory in `paths` by its glossed texts and its non-draft CoNLL-U files.

    Args:
        paths: Files and directories. Directories are searched recursively, except hidden ones.
        read_settings: The options for detecting formats.

    Returns:
        The files, without duplicates.

    Raises:
        InputError: If a directory has no such file, or more than `_MAX_FILES` files.
    """
    files: list[PathLike] = []
    for path in paths:
        if os.path.isdir(path):
            files += _list_corpus_files(path, read_settings)
        else:
            files.append(path)
    return list({os.path.realpath(path): path for path in files}.values())
