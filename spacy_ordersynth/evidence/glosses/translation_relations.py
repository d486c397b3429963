"""Infers which nouns are subjects or objects from the sentence's English translation.

English marks these relations by word order, so the word before a noun phrase is a sufficient cue.
"""

import re
from collections.abc import Sequence

from ...corpus.sentence import Sentence
from ...formats.interlinear.word_glosses import Gloss
from .english_lexicon import generate_lemma_candidates
from .features import get_english_translation

_TOKEN = re.compile(r"[a-z]+|[.,;:?!\"“”]")
_DETERMINERS = re.compile("an?|the|my|his|her|its|y?our|their|some|this|these|those|two")
_CLAUSE_START = re.compile('then|when|while|if|because|but|so|as|that|now|until|[.;:?!"“]')
_UNINFORMATIVE = re.compile(
    "of|in|on|at|for|with|from|by|into|to|about|under|over|near|like|behind|towards|onto|through|"
    "is|are|was|were|am|be|been|s|and|or|,|”|did|does|do|not|no|other|one"
)
_MAX_MODIFIERS = 2


def _infer_relation(tokens: Sequence[str], noun_index: int) -> str | None:
    """Return the relation of the English noun at `noun_index`, or None if it is unclear."""
    start = noun_index
    for index in range(noun_index - 1, max(-1, noun_index - 2 - _MAX_MODIFIERS), -1):
        if _DETERMINERS.fullmatch(tokens[index]):
            start = index
            break
        if _CLAUSE_START.fullmatch(tokens[index]) or _UNINFORMATIVE.fullmatch(tokens[index]):
            break
    previous = tokens[start - 1] if start else "."
    following = tokens[noun_index + 1] if noun_index + 1 < len(tokens) else "."
    if _UNINFORMATIVE.fullmatch(previous) or following == "s":
        return None
    if _CLAUSE_START.fullmatch(previous):
        return "nsubj" if following.isalpha() else None
    return "obj" if start < noun_index else None


def infer_relations_from_translation(
    tagged: Sentence, glosses: Sequence[Gloss]
) -> list[str | None]:
    """Return the relation of each noun whose gloss occurs exactly once in the translation."""
    tokens = _TOKEN.findall(get_english_translation(tagged).lower())
    indices_by_lemma: dict[str, list[int]] = {}
    for index, token in enumerate(tokens):
        for lemma in dict.fromkeys(generate_lemma_candidates(token)):
            indices_by_lemma.setdefault(lemma, []).append(index)
    relations: list[str | None] = []
    for gloss, tag in zip(glosses, tagged.upos):
        indices = (
            indices_by_lemma.get(gloss.stem, [])
            if tag in ("NOUN", "PROPN") and gloss.senses
            else []
        )
        relations.append(_infer_relation(tokens, indices[0]) if len(indices) == 1 else None)
    return relations
