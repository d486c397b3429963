"""Parses XML, without expanding an entity or fetching anything."""

import codecs
import re
from collections.abc import Container, Iterator
from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError, XMLPullParser
from xml.parsers import expat

from ..core.errors import InputError
from ..core.text_io import PathLike, read_bytes

MAX_XML_BYTES = 500_000_000
_CHUNK_BYTES = 1 << 16
_DECLARED_ENCODING = re.compile(rb"^(<\?xml[^>]*?)\s+encoding=[\"'][\w-]*[\"']")


class _RootFound(Exception):
    """Stops a parser that was to read only what precedes the first element."""


def _check_no_entities(data: bytes, path: PathLike) -> None:
    """Raise an `InputError` if the XML in `data` declares an entity."""
    parser = expat.ParserCreate()

    def reject_entity(*_: object) -> None:
        message = "the file declares an XML entity, which is not expanded. Replace it with its text"
        raise InputError(message, path, parser.CurrentLineNumber)

    def stop_parsing(*_: object) -> None:
        raise _RootFound

    parser.EntityDeclHandler = reject_entity
    parser.StartElementHandler = stop_parsing
    with suppress(_RootFound, expat.ExpatError):  # The next pass reports an error.
        parser.Parse(data, True)


class XmlFile:
    """Holds the bytes of an XML file, and parses them on demand."""

    def __init__(self, path: PathLike, encoding: str | None = None) -> None:
        self._path = path
        data = read_bytes(path, MAX_XML_BYTES + 1)
        if len(data) > MAX_XML_BYTES:
            raise InputError(f"the file is over the limit of {MAX_XML_BYTES // 10**6} MB", path)
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = _DECLARED_ENCODING.sub(rb"\1", data.decode("utf-16", "replace").encode())
        elif encoding and not _is_utf8(data):
            data = _DECLARED_ENCODING.sub(rb"\1", data.decode(encoding, "replace").encode())
        self.data = data

    def iter_line_numbers(self, tag: str) -> Iterator[int]:
        """Yield the start line of each element named `tag`, and then repeat the last one."""
        line = 1
        offset = 0
        comment_or_start_tag = rb"<(?:!--.*?(?:-->|\Z)|(?:[\w.-]+:)?(%s)[\s/>])" % tag.encode()
        for match in re.finditer(comment_or_start_tag, self.data, re.DOTALL):
            if match[1]:
                line += self.data.count(b"\n", offset, match.start())
                offset = match.start()
                yield line
        while True:
            yield line

    def iter_elements(self, tags: Container[str]) -> Iterator[Element]:
        """Yield each element named in `tags` at its end tag. The caller may clear the element.

        The namespace is removed from every element's tag.
        """
        parser: XMLPullParser[Element] = XMLPullParser(["end"])
        try:
            _check_no_entities(self.data, self._path)
            for start in range(0, len(self.data) + _CHUNK_BYTES, _CHUNK_BYTES):
                chunk = self.data[start : start + _CHUNK_BYTES]
                if chunk:
                    parser.feed(chunk)
                else:
                    parser.close()
                for _, element in parser.read_events():  # type: ignore[misc]
                    assert isinstance(element, Element)
                    if element.tag[0] == "{":
                        element.tag = element.tag.rpartition("}")[2]
                    if element.tag in tags:
                        yield element
        except ParseError as error:
            message = f"the XML is not well-formed: {expat.ErrorString(error.code)}"
            raise InputError(message, self._path, error.position[0]) from None
        except (LookupError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"the XML cannot be decoded: {error}", self._path, 1) from None


def _is_utf8(data: bytes) -> bool:
    with suppress(UnicodeDecodeError):
        return bool(data.decode())
    return False


def get_element_text(element: Element | None) -> str:
    """Return an element's text, with single spaces."""
    if element is None:
        return ""
    text = "".join(element.itertext()) if len(element) else element.text or ""
    return " ".join(text.split())
