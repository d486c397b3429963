"""Reads a dictionary in LIFT, the XML format that FLEx, WeSay and Lexique Pro export."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...core.progress import track_progress
from ..xml_file import XmlFile, get_element_text
from .cross_references import LinkedEntry, resolve_variants
from .entry import NO_FORM, DictionaryEntry, DictionaryFile, OmittedEntry, SourceEntry
from .feats import convert_description_to_feats
from .writing_systems import select_writing_system

_TEMPLATE_BY_MORPH_TYPE = {
    "prefix": "{}-", "prefixing interfix": "{}-", "suffix": "-{}", "suffixing interfix": "-{}",
    "proclitic": "{}=", "enclitic": "={}",
}  # fmt: skip
_NONCONCATENATIVE_TYPES = ("infix", "infixing interfix", "circumfix", "simulfix", "suprafix")
_AUDIO_CODE = re.compile(r"-Zxxx\b|-x-audio\b", re.IGNORECASE)
_ENGLISH_CODE = re.compile(r"eng?(-|$)")
_FORM_PARENTS = ("citation", "lexical-unit", "variant")
_MAIN_ENTRY_RELATIONS = ("_component-lexeme", "main")


def _get_text(form: Element) -> str:
    """Return the text of a `form` or a `gloss`, without its annotations."""
    text = form.find("text")
    return (form.text or "").strip() if text is None else get_element_text(text)


def _list_forms(entry: Element) -> list[Element]:
    parents = (parent for tag in _FORM_PARENTS for parent in entry.findall(tag))
    return [form for parent in parents for form in parent.findall("form")]


def _describe_element(element: Element) -> str:
    qualifier = element.get("lang") or element.get("name") or element.get("type")
    return f"{element.tag}[{qualifier}]" if qualifier else element.tag


class _EntryParser:
    """Parses one `entry` element, and tracks which of its descendants were used."""

    def __init__(self, entry: Element, writing_system: str) -> None:
        self._entry = entry
        self._writing_system = writing_system
        self._used = {entry}

    def _read_trait(self, parent: Element, *names: str) -> str:
        for trait in parent.findall("trait"):
            if trait.get("name") in names:
                self._used.add(trait)
                return trait.get("value", "")
        return ""

    def _read_forms(self, parent: Element, morph_type: str) -> list[str]:
        """Return the forms of `parent` in the writing system, with an affix's boundary mark."""
        texts = []
        for form in parent.findall("form") if morph_type not in _NONCONCATENATIVE_TYPES else ():
            self._used.add(parent)
            text = _get_text(form)
            if form.get("lang", "") == self._writing_system and text.strip("-=*"):
                self._used.add(form)
                # Without a morph type, only the form's own hyphen identifies an affix.
                text = text.strip("-=*") if morph_type else text.strip("*")
                texts.append(_TEMPLATE_BY_MORPH_TYPE.get(morph_type, "{}").format(text))
        return texts

    def _read_gloss(self, sense: Element) -> str:
        """Return the glosses, or else the definition. English is preferred to other languages."""
        forms = [
            *sense.findall("gloss"),
            *(f for parent in sense.findall("definition") for f in parent.findall("form")),
        ]
        forms = [f for f in forms if _get_text(f) and not _AUDIO_CODE.search(f.get("lang", ""))]
        if not forms:
            return ""
        best = max(forms, key=lambda form: bool(_ENGLISH_CODE.match(form.get("lang", ""))))
        selected = [form for form in forms if _describe_element(form) == _describe_element(best)]
        self._used.update(selected)
        if best.tag == "form":
            self._used.update(sense.findall("definition"))
        return "; ".join(map(_get_text, selected))

    def _read_senses(
        self, sense: Element, parent_class: str, is_affix: bool
    ) -> Iterator[tuple[str, DictionaryEntry]]:
        """Yield the id and analysis of `sense` and its subsenses, which inherit its class."""
        self._used.add(sense)
        word_class = parent_class
        # The category of an affix is that of its host.
        if not is_affix and (info := sense.find("grammatical-info")) is not None:
            self._used.add(info)
            word_class = info.get("value") or parent_class
        gloss = self._read_gloss(sense)
        subsenses = [
            pair
            for subsense in sense
            if subsense.tag in ("subsense", "sense")
            for pair in self._read_senses(subsense, word_class, is_affix)
        ]
        if gloss or not subsenses:
            yield sense.get("id", ""), DictionaryEntry((), word_class, sense=gloss)
        else:
            yield from ((sense.get("id", ""), analysis) for _, analysis in subsenses)
        yield from subsenses

    def _read_main_entries(self) -> Iterator[tuple[str, str]]:
        """Yield the id of each main entry or sense, and the FEATS of this variant of it."""
        for relation in self._entry.findall("relation"):
            is_complex_form = relation.find("trait[@name='complex-form-type']") is not None
            if relation.get("type") in _MAIN_ENTRY_RELATIONS and not is_complex_form:
                variant_type = self._read_trait(relation, "variant-type")
                if variant_type or self._entry.find("sense") is None:
                    self._used.add(relation)
                    yield relation.get("ref", ""), convert_description_to_feats(variant_type)

    def parse_entry(self) -> LinkedEntry | OmittedEntry:
        """Return the entry with its references to main entries, or the reason to omit it."""
        entry = self._entry
        if entry.get("dateDeleted"):
            return OmittedEntry("deleted entries")
        morph_type = self._read_trait(entry, "morph-type", "MorphType").lower()
        headwords = [*entry.findall("citation"), *entry.findall("lexical-unit")]
        forms = [form for headword in headwords for form in self._read_forms(headword, morph_type)]
        inflected_forms = []
        for variant in entry.findall("variant"):
            variant_type = self._read_trait(variant, "morph-type", "MorphType").lower()
            variant_forms = self._read_forms(variant, variant_type or morph_type)
            if feats := convert_description_to_feats(self._read_trait(variant, "paradigm")):
                inflected_forms += [(form, feats) for form in variant_forms]
            else:
                forms += variant_forms
        if not forms:
            if morph_type in _NONCONCATENATIVE_TYPES:
                return OmittedEntry(f"entries of the morph type {morph_type}")
            if any(_get_text(form) for form in _list_forms(entry)):
                return OmittedEntry(f"entries with no form in {self._writing_system}")
            return NO_FORM
        linked = LinkedEntry(list(dict.fromkeys(forms)), list(self._read_main_entries()))
        linked.keys = [entry.get("id", ""), entry.get("guid", "")]
        for sense in entry.findall("sense"):
            for sense_id, analysis in self._read_senses(sense, "", morph_type.endswith("fix")):
                linked.senses_by_key.setdefault(sense_id, []).append(analysis)
                linked.add_sense(analysis, inflected_forms)
        return linked

    def count_unused_fields(self, counts: Counter[str]) -> None:
        """Count each outermost element that `parse_entry` did not use."""
        for parent in filter(self._used.__contains__, self._entry.iter()):
            prefix = "" if parent.tag in ("entry", "sense", "subsense") else f"{parent.tag}/"
            counts.update(
                prefix + _describe_element(child)
                for child in parent
                if child not in self._used and child.tag != "text"
            )


class _ParsedEntries(NamedTuple):
    """The entries in `writing_system`, and the forms in every system but those of audio files."""

    writing_system: str
    entries: list[LinkedEntry | OmittedEntry]
    unused_fields: Counter[str]
    forms_by_code: dict[str, list[str]]


def _parse_entries(document: XmlFile, writing_system: str | None) -> _ParsedEntries:
    """Parse all entries. If `writing_system` is None, that of the first form is used."""
    entries: list[LinkedEntry | OmittedEntry] = []
    unused_fields: Counter[str] = Counter()
    forms_by_code: dict[str, list[str]] = defaultdict(list)
    for element in track_progress(document.iter_elements({"entry"}), "Reading the lexicon"):
        for form in _list_forms(element):
            code, text = form.get("lang", ""), _get_text(form)
            if text and (code in forms_by_code or not _AUDIO_CODE.search(code)):
                forms_by_code[code].append(text)
        if writing_system is None and forms_by_code:
            writing_system = next(iter(forms_by_code))
        parser = _EntryParser(element, writing_system or "")
        entries.append(parser.parse_entry())
        if isinstance(entries[-1], LinkedEntry):
            parser.count_unused_fields(unused_fields)
        element.clear()
    return _ParsedEntries(writing_system or "", entries, unused_fields, forms_by_code)


def read_lift(file: DictionaryFile) -> Iterator[SourceEntry]:
    """Yield the analyses of each entry, in the writing system that matches the text.

    Raises:
        InputError: The XML is not well-formed.
    """
    file.report.formats.append("LIFT")
    document = XmlFile(file.path, file.encoding)
    parsed = _parse_entries(document, None)
    writing_system = select_writing_system(file, parsed.forms_by_code)
    if writing_system != parsed.writing_system:
        parsed = _parse_entries(document, writing_system)
    file.report.unused_fields.update(parsed.unused_fields)
    return resolve_variants(parsed.entries)
