"""The real application in a thread of the test process, behind a network that can misbehave."""

import asyncio
import secrets
import socket
import threading
import time

import uvicorn

from spacy_ordersynth.editing.editor import DraftEditor
from spacy_ordersynth.editing.overview import DraftOverview
from spacy_ordersynth.pipeline.request import DraftRequest
from spacy_ordersynth.workbench.app import create_app
from spacy_ordersynth.workbench.auth import AuthMiddleware

TIMEOUT_SECONDS = 60
POLL_INTERVAL_SECONDS = 0.01


def wait_until(predicate):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not predicate():
        assert time.monotonic() < deadline, f"{predicate} was false for {TIMEOUT_SECONDS} s"
        time.sleep(POLL_INTERVAL_SECONDS)


async def drop_connection(send):
    """Start a response that is never completed, so that the server closes the connection."""
    headers = [(b"content-length", b"100")]
    await send({"type": "http.response.start", "status": 200, "headers": headers})


class UnreliableNetwork:
    """ASGI middleware that holds, delays or loses API requests and their responses.

    Attributes:
        is_held: A predicate on a request's method and path. The request waits while it is true.
        choose_fault: Returns a request's delay in seconds, and None, "lost request" or
            "lost response".
        errors: The exceptions that the application raised.
    """

    def __init__(self, app):
        self.app = app
        self.is_held = lambda method, path: False
        self.choose_fault = lambda method, path: (0, None)
        self.errors = []

    async def __call__(self, scope, receive, send):
        method, path = scope["method"], scope["path"]
        if not path.startswith("/api/"):
            return await self.app(scope, receive, send)
        delay, fault = self.choose_fault(method, path)
        while self.is_held(method, path):
            await asyncio.sleep(POLL_INTERVAL_SECONDS)

        async def send_unreliably(message):
            if message["type"] == "http.response.start":
                await asyncio.sleep(delay)
            if not fault:
                await send(message)

        try:
            if fault != "lost request":
                await self.app(scope, receive, send_unreliably)
        except Exception as error:
            self.errors.append(error)
            raise
        if fault:
            await drop_connection(send)


class LocalServer:
    """Serves the draft at `path`. Unless `learns`, the model is fitted only once, which is fast."""

    def __init__(self, path, port=0, learns=False):
        self.path = path
        self.editor = DraftEditor(path, DraftRequest(path), train_in_background=True)
        self.overview = DraftOverview(self.editor)
        if not learns:
            self.editor.trainer.queue_update = lambda sentence: None
            self.editor.trainer.request_refit = lambda: None
        token = secrets.token_hex()
        self.network = UnreliableNetwork(
            AuthMiddleware(create_app(self.editor, self.overview), token)
        )
        listener = socket.create_server(("127.0.0.1", port))
        self.port = listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/?token={token}"
        config = uvicorn.Config(
            self.network, lifespan="off", ws="none", log_config=None, log_level="critical"
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=[[listener]], daemon=True)
        self._thread.start()

    def start_model(self):
        self.editor.trainer.start(self.overview.predict_next_batch)
        self.wait_for_training()

    def wait_for_training(self):
        wait_until(lambda: not self.editor.trainer.is_busy)

    def hold_edits(self):
        """Hold all edits until `release_requests`. Unlike a delay, this has no race."""
        self.network.is_held = lambda method, path: method == "POST" and path != "/api/storage"

    def release_requests(self):
        self.network.is_held = lambda method, path: False

    def stop(self):
        if self.editor.is_closed:
            return
        self.release_requests()
        self._server.should_exit = True
        self.editor.close()
        self._thread.join(TIMEOUT_SECONDS)
