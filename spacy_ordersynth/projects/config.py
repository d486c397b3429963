"""Reads `ordersynth.toml`, the configuration of a project."""

import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path, PurePath
from typing import Any

lazy import tomlkit

from ..components.settings import DraftSettings, RecordedAs
from ..core.errors import InputError, format_suggestions, quote_text
from ..core.settings import Settings, define_setting
from ..core.text_io import read_chunks
from ..corpus.language_codes import is_language_code
from ..formats.conllu.reader import ReadSettings
from ..formats.output.atomic import write_text
from ..releases.settings import ReleaseSettings

CONFIG_NAME = "ordersynth.toml"
FORMAT_VERSION = 1

# These settings concern a single draft or a saved model, and have no meaning in a project.
_UNSUPPORTED_OPTIONS = ("keep_training_data", "reuse", "student")
# These options name files. An encoder may be a directory, or the name of a model on the hub.
PATH_OPTIONS = (
    *DraftSettings.get_field_names(RecordedAs.EVIDENCE),
    *DraftSettings.get_field_names(RecordedAs.MODEL),
    "gold",
    "tag_map",
)


@dataclass(frozen=True, kw_only=True)
class GeneralSettings(Settings):
    """The keys at the top of the file."""

    format_version: int = define_setting(FORMAT_VERSION, "The version of this file's format.")
    lang: str | None = define_setting(None, "The ISO 639 code of the language.")
    ignore: tuple[str, ...] = define_setting((), "Patterns of files in sources/ that are no texts.")
    media: tuple[str, ...] = define_setting((), "Directories with recordings.")


@dataclass(frozen=True, kw_only=True)
class EvidenceSettings(Settings):
    """The keys of `[drafting]` that are arguments of `draft`, and not `DraftSettings`."""

    gold: tuple[str, ...] = define_setting((), "Files of annotated sentences to train on.")
    translations: bool = define_setting(False, "Learn from the translations in the comments.")
    tokenizer: str | None = define_setting(None, "The spaCy language that tokenizes raw text.")


@dataclass(frozen=True)
class ProjectConfig:
    """The validated content of `ordersynth.toml`. Its paths include the project's directory."""

    lang: str
    ignore: Sequence[str] = ()
    media: Sequence[str] = ()  # As written, since a directory need not exist on every computer.
    drafting: DraftSettings = field(default_factory=DraftSettings)
    evidence: EvidenceSettings = field(default_factory=EvidenceSettings)
    reading: ReadSettings = field(default_factory=ReadSettings)
    # The options of each table `[reading."PATTERN"]`, by pattern.
    reading_overrides: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    paths: Sequence[Path] = ()  # Every file that an option names.
    release: ReleaseSettings = field(default_factory=ReleaseSettings)

    def get_source_reading(self, source_name: PurePath) -> ReadSettings:
        """Return the reader options for the file `source_name`, which is relative to sources/."""
        reading = self.reading
        for pattern, options in self.reading_overrides.items():
            if matches_pattern(source_name, pattern):
                reading = replace(reading, **options)
        return reading


def matches_pattern(source_name: PurePath, pattern: str) -> bool:
    """Tell whether the shell `pattern` matches `source_name` or one of its parent directories."""
    pattern = pattern.removeprefix("sources/").rstrip("/")
    paths = (source_name, *source_name.parents[:-1])
    return any(fnmatch(path.as_posix(), pattern) or fnmatch(path.name, pattern) for path in paths)


def _locate_key(key: str) -> str | None:
    """Return a phrase that says where `key` belongs in the file, or None if it is no key."""
    locations: dict[type[Settings], str] = {
        GeneralSettings: "above the first table",
        DraftSettings: "under [drafting]",
        EvidenceSettings: "under [drafting]",
        ReadSettings: "under [reading]",
    }
    for settings_class, location in locations.items():
        if key in settings_class.get_field_names() and key not in _UNSUPPORTED_OPTIONS:
            return location
    return None


def _suggest_key(key: str, valid_keys: Collection[str]) -> str:
    """Return a hint on `key`, which is not among the `valid_keys` of its table."""
    if location := _locate_key(key):
        return f" It belongs {location}."
    return format_suggestions(key, valid_keys) or f" This table takes: {', '.join(valid_keys)}."


def add_config_advice(error: InputError) -> InputError:
    """If `error` recommends a command-line option, add where a project sets that option."""
    for flag in re.findall(r"(?<!\S)--([a-z][a-z-]+)", error.cause):
        key = flag.replace("-", "_")
        if key != "lang" and (location := _locate_key(key)):
            advice = f'In a project, write --{flag} as {key} = "…" {location} in {CONFIG_NAME}'
            return InputError(f"{error.cause.rstrip('.')}. {advice}", error.path, error.line)
    return error


class _ConfigReader:
    """Converts the tables of one file to settings, and reports errors with their line."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._text = "".join(read_chunks(path))
        self.paths: list[Path] = []

    def build_error(self, message: str, key: str) -> InputError:
        """Return an error at the first line that defines `key`."""
        key_pattern = re.escape(key).replace("_", "[-_]")
        match = re.search(rf"(?m)^[ \t]*\[?{key_pattern}\b", self._text)
        line = self._text.count("\n", 0, match.start() if match else 0) + 1
        return InputError(message, self._path, line)

    def parse_document(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text)
        except tomllib.TOMLDecodeError as error:
            rest_of_line = quote_text(self._text[error.pos :].partition("\n")[0])
            message = (
                f"this is not valid TOML: {error.msg}, at {rest_of_line}. Write each value in "
                'straight quotes, and paths with forward slashes, as in gold = ["data/a.conllu"]'
            )
            raise InputError(message, self._path, error.lineno) from None

    def pop_table(self, document: dict[str, Any], name: str) -> dict[str, Any]:
        table = document.pop(name, {})
        if not isinstance(table, dict):
            raise self.build_error(f"{name} must be a table, as in [{name}]", name)
        return table

    def _resolve_path(self, key: str, name: object) -> str:
        path = self._path.parent / Path(str(name)).expanduser()
        if key == "encoder" and not path.exists():
            return str(name)
        self.paths.append(path)
        return str(path)

    def normalize_options(
        self, table: Mapping[str, Any], *settings_classes: type[Settings]
    ) -> dict[str, Any]:
        """Return `table` with resolved paths, after validating it against `settings_classes`."""
        class_by_key = {
            key: settings_class
            for settings_class in settings_classes
            for key in settings_class.get_field_names()
            if key not in _UNSUPPORTED_OPTIONS
        }
        options = {}
        for written_key, value in table.items():
            key = written_key.replace("-", "_")
            if key not in class_by_key:
                hint = _suggest_key(key, class_by_key)
                raise self.build_error(f"there is no option {written_key!r} here.{hint}", key)
            is_list_option = key in class_by_key[key].get_list_field_names()
            if isinstance(value, dict) or (isinstance(value, list) and not is_list_option):
                expected = "a list" if is_list_option else "a single value"
                raise self.build_error(f"{key} must be {expected}, but is {value!r}", key)
            if key in PATH_OPTIONS and isinstance(value, list):
                value = [self._resolve_path(key, name) for name in value]
            elif key in PATH_OPTIONS:
                value = self._resolve_path(key, value)
            try:
                class_by_key[key](**{key: value})
            except InputError as error:
                raise self.build_error(error.cause, key) from None
            options[key] = value
        return options


def read_config(path: Path) -> ProjectConfig:
    """Read the configuration file `path`.

    Raises:
        InputError: The file is not valid TOML, has an unknown key or an invalid value, lacks
            `lang`, or was written by a newer release.
    """
    reader = _ConfigReader(path)
    document = reader.parse_document()
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        message = "a newer release created this project. Upgrade spacy-ordersynth"
        raise reader.build_error(message, "format_version")
    drafting = reader.normalize_options(
        reader.pop_table(document, "drafting"), DraftSettings, EvidenceSettings
    )
    release = reader.normalize_options(reader.pop_table(document, "release"), ReleaseSettings)
    reading = reader.pop_table(document, "reading")
    patterns = [
        key
        for key, value in reading.items()
        if isinstance(value, dict) and key not in ReadSettings.get_field_names()
    ]
    overrides = {key: reader.normalize_options(reading.pop(key), ReadSettings) for key in patterns}
    general = GeneralSettings(**reader.normalize_options(document, GeneralSettings))
    if not general.lang:
        raise reader.build_error('the language is missing. Add a line such as lang = "con"', "lang")
    if not is_language_code(general.lang):
        message = f"lang must be an ISO 639 code such as con, but is {general.lang!r}"
        raise reader.build_error(message, "lang")
    return ProjectConfig(
        general.lang.strip().lower(),
        general.ignore,
        general.media,
        DraftSettings.from_options(drafting),
        EvidenceSettings.from_options(drafting),
        ReadSettings(**reader.normalize_options(reading, ReadSettings)),
        overrides,
        reader.paths,
        ReleaseSettings(**release),
    )


def add_config_options(path: Path, options: Mapping[str, Sequence[object]]) -> None:
    """Add `options` to the configuration file `path`, and keep its comments and its other values.

    Args:
        path: The file.
        options: The values of each option. An option that takes one value gets the first.
    """
    list_options = (*DraftSettings.get_list_field_names(), *EvidenceSettings.get_list_field_names())
    document = tomlkit.parse("".join(read_chunks(path)))
    for key, values in options.items():
        table_name = "reading" if key in ReadSettings.get_field_names() else "drafting"
        table = document.setdefault(table_name, tomlkit.table())
        if key in list_options:
            existing = table.get(key, [])
            existing = [existing] if isinstance(existing, str) else existing
            table[key] = list(dict.fromkeys([*existing, *values]))
        else:
            table.setdefault(key, values[0])
    if options:
        write_text(path, [tomlkit.dumps(document)])
