"""Removes from a dictionary what a saved model does not need: its senses and its entry order.

After the fit, a sense only yields FEATS, from its grammatical labels and a few function words.
Entries are often in the order in which their words first occur in a text.
"""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from graphlib import TopologicalSorter
from itertools import groupby, pairwise
from operator import itemgetter

import regex

from ...formats.dictionaries.definitions import is_grammar_term
from ...formats.interlinear.gloss_feats import FEATS_BY_ENGLISH_WORD
from ...formats.interlinear.gloss_labels import FEATS_BY_LABEL
from ...formats.interlinear.gloss_notation import parse_gloss
from .index import DictionaryIndex

_WORD_MASK = "thing"
_LABEL_MASK = "UNK"
_WORD = regex.compile(r"[\p{L}\p{M}\p{N}]+")
_FEATURE_OR_WORD = regex.compile(rf"[A-Z][A-Za-z]+[:=]\w+|{_WORD.pattern}")
# These words change how the gloss parser reads the next word.
_CONTEXT_WORDS = ("to", "go", "walk")


@lru_cache(maxsize=1 << 16)
def _mask_token(token: str) -> str:
    """Return `token` if it is grammatical, or else a placeholder that is parsed in the same way."""
    lower = token.lower()
    if lower in FEATS_BY_ENGLISH_WORD or lower in _CONTEXT_WORDS or is_grammar_term(lower):
        return token
    # After another word, an ambiguous token such as `Top` is read as a label.
    morph, *other_morphs = parse_gloss(f"{_WORD_MASK}.{token}")
    if not _WORD.fullmatch(token):
        is_feature = not other_morphs and morph.labels == (token.replace(":", "="),)
        return token if is_feature else _WORD.sub(lambda match: _mask_token(match[0]), token)
    words = [_WORD_MASK] if morph.words[1:] else []
    labels = [label if label in FEATS_BY_LABEL else _LABEL_MASK for label in morph.labels]
    if not words and _LABEL_MASK not in labels:
        return token
    return ".".join([*words, *labels])


def _mask_sense(sense: str) -> str:
    return str(_FEATURE_OR_WORD.sub(lambda match: _mask_token(match[0]), sense))


def redact_dictionary(dictionary: DictionaryIndex) -> DictionaryIndex:
    """Return a redacted `dictionary` that gives each form the same tags, lemma and FEATS."""
    rows = [dictionary.get_form_row(index) for index in range(len(dictionary.form_rows))]
    # The order of one key's readings breaks ties, so only that order is preserved.
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for _, key_rows in groupby(rows, itemgetter(0)):
        indices = sorted({index for _, _, index in key_rows})
        sorter.add(indices[0])
        for earlier, later in pairwise(indices):
            sorter.add(later, earlier)
    new_indices = {old: new for new, old in enumerate(sorter.static_order())}

    affix_indices = {index for key, _, index in rows if key != key.strip("-=")}
    affix_senses: defaultdict[str, dict[str, int]] = defaultdict(dict)
    readings = []
    for index in new_indices:
        reading = dictionary.get_reading(index)
        sense = _mask_sense(reading.sense)
        if index in affix_indices and sense:
            # An affix with two senses has no gloss, so distinct senses get distinct padding.
            sense = sense.rstrip()
            variants = affix_senses[sense]
            sense += " " * variants.setdefault(reading.sense, len(variants))
        readings.append("\t".join(reading._replace(sense=sense)))
    forms = [f"{key}\t{'' if key == form else form}\t{new_indices[i]:x}" for key, form, i in rows]
    return replace(dictionary, reading_rows=readings, form_rows=forms)
