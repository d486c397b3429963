"""The API route for the sentence list and for search."""

import secrets
import threading
from collections import OrderedDict
from typing import Annotated

from fastapi import APIRouter, Query

from ..editing.editor import DraftEditor
from ..editing.overview import DraftOverview
from ..editing.sentence_list import ListItem, SentenceList
from .views import MAX_ROW_COUNT, WORK_TIMEOUT_SECONDS, JsonObject, build_excerpt

_CONTEXT_ROW_COUNT = 5  # The number of rows listed before the current sentence.
_MAX_LIST_COUNT = 16


class ListRegistry:
    """The lists that were used most recently, by id."""

    def __init__(self, editor: DraftEditor, overview: DraftOverview) -> None:
        self._editor = editor
        self._overview = overview
        self._lists: OrderedDict[str, SentenceList] = OrderedDict()
        self._lock = threading.Lock()

    def get_list(
        self, list_id: str, query: str, by_uncertainty: bool, sent_id: str
    ) -> tuple[str, SentenceList]:
        """Return the list `list_id`, or else a new list, with its id.

        A new search covers all texts, and any other new list covers the text of the sentence
        `sent_id`. The list of a whole text in its order has the id "".
        """
        with self._editor.lock_and_refresh():
            corpus = self._editor.corpus
            text_name = None if query else corpus.get_text(corpus.find_successor_id(sent_id)).name
        with self._lock:
            sentences = self._lists.pop(list_id, None)
            if sentences is None:
                sentences = SentenceList(
                    self._editor, self._overview, query, by_uncertainty, text_name
                )
                list_id = secrets.token_hex(8) if sentences.is_snapshot else ""
            if list_id:
                self._lists[list_id] = sentences
            if len(self._lists) > _MAX_LIST_COUNT:
                self._lists.popitem(last=False)
        return list_id, sentences


def _build_row(sentences: SentenceList, item: ListItem, editor: DraftEditor) -> JsonObject:
    result = sentences.get_current_result(item)
    return build_excerpt(result.sentence, result.word_indices) | {
        "id": item.sent_id,
        "textName": editor.corpus.get_text(item.sent_id).name,
        "state": result.entry.state,
        "doubt": item.uncertainty,
        "at": 1 + min(result.word_indices, default=0),
        "field": result.field,
        "context": result.context,
    }


def create_list_router(editor: DraftEditor, registry: ListRegistry) -> APIRouter:
    router = APIRouter()

    @router.get("/list")
    def list_sentences(
        list_id: Annotated[str, Query(alias="list")] = "",
        query: str = "",
        by_doubt: bool = False,
        start: int = -1,
        near: str = "",
    ) -> JsonObject:
        """Return the rows from `start`, or those around the sentence `near` if `start` is -1."""
        used_id, sentences = registry.get_list(list_id, query, by_doubt, near)
        sentences.advance(WORK_TIMEOUT_SECONDS)
        with editor.lock_and_refresh():
            items = sentences.get_items()
            index = next((i for i, item in enumerate(items) if item.sent_id == near), None)
            if start < 0:
                is_new_ranking = used_id != list_id and sentences.is_snapshot
                start = 0 if is_new_ranking else (index or 0) - _CONTEXT_ROW_COUNT
                start = max(0, min(start, len(items) - MAX_ROW_COUNT))
            return {
                "list": used_id,
                "rows": [
                    _build_row(sentences, i, editor) for i in items[start : start + MAX_ROW_COUNT]
                ],
                "textName": sentences.text_name,
                "start": start,
                "index": index,
                "total": len(items),
                "step": MAX_ROW_COUNT,
                "pending": sentences.pending_count,
                "isOutdated": sentences.is_outdated,
            }

    return router
