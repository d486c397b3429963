"""The JSON views that the page renders. `page/core/types.js` declares their types."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from ..corpus.draft_record.annotators import get_confirming_people
from ..corpus.draft_record.record import REREAD_KEY
from ..corpus.draft_record.status import SYNTAX_COLUMNS, SentenceStatus
from ..corpus.recordings import get_media_links, get_time_span
from ..corpus.sentence import FORM, CellOrigin, Sentence, parse_token_range
from ..corpus.spacing import build_sentence_text
from ..corpus.surface_text import get_surface_segments
from ..editing.conflict_span import compare_conflict
from ..editing.draft_file import DraftFile
from ..editing.editor import DraftEditor
from ..editing.sentence_version import SentenceVersion
from ..operations.cells import EDITABLE_COLUMNS
from ..validation.ud_validator import get_sentence_errors
from ..visualization.sentence_diagram import (
    collect_rows,
    detect_text_direction,
    get_translations,
    get_uncertainty_class,
)
from .conflict_view import build_conflict_view

JsonObject = dict[str, Any]

MAX_ROW_COUNT = 100  # In one response.
WORK_TIMEOUT_SECONDS = 1.0  # How long one request examines sentences for a list or a preview.
_CONTEXT_WORD_COUNT = 6  # The number of words on each side of an excerpt's word.
_TEXT_ROWS = ("FORM", "MORPHS", "GLOSS")
_MIN_ALTERNATIVE_COUNT = 3  # This many alternatives are shown however improbable they are.
_MIN_ALTERNATIVE_PROB = 0.005
_MAX_EXCERPT_LENGTH = 160


def _iter_css_classes(version: SentenceVersion, word_index: int, column: str) -> Iterator[str]:
    origin = version.get_origin(word_index, column)
    if origin in (CellOrigin.PERSON, CellOrigin.RULE):
        yield f"by-{origin}"
    if (word_index, column) in version.changed_cells:
        yield "changed"
    yield get_uncertainty_class(version.get_probability(word_index, column))


def _build_alternatives(version: SentenceVersion, word_index: int, column: str) -> list[JsonObject]:
    """Return a cell's alternatives without its current value, most probable first."""
    current_value = version.get_value(word_index, column)
    alternatives = (
        option
        for option in version.get_alternatives(word_index, column)
        if option[0] != current_value
    )
    ranked = sorted(alternatives, key=lambda option: -option[1])
    displayed = [
        option
        for rank, option in enumerate(ranked)
        if rank < _MIN_ALTERNATIVE_COUNT or option[1] >= _MIN_ALTERNATIVE_PROB
    ]
    return [{"value": str(value), "prob": prob} for value, prob in displayed]


def _build_word_view(
    version: SentenceVersion,
    word_index: int,
    rows: Mapping[str, Sequence[str]],
    segment: str,
    errors: list[str],
) -> JsonObject:
    cells = {
        column.lower(): str(version.get_value(word_index, column)) for column in EDITABLE_COLUMNS
    }
    return {
        "cells": cells | {row.lower(): rows[row][word_index] for row in _TEXT_ROWS},
        "marks": {
            column.lower(): list(filter(None, _iter_css_classes(version, word_index, column)))
            for column in EDITABLE_COLUMNS
        },
        "options": {
            column.lower(): _build_alternatives(version, word_index, column)
            for column in EDITABLE_COLUMNS
        },
        "isDoubtful": any(
            get_uncertainty_class(version.get_probability(word_index, column))
            for column in SYNTAX_COLUMNS
        ),
        "segment": segment,
        "faults": errors,
    }


def _build_neighbor_view(text: DraftFile, index: int) -> JsonObject | None:
    if not 0 <= index < len(text.entries):
        return None
    entry = text.entries[index]
    return {"id": entry.sent_id, "text": build_sentence_text(entry.sentence)}


def build_sentence_view(version: SentenceVersion, editor: DraftEditor) -> JsonObject:
    """Return the view of the sentence that is being edited."""
    sentence = version.sentence
    word_indices = range(len(sentence))
    errors: list[list[str]] = [[] for _ in word_indices]
    for error in get_sentence_errors(version.to_recorded_sentence()):
        errors[max(0, error.word_id - 1)].append(error.advice)
    text = editor.corpus.get_text(version.sent_id)
    index = text.get_index(version.sent_id)
    segments = get_surface_segments(sentence)
    rows = collect_rows(sentence)
    comparison = compare_conflict(editor.corpus, version)
    return {
        "id": version.sent_id,
        "revision": version.revision,
        "textName": text.name,
        "number": index + 1,
        "state": version.entry.state,
        "isSupplied": version.entry.is_confirmed and version.status is not SentenceStatus.CONFIRMED,
        "textRevision": editor.text_revision,
        "direction": detect_text_direction(sentence.forms),
        "words": [
            _build_word_view(version, word_index, rows, segments[word_index], errors[word_index])
            for word_index in word_indices
        ],
        "tokens": [
            dict(zip(("first", "last"), parse_token_range(token)), form=token[FORM])
            for token in sentence.multiword_tokens
        ],
        "translations": get_translations(sentence),
        "recording": {"times": get_time_span(sentence)} if any(get_media_links(sentence)) else None,
        "note": version.note,
        "confirmedBy": get_confirming_people(version.entry.sentence),
        "reread": None if version.entry.is_confirmed else sentence.get_comment(REREAD_KEY),
        "conflict": comparison and build_conflict_view(comparison, sentence),
        "changed": len(version.changed_cells),
        "hasOptions": bool(version.alternatives),
        "previous": _build_neighbor_view(text, index - 1),
        "next": _build_neighbor_view(text, index + 1),
    }


def build_excerpt(sentence: Sentence, word_indices: Collection[int] = ()) -> JsonObject:
    """Return the first of `word_indices` in its context, or else the start of `sentence`.

    For a word inside a contraction, `word` is the contraction and `part` is the word's form.
    """
    index = min(word_indices, default=None)
    if index is None:
        text = build_sentence_text(sentence)[:_MAX_EXCERPT_LENGTH]
        return {"before": text, "word": "", "part": "", "after": ""}
    segments = get_surface_segments(sentence)
    segment_index = max(i for i in range(index + 1) if segments[i])
    start = max(0, segment_index - _CONTEXT_WORD_COUNT)
    word = segments[segment_index].removesuffix(" ")
    text_from_word = "".join(segments[segment_index : index + 1 + _CONTEXT_WORD_COUNT])
    return {
        "before": ("… " if start else "") + "".join(segments[start:segment_index]),
        "word": word,
        "part": "" if word == sentence.forms[index] else sentence.forms[index],
        "after": text_from_word.removeprefix(word).removesuffix(" "),
    }
