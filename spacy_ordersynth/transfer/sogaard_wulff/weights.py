"""Computes the weights of source languages and sentences (Søgaard and Wulff 2012)."""

import logging
from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError
from ...core.plurals import format_count
from ...corpus.forest import FloatArray, Forest
from ...corpus.sentence import Sentence
from ...corpus.tag_ngrams import compute_perplexities, fit_trigram_model
from ...reordering.sources.settings import CombineSettings, SentenceSettings
from .wals import WalsDatabase, WalsLanguage

log = logging.getLogger("ordersynth")


def compute_genealogy_weight(source: WalsLanguage, target: WalsLanguage) -> float:
    """Return 3 within a genus, 2 within a subfamily, 1 within a family, and else 0."""
    for distance, (source_group, target_group) in enumerate(zip(source.lineage, target.lineage), 1):
        # WALS files creoles and sign languages under the family "other".
        if source_group == target_group and source_group not in ("", "other"):
            return 4.0 - distance
    return 0.0


def compute_typology_weight(source: WalsLanguage, target: WalsLanguage) -> float:
    """Return 5 / H, where H is the Hamming distance between the languages' features.

    WALS has many missing values, so H is the smoothed percentage of shared features that differ.
    """
    shared = source.features.keys() & target.features.keys()
    difference_count = sum(source.features[name] != target.features[name] for name in shared)
    # Smooth toward 50% with ten pseudo-features, of which five differ.
    hamming_distance = 100 * (difference_count + 5) / (len(shared) + 10)
    return 5 / hamming_distance


def compute_language_weights(languages: Sequence[str], settings: CombineSettings) -> FloatArray:
    """Return each source's weight (section 4.1). `settings.languages` overrides `languages`."""
    if settings.language_weights == "equal":
        settings.warn_unused_options(
            ["wals", "target_language", "languages"], "without --language-weights"
        )
        return np.ones(len(languages))
    if not (settings.wals and settings.target_language):
        raise InputError("--language-weights needs --wals and --target-language")
    if settings.languages and len(settings.languages) != len(languages):
        count_text = format_count(len(languages), "source")
        raise InputError(f"--languages names {len(settings.languages)} for {count_text}")
    wals = WalsDatabase(settings.wals)
    target = wals.find_language(settings.target_language)
    try:
        sources = [wals.find_language(language) for language in settings.languages or languages]
    except InputError as error:
        advice = " Name the sources' languages, in order, with --languages"
        raise InputError(error.cause + advice, error.path) from None
    is_genealogy = settings.language_weights == "genealogy"
    compute_weight = compute_genealogy_weight if is_genealogy else compute_typology_weight
    weights = np.array([compute_weight(source, target) for source in sources])
    if weights.any():
        return weights
    log.warning("No source is related to %s, so all get the same weight.", target.name)
    return np.ones(len(languages))


def compute_sentence_weights(
    source: Sequence[Sentence], target_model: FloatArray | None, settings: SentenceSettings
) -> FloatArray:
    """Return sqrt(source perplexity / target perplexity), or 0 if dropped (section 4.3)."""
    weights = np.ones(len(source))
    if not (settings.sentence_weights or settings.drop):
        return weights
    if target_model is None:
        raise InputError("--sentence-weights and --drop need tagged target text: add --target")
    forest = Forest.from_sentences(source)
    target_perplexities = compute_perplexities(target_model, forest)
    if settings.sentence_weights:
        weights = np.sqrt(
            compute_perplexities(fit_trigram_model(forest), forest) / target_perplexities
        )
    least_similar_first = np.argsort(-target_perplexities, kind="stable")
    weights[least_similar_first[: int(settings.drop * len(source))]] = 0
    return weights
