"""Defines the job `init`."""

import logging
from collections.abc import Iterable
from pathlib import Path

from ..core.errors import InputError
from ..core.text_io import PathLike, read_bytes
from ..corpus.language_codes import is_language_code
from ..formats.output.atomic import write_bytes, write_text
from ..projects.config import CONFIG_NAME, FORMAT_VERSION
from ..projects.git_setup import GIT_ATTRIBUTES, GIT_IGNORED, install_merge_driver
from ..projects.project import is_project, load_project

log = logging.getLogger("ordersynth")

_CONFIG_TEMPLATE = """\
# The configuration of this project. Paths start at this directory. After a change, run `sync`.
format_version = {version}
lang = "{lang}"
# ignore = ["old", "notes.txt"]  # Files and directories in sources/ that are no texts.
# media = ["~/Recordings"]  # Directories outside the project that have its recordings.

# The options of `ordersynth draft`. words.tsv, rules.txt and labels.tsv are always used.
[drafting]
# lexicon = ["dictionary.lift"]
# gold = ["annotated.conllu"]

# The options for reading the sources.
[reading]
# encoding = "cp1252"
# tiers = ["gloss=ge", "text=tx"]

# A table such as this one applies only to the sources that match its pattern.
# [reading."*.eaf"]
# join_units = false

# The options of `ordersynth release`. Notes and speakers' names are withheld by default.
[release]
# name = "Cofan-Stories"
# license = "CC BY-SA 4.0"
# contributors = "Lopez, Ana; Okafor, Ben"
# exclude = ["private/*"]  # Texts that are never released.
"""
_WORDS_TEMPLATE = "form\tupos\n"
_RULES_TEMPLATE = "# One rule per line, such as: form=na => upos=PRON\n"


def _append_missing_lines(path: Path, lines: Iterable[str]) -> None:
    content = read_bytes(path) if path.exists() else b""
    existing_lines = content.splitlines()
    if missing_lines := [line.encode() for line in lines if line.encode() not in existing_lines]:
        write_bytes(path, b"\n".join([*existing_lines, *missing_lines, b""]))


def init(directory: PathLike, lang: str | None = None, *, git: bool = True) -> None:
    """Create a project in `directory`, or complete an existing one, such as a fresh clone.

    No existing file is replaced.

    Args:
        directory: The project's directory, which need not exist.
        lang: The ISO 639 code of the language. It is required for a new project.
        git: Whether to set up git's merge driver, in a new repository if `directory` is in none.

    Raises:
        InputError: `lang` is missing, is no code, or differs from that of the existing project, or
            `directory` is inside another project.
    """
    if not is_project(directory):
        if parent := next(filter(is_project, Path(directory).resolve().parents), None):
            raise InputError(f"this directory is inside the project {parent}", directory)
        if not (lang and is_language_code(lang)):
            message = "a new project needs --lang with the language's ISO 639 code, such as con"
            raise InputError(f"{message}, but got {lang!r}" if lang else message)
        config = _CONFIG_TEMPLATE.format(version=FORMAT_VERSION, lang=lang.strip().lower())
        write_text(Path(directory, CONFIG_NAME), [config])
    project = load_project(directory)
    if lang and lang.strip().lower() != project.config.lang:
        message = f"the project's language is {project.config.lang!r}. To change it, edit this file"
        raise InputError(message, project.config_path)
    git_files = {
        project.directory / ".gitattributes": GIT_ATTRIBUTES,
        project.directory / ".gitignore": GIT_IGNORED,
    }
    templates = {project.words_path: _WORDS_TEMPLATE, project.rules_path: _RULES_TEMPLATE}
    project.check_paths_allowed([*git_files, *templates])
    project.source_directory.mkdir(exist_ok=True)
    project.text_directory.mkdir(exist_ok=True)
    for path, template in templates.items():
        if not path.exists():
            write_text(path, [template])
    for path, lines in git_files.items():
        _append_missing_lines(path, lines)
    if git and install_merge_driver(project.directory):
        log.info("git now merges the project's drafts with `ordersynth merge`.")
    elif git:
        log.warning("warning: git is missing or has failed, so its merge driver is not set up")
