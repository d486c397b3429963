"""Defines the integer ids of UD's tags and relations, and maps legacy labels to them.

Model files store these ids, so `UPOS_TAGS` and `UD_RELATIONS` must never be reordered.
"""

import re
from functools import lru_cache

UPOS_TAGS = (
    "ADJ", "ADP", "ADV", "AUX", "CCONJ", "DET", "INTJ", "NOUN", "NUM",
    "PART", "PRON", "PROPN", "PUNCT", "SCONJ", "SYM", "VERB", "X",
)  # fmt: skip
UD_RELATIONS = (
    "acl", "advcl", "advmod", "amod", "appos", "aux", "case", "cc", "ccomp", "clf", "compound",
    "conj", "cop", "csubj", "dep", "det", "discourse", "dislocated", "expl", "fixed", "flat",
    "goeswith", "iobj", "list", "mark", "nmod", "nsubj", "nummod", "obj", "obl", "orphan",
    "parataxis", "punct", "reparandum", "root", "vocative", "xcomp",
)  # fmt: skip

FUNCTION_TAGS = ("ADP", "AUX", "CCONJ", "DET", "PART", "SCONJ")

# In UD these always point from left to right.
RIGHTWARD_RELATIONS = ("appos", "conj", "fixed", "flat", "goeswith")

# The tag that stands before and after a sentence in n-gram counts.
BOUNDARY_TAG_ID = len(UPOS_TAGS)

TAG_TO_ID = {tag: index for index, tag in enumerate(UPOS_TAGS)}
TAG_TO_ID |= {"CONJ": TAG_TO_ID["CCONJ"], "_": TAG_TO_ID["X"]}

_UD1_RELATIONS = {
    "auxpass": "aux", "csubjpass": "csubj", "dobj": "obj", "foreign": "flat", "mwe": "fixed",
    "name": "flat", "neg": "advmod", "nsubjpass": "nsubj", "remnant": "orphan",
}  # fmt: skip
RELATION_TO_ID = {relation: index for index, relation in enumerate(UD_RELATIONS)}
RELATION_TO_ID |= {old: RELATION_TO_ID[new] for old, new in _UD1_RELATIONS.items()}

# The tags of the 12-tag universal set (Petrov, Das and McDonald 2012) that UD renamed.
_UPOS_BY_TWELVE_TAG_NAME = {".": "PUNCT", "PRT": "PART"}
_PENN_TAG_PATTERN = re.compile(
    r"NNP?S?|VB[DGNPZ]?|JJ[RS]?|RB[RS]?|W?DT|IN|PRP\$?|CC|CD|TO|MD|WP\$?|WRB|EX|UH"
)


def normalize_upos(tag: str) -> str | None:
    """Return the UD spelling of a tag in any case or from the 12-tag set; None if it is neither."""
    upper = tag.strip().upper()
    upper = _UPOS_BY_TWELVE_TAG_NAME.get(upper, upper)
    return upper if upper in TAG_TO_ID else None


def is_penn_tag(tag: str) -> bool:
    """Tell whether `tag` is a common Penn Treebank tag."""
    return bool(_PENN_TAG_PATTERN.fullmatch(tag))


def get_base_relation(deprel: str) -> str:
    """Return the relation without its subtype."""
    return deprel.partition(":")[0].lower()


@lru_cache(maxsize=4096)
def get_relation_id(deprel: str) -> int:
    """Return the id of the base relation of `deprel`, or the id of `dep` if it is not in UD."""
    return RELATION_TO_ID.get(get_base_relation(deprel), RELATION_TO_ID["dep"])


def find_non_ud_relations(deprels: list[str]) -> list[str]:
    """Return the non-UD labels if they exceed 5% of `deprels`, which suggests another scheme."""
    non_ud_labels = [label for label in deprels if get_base_relation(label) not in RELATION_TO_ID]
    return sorted(set(non_ud_labels)) if len(non_ud_labels) > 0.05 * len(deprels) else []
