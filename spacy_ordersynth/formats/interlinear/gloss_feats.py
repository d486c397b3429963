"""Derives UD features (FEATS) from the labels of a word's gloss."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ...corpus.cells import sort_feats
from .gloss_labels import FEATS_BY_LABEL
from .gloss_notation import MorphGloss
from .word_glosses import Gloss

_NOMINAL_FEATURES = "Animacy Case Definite Gender Number"
_VERBAL_FEATURES = (
    "Aspect Clusivity Evident Gender Mood Number Person Polarity Tense VerbForm Voice"
)
_PRONOMINAL_FEATURES = f"{_NOMINAL_FEATURES} Clusivity Deixis Person Poss PronType Reflex"
_FEATURES_BY_TAG = {
    "NOUN": _NOMINAL_FEATURES,
    "PROPN": _NOMINAL_FEATURES,
    "ADJ": f"{_NOMINAL_FEATURES} Degree NumType",
    "NUM": "Case Gender NumType",
    "VERB": _VERBAL_FEATURES,
    "AUX": _VERBAL_FEATURES,
    "PRON": _PRONOMINAL_FEATURES,
    "DET": _PRONOMINAL_FEATURES,
    "ADV": "Degree Deixis Polarity PronType",
    "ADP": "Case",
    "PART": "Polarity",
}
_AGREEMENT_FEATURES = ("Person", "Number", "Gender", "Clusivity")
_PERSONS = {"1", "2", "3"}
_NUMBERS = {"SG", "PL", "DU"}
_ARGUMENT_ROLES = {"A", "S", "P", "POSS"}
_ENGLISH_WORDS = {
    "i me": "Number=Sing|Person=1|PronType=Prs",
    "we us": "Number=Plur|Person=1|PronType=Prs",
    "you": "Person=2|PronType=Prs",
    "he she him her it": "Number=Sing|Person=3|PronType=Prs",
    "they them": "Number=Plur|Person=3|PronType=Prs",
    "my our your his their": "Poss=Yes|PronType=Prs",
    "this that these those here there": "PronType=Dem",
    "what who where when why how": "PronType=Int",
    "all every each": "PronType=Tot",
    "the": "Definite=Def|PronType=Art",
    "not": "Polarity=Neg",
}
FEATS_BY_ENGLISH_WORD = {
    word: feats for words, feats in _ENGLISH_WORDS.items() for word in words.split()
}
_NOUN_CLASSES = "noun classes"
_NON_FINITE = "non-finite forms"
_UNMARKED_CASES = {"ERG": "Case=Abs", "ACC": "Case=Nom"}
_MIN_MARKED_GLOSSES = 3  # The distinct glosses needed to conclude that a language marks a category.
_MAX_PERSON = 4  # A larger number in a gloss is a noun class.
# Footnotes and homonyms are numbered too, so noun classes need this many times more glosses.
_NOUN_CLASS_DISCOUNT = 5


def _parse_feats(feats: str) -> Iterator[tuple[str, str]]:
    parts = (part.partition("=") for part in feats.split("|"))
    return ((name, value) for name, _, value in parts if value)


def _group_labels_by_argument(morph: MorphGloss) -> list[list[str]]:
    """Group the labels of `morph` by the argument that they index, as in `1SG.A.3PL.P`.

    In `dog.PL.1SG.POSS`, the first number is that of the noun itself.
    """
    labels = list(morph.labels)
    starts = [index for index, label in enumerate(labels) if label in _PERSONS]
    if not starts:
        return [labels]
    # In this notation each role precedes its person.
    if starts[0] and labels[starts[0] - 1] in _ARGUMENT_ROLES:
        starts = [index - (labels[index - 1] in _ARGUMENT_ROLES) for index in starts]
    has_inherent_labels = morph.senses or not _NUMBERS.isdisjoint(labels[starts[0] :])
    bounds = [0, *starts[0 if has_inherent_labels else 1 :], len(labels)]
    return [labels[start:end] for start, end in pairwise(bounds)]


def _get_feature_layer(labels: Sequence[str], is_affix: bool, gloss: Gloss, tag: str) -> str:
    """Return the UD layer of agreement `labels`, or "" if they index the word or its subject."""
    if tag in ("VERB", "AUX"):
        if "P" in labels and {"A", "S"}.isdisjoint(labels):
            return "[obj]"
        return "[psor]" if "POSS" in labels else ""
    has_person = not _PERSONS.isdisjoint(labels)
    is_possessed = tag not in ("PRON", "DET") or ("POSS" in labels and gloss.senses)
    return "[psor]" if has_person and is_possessed and ("POSS" in labels or is_affix) else ""


def _derive_morph_features(
    morph: MorphGloss, gloss: Gloss, tag: str, has_classes: bool
) -> dict[str, str]:
    """Return the feature values that the labels of `morph`, a part of `gloss`, express."""
    allowed_features = _FEATURES_BY_TAG.get(tag, "").split()
    is_class = has_classes and _NUMBERS.isdisjoint(morph.labels)
    values: dict[str, str] = {}
    for labels in _group_labels_by_argument(morph):
        layer = _get_feature_layer(labels, not morph.senses, gloss, tag)
        for label in labels:
            if "=" in label:  # A UD feature from the gloss or from the user's label table.
                values |= _parse_feats(label)
            feats = "" if is_class and label in _PERSONS else FEATS_BY_LABEL.get(label, "")
            for name, value in _parse_feats(feats):
                if layer and name in _AGREEMENT_FEATURES and allowed_features and tag != "PART":
                    values.setdefault(name + layer, value)
                elif name in allowed_features:
                    values.setdefault(name, value)
    return values


def _derive_explicit_features(gloss: Gloss, tag: str, has_classes: bool) -> dict[str, str]:
    """Return the feature values that the labels express. In a clash, the later morph wins.

    However, an affix's person wins over a digit on the stem, which may number a sense or a stem.
    """
    values: dict[str, str] = {}
    for morph in gloss.morphs:
        morph_values = _derive_morph_features(morph, gloss, tag, has_classes)
        if morph.senses and "Person" in values:
            morph_values.pop("Person", None)
        values |= morph_values
    return values


class LabelClash(NamedTuple):
    """A feature to which the morphs of one word give different values."""

    feature: str
    values: tuple[str, ...]
    used_value: str


def find_label_clash(gloss: Gloss, marked_categories: Sequence[str] = ()) -> LabelClash | None:
    """Return the clash in person, tense or case among the morphs of `gloss`, if there is one.

    Args:
        gloss: A word's gloss.
        marked_categories: The result of `find_marked_categories` for the language.
    """
    has_classes = _NOUN_CLASSES in marked_categories
    for feature, tag in (("Person", "VERB"), ("Tense", "VERB"), ("Case", "NOUN")):
        features = (
            _derive_morph_features(morph, gloss, tag, has_classes) for morph in gloss.morphs
        )
        values = tuple(dict.fromkeys(values[feature] for values in features if feature in values))
        if len(values) > 1:
            used_value = _derive_explicit_features(gloss, tag, has_classes)[feature]
            return LabelClash(feature, values, used_value)
    return None


def _derive_implied_feats(
    values: dict[str, str], gloss: Gloss, tag: str, marked_categories: Sequence[str]
) -> str:
    """Return the FEATS that follow from `values` and from the absence of marked categories."""
    implied = []
    if tag in ("PRON", "DET", "ADV", "PART"):
        pairs = _parse_feats(FEATS_BY_ENGLISH_WORD.get(gloss.stem, ""))
        implied += [
            f"{name}={value}" for name, value in pairs if name in _FEATURES_BY_TAG[tag].split()
        ]
    if tag in ("PRON", "DET"):
        conditions = {
            "PronType=Dem": "Deixis" in values,
            "PronType=Prs": "Person" in values or "Reflex" in values,
            "PronType=Art": "Definite" in values and tag == "DET" and not gloss.senses,
            "Poss=Yes": "POSS" in gloss.labels and "Person" in values,
        }
        implied += filter(conditions.get, conditions)
    if (
        tag == "VERB"
        and _NON_FINITE in marked_categories
        and not {"Mood", "Tense"}.isdisjoint(values)
    ):
        implied.append("VerbForm=Fin")
    if tag == "NUM":
        implied.append("NumType=Card")
    if tag in ("NOUN", "PROPN", "PRON") and all(label in FEATS_BY_LABEL for label in gloss.labels):
        implied += [case for label, case in _UNMARKED_CASES.items() if label in marked_categories]
    return "|".join(implied)


@lru_cache(maxsize=1 << 16)
def derive_feats(gloss: Gloss, tag: str, marked_categories: tuple[str, ...] = ()) -> str:
    """Derive a word's FEATS from its gloss.

    Args:
        gloss: The word's gloss.
        tag: The word's UPOS tag, which restricts the features.
        marked_categories: The result of `find_marked_categories` for the language.

    Returns:
        The FEATS cell, which is `_` if there are no features.
    """
    if not gloss.morphs:
        return "_"
    values = _derive_explicit_features(gloss, tag, has_classes=_NOUN_CLASSES in marked_categories)
    for name, value in _parse_feats(_derive_implied_feats(values, gloss, tag, marked_categories)):
        values.setdefault(name, value)
    return sort_feats("|".join(f"{name}={value}" for name, value in values.items())) or "_"


def find_marked_categories(words: Iterable[tuple[Gloss, str]]) -> tuple[str, ...]:
    """Find the grammatical categories that a language's glosses mark.

    With ERG or ACC, an unmarked noun is absolutive or nominative. With non-finite forms, a verb
    with tense or mood is finite. With noun classes, a digit is not a person. The absence of PL
    implies nothing, because plural marking is often optional.

    Args:
        words: The gloss and the UPOS tag of each word.

    Returns:
        The sorted names of the categories.
    """
    counts: Counter[str] = Counter()
    for gloss, tag in set(words):
        labels = set(gloss.labels)
        counts.update(labels & {"ERG", "ACC"} if tag == "NOUN" else ())
        counts[_NON_FINITE] += not labels.isdisjoint(("INF", "PTCP", "CVB"))
        counts[_NOUN_CLASSES] += any(
            label.isdecimal() and int(label) > _MAX_PERSON for label in labels
        )
    counts[_NOUN_CLASSES] //= _NOUN_CLASS_DISCOUNT
    return tuple(sorted(name for name, count in counts.items() if count >= _MIN_MARKED_GLOSSES))


def remove_case_categories(marked_categories: tuple[str, ...]) -> tuple[str, ...]:
    """Return `marked_categories` without those that give an unmarked noun a case."""
    return tuple(name for name in marked_categories if name not in _UNMARKED_CASES)
