"""Fits the entries of an atlas on treebanks."""

import random
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from ...core.progress import track_progress
from ...corpus.forest import Forest
from ...corpus.sampling import sample_sentences
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.treebanks import Treebank, group_by_language
from ..atlas.atlas import Atlas, AtlasEntry
from ..inference.expectations import ShapeTables
from ..settings import FitSettings
from .fit import fit_treebank_order

MAX_ATLAS_ENTRY_WORDS = 40_000
# The training data of `predict_directions`: this many words of each language, in this many orders
# of other languages.
_SYNTHETIC_WORDS = 15_000
_SYNTHETIC_ORDERS = 40


def _fit_language(
    treebanks: Sequence[Treebank], read_settings: ReadSettings
) -> tuple[AtlasEntry, Forest]:
    """Return one language's entry without bigrams, and a sample of its trees to reorder."""
    trees = sample_sentences(
        chain.from_iterable(treebank.read_sentences(read_settings) for treebank in treebanks),
        MAX_ATLAS_ENTRY_WORDS,
    )
    model = fit_treebank_order(trees, FitSettings(max_words=MAX_ATLAS_ENTRY_WORDS))
    attributions = [treebank.read_attribution() for treebank in treebanks]
    metadata = {
        "treebanks": attributions,
        "words": sum(map(len, trees)),
        "directions": model.directions,
    }
    order = replace(model.components[0], name=treebanks[0].language_name)
    entry = AtlasEntry(treebanks[0].language_code, order.name, order, metadata, {})
    return entry, Forest.from_sentences(sample_sentences(trees, _SYNTHETIC_WORDS))


def _add_synthetic_bigrams(
    entry: AtlasEntry, forest: Forest, entries: Sequence[AtlasEntry]
) -> AtlasEntry:
    """Return `entry` with the bigrams of `forest` in its own order and in others of `entries`."""
    tables = ShapeTables(forest)
    others = [other for other in entries if other.code != entry.code]
    bigrams_by_code = {entry.code: forest.count_tag_bigrams()}
    for other in random.Random(entry.code).sample(others, min(len(others), _SYNTHETIC_ORDERS)):
        bigrams_by_code[other.code] = tables.compute_expected_bigrams(other.order)
    return replace(
        entry,
        bigrams_by_order={code: counts / counts.sum() for code, counts in bigrams_by_code.items()},
    )


def fit_atlas_entries(
    treebanks: Sequence[Treebank], read_settings: ReadSettings, base: Atlas | None = None
) -> Atlas:
    """Return `base` with an entry for each language, fitted on a sample of its `treebanks`."""
    fitted = [
        _fit_language(group, read_settings)
        for group in track_progress(group_by_language(treebanks), "Fitting languages")
    ]
    entries = {entry.code: entry for entry in (base.entries if base else ())}
    entries |= {entry.code: entry for entry, _ in fitted}
    for entry, forest in track_progress(fitted, "Crossing trees with orders"):
        entries[entry.code] = _add_synthetic_bigrams(entry, forest, list(entries.values()))
    return Atlas(tuple(entries[code] for code in sorted(entries)))
