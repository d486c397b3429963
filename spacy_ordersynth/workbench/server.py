"""Startup of the workbench server, which listens only on the loopback address."""

import gc
import logging
import os
import secrets
import socket
import sys
import threading
import webbrowser
from contextlib import suppress
from typing import NoReturn, override

import uvicorn

from ..core.errors import InputError
from ..core.progress import set_progress_enabled
from ..core.text_io import PathLike
from ..editing.editor import DraftEditor
from ..editing.overview import DraftOverview
from ..editing.startup import find_or_create_draft
from ..pipeline.request import DraftRequest
from ..projects.git_setup import warn_if_merge_driver_is_missing
from .app import create_app
from .auth import AuthMiddleware
from .notices import WarningLog
from .status import StatusReporter

log = logging.getLogger("ordersynth")

_HOST = "127.0.0.1"
# An edit releases the GIL hundreds of times, and the training thread may hold it for this long each
# time.
_SWITCH_INTERVAL_SECONDS = 0.00005
_TRAINING_DELAY_SECONDS = 1.5  # Lets the page load before training occupies the CPU.


class _Server(uvicorn.Server):
    """A server that ends the long polls at shutdown, instead of waiting for their timeout."""

    def __init__(self, config: uvicorn.Config, reporter: StatusReporter) -> None:
        super().__init__(config)
        self._reporter = reporter

    @override
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._reporter.is_stopping = True
        await super().shutdown(sockets)


def _create_listener(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]
        raise InputError(f"cannot listen on port {port}: {reason}. Choose another") from None


def serve_workbench(
    request: DraftRequest, output: PathLike | None, port: int, open_browser: bool
) -> NoReturn:
    """Serve a draft or a project until the process is interrupted, and then exit the process.

    Args:
        request: The input, and the settings and evidence with which models are fitted.
        output: The draft to create from the input, or None to open the input itself.
        port: The port to listen on, or 0 for any free port.
        open_browser: Whether to open the page in the default browser.

    Raises:
        InputError: If the draft cannot be opened, or if the port is unavailable.
    """
    log_level = log.level
    warning_log = WarningLog()
    log.addHandler(warning_log)
    try:
        editor = DraftEditor(*find_or_create_draft(request, output), train_in_background=True)
        if editor.workspace.project:
            warn_if_merge_driver_is_missing(editor.workspace.project)
    finally:
        log.removeHandler(warning_log)
    try:
        with _create_listener(port) as listener:
            _run_server(editor, warning_log, listener, open_browser)
    finally:
        editor.close()
    log.setLevel(log_level)
    command = "sync" if editor.workspace.project else "redraft"
    log.info("All is saved. `ordersynth %s` brings the untouched sentences up to date.", command)
    sys.stderr.flush()
    os._exit(0)  # A normal exit would wait for a running fit, or abort during it.


def _run_server(
    editor: DraftEditor, warning_log: WarningLog, listener: socket.socket, open_browser: bool
) -> None:
    token = secrets.token_urlsafe(24)
    overview = DraftOverview(editor)
    api = create_app(editor, overview, warning_log)
    app = AuthMiddleware(api, token)
    config = uvicorn.Config(
        app, lifespan="off", ws="none", log_level="error", timeout_graceful_shutdown=5
    )
    origin = f"http://{_HOST}:{listener.getsockname()[1]}"
    print(f"{origin}/?token={token}", flush=True)
    log.info("The workbench is at that address. Each edit is saved at once, and Ctrl-C stops it.")
    set_progress_enabled(False)
    log.setLevel(logging.WARNING)
    gc.freeze()  # Otherwise every garbage collection would traverse all sentences.
    sys.setswitchinterval(_SWITCH_INTERVAL_SECONDS)
    timers = [
        threading.Timer(
            _TRAINING_DELAY_SECONDS, editor.trainer.start, [overview.predict_next_batch]
        )
    ]
    if open_browser:
        launch_url = f"{origin}/?launch={app.create_launch_code()}"
        timers.append(threading.Timer(0, webbrowser.open, [launch_url]))
    for timer in timers:
        timer.daemon = True
        timer.start()
    with suppress(KeyboardInterrupt, SystemExit):
        _Server(config, api.state.reporter).run([listener])
