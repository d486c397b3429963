"""Normalizes the sentences of a release, and keeps their document and paragraph headings valid."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from urllib.parse import quote

from ..corpus.comments import demote_extra_sent_ids, normalize_sentence, set_comment
from ..corpus.draft_record.record import remove_record_comments
from ..corpus.recordings import (
    SOUND_KEY,
    VIDEO_KEY,
    copy_time_span_to_misc,
    get_link_file_name,
    get_media_links,
    get_time_span,
    set_time_span,
)
from ..corpus.sentence import MISC, Sentence, parse_comment_key, parse_token_range
from ..corpus.spacing import set_no_space_after
from .fields import is_public_url

_BOUNDARY_KEYS = ("newdoc", "newpar")


def _get_boundary_key(line: str) -> str:
    """Return `newdoc` or `newpar` if the comment `line` is of that kind, or else `""`."""
    key = parse_comment_key(line).removesuffix(" id")
    return key if key in _BOUNDARY_KEYS else ""


def has_boundary_comment(sentence: Sentence, heading: str) -> bool:
    """Return whether `sentence` has the comment `heading`, which is `newdoc` or `newpar`."""
    return heading in map(_get_boundary_key, sentence.comments)


def _add_final_space(sentence: Sentence) -> Sentence:
    """Return `sentence` without `SpaceAfter=No` on its last token, so it can end a paragraph."""
    tokens = [
        [*token[:MISC], set_no_space_after(token[MISC], False)]
        if parse_token_range(token)[1] == len(sentence)
        else token
        for token in sentence.multiword_tokens
    ]
    misc = [*sentence.misc[:-1], set_no_space_after(sentence.misc[-1], False)]
    return replace(sentence, multiword_tokens=tokens, misc=misc)


def clean_sentence(sentence: Sentence) -> Sentence:
    """Return `sentence` in NFC, with one id, and without its draft record and trailing comments.

    Its times are in both `sent_timecode` and MISC, since some tools read only one of the two.
    """
    sentence = demote_extra_sent_ids(normalize_sentence(sentence))
    if time_span := get_time_span(sentence):
        sentence = copy_time_span_to_misc(set_time_span(sentence, time_span))
    return replace(sentence, comments=remove_record_comments(sentence.comments), trailer="")


def set_public_media_links(sentence: Sentence, media_url: str) -> Sentence:
    """Return `sentence` with each non-public link redirected to the web directory `media_url`."""
    for key, link in zip((SOUND_KEY, VIDEO_KEY), get_media_links(sentence)):
        if link and not is_public_url(link):
            url = f"{media_url.rstrip('/')}/{quote(get_link_file_name(link))}"
            sentence = set_comment(sentence, key, url)
    return sentence


def select_sentences(sentences: Sequence[Sentence], indices: Sequence[int]) -> list[Sentence]:
    """Return the sentences at `indices`, with the headings of any omitted sentences before them.

    A heading is a `newdoc` or `newpar` comment. The first selected sentence also gets the
    `global.` comments of `sentences[0]`.
    """
    selected_indices = set(indices)
    selected: list[Sentence] = []
    pending_headings: dict[str, str] = {}  # The headings since the last selected sentence, by key.
    for index, sentence in enumerate(sentences):
        headings = {key: line for line in sentence.comments if (key := _get_boundary_key(line))}
        pending_headings = headings if "newdoc" in headings else pending_headings | headings
        if index in selected_indices:
            inherited = [line for key, line in pending_headings.items() if key not in headings]
            if not selected:
                global_comments = [
                    line
                    for line in sentences[0].comments
                    if parse_comment_key(line).startswith("global.")
                    and line not in sentence.comments
                ]
                inherited = [*global_comments, *inherited]
            elif pending_headings:
                selected[-1] = _add_final_space(selected[-1])
            selected.append(replace(sentence, comments=[*inherited, *sentence.comments]))
            pending_headings = {}
    return selected


def partition_sentences(
    sentences: Sequence[Sentence], splits: Sequence[str]
) -> dict[str, list[Sentence]]:
    """Return the sentences of each split that is not empty. `splits[i]` is sentence i's split."""
    by_split = {
        split: select_sentences(sentences, [i for i, value in enumerate(splits) if value == split])
        for split in sorted(set(splits))
    }
    if len(by_split) > 1:  # The validator reads the files in sequence.
        for members in by_split.values():
            members[-1] = _add_final_space(members[-1])
    return by_split


def index_sections(sentences: Sequence[Sentence], *headings: str) -> list[int]:
    """Return the index of each sentence's section. A section starts at any of `headings`."""
    is_start = (
        any(has_boundary_comment(sentence, key) for key in headings) for sentence in sentences[1:]
    )
    return list(accumulate(map(int, is_start), initial=0))[: len(sentences)]
