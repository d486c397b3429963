"""Runs `export --format eaf`: finds each text's source, and writes a copy that replaces none."""

import logging
import os
import stat
from collections.abc import Container
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..core.errors import InputError, format_path
from ..core.progress import track_progress
from ..core.text_io import PathLike, read_bytes
from ..formats.conllu.reader import ReadSettings
from ..formats.elan_copy.builder import build_elan_copy
from ..formats.elan_copy.document import has_same_original_content, is_unannotated_source
from ..formats.interlinear.detection import detect_interlinear_format
from ..formats.output import suffixes
from ..formats.output.atomic import check_outputs, open_atomic_output
from ..projects.project import Project, is_project
from ..validation.checked_sentences import is_checked_sentence
from .inputs.annotated_texts import AnnotatedText, TextCollection

log = logging.getLogger("ordersynth")


class _Source(NamedTuple):
    path: PathLike
    reading: ReadSettings


def _find_project_sources(project: Project, names: Container[str]) -> dict[str, _Source]:
    """Return the ELAN source of each text in `names` that has one."""
    sources = {}
    for path in project.list_sources():
        if (name := project.get_source_name(path)) in names:
            project.check_paths_allowed([path])
            reading = project.config.get_source_reading(path.relative_to(project.source_directory))
            if detect_interlinear_format(path, reading) == "elan":
                sources[name] = _Source(path, reading)
    return sources


def _find_sources(collection: TextCollection, source: PathLike | None) -> dict[str, _Source]:
    """Return the source of each text by the text's name, or raise `InputError` if there is none."""
    names = list(collection.name_by_path.values())
    if source:
        if len(names) > 1:
            message = f"--source needs one draft, but this has {len(names):,}. Name one of them"
            raise InputError(message, collection.path)
        if detect_interlinear_format(source, collection.reading) != "elan":
            raise InputError("--source must be an ELAN file, but this is not", source)
        return {names[0]: _Source(source, collection.reading)}
    if not collection.project:
        message = "name the ELAN file that this was drafted from, with --source"
        raise InputError(message, collection.path)
    sources = _find_project_sources(collection.project, set(names))
    if not sources:
        message = f"no ELAN file in {collection.project.source_directory} is a source of this"
        raise InputError(message, collection.path)
    if skipped_count := len(names) - len(sources):
        log.info("Texts that have no ELAN source, and are skipped: %s.", f"{skipped_count:,}")
    return sources


def _plan_outputs(
    collection: TextCollection, names: list[str], output: PathLike
) -> dict[str, PathLike]:
    """Return the output of each text. The texts of a directory are written to a directory."""
    is_file_name = output == "-" or suffixes.get_format_suffix(output) in suffixes.ELAN.suffixes
    if os.path.isdir(output) or (os.path.isdir(collection.path) and not is_file_name):
        return {name: Path(output, f"{name}.eaf") for name in names}
    if len(names) > 1:
        message = f"the output must be a directory, because {len(names):,} texts have ELAN sources"
        raise InputError(message, output)
    return {names[0]: output}


def _check_not_source(output: PathLike) -> None:
    """Raise `InputError` if `output` is among a project's sources, or may be a source itself."""
    for location in (Path(os.path.abspath(output)), Path(output).resolve()):
        if any(path.name == "sources" and is_project(path.parent) for path in location.parents):
            raise InputError("a project's sources/ is never written. Choose another output", output)
    if os.path.isfile(output) and is_unannotated_source(read_bytes(output)):
        message = "this ELAN file is not an earlier export, and is kept. Choose another output"
        raise InputError(message, output)


def _needs_backup(output: PathLike, replacement: Path) -> bool:
    """Return whether `output` may have changes that were made in ELAN since its export."""
    return bool(read_bytes(output, 1)) and not has_same_original_content(output, replacement)


def _export_text(
    text: AnnotatedText, source: _Source, output: PathLike, sent_ids: Container[str] | None
) -> None:
    confirmations = {
        index: is_checked_sentence(sentence, text.is_draft)
        for index, sentence in enumerate(text.sentences)
        if sent_ids is None or sentence.get_comment("sent_id") in sent_ids
    }
    if not confirmations:
        return
    data = build_elan_copy(source.path, text.sentences, confirmations, source.reading)
    # The copy of a private source is private. That of a read-only one must be replaceable.
    is_writable = os.stat(source.path).st_mode & stat.S_IWUSR
    permissions_from = source.path if is_writable else text.path
    with open_atomic_output(output, partial(_needs_backup, output), permissions_from) as stream:
        stream.write(data)
    log.info("Wrote %s, a copy of %s.", output, format_path(source.path))


def export_elan_copies(
    collection: TextCollection,
    output: PathLike,
    source: PathLike | None,
    sent_ids: Container[str] | None,
) -> None:
    """Write a copy of each ELAN source of `collection`, with the draft's annotation.

    Args:
        collection: The drafts.
        output: The copy, or a directory if `collection` is one.
        source: The source of a single draft, or None to use the sources of its project.
        sent_ids: The ids of the sentences to export, or None for all.

    Raises:
        InputError: There is no ELAN source, or an output could replace a source.
    """
    sources = _find_sources(collection, source)
    outputs = _plan_outputs(collection, list(sources), output)
    check_outputs(outputs.values(), [*collection.name_by_path, *(s.path for s in sources.values())])
    for path in outputs.values():
        _check_not_source(path)
    name_by_path = {path: name for path, name in collection.name_by_path.items() if name in sources}
    texts = replace(collection, name_by_path=name_by_path).read_texts()
    for _, text in zip(track_progress(name_by_path, "Exporting texts"), texts):
        _export_text(text, sources[text.name], outputs[text.name], sent_ids)
