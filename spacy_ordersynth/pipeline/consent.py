"""Decides whether a path that is recorded in a draft's comments may be read.

A draft is untrusted input. Its comments may name only files inside the draft's directory, and files
that this user has passed for the draft before. Each consent is an empty marker file in the user's
private cache, named by a hash of the draft's location and the file's location.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple

from ..core.cache_directory import get_cache_directory
from ..core.text_io import PathLike

_STREAM_NAME = "-"


class DraftLocation(NamedTuple):
    """A draft's resolved directory and file name."""

    directory: str
    name: str

    @classmethod
    def from_path(cls, path: PathLike) -> DraftLocation:
        """Return the location of the file `path`, with symbolic links resolved."""
        return cls(*os.path.split(os.path.realpath(path)))

    @classmethod
    def from_stream(cls, directory: PathLike) -> DraftLocation:
        """Return the location of a draft in a pipe or in memory, whose paths start at `directory`.

        Such a draft has no directory of its own, so each of its paths needs consent.
        """
        return cls(os.path.realpath(directory), _STREAM_NAME)

    @property
    def path(self) -> str | None:
        """The path of the draft's file, or None for a draft in a pipe or in memory."""
        return None if self.name == _STREAM_NAME else os.path.join(*self)


def _get_marker_paths(draft: DraftLocation, path: PathLike) -> list[Path]:
    """Return the files in the cache that each record the consent to use `path` for `draft`.

    One marker is keyed by paths, and stays valid if an editor replaces the file. The other is keyed
    by inodes, and stays valid if a directory that holds both the draft and the file is moved.
    """
    keys: list[object] = [(*draft, os.path.realpath(path))]
    with suppress(OSError):
        statuses = os.stat(draft.directory), os.stat(path)
        if all(status.st_ino for status in statuses):  # Some file systems have no inodes.
            keys.append((draft.name, [(status.st_dev, status.st_ino) for status in statuses]))
    root = get_cache_directory()
    digests = (hashlib.sha256(ascii(key).encode()).hexdigest() for key in keys)
    return [root / "consent" / digest for digest in digests] if root else []


def _list_cldf_tables(metadata: Path) -> list[Path]:
    """Return the tables that the CLDF file `metadata` names, or none if it is malformed."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        tables = json.loads(metadata.read_bytes())["tables"]
        return [path for table in tables if (path := metadata.parent / table["url"]).exists()]
    return []


def _walk_reachable_paths(path: Path) -> Iterator[Path]:
    """Yield `path`, and each path that a reader may open because it was given `path`."""
    pending, visited = [path], set()
    while pending:
        yield (current := pending.pop())
        if (resolved := os.path.realpath(current)) in visited:
            continue
        visited.add(resolved)
        with suppress(OSError):
            if current.is_dir():
                pending += current.iterdir()
            elif current.name.endswith("metadata.json") and current.is_file():
                pending += _list_cldf_tables(current)
            elif current.suffix == ".csv":  # A CLDF table is read with the metadata beside it.
                pending += current.parent.glob("*metadata.json")


def _is_inside(path: PathLike, directory: str) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(directory)


def _walk_targets(path: PathLike) -> Iterator[PathLike]:
    """Yield `path`, and then each path outside it that a reader reaches through it."""
    yield path
    root = os.path.realpath(path)
    yield from (
        reachable
        for reachable in _walk_reachable_paths(Path(path))
        if not _is_inside(reachable, root)
    )


def record_exact_consent(draft: DraftLocation, path: PathLike) -> None:
    """Record consent to `path` alone. A failed write only loses the consent."""
    for marker in _get_marker_paths(draft, path):
        with suppress(OSError):
            marker.parent.mkdir(mode=0o700, exist_ok=True)
            marker.touch(mode=0o600)


def has_consent(draft: DraftLocation, path: PathLike) -> bool:
    """Return whether consent to `path` itself is recorded for `draft`."""
    return any(map(os.path.exists, _get_marker_paths(draft, path)))


def record_consent(draft: DraftLocation, paths: Iterable[PathLike]) -> None:
    """Record that the user passed `paths` for `draft`, with all that they lead to."""
    locations = {draft, DraftLocation.from_stream(draft.directory)}
    targets = chain.from_iterable(map(_walk_targets, filter(os.path.exists, paths)))
    for target, location in product(targets, locations):
        record_exact_consent(location, target)


def is_path_allowed(draft: DraftLocation, path: PathLike) -> bool:
    """Return whether each file reachable from `path` is in `draft.directory` or has consent."""
    return all(
        (draft.path is not None and _is_inside(target, draft.directory))
        or has_consent(draft, target)
        for target in _walk_targets(path)
    )
