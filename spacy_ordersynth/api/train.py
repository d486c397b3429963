"""Defines the jobs `parser train`, `parser combine` and `tagger train`."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

from ..baselines.linear_parser import ParserEnsemble
from ..baselines.settings import TrainSettings
from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.sentence import Sentence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.treebanks import regroup_by_source
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, is_list_of_paths, is_path, open_sentences
from ..formats.text.running_text import TokenizationOptions
from ..reordering.settings import FitSettings
from ..reordering.sources.settings import CombineSettings, SentenceSettings
from ..transfer.sogaard_wulff.combination import build_parser_ensemble, train_multi_source_parser
from ..transfer.sogaard_wulff.weights import compute_language_weights
from .inputs.treebanks import TreebankSources, resolve_treebanks
lazy from ..components.tagger.tagger import UposTagger
lazy from ..pipeline.fitting import train_semi_supervised_tagger
lazy from .inputs.models import read_parser_file
lazy from .inputs.targets import load_target_tags

log = logging.getLogger("ordersynth")


def train_parser(
    sources: TreebankSources,
    settings: TrainSettings | None = None,
    *,
    target: SentenceInput | None = None,
    weighing: SentenceSettings | None = None,
    combining: CombineSettings | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> ParserEnsemble:
    """Train an easy-first parser on one or more treebanks.

    Args:
        sources: The treebanks: files, directories, glob patterns, or a mapping from language to
            sentences.
        settings: The training options.
        target: Tagged text of the language to parse.
        weighing: The options for weighting sentences by their similarity to `target`.
        combining: The options for combining several sources into one parser.
        reading: The options for reading input files.

    Returns:
        The trained parser.

    Raises:
        InputError: An input is malformed or empty.
    """
    tagged = None if target is None else load_target_tags(target, FitSettings(), reading)
    treebanks = regroup_by_source(resolve_treebanks(sources, reading), reading)
    settings = settings or TrainSettings()
    weighing = weighing or SentenceSettings()
    combining = combining or CombineSettings()
    if target is not None and not weighing.get_changed_names():
        log.warning("warning: --target has no effect without --sentence-weights or --drop")
    parser = train_multi_source_parser(treebanks, tagged, settings, weighing, combining)
    log.info("Trained on %s sentences.", f"{sum(len(treebank.trees) for treebank in treebanks):,}")
    return parser


def combine_parsers(
    parsers: Sequence[ParserEnsemble | PathLike], settings: CombineSettings | None = None
) -> ParserEnsemble:
    """Combine parsers by averaging their weights or by voting.

    Args:
        parsers: Results of `train_parser`, or their paths.
        settings: The combination method and the language weights.

    Returns:
        The combined parser.

    Raises:
        InputError: `parsers` is empty, a parser cannot be loaded, or the method is `concatenate`.
    """
    settings = settings or CombineSettings()
    if settings.combine == "concatenate":
        raise InputError("trained parsers cannot be concatenated; choose average or vote")
    if not parsers:
        raise InputError("`parsers` is empty, but must have at least one parser to combine")
    ensembles = [
        parser if isinstance(parser, ParserEnsemble) else read_parser_file(parser)
        for parser in parsers
    ]
    members = [member for ensemble in ensembles for member in ensemble.members]
    weights = compute_language_weights(
        [member.metadata.get("language", "unknown") for member in members], settings
    )
    # Each ensemble's vote weights are normalized to sum to 1.
    weights *= [
        weight / sum(ensemble.vote_weights)
        for ensemble in ensembles
        for weight in ensemble.vote_weights
    ]
    return build_parser_ensemble(members, weights, settings)


def train_tagger(
    texts: SentenceInput | Sequence[PathLike],
    *,
    unannotated: SentenceInput | None = None,
    lang: str | None = None,
    seed: int = 0,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> UposTagger:
    """Train a UPOS tagger.

    Args:
        texts: Tagged words: one or more files, or `TokenList`s.
        unannotated: Additional text of the language. A sample of its forms is used in training.
        lang: The code of the spaCy language whose rules tokenize raw text.
        seed: The random seed for sampling `unannotated`.
        reading: The options for reading input files.

    Returns:
        The trained tagger.

    Raises:
        InputError: An input is malformed, or `texts` has no word forms.
    """
    inputs: Any = texts if is_list_of_paths(texts) else [texts]
    sentences = [
        sentence
        for source in inputs
        for sentence in open_sentences(source, Requirement.TAGS, reading)
    ]
    if all(form == "_" for sentence in sentences for form in sentence.forms):
        path = inputs[0] if is_path(inputs[0]) else None
        raise InputError("a tagger needs words as well as tags, but every form is _", path)
    unannotated_sentences: Iterable[Sentence] = ()
    if unannotated is not None:
        unannotated_sentences = open_sentences(
            unannotated, Requirement.WORDS, reading, TokenizationOptions(lang)
        )
    elif lang:
        log.warning("warning: --lang has no effect without --unannotated")
    return train_semi_supervised_tagger(sentences, unannotated_sentences, seed)
