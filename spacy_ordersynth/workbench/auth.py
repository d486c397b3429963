"""Token authentication, modeled on Jupyter's, which admits only the user who started the server.

The token blocks other local users and other web pages. The check of the Host header blocks DNS
rebinding.

Other users can read a browser's command line, so the browser is started with a single-use launch
code, which redirects to the URL with the token. Jupyter uses a redirect file instead, which a
browser in a Snap or Flatpak sandbox cannot read.
"""

import logging
import re
import secrets
import time

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

log = logging.getLogger("ordersynth")

LAUNCH_TIMEOUT_SECONDS = 120  # A sandboxed browser can be slow to start.
_LOOPBACK_HOST_PATTERN = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?")
_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; "
    "img-src 'self'; media-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_SECURITY_HEADERS = [
    (b"content-security-policy", _CONTENT_SECURITY_POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-store"),
]
PUBLIC_PATH_PREFIX = "/page/"  # Static files, which contain no user data.


def _build_forbidden_response(message: str) -> Response:
    return PlainTextResponse(message, 403)


class AuthMiddleware:
    """ASGI middleware that rejects unauthorized requests, and adds security headers."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token
        self._launch_code = ""
        self._launch_deadline = 0.0
        self._is_launch_code_used = False

    def create_launch_code(self) -> str:
        """Return a code that `/?launch=CODE` exchanges for the token, once and for a short time."""
        self._launch_code = secrets.token_urlsafe(24)
        self._launch_deadline = time.monotonic() + LAUNCH_TIMEOUT_SECONDS
        self._is_launch_code_used = False
        return self._launch_code

    def _redeem_launch_code(self, code: str) -> Response:
        if secrets.compare_digest(code.encode(), self._launch_code.encode()):
            if self._is_launch_code_used:
                log.warning(
                    "warning: the browser's single-use link was opened twice. If you did not do "
                    "that, another user may have access: stop, and restart with --no-browser"
                )
            elif time.monotonic() < self._launch_deadline:
                self._is_launch_code_used = True
                return RedirectResponse(f"/?token={self._token}", 303)
        return _build_forbidden_response(
            "This link has expired or has been used. Open the address that `ordersynth annotate` "
            "printed."
        )

    def _route_request(self, request: HTTPConnection) -> ASGIApp:
        """Return the application if `request` is authorized, and otherwise a response."""
        host = request.headers.get("host", "")
        if not _LOOPBACK_HOST_PATTERN.fullmatch(host):
            return _build_forbidden_response(
                "The workbench answers only at 127.0.0.1 and localhost."
            )
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return _build_forbidden_response("The workbench answers only to its own page.")
        launch_code = request.query_params.get("launch")
        if launch_code and (request.scope["method"], request.scope["path"]) == ("GET", "/"):
            return self._redeem_launch_code(launch_code)
        bearer_token = request.headers.get("authorization", "").removeprefix("Bearer ")
        token = bearer_token or request.query_params.get("token", "")
        is_public = request.scope["path"].startswith(PUBLIC_PATH_PREFIX)
        if not (is_public or secrets.compare_digest(token.encode(), self._token.encode())):
            return _build_forbidden_response(
                "Open the address that `ordersynth annotate` printed, with its token."
            )
        return self._app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_SECURITY_HEADERS]
            await send(message)

        app = self._route_request(HTTPConnection(scope))
        await app(scope, receive, send_with_headers)
