"""Makes one parser from several source languages (Søgaard and Wulff 2012)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...baselines.linear_parser import LinearParser, ParserEnsemble, train_easy_first
from ...baselines.settings import TrainSettings
from ...core.errors import InputError
from ...core.progress import track_progress
from ...corpus.forest import FloatArray, Forest
from ...corpus.sentence import Sentence
from ...corpus.tag_ngrams import fit_trigram_model
from ...formats.conllu.treebanks import SOURCE_LANGUAGE_KEY, Treebank
from ...ml.feature_hashing import HashedWeights
from ...reordering.sources.settings import CombineSettings, SentenceSettings
from .weights import compute_language_weights, compute_sentence_weights

_PAGERANK_DAMPING = 0.85
_MIN_SIMILARITY = 1e-9  # Keeps every transition probability of the random walk positive.
_VOTER_EPOCHS = 3


def average_parsers(parsers: Sequence[LinearParser], source_weights: FloatArray) -> LinearParser:
    """Return the weighted mean of parsers that have the same features (section 4)."""
    first = parsers[0]

    def get_feature_layout(parser: LinearParser) -> object:
        return parser.builder.templates, parser.builder.weights.shape, parser.labeller.templates

    if any(get_feature_layout(parser) != get_feature_layout(first) for parser in parsers):
        raise InputError("parsers with different features cannot be averaged. Use --combine vote")

    def average_weights(tables: Sequence[HashedWeights]) -> HashedWeights:
        total = np.zeros_like(tables[0])
        for table, weight in zip(tables, source_weights / source_weights.sum()):
            total += np.float32(weight) * table
        return total

    return LinearParser(
        replace(first.builder, weights=average_weights([p.builder.weights for p in parsers])),  # type: ignore[type-var]
        replace(first.labeller, weights=average_weights([p.labeller.weights for p in parsers])),
        first.is_lexicalized,
        {"averaged": [parser.metadata for parser in parsers]},
    )


def compute_pagerank(parsers: Sequence[LinearParser]) -> FloatArray:
    """Return the PageRank [parsers] on the graph of the weight vectors' cosine similarities."""
    if len({parser.builder.weights.shape for parser in parsers}) > 1:
        raise InputError("a random walk needs parsers with the same features")
    vectors = [parser.builder.weights.ravel() for parser in parsers]
    dot_products = np.array([[a @ b for b in vectors] for a in vectors], np.float64) + 1e-12
    norm_products = np.sqrt(np.outer(dot_products.diagonal(), dot_products.diagonal()))
    similarities = (dot_products / norm_products).clip(min=_MIN_SIMILARITY)
    np.fill_diagonal(similarities, _MIN_SIMILARITY)
    transitions = similarities / similarities.sum(axis=1, keepdims=True)
    size = len(parsers)
    return np.linalg.solve(
        np.eye(size) - _PAGERANK_DAMPING * transitions.T,
        np.full(size, (1 - _PAGERANK_DAMPING) / size),
    )


def build_parser_ensemble(
    parsers: Sequence[LinearParser], source_weights: FloatArray, settings: CombineSettings
) -> ParserEnsemble:
    """Average the parsers or let them vote. A random walk first drops the most central quarter."""
    kept_indices = np.flatnonzero(source_weights)
    if settings.random_walk:
        pagerank = compute_pagerank([parsers[i] for i in kept_indices.tolist()])
        by_centrality = np.argsort(pagerank, kind="stable")
        kept_count = len(kept_indices) - len(kept_indices) // 4
        kept_indices = np.sort(kept_indices[by_centrality[:kept_count]])
    members = tuple(parsers[i] for i in kept_indices.tolist())
    if settings.combine == "vote":
        return ParserEnsemble(members, tuple(source_weights[kept_indices].tolist()))
    return ParserEnsemble((average_parsers(members, source_weights[kept_indices]),))


def train_multi_source_parser(
    sources: Sequence[Treebank],
    target: Sequence[Sentence] | None,
    train_settings: TrainSettings,
    sentence_settings: SentenceSettings,
    combine_settings: CombineSettings,
) -> ParserEnsemble:
    """Train one parser on several sources.

    Args:
        sources: The treebanks, with their trees in memory.
        target: Tagged target text, which sentence weighting needs.
        train_settings: The settings of each parser.
        sentence_settings: How to weight the source sentences.
        combine_settings: How to weight and combine the sources. By default, sources that `synth`
            mixed vote, and other sources are concatenated.

    Raises:
        InputError: If the settings conflict, or need data that is missing.
    """
    is_synth_mix = len(sources) > 1 and all(
        treebank.trees[0].get_comment(SOURCE_LANGUAGE_KEY) for treebank in sources
    )
    if is_synth_mix and combine_settings.combine is None:
        combine_settings = replace(combine_settings, combine="vote")
        train_settings = replace(train_settings, epochs=train_settings.epochs or _VOTER_EPOCHS)
    source_weights = compute_language_weights(
        [source.language_code for source in sources], combine_settings
    )
    target_model = fit_trigram_model(Forest.from_sentences(target)) if target else None
    sentence_weights = [
        compute_sentence_weights(source.trees, target_model, sentence_settings)
        for source in sources
    ]
    if combine_settings.combine in (None, "concatenate"):
        if combine_settings.random_walk:
            raise InputError("--random-walk chooses among models: add --combine average or vote")
        scaled_weights = [
            weights * source_weight / source_weights.max()
            for weights, source_weight in zip(sentence_weights, source_weights)
        ]
        return ParserEnsemble(
            (_train_parser(sources, train_settings, np.concatenate(scaled_weights)),)
        )
    train_settings = replace(train_settings, epochs=train_settings.epochs or 1)
    used_indices = np.flatnonzero(source_weights).tolist()
    parsers = [
        _train_parser([sources[index]], train_settings, sentence_weights[index])
        for index in track_progress(used_indices, "Training a parser for each source")
    ]
    return build_parser_ensemble(parsers, source_weights[used_indices], combine_settings)


def _train_parser(
    sources: Sequence[Treebank], train_settings: TrainSettings, weights: FloatArray
) -> LinearParser:
    trees = [tree for source in sources for tree in source.trees]
    parser = train_easy_first(trees, train_settings, weights)
    parser.metadata["language"] = "+".join(
        dict.fromkeys(source.language_code for source in sources)
    )
    return parser
