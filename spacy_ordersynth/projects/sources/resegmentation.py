"""Gives one version of a passage the sentence boundaries of another version."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import accumulate

from ...corpus.comments import get_sent_id
from ...corpus.sentence import FORM, Sentence, parse_token_range
from ...corpus.spacing import get_sentence_characters
from ...operations.sentences import join_sentences, split_sentence
from ..merging.cell_merge import IncompatibleWordsError


def find_token_starts(sentences: Sequence[Sentence]) -> dict[int, int]:
    """Map the character offset of each token to the index of its first word, in the passage."""
    starts = {}
    offset = word_offset = 0
    for sentence in sentences:
        token_forms = dict(enumerate(sentence.forms))
        for row in sentence.multiword_tokens:
            first_id, last_id = parse_token_range(row)
            token_forms[first_id - 1] = row[FORM]
            for word_index in range(first_id, last_id):
                del token_forms[word_index]
        for word_index, form in token_forms.items():
            starts[offset] = word_offset + word_index
            offset += len("".join(form.split()))
        word_offset += len(sentence)
    return starts


def _project_offset(
    offset: int, opcodes: Sequence[tuple[str, int, int, int, int]]
) -> tuple[int, int]:
    """Return the range of new offsets that correspond to `offset`. An adjacent edit widens it."""
    offsets: list[int] = []
    for tag, start, end, new_start, new_end in opcodes:
        if start <= offset <= end:
            offsets += [new_start + offset - start] if tag == "equal" else [new_start, new_end]
    return min(offsets), max(offsets)


def _get_boundaries(sentences: Sequence[Sentence]) -> list[int]:
    """Return the index in the passage of the first word of each sentence but the first."""
    return list(accumulate(map(len, sentences[:-1])))


def _project_boundaries(sentences: Sequence[Sentence], template: Sequence[Sentence]) -> list[int]:
    """Return the word indices in `sentences` that correspond to the boundaries of `template`."""
    if len(template) == 1:
        return []
    template_texts = list(map(get_sentence_characters, template))
    text = "".join(map(get_sentence_characters, sentences))
    opcodes = SequenceMatcher(None, "".join(template_texts), text, autojunk=False).get_opcodes()
    token_starts = find_token_starts(sentences)
    existing_boundaries = _get_boundaries(sentences)
    boundaries = []
    for offset in accumulate(map(len, template_texts[:-1])):
        low, high = _project_offset(offset, opcodes)
        ranks = {
            word_index: (
                max(low - start, start - high, 0),
                word_index not in existing_boundaries,
                -start,
            )
            for start, word_index in token_starts.items()
        }
        boundaries.append(min(ranks, key=ranks.__getitem__))
    return boundaries


def has_same_boundaries(sentences: Sequence[Sentence], template: Sequence[Sentence]) -> bool:
    """Tell whether two versions of a passage are divided into the same sentences."""
    if len(sentences) != len(template):
        return False
    return _project_boundaries(sentences, template) == _get_boundaries(sentences)


def copy_boundaries(sentences: Sequence[Sentence], template: Sequence[Sentence]) -> list[Sentence]:
    """Split and join `sentences` as the workbench would, to get the boundaries of `template`.

    Args:
        sentences: A passage, with a head or `MISSING_HEAD` for each word, and with provenance.
        template: Another version of the passage, whose words may differ.

    Returns:
        One sentence for each of `template`. The cells that complete its tree are marked predicted.

    Raises:
        IncompatibleWordsError: A sentence of `template` corresponds to no word of `sentences`.
        InputError: A sentence cannot be split or joined, because it has an enhanced graph.
    """
    starts = [0, *_project_boundaries(sentences, template)]
    if starts != sorted(set(starts)):
        raise IncompatibleWordsError
    results: list[Sentence] = []
    word_offset = 0
    for sentence in sentences:
        parts = [sentence]
        for start in reversed(starts):
            if word_offset < start < word_offset + len(sentence):
                sent_id = get_sent_id(template[starts.index(start)])
                parts[:1] = split_sentence(parts[0], start - word_offset, sent_id)
        if word_offset not in starts:
            parts[0] = join_sentences(results.pop(), parts[0])
        results += parts
        word_offset += len(sentence)
    return results
