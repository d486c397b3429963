"""Finds the draft that `annotate` opens, or creates it from an input text."""

import logging
import os
from dataclasses import replace

from ..core.errors import InputError
from ..core.text_io import PathLike
from ..formats.conllu.reader import ReadSettings
from ..formats.inputs import filter_paths, is_path
from ..formats.output.overwrite_guard import is_overwrite_forced
from ..formats.output.permissions import check_writable
from ..formats.output.suffixes import CONLLU
from ..pipeline.request import DraftRequest
from ..pipeline.text_preview import is_draft_file
from ..projects.project import is_project
from .added_files import append_added_files
lazy from ..api.draft import run_draft_request

log = logging.getLogger("ordersynth")


def _resume_draft(request: DraftRequest, output: PathLike) -> None:
    """Add any new input file to the draft `output`. Repeating the command resumes the work."""
    if append_added_files(request, output):
        return
    is_input_newer = any(
        os.path.exists(path) and os.path.getmtime(path) > os.path.getmtime(output)
        for path in filter_paths(request.text)
    )
    log.log(
        logging.WARNING if is_input_newer else logging.INFO,
        "%s is already a draft, and is opened unchanged. Use --force to replace it.",
        output,
    )


def find_or_create_draft(
    request: DraftRequest, output: PathLike | None
) -> tuple[PathLike, DraftRequest]:
    """Return the draft to open, drafting `request.text` into `output` first if necessary.

    Raw text without evidence gets guessed tags, so that the user can start by tagging frequent
    words.

    Args:
        request: The input and the drafting options.
        output: The draft to create, or None if `request.text` is a draft or a project.

    Returns:
        The draft's path, and the request to use in addition to the draft's recorded options.

    Raises:
        InputError: If `output` is None and the input is not a draft, or if `output` is not a
            writable CoNLL-U path.
    """
    if output is None:
        path = request.text if is_path(request.text) else None
        if path is not None and (is_project(path) or is_draft_file(path)):
            return path, request
        if path is not None and not os.path.exists(path):
            raise InputError("there is no such file", path)
        message = (
            "this is not a draft. To draft it first, add -o DRAFT.conllu, and --keep-heads to "
            "keep its existing trees"
        )
        raise InputError(message, path)
    if is_project(request.text):
        raise InputError("this is a project, which has its own drafts. Omit -o", request.text)
    if str(output) == "-":
        raise InputError("the workbench needs a CoNLL-U file, not standard output", output)
    CONLLU.check_suffix(output)
    if is_draft_file(output) and not is_overwrite_forced():
        _resume_draft(request, output)
    else:
        check_writable(output)
        result = run_draft_request(request)
        result.write(output)
        log.info("%s", result.summary())
    reading = ReadSettings(encoding=request.reading.encoding, tag_map=request.reading.tag_map)
    translations = None if request.translations == request.text else request.translations
    settings = replace(request.settings, keep_heads=False)
    return output, replace(request, settings=settings, reading=reading, translations=translations)
