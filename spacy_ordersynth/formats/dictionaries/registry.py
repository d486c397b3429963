"""Detects the format of a dictionary, reads it, and normalizes every field."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from ...core.errors import InputError
from ...core.normalization import normalize_cell
from ...core.text_io import PathLike, ensure_rereadable, read_bytes
from ..output.suffixes import get_format_suffix
from ..tables.reader import read_leading_text
from ..tables.workbook import is_workbook
from ..unsupported_formats import check_supported_format
from .cldf import is_cldf_dictionary, read_cldf_dictionary
from .entry import NO_FORM, DictionaryEntry, DictionaryFile, EntryColumns, OmittedEntry, SourceEntry
from .kaikki import is_json, read_kaikki
from .lift import read_lift
from .table import read_dictionary_tables
from .toolbox import is_toolbox, read_toolbox_dictionary

DictionaryReader = Callable[[DictionaryFile], Iterator[SourceEntry | EntryColumns]]

_DETECTION_LINE_COUNT = 200
_DETECTION_BYTES = 1 << 16
_XML_START = re.compile(r"\s*(?:<[?!]\w|<!--|<\w[\w:.-]*(?:\s+[\w:]+\s*=|>\s*<))")
_XML_TAG = re.compile(r"<!--.*?-->|<(?:[\w.-]+:)?(\w[\w.-]*)", re.DOTALL)
_CONVERT_TO_TABLE = "Convert it to LIFT, or to a table with the columns form, upos and gloss"
_DESCRIPTION_BY_XML_ROOT = {
    "lift-ranges": "the list of ranges that accompanies a LIFT file. Pass the .lift file instead",
    "document": "an interlinear text or another XML document. In FLEx, export the lexicon as LIFT",
    "languageproject": "a FieldWorks project. In FLEx, export the lexicon as LIFT",
    "ANNOTATION_DOCUMENT": "an ELAN transcription. Pass it as the text to draft",
    "Workbook": "an Excel 2003 XML workbook. Save it as .xlsx or .csv",
    "TEI": f"a TEI document. {_CONVERT_TO_TABLE}",
    "xdxf": f"an XDXF dictionary. {_CONVERT_TO_TABLE}",
    "LexicalResource": f"an LMF dictionary. {_CONVERT_TO_TABLE}",
    "html": f"a web page. Download the raw file. Or, if the page is the dictionary: "
    f"{_CONVERT_TO_TABLE}",
}
_HUNSPELL_MESSAGE = (
    "this is a Hunspell spelling dictionary, which is not supported, since its flags are not parts "
    "of speech. Make a word list with `ordersynth words`, or use a dictionary from kaikki.org"
)


class DictionaryFormat(NamedTuple):
    """A format's predicate on a file's first lines, its reader, and its file suffixes."""

    matches: Callable[[Sequence[str]], bool]
    read: DictionaryReader
    suffixes: tuple[str, ...] = ()  # These identify a file whose first lines are damaged.


def _find_xml_root(first_lines: Sequence[str]) -> str:
    """Return the name of the root element, or "" if `first_lines` are not XML."""
    text = "\n".join(first_lines)
    names = (match[1] for match in _XML_TAG.finditer(text)) if _XML_START.match(text) else ()
    return next(filter(None, names), "")


# The first format that matches is used. A file that matches none is read as a table.
DICTIONARY_FORMATS = (
    DictionaryFormat(lambda lines: _find_xml_root(lines) == "lift", read_lift, (".lift",)),
    DictionaryFormat(is_toolbox, read_toolbox_dictionary, (".sfm", ".mdf")),
    DictionaryFormat(is_json, read_kaikki, (".json", ".jsonl", ".ndjson")),
)


def _read_first_lines(file: DictionaryFile) -> list[str]:
    data = read_bytes(file.path, _DETECTION_BYTES)
    if data.decode("utf-8-sig", "replace").startswith("<") and b"\0" not in data:
        return [data.decode("utf-8-sig", "replace")]  # XML may be one line of any length.
    text = read_leading_text(file.path, file.encoding)
    return text.split("\n")[:_DETECTION_LINE_COUNT]


def _select_reader(file: DictionaryFile) -> DictionaryReader:
    """Return the reader for the file's format. Raise an `InputError` if there is none."""
    if is_cldf_dictionary(file.path):
        return read_cldf_dictionary
    if is_workbook(file.path):
        return read_dictionary_tables
    check_supported_format(file.path)
    first_lines = _read_first_lines(file)
    for dictionary_format in DICTIONARY_FORMATS:
        if dictionary_format.matches(first_lines):
            return dictionary_format.read
    if root := _find_xml_root(first_lines):
        default = f"XML with the root element <{root}>. {_CONVERT_TO_TABLE}"
        description = _DESCRIPTION_BY_XML_ROOT.get(root, default)
        raise InputError(f"expected LIFT or a table, but this is {description}", file.path, 1)
    suffix = get_format_suffix(file.path)
    if suffix == ".aff" or (suffix == ".dic" and re.match(r"\s*\d+\b", first_lines[0])):
        raise InputError(_HUNSPELL_MESSAGE, file.path, 1)
    readers = (read for _, read, suffixes in DICTIONARY_FORMATS if suffix in suffixes)
    return next(readers, read_dictionary_tables)


def _normalize_entry(entry: DictionaryEntry) -> DictionaryEntry:
    """Return `entry` with `normalize_cell` applied to each field, and without empty forms."""
    forms, word_class, lemma, feats, sense, words = entry
    return DictionaryEntry(
        list(filter(None, map(normalize_cell, forms))),
        normalize_cell(word_class),
        normalize_cell(lemma),
        feats,
        normalize_cell(sense),
        list(map(_normalize_entry, words)),
    )


def _is_normalized(cells: Iterable[str]) -> bool:
    """Return whether `normalize_cell` keeps all `cells`. One call is faster than one for each."""
    text = " ".join(filter(None, cells))
    return text == normalize_cell(text)


def _normalize_analyses(entries: list[DictionaryEntry]) -> SourceEntry:
    if not entries:
        return NO_FORM
    form_lists, word_classes, lemmas, _, senses, words = zip(*entries)
    forms = list(chain.from_iterable(form_lists))
    is_clean = all(form_lists) and all(forms) and not any(words)
    if is_clean and _is_normalized([*forms, *{*word_classes, *lemmas, *senses}]):
        return entries
    normalized = map(_normalize_entry, entries)
    return [e for e in normalized if e.forms and all(word.forms for word in e.words)] or NO_FORM


def make_rereadable(path: PathLike) -> PathLike:
    """Return `path`, or a temporary copy of it if it is a pipe."""
    return path if is_cldf_dictionary(path) else ensure_rereadable(path)


def read_source_entries(file: DictionaryFile) -> Iterator[SourceEntry | EntryColumns]:
    """Detect the format of a dictionary, and read it.

    Args:
        file: The dictionary. Its report receives the format and the unused fields.

    Yields:
        For each entry of the file, its normalized analyses or the reason why it has none.
        `EntryColumns` stand for several entries.

    Raises:
        InputError: The dictionary is unreadable or invalid, or its format is not supported.
    """
    for source_entry in _select_reader(file)(file):
        if isinstance(source_entry, list):
            yield _normalize_analyses(source_entry)
        elif isinstance(source_entry, OmittedEntry) or _is_normalized(source_entry.iter_texts()):
            yield source_entry
        else:
            yield from map(_normalize_analyses, source_entry.iter_entries())


def read_dictionary(path: PathLike, encoding: str | None) -> Iterator[DictionaryEntry]:
    """Yield the analyses of all entries in `path`, without a report. See `read_source_entries`."""
    for source_entry in read_source_entries(DictionaryFile(make_rereadable(path), encoding)):
        if isinstance(source_entry, EntryColumns):
            yield from chain.from_iterable(source_entry.iter_entries())
        elif not isinstance(source_entry, OmittedEntry):
            yield from source_entry
