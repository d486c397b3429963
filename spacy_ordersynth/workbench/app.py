"""The FastAPI application: static files, error responses and API routes."""

import logging
import weakref
from pathlib import Path

from fastapi import FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse

from ..core.errors import InputError
from ..editing.draft_file import SaveError, StaleEditError, UnreadableDraftError
from ..editing.editor import DraftEditor
from ..editing.overview import DraftOverview
from ..editing.undo_history import BlockedStepError
from ..operations.cells import TreeConflictError
from ..releases.errors import ForceRequiredError
from .auth import PUBLIC_PATH_PREFIX
from .corpus_routes import create_corpus_router
from .figure_routes import create_figure_router
from .list_routes import ListRegistry, create_list_router
from .media_routes import create_media_router
from .notices import WarningLog, build_notice
from .release_routes import create_release_router
from .request_context import RequestContextMiddleware
from .sentence_routes import create_sentence_router
from .status import StatusReporter, create_status_router
from .text_routes import create_text_router

log = logging.getLogger("ordersynth")

_PAGE_DIRECTORY = Path(__file__).with_name("page")
# Explicit, because `mimetypes` may read other types from the Windows registry.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def _build_error_response(status_code: int, kind: str, text: str, **fields: object) -> JSONResponse:
    notice = build_notice(text)
    body = {"error": notice.pop("message"), "kind": kind, **notice, **fields}
    return JSONResponse(body, status_code)


def _handle_error(_: Request, error: Exception) -> JSONResponse:
    match error:
        case TreeConflictError():
            cells = [{"word": word + 1, "column": column.lower()} for word, column in error.cells]
            return _build_error_response(409, "conflict", str(error), cells=cells)
        case StaleEditError():
            return _build_error_response(409, "outdated", error.cause)
        case BlockedStepError():
            return _build_error_response(409, "blocked", error.cause)
        case UnreadableDraftError():
            return _build_error_response(503, "unreadable", str(error))
        case SaveError() | OSError():
            return _build_error_response(507, "not saved", str(error))
        case ForceRequiredError():
            actions = [{"label": error.action, "retry": {"force": True}}]
            return _build_error_response(400, "refused", str(error), details="", actions=actions)
        case RequestValidationError():
            first_error = error.errors()[0]
            message = f"invalid request: {first_error['loc'][-1]!r}: {first_error['msg']}"
            return _build_error_response(400, "refused", message)
    return _build_error_response(400, "refused", str(error))


def create_app(
    editor: DraftEditor, overview: DraftOverview, warning_log: WarningLog | None = None
) -> FastAPI:
    """Return the application for an open draft or project. It must be wrapped in `AuthMiddleware`.

    `warning_log` may hold the warnings from before the draft was opened. The application's
    `state.reporter` is its `StatusReporter`.
    """
    warning_log = warning_log or WarningLog()
    log.addHandler(warning_log)
    weakref.finalize(editor, log.removeHandler, warning_log)
    app = FastAPI(openapi_url=None)
    app.state.reporter = reporter = StatusReporter(editor, warning_log)
    app.add_middleware(RequestContextMiddleware)
    for error_type in (InputError, OSError, RequestValidationError):
        app.add_exception_handler(error_type, _handle_error)
    files = {
        path.relative_to(_PAGE_DIRECTORY).as_posix(): path
        for path in _PAGE_DIRECTORY.rglob("*")
        if path.suffix in _MEDIA_TYPES
    }

    @app.get("/")
    async def get_index_page() -> FileResponse:
        return FileResponse(_PAGE_DIRECTORY / "index.html", media_type="text/html")

    @app.get(PUBLIC_PATH_PREFIX + "{name:path}")
    async def get_static_file(name: str) -> FileResponse:
        if name not in files:
            raise HTTPException(404)
        return FileResponse(files[name], media_type=_MEDIA_TYPES[files[name].suffix])

    lists = ListRegistry(editor, overview)
    for router in (
        create_status_router(editor, reporter),
        create_sentence_router(editor, lists, reporter),
        create_figure_router(editor),
        create_list_router(editor, lists),
        create_text_router(editor),
        create_corpus_router(editor, overview, reporter),
        create_media_router(editor),
        create_release_router(editor, reporter),
    ):
        app.include_router(router, prefix="/api")
    return app
