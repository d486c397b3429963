"""Locates the directory that caches compiled kernels and word alignments between runs."""

import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def get_cache_directory() -> Path | None:
    """Return a private, writable cache directory, or None if none can be created.

    The directory is outside the installation, which may be read-only.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user_id = getattr(os, "getuid", lambda: 0)()
    candidates = [Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache, "spacy-ordersynth")]
    with suppress(OSError):  # On a full disk, there is no usable temporary directory.
        candidates.append(Path(tempfile.gettempdir(), f"spacy-ordersynth-{user_id}"))
    for directory in candidates:
        with suppress(OSError):
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so another user must not own the directory or a link to it.
            if directory.lstat().st_uid == directory.stat().st_uid == user_id:
                # It also holds data derived from the user's text, so others get no access.
                if directory.stat().st_mode & 0o077:
                    directory.chmod(0o700)
                tempfile.TemporaryFile(dir=directory).close()  # Raises if it is not writable.
                return directory
    return None
