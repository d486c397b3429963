"""The workspace of a single draft, whose word list and rules are sidecar files beside it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ..components.settings import DraftSettings
from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.draft_record.record import EVIDENCE_KEY
from ..corpus.sampling import SentenceSample
from ..corpus.sentence import Sentence
from ..formats.conllu.treebanks import get_file_stem
from ..pipeline.consent import DraftLocation, is_path_allowed
from ..pipeline.recorded_options import (
    MissingValue,
    format_option,
    format_recorded_options,
    needs_consent,
    parse_recorded_options,
)
from ..pipeline.request import DraftRequest
from ..projects.locking import PRIVATE_DIRECTORY_NAME
from .workspace import Workspace

_EVIDENCE_SENTENCE_COUNT = 200
_WORD_LIST_SUFFIX, _RULES_SUFFIX = "-words.tsv", "-rules.txt"


class DraftWorkspace(Workspace):
    """A draft's request, and the paths of the word list and rules file beside the draft."""

    def __init__(self, path: PathLike, request: DraftRequest) -> None:
        if not os.path.isfile(path):
            raise InputError("there is no such file", path)
        self.path = path
        self._path = Path(path).resolve()
        self.directory = self._path.parent
        self.store_path = self.directory / PRIVATE_DIRECTORY_NAME / f"{self._path.name}.sqlite"
        self.lock_path = self._path.with_name(f".{self._path.name}.lock")
        self._request = request
        self.encoding = request.reading.encoding
        self._recorded_options: dict[str, list[str]] = {}
        self._location = DraftLocation.from_path(path)
        request.check_recorded_paths(path)
        self._build_request()  # Rejects unsafe symbolic links before the draft is locked.

    @property
    def word_list_path(self) -> Path:
        return self._get_sidecar_path(_WORD_LIST_SUFFIX, "lexicon")

    @property
    def _rules_path(self) -> Path:
        return self._get_sidecar_path(_RULES_SUFFIX, "rules")

    def list_texts(self) -> dict[str, PathLike]:
        return {Path(self.path).name: self.path}

    def get_pipeline_path(self) -> Path:
        return self._get_sidecar_path("-pipeline")

    def _get_sidecar_path(self, suffix: str, option: str | None = None) -> Path:
        """Return the path in the draft's directory that consists of its file stem and `suffix`.

        Raises:
            InputError: If the path is a symbolic link to a target outside the directory, and the
                user has not passed it with `option`.
        """
        path = self._path.with_name(get_file_stem(self._path) + suffix)
        if path.is_symlink() and not is_path_allowed(self._location, path):
            message = "this is a symbolic link to a path outside the draft's directory. Remove it"
            if option and path.exists():
                message += f", or pass {format_option(option, path)} to use it"
            raise InputError(message, path)
        return path

    def load_recorded_options(self, sentences: Iterable[Sentence]) -> None:
        """Load the options recorded in `sentences`, except paths that need the user's consent."""
        comments = (
            sentence.get_comment(EVIDENCE_KEY) or ""
            for sentence in islice(sentences, _EVIDENCE_SENTENCE_COUNT)
        )
        options = (
            parse_recorded_options(comments, self.directory) if self._request.settings.reuse else {}
        )
        self._recorded_options = {
            option: [value for value in values if not needs_consent(self._location, option, value)]
            for option, values in options.items()
        }
        self.encoding = self.encoding or next(
            iter(self._recorded_options.get("encoding", ())), None
        )

    def _build_request(self) -> DraftRequest:
        """Return the request with the existing sidecar files added to its settings."""

        def append_if_exists(paths: Sequence[str], sidecar_path: Path) -> tuple[str, ...]:
            is_listed = sidecar_path.resolve() in (Path(path).resolve() for path in paths)
            return (
                (*paths, str(sidecar_path))
                if sidecar_path.is_file() and not is_listed
                else tuple(paths)
            )

        settings = self._request.settings
        lexicon = append_if_exists(settings.lexicon, self.word_list_path)
        rules = append_if_exists(settings.rules, self._rules_path)
        return replace(self._request, settings=replace(settings, lexicon=lexicon, rules=rules))

    def get_evidence_flags(self) -> dict[str, bool]:
        """Map each item of the `draft_evidence` comment to whether the comment should contain it.

        The item of a sidecar file maps to False if that file does not exist.
        """
        sidecar_options = {
            "lexicon": [MissingValue(self.word_list_path)],
            "rules": [MissingValue(self._rules_path)],
        }
        values = {
            option: option_values
            for option, option_values in self._build_request().get_reusable_options().items()
            if option_values
        }
        flags = dict.fromkeys(format_recorded_options(values, self.directory), True)
        return flags | {
            item: item in flags for item in format_recorded_options(sidecar_options, self.directory)
        }

    def has_evidence(self) -> bool:
        return any(self.get_evidence_flags().values()) or bool(
            self._recorded_options.keys() - {"lang"}
        )

    def build_redraft_request(self, sentences: Sequence[Sentence]) -> DraftRequest:
        text = SentenceSample(sentences, sum(map(len, sentences)))
        return replace(self._build_request(), text=text, source_path=self._path, is_redraft=True)

    def get_network_settings(self) -> DraftSettings:
        recorded_network = next(iter(self._recorded_options.get("network", ())), None)
        network = self._request.settings.network or recorded_network
        return DraftSettings(network=DraftSettings(network=network).get_base_network_path())

    def list_rule_paths(self) -> list[Path]:
        paths = [*self._recorded_options.get("rules", ()), *self._build_request().settings.rules]
        return list(dict.fromkeys(Path(path).resolve() for path in paths if os.path.isfile(path)))

    def get_writable_rules_path(self) -> Path:
        """Return the file to which new rules are appended.

        Consent to read a recorded file is not consent to modify it. The last rules file is
        therefore used only if the user passed it explicitly, or if it is in the draft's directory.
        """
        explicit_paths = [Path(path).resolve() for path in self._request.settings.rules]
        paths = self.list_rule_paths()
        if paths and (paths[-1] in explicit_paths or paths[-1].is_relative_to(self.directory)):
            return paths[-1]
        return self._rules_path

    def list_writable_paths(self) -> list[Path]:
        return [*super().list_writable_paths(), self._rules_path]

    def list_watched_paths(self) -> list[Path]:
        explicit_paths = [*self._recorded_options.get("rules", ()), *self._request.settings.rules]
        stem = get_file_stem(self._path)
        sidecar_paths = (self.directory / (stem + s) for s in (_WORD_LIST_SUFFIX, _RULES_SUFFIX))
        return [*sidecar_paths, *map(Path, explicit_paths)]
