"""Parses the gloss in a word's MISC cell into senses and labels."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from ...corpus.sentence import Sentence
from .gloss_labels import FEATS_BY_LABEL
from .gloss_notation import MorphGloss, get_misc_glosses, parse_gloss
from .utterance import is_punctuation

# For each user-defined label, the standard labels or FEATS that it expands to.
CustomLabels = tuple[tuple[str, tuple[str, ...]], ...]

_LABEL_BY_FEATURE = {feats: label for label, feats in reversed(FEATS_BY_LABEL.items())}


class Gloss(NamedTuple):
    """The parsed gloss of a word."""

    morphs: tuple[MorphGloss, ...] = ()
    senses: tuple[tuple[str, ...], ...] = ()  # The words of each sense, across all morphs.
    is_clitic: bool = False

    @property
    def labels(self) -> list[str]:
        return [label for morph in self.morphs for label in morph.labels]

    @property
    def stem(self) -> str:
        """The key that the forms of one lexeme share: the first sense, or else the labels."""
        return " ".join(self.senses[0]).lower() if self.senses else ".".join(self.labels)


def get_standard_label(label: str) -> str | None:
    """Return the tagger's label for a gloss label or UD feature, or None if there is none."""
    return label if label in FEATS_BY_LABEL else _LABEL_BY_FEATURE.get(label)


def _merge_senses(morphs: Iterable[MorphGloss]) -> list[tuple[str, ...]]:
    """Merge the senses of `morphs`. In `to-do,make`, the hyphen joins the words of one sense."""
    senses: list[tuple[str, ...]] = [()]
    for morph in morphs:
        senses[-1] += morph.words
        senses += morph.senses[1:]
    return [sense for sense in senses if sense]


def _expand_custom_labels(
    morph: MorphGloss, expansions: Mapping[str, tuple[str, ...]]
) -> MorphGloss:
    labels = (expanded for label in morph.labels for expanded in expansions.get(label, (label,)))
    return morph._replace(labels=tuple(labels))


@lru_cache(maxsize=1 << 16)
def parse_misc_gloss(misc: str, custom_labels: CustomLabels = ()) -> Gloss:
    """Parse the gloss in a MISC cell.

    Args:
        misc: The cell.
        custom_labels: The user's labels, with their expansions.

    Returns:
        The gloss, whose `morphs` are empty if the cell has none.
    """
    expansions = dict(custom_labels)
    raw_glosses = get_misc_glosses(misc)
    parsed = [parse_gloss(gloss, frozenset(expansions)) for gloss in raw_glosses]
    parsed = [morphs for morphs in parsed if any(map(any, morphs))]
    if not parsed:
        return Gloss()
    senses = dict.fromkeys(sense for morphs in parsed for sense in _merge_senses(morphs))
    is_clitic = raw_glosses[0].startswith("=") or raw_glosses[0].endswith("=")
    return Gloss(
        tuple(_expand_custom_labels(morph, expansions) for morph in parsed[0]),
        tuple(senses),
        is_clitic,
    )


def compute_glossed_fraction(sentences: Iterable[Sentence]) -> float:
    """Return the fraction of the words of `sentences`, excluding punctuation, that have a gloss."""
    cells = [
        misc
        for sentence in sentences
        for form, misc in zip(sentence.forms, sentence.misc)
        if not is_punctuation(form)
    ]
    return sum(bool(parse_misc_gloss(cell).morphs) for cell in cells) / max(1, len(cells))
