"""Shows one sentence, applies an edit to it, redrafts around the edit, and saves the result."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..core.errors import InputError, quote_text
from ..corpus.comments import set_comment
from ..corpus.draft_record.baseline import Baseline, parse_score_comment
from ..corpus.draft_record.record import NOTE_KEY, SCORE_KEY
from ..corpus.draft_record.status import SentenceStatus
from ..corpus.sentence import Sentence
from ..operations.cells import validate_cell_text
from ..operations.sentences import join_sentences, split_sentence
from ..projects.merging.conflicts import get_conflict
from .comparison import find_changed_cells
from .conflict_span import compare_conflict
from .draft_entry import DraftChange, DraftEntry
from .draft_file import StaleEditError
from .editor import DraftEditor
from .sentence_version import SentenceVersion
from .shown_versions import OpenSentence
from .undo_history import EditStep
from .version_changes import (
    get_editable_sentence,
    get_unconfirmed_status,
    mark_confirmed,
    mark_skipped,
    replace_boundaries,
    replace_comment,
    replace_sentence,
)
lazy from .redrafter import Redrafter

_STALE_VERSION_MESSAGE = "the sentence has been changed elsewhere. Reload it and try again"


def get_word_form(version: SentenceVersion, word_index: int) -> str:
    """Return the form at the 0-based `word_index`, or raise `InputError` if there is none."""
    word_count = len(version.sentence)
    if not 0 <= word_index < word_count:
        raise InputError(f"expected a word id from 1 to {word_count}, but got {word_index + 1}")
    return version.sentence.forms[word_index]


def _check_no_conflict(*versions: SentenceVersion) -> None:
    """Raise `InputError` if new sentence boundaries would no longer match a conflict's versions."""
    for version in versions:
        if get_conflict(version.entry.sentence):
            raise InputError(
                f"sentence {quote_text(version.sent_id)} has a merge conflict. Settle and confirm "
                "it before you split or join it"
            )


def _mark_changes(version: SentenceVersion, previous: SentenceVersion | None) -> SentenceVersion:
    cells = find_changed_cells(previous.sentence, version.sentence) if previous else ()
    return replace(version, changed_cells=frozenset(cells))


def _redraft(
    version: SentenceVersion, redrafter: Redrafter | None, keep_cells: bool = False
) -> SentenceVersion:
    """Return `version` with alternatives and, unless `keep_cells`, with new predictions."""
    if not redrafter:
        return version
    should_redraft = version.status.is_redraftable and not keep_cells
    if not version.alternatives and (version.sentence.provenance.fixed_cells or not should_redraft):
        version = redrafter.add_alternatives(version)
    return redrafter.redraft_version(version) if should_redraft else version


class SentenceEditor:
    """The operations on one sentence, for the current client of `editor`.

    An operation takes the version that the user saw. If the sentence has been saved since that
    version was shown, the operation raises `StaleEditError`.
    """

    def __init__(self, editor: DraftEditor) -> None:
        self._editor = editor

    def _get_open_sentence(self, sent_id: str) -> OpenSentence | None:
        sentence = self._editor.shown_versions.get_open_sentence(self._editor.client)
        return sentence if sentence and sentence.version.sent_id == sent_id else None

    def _get_pinned_redrafter(self, sent_id: str) -> Redrafter | None:
        """Return the redrafter that `sent_id` was opened with, unless an evidence file changed."""
        sentence = self._get_open_sentence(sent_id)
        if (
            sentence
            and sentence.redrafter
            and sentence.evidence_key == self._editor.get_evidence_key()
        ):
            return sentence.redrafter
        return self._editor.get_redrafter()

    def _open(self, version: SentenceVersion, redrafter: Redrafter | None) -> SentenceVersion:
        editor = self._editor
        editor.last_activity_time = time.monotonic()
        previous = self._get_open_sentence(version.sent_id)
        # Without a model, a new rule has not taken effect yet.
        source = redrafter or previous
        opened = OpenSentence(
            version, redrafter, source.evidence_key if source else editor.get_evidence_key()
        )
        editor.shown_versions.open_sentence(editor.client, opened)
        return version

    def check_current(self, version: SentenceVersion) -> None:
        """Raise `StaleEditError` if the sentence has been saved since `version` was shown."""
        if not self._editor.corpus.has_entry(version.entry):
            raise StaleEditError(_STALE_VERSION_MESSAGE)

    def get_saved_version(self, sent_id: str) -> SentenceVersion:
        """Return the sentence `sent_id` as it is in the file."""
        with self._editor.lock_and_refresh():
            return SentenceVersion.from_entry(self._editor.corpus[sent_id])

    def get_version(self, sent_id: str, revision: str) -> SentenceVersion:
        """Return the version `revision` of the sentence `sent_id`, or raise `StaleEditError`."""
        editor = self._editor
        with editor.lock_and_refresh():
            if version := editor.shown_versions.find_version(editor.client, sent_id, revision):
                self.check_current(version)
                return version
            # A version that was evicted, or shown before a restart, can often be derived again.
            version = self.get_saved_version(sent_id)
            if version.revision != revision:
                version = _redraft(version, editor.get_redrafter())
            if version.revision != revision:
                raise StaleEditError(_STALE_VERSION_MESSAGE)
            return version

    def show_sentence(self, sent_id: str) -> SentenceVersion:
        """Return the sentence `sent_id` as the latest model predicts it, without saving."""
        with self._editor.lock_and_refresh():
            saved = self.get_saved_version(sent_id)
            redrafter = self._editor.get_redrafter()
            version = _redraft(saved, redrafter)
            was_seen = saved.status is not SentenceStatus.UNTOUCHED
            return self._open(_mark_changes(version, saved if was_seen else None), redrafter)

    def refresh_sentence(self, sent_id: str, revision: str) -> SentenceVersion:
        """Return what should replace the version `revision` of `sent_id` on the client's screen.

        The cells change only if the saved sentence, the rules or the word list have changed.
        """
        editor = self._editor
        with editor.lock_and_refresh():
            seen = editor.shown_versions.find_version(editor.client, sent_id, revision)
            opened = self._get_open_sentence(sent_id)
            redrafter = self._get_pinned_redrafter(sent_id)
            is_outdated = bool(
                opened and redrafter and opened.evidence_key != redrafter.evidence_key
            )
            if seen and editor.corpus.has_entry(seen.entry) and not is_outdated:
                return self._open(_redraft(seen, redrafter, keep_cells=True), redrafter)
            saved = self.get_saved_version(sent_id)
            # The saved cells of an edited sentence are those that its editor has on screen.
            is_edited = saved.status is not SentenceStatus.UNTOUCHED and not is_outdated
            is_on_screen = not seen and saved.revision == revision
            version = _redraft(saved, redrafter, keep_cells=is_edited or is_on_screen)
            return self._open(_mark_changes(version, seen), redrafter)

    def add_alternatives(self, version: SentenceVersion) -> SentenceVersion:
        """Return `version`, with the model's alternatives if it has none."""
        with self._editor.lock_and_refresh():
            self.check_current(version)
            return _redraft(version, self._get_pinned_redrafter(version.sent_id), keep_cells=True)

    def _update_score(self, version: SentenceVersion) -> SentenceVersion:
        """Return `version` with an up-to-date score comment, if it is confirmed."""
        sentence = version.sentence
        is_confirmed = version.status is SentenceStatus.CONFIRMED
        if not is_confirmed or (count := Baseline(sentence).count_correct_words()) is None:
            return version
        if score := parse_score_comment(sentence):
            number = score[0]
        else:
            entries = (entry for entry in self._editor.corpus.entries if entry.is_confirmed)
            scores = filter(None, (parse_score_comment(entry.sentence) for entry in entries))
            number = 1 + max((score[0] for score in scores), default=0)
        return replace(version, sentence=set_comment(sentence, SCORE_KEY, f"{number} {count}"))

    def save_versions(
        self,
        old: Sequence[SentenceVersion],
        new: Sequence[SentenceVersion],
        description: str,
        keep_cells: bool = False,
    ) -> SentenceVersion:
        """Redraft the `new` versions, save them in place of `old`, and return the first one."""
        with self._editor.lock_and_refresh():
            self.check_current(old[0])
            opened = self._get_open_sentence(old[0].sent_id)
            if keep_cells:  # No model is needed, so a script does not wait for one.
                redrafter = opened.redrafter if opened else None
            else:
                redrafter = self._get_pinned_redrafter(old[0].sent_id)
                new = [_redraft(version, redrafter) for version in new]
            new = list(map(self._update_score, new))
            entries = [DraftEntry.from_sentence(version.to_recorded_sentence()) for version in new]
            change = DraftChange([version.entry for version in old], entries)
            self._editor.save_step(EditStep([change], None, description))
            saved = replace(new[0], entry=self._editor.corpus[entries[0].sent_id])
            saved = _mark_changes(saved, old[0])
            if opened or not keep_cells:
                return self._open(saved, redrafter)
            self._editor.shown_versions.add_version(self._editor.client, saved)
            return saved

    def edit_sentence(
        self, version: SentenceVersion, edit: Callable[[Sentence], Sentence], description: str
    ) -> SentenceVersion:
        """Apply `edit`, redraft the predicted cells, and save the sentence.

        Args:
            version: The version that the user saw.
            edit: Returns the edited sentence.
            description: An imperative phrase for the undo history.
        """
        edited = replace_sentence(
            version, edit(get_editable_sentence(version)), self._editor.annotator
        )
        return self.save_versions(
            [version], [edited], f"{description} in sentence {version.sent_id}"
        )

    def _save_if_changed(
        self, old: SentenceVersion, new: SentenceVersion, action: str
    ) -> SentenceVersion:
        if new.revision != old.revision:
            return self.save_versions([old], [new], f"{action} sentence {old.sent_id}", True)
        with self._editor.lock_and_refresh():
            self.check_current(old)
        return old

    def set_comment(
        self, version: SentenceVersion, key: str, text: str, action: str
    ) -> SentenceVersion:
        """Set the comment `key`, or remove it if `text` is empty. `action` is for the history."""
        is_changed = text != (version.sentence.get_comment(key) or "")
        commented = replace_comment(version, key, text) if is_changed else version
        return self._save_if_changed(version, commented, action)

    def set_note(self, version: SentenceVersion, text: object) -> SentenceVersion:
        """Set the sentence's note, or remove it if `text` is empty."""
        note = validate_cell_text(text, "a note")
        action = "change" if version.note else "add"
        return self.set_comment(
            version, NOTE_KEY, note, f"{action if note else 'remove'} the note of"
        )

    def skip_sentence(self, version: SentenceVersion) -> SentenceVersion:
        """Mark the sentence as skipped, which withdraws any confirmation."""
        is_skipped = version.entry.state == "skipped"
        return self._save_if_changed(
            version, version if is_skipped else mark_skipped(version), "skip"
        )

    def confirm_sentence(self, version: SentenceVersion, morphology: bool) -> SentenceVersion:
        """Save the sentence as confirmed, and queue it for training. See `mark_confirmed`."""
        with self._editor.lock_and_refresh():
            self.check_current(version)
            comparison = compare_conflict(self._editor.corpus, version)
        if comparison and not all(difference.is_settled for difference in comparison.differences):
            raise InputError(
                "confirming would discard the versions of this conflict. First choose a version "
                "for each open difference"
            )
        confirmed = mark_confirmed(version, morphology, self._editor.annotator)
        return self._save_if_changed(version, confirmed, "confirm")

    def split_sentence(self, version: SentenceVersion, word_index: int) -> SentenceVersion:
        """Split the sentence before the 0-based `word_index`, and return the first part."""
        _check_no_conflict(version)
        form = quote_text(get_word_form(version, word_index))
        with self._editor.lock_and_refresh():
            new_sent_id = self._editor.corpus.generate_sent_id(version.sent_id)
            parts = split_sentence(get_editable_sentence(version), word_index, new_sent_id)
            halves = [replace_boundaries(version, part) for part in parts]
            description = f"split sentence {version.sent_id} before {form}"
            return self.save_versions([version], halves, description)

    def join_next_sentence(self, first: SentenceVersion) -> SentenceVersion:
        """Join the sentence with the following sentence, and return the result."""
        with self._editor.lock_and_refresh():
            self.check_current(first)
            draft = self._editor.corpus.get_text(first.sent_id)
            index = draft.get_index(first.sent_id)
            if index + 1 == len(draft.entries):
                raise InputError("this is the last sentence, so there is none to join it with")
            second = SentenceVersion.from_entry(draft.entries[index + 1])
            _check_no_conflict(first, second)
            if SentenceStatus.UNRECORDED in (first.status, second.status):
                raise InputError("one of the sentences has no draft record. Confirm it first")
            sentence = join_sentences(get_editable_sentence(first), get_editable_sentence(second))
            joined = replace_boundaries(first, sentence)
            joined = replace(joined, status=get_unconfirmed_status(first, second))
            description = f"join sentences {first.sent_id} and {second.sent_id}"
            return self.save_versions([first, second], [joined], description)
