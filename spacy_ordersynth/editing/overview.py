"""Every sentence of an open draft as the workbench would show it, and statistics of the draft."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from math import inf, isfinite
from typing import NamedTuple

from ..corpus.cells import parse_attribute_set
from ..corpus.draft_record.record import PREDICTED_KEY
from ..corpus.draft_record.status import SYNTAX_COLUMNS, SentenceStatus
from ..corpus.sentence import Sentence
from .draft_entry import DraftEntry
from .editor import DraftEditor
from .sentence_version import SentenceVersion
lazy from .redrafter import Redrafter

_FEATURE_SAMPLE_SIZE = 1000
# Background prediction pauses after an edit, because another edit is likely to follow.
_IDLE_DELAY_SECONDS = 0.3
_BATCH_WORD_COUNT = 600  # A timeout, or a model update, takes effect between two batches.
# The next confirmation outdates all predictions again, so an update refreshes only this many words.
_WORDS_PER_UPDATE = 20_000
_WORDS_PER_FIT = 100_000  # This bounds the memory. Other sentences are predicted on demand.
_PREDICTED_FORMS_PREFIX = f"# {PREDICTED_KEY} = FORM".encode()


class _CachedSentence(NamedTuple):
    digest: str  # Of the entry.
    model_revision: int
    sentence: Sentence
    uncertainty: float = 0.0  # The expected fraction of wrong UPOS, HEAD and DEPREL cells.


def take_batch(entries: Iterator[DraftEntry]) -> list[DraftEntry]:
    """Consume and return enough of `entries` for one call of the model."""
    batch = []
    word_count = 0
    for entry in entries:
        batch.append(entry)
        word_count += entry.word_count
        if word_count >= _BATCH_WORD_COUNT:
            break
    return batch


def _find_cached(
    cache: dict[str, _CachedSentence], entry: DraftEntry, redrafter: Redrafter | None
) -> _CachedSentence | None:
    """Return what `cache` has for `entry`, by `redrafter` or, if that is None, by any model."""
    cached = cache.get(entry.sent_id)
    if not cached or cached.digest != entry.digest:
        return None
    return cached if not redrafter or cached.model_revision == redrafter.revision else None


class DraftOverview:
    """An unsaved cache of predictions for lists, searches and previews.

    A prediction is used only with the entry and the model that it was made from. For the sentence
    that the client has open, the version on its screen is used instead.
    """

    def __init__(self, editor: DraftEditor) -> None:
        self._editor = editor
        self._predictions: dict[str, _CachedSentence] = {}
        self._tokenizations: dict[str, _CachedSentence] = {}
        self._pending_entries: Iterator[DraftEntry] = iter(())
        self._pending_word_count = 0.0
        self._last_model_revision = self._last_fit_count = 0

    def _get_open_sentence(self, entry: DraftEntry) -> Sentence | None:
        opened = self._editor.shown_versions.get_open_sentence(self._editor.client)
        if not opened or opened.version.entry.digest != entry.digest:
            return None
        return (
            opened.version.sentence
            if opened.evidence_key == self._editor.get_evidence_key()
            else None
        )

    def _predict_missing(
        self, entries: Iterable[DraftEntry], redrafter: Redrafter | None
    ) -> dict[DraftEntry, _CachedSentence]:
        """Return the prediction of each redraftable entry, and cache the new ones."""
        if not redrafter:
            return {}
        redraftable = [entry for entry in entries if entry.review_state.status.is_redraftable]
        cached = ((e, _find_cached(self._predictions, e, redrafter)) for e in redraftable)
        predictions = {entry: prediction for entry, prediction in cached if prediction}
        if not (missing := [entry for entry in redraftable if entry not in predictions]):
            return predictions
        batch = redrafter.predict_versions(list(map(SentenceVersion.from_entry, missing)))
        columns = [iter(batch.cell_probs[column].tolist()) for column in SYNTAX_COLUMNS]
        for entry, sentence in zip(missing, batch.sentences):
            probs = chain.from_iterable(islice(column, len(sentence)) for column in columns)
            expected_errors = sum(1 - prob for prob in probs if isfinite(prob))
            uncertainty = expected_errors / len(sentence) / len(SYNTAX_COLUMNS)
            prediction = _CachedSentence(entry.digest, redrafter.revision, sentence, uncertainty)
            predictions[entry] = self._predictions[entry.sent_id] = prediction
        return predictions

    def list_saved_sentences(self) -> list[Sentence]:
        """Return every sentence as it is in the files."""
        return [entry.sentence for entry in self._editor.corpus.entries]

    def predict_sentences(
        self, entries: Sequence[DraftEntry], redrafter: Redrafter | None
    ) -> list[Sentence]:
        """Return each of `entries` as it is shown with `redrafter`, or as saved if that is None."""
        predictions = self._predict_missing(entries, redrafter)
        return [
            self._get_open_sentence(entry) or predictions.get(entry, entry).sentence
            for entry in entries
        ]

    def predict_uncertainties(
        self, entries: Sequence[DraftEntry], redrafter: Redrafter | None
    ) -> list[float | None]:
        """Return each entry's expected fraction of wrong cells, or None if it is not predicted."""
        predictions = self._predict_missing(entries, redrafter)
        return [predictions[e].uncertainty if e in predictions else None for e in entries]

    def tokenize_sentence(self, entry: DraftEntry, redrafter: Redrafter | None) -> Sentence:
        """Return a sentence with the words, MISC and comments that `predict_sentences` gives.

        This is much faster than predicting, and the other columns are unspecified.
        """
        if sentence := self._get_open_sentence(entry):
            return sentence
        if not (redrafter and redrafter.has_tokenizer and _PREDICTED_FORMS_PREFIX in entry.data):
            return entry.sentence
        if entry.review_state.status is not SentenceStatus.UNTOUCHED:
            return entry.sentence
        for cache in (self._predictions, self._tokenizations):
            if cached := _find_cached(cache, entry, redrafter):
                return cached.sentence
        sentence = redrafter.prepare_input_sentence(SentenceVersion.from_entry(entry))
        if list(sentence.forms) == list(entry.sentence.forms):
            sentence = entry.sentence  # This saves memory.
        cached = _CachedSentence(entry.digest, redrafter.revision, sentence)
        self._tokenizations[entry.sent_id] = cached
        return sentence

    def predict_all(self, timeout_seconds: float) -> None:
        """Bring the predictions up to date, from the first sentence until the timeout."""
        deadline = time.monotonic() + timeout_seconds
        entries, redrafter = iter(self._editor.get_entries()), self._editor.get_redrafter()
        while time.monotonic() < deadline and (batch := take_batch(entries)):
            self._predict_missing(batch, redrafter)

    def get_latest_sentence(self, entry: DraftEntry) -> Sentence:
        """Return the last prediction that was made for `entry`, or else its saved sentence."""
        return (_find_cached(self._predictions, entry, None) or entry).sentence

    def _iter_from_open_text(self) -> Iterator[DraftEntry]:
        """Return all entries, starting with the text in which a sentence was last opened."""
        with self._editor.lock:
            corpus, sent_id = self._editor.corpus, self._editor.shown_versions.get_last_sent_id()
            if sent_id not in corpus:
                return iter(corpus.entries)
            texts = list(corpus.texts.values())
            texts.sort(key=lambda text: text is not corpus.get_text(sent_id))
        return chain.from_iterable(text.entries for text in texts)

    def predict_next_batch(self) -> bool:
        """Predict a batch of sentences in advance, and return whether any work was left."""
        editor = self._editor
        if not (redrafter := editor.get_redrafter()):
            return False
        if time.monotonic() - editor.last_activity_time < _IDLE_DELAY_SECONDS:
            time.sleep(_IDLE_DELAY_SECONDS / 10)
            return True
        if self._last_model_revision != redrafter.revision:
            is_new_fit = self._last_fit_count != editor.trainer.fit_count
            self._pending_word_count = _WORDS_PER_FIT if is_new_fit else _WORDS_PER_UPDATE
            self._pending_entries = self._iter_from_open_text()
            self._last_model_revision = redrafter.revision
            self._last_fit_count = editor.trainer.fit_count
        batch = take_batch(self._pending_entries) if self._pending_word_count > 0 else []
        self._pending_word_count -= sum(entry.word_count for entry in batch)
        self._predict_missing(batch, redrafter)
        return bool(batch)

    def list_features(self, tag: str) -> list[str]:
        """Return the features that occur with the UPOS `tag`, most frequent first."""
        entries = self._editor.get_entries()
        confirmed_first = chain((entry for entry in entries if entry.is_confirmed), entries)
        sentences = (entry.sentence for entry in islice(confirmed_first, _FEATURE_SAMPLE_SIZE))
        cells = Counter(f for s in sentences for upos, f in zip(s.upos, s.feats) if upos == tag)
        counts: Counter[str] = Counter()
        for cell, count in cells.items():
            counts.update(dict.fromkeys(parse_attribute_set(cell), count))
        return sorted(counts, key=lambda feature: (-counts[feature], feature))

    def get_draft_scores(self) -> list[tuple[int, int]]:
        """Return each scored draft's word count and correct word count, in confirmation order."""
        confirmed = (
            e for e in self._editor.get_entries() if e.is_confirmed and e.has_recorded_work
        )
        scored = [(entry.score, len(entry.sentence)) for entry in confirmed if entry.score]
        scored.sort(key=lambda row: row[0][0] or inf)
        return [(word_count, correct_count) for (_, correct_count), word_count in scored]
