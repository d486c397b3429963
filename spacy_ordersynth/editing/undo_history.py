"""Undo and redo of changes to the texts, the word list and the rules, for each client.

A step is undone by replacing its new sentences with its old ones. That is refused if the sentences
have been changed since, so one client's undo never removes another client's work.
"""

import json
import os
import time
from collections.abc import Sequence
from compression import zstd
from pathlib import Path
from typing import NamedTuple

from ..core.errors import InputError
from ..core.text_io import PathLike
from ..formats.output.atomic import open_atomic_output
from ..formats.output.permissions import check_writable
from .draft_corpus import DraftCorpus
from .draft_entry import DraftChange, DraftEntry
from .draft_file import SaveError, StaleEditError
from .file_layout import FileLayout
from .private_store import PrivateStore, Statement
from .workspace import Workspace

MAX_STEP_COUNT = 5000
_MAX_PAYLOAD_BYTES = 32_000_000
_MAX_LAYOUT_COUNT = 50
_RECORD_COLUMNS = "id, description, sent_id, client, is_undone, time, is_blocked"
_NEXT_SEQUENCE = "(SELECT 1 + coalesce(max(sequence), 0) FROM steps)"


class BlockedStepError(InputError):
    """A step cannot be undone or redone, because what it changed has been changed again."""


class FileChange(NamedTuple):
    """The content of a small file before and after a change. None means that it does not exist."""

    path: Path
    old_content: bytes | None
    new_content: bytes | None

    def invert(self) -> FileChange:
        return FileChange(self.path, self.new_content, self.old_content)

    def check_current(self) -> None:
        """Raise `StaleEditError` unless the file has `old_content`."""
        if read_bytes_if_exists(self.path) != self.old_content:
            raise StaleEditError(f"{self.path.name} has been changed elsewhere")

    def apply(self, text_path: PathLike) -> None:
        """Apply the change. A new file gets the permissions of `text_path`."""
        self.check_current()
        if self.new_content is None:
            check_writable(self.path)
            self.path.unlink()
            return
        try:
            with open_atomic_output(self.path, lambda _: False, text_path) as stream:
                stream.write(self.new_content)
        except InputError as error:
            raise SaveError(error.cause, error.path) from None


def read_bytes_if_exists(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


class EditStep(NamedTuple):
    """All changes that one user action makes."""

    changes: Sequence[DraftChange]
    file_change: FileChange | None = None
    description: str = "change the word list"  # An imperative phrase.

    def invert(self) -> EditStep:
        changes = [change.invert() for change in self.changes]
        return EditStep(changes, self.file_change and self.file_change.invert(), self.description)


class StepRecord(NamedTuple):
    """A step in the history."""

    id: int
    description: str
    sent_id: str | None  # Of the first sentence that the step changed, unless it changed a file.
    client: str
    is_undone: bool
    time: float
    is_blocked: bool  # A client has tried to undo or redo it, and was refused.


def _serialize_step(step: EditStep, directory: Path) -> bytes:
    changes = [
        [[(entry.sent_id, entry.data.decode()) for entry in entries] for entries in change]
        for change in step.changes
    ]
    file_change = None
    if step.file_change:
        path, *contents = step.file_change
        texts = [None if content is None else content.decode("latin-1") for content in contents]
        name = os.fspath(path.relative_to(directory) if path.is_relative_to(directory) else path)
        file_change = [name, *texts]
    return zstd.compress(json.dumps([changes, file_change]).encode())


def _join_replaced_digests(step: EditStep) -> str:
    return " ".join(entry.digest for change in step.changes for entry in change.old_entries)


class UndoHistory:
    """The steps that clients have applied to a workspace, which persist in its `PrivateStore`."""

    def __init__(self, corpus: DraftCorpus, workspace: Workspace, store: PrivateStore) -> None:
        self._corpus = corpus
        self._workspace = workspace
        self._store = store
        # The clients of earlier runs that have not connected to this one.
        self._absent_clients = {row[0] for row in store.query("SELECT DISTINCT client FROM steps")}

    def mark_client_present(self, client: str) -> None:
        """Reserve the steps that `client` made in an earlier run for `client` itself."""
        self._absent_clients.discard(client)

    def _parse_change(
        self, sides: Sequence[Sequence[Sequence[str]]], is_undone: bool
    ) -> DraftChange:
        """Parse the ids and the text of a change's old entries, and of its new entries."""
        (present_id, _), *_ = sides[0 if is_undone else 1]
        path = self._corpus.get_text(present_id).path
        return DraftChange(
            *([DraftEntry.from_text(i, text, path) for i, text in rows] for rows in sides)
        )

    def _load_inverse(self, record: StepRecord) -> EditStep:
        """Return the step that undoes `record`, or redoes it if it is undone."""
        try:
            ((payload,),) = self._store.query(
                "SELECT payload FROM payloads WHERE id = ?", record.id
            )
            stored_changes, stored_file_change = json.loads(zstd.decompress(payload))
            changes = [self._parse_change(sides, record.is_undone) for sides in stored_changes]
            file_change = None
            if stored_file_change:
                name, *texts = stored_file_change
                old, new = (None if text is None else text.encode("latin-1") for text in texts)
                file_change = FileChange(self._workspace.directory / name, old, new)
        except StaleEditError:
            raise
        except ValueError, TypeError, IndexError, zstd.ZstdError:
            raise StaleEditError("the undo history is corrupt") from None
        # The history may have come with someone else's directory, so it can name any path.
        if file_change and file_change.path not in self._workspace.list_writable_paths():
            raise StaleEditError(f"{file_change.path.name} is no longer a file of this draft")
        step = EditStep(changes, file_change, record.description)
        return step if record.is_undone else step.invert()

    def _is_revertible(self, record: StepRecord) -> bool:
        try:
            step = self._load_inverse(record)
            self._corpus.group_changes(step.changes)
            if step.file_change:
                step.file_change.check_current()
        except StaleEditError:
            return False
        return True

    def _select_records(self, clause: str, *parameters: object) -> list[StepRecord]:
        rows = self._store.query(f"SELECT {_RECORD_COLUMNS} FROM steps {clause}", *parameters)
        return [StepRecord(*row) for row in rows]

    def list_records(self, limit: int = MAX_STEP_COUNT) -> list[StepRecord]:
        """Return the steps of all clients, starting with the one last applied or undone."""
        return self._select_records("ORDER BY sequence DESC LIMIT ?", limit)

    def get_record(self, step_id: int, is_undone: bool) -> StepRecord:
        """Return the step `step_id`, or raise `StaleEditError` unless it has `is_undone`."""
        records = self._select_records("WHERE id = ? AND is_undone = ?", step_id, is_undone)
        if not records:
            action = "redo" if is_undone else "undo"
            raise StaleEditError(f"the history has no step {step_id} to {action}")
        return records[0]

    def find_next_record(
        self, client: str, is_undone: bool, include_earlier_runs: bool
    ) -> StepRecord | None:
        """Return the step that `client` would undo next, or redo next if `is_undone`.

        A blocked step is passed over for as long as it stays blocked. If `client` has no step and
        `include_earlier_runs` is True, the steps of the absent clients are used.
        """
        absent_clients = list(self._absent_clients) if include_earlier_runs else []
        clause = (
            "WHERE is_undone = ? AND client IN (SELECT value FROM json_each(?)) "
            "ORDER BY sequence DESC LIMIT 1 OFFSET ?"
        )
        for clients in filter(None, ([client], absent_clients)):
            offset = 0
            while records := self._select_records(clause, is_undone, json.dumps(clients), offset):
                if not records[0].is_blocked or self._is_revertible(records[0]):
                    return records[0]
                offset += 1
        return None

    def collect_replaced_digests(self) -> set[str]:
        """Return the digest of each sentence version that a step, or its undoing, replaced."""
        rows = self._store.query("SELECT replaced_digests FROM payloads")
        return {digest for (digests,) in rows for digest in digests.split()}

    def _find_layout(self, content_key: str) -> FileLayout | None:
        rows = self._store.query("SELECT * FROM layouts WHERE content_key = ?", content_key)
        return FileLayout(*rows[0]) if rows else None

    def _write_step(self, step: EditStep, restore_layout: bool) -> list[Statement]:
        """Write `step` to the files, and return the statements that store the replaced layouts."""
        text_path = next(iter(self._corpus.texts.values())).path
        find_layout = self._find_layout if restore_layout else None
        with self._workspace.lock_texts():
            if step.file_change:
                step.file_change.apply(text_path)
            try:
                layouts = self._corpus.write_changes(step.changes, find_layout)
            except InputError:
                if step.file_change:
                    step.file_change.invert().apply(text_path)
                raise
        if not layouts:
            return []
        newest = "SELECT rowid FROM layouts ORDER BY rowid DESC LIMIT ?"
        max_count = _MAX_LAYOUT_COUNT + len(self._corpus.texts)
        return [
            *(("REPLACE INTO layouts VALUES (?, ?)", layout) for layout in layouts),
            (f"DELETE FROM layouts WHERE rowid NOT IN ({newest})", [max_count]),
        ]

    def _find_expired_ids(self, client: str, new_size: int) -> list[int]:
        """Return the steps that a new step of `client` removes: its redo stack, and the oldest."""
        clients = {client, *self._absent_clients}
        undone = self._store.query("SELECT id, client FROM steps WHERE is_undone")
        expired_ids = {step_id for step_id, owner in undone if owner in clients}
        ((step_count, size),) = self._store.query("SELECT count(*), total(size) FROM steps")
        step_count, size = step_count + 1, size + new_size
        if step_count > MAX_STEP_COUNT or size > _MAX_PAYLOAD_BYTES:
            rows = self._store.query("SELECT id, size FROM steps ORDER BY sequence")
            for step_id, step_size in sorted(rows, key=lambda row: row[0] not in expired_ids):
                if step_count <= MAX_STEP_COUNT and size <= _MAX_PAYLOAD_BYTES:
                    break
                expired_ids.add(step_id)
                step_count, size = step_count - 1, size - step_size
        return list(expired_ids)

    def apply_step(self, step: EditStep, client: str) -> None:
        """Write `step`, and put it on the undo stack of `client`."""
        payload = _serialize_step(step, self._workspace.directory)
        statements = self._write_step(step, restore_layout=False)
        for step_id in self._find_expired_ids(client, len(payload)):
            statements += [
                (f"DELETE FROM {t} WHERE id = ?", [step_id]) for t in ("steps", "payloads")
            ]
        sent_id = None if step.file_change else step.changes[0].old_entries[0].sent_id
        statements += [
            (
                f"INSERT INTO steps VALUES (NULL, ?, ?, ?, 0, ?, 0, {_NEXT_SEQUENCE}, ?)",
                [step.description, sent_id, client, time.time(), len(payload)],
            ),
            (
                "INSERT INTO payloads VALUES (last_insert_rowid(), ?, ?)",
                [_join_replaced_digests(step), payload],
            ),
        ]
        self._store.write(statements)

    def revert_step(self, record: StepRecord, client: str) -> EditStep:
        """Undo the step `record`, or redo it if it is undone. It then belongs to `client`.

        Returns:
            The step that was written.

        Raises:
            BlockedStepError: If a sentence or file of the step has been changed since.
        """
        try:
            step = self._load_inverse(record)
            statements = self._write_step(step, restore_layout=True)
        except StaleEditError as error:
            self._store.write([("UPDATE steps SET is_blocked = 1 WHERE id = ?", [record.id])])
            action = "redo" if record.is_undone else "undo"
            raise BlockedStepError(
                f'{error.cause}, so it is not possible to {action} "{record.description}"'
            ) from None
        statements += [
            (
                "UPDATE steps SET is_undone = NOT is_undone, is_blocked = 0, client = ?, "
                f"sequence = {_NEXT_SEQUENCE} WHERE id = ?",
                [client, record.id],
            ),
            (
                "UPDATE payloads SET replaced_digests = ? WHERE id = ?",
                [_join_replaced_digests(step), record.id],
            ),
        ]
        self._store.write(statements)
        return step
