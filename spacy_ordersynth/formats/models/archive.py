"""Reads and writes model files: zip archives that declare their format and contain no code."""

import io
import json
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.text_io import PathLike, read_bytes
from ..output.atomic import write_bytes
from ..output.suffixes import MODEL_ARCHIVE

_HEADER_ENTRY = "header.json"
_ZIP_SIGNATURE = b"PK"

Header = dict[str, Any]
Arrays = Mapping[str, NDArray[Any]]


@contextmanager
def open_archive(
    path: PathLike, format_name: str, data: bytes | None = None
) -> Iterator[zipfile.ZipFile]:
    """Open the zip archive at `path`, or in `data` if that is not None.

    Raises:
        InputError: The file is unreadable or not of the format `format_name`, or the `with` block
            raised any exception.
    """
    try:
        data = read_bytes(path) if data is None else data
    except InputError as error:
        raise InputError(error.cause.replace("the file", f"the {format_name}", 1), path) from None
    if not data.startswith(_ZIP_SIGNATURE):
        raise InputError(
            f"this is not an {format_name}" + ("" if data else ": the file is empty"), path
        )
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if _HEADER_ENTRY in archive.namelist():
                check_header(json.loads(archive.read(_HEADER_ENTRY)), path, format_name)
            yield archive
    except InputError as error:
        raise error if error.path else InputError(error.cause, path) from None
    except zipfile.BadZipFile:
        raise InputError(f"the {format_name} is truncated or damaged", path) from None
    except KeyError, StopIteration:
        raise InputError(
            f"this is not an {format_name}: some other program wrote it", path
        ) from None
    except Exception as error:  # Unpickling and decompressing bad bytes can raise nearly anything.
        raise InputError(f"the {format_name} is damaged: {error}", path) from None


def read_format_name(path: PathLike, data: bytes | None = None) -> str | None:
    """Return the format name in the header of an archive, or None if it cannot be read."""
    try:
        if data is None and not (os.path.isfile(path) and read_bytes(path, 2) == _ZIP_SIGNATURE):
            return None
        with zipfile.ZipFile(io.BytesIO(data or read_bytes(path))) as archive:
            return str(json.loads(archive.read(_HEADER_ENTRY))["format"])
    except Exception:
        return None


def check_header(
    header: Any, path: PathLike, format_name: str, max_version: int | None = None
) -> None:
    """Raise an `InputError` unless `header` has `format_name` and at most `max_version`."""
    actual_format = header.get("format") if isinstance(header, dict) else None
    if actual_format != format_name:
        is_own_format = isinstance(actual_format, str) and actual_format.startswith("ordersynth ")
        detail = f"it is an {actual_format}" if is_own_format else "some other program wrote it"
        raise InputError(f"this is not an {format_name}: {detail}", path)
    if max_version is not None and header["format_version"] > max_version:
        raise InputError(
            f"this {format_name} has format version {header['format_version']}, from a newer "
            f"release; this one reads up to version {max_version}. Upgrade spacy-ordersynth",
            path,
        )


class _StoredArrays(Mapping[str, NDArray[Any]]):
    """Reads the arrays of an open archive lazily."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def __getitem__(self, name: str) -> NDArray[Any]:
        array: NDArray[Any] = np.load(io.BytesIO(self._archive.read(name + ".npy")))
        return array

    def __iter__(self) -> Iterator[str]:
        return (
            name.removesuffix(".npy") for name in self._archive.namelist() if name.endswith(".npy")
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)


@dataclass(frozen=True)
class ArchiveFormat:
    """Reads and writes one kind of stored model, as a JSON header and named `.npy` arrays.

    `migrations[0]` turns version 1 into version 2, and so on, so adding one raises the version.
    """

    name: str
    migrations: Sequence[Callable[[Header, Arrays], tuple[Header, Arrays]]] = ()

    @property
    def version(self) -> int:
        return len(self.migrations) + 1

    def to_bytes(self, header: Header, arrays: Arrays, is_compressed: bool = True) -> bytes:
        """Return the content of a file in the current version. The bytes are deterministic."""
        format_fields = {"format": self.name, "format_version": self.version}
        entries = {_HEADER_ENTRY: json.dumps(format_fields | header).encode()}
        for name, array in arrays.items():
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            entries[name + ".npy"] = buffer.getvalue()
        archive_buffer = io.BytesIO()
        compression = zipfile.ZIP_DEFLATED if is_compressed else zipfile.ZIP_STORED
        with zipfile.ZipFile(archive_buffer, "w") as archive:
            for name, data in entries.items():
                archive.writestr(zipfile.ZipInfo(name), data, compression, compresslevel=3)
        return archive_buffer.getvalue()

    def save(self, path: PathLike, header: Header, arrays: Arrays) -> None:
        """Write a file in the current version, atomically."""
        MODEL_ARCHIVE.check_suffix(path)
        write_bytes(path, self.to_bytes(header, arrays))

    @contextmanager
    def open(self, path: PathLike, data: bytes | None = None) -> Iterator[tuple[Header, Arrays]]:
        """Yield the header and arrays of a file, or of its `data`, migrated to the current version.

        Any error in the `with` block is reported as an `InputError` about the file.
        """
        with open_archive(path, self.name, data) as archive:
            header = json.loads(archive.read(_HEADER_ENTRY))
            check_header(header, path, self.name, self.version)
            arrays: Arrays = _StoredArrays(archive)
            for migrate in self.migrations[header["format_version"] - 1 :]:
                header, arrays = migrate(header, arrays)
            yield header, arrays


def add_key_prefix(name: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """Return `arrays` with each key prefixed, so that `weights` becomes `{name}.weights`."""
    return {f"{name}.{key}": array for key, array in arrays.items()}


def extract_by_prefix(name: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """Return the `arrays` whose keys start with `{name}.`, without that prefix."""
    keys = (key for key in arrays if key.startswith(f"{name}."))
    return {key.removeprefix(f"{name}."): arrays[key] for key in keys}
