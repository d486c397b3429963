"""Detects and parses words with attached tags, as in `word/TAG`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .column_detection import (
    TAG_SEPARATORS,
    TagPredicate,
    compute_known_tag_fraction,
    detect_column_format,
)
from .layout import BREAKING_SPACE_PATTERN, ColumnFormat

_TAG_WITH_DELIMITER = re.compile(r"[/_|\\]([A-Za-z]{1,5}|\.)([,;]|$)")


@dataclass(frozen=True)
class TaggedTextFormat:
    """Specifies how tags are attached to the words of a line, as in `word/TAG`."""

    column_format: ColumnFormat
    is_tag: TagPredicate
    is_comma_separated: bool = False

    def split_tagged_words(self, text: str) -> list[str]:
        """Split `text` into tokens that each consist of a word and its tag."""
        tokens = [token for token in BREAKING_SPACE_PATTERN.split(text) if token]
        if "\xa0" in text:
            tokens = [part for token in tokens for part in self._split_after_tags(token, "\xa0")]
        if self.is_comma_separated:
            tokens = [part for token in tokens for part in self._split_after_tags(token, ",")]
        return tokens

    def _split_after_tags(self, token: str, delimiter: str) -> Iterator[str]:
        """Split `token` at each `delimiter` that follows a tag, so not inside `1,000/NUM`."""
        pending_parts: list[str] = []
        for part in token.split(delimiter):
            pending_parts.append(part)
            tag = _TAG_WITH_DELIMITER.search(part[-6:])
            if tag and self.is_tag(tag[1]) and (len(pending_parts) > 1 or len(part) > len(tag[0])):
                yield delimiter.join(pending_parts)
                pending_parts = []
        if any(pending_parts):
            yield delimiter.join(pending_parts)

    def parse_tagged_word(self, token: str) -> dict[str, str] | None:
        """Return the cells of `token` by field, or None. Tag separators may be mixed."""
        cells = dict(
            zip(self.column_format.fields, self.column_format.parse_cells(token), strict=False)
        )
        has_all_fields = (
            len(cells) == len(set(self.column_format.fields)) and cells["form"] and cells["upos"]
        )
        if has_all_fields and self.is_tag(cells["upos"]):
            return cells
        for separator in TAG_SEPARATORS:
            form, _, tag = token.rpartition(separator)
            if form and tag.isupper() and self.is_tag(tag):
                return {"form": form, "upos": tag}
        return cells if has_all_fields else None


def detect_tagged_format(texts: Sequence[str], is_tag: TagPredicate) -> TaggedTextFormat | None:
    """Return the format of the tagged words in `texts`, or None if `texts` are untagged."""
    delimiters = [
        match[2]
        for text in texts
        for match in _TAG_WITH_DELIMITER.finditer(text)
        if is_tag(match[1])
    ]
    word_count = sum(len(text.split()) for text in texts)
    is_comma_separated = delimiters.count(",") >= max(1, word_count / 4)
    default_format = TaggedTextFormat(
        ColumnFormat(("form", "upos"), "/"), is_tag, is_comma_separated
    )
    tokens = [token for text in texts for token in default_format.split_tagged_words(text)][:5000]
    for separator in TAG_SEPARATORS if tokens else ():
        columns = detect_column_format(tokens, separator, is_tag)
        if columns and "upos" in columns.fields:
            return TaggedTextFormat(columns, is_tag, is_comma_separated)
    tags = [(default_format.parse_tagged_word(token) or {"upos": ""})["upos"] for token in tokens]
    return default_format if compute_known_tag_fraction(tags, is_tag) > 0.5 else None
