"""Reports bad input without a traceback when spaCy's command line is running."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import InputError, is_called_from


@contextmanager
def report_input_errors() -> Iterator[None]:
    """Convert an `InputError` to exit status 1 under spaCy's CLI, and re-raise it elsewhere."""
    try:
        yield
    except InputError as error:
        if is_called_from("spacy.cli._util"):
            sys.exit(f"error: {error}")
        raise
