"""A list of sentences, whose members and order do not change while the user edits them."""

import threading
import time
from collections.abc import Sequence
from functools import cache
from itertools import chain, pairwise
from operator import length_hint
from typing import NamedTuple

from ..core.errors import InputError
from .draft_entry import DraftEntry
from .editor import DraftEditor
from .overview import DraftOverview, take_batch
from .search import SearchResult, TextQuery, parse_query


class ListItem(NamedTuple):
    """A sentence of a list, as it was when it was listed."""

    sent_id: str
    result: SearchResult | None = None
    uncertainty: float | None = None


class SentenceList:
    """The results of a search, or all sentences, in text order or by uncertainty.

    Predicting a large draft takes longer than a user will wait, so each call of `advance` examines
    only some of the sentences.
    """

    def __init__(
        self,
        editor: DraftEditor,
        overview: DraftOverview,
        query: str,
        by_uncertainty: bool,
        text_name: str | None,
    ) -> None:
        """List the sentences of the text `text_name`, or of all texts if that is None."""
        self.text_name = text_name
        self._editor = editor
        self._overview = overview
        self._query = parse_query(query)
        self._by_uncertainty = by_uncertainty
        # A list that is not a snapshot is the text itself, and has no state.
        self.is_snapshot = bool(self._query or by_uncertainty)
        with editor.lock_and_refresh():
            entries = editor.corpus.get_entries(text_name) if self.is_snapshot else ()
            self._revisions = self._get_revisions()
        self._initial_ids = {entry.sent_id for entry in entries}
        self._pending_entries = iter(entries)
        self._items: list[ListItem] = []
        self._get_plain_item = cache(ListItem)  # Each edit lists all sentences again.
        self._lock = threading.Lock()

    def _get_revisions(self) -> tuple[int, int]:
        return self._editor.text_revision, self._editor.get_model_revision()

    @property
    def pending_count(self) -> int:
        """The number of sentences that have not been examined yet."""
        return length_hint(self._pending_entries)

    @property
    def is_outdated(self) -> bool:
        """Whether a new list might have other members or another order."""
        return self.is_snapshot and self._revisions != self._get_revisions()

    def _examine_batch(self, entries: Sequence[DraftEntry]) -> list[ListItem]:
        redrafter = self._editor.get_redrafter()
        results = [SearchResult(entry, entry.sentence) for entry in entries]
        if self._query:
            results = self._query.find_results(entries, self._overview, redrafter)
        items = [ListItem(result.entry.sent_id, result) for result in results]
        if not self._by_uncertainty:
            return items
        uncertainties = self._overview.predict_uncertainties([r.entry for r in results], redrafter)
        return [item._replace(uncertainty=value) for item, value in zip(items, uncertainties)]

    def advance(self, timeout_seconds: float) -> None:
        """Examine sentences until none is pending, or until the timeout.

        Raises:
            InputError: The query looks like the conditions of a rule, fails to parse, and has no
                matches as plain text.
        """
        deadline = time.monotonic() + timeout_seconds
        with self._lock:
            items = list(self._items)
            while batch := take_batch(self._pending_entries):
                items += self._examine_batch(batch)
                if time.monotonic() >= deadline:
                    break
            if self._by_uncertainty:
                items.sort(key=lambda item: -(item.uncertainty or 0))
            self._items = items
        syntax_error = self._query.syntax_error if isinstance(self._query, TextQuery) else ""
        if syntax_error and not (self._items or self.pending_count):
            raise InputError(
                f"no sentence has this text, and it is not a condition: {syntax_error}"
            )

    def get_items(self) -> list[ListItem]:
        """Return the items that are still in the draft, each followed by any split-off parts."""
        with self._editor.lock_and_refresh():
            corpus = self._editor.corpus
            entries = corpus.get_entries(self.text_name)
            if not self.is_snapshot:
                return list(map(self._get_plain_item, (entry.sent_id for entry in entries)))
            new_successors = {
                entry.sent_id: successor.sent_id
                for entry, successor in pairwise(entries)
                if successor.sent_id not in self._initial_ids
                and corpus.get_text(successor.sent_id) is corpus.get_text(entry.sent_id)
            }
            items = []
            for item in self._items:
                if item.sent_id in corpus:
                    items.append(item)
                    while successor_id := new_successors.get(items[-1].sent_id):
                        items.append(ListItem(successor_id))
            return items

    def get_current_result(self, item: ListItem) -> SearchResult:
        """Return `item` with the present version of its sentence, which may no longer match."""
        entry = self._editor.corpus[item.sent_id]
        if item.result and item.result.entry.digest == entry.digest:
            return item.result
        if item.result and list(item.result.sentence.forms) == list(entry.sentence.forms):
            return item.result._replace(entry=entry)
        return SearchResult(entry, entry.sentence)

    def find_next_item(self, sent_id: str) -> ListItem | None:
        """Return the item to work on after the sentence `sent_id`, if there is one.

        In a search, that is the next result. Otherwise it is the next sentence that is neither
        confirmed nor skipped, wrapping around.
        """
        with self._editor.lock_and_refresh():
            corpus, items = self._editor.corpus, self.get_items()
            sent_ids = [item.sent_id for item in items]
            start = 0
            if sent_id in sent_ids:
                start = sent_ids.index(sent_id) + 1
            elif sent_id in corpus and not self._by_uncertainty:
                preceding = corpus.entries[: corpus.entries.index(corpus[sent_id])]
                start = len({entry.sent_id for entry in preceding}.intersection(sent_ids))
            if self._query:
                return next(iter(items[start:]), None)
            for item in chain(items[start:], items[:start]):
                if item.sent_id != sent_id and corpus[item.sent_id].state in ("draft", "edited"):
                    return item
            return None
