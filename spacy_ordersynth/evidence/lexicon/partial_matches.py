"""Matches an unlisted form by its affixes, or by its longest prefix."""

from collections.abc import Iterator
from typing import NamedTuple

from ...formats.dictionaries.definitions import convert_sense_to_gloss
from ...formats.interlinear.gloss_notation import has_lexical_gloss
from ...formats.text.characters import compute_common_prefix_length
from .index import DictionaryIndex, DictionaryReading, fold_form

_MAX_AFFIXES = 5
_MAX_AFFIX_LENGTH = 8
_MAX_WORD_LENGTH = 40
_MIN_STEM_LENGTH = 2
_MIN_MATCH_LENGTH = 3
_NEIGHBOUR_ROWS = 4  # The number of sorted rows that are compared on each side of a form.


class PartialMatch(NamedTuple):
    """The readings of the listed words that share a prefix with a form."""

    readings: list[DictionaryReading]
    shared_length: int  # The length of the shared prefix.
    remainder_length: int = 0  # The number of further characters in the listed word.


class _Segmentation(NamedTuple):
    """A word's remaining stem, with the glosses of the affixes that were stripped from it."""

    prefix_glosses: tuple[str, ...]
    stem: str
    suffix_glosses: tuple[str, ...]


def _lookup_affix_gloss(dictionary: DictionaryIndex, *spellings: str) -> str | None:
    """Return the gloss of the affix with `spellings`: "" if ambiguous, or None if unlisted.

    A form with an explicit UPOS tag is a word, even if it has a hyphen.
    """
    readings = (
        reading for form in spellings for _, reading in dictionary.find_spelling_variants(form)
    )
    senses = {reading.sense for reading in readings if not reading.has_explicit_upos}
    if not senses:
        return None
    if len(senses) > 1:
        return ""
    return convert_sense_to_gloss(senses.pop(), may_be_function_word=True)


def _strip_one_affix(
    dictionary: DictionaryIndex, segmentation: _Segmentation
) -> Iterator[_Segmentation]:
    prefixes, stem, suffixes = segmentation
    for length in range(min(_MAX_AFFIX_LENGTH, len(stem) - _MIN_STEM_LENGTH), 0, -1):
        prefix, suffix = stem[:length], stem[-length:]
        if (gloss := _lookup_affix_gloss(dictionary, "-" + suffix, "=" + suffix)) is not None:
            yield _Segmentation(prefixes, stem[:-length].rstrip("-="), (gloss, *suffixes))
        if (gloss := _lookup_affix_gloss(dictionary, prefix + "-", prefix + "=")) is not None:
            yield _Segmentation((*prefixes, gloss), stem[length:].lstrip("-="), suffixes)


def _inflect_reading(reading: DictionaryReading, segmentation: _Segmentation) -> DictionaryReading:
    """Return the stem's `reading`, with the gloss of the whole word as its sense."""
    stem_gloss = convert_sense_to_gloss(reading.sense, may_be_function_word=False)
    stem = stem_gloss.partition(",")[0] or "thing"
    gloss = "-".join(
        filter(None, [*segmentation.prefix_glosses, stem, *segmentation.suffix_glosses])
    )
    return reading._replace(lemma=reading.lemma.strip("-"), feats="", sense=gloss)


def _lookup_stem(dictionary: DictionaryIndex, stem: str) -> list[DictionaryReading]:
    """Return the readings of `stem`. A bound stem is hyphenated, and has a lexical gloss."""
    free = [reading for _, reading in dictionary.find_spelling_variants(stem)]
    hyphenated = (
        r for form in (stem + "-", "-" + stem) for _, r in dictionary.find_spelling_variants(form)
    )
    return free + [
        reading for reading in hyphenated if reading.tags and has_lexical_gloss(reading.sense)
    ]


def find_readings_by_affixes(dictionary: DictionaryIndex, form: str) -> list[DictionaryReading]:
    """Return the readings of `form` as a listed stem with the fewest listed affixes."""
    if not dictionary.has_affixes or len(form) > _MAX_WORD_LENGTH:
        return []
    segmentations = [_Segmentation((), fold_form(form), ())]
    for _ in range(_MAX_AFFIXES):
        extended = (
            candidate
            for segmentation in segmentations
            for candidate in _strip_one_affix(dictionary, segmentation)
        )
        segmentations = list(
            {segmentation.stem: segmentation for segmentation in extended}.values()
        )
        for segmentation in sorted(segmentations, key=lambda segmentation: -len(segmentation.stem)):
            if stems := _lookup_stem(dictionary, segmentation.stem):
                return list(
                    dict.fromkeys(_inflect_reading(reading, segmentation) for reading in stems)
                )
    return []


def find_longest_prefix_match(dictionary: DictionaryIndex, form: str) -> PartialMatch:
    """Return the listed words that share the longest prefix with `form`."""
    key = fold_form(form)
    insertion_index = dictionary.find_insertion_index(key)
    row_indices = range(
        max(0, insertion_index - _NEIGHBOUR_ROWS),
        min(len(dictionary.form_rows), insertion_index + _NEIGHBOUR_ROWS),
    )
    rows = [
        (compute_common_prefix_length(key, row[0]), row)
        for row in map(dictionary.get_form_row, row_indices)
    ]
    shared_length = max((length for length, _ in rows), default=0)
    if shared_length < _MIN_MATCH_LENGTH:
        return PartialMatch([], 0)
    best = sorted(
        (row for length, row in rows if length == shared_length), key=lambda row: len(row[0])
    )
    readings = [dictionary.get_reading(index) for _, _, index in best]
    return PartialMatch(readings, shared_length, len(best[0][0]) - shared_length)
