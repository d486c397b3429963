"""Loads the target of a reordering, drafting it if it lacks tags or needs trees."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace

from ...components.settings import DRAFT_MODEL_FORMAT, DraftSettings
from ...core.errors import InputError
from ...core.progress import track_progress
from ...core.text_io import PathLike, ensure_rereadable
from ...corpus.comments import has_translation_comments
from ...corpus.sampling import TARGET_SAMPLE_WORDS, SentenceSample, sample_sentences
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.treebanks import Treebank
from ...formats.conllu.validation import Requirement
from ...formats.inputs import (
    SentenceInput,
    is_corpus_input,
    is_path,
    open_sentences,
    peek_is_untagged,
)
from ...formats.models.archive import read_format_name
from ...formats.output.overwrite_guard import read_text_prefix
from ...reordering.fitting.atlas_method import warn_if_target_is_small
from ...reordering.fitting.draft_method import DraftForest
from ...reordering.fitting.fit import fit_to_draft
from ...reordering.settings import FitSettings, TargetEvidenceSettings
from ...reordering.sources.proxy_scoring import ProxyScorer
from ...reordering.sources.ranking import ReorderingTarget
from .exclusion import check_excluded_languages
lazy from ...components.parser.pretrained import load_network
lazy from ...pipeline.draft_model import DraftModel, read_draft_model
lazy from ...pipeline.fitting import fit_model_on_text
lazy from ...pipeline.request import DraftRequest
lazy from ..draft import fit_draft_pipeline

log = logging.getLogger("ordersynth")


def _fit_target_model(
    target: SentenceInput, settings: FitSettings, reading: ReadSettings
) -> DraftModel:
    evidence = settings.get_evidence_options()
    draft_settings = DraftSettings.from_options(evidence | {"seed": settings.seed})
    inputs = {name: evidence[name] for name in ("gold", "translations", "lang")}
    request = DraftRequest(target, draft_settings, reading, **inputs)
    return fit_draft_pipeline(request.prepare()).get_word_order_model()


def _has_glosses_or_translations(path: PathLike) -> bool:
    """Return whether `path` has glosses or translations, from which `draft` can predict tags."""
    prefix = read_text_prefix(path)
    return "Gloss=" in prefix or "GE=" in prefix or has_translation_comments(prefix)


def _load_model_or_sample(
    target: SentenceInput, settings: FitSettings, reading: ReadSettings, needs_trees: bool
) -> DraftModel | SentenceSample:
    """Return a sample of `target` if it is tagged, and otherwise a draft model of it.

    With `needs_trees`, a tagged target also gets a draft model if `settings` has evidence.
    """
    if is_path(target) and read_format_name(target) == DRAFT_MODEL_FORMAT:
        unused = set(TargetEvidenceSettings.get_field_names()) - {"device", "encoder"}
        settings.warn_unused_options(unused, "on a draft model, which is already fitted")
        return read_draft_model(target)
    if is_path(target) and not os.path.isdir(target):
        target = ensure_rereadable(target)
    if is_corpus_input(target, reading):
        return _fit_target_model(target, settings, reading)
    target, is_untagged = peek_is_untagged(target, reading)
    if is_untagged or (needs_trees and settings.has_tag_evidence()):
        return _fit_target_model(target, settings, reading)
    try:
        sample = read_target_sample(target, reading, settings.seed)
    except InputError:
        if is_path(target) and (
            settings.has_tag_evidence() or _has_glosses_or_translations(target)
        ):
            return _fit_target_model(target, settings, reading)
        raise
    unused = set(TargetEvidenceSettings.get_field_names())
    if needs_trees:
        settings.warn_unused_options(unused - {"network"}, "on a tagged target")
    else:
        settings.warn_unused_options(unused, "on a tagged target that is not drafted")
    return sample


def _get_tagged_sample(
    loaded: DraftModel | SentenceSample, target: SentenceInput
) -> SentenceSample:
    if isinstance(loaded, SentenceSample):
        return loaded
    sentences = loaded.parser.sample.text.to_delexicalized_sentences()
    for sentence in sentences:
        sentence.path = str(target) if is_path(target) else ""
    return SentenceSample(sentences, TARGET_SAMPLE_WORDS)


def load_target_tags(
    target: SentenceInput, settings: FitSettings, reading: ReadSettings
) -> SentenceSample:
    """Return a tagged sample of `target`. Missing tags are predicted by drafting."""
    return _get_tagged_sample(
        _load_model_or_sample(target, settings, reading, needs_trees=False), target
    )


def resolve_fit_method(settings: FitSettings, model: DraftModel | None = None) -> FitSettings:
    """Return `settings` with an explicit method.

    If the network, or `model`, was trained on an excluded language, `atlas` replaces `draft`.
    """
    method = settings.resolve_method()
    if method == "draft" and settings.exclude:
        network = DraftSettings(network=settings.network).get_base_network_path()
        known_languages = (model or load_network(network)).find_known_languages(settings.exclude)
        if known_languages:
            message = (
                "The network was trained on %s, which is excluded, so the atlas method is used."
            )
            log.warning(message, ", ".join(known_languages))
            method = "atlas"
    return replace(settings, method=method)


def check_fit_settings(
    settings: FitSettings, has_target: bool, sources: Sequence[Treebank] = ()
) -> None:
    """Warn of the `settings` that have no effect, and validate the excluded languages."""
    settings.warn_inapplicable_options(has_target, selects_sources=len(sources) > 1)
    check_excluded_languages(settings.exclude, settings.atlas, sources)


def load_target(
    target: SentenceInput, settings: FitSettings, reading: ReadSettings
) -> ReorderingTarget:
    """Load a target. For the method `draft`, also draft it and fit its order model.

    Args:
        target: The target language: any text that `draft` accepts, or the path of a draft model.
        settings: The options for fitting the order model.
        reading: The options for reading input files.

    Returns:
        The target, ready for ranking sources and fitting their order models.

    Raises:
        InputError: The target is malformed or empty.
    """
    is_saved_model = is_path(target) and read_format_name(target) == DRAFT_MODEL_FORMAT
    if not is_saved_model:  # A saved model has its own network, which is checked after loading.
        settings = resolve_fit_method(settings)
    loaded = _load_model_or_sample(
        target, settings, reading, needs_trees=settings.method == "draft"
    )
    model = None if isinstance(loaded, SentenceSample) else loaded
    settings = resolve_fit_method(settings, model)
    sentences = _get_tagged_sample(loaded, target)
    if settings.method != "paper":
        warn_if_target_is_small(sentences)
    is_order_uncertain = bool(model and model.is_from_bare_text) and settings.method != "paper"
    if settings.method != "draft":
        return ReorderingTarget(sentences, settings, None, is_order_uncertain)
    draft_settings = DraftSettings(network=settings.network, seed=settings.seed)
    model = model or fit_model_on_text(sentences, draft_settings)
    trees = model.parser.parse_sample()
    draft = DraftForest(trees.to_forest(), trees.head_probs)
    order_model = fit_to_draft(draft, sentences, settings)
    proxy_scorer = ProxyScorer(draft, order_model, settings.seed)
    return ReorderingTarget(sentences, settings, proxy_scorer, is_order_uncertain)


def read_target_sample(
    target: SentenceInput, reading: ReadSettings, seed: int = 0
) -> SentenceSample:
    """Return a sample of about `TARGET_SAMPLE_WORDS` words of the tagged `target`."""
    tagged = track_progress(open_sentences(target, Requirement.TAGS, reading), "Reading the target")
    sample = sample_sentences(tagged, TARGET_SAMPLE_WORDS, seed)
    if not sample:
        raise InputError("the target has no sentences")
    return sample
