"""Reads a Toolbox dictionary with Multi-Dictionary Formatter (MDF) markers."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...core.errors import InputError
from ...core.text_io import read_lines
from ..interlinear.format_signatures import TOOLBOX_FIELD_PATTERN
from ..interlinear.toolbox import parse_toolbox_fields
from .cross_references import LinkedEntry, resolve_variants
from .entry import NO_FORM, DictionaryEntry, DictionaryFile, OmittedEntry, SourceEntry
from .feats import convert_description_to_feats
from .headwords import HeadwordParser
from .report import DictionaryReport

# The MDF markers, and some common alternatives. Class and sense markers are in order of preference.
_RECORD_MARKERS = ("lx", "lex")
_VARIANT_MARKERS = ("va", "alt", "a")
_CLASS_MARKERS = ("ps", "pos", "pn")
_SENSE_MARKERS = ("ge", "gl", "g", "de", "dn", "gn", "re", "dr", "gr")
# FLEx exports these markers with the code of a writing system, as in `\ps_en` and `\g_Spa`.
_SUFFIXED_MARKER = re.compile(r"(ps|g|d)_([\w-]+)")
_MDF_MARKERS_BY_PREFIX = {"ps": ("ps", "pn"), "g": ("ge", "gn"), "d": ("de", "dn")}
_INTERLINEAR_MARKERS = {"tx", "mb", "t", "m"}
# The fixed paradigm fields of MDF 2. Its fourth person is the non-animate third person.
_PARADIGM_MARKER = re.compile(r"sg|pl|rd|[1-4][sdp]|1[ei]")
_LABEL_BY_MARKER = {"rd": "", "1e": "1pe", "1i": "1pi", "4s": "3s", "4d": "3d", "4p": "3p"}
_STYLE_CODE = re.compile(r"\|\w+\{([^{}]*)\}|\b(?:f[vnrels]|u[cbli]|sc):(?=\S)")
_HOMOGRAPH_NUMBER = re.compile(r"[ _]?(\d+)$")

_Field = tuple[str, str]  # A marker and its text.


@dataclass
class _Sense:
    """The fields of one sense. `inherited_class` is the previous sense's part of speech."""

    inherited_class: str = ""
    texts_by_marker: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def find_marker(self, markers: Sequence[str]) -> str:
        """Return the first of `markers` that this sense has, or ""."""
        return next((marker for marker in markers if marker in self.texts_by_marker), "")

    def join_texts(self, markers: Sequence[str]) -> str:
        """Return the text of the first of `markers` that this sense has, or ""."""
        return "; ".join(self.texts_by_marker.get(self.find_marker(markers), ()))

    @property
    def word_class(self) -> str:
        return self.join_texts(_CLASS_MARKERS) or self.inherited_class

    def is_ended_by(self, marker: str) -> bool:
        """Return whether `marker` starts another sense. `\\sn` may be above or below `\\ps`."""
        has_gloss = bool(self.find_marker(_SENSE_MARKERS))
        if marker in _CLASS_MARKERS:
            return marker in self.texts_by_marker or (has_gloss and bool(self.inherited_class))
        return marker == "sn" and has_gloss


def _split_forms(text: str, separators: str = ";,") -> list[str]:
    """Return the forms in a field. A tilde marks a stem that takes a prefix."""
    parts = re.split(f"[{separators}]", _STYLE_CODE.sub(lambda match: match[1] or "", text))
    return [form for part in parts if (form := part.strip("~ "))]


def _map_suffixed_markers(markers: Sequence[str]) -> dict[str, str]:
    """Return the MDF equivalents of FLEx's `markers`, for English and the first other language."""
    marker_by_mdf_marker: dict[str, str] = {}
    for match in filter(None, map(_SUFFIXED_MARKER.fullmatch, markers)):
        english_marker, national_marker = _MDF_MARKERS_BY_PREFIX[match[1]]
        is_english = match[2].lower() in ("en", "eng")
        marker_by_mdf_marker.setdefault(english_marker if is_english else national_marker, match[0])
    return {marker: mdf_marker for mdf_marker, marker in marker_by_mdf_marker.items()}


def _format_key(headword: str, homograph_number: str) -> str:
    return f"{headword}\t{homograph_number}"


def _parse_references(text: str) -> Iterator[tuple[str, str]]:
    """Yield the keys that a `\\mn` field may refer to. A final digit may also mark a tone."""
    for headword in _split_forms(text):
        yield headword, ""
        if number := _HOMOGRAPH_NUMBER.search(headword):
            yield _format_key(headword[: number.start()], number[1]), ""


def _add_senses(
    entry: LinkedEntry,
    senses: Sequence[_Sense],
    paradigms: dict[str, list[tuple[str, str]]],
    unused_fields: Counter[str],
) -> None:
    """Add `senses` to `entry`. `paradigms` has the inflected forms by class, or "" for any."""
    for sense in senses:
        used = sense.find_marker(_CLASS_MARKERS), sense.find_marker(_SENSE_MARKERS)
        for marker, texts in sense.texts_by_marker.items():
            if marker not in used:
                unused_fields[f"\\{marker}"] += len(texts)
        if any(used) or (paradigms and len(senses) == 1):
            keys = dict.fromkeys(["", sense.word_class])
            inflected_forms = [pair for key in keys for pair in paradigms.get(key, ())]
            gloss = sense.join_texts(_SENSE_MARKERS)
            entry.add_sense(DictionaryEntry((), sense.word_class, sense=gloss), inflected_forms)


def _parse_record(fields: Sequence[_Field], report: DictionaryReport) -> LinkedEntry | OmittedEntry:
    """Parse an entry or a subentry, whose first field is its headword."""
    headwords = _split_forms(fields[0][1], ";")
    entry = LinkedEntry(list(headwords), keys=list(headwords))
    citation_forms: list[str] = []
    senses = [_Sense()]
    paradigms = defaultdict[str, list[tuple[str, str]]](list)
    paradigm_label = ""
    for marker, text in fields[1:]:
        if senses[-1].is_ended_by(marker):
            senses.append(_Sense(senses[-1].word_class))
        if marker in _CLASS_MARKERS or marker in _SENSE_MARKERS:
            senses[-1].texts_by_marker[marker].append(text)
        elif marker == "lc":
            citation_forms += _split_forms(text)
        elif marker in _VARIANT_MARKERS:
            entry.forms += _split_forms(text)
        elif marker == "hm":
            entry.keys += [_format_key(headword, text) for headword in headwords]
        elif marker == "mn":
            entry.references += _parse_references(text)
        elif marker == "pdl":
            paradigm_label = text
        elif marker == "pdv" or _PARADIGM_MARKER.fullmatch(marker):
            label = paradigm_label if marker == "pdv" else _LABEL_BY_MARKER.get(marker, marker)
            feats = convert_description_to_feats(label)
            if label and not feats:
                report.unknown_labels[label] += 1
            paradigms[senses[-1].word_class] += [(form, feats) for form in _split_forms(text)]
        elif marker != "sn":
            report.unused_fields[f"\\{marker}"] += 1
    entry.keys += citation_forms
    entry.forms = list(dict.fromkeys([*citation_forms, *entry.forms]))
    _add_senses(entry, senses, paradigms, report.unused_fields)
    # In an entry with a part of speech, `\mn` may refer to a related word or phrase.
    if entry.references and any(sense.word_class for sense in entry.senses):
        report.unused_fields["\\mn"] += sum(marker == "mn" for marker, _ in fields)
        entry.references = []
    return entry if entry.forms else NO_FORM


def is_toolbox(first_lines: Sequence[str]) -> bool:
    """Return whether the first line, or most of `first_lines`, start with a backslash marker."""
    has_marker = [bool(TOOLBOX_FIELD_PATTERN.match(line)) for line in first_lines if line]
    return bool(has_marker) and (has_marker[0] or 2 * sum(has_marker) > len(has_marker))


def read_toolbox_dictionary(file: DictionaryFile) -> Iterator[SourceEntry]:
    """Yield the analyses of each entry and subentry of `file`.

    Raises:
        InputError: The file is unreadable, or is an interlinear text.
    """
    file.report.formats.append("Toolbox")
    fields = parse_toolbox_fields(read_lines(file.path, file.encoding))
    markers = list(dict.fromkeys(marker for marker, _, _ in fields))
    record_markers = [marker for marker in markers if marker in _RECORD_MARKERS]
    if not record_markers and _INTERLINEAR_MARKERS.intersection(markers):
        message = (
            "expected a dictionary with \\lx fields, but this is an interlinear text from Toolbox. "
            "Pass it as the text to draft"
        )
        raise InputError(message, file.path, fields[0][2])
    # In a database of another type, the first marker starts each record.
    headword_markers = {"se", *(record_markers or markers[:1])}
    records: list[list[_Field]] = []
    mdf_markers = _map_suffixed_markers(markers)
    for file_marker, text, _ in fields:
        marker = mdf_markers.get(file_marker, file_marker)
        if marker in headword_markers and (text.strip() or marker != "se"):
            records.append([(marker, text.strip())])
        elif text.strip() and records:
            records[-1].append((marker, text.strip()))
        elif text.strip():
            file.report.unused_fields[f"\\{marker}"] += 1
    entries = resolve_variants([_parse_record(record, file.report) for record in records])
    return map(HeadwordParser(file.read_text_sample).parse_entry, entries)
