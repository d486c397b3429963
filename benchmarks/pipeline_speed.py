"""Times a saved spaCy pipeline beside a stock one, for the part `speed` of `pipelines.py`.

Each measurement runs in a new process that has imported spaCy, so no cache has seen the timed text.
"""

import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from subprocess import check_output

import numpy as np
import spacy
from common import print_markdown_table
from conllu import TokenList
from treebank_data import count_words, take_prefix, write_paragraphs

ROUND_COUNT = 3
WARMUP_SENTENCES, SINGLE_SENTENCES = 200, 300
PIPE_WORDS = 50_000  # `nlp.pipe` is also timed on a tenth of this.
WORKER_WORDS = 200_000
WORKER_BATCH_SIZE = 100  # With spaCy's default of 1,000 texts, one worker would get most of them.
# A script of its own, since the fork server imports the main module, and starts once per process.
_WORKERS_SCRIPT = """
import multiprocessing, sys, time, spacy
if __name__ == "__main__":
    multiprocessing.set_start_method("forkserver")
    pipeline, path, process_count, batch_size = sys.argv[1:]
    nlp, texts = spacy.load(pipeline), open(path).read().splitlines()
    for batch in (texts[:2], texts[:2], texts):
        start = time.perf_counter()
        size = min(int(batch_size), len(batch) // 2)
        for doc in nlp.pipe(batch, n_process=int(process_count), batch_size=size):
            pass
        print(time.perf_counter() - start)
"""


def measure_cpu_seconds(task: Callable[[], object]) -> float:
    """Call `task`, and return the processor time of all threads."""
    start = time.process_time()
    task()
    return time.process_time() - start


def measure_single_calls(pipeline: Path, warmup: list[str], texts: list[str]) -> list[float]:
    """Return the seconds of `spacy.load` with a first call, and of one later call."""
    start = time.process_time()
    nlp = spacy.load(pipeline)
    nlp(warmup[0])
    load_seconds = time.process_time() - start
    list(nlp.pipe(warmup))
    return [load_seconds, measure_cpu_seconds(lambda: list(map(nlp, texts))) / len(texts)]


def measure_pipe(pipeline: Path, warmup: list[str], path: Path) -> list[float]:
    """Return the seconds of `nlp.pipe` on the lines of `path`, and the peak memory in MB."""
    nlp = spacy.load(pipeline)
    list(nlp.pipe(warmup))
    texts = path.read_text().splitlines()
    seconds = measure_cpu_seconds(lambda: sum(map(len, nlp.pipe(texts))))
    return [seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]


def measure_best(
    task: Callable[..., list[float]], pipelines: Sequence[Path], *arguments: object
) -> np.ndarray:
    """Return the minimum [result, pipeline] of `task` over rounds that alternate the pipelines."""
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        rounds = [
            [pool.submit(task, pipeline, *arguments).result() for pipeline in pipelines]
            for _ in range(ROUND_COUNT)
        ]
    return np.min(rounds, axis=0).T


def measure_workers(pipelines: Sequence[Path], path: Path, process_count: int) -> np.ndarray:
    """Return the wall-clock seconds [run, pipeline] of two runs on two texts, and one on all."""
    script = path.with_name("workers.py")
    script.write_text(_WORKERS_SCRIPT)
    arguments = [path, str(process_count), str(WORKER_BATCH_SIZE)]
    outputs = (check_output([sys.executable, script, name, *arguments]) for name in pipelines)
    return np.array([output.split() for output in outputs], float).T


def compare_speed(stock: Path, ours: Path, trees: list[TokenList], directory: Path) -> None:
    """Print the costs of both pipelines on the text of `trees`, and stock's divided by ours."""
    pipelines = stock, ours
    texts = [tree.metadata["text"] for tree in trees[: WARMUP_SENTENCES + SINGLE_SENTENCES]]
    warmup, single_texts = texts[:WARMUP_SENTENCES], texts[WARMUP_SENTENCES:]
    long_trees = take_prefix(trees[len(texts) :], PIPE_WORDS)
    short_trees = take_prefix(long_trees, count_words(long_trees) // 10)
    costs = {}
    for text_trees in (short_trees, long_trees):
        word_count = count_words(text_trees)
        path = write_paragraphs(text_trees, directory / "timed.txt")
        seconds, megabytes = measure_best(measure_pipe, pipelines, warmup, path)
        costs[f"`nlp.pipe` on {word_count:,} words, µs a word"] = 1e6 * seconds / word_count
        costs[f"peak memory on {word_count:,} words, MB"] = megabytes
    load_seconds, call_seconds = measure_best(measure_single_calls, pipelines, warmup, single_texts)
    costs["`nlp(text)` on one sentence, ms"] = 1000 * call_seconds
    costs["`spacy.load` and a first call, s"] = load_seconds
    worker_trees = take_prefix(trees, WORKER_WORDS)
    path = write_paragraphs(worker_trees, directory / "timed.txt")
    _, _, serial_seconds = measure_workers(pipelines, path, 1)
    first_start, later_start, parallel_seconds = measure_workers(pipelines, path, 2)
    costs["`n_process=2`, first start, wall s"] = first_start
    costs["`n_process=2`, later start, wall s"] = later_start
    costs[f"{count_words(worker_trees):,} words with `n_process=1`, wall s"] = serial_seconds
    costs[f"{count_words(worker_trees):,} words with `n_process=2`, wall s"] = parallel_seconds
    rows = ([name, *pair, f"{pair[0] / pair[1]:.2f}"] for name, pair in costs.items())
    print_markdown_table(["", "stock", "ours", "stock / ours"], rows)
