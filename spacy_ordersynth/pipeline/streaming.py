"""Drafts a text of any size in batches, with bounded memory, on several threads."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice, pairwise

import numpy as np

from ..components.protocol import DraftedSentence, PredictionBatch
from ..core.threads import get_core_count, limit_blas_threads, map_in_threads
from ..corpus.cells import fill_deps_from_tree, find_filled_cells, find_predicted_cells, merge_cells
from ..corpus.draft_record.record import (
    DRAFTED_BY_COMMENT,
    has_checksum,
    set_draft_record,
    set_evidence_comment,
)
from ..corpus.draft_record.status import ReviewState, SentenceStatus
from ..corpus.repair import repair_sentence
from ..corpus.sentence import Sentence
from ..formats.rules.rule import Rule, RuleDisagreement
from .cached_predictions import annotate_with_cache
from .draft_model import DraftModel
from .fit_cache import FitCache

_BATCH_WORDS = 20_000
_MAX_CONCURRENT_BATCHES = 4  # Each batch takes about 100 MB.
_MAX_EXAMPLES = 200


@dataclass
class DraftStatistics:
    """Running totals for the sentences that have been drafted."""

    sentence_count: int = 0
    word_count: int = 0
    predicted_head_count: int = 0
    predicted_tag_count: int = 0
    head_prob_sum: float = 0.0  # Over the predicted heads.
    tag_prob_sum: float = 0.0  # Over the predicted tags.
    examples: list[DraftedSentence] = field(default_factory=list)  # The first sentences.
    rule_match_counts: Counter[Rule] = field(default_factory=Counter)
    disagreements: list[RuleDisagreement] = field(default_factory=list)
    _example_counts: Counter[bool] = field(default_factory=Counter)

    def _reserve_example_slot(self, sentence: Sentence) -> bool:
        """Count `sentence`, and return whether to keep it as an example.

        `_MAX_EXAMPLES` applies separately to reviewed and to unreviewed sentences.
        """
        is_reviewed = bool(sentence.provenance.status)
        self._example_counts[is_reviewed] += 1
        return self._example_counts[is_reviewed] <= _MAX_EXAMPLES

    def merge(self, other: DraftStatistics) -> None:
        """Add the statistics of `other`, which covers later sentences."""
        self.sentence_count += other.sentence_count
        self.word_count += other.word_count
        self.predicted_head_count += other.predicted_head_count
        self.predicted_tag_count += other.predicted_tag_count
        self.head_prob_sum += other.head_prob_sum
        self.tag_prob_sum += other.tag_prob_sum
        self.rule_match_counts += other.rule_match_counts
        self.disagreements += other.disagreements
        self.examples += [
            example for example in other.examples if self._reserve_example_slot(example.sentence)
        ]

    def add_batch(self, batch: PredictionBatch) -> None:
        """Add the drafted sentences of `batch`."""
        head_probs, tag_probs = batch.cell_probs["HEAD"], batch.cell_probs["UPOS"]
        feats_probs = batch.cell_probs.get("FEATS", np.ones(len(head_probs)))
        self.sentence_count += len(batch.sentences)
        self.word_count += len(head_probs)
        self.predicted_head_count += int(np.isfinite(head_probs).sum())
        self.predicted_tag_count += int(np.isfinite(tag_probs).sum())
        self.head_prob_sum += float(np.nansum(head_probs))
        self.tag_prob_sum += float(np.nansum(tag_probs))
        self.rule_match_counts.update(batch.matched_rules)
        self.disagreements += batch.disagreements
        start = 0
        for sentence in batch.sentences:
            word_slice = slice(start, start + len(sentence))
            start += len(sentence)
            if self._reserve_example_slot(sentence):
                probs = (
                    np.nan_to_num(column[word_slice], nan=1.0)
                    for column in (head_probs, tag_probs, feats_probs)
                )
                self.examples.append(DraftedSentence(sentence, *probs))


def _split_into_batches(sentences: Iterable[Sentence]) -> Iterator[list[Sentence]]:
    batch: list[Sentence] = []
    word_count = 0
    for sentence in sentences:
        batch.append(sentence)
        word_count += len(sentence.forms)
        if word_count >= _BATCH_WORDS:
            yield batch
            batch, word_count = [], 0
    if batch:
        yield batch


def draft_sentences(
    model: DraftModel,
    sentences: Iterable[Sentence],
    with_probs: bool,
    counts: DraftStatistics,
    cache: FitCache | None = None,
) -> Iterator[tuple[Sentence, Sentence]]:
    """Yield each input sentence with its draft, which keeps any heads.

    Args:
        model: The model that drafts.
        sentences: The input.
        with_probs: Whether to write probabilities to MISC.
        counts: The totals to update.
        cache: The cache that `model` was fitted with, if any.
    """
    cache = cache or FitCache()
    run_model = partial(annotate_with_cache, replace(model, rule_set=None).annotate, cache)

    def annotate_batch(input_sentences: list[Sentence]) -> PredictionBatch:
        batch = replace(PredictionBatch.from_sentences(input_sentences), writes_probs=with_probs)
        return model.rule_set.annotate(batch, run_model) if model.rule_set else run_model(batch)

    batches = _split_into_batches(sentences)
    # Compute the cached statistics now, so that the threads do not each compute them.
    model.parser.sample.statistics  # noqa: B018
    while group := list(islice(batches, min(get_core_count(), _MAX_CONCURRENT_BATCHES))):
        with limit_blas_threads():
            results = map_in_threads(annotate_batch, group)
        for batch in results:
            counts.add_batch(batch)
            yield from zip(batch.input_sentences, batch.sentences)
    cache.delete_unused_entries(keeps_predictions=False)


@dataclass
class DraftRecorder:
    """Adds to each drafted sentence the record of which cells were predicted."""

    evidence_entries: Sequence[str]  # The entries of the evidence comment, which a redraft reuses.
    is_raw: bool  # The model tokenized the text.
    needs_deps: bool

    def add_records(self, pairs: Iterable[tuple[Sentence, Sentence]]) -> Iterator[Sentence]:
        """For each pair of an input sentence and its draft, yield the draft with its record."""
        for position, (pair, next_pair) in enumerate(pairwise(chain(pairs, [None])), 1):
            assert pair
            # `+` records that a sentence follows, so that a truncated draft can be detected.
            yield self._add_record(*pair, f"{position}+" if next_pair else str(position))

    def _add_record(self, input_sentence: Sentence, result: Sentence, position: str) -> Sentence:
        provenance = input_sentence.provenance
        predicted = result.provenance.predicted_cells
        if self.needs_deps:
            result = fill_deps_from_tree(result)
            predicted = merge_cells(predicted, find_predicted_cells(input_sentence, result))
        fixed = {column: list(indices) for column, indices in provenance.fixed_cells.items()}
        if provenance.saved_sentence:
            saved = replace(result, comments=input_sentence.comments)
            if has_checksum(saved) and not find_predicted_cells(input_sentence, result):
                # Keep the old checksum, so that the sentence is still detected as edited.
                return set_evidence_comment(repair_sentence(saved), self.evidence_entries)
            state = ReviewState(
                SentenceStatus(provenance.status), predicted, provenance.position, fixed
            )
            return set_draft_record(saved, state, self.evidence_entries)
        if DRAFTED_BY_COMMENT in input_sentence.comments and not (
            provenance.status or provenance.position
        ):
            # The text is a model's output without a record, so any tree that was kept is predicted.
            predicted = merge_cells(
                predicted, find_filled_cells(input_sentence, ["HEAD", "DEPREL"])
            )
        if self.is_raw and not provenance.status:
            predicted = {"FORM": range(len(result)), **predicted}
            result = replace(
                result, provenance=result.provenance._replace(predicted_cells=predicted)
            )
        status = SentenceStatus.AMENDED if provenance.is_amended else SentenceStatus.UNTOUCHED
        state = ReviewState(status, predicted, provenance.position or position, fixed)
        return set_draft_record(result, state, self.evidence_entries)
