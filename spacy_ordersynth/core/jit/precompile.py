"""Compiles every kernel in `signatures.jsonl` in parallel. `setup.py` runs this module."""

import json
import os
import shutil
import subprocess
import sys
from itertools import groupby
from tempfile import TemporaryDirectory

from ..threads import get_core_count
from . import kernel_cache
from .kernel_cache import SIGNATURES_PATH, deserialize_numba_type, import_qualified_name

_MAX_PROCESSES = 4


def _compile_shard(shard_index: int, shard_count: int) -> None:
    """Compile one shard of the kernels.

    The kernels of a package share their callees, so each package is assigned to one shard.
    """
    calls = map(json.loads, SIGNATURES_PATH.read_text().splitlines())
    calls_by_package = groupby(calls, lambda call: call[0].partition(":")[0].rpartition(".")[0])
    groups = [list(group) for _, group in calls_by_package]
    for group in sorted(groups, key=len, reverse=True)[shard_index::shard_count]:
        for name, *type_descriptions in group:
            kernel = import_qualified_name(name)
            types = tuple(map(deserialize_numba_type, type_descriptions))
            kernel.compile(types)
            kernel_cache.KernelCache(kernel.py_func).save_precompiled(
                types, kernel.overloads[types]
            )


def main() -> None:
    """Start one process per shard, or compile the shard that the command line specifies."""
    if sys.argv[1:]:
        _compile_shard(*map(int, sys.argv[1:]))
        return
    shutil.rmtree(kernel_cache.KERNEL_DIRECTORY, ignore_errors=True)
    shard_count = min(get_core_count(), _MAX_PROCESSES)
    with TemporaryDirectory() as cache_directory:
        processes = []
        for shard_index in range(shard_count):
            # numba reads its target when it is imported, so each shard needs a new process. Each
            # has its own cache, since a kernel that was loaded from one cannot be stored again.
            variables = kernel_cache.get_portable_target_env() | {
                "NUMBA_CACHE_DIR": os.path.join(cache_directory, str(shard_index)),
                kernel_cache.PRECOMPILED_ENV_VAR: "0",
            }
            command = [sys.executable, "-m", __spec__.name, str(shard_index), str(shard_count)]
            processes.append(subprocess.Popen(command, env=os.environ | variables))
        exit_codes = [process.wait() for process in processes]
    sys.exit(any(exit_codes))


if __name__ == "__main__":
    main()
