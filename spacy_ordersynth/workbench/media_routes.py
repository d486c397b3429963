"""The routes that locate and stream the recording of a sentence."""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Query
from fastapi.responses import FileResponse

from ..core.errors import InputError, quote_text
from ..core.normalization import normalize_cell
from ..core.text_io import read_chunks
from ..corpus.recordings import (
    SOUND_KEY,
    VIDEO_KEY,
    get_media_links,
    get_media_type,
    get_time_span,
    is_media_file_name,
    is_web_url,
)
from ..corpus.sentence import Sentence
from ..editing.editor import DraftEditor
from ..pipeline.consent import DraftLocation
from ..projects.project import Project
from .media_library import MediaLibrary, MediaSearch
from .views import JsonObject

_LINK_COMMENT = re.compile(rf"(?m)^#\s*(?:{SOUND_KEY}|{VIDEO_KEY})\s*=(.*)")
_MAX_LISTED_PATHS = 5


def _join_paths(paths: Iterable[Path]) -> str:
    return ", ".join(list(dict.fromkeys(map(str, paths)))[:_MAX_LISTED_PATHS])


def _list_media_directories(project: Project | None) -> list[Path]:
    names = project.config.media if project else ()
    return [project.directory / os.path.expanduser(name) for name in names if project]


def _read_source_links(project: Project, text_name: str) -> set[str]:
    """Return the links that the source of a text had when it was last imported."""
    path = project.get_imported_path(text_name)
    content = "".join(read_chunks(path)) if path.is_file() else ""
    return set(map(normalize_cell, set(_LINK_COMMENT.findall(content))))


def _describe_failure(link: str, search: MediaSearch, project: Project | None) -> tuple[str, str]:
    """Return the message and the details for a `search` that found no single file."""
    name = search.file_name
    if search.matches:
        details = f"Rename or remove all but one of these: {_join_paths(search.matches)}."
        return f"Several different recordings are named {name}.", details
    if not is_media_file_name(name):
        details = "The workbench plays only audio and video files on this computer."
        return f"The link {quote_text(link, 200)} does not name a recording.", details
    if search.invalid_paths:
        details = f"Replace it with the recording: {_join_paths(search.invalid_paths)}."
        return f"The file {name} is not audio or video, or cannot be read.", details
    if not search.searched_directories:
        workspace = "the project" if project else "the draft's directory"
        return f"The recording {name} is outside {workspace}.", "It is played only if you allow it."
    missing = [path for path in _list_media_directories(project) if not os.path.isdir(path)]
    details_parts = [
        f"Searched, with subdirectories: {_join_paths(search.searched_directories)}.",
        "" if search.is_complete else "The search timed out before it covered all subdirectories.",
        f"Not on this computer: {_join_paths(missing)}." if missing else "",
        f"Download it from {link}, since the workbench fetches nothing."
        if is_web_url(link)
        else "",
        "Copy the file there, or name its directory in ordersynth.toml, as in media = ['~/audio']."
        if project
        else "Copy the file there, or create a symbolic link to its directory.",
    ]
    return f"The recording {name} was not found.", " ".join(filter(None, details_parts))


class _RecordingLocator:
    """Finds the recordings of an editor's sentences, and gives each file an opaque key."""

    def __init__(self, editor: DraftEditor) -> None:
        self._editor = editor
        project = editor.workspace.project
        location = (
            DraftLocation(os.path.realpath(project.directory), project.config_path.name)
            if project
            else DraftLocation.from_path(editor.workspace.path)
        )
        self._draft_directory = Path(location.directory)
        self.library = MediaLibrary(location)
        self.path_by_key: dict[str, Path] = {}

    def search_links(self, sent_id: str) -> tuple[Sentence, dict[str, MediaSearch]]:
        """Return a sentence, and the searches for its audio and, if that fails, for its video."""
        with self._editor.lock_and_refresh():
            sentence = self._editor.corpus[sent_id].sentence
            text_name = self._editor.corpus.get_text(sent_id).name
            project = self._editor.workspace.project
        links = [normalize_cell(link) for link in get_media_links(sentence) if link]
        if not links:
            raise InputError("this sentence has no recording")
        base_directory = self._draft_directory
        if project:
            base_directory = (project.source_directory / text_name).parent
            source_links = _read_source_links(project, text_name)
            if source_links.isdisjoint(links):
                raise InputError(
                    f"the source of this text does not link to {quote_text(links[0], 200)}. Link "
                    "the recording in the source, and run `ordersynth sync`"
                )
            links = [link for link in links if link in source_links]
        searches = {}
        directories = _list_media_directories(project)
        for link in links:
            searches[link] = search = self.library.find_recording(link, base_directory, directories)
            if len(search.matches) == 1:
                break
        return sentence, searches

    def register_file(self, path: Path) -> str:
        """Return the key of `path`. It changes with the file, so that the page loads it again."""
        key = hashlib.sha256(ascii((path, path.stat().st_mtime_ns)).encode()).hexdigest()
        self.path_by_key[key] = path
        return key


def _list_blocked_directories(searches: Iterable[MediaSearch]) -> Sequence[str]:
    paths = (str(path) for search in searches for path in search.blocked_directories)
    return list(dict.fromkeys(paths))[:_MAX_LISTED_PATHS]


def create_media_router(editor: DraftEditor) -> APIRouter:
    """Return the routes of the player. No request names a file to serve."""
    router = APIRouter()
    locator = _RecordingLocator(editor)

    @router.get("/recording")
    def locate_recording(sent_id: Annotated[str, Query(alias="id")]) -> JsonObject:
        """Return the `clip` to play, or else the `failure` that explains why there is none."""
        sentence, searches = locator.search_links(sent_id)
        *_, last_search = searches.values()
        if len(last_search.matches) != 1:
            link, search = next(iter(searches.items()))
            message, details = _describe_failure(link, search, editor.workspace.project)
            directories = _list_blocked_directories(searches.values())
            return {"failure": {"message": message, "details": details, "blocked": directories}}
        (path,) = last_search.matches
        start_ms, end_ms = get_time_span(sentence) or (0, None)
        key = locator.register_file(path)
        return {"clip": {"key": key, "path": str(path), "startMs": start_ms, "endMs": end_ms}}

    @router.get("/recording/file")
    def stream_recording(key: str) -> FileResponse:
        """Return a file that `locate_recording` found. `FileResponse` handles range requests."""
        path = locator.path_by_key.get(key)
        if not path or not locator.library.can_serve(path):
            raise HTTPException(404)
        return FileResponse(path, media_type=get_media_type(path.name))

    @router.post("/recording/allow")
    def allow_directory(
        sent_id: Annotated[str, Body(alias="id")], directory: Annotated[str, Body()]
    ) -> JsonObject:
        """Record the user's consent to a directory that `locate_recording` listed as blocked."""
        _, searches = locator.search_links(sent_id)
        if directory in _list_blocked_directories(searches.values()):
            locator.library.allow_directory(Path(directory))
        return {}

    return router
