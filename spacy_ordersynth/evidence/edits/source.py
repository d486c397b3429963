"""The evidence source for the user's edits of a draft, which are learned and kept unchanged."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ...core.errors import InputError
from ...core.plurals import format_count
from ...corpus.cells import clear_cells
from ...corpus.comments import (
    demote_extra_sent_ids,
    format_locations,
    normalize_sentence,
    set_comment,
    sync_text_comment,
)
from ...corpus.draft_record.annotators import resolve_annotator
from ...corpus.draft_record.record import remove_record_comments, set_draft_record
from ...corpus.draft_record.review import review_sentence
from ...corpus.draft_record.status import SentenceStatus
from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from ...formats.conllu.validation import Requirement
from ...formats.inputs import is_path, open_sentences
from ...formats.text.running_text import TokenizationOptions
from ...pipeline.evidence_protocol import EvidenceConfig, EvidenceSource
from ...pipeline.replay_buffer import get_sentence_key
from ...pipeline.request import DraftRequest
from ..manual_annotation import (
    ReviewedSentence,
    build_previous_tags_config,
    describe_unconfirmed,
    extract_manual_annotation,
    get_tokenizer_examples,
    select_manually_annotated,
    warn_missing_records,
)
from .confirmation import confirm_sentences
from .record_recovery import restore_records

log = logging.getLogger("ordersynth")


_MISSING_RECORD_ADVICE = (
    "Name the draft as it was before any edits, with `ordersynth redraft --earlier FILE`. Or, if "
    "you have checked the sentences, confirm them with --confirm"
)


def _require_records(sentences: Sequence[ReviewedSentence], request: DraftRequest) -> None:
    """Raise `InputError` if none of the `sentences` has a draft record or a confirmation."""
    if any(s.review_state.position or s.status is SentenceStatus.CONFIRMED for s in sentences):
        return
    message = "no sentence has a checksum of what a model wrote, so edits cannot be found"
    path = request.text if is_path(request.text) else None
    raise InputError(f"{message}. {_MISSING_RECORD_ADVICE}", path, 1)


def _reopen_unchanged_cells(sentences: Sequence[Sentence]) -> list[Sentence]:
    """Mark each edited sentence as amended, so that its unchanged cells are predicted again."""
    results = []
    untracked = []
    for sentence in sentences:
        state = review_sentence(sentence)
        if state.status is SentenceStatus.EDITED:
            sentence = set_draft_record(sentence, state._replace(status=SentenceStatus.AMENDED))
        elif state.status is SentenceStatus.UNTRACKED:
            untracked.append(sentence)
        results.append(sentence)
    if untracked:
        log.warning(
            "warning: --only-changed keeps %s whole, since the draft record does not show "
            "every change (%s). For a draft of an earlier release, add --earlier FILE",
            format_count(len(untracked), "sentence"),
            format_locations(untracked, include_ids=True),
        )
    return results


def _may_lack_evidence(request: DraftRequest) -> bool:
    """Tell whether the draft's tags may come from evidence that `request` does not have."""
    if request.is_in_project:  # Its configuration lists all of its evidence.
        return False
    options = request.get_evidence_options() | {"model": request.model}
    return not request.settings.glosses or any(
        value is None or name in request.missing_options
        for name, value in options.items()
        if name in request.recorded_options
    )


class EditEvidence(EvidenceSource):
    """Reads the text as a draft, and clears its predicted cells so that they are redrafted."""

    def __init__(self, request: DraftRequest) -> None:
        # Skipping an invalid sentence would remove it from the draft, together with its edits.
        request.reading.warn_unused_options(
            ["on_error"], "on a draft, whose every sentence is kept"
        )
        strict_reading = replace(request.reading, on_error="stop")
        parsed = open_sentences(request.text, Requirement.GOLD, strict_reading)
        sentences = list(map(normalize_sentence, parsed))
        if request.earlier is not None:
            sentences = restore_records(sentences, request)
        elif request.retag:
            log.warning("warning: --retag has no effect without --earlier")
        annotator = (
            resolve_annotator(request.annotator, request.directory) if request.confirm else ""
        )
        sentences = confirm_sentences(sentences, request.confirm, annotator)
        if request.only_changed:
            sentences = _reopen_unchanged_cells(sentences)
        self._reviewed_sentences = [
            ReviewedSentence.from_sentence(sentence, is_in_draft=True) for sentence in sentences
        ]
        _require_records(self._reviewed_sentences, request)
        warn_missing_records(
            self._reviewed_sentences, f"Such a sentence is kept as it is. {_MISSING_RECORD_ADVICE}"
        )
        self._annotated_sentences = select_manually_annotated(
            [
                *self._reviewed_sentences,
                *(
                    ReviewedSentence.from_sentence(s, is_in_draft=True)
                    for s in request.other_drafts
                ),
            ]
        )
        self._training_sentences = self._annotated_sentences
        self._should_renumber = request.should_renumber
        self._keeps_heads = request.settings.keep_heads
        self._recorded_options = request.recorded_options
        self._may_lack_evidence = _may_lack_evidence(request)
        self._has_gold = request.gold is not None
        self.tokenizer_examples = get_tokenizer_examples(self._annotated_sentences)
        self.has_deps = self._requires_deps()

    def adjust_tokenization(self, defaults: TokenizationOptions) -> TokenizationOptions:
        """Keep the draft's tokenization if the model or gold that produced it is unavailable."""
        recorded = self._recorded_options
        is_training_data_missing = "model" in recorded or (
            "gold" in recorded and not self._has_gold
        )
        language = defaults.language or next(iter(recorded.get("lang", ())), None)
        return defaults._replace(
            language=language,
            has_learned_tokenizer=defaults.has_learned_tokenizer and not is_training_data_missing,
        )

    def get_input_sentences(self, keep_tags: bool = False) -> Sequence[Sentence]:
        """Return the draft's sentences, without the cells that are to be predicted again."""
        kept_columns = {"FORM", "UPOS"} if keep_tags else {"FORM"}
        if self._keeps_heads:
            kept_columns |= {"HEAD", "DEPREL", "UPOS"}
        annotated_ids = set(map(id, self._annotated_sentences))
        return [
            self._prepare_input_sentence(s, id(s) in annotated_ids, kept_columns)
            for s in self._reviewed_sentences
        ]

    def _prepare_input_sentence(
        self, reviewed: ReviewedSentence, is_annotated: bool, kept_columns: set[str]
    ) -> Sentence:
        """Clear the predicted cells outside `kept_columns`, and record the provenance."""
        predicted = reviewed.review_state.predicted_cells
        provenance = reviewed.review_state.to_provenance()
        if not reviewed.status.is_redraftable:
            # DEPS that were copied from the tree must follow the user's changes to the tree.
            saved = clear_cells(reviewed.saved_sentence, {"DEPS": predicted.get("DEPS", ())})
            provenance = provenance._replace(saved_sentence=saved)
            sentence = _update_text_comment(reviewed.manual_annotation, reviewed)
            return replace(sentence, provenance=provenance)
        kept_cells = {
            column: indices for column, indices in predicted.items() if column in kept_columns
        }
        dropped_cells = {
            column: indices for column, indices in predicted.items() if column not in kept_cells
        }
        sentence = _update_text_comment(
            clear_cells(reviewed.saved_sentence, dropped_cells), reviewed
        )
        provenance = provenance._replace(
            predicted_cells=kept_cells,
            position="" if self._should_renumber else provenance.position,
            status="gold" if is_annotated and not provenance.fixed_cells else "",
        )
        return replace(
            sentence, comments=remove_record_comments(sentence.comments), provenance=provenance
        )

    def exclude_gold_copies(self, gold: Sequence[Sentence]) -> None:
        """Do not train on the draft's untouched copies of `gold`, which may have changed since."""
        keys = set(map(get_sentence_key, gold))
        self._training_sentences = [
            sentence
            for sentence in self._annotated_sentences
            if sentence.status is not SentenceStatus.UNTOUCHED
            or get_sentence_key(sentence.saved_sentence) not in keys
        ]
        self.tokenizer_examples = get_tokenizer_examples(self._training_sentences)

    def get_gold_sentences(self, text: Iterable[Sentence]) -> Sequence[Sentence]:
        return extract_manual_annotation(self._training_sentences)

    def build_config(
        self, text: Iterable[Sentence], sample: Sequence[Sentence], gold: Sequence[Sentence]
    ) -> EvidenceConfig | None:
        if not self._may_lack_evidence:
            return None
        return build_previous_tags_config(self._reviewed_sentences, gold)

    def _requires_deps(self) -> bool:
        """Return whether every output sentence needs DEPS.

        DEPS that came with only some sentences of the original input do not count.
        """
        with_deps = (s for s in self._reviewed_sentences if set(s.saved_sentence.deps) != {"_"})
        all_redraftable_have_deps = all(
            set(s.saved_sentence.deps) != {"_"}
            for s in self._reviewed_sentences
            if s.status.is_redraftable
        )
        return any(
            all_redraftable_have_deps
            or not s.status.is_redraftable
            or "DEPS" in s.review_state.predicted_cells
            for s in with_deps
        )

    def merge_into(self, sentences: Iterator[Sentence]) -> Iterator[Sentence]:
        for sentence in sentences:
            saved = sentence.provenance.saved_sentence
            if saved:
                sentence = replace(
                    saved, comments=sentence.comments, provenance=sentence.provenance
                )
            yield sentence

    def count_statuses(self) -> dict[str, int]:
        """Return the number of edited, confirmed, untouched and (if any) unrecorded sentences."""
        counts = Counter(str(sentence.status) for sentence in self._reviewed_sentences)
        counts[SentenceStatus.EDITED] += counts.pop(SentenceStatus.AMENDED, 0)
        counts[SentenceStatus.EDITED] += counts.pop(SentenceStatus.UNTRACKED, 0)
        return dict.fromkeys(["edited", "confirmed", "untouched"], 0) | {
            str(status): count for status, count in counts.items()
        }

    def summarize(self) -> list[str]:
        counts = self.count_statuses()
        template = "Found {edited:,} edited, {confirmed:,} confirmed and {untouched:,} untouched."
        lines = [template.format(**counts)]
        annotated_count = sum(
            sentence.status is SentenceStatus.UNTOUCHED for sentence in self._annotated_sentences
        )
        if unrecorded := counts.get(SentenceStatus.UNRECORDED):
            lines.append(f"Kept {unrecorded:,} without a record.")
        if annotated_count:
            lines.append(f"Of the untouched, {annotated_count:,} had your annotation already.")
        if unconfirmed := describe_unconfirmed(self._reviewed_sentences):
            lines.append(unconfirmed)
        return lines


def _update_text_comment(sentence: Sentence, reviewed: ReviewedSentence) -> Sentence:
    """Rebuild `# text` from the forms. A text that the user changed becomes `# edited_text`."""
    text = sentence.get_comment("text") or ""
    updated = sync_text_comment(demote_extra_sent_ids(sentence))
    is_reworded = "".join(text.split()) != get_sentence_characters(sentence)
    if text and is_reworded and reviewed.status.is_redraftable:
        message = "%s:%d: `# text` no longer matches the forms, and is kept as `# edited_text`."
        log.warning(message, sentence.path, sentence.line)
        return set_comment(updated, "edited_text", text)
    return updated


def find_evidence(request: DraftRequest) -> EditEvidence:
    """Read the draft that `request` redrafts."""
    return EditEvidence(request)
