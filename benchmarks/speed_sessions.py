"""Times single steps of a spaCy pipeline or of the workbench's page, for `speed.py`. Linux only.

The installation that is being timed runs this script. It prints a line for each step, with the
step's name, a tab, and its CPU seconds.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median

lazy import spacy
lazy from playwright.sync_api import Page, sync_playwright

REPETITION_COUNT = 7
TIMEOUT_SECONDS = 900
POLL_INTERVAL_SECONDS = 0.25
IMPORT_MODULES = """async () => {
    const names = ["core/state", "core/queue", "sync"];
    const modules = await Promise.all(names.map((name) => import(`/page/${name}.js`)));
    window.modules = Object.assign({}, ...modules);
}"""
# Resolves after the frame that follows the next key's action, with the milliseconds since the key.
WATCH_NEXT_KEY = """() => {
    window.painted = new Promise((resolve) => addEventListener("keydown", ({ timeStamp }) => {
        const report = () => setTimeout(() => resolve(performance.now() - timeStamp));
        setTimeout(() => modules.enqueueAction(() => void requestAnimationFrame(report)));
    }, { once: true, capture: true }));
}"""


def print_step(name: str, seconds: float) -> None:
    print(f"{name}\t{seconds}", flush=True)


def time_step[Result](name: str, task: Callable[[], Result]) -> Result:
    """Run `task`, print its CPU time, and return its result."""
    start = time.process_time()
    result = task()
    print_step(name, time.process_time() - start)
    return result


def time_pipeline(directory: str, text_path: str) -> None:
    """Time `nlp.pipe` on the lines of `text_path`, after a call that loads all lazy code."""
    nlp = spacy.load(directory)
    nlp("A sentence.")
    time_step("", lambda: list(nlp.pipe(Path(text_path).read_text().splitlines())))


def time_augmenter(treebank_path: str) -> None:
    """Time one epoch of a corpus whose sentences are reordered."""
    nlp = spacy.blank("xx")
    augmenter = spacy.registry.augmenters.get("ordersynth.permute.v1")(like="ja")
    corpus = spacy.registry.readers.get("ordersynth.Corpus.v1")(treebank_path, augmenter=augmenter)
    list(corpus(nlp))
    time_step("an epoch", lambda: list(corpus(nlp)))


def read_thread_seconds(pid: int | str, includes_training: bool = False) -> dict[str, float]:
    """Return the CPU time of each thread of the process `pid` and of its descendants.

    The server's training thread is recognized by its lower priority. Playwright is omitted.
    """
    seconds = {}
    for thread in Path(f"/proc/{pid}/task").glob("*"):
        with suppress(OSError):  # The thread has ended.
            is_training = os.getpriority(os.PRIO_PROCESS, int(thread.name)) > os.nice(0)
            is_driver = pid == os.getpid() or Path(f"/proc/{pid}/exe").readlink().name == "node"
            if not is_driver and (includes_training or not is_training):
                seconds[thread.name] = int((thread / "schedstat").read_text().split()[0]) / 1e9
            for child in (thread / "children").read_text().split():
                seconds |= read_thread_seconds(child, includes_training)
    return seconds


def wait_until(page: Page, condition: str) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not page.evaluate(f"Boolean({condition})"):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} was false for {TIMEOUT_SECONDS} s")
        time.sleep(POLL_INTERVAL_SECONDS)


def time_key(page: Page, key: str) -> tuple[float, float]:
    """Return the CPU time of server and browser, and the elapsed time, from `key` to its paint."""
    wait_until(page, "modules.isSettled()")
    page.evaluate(WATCH_NEXT_KEY)
    before = read_thread_seconds(os.getpid())
    page.keyboard.press(key)
    elapsed_ms = page.evaluate("painted")
    after = read_thread_seconds(os.getpid())
    return sum(value - before.get(name, 0) for name, value in after.items()), elapsed_ms / 1000


def time_page_actions(page: Page) -> None:
    """Correct and confirm sentences, and then open the Words pane and split a form."""
    page.keyboard.press("e")
    times: dict[str, list[tuple[float, float]]] = {"a fix": [], "confirming": []}
    for _ in range(REPETITION_COUNT):
        page.keyboard.press("t")
        times["a fix"].append(time_key(page, "2"))
        times["confirming"].append(time_key(page, "Enter"))
    for name, pairs in times.items():
        cpu_times, elapsed_times = zip(*pairs)
        print_step(name, median(cpu_times))
        print_step(f"{name}, elapsed", median(elapsed_times))
    page.keyboard.down("Shift")
    print_step("the Words pane", time_key(page, "W")[0])
    page.keyboard.up("Shift")
    form = page.evaluate("modules.state.wordList.rows.find((row) => row.form.length > 3).form")
    page.get_by_role("button", name=f"Split {form}", exact=True).click()
    page.keyboard.insert_text(f"{form[:2]}+{form[2:]}")
    page.keyboard.press("Enter")
    print_step("splitting a form", time_key(page, "Enter")[0])


def time_workbench(draft_path: str) -> None:
    """Serve `draft_path`, and time its start and the user's actions in Chromium."""
    program = Path(sys.executable).with_name("ordersynth")
    command = [program, "annotate", draft_path, "--no-browser"]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto(server.stdout.readline().strip(), timeout=1000 * TIMEOUT_SECONDS)
            page.evaluate(IMPORT_MODULES)
            wait_until(page, "modules.state.sentence")
            print_step("the first sentence", sum(read_thread_seconds(server.pid).values()))
            wait_until(page, "modules.state.status?.model === 'ready'")
            print_step("the model", sum(read_thread_seconds(server.pid, True).values()))
            time_page_actions(page)
        finally:
            server.terminate()


SESSIONS = {"pipe": time_pipeline, "augment": time_augmenter, "annotate": time_workbench}

if __name__ == "__main__":
    SESSIONS[sys.argv[1]](*sys.argv[2:])
