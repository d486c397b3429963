"""Reads the World Atlas of Language Structures (WALS) in the CLDF format."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from langcodes.data_dicts import MACROLANGUAGES

from ...core.errors import InputError, format_suggestions
from ...core.text_io import PathLike, read_lines
from ...corpus.language_codes import normalize_language_code

# Søgaard and Wulff leave out features 1 to 20, which they take as the phonological ones.
_FIRST_CHAPTER = 21


@dataclass(frozen=True)
class WalsLanguage:
    """Holds one language of WALS, and its feature values by feature id."""

    wals_id: str
    name: str
    codes: tuple[str, ...]  # ISO 639-3 and Glottolog
    lineage: tuple[str, str, str]  # genus, subfamily, family
    features: dict[str, str] = field(default_factory=dict)


def _read_csv_rows(path: Path, columns: tuple[str, ...]) -> Iterator[dict[str, str]]:
    """Yield the rows of a CSV file that must have `columns`, keyed by lower-case column name.

    The delimiter is detected, because a spreadsheet may have saved the file with another one.
    """
    lines = [line + "\n" for line in read_lines(path)]
    header_line = next((line for line in lines if line.strip()), "")
    reader = csv.reader(lines, delimiter=max(",;\t", key=header_line.count), skipinitialspace=True)
    try:
        rows = ([cell.strip() for cell in row] for row in reader if "".join(row).strip())
        names = [name.lower() for name in next(rows, [])]
        if missing := [name for name in columns if name.lower() not in names]:
            raise InputError(f"expected a CLDF table with the column {missing[0]}", path, 1)
        yield from (defaultdict(str, zip(names, row)) for row in rows)
    except csv.Error as error:
        raise InputError(f"bad CSV: {error}", path, reader.line_num) from None


def _parse_language_row(row: dict[str, str]) -> WalsLanguage:
    codes = " ".join(row[column] for column in ("iso639p3code", "iso_codes", "glottocode"))
    lineage = row["genus"], row["subfamily"], row["family"]
    return WalsLanguage(row["id"], row["name"], tuple(codes.split()), lineage)


def _get_macrolanguage(code: str) -> str:
    """Return the macrolanguage, such as `no` for `nob`. WALS may list only a related variety."""
    return MACROLANGUAGES.get(normalize_language_code(code), normalize_language_code(code))


class WalsDatabase:
    """Holds the languages of WALS, read from a directory in the CLDF format."""

    def __init__(self, directory: PathLike) -> None:
        self.directory = (
            Path(directory, "cldf") if Path(directory, "cldf").is_dir() else Path(directory)
        )
        language_rows = _read_csv_rows(
            self.directory / "languages.csv", ("ID", "Name", "Family", "Genus")
        )
        self.languages = {row["id"]: _parse_language_row(row) for row in language_rows}
        value_columns = ("Language_ID", "Parameter_ID", "Value")
        for row in _read_csv_rows(self.directory / "values.csv", value_columns):
            chapter = re.match("[0-9]{1,4}", row["parameter_id"])
            language = self.languages.get(row["language_id"])
            if language and chapter and int(chapter[0]) >= _FIRST_CHAPTER:
                language.features[row["parameter_id"]] = row["value"]

    def find_language(self, name: str) -> WalsLanguage:
        """Return the language with `name` as its ISO code, Glottocode, name or `wals:ID`.

        Of several dialects, the one with the most features is returned.

        Raises:
            InputError: If no language matches.
        """
        query, languages = name.strip().lower(), self.languages.values()
        for is_match in (
            lambda entry: query in (entry.name.lower(), "wals:" + entry.wals_id, *entry.codes),
            lambda entry: (
                normalize_language_code(query) in map(normalize_language_code, entry.codes)
            ),
            lambda entry: _get_macrolanguage(query) in map(_get_macrolanguage, entry.codes),
        ):
            if candidates := list(filter(is_match, languages)):
                return max(candidates, key=lambda language: len(language.features))
        suggestions = format_suggestions(
            name,
            (known_name for entry in languages for known_name in (entry.name, *entry.codes[:1])),
        )
        message = f"WALS has no language with the code or name {name!r}.{suggestions}"
        raise InputError(message, self.directory / "languages.csv")
