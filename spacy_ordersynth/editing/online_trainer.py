"""Online training on confirmed sentences, in a background thread or on demand."""

import logging
import os
import sys
import threading
from collections.abc import Callable

lazy import torch

from ..core.errors import InputError
from ..corpus.sentence import Sentence
lazy from ..pipeline.draft_model import DraftModel

log = logging.getLogger("ordersynth")

# A full fit learns more from the same gold data than incremental updates do, so the model is
# refitted whenever the gold data has grown by both this factor and this number of words.
_REFIT_GROWTH_FACTOR = 1.5
_MIN_NEW_WORDS_FOR_REFIT = 100
_NICENESS = 5


class OnlineTrainer:
    """A trainer that keeps `model` up to date. `model` is None until the first fit finishes."""

    def __init__(self, fit: Callable[[], DraftModel]) -> None:
        """Create an idle trainer. `fit` must fit a model on everything that has been saved."""
        self.model: DraftModel | None = None
        self.fit_count = 0
        self.error_message = ""  # The error of the last failed background task.
        self._fit_model = fit
        self._needs_fit = True
        self._pending_sentences: list[Sentence] = []
        self._fitted_word_count = self._new_word_count = 0
        self._is_training = self._is_closed = False
        self._thread: threading.Thread | None = None
        self._condition = threading.Condition()

    @property
    def is_busy(self) -> bool:
        return self._is_training or self._needs_fit or bool(self._pending_sentences)

    def queue_update(self, sentence: Sentence) -> None:
        """Queue a saved `sentence`, which replaces any earlier annotation of the same words."""
        with self._condition:
            self._pending_sentences.append(sentence)
            self._new_word_count += len(sentence)
            refit_threshold = max(
                _MIN_NEW_WORDS_FOR_REFIT, (_REFIT_GROWTH_FACTOR - 1) * self._fitted_word_count
            )
            is_first = not (self._fitted_word_count or self._is_training)
            self._needs_fit |= (
                is_first or bool(self.error_message) or self._new_word_count >= refit_threshold
            )
            self._condition.notify_all()

    def request_refit(self) -> None:
        """Request a full fit from the saved files."""
        with self._condition:
            self._needs_fit = True
            self._condition.notify_all()

    def _run_training_step(self) -> None:
        """Run a full fit if one is needed, or else update the model on one pending sentence."""
        with self._condition:
            needs_fit, self._needs_fit = self._needs_fit, False
            next_sentences = self._pending_sentences[:1]
            if needs_fit:
                self._pending_sentences.clear()
                self._new_word_count = 0
            else:
                del self._pending_sentences[:1]
            self._is_training = True
        try:
            if needs_fit:
                self.model = self._fit_model()
                self._fitted_word_count = sum(map(len, self.model.replay_buffer.sentences.values()))
                self.fit_count += 1
            elif self.model and next_sentences:
                self.model = _update_model(self.model, next_sentences[0])
        finally:
            with self._condition:
                self._is_training = False
                self._condition.notify_all()

    def get_latest_model(self) -> DraftModel | None:
        """Return the model. Without a background thread, all pending training runs first."""
        if not self._thread:
            self._needs_fit |= not self.model
            while self.is_busy:
                self._run_training_step()
        return self.model

    def start(self, run_idle_task: Callable[[], bool]) -> None:
        """Start the background training thread.

        Args:
            run_idle_task: Called when no training is pending. It does a small amount of other work,
                and returns whether more work remains.
        """
        self._thread = threading.Thread(
            target=self._run_training_loop, args=[run_idle_task], daemon=True
        )
        self._thread.start()

    def _run_training_loop(self, run_idle_task: Callable[[], bool]) -> None:
        if sys.platform == "linux":  # On Linux, `nice` affects only the calling thread.
            os.nice(_NICENESS)
        while not self._is_closed:
            try:
                if self.is_busy:
                    self._run_training_step()
                    # Resolve the lazy import now, because it would delay an edit later.
                    torch  # noqa: B018
                    if self.model:
                        self.error_message = ""
                    continue
                if not self.error_message and run_idle_task():
                    continue
            except InputError as error:
                self.error_message = str(error)
                log.warning("warning: training failed: %s", error)
            except Exception as error:  # Editing can continue without a model.
                self.error_message = f"{type(error).__name__}: {error}"
                log.exception("Training failed.")
            with self._condition:
                self._condition.wait_for(lambda: self.is_busy or self._is_closed, timeout=1)

    def close(self) -> None:
        with self._condition:
            self._is_closed = True
            self._condition.notify_all()


def _update_model(model: DraftModel, sentence: Sentence) -> DraftModel:
    """Return `model` updated on `sentence`.

    A model without a tagger cannot train on missing or predicted tags, so it leaves such a sentence
    to the next full fit.
    """
    lacks_tags = "_" in sentence.upos or sentence.provenance.predicted_cells.get("UPOS")
    return model if lacks_tags and not model.tagger else model.update(sentence)
