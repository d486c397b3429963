"""Reads gold sentences from files, directories, and the zip archives that editors export."""

import io
import os
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.text_io import ZIP_MAGIC, PathLike, ensure_rereadable, read_bytes, spool_bytes
from ...corpus.comments import normalize_sentence
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.treebanks import find_files, is_treebank_file
from ...formats.conllu.validation import Requirement
from ...formats.inputs import SentenceInput, is_list_of_paths, is_path, open_sentences
from .checks import reject_word_list

_MAX_EXTRACTED_BYTES = 1 << 30


def _extract_archive(path: PathLike) -> list[PathLike]:
    """Unpack the CoNLL-U files of a zip archive into temporary files."""
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
            members = [
                member
                for member in sorted(archive.infolist(), key=lambda member: member.filename)
                if is_treebank_file(Path(member.filename))
                # Skip hidden files, and directories such as `__MACOSX`.
                and not any(part.startswith((".", "__")) for part in Path(member.filename).parts)
            ]
            if sum(member.file_size for member in members) > _MAX_EXTRACTED_BYTES:
                raise InputError("the archive holds over a gigabyte. Unpack what you need", path)
            files = [spool_bytes(f"{path}/{m.filename}", [archive.read(m)]) for m in members]
    except InputError:
        raise
    except Exception as error:  # Each compression method and encryption raises its own type.
        raise InputError(f"cannot read the zip archive: {error}", path) from None
    if not files:
        raise InputError("the zip archive has no *.conllu file", path)
    return files


def _expand_path(path: PathLike) -> Iterator[PathLike]:
    """Yield the CoNLL-U files in a directory or a zip archive, or else `path` itself."""
    if os.path.isdir(path):
        yield from (file for file, _ in find_files(os.fspath(path)))
        return
    path = ensure_rereadable(path)
    yield from _extract_archive(path) if read_bytes(path, len(ZIP_MAGIC)) == ZIP_MAGIC else [path]


def read_gold(gold: SentenceInput | Sequence[PathLike], reading: ReadSettings) -> list[Sentence]:
    """Read annotated sentences, which may have complete trees, some heads, or only tags.

    Raises:
        InputError: If a file is invalid or is a word list, or if no sentence is annotated.
    """
    paths: Sequence[PathLike] = []
    if is_path(gold):
        paths = [gold]
    elif is_list_of_paths(gold):
        paths = gold
    sources: list[Any] = [file for path in paths for file in _expand_path(path)] or [gold]
    sentences = []
    for source in sources:
        file_sentences = list(
            map(normalize_sentence, open_sentences(source, Requirement.GOLD, reading))
        )
        reject_word_list(file_sentences)
        sentences += file_sentences
    if not any(s.is_tagged or s.has_morphology or set(s.heads) - {MISSING_HEAD} for s in sentences):
        message = "the gold has no tags and no heads, so there is nothing to learn"
        raise InputError(message, paths[0] if paths else None)
    return sentences
