"""The real server accepts only its own page, and loses no edits when it is killed."""

import json
import signal
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from support import ENGLISH_PATH, parse_conllu, run_ordersynth


def start_request(address, path, body=None, **headers):
    url = urlsplit(address)
    default_headers = {
        "Authorization": "Bearer " + url.query[6:],
        "Content-Type": "application/json",
    }
    connection = HTTPConnection(url.netloc)
    connection.request(
        "POST" if body else "GET", path, body and json.dumps(body), default_headers | headers
    )
    return connection


def send_request(address, path, body=None, **headers):
    response = start_request(address, path, body, **headers).getresponse()
    return response.status, response.read().decode()


@pytest.mark.slow
def test_server_rejects_unauthorized_and_stale_requests_and_keeps_edits_when_killed(
    start_server, draft_path
):
    server, address = start_server(draft_path)
    view = json.loads(send_request(address, "/api/sentence?id=8")[1])
    edit = {"id": "8", "revision": view["revision"], "word": 1, "cells": {1: {"upos": "SYM"}}}
    before = draft_path.read_bytes()
    unauthorized_headers = [
        {"Authorization": ""},
        {"Authorization": "Bearer wrong"},
        {"Host": "example.org"},
        {"Host": "localhost.example.org"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ]
    for headers in unauthorized_headers:
        for path, body in (("/", None), ("/api/list", None), ("/api/cells", edit)):
            assert send_request(address, path, body, **headers)[0] == 403
    unserved_paths = [
        "/es.conllu",
        "/docs",
        "/page/../app.py",
        "/page/..%2Fapp.py",
        "/page/../api/list",
    ]
    assert {send_request(address, path)[0] for path in unserved_paths} == {404}
    assert draft_path.read_bytes() == before

    port = str(urlsplit(address).port)
    result = run_ordersynth("annotate", draft_path, expect_success=False)
    assert "open in another workbench" in result.err
    (other_path := draft_path.with_name("other.conllu")).write_bytes(before)
    result = run_ordersynth("annotate", other_path, "--port", port, expect_success=False)
    assert f"on port {port}" in result.err

    assert send_request(address, "/api/cells", edit)[0] == 200
    status, response_text = send_request(
        address, "/api/cells", edit | {"cells": {1: {"upos": "X"}}}
    )
    assert status == 409 and "changed elsewhere" in response_text
    assert send_request(address, "/api/undo", {"id": "8"}, **{"X-Client-Id": "other"})[0] == 400
    server.kill()
    server.wait()
    assert parse_conllu(draft_path.read_text())[7].upos[0] == "SYM"

    server, address = start_server(draft_path)
    assert (
        json.loads(send_request(address, "/api/sentence?id=8")[1])["words"][0]["cells"]["upos"]
        == "SYM"
    )
    cursor = json.loads(send_request(address, "/api/status")[1])["cursor"]
    poll = start_request(address, f"/api/events?cursor={cursor}&timeout=60")
    assert send_request(address, "/api/guide")[0] == 200  # The poll has arrived by now.
    server.send_signal(signal.SIGINT)
    assert poll.getresponse().status == 200 and server.wait() == 0
    names = sorted(path.name for path in draft_path.parent.iterdir())
    assert names == [".ordersynth", draft_path.name, other_path.name]


def test_non_draft_input_is_rejected_with_advice():
    result = run_ordersynth("annotate", ENGLISH_PATH, expect_success=False)
    assert "add -o DRAFT.conllu" in result.err
    assert "no such file" in run_ordersynth("annotate", "absent.conllu", expect_success=False).err
