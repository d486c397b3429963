"""Predicts the tags of dictionary readings by passing their senses to the gloss tagger."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...corpus.forest import FloatArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import UPOS_TAGS
from ...formats.interlinear.word_glosses import parse_misc_gloss
from .index import DictionaryReading
from .lookup import compute_tag_weights, format_gloss_cell
lazy from ..glosses.english_lexicon import EnglishLexicon
lazy from ..glosses.features import GlossFeaturizer
lazy from ..glosses.gloss_statistics import GlossStatistics, hash_keys
lazy from ..glosses.network import CONTEXT_RADIUS, GlossTagger

_MAX_READINGS = 12
_DISALLOWED_TAG_WEIGHT = 0.05
_MIN_TAG_PROB = 0.03
_FUNCTION_TAGS = ("ADP", "AUX", "CCONJ", "DET", "PART", "PRON", "SCONJ")
# Pseudo-counts that are added to the corpus count of a reading's English word.
_BASE_COUNT = 3
_FUNCTION_WORD_COUNT = 100
_LABEL_COUNT = 200
_COUNT_EXPONENT = 0.4
_INFLECTED_FORM_WEIGHT = 0.3  # The weight of a reading as a form of another headword.


def _predict_gloss_tag_probs(
    tagger: GlossTagger,
    sample: Sequence[Sentence],
    readings: Mapping[str, Sequence[DictionaryReading]],
) -> dict[tuple[str, DictionaryReading], FloatArray]:
    """Return the probabilities [tag] of each reading's gloss, at its form's first occurrence."""
    cells = {
        form: {r: cell for r in form_readings if (cell := format_gloss_cell(r)) != "_"}
        for form, form_readings in readings.items()
    }
    first_cell = {form: next(iter(form_cells.values()), "_") for form, form_cells in cells.items()}
    glossed = [replace(s, misc=[first_cell[form] for form in s.forms]) for s in sample]
    statistics = GlossStatistics.from_sentences(glossed, tagger.lexicon)
    stem_counts: Counter[str] = Counter()
    for form, count in Counter(form for s in sample for form in s.forms).items():
        stem_counts.update({parse_misc_gloss(cell).stem: count for cell in cells[form].values()})
    statistics = replace(statistics, stem_counts=hash_keys(stem_counts))

    windows = []
    node_by_reading = {}
    node_count = 0
    for sentence in glossed:
        for word_index, form in enumerate(sentence.forms):
            span = slice(max(0, word_index - CONTEXT_RADIUS), word_index + CONTEXT_RADIUS + 1)
            for reading, cell in cells.pop(form, {}).items():
                misc = list(sentence.misc[span])
                misc[word_index - span.start] = cell
                windows.append(replace(Sentence.from_words(sentence.forms[span]), misc=misc))
                node_by_reading[form, reading] = node_count + 1 + word_index - span.start
                node_count += 1 + len(misc)
    if not windows:
        return {}
    inputs = GlossFeaturizer(tagger.lexicon, statistics).build_inputs(
        windows, tagger.feature_indices
    )
    probs, _ = tagger.network.predict(inputs)
    return dict(zip(node_by_reading, probs[list(node_by_reading.values())].astype(np.float64)))


def _estimate_sense_frequency(reading: DictionaryReading, english: EnglishLexicon) -> float:
    """Return a prior weight for `reading`. A sense that is frequent in English is more likely."""
    gloss = parse_misc_gloss(format_gloss_cell(reading))
    count = _BASE_COUNT
    if reading.tags.startswith(_FUNCTION_TAGS):
        count += _FUNCTION_WORD_COUNT
    if not gloss.senses:
        if gloss.labels:
            count += _LABEL_COUNT
        return float(count) ** _COUNT_EXPONENT
    rows = map(english.find_row, gloss.senses[0])
    tag_counts = min((english.rows[row, : len(UPOS_TAGS)] * (row >= 0) for row in rows), key=np.sum)
    allowed = compute_tag_weights(reading.tags) > 0
    return float(count + tag_counts @ np.where(allowed, 1.0, 0.1)) ** _COUNT_EXPONENT


def compute_dictionary_tag_probs(
    tagger: GlossTagger | None,
    sample: Sequence[Sentence],
    readings: Mapping[str, Sequence[DictionaryReading]],
) -> dict[str, FloatArray]:
    """Return each form's probabilities [tag] from all its readings, or zeros if it has none.

    Args:
        tagger: The gloss tagger, or None to ignore the senses.
        sample: The sentences that give each form a context.
        readings: The readings of each form in `sample`.
    """
    top_readings = {
        form: sorted(form_readings, key=lambda r: not r.is_headword(form))[:_MAX_READINGS]
        for form, form_readings in readings.items()
    }
    gloss_probs = _predict_gloss_tag_probs(tagger, sample, top_readings) if tagger else {}
    probs = {}
    for form, form_readings in top_readings.items():
        total = np.zeros(len(UPOS_TAGS))
        lemma_count = len({reading.lemma for reading in readings[form]})
        for reading in form_readings:
            weights = compute_tag_weights(reading.tags)
            if not reading.has_explicit_upos and (form, reading) in gloss_probs:
                weights = (weights + _DISALLOWED_TAG_WEIGHT) * (
                    gloss_probs[form, reading] + _MIN_TAG_PROB
                )
            is_headword = reading.is_headword(form)
            reading_weight = 1.0 if is_headword else _INFLECTED_FORM_WEIGHT / lemma_count
            if tagger:
                reading_weight *= _estimate_sense_frequency(reading, tagger.lexicon)
            total += reading_weight * weights / (weights.sum() or 1.0)
        probs[form] = total / (total.sum() or 1.0)
    return probs
