"""Opens the metadata of a CLDF dataset."""

import csv
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

lazy import pycldf

from ..core.errors import InputError


@contextmanager
def open_cldf_dataset(metadata: Path) -> Iterator[Any]:
    """Yield the pycldf dataset for `metadata`. Errors, also in the block, become `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset = pycldf.Dataset.from_metadata(metadata)
            if any("://" in str(table.url) for table in dataset.tables):
                raise ValueError("it names a table on the web. Download the table first")
            yield dataset
    except (OSError, ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(f"this cannot be read as CLDF: {error}", metadata, 1) from None
