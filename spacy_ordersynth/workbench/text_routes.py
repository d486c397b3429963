"""The API route that lists the texts of a project."""

from fastapi import APIRouter

from ..editing.editor import DraftEditor
from .views import JsonObject


def create_text_router(editor: DraftEditor) -> APIRouter:
    router = APIRouter()

    @router.get("/texts")
    def list_texts() -> list[JsonObject]:
        with editor.lock_and_refresh():
            return [
                {
                    "name": text.name,
                    "sentences": len(text.entries),
                    "words": text.progress.word_count,
                    "confirmed": text.progress.confirmed_word_count,
                    "reread": text.progress.reread_count,
                    "conflicts": text.progress.conflict_count,
                }
                for text in editor.corpus.texts.values()
            ]

    return router
