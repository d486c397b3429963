"""Indexes the readings of a dictionary's forms as sorted strings.

Strings take a third of the memory of objects and load quickly. Sorting groups related forms.
"""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import batched, chain, takewhile
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import regex

from ...formats.models.archive import Arrays
from ...formats.text.characters import (
    fold_variants,
    has_ignored_characters,
    normalize_apostrophes,
    to_lowercase,
)

# Dictionaries add diacritics for stress, length, tone and vowels, which texts often omit.
_DIACRITICS = re.compile("[\u0300-\u036f\u0591-\u05bd\u05c1\u05c2\u0640\u064b-\u0652\u0670]")
_AFTER_KEY = re.compile(r"\t.*")
_SEARCH_BATCH_ROWS = 50_000
_INDEXING_BATCH_ENTRIES = 2000


class DictionaryReading(NamedTuple):
    """One analysis of a form. A field that the dictionary does not give is empty."""

    tags: str  # The space-separated tags that the part of speech allows, most likely first.
    lemma: str = ""
    feats: str = ""
    sense: str = ""
    has_explicit_upos: str = ""  # "1" if the tag was given as UPOS. All fields are stored as text.

    def is_headword(self, form: str) -> bool:
        """Return whether the lemma is missing, or equals `form` after `fold_form`."""
        return fold_form(self.lemma or form) == fold_form(form)


# Some forms, and the fields of their `DictionaryReading`.
type IndexEntry = tuple[Sequence[str], Sequence[str]]


def normalize_orthography(form: str) -> str:
    """Return `form` in NFC, with normalized apostrophes."""
    return form if form.isascii() else normalize_apostrophes(normalize("NFC", form))


def fold_form(form: str) -> str:
    """Return the lookup key of `form`: lower case, without diacritics, joiners or variants."""
    if form.isascii():
        return form.lower()
    return _DIACRITICS.sub("", normalize("NFD", fold_variants(form.lower()))) or form


def _collapse_whitespace(text: str) -> str:
    return text if text.isprintable() else " ".join(text.split())


def _format_form_rows(forms: Sequence[str], reading_indices: Iterable[int]) -> list[str]:
    """Return the row of each of `forms`. Folding them as one text is several times faster."""
    text = "\n".join(forms)
    keys = map(fold_form, forms) if has_ignored_characters(text) else fold_form(text).split("\n")
    return [
        f"{key}\t{form}\t{index:x}" if key and key != form else f"{form}\t\t{index:x}"
        for key, form, index in zip(keys, forms, reading_indices)
    ]


def _format_reading_rows(readings: Sequence[Sequence[str]]) -> Iterator[str]:
    if "".join(chain.from_iterable(readings)).isprintable():
        return map("\t".join, readings)
    return ("\t".join(map(_collapse_whitespace, reading)) for reading in readings)


def _shift_reading_indices(form_rows: Sequence[str], offset: int) -> Sequence[str]:
    if not offset:
        return form_rows
    fields = (row.rpartition("\t") for row in form_rows)
    return [f"{start}\t{int(index, 16) + offset:x}" for start, _, index in fields]


@dataclass(frozen=True, eq=False)
class DictionaryIndex:
    """A dictionary with one row per reading, and one row per form of each reading."""

    reading_rows: Sequence[str]  # The tab-separated fields of a `DictionaryReading`.
    # Sorted and tab-separated: the key, the form if it differs, and the reading's index in hex.
    form_rows: Sequence[str]

    @classmethod
    def from_entries(cls, entries: Iterable[IndexEntry]) -> DictionaryIndex:
        """Build an index from `entries`, which are pairs of forms and their reading."""
        readings: list[str] = []
        rows = []
        for batch in batched(entries, _INDEXING_BATCH_ENTRIES, strict=False):
            form_lists, batch_readings = zip(*batch)
            indices = [
                index for index, forms in enumerate(form_lists, len(readings)) for _ in forms
            ]
            forms = list(chain.from_iterable(form_lists))
            is_printable = "".join(forms).isprintable()
            text = "\n".join(forms if is_printable else map(_collapse_whitespace, forms))
            rows += _format_form_rows(normalize_orthography(text).split("\n"), indices)
            readings += _format_reading_rows(batch_readings)
        rows.sort()
        return cls(readings, rows)

    @staticmethod
    def concatenate(parts: Iterable[DictionaryIndex]) -> DictionaryIndex:
        """Return the index that `from_entries` builds from the entries of all `parts`."""
        readings: list[str] = []
        rows: list[str] = []
        for part in parts:
            rows += _shift_reading_indices(part.form_rows, len(readings))
            readings += part.reading_rows
        rows.sort()
        return DictionaryIndex(readings, rows)

    def get_digest_content(self) -> object:
        """Return the state that `compute_digest` reads. Arrays are hashed faster than lists."""
        return self.serialize()

    def get_form_row(self, row_index: int) -> tuple[str, str, int]:
        """Return the key, the form and the reading index in the row `row_index`."""
        key, form, reading_index = self.form_rows[row_index].split("\t")
        return key, form or key, int(reading_index, 16)

    def get_reading(self, reading_index: int) -> DictionaryReading:
        return DictionaryReading(*self.reading_rows[reading_index].split("\t"))

    def find_insertion_index(self, prefix: str) -> int:
        """Return the index of the first row that sorts at or after `prefix`."""
        return bisect_left(self.form_rows, prefix)

    def find_rows_by_prefix(self, prefix: str) -> Iterator[int]:
        """Yield the indices of the rows that start with `prefix`."""
        row_indices = range(self.find_insertion_index(prefix), len(self.form_rows))
        return takewhile(
            lambda row_index: self.form_rows[row_index].startswith(prefix), row_indices
        )

    def _find_rows_by_form(self, form: str) -> list[int]:
        """Return the indices of the rows with the key of `form`. In Turkish, `I` stands for `ı`."""
        row_indices = list(self.find_rows_by_prefix(fold_form(form) + "\t"))
        if not row_indices and "I" in form:
            return self._find_rows_by_form(form.replace("I", "ı"))
        return row_indices

    def has_form(self, form: str) -> bool:
        """Return whether `form` is listed, ignoring case and diacritics."""
        return bool(self._find_rows_by_form(form))

    def find_spelling_variants(self, form: str) -> list[tuple[str, DictionaryReading]]:
        """Return each listed form with the key of `form`, and its reading, in file order."""
        rows = sorted(map(self.get_form_row, self._find_rows_by_form(form)), key=lambda row: row[2])
        return [
            (listed_form, self.get_reading(reading_index)) for _, listed_form, reading_index in rows
        ]

    def lookup_form(self, form: str) -> tuple[list[DictionaryReading], bool]:
        """Return the readings of `form`, and whether they match its spelling with diacritics.

        A capitalized `form` may start a sentence, so its lowercase spelling also matches. A
        spelling with other joiners or variant letters matches if `form` itself is not listed.
        """
        variants = self.find_spelling_variants(form)
        spelling = normalize_orthography(form)
        spellings = {spelling, to_lowercase(spelling), spelling.lower(), spelling.capitalize()}
        spellings.add(to_lowercase(spelling.replace("I", "ı")))
        if spelling.islower():
            spellings = {spelling}
        exact = [reading for listed_form, reading in variants if listed_form in spellings]
        if variants and not exact:
            folded_spellings = set(map(fold_variants, spellings))
            exact = [r for listed, r in variants if fold_variants(listed) in folded_spellings]
        if exact:
            return list(dict.fromkeys(exact)), True
        return list(dict.fromkeys(reading for _, reading in variants)), False

    def _iter_row_texts(self) -> Iterator[tuple[int, str]]:
        """Yield each batch's first row index, and its rows as lines."""
        for start in range(0, len(self.form_rows), _SEARCH_BATCH_ROWS):
            yield start, "\n".join(self.form_rows[start : start + _SEARCH_BATCH_ROWS])

    @cached_property
    def _key_characters(self) -> str:
        keys = (_AFTER_KEY.sub("", text) for _, text in self._iter_row_texts())
        return "".join(set().union(*keys) - {"\n"})

    def find_rows_by_characters(self, character_class: str) -> Iterator[int]:
        """Yield the indices of the rows whose keys have a character of a `regex` class."""
        characters = re.escape("".join(regex.findall(character_class, self._key_characters)))
        for row_index, text in self._iter_row_texts() if characters else ():
            offset = 0
            for match in re.finditer(rf"(?m)^[^\t\n{characters}]*+[{characters}]", text):
                row_index += text.count("\n", offset, match.start())
                offset = match.start()
                yield row_index

    @cached_property
    def has_affixes(self) -> bool:
        keys = (self.get_form_row(index)[0] for index in self.find_rows_by_characters("[-=]"))
        return any(key != key.strip("-=") for key in keys)

    def has_field_values(self, field: str) -> bool:
        """Return whether any reading has a value in `field`, such as `lemma`."""
        pattern = re.compile(r"[^\t]*\t" * DictionaryReading._fields.index(field) + r"[^\t]")
        return any(map(pattern.match, self.reading_rows))

    def serialize(self) -> Arrays:
        """Return the arrays that represent the dictionary in an archive."""
        parts = {"lexicon.readings": self.reading_rows, "lexicon.forms": self.form_rows}
        return {name: serialize_lines(rows) for name, rows in parts.items()}

    @classmethod
    def deserialize(cls, arrays: Arrays) -> DictionaryIndex:
        """Rebuild a dictionary from the output of `serialize`."""
        reading_rows = deserialize_lines(arrays["lexicon.readings"])
        if "lexicon.stale_forms" not in arrays:
            return cls(reading_rows, deserialize_lines(arrays["lexicon.forms"]))
        # An earlier release computed the keys with another `fold_form`.
        stale = cls(reading_rows, deserialize_lines(arrays["lexicon.stale_forms"]))
        stale_rows = list(map(stale.get_form_row, range(len(stale.form_rows))))
        rows = _format_form_rows([row[1] for row in stale_rows], (row[2] for row in stale_rows))
        return cls(reading_rows, sorted(rows))


def serialize_lines(lines: Iterable[str]) -> np.ndarray:
    """Return lines of text as an array of bytes."""
    return np.frombuffer("\n".join(lines).encode(errors="replace"), np.uint8)


def deserialize_lines(array: np.ndarray) -> list[str]:
    """Reverse `serialize_lines`."""
    return array.tobytes().decode().split("\n") if len(array) else []
