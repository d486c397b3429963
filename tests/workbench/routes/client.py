"""An in-process workbench, and a client that sends the same requests as a tab of the page."""

from contextlib import ExitStack
from itertools import count

from fastapi.testclient import TestClient

from spacy_ordersynth.editing.editor import DraftEditor
from spacy_ordersynth.editing.overview import DraftOverview
from spacy_ordersynth.pipeline.request import DraftRequest
from spacy_ordersynth.workbench.app import create_app

_request_numbers = count()


class Workbench:
    """The application for the draft at `path`. It trains only when `train` is called."""

    def __init__(self, path):
        self.path = path
        self._start()

    def _start(self):
        self.editor = DraftEditor(self.path, DraftRequest(self.path), train_in_background=True)
        self._stack = ExitStack()
        self._stack.callback(self.editor.close)
        self.app = create_app(self.editor, DraftOverview(self.editor))
        self.http = self._stack.enter_context(TestClient(self.app))

    def train(self):
        self.editor.trainer.get_latest_model()

    def close(self):
        self._stack.close()

    def restart(self):
        self.close()
        self._start()

    def open_tab(self, name="a", sent_id=""):
        tab = Tab(self, name)
        tab.open(sent_id)
        return tab


class Tab:
    """A client. `view` is the sentence on its screen."""

    def __init__(self, workbench, name):
        self._workbench = workbench
        self._headers = {"X-Client-Id": name}
        self.view = None

    def get(self, path, expected_status=200, **query):
        response = self._workbench.http.get(f"/api/{path}", params=query, headers=self._headers)
        assert response.status_code == expected_status, response.text
        return response.json()

    def send(self, path, body, key=None):
        headers = self._headers | {"Idempotency-Key": key or str(next(_request_numbers))}
        return self._workbench.http.post(f"/api/{path}", json=body, headers=headers)

    def post(self, path, expected_status=200, **fields):
        """Send `fields` with the id and revision on screen, and show any returned sentence."""
        response = self.send(path, self.target | fields)
        assert response.status_code == expected_status, response.text
        if "revision" in response.json():
            self.view = response.json()
        return response.json()

    @property
    def target(self):
        return {"id": self.view["id"], "revision": self.view["revision"]}

    def open(self, sent_id):
        self.view = self.get("sentence", id=sent_id)
        return self.view

    def refresh(self):
        self.view = self.get("sentence", id=self.view["id"], seen=self.view["revision"])
        return self.view

    def set_cell(self, word, column, value, expected_status=200):
        return self.post("cells", expected_status, word=word, cells={word: {column: value}})

    def edit_word(self, action, word, text="", expected_status=200):
        return self.post("words", expected_status, action=action, word=word, text=text)

    def get_column(self, column):
        return [word["cells"][column] for word in self.view["words"]]

    def search(self, query="", **options):
        """Return the ids of a new list, once all sentences are examined."""
        listing = self.get("list", query=query, **options)
        while listing["pending"]:
            listing = self.get("list", list=listing["list"], start=0)
        return [row["id"] for row in listing["rows"]]

    def run_action(self, action):
        return self.post(action["post"], **action["body"])
