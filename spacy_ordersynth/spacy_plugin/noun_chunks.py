"""Base noun phrases from UD relations, independent of the word order."""

from collections.abc import Iterator

from spacy.errors import Errors
from spacy.tokens import Doc, Span, Token

from ..formats.conllu.conversion import extract_doc_sentences

_NOMINAL_TAGS = ("NOUN", "PROPN", "PRON")
_MODIFIER_RELATIONS = ("amod", "clf", "compound", "det", "fixed", "flat", "goeswith", "nummod")
_NESTED_RELATIONS = ("advmod", "cc", "conj", "punct")  # As in "very old and well-known".


def _is_chunk_member(child: Token, is_direct_child: bool) -> bool:
    relation = child.dep_.partition(":")[0]
    if relation in _MODIFIER_RELATIONS:
        return True
    # "Her" is part of the chunk, but "the baker's" is a separate chunk.
    if child.dep_ == "nmod:poss":
        return child.pos_ in ("PRON", "DET") and not (child.n_lefts or child.n_rights)
    if is_direct_child:
        return relation == "punct" and not child.whitespace_ and child.text == "-"
    return relation in _NESTED_RELATIONS and child.pos_ not in _NOMINAL_TAGS


def _find_chunk_range(noun: Token) -> range:
    """Return the token range of `noun` and its contiguous modifiers."""
    members, stack = {noun.i}, [noun]
    while stack:
        head = stack.pop()
        children = [child for child in head.children if _is_chunk_member(child, head == noun)]
        members.update(child.i for child in children)
        stack += children
    start, end = noun.i, noun.i + 1
    while start - 1 in members:
        start -= 1
    while end in members:
        end += 1
    while start < noun.i and noun.doc[start].dep_ == "punct":
        start += 1
    while end - 1 > noun.i and noun.doc[end - 1].dep_ == "punct":
        end -= 1
    return range(start, end)


def noun_chunks(tokens: Doc | Span) -> Iterator[tuple[int, int, int]]:
    """Return the start, end and label of each noun chunk. Chunks do not overlap.

    Adpositions, clauses and nominal modifiers are excluded.
    """
    doc = tokens.doc
    if not doc.has_annotation("DEP") and extract_doc_sentences(doc):
        raise ValueError(Errors.E029)
    nouns = [token for token in tokens if token.pos_ in _NOMINAL_TAGS]
    covered_indices: set[int] = set()
    phrases = []
    for phrase in sorted(map(_find_chunk_range, nouns), key=len, reverse=True):
        if covered_indices.isdisjoint(phrase):
            covered_indices.update(phrase)
            phrases.append((phrase.start, phrase.stop, doc.vocab.strings.add("NP")))
    return iter(sorted(phrases))
