"""The texts of a workspace as one collection, in which an id identifies a sentence."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, count
from pathlib import Path

from filelock import FileLock, Timeout

from ..core.errors import InputError, format_path, quote_text
from ..formats.output.atomic import remove_partial_files
from ..operations.sentences import get_joined_ids
from .draft_entry import DraftChange, DraftEntry
from .draft_file import DraftFile, SaveError, StaleEditError, UnreadableDraftError
from .file_layout import FileLayout
from .workspace import Workspace


def _acquire_lock(workspace: Workspace) -> FileLock:
    """Acquire a lock on `workspace` that the operating system releases when the process exits."""
    mode = os.stat(workspace.path).st_mode & 0o666 | 0o600
    lock = FileLock(workspace.lock_path, mode=mode, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        message = "this is open in another workbench, or with `open_draft`. Close that first"
        raise InputError(message, workspace.path) from None
    except OSError as error:
        message = f"cannot write in the draft's directory: {error.strerror}"
        raise InputError(message, workspace.path) from None
    return lock


def _index_texts(texts: Iterable[DraftFile]) -> dict[str, DraftFile]:
    """Return the text of each sentence id, or raise `InputError` if two texts share an id."""
    text_by_id: dict[str, DraftFile] = {}
    for text in texts:
        for entry in text.entries:
            if (other := text_by_id.setdefault(entry.sent_id, text)) is not text:
                message = (
                    f"the sent_id {quote_text(entry.sent_id)} must be unique, but is "
                    f"also in {format_path(other.path)}. Rename or remove one of the sentences"
                )
                raise InputError(message, text.path, entry.line)
    return text_by_id


class DraftCorpus:
    """The texts of a workspace, in sync with the disk. A lock allows one instance per workspace.

    Attributes:
        texts: The texts by name. A single draft is the only text of its workspace.
        entries: The sentences of all texts. It is replaced, and never modified.
    """

    def __init__(self, workspace: Workspace) -> None:
        """Lock `workspace` and read its texts, or raise `InputError`."""
        self.texts: dict[str, DraftFile] = {}
        self.entries: Sequence[DraftEntry] = ()
        self._workspace = workspace
        self._text_by_id: dict[str, DraftFile] = {}
        self._is_index_outdated = True
        self._lock = _acquire_lock(workspace)
        try:
            self.reload_if_changed()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._lock.is_locked:
            with suppress(OSError):  # Windows cannot delete the lock file while it is held.
                os.unlink(self._lock.lock_file)
        self._lock.release()

    def remove_partial_files(self) -> None:
        """Delete the temporary files that a killed editor left beside the texts."""
        with suppress(InputError), self._workspace.lock_texts():  # A running `sync` needs its own.
            remove_partial_files(Path(text.path).resolve() for text in self.texts.values())

    def _collect_entries(self) -> None:
        self.entries = list(chain.from_iterable(text.entries for text in self.texts.values()))

    def reload_if_changed(self) -> bool:
        """Follow the texts that another program has added, modified or removed.

        Returns:
            Whether there was such a change.

        Raises:
            UnreadableDraftError: If a text is invalid, or if there is no text.
        """
        # The first fit validates a project's texts, so that the first sentence need not wait.
        is_opening_project = self._workspace.project and not self.entries
        try:
            paths = self._workspace.list_texts()
            if list(paths) != list(self.texts):
                get_flags = self._workspace.get_evidence_flags
                self.texts = {
                    name: self.texts.get(name) or DraftFile(path, name, get_flags)
                    for name, path in paths.items()
                }
                self._is_index_outdated = True
            for text in self.texts.values():
                if text.reload_if_changed():
                    self._is_index_outdated = True
                    if not is_opening_project:
                        text.validate()
            if not self._is_index_outdated:
                return False
            self._text_by_id = _index_texts(self.texts.values())
        except InputError as error:
            raise UnreadableDraftError(error.cause, error.path, error.line) from None
        self._collect_entries()
        self._is_index_outdated = False
        return True

    def get_text(self, sent_id: str) -> DraftFile:
        """Return the text that has the sentence `sent_id`, or raise `StaleEditError`."""
        if sent_id not in self._text_by_id:
            message = f"no sentence has the id {quote_text(sent_id)}"
            raise StaleEditError(message, self._workspace.path)
        return self._text_by_id[sent_id]

    def get_entries(self, text_name: str | None) -> Sequence[DraftEntry]:
        """Return the sentences of the text `text_name`, if it exists, or of all texts for None."""
        if text_name is None:
            return self.entries
        return self.texts[text_name].entries if text_name in self.texts else ()

    def __getitem__(self, sent_id: str) -> DraftEntry:
        text = self.get_text(sent_id)
        return text.entries[text.get_index(sent_id)]

    def __contains__(self, sent_id: object) -> bool:
        return sent_id in self._text_by_id

    def has_entry(self, entry: DraftEntry) -> bool:
        """Tell whether `entry` is the present version of its sentence."""
        return entry.sent_id in self and self[entry.sent_id].digest == entry.digest

    def generate_sent_id(self, sent_id: str) -> str:
        """Return an unused id for the second part of the sentence `sent_id` after a split.

        The id of the last joined sentence is reused, so that moving a boundary changes no id.
        """
        stem, slash, zone = sent_id.partition("/")
        candidates = (f"{stem}.{suffix}{slash}{zone}" for suffix in count(2))
        joined_ids = get_joined_ids(self[sent_id].sentence)
        return next(new_id for new_id in chain(joined_ids[-1:], candidates) if new_id not in self)

    def find_successor_id(self, sent_id: str, text_name: str = "") -> str:
        """Return `sent_id`, or else the sentence that has its words, or else the first pending one.

        The pending sentence is taken from the text `text_name`, if that text exists.
        """
        if sent_id in self:
            return sent_id
        for entry in self.entries if sent_id else ():
            if sent_id in get_joined_ids(entry.sentence):
                return entry.sent_id
        if (unsplit_id := sent_id.rpartition(".")[0]) in self:
            return unsplit_id
        entries = self.get_entries(text_name) or self.entries
        pending = (entry for entry in entries if entry.state in ("draft", "edited"))
        return next(pending, entries[0]).sent_id

    def group_changes(self, changes: Iterable[DraftChange]) -> dict[DraftFile, list[DraftChange]]:
        """Return `changes` by their text.

        Raises:
            StaleEditError: If an old entry is not in its text, or if a new id is in use.
        """
        changes_by_text: dict[DraftFile, list[DraftChange]] = {}
        for change in changes:
            old, new = change
            text = self.get_text(old[0].sent_id)
            current = text.entries[text.get_span(old)]
            added_ids = {entry.sent_id for entry in new} - {entry.sent_id for entry in old}
            is_current = [e.digest for e in current] == [e.digest for e in old]
            if not is_current or any(sent_id in self for sent_id in added_ids):
                message = f"sentence {quote_text(old[0].sent_id)} has been changed elsewhere"
                raise StaleEditError(message, text.path)
            changes_by_text.setdefault(text, []).append(change)
        return changes_by_text

    def _update_index(self, text: DraftFile, changes: Sequence[DraftChange]) -> None:
        for entry in chain.from_iterable(change.old_entries for change in changes):
            del self._text_by_id[entry.sent_id]
        for entry in chain.from_iterable(change.new_entries for change in changes):
            self._text_by_id[entry.sent_id] = text

    def write_changes(
        self,
        changes: Sequence[DraftChange],
        find_layout: Callable[[str], FileLayout | None] | None = None,
    ) -> list[FileLayout]:
        """Save all `changes`. If one text cannot be written, the others get their content back.

        Args:
            changes: Replacements that do not overlap.
            find_layout: Returns the layout that a text had when it last had the content key.

        Returns:
            The layouts that saving has replaced.

        Raises:
            StaleEditError: If another program has modified an affected text.
            SaveError: If the corpus is closed, or if a text cannot be written.
        """
        if not self._lock.is_locked:
            raise SaveError("the draft has been closed", self._workspace.path)
        changes_by_text = self.group_changes(changes)
        if self._workspace.get_evidence_flags():  # The draft may need to record a new sidecar file.
            changes_by_text = {text: [] for text in self.texts.values()} | changes_by_text
        layouts: list[FileLayout | None] = []
        try:
            with ExitStack() as rollback:
                for text, text_changes in changes_by_text.items():
                    layouts.append(text.write_changes(text_changes, find_layout))
                    self._update_index(text, text_changes)
                    rollback.callback(self._revert_text, text, text_changes)
                rollback.pop_all()
        finally:
            self._collect_entries()
        return list(filter(None, layouts))

    def _revert_text(self, text: DraftFile, changes: Sequence[DraftChange]) -> None:
        inverse = [change.invert() for change in changes]
        text.write_changes(inverse)
        self._update_index(text, inverse)
