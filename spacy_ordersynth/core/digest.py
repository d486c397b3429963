"""Computes digests of data structures and of the installed code, as keys of the cache."""

import hashlib
import json
import sys
from dataclasses import fields, is_dataclass
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
lazy from llvmlite import binding

_PACKAGE_DIRECTORY = Path(__file__).parents[1]
_GENERATED_DIRECTORY_NAMES = ("__pycache__", "kernels")
# The libraries whose versions can change a cached result.
_LIBRARIES = ("numba", "numpy", "openpyxl", "regex", "spacy", "torch")


def _to_json_value(value: Any) -> Any:
    """Return a JSON value that determines `value`, for a type that `json` does not support."""
    if hasattr(value, "get_digest_content"):
        return [type(value).__qualname__, value.get_digest_content()]
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if is_dataclass(value) and not isinstance(value, type):
        return [type(value).__qualname__, *(getattr(value, field.name) for field in fields(value))]
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, range):
        return list(value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    # `compute_code_digest` covers a function only if it is of this package and captures no state.
    if isinstance(value, FunctionType) and not value.__closure__:
        is_in_package = value.__module__.startswith(_PACKAGE_DIRECTORY.name)
        if is_in_package and "<" not in value.__qualname__:
            return [value.__module__, value.__qualname__]
    raise TypeError(f"cannot compute the digest of a {type(value).__qualname__}")


def compute_digest(value: object) -> bytes:
    """Return the SHA-256 digest of the content of `value`, which is equal in all processes.

    Args:
        value: JSON data, which may also contain arrays, dataclasses, sets and module-level
            functions. An object with a method `get_digest_content` is replaced by its result.

    Raises:
        TypeError: `value` contains any other object.
    """
    return hashlib.sha256(json.dumps(value, default=_to_json_value).encode()).digest()


@cache
def compute_code_digest() -> bytes:
    """Return a digest of the package's code and data, its libraries' versions and the processor."""
    digest = hashlib.sha256()
    for directory, directory_names, file_names in _PACKAGE_DIRECTORY.walk():
        directory_names[:] = sorted(set(directory_names).difference(_GENERATED_DIRECTORY_NAMES))
        for name in sorted(file_names):
            if (directory / name).is_file():
                digest.update((directory / name).read_bytes())
    # BLAS selects its code by processor, and the rounding errors differ.
    versions = [sys.version, binding.get_host_cpu_name(), *map(metadata.version, _LIBRARIES)]
    return compute_digest([digest.hexdigest(), versions])
