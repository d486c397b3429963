"""Stores and loads compiled kernels, in the package or in the user's cache directory.

`signatures.jsonl` lists the kernel signatures that the commands use. `make signatures` regenerates
it.

Machine code is valid for one source digest, numba version, Python version and set of CPU features.
If any of them differs, the lookup misses, and the kernel is compiled on first use. This module uses
numba's internals because numba's own cache loads the compiler, which takes half a second, and does
not detect corrupt machine code.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from ..cache_directory import get_cache_directory

numba_types: Any = numba.types

SIGNATURES_PATH = Path(__file__).with_name("signatures.jsonl")


def get_qualified_name(definition: Any) -> str:
    """Return `module:name` for a function or a class. The module is relative to this package."""
    return f"{definition.__module__.partition('.')[2]}:{definition.__name__}"


def import_qualified_name(name: str) -> Any:
    """Import and return the object for a `name` from `get_qualified_name`."""
    module, _, attribute = name.partition(":")
    return getattr(import_module(f"...{module}", __package__), attribute)


def serialize_numba_type(numba_type: Any) -> Any:
    """Return a numba type as JSON data. An array is a string such as `int64 2 C`."""
    if isinstance(numba_type, numba_types.Array):
        suffix = "" if numba_type.mutable else " readonly"
        return f"{numba_type.dtype} {numba_type.ndim} {numba_type.layout}{suffix}"
    if isinstance(numba_type, numba_types.BaseNamedTuple):
        return {
            get_qualified_name(numba_type.instance_class): list(
                map(serialize_numba_type, numba_type)
            )
        }
    if isinstance(numba_type, numba_types.BaseTuple):
        return list(map(serialize_numba_type, numba_type))
    if isinstance(numba_type, numba_types.ListType):
        return {"list": serialize_numba_type(numba_type.item_type)}
    if getattr(numba_types, str(numba_type), None) != numba_type:
        raise ValueError(f"cannot serialize the kernel argument type {numba_type}")
    return str(numba_type)


def deserialize_numba_type(description: Any) -> Any:
    """Return the numba type for a `description` from `serialize_numba_type`."""
    if isinstance(description, list):
        return numba_types.BaseTuple.from_types(list(map(deserialize_numba_type, description)))
    if isinstance(description, dict):
        ((name, parts),) = description.items()
        if name == "list":
            return numba_types.ListType(deserialize_numba_type(parts))
        return numba_types.BaseTuple.from_types(
            list(map(deserialize_numba_type, parts)), import_qualified_name(name)
        )
    name, *shape = description.split()
    scalar = getattr(numba_types, name)
    if not shape:
        return scalar
    dimension_count, layout, *flags = shape
    return numba_types.Array(scalar, int(dimension_count), layout, readonly=bool(flags))


KERNEL_DIRECTORY = Path(__file__).with_name("kernels")
PRECOMPILED_ENV_VAR = "ORDERSYNTH_PRECOMPILED"  # 0 disables the precompiled kernels.
_FEATURES_FILE = "features.txt"
_CHECKSUM_BYTES = 32
# The CPU features of x86-64-v3. An image built on one x86-64 machine should run on another.
_COMMON_X86_FEATURES = (
    "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sse3 sse4.1 sse4.2 ssse3 xsave"
)


@cache
def _get_host_features() -> set[str]:
    return {name for name, is_present in binding.get_host_cpu_features().items() if is_present}


def get_portable_target_env() -> dict[str, str]:
    """Return the environment variables that make numba target only common CPU features."""
    features = sorted(_get_host_features() & set(_COMMON_X86_FEATURES.split()))
    name = "x86-64-v3" if len(features) == len(_COMMON_X86_FEATURES.split()) else "generic"
    return {
        "NUMBA_CPU_NAME": name,
        "NUMBA_CPU_FEATURES": ",".join(f"+{feature}" for feature in features),
    }


@cache
def compute_source_digest(package: Path = Path(__file__).parents[2]) -> str:
    """Return one digest of all files with kernels, since a kernel inlines the kernels it calls."""
    paths = sorted(package.rglob("*.py"), key=Path.as_posix)
    sources = (path.read_bytes().replace(b"\r", b"") for path in paths)
    kernel_sources = [text for text in sources if b"kernel\n" in text or b"from numba" in text]
    return hashlib.sha256(b"".join(kernel_sources)).hexdigest()[:16]


def _compute_directory_name(*target: object) -> str:
    """Return a digest of the kernel sources, the compiler versions, the platform and `target`."""
    system = binding.get_process_triple()
    versions = [numba.__version__, llvmlite.__version__, sys.implementation.cache_tag, system]
    key = repr([compute_source_digest(), *versions, *target])
    return hashlib.sha256(key.encode()).hexdigest()[:16]


@cache
def find_precompiled_directory() -> Path | None:
    """Return the directory of the precompiled kernels, or None if they cannot be used here."""
    directory = KERNEL_DIRECTORY / _compute_directory_name()
    try:
        required_features = (directory / _FEATURES_FILE).read_text().replace("+", "").split(",")
    except OSError:
        return None
    is_enabled = os.environ.get(PRECOMPILED_ENV_VAR) != "0"
    is_supported = set(filter(None, required_features)) <= _get_host_features()
    return directory if is_enabled and is_supported else None


@cache
def _get_user_directory() -> Path | None:
    root = get_cache_directory()
    cpu_overrides = [os.environ.get(f"NUMBA_CPU_{name}") for name in ("NAME", "FEATURES")]
    return root and root / _compute_directory_name(sorted(_get_host_features()), cpu_overrides)


class KernelCache:
    """Replaces numba's cache for one kernel.

    A corrupt file is a cache miss, and a failure to write the cache is ignored.
    """

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _get_file_name(self, signature: Any) -> str:
        call = repr([self._function.__module__, *map(str, signature)])
        return f"{self._function.__name__}-{hashlib.sha256(call.encode()).hexdigest()[:12]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel for the argument types `signature`, or None on a miss."""
        for find_directory in (find_precompiled_directory, _get_user_directory):
            directory = find_directory()
            if directory is None:
                continue
            with suppress(Exception):
                stored = (directory / self._get_file_name(signature)).read_bytes()
                checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(data).digest() == checksum:
                    rtsys.initialize(context)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(data))
        return None

    def _store(self, directory: Path, signature: Any, result: Any) -> None:
        data = serialize.dumps(result._reduce())
        directory.mkdir(parents=True, exist_ok=True)
        (directory / self._get_file_name(signature)).write_bytes(
            hashlib.sha256(data).digest() + data
        )

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a kernel in the user's cache, unless its code has addresses of this process."""
        directory = _get_user_directory()
        with suppress(Exception):
            if directory and not result.library.has_dynamic_globals:
                self._store(directory, signature, result)

    def save_precompiled(self, signature: Any, result: Any) -> None:
        """Store in the package a kernel that was compiled under `get_portable_target_env`."""
        directory = KERNEL_DIRECTORY / _compute_directory_name()
        self._store(directory, signature, result)
        (directory / _FEATURES_FILE).write_text(os.environ["NUMBA_CPU_FEATURES"])
