"""Checks draft records of versions 1 and 2, which are read but never written.

These versions have a checksum for FORM and for each listed column instead of cell digests, so they
cannot show which cells changed. Version 1 also lacks the checksum of the comments, and does not
truncate MISC values.
"""

import re

from ..cells import normalize_attributes
from ..sentence import Sentence
from .checksums import compute_rows_checksum, compute_short_checksum, encode_column
from .status import ReviewState, SentenceStatus


def _compute_column_checksums(sentence: Sentence, recorded: ReviewState) -> dict[str, str]:
    """Return the current checksum of each column that a legacy record covers, in stored order."""
    columns = ["FORM", *recorded.predicted_cells, *recorded.fixed_cells]
    return {column: compute_short_checksum(encode_column(sentence, column)) for column in columns}


def has_legacy_predicted_deps(
    sentence: Sentence, record_fields: re.Match[str], recorded: ReviewState
) -> bool:
    """Tell whether a legacy record lists DEPS as predicted, and DEPS has not changed since."""
    if "DEPS" not in recorded.predicted_cells:
        return False
    current = _compute_column_checksums(sentence, recorded)
    stored = dict(zip(current, record_fields["columns"].split(",")))
    return stored.get("DEPS") == current["DEPS"]


def matches_legacy_record(
    sentence: Sentence, record_fields: re.Match[str], recorded: ReviewState
) -> bool:
    """Tell whether `sentence` is unchanged since its legacy record, and the record is reliable."""
    if record_fields["version"] == "1":
        rows_checksum = compute_rows_checksum(sentence, normalize_attributes)
    else:
        rows_checksum = compute_rows_checksum(sentence)
    # These versions marked a whole column as reviewed if one of its cells was edited, so a record
    # with the status `EDITED` is unreliable.
    if rows_checksum != record_fields["whole"] or recorded.status is SentenceStatus.EDITED:
        return False
    return (
        ",".join(_compute_column_checksums(sentence, recorded).values()) == record_fields["columns"]
    )
