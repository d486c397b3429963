"""Defines the jobs `parser parse` and `tagger tag`."""

from collections.abc import Iterable

from ..baselines.linear_parser import SupportsParse, annotate_in_batches, parse_stream
from ..core.text_io import PathLike
from ..corpus.comments import add_missing_metadata
from ..corpus.draft_record.record import remove_checksum
from ..corpus.sentence import Sentence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, filter_paths, open_sentences
from ..formats.text.running_text import TokenizationOptions
from .inputs.models import TaggerProtocol, resolve_parser, resolve_tagger
from .results.stream import SentenceStream


def parse(
    text: SentenceInput,
    parser: SupportsParse | PathLike,
    *,
    tagger: TaggerProtocol | PathLike | None = None,
    lang: str | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> SentenceStream:
    """Parse a text.

    Args:
        text: A file in any supported layout, or `TokenList`s.
        parser: A parser, or its path.
        tagger: A tagger, or its path. With a tagger, the text needs no tags.
        lang: The code of the spaCy language whose rules tokenize raw text.
        reading: The options for reading input files.

    Returns:
        A stream of the sentences with new trees.

    Raises:
        InputError: A model cannot be loaded, or the text is malformed or lacks required tags.
    """
    loaded_parser = resolve_parser(parser)
    if tagger:
        sentences: Iterable[Sentence] = annotate_in_batches(
            resolve_tagger(tagger).tag,
            open_sentences(text, Requirement.WORDS, reading, TokenizationOptions(lang)),
        )
    else:
        sentences = open_sentences(text, Requirement.TAGS, reading, TokenizationOptions(lang))
    parsed = add_missing_metadata(parse_stream(loaded_parser, map(remove_checksum, sentences)))
    return SentenceStream(parsed, filter_paths(text, parser, tagger, reading.tag_map))


def tag(
    text: SentenceInput,
    tagger: TaggerProtocol | PathLike,
    *,
    lang: str | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> SentenceStream:
    """Predict the UPOS tags of a text.

    Args:
        text: A file in any supported layout, or `TokenList`s.
        tagger: A tagger, or its path.
        lang: The code of the spaCy language whose rules tokenize raw text.
        reading: The options for reading input files.

    Returns:
        A stream of the sentences with new tags and no trees.

    Raises:
        InputError: The tagger cannot be loaded, or the text is malformed.
    """
    unparsed = (
        remove_checksum(sentence).without_tree()
        for sentence in open_sentences(text, Requirement.WORDS, reading, TokenizationOptions(lang))
    )
    tagged = add_missing_metadata(annotate_in_batches(resolve_tagger(tagger).tag, unparsed))
    return SentenceStream(tagged, filter_paths(text, tagger, reading.tag_map))
