"""Finds the stem of a word, which gives the word its lemma and its part of speech.

The file's morph types decide. A file states them by name, as FLEx does, or by a boundary mark on a
separate morph, as in Toolbox's `em -su`. Only a word without types is decided by its glosses.
"""

from collections.abc import Sequence

from .gloss_labels import FEATS_BY_LABEL
from .gloss_notation import has_lexical_gloss, parse_gloss
from .utterance import BOUNDARY_MARKS, NULL_FORMS, Morph, Utterance

# FLEx's names for the morph types.
STEM_TYPES = frozenset(
    {"stem", "root", "bound stem", "bound root", "particle", "phrase", "discontiguous phrase"}
)
STEM_INTERNAL_TYPES = frozenset({"infix", "infixing interfix", "simulfix", "suprafix"})
_TEMPLATE_BY_TYPE = {
    "prefix": "{}-", "suffix": "-{}", "proclitic": "{}=", "enclitic": "={}",
    "prefixing interfix": "{}-", "suffixing interfix": "-{}",
}  # fmt: skip
_BOUND_TYPES = STEM_INTERNAL_TYPES | {*_TEMPLATE_BY_TYPE, "affix", "circumfix", "clitic"}
MORPH_TYPES = STEM_TYPES | _BOUND_TYPES
_TYPE_BY_ABBREVIATION = {
    "pfx": "prefix", "pref": "prefix", "sfx": "suffix", "suf": "suffix", "suff": "suffix",
    "ifx": "infix", "aff": "affix", "afx": "affix",
}  # fmt: skip

_PERSON_LABELS = frozenset("123")
_INFLECTIONAL_FEATURES = ("Case=", "Number=", "Gender=", "Animacy=", "Clusivity=")
# The labels that a pronoun's affixes have, as in `3PL-GEN` and `1SG-FOC`.
_PRONOUN_AFFIX_LABELS = frozenset(
    label for label, feats in FEATS_BY_LABEL.items() if feats.startswith(_INFLECTIONAL_FEATURES)
) | {"OBL", "DIR", "ASSOC", "POSS", "TOP", "FOC", "EMPH", "ADD", "RESTR", "CONTR", "DIM", "HON"}
# If a larger fraction of words contradict them, a file's hyphens do not identify its suffixes.
_MAX_CONTRADICTED_FRACTION = 0.1


def infer_morph_type(form: str, pos: str = "", declared_type: str = "") -> str:
    """Return the type of a morph that the file writes apart from its word's other morphs.

    Args:
        form: The morph, with any boundary marks.
        pos: Its part of speech, which may be a type such as `sfx`.
        declared_type: The type that the file gives it, if any.

    Returns:
        One of `MORPH_TYPES`, or the empty string if the file does not indicate a type.
    """
    if declared_type.lower() in MORPH_TYPES:
        return declared_type.lower()
    if form.strip(BOUNDARY_MARKS) and form != form.strip(BOUNDARY_MARKS):
        if form[0] in BOUNDARY_MARKS and form[-1] in BOUNDARY_MARKS:
            return "affix"
        return {"-": "suffix", "~": "suffix", "=": "enclitic"}.get(form[0]) or (
            "proclitic" if form[-1] == "=" else "prefix"
        )
    name = pos.strip(BOUNDARY_MARKS).lower()
    return _TYPE_BY_ABBREVIATION.get(name) or (name if name in _BOUND_TYPES else "")


def add_morph_type_marks(form: str, morph_type: str, is_first: bool = False) -> str:
    """Return `form` with the boundary marks of `morph_type`. A bound stem loses FLEx's `*`."""
    if morph_type == "clitic":
        morph_type = "proclitic" if is_first else "enclitic"
    unstarred = form.replace("*", "")
    # FLEx writes these types with the marks of clitics and reduplication.
    if morph_type in STEM_INTERNAL_TYPES:
        return f"-{unstarred.strip(BOUNDARY_MARKS)}-"
    if unstarred != unstarred.strip(BOUNDARY_MARKS):
        return unstarred
    return _TEMPLATE_BY_TYPE.get(morph_type, "{}").format(unstarred)


def _rank_labels(labels: Sequence[str]) -> int:
    """Rank a gloss as a stem: `GEN` is below `3PL`, which is below `COP` and `DEM`."""
    if not _PERSON_LABELS.isdisjoint(labels):
        return 1
    return 0 if labels and _PRONOUN_AFFIX_LABELS.issuperset(labels) else 2


def find_stem(morphs: Sequence[Morph], custom_labels: frozenset[str] = frozenset()) -> Morph:
    """Return the stem among `morphs`, or the first of several.

    Args:
        morphs: The morphs of one word. There must be at least one.
        custom_labels: Upper-case labels that the user has defined.
    """

    def rank_morph(morph: Morph) -> tuple[int, ...]:
        parts = parse_gloss(morph.gloss, custom_labels)
        return (
            (morph.morph_type in STEM_TYPES) - (morph.morph_type in _BOUND_TYPES),
            morph.form.strip(BOUNDARY_MARKS) not in NULL_FORMS,
            any(part.senses for part in parts),
            _rank_labels([label for part in parts for label in part.labels]),
            all(cell == cell.strip(BOUNDARY_MARKS) for cell in (morph.form, morph.pos)),
        )

    return max(morphs, key=rank_morph)


def get_morph_types(morphs: Sequence[Morph]) -> list[str]:
    """Return the type of each of `morphs`. The only untyped morph among affixes is the stem."""
    types = [morph.morph_type for morph in morphs]
    if types.count("") == 1 and len(types) > 1 and STEM_TYPES.isdisjoint(types):
        types[types.index("")] = "stem"
    return types


def clear_unreliable_suffix_types(utterances: Sequence[Utterance]) -> None:
    """Clear the type `suffix` if the file hyphenates every morph but the first, even a stem.

    Such a file has no prefixes, and has many words like `ni -soma`, glossed `1SG -read`.
    """
    words = {word for utterance in utterances for word in utterance.words if word.morphs[1:]}
    types = {morph.morph_type for word in words for morph in word.morphs}
    if not types <= {"", "suffix", "enclitic"}:
        return
    contradicted_count = sum(
        not has_lexical_gloss(word.morphs[0].gloss)
        and any(
            morph.morph_type == "suffix" and has_lexical_gloss(morph.gloss) for morph in word.morphs
        )
        for word in words
    )
    if contradicted_count <= _MAX_CONTRADICTED_FRACTION * len(words):
        return
    for utterance in utterances:
        utterance.words = [
            word._replace(morphs=tuple(morph._replace(morph_type="") for morph in word.morphs))
            for word in utterance.words
        ]
