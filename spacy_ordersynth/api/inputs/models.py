"""Loads parsers and taggers from model files and spaCy pipelines."""

import os
from collections.abc import Sequence
from typing import Protocol

from ...baselines.linear_parser import (
    EasyFirstBuilder,
    ParserEnsemble,
    SupportsParse,
    read_parser_ensemble,
)
from ...components.settings import DRAFT_MODEL_FORMAT
from ...components.tagger.tagger import read_tagger
from ...core.errors import InputError
from ...core.text_io import PathLike
from ...corpus.sentence import Sentence
from ...formats.models.archive import read_format_name
from ...transfer.ma_xia.crf import ArcFactoredCrf
from .spacy_adapter import SpacyPipelineAdapter
lazy from ...pipeline.draft_model import read_draft_model


class TaggerProtocol(Protocol):
    """Any object that predicts UPOS tags."""

    def tag(self, sentences: Sequence[Sentence]) -> list[Sentence]: ...


def _is_spacy_pipeline_name(name: PathLike) -> bool:
    """Return whether `name` is a directory, or could be the name of an installed package."""
    return os.path.isdir(name) or (not os.path.exists(name) and str(name).isidentifier())


def read_parser_file(path: PathLike) -> ParserEnsemble:
    """Read a parser file written by `ordersynth parser train` or `ordersynth project`."""
    return read_parser_ensemble(path, [EasyFirstBuilder, ArcFactoredCrf])


def load_parser(name: PathLike) -> SupportsParse:
    """Load a parser.

    Args:
        name: A parser file, a draft model, or a spaCy pipeline's directory or package name.

    Returns:
        An object with a method `parse(sentences)`.

    Raises:
        InputError: `name` is missing, corrupt, or not a parser.
    """
    if read_format_name(name) == DRAFT_MODEL_FORMAT:
        return read_draft_model(name)
    if _is_spacy_pipeline_name(name):
        return SpacyPipelineAdapter(str(name))
    return read_parser_file(name)


def read_tagger_file(path: PathLike, data: bytes | None = None) -> TaggerProtocol:
    """Read the tagger from a tagger file or a draft model at `path`, or from the file's `data`."""
    if read_format_name(path, data) != DRAFT_MODEL_FORMAT:
        return read_tagger(path, data)
    tagger = read_draft_model(path, data).tagger
    if not tagger:
        raise InputError(
            "this model has no tagger, since it was drafted without --gold or --translations", path
        )
    return tagger


def load_tagger(name: PathLike) -> TaggerProtocol:
    """Load a tagger.

    Args:
        name: A tagger file, a draft model that has a tagger, or a spaCy pipeline's directory or
            package name.

    Returns:
        An object with a method `tag(sentences)`.

    Raises:
        InputError: `name` is missing, corrupt, or has no tagger.
    """
    if _is_spacy_pipeline_name(name):
        return SpacyPipelineAdapter(str(name))
    return read_tagger_file(name)


def resolve_parser(parser: SupportsParse | PathLike) -> SupportsParse:
    """Load `parser` if it is a path, and otherwise return it unchanged."""
    return load_parser(parser) if isinstance(parser, str | os.PathLike) else parser


def resolve_tagger(tagger: TaggerProtocol | PathLike) -> TaggerProtocol:
    """Load `tagger` if it is a path, and otherwise return it unchanged."""
    return load_tagger(tagger) if isinstance(tagger, str | os.PathLike) else tagger
