import shutil
import subprocess
from subprocess import PIPE

import pytest
from support import BIN_DIRECTORY, REPOSITORY_ROOT

import spacy_ordersynth as api


@pytest.fixture(scope="session")
def original_draft(tmp_path_factory):
    """The Spanish example, of which the first five sentences were gold."""
    directory = tmp_path_factory.mktemp("draft")
    gold = list(api.read(REPOSITORY_ROOT / "examples" / "spanish-round-1.conllu"))
    api.draft(REPOSITORY_ROOT / "examples" / "spanish.txt", gold=gold).write(
        directory / "es.conllu"
    )
    text = (directory / "es.conllu").read_text().replace("# draft_evidence = gold\n", "")
    (directory / "es.conllu").write_text(text)
    return directory / "es.conllu"


@pytest.fixture
def draft_path(original_draft, tmp_path):
    return shutil.copy(original_draft, tmp_path / "es.conllu")


@pytest.fixture(scope="module")
def start_server():
    """A function that runs `ordersynth annotate`, and returns its process and its URL."""
    processes = []

    def start_process(*arguments):
        command = [BIN_DIRECTORY / "ordersynth", "annotate", *arguments, "--no-browser"]
        process = subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True)
        processes.append(process)
        url = process.stdout.readline().strip()
        assert url.startswith("http://127.0.0.1:"), process.stderr.read()
        return process, url

    yield start_process
    for process in processes:
        process.terminate()
        assert "Traceback" not in process.communicate()[1]
