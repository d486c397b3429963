"""Caches scores in `out/scores`, so that an interrupted benchmark resumes where it stopped."""

import hashlib
import json
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from common import BENCHMARKS_DIRECTORY, REPOSITORY_ROOT
from processes import compute_in_processes

import spacy_ordersynth


def measure_with_cache(
    measure: Callable[..., Any], data: Path, case: tuple, is_baseline: bool = False
) -> Any:
    """Return `measure(data, case)`, from the cache if possible.

    Args:
        measure: A function that returns JSON-serializable scores. Its name is part of the cache
            key, so it must be unique among all benchmarks.
        data: The data directory.
        case: The arguments that identify one run.
        is_baseline: If true, only a change to `baselines.py` invalidates the entry. Otherwise any
            change to the package or the benchmarks does.
    """
    if is_baseline:
        digest = _compute_code_digest(BENCHMARKS_DIRECTORY / "baselines.py")
    else:
        digest = _compute_code_digest(Path(spacy_ordersynth.__file__).parent, BENCHMARKS_DIRECTORY)
    key = "-".join([measure.__name__, *map(str, case)]).replace("/", "-")
    path = REPOSITORY_ROOT / "out" / "scores" / digest / f"{key}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(measure(data, case)))
    return json.loads(path.read_text())


def measure_cases(measure: Callable[..., Any], data: Path, cases: Sequence[tuple]) -> dict:
    """Return `{case: measure(data, case)}`, cached, and computed on all cores."""
    return compute_in_processes(partial(measure_with_cache, measure, data), cases)


@cache
def _compute_code_digest(*paths: Path) -> str:
    """Return a digest of the `.py` and `.zip` files at or under `paths`."""
    files = sorted(file for path in paths for file in (path, *path.rglob("*")))
    contents = (file.read_bytes() for file in files if file.suffix in (".py", ".zip"))
    return hashlib.sha256(b"".join(contents)).hexdigest()[:12]
