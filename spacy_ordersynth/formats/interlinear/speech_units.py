"""Joins units of recorded speech, which often end at a pause, into sentences.

The last punctuation mark of a unit, and that of its translation, indicate whether the sentence
continues. If they are absent or conflict, the boundary is uncertain, and a parser may decide it.
"""

import re
from collections.abc import Iterable, Sequence
from enum import Enum
from itertools import pairwise

from ...corpus.comments import set_comment
from ...corpus.recordings import (
    SOUND_KEY,
    VIDEO_KEY,
    copy_time_span_to_misc,
    get_media_links,
    get_time_span,
    merge_time_spans,
    set_time_span,
)
from ...corpus.sentence import FORM, Sentence, parse_comment_key, parse_token_range
from ...corpus.spacing import build_sentence_text
from .utterance import is_punctuation

_FINAL_MARK = re.compile(r"([.?!。؟।§]|//|‖)[\s\"'”’»)\]]*$")
_PAUSE_MARK = re.compile(r"([,;:/|…،、]|\.\.\.|##|--?|[–—])[\s\"'”’»)\]]*$")
_TRANSLATION_KEY = re.compile(r"text_[\w-]+")
_MAX_PAUSE_FRACTION = 0.3  # If more units than this end at a pause, the units are not sentences.
_MAX_SILENCE_MS = 4000
_MAX_MEAN_UNIT_WORDS = 8  # Longer units are treated as sentences, regardless of their punctuation.
_MAX_JOINED_WORDS = 80
_MAX_ENDING_CHARS = 20  # The final characters that may hold a unit's last punctuation mark.
_MIN_PUNCTUATED_FRACTION = 0.1  # Of the translations, for a missing period to be informative.
_UNMERGED_COMMENT_KEYS = (
    "speaker_id",
    "sent_id",
    "text",
    "newdoc id",
    "units",
    SOUND_KEY,
    VIDEO_KEY,
)


class UnitBoundary(Enum):
    """The kind of boundary between two consecutive units."""

    SENTENCE_END = 0
    UNCERTAIN = 1
    PAUSE = 2


def _get_translation(unit: Sentence) -> str:
    keys = (key for key in map(parse_comment_key, unit.comments) if _TRANSLATION_KEY.fullmatch(key))
    return unit.get_comment(next(keys, "")) or ""


def _classify_ending(text: str) -> UnitBoundary:
    suffix = text[-_MAX_ENDING_CHARS:]
    if _FINAL_MARK.search(suffix) and not suffix.rstrip().endswith("..."):
        return UnitBoundary.SENTENCE_END
    return UnitBoundary.PAUSE if _PAUSE_MARK.search(suffix) else UnitBoundary.UNCERTAIN


def _can_join(unit: Sentence, following: Sentence) -> bool:
    """Return whether two units are close in one recording, and have one speaker and document."""
    if get_media_links(unit) != get_media_links(following):
        return False
    time_span, next_time_span = get_time_span(unit), get_time_span(following)
    is_near = time_span and next_time_span and next_time_span[0] - time_span[1] < _MAX_SILENCE_MS
    is_same_speaker = unit.get_comment("speaker_id") == following.get_comment("speaker_id")
    return bool(is_near and is_same_speaker and following.get_comment("newdoc id") is None)


def _classify_boundary(unit: Sentence, are_translations_punctuated: bool) -> UnitBoundary:
    """Classify the boundary after `unit` by the last mark of its text and of its translation.

    If `are_translations_punctuated`, a translation without final punctuation indicates a pause.
    """
    text_ending = _classify_ending(unit.get_comment("text") or "")
    translation = _get_translation(unit)
    translation_ending = _classify_ending(translation)
    if translation_ending is UnitBoundary.PAUSE:  # A comma may well separate two spoken sentences.
        return UnitBoundary.UNCERTAIN
    if are_translations_punctuated and translation and translation_ending is UnitBoundary.UNCERTAIN:
        translation_ending = UnitBoundary.PAUSE
    if (
        UnitBoundary.UNCERTAIN in (text_ending, translation_ending)
        or text_ending is translation_ending
    ):
        return text_ending if translation_ending is UnitBoundary.UNCERTAIN else translation_ending
    return UnitBoundary.UNCERTAIN


def classify_unit_boundaries(units: Sequence[Sentence]) -> list[UnitBoundary]:
    """Return the boundary after each of a file's `units`: all ends if they are sentences."""
    text_endings = [_classify_ending(unit.get_comment("text") or "") for unit in units]
    translation_endings = [_classify_ending(_get_translation(unit)) for unit in units]
    pause_count = sum(UnitBoundary.PAUSE in pair for pair in zip(text_endings, translation_endings))
    word_count = sum(not is_punctuation(form) for unit in units for form in unit.forms)
    has_few_pauses = pause_count <= _MAX_PAUSE_FRACTION * len(units)
    if has_few_pauses or word_count > _MAX_MEAN_UNIT_WORDS * len(units):
        return [UnitBoundary.SENTENCE_END] * len(units)
    punctuated_count = translation_endings.count(UnitBoundary.SENTENCE_END)
    are_translations_punctuated = punctuated_count > _MIN_PUNCTUATED_FRACTION * len(units)
    pairs = pairwise(units)
    boundaries = [
        _classify_boundary(unit, are_translations_punctuated)
        if _can_join(unit, next_unit)
        else UnitBoundary.SENTENCE_END
        for unit, next_unit in pairs
    ]
    return [*boundaries, UnitBoundary.SENTENCE_END]


def _merge_comments(units: Sequence[Sentence]) -> list[str]:
    values_by_key: dict[str, list[str]] = {}
    for unit in units:
        for line in unit.comments:
            values_by_key.setdefault(parse_comment_key(line), []).append(
                line.partition("=")[2].strip()
            )
    return [
        f"# {key} = {values[0] if key in _UNMERGED_COMMENT_KEYS else ' '.join(values)}"
        for key, values in values_by_key.items()
    ]


def join_speech_units(units: Sequence[Sentence]) -> Sentence:
    """Join speech units into one sentence.

    Args:
        units: Consecutive units that have no trees.

    Returns:
        The sentence, whose `units` comment lists the units' ids. A single unit is returned as is.
    """
    if len(units) == 1:
        return units[0]
    parts = list(map(copy_time_span_to_misc, units))
    sentence = Sentence.from_words([form for part in parts for form in part.forms])
    sentence.path, sentence.line = units[0].path, units[0].line
    for name in ("lemmas", "upos", "xpos", "misc"):
        setattr(sentence, name, [cell for part in parts for cell in getattr(part, name)])
    offset = 0
    for part in parts:
        for token in part.multiword_tokens:
            first, last = parse_token_range(token)
            sentence.multiword_tokens.append([f"{first + offset}-{last + offset}", *token[FORM:]])
        offset += len(part)
    sentence.comments = _merge_comments(units)
    unit_ids = (unit.get_comment("units") or unit.get_comment("sent_id") or "" for unit in units)
    sentence = set_comment(sentence, "units", " ".join(unit_ids))
    if time_span := merge_time_spans(map(get_time_span, units)):
        sentence = set_time_span(sentence, time_span)
    return set_comment(sentence, "text", build_sentence_text(sentence))


def group_speech_units(
    units: Sequence[Sentence], continues_after: Iterable[bool]
) -> list[list[int]]:
    """Group speech units into sentences of at most `_MAX_JOINED_WORDS` words.

    Args:
        units: The units, in order.
        continues_after: For each unit, whether the sentence continues after it.

    Returns:
        The indices of the units of each sentence.
    """
    groups: list[list[int]] = []
    word_count = _MAX_JOINED_WORDS
    for index, (unit, is_continued) in enumerate(zip(units, [False, *continues_after])):
        if not is_continued or word_count + len(unit) > _MAX_JOINED_WORDS:
            groups.append([])
            word_count = 0
        groups[-1].append(index)
        word_count += len(unit)
    return groups
