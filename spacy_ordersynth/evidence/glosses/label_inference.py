"""Infers gloss labels from their usage in a text, such as labels in lower case."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import filterfalse

from ...corpus.sentence import Sentence
from ...formats.interlinear.gloss_feats import find_label_clash
from ...formats.interlinear.gloss_notation import (
    get_misc_glosses,
    has_lexical_gloss,
    split_at_morph_boundaries,
)
from ...formats.interlinear.word_glosses import CustomLabels, Gloss, parse_misc_gloss

_MAX_LABEL_LENGTH = 7
_MIN_HOST_STEMS = 5
_NUMBERED_LABEL = re.compile(r"\b([A-Z]{1,2})[123]\b")
_INACCOMPLI = re.compile(r"\bINACC?\b", re.IGNORECASE)


def _find_lowercase_labels(glosses: Sequence[Gloss], is_english: Callable[[str], bool]) -> set[str]:
    """Return the lowercase gloss words that are labels, as they only occur next to a stem."""
    words = {word for gloss in glosses for sense in gloss.senses for word in sense}
    are_english = 2 * sum(map(is_english, words)) > len(words)
    are_non_latin = 2 * sum(not any(map(str.isascii, word)) for word in words) > len(words)

    def could_be_label(word: str) -> bool:
        is_short = word.isascii() and word.islower() and len(word) <= _MAX_LABEL_LENGTH
        return is_short and (are_non_latin or not (are_english and is_english(word)))

    stems_by_label: dict[str, set[str]] = defaultdict(set)
    stems: set[str] = set()
    for gloss in glosses:
        words_by_morph = [morph.words for morph in gloss.morphs if morph.words]
        for index, morph_words in enumerate(words_by_morph):
            others = {
                word
                for other in words_by_morph[:index] + words_by_morph[index + 1 :]
                for word in other
            }
            if are_english or are_non_latin:
                others = set(filterfalse(could_be_label, others))
            if others and all(map(could_be_label, morph_words)):
                for word in morph_words:
                    stems_by_label[word] |= others
            else:
                stems.update(morph_words)
    min_stems = 1 if are_english or are_non_latin else _MIN_HOST_STEMS
    return {word for word, hosts in stems_by_label.items() if len(hosts) >= min_stems} - stems


def _find_stem_class_labels(cells: Iterable[str], custom_labels: CustomLabels) -> set[str]:
    """Return the labels that look like a role and a person, but number the stems of a verb.

    `S1` is such a label if it occurs only on stems and clashes with an affix, as in `3PL-see.S1`.
    The same then holds for `S2` and `S3`.
    """
    clashing_prefixes, affix_prefixes = set(), set()
    for cell in cells:
        for gloss in get_misc_glosses(cell)[:1]:
            for morph_gloss in split_at_morph_boundaries(gloss):
                prefixes = _NUMBERED_LABEL.findall(morph_gloss.upper())
                if not (prefixes and has_lexical_gloss(morph_gloss)):
                    affix_prefixes.update(prefixes)
                    continue
                clash = find_label_clash(parse_misc_gloss(cell, custom_labels))
                if clash and clash.feature == "Person":
                    clashing_prefixes.update(prefixes)
    return {prefix + digit for prefix in clashing_prefixes - affix_prefixes for digit in "123"}


def infer_implicit_labels(
    sentences: Iterable[Sentence], custom_labels: CustomLabels, is_english: Callable[[str], bool]
) -> CustomLabels:
    """Return `custom_labels` and the labels that the usage in `sentences` implies.

    Args:
        sentences: The glossed sentences.
        custom_labels: The user's labels, which take precedence.
        is_english: Returns whether a word is English.
    """
    cells = dict.fromkeys(cell for sentence in sentences for cell in sentence.misc)
    glosses = list(dict.fromkeys(parse_misc_gloss(cell, custom_labels) for cell in cells))
    labels = set(map(str.upper, _find_lowercase_labels(glosses, is_english)))
    labels |= _find_stem_class_labels(cells, custom_labels)
    inferred = {label: (label,) for label in sorted(labels)}
    if any(_INACCOMPLI.search(gloss) for cell in cells for gloss in get_misc_glosses(cell)):
        inferred["ACC"] = ("PFV",)  # With French `inaccompli`, ACC means `accompli`.
    return tuple((inferred | dict(custom_labels)).items())
