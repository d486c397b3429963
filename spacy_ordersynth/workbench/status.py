"""The status that every tab follows, and the routes that report it and act on its warnings."""

import asyncio
import hashlib
import json
import time
from collections.abc import Iterator
from itertools import count
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from ..core.errors import InputError
from ..core.plurals import format_count
from ..core.progress import ProgressTask, get_running_task
from ..editing.draft_entry import TextProgress
from ..editing.editor import DraftEditor
from ..editing.undo_history import StepRecord
from .notices import WarningLog, abbreviate_names, build_notice
from .source_notice import SourceNotice
from .views import JsonObject

# A browser opens at most six connections to a host, and the page's other requests need some.
MAX_HELD_POLL_COUNT = 3
_POLL_INTERVAL_SECONDS = 0.1
_RETRY_MILLISECONDS = 1000
_LOST_WORK_ID, _TRAINING_ID = "lost-work", "training"


class WarningRequest(BaseModel):
    id: str


def build_step_view(record: StepRecord | None) -> JsonObject | None:
    if not record:
        return None
    return {"id": record.id, "description": record.description, "sentence": record.sent_id}


def _build_dismiss_action(warning_id: str, label: str = "Dismiss") -> JsonObject:
    return {"label": label, "post": "warnings/dismiss", "body": {"id": warning_id}}


def _describe_sentences(sent_ids: list[str], adjective: str) -> str:
    sentences = format_count(len(sent_ids), f"{adjective} sentence")
    return f"{sentences} ({abbreviate_names(sent_ids)})"


class StatusReporter:
    """Builds the status of the draft for the current client."""

    def __init__(self, editor: DraftEditor, warning_log: WarningLog) -> None:
        self.is_stopping = False  # Once this is set, no poll is held.
        self._editor = editor
        self._warning_log = warning_log
        self._sequence = count(1)
        self._dismissed_error = ""
        self._progress: list[TextProgress] = []  # Of each text, when all were last readable.
        self._source_notice = SourceNotice(editor.workspace)

    def _get_model_state(self) -> str:
        trainer = self._editor.trainer
        if trainer.error_message:
            return "failed"
        if not trainer.model:
            return "starting"
        return "learning" if trainer.is_busy else "ready"

    def _iter_warnings(self) -> Iterator[JsonObject]:
        editor = self._editor
        if losses := editor.lost_work.list_lost_sentences():
            groups = [
                _describe_sentences(sent_ids, "confirmed" if is_confirmed else "edited")
                for is_confirmed in (True, False)
                if (sent_ids := [sent_id for sent_id, flag in losses if flag == is_confirmed])
            ]
            yield {
                "id": _LOST_WORK_ID,
                "kind": "lost-work",
                "message": f"Another program saved the file without {' and '.join(groups)}.",
                "details": "",
                "actions": [
                    {"label": "Restore", "post": "restore", "body": {}},
                    _build_dismiss_action(_LOST_WORK_ID, "Discard"),
                ],
            }
        if message := self._source_notice.message:
            yield {
                "id": "sources",
                "kind": "sources",
                "message": message,
                "details": "",
                "actions": [],
            }
        if (error := editor.trainer.error_message) not in ("", self._dismissed_error):
            notice = build_notice(f"Training failed: {error}", editor.corpus)
            notice["actions"] += [
                {"label": "Try again", "post": "refit", "body": {}},
                _build_dismiss_action(_TRAINING_ID),
            ]
            yield notice | {"id": _TRAINING_ID, "kind": "training"}
        for warning_id, text in self._warning_log.messages.items():
            notice = build_notice(text, editor.corpus)
            notice["actions"].append(_build_dismiss_action(warning_id))
            yield notice | {"id": warning_id, "kind": "log"}

    def dismiss_warning(self, warning_id: str) -> None:
        if warning_id == _LOST_WORK_ID:
            with self._editor.lock:
                self._editor.lost_work.discard_losses()
        elif warning_id == _TRAINING_ID:
            self._dismissed_error = self._editor.trainer.error_message
        else:
            self._warning_log.dismiss(warning_id)

    def build_status(self) -> JsonObject:
        """Return the status. It reports an unreadable draft, and does not raise."""
        editor = self._editor
        with editor.lock:
            try:
                with editor.lock_and_refresh():
                    self._progress = [text.progress for text in editor.corpus.texts.values()]
                file_error = ""
            except InputError as error:
                file_error = str(error)
            undo, redo = (build_step_view(editor.find_next_record(flag)) for flag in (False, True))
            status = {
                "serverId": editor.run_id,
                "textRevision": editor.text_revision,
                "modelRevision": editor.get_model_revision(),
                "model": self._get_model_state(),
                "error": editor.trainer.error_message,
                "fileError": file_error,
                "confirmed": sum(text.confirmed_word_count for text in self._progress),
                "words": sum(text.word_count for text in self._progress),
                "sentences": len(editor.corpus.entries),
                "undo": undo,
                "redo": redo,
                "warnings": list(self._iter_warnings()),
            }
            cursor = hashlib.sha256(json.dumps(status).encode()).hexdigest()[:16]
            return status | {"cursor": cursor, "sequence": next(self._sequence)}

    def poll_status(self) -> JsonObject:
        """Return the status, after the checks that are too slow to delay an edit."""
        self._source_notice.refresh()
        return self.build_status()

    def build_reply(self, **fields: object) -> JsonObject:
        """Return the response to a change: `fields` and the new status."""
        return fields | {"status": self.build_status()}


def create_status_router(editor: DraftEditor, reporter: StatusReporter) -> APIRouter:
    router = APIRouter()
    held_poll_count = 0

    @router.get("/status")
    def get_status() -> JsonObject:
        return reporter.poll_status()

    @router.get("/activity")
    async def get_activity() -> JsonObject:
        """Return the running task. This takes no lock, so it answers during a long edit too."""
        task = get_running_task() or ProgressTask("")
        return {"text": str(task), "completed": task.completed, "total": task.total}

    @router.get("/events")
    async def wait_for_change(
        request: Request, cursor: str = "", timeout: Annotated[float, Query(ge=0, le=60)] = 10
    ) -> JsonObject:
        """Return the status once its cursor is not `cursor`, or after `timeout` seconds."""
        nonlocal held_poll_count
        is_held = held_poll_count < MAX_HELD_POLL_COUNT
        deadline = time.monotonic() + (timeout if is_held else 0)
        held_poll_count += is_held
        try:
            while True:
                status = await run_in_threadpool(reporter.poll_status)
                is_stopping = reporter.is_stopping or editor.is_closed
                is_finished = status["cursor"] != cursor or time.monotonic() >= deadline
                if is_finished or is_stopping or await request.is_disconnected():
                    should_wait = is_stopping or not is_held
                    return status | {"retryMs": _RETRY_MILLISECONDS if should_wait else 0}
                await asyncio.sleep(_POLL_INTERVAL_SECONDS)
        finally:
            held_poll_count -= is_held

    @router.post("/warnings/dismiss")
    def dismiss_warning(request: WarningRequest) -> JsonObject:
        reporter.dismiss_warning(request.id)
        return reporter.build_reply()

    @router.post("/restore")
    def restore_lost_work() -> JsonObject:
        sent_ids = editor.restore_lost_work()
        restored = _describe_sentences(sent_ids, "lost") if sent_ids else "nothing"
        return reporter.build_reply(message=f"Restored {restored}.")

    @router.post("/refit")
    def refit_model() -> JsonObject:
        editor.trainer.request_refit()
        return reporter.build_reply()

    return router
