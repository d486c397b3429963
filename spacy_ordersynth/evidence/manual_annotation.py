"""Separates manual annotation from model predictions, in sentences that may come from a draft."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..components.segments import segment_sentences
from ..components.tagger.tagger import SentenceTagPriors
from ..core.plurals import format_count
from ..corpus.cells import clear_cells
from ..corpus.comments import format_locations
from ..corpus.draft_record.record import REREAD_KEY
from ..corpus.draft_record.review import review_sentence
from ..corpus.draft_record.status import ReviewState, SentenceStatus
from ..corpus.sentence import MISSING_HEAD, Provenance, Sentence
from ..corpus.ud_labels import TAG_TO_ID, UPOS_TAGS
from ..pipeline.evidence_protocol import EvidenceConfig

log = logging.getLogger("ordersynth")


class ReviewedSentence(NamedTuple):
    """A sentence as it was saved, and the same sentence without its predicted cells."""

    saved_sentence: Sentence
    manual_annotation: Sentence
    review_state: ReviewState

    @classmethod
    def from_sentence(cls, sentence: Sentence, is_in_draft: bool = False) -> ReviewedSentence:
        """Review `sentence`. `is_in_draft` states whether its file is known to be a draft."""
        state = review_sentence(sentence, is_in_draft)
        annotation = clear_cells(sentence, state.predicted_cells)
        provenance = state.to_provenance()._replace(predicted_cells={}, position="", status="")
        return cls(sentence, replace(annotation, provenance=provenance), state)

    @property
    def status(self) -> SentenceStatus:
        return self.review_state.status

    @property
    def has_heads(self) -> bool:
        return not set(self.manual_annotation.heads) <= {MISSING_HEAD}


def warn_missing_records(sentences: Sequence[ReviewedSentence], advice: str) -> None:
    """Warn of the `sentences` that have no draft record, and append `advice` to the warning."""
    unrecorded = [
        sentence.saved_sentence
        for sentence in sentences
        if sentence.status is SentenceStatus.UNRECORDED
    ]
    if unrecorded:
        is_plural = len(unrecorded) > 1
        log.warning(
            "warning: %s no record of what a model wrote, and %s not learned (%s). %s",
            f"{len(unrecorded):,} sentences have" if is_plural else "a sentence has",
            "are" if is_plural else "is",
            format_locations(unrecorded, include_ids=True),
            advice,
        )


def describe_unconfirmed(sentences: Sequence[ReviewedSentence]) -> str:
    """Return a message that lists the edited `sentences` that await confirmation, or ""."""
    edited = [
        sentence.saved_sentence
        for sentence in sentences
        if sentence.review_state.awaits_confirmation
        and not sentence.saved_sentence.get_comment(REREAD_KEY)
    ]
    if not edited:
        return ""
    subject = format_count(len(edited), "edited sentence is", "edited sentences are")
    locations = format_locations(edited, include_ids=True)
    return (
        f"{subject} not confirmed ({locations}). Only the cells known to have changed are "
        "learned, and no such sentence is released or used to measure accuracy. If you "
        "have read each one completely, run `ordersynth redraft` with --confirm edited."
    )


def select_manually_annotated(sentences: Sequence[ReviewedSentence]) -> list[ReviewedSentence]:
    """Return the sentences that were edited, confirmed, or annotated before they were drafted.

    If a model tagged none of the text, tags alone do not count as manual annotation.
    """
    has_predicted_tags = any(
        "UPOS" in s.review_state.predicted_cells for s in sentences if s.status.is_redraftable
    )
    return [
        sentence
        for sentence in sentences
        if sentence.status is not SentenceStatus.UNRECORDED
        and (
            not sentence.status.is_redraftable
            or sentence.review_state.fixed_cells
            or sentence.has_heads
            or (has_predicted_tags and sentence.manual_annotation.is_tagged)
        )
    ]


def get_tokenizer_examples(sentences: Sequence[ReviewedSentence]) -> list[Sentence]:
    """Return the `sentences` whose tokenization the user has confirmed, supplied or changed."""
    examples = []
    for sentence in sentences:
        is_unconfirmed = sentence.status is SentenceStatus.AMENDED or sentence.status.is_edited
        if not (is_unconfirmed and "FORM" in sentence.review_state.predicted_cells):
            provenance = Provenance(is_amended=is_unconfirmed)
            examples.append(replace(sentence.saved_sentence, provenance=provenance))
    return examples


def extract_manual_annotation(sentences: Sequence[ReviewedSentence]) -> list[Sentence]:
    """Return the manual annotation of each of the `sentences` that has any."""
    return [
        sentence.manual_annotation
        for sentence in sentences
        if sentence.has_heads
        or sentence.manual_annotation.is_tagged
        or sentence.manual_annotation.has_morphology
        or sentence.review_state.fixed_cells
    ]


def build_previous_tags_config(
    sentences: Sequence[ReviewedSentence], gold: Sequence[Sentence]
) -> EvidenceConfig | None:
    """Return the saved tags of `sentences` as fallback priors, or None if `gold` has tags."""
    segments = segment_sentences(s.saved_sentence for s in sentences if s.saved_sentence.is_tagged)
    if not segments or any(sentence.is_tagged for sentence in gold):
        return None
    one_hot = np.eye(len(UPOS_TAGS))
    probs = [one_hot[[TAG_TO_ID[tag] for tag in segment.upos]] for segment in segments]
    return EvidenceConfig(
        tag_priors=SentenceTagPriors(segments, probs), is_fallback=True, has_draft_tags=True
    )
