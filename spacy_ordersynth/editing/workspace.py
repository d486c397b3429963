"""The files that an editor works with. A single draft and a project arrange them differently."""

import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from ..components.settings import DraftSettings
from ..core.text_io import PathLike
from ..corpus.sentence import Sentence
from ..formats.rules.rule import Rule, read_rules
from ..pipeline.request import DraftRequest
from ..projects.project import Project


class Workspace(ABC):
    """The locations of the texts and of their evidence, and the request that fits their model.

    Attributes:
        path: The draft or the project's directory, as the user named it.
        directory: The resolved directory to which other paths are relative.
        store_path: The database of `PrivateStore`.
        lock_path: The file that is locked while an editor is open.
        encoding: The encoding of the word list and the rules, if they are not in Unicode.
        project: The project, or None for a single draft.
        text_name: The text that the user asked to open, or None for the whole workspace.
    """

    path: PathLike
    directory: Path
    store_path: Path
    lock_path: Path
    encoding: str | None
    project: Project | None = None
    text_name: str | None = None

    @property
    @abstractmethod
    def word_list_path(self) -> Path:
        """The word list to which tagged and split forms are written."""

    @abstractmethod
    def list_texts(self) -> Mapping[str, PathLike]:
        """Return the path of each text by its name. Raise `InputError` if there is none."""

    @abstractmethod
    def list_rule_paths(self) -> list[Path]:
        """Return the rules files in the order in which they apply. They need not exist."""

    @abstractmethod
    def get_writable_rules_path(self) -> Path:
        """Return the file to which new rules are appended."""

    @abstractmethod
    def get_pipeline_path(self) -> Path:
        """Return the directory in which the workbench saves a spaCy pipeline."""

    @abstractmethod
    def list_watched_paths(self) -> list[Path]:
        """Return the word list, and then the other files whose change needs a new fit."""

    @abstractmethod
    def has_evidence(self) -> bool:
        """Return whether the options name any evidence about the language."""

    @abstractmethod
    def build_redraft_request(self, sentences: Sequence[Sentence]) -> DraftRequest:
        """Return a request to redraft `sentences`, which are the current content of the texts."""

    @abstractmethod
    def get_network_settings(self) -> DraftSettings:
        """Return settings with the drafts' network, unless that network requires an encoder."""

    def load_recorded_options(self, sentences: Iterable[Sentence]) -> None:  # noqa: B027
        """Read any drafting options that are recorded in the comments of `sentences`."""

    def get_evidence_flags(self) -> Mapping[str, bool]:
        """Map each item of the `draft_evidence` comment to whether the comment should have it."""
        return {}

    def list_writable_paths(self) -> list[Path]:
        """Return the files, other than the texts, that an edit or its undoing may write."""
        return [self.word_list_path, self.get_writable_rules_path()]

    def lock_texts(self) -> AbstractContextManager[None]:
        """Return a context in which no other command of this package writes the texts."""
        return nullcontext()

    def read_set_aside_ids(self) -> Collection[str]:
        """Return the ids of the sentences that `sync` has removed, and whose work it has kept."""
        return ()

    def load_rules(self) -> list[Rule]:
        """Return the rules of the existing files, or raise `InputError` if one is invalid."""
        paths = filter(os.path.isfile, self.list_rule_paths())
        return [rule for path in paths for rule in read_rules(path, self.encoding)]
