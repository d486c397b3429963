"""Records who confirmed a sentence, in a comment such as `# confirmed_by = Ana Quispe; Ben`.

All names share one comment, because some editors keep only one comment for each key.
"""

import getpass
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from unicodedata import normalize
lazy import subprocess

from ...core.text_io import PathLike
from ..comments import remove_comment
from ..sentence import Sentence, parse_comment_key
from .record import CONFIRMED_BY_KEY, is_confirmed

ANNOTATOR_VARIABLE = "ORDERSYNTH_ANNOTATOR"
_NAME_SEPARATOR = ";"


def _normalize_name(name: str) -> str:
    """Return `name` in NFC, on one line, and without the separator of names."""
    words = name.replace(_NAME_SEPARATOR, ",").split()
    return normalize("NFC", " ".join(words)).encode(errors="replace").decode()


def _read_git_user_name(directory: PathLike) -> str:
    """Return git's `user.name` for `directory`, or "" if it is unset or git is not installed."""
    command = ["git", "-C", os.fspath(directory), "config", "user.name"]
    with suppress(OSError):
        process = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
        return process.stdout.strip()
    return ""


def _get_login_name() -> str:
    with suppress(OSError):  # A container's user may have no name.
        return getpass.getuser()
    return ""


def resolve_annotator(annotator: str | None, directory: PathLike = ".") -> str:
    """Return the name to record with a confirmation, or "" to record none.

    Args:
        annotator: The name that the user passed. If it is None, the name is the first that is set
            of `ANNOTATOR_VARIABLE`, git's `user.name` and the login name.
        directory: The draft's directory, whose git repository may have its own `user.name`.
    """
    if annotator is None:
        annotator = (
            os.environ.get(ANNOTATOR_VARIABLE)
            or _read_git_user_name(directory)
            or _get_login_name()
        )
    return _normalize_name(annotator)


def get_confirming_people(sentence: Sentence) -> list[str]:
    """Return the sorted names of the people who confirmed `sentence`.

    The list is empty if the sentence is not confirmed, or was confirmed without a name.
    """
    lines = [
        line
        for line in sentence.comments
        if CONFIRMED_BY_KEY in line and parse_comment_key(line) == CONFIRMED_BY_KEY
    ]
    if not (lines and is_confirmed(sentence)):
        return []
    names = (name for line in lines for name in line.partition("=")[2].split(_NAME_SEPARATOR))
    return sorted(set(map(_normalize_name, names)) - {""})


def set_confirming_people(sentence: Sentence, names: Iterable[str]) -> Sentence:
    """Return `sentence` with a comment that lists exactly the non-empty `names`."""
    sentence = remove_comment(sentence, CONFIRMED_BY_KEY)
    if value := f"{_NAME_SEPARATOR} ".join(sorted(set(names) - {""})):
        return replace(sentence, comments=[*sentence.comments, f"# {CONFIRMED_BY_KEY} = {value}"])
    return sentence
