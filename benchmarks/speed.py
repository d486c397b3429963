"""Times every job through each interface that offers it, on two inputs that differ tenfold in size.

The jobs are in `speed_jobs.toml`. Name some of them, as in `words 'draft-*' permute:api`, or none
to run all. Times are CPU times of whole processes, and the least of --runs runs. The ratio is to
the round trip, which is `udapy -s` on EWT train and is measured between the jobs. Growth is the
time on the large input divided by that on the small one. Silence is the longest interval in which
the job wrote nothing to its terminal, less the part of it in which other processes had the CPU.
"""

import os
import re
import shlex
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from statistics import median

from common import (
    BENCHMARKS_DIRECTORY,
    BIN_DIRECTORY,
    EXAMPLES_DIRECTORY,
    create_argument_parser,
    print_markdown_table,
)
from processes import ProcessCost, measure_process, suppress_warnings
from speed_inputs import WRITE_FUNCTIONS, InputWriter
from treebank_data import find_split_file

INTERFACES = ("cli", "api", "block", "spacy", "page")
JOBS_PER_ROUND_TRIP = 8
RUN_CACHE = Path("cache", "spacy-ordersynth")  # In the directory of a run.
USER_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", RUN_CACHE.name)
KERNEL_DIRECTORY_PATTERN = "[0-9a-f]" * 16
# In a command, a file name follows a space, a quote or `=`. The second word is a subcommand.
FILE_NAME = re.compile(r"(?<!^ordersynth )(?<=[ '=])[\w.-]+")


@dataclass(frozen=True)
class Job:
    """One job through one interface. `speed_jobs.toml` explains the attributes."""

    name: str
    interface: str
    command: str
    corpus: str
    words: int
    target: float | None = None
    reference: str | None = None
    outputs: tuple[str, ...] = ()
    reuses_cache: bool = False

    def build_arguments(self, bin_directory: Path) -> list[object]:
        """Return the command line for the installation in `bin_directory`."""
        if self.interface == "api":
            script = f"import spacy_ordersynth as ordersynth\n{self.command}"
            return [bin_directory / "python", "-c", script]
        program, *arguments = shlex.split(self.command)
        if program == "session":
            return [
                bin_directory / "python",
                BENCHMARKS_DIRECTORY / "speed_sessions.py",
                *arguments,
            ]
        return [bin_directory / program, *arguments]


def load_jobs() -> list[Job]:
    """Return the jobs of `speed_jobs.toml`. Only a job's first interface has its `outputs`."""
    config = tomllib.loads((BENCHMARKS_DIRECTORY / "speed_jobs.toml").read_text())
    jobs = []
    for name, table in config["jobs"].items():
        commands = {key: table.pop(key) for key in INTERFACES if key in table}
        options = config["defaults"] | table
        options["corpus"] = config["corpora"].get(options["corpus"], options["corpus"])
        outputs = tuple(options.pop("outputs", ()))
        for interface, command in commands.items():
            jobs.append(Job(name, interface, command, outputs=outputs, **options))
            outputs = ()
    return jobs


JOBS = load_jobs()
JOB_BY_OUTPUT = {output: job for job in JOBS for output in job.outputs}
get_input_writer = cache(InputWriter)


def copy_into(path: Path, directory: Path) -> None:
    """Copy the file or directory `path` into `directory`, and keep symbolic links as they are."""
    target = directory / path.name
    shutil.rmtree(target, ignore_errors=True)
    path.copy(target, follow_symlinks=False, preserve_metadata=True)


class JobRunner:
    """Runs the jobs of one installation, each in a fresh directory with a cache of its own."""

    def __init__(self, bin_directory: Path, data: Path, inputs: Path, scratch: Path) -> None:
        self._bin_directory, self._data = bin_directory, data
        self._inputs, self._scratch = inputs, scratch
        # A first run caches what all later ones share, such as the tokenizer's rules, but no model.
        text = shlex.quote(str(EXAMPLES_DIRECTORY / "spanish.txt"))
        self.run_job(Job("warm-up", "cli", f"ordersynth words {text} -o out.tsv", "", 0), 0)
        copy_into(scratch / "run" / "cache", scratch)

    def _get_directories(self, job: Job, word_count: int) -> tuple[Path, Path]:
        """Return the directory of the generated inputs, and that of earlier jobs' outputs."""
        name = f"{Path(job.corpus).parent.name}-{word_count}"
        directories = self._inputs / name, self._scratch / name
        for directory in directories:
            directory.mkdir(parents=True, exist_ok=True)
        return directories

    def _provide_inputs(self, job: Job, word_count: int) -> Iterator[Path]:
        """Yield the files that `job` needs, and first create those that are missing."""
        inputs, outputs = self._get_directories(job, word_count)
        for name in set(FILE_NAME.findall(job.command)) - set(job.outputs):
            if name in WRITE_FUNCTIONS:
                if not (inputs / name).exists():
                    writer = get_input_writer(self._data, job.corpus, word_count)
                    WRITE_FUNCTIONS[name](writer, inputs / name)
                yield inputs / name
            elif name in JOB_BY_OUTPUT:
                if not (outputs / name).exists():
                    self.run_job(JOB_BY_OUTPUT[name], word_count)
                yield from self._provide_inputs(JOB_BY_OUTPUT[name], word_count)
                yield outputs / name
                if job.reuses_cache:
                    yield outputs / JOB_BY_OUTPUT[name].name / "cache"

    def _create_run_directory(self, job: Job, word_count: int) -> Path:
        paths = set(self._provide_inputs(job, word_count))
        directory = self._scratch / "run"
        shutil.rmtree(directory, ignore_errors=True)
        (directory / RUN_CACHE).mkdir(parents=True)
        for kernels in USER_CACHE.glob(KERNEL_DIRECTORY_PATTERN):
            (directory / RUN_CACHE / kernels.name).symlink_to(kernels)
        for path in (self._scratch / RUN_CACHE).glob("*.sqlite*"):
            copy_into(path, directory / RUN_CACHE)
        for path in paths:
            copy_into(path, directory)
        return directory

    def run_job(self, job: Job, word_count: int) -> tuple[ProcessCost, dict[str, float]]:
        """Return the cost of `job`, and the CPU seconds of each step. Its only step may be ""."""
        for _ in range(2):  # A run that had to compile a kernel is repeated.
            directory = self._create_run_directory(job, word_count)
            cost = measure_process(
                job.build_arguments(self._bin_directory),
                stdout=directory / "stdout",
                directory=directory,
                environment={
                    "XDG_CACHE_HOME": str(directory / "cache"),
                    "ORDERSYNTH_CACHE_MODELS": "1",
                },
                exit_codes=(0, 1) if job.name == "check" else (0,),
            )
            if "Compiling" not in cost.stderr:
                break
            USER_CACHE.mkdir(mode=0o700, parents=True, exist_ok=True)
            for kernels in (directory / RUN_CACHE).glob(KERNEL_DIRECTORY_PATTERN):
                if not (USER_CACHE / kernels.name).exists():
                    kernels.move_into(USER_CACHE)
        _, outputs = self._get_directories(job, word_count)
        for name in job.outputs:
            copy_into(directory / name, outputs)
        if job.outputs:
            (outputs / job.name).mkdir(exist_ok=True)
            copy_into(directory / "cache", outputs / job.name)
        if not job.command.startswith("session"):
            return cost, {"": cost.cpu_seconds}
        lines = (line.split("\t") for line in (directory / "stdout").read_text().splitlines())
        return cost, {step: float(seconds) for step, seconds in lines}


@dataclass(frozen=True)
class Measurement:
    """The cost of a job on its large input, and the CPU seconds of its steps on both inputs."""

    cost: ProcessCost
    large_seconds: dict[str, float]
    small_seconds: dict[str, float]


def measure_job(
    runner: JobRunner, job: Job, word_count: int, run_count: int, includes_small: bool
) -> Measurement | None:
    """Return the best of `run_count` runs, or print the error and return None if `job` fails."""

    def run_repeatedly(size: int) -> tuple[ProcessCost, dict[str, float]]:
        runs = [runner.run_job(job, size) for _ in range(run_count)]
        return min(runs, key=lambda run: sum(run[1].values()))

    try:
        small_seconds = run_repeatedly(word_count // 10)[1] if includes_small else {}
        return Measurement(*run_repeatedly(word_count), small_seconds)
    except RuntimeError as error:
        print(f"{job.name}:{job.interface}: {error}", file=sys.stderr)
        return None


def measure_round_trip(treebank: Path, run_count: int) -> float:
    """Return the least CPU time in which Udapi reads and writes `treebank`."""
    command = [BIN_DIRECTORY / "udapy", "-q", "-s"]
    return min(measure_process(command, treebank).cpu_seconds for _ in range(run_count))


def format_rows(
    job: Job, word_count: int, results: list[Measurement | None], units: list[float]
) -> Iterator[list[object]]:
    """Yield a row for each step. `results` and `units` are ours, and then any baseline's."""
    ours, *baselines = results
    if not ours:
        yield [job.name, job.interface, f"{word_count:,}", "failed"]
        return
    for step, seconds in ours.large_seconds.items():
        small_seconds = ours.small_seconds.get(step)
        row: list[object] = [", ".join(filter(None, [job.name, step])), job.interface]
        row += [f"{word_count:,}", f"{seconds:.2f}", f"{seconds / units[0]:.2f}", job.target or ""]
        row += [seconds / small_seconds if small_seconds else "", round(ours.cost.peak_megabytes)]
        row.append(ours.cost.max_silent_seconds if job.interface in ("cli", "block") else "")
        for baseline, unit in zip(baselines, units[1:]):
            row.append(f"{baseline.large_seconds[step] / unit:.2f}" if baseline else "")
            row.append(round(baseline.cost.peak_megabytes) if baseline else "")
        yield row


def select_jobs(patterns: list[str]) -> list[Job]:
    """Return the jobs that match a `NAME` or `NAME:INTERFACE` pattern, and their references."""
    patterns = [pattern if ":" in pattern else f"{pattern}:*" for pattern in patterns or ["*"]]
    selected = [j for j in JOBS if any(fnmatch(f"{j.name}:{j.interface}", p) for p in patterns)]
    references = {job.reference for job in selected}
    return [job for job in JOBS if job in selected or job.name in references]


def main() -> None:
    parser = create_argument_parser(__doc__)
    parser.add_argument("jobs", nargs="*", help="patterns of the form NAME or NAME:INTERFACE")
    parser.add_argument("--bin", type=Path, help="the bin directory of a baseline installation")
    parser.add_argument("--runs", type=int, default=1, help="the number of runs of each command")
    parser.add_argument("--scale", type=float, default=1, help="a factor for all input sizes")
    parser.add_argument("--large-only", action="store_true", help="skip the small inputs")
    parser.add_argument("--inputs", type=Path, help="a directory that keeps the generated inputs")
    options = parser.parse_args()
    jobs = select_jobs(options.jobs)
    if not jobs:
        parser.error(f"no job of speed_jobs.toml matches {' '.join(options.jobs)}")
    suppress_warnings()
    ewt_train = find_split_file(options.data, "English-EWT", "train")
    round_trips: list[float] = []
    results: dict[Job, list[Measurement | None]] = {}
    with tempfile.TemporaryDirectory() as directory:
        inputs = (options.inputs or Path(directory, "inputs")).absolute()
        runners = [
            JobRunner(path.absolute(), options.data, inputs, Path(directory, str(index)))
            for index, path in enumerate(filter(None, [BIN_DIRECTORY, options.bin]))
        ]
        for index, job in enumerate(jobs):
            if index % JOBS_PER_ROUND_TRIP == 0:
                round_trips.append(measure_round_trip(ewt_train, options.runs))
            word_count = round(options.scale * job.words)
            results[job] = [
                measure_job(
                    r, job, word_count, options.runs, r is runners[0] and not options.large_only
                )
                for r in runners
            ]
            seconds = [result and result.large_seconds for result in results[job]]
            print(f"{job.name}:{job.interface}", *seconds, file=sys.stderr)
    round_trips.append(measure_round_trip(ewt_train, options.runs))
    print_results(results, median(round_trips), options.scale)
    sys.exit(any(ours is None for ours, *_ in results.values()))


def print_results(
    results: dict[Job, list[Measurement | None]], round_trip_seconds: float, scale: float
) -> None:
    """Print the table of `results`, which has a measurement for each job and installation."""
    results_by_name = {job.name: measurements for job, measurements in results.items()}
    rows = []
    for job, measurements in results.items():
        references = results_by_name[job.reference] if job.reference else [None] * len(measurements)
        units = [r.large_seconds[""] if r else round_trip_seconds for r in references]
        rows += format_rows(job, round(scale * job.words), measurements, units)
    columns = [
        "job",
        "interface",
        "words",
        "CPU s",
        "ratio",
        "target",
        "growth",
        "MB",
        "silence, s",
    ]
    has_baseline = len(next(iter(results.values()))) > 1
    print(f"The round trip took {round_trip_seconds:.2f} CPU seconds.\n")
    print_markdown_table([*columns, *["baseline ratio", "baseline MB"] * has_baseline], rows)


if __name__ == "__main__":
    main()
