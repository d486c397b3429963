"""Projects aligned trees onto the target sentences. This is the entry point of every method."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from ..alignment.aligned_trees import AlignedTrees, project_partial_tree, select_linked_pairs
from ..alignment.settings import ProjectSettings
from ..baselines.linear_parser import LinearParser
from ..components.parser.pretrained import PretrainedParser, load_network
from ..core.progress import track_progress
from ..corpus.language_codes import LanguageRecords, find_known_languages
from ..corpus.sampling import sample_sentences
from ..corpus.sentence import Sentence
from ..evidence.translations.classifier import load_link_classifier
from ..evidence.translations.tagging import fill_missing_tags
from ..ml.tag_classifier import TagClassifier
from .completion import (
    MAX_DELEXICALIZED_WORDS,
    complete_with_network,
    complete_with_parser,
    train_reordered_source_parser,
)
from .ma_xia.guidance import project_with_guidance
from .rasooli_collins import project_by_density
from .tiedemann_agic.correspondence import back_project_trees, project_by_correspondence

log = logging.getLogger("ordersynth")


class ProjectedTrees(NamedTuple):
    trees: list[Sentence]
    parser: LinearParser | None = None  # Only if the method trains a parser.


def _is_model_permitted(
    model_name: str, languages: LanguageRecords, settings: ProjectSettings
) -> bool:
    """Return False and log a warning if `settings` excludes one of the model's `languages`."""
    excluded = find_known_languages(languages, settings.exclude)
    if excluded:
        message = "The %s was trained on %s, so the links and the atlas are used, for a fair test."
        log.warning(message, model_name, ", ".join(excluded))
    return not excluded


def _load_permitted_network(settings: ProjectSettings) -> PretrainedParser | None:
    pretrained = load_network(settings.network)
    return pretrained if _is_model_permitted("network", pretrained.languages, settings) else None


def _load_permitted_classifier(settings: ProjectSettings) -> TagClassifier | None:
    classifier = load_link_classifier()
    return (
        classifier
        if _is_model_permitted("tag classifier", classifier.languages, settings)
        else None
    )


def project_trees(
    sources: Sequence[AlignedTrees],
    targets: Sequence[Sentence],
    settings: ProjectSettings,
    unlabelled: Sequence[Sentence] | None = None,
) -> ProjectedTrees:
    """Return trees for the target sentences. A pair with no link gets no tree.

    Args:
        sources: The parsed translations and their links, for each source language.
        targets: The target sentences. Missing tags are projected too.
        settings: The method and its options.
        unlabelled: More target text, for the entropy term of the guidance method.

    Raises:
        InputError: If no pair has a link.
    """
    sources, targets = select_linked_pairs(sources, targets)
    method = "partial" if settings.partial else settings.method
    if method == "dca":
        return ProjectedTrees(project_by_correspondence(sources, targets, settings.dummies))
    lacks_tags = any("_" in target.upos for target in targets)
    network = _load_permitted_network(settings) if lacks_tags or method == "complete" else None
    if lacks_tags:
        classifier = _load_permitted_classifier(settings) if network else None
        targets = fill_missing_tags(sources, targets, classifier, settings.seed)
    if method == "back":
        return ProjectedTrees(back_project_trees(sources, targets))
    partial_trees = [
        project_partial_tree(sources, pair_index, target, settings.tag_filter)
        for pair_index, target in enumerate(track_progress(targets, "Projecting"))
    ]
    if method == "partial":
        return ProjectedTrees(partial_trees)
    if method == "guidance":
        return ProjectedTrees(*project_with_guidance(sources, partial_trees, unlabelled, settings))
    if method == "complete" and network:
        return ProjectedTrees(complete_with_network(network, partial_trees, settings.seed))
    trees = (tree for source in sources for tree in source.get_training_trees())
    source_sample = sample_sentences(trees, MAX_DELEXICALIZED_WORDS, settings.seed)
    if method == "density":
        return ProjectedTrees(*project_by_density(partial_trees, source_sample, settings))
    parser = train_reordered_source_parser(source_sample, targets, settings)
    return ProjectedTrees(complete_with_parser(parser, partial_trees))
