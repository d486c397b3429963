"""Derives a word's tags, gloss, lemma and FEATS from its readings."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ...corpus.forest import FloatArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import TAG_TO_ID, UPOS_TAGS
from ...formats.dictionaries.definitions import convert_sense_to_gloss
from ...formats.interlinear.gloss_feats import derive_feats
from ...formats.interlinear.utterance import is_punctuation
from ...formats.interlinear.word_glosses import parse_misc_gloss
from ...formats.text.characters import compute_common_prefix_length, to_lowercase
from .index import DictionaryIndex, DictionaryReading, fold_form
from .partial_matches import find_longest_prefix_match, find_readings_by_affixes

WordTypeKey = tuple[str, bool]  # A form, and whether its capital may be sentence-initial.

_SECONDARY_TAG_WEIGHT = 0.3  # The first tag that a part of speech allows has weight 1.
_CONTENT_TAGS = ("NOUN", "PROPN", "ADJ", "NUM", "INTJ")
_INFINITIVE = re.compile(r"(?<![^,])to[._](?=\w)")
_MIN_STEM_LENGTH = 4
_MAX_SUFFIX_LENGTH = 3
# Dictionaries and treebanks often disagree about the tags within each of these groups.
_SIMILAR_TAG_GROUPS = (
    "VERB AUX",
    "PRON DET ADJ NUM",
    "ADV PART ADP SCONJ CCONJ INTJ",
    "NOUN PROPN",
)


def get_word_type_keys(sentence: Sentence) -> list[WordTypeKey]:
    """Return the `WordTypeKey` of each word of `sentence`."""
    is_initial = [True, *map(is_punctuation, sentence.forms)]
    return [
        (form, may_start and form[:1].isupper())
        for form, may_start in zip(sentence.forms, is_initial)
    ]


@lru_cache(maxsize=1024)
def compute_tag_weights(tags: str) -> FloatArray:
    """Return the weights [tag] for the space-separated `tags`. The highest weight is 1."""
    weights = np.zeros(len(UPOS_TAGS))
    for rank, tag in enumerate(tags.split()):
        weights[TAG_TO_ID[tag]] = _SECONDARY_TAG_WEIGHT if rank else 1.0
    return weights


def compute_reading_tag_probs(readings: Iterable[DictionaryReading]) -> FloatArray:
    """Return probabilities [tag] from the tags of `readings`, or zeros if they have none."""
    rows = [compute_tag_weights(tags) for tags in {"", *(reading.tags for reading in readings)}]
    weights = np.max(rows, axis=0)
    return weights / (weights.sum() or 1.0)


@lru_cache(maxsize=1 << 16)
def format_gloss_cell(reading: DictionaryReading) -> str:
    """Return the sense of `reading` as a MISC cell."""
    gloss = convert_sense_to_gloss(reading.sense, not reading.tags.startswith(_CONTENT_TAGS))
    if reading.tags.startswith("VERB"):  # The gloss tagger is more accurate without `to`.
        gloss = _INFINITIVE.sub("", gloss)
    return f"Gloss={gloss}" if gloss else "_"


def find_readings(dictionary: DictionaryIndex, form: str) -> list[DictionaryReading]:
    """Return the readings of `form` as listed, or else as a clitic, or else as an affixed stem."""
    as_clitic = ("=" + form, form + "=") if dictionary.has_affixes else ()
    for spelling in dict.fromkeys([form, form.strip("-="), *as_clitic]):
        if spelling and (readings := dictionary.lookup_form(spelling)[0]):
            return readings
    return find_readings_by_affixes(dictionary, form)


def _filter_by_tag(readings: Sequence[DictionaryReading], tag: str) -> list[DictionaryReading]:
    """Return the `readings` that allow `tag`, or else those with a similar tag or no tag."""
    exact = [reading for reading in readings if tag in reading.tags.split()]
    similar = {
        other for group in _SIMILAR_TAG_GROUPS if tag in group.split() for other in group.split()
    }
    if tag == "PROPN":
        similar.discard("NOUN")
    return exact or [r for r in readings if not r.tags or not similar.isdisjoint(r.tags.split())]


def lookup_lemma(dictionary: DictionaryIndex, form: str, tag: str) -> str | None:
    """Return the lemma most similar to `form` among its readings that fit `tag`, or None."""
    lemmas = [r.lemma for r in _filter_by_tag(find_readings(dictionary, form), tag) if r.lemma]
    key = fold_form(form)

    def score_lemma(lemma: str) -> tuple[bool, bool, int]:
        has_right_case = lemma[0].isupper() == (tag == "PROPN")
        return (
            has_right_case,
            fold_form(lemma) == key,
            compute_common_prefix_length(key, fold_form(lemma)),
        )

    best = max(lemmas, key=score_lemma, default=None)
    return best and (best.strip("-=") or best)


def guess_lemma(dictionary: DictionaryIndex, form: str, tag: str) -> str:
    """Return the lemma of a listed form with the same stem, or else `form` itself."""
    if tag in ("NOUN", "VERB", "ADJ"):
        readings, shared_length, remainder_length = find_longest_prefix_match(dictionary, form)
        suffix_length = max(len(fold_form(form)) - shared_length, remainder_length)
        lemmas = [r.lemma for r in readings if r.lemma and tag in r.tags.split()]
        if lemmas and shared_length >= _MIN_STEM_LENGTH and suffix_length <= _MAX_SUFFIX_LENGTH:
            return lemmas[0]
    return form if tag in ("PROPN", "X", "SYM") else to_lowercase(form)


def lookup_feats(dictionary: DictionaryIndex, form: str, tag: str) -> str | None:
    """Return the features shared by all readings of `form` that fit `tag`, or None."""
    readings = _filter_by_tag(find_readings(dictionary, form), tag)
    cells = [reading.feats for reading in readings if reading.feats]
    if not cells:
        # The gloss of a headword does not apply to its inflected forms.
        applicable = (r for r in readings if "-" in r.sense or r.is_headword(form))
        cells = [derive_feats(parse_misc_gloss(format_gloss_cell(r)), tag) for r in applicable]
    features = [cell.split("|") for cell in cells if cell != "_"]
    first = features[0] if features else ()
    return (
        "|".join(feature for feature in first if all(feature in others for others in features))
        or None
    )
