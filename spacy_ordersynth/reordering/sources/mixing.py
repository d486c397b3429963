"""Builds one treebank for a target from the best few of many sources."""

import logging
import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np

from ...components.word_arrays import count_sentences_to_reach
from ...core.progress import track_progress
from ...corpus.forest import Forest
from ...corpus.sampling import sample_sentences
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import TAG_TO_ID, get_base_relation
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.treebanks import Treebank
from ..model import OrderModel
from ..permuter import Permuter, split_into_batches
from ..rewriting.copies import make_excerpt
from ..rewriting.sentence import extract_subtree
from ..settings import PermuteSettings
from ..summary import format_fit_result
from .proxy_scoring import ProxyScorer
from .ranking import RankedSource, ReorderingTarget, select_best_sources
from .settings import MixSettings

log = logging.getLogger("ordersynth")

_FUNCTION_TAGS = ("ADP", "AUX", "CCONJ", "DET", "PART", "SCONJ")
_CONTENT_TAGS = ("ADJ", "ADV", "NOUN", "NUM", "PRON", "PROPN", "VERB")
_PROTECTED_RELATIONS = frozenset(["root", "fixed", "goeswith", "conj"])


def compute_keep_probs(source: Sequence[Sentence], target: Sequence[Sentence]) -> dict[int, float]:
    """Return, by tag id, the probability of keeping a function word of `source`.

    The source then has no more words of that tag per content word than `target` has.
    """

    def compute_densities(sentences: Sequence[Sentence]) -> list[float]:
        counts = Counter(TAG_TO_ID[tag] for sentence in sentences for tag in sentence.upos)
        content_count = 1 + sum(counts[TAG_TO_ID[tag]] for tag in _CONTENT_TAGS)
        return [counts[TAG_TO_ID[tag]] / content_count for tag in _FUNCTION_TAGS]

    rows = zip(_FUNCTION_TAGS, compute_densities(source), compute_densities(target))
    return {
        TAG_TO_ID[tag]: target_density / source_density
        for tag, source_density, target_density in rows
        if target_density < source_density
    }


def subsample_function_words(
    sentences: Iterable[Sentence], keep_probs: dict[int, float], seed: int
) -> Iterator[Sentence]:
    """Yield `sentences` with leaf words removed at random. `keep_probs` is keyed by tag id."""
    draw_uniform = random.Random(seed).random
    for sentence in sentences:
        head_ids = set(sentence.heads)
        kept_indices = [
            word_index
            for word_index, (tag, head) in enumerate(zip(sentence.upos, sentence.heads))
            if draw_uniform() < keep_probs.get(TAG_TO_ID[tag], 1)
            or not head
            or word_index + 1 in head_ids
            or get_base_relation(sentence.deprels[word_index]) in _PROTECTED_RELATIONS
        ]
        yield extract_subtree(sentence, kept_indices)


_MAX_WORDS_PER_SOURCE = 50_000
_MAX_REPEATS = 3
_FITTING_WORDS = 15_000
_SELECTED_FRACTION = 0.4  # Of a source's sentences, if a draft is available to rank them.


@dataclass(frozen=True)
class SourceSelection:
    """Holds the sentences that one source contributes to a mixed treebank, before reordering.

    A sampled order depends on the sentence's position, so `positions` keeps the position at which
    each sentence was scored.
    """

    treebank: Treebank
    trees: list[Sentence]
    positions: list[int]
    order_model: OrderModel


def _select_by_draft_agreement(
    selection: SourceSelection,
    proxy_scorer: ProxyScorer,
    word_count: int,
    permute_settings: PermuteSettings,
) -> SourceSelection:
    """Keep `word_count` words: the sentences that, reordered, best match the draft's parser."""
    sampler = Permuter(selection.order_model, permute_settings).sampler
    forest, _ = sampler.reorder_forest(
        Forest.from_sentences(selection.trees), np.array(selection.positions)
    )
    ranked_indices = np.argsort(-proxy_scorer.compute_arc_agreement(forest), kind="stable")
    lengths = np.diff(forest.starts) - 1
    sentence_count = count_sentences_to_reach(lengths[ranked_indices], word_count)
    selected_indices = sorted(ranked_indices[:sentence_count].tolist())
    trees = [selection.trees[index] for index in selected_indices]
    return replace(
        selection, trees=trees, positions=[selection.positions[index] for index in selected_indices]
    )


def select_source_sentences(
    ranking: Sequence[RankedSource],
    target: ReorderingTarget,
    mix_settings: MixSettings,
    permute_settings: PermuteSettings,
    read_settings: ReadSettings,
) -> list[SourceSelection]:
    """Select sentences from the best sources, and fit an order model for each source.

    The selections have about equal size: large sources are sampled, and small ones are repeated.
    """
    fit_settings = target.settings
    target = replace(
        target, settings=replace(fit_settings, max_words=fit_settings.max_words or _FITTING_WORDS)
    )
    best_sources = select_best_sources(ranking, mix_settings.best)
    selected_fraction = _SELECTED_FRACTION if target.proxy_scorer else 1.0
    median_words = min(
        median_low(source.word_count for source in best_sources), _MAX_WORDS_PER_SOURCE
    )
    words_per_source = mix_settings.words_each or max(1, round(selected_fraction * median_words))
    candidate_words = round(words_per_source / selected_fraction)
    selections = []
    position = 0
    for source in track_progress(best_sources, "Fitting sources"):
        treebank = source.treebank
        trees: list[Sentence] = sample_sentences(
            treebank.read_sentences(read_settings), candidate_words, fit_settings.seed
        )
        if mix_settings.thin:
            keep_probs = compute_keep_probs(trees, target.sentences)
            trees = list(subsample_function_words(trees, keep_probs, fit_settings.seed))
        model = target.fit_order_model(trees)
        if source.word_count < candidate_words:
            trees = sample_sentences(trees * _MAX_REPEATS, candidate_words, fit_settings.seed)
        selection = SourceSelection(
            treebank, trees, list(range(position, position + len(trees))), model
        )
        position += len(trees)
        if target.proxy_scorer:
            selection = _select_by_draft_agreement(
                selection, target.proxy_scorer, words_per_source, permute_settings
            )
        word_count = sum(map(len, selection.trees))
        log.info("%s, %s words. %s", treebank.name, f"{word_count:,}", format_fit_result(model))
        selections.append(selection)
    return selections


def generate_mixed_treebank(
    selections: Sequence[SourceSelection], permute_settings: PermuteSettings, counts: Counter[str]
) -> Iterator[Sentence]:
    """Yield the sentences of each selection in turn, reordered by that selection's model."""
    for selection in selections:
        name, code = selection.treebank.name, selection.treebank.language_code
        excerpts = (
            make_excerpt(tree, name, code, sentence_number)
            for sentence_number, tree in enumerate(selection.trees, 1)
        )
        permuter = Permuter(selection.order_model, permute_settings)
        for offset, batch in split_into_batches(excerpts, permute_settings.copies):
            results = permuter(batch, selection.positions[offset : offset + len(batch)], counts)
            yield from (result.sentence for result in results)
