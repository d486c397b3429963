"""The browser is started with a single-use code, and never with the token."""

import asyncio

from starlette.responses import PlainTextResponse

from spacy_ordersynth.workbench import auth


def get_response(app, query, path="/", method="GET", host=b"localhost"):
    """Return the status and the `Location` header with which the ASGI `app` answers."""
    messages = []

    async def send(message):
        messages.append(message)

    scope = {"type": "http", "method": method, "path": path, "query_string": query.encode()}
    asyncio.run(app(scope | {"headers": [(b"host", host)]}, None, send))
    return messages[0]["status"], dict(messages[0]["headers"]).get(b"location")


def test_a_launch_code_works_once_and_is_no_token(caplog):
    app = auth.AuthMiddleware(PlainTextResponse("page"), "secret")
    assert get_response(app, "launch=") == (403, None)
    code = app.create_launch_code()
    assert get_response(app, "launch=wrong%C3%A9") == (403, None)
    assert get_response(app, f"token={code}") == (403, None)
    assert get_response(app, f"launch={code}", path="/api/list") == (403, None)
    assert get_response(app, f"launch={code}", method="HEAD") == (403, None)
    assert get_response(app, f"launch={code}", host=b"example.org") == (403, None)
    assert get_response(app, f"launch={code}") == (303, b"/?token=secret")
    assert not caplog.text
    assert get_response(app, f"launch={code}") == (403, None)
    assert "opened twice" in caplog.text
    assert get_response(app, "token=secret") == (200, None)


def test_a_launch_code_expires(monkeypatch):
    monkeypatch.setattr(auth, "LAUNCH_TIMEOUT_SECONDS", 0)
    app = auth.AuthMiddleware(PlainTextResponse("page"), "secret")
    assert get_response(app, f"launch={app.create_launch_code()}") == (403, None)
