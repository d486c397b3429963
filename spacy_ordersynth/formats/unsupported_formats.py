"""Names the file formats that no reader supports, and says how to convert each one."""

import zipfile
from contextlib import suppress
from typing import NamedTuple

from ..core.errors import InputError
from ..core.text_io import ZIP_MAGIC, PathLike, read_bytes
from .output.suffixes import get_format_suffix

_SAVE_AS_TABLE = "Save it as .xlsx or .csv"
_COPY_THE_TEXT = (
    "Copy its table into a spreadsheet and save that as .xlsx, or save it as plain text"
)
_EXPORT_FROM_FLEX = "In FLEx, export the lexicon as LIFT, or the texts as .flextext"
_CONVERT_GLOSSARY = "Convert it to a tab-separated file, for example with PyGlossary"
_OLE_MAGIC = b"\xd0\xcf\x11\xe0"
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument."
_PEEKED_BYTES = 4096


class _UnsupportedFormat(NamedTuple):
    """A format, which is identified by any of its signatures."""

    description: str
    advice: str
    suffixes: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()  # The first bytes of the file.
    zip_member: str = ""
    zip_media_type: bytes = b""


_UNSUPPORTED_FORMATS = (
    _UnsupportedFormat(
        "an OpenDocument spreadsheet",
        _SAVE_AS_TABLE,
        (".fods",),
        zip_media_type=_OPEN_DOCUMENT + b"spreadsheet",
    ),
    _UnsupportedFormat(
        "an OpenDocument text document",
        _COPY_THE_TEXT,
        (".fodt",),
        zip_media_type=_OPEN_DOCUMENT + b"text",
    ),
    _UnsupportedFormat("a binary Excel workbook", _SAVE_AS_TABLE, zip_member="xl/workbook.bin"),
    _UnsupportedFormat("an Apple Numbers or Pages file", _SAVE_AS_TABLE, (".numbers", ".pages")),
    _UnsupportedFormat("a Word document", _COPY_THE_TEXT, (".doc",), (), "word/document.xml"),
    _UnsupportedFormat("an RTF document", _COPY_THE_TEXT, magic=(b"{\\rtf",)),
    _UnsupportedFormat("a PDF document", _COPY_THE_TEXT, magic=(b"%PDF-",)),
    _UnsupportedFormat(
        "an Excel 97-2003 workbook, or a password-protected Office file",
        _SAVE_AS_TABLE + ", without a password",
        magic=(_OLE_MAGIC,),
    ),
    _UnsupportedFormat(
        "an SQLite database", "Export its table as .csv", magic=(b"SQLite format 3\0",)
    ),
    _UnsupportedFormat("an Access database", "Export its table as .xlsx", (".mdb", ".accdb")),
    _UnsupportedFormat("a Parquet file", "Export it as .csv", (".parquet",)),
    _UnsupportedFormat("a FieldWorks project", _EXPORT_FROM_FLEX, (".fwdata", ".fwbackup")),
    _UnsupportedFormat(
        "a StarDict dictionary", _CONVERT_GLOSSARY, (".ifo", ".idx", ".dz"), (b"StarDict's dict",)
    ),
    _UnsupportedFormat(
        "an MDict, Lingvo, Babylon or Slob dictionary",
        _CONVERT_GLOSSARY,
        (".mdx", ".dsl", ".lsd", ".bgl", ".slob"),
    ),
    _UnsupportedFormat(
        "a finite-state morphology",
        "Run it on the words of your text, and save a table with the columns form, lemma and upos",
        (".lexc", ".hfst", ".hfstol", ".fst", ".foma"),
    ),
)


def _list_zip_members(path: PathLike) -> list[str]:
    zip_errors = OSError, ValueError, NotImplementedError, zipfile.BadZipFile
    with suppress(*zip_errors), zipfile.ZipFile(path) as archive:
        return archive.namelist()
    return []


def check_supported_format(path: PathLike) -> None:
    """Check that a file is not in a well-known format that no reader supports.

    Args:
        path: A file that can be read twice.

    Raises:
        InputError: The file is unreadable, or has such a format. The message names the format.
    """
    prefix = read_bytes(path, _PEEKED_BYTES)
    suffix = get_format_suffix(path)
    zip_members = _list_zip_members(path) if prefix.startswith(ZIP_MAGIC) else []
    for description, advice, suffixes, magic, zip_member, media_type in _UNSUPPORTED_FORMATS:
        # OpenDocument stores its media type first, and uncompressed.
        has_media_type = bool(zip_members and media_type) and media_type in prefix
        if (
            suffix in suffixes
            or prefix.startswith(magic)
            or zip_member in zip_members
            or has_media_type
        ):
            raise InputError(f"this is {description}, which is not supported. {advice}", path)
