"""Reads the tokens of a Doc as the words of sentences.

A Doc must preserve its text, so a contraction such as *del* is one token with several words.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from spacy.tokens import Doc

from ..core.normalization import normalize_text
from ..corpus.sentence import Sentence
from ..formats.conllu.conversion import extract_doc_sentences
from . import user_data

WORD_COLUMNS = ("lemmas", "upos", "xpos", "feats", "deprels")


class DocSentence(NamedTuple):
    """The words of one sentence of a Doc, with their token indices and character offsets."""

    sentence: Sentence
    token_indices: list[int]  # [word] The words of a contraction share one index.
    char_offsets: list[int]  # [word] The start offset of the word's token.

    def group_words_by_token(self) -> dict[int, list[int]]:
        """Return the word indices of each token, by token index."""
        groups: dict[int, list[int]] = {}
        for word_index, token_index in enumerate(self.token_indices):
            groups.setdefault(token_index, []).append(word_index)
        return groups


def _expand_contractions(doc_sentence: DocSentence, words: Sequence[Sequence[str]]) -> DocSentence:
    """Replace each token by its `words`. The words of a contraction get no annotation."""
    source_indices = [index for index, token_words in enumerate(words) for _ in token_words]

    def expand_column(name: str) -> Any:
        column = getattr(doc_sentence.sentence, name)
        return ["_" if len(words[index]) > 1 else column[index] for index in source_indices]

    sentence = Sentence.from_words([word for token_words in words for word in token_words])
    sentence = replace(sentence, **{name: expand_column(name) for name in WORD_COLUMNS})
    token_indices = [doc_sentence.token_indices[index] for index in source_indices]
    char_offsets = [doc_sentence.char_offsets[index] for index in source_indices]
    return DocSentence(sentence, token_indices, char_offsets)


def _find_recorded_words(doc: Doc, doc_sentence: DocSentence) -> list[Sequence[str]]:
    """Return the words that the tokenizer recorded for each token, or [] if it recorded none."""
    multiwords = user_data.get_token_values(doc, user_data.MULTIWORD, doc_sentence.char_offsets)
    if not any(multiwords):
        return []
    return [
        multiword["forms"] if multiword and multiword["text"] == form else (form,)
        for multiword, form in zip(multiwords, doc_sentence.sentence.forms)
    ]


def read_token_sentences(doc: Doc) -> list[DocSentence]:
    """Return a Doc's sentences with a word for each token."""
    offsets = doc.to_array("IDX").tolist()
    return [
        DocSentence(sentence, token_indices, [offsets[index] for index in token_indices])
        for token_indices, sentence in extract_doc_sentences(doc)
    ]


def _normalize_forms(doc_sentence: DocSentence) -> DocSentence:
    joined_forms = " ".join(doc_sentence.sentence.forms)
    if normalize_text(joined_forms) == joined_forms:
        return doc_sentence
    forms = [normalize_text(form) or form for form in doc_sentence.sentence.forms]
    return doc_sentence._replace(sentence=replace(doc_sentence.sentence, forms=forms))


def read_word_sentences(doc: Doc, tokenizer: Any = None) -> list[DocSentence]:
    """Return the sentences of `doc` with contractions expanded, as a file reader would.

    Args:
        doc: The Doc to read.
        tokenizer: An ordersynth tokenizer, which finds the contractions if `doc` was created by
            another tokenizer.
    """
    sentences = read_token_sentences(doc)
    should_expand = (
        tokenizer
        and tokenizer.has_contractions
        and not user_data.get_token_data(doc, user_data.IS_SPLIT, 0)
    )
    if should_expand:
        tokenizer.prepare_batch(
            form for doc_sentence in sentences for form in doc_sentence.sentence.forms
        )
    results = []
    for doc_sentence in sentences:
        if should_expand:
            words = list(map(tokenizer.expand_contraction, doc_sentence.sentence.forms))
        else:
            words = _find_recorded_words(doc, doc_sentence)
        has_contraction = sum(map(len, words)) > len(words)
        if has_contraction:
            doc_sentence = _expand_contractions(doc_sentence, words)
        results.append(_normalize_forms(doc_sentence))
    return results
