"""Finds the function that trains a parser: the built-in one, or an entry point."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import entrypoints
from conllu import TokenList

from ...baselines.linear_parser import SupportsParse
from ...baselines.settings import TrainSettings
from ...core.errors import InputError
from ...corpus.sentence import Sentence
from ...formats.conllu.reader import DEFAULT_READ_SETTINGS
from ...formats.conllu.tokenlists import from_tokenlists, to_tokenlist
from ...formats.conllu.treebanks import Treebank, regroup_by_source
from ...formats.conllu.validation import Requirement
from ...reordering.sources.settings import CombineSettings, SentenceSettings
from ...transfer.sogaard_wulff.combination import train_multi_source_parser

BUILT_IN_TRAINER = "easy-first"
_ENTRY_POINT_GROUP = "ordersynth.parsers"
ParserTrainFunction = Callable[[Sequence[Sentence], TrainSettings], SupportsParse]


@dataclass(frozen=True)
class _ExternalParser:
    name: str
    parse_tokenlists: Callable[[list[TokenList]], Iterable[TokenList]]

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        parsed = self.parse_tokenlists([to_tokenlist(sentence) for sentence in sentences])
        try:
            return list(from_tokenlists(parsed, Requirement.TREES))
        except InputError as error:
            message = f"the parser {self.name!r} returned an invalid tree: {error.cause}"
            raise InputError(message) from None


def _train_built_in(sentences: Sequence[Sentence], settings: TrainSettings) -> SupportsParse:
    """Train the parser that `parser train` would train on one file of `sentences`."""
    sources = regroup_by_source([Treebank("", "", trees=sentences)], DEFAULT_READ_SETTINGS)
    return train_multi_source_parser(sources, None, settings, SentenceSettings(), CombineSettings())


def find_trainer(name: str) -> ParserTrainFunction:
    """Find a function that trains a parser.

    Args:
        name: `easy-first`, or an entry point in the group `ordersynth.parsers`. An entry point has
            the signature `train(trees, *, seed, lexicalized) -> parse`, on `TokenList`s.

    Returns:
        A function from sentences and training settings to a parser.

    Raises:
        InputError: `name` is not registered, or its entry point cannot be loaded.
    """
    if name == BUILT_IN_TRAINER:
        return _train_built_in
    registered = entrypoints.get_group_named(_ENTRY_POINT_GROUP)
    if name not in registered:
        available = ", ".join([BUILT_IN_TRAINER, *sorted(registered)])
        raise InputError(f"no parser is registered as {name!r}. Available: {available}")
    try:
        train = registered[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"the parser {name!r} cannot be loaded: {error}") from None

    def train_external_parser(
        sentences: Sequence[Sentence], settings: TrainSettings
    ) -> SupportsParse:
        trees = [to_tokenlist(sentence) for sentence in sentences]
        parse = train(trees, seed=settings.seed, lexicalized=settings.lexicalized)
        return _ExternalParser(name, parse)

    return train_external_parser
