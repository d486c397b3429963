"""Detection and restoration of corrected sentences that another program's save has removed.

The `PrivateStore` holds a copy of each sentence that has recorded work, so a loss is also detected
if it happens while the draft is closed. The copies of a text that has left its project are kept
and ignored, so they are compared with that text if it returns.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from ..corpus.spacing import get_sentence_characters
from ..operations.sentences import get_joined_ids
from .draft_corpus import DraftCorpus
from .draft_entry import DraftChange, DraftEntry
from .draft_file import DraftFile
from .private_store import PrivateStore, Statement
from .workspace import Workspace


class _WorkRecord(NamedTuple):
    """A row of the table `work`."""

    sent_id: str
    is_lost: bool
    digest: str
    is_confirmed: bool
    text_name: str
    previous_id: str  # Of the preceding sentence, or "" for the first sentence.
    data: str


def _build_insert_statement(record: _WorkRecord) -> Statement:
    return "REPLACE INTO work VALUES (?, ?, ?, ?, ?, ?, ?)", record


def _build_delete_statement(sent_id: str, is_lost: bool) -> Statement:
    return "DELETE FROM work WHERE sent_id = ? AND is_lost = ?", [sent_id, is_lost]


def _get_characters(entry: DraftEntry) -> str:
    return get_sentence_characters(entry.sentence)


def _insert_entry(entries: list[DraftEntry], index: int, restored: DraftEntry) -> None:
    """Put `restored` at `index` of `entries`, and remove the entries there that it covers."""
    covered_ids = {restored.sent_id, *get_joined_ids(restored.sentence)}
    remaining_text = _get_characters(restored)
    end = index
    while end < len(entries):
        characters = _get_characters(entries[end])
        is_continuation = end > index and remaining_text.startswith(characters)
        if not (entries[end].sent_id in covered_ids or is_continuation):
            break
        is_prefix = remaining_text.startswith(characters)
        remaining_text = remaining_text.removeprefix(characters) if is_prefix else ""
        end += 1
    entries[index:end] = [restored]


def _compute_changes(old: Sequence[DraftEntry], new: Sequence[DraftEntry]) -> list[DraftChange]:
    """Return changes that turn `old` into `new`. An insertion includes an adjacent entry."""
    spans: list[list[int]] = []
    for tag, *span in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        if tag == "equal":
            continue
        if tag != "replace":
            offsets = (-1, 0) if span[0] else (0, 1)
            span = [bound + offset for bound, offset in zip(span, 2 * offsets)]
        if spans and span[0] < spans[-1][1]:
            spans[-1][1], spans[-1][3] = span[1], span[3]
        else:
            spans.append(span)
    return [DraftChange(old[a:b], new[c:d]) for a, b, c, d in spans]


def _restore_entries(text: DraftFile, records: Iterable[_WorkRecord]) -> list[DraftEntry]:
    """Return the entries of `text`, with the sentences of `records` at their earlier positions."""
    entries = list(text.entries)
    pending = {record.sent_id: record for record in records}
    while pending:
        # A predecessor is restored first, since it determines the position of its successor.
        chain = [pending.pop(next(iter(pending)))]
        while chain[-1].previous_id in pending:
            chain.append(pending.pop(chain[-1].previous_id))
        for record in reversed(chain):
            sent_ids = [entry.sent_id for entry in entries]
            if record.sent_id in sent_ids:
                index = sent_ids.index(record.sent_id)
            elif record.previous_id in sent_ids:
                index = sent_ids.index(record.previous_id) + 1
            else:
                index = len(entries) if record.previous_id else 0
            restored = DraftEntry.from_text(record.sent_id, record.data, text.path)
            _insert_entry(entries, index, restored)
    return entries


def _iter_records(text: DraftFile, indices: Iterable[int]) -> Iterator[_WorkRecord]:
    """Yield a record for each entry of `text` at `indices` that has recorded work."""
    entries = text.entries
    for index in indices:
        if index < len(entries) and (entry := entries[index]).has_recorded_work:
            previous_id = entries[index - 1].sent_id if index else ""
            yield _WorkRecord(
                entry.sent_id,
                False,
                entry.digest,
                entry.is_confirmed,
                text.name,
                previous_id,
                entry.content.decode(),
            )


class LostWorkTracker:
    """Compares each reloaded draft with the work that it had before."""

    def __init__(self, corpus: DraftCorpus, workspace: Workspace, store: PrivateStore) -> None:
        self._corpus = corpus
        self._workspace = workspace
        self._store = store

    def _select_records(self, is_lost: bool) -> list[_WorkRecord]:
        rows = self._store.query("SELECT * FROM work WHERE is_lost = ? ORDER BY rowid", is_lost)
        return [record for record in map(_WorkRecord._make, rows) if self._find_text(record)]

    def _find_text(self, record: _WorkRecord) -> DraftFile | None:
        """Return the text to which `record` belongs, which may have been renamed or removed."""
        if record.sent_id in self._corpus:
            return self._corpus.get_text(record.sent_id)
        return self._corpus.texts.get(record.text_name)

    def _is_present(self, record: _WorkRecord) -> bool:
        return (
            record.sent_id in self._corpus and self._corpus[record.sent_id].digest == record.digest
        )

    def _select_losses(
        self,
        missing: Sequence[_WorkRecord],
        added: Sequence[_WorkRecord],
        outdated: Collection[str],
    ) -> Iterator[_WorkRecord]:
        """Yield the `missing` records of which the draft has no later version.

        Args:
            missing: The records that the draft no longer has.
            added: The records that are new in the draft.
            outdated: The digests of sentence versions that an edit has replaced.
        """
        later = {record.sent_id: record for record in added if record.digest not in outdated}
        # A program may renumber the sentences and keep their annotation.
        later_texts = {(_get_characters(self._corpus[i]), r.is_confirmed) for i, r in later.items()}
        # A merge conflict stores both versions, and `sync` keeps the work that it marks or removes.
        preserved_ids = {
            sent_id
            for entry in self._corpus.entries
            if entry.has_conflict or (entry.needs_rereading and entry.digest not in outdated)
            for sent_id in (entry.sent_id, *get_joined_ids(entry.sentence))
        }
        set_aside_ids = self._workspace.read_set_aside_ids()
        for record in missing:
            is_set_aside = record.sent_id in set_aside_ids and record.sent_id not in self._corpus
            if is_set_aside or record.sent_id in preserved_ids:
                continue
            successor = later.get(record.sent_id)
            if successor and successor.is_confirmed >= record.is_confirmed:
                continue
            if (
                _get_characters(
                    DraftEntry.from_text(record.sent_id, record.data, record.text_name)
                ),
                record.is_confirmed,
            ) not in later_texts:
                yield record._replace(is_lost=True)

    def detect_losses(self, collect_outdated_digests: Callable[[], Collection[str]]) -> None:
        """Record which work the newly read draft lacks."""
        old_records = {record.sent_id: record for record in self._select_records(is_lost=False)}
        old_digests = {record.digest for record in old_records.values()}
        texts = self._corpus.texts.values()
        records = [r for text in texts for r in _iter_records(text, range(len(text.entries)))]
        losses = {record.sent_id: record for record in self._select_records(is_lost=True)}
        recovered = filter(self._is_present, losses.values())
        statements = [_build_delete_statement(record.sent_id, is_lost=True) for record in recovered]
        if missing := [record for record in old_records.values() if not self._is_present(record)]:
            added = [record for record in records if record.digest not in old_digests]
            statements += [_build_delete_statement(r.sent_id, is_lost=False) for r in missing]
            for record in self._select_losses(missing, added, collect_outdated_digests()):
                # An earlier loss of a confirmed version is worth more than an unconfirmed version.
                if record.is_confirmed >= losses.get(record.sent_id, record).is_confirmed:
                    statements.append(_build_insert_statement(record))
        statements += [
            _build_insert_statement(r) for r in records if r != old_records.get(r.sent_id)
        ]
        self._store.write(statements, create_file=bool(missing))

    def record_changes(self, changes: Sequence[DraftChange]) -> None:
        """Update the stored copies after `changes` have been written."""
        statements: list[Statement] = []
        records: list[_WorkRecord] = []
        for old, new in changes:
            statements += [_build_delete_statement(e.sent_id, is_lost=False) for e in old]
            # A loss ends when its sentence is restored, or is confirmed again.
            resolution = "DELETE FROM work WHERE is_lost AND sent_id = ? AND (digest = ? OR ?)"
            statements += [(resolution, [e.sent_id, e.digest, e.is_confirmed]) for e in new]
            text = self._corpus.get_text(new[0].sent_id)
            span = text.get_span(new)
            # The next entry has a new predecessor.
            records += _iter_records(text, range(span.start, span.stop + 1))
        self._store.write([*statements, *map(_build_insert_statement, records)])

    def list_lost_sentences(self) -> list[tuple[str, bool]]:
        """Return the id of each lost sentence, and whether the sentence was confirmed."""
        return [(r.sent_id, bool(r.is_confirmed)) for r in self._select_records(is_lost=True)]

    def build_restoration(self) -> list[DraftChange]:
        """Return the changes that put all lost sentences back into their texts."""
        records = self._select_records(is_lost=True)
        return [
            change
            for text in self._corpus.texts.values()
            if (text_records := [r for r in records if self._find_text(r) is text])
            for change in _compute_changes(text.entries, _restore_entries(text, text_records))
        ]

    def discard_losses(self) -> None:
        """Delete the copies of the lost sentences."""
        self._store.write([("DELETE FROM work WHERE is_lost", [])], create_file=False)
