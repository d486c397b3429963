"""The problems that `check` finds in an open draft, and the dismissal of those that are correct."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..corpus.cells import get_normalized_column
from ..corpus.draft_record.dismissals import find_dismissed_cell, list_dismissed_keys
from ..corpus.draft_record.record import DISMISSED_KEY
from ..corpus.sentence import Sentence
from ..operations.cells import validate_cell_text
from ..validation.ud_validator import MAX_VALIDATION_LEVEL, ValidatorError, run_ud_validator
from .editor import DraftEditor
from .sentence_editor import SentenceEditor
lazy from ..api.check import (
    CheckResult,
    check_sentences,
    get_project_language,
    load_project_evidence,
)
lazy from ..validation.error_ranking import NO_EVIDENCE


class Finding(NamedTuple):
    """A possible error in a confirmed sentence."""

    sent_id: str
    word: int  # The 1-based word id.
    message: str
    reason: str
    key: str = ""  # The argument with which it is dismissed, or "" if it cannot be.


class DraftChecker:
    """Keeps the result of the last check, and filters it by the present state of the draft."""

    def __init__(self, editor: DraftEditor) -> None:
        self._editor = editor
        self._result: CheckResult | None = None
        self._lang: str | None = None  # The language whose own rules the last check applied.

    def run_check(self) -> None:
        """Check the confirmed sentences, or raise `InputError` if there are none."""
        sentences = [entry.sentence for entry in self._editor.get_entries()]
        settings = self._editor.workspace.get_network_settings()
        project = self._editor.workspace.project
        self._lang = get_project_language(project) if project else None
        evidence = load_project_evidence(project, sentences) if project else NO_EVIDENCE
        self._result = check_sentences(
            sentences, self._lang, settings, is_in_draft=True, evidence=evidence
        )

    def _find_confirmed(self, sent_id: str) -> Sentence | None:
        draft = self._editor.corpus
        return draft[sent_id].sentence if sent_id in draft and draft[sent_id].is_confirmed else None

    def _validate_sentence(self, sentence: Sentence) -> Sequence[ValidatorError]:
        if self._lang:
            return run_ud_validator([sentence], self._lang, MAX_VALIDATION_LEVEL)[0]
        return run_ud_validator([sentence])[0]

    def _iter_validator_errors(self, result: CheckResult) -> Iterator[Finding]:
        for group in result.errors:
            for sent_id, word_id, *_ in group.places:
                if sentence := self._find_confirmed(sent_id):
                    errors = self._validate_sentence(sentence)
                    if any((e.test_id, e.word_id) == (group.test, word_id) for e in errors):
                        yield Finding(sent_id, max(1, word_id), group.advice, "UD forbids this")

    def _iter_probable_errors(self, result: CheckResult) -> Iterator[Finding]:
        for finding in result.findings:
            if not (sentence := self._find_confirmed(finding.sent_id)):
                continue
            cells = list(zip(sentence.forms, get_normalized_column(sentence, finding.column)))
            is_unchanged = cells[finding.word - 1 : finding.word] == [(finding.form, finding.has)]
            if is_unchanged and not finding.is_dismissed(sentence):
                key = finding.get_dismissal_key(sentence)
                yield Finding(finding.sent_id, finding.word, finding.message, finding.reason, key)

    def _iter_duplicates(self, result: CheckResult) -> Iterator[Finding]:
        for first_id, *other_ids in result.duplicates:
            for sent_id in filter(self._find_confirmed, other_ids):
                message = f"This sentence repeats {first_id}."
                yield Finding(sent_id, 1, message, "A release puts both in one split")

    def iter_findings(self) -> Iterator[Finding] | None:
        """Return the findings that are not fixed or dismissed yet, or None before any check.

        The caller must hold `lock_and_refresh`.
        """
        if not (result := self._result):
            return None
        sources = (self._iter_validator_errors, self._iter_probable_errors, self._iter_duplicates)
        return (finding for iter_source in sources for finding in iter_source(result))

    def list_dismissed(self) -> list[Finding]:
        """Return the dismissed findings whose word is still in its sentence."""
        findings = []
        for entry in self._editor.get_entries():
            if DISMISSED_KEY.encode() not in entry.data:
                continue
            for key in list_dismissed_keys(entry.sentence):
                if cell := find_dismissed_cell(entry.sentence, key):
                    word_id, message = cell.word_index + 1, f"{cell.column} is {cell.value}"
                    findings.append(Finding(entry.sent_id, word_id, message, "dismissed", key))
        return findings

    def set_dismissed(self, sent_id: str, key: str, is_dismissed: bool) -> None:
        """Dismiss the finding `key` of the sentence `sent_id`, or restore it."""
        key = "_".join(validate_cell_text(key, "a finding's key").split())
        sentences = SentenceEditor(self._editor)
        with self._editor.lock_and_refresh():
            version = sentences.get_saved_version(sent_id)
            keys = list_dismissed_keys(version.sentence)
            if key and (key in keys) != is_dismissed:
                keys = [*keys, key] if is_dismissed else [other for other in keys if other != key]
                action = f"{'dismiss' if is_dismissed else 'restore'} a finding in"
                sentences.set_comment(version, DISMISSED_KEY, " ".join(keys), action)
