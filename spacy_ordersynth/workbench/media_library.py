"""Finds the local file of a recording, and decides whether the workbench may serve it.

A link comes from a draft or a source, which anyone may have written. A file is served only if it is
audio or video, and if its resolved path is in the workspace or in a directory that this user has
allowed. A web address is never fetched: only its file name is used.
"""

import os
import re
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from operator import eq
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from ..core.normalization import normalize_cell
from ..corpus.recordings import (
    get_link_file_name,
    is_media_file_name,
    is_web_url,
    normalize_media_link,
)
from ..pipeline.consent import DraftLocation, has_consent, record_exact_consent

_SEARCH_TIMEOUT_SECONDS = 2.0
_SIGNATURE_LENGTH = 12
# The first bytes of WAV and AVI, MP3 and AAC, Ogg, FLAC, MP4 and QuickTime, Matroska, AIFF, MPEG
# and ASF. The second byte of an MP3 frame is never FE, which follows FF in UTF-16 text.
_MEDIA_SIGNATURE = re.compile(
    rb"(?:RIFF|RF64|BW64)....(?:WAVE|AVI )|ID3[\x02-\x04]|\xff[\xe2-\xfd]|OggS\0|fLaC"
    rb"|....(?:ftyp|moov|mdat|wide)|\x1a\x45\xdf\xa3|FORM....AIF[FC]|\0\0\x01[\xb3\xba]|0&\xb2u",
    re.DOTALL,
)


def is_media_file(path: Path) -> bool:
    """Return whether `path` is a regular file with the suffix and the signature of a recording."""
    with suppress(OSError):
        if is_media_file_name(path.name) and path.is_file():
            with path.open("rb") as stream:
                return bool(_MEDIA_SIGNATURE.match(stream.read(_SIGNATURE_LENGTH)))
    return False


def _resolve_path(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _normalize_name(name: str) -> str:
    """Ignore the differences of case and of Unicode form that arise between operating systems."""
    return normalize_cell(unquote(name)).casefold()


@dataclass
class MediaSearch:
    """The result of a search for one link. All paths are resolved.

    Attributes:
        file_name: The name that was searched for.
        matches: The best files that may be served. Several files mean that the link is ambiguous.
        searched_directories: The directories that were searched, with their subdirectories.
        blocked_directories: The directories that may have the file, and need the user's consent.
        invalid_paths: The files that have the name, and are not recordings.
        is_complete: False if the search timed out.
    """

    file_name: str
    matches: list[Path] = field(default_factory=list)
    searched_directories: list[Path] = field(default_factory=list)
    blocked_directories: list[Path] = field(default_factory=list)
    invalid_paths: list[Path] = field(default_factory=list)
    is_complete: bool = True


class MediaLibrary:
    """The recordings that are available to one project or draft."""

    def __init__(self, location: DraftLocation) -> None:
        """Create the library of the draft, or of the project's configuration, at `location`."""
        self._root = Path(location.directory)
        # Consent to play a directory's recordings is no consent to read its other files.
        self._media_location = location._replace(name=f"{location.name}/media")
        self._path_by_query: dict[tuple[object, ...], Path] = {}

    def allow_directory(self, directory: Path) -> None:
        """Record this user's consent to play the recordings in `directory`."""
        record_exact_consent(self._media_location, directory)

    def _is_allowed(self, path: Path) -> bool:
        return path.is_relative_to(self._root) or any(
            has_consent(self._media_location, directory) for directory in (path, *path.parents)
        )

    def can_serve(self, path: Path) -> bool:
        """Return whether `path` is a resolved path of an allowed recording."""
        return path == _resolve_path(path) and self._is_allowed(path) and is_media_file(path)

    def _walk_matching_files(
        self, directories: Sequence[Path], search: MediaSearch
    ) -> Iterator[Path]:
        """Yield the visible files with the name of `search`, breadth first."""
        name = _normalize_name(search.file_name)
        pending, visited = deque(directories), set(directories)
        deadline = time.monotonic() + _SEARCH_TIMEOUT_SECONDS
        while pending and time.monotonic() < deadline:
            with suppress(OSError), os.scandir(pending.popleft()) as entries:
                for entry in sorted(entries, key=lambda entry: entry.name):
                    if entry.name.startswith("."):
                        continue
                    if not os.path.isdir(entry):
                        if _normalize_name(entry.name) == name:
                            yield Path(entry.path)
                    elif (directory := _resolve_path(Path(entry.path))) not in visited:
                        visited.add(directory)
                        is_allowed = directory == Path(entry.path) or self._is_allowed(directory)
                        (pending if is_allowed else search.blocked_directories).append(directory)
        search.is_complete = not pending

    def _check_candidate(self, candidate: Path, search: MediaSearch) -> bool:
        """Return whether `candidate` may be served. If it exists and may not, update `search`."""
        path = _resolve_path(candidate)
        if not os.path.lexists(path):
            return False
        if is_media_file_name(path.name) and not self._is_allowed(path):
            search.blocked_directories.append(path.parent)
            return False
        if not self.can_serve(path):
            search.invalid_paths.append(_resolve_path(candidate.parent) / candidate.name)
            return False
        return True

    def _search_directories(
        self, link: str, media_directories: Sequence[Path], search: MediaSearch
    ) -> list[Path]:
        """Return the files with the name of `link` whose directories are the most like its own."""
        directories = map(_resolve_path, filter(os.path.isdir, media_directories))
        for directory in dict.fromkeys([*directories, self._root]):
            is_allowed = self._is_allowed(directory)
            target = search.searched_directories if is_allowed else search.blocked_directories
            target.append(directory)
        candidates = self._walk_matching_files(search.searched_directories, search)
        link_parts = [_normalize_name(part) for part in reversed(PurePosixPath(link).parts)]
        scores = {}
        for path in (path for path in candidates if self._check_candidate(path, search)):
            parts = [_normalize_name(part) for part in reversed(path.parts)]
            scores[_resolve_path(path)] = sum(takewhile(bool, map(eq, link_parts, parts)))
        best_score = max(scores.values(), default=0)
        best_paths = [path for path, score in scores.items() if score == best_score]
        # Files of equal name and size are taken to be copies of one recording.
        return list({path.stat().st_size: path for path in reversed(best_paths)}.values())

    def find_recording(
        self, link: str, base_directory: Path, media_directories: Sequence[Path]
    ) -> MediaSearch:
        """Search for the file that `link` names.

        Args:
            link: The value of `sound_url` or `video_url`. Of an absolute path, only the file name
                is used.
            base_directory: The directory to which `link` is relative.
            media_directories: The directories to search besides the workspace, if they are allowed.

        Returns:
            The file, or else the reasons why there is none.
        """
        link = normalize_cell(normalize_media_link(link))
        search = MediaSearch(normalize_cell(get_link_file_name(link)))
        if not is_media_file_name(search.file_name):
            return search
        relative_path = search.file_name if is_web_url(link) else link
        query = link, base_directory, *media_directories
        candidates = [base_directory / relative_path, self._path_by_query.get(query)]
        for candidate in filter(None, candidates):
            if self._check_candidate(candidate, search):
                search.matches = [_resolve_path(candidate)]
                return search
        if not search.blocked_directories:  # Another file of that name would be the wrong one.
            search.matches = self._search_directories(link, media_directories, search)
        if len(search.matches) == 1:
            self._path_by_query[query] = search.matches[0]
        return search
