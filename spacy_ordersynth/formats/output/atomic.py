"""Writes output atomically: a file appears under its final name only when it is complete."""

import bz2
import filecmp
import glob
import gzip
import logging
import lzma
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from compression import zstd
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from itertools import chain, count
from pathlib import Path
from typing import IO, Any

from ...core.errors import InputError, quote_text
from ...core.text_io import PathLike
from ..conllu.treebanks import expand_treebank_path
from .overwrite_guard import needs_backup
from .permissions import check_writable, copy_permissions
from .suffixes import check_directory_suffix

log = logging.getLogger("ordersynth")

PARTIAL_SUFFIX = ".partial"
_MAX_NAME_CHARS = 100  # A temporary file's name includes this much of the output's name.


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Check the output paths before any work is done. None and `-` are ignored in `outputs`.

    Raises:
        InputError: An output is a directory, is one of `inputs`, or is listed twice.
    """
    input_file_ids = set()
    for path in chain.from_iterable(map(expand_treebank_path, filter(None, inputs))):
        with suppress(OSError, ValueError):
            status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
            input_file_ids.add((status.st_dev, status.st_ino))
    output_paths = set()
    for output in (Path(path) for path in outputs if path and path != "-"):
        if output.is_dir():
            raise InputError("the output is a directory; specify a file", output)
        if output.is_file():
            status = output.stat()
            if (status.st_dev, status.st_ino) in input_file_ids:
                raise InputError("the output is also an input; choose another name", output)
        if output.resolve() in output_paths:
            raise InputError("two outputs have this path; choose another for one of them", output)
        output_paths.add(output.resolve())


def _wrap_compressor(stream: IO[bytes], suffix: str) -> AbstractContextManager[Any]:
    """Wrap `stream` in the compressor for `suffix`, if that is a compression suffix."""
    if suffix == ".gz":  # No name and no time in the header, so that equal text gives equal bytes.
        return gzip.GzipFile(filename="", mode="wb", fileobj=stream, compresslevel=6, mtime=0)
    if suffix == ".bz2":
        return bz2.BZ2File(stream, "wb")
    if suffix == ".zst":
        return zstd.ZstdFile(stream, "wb")
    return lzma.LZMAFile(stream, "wb") if suffix == ".xz" else nullcontext(stream)


def _create_partial_path(final_path: Path) -> Path:
    name = final_path.name[:_MAX_NAME_CHARS]
    return final_path.with_name(f".{name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")


def _find_backup_path(path: Path) -> Path:
    """Return the first of NAME.bak, NAME.bak2, … that is unused or has the content of `path`."""
    backup = path.with_name(f"{path.name}.bak")
    suffix_numbers = count(2)
    while os.path.lexists(backup):
        if backup.is_file() and filecmp.cmp(backup, path, shallow=False):
            break
        backup = path.with_name(f"{path.name}.bak{next(suffix_numbers)}")
    return backup


def _create_backup(path: Path) -> None:
    """Copy `path` to a backup file, without overwriting a different earlier backup."""
    backup = _find_backup_path(path)
    with _open_replacement(backup, lambda _: False, path) as stream, open(path, "rb") as source:
        shutil.copyfileobj(source, stream)
    log.warning("The earlier %s is kept as %s.", path.name, backup.name)


@contextmanager
def _open_replacement(
    final_path: Path, should_back_up: Callable[[Path], bool], permissions_from: Path
) -> Iterator[IO[bytes]]:
    """Yield a stream to a temporary file beside `final_path`, and then rename the file.

    `should_back_up` is as for `open_atomic_output`. If `permissions_from` exists, the new file is
    private until it is complete, and then gets the permissions of that file.
    """
    final_path.parent.mkdir(parents=True, exist_ok=True)
    partial_path = _create_partial_path(final_path)
    mode = 0o600 if permissions_from.exists() else 0o666
    try:
        with open(
            partial_path, "xb", opener=lambda name, flags: os.open(name, flags, mode)
        ) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if final_path.exists() and should_back_up(partial_path):
            _create_backup(final_path)
        if permissions_from.exists():
            copy_permissions(permissions_from, partial_path)
        os.replace(partial_path, final_path)
    finally:
        partial_path.unlink(missing_ok=True)


@contextmanager
def open_atomic_output(
    path: PathLike,
    should_back_up: Callable[[Path], bool] | None = None,
    permissions_from: PathLike | None = None,
) -> Iterator[IO[bytes]]:
    """Yield a binary stream whose content replaces `path` when the block succeeds.

    Args:
        path: The output, which is compressed if it has a compression suffix. `-` is standard
            output. An existing file keeps its permissions.
        should_back_up: Called with the new file before an existing file is replaced. It may raise
            an `InputError` to prevent that. The default protects a draft with edits.
        permissions_from: The file whose permissions a new output gets.

    Raises:
        InputError: `path` is read-only, `should_back_up` raises the error, or writing fails.
    """

    def check_replacement(partial_path: Path) -> bool:
        check_writable(path)  # The mode may have changed since the output was opened.
        return should_back_up(partial_path) if should_back_up else needs_backup(path, partial_path)

    suffix = Path(path).suffix.lower()
    try:
        if path == "-":
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe.
            with open(path, "wb") as device, _wrap_compressor(device, suffix) as stream:
                yield stream
        else:
            check_writable(path)
            final_path = Path(path).resolve()
            permissions_source = (
                final_path if final_path.exists() else Path(permissions_from or final_path)
            )
            with (
                _open_replacement(final_path, check_replacement, permissions_source) as raw,
                _wrap_compressor(raw, suffix) as stream,
            ):
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if path == "-" else path
        raise InputError(f"cannot write: {error.strerror or error}", name) from None


def remove_partial_files(paths: Iterable[PathLike]) -> None:
    """Delete the temporary files that a killed process left for the outputs `paths`."""
    for final_path in map(Path, paths):
        pattern = f".{glob.escape(final_path.name[:_MAX_NAME_CHARS])}.????????{PARTIAL_SUFFIX}"
        for partial_path in final_path.parent.glob(pattern):
            partial_path.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write a whole file, atomically."""
    with open_atomic_output(path) as stream:
        stream.write(data)


def write_text(path: PathLike, chunks: Iterable[str]) -> None:
    """Write the concatenation of `chunks` to `path` in UTF-8, atomically."""
    with open_atomic_output(path) as stream:
        for chunk in chunks:
            stream.write(chunk.encode(errors="replace"))


def _is_system_file(name: str) -> bool:
    """Tell whether `name` is a metadata file of the file manager of macOS, Windows or KDE."""
    system_names = (".ds_store", "thumbs.db", "desktop.ini", ".directory")
    return name.lower() in system_names or name.startswith("._")


def check_output_directory(
    path: PathLike,
    required_names: Collection[str],
    other_paths: Iterable[PathLike | None],
    optional: Collection[str] = (),
) -> None:
    """Check that the directory `path` can be replaced without losing any data.

    Args:
        path: The output directory, which need not exist.
        required_names: The entries that the job always writes in the directory.
        other_paths: The job's other inputs and outputs.
        optional: The entries that the job sometimes writes.

    Raises:
        InputError: `path` is a file, is not an earlier output of the job, has a read-only entry, or
            contains one of `other_paths`.
    """
    directory = Path(path)
    if directory.exists() and not directory.is_dir():
        raise InputError("the output is a file; specify a directory", path)
    check_directory_suffix(path)
    names = {entry.name for entry in directory.iterdir()} if directory.exists() else set()
    names = {name for name in names if not _is_system_file(name)}
    if names and names - set(optional) != set(required_names):
        unexpected_name = quote_text(min(names - {*required_names, *optional} or names))
        message = (
            f"the directory contains {unexpected_name}, and is not an earlier output of this "
            "command; specify a new directory"
        )
        raise InputError(message, path)
    for entry in (directory, *directory.rglob("*")):
        check_writable(entry)
    for other in filter(None, other_paths):
        if other != "-" and Path(other).resolve().is_relative_to(directory.resolve()):
            message = f"this path is inside the output directory {path}, which will be replaced"
            raise InputError(message, other)


@contextmanager
def create_atomic_directory(
    path: PathLike, required_names: Collection[str], optional: Collection[str] = ()
) -> Iterator[Path]:
    """Yield a temporary directory that replaces `path` when the block succeeds.

    The directory and each entry in it keep the permissions of the one that they replace. The
    arguments and errors are as for `check_output_directory`.
    """
    check_output_directory(path, required_names, (), optional)
    final_path = Path(path).resolve()
    partial_path = _create_partial_path(final_path)
    displaced_path = _create_partial_path(final_path)  # Holds the old directory during the swap.
    try:
        partial_path.mkdir(0o700 if final_path.exists() else 0o777, parents=True)
        yield partial_path
        if final_path.exists():
            for entry in (*partial_path.rglob("*"), partial_path):
                if (replaced := final_path / entry.relative_to(partial_path)).exists():
                    copy_permissions(replaced, entry)
            final_path.rename(displaced_path)
        partial_path.rename(final_path)
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror or error}", path) from None
    finally:
        if displaced_path.exists() and not final_path.exists():
            displaced_path.rename(final_path)
        shutil.rmtree(partial_path, ignore_errors=True)
        shutil.rmtree(displaced_path, ignore_errors=True)
