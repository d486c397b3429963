"""Loads and annotates the inputs of the jobs that use parallel text."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...alignment.links import LinkFile, Links, read_link_metadata, read_links
from ...alignment.parallel_text import (
    BitextSide,
    BitextSideReader,
    compute_identical_pair_fraction,
    match_sentence_counts,
)
from ...alignment.settings import TokenSettings
from ...baselines.linear_parser import SupportsParse, annotate_in_batches
from ...core.errors import InputError
from ...core.progress import track_progress
from ...core.text_io import PathLike, ensure_rereadable
from ...corpus.sentence import Sentence
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.validation import Requirement
from ...formats.inputs import SentenceInput, is_path, is_same_file
from .models import TaggerProtocol, resolve_parser, resolve_tagger


def warn_unused_tokenizers(tokens: TokenSettings, source: BitextSide, target: BitextSide) -> None:
    """Warn of each tokenizer language that was given for a pretokenized side."""
    for role, side in (("source", source), ("target", target)):
        if not tokens.tokenized and side.tokenizer_name != tokens.get_tokenizer_name(role):
            tokens.warn_unused_options(
                [f"{role}_lang"], f"on {side.path}, which is tokenized already"
            )


def read_parallel_text(
    source: SentenceInput,
    target: SentenceInput | None,
    tokens: TokenSettings,
    reading: ReadSettings,
    links: LinkFile | None = None,
) -> tuple[BitextSide, BitextSide]:
    """Read and tokenize a parallel text.

    Args:
        source: The source side or, without `target`, a file with both sides.
        target: The target side.
        tokens: The options for tokenizing raw text.
        reading: The options for reading input files.
        links: Existing links, whose recorded tokenization is applied.

    Returns:
        The source side and the target side, with equal numbers of sentences.

    Raises:
        InputError: A side is malformed or missing, or the sides do not match.
    """
    is_single_file = target is None
    if target is None or is_same_file(source, target):
        source = target = ensure_rereadable(source) if is_path(source) else source
    links = links or LinkFile("", [], {})
    source_reader, target_reader = (
        BitextSideReader(
            Requirement.WORDS,
            reading,
            links.get_tokenization(role, tokens.get_tokenizer_name(role)),
        )
        for role in ("source", "target")
    )
    source_side = source_reader.read_source(source, target)
    target_side = target_reader.read_target(target, None if source is target else source_side)
    if is_single_file and compute_identical_pair_fraction(source_side, target_side) == 1:
        message = (
            "this file has only one side of the parallel text. Pass the other side as a second "
            "file, or put it after a tab on each line"
        )
        raise InputError(message, source_side.path, 1)
    source_side, target_side = match_sentence_counts([source_side, target_side], reading)
    warn_unused_tokenizers(tokens, source_side, target_side)
    return source_side, target_side


def load_links(path_or_links: PathLike | Sequence[Links], reading: ReadSettings) -> LinkFile:
    """Load links from a Pharaoh file, or from each sentence pair's (source, target) indices."""
    if isinstance(path_or_links, str | os.PathLike):
        links = read_links(path_or_links, reading.encoding)
        return LinkFile(str(path_or_links), links, read_link_metadata(path_or_links, links))
    links = [
        sorted({(int(source_index), int(target_index)) for source_index, target_index in pair})
        for pair in path_or_links
    ]
    if any(min(link) < 0 for pair in links for link in pair):
        raise InputError("a link has a negative word index, but indices start at 0")
    return LinkFile("<links>", links, {})


def _annotate_side(
    side: BitextSide, annotate: Callable[[Sequence[Sentence]], list[Sentence]]
) -> BitextSide:
    """Return `side` with `annotate` applied to each sentence that is not empty."""
    annotated = annotate_in_batches(
        annotate, track_progress(filter(None, side.sentences), f"Annotating {side.path}")
    )
    sentences = [next(annotated) if sentence else sentence for sentence in side.sentences]
    return replace(side, sentences=sentences)


def tag_side(side: BitextSide, tagger: TaggerProtocol | PathLike | None) -> BitextSide:
    """Return `side` tagged by `tagger`, or unchanged if `tagger` is None."""
    return _annotate_side(side, resolve_tagger(tagger).tag) if tagger else side


def parse_side(side: BitextSide, parser: SupportsParse | PathLike) -> BitextSide:
    """Return `side` parsed by `parser`. Raise `InputError` if a sentence has no tags."""
    parsed = _annotate_side(side, resolve_parser(parser).parse)
    for sentence in parsed.sentences:
        if sentence and not sentence.is_tagged:
            message = "the parser needs tags, and this sentence has none; add --source-tagger"
            raise InputError(message, side.path, sentence.line)
    return parsed


def require_trees(trees: Sequence[Sentence]) -> None:
    """Raise `InputError` if projection has discarded every tree."""
    if not trees:
        raise InputError("every tree was discarded; try --dummies collapse, or another method")
