"""Runs tasks in a process pool, and measures the time and memory of commands."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable, Container, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from common import BIN_DIRECTORY

_MAX_ERROR_CHARACTERS = 2000
# A child's peak memory starts at its parent's size, so a small process starts the command.
_MEASUREMENT_SCRIPT = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
costs = time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
print("\\n", os.waitstatus_to_exitcode(status), *costs, file=sys.stderr)
"""


def compute_in_processes[Item, Result](
    task: Callable[[Item], Result], items: Sequence[Item]
) -> dict[Item, Result]:
    """Return `{item: task(item)}`, computed on all cores.

    The workers inherit no state but the level of the "ordersynth" logger, so `task` must be
    picklable and must do any patching itself.
    """
    log_level = logging.getLogger("ordersynth").level
    with ProcessPoolExecutor(initializer=_set_log_level, initargs=(log_level,)) as pool:
        return dict(zip(items, pool.map(task, items)))


def suppress_warnings() -> None:
    """Log only the package's errors, in this process and in `compute_in_processes`."""
    _set_log_level(logging.ERROR)


def _set_log_level(level: int) -> None:
    logging.getLogger("ordersynth").setLevel(level)


@dataclass(frozen=True)
class ProcessCost:
    """What a command cost.

    Attributes:
        seconds: The wall-clock time.
        cpu_seconds: The CPU time, including that of child processes.
        peak_megabytes: The peak resident size of the largest process.
        max_silent_seconds: The longest interval without output on stderr. On a loaded machine, it
            is scaled by the fraction of the time in which the command had a CPU.
        stderr: The output on stderr.
    """

    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    max_silent_seconds: float
    stderr: str


def _read_terminal(descriptor: int) -> tuple[str, float]:
    """Read a pseudo-terminal until it closes. Return its text, and its longest pause in seconds."""
    chunks, times = [], [time.perf_counter()]
    with open(descriptor, "rb", buffering=0) as terminal, suppress(OSError):  # Linux gives EIO.
        while chunk := terminal.read(1 << 16):
            chunks.append(chunk)
            times.append(time.perf_counter())
    return b"".join(chunks).decode(errors="replace"), max(b - a for a, b in pairwise(times))


def measure_process(
    command: Sequence[object],
    stdin: Path | None = None,
    stdout: Path | None = None,
    *,
    directory: Path | None = None,
    environment: Mapping[str, str] = {},
    exit_codes: Container[int] = (0,),
) -> ProcessCost:
    """Run `command` with a pseudo-terminal as its stderr, and return its cost.

    Args:
        command: The program and its arguments.
        stdin: The file to read, by default the null device.
        stdout: The file to write, by default the null device.
        directory: The working directory.
        environment: Further environment variables.
        exit_codes: The exit codes that mean success.

    Raises:
        RuntimeError: The command had another exit code, or printed a traceback.
    """
    wrapper = [sys.executable, "-S", "-c", _MEASUREMENT_SCRIPT, *map(str, command)]
    variables = {**os.environ, "TERM": "xterm", "NO_COLOR": "1", **environment}
    our_end, child_end = os.openpty()
    with (
        open(stdin or os.devnull, "rb") as source,
        open(stdout or os.devnull, "wb") as sink,
        subprocess.Popen(
            wrapper, stdin=source, stdout=sink, stderr=child_end, cwd=directory, env=variables
        ),
    ):
        os.close(child_end)
        stderr, max_pause = _read_terminal(our_end)
    exit_code, *costs = stderr.splitlines()[-1].split()[:4]
    if "Traceback" in stderr or int(exit_code) not in exit_codes:
        raise RuntimeError(f"{command} failed:\n{stderr[-_MAX_ERROR_CHARACTERS:]}")
    seconds, cpu_seconds, megabytes = map(float, costs)
    silent_seconds = max_pause * min(1, cpu_seconds / seconds)
    return ProcessCost(seconds, cpu_seconds, megabytes, silent_seconds, stderr)


def run_ordersynth(*arguments: object, stdout: Path | None = None) -> ProcessCost:
    """Run this installation's `ordersynth` with `arguments`, and return its cost."""
    return measure_process([BIN_DIRECTORY / "ordersynth", *arguments], stdout=stdout)


def run_spacy_train(config: Path, output_directory: Path, overrides: Mapping[str, object]) -> Path:
    """Run `spacy train` with `overrides` of `config`, and return the last model's directory."""
    command: list[object] = [BIN_DIRECTORY / "python", "-m", "spacy", "train", config]
    command += ["--output", output_directory]
    for name, value in overrides.items():
        command += [f"--{name}", value]
    measure_process(command)
    return output_directory / "model-last"


def time_call[Result](task: Callable[[], Result]) -> tuple[Result, float]:
    """Call `task`, and return its result and the elapsed seconds."""
    start = time.perf_counter()
    result = task()
    return result, time.perf_counter() - start
