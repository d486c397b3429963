"""Finds treebanks in directories, globs and UD releases, and reads their metadata."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...corpus.language_codes import LanguageRecords, matches_any_language
from ...corpus.sentence import Sentence
from .reader import ReadSettings, read_treebank

# The comments by which a sentence in a mixed treebank names its source.
SOURCE_TREEBANK_KEY, SOURCE_LANGUAGE_KEY = "source_treebank", "source_language"

_TREEBANK_FILE_PATTERN = re.compile(
    r"(.+)\.(conllu|conllup|conll|conllx)(\.(?:gz|xz|bz2|zst))?", re.IGNORECASE
)
_UD_FILE_PATTERN = re.compile(r"(([a-z]{2,3})(_[a-z0-9]+)?)-ud-(train|dev|test)\b.*")
_UD_DIRECTORY_PATTERN = re.compile(r"UD_([^-]+)(-.+)?")


def get_file_stem(path: PathLike) -> str:
    """Return the name without `.conllu`, `.txt` or the like, and without `.gz`."""
    name = Path(str(path)).name.encode(errors="replace").decode()  # It may be in a legacy encoding.
    return Path(re.sub(r"\.(gz|xz|bz2|zst)$", "", name)).stem


def is_treebank_file(path: Path) -> bool:
    """Tell whether `path` has a CoNLL suffix, with or without a compression suffix."""
    return bool(_TREEBANK_FILE_PATTERN.fullmatch(path.name))


def find_files(
    pattern: str, file_filter: Callable[[Path], bool] = is_treebank_file
) -> list[tuple[Path, Path]]:
    """Return the files that a path, a directory or a glob names.

    Args:
        pattern: The path, directory or glob. A path to a file is returned unfiltered.
        file_filter: Selects files. Hidden files and `not-to-release` directories are always
            skipped.

    Returns:
        Each file's path, and its path relative to the directory or to the glob's fixed prefix.

    Raises:
        InputError: No file matches.
    """
    if os.path.isdir(pattern):
        root, matches = Path(pattern), [pattern]
    elif os.path.exists(pattern) or pattern == "-":
        return [(Path(pattern), Path(Path(pattern).name))]
    elif matches := sorted(glob.glob(pattern, recursive=True)):
        parts = Path(pattern).parts
        root = Path(*parts[: next(i for i, part in enumerate(parts) if glob.escape(part) != part)])
    else:
        raise InputError("there is no such file or directory", pattern)
    files = []
    for match in matches:
        walked = (
            Path(directory, name)
            for directory, _, names in os.walk(match, followlinks=True)
            for name in names
        )
        files += sorted(walked) if os.path.isdir(match) else [Path(match)]
    selected = [
        (path, path.relative_to(root))
        for path in dict.fromkeys(files)
        if file_filter(path)
        and not any(
            part.startswith((".", "not-to-release")) for part in path.relative_to(root).parts
        )
    ]
    if not selected:
        treebank = "treebank file (*.conllu, *.conllup or *.conll)"
        description = treebank if file_filter is is_treebank_file else "file to read"
        raise InputError(f"no {description} was found", pattern)
    return selected


@dataclass(frozen=True, eq=False)
class Treebank:
    """Represents one source of trees: the `files` of a treebank, or `trees` that are in memory."""

    name: str
    language_code: str  # The treebank's name, if the language is unknown.
    files: tuple[PathLike, ...] = ()
    trees: Sequence[Sentence] = ()

    @classmethod
    def from_files(cls, name: str, files: Sequence[PathLike]) -> Treebank:
        """Create a treebank from `files`. A UD file name gives the language code."""
        match = _UD_FILE_PATTERN.fullmatch(Path(str(files[0])).name)
        return cls(name, match[2] if match else name, tuple(files))

    @property
    def _directory(self) -> Path:
        return Path(os.path.abspath(str(self.files[0]))).parent

    @property
    def language_name(self) -> str:
        """The language name from the UD directory name, or else the language code."""
        match = _UD_DIRECTORY_PATTERN.fullmatch(self._directory.name) if self.files else None
        return match[1].replace("_", " ") if match else self.language_code

    def matches_any_language(self, languages: Iterable[str]) -> bool:
        """Tell whether the treebank's language is one of `languages`, by code or by name."""
        return matches_any_language(self.language_code, self.language_name, languages)

    def read_attribution(self) -> dict[str, str]:
        """Return the treebank's name, and the licence and contributors from its UD README."""
        licence = self._read_readme_field("License")
        contributors = self._read_readme_field("Contributors")
        return {"name": self.name, "licence": licence, "contributors": contributors}

    def _read_readme_field(self, key: str) -> str:
        for readme in sorted(self._directory.glob("README*")) if self.files else ():
            text = readme.read_text("utf-8", "replace") if readme.is_file() else ""
            values = re.findall(rf"^{key}:[ \t]*(.*)", text, re.MULTILINE)
            if values:
                return str(values[-1]).strip()
        return ""

    def read_sentences(self, settings: ReadSettings) -> Iterator[Sentence]:
        """Yield the treebank's sentences. Each call reads the files again."""
        yield from self.trees
        for path in self.files:
            yield from read_treebank(path, settings)


def format_attribution(language: str, attribution: Mapping[str, str]) -> str:
    """Return a Markdown list item for the result of `Treebank.read_attribution`."""
    licence = attribution["licence"] or "licence not stated"
    contributors = attribution["contributors"] or "contributors not stated"
    return f"- {language}, `{attribution['name']}`, {licence}: {contributors}"


def group_by_language(treebanks: Iterable[Treebank]) -> list[list[Treebank]]:
    """Return the treebanks in a group for each language."""
    groups: dict[str, list[Treebank]] = {}
    for treebank in treebanks:
        groups.setdefault(treebank.language_code, []).append(treebank)
    return list(groups.values())


def get_treebank_key(path: Path) -> tuple[str, str]:
    """Return a (name, location) key that only the splits of one UD treebank share."""
    match = _UD_FILE_PATTERN.fullmatch(path.name)
    return (match[1], str(path.parent)) if match else (get_file_stem(path), str(path))


def find_treebanks(patterns: Iterable[str]) -> list[Treebank]:
    """Return the treebanks that `patterns` name, each with a unique name.

    The splits of a UD treebank are grouped if they are found through a directory or a glob.
    """
    groups: dict[tuple[str, str], list[PathLike]] = {}
    seen_paths = set()
    for pattern in patterns:
        for path, _ in find_files(pattern):
            if path.resolve() not in seen_paths:
                seen_paths.add(path.resolve())
                is_file = os.path.isfile(pattern)
                key = (get_file_stem(path), pattern) if is_file else get_treebank_key(path)
                groups.setdefault(key, []).append(str(path))
    treebanks: dict[str, Treebank] = {}
    for (stem, _), files in groups.items():
        base_name = re.sub(r"[\s/]+", "_", "stdin" if stem == "-" else stem)
        name = base_name
        suffix_number = 1
        while name in treebanks:
            suffix_number += 1
            name = f"{base_name}.{suffix_number}"
        treebanks[name] = Treebank.from_files(name, files)
    return list(treebanks.values())


def regroup_by_source(treebanks: Iterable[Treebank], settings: ReadSettings) -> list[Treebank]:
    """Read `treebanks` into memory, and regroup sentences by any `source_treebank` comment."""
    groups: dict[tuple[str, str], list[Sentence]] = {}
    for treebank in treebanks:
        for sentence in treebank.read_sentences(settings):
            key = treebank.name, treebank.language_code
            name = sentence.get_comment(SOURCE_TREEBANK_KEY)
            if name:
                key = name, sentence.get_comment(SOURCE_LANGUAGE_KEY) or name
            groups.setdefault(key, []).append(sentence)
    return [Treebank(name, code, trees=trees) for (name, code), trees in groups.items()]


def list_treebank_files(treebanks: Iterable[Treebank]) -> list[PathLike]:
    """Return all the files that the treebanks are read from."""
    return [path for treebank in treebanks for path in treebank.files]


def expand_treebank_path(path: PathLike) -> list[PathLike]:
    """Return the treebank files in the directory `path`, or `[path]` if there are none."""
    with suppress(InputError):
        if os.path.isdir(path):
            return [file for file, _ in find_files(os.fspath(path))]
    return [path]


def list_licences(languages: LanguageRecords) -> list[str]:
    """Return the distinct licences of the treebanks of a pretrained model's `languages`."""
    credits = (credit for entry in languages for credit in entry["treebanks"])
    return sorted({credit["licence"] or "licence not stated" for credit in credits})


def format_credits(model_name: str, languages: LanguageRecords) -> str:
    """Return the attribution, in Markdown, that the licences of a model's treebanks require."""
    licences = ", ".join(list_licences(languages))
    lines = [
        f"# Credits for {model_name}\n",
        "The weights were fitted on the treebanks below, and hold none of their text. They are",
        "offered under the terms of those treebanks, not under the licence of the code:",
        f"{licences}. The treebanks were annotated by the people named.\n",
    ]
    for entry in languages:
        lines += [format_attribution(entry["language"], credit) for credit in entry["treebanks"]]
    return "\n".join(lines) + "\n"
