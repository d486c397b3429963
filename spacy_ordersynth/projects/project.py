"""Defines a project: a directory with one draft for each source, and one model for all of them.

    ordersynth.toml         the configuration
    sources/NAME.*          the user's files, which are never written
    texts/NAME.conllu       the draft of each source
    imported/NAME.conllu    each source as it was last imported
    set-aside/NAME.conllu   work that no longer fits its source
    words.tsv, rules.txt    the word list and the rules
    labels.tsv              the meanings of gloss labels, if there are any
    .ordersynth/            caches and the undo history

NAME may include subdirectories.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from unicodedata import normalize

from ..core.errors import InputError
from ..core.text_io import PathLike, read_bytes
from ..corpus.recordings import is_media_file_name
from ..corpus.sampling import SentenceSample
from ..corpus.sentence import Sentence
from ..formats.conllu.reader import ReadSettings
from ..formats.inputs import is_path
from ..formats.interlinear.format_signatures import find_cldf_metadata
from ..formats.output.suffixes import COMPRESSION_SUFFIXES
from ..pipeline.consent import DraftLocation, is_path_allowed, record_consent
from ..pipeline.recorded_options import format_option
from ..pipeline.request import DraftRequest
from .config import CONFIG_NAME, ProjectConfig, matches_pattern, read_config
lazy from ..formats.dictionaries.registry import read_dictionary
lazy from .locking import PRIVATE_DIRECTORY_NAME

_TEXT_SUFFIX = ".conllu"
# Backups, images, and the settings that ELAN, Toolbox, FLEx and CLDF keep beside a text.
_NON_SOURCE_SUFFIXES = (
    ".bak", ".001", ".002", ".003", ".orig", ".tmp", ".pfsx", ".psfx", ".etf", ".ecv", ".typ",
    ".lng", ".prj", ".lift-ranges", ".ldml", ".json", ".bib", ".cmdi", ".imdi", ".pdf",
    ".jpg", ".jpeg", ".png", ".gif", ".tif", ".tiff",
)  # fmt: skip
_NON_SOURCE_PATTERNS = ("~$*", "*~", "README*", "LICENSE*", "Thumbs.db", "desktop.ini")


def _walk_visible_files(directory: Path) -> Iterator[Path]:
    for parent, directory_names, file_names in directory.walk(follow_symlinks=True):
        directory_names[:] = [name for name in directory_names if not name.startswith(".")]
        yield from (parent / name for name in file_names if not name.startswith("."))


def list_conllu_files(directory: Path) -> list[Path]:
    """Return the visible CoNLL-U files in `directory` and its subdirectories, sorted by path."""
    return sorted(path for path in _walk_visible_files(directory) if path.suffix == _TEXT_SUFFIX)


def _is_other_cldf_table(path: Path) -> bool:
    """Tell whether `path` is a table of a CLDF dataset, but not its table of examples."""
    has_metadata = path.suffix == ".csv" and any(path.parent.glob("*metadata.json"))
    return has_metadata and not find_cldf_metadata(path)


def _has_entries(path: Path, header_line_count: int = 0) -> bool:
    """Tell whether the file `path` exists, and has more than a header and comments."""
    lines = map(bytes.strip, read_bytes(path).splitlines() if path.is_file() else ())
    return sum(not line.startswith(b"#") for line in lines if line) > header_line_count


def _has_filled_row(path: Path, encoding: str | None) -> bool:
    """Tell whether the word list `path` has a row that a person has filled in."""
    try:
        return _has_entries(path, 1) and any(read_dictionary(path, encoding))
    except InputError:  # Loading the list as a lexicon reports the error.
        return True


@dataclass(frozen=True)
class Project:
    """The paths and the configuration of a project."""

    directory: Path
    config: ProjectConfig

    @property
    def config_path(self) -> Path:
        return self.directory / CONFIG_NAME

    @property
    def source_directory(self) -> Path:
        return self.directory / "sources"

    @property
    def text_directory(self) -> Path:
        return self.directory / "texts"

    @property
    def imported_directory(self) -> Path:
        return self.directory / "imported"

    @property
    def set_aside_directory(self) -> Path:
        return self.directory / "set-aside"

    @property
    def private_directory(self) -> Path:
        return self.directory / PRIVATE_DIRECTORY_NAME

    @property
    def words_path(self) -> Path:
        return self.directory / "words.tsv"

    @property
    def rules_path(self) -> Path:
        return self.directory / "rules.txt"

    @property
    def labels_path(self) -> Path:
        return self.directory / "labels.tsv"

    def list_texts(self) -> list[Path]:
        """Return the path of each draft."""
        return list_conllu_files(self.text_directory)

    def get_text_name(self, text_path: PathLike) -> str:
        """Return NAME for the path of `texts/NAME.conllu`."""
        name = Path(os.path.relpath(text_path, self.text_directory)).as_posix()
        return normalize("NFC", name.removesuffix(_TEXT_SUFFIX))

    def get_text_path(self, name: str) -> Path:
        return self.text_directory / f"{name}{_TEXT_SUFFIX}"

    def get_imported_path(self, name: str) -> Path:
        return self.imported_directory / f"{name}{_TEXT_SUFFIX}"

    def get_set_aside_path(self, name: str) -> Path:
        return self.set_aside_directory / f"{name}{_TEXT_SUFFIX}"

    def get_set_aside_name(self, set_aside_path: Path) -> str:
        """Return NAME for the path of `set-aside/NAME.conllu`."""
        relative_path = set_aside_path.relative_to(self.set_aside_directory)
        return self.get_text_name(self.text_directory / relative_path)

    def get_source_name(self, source_path: Path) -> str:
        """Return the NAME of the text that is drafted from `source_path`."""
        path = source_path.relative_to(self.source_directory)
        path = path.with_suffix("") if path.suffix in COMPRESSION_SUFFIXES else path
        return normalize("NFC", path.with_suffix("").as_posix())

    def list_sources(self) -> list[Path]:
        """Return the texts in `sources/`, without media, backups and the configured evidence."""
        evidence_paths = set(map(os.path.abspath, self.config.paths))
        patterns = (*_NON_SOURCE_PATTERNS, *self.config.ignore)

        def is_source(path: Path) -> bool:
            name = path.relative_to(self.source_directory)
            return not (
                path.suffix.lower() in _NON_SOURCE_SUFFIXES
                or is_media_file_name(path.name)
                or any(matches_pattern(name, pattern) for pattern in patterns)
                or os.path.abspath(path) in evidence_paths
                or _is_other_cldf_table(path)
            )

        return sorted(filter(is_source, _walk_visible_files(self.source_directory)))

    def allow_paths(self, paths: Iterable[PathLike]) -> None:
        """Record this user's consent that the project may use `paths`, which are outside it."""
        record_consent(DraftLocation.from_path(self.config_path), paths)

    def check_paths_allowed(self, paths: Iterable[PathLike]) -> None:
        """Raise `InputError` if one of `paths` leads outside the project, without consent.

        A project comes from colleagues, and what is read may be copied into files that they get.
        """
        location = DraftLocation(os.path.realpath(self.directory), CONFIG_NAME)
        for path in paths:
            if not is_path_allowed(location, path):
                option = format_option("allow", os.path.realpath(path))
                message = (
                    "this path leads outside the project. Copy the file into the project, or allow "
                    f"it on this computer by running `ordersynth sync` once with {option}"
                )
                raise InputError(message, path)

    def list_evidence_paths(self) -> list[Path]:
        """Return the files, other than the texts, from which the model is fitted."""
        default_paths = (self.words_path, self.rules_path, self.labels_path)
        return [*self.config.paths, *filter(Path.exists, default_paths)]

    def build_request(self, sentences: Sequence[Sentence]) -> DraftRequest:
        """Return a request to redraft `sentences` with the project's evidence.

        Raises:
            InputError: A file of evidence is outside the project, and the user has not allowed it.
        """
        self.check_paths_allowed(self.list_evidence_paths())
        settings, evidence = self.config.drafting, self.config.evidence
        has_words = _has_filled_row(self.words_path, self.config.reading.encoding)
        word_lists = [str(self.words_path)] if has_words else []
        rule_files = [str(self.rules_path)] if _has_entries(self.rules_path) else []
        settings = replace(
            settings,
            lexicon=tuple(dict.fromkeys([*settings.lexicon, *word_lists])),
            rules=tuple(dict.fromkeys([*settings.rules, *rule_files])),
            labels=settings.labels
            or (str(self.labels_path) if self.labels_path.is_file() else None),
            reuse=False,
            keep_heads=False,  # That option applies to the sources, and not to predicted heads.
        )
        text = SentenceSample(sentences, sum(map(len, sentences)))
        reading = self.config.reading
        return DraftRequest(
            text,
            settings,
            ReadSettings(encoding=reading.encoding, tag_map=reading.tag_map),
            gold=list(evidence.gold) or None,
            translations=text if evidence.translations else None,
            lang=evidence.tokenizer,
            is_redraft=True,
            is_in_project=True,
            private_directory=self.private_directory,
            directory=self.directory,
        )


def is_project(path: object) -> bool:
    """Tell whether `path` is a directory with a configuration file."""
    return is_path(path) and Path(path, CONFIG_NAME).is_file()


def load_project(directory: PathLike) -> Project:
    """Return the project in `directory`.

    Raises:
        InputError: `directory` is no project, its configuration is invalid, or one of its drafts
            is a symbolic link to a file outside it.
    """
    if not is_project(directory):
        parent = next(filter(is_project, Path(directory).absolute().parents), None)
        advice = f"The project is {parent}" if parent else "Create a project with `ordersynth init`"
        cause = f"it has no {CONFIG_NAME}" if os.path.isdir(directory) else "it is no directory"
        raise InputError(f"this is not a project, since {cause}. {advice}", directory)
    project = Project(Path(directory), read_config(Path(directory, CONFIG_NAME)))
    written = (project.text_directory, project.imported_directory, project.set_aside_directory)
    root = os.path.realpath(directory)
    for path in (*written, *(path for parent in written for path in list_conllu_files(parent))):
        if not Path(os.path.realpath(path)).is_relative_to(root):
            message = "this is a symbolic link to a path outside the project. Replace it by a copy"
            raise InputError(message, path)
    return project


def find_project(text_path: object) -> Project | None:
    """Return the project that has the file `text_path` in its `texts/`, or None."""
    if not (is_path(text_path) and os.path.isfile(text_path)):
        return None
    for parent in Path(os.path.abspath(text_path)).parents:
        if parent.name == "texts" and is_project(parent.parent):
            return load_project(min(str(parent.parent), os.path.relpath(parent.parent), key=len))
    return None
