"""The state of an open draft or project that all clients share: texts, history and model."""

import os
import secrets
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace

from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.draft_record.annotators import resolve_annotator
from ..corpus.draft_record.record import has_checksum
from ..corpus.draft_record.status import SentenceStatus
from ..corpus.sampling import TARGET_SAMPLE_WORDS
from ..corpus.sentence import Sentence
from ..formats.interlinear.gloss_notation import get_misc_glosses
from ..formats.rules.rule import Rule
from ..pipeline.request import DraftRequest
from ..projects.project import find_project, load_project
from .draft_corpus import DraftCorpus
from .draft_entry import DraftEntry
from .draft_file import get_file_signature
from .draft_workspace import DraftWorkspace
from .lost_work import LostWorkTracker
from .online_trainer import OnlineTrainer
from .private_store import PrivateStore
from .project_workspace import ProjectWorkspace
from .sentence_version import SentenceVersion
from .shown_versions import ShownVersions
from .undo_history import EditStep, StepRecord, UndoHistory
from .workspace import Workspace
lazy from ..api.draft import fit_draft_pipeline
lazy from ..api.results.draft import DraftResult
lazy from ..pipeline.draft_model import DraftModel
lazy from .redrafter import Redrafter

# The client, such as a browser tab, for which the current thread is working.
CURRENT_CLIENT = ContextVar("current_client", default="")

_NOT_A_DRAFT_MESSAGE = (
    "this is not a draft: no sentence has a draft record. To create a draft from it, run "
    "`ordersynth annotate FILE -o DRAFT.conllu`, with --keep-heads to keep its trees"
)
_SAMPLE_SENTENCE_COUNT = 100


def _has_same_annotation(old: DraftEntry, new: DraftEntry) -> bool:
    """Tell whether two entries give the model the same training data."""
    old_rows, new_rows = (
        [line for line in entry.data.split(b"\n") if not line.startswith(b"#")]
        for entry in (old, new)
    )
    return old_rows == new_rows and old.review_state == new.review_state


def _open_workspace(path: PathLike, request: DraftRequest) -> Workspace:
    if project := find_project(path):
        return ProjectWorkspace(project, request, path)
    if os.path.isdir(path):
        return ProjectWorkspace(load_project(path), request, None)
    return DraftWorkspace(path, request)


class DraftEditor:
    """An open draft or project. Its attributes may be used only within `lock_and_refresh`.

    `SentenceEditor`, `RuleSuggester` and `WordListEditor` prepare changes, and pass them to
    `save_step`.
    """

    def __init__(self, path: PathLike, request: DraftRequest, train_in_background: bool) -> None:
        """Open and lock a draft, or a project with all its texts.

        Args:
            path: A draft's CoNLL-U file, a project's directory, or one of its texts.
            request: The settings and evidence with which models are fitted.
            train_in_background: Whether the caller will start `trainer` in its own thread. If
                False, training runs synchronously when a model is needed.

        Raises:
            InputError: If `path` is not a draft or a project, or is open in another editor.
        """
        self.workspace = _open_workspace(path, request)
        self.annotator = resolve_annotator(request.annotator, self.workspace.directory)
        self.corpus = DraftCorpus(self.workspace)
        try:
            if not any(has_checksum(entry.sentence) for entry in self.corpus.entries):
                raise InputError(_NOT_A_DRAFT_MESSAGE, path, 1)
            self.workspace.load_recorded_options(self._iter_sentences())
            self.store = PrivateStore(self.workspace.store_path)
            self.history = UndoHistory(self.corpus, self.workspace, self.store)
            self.lost_work = LostWorkTracker(self.corpus, self.workspace, self.store)
            self.lost_work.detect_losses(self.history.collect_replaced_digests)
        except BaseException:
            self.corpus.close()
            raise
        self.corpus.remove_partial_files()
        self.trainer = OnlineTrainer(self._fit_model)
        self.shown_versions = ShownVersions()
        self.lock = threading.RLock()
        self.is_closed = False
        self.run_id = secrets.token_hex(8)  # Also the id of the default client.
        self.text_revision = 0  # Incremented when a text or an evidence file changes.
        self.last_activity_time = 0.0  # When a sentence was last shown or changed.
        self.rules: Sequence[Rule] = ()  # Replaced only if a rule changes.
        self._is_refreshed = False  # True within `lock_and_refresh`.
        self._trains_in_background = train_in_background
        self._redrafter_lock = threading.Lock()
        self._cached_redrafter: tuple[DraftModel, Redrafter] | None = None
        self._model_revision = 0
        self._evidence_signatures: list[tuple[int, ...]] = []
        self._reload_evidence_files()
        # The signature of the word list that each fit read, by `trainer.fit_count`.
        self._word_list_signatures = {0: self._evidence_signatures[0]}

    @property
    def client(self) -> str:
        return CURRENT_CLIENT.get() or self.run_id

    def _iter_sentences(self) -> Iterator[Sentence]:
        return (entry.sentence for entry in self.corpus.entries)

    def close(self) -> None:
        with self.lock:
            self.is_closed = True
            self.trainer.close()
            self.store.close()
            self.corpus.close()

    def _reload_evidence_files(self) -> bool:
        """Reload the rules if an evidence file has changed, and return whether one has."""
        signatures = list(map(get_file_signature, self.workspace.list_watched_paths()))
        if signatures == self._evidence_signatures:
            return False
        self._evidence_signatures = signatures
        with suppress(InputError):  # The next fit reports the error.
            rules = self.workspace.load_rules()
            if [rule.text for rule in rules] != [rule.text for rule in self.rules]:
                self.rules = rules
        return True

    def _reload_changed_files(self) -> None:
        self.history.mark_client_present(self.client)
        if is_reloaded := self.corpus.reload_if_changed():
            self.workspace.load_recorded_options(self._iter_sentences())
            self.lost_work.detect_losses(self.history.collect_replaced_digests)
        if self._reload_evidence_files() or is_reloaded:
            self.text_revision += 1
            self.trainer.request_refit()

    @contextmanager
    def lock_and_refresh(self) -> Iterator[None]:
        """Hold the editor's lock, and reload the files that another program has modified.

        Raises:
            UnreadableDraftError: If a text is missing or invalid.
        """
        with self.lock:
            was_refreshed = self._is_refreshed
            if not was_refreshed:  # Checking the files of a large project takes milliseconds.
                self._reload_changed_files()
            self._is_refreshed = True
            try:
                yield
            finally:
                self._is_refreshed = was_refreshed

    def get_entries(self) -> Sequence[DraftEntry]:
        """Return a snapshot of the sentences of all texts, which later changes do not modify."""
        with self.lock_and_refresh():
            return self.corpus.entries

    def has_only_guessed_tags(self) -> bool:
        """Return whether all tags are guesses, because no evidence about the language exists."""
        sample = self.corpus.entries[:_SAMPLE_SENTENCE_COUNT]
        is_glossed = any(get_misc_glosses(cell) for entry in sample for cell in entry.sentence.misc)
        states = (entry.review_state for entry in sample)
        is_guessed = all(
            state.status is SentenceStatus.UNTOUCHED and "UPOS" in state.predicted_cells
            for state in states
        )
        return is_guessed and not (self.workspace.has_evidence() or is_glossed)

    def _build_fit_request(self) -> DraftRequest:
        """Return a request with all sentences, except some untouched ones of a large project.

        A fit uses only a sample of the text, but preparing the rest would cost time and memory.
        """
        entries = self.corpus.entries
        fraction = TARGET_SAMPLE_WORDS / sum(entry.word_count for entry in entries)
        sentences = [
            entry.sentence
            for entry in entries
            if not (self.workspace.project and entry.is_recorded_as_predicted)
            or zlib.crc32(entry.sent_id.encode()) < fraction * 2**32
        ]
        request = self.workspace.build_redraft_request(sentences)
        return replace(request, is_text_sampled=len(sentences) < len(entries))

    def fit_from_files(self) -> DraftResult:
        """Fit a model on the current content of all texts, or load it from the cache."""
        for text in self.corpus.texts.values():
            text.validate()
        return fit_draft_pipeline(self._build_fit_request().prepare())

    def _fit_model(self) -> DraftModel:
        self._word_list_signatures[self.trainer.fit_count + 1] = self._evidence_signatures[0]
        model = self.fit_from_files().fitted_model
        # Warm up the model, so that the first edit is not delayed.
        Redrafter(model, ()).add_alternatives(SentenceVersion.from_entry(self.corpus.entries[0]))
        return model

    def get_evidence_key(self) -> object:
        """Return a value that changes when new rules or a new word list take effect."""
        return self.rules, self._word_list_signatures[self.trainer.fit_count]

    def get_redrafter(self) -> Redrafter | None:
        """Return a redrafter with the latest model and rules, or None before the first fit."""
        if not self._trains_in_background:
            self.trainer.get_latest_model()
        with self._redrafter_lock:
            evidence_key = self.get_evidence_key()  # Read first, so that it is never too new.
            model, cached = self.trainer.model, self._cached_redrafter
            if not model:
                return None
            if not cached or cached[0] is not model or cached[1].evidence_key != evidence_key:
                self._model_revision += 1
                redrafter = Redrafter(model, self.rules, self._model_revision, evidence_key)
                cached = self._cached_redrafter = model, redrafter
            return cached[1]

    def get_model_revision(self) -> int:
        """Return a number that grows when the model or the rules change. It is 0 with no model."""
        redrafter = self.get_redrafter()
        return redrafter.revision if redrafter else 0

    def _queue_training(self, step: EditStep) -> None:
        """Queue training on the sentences that `step` confirms, changes or unconfirms."""
        for old, new in step.changes:
            if not any(entry.is_confirmed for entry in (*old, *new)):
                continue
            was_confirmed = any(entry.is_confirmed for entry in old)
            if was_confirmed and [e.sentence.forms for e in old] != [e.sentence.forms for e in new]:
                self.trainer.request_refit()
                continue
            for entry in new:
                if not any(_has_same_annotation(old_entry, entry) for old_entry in old):
                    self.trainer.queue_update(SentenceVersion.from_entry(entry).sentence)

    def _handle_written_step(self, step: EditStep) -> None:
        self.text_revision += 1
        self.last_activity_time = time.monotonic()
        self.lost_work.record_changes(step.changes)
        if step.file_change:
            self.workspace.load_recorded_options(self._iter_sentences())
            self._reload_evidence_files()
        self._queue_training(step)

    def save_step(self, step: EditStep) -> None:
        """Write `step`, put it on the client's undo stack, and train on it."""
        with self.lock:
            self.history.apply_step(step, self.client)
            self._handle_written_step(step)

    def find_next_record(self, is_undone: bool) -> StepRecord | None:
        """Return the step that the client would undo next, or redo next if `is_undone`.

        A script gets only its own steps, so that undoing in a loop never reaches earlier work.
        """
        with self.lock:
            return self.history.find_next_record(self.client, is_undone, self._trains_in_background)

    def revert_step(self, is_undone: bool, step_id: int | None = None) -> StepRecord:
        """Undo a step, or redo one if `is_undone`, and return it.

        Args:
            is_undone: Whether the step is now undone.
            step_id: The step, which may be any client's. The default is `find_next_record`.

        Raises:
            InputError: If there is no such step, or if it is blocked by a later change.
        """
        with self.lock_and_refresh():
            if step_id is not None:
                record = self.history.get_record(step_id, is_undone)
            elif next_record := self.find_next_record(is_undone):
                record = next_record
            else:
                raise InputError(f"there is nothing to {'redo' if is_undone else 'undo'}")
            step = self.history.revert_step(record, self.client)
            self._handle_written_step(step)
            if step.file_change:
                self.trainer.request_refit()
            return record

    def restore_lost_work(self) -> list[str]:
        """Put back the sentences that another program's save removed, and return their ids."""
        with self.lock_and_refresh():
            sent_ids = [sent_id for sent_id, _ in self.lost_work.list_lost_sentences()]
            if changes := self.lost_work.build_restoration():
                self.save_step(EditStep(changes, None, "restore the lost sentences"))
            return sent_ids
