"""Serialization of pipeline components."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Self

from ..core.text_io import read_bytes


class LazilyUnpickled[Value]:
    """Holds a `value` that a pickled copy restores only on first use.

    With `n_process`, spaCy starts a worker only after the previous one has unpickled the pipeline.
    Deferring the models lets all workers import numba and this package at the same time.
    """

    _data: bytes

    def __init__(self, value: Value) -> None:
        self.value = value

    def __getstate__(self) -> dict[str, bytes]:
        return {"_data": pickle.dumps(self.value)}

    @cached_property
    def value(self) -> Value:
        value: Value = pickle.loads(self._data)
        return value


class SerializableMixin(ABC):
    """Implements spaCy's `to_disk` and `from_disk` as a single file of `to_bytes`."""

    @abstractmethod
    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes: ...

    @abstractmethod
    def load_bytes(self, data: bytes, name: str) -> None:
        """Restore the state from `data`, which `to_bytes` returned. `name` is used in errors."""

    def from_bytes(self, data: bytes, *, exclude: Iterable[str] = ()) -> Self:
        self.load_bytes(data, "the pipeline")
        return self

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        Path(path).write_bytes(self.to_bytes())

    def from_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> Self:
        self.load_bytes(read_bytes(path), str(path))
        return self
