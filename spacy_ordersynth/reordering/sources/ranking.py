"""Ranks source treebanks for a target, by tag statistics and by proxy UAS on its draft."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...core.errors import InputError
from ...core.progress import track_progress
from ...core.workers import map_in_workers_unordered
from ...corpus.forest import Forest
from ...corpus.sampling import ReservoirSampler, sample_sentences
from ...corpus.sentence import Sentence
from ...corpus.tag_ngrams import REFERENCE_WORD_COUNT, compute_klcpos3, count_tag_trigrams
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.treebanks import Treebank
from ..atlas.atlas import Atlas, load_atlas
from ..fitting.atlas_method import select_atlas_orders
from ..fitting.direction_prediction import predict_directions
from ..fitting.fit import add_source_statistics, fit_to_bigrams, sample_source_trees
from ..fitting.losses import BigramDivergence, build_tag_mapping
from ..inference.expectations import ShapeTables
from ..inference.sampling import OrderSampler
from ..model import SOURCE_ORDER_COMPONENT, OrderModel
from ..settings import ORDER_SCORING_WORDS, FitSettings
from .proxy_scoring import ProxyScorer, ProxyScores

# An uncertain order applies to at most this fraction of the sentences. The draft's confidence does
# not reveal a wrong order, and a parser that sees both orders is robust to a wrong one.
_MAX_UNCERTAIN_FRACTION = 0.8


@dataclass(frozen=True, eq=False)
class ReorderingTarget:
    """Holds a target's tagged sentences and settings. `proxy_scorer` is for the draft method."""

    sentences: Sequence[Sentence]
    settings: FitSettings
    proxy_scorer: ProxyScorer | None = None
    is_order_uncertain: bool = False  # The target's tags were guessed from a text with no evidence.

    def fit_order_model(self, source: Iterable[Sentence]) -> OrderModel:
        """Return the order model for `source`, which may leave some or all sentences unchanged."""
        if not (self.proxy_scorer or self.is_order_uncertain):
            return fit_to_bigrams(source, self.sentences, self.settings)
        trees = sample_source_trees(source, self.settings, has_target=True)
        sample = sample_sentences(trees, ORDER_SCORING_WORDS, self.settings.seed)
        if self.proxy_scorer:
            model = self.build_mixture_model(
                self.proxy_scorer, self.proxy_scorer.score_source(trees)
            )
        else:
            model = self.limit_reordering(fit_to_bigrams(trees, self.sentences, self.settings))
        return add_source_statistics(model, sample, self.sentences, self.settings)

    def build_mixture_model(
        self, proxy_scorer: ProxyScorer, proxy_scores: ProxyScores | None = None
    ) -> OrderModel:
        """Return a mixture of the draft's order and the source's order.

        `proxy_scores` set the mixture for one source. Without them, the model suits any source.
        """
        model = proxy_scorer.order_model
        if not proxy_scores:
            return self.limit_reordering(model)
        uas = {"before": proxy_scores.uas_before, "after": proxy_scores.uas_after}
        model = replace(model, provenance=model.provenance | {"draft_uas": uas})
        return self.limit_reordering(model, proxy_scores.reorder_fraction)

    def limit_reordering(self, model: OrderModel, max_fraction: float = 1.0) -> OrderModel:
        """Return a model that reorders at most `max_fraction` of the sentences.

        An uncertain order lowers the limit, and the setting `always_reorder` removes it.
        """
        if self.is_order_uncertain:
            max_fraction = min(max_fraction, _MAX_UNCERTAIN_FRACTION)
        orders = [component for component in model.components if not component.keeps_order]
        fraction = sum(order.fraction for order in orders)
        if self.settings.always_reorder or fraction <= max_fraction:
            return model
        mixture = (
            *(
                replace(order, fraction=order.fraction * max_fraction / fraction)
                for order in orders
            ),
            replace(SOURCE_ORDER_COMPONENT, fraction=1 - max_fraction),
        )
        return replace(model, components=tuple(part for part in mixture if part.fraction))


_MAX_SOURCES_PER_LANGUAGE = 2
# A source is not used if its KLcpos3 after reordering, or its UAS on the draft, is this much worse
# than the best source's.
_MAX_KLCPOS3_GAP = 0.75
_MAX_UAS_GAP = 15.0
_RANKING_WORDS = 4000


@dataclass(frozen=True)
class RankedSource:
    """Holds the metrics of one source. A metric that was not computed is None."""

    treebank: Treebank
    word_count: int
    klcpos3: float
    divergence: float
    klcpos3_after: float | None = None
    divergence_after: float | None = None
    proxy_scores: ProxyScores | None = None


class SourceRanker:
    """Measures sources against one target and, with `reorder`, also after reordering.

    The order is that of the target's draft or, without a draft, a mixture of untuned atlas orders.
    """

    def __init__(self, target: ReorderingTarget, reorder: bool = True) -> None:
        forest = Forest.from_sentences(target.sentences)
        self._target = target
        self._settings = settings = target.settings
        self._target_bigrams = forest.count_tag_bigrams()
        self._target_trigrams = count_tag_trigrams(forest)
        self._atlas = None
        self._prediction = None
        if reorder and not target.proxy_scorer:
            self._atlas = load_atlas(settings.atlas).without_languages(settings.exclude)
            tag_mapping = build_tag_mapping(self._target_bigrams.sum(axis=1))
            self._prediction = predict_directions(self._atlas, self._target_bigrams, tag_mapping)

    def rank_treebanks(
        self, treebanks: Sequence[Treebank], read_settings: ReadSettings, workers: int | None = None
    ) -> list[RankedSource]:
        """Rank the sources by KLcpos3, nearest first. Excluded languages are left out."""
        treebanks = [
            treebank
            for treebank in treebanks
            if not treebank.matches_any_language(self._settings.exclude)
        ]
        if not treebanks:
            raise InputError("exclude leaves no source. Add a treebank in another language")
        measured = map_in_workers_unordered(
            partial(self._measure_source, read_settings), treebanks, workers
        )
        progress = track_progress(measured, "Ranking sources", len(treebanks))
        ranking = [RankedSource(treebank, **metrics) for treebank, metrics in progress]
        return sorted(ranking, key=lambda source: (source.klcpos3, source.treebank.name))

    def _measure_source(self, read_settings: ReadSettings, treebank: Treebank) -> dict[str, Any]:
        """Return the fields of the treebank's `RankedSource`."""
        reservoir = ReservoirSampler(REFERENCE_WORD_COUNT, self._settings.seed)
        reservoir.add_sentences(treebank.read_sentences(read_settings))
        trees = reservoir.get_sample()
        forest = Forest.from_sentences(trees)
        proxy_scorer = self._target.proxy_scorer
        model = self._select_untuned_model(trees, self._atlas) if self._atlas else None
        metrics: dict[str, Any] = {"word_count": reservoir.seen_word_count}
        if proxy_scorer:
            metrics["proxy_scores"] = proxy_scorer.score_source(trees, _RANKING_WORDS)
            model = self._target.build_mixture_model(proxy_scorer, metrics["proxy_scores"])
        divergence = BigramDivergence(
            forest.count_tag_bigrams(), self._target_bigrams, self._settings
        )

        def measure_distances(candidate: Forest) -> tuple[float, float]:
            klcpos3 = compute_klcpos3(count_tag_trigrams(candidate), self._target_trigrams)
            return klcpos3, divergence(candidate.count_tag_bigrams())

        metrics["klcpos3"], metrics["divergence"] = measure_distances(forest)
        if model:
            reordered, _ = OrderSampler(model, self._settings.seed, 1.0).reorder_forest(forest)
            metrics["klcpos3_after"], metrics["divergence_after"] = measure_distances(reordered)
        return metrics

    def _select_untuned_model(self, trees: Sequence[Sentence], atlas: Atlas) -> OrderModel:
        settings = self._settings
        sample = Forest.from_sentences(sample_sentences(trees, ORDER_SCORING_WORDS, settings.seed))
        divergence = BigramDivergence(sample.count_tag_bigrams(), self._target_bigrams, settings)
        tables = ShapeTables(sample, settings.constraints)
        selection = select_atlas_orders(tables, divergence, atlas, self._prediction)
        components = tuple(selection.build_mixture(selection.orders, settings))
        return self._target.limit_reordering(
            OrderModel(components, constraints=settings.constraints)
        )


def select_best_sources(ranking: Sequence[RankedSource], count: int) -> list[RankedSource]:
    """Return up to `count` of the best sources. Variety helps, so each language has a limit."""

    def get_distance(source: RankedSource) -> float:
        if source.proxy_scores:
            return -max(source.proxy_scores.uas_before, source.proxy_scores.uas_after)
        return source.klcpos3 if source.klcpos3_after is None else source.klcpos3_after

    ranked = sorted(ranking, key=get_distance)
    language_counts = Counter[str]()
    max_distance = get_distance(ranked[0]) + (
        _MAX_UAS_GAP if ranked[0].proxy_scores else _MAX_KLCPOS3_GAP
    )
    best = []
    for source in ranked:
        code = source.treebank.language_code
        language_counts[code] += 1
        if (
            get_distance(source) <= max_distance
            and language_counts[code] <= _MAX_SOURCES_PER_LANGUAGE
        ):
            best.append(source)
    return best[:count]
