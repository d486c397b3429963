"""Caches fitted tokenizers, models and their predictions, by the content of their inputs.

A key is the digest of the code and of the objects in memory that a function reads. An
entry therefore cannot be stale: after any change to those inputs, the key is another one.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..core.cache import fetch_entries, get_max_bytes, set_owned_entries, store_entries
from ..core.digest import compute_code_digest, compute_digest
from ..formats.models.archive import ArchiveFormat, Arrays, Header

_FORMAT = ArchiveFormat("ordersynth cache entry")
# The predictions for a text of any length would evict the model itself.
_MAX_PREDICTION_BATCHES = 100


class Codec[T](NamedTuple):
    """Converts a fitted object to and from the contents of an archive, without loss."""

    serialize: Callable[[T], tuple[Header, Arrays]]
    deserialize: Callable[[Header, Arrays], T]

    def to_bytes(self, fitted: T) -> bytes:
        return _FORMAT.to_bytes(*self.serialize(fitted), is_compressed=False)

    def from_bytes(self, data: bytes) -> T:
        with _FORMAT.open("the cache", data) as (header, arrays):
            return self.deserialize(header, arrays)


ARRAY_CODEC = Codec[NDArray[Any]](
    lambda array: ({}, {"array": array}), lambda _, arrays: arrays["array"]
)
_IDENTITY_CODEC = Codec[tuple[Header, Arrays]](
    lambda parts: parts, lambda header, arrays: (header, dict(arrays))
)


class CachedFit[T](NamedTuple):
    """A fitted object with its key, which is None if the object is not cached."""

    fitted: T
    key: bytes | None
    is_loaded: bool = False  # Whether it was read from the cache.


@dataclass
class FitCache:
    """The cache entries of one draft or project.

    Attributes:
        owner: The owner of the entries, as in `core/cache.py`. None disables the cache.
        directory: The directory of the database, or None for the user's cache.
        model_key: The key of the model whose predictions are cached, once it has been fitted.
    """

    owner: str | None = None
    directory: Path | None = None
    model_key: bytes | None = None
    _used_keys: list[bytes] = field(default_factory=list)

    @property
    def is_enabled(self) -> bool:
        is_allowed = os.environ.get("ORDERSYNTH_CACHE_MODELS") != "0" and get_max_bytes() > 0
        return is_allowed and self.owner is not None

    def _compute_key(self, inputs: object) -> bytes | None:
        if self.is_enabled:
            with suppress(TypeError):  # Such as an object of a user's evidence source.
                return compute_code_digest() + compute_digest(inputs)
        return None

    def _load_or_store[T](
        self, key: bytes | None, fit: Callable[[], T], codec: Codec[T]
    ) -> CachedFit[T]:
        if not key:
            return CachedFit(fit(), None)
        self._used_keys.append(key)
        if data := fetch_entries([key], self.directory).get(key):
            return CachedFit(codec.from_bytes(data), key, is_loaded=True)
        fitted = fit()
        store_entries({key: codec.to_bytes(fitted)}, self.directory, self.owner)
        return CachedFit(fitted, key)

    def load_or_fit[T](self, inputs: object, fit: Callable[[], T], codec: Codec[T]) -> CachedFit[T]:
        """Return the cached result for `inputs`, or else call `fit` and cache its result.

        Args:
            inputs: Everything that `fit` reads, as `compute_digest` accepts it.
            fit: A deterministic function.
            codec: The conversion of the result.
        """
        return self._load_or_store(self._compute_key(inputs), fit, codec)

    @property
    def can_store_predictions(self) -> bool:
        return bool(self.model_key) and len(self._used_keys) < _MAX_PREDICTION_BATCHES

    @property
    def _prediction_key_prefix(self) -> bytes:
        return compute_digest(["predictions", self.model_key and self.model_key.hex()])

    def load_or_predict(
        self, inputs: object, predict: Callable[[], tuple[Header, Arrays]]
    ) -> tuple[Header, Arrays]:
        """Like `load_or_fit`, for the predictions that the model makes from `inputs`."""
        key = self._prediction_key_prefix + compute_digest(inputs)
        return self._load_or_store(key, predict, _IDENTITY_CODEC).fitted

    def delete_unused_entries(self, keeps_predictions: bool = True) -> None:
        """Delete the owner's earlier entries, which may contain sentences that are now deleted.

        Args:
            keeps_predictions: Whether to keep the model's unused predictions, for a later draft.
        """
        if self.is_enabled and self.owner is not None:
            prefixes = [self._prediction_key_prefix] if keeps_predictions else []
            set_owned_entries(self.owner, [*self._used_keys, *prefixes], self.directory)

    def transfer_to(self, draft_path: str) -> None:
        """Give the entries to the draft that is written to the absolute `draft_path`."""
        if self.owner is not None and not self.directory:
            self.owner = draft_path
            self.delete_unused_entries()
