"""Fits an order model on sentences, and records its provenance."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.progress import track_progress
from ...corpus.forest import Forest
from ...corpus.sampling import SentenceSample, sample_sentences
from ...corpus.sentence import Sentence
from ..atlas.atlas import Atlas, AtlasEntry, load_atlas
from ..inference.expectations import ShapeTables
from ..model import OrderComponent, OrderModel, build_direction_table
from ..settings import FitSettings
from ..typology import compute_word_order_findings
from . import wang_eisner
from .atlas_method import fit_atlas_mixture
from .draft_method import DraftForest, find_nearest_languages, fit_draft_component
from .losses import BigramDivergence, fit_maximum_likelihood


def sample_source_trees(
    source: Iterable[Sentence], settings: FitSettings, has_target: bool
) -> SentenceSample:
    """Return a streaming sample of `source` to fit on. Raises `InputError` if it is empty."""
    if not isinstance(source, Sequence):
        source = track_progress(source, "Reading the source")
    trees = sample_sentences(source, settings.get_max_source_words(has_target), settings.seed)
    if not trees:
        raise InputError("the source has no sentences")
    return trees


def fit_treebank_order(source: Iterable[Sentence], settings: FitSettings) -> OrderModel:
    """Return the maximum likelihood model of the word order of `source` itself."""
    trees = sample_source_trees(source, settings, has_target=False)
    tables = ShapeTables(Forest.from_sentences(trees), settings.constraints)
    weights = fit_maximum_likelihood(tables, settings.l2)
    order = OrderComponent("the treebank's own order").with_cell_weights(tables.cells, weights)
    model = _build_order_model([order], tables, asdict(settings) | {"method": "own order"})
    word_order = compute_word_order_findings(tables.forest, np.ones(len(tables.forest.tags)))
    return replace(
        model, provenance=_build_source_provenance(trees, tables) | {"word_order": word_order}
    )


def fit_to_bigrams(
    source: Iterable[Sentence], target: Sequence[Sentence], settings: FitSettings
) -> OrderModel:
    """Return the order model under which the source's tag bigrams are closest to the target's.

    Args:
        source: The trees to reorder.
        target: Tagged sentences of the target language.
        settings: The method is Wang and Eisner's if `method` is "paper", and otherwise the atlas
            method.

    Raises:
        InputError: If `source` is empty, or `settings.exclude` leaves no atlas language.
    """
    trees = sample_source_trees(source, settings, has_target=True)
    forest = Forest.from_sentences(trees)
    divergence = BigramDivergence(
        forest.count_tag_bigrams(), Forest.from_sentences(target).count_tag_bigrams(), settings
    )
    if settings.method == "paper":
        tables = ShapeTables(forest, settings.constraints, wang_eisner.PAPER_HEAD_KINDS)
        components = [wang_eisner.fit_paper_component(tables, divergence, settings)]
    else:
        tables = ShapeTables(forest, settings.constraints)
        atlas = load_atlas(settings.atlas).without_languages(settings.exclude)
        components = fit_atlas_mixture(tables, divergence, atlas, settings)
    provenance = _build_source_provenance(trees, tables) | {"target": _describe_sample(target)}
    provenance["divergence"] = _measure_divergence_change(divergence, tables, components)
    return replace(_build_order_model(components, tables, asdict(settings)), provenance=provenance)


def fit_to_draft(
    draft: DraftForest, target: Sequence[Sentence], settings: FitSettings
) -> OrderModel:
    """Return the order model of the target's `draft`, which applies to any source."""

    def select_nearest(atlas: Atlas) -> list[AtlasEntry]:
        return find_nearest_languages(atlas.without_languages(settings.exclude), draft.forest)

    languages = list(load_atlas(settings.atlas, select_nearest).entries)
    provenance = {
        "package": _get_package_version(),
        "target": _describe_sample(target),
        "nearest": [entry.language for entry in languages],
        "word_order": compute_word_order_findings(*draft),
    }
    return OrderModel(
        components=(fit_draft_component(draft, languages, settings.constraints),),
        constraints=settings.constraints,
        settings=asdict(settings),
        provenance=provenance,
        directions=build_direction_table(draft.forest.count_arc_directions()),
    )


def add_source_statistics(
    model: OrderModel, trees: Sequence[Sentence], target: Sequence[Sentence], settings: FitSettings
) -> OrderModel:
    """Return `model` with the head directions and the divergence that it gives on `trees`."""
    tables = ShapeTables(Forest.from_sentences(trees), model.constraints)
    divergence = BigramDivergence(
        tables.forest.count_tag_bigrams(),
        Forest.from_sentences(target).count_tag_bigrams(),
        settings,
    )
    provenance = model.provenance | _build_source_provenance(trees, tables)
    provenance["divergence"] = _measure_divergence_change(divergence, tables, model.components)
    return replace(
        _build_order_model(model.components, tables, model.settings), provenance=provenance
    )


def _build_order_model(
    components: Sequence[OrderComponent], tables: ShapeTables, settings: dict[str, Any]
) -> OrderModel:
    directions = build_direction_table(
        tables.average_over_components(tables.compute_expected_directions, components)
    )
    return OrderModel(
        tuple(components), tables.head_kinds, tables.constraints, settings, {}, directions
    )


def _measure_divergence_change(
    divergence: BigramDivergence, tables: ShapeTables, orders: Sequence[OrderComponent]
) -> dict[str, float]:
    """Return the divergence of the source from the target, before and after reordering."""
    counts = {
        "before": tables.forest.count_tag_bigrams(),
        "after": tables.average_over_components(tables.compute_expected_bigrams, orders),
    }
    return {name: round(divergence(bigrams), 6) for name, bigrams in counts.items()}


def _get_package_version() -> str:
    return f"spacy-ordersynth {version('spacy-ordersynth')}"


def _build_source_provenance(trees: Sequence[Sentence], tables: ShapeTables) -> dict[str, Any]:
    directions = build_direction_table(tables.forest.count_arc_directions())
    return {
        "package": _get_package_version(),
        "source": _describe_sample(trees),
        "source_directions": directions,
    }


def _describe_sample(sample: Sequence[Sentence]) -> dict[str, Any]:
    file_names = list(
        dict.fromkeys(Path(sentence.path).name for sentence in sample if sentence.path)
    )
    return {"files": file_names, "sentences": len(sample), "words": sum(map(len, sample))}
