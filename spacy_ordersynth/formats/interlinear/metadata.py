"""Moves the metadata in the tiers of a table or a Toolbox file to the fields of its utterances."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from statistics import median

from ...corpus.recordings import is_media_file_name, select_media_links
from .utterance import Utterance, is_milliseconds, parse_time_span

# Integer times are milliseconds if the median duration exceeds this, and otherwise seconds.
_MAX_DURATION_SECONDS = 100
# A link, optionally followed by its start and end, as in Toolbox's `\wav story.wav 1.5 3.25`.
_MEDIA_FIELD = re.compile(r"(.+?)(?: ([\d:.,]+) ([\d:.,]+))?")
# The names of the tiers that may hold a link with spaces. In other tiers, such a value is a note.
_MEDIA_TIER_NAME = re.compile(r"audio|media|sound|video|record|wav|file|(?:snd|sf|pc)$", re.I)


def pop_column(utterance: Utterance, columns: Mapping[str, str], role: str) -> str:
    """Remove the comment that holds the column with `role`, and return its value or ""."""
    return utterance.comments.pop(f"tier_{columns.get(role)}", "")


def match_media_field(tier_name: str, value: str) -> re.Match[str] | None:
    """Match a `value` that only names a recording. The groups are its link, start and end."""
    match = _MEDIA_FIELD.fullmatch(value) if "." in value else None
    if not match or not is_media_file_name(match[1]):
        return None
    return match if " " not in match[1] or _MEDIA_TIER_NAME.search(tier_name) else None


def extract_media_tiers(utterance: Utterance) -> list[str]:
    """Move each comment that only names a recording to the fields of `utterance`, in place.

    Returns:
        The values of those comments.
    """
    links, values = [], []
    for key, value in list(utterance.comments.items()):
        if key.startswith("tier_") and (match := match_media_field(key, value)):
            links.append(match[1])
            values.append(utterance.comments.pop(key))
            utterance.time_span = utterance.time_span or parse_time_span(*match.groups("")[1:])
    if links:
        utterance.media_links = select_media_links(links)
    return values


def _extract_time_columns(utterances: Sequence[Utterance], columns: Mapping[str, str]) -> None:
    """Set the time spans of one document, which are in milliseconds, or in seconds as `1:02.5`."""
    start_key, end_key = (f"tier_{columns.get(role)}" for role in ("start", "end"))
    timed = [
        (utterance, utterance.comments[start_key], utterance.comments[end_key])
        for utterance in utterances
        if start_key in utterance.comments and end_key in utterance.comments
    ]
    integer_spans = [
        (utterance, (int(start), int(end)))
        for utterance, start, end in timed
        if is_milliseconds(start) and is_milliseconds(end)
    ]
    durations = [end - start for _, (start, end) in integer_spans]
    if 2 * len(durations) > len(timed) and median(durations) > _MAX_DURATION_SECONDS:
        for utterance, time_span in integer_spans:
            utterance.time_span = time_span
            del utterance.comments[start_key], utterance.comments[end_key]
    else:
        for utterance, _, _ in timed:
            utterance.extract_time_span(start_key, end_key)


def extract_column_metadata(
    utterances: Sequence[Utterance], columns: Mapping[str, str]
) -> set[str]:
    """Move the speaker, language, document, times and recording to their fields, in place.

    Args:
        utterances: The utterances of one table, with a comment `tier_NAME` for each column.
        columns: The name of the column for each role, such as `speaker` or `start`.

    Returns:
        The cells that named a recording.
    """
    media_cells = set()
    for utterance in utterances:
        utterance.speaker = pop_column(utterance, columns, "speaker")
        utterance.language = pop_column(utterance, columns, "language")
        utterance.document = pop_column(utterance, columns, "document")
        if is_media_file_name(utterance.document):
            utterance.media_links = select_media_links([utterance.document])
        media_cells.update(extract_media_tiers(utterance))
    for _, document_utterances in groupby(utterances, attrgetter("document")):
        _extract_time_columns(list(document_utterances), columns)
    return media_cells
