"""Indexes a large dictionary through the cache, since reading it takes longer than a redraft."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...core.text_io import compute_file_digest
from ...formats.dictionaries.cldf import is_cldf_dictionary
from ...formats.dictionaries.entry import DictionaryFile
from ...formats.dictionaries.report import DictionaryReport
from ...formats.models.archive import Arrays, Header
from ...formats.tag_map import TagMap
from ...formats.text.tokens import SurfaceToken
from ...pipeline.fit_cache import Codec, FitCache
from .index import DictionaryIndex

_MIN_CACHED_BYTES = 100_000  # A smaller file is read as quickly as a cache entry.


class IndexedFile(NamedTuple):
    """The index, the splits and the report of one dictionary file."""

    dictionary: DictionaryIndex
    splits: Sequence[SurfaceToken]  # The forms that the file splits into words.
    report: DictionaryReport


def _serialize(indexed: IndexedFile) -> tuple[Header, Arrays]:
    header = {"splits": indexed.splits, "report": vars(indexed.report)}
    return header, indexed.dictionary.serialize()


def _deserialize(header: Header, arrays: Arrays) -> IndexedFile:
    report_fields: dict[str, Any] = {
        name: Counter(value) if isinstance(value, dict) else value
        for name, value in header["report"].items()
    }
    return IndexedFile(
        DictionaryIndex.deserialize(arrays),
        [SurfaceToken(text, tuple(words)) for text, words in header["splits"]],
        DictionaryReport(**report_fields),
    )


def _is_cacheable(file: DictionaryFile) -> bool:
    """Tell whether `file` is large, and self-contained. A CLDF dataset has several files."""
    is_single_file = os.path.isfile(file.path) and not is_cldf_dictionary(file.path)
    return is_single_file and os.path.getsize(file.path) >= _MIN_CACHED_BYTES


def index_file_with_cache(
    cache: FitCache | None,
    file: DictionaryFile,
    tag_map: TagMap,
    index_file: Callable[[DictionaryFile, TagMap], IndexedFile],
) -> IndexedFile:
    """Return `index_file(file, tag_map)`, from `cache` if possible."""
    if not (cache and cache.is_enabled and _is_cacheable(file)):
        return index_file(file, tag_map)
    digest = compute_file_digest(file.path)

    def index_unchanged_file() -> IndexedFile:
        indexed = index_file(file, tag_map)
        if compute_file_digest(file.path) != digest:  # The entry would not match its key.
            raise InputError("the file was saved while it was being read. Try again", file.path)
        return indexed

    name = os.path.basename(str(file.path))  # Its suffix can select the format.
    inputs = name, digest, file.encoding, file.writing_system, file.read_text_sample(), tag_map
    return cache.load_or_fit(inputs, index_unchanged_file, Codec(_serialize, _deserialize)).fitted
