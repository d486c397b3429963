"""Reads a Wiktionary extract, whose rows have forms separated by `|` and then senses in HTML."""

import html
import re
from collections.abc import Iterator, Sequence

from ..tables.table import Table
from .definitions import parse_inflection
from .entry import DictionaryEntry, OmittedEntry, SourceEntry
from .report import DictionaryReport

_PART_OF_SPEECH = re.compile(r"<i>([^<]*)</i>(?:<br><ol>(.*?)</ol>)?")
_SENSE = re.compile(r"<li>(.*?)</li>")
_MARKUP = re.compile(r"<[^>]*>")
_OBSOLETE = re.compile(r"\([^)]*\b(?:obsolete|archaic|rare|dated)\b")
_MAX_SENSES = 3


def select_main_senses(senses: Sequence[str], report: DictionaryReport) -> Sequence[str]:
    """Return the first few `senses` that are not obsolete, and count the others in `report`."""
    current = [sense for sense in senses if not _OBSOLETE.match(sense)] or senses
    report.unused_fields["obsolete or rare senses"] += len(senses) - len(current)
    report.unused_fields[f"senses after the first {_MAX_SENSES}"] += len(current[_MAX_SENSES:])
    return current[:_MAX_SENSES]


def is_wiktionary_row(cells: Sequence[str]) -> bool:
    """Return whether the second of `cells` starts with a part of speech in HTML."""
    return len(cells) > 1 and bool(_PART_OF_SPEECH.match(cells[1]))


def read_wiktionary(table: Table, report: DictionaryReport) -> Iterator[SourceEntry]:
    """Yield, for each row, an analysis for each part of speech.

    Raises:
        InputError: As for `Table.iter_rows`.
    """
    report.formats.append("a Wiktionary extract")
    for headwords, *body in (row.cells for row in table.iter_rows() if row.cells):
        forms = headwords.split("|")
        analyses = []
        for word_class, sense_list in _PART_OF_SPEECH.findall(" ".join(body)):
            texts = [html.unescape(_MARKUP.sub("", sense)) for sense in _SENSE.findall(sense_list)]
            senses = select_main_senses(texts, report)
            sense = "; ".join(senses)
            if senses and (inflection := parse_inflection(senses[0])):
                lemma, feats = inflection
                analyses.append(DictionaryEntry(forms[:1], word_class, lemma, feats, sense))
                report.unused_fields["forms of an inflected form"] += len(forms) - 1
            else:
                analyses.append(DictionaryEntry(forms, word_class, forms[0], "", sense))
        yield analyses or OmittedEntry("entries with no part of speech")
