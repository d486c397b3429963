"""The evidence source for annotated sentences, which train every component."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice

from ...core.errors import format_path
from ...core.plurals import format_count
from ...corpus.comments import format_locations
from ...corpus.draft_record.record import CONFIRMED_COMMENT, remove_record_comments
from ...corpus.sentence import Provenance, Sentence
from ...formats.text.text_file import TextFile
from ...pipeline.evidence_protocol import EvidenceConfig, EvidenceSource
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
from .checks import count_word_forms, is_different_language
from .copies import combine_copies
from .matching import GoldMatch, GoldMatcher
from .merging import GoldMerger
from .reading import read_gold

log = logging.getLogger("ordersynth")

_COMPARED_SENTENCES = 1000


class GoldEvidence(EvidenceSource):
    """Supplies training sentences. A gold sentence that is in the text also replaces its draft."""

    option_name = "gold"
    is_needed_for_redraft = True

    def __init__(self, sentences: Sequence[Sentence], is_reused: bool = False) -> None:
        files = groupby(sentences, lambda sentence: sentence.path)
        self._reviewed_sentences = combine_copies(
            [item for _, file_sentences in files for item in _review_file(list(file_sentences))]
        )
        self._is_reused = is_reused
        self._annotated_sentences = select_manually_annotated(self._reviewed_sentences)
        self._sentences = list(map(_to_gold_sentence, self._annotated_sentences))
        self.tokenizer_examples = get_tokenizer_examples(self._annotated_sentences)
        self._matcher = GoldMatcher([], [], may_retokenize=False)
        self._merged_count = 0
        self._warn_of_drafted_sentences()

    def _warn_of_drafted_sentences(self) -> None:
        annotated_ids = set(map(id, self._annotated_sentences))
        warn_missing_records(
            self._reviewed_sentences, f"If you have checked one, add `{CONFIRMED_COMMENT}` to it."
        )
        drafted = (
            sentence
            for sentence in self._reviewed_sentences
            if sentence.status.is_redraftable and id(sentence) not in annotated_ids
        )
        skipped_counts = Counter(sentence.saved_sentence.path for sentence in drafted)
        for path, count in skipped_counts.items():
            log.warning(
                "%s: %s not learned. Add the "
                "comment `# confirmed = yes` to each sentence that you have checked.",
                format_path(path),
                format_count(
                    count,
                    "sentence is as a model drafted it, and is",
                    "sentences are as a model drafted them, and are",
                ),
            )
        if unconfirmed := describe_unconfirmed(self._reviewed_sentences):
            log.warning("warning: in the gold, %s", unconfirmed)

    def get_gold_sentences(self, text: Iterable[Sentence]) -> Sequence[Sentence]:
        may_retokenize = isinstance(text, TextFile) and text.can_retokenize
        matcher = GoldMatcher(self._sentences, text, may_retokenize)
        self._matcher = matcher
        matcher.log_warnings()
        matched = (gold for match in matcher.matches.values() for gold in match.gold_sentences)
        self.has_deps = any(set(sentence.deps) != {"_"} for sentence in matched)
        reviewed_by_id = dict(zip(map(id, self._sentences), self._annotated_sentences))
        annotation = extract_manual_annotation(
            [reviewed_by_id[id(sentence)] for sentence in matcher.training_sentences]
        )
        return (
            _mark_other_languages(annotation, text) if matcher.unmatched_sentences else annotation
        )

    def build_config(
        self, text: Iterable[Sentence], sample: Sequence[Sentence], gold: Sequence[Sentence]
    ) -> EvidenceConfig | None:
        return build_previous_tags_config(self._reviewed_sentences, gold)

    def _group_by_match(
        self, sentences: Iterable[Sentence]
    ) -> Iterator[tuple[list[Sentence], GoldMatch | None]]:
        """Yield the `sentences` of each match with that match, and each other sentence alone."""
        indexed = enumerate(sentences)
        for index, sentence in indexed:
            match = self._matcher.matches.get(index)
            following = islice(indexed, match.text_sentence_count - 1 if match else 0)
            yield [sentence, *(later for _, later in following)], match

    def preview_merge(self, sentences: Iterable[Sentence]) -> Iterator[Sentence]:
        """Yield what `merge_into` would for a text that is not a draft, but count nothing."""
        merger = GoldMerger(self._sentences)
        for originals, match in self._group_by_match(sentences):
            yield from merger.merge_match(originals, match) if match else originals

    def merge_into(self, sentences: Iterator[Sentence]) -> Iterator[Sentence]:
        merger = GoldMerger(self._sentences)
        for originals, match in self._group_by_match(sentences):
            if not match:
                yield from originals
                continue
            if any(s.provenance.saved_sentence or s.provenance.is_amended for s in originals):
                if not self._is_reused:
                    log.warning(
                        "%s is not written, since the draft has an edit of the same sentence.",
                        format_locations(match.gold_sentences),
                    )
                yield from originals
                continue
            self._merged_count += len(match.gold_sentences)
            yield from merger.merge_match(originals, match)

    def summarize(self) -> list[str]:
        lines = (
            [f"Sentences copied from the gold: {self._merged_count:,}."]
            if self._merged_count
            else []
        )
        unmatched = self._matcher.unmatched_sentences
        if unmatched and not self._merged_count:
            sentences = format_count(len(unmatched), "gold sentence")
            lines.append(f"Learned from {sentences} that the text lacks.")
        elif unmatched:
            lines.append(
                f"Of the gold's sentences, {len(unmatched):,} did not match the text, and "
                f"{'was' if len(unmatched) == 1 else 'were'} only used for training "
                f"({format_locations(unmatched)})."
            )
        return lines


def _review_file(sentences: Sequence[Sentence]) -> list[ReviewedSentence]:
    """Review the `sentences` of one file, which is a draft if a recorded sentence is not gold."""
    reviewed = list(map(ReviewedSentence.from_sentence, sentences))
    if all(s.review_state.is_gold for s in reviewed if s.review_state.position):
        return reviewed
    for index, sentence in enumerate(reviewed):
        if not sentence.review_state.position:
            saved = sentence.saved_sentence
            reviewed[index] = ReviewedSentence.from_sentence(saved, is_in_draft=True)
    return reviewed


def _mark_other_languages(gold: Sequence[Sentence], text: Iterable[Sentence]) -> list[Sentence]:
    """Mark and warn of gold files in another language, which cannot measure accuracy on `text`."""
    text_counts = count_word_forms(islice(text, _COMPARED_SENTENCES))
    results: list[Sentence] = []
    for path, group in groupby(gold, lambda sentence: sentence.path):
        file_sentences = list(group)
        if is_different_language(count_word_forms(file_sentences), text_counts):
            log.warning(
                "warning: %s shares few words with the text. If it is in another language or "
                "spelling, it may make the draft worse. It does not count in the stated accuracy.",
                format_path(path) or "the gold",
            )
            provenances = (s.provenance._replace(is_other_language=True) for s in file_sentences)
            file_sentences = [
                replace(s, provenance=provenance)
                for s, provenance in zip(file_sentences, provenances)
            ]
        results += file_sentences
    return results


def _to_gold_sentence(reviewed: ReviewedSentence) -> Sentence:
    """Return the sentence to write, with its predicted cells recorded in its provenance."""
    is_redraftable = reviewed.status.is_redraftable
    sentence = reviewed.manual_annotation if is_redraftable else reviewed.saved_sentence
    fixed = reviewed.manual_annotation.provenance.fixed_cells
    status = "" if is_redraftable and fixed else "gold"
    predicted = {} if is_redraftable else reviewed.review_state.predicted_cells
    provenance = Provenance(predicted, status=status, fixed_cells=fixed)
    return replace(
        sentence, comments=remove_record_comments(sentence.comments), provenance=provenance
    )


def find_evidence(request: DraftRequest) -> GoldEvidence:
    """Read the gold that `request` names."""
    assert request.gold is not None
    is_reused = bool(request.recorded_options.get("gold"))
    return GoldEvidence(read_gold(request.gold, request.reading), is_reused)
