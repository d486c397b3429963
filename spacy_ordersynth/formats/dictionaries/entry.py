"""Defines the input and the output of every dictionary reader."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from ...core.text_io import PathLike
from .report import DictionaryReport


@dataclass(frozen=True)
class DictionaryFile:
    """A dictionary to read.

    Attributes:
        path: A file that can be read twice, or the directory of a CLDF dataset.
        encoding: The encoding of a file that is not Unicode.
        writing_system: The code of the writing system that the user has named, or None.
        read_text_sample: Returns a sample of the text to draft, for selecting a writing system.
        report: Receives what the reader used and left out.
    """

    path: PathLike
    encoding: str | None = None
    writing_system: str | None = None
    read_text_sample: Callable[[], str] = str
    report: DictionaryReport = field(default_factory=DictionaryReport)


class DictionaryEntry(NamedTuple):
    """One analysis of some forms. A field that the dictionary does not specify is empty.

    An affix is written with a hyphen, as in `-ta` and `ka-`, and a clitic with `=`.
    """

    forms: Sequence[str]
    word_class: str = ""  # The part of speech, in the dictionary's own tagset.
    lemma: str = ""
    feats: str = ""
    sense: str = ""  # A gloss or a definition.
    words: Sequence[DictionaryEntry] = ()  # The syntactic words of `forms[0]`, if it has several.


class EntryColumns(NamedTuple):
    """Many entries that each have one analysis of one form, as parallel columns.

    Most rows of a large table take this shape, which is several times faster to process.
    """

    forms: Sequence[str]
    word_classes: Sequence[str]
    lemmas: Sequence[str]
    feats: Sequence[str]
    senses: Sequence[str]

    def iter_texts(self) -> Iterator[str]:
        """Yield the cells that have free text."""
        return chain(self.forms, set(self.word_classes), self.lemmas, self.senses)

    def iter_entries(self) -> Iterator[list[DictionaryEntry]]:
        """Yield the analyses of each entry."""
        form_lists = ([form] for form in self.forms)
        return ([entry] for entry in map(DictionaryEntry, form_lists, *self[1:]))


class OmittedEntry(NamedTuple):
    """An entry that gives no analysis. `reason` is a plural phrase, as in `deleted entries`."""

    reason: str


# One entry, record or row of a file: its analyses, or the reason why it has none.
type SourceEntry = list[DictionaryEntry] | OmittedEntry

NO_FORM = OmittedEntry("entries with no form")
NO_MAIN_ENTRY = OmittedEntry("variants whose main entry is missing")
UNFILLED_ROW = OmittedEntry("rows that are not filled in")
