"""Locks that keep two programs from changing the same drafts at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..core.errors import InputError
from ..core.text_io import PathLike

PRIVATE_DIRECTORY_NAME = ".ordersynth"
_TIMEOUT_SECONDS = 2  # The workbench holds the lock of the texts for much less than this.


def create_private_directory(directory: Path) -> None:
    """Create `directory` if it is missing, so that only its owner reads it and git ignores it."""
    directory.mkdir(0o700, exist_ok=True)
    ignore_path = directory / ".gitignore"
    if not ignore_path.exists(follow_symlinks=False):
        ignore_path.write_text("*\n")


@contextmanager
def lock_texts(project_directory: PathLike) -> Iterator[None]:
    """Hold the exclusive right to write the texts of a project.

    The workbench holds it while it saves an edit. `sync` holds it from its first read to its last
    write. The operating system releases it when the process exits.

    Args:
        project_directory: The directory that has `ordersynth.toml`.

    Raises:
        InputError: If another program keeps the lock, or if the directory is not writable.
    """
    private_directory = Path(project_directory, PRIVATE_DIRECTORY_NAME)
    lock = FileLock(private_directory / "texts.lock")
    try:
        create_private_directory(private_directory)
        lock.acquire(_TIMEOUT_SECONDS)
    except Timeout:
        message = "`ordersynth sync` is updating the project. Try again when it has finished"
        raise InputError(message, project_directory) from None
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", private_directory) from None
    try:
        yield
    finally:
        lock.release()
