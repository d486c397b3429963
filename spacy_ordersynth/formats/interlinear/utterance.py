"""Defines the representation of glossed text that the readers of all formats return."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from ...corpus.recordings import MediaLinks, TimeSpan, merge_time_spans

BOUNDARY_MARKS = "-=~"  # The boundaries of an affix, a clitic and reduplication.
NULL_FORMS = ("0", "Ø", "∅", "ø", "^0", "⌀")

# The name and the value of each tier that has no role.
ExtraCells = tuple[tuple[str, str], ...]


class Morph(NamedTuple):
    """A morph. Its form includes any boundary marks, as in `-la` or `ni=`."""

    form: str
    gloss: str = ""
    pos: str = ""
    lemma: str = ""
    extra_cells: ExtraCells = ()
    morph_type: str = ""  # One of `stems.MORPH_TYPES`, or "" if the file does not indicate it.


class InterlinearWord(NamedTuple):
    """A word as it is written, or a punctuation mark."""

    form: str
    morphs: tuple[Morph, ...] = ()
    gloss: str = ""  # The gloss of the whole word.
    pos: str = ""
    no_space_after: bool = False
    time_span: TimeSpan | None = None
    extra_cells: ExtraCells = ()
    source_id: str = ""  # In ELAN, the ids of its annotations on the word tier.

    @property
    def is_glossed(self) -> bool:
        return bool(self.gloss) or any(morph.gloss for morph in self.morphs)


@dataclass(slots=True)
class Utterance:
    """One sentence, and the number of the source line at which it starts."""

    words: list[InterlinearWord]
    line: int
    sent_id: str = ""
    document: str = ""
    speaker: str = ""
    language: str = ""
    time_span: TimeSpan | None = None
    media_links: MediaLinks = field(default_factory=MediaLinks)
    source_id: str = ""  # FLEx's guid or ELAN's annotation id. Several are separated by spaces.
    translations: dict[str, str] = field(default_factory=dict)  # By language, or "" if unknown.
    comments: dict[str, str] = field(default_factory=dict)  # Other comments, by key.
    is_misaligned: bool = False  # Some glosses could not be aligned, and are kept in `comments`.
    exclusion_reason: str = ""  # If not drafted, its category in the warning, such as `pauses`.
    sentence_key: Hashable = None  # Consecutive utterances with equal keys are one sentence.

    def add_comment(self, key: str, text: str) -> None:
        """Append `text` to the comment `key`."""
        self.comments[key] = f"{self.comments.get(key, '')} {text}".strip()

    def extract_time_span(self, start_key: str, end_key: str) -> None:
        """Set `time_span` from two comments, and remove those comments if they are valid times."""
        start, end = self.comments.get(start_key, ""), self.comments.get(end_key, "")
        self.time_span = parse_time_span(start, end)
        if self.time_span:
            del self.comments[start_key], self.comments[end_key]

    def extend(self, continuation: Utterance) -> None:
        """Append `continuation`, the next part of the same sentence."""
        self.words += continuation.words
        self.is_misaligned |= continuation.is_misaligned
        self.source_id = f"{self.source_id} {continuation.source_id}".strip()
        if not (self.time_span or any(self.media_links)):
            self.media_links = continuation.media_links
        if self.media_links == continuation.media_links or not any(continuation.media_links):
            self.time_span = merge_time_spans([self.time_span, continuation.time_span])
        for texts, added_texts in (
            (self.translations, continuation.translations),
            (self.comments, continuation.comments),
        ):
            for key, text in added_texts.items():
                texts[key] = f"{texts.get(key, '')} {text}".strip()


class SourceAnnotation(NamedTuple):
    """An unconverted annotation of the source file, kept to detect losses in conversion."""

    tier: str
    role: str  # Empty if the tier has no role.
    text: str
    unit_line: int  # The first line of its sentence or record, or 0 for the whole text.


class InterlinearDocument(NamedTuple):
    """The content of one file, and the tier that has each role."""

    utterances: list[Utterance]
    roles: Mapping[str, str]
    annotations: Sequence[SourceAnnotation] = ()
    messages: Sequence[str] = ()  # Warnings for the user.


@lru_cache(maxsize=1 << 16)
def is_punctuation(form: str) -> bool:
    """Return whether `form` has no letter or digit. This includes the empty string."""
    return not any(map(str.isalnum, form))


def is_milliseconds(text: str) -> bool:
    """Return whether `text` is a plausible integer number of milliseconds."""
    return text.isascii() and text.isdecimal() and len(text) < 13


def parse_time_ms(time: str) -> int | None:
    """Convert `time`, in seconds or as in `01:02:03.5`, to milliseconds, or return None."""
    match = re.fullmatch(
        r"(?:(?:(\d{1,3}):)?(\d{1,3}):)?(\d{1,9}(?:[.,]\d{1,20})?)", time, re.ASCII
    )
    if not match:
        return None
    hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
    return round(1000 * (3600 * hours + 60 * minutes + seconds))


def parse_time_span(start: str, end: str) -> TimeSpan | None:
    """Parse `start` and `end` with `parse_time_ms`, and return None if either is invalid."""
    start_ms, end_ms = parse_time_ms(start), parse_time_ms(end)
    return None if start_ms is None or end_ms is None else (start_ms, end_ms)


def merge_sentence_parts(parts: Iterable[Utterance]) -> list[Utterance]:
    """Merge each run of `parts` with equal `sentence_key` into its first utterance, in place."""
    sentences = []
    for _, (first, *continuations) in groupby(parts, lambda part: part.sentence_key or id(part)):
        for continuation in continuations:
            first.extend(continuation)
        sentences.append(first)
    return sentences
