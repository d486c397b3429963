"""Reads a CLDF dictionary or word list, using the columns that its metadata specifies."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.text_io import PathLike
from ..cldf_dataset import open_cldf_dataset
from .entry import DictionaryEntry, DictionaryFile, OmittedEntry, SourceEntry
from .report import DictionaryReport
from .writing_systems import select_writing_system

# CLDF has no term for variants or citation forms, so their columns are recognized by name.
_VARIANT_COLUMN = re.compile(r"variant|alternat\w*_(form|spelling|pronou?nciation)", re.IGNORECASE)

_Row = defaultdict[str, list[str]]  # The values of each CLDF term.


def _find_metadata(path: Path) -> Path:
    if not path.is_dir():
        return path
    candidates = sorted(path.glob("*metadata.json")) or sorted(path.glob("cldf/*metadata.json"))
    if not candidates:
        message = (
            "expected a CLDF dictionary, but the directory has no metadata.json. Specify a file"
        )
        raise InputError(message, path)
    return candidates[0]


def is_cldf_dictionary(path: PathLike) -> bool:
    """Return whether `path` is a dataset's directory or its metadata file."""
    return os.path.isdir(path) or str(path).endswith("metadata.json")


def _read_rows(
    dataset: Any, component: str, terms: list[str], report: DictionaryReport
) -> list[_Row]:
    """Return the rows of a table, with a list of values for each of `terms`."""
    if component not in dataset:
        return []
    columns = {term: dataset.get((component, term)) for term in terms}
    term_by_column = {column.name: term for term, column in columns.items() if column}
    rows = []
    for cells in dataset[component]:
        row: _Row = defaultdict(list)
        for name, cell in cells.items():
            items = cell if isinstance(cell, list) else [cell]
            values = [str(item) for item in items if item not in (None, "")]
            if name in term_by_column:
                row[term_by_column[name]] = values
            elif component == "EntryTable" and _VARIANT_COLUMN.match(name):
                row["variant"] += [form for value in values for form in value.split(";")]
            elif component == "EntryTable" and name.lower() == "citation_form":
                row["citation"] = values
            elif values:
                report.unused_fields[f"{component}/{name}"] += 1
        rows.append(row)
    return rows


def _read_entries_and_senses(dataset: Any, report: DictionaryReport) -> list[_Row]:
    """Return the rows of the entries, each with its senses under `description`."""
    entry_terms = ["id", "languageReference", "partOfSpeech"]
    senses = defaultdict(list)
    if "EntryTable" in dataset:
        used_components, reference = ("EntryTable", "SenseTable"), "id"
        entries = _read_rows(dataset, "EntryTable", [*entry_terms, "headword"], report)
        terms = ["id", "entryReference", "description"]
        for row in _read_rows(dataset, "SenseTable", terms, report):
            for entry_id in row["entryReference"]:
                senses[entry_id].append("; ".join(row["description"]))
    elif "FormTable" in dataset:
        used_components, reference = ("FormTable", "ParameterTable"), "parameterReference"
        entries = _read_rows(dataset, "FormTable", [*entry_terms, "form", reference], report)
        for row in _read_rows(dataset, "ParameterTable", ["id", "name"], report):
            senses["".join(row["id"])] += row["name"]
    else:
        raise ValueError(
            "a lexicon needs an EntryTable or a FormTable, but the dataset has neither"
        )
    for entry in entries:
        entry["description"] = [sense for key in entry[reference] for sense in senses.get(key, ())]
    for key in senses.keys() - {key for entry in entries for key in entry[reference]}:
        report.unused_fields["senses of no entry"] += len(senses[key])
    used_tables = [dataset.get(component) for component in used_components]
    report.unused_fields.update(
        f"the table {table.url}" for table in dataset.tables if table not in used_tables
    )
    return entries


def read_cldf_dictionary(file: DictionaryFile) -> Iterator[SourceEntry]:
    """Yield the analyses of each entry, in the language that matches the text.

    Raises:
        InputError: The dataset is invalid, or has no table of entries or forms.
    """
    file.report.formats.append("CLDF")
    with open_cldf_dataset(_find_metadata(Path(file.path))) as dataset:
        rows = _read_entries_and_senses(dataset, file.report)
    forms_by_language = defaultdict[str, list[str]](list)
    for row in rows:
        row["form"] += row["citation"] + row["headword"] + row["variant"]
        for code in row["languageReference"]:
            forms_by_language[code] += row["form"]
    language = select_writing_system(file, forms_by_language)
    for row in rows:
        if language not in (row["languageReference"] or [language]):
            yield OmittedEntry(f"entries whose language is not {language}")
            continue
        yield [
            DictionaryEntry(row["form"], word_class, "".join(row["form"][:1]), "", sense)
            for word_class in row["partOfSpeech"] or [""]
            for sense in row["description"] or [""]
        ]
