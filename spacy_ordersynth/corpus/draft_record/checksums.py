"""Computes the checksums of a sentence's rows for the draft record.

The checksums ignore what editors change on saving: the order within FEATS, DEPS and MISC, and the
Unicode normalization form. The `conllu` library truncates a MISC value at an `=`, so the text after
it is covered by the checksum of the comments instead.
"""

import hashlib
import zlib
from collections.abc import Callable, Iterable
from functools import lru_cache
from unicodedata import normalize

from ..cells import FIELD_BY_COLUMN, get_normalized_column, parse_attribute_set
from ..sentence import FORM, ID, Sentence


def encode_checksum_input(cells: Iterable[str]) -> bytes:
    """Return `cells` joined by tabs, in NFC and UTF-8."""
    return normalize("NFC", "\t".join(cells)).encode(errors="replace")


@lru_cache(maxsize=1 << 17)
def _truncate_attributes(cell: str) -> str:
    """Normalize `cell`, and truncate each value at its first `=`, as the `conllu` library does."""
    truncated = ("=".join(attribute.split("=")[:2]) for attribute in parse_attribute_set(cell))
    # `Key=_`, `Key=` and `Key` are treated as equal.
    stripped = (attribute.removesuffix("_").removesuffix("=") for attribute in truncated)
    return "|".join(sorted(stripped)) or "_"


def get_extra_cells(sentence: Sentence) -> list[str]:
    """Return the MISC cells, and all cells of the multiword tokens and empty nodes."""
    rows = (*sentence.multiword_tokens, *sentence.empty_nodes)
    return [*sentence.misc, *(cell for row in rows for cell in row)]


def encode_column(sentence: Sentence, column: str) -> bytes:
    """Return the normalized cells of `column` as bytes. FORM includes the multiword tokens."""
    content = encode_checksum_input(get_normalized_column(sentence, column))
    if column == "FORM":
        content += encode_checksum_input(
            f"\n{token[ID]} {token[FORM]}" for token in sentence.multiword_tokens
        )
    return content


def compute_rows_checksum(
    sentence: Sentence, normalize_cell: Callable[[str], str] = _truncate_attributes
) -> str:
    """Return the checksum of all rows. `normalize_cell` applies to MISC and to non-word rows."""
    columns = [encode_column(sentence, column) for column in FIELD_BY_COLUMN]
    extra_cells = encode_checksum_input(map(normalize_cell, get_extra_cells(sentence)))
    return hashlib.blake2b(b"\n".join([*columns, extra_cells]), digest_size=6).hexdigest()


def compute_short_checksum(content: bytes) -> str:
    """Return 24 bits of the CRC-32 of `content`, in hexadecimal."""
    return f"{zlib.crc32(content) >> 8:06x}"
