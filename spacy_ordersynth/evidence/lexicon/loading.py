"""Loads the user's dictionaries into one index, and maps their parts of speech to UPOS."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from unicodedata import normalize

from ...core.errors import InputError, format_path, quote_text
from ...core.progress import track_progress
from ...core.text_io import PathLike
from ...corpus.ud_labels import TAG_TO_ID
from ...formats.conllu.reader import ReadSettings
from ...formats.dictionaries.entry import (
    UNFILLED_ROW,
    DictionaryFile,
    EntryColumns,
    OmittedEntry,
    SourceEntry,
)
from ...formats.dictionaries.part_of_speech_names import get_tags_for_name, is_known_name
from ...formats.dictionaries.registry import make_rereadable, read_source_entries
from ...formats.dictionaries.report import DictionaryReport, format_counts
from ...formats.tag_map import TagMap
from ...formats.text.tokens import SurfaceToken
from ...pipeline.fit_cache import FitCache
from .cached_index import IndexedFile, index_file_with_cache
from .index import DictionaryIndex, DictionaryReading, IndexEntry

_MAX_SENSE_LENGTH = 150
# Wiktionary's classes for entries that are not words of a text.
_NON_WORD_CLASSES = frozenset({
    "abbrev", "character", "hard-redirect", "phrase", "prep_phrase", "proverb", "romanization",
    "root", "soft-redirect", "syllable",
})  # fmt: skip


@dataclass(frozen=True, eq=False)
class LoadedDictionary(DictionaryIndex):
    """An index, with what a saved model does not store in it.

    Attributes:
        splits: The forms that the files split into words. The tokenizer stores them.
        reports: How each file was read.
    """

    splits: Sequence[SurfaceToken] = ()
    reports: Sequence[DictionaryReport] = ()


def map_word_class_to_tags(word_class: str, tag_map: TagMap) -> tuple[str, bool]:
    """Return the tags that `word_class` allows, and whether it is an explicit UPOS tag.

    A lowercase name such as `verb` is a dictionary's class, which is wider than the UPOS tag.
    """
    tag = tag_map.get_upos(word_class) if word_class else None
    if tag in TAG_TO_ID and (word_class.isupper() or word_class in tag_map.upos_by_tag):
        return str(tag), True
    return get_tags_for_name(word_class) or (str(tag) if tag in TAG_TO_ID else ""), False


def _map_alternative_classes(cell: str, tag_map: TagMap) -> list[tuple[str, bool]]:
    """Apply `map_word_class_to_tags` to each class in `cell`, as in `n; v` or `NOUN/VERB`.

    A comma separates only UPOS tags, since it also occurs in `verb, transitive`.
    """
    if cell not in tag_map.upos_by_tag:
        cell = normalize("NFKC", cell)  # East Asian input methods type full-width letters.
        parts = list(filter(None, re.split(r"\s*[;/|,]\s*", cell)))
        if not all(part in TAG_TO_ID or part in tag_map.upos_by_tag for part in parts):
            parts = re.split(r"\s*[;/|]\s*", cell)
        mapped = [map_word_class_to_tags(part, tag_map) for part in parts]
        if known := [pair for pair in mapped if pair[0]]:
            return list(dict.fromkeys(known))
    return [map_word_class_to_tags(cell, tag_map)]


def _read_readings(
    file: DictionaryFile, tag_map: TagMap, splits: list[SurfaceToken]
) -> Iterator[IndexEntry]:
    """Yield the forms and reading of each analysis, and count each entry in the file's report.

    A form that is split is appended to `splits`, and its words are yielded instead.
    """
    report = file.report
    map_classes = cache(partial(_map_alternative_classes, tag_map=tag_map))

    def read_entry(source_entry: SourceEntry) -> Iterator[IndexEntry]:
        if source_entry is UNFILLED_ROW:
            report.unfilled_count += 1
            return
        if isinstance(source_entry, OmittedEntry):
            report.omitted_entries[source_entry.reason] += 1
            return
        is_used = False
        non_word_classes = []
        unknown_classes = set()
        for entry in source_entry:
            if entry.words:
                is_used = True
                splits.append(SurfaceToken(entry.forms[0], tuple(w.forms[0] for w in entry.words)))
            for forms, word_class, lemma, feats, sense, _ in entry.words or [entry]:
                if word_class in _NON_WORD_CLASSES and word_class not in tag_map.upos_by_tag:
                    non_word_classes.append(word_class)
                    continue
                for tags, is_explicit in map_classes(word_class):
                    if word_class and not (tags or is_known_name(word_class)):
                        unknown_classes.add(word_class)
                    if tags or lemma or feats or sense:
                        is_used = True
                        sense = sense[:_MAX_SENSE_LENGTH]
                        explicit_flag = "1" if is_explicit else ""
                        yield forms, DictionaryReading(tags, lemma, feats, sense, explicit_flag)
        for word_class in unknown_classes:
            report.unknown_word_classes[word_class] += 1
        if is_used:
            report.used_count += 1
            for word_class in non_word_classes:
                report.unused_fields[f"senses of the class {word_class}"] += 1
        elif non_word_classes:
            report.omitted_entries[f"entries of the class {non_word_classes[0]}"] += 1
        else:
            report.omitted_entries["entries with only a part of speech that gives no tag"] += 1

    def read_columns(columns: EntryColumns) -> Iterator[IndexEntry]:
        """Read all `columns` at once if each word class has one set of tags, or else by entry."""
        tags, flags = {}, {}
        for word_class in set(columns.word_classes):
            (tags[word_class], is_explicit), *alternatives = map_classes(word_class)
            flags[word_class] = "1" if is_explicit else ""
            if alternatives or not tags[word_class] or word_class in _NON_WORD_CLASSES:
                return chain.from_iterable(map(read_entry, columns.iter_entries()))
        forms, classes, lemmas, feats, senses = columns
        report.used_count += len(forms)
        senses = [sense[:_MAX_SENSE_LENGTH] for sense in senses]
        fields = (
            map(tags.__getitem__, classes),
            lemmas,
            feats,
            senses,
            map(flags.__getitem__, classes),
        )
        return zip(zip(forms), zip(*fields))

    items = track_progress(
        read_source_entries(file),
        "Reading the lexicon",
        get_item_size=lambda item: len(item.forms) if isinstance(item, EntryColumns) else 1,
    )
    return chain.from_iterable(
        read_columns(item) if isinstance(item, EntryColumns) else read_entry(item) for item in items
    )


def _index_file(file: DictionaryFile, tag_map: TagMap) -> IndexedFile:
    splits: list[SurfaceToken] = []
    index = DictionaryIndex.from_entries(_read_readings(file, tag_map, splits))
    return IndexedFile(index, splits, file.report)


def _check_has_entries(file: DictionaryFile) -> None:
    """Raise an `InputError` that gives the cause if no entry of `file` was used."""
    report = file.report
    if report.used_count:
        return
    if report.unknown_word_classes:
        message = (
            f"no word here has a tag. {report.describe_unknown_word_classes()}. If they are not "
            "parts of speech, add a header with column names such as form, lemma, upos and gloss"
        )
    elif report.omitted_entries:
        message = f"no entry here can be used. Left out: {format_counts(report.omitted_entries)}"
    else:
        message = (
            "no word here has a part of speech. A table needs the columns form and upos, filled"
        )
    raise InputError(message, file.path, 1)


def _check_writing_system(requested: str, files: Sequence[DictionaryFile]) -> None:
    """Raise an `InputError` if some `files` have writing systems, but none has `requested`."""
    files = [file for file in files if file.report.writing_system]
    if files and all(file.report.writing_system.lower() != requested.lower() for file in files):
        report = files[0].report
        codes = ", ".join([report.writing_system, *report.other_writing_systems][:20])
        raise InputError(
            f"--writing-system should be a code that {format_path(files[0].path)} has ({codes}), "
            f"but is {quote_text(requested)}"
        )


def load_dictionary(
    paths: Iterable[PathLike],
    reading: ReadSettings,
    writing_system: str | None = None,
    read_text_sample: Callable[[], str] = str,
    fit_cache: FitCache | None = None,
) -> LoadedDictionary:
    """Read dictionaries in any supported format into one index, and log what each one left out.

    Args:
        paths: The dictionary files.
        reading: The settings that give the encoding and the tag map.
        writing_system: The code to select in each file that has it, or None.
        read_text_sample: Returns the text that other files' writing systems should match.
        fit_cache: The cache for the index of each large file, if any.

    Returns:
        The index of all files.

    Raises:
        InputError: A file is invalid or has no usable entry, or no file has `writing_system`.
    """
    files = [
        DictionaryFile(make_rereadable(path), reading.encoding, writing_system, read_text_sample)
        for path in paths
    ]
    parts = [
        index_file_with_cache(fit_cache, file, reading.load_tag_map(), _index_file)
        for file in files
    ]
    files = [replace(file, report=part.report) for file, part in zip(files, parts)]
    if writing_system:
        _check_writing_system(writing_system, files)
    for file in files:
        _check_has_entries(file)
        file.report.log_messages(file.path)
    index = DictionaryIndex.concatenate(part.dictionary for part in parts)
    splits = [split for part in parts for split in part.splits]
    reports = [file.report for file in files]
    return LoadedDictionary(index.reading_rows, index.form_rows, splits, reports)
