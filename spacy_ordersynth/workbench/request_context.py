"""Middleware that identifies the client of a request, and answers a repeated request only once."""

import asyncio
from collections import OrderedDict

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..editing.editor import CURRENT_CLIENT

_MAX_HEADER_LENGTH = 64
_MAX_RESPONSE_COUNT = 200


class _RecordedResponse:
    """The ASGI messages of the successful response to one idempotency key."""

    def __init__(self) -> None:
        self.lock = asyncio.Lock()  # A repeat waits until the first request has finished.
        self.messages: list[Message] = []


class RequestContextMiddleware:
    """Handles the headers `X-Client-Id` and `Idempotency-Key`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._responses: OrderedDict[tuple[str, str, str], _RecordedResponse] = OrderedDict()

    async def _call_app(self, scope: Scope, receive: Receive) -> list[Message]:
        messages: list[Message] = []

        async def record_message(message: Message) -> None:
            messages.append(message)

        await self._app(scope, receive, record_message)
        return messages

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        client = headers.get("x-client-id", "")[:_MAX_HEADER_LENGTH]
        key = headers.get("idempotency-key")
        with CURRENT_CLIENT.set(client):
            if not key or scope["method"] != "POST":
                return await self._app(scope, receive, send)
            response = self._responses.setdefault((client, scope["path"], key), _RecordedResponse())
            if len(self._responses) > _MAX_RESPONSE_COUNT:
                self._responses.popitem(last=False)
            async with response.lock:
                messages = response.messages or await self._call_app(scope, receive)
                if messages[0]["status"] == 200:
                    response.messages = messages
        for message in messages:
            await send(dict(message))
