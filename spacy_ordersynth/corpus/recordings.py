"""Reads and writes the comments and MISC attributes that align a sentence with a recording.

    # sound_url = ../audio/story.wav
    # sent_timecode = 68270, 68932

These are the conventions of UD's spoken treebanks. Times are in milliseconds from the start of the
recording. A token may have its own times in MISC, as `AlignBegin` and `AlignEnd`.
"""

import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import unquote

from .comments import set_comment
from .sentence import MISC, Sentence, get_misc_value, parse_token_range, set_misc_value

SOUND_KEY, VIDEO_KEY, TIMECODE_KEY = "sound_url", "video_url", "sent_timecode"
BEGIN_KEY, END_KEY = "AlignBegin", "AlignEnd"
MEDIA_TYPE_BY_SUFFIX = {
    ".wav": "audio/wav", ".mp3": "audio/mpeg", ".flac": "audio/flac", ".ogg": "audio/ogg",
    ".oga": "audio/ogg", ".opus": "audio/ogg", ".m4a": "audio/mp4", ".aac": "audio/aac",
    ".aif": "audio/aiff", ".aiff": "audio/aiff", ".wma": "audio/x-ms-wma",
    ".mp4": "video/mp4", ".m4v": "video/mp4", ".mov": "video/quicktime", ".webm": "video/webm",
    ".mkv": "video/x-matroska", ".ogv": "video/ogg", ".mpg": "video/mpeg", ".mpeg": "video/mpeg",
    ".avi": "video/x-msvideo", ".wmv": "video/x-ms-wmv",
}  # fmt: skip

_WEB_URL = re.compile(r"https?://", re.IGNORECASE)
# Old versions of ELAN write a relative link as `file:/./a.wav`.
_RELATIVE_URL_SCHEME = re.compile(r"^file:/*(?=\.\.?/)", re.IGNORECASE)
# A URL scheme or a drive, a root, a home directory, or a path that goes up several levels.
_MACHINE_SPECIFIC_PREFIX = re.compile(r"[A-Za-z][\w+.-]*:|/|~|\.\./\.\./")
_MILLISECONDS = re.compile(r"\s*([0-9]{1,12})(?:\.[0-9]*)?\s*")

type TimeSpan = tuple[int, int]  # The start and the end, in milliseconds.


class MediaLinks(NamedTuple):
    """The links to the audio and the video of one recording. A missing link is ""."""

    sound: str = ""
    video: str = ""


def is_web_url(link: str) -> bool:
    """Return whether `link` is an HTTP or HTTPS URL."""
    return bool(_WEB_URL.match(link))


def get_link_file_name(link: str) -> str:
    """Return the last component of `link`, which is a URL or a path of any operating system."""
    if is_web_url(link):
        link = link.partition("#")[0].partition("?")[0]
    is_url = is_web_url(link) or link.lower().startswith("file:")
    return re.split(r"[/\\]", unquote(link) if is_url else link)[-1]


def get_media_type(link: str) -> str:
    """Return the MIME type for the suffix of `link`, or "" if it is not audio or video."""
    return MEDIA_TYPE_BY_SUFFIX.get(posixpath.splitext(get_link_file_name(link))[1].lower(), "")


def is_media_file_name(name: str) -> bool:
    """Return whether `name` has the suffix of an audio or video file."""
    return bool(get_media_type(name))


def normalize_media_link(link: str) -> str:
    """Return `link` as a web URL, a relative POSIX path or a file name.

    ELAN rewrites its links on each computer that saves the file. A path that depends on the
    computer is therefore reduced to its file name, so that all users get the same draft.
    """
    link = link.strip()
    if not link or is_web_url(link):
        return link.replace(" ", "%20")
    path = posixpath.normpath(_RELATIVE_URL_SCHEME.sub("", link.replace("\\", "/")))
    return get_link_file_name(link) if _MACHINE_SPECIFIC_PREFIX.match(path) else path


def select_media_links(links: Iterable[str]) -> MediaLinks:
    """Return the first audio and the first video link, normalized. An unknown type is audio."""
    sound = video = ""
    for link in map(normalize_media_link, links):
        if get_media_type(link).startswith("video"):
            video = video or link
        else:
            sound = sound or link
    return MediaLinks(sound, video)


def get_media_links(sentence: Sentence) -> MediaLinks:
    """Return the links in the comments of `sentence`."""
    return MediaLinks(
        *((sentence.get_comment(key) or "").strip() for key in (SOUND_KEY, VIDEO_KEY))
    )


def merge_time_spans(time_spans: Iterable[TimeSpan | None]) -> TimeSpan | None:
    """Return the shortest span that contains all `time_spans`, or None if all are None."""
    spans = list(filter(None, time_spans))
    return (min(start for start, _ in spans), max(end for _, end in spans)) if spans else None


def _parse_milliseconds(text: str | None) -> int | None:
    match = _MILLISECONDS.fullmatch(text or "")
    return int(match[1]) if match else None


def _list_token_times(sentence: Sentence) -> list[tuple[int, int]]:
    """Return each `AlignBegin` and `AlignEnd` as a pair of its position and its time, in order.

    The start of the word at index i has the position 2i, and its end has the position 2i + 1.
    """
    tokens = [(word_id, word_id, cell) for word_id, cell in enumerate(sentence.misc, 1)]
    tokens += [(*parse_token_range(token), token[MISC]) for token in sentence.multiword_tokens]
    return sorted(
        (position, time)
        for first_id, last_id, cell in tokens
        if "Align" in cell
        for position, key in ((2 * first_id - 2, BEGIN_KEY), (2 * last_id - 1, END_KEY))
        if (time := _parse_milliseconds(get_misc_value(cell, key))) is not None
    )


def get_time_span(sentence: Sentence) -> TimeSpan | None:
    """Return the span in `sent_timecode`, or else that of the tokens' times, or None."""
    start_text, _, end_text = (sentence.get_comment(TIMECODE_KEY) or "").partition(",")
    start, end = _parse_milliseconds(start_text), _parse_milliseconds(end_text)
    if start is not None and end is not None:
        return start, end
    times = [time for _, time in _list_token_times(sentence)]
    return (min(times), max(times)) if len(times) > 1 else None


def set_time_span(sentence: Sentence, time_span: TimeSpan) -> Sentence:
    """Return `sentence` with `time_span` in its `sent_timecode` comment."""
    return set_comment(sentence, TIMECODE_KEY, "{}, {}".format(*time_span))


def copy_time_span_to_misc(sentence: Sentence) -> Sentence:
    """Return `sentence` with its start on its first word and its end on its last word.

    A word that already has a time, or whose multiword token has one, is unchanged.
    """
    time_span = get_time_span(sentence)
    if not time_span:
        return sentence
    misc = list(sentence.misc)
    token_times = dict(_list_token_times(sentence))
    if 0 not in token_times:
        misc[0] = set_misc_value(misc[0], BEGIN_KEY, str(time_span[0]))
    if 2 * len(sentence) - 1 not in token_times:
        misc[-1] = set_misc_value(misc[-1], END_KEY, str(time_span[1]))
    return replace(sentence, misc=misc)


def _iter_spoken_indices(sentence: Sentence, word_indices: Iterable[int]) -> Iterator[int]:
    return (index for index in word_indices if any(map(str.isalnum, sentence.forms[index])))


def split_time_span(sentence: Sentence, word_index: int) -> tuple[TimeSpan, TimeSpan] | None:
    """Return the spans of the words before `word_index` and of the others, or None if untimed.

    No time is estimated. Each span extends to the nearest known time outside its words, so the two
    spans overlap unless the tokens at the boundary have times.
    """
    time_span = get_time_span(sentence)
    if not time_span:
        return None
    start, end = time_span
    times = [pair for pair in _list_token_times(sentence) if start <= pair[1] <= end]
    last_index = next(_iter_spoken_indices(sentence, reversed(range(word_index))), word_index - 1)
    next_index = next(_iter_spoken_indices(sentence, range(word_index, len(sentence))), word_index)
    first_end = next((time for position, time in times if position > 2 * last_index), end)
    second_start = next(
        (time for position, time in reversed(times) if position <= 2 * next_index), start
    )
    return (start, first_end), (second_start, end)
