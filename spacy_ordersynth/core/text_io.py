"""Reads text files with any compression, encoding or line ending."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import re
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterable, Iterator
from compression import zstd
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from .errors import InputError
from .progress import set_progress_enabled

PathLike = str | os.PathLike[str]

MAX_LINE_CHARS = 4_000_000

ZIP_MAGIC = b"PK\x03\x04"
_BLOCK_BYTES = 1 << 19
# Matches a newline after a space, a tab or a no-break space. Matching the newline first is faster.
_TRAILING_BLANK = re.compile("\n(?<=[ \t\xa0]\n)")
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


@contextmanager
def _open_bytes(path: PathLike) -> Iterator[IO[bytes]]:
    """Open `path` for reading, decompressed. I/O errors become `InputError`."""
    if path == "-" and sys.stdin.isatty():
        set_progress_enabled(False)  # The status line would overwrite what the user types.
    try:
        with ExitStack() as stack:
            stream: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            if not hasattr(stream, "peek"):
                stream = io.BufferedReader(stream)
            magic = stream.peek(6)
            for prefix, decompress in _DECOMPRESSORS.items():
                if magic.startswith(prefix):
                    stream = stack.enter_context(decompress(stream))
            yield stream
    except (EOFError, lzma.LZMAError, zlib.error, zstd.ZstdError, gzip.BadGzipFile) as error:
        raise InputError(f"the compressed file is corrupt or truncated ({error})", path) from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}", path) from None


class _SpooledFile(os.PathLike[str]):
    """Holds a temporary copy of a stream. `str()` gives the stream's name, for messages."""

    def __init__(self, name: PathLike, content: Iterable[bytes]) -> None:
        self._name = name
        descriptor, self._temporary_path = tempfile.mkstemp(prefix="ordersynth-")
        weakref.finalize(self, os.unlink, self._temporary_path)
        with open(descriptor, "wb") as copy:
            copy.writelines(content)

    def __fspath__(self) -> str:
        return self._temporary_path

    def __str__(self) -> str:
        return str(self._name)


def ensure_rereadable(path: PathLike) -> PathLike:
    """Return `path` if it is a regular file, or else a temporary copy of the stream."""
    if path != "-" and os.path.isfile(path):
        return path
    with _open_bytes(path) as stream:
        return _SpooledFile(path, iter(lambda: stream.read(_BLOCK_BYTES), b""))


def spool_bytes(name: PathLike, content: Iterable[bytes]) -> PathLike:
    """Return a temporary file with `content`. Messages refer to the file as `name`."""
    return _SpooledFile(name, content)


def spool_text(name: PathLike, chunks: Iterable[str]) -> PathLike:
    """Return a temporary UTF-8 file with `chunks`. Messages refer to the file as `name`."""
    return _SpooledFile(name, (chunk.encode(errors="replace") for chunk in chunks))


def read_bytes(path: PathLike, size: int = -1) -> bytes:
    """Return the first `size` decompressed bytes of a file, or all of them if `size` is -1."""
    with _open_bytes(path) as stream:
        return stream.read(size)


def _detect_encoding(prefix: bytes, declared: str | None) -> str:
    """Return the encoding of a file. A byte-order mark in `prefix` overrides `declared`."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if prefix.startswith(mark):
            return encoding
    if declared:
        try:
            "".encode(declared)
        except LookupError, ValueError:
            raise InputError(f"--encoding: there is no text encoding called {declared!r}") from None
        return declared
    # UTF-16 without a byte-order mark is detected by the zero bytes of its ASCII characters.
    even_zero_count, odd_zero_count = prefix[0:400:2].count(0), prefix[1:400:2].count(0)
    lower_count, higher_count = sorted([even_zero_count, odd_zero_count])
    if higher_count > max(1, 10 * lower_count):
        return "utf-16-be" if even_zero_count > odd_zero_count else "utf-16-le"
    return "utf-8"


def _is_utf8(block: bytes) -> bool:
    """Tell whether `block` is valid UTF-8 and has a non-ASCII character."""
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(block).isascii()
    except UnicodeDecodeError:
        return False


def _normalize_newlines(text: str) -> str:
    """Convert line endings to LF. A lone CR becomes a space unless most lines end in CR."""
    if "\r" not in text:
        return text
    text = text.replace("\r\n", "\n")
    uses_cr_endings = text.count("\r") > text.count("\n")
    return text.replace("\r", "\n" if uses_cr_endings else " ")


def _strip_lines(text: str) -> str:
    """Remove trailing whitespace and the byte-order marks of concatenated files."""
    if "\ufeff" in text:
        text = text.removeprefix("\ufeff").replace("\n\ufeff", "\n")
    if _TRAILING_BLANK.search(text):
        text = "\n".join([line.rstrip(" \t\xa0") for line in text.split("\n")])
    return text


def read_chunks(
    path: PathLike, encoding: str | None = None, replace_errors: bool = False
) -> Iterator[str]:
    """Yield the text of a file in chunks that each end with a newline.

    Args:
        path: The file, which may be compressed. `-` is standard input.
        encoding: The encoding to use if the file is not detected as Unicode.
        replace_errors: Whether to replace undecodable bytes instead of raising an error.

    Raises:
        InputError: The file is unreadable, is not text, or has a line over `MAX_LINE_CHARS`.
    """
    with _open_bytes(path) as stream:
        data = stream.read(_BLOCK_BYTES)
        if data.startswith(ZIP_MAGIC):
            if os.fspath(path).lower().endswith((".docx", ".odt")):
                raise InputError("this is a word processor's file. Save it as plain text", path)
            raise InputError("this is a zip archive, and not text. Unpack it first", path)
        encoding_name = _detect_encoding(data, encoding)
        decoder = codecs.getincrementaldecoder(encoding_name)(
            "replace" if replace_errors else "strict"
        )
        line_number = 1
        partial_line = ""
        needs_utf8_check = not codecs.lookup(encoding_name).name.startswith("utf")
        while True:
            # One --encoding covers all of a command's files, and must not garble those in UTF-8.
            if needs_utf8_check and not data.isascii():
                needs_utf8_check = False
                if _is_utf8(data):
                    encoding_name = "utf-8"
                    decoder = codecs.getincrementaldecoder(encoding_name)(decoder.errors)
            try:
                text = partial_line + decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                valid_text = partial_line + error.object[: error.start].decode(
                    encoding_name, "replace"
                )
                raise InputError(
                    f"the text is not valid {encoding_name.upper()}. If the file is in a legacy "
                    "code page, name it with --encoding, as in --encoding cp1252",
                    path,
                    line_number + _normalize_newlines(valid_text).count("\n"),
                ) from None
            # A final CR may be half of a CRLF.
            pending_cr = "\r" if data and text.endswith("\r") else ""
            text = _normalize_newlines(text[:-1] if pending_cr else text)
            if "\0" in text:
                nul_line_number = line_number + text.count("\n", 0, text.index("\0"))
                raise InputError(
                    "this is not a text file: it contains a NUL byte", path, nul_line_number
                )
            if not data and text and not text.endswith("\n"):
                text += "\n"
            # Blocks are shorter than the limit, so only a line carried over can be too long.
            if len(text) > MAX_LINE_CHARS and text.find("\n", 0, MAX_LINE_CHARS + 1) < 0:
                message = f"the line is longer than the limit of {MAX_LINE_CHARS:,} characters"
                raise InputError(message, path, line_number)
            end = text.rfind("\n") + 1
            partial_line = text[end:] + pending_cr
            if end:
                yield _strip_lines(text[:end])
                line_number += text.count("\n")
            if not data:
                return
            data = stream.read(_BLOCK_BYTES)


def split_chunks_into_lines(chunks: Iterator[str]) -> Iterator[str]:
    """Yield the lines in chunks. Unlike `str.splitlines`, U+2028 and U+0085 end no line."""
    for chunk in chunks:
        yield from chunk[:-1].split("\n")


def read_lines(path: PathLike, encoding: str | None = None) -> Iterator[str]:
    """Yield the lines of a text file without their line endings. See `read_chunks`."""
    return split_chunks_into_lines(read_chunks(path, encoding))


def compute_file_digest(path: PathLike) -> str | None:
    """Return the SHA-256 of a file, or None if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
