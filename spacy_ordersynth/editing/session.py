"""`open_draft`, the Python API for the editing operations of the workbench."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from types import TracebackType
from typing import NamedTuple, Self

from ..components.settings import DraftSettings
from ..core.text_io import PathLike
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.inputs import SentenceInput
from ..formats.rules.rule import parse_rule_line
from ..pipeline.request import DraftRequest
from .editor import DraftEditor
from .findings import DraftChecker, Finding
from .overview import DraftOverview
from .rule_suggestions import RuleSuggester
from .sentence_list import SentenceList
from .sentence_session import SentenceSession
from .word_list import WordListEditor


class WordLocation(NamedTuple):
    """A word of a draft."""

    sent_id: str
    word: int  # The 1-based word id.


class HistoryStep(NamedTuple):
    """A change that a script or the workbench has made to a draft."""

    id: int
    description: str
    is_undone: bool


class DraftSession(SentenceSession):
    """A draft file that is open for correction, with the operations on the whole draft."""

    def __init__(self, editor: DraftEditor) -> None:
        super().__init__(editor)
        self._overview = DraftOverview(editor)
        self._suggester = RuleSuggester(editor, self._overview)
        self._checker = DraftChecker(editor)
        self._word_list = WordListEditor(editor, self._overview)

    def search(self, query: str = "", *, by_uncertainty: bool = False) -> list[WordLocation]:
        """Return the first matching word of each sentence that matches `query`.

        Args:
            query: Text, or rule conditions. If it is empty, every sentence matches.
            by_uncertainty: Whether the most uncertain sentence comes first.

        Raises:
            InputError: If `query` has invalid conditions.
        """
        self._editor.shown_versions.close_sentence(self._editor.client)
        sentences = SentenceList(
            self._editor, self._overview, query, by_uncertainty, self._editor.workspace.text_name
        )
        sentences.advance(inf)
        results = map(sentences.get_current_result, sentences.get_items())
        return [WordLocation(r.entry.sent_id, 1 + min(r.word_indices, default=0)) for r in results]

    def suggest_rules(self, sent_id: str, word: int, column: str) -> list[str]:
        """Return rules that would give similar words the value that `word` has in `column`."""
        rules = self._suggester.suggest_rules(self._get_version(sent_id), word - 1, column.upper())
        return [rule.text for rule in rules]

    def preview_rule(self, rule: str) -> list[WordLocation]:
        """Return the words that `rule` would change, or raise `InputError` if it is invalid."""
        self._editor.shown_versions.close_sentence(self._editor.client)
        words = self._suggester.preview_rule(parse_rule_line(rule)).changed_words
        return [
            WordLocation(str(w.sentence.get_comment("sent_id")), w.word_index + 1) for w in words
        ]

    def add_rule(self, rule: str) -> None:
        """Save `rule` in the draft's rules file, or raise `InputError` if it is invalid."""
        with self._forget_replaced_versions():
            self._suggester.apply_rule(parse_rule_line(rule))

    def list_frequent_words(self, limit: int = 200) -> dict[str, str]:
        """Map the `limit` most frequent forms to their tags in the word list, or to ""."""
        self._overview.predict_all(inf)
        return {word.form: tag for word, tag in self._word_list.list_frequent_words(limit)}

    def tag_forms(self, tags: Mapping[str, str]) -> None:
        """Save `tags` by form in the draft's word list. An empty tag removes the form's tag."""
        self._word_list.set_tags(tags)

    def split_form(self, form: str, words: str, tags: str = "") -> None:
        """Split `form` in every sentence that has not been edited, through the draft's word list.

        Args:
            form: The form as it is written, such as `del`.
            words: Its words, such as `de+el`. If it is empty, the form is kept whole.
            tags: The tag of each word, such as `ADP+DET`.

        Raises:
            InputError: If an argument is invalid.
        """
        self._word_list.set_split(form, words, tags)

    def check(self) -> list[Finding]:
        """Return the possible errors in the confirmed sentences, except the dismissed ones.

        Raises:
            InputError: If no sentence is confirmed.
        """
        self._checker.run_check()
        sent_ids = set(self)
        with self._editor.lock_and_refresh():
            return [f for f in self._checker.iter_findings() or () if f.sent_id in sent_ids]

    def list_dismissed(self) -> list[Finding]:
        """Return the dismissed findings."""
        sent_ids = set(self)
        return [
            finding for finding in self._checker.list_dismissed() if finding.sent_id in sent_ids
        ]

    def dismiss(self, finding: Finding, *, restore: bool = False) -> None:
        """Dismiss a `finding` that has a `key`, or undo its dismissal if `restore` is True."""
        with self._forget_replaced_versions():
            self._checker.set_dismissed(finding.sent_id, finding.key, not restore)

    def get_progress(self) -> list[tuple[int, int]]:
        """Return each confirmed sentence's word count, and how many its first draft had right."""
        return self._overview.get_draft_scores()

    def save_pipeline(self, directory: PathLike) -> None:
        """Fit a model on the draft, and save it as a spaCy pipeline in `directory`."""
        self._editor.get_entries()  # Reloads the file if another program has changed it.
        self._editor.fit_from_files().save_pipeline(directory)

    def list_history(self) -> list[HistoryStep]:
        """Return the stored changes, also of earlier sessions, starting with the latest."""
        with self._editor.lock:
            records = self._editor.history.list_records()
        return [HistoryStep(r.id, r.description, bool(r.is_undone)) for r in records]

    def _revert_step(self, is_undone: bool, step: int | None) -> str:
        with self._forget_replaced_versions():
            record = self._editor.revert_step(is_undone, step)
        return record.description

    def undo(self, step: int | None = None) -> str:
        """Undo a change, save the file, and return the change's description.

        Args:
            step: An id from `list_history`. The default is the last change of this session.

        Raises:
            InputError: If there is no such change, or if its sentence has been changed since.
        """
        return self._revert_step(False, step)

    def redo(self, step: int | None = None) -> str:
        """Redo an undone change. The argument, the result and the errors are as for `undo`."""
        return self._revert_step(True, step)

    def list_lost_sentences(self) -> list[str]:
        """Return the ids of the corrected sentences that another program's save has removed."""
        with self._editor.lock_and_refresh():
            return [sent_id for sent_id, _ in self._editor.lost_work.list_lost_sentences()]

    def restore_lost_sentences(self) -> None:
        """Put the sentences of `list_lost_sentences` back into the draft."""
        with self._forget_replaced_versions():
            self._editor.restore_lost_work()

    def close(self) -> None:
        """Release the file's lock. All changes are already saved."""
        self._editor.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, error: object, traceback: TracebackType | None) -> None:
        self.close()


def open_draft(
    path: PathLike,
    settings: DraftSettings | None = None,
    *,
    gold: SentenceInput | Sequence[PathLike] | None = None,
    translations: PathLike | None = None,
    model: PathLike | None = None,
    lang: str | None = None,
    annotator: str | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> DraftSession:
    """Open a draft to correct it cell by cell, while the model trains on the corrections.

    The options that the draft was created with are reused, and need not be passed again.

    A project's text is opened with the project's model, rules, word list and undo history, and
    takes no drafting option. Iteration, `search` and `check` then cover only that text.

    Args:
        path: A file written by `draft`, a project's text, or a project's directory for all its
            texts. Every change is saved immediately.
        settings: The drafting settings, as for `redraft`.
        gold: Additional gold sentences, as for `redraft`.
        translations: A file of translations, as for `redraft`.
        model: The path of a saved model, as for `redraft`.
        lang: The language code, as for `redraft`.
        annotator: The name to record with your confirmations, as for `redraft`.
        reading: The settings for reading input files.

    Returns:
        A session, which holds a lock on the draft or project until it is closed.

    Raises:
        InputError: If `path` is not a draft or a project, or is already open.
    """
    if isinstance(gold, Iterator):
        gold = list(gold)  # Every fit iterates over `gold` again.
    settings = settings or DraftSettings()
    request = DraftRequest(
        path, settings, reading, gold, translations, model, lang, annotator=annotator
    )
    return DraftSession(DraftEditor(path, request, train_in_background=False))
