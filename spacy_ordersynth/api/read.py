"""Defines the job `read`."""

from ..corpus.sampling import sample_sentences
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, filter_paths, open_sentences
from .results.stream import SentenceStream


def read(
    source: SentenceInput,
    *,
    trees: bool = True,
    words: int | None = None,
    seed: int = 0,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> SentenceStream:
    """Read sentences as the commands do.

    Args:
        source: A path, or `TokenList`s.
        trees: Whether `source` is a treebank. If false, it is tagged text in any layout.
        words: The approximate size of a uniform sample, which stays in input order. By default,
            every sentence is read.
        seed: The random seed of the sample.
        reading: The options for reading input files.

    Returns:
        A stream of the sentences.

    Raises:
        InputError: `source` is malformed. This error can occur as the stream is consumed.
    """
    sentences = open_sentences(source, Requirement.TREES if trees else Requirement.TAGS, reading)
    if words is not None:
        sentences = sample_sentences(sentences, words, seed)
    return SentenceStream(sentences, filter_paths(source, reading.tag_map))
