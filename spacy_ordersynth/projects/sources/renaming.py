"""Finds the existing drafts of a source that is new in the project, or has been renamed."""

from collections.abc import Mapping, Sequence

from ...corpus.sentence import Sentence, parse_comment_key
from ...corpus.spacing import get_sentence_characters

_MAX_SAMPLED_SENTENCES = 50
_MIN_SHARED_FRACTION = 0.5  # Of the characters of the sampled sentences.


def split_documents(sentences: Sequence[Sentence]) -> list[list[Sentence]]:
    """Split `sentences` at each `# newdoc`, since one draft may come from several sources."""
    documents: list[list[Sentence]] = []
    for sentence in sentences:
        keys = map(parse_comment_key, sentence.comments)
        if not documents or any(key.startswith("newdoc") for key in keys):
            documents.append([])
        documents[-1].append(sentence)
    return documents


def find_document_source(document: Sequence[Sentence], texts: Mapping[str, str]) -> str | None:
    """Return the name of the source that has most of `document`, or None.

    Args:
        document: Sentences of a draft that has no source.
        texts: The characters of each new source without white space, by the source's name.
    """
    step = 1 + len(document) // _MAX_SAMPLED_SENTENCES
    sample = list(map(get_sentence_characters, document[::step]))
    shared_lengths = {
        name: sum(len(characters) for characters in sample if characters in text)
        for name, text in texts.items()
    }
    best_name = max(shared_lengths, key=shared_lengths.__getitem__, default=None)
    if best_name and shared_lengths[best_name] >= _MIN_SHARED_FRACTION * sum(map(len, sample)):
        return best_name
    return None
