"""The workspace of a project, whose configuration names the evidence of all its texts."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..components.settings import DraftSettings
from ..core.errors import InputError
from ..core.text_io import PathLike, read_chunks
from ..corpus.sentence import Sentence
from ..pipeline.request import DraftRequest
from ..projects.locking import create_private_directory, lock_texts
from ..projects.project import Project, list_conllu_files, load_project
from .draft_file import SaveError, get_file_signature
from .workspace import Workspace

_SENT_ID_PATTERN = re.compile(r"(?m)^#\s*sent_id\s*=\s*(.*\S)")


def _reject_options(request: DraftRequest, project: Project) -> None:
    """Raise `InputError` if `request` has a drafting option, since all commands share the model."""
    names = [*request.settings.get_changed_names(), *request.reading.get_changed_names()]
    names += [name for name in ("gold", "translations", "model", "lang") if getattr(request, name)]
    if names:
        options = ", ".join(f"--{name.replace('_', '-')}" for name in names)
        message = f"a project takes its options only from this file. Move {options} into it"
        raise InputError(message, project.config_path)


class ProjectWorkspace(Workspace):
    """The texts of a project, with its word list and rules."""

    project: Project

    def __init__(self, project: Project, request: DraftRequest, text_path: PathLike | None) -> None:
        """Open `project`.

        Args:
            project: The project.
            request: The user's arguments, which must include no drafting option.
            text_path: The text that the user named, or None if they named the project.

        Raises:
            InputError: If `request` has an option, if the project has no text or is not writable,
                or if its evidence is outside it and the user has not allowed that.
        """
        _reject_options(request, project)
        project.check_paths_allowed(project.list_evidence_paths())
        self.project = project
        self.path = project.directory
        self.directory = project.directory.resolve()
        private_directory = self.directory / project.private_directory.name
        self.store_path = private_directory / "workbench.sqlite"
        self.lock_path = private_directory / "workbench.lock"
        self.text_name = project.get_text_name(text_path) if text_path else None
        self._texts: dict[str, Path] = {}
        self._config_signature: tuple[int, ...] = ()
        if self.text_name not in (None, *self.list_texts()):
            raise InputError("expected a text with the suffix .conllu", text_path)
        try:
            create_private_directory(private_directory)
        except OSError as error:
            raise InputError(f"cannot write: {error.strerror}", project.private_directory) from None

    def list_texts(self) -> dict[str, Path]:
        """Return the texts by name. The project is loaded again if they or its options changed."""
        paths, signature = self.project.list_texts(), get_file_signature(self.project.config_path)
        if not paths:
            message = "the project has no text. Put files in sources/, and run `ordersynth sync`"
            raise InputError(message, self.path)
        if paths != list(self._texts.values()) or signature != self._config_signature:
            self.project = load_project(self.path)
            self.encoding = self.project.config.reading.encoding
            self._texts = {self.project.get_text_name(path): path for path in paths}
            self._config_signature = signature
        return self._texts

    def _get_checked_path(self, path: Path) -> Path:
        """Return `path` in `directory`. Raise `InputError` if it is a link to a forbidden file."""
        self.project.check_paths_allowed([path])
        return self.directory / path.name

    @property
    def word_list_path(self) -> Path:
        return self._get_checked_path(self.project.words_path)

    def get_writable_rules_path(self) -> Path:
        return self._get_checked_path(self.project.rules_path)

    def get_pipeline_path(self) -> Path:
        return self._get_checked_path(self.project.directory / "pipeline")

    def list_rule_paths(self) -> list[Path]:
        return list(map(Path, self.project.build_request([]).settings.rules))

    def list_watched_paths(self) -> list[Path]:
        project = self.project
        default_paths = [project.words_path, project.rules_path, project.labels_path]
        return [*default_paths, project.config_path, *project.config.paths]

    def has_evidence(self) -> bool:
        return any(self.project.build_request([]).get_evidence_options().values())

    def build_redraft_request(self, sentences: Sequence[Sentence]) -> DraftRequest:
        return self.project.build_request(sentences)

    def get_network_settings(self) -> DraftSettings:
        settings = self.project.build_request([]).settings
        return DraftSettings(network=settings.get_base_network_path())

    @contextmanager
    def lock_texts(self) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                stack.enter_context(lock_texts(self.path))
            except InputError as error:
                raise SaveError(error.cause, error.path) from None
            yield

    def read_set_aside_ids(self) -> set[str]:
        sent_ids: set[str] = set()
        for path in list_conllu_files(self.project.set_aside_directory):
            with suppress(InputError):  # The sentences of an unreadable file count as lost.
                sent_ids.update(_SENT_ID_PATTERN.findall("".join(read_chunks(path))))
        return sent_ids
