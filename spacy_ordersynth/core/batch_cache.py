"""Caches the results of a function that is computed for many keys at once."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import filterfalse
from typing import Any


class BatchCache[Key: Hashable, Value]:
    """A bounded, thread-safe cache. A copy or a pickle of it is empty.

    A full cache is replaced by an empty one. No entry is ever deleted, so threads need no lock.
    """

    def __init__(self, max_size: int) -> None:
        self._max_size = max_size
        self._values: dict[Key, Value] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._max_size,)

    def __len__(self) -> int:
        return len(self._values)

    def get_entries(self) -> dict[Key, Value]:
        """Return a copy of the cached values, by key."""
        return self._values.copy()

    def add_entries(self, entries: Mapping[Key, Value]) -> None:
        """Add the `entries` that `get_entries` returned for a cache of the same function."""
        self._values.update(entries)

    def get_values(
        self, keys: Sequence[Key], compute_values: Callable[[list[Key]], Iterable[Value]]
    ) -> list[Value]:
        """Return the value of each of `keys`.

        Args:
            keys: The keys, which may repeat.
            compute_values: Returns a value for each of the distinct keys that are not cached. It is
                called at most once.
        """
        values = self._values
        if missing_keys := list(dict.fromkeys(filterfalse(values.__contains__, keys))):
            values.update(zip(missing_keys, compute_values(missing_keys), strict=True))
            if len(values) > self._max_size:
                self._values = {}
        return list(map(values.__getitem__, keys))
