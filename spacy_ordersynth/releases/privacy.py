"""Filters the comments and MISC of sentences, and counts what is released and what is withheld."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple
from urllib.parse import unquote

from ..corpus.comments import sync_text_comment
from ..corpus.recordings import get_link_file_name
from ..corpus.sentence import FORM, MISC, Sentence
from .fields import (
    COMMENT,
    UNNAMED_KEY,
    Category,
    Field,
    get_directory,
    has_local_path,
    parse_attribute,
    parse_comment,
)
from .speakers import NameReplacer, normalize_speaker

# If `keep` has this key, speaker names in words, translations and glosses are not pseudonymized.
MENTIONS_KEY = "mentions"
WORD = "word"  # The `FieldCount.kind` of a count of words or cells.


class FieldAction(StrEnum):
    """What a release does with a field."""

    RELEASED = "released"
    PSEUDONYMIZED = "pseudonymized"
    WITHHELD = "withheld"


class FieldCount(NamedTuple):
    """How often a release applies `action` to the fields with one key."""

    kind: str  # `comment`, `MISC` or `word`.
    key: str
    action: FieldAction
    occurrences: int
    is_optional: bool  # Whether naming `key` in `keep` changes the action.


class PrivacyFilter:
    """Applies the allow-lists and the pseudonyms to sentences."""

    def __init__(
        self, pseudonyms: Mapping[str, str], keep: Sequence[str], directories: Sequence[str]
    ) -> None:
        """Create a filter.

        Args:
            pseudonyms: The pseudonym of each speaker. If it is empty, the real names are released.
            keep: Non-standard keys to release. `*` matches any characters.
            directories: Local directories to remove from the start of identifiers.
        """
        self._keep = keep
        self._keep_pattern = compile_keep_pattern(keep)
        self._name_replacer = NameReplacer(pseudonyms)
        self._mention_replacer = NameReplacer({}) if MENTIONS_KEY in keep else self._name_replacer
        self._directories = directories
        # Keyed by the `kind`, `key`, `action` and `is_optional` of a `FieldCount`.
        self._counts: Counter[tuple[str, str, FieldAction, bool]] = Counter()

    @property
    def field_counts(self) -> list[FieldCount]:
        return [
            FieldCount(kind, key, action, count, is_optional)
            for (kind, key, action, is_optional), count in sorted(self._counts.items())
        ]

    def filter_identifier(self, identifier: str, key: str = "sent_id") -> str:
        """Return `identifier` with pseudonyms and, unless `key` is kept, without a directory."""
        if key not in self._keep:
            prefixes = (prefix for prefix in self._directories if identifier.startswith(prefix))
            prefix = get_directory(identifier) or next(prefixes, "")
            identifier = identifier.removeprefix(prefix) or "_"
        return self._name_replacer.replace_in_identifier(identifier)

    def _filter_media_link(self, field: Field) -> str | None:
        """Return the link to release, or None. Of a local link, `keep` releases only the name."""
        link = field.value
        if field.key in self._keep:
            return (get_link_file_name(link) or None) if has_local_path(field) else link
        # The query of a sharing link or a signed URL is a credential.
        if has_local_path(field) or "?" in link:
            return None
        has_name = self._name_replacer.replace_in_identifier(unquote(link)) != unquote(link)
        return None if has_name else link

    def _filter_value(self, field: Field, has_replaced_name: bool) -> str | None:
        """Return the value to release, or None to withhold `field`.

        `has_replaced_name` is whether a name was replaced in the word or sentence of `field`.
        """
        category, value = field.category, field.value
        if category is Category.VERBATIM:
            return value
        if category is Category.SPEAKER:
            return self._name_replacer.pseudonyms.get(normalize_speaker(value), value)
        if category is Category.IDENTIFIER:
            return self.filter_identifier(value, field.key)
        if category is Category.MEDIA:
            return self._filter_media_link(field)
        if category is Category.UNKNOWN and not self._keep_pattern.fullmatch(field.key):
            return None
        if has_local_path(field) and field.key not in self._keep:
            return None
        if category is Category.REFERENCE:
            replaced = self._name_replacer.replace_in_identifier(value)
            return replaced if replaced == value or field.key in self._keep else None
        if category is Category.UNKNOWN:
            return self._name_replacer.replace_in_identifier(value)
        # A transliteration or a segmentation of a name cannot be found by its spelling.
        if category is Category.TRANSCRIPTION and has_replaced_name:
            return None
        return self._mention_replacer.replace_in_text(value)

    def _filter_field(self, field: Field, source: str, has_replaced_name: bool) -> str | None:
        """Return the text to release for `field`, which was parsed from `source`."""
        category = field.category
        if category is Category.INTERNAL:
            return None
        value = self._filter_value(field, has_replaced_name)
        key = field.key
        if category is Category.UNKNOWN and key != UNNAMED_KEY:
            key = self._name_replacer.replace_in_identifier(key)
        if value is None:
            action, text = FieldAction.WITHHELD, None
        elif (key, value) == (field.key, field.value):
            action, text = FieldAction.RELEASED, source
        else:
            action = FieldAction.PSEUDONYMIZED
            prefix, separator = ("# ", " = ") if field.kind == COMMENT else ("", "=")
            text = prefix + (value if key == UNNAMED_KEY else key + separator + value)
        is_optional = category in (Category.UNKNOWN, Category.SPEAKER) or field.key in self._keep
        # `keep` can release any withheld field, except the transcription of a replaced name.
        is_name_transcription = has_replaced_name and category is Category.TRANSCRIPTION
        is_optional |= value is None and not is_name_transcription
        self._counts[field.kind, field.key, action, is_optional] += 1
        return text

    def _filter_misc(self, cell: str, has_replaced_name: bool) -> str:
        if cell == "_":
            return cell
        texts = (
            self._filter_field(parse_attribute(attribute), attribute, has_replaced_name)
            for attribute in cell.split("|")
        )
        return "|".join(filter(None, texts)) or "_"

    def _filter_rows(
        self, rows: Sequence[Sequence[str]], original_rows: Sequence[Sequence[str]]
    ) -> list[list[str]]:
        """Filter the MISC cell of each multiword token or empty node in `rows`."""
        return [
            [*row[:MISC], self._filter_misc(row[MISC], row[FORM] != original_row[FORM])]
            for row, original_row in zip(rows, original_rows)
        ]

    def filter_sentence(self, original: Sentence) -> Sentence:
        """Return the sentence as it is released, and add its fields to `field_counts`."""
        sentence, replaced_indices = self._mention_replacer.replace_mentions(original)
        mention_indices = replaced_indices
        if MENTIONS_KEY in self._keep:  # Kept names are not replaced, but are still counted.
            _, mention_indices = self._name_replacer.replace_mentions(original)
        if mention_indices:
            action = FieldAction.PSEUDONYMIZED if replaced_indices else FieldAction.RELEASED
            self._counts[WORD, MENTIONS_KEY, action, True] += len(mention_indices)
        comments = (
            self._filter_field(parse_comment(line), line, bool(replaced_indices))
            for line in sentence.comments
        )
        tokens = self._filter_rows(sentence.multiword_tokens, original.multiword_tokens)
        empty_nodes = self._filter_rows(sentence.empty_nodes, original.empty_nodes)
        filtered = replace(
            sentence,
            comments=list(filter(None, comments)),
            misc=[
                self._filter_misc(cell, i in replaced_indices)
                for i, cell in enumerate(sentence.misc)
            ],
            multiword_tokens=tokens,
            empty_nodes=empty_nodes,
        )
        return sync_text_comment(filtered)


def compile_keep_pattern(keep: Sequence[str]) -> re.Pattern[str]:
    """Return a pattern for the keys that `keep` names.

    `*` is the only wildcard. Brackets are literal, because keys such as `Number[psor]` have them.
    """
    patterns = (".*".join(map(re.escape, key.split("*"))) for key in keep)
    return re.compile("|".join(patterns) or "(?!)")  # `(?!)` matches nothing.


def find_directories(sentences: Sequence[Sentence]) -> list[str]:
    """Return the directories in document ids, longest first.

    They are spelled as the readers write them into sentence ids: `my texts/` becomes `my_texts_`.
    """
    directories = {get_directory(sentence.get_comment("newdoc id") or "") for sentence in sentences}
    prefixes = {re.sub(r"[\s/]+", "_", directory) for directory in directories if directory}
    return sorted(prefixes, key=len, reverse=True)
