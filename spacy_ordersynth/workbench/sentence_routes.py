"""API routes that show and edit one sentence. Each responds with a sentence view."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from ..core.errors import InputError
from ..editing.conflict_editor import ConflictEditor
from ..editing.draft_file import StaleEditError
from ..editing.editor import DraftEditor
from ..editing.sentence_editor import SentenceEditor
from ..editing.sentence_version import SentenceVersion
from ..editing.word_editor import WordEditor
from .list_routes import ListRegistry
from .status import StatusReporter, build_step_view
from .views import MAX_ROW_COUNT, WORK_TIMEOUT_SECONDS, JsonObject, build_sentence_view


class SentenceRequest(BaseModel):
    """Identifies the sentence version that the user saw, so that stale edits are rejected."""

    id: str
    revision: str


class EditRequest(SentenceRequest):
    word: int  # The 1-based id of the selected word.
    # A column name. If set, all cells before the selected word's cell in it are accepted first.
    passes_before: str = ""


class CellsEditRequest(EditRequest):
    cells: dict[int, dict[str, int | str | None]]


class WordEditRequest(EditRequest):
    action: Literal[
        "pass", "reopen", "features", "split", "join", "token", "split sentence", "join sentences"
    ]
    text: str = ""
    morphology: bool = True


class NoteRequest(SentenceRequest):
    text: str
    # The note that the user started from. While it is unchanged, a stale revision is accepted.
    previous: str | None = None


class ConflictRequest(SentenceRequest):
    version: int  # The number of the version to take.
    difference: int | None = None  # The index of the difference to settle. None settles all.


class NextSentenceRequest(SentenceRequest):
    list_id: str = Field("", alias="list")
    query: str = ""  # This and `by_doubt` describe the list, in case it has expired.
    by_doubt: bool = False
    morphology: bool = True


class HistoryRequest(BaseModel):
    id: str = ""  # With `revision`, the sentence on the client's screen.
    revision: str = ""
    step: int | None = Field(None, ge=0, lt=2**63)


def create_sentence_router(
    editor: DraftEditor, lists: ListRegistry, reporter: StatusReporter
) -> APIRouter:
    router = APIRouter()
    sentences = SentenceEditor(editor)

    def respond_with_view(action: Callable[[], SentenceVersion], **fields: object) -> JsonObject:
        with editor.lock_and_refresh():
            return build_sentence_view(action(), editor) | reporter.build_reply(**fields)

    def get_seen_version(request: SentenceRequest) -> SentenceVersion:
        return sentences.get_version(request.id, request.revision)

    def select_word(edit: EditRequest) -> WordEditor:
        return WordEditor(sentences, get_seen_version(edit), edit.word - 1, edit.passes_before)

    @router.get("/sentence")
    def get_sentence(id: str = "", seen: str = "", text: str = "") -> JsonObject:
        with editor.lock_and_refresh():
            sent_id = editor.corpus.find_successor_id(id, text)
            if seen and sent_id == id:
                return build_sentence_view(sentences.refresh_sentence(id, seen), editor)
            return build_sentence_view(sentences.show_sentence(sent_id), editor)

    @router.post("/cells")
    def set_cells(edit: CellsEditRequest) -> JsonObject:
        return respond_with_view(lambda: select_word(edit).set_cells(edit.cells))

    @router.post("/words")
    def edit_word(edit: WordEditRequest) -> JsonObject:
        def run_action() -> SentenceVersion:
            version, word = get_seen_version(edit), select_word(edit)
            actions: dict[str, Callable[[], SentenceVersion]] = {
                "pass": partial(word.accept, edit.morphology),
                "reopen": word.reset,
                "features": partial(word.edit_features, edit.text),
                "split": partial(word.split, edit.text),
                "join": word.join_next,
                "token": word.toggle_token,
                "split sentence": partial(sentences.split_sentence, version, edit.word - 1),
                "join sentences": partial(sentences.join_next_sentence, version),
            }
            return actions[edit.action]()

        return respond_with_view(run_action)

    @router.post("/note")
    def set_note(edit: NoteRequest) -> JsonObject:
        def get_noted_version() -> SentenceVersion:
            try:
                return get_seen_version(edit)
            except StaleEditError:
                if sentences.get_saved_version(edit.id).note != edit.previous:
                    raise
                return sentences.refresh_sentence(edit.id, edit.revision)

        return respond_with_view(lambda: sentences.set_note(get_noted_version(), edit.text))

    @router.post("/conflict")
    def choose_version(request: ConflictRequest) -> JsonObject:
        def apply_choice() -> SentenceVersion:
            conflict = ConflictEditor(editor, sentences, get_seen_version(request))
            return conflict.choose_version(request.version, request.difference)

        return respond_with_view(apply_choice)

    def finish_sentence(
        request: NextSentenceRequest, action: Callable[[SentenceVersion], SentenceVersion]
    ) -> JsonObject:
        """Apply `action`, and respond with the next sentence of the client's list."""
        _, sentence_list = lists.get_list(
            request.list_id, request.query, request.by_doubt, request.id
        )
        with editor.lock_and_refresh():
            version = action(get_seen_version(request))
        deadline = time.monotonic() + 2 * WORK_TIMEOUT_SECONDS
        while sentence_list.pending_count and time.monotonic() < deadline:
            if sentence_list.find_next_item(request.id):
                break
            with suppress(InputError):  # The sentence is saved, even if the query is invalid.
                sentence_list.advance(WORK_TIMEOUT_SECONDS / 4)
        with editor.lock_and_refresh():
            if not (item := sentence_list.find_next_item(request.id)):
                sent_id = editor.corpus.find_successor_id(request.id)
                show_same = partial(sentences.refresh_sentence, sent_id, version.revision)
                return respond_with_view(show_same, at=1, isLast=not sentence_list.pending_count)
            word_id = 1 + min(sentence_list.get_current_result(item).word_indices, default=0)
            show_next = partial(sentences.show_sentence, item.sent_id)
            return respond_with_view(show_next, at=word_id, isLast=False)

    @router.post("/confirm")
    def confirm_sentence(request: NextSentenceRequest) -> JsonObject:
        confirm = partial(sentences.confirm_sentence, morphology=request.morphology)
        return finish_sentence(request, confirm)

    @router.post("/skip")
    def skip_sentence(request: NextSentenceRequest) -> JsonObject:
        return finish_sentence(request, sentences.skip_sentence)

    def revert_step(request: HistoryRequest, is_undone: bool) -> JsonObject:
        with editor.lock_and_refresh():
            record = editor.revert_step(is_undone, request.step)
            sent_id = editor.corpus.find_successor_id(record.sent_id or request.id)
            return respond_with_view(
                lambda: sentences.refresh_sentence(sent_id, request.revision),
                message=f"{'Redid' if is_undone else 'Undid'}: {record.description}",
                step=build_step_view(record),
            )

    @router.post("/undo")
    def undo(request: HistoryRequest) -> JsonObject:
        return revert_step(request, is_undone=False)

    @router.post("/redo")
    def redo(request: HistoryRequest) -> JsonObject:
        return revert_step(request, is_undone=True)

    @router.get("/history")
    def list_history() -> list[JsonObject]:
        with editor.lock:
            records = editor.history.list_records(MAX_ROW_COUNT)
        return [
            (build_step_view(record) or {})
            | {
                "isOwn": record.client == editor.client,
                "isUndone": bool(record.is_undone),
                "time": record.time,
            }
            for record in records
        ]

    return router
