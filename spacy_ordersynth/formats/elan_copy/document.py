"""Inserts elements into an ELAN file, and leaves all of its other bytes unchanged."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple
from xml.parsers import expat

from ...core.errors import InputError, quote_text
from ...core.text_io import PathLike
from ..interlinear.elan.document import EXPORTED_TYPES, EXPORTED_WORD_TYPE
from ..xml_file import XmlFile

# The children of the root element, in the order that the schema requires.
_ELEMENT_ORDER = (
    "LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE", "LOCALE", "LANGUAGE",
    "CONSTRAINT", "CONTROLLED_VOCABULARY", "LEXICON_REF", "REF_LINK_SET", "EXTERNAL_REF",
)  # fmt: skip
_NUMBERED_ID = re.compile(r"a([0-9]{1,12})")
_LAST_ID_PROPERTY = re.compile(rb"""(NAME=["']lastUsedAnnotationId["']\s*>\s*)([0-9]{1,12})""")
_NEW_LAST_ID_PROPERTY = b'<PROPERTY NAME="lastUsedAnnotationId">%d</PROPERTY></HEADER>'


class _Element(NamedTuple):
    """A child of the root element. It extends to the start of the next child."""

    tag: str
    attributes: Mapping[str, str]
    offset: int
    line: int

    @property
    def is_exported(self) -> bool:
        """Whether this is a tier or a linguistic type of an earlier export."""
        key = "LINGUISTIC_TYPE_REF" if self.tag == "TIER" else "LINGUISTIC_TYPE_ID"
        return self.attributes.get(key) in EXPORTED_TYPES


class ElanSource:
    """An ELAN file without the tiers of any earlier export.

    Attributes:
        tier_by_annotation: The attributes of each annotation's tier, by annotation id.
        text_by_annotation: The value of each annotation, by its id.
    """

    def __init__(self, path: PathLike, encoding: str | None) -> None:
        """Index the file `path`.

        Raises:
            InputError: The XML is invalid, two annotations have one id, or a user's tier depends on
                an exported tier.
        """
        self._path = path
        file = XmlFile(path, encoding)
        if not any(True for _ in file.iter_elements(("ANNOTATION_DOCUMENT",))):
            raise InputError("expected the element ANNOTATION_DOCUMENT, but found none", path, 1)
        self._data = file.data
        self._encoding = "utf-8"
        self._elements: list[_Element] = []
        self._depth = self._root_end_offset = 0
        self._annotation_id: str | None = None
        self.tier_by_annotation: dict[str, Mapping[str, str]] = {}
        self.text_by_annotation: dict[str, str] = defaultdict(str)
        self._parser = expat.ParserCreate()
        self._parser.XmlDeclHandler = self._handle_declaration
        self._parser.StartElementHandler = self._handle_start_tag
        self._parser.EndElementHandler = self._handle_end_tag
        self._parser.CharacterDataHandler = self._handle_text
        self._parser.Parse(self._data, True)
        self._check_no_dependent_tiers()

    def _handle_declaration(self, _version: str, encoding: str | None, _standalone: int) -> None:
        self._encoding = encoding or self._encoding

    def _handle_start_tag(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        line = self._parser.CurrentLineNumber
        if self._depth == 2:
            self._elements.append(_Element(tag, attributes, self._parser.CurrentByteIndex, line))
        elif tag.endswith("_ANNOTATION") and not self._elements[-1].is_exported:
            self._annotation_id = annotation_id = attributes.get("ANNOTATION_ID", "")
            if not annotation_id or annotation_id in self.tier_by_annotation:
                message = (
                    f"expected a unique ANNOTATION_ID, but found {quote_text(annotation_id)}. "
                    "Give the annotation another id"
                )
                raise InputError(message, self._path, line)
            self.tier_by_annotation[annotation_id] = self._elements[-1].attributes

    def _handle_end_tag(self, _tag: str) -> None:
        self._depth -= 1
        self._annotation_id = None
        self._root_end_offset = self._parser.CurrentByteIndex

    def _handle_text(self, text: str) -> None:
        if self._annotation_id:
            self.text_by_annotation[self._annotation_id] += text

    def _check_no_dependent_tiers(self) -> None:
        exported_ids = {
            element.attributes.get("TIER_ID", "")
            for element in self._elements
            if element.is_exported
        } - {""}
        for element in self._elements:
            parent_id = element.attributes.get("PARENT_REF", "")
            if parent_id in exported_ids and not element.is_exported:
                message = (
                    f"the tier {quote_text(element.attributes.get('TIER_ID', ''))} depends on "
                    f"{quote_text(parent_id)}, which an export replaces. In ELAN, change its parent"
                )
                raise InputError(message, self._path, element.line)

    def get_attribute_values(self, name: str) -> set[str]:
        """Return the values that the root's children have for an attribute, such as `TIER_ID`."""
        return {
            element.attributes[name]
            for element in self._elements
            if name in element.attributes and not element.is_exported
        }

    def get_max_annotation_number(self) -> int:
        """Return the highest number in an annotation id such as `a17`, or 0."""
        matches = filter(None, map(_NUMBERED_ID.fullmatch, self.tier_by_annotation))
        return max((int(match[1]) for match in matches), default=0)

    def serialize(self, added_xml: Mapping[str, str], last_annotation_number: int) -> bytes:
        """Return the file with new elements, and with an updated `lastUsedAnnotationId`.

        No line is added before an existing annotation, so its line number stays the same.

        Args:
            added_xml: For each tag, the XML to insert after the existing elements with that tag.
            last_annotation_number: The highest number in the ids of the new annotations.
        """
        pending = {
            _ELEMENT_ORDER.index(tag): xml.encode(self._encoding, "xmlcharrefreplace")
            for tag, xml in added_xml.items()
        }
        offsets = [*(element.offset for element in self._elements), self._root_end_offset]
        chunks = [self._data[: offsets[0]]]
        for element, end in zip(self._elements, offsets[1:]):
            rank = _ELEMENT_ORDER.index(element.tag) if element.tag in _ELEMENT_ORDER else 0
            chunks += [pending.pop(earlier) for earlier in sorted(pending) if earlier < rank]
            chunk = self._data[element.offset : end]
            if element.tag == "HEADER":
                chunk = _update_last_id(chunk, last_annotation_number)
            if not element.is_exported:
                chunks.append(chunk)
        chunks += [pending[rank] for rank in sorted(pending)]
        return b"".join([*chunks, self._data[self._root_end_offset :]])


def is_unannotated_source(data: bytes) -> bool:
    """Return whether `data` is an ELAN file without the tiers of an export."""
    text = data.replace(b"\0", b"")  # This makes the markup of UTF-16 comparable.
    return b"<ANNOTATION_DOCUMENT" in text and EXPORTED_WORD_TYPE.encode() not in text


def has_same_original_content(path: PathLike, other_path: PathLike) -> bool:
    """Return whether two files are valid, and differ only in what an export adds."""
    try:
        first, second = (ElanSource(p, None).serialize({}, 10**12) for p in (path, other_path))
    except InputError:
        return False
    return first == second


def _update_last_id(header: bytes, number: int) -> bytes:
    if b"lastUsedAnnotationId" not in header:
        return header.replace(b"</HEADER>", _NEW_LAST_ID_PROPERTY % number)
    return _LAST_ID_PROPERTY.sub(
        lambda match: b"%s%d" % (match[1], max(number, int(match[2]))), header
    )
