"""One text of an open workspace, which is saved after every change.

Unchanged sentences keep their original text. The file is replaced atomically, so a killed process
leaves either the old file or the new one.
"""

import codecs
import os
import re
from collections.abc import Callable, Mapping, Sequence
from compression.zstd import ZstdError
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from ..core.errors import InputError, quote_text
from ..core.text_io import PathLike, read_bytes, read_chunks
from ..corpus.comments import add_missing_metadata
from ..corpus.draft_record.record import EVIDENCE_KEY
from ..formats.conllu.blocks import CONLLU_COLUMNS, FileContext, SentenceBlock, split_blocks
from ..formats.conllu.syntax import parse_block
from ..formats.conllu.validation import Requirement
from ..formats.output.atomic import open_atomic_output
from ..pipeline.recorded_options import REPEATABLE_OPTIONS
from .draft_entry import EVIDENCE_COMMENT_PATTERN, DraftChange, DraftEntry, TextProgress
from .file_layout import FileLayout, compute_content_key

# Redrafting reads the evidence comments of all sentences, so items are added to only the first few.
_EVIDENCE_SENTENCE_COUNT = 20
_SENT_ID_PATTERN = re.compile(r"(?m)^# sent_id = (\S+)$")


class SaveError(InputError):
    """The file could not be written, so the change was not applied."""


class StaleEditError(InputError):
    """The target of an edit has changed since the edit was prepared."""


class UnreadableDraftError(InputError):
    """A text is missing or invalid. It is read again when it changes."""


def get_file_signature(path: PathLike) -> tuple[int, ...]:
    """Return the inode, size and modification time of `path`, or () if it cannot be accessed."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _get_sent_ids(blocks: Sequence[SentenceBlock]) -> list[str]:
    """Return a distinct id for each block. The blocks are parsed only if they lack such ids."""
    sent_ids = [match[1] for block in blocks if (match := _SENT_ID_PATTERN.search(block.text))]
    if len(set(sent_ids)) == len(blocks):
        return sent_ids
    sentences = add_missing_metadata((parse_block(b, Requirement.GOLD) for b in blocks), True)
    return [str(sentence.get_comment("sent_id")) for sentence in sentences]


def _is_recorded(item: str, entry: DraftEntry) -> bool:
    """Tell whether the evidence comment of `entry` makes a redraft use `item`, such as `gold=a`."""
    option = item.partition("=")[0]
    items = (entry.sentence.get_comment(EVIDENCE_KEY) or "").split()
    option_items = [other for other in items if other.partition("=")[0] == option]
    return item in (option_items if option in REPEATABLE_OPTIONS else option_items[:1])


def _update_evidence_comment(entry: DraftEntry, flags: Mapping[str, bool]) -> DraftEntry:
    """Return `entry` with the evidence items whose flag is True, and without the other `flags`."""

    def format_comment(match: re.Match[bytes]) -> bytes:
        items = dict.fromkeys([*flags, *(match[1] or b"").decode().split()])
        value = " ".join(item for item in items if flags.get(item, True))
        return f"# {EVIDENCE_KEY} = {value}\n".encode() if value else b""

    data = EVIDENCE_COMMENT_PATTERN.sub(format_comment, entry.data, count=1)
    if data == entry.data:
        return entry
    return DraftEntry.from_text(entry.sent_id, data.decode(), entry.sentence.path)


class DraftFile:
    """The `entries` of one CoNLL-U file. They are empty until `reload_if_changed` is called."""

    def __init__(
        self, path: PathLike, name: str, get_evidence_flags: Callable[[], Mapping[str, bool]]
    ) -> None:
        """Create an unread text.

        Args:
            path: The CoNLL-U file.
            name: The name by which the user knows the text.
            get_evidence_flags: Returns a mapping from each item of the `draft_evidence` comment to
                whether the comment should contain the item.
        """
        self.path = path
        self.name = name
        self.entries: Sequence[DraftEntry] = ()
        self._get_evidence_flags = get_evidence_flags
        self._flags: Mapping[str, bool] = {}  # When the file was last read or written.
        self._has_original_layout = True  # The file has not been written since it was read.
        self._byte_order_mark, self._newline = b"", b"\n"
        self._index_by_id: dict[str, int] = {}
        self._file_signature: tuple[int, ...] | None = None
        self._load_error: InputError | None = None

    @cached_property
    def progress(self) -> TextProgress:
        return TextProgress.from_entries(self.entries)

    def _set_entries(self, entries: Sequence[DraftEntry]) -> None:
        if len(entries) != len(self.entries) or any(
            new.sent_id != old.sent_id for new, old in zip(entries, self.entries) if new is not old
        ):
            self._index_by_id = {entry.sent_id: index for index, entry in enumerate(entries)}
        self.entries = entries
        vars(self).pop("progress", None)

    def _create_entries(self, blocks: Sequence[SentenceBlock]) -> list[DraftEntry]:
        """Return an entry for each block. The current entries are reused where possible."""
        existing_entries = {(entry.sent_id, entry.data): entry for entry in self.entries}
        entries = []
        for sent_id, block in zip(_get_sent_ids(blocks), blocks):
            key = sent_id, f"{block.text}\n\n{block.trailer}".encode()
            entries.append(existing_entries.get(key) or DraftEntry(*key, block.context, block.line))
        return entries

    def _load(self) -> None:
        blocks = list(split_blocks(read_chunks(self.path), FileContext(str(self.path))))
        if not blocks or any(block.context.columns != CONLLU_COLUMNS for block in blocks):
            raise InputError(
                "expected a draft in CoNLL-U with the ten standard columns", self.path, 1
            )
        self._set_entries(self._create_entries(blocks))
        self._flags, self._has_original_layout = self._get_evidence_flags(), True

    def reload_if_changed(self) -> bool:
        """Read the file if it has changed since it was last read or written, and return whether.

        Raises:
            InputError: If the file is missing, or is known to be invalid. See `validate`.
        """
        signature = get_file_signature(self.path)
        is_changed = signature != self._file_signature
        if is_changed:
            try:
                self._load()
                self._load_error = None
            except InputError as error:
                self._load_error = error
            # Making a file readable does not change its signature, so such a file is tried again.
            self._file_signature = signature if os.access(self.path, os.R_OK) else None
        if self._load_error:
            raise self._load_error.with_traceback(None)
        return is_changed

    def validate(self) -> None:
        """Parse all sentences. Each reload repeats an `InputError`, until the file changes."""
        entries = self.entries
        try:
            for entry in entries:
                entry.validate()
        except InputError as error:
            if entries is self.entries:  # Another thread may have read a corrected file.
                self._load_error = error
            raise

    def get_index(self, sent_id: str) -> int:
        """Return the 0-based index of the sentence `sent_id`, or raise `StaleEditError`."""
        if sent_id not in self._index_by_id:
            raise StaleEditError(f"no sentence has the id {quote_text(sent_id)}", self.path)
        return self._index_by_id[sent_id]

    def get_span(self, entries: Sequence[DraftEntry]) -> slice:
        """Return the slice of `self.entries` that the consecutive `entries` should occupy."""
        start = self.get_index(entries[0].sent_id)
        return slice(start, start + len(entries))

    def _build_entries(
        self, changes: Sequence[DraftChange], flags: Mapping[str, bool]
    ) -> list[DraftEntry]:
        """Return `entries` after `changes`, with evidence comments that agree with `flags`."""
        removals = {item: flag for item, flag in flags.items() if not flag}

        def remove_items(entry: DraftEntry) -> DraftEntry:
            has_item = any(item.encode() in entry.data for item in removals)
            return _update_evidence_comment(entry, removals) if has_item else entry

        entries = list(self.entries)
        replacements = [(self.get_span(old), new) for old, new in changes]
        for span, new in sorted(replacements, key=lambda pair: -pair[0].start):
            entries[span] = map(remove_items, new)
        if removals and (self._has_original_layout or flags != self._flags):
            entries = list(map(remove_items, entries))
        first_entries = entries[:_EVIDENCE_SENTENCE_COUNT]
        items = (item for item, flag in flags.items() if flag)
        if not all(any(_is_recorded(item, entry) for entry in first_entries) for item in items):
            entries[: len(first_entries)] = [
                _update_evidence_comment(entry, flags) for entry in first_entries
            ]
        return entries

    def _serialize(self, entries: Sequence[DraftEntry]) -> bytes:
        data = b"".join([self._byte_order_mark, *(entry.data for entry in entries)])
        return data if self._newline == b"\n" else data.replace(b"\n", self._newline)

    def _read_layout(self) -> FileLayout | None:
        """Adopt the file's BOM and line ending. Return its layout, if saving may change that."""
        try:
            data = read_bytes(self.path)
        except InputError as error:
            raise SaveError(error.cause, error.path) from None
        self._byte_order_mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
        self._newline = b"\r\n" if re.match(rb".*\r\n", data) else b"\n"
        if not self._flags and data == self._serialize(self.entries):
            return None
        content_key = compute_content_key(self.entries, self._flags)
        return FileLayout.from_bytes(data, self.entries, content_key)

    def _write_bytes(self, data: bytes) -> None:
        new_signatures = []

        def check_unchanged(partial_path: Path) -> bool:
            if get_file_signature(self.path) != self._file_signature:
                raise StaleEditError("another program has just changed the file", self.path)
            new_signatures.append(get_file_signature(partial_path))
            return False

        try:
            with open_atomic_output(self.path, check_unchanged) as stream:
                stream.write(data)
                os.stat(self.path)  # Raises if the file was deleted, so that it is not recreated.
        except StaleEditError:
            raise
        except InputError as error:
            raise SaveError(error.cause, error.path) from None
        (self._file_signature,) = new_signatures

    def write_changes(
        self,
        changes: Sequence[DraftChange],
        find_layout: Callable[[str], FileLayout | None] | None = None,
    ) -> FileLayout | None:
        """Save `changes` atomically. The arguments and errors are as in `DraftCorpus`.

        Returns:
            The layout that the file had when it was read, if this call may have replaced it.
        """
        replaced_layout = self._read_layout() if self._has_original_layout else None
        flags = self._get_evidence_flags()
        entries = self._build_entries(changes, flags)
        data = normalized_data = self._serialize(entries)
        if find_layout and (layout := find_layout(compute_content_key(entries, flags))):
            with suppress(ZstdError):
                data = layout.to_bytes(entries)
        self._write_bytes(data)
        self._set_entries(entries)
        self._flags, self._has_original_layout = flags, False
        if data != normalized_data:
            self._load()  # The evidence comments may differ.
        return replaced_layout
