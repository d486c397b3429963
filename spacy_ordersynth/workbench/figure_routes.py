"""The API route that draws the open sentence for a publication."""

from typing import Literal

from fastapi import APIRouter

from ..editing.editor import DraftEditor
from ..editing.sentence_editor import SentenceEditor
from .views import JsonObject
lazy from ..visualization.figures.svg import render_svg
lazy from ..visualization.figures.tikz import render_tikz


def create_figure_router(editor: DraftEditor) -> APIRouter:
    router = APIRouter()
    sentences = SentenceEditor(editor)

    @router.get("/figure")
    def get_figure(id: str, revision: str, format: Literal["svg", "tikz"]) -> JsonObject:
        """Draw the version that the user sees, which can be newer than the one in the file."""
        version = sentences.get_version(id, revision)
        render = render_svg if format == "svg" else render_tikz
        return {"document": render([version.sentence]), "isConfirmed": version.entry.is_confirmed}

    return router
