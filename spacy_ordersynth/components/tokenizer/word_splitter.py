"""Splits each whitespace-delimited chunk into tokens and words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from ...formats.text.tokenizer import Tokenizer
from ...ml.lattice_crf import Lattice, Mask
from ...ml.sparse_vector import EMPTY_WEIGHTS, SparseVector
from ..lemmatizer.examples import RewriteExample
from ..lemmatizer.word_rewriter import WordRewriter
from .character_arrays import Segmentation, find_core_span, normalize_chunk
from .chunks import Chunk, Subtoken, chunk_to_tokens, get_chunk_text, get_subtoken_texts
from .gold_chunks import GoldChunks, select_most_frequent
from .listed_examples import count_text_forms, select_listed_examples
from .listed_forms import ListedForms
from .listed_parts import cut_at_listed_forms, join_parts
from .semi_crf import L2_PENALTY, ChunkBatch, SemiCrfSegmenter
from .substring_counts import ChunkStatistics, SubtokenCounts
from .subtoken_rewriting import build_rewrite_examples, rewrite_subtokens

_BATCH_CHARACTERS = 1000  # The features of a larger batch would not fit the CPU's cache.
_MAX_TRAINING_CHARACTERS = 60_000
# In log-odds. A word list has the frequent forms, which are split less often than rare ones.
_WORD_LIST_MARGIN = 1.0


def _generate_batches(segmentations: Iterable[Segmentation]) -> Iterable[list[Segmentation]]:
    batch: list[Segmentation] = []
    size = 0
    for subtokens in segmentations:
        batch.append(subtokens)
        size += sum(map(len, subtokens))
        if size > _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


@dataclass(frozen=True, eq=False)
class WordSplitter:
    """Splits chunks into subtokens, groups those into tokens, and rewrites them as words."""

    chunk_statistics: ChunkStatistics
    predicted_counts: SubtokenCounts
    gold_chunks: GoldChunks = field(default_factory=GoldChunks)
    boundary_weights: SparseVector = EMPTY_WEIGHTS
    # Classify whether a boundary lies inside a multiword token.
    token_weights: SparseVector = EMPTY_WEIGHTS
    rewriter: WordRewriter | None = None  # For subtokens that differ from their words.
    can_split_letters: bool = False
    listed_forms: ListedForms = field(default_factory=ListedForms)

    @cached_property
    def _segmenter(self) -> SemiCrfSegmenter:
        return SemiCrfSegmenter(
            self.chunk_statistics,
            self.gold_chunks.subtoken_counts,
            self.predicted_counts,
            self.can_split_letters,
        )

    def _get_gold_constraints(self, chunks: ChunkBatch) -> tuple[Mask, Mask]:
        """Return masks of the positions inside chunks that the gold has, and of its boundaries."""
        characters, offsets = chunks.characters, chunks.characters.columns.offsets
        is_known = np.zeros(offsets[-1] + 1, np.bool_)
        is_boundary = is_known.copy()
        chunk_offsets = accumulate(map(len, characters.chunks), initial=0)
        for text, core, first in zip(
            characters.chunks, characters.normalized_chunks, chunk_offsets
        ):
            ends = self.gold_chunks.core_boundaries.get(core)
            if ends is not None:
                start, end = find_core_span(text)
                is_known[first + start + 1 : first + end] = True
                is_boundary[
                    [first + start + position for position in ends if start + position < end]
                ] = True
        return is_known[offsets], is_boundary[offsets]

    def _build_token_lattice(
        self, chunks: ChunkBatch, is_boundary: Mask
    ) -> tuple[Lattice, np.ndarray]:
        """Return two edges for each boundary: between two tokens, and inside one."""
        positions = np.flatnonzero(is_boundary & chunks.is_inner)
        lattice = Lattice.from_choices(np.repeat(np.arange(len(positions)), 2))
        edges = 2 * np.arange(len(positions)) + 1
        lattice.prior_scores[edges] = np.where(chunks.rule_boundaries[positions], -3.0, -0.1)
        chunks.add_boundary_features(lattice, edges, positions)
        return lattice, positions

    def _predict_boundaries(self, chunks: ChunkBatch) -> Mask:
        is_known, known = self._get_gold_constraints(chunks)
        if not len(self.boundary_weights.keys):
            return np.where(is_known, known, chunks.rule_boundaries)
        return self._segmenter.predict_boundaries(chunks, self.boundary_weights, is_known, known)

    def _split_batch(self, rule_segmentations: Sequence[Segmentation]) -> list[Chunk]:
        chunks = ChunkBatch.from_segmentations(rule_segmentations)
        is_boundary = self._predict_boundaries(chunks)
        ends_token = is_boundary.copy()
        if len(self.token_weights.keys) and (is_boundary & chunks.is_inner).any():
            lattice, positions = self._build_token_lattice(chunks, is_boundary)
            ends_token[positions] = lattice.decode(self.token_weights)[::2]
        flags = iter(ends_token[is_boundary][1:].tolist())
        segmentations = chunks.characters.split_at_boundaries(is_boundary)
        predicted = [
            tuple(Subtoken(text, (text,), next(flags)) for text in texts) for texts in segmentations
        ]
        if not self.rewriter:
            return predicted
        return rewrite_subtokens(self.rewriter, predicted, self._is_known_word)

    @cached_property
    def _known_words(self) -> set[str]:
        analyses = self.listed_forms.analyses.values()
        listed_words = (word for chunk in analyses for part in chunk for word in part.words)
        return {*listed_words, *count_text_forms(self.chunk_statistics)}

    def _is_known_word(self, word: str) -> bool:
        """Return whether a contraction may contain `word`. Only gold can teach unattested words."""
        return bool(self.gold_chunks.chunks_by_text) or word in self._known_words

    def _predict_chunks(self, rule_segmentations: Iterable[Segmentation]) -> list[Chunk]:
        gold_chunks = self.gold_chunks.chunks_by_text
        return [
            gold_chunks.get(get_chunk_text(chunk), chunk)
            for batch in _generate_batches(rule_segmentations)
            for chunk in self._split_batch(batch)
        ]

    def split_chunks(self, rule_segmentations: Sequence[Segmentation]) -> list[Chunk]:
        """Analyze chunks, given as their segmentations by the general rules."""
        if not self.listed_forms.analyses:
            return self._predict_chunks(rule_segmentations)
        parts_by_chunk = [
            cut_at_listed_forms(segmentation, self.listed_forms, self.gold_chunks)
            for segmentation in rule_segmentations
        ]
        unlisted = dict.fromkeys(
            part.rule_segmentation
            for parts in parts_by_chunk
            for part in parts
            if not part.analysis
        )
        predictions = dict(zip(unlisted, self._predict_chunks(unlisted)))
        return [join_parts(parts, predictions) for parts in parts_by_chunk]

    def update(
        self,
        gold: Sequence[Chunk],
        rules: Tokenizer,
        replayed: Sequence[Chunk] = (),
        listed_examples: Sequence[Chunk] = (),
    ) -> WordSplitter:
        """Return a copy with further training.

        Args:
            gold: New chunks, which are also memorized.
            rules: The general rules.
            replayed: Earlier gold chunks.
            listed_examples: The result of `select_listed_examples`.
        """
        most_frequent = select_most_frequent(gold)
        new_chunks = [
            chunk
            for chunk in most_frequent
            if self.gold_chunks.chunks_by_text.get(get_chunk_text(chunk)) != chunk
        ]
        if not (new_chunks or listed_examples):
            return self
        gold_chunks = self.gold_chunks.with_chunks(new_chunks)
        replayed_chunks = [
            gold_chunks.chunks_by_text.get(get_chunk_text(chunk), chunk) for chunk in replayed
        ]
        distinct = list(dict.fromkeys([*most_frequent, *replayed_chunks]))
        sizes = np.cumsum([len(get_chunk_text(chunk)) for chunk in distinct])
        training_chunks = distinct[: np.searchsorted(sizes, _MAX_TRAINING_CHARACTERS) + 1]
        segmentations = [
            self.chunk_statistics.get_rule_segmentation(get_chunk_text(chunk), rules)
            for chunk in training_chunks
        ]
        segmentations += ([get_chunk_text(chunk)] for chunk in listed_examples)
        rewriter = self._train_rewriter(
            build_rewrite_examples([*new_chunks, *listed_examples]),
            build_rewrite_examples(replayed_chunks),
        )
        model = replace(self, gold_chunks=gold_chunks, rewriter=rewriter)
        return model._train_boundaries([*training_chunks, *listed_examples], segmentations)

    def _train_boundaries(
        self, training_chunks: Sequence[Chunk], rule_segmentations: Sequence[Segmentation]
    ) -> WordSplitter:
        """Return a copy whose subtoken and token boundaries are trained on `training_chunks`."""
        chunks = ChunkBatch.from_segmentations(rule_segmentations)
        gold_boundaries = chunks.characters.to_boundary_mask(
            list(map(get_subtoken_texts, training_chunks))
        )
        ends_token = chunks.characters.to_boundary_mask(
            [[token.text for token in chunk_to_tokens(chunk)] for chunk in training_chunks]
        )
        splits_letters = bool(
            (gold_boundaries & chunks.get_between_letters_mask() & ~chunks.rule_boundaries).any()
        )
        model = replace(self, can_split_letters=self.can_split_letters or splits_letters)
        if (gold_boundaries != chunks.rule_boundaries).any():
            margin = 0.0 if self.gold_chunks.chunks_by_text else _WORD_LIST_MARGIN
            weights = model._segmenter.fit(chunks, gold_boundaries, self.boundary_weights, margin)
            model = replace(model, boundary_weights=weights)
        if (gold_boundaries != ends_token).any():
            lattice, positions = model._build_token_lattice(chunks, gold_boundaries)
            is_correct = np.stack([ends_token[positions], ~ends_token[positions]], axis=1).ravel()
            model = replace(
                model, token_weights=lattice.fit(is_correct, L2_PENALTY, self.token_weights)
            )
        return model

    def _train_rewriter(
        self, new: list[RewriteExample], replayed: list[RewriteExample]
    ) -> WordRewriter | None:
        if self.rewriter:
            return self.rewriter.train(new, replayed)
        if all(query.word == words for query, words in new):
            return None
        tokens = dict.fromkeys(
            token for chunk in self.chunk_statistics.word_chunks for token in chunk
        )
        return WordRewriter.from_words(list(tokens)).train(new, replayed)

    def retrain(self, gold: Sequence[Chunk], rules: Tokenizer) -> WordSplitter:
        """Return a splitter with the same text and word list, trained from scratch on `gold`."""
        listed = self.listed_forms
        examples = []
        if listed.analyses:
            gold_forms = {normalize_chunk(get_chunk_text(chunk)) for chunk in gold}
            text_forms = count_text_forms(self.chunk_statistics)
            examples = select_listed_examples(listed, text_forms, gold_forms)
        gold_chunks = GoldChunks(subtoken_counts=SubtokenCounts(listed.get_segmentations()))
        untrained = WordSplitter(
            self.chunk_statistics, self.predicted_counts, gold_chunks, listed_forms=listed
        )
        return untrained.update(gold, rules, listed_examples=examples)

    @classmethod
    def fit(
        cls, gold: Sequence[Chunk], text: ChunkStatistics, rules: Tokenizer, listed: ListedForms
    ) -> WordSplitter:
        """Train in two passes. The second uses the subtokens that the first found in `text`."""
        model = cls(text, SubtokenCounts(()), listed_forms=listed).retrain(gold, rules)
        if model.can_split_letters:
            segmentations: Iterable[Segmentation] = text.chunk_counts
            if not gold:  # As in `cut_at_listed_forms`, each token is analyzed alone.
                segmentations = ([form] for form in count_text_forms(text))
            predicted_splits: list[Segmentation] = []
            for chunks in map(ChunkBatch.from_segmentations, _generate_batches(segmentations)):
                predicted_splits += chunks.characters.split_at_boundaries(
                    model._predict_boundaries(chunks)
                )
            model = replace(model, predicted_counts=SubtokenCounts(predicted_splits))
            model = model.retrain(gold, rules)
        return model
