import logging
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import ENGLISH_PATH, JAPANESE_PATH, run_command

import spacy_ordersynth as api
from spacy_ordersynth.core.workers import map_in_workers, map_in_workers_unordered

pytestmark = pytest.mark.slow

STOP_EARLY_SCRIPT = """
from itertools import islice
from spacy_ordersynth.core.workers import map_in_workers

for _ in range(4):
    results = map_in_workers(bytes, [1, 1] + [20_000_000] * 20, max_workers=2)
    list(islice(results, 3))
    results.close()
"""

UNGUARDED_SCRIPT = """
import multiprocessing, sys, threading
import spacy_ordersynth

print("started")
multiprocessing.set_start_method(sys.argv[1])
threading.Thread(target=threading.Event().wait, daemon=True).start()
result = spacy_ordersynth.batch(sys.argv[2], sys.argv[3], like=["ja", "fr"], workers=2)
print(result.written)
"""

SLEEP_SCRIPT = """
import signal, time
from spacy_ordersynth.core.workers import map_in_workers_unordered

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits SIG_IGN.
for _ in map_in_workers_unordered(time.sleep, [0, 100, 100], max_workers=2):
    print("running", flush=True)
"""


def test_closing_the_iterator_during_a_large_result_does_not_hang():
    process = run_command("python", "-c", STOP_EARLY_SCRIPT)
    assert process.err == ""


@pytest.mark.parametrize("start_method", ["spawn", "forkserver", "fork"])
def test_a_script_with_threads_and_no_main_guard_runs_once(start_method, tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    process = run_command(
        "python", "-W", "error", script, start_method, ENGLISH_PATH, tmp_path / "parallel"
    )
    assert (process.out.split(), process.err) == (["started", "2"], "")
    api.batch(ENGLISH_PATH, tmp_path / "serial", like=["ja", "fr"], workers=1)
    for name in ("ja/english.conllu", "fr/english.conllu"):
        expected = (tmp_path / "serial" / name).read_text()
        assert (tmp_path / "parallel" / name).read_text() == expected


def test_force_reaches_the_workers_of_batch(tmp_path):
    targets = ["--like", "ja", "--like", "fr"]
    command = ["batch", ENGLISH_PATH, *targets, "--workers", 2, "-o", tmp_path]
    output = tmp_path / "ja" / "english.conllu"
    api.draft(JAPANESE_PATH).write(output)
    edited = "# note = mine\n" + output.read_text()
    output.write_text(edited)
    assert "--force" in run_command("ordersynth", *command, expect_success=False).err
    run_command("ordersynth", *command, "--force")
    assert output.with_suffix(".conllu.bak").read_text() == edited != output.read_text()


def test_workers_log_through_the_handlers_and_level_of_the_parent(caplog):
    def log_item(item):
        logging.getLogger("ordersynth").debug("hidden %d", item)
        logging.getLogger("ordersynth").info("item %d", item)
        return os.getpid()

    with caplog.at_level("INFO", "ordersynth"):
        process_ids = set(map_in_workers(log_item, range(4), max_workers=2))
    assert os.getpid() not in process_ids
    assert sorted(caplog.messages) == ["item 0", "item 1", "item 2", "item 3"]


def test_a_killed_worker_is_an_input_error():
    with pytest.raises(api.InputError, match="worker process was killed"):
        list(map_in_workers_unordered(os._exit, [1, 2], max_workers=2))


@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGINT])
def test_workers_exit_with_their_parent(signal_number):
    command = [sys.executable, "-c", SLEEP_SCRIPT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.send_signal(signal_number)
        parent.wait(30)
    assert len(children) >= 2
    deadline = time.monotonic() + 30
    while any(map(is_alive, children)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
