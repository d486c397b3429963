"""Configures git for a project: line endings, ignored files and the merge driver."""

import logging
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from .project import Project

log = logging.getLogger("ordersynth")

GIT_ATTRIBUTES = (
    "*.conllu text eol=lf merge=ordersynth",
    "/words.tsv merge=union",
    "/rules.txt merge=union",
    "/imported/checksums.txt merge=union",
    "/sources/** -text",
)
GIT_IGNORED = (".ordersynth/", "/texts/**/*.bak*", ".*.partial", ".*.lock", "/UD_*.backup/")
_DRIVER_KEY = "merge.ordersynth.driver"


def _run_git(directory: Path, *arguments: str) -> str | None:
    """Run git in `directory`. Return its output, or None if it fails or is not installed."""
    if not shutil.which("git"):
        return None
    result = subprocess.run(
        ["git", *arguments], cwd=directory, capture_output=True, check=False, errors="replace"
    )
    return None if result.returncode else result.stdout


def is_in_repository(directory: Path) -> bool:
    """Tell whether `directory` is in a git working tree."""
    return _run_git(directory, "rev-parse", "--show-toplevel") is not None


def install_merge_driver(directory: Path) -> bool:
    """Define the merge driver in the repository of `directory`, which is created if necessary.

    Returns:
        Whether git is installed and has accepted the driver.
    """
    if not is_in_repository(directory):
        branch = _run_git(directory, "config", "--get", "init.defaultBranch") or "main"
        _run_git(directory, "init", f"--initial-branch={branch.strip()}")
    # The interpreter's path lets git merge when the virtual environment is not active. `-P` keeps
    # Python from importing a module from the working tree, which colleagues can write to.
    python = shlex.quote(Path(sys.executable).as_posix())
    command = f"{python} -P -m spacy_ordersynth merge %O %A %B -o %A"
    return _run_git(directory, "config", "--local", _DRIVER_KEY, command) is not None


def _has_working_driver(directory: Path) -> bool:
    """Tell whether the driver is defined, and its program still exists."""
    command = _run_git(directory, "config", "--get", _DRIVER_KEY) or ""
    with suppress(ValueError, IndexError):  # The command is malformed or empty.
        return bool(shutil.which(shlex.split(command)[0]))
    return False


def warn_if_merge_driver_is_missing(project: Project) -> None:
    """Tell the user of a fresh clone how to define the driver, since git does not copy it."""
    directory = project.directory
    if is_in_repository(directory) and not _has_working_driver(directory):
        log.warning(
            "warning: git's merge driver is not set up in this clone, so git would merge drafts "
            "line by line. To set it up, run: ordersynth init %s",
            shlex.quote(str(directory)),
        )
