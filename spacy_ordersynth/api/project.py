"""Defines the job `project`."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from ..alignment.aligned_trees import AlignedTrees
from ..alignment.links import LinkFile, Links, validate_links
from ..alignment.parallel_text import BitextSide, BitextSideReader, match_sentence_counts
from ..alignment.settings import ProjectSettings, TokenSettings
from ..baselines.linear_parser import ParserEnsemble, SupportsParse, train_easy_first
from ..baselines.settings import TrainSettings
from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.sentence import Sentence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import (
    SentenceInput,
    filter_paths,
    get_input_name,
    is_same_file,
    open_sentences,
)
from ..reordering.fitting.fit import fit_treebank_order
from ..reordering.model import OrderModel
from ..reordering.rewriting.losses import warn_of_losses
from ..reordering.settings import FitSettings
from ..transfer.projection import ProjectedTrees, project_trees
from .inputs.exclusion import check_excluded_languages
from .inputs.models import TaggerProtocol
from .inputs.parallel_text import (
    load_links,
    parse_side,
    require_trees,
    tag_side,
    warn_unused_tokenizers,
)
from .results.stream import SentenceStream

log = logging.getLogger("ordersynth")


@dataclass(frozen=True)
class ProjectionSource:
    """A translation of the target text, with the links from its words to the target's words.

    Attributes:
        text: The translation.
        links: A Pharaoh file, or the result of `AlignmentResult.links`.
        sure_links: The intersection of the two directions, if `links` is a larger set.
        parser: A parser, which is required if `text` has no trees.
        tagger: A tagger, which is also required if `text` has no tags.
        treebank: Gold trees of the source language, for the methods that train a source parser. The
            default is the trees of `text`.
    """

    text: SentenceInput
    links: PathLike | Sequence[Links]
    sure_links: PathLike | Sequence[Links] | None = None
    parser: SupportsParse | PathLike | None = None
    tagger: TaggerProtocol | PathLike | None = None
    treebank: SentenceInput | None = None


class ProjectionResult(SentenceStream):
    """A stream of projected trees, from which a parser or an order model can be trained."""

    def __init__(
        self, result: ProjectedTrees, settings: ProjectSettings, inputs: list[PathLike]
    ) -> None:
        super().__init__(result.trees, inputs)
        self._result = result
        self._settings = settings

    def _get_complete_trees(self) -> list[Sentence]:
        if self._settings.partial:
            raise InputError("partial trees can only be written as CoNLL-U")
        return self._result.trees

    def parser(self) -> ParserEnsemble:
        """Return the parser of the `guidance` or `density` method, or train a lexicalized one."""
        training = TrainSettings(lexicalized=True, seed=self._settings.seed)
        parser = self._result.parser or train_easy_first(self._get_complete_trees(), training)
        return ParserEnsemble((parser,))

    def order(self) -> OrderModel:
        """Fit an order model on the projected trees."""
        return fit_treebank_order(self._get_complete_trees(), FitSettings(seed=self._settings.seed))


def project(
    sources: ProjectionSource | Sequence[ProjectionSource],
    target: SentenceInput,
    settings: ProjectSettings | None = None,
    *,
    target_tagger: TaggerProtocol | PathLike | None = None,
    unlabelled: SentenceInput | None = None,
    tokens: TokenSettings | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> ProjectionResult:
    """Project the trees of one or more translations onto a text, across word links.

    Args:
        sources: The translations, each with its links.
        target: The text. Missing tags are projected too.
        settings: The projection method and its options.
        target_tagger: A tagger of the target language, or its path.
        unlabelled: Additional tagged target text, for the method `guidance`.
        tokens: The options for tokenizing raw text.
        reading: The options for reading input files.

    Returns:
        A stream of the projected trees.

    Raises:
        InputError: An input is malformed, the links do not match the texts, or every tree was
            discarded.
    """
    sources = [sources] if isinstance(sources, ProjectionSource) else sources
    if not sources:
        raise InputError("`sources` is empty, but projection needs at least one source")
    settings = settings or ProjectSettings()
    tokens = tokens or TokenSettings()
    links = [load_links(source.links, reading) for source in sources]
    settings.warn_inapplicable_options(unlabelled is not None)
    trains_on_source = settings.method in ("density", "guidance") or settings.exclude
    if not trains_on_source and any(source.treebank is not None for source in sources):
        log.warning("warning: --source-treebank has no effect with --method %s", settings.method)
    check_excluded_languages(settings.exclude)
    source_sides = [
        _read_source_side(source, target, source_links, tokens, reading)
        for source, source_links in zip(sources, links)
    ]
    requirement = Requirement.WORDS if target_tagger else Requirement.PARTIAL_TAGS
    tokenization = links[0].get_tokenization("target", tokens.get_tokenizer_name("target"))
    paired_side = None if is_same_file(sources[0].text, target) else source_sides[0]
    target_reader = BitextSideReader(requirement, reading, tokenization)
    target_side = target_reader.read_target(target, paired_side)
    *source_sides, target_side = match_sentence_counts([*source_sides, target_side], reading)
    warn_unused_tokenizers(tokens, source_sides[0], target_side)
    aligned = [
        _build_aligned_trees(source, side, source_links, target_side, reading)
        for source, side, source_links in zip(sources, source_sides, links)
    ]
    unlabelled_sentences = None
    if unlabelled is not None:
        unlabelled_sentences = list(open_sentences(unlabelled, Requirement.TAGS, reading))
    result = project_trees(
        aligned, tag_side(target_side, target_tagger).sentences, settings, unlabelled_sentences
    )
    require_trees(result.trees)
    sentence_count = len(target_side.sentences)
    log.info("Made %s trees for %s sentences.", f"{len(result.trees):,}", f"{sentence_count:,}")
    discarded_count = sentence_count - len(result.trees)
    warn_of_losses("projection", {"sentences left out for lack of a tree": discarded_count})
    source_inputs = [value for source in sources for value in vars(source).values()]
    return ProjectionResult(
        result,
        settings,
        filter_paths(
            target, target_tagger, unlabelled, settings.network, reading.tag_map, *source_inputs
        ),
    )


def _read_source_side(
    source: ProjectionSource,
    target: SentenceInput,
    links: LinkFile,
    tokens: TokenSettings,
    reading: ReadSettings,
) -> BitextSide:
    if not source.parser:
        if source.tagger:
            log.warning("warning: --source-tagger has no effect without --source-parser")
        return BitextSideReader(Requirement.TREES, reading).read_side(source.text)
    requirement = Requirement.WORDS if source.tagger else Requirement.PARTIAL_TAGS
    tokenization = links.get_tokenization("source", tokens.get_tokenizer_name("source"))
    return BitextSideReader(requirement, reading, tokenization).read_source(source.text, target)


def _build_aligned_trees(
    source: ProjectionSource,
    side: BitextSide,
    links: LinkFile,
    target: BitextSide,
    reading: ReadSettings,
) -> AlignedTrees:
    valid_links = validate_links(links, side, target)
    sure_links = None
    if source.sure_links is not None:
        sure_links = validate_links(load_links(source.sure_links, reading), side, target)
    if source.parser:
        side = parse_side(tag_side(side, source.tagger), source.parser)
    treebank = []
    if source.treebank is not None:
        treebank = list(open_sentences(source.treebank, Requirement.TREES, reading))
    name = get_input_name(source.text, "source")
    return AlignedTrees(name, side.sentences, valid_links, sure_links, treebank)
