"""Opens a caller's input, which is paths or `TokenList`s, as validated sentences.

`open_sentences` detects the kind of input and passes it to exactly one reader: `conllu` for a
treebank or a `DocBin`, `interlinear` for glossed text, a directory or several files, and `text` for
any other file. That reader never passes the input back.
"""

import logging
import os
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any, TypeGuard

from conllu import TokenList

from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.sampling import GlossedCorpus, SentenceSample
from ..corpus.sentence import Sentence
from .conllu.conversion import parse_docbin, read_docbin
from .conllu.reader import ReadSettings, read_treebank
from .conllu.tokenlists import from_tokenlists
from .conllu.treebanks import get_file_stem
from .conllu.validation import Requirement
from .text.running_text import TokenizationOptions
from .text.text_file import MissingTagsError, TextFile, is_mostly_untagged
lazy from .interlinear.detection import detect_interlinear_format
lazy from .interlinear.reader import read_glossed_corpus

log = logging.getLogger("ordersynth")

_PEEKED_SENTENCES = 200

# A `SentenceSample` comes from this package's front ends, and is already validated.
SentenceInput = PathLike | Sequence[PathLike] | TokenList | Iterable[TokenList] | SentenceSample


def is_path(source: object) -> TypeGuard[PathLike]:
    """Return whether `source` is a path, as opposed to in-memory data."""
    return isinstance(source, str | os.PathLike)


def filter_paths(*sources: object) -> list[PathLike]:
    """Return the paths among `sources`, including those inside lists of paths."""
    paths: list[PathLike] = []
    for source in sources:
        if is_list_of_paths(source):
            paths += source
        elif is_path(source):
            paths.append(source)
    return paths


def is_list_of_paths(source: object) -> TypeGuard[Sequence[PathLike]]:
    """Return whether `source` is a non-empty list or tuple of paths."""
    return isinstance(source, list | tuple) and bool(source) and all(map(is_path, source))


def get_input_name(source: object, default: str) -> str:
    """Return the file stem of `source` for a title or a comment, or `default` if it has none."""
    source = source.files[0] if isinstance(source, GlossedCorpus) else source
    return get_file_stem(source) if is_path(source) else default


def is_same_file(first: object, second: object) -> bool:
    """Return whether `first` and `second` are paths that resolve to the same file."""
    return (
        is_path(first) and is_path(second) and os.path.realpath(first) == os.path.realpath(second)
    )


def peek_tokenlists(
    source: Any, count: int = _PEEKED_SENTENCES
) -> tuple[list[Any], Iterable[TokenList]]:
    """Return the first `count` items of `source`, and an iterable over all of its items."""
    remaining = iter([source] if isinstance(source, TokenList) else source)
    first = list(islice(remaining, count))
    return first, chain(first, remaining)


def is_corpus_input(source: object, read_settings: ReadSettings) -> bool:
    """Return whether `source` is glossed text, a directory or a list of paths."""
    if is_path(source):
        return os.path.isdir(source) or bool(detect_interlinear_format(source, read_settings))
    return is_list_of_paths(source)


def read_corpus_input(
    source: Any, requirement: Requirement, read_settings: ReadSettings
) -> GlossedCorpus:
    """Read a `source` for which `is_corpus_input` is true into memory."""
    return read_glossed_corpus([source] if is_path(source) else source, requirement, read_settings)


def _is_untagged_file(path: PathLike, read_settings: ReadSettings) -> bool:
    """For a malformed file, return False. Its reader reports the error."""
    try:
        if os.fspath(path).endswith(".spacy"):
            results = islice(
                parse_docbin(path, Requirement.PARTIAL_TAGS, read_settings), _PEEKED_SENTENCES
            )
            sentences = (result for result in results if isinstance(result, Sentence))
            return is_mostly_untagged([tag for sentence in sentences for tag in sentence.upos])
        return not TextFile(path, Requirement.TAGS, read_settings, is_quiet=True).has_tags
    except InputError as error:
        return isinstance(error, MissingTagsError)


def peek_is_untagged(source: Any, read_settings: ReadSettings) -> tuple[SentenceInput, bool]:
    """Detect whether most words at the start of `source` have no tag, of any tag set.

    Args:
        source: One rereadable file, `TokenList`s, or a sample.
        read_settings: The encoding, layout and other reader options.

    Returns:
        A replacement for `source`, since an iterator is advanced, and the result.
    """
    if is_path(source):
        return source, _is_untagged_file(source, read_settings)
    if isinstance(source, SentenceSample):
        tags = [tag for sentence in source[:_PEEKED_SENTENCES] for tag in sentence.upos]
    else:
        first_items, source = peek_tokenlists(source)
        trees = (item for item in first_items if isinstance(item, TokenList))
        tags = [token.get("upos") for tree in trees for token in tree]
    return source, is_mostly_untagged(tags)


def open_sentences(
    source: SentenceInput,
    requirement: Requirement,
    read_settings: ReadSettings,
    tokenization: TokenizationOptions | None = None,
) -> Iterable[Sentence]:
    """Detect the kind of `source`, and return its validated sentences.

    Args:
        source: A path, several paths, one or more `TokenList`s, or a sample.
        requirement: The annotation that each sentence must have.
        read_settings: The encoding, layout and other reader options.
        tokenization: How to tokenize `source` if it is raw text.

    Returns:
        The sentences. Most readers are lazy, so errors may be raised during iteration.

    Raises:
        InputError: If the format cannot be detected or the content is invalid.
    """
    if is_path(source) and requirement is Requirement.TREES:
        return read_treebank(source, read_settings)
    if is_path(source) and os.fspath(source).endswith(".spacy"):
        return read_docbin(source, requirement, read_settings)
    if is_corpus_input(source, read_settings):
        return read_corpus_input(source, requirement, read_settings)
    if is_path(source):
        text_file = TextFile(source, requirement, read_settings, tokenization)
        if tokenization and tokenization.language not in (None, text_file.tokenizer_language):
            log.warning("warning: --lang has no effect: %s is tokenized already", source)
        return text_file
    if isinstance(source, SentenceSample):
        return source
    tokenlists: Any = [source] if isinstance(source, TokenList) else source
    return from_tokenlists(tokenlists, requirement, read_settings)
