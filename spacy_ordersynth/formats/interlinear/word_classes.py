"""Maps the part-of-speech names that linguists use, such as `vt`, to UPOS tags."""

import re
from functools import lru_cache

_CLASS_NAMES_BY_TAGS = {
    "NOUN": "n noun nom nn nns nc subs subst sust sustantivo nm nf сущ nomina",
    "PROPN": "propn npr nprop np pn nnp name prop nompr",
    "NOUN PROPN": "noun n сущ nom",
    "VERB": "vb vbd vbz vi vt vd vtr vintr vitr trans intr tv iv",
    "VERB AUX": "v verb verbe verbo гл",
    "AUX": "aux pm tam",
    "AUX VERB": "cop copula",
    "ADJ": "adj adjective adjectif a jj прил",
    "ADV": "adv adverb adverbe rb нар нареч",
    "ADP": "adp adposition p pp prep preposition post postp postposition предл посл",
    "PRON": "pers prp",
    "PRON DET": "pro pron pronoun prn pronom мест dem demonstrative poss",
    "PRON DET ADV": "interrog wh",
    "DET": "det dtm determiner art article dt",
    "DET NUM ADJ ADV": "quant qnt quantifier",
    "NUM": "num numeral number cardnum card cd числ",
    "CCONJ": "cconj coord coordconn cc",
    "SCONJ": "sconj sub subord subordconn comp",
    "CCONJ SCONJ": "conj cnj conn conjunction connective союз",
    "PART ADV AUX": "prt part ptcl particle pcl verbprt част neg",
    "INTJ": "intj interj interjection excl межд",
    "ADV INTJ": "ideo idph ideophone onom",
    "PUNCT": "punct punc",
}
_TAGS_BY_CLASS_NAME = {
    name: tuple(tags.split())
    for tags, names in _CLASS_NAMES_BY_TAGS.items()
    for name in names.split()
}
_AFFIX_CLASS_NAMES = {
    "sfx",
    "pfx",
    "suf",
    "pref",
    "suffix",
    "prefix",
    "aff",
    "infl",
    "mrph",
    "clitic",
}


def split_name_into_words(name: str) -> list[str]:
    """Return the runs of letters in `name`, in lower case."""
    return re.findall(r"[^\W\d_]+", name.lower())


@lru_cache(maxsize=4096)
def get_allowed_tags(name: str) -> tuple[str, ...]:
    """Return the UPOS tags for a word class `name` such as `vt` or `N.PROP`; empty if unknown."""
    tag_sets = [
        _TAGS_BY_CLASS_NAME[part]
        for part in split_name_into_words(name)
        if part in _TAGS_BY_CLASS_NAME
    ]
    is_proper_noun = bool(tag_sets) and "NOUN" in tag_sets[0] and ("PROPN",) in tag_sets
    return ("PROPN",) if is_proper_noun else next(iter(tag_sets), ())


def is_word_class(name: str) -> bool:
    """Return whether `name` starts with a known part of speech or affix type."""
    return any(
        part in _TAGS_BY_CLASS_NAME or part in _AFFIX_CLASS_NAMES
        for part in split_name_into_words(name)[:1]
    )
