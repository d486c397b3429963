"""Keeps the path of an encoder's directory in the user's cache, and out of saved models."""

import os
from contextlib import suppress
from pathlib import Path

from ...core.cache_directory import get_cache_directory
from ...core.errors import InputError

_LOCAL_PREFIX = "./"  # No name on the Hugging Face Hub starts with this.


def _get_record_path(name: str, digest: str) -> Path | None:
    root = get_cache_directory()
    return root and root / "encoder-locations" / os.path.basename(f"{digest}-{Path(name).name}")


def register_location(name: str, digest: str) -> str:
    """Return the name under which a model stores an encoder, and cache a directory's path.

    Args:
        name: A name on the Hugging Face Hub, or the path of a directory.
        digest: The digest of the encoder's weights.
    """
    if not (os.path.isabs(name) or os.path.isdir(name)):
        return name
    directory = os.path.abspath(name)
    record_path = _get_record_path(directory, digest)
    if record_path and os.path.isdir(directory):
        with suppress(OSError):  # Without the record, `resolve_location` asks for the path.
            record_path.parent.mkdir(exist_ok=True)
            record_path.write_bytes(os.fsencode(directory))
    return _LOCAL_PREFIX + os.path.basename(directory)


def resolve_location(name: str, digest: str) -> str:
    """Reverse `register_location`. Raises `InputError` if the directory cannot be found."""
    if not name.startswith(_LOCAL_PREFIX) or os.path.isdir(name):
        return name
    record_path = _get_record_path(name, digest)
    with suppress(OSError):
        if record_path and os.path.isdir(directory := os.fsdecode(record_path.read_bytes())):
            return directory
    raise InputError(
        f"the model needs the encoder directory {Path(name).name!r}, which was not found. Give "
        "its path with --encoder, or as `encoder` in the config of ordersynth_parser"
    )
