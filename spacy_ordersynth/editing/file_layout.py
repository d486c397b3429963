"""The layout of a draft: what its bytes have besides the content of its sentences.

That is its encoding, line endings, blank lines and evidence comments. Saving may change these, so
undo needs the original layout to restore the original bytes. A layout is stored as a Zstandard
delta against the sentences' content, and therefore holds no copy of the text.
"""

import hashlib
from collections.abc import Mapping, Sequence
from compression.zstd import (
    CompressionParameter,
    DecompressionParameter,
    ZstdDict,
    compress,
    decompress,
)
from typing import NamedTuple

from .draft_entry import DraftEntry

_MIN_WINDOW_LOG, _MAX_WINDOW_LOG = 10, 30


def compute_content_key(entries: Sequence[DraftEntry], evidence_flags: Mapping[str, bool]) -> str:
    """Return a digest of the content of `entries`, and of which sidecar files are absent."""
    absent_items = sorted(item for item, flag in evidence_flags.items() if not flag)
    parts = [*absent_items, *(entry.digest for entry in entries)]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


def _build_prefix(entries: Sequence[DraftEntry]) -> tuple[ZstdDict, int]:
    return ZstdDict(b"".join(entry.content for entry in entries), is_raw=True).as_prefix


class FileLayout(NamedTuple):
    """The layout of the file whose content has the key `content_key`."""

    content_key: str
    delta: bytes

    @classmethod
    def from_bytes(cls, data: bytes, entries: Sequence[DraftEntry], content_key: str) -> FileLayout:
        """Return the layout of the file that has the bytes `data` and the sentences `entries`."""
        window_log = min(max(_MIN_WINDOW_LOG, len(data).bit_length() + 1), _MAX_WINDOW_LOG)
        options: dict[int, int] = {
            CompressionParameter.compression_level: 1,
            CompressionParameter.window_log: window_log,
            CompressionParameter.enable_long_distance_matching: 1,
            CompressionParameter.checksum_flag: 1,
        }
        return cls(content_key, compress(data, options=options, zstd_dict=_build_prefix(entries)))

    def to_bytes(self, entries: Sequence[DraftEntry]) -> bytes:
        """Return the file's original bytes, or raise `ZstdError` if the delta is corrupt."""
        options: dict[int, int] = {DecompressionParameter.window_log_max: _MAX_WINDOW_LOG}
        return decompress(self.delta, _build_prefix(entries), options)
