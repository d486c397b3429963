"""Splitting and joining of sentences."""

from dataclasses import replace

from ..core.errors import InputError
from ..corpus.comments import remove_comment, set_comment
from ..corpus.draft_record.dismissals import remove_unused_dismissals
from ..corpus.draft_record.record import BASELINE_KEY, DISMISSED_KEY, REPLACED_KEY
from ..corpus.recordings import (
    SOUND_KEY,
    TIMECODE_KEY,
    VIDEO_KEY,
    copy_time_span_to_misc,
    get_media_links,
    get_time_span,
    merge_time_spans,
    set_time_span,
    split_time_span,
)
from ..corpus.sentence import (
    MISSING_HEAD,
    Sentence,
    parse_comment_key,
    parse_token_range,
    set_misc_value,
)
from .predicted_cells import mark_cells_predicted
from .renumbering import (
    concatenate_sentences,
    finalize_word_edit,
    find_multiword_token,
    renumber_words,
    shift_token_ids,
)

_JOINED_ID_KEY = "joined_id"
_SHARED_COMMENT_KEYS = (
    "speaker_id", "speaker", SOUND_KEY, VIDEO_KEY, TIMECODE_KEY,
    BASELINE_KEY, REPLACED_KEY, DISMISSED_KEY
)  # fmt: skip


def get_joined_ids(sentence: Sentence) -> list[str]:
    """Return the ids of the sentences that were joined to `sentence`, in text order."""
    return (sentence.get_comment(_JOINED_ID_KEY) or "").split()


def _remove_joined_id(sentence: Sentence, sent_id: str) -> Sentence:
    if remaining_ids := [other for other in get_joined_ids(sentence) if other != sent_id]:
        return set_comment(sentence, _JOINED_ID_KEY, " ".join(remaining_ids))
    return remove_comment(sentence, _JOINED_ID_KEY)


def _slice_sentence(sentence: Sentence, start: int, end: int) -> Sentence:
    new_ids = [
        index + 1 - start if start <= index < end else MISSING_HEAD
        for index in range(len(sentence))
    ]
    part = renumber_words(sentence, range(start, end), new_ids)
    tokens = [
        token for token in sentence.multiword_tokens if start < parse_token_range(token)[0] <= end
    ]
    return replace(part, multiword_tokens=shift_token_ids(tokens, 0, -start))


def split_sentence(
    sentence: Sentence, word_index: int, new_sent_id: str
) -> tuple[Sentence, Sentence]:
    """Split `sentence` before `word_index`, and give the second part the id `new_sent_id`.

    Arcs that cross the boundary are marked as predicted. The first part keeps all comments, and the
    second part copies only the speaker, the recording, the baseline and the dismissed findings.
    Each part gets the narrowest time span that is known to contain it.
    """
    token = find_multiword_token(sentence, word_index)
    if not word_index or (token and parse_token_range(token)[0] <= word_index):
        raise InputError("a sentence can be split only between two of its tokens")
    position = sentence.provenance.position.rstrip("+")
    first = replace(_slice_sentence(sentence, 0, word_index), trailer="")
    first = _remove_joined_id(first, new_sent_id)
    first.provenance = first.provenance._replace(position=f"{position}+" if position else "")
    shared = (line for line in sentence.comments if parse_comment_key(line) in _SHARED_COMMENT_KEYS)
    comments = [f"# sent_id = {new_sent_id}", "# text =", *shared]
    second = replace(_slice_sentence(sentence, word_index, len(sentence)), comments=comments)
    if time_spans := split_time_span(sentence, word_index):
        first, second = map(set_time_span, (first, second), time_spans)
    first, second = (remove_unused_dismissals(finalize_word_edit(s)) for s in (first, second))
    return first, second


def _merge_comments(sentence: Sentence, following: Sentence) -> Sentence:
    """Add the comments of `following` to `sentence`, concatenating values with the same key."""
    for line in following.comments:
        key = parse_comment_key(line)
        key = _JOINED_ID_KEY if key == "sent_id" else key
        value = line.partition("=")[2].strip()
        existing_value = sentence.get_comment(key)
        if line in sentence.comments or key.startswith("newpar") or key == "text":
            continue
        if "=" in line:
            sentence = set_comment(
                sentence, key, f"{existing_value} {value}" if existing_value else value
            )
        else:
            sentence = replace(sentence, comments=[*sentence.comments, line])
    return sentence


def _join_with_times(first: Sentence, second: Sentence) -> Sentence:
    """Concatenate two sentences, and keep the times of their boundary for a later split."""
    link_pairs = zip(get_media_links(first), get_media_links(second))
    if any(link and other_link and link != other_link for link, other_link in link_pairs):
        raise InputError("the next sentence is in another recording")
    first_span, second_span = get_time_span(first), get_time_span(second)
    joined_span = merge_time_spans([first_span, second_span])
    if first_span and second_span and first_span[1] <= second_span[0]:
        first, second = copy_time_span_to_misc(first), copy_time_span_to_misc(second)
    joined = _merge_comments(concatenate_sentences(first, second), second)
    return set_time_span(joined, joined_span) if joined_span else joined


def join_sentences(first: Sentence, second: Sentence) -> Sentence:
    """Join two sentences, and mark the root of `second` as predicted so that it is reattached."""
    keys = [parse_comment_key(line) for line in second.comments]
    if any(key.startswith("newdoc") for key in keys):
        raise InputError("the next sentence starts another document")
    if any(key.startswith("newpar") for key in keys) and not find_multiword_token(second, 0):
        first_misc = set_misc_value(second.misc[0], "NewPar", "Yes")
        second = replace(second, misc=[first_misc, *second.misc[1:]])
    joined = _join_with_times(first, second)
    roots = [
        word_index
        for word_index, head in enumerate(joined.heads)
        if head == 0 and word_index >= len(first)
    ]
    cells = [(index, column) for index in roots for column in ("HEAD", "DEPREL")]
    joined = mark_cells_predicted(joined, cells)
    position = first.provenance.position.rstrip("+")
    is_continued = position and second.provenance.position.endswith("+")
    joined.provenance = joined.provenance._replace(
        position=position + "+" if is_continued else position
    )
    return finalize_word_edit(joined)
