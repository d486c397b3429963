"""Computes the statistics of a text's glosses that the gloss tagger's features depend on."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from ...corpus.sentence import Sentence
from ...formats.interlinear.utterance import is_punctuation
from ...formats.interlinear.word_glosses import (
    CustomLabels,
    Gloss,
    get_standard_label,
    parse_misc_gloss,
)
from ...formats.models.stored_fields import StoredFields
from ...ml.arrays import hash_key
from .english_lexicon import SENSE_COLUMNS, EnglishLexicon

_MIN_INFLECTED_FRACTION = 0.05  # Of the glossed words.
_MIN_ENGLISH_FRACTION = 0.7  # Of the distinct gloss words, the fraction that the lexicon must have.
# The noun, verb, adjective and adverb columns of a lexicon vector.
_WORD_CLASS_COLUMNS = slice(SENSE_COLUMNS.start + 1, SENSE_COLUMNS.start + 5)


@dataclass(frozen=True)
class GlossStatistics:
    """Statistics of a text's glosses. All fields are JSON-serializable.

    The tables are saved with a model, so their keys are the `hash_key` of a stem or a label.
    """

    is_english: bool
    has_labels: bool  # Whether the glosses mark inflection.
    word_count: int
    stem_counts: dict[str, int]
    stem_form_counts: dict[str, int]  # The number of distinct forms of each stem.
    # For each stem, the fraction of its distinct glosses that have each label.
    stem_label_fractions: dict[str, dict[str, float]]
    # For each label, the mean word class distribution of the stems that it occurs with.
    label_class_probs: dict[str, list[float]]

    @classmethod
    def from_sentences(
        cls,
        sentences: Sequence[Sentence],
        lexicon: EnglishLexicon,
        custom_labels: CustomLabels = (),
    ) -> GlossStatistics:
        """Compute the statistics of the glosses in the MISC column of `sentences`."""
        cells = Counter(
            pair for sentence in sentences for pair in zip(sentence.forms, sentence.misc)
        )
        counts: Counter[Gloss] = Counter()
        forms = defaultdict(set)
        for (form, misc), count in cells.items():
            gloss = parse_misc_gloss(misc, custom_labels)
            if gloss.morphs and not is_punctuation(form):
                counts[gloss] += count
                forms[gloss.stem].add(form.lower())
        stem_counts: Counter[str] = Counter()
        for gloss, count in counts.items():
            stem_counts[gloss.stem] += count
        is_english = _are_glosses_english(list(counts), lexicon)
        word_count = sum(count for (form, _), count in cells.items() if not is_punctuation(form))
        inflected_count = sum(
            count for gloss, count in counts.items() if gloss.senses and gloss.labels
        )
        class_probs = _compute_label_class_probs(list(counts), lexicon) if is_english else {}
        return cls(
            is_english=is_english,
            has_labels=inflected_count > _MIN_INFLECTED_FRACTION * counts.total(),
            word_count=word_count,
            stem_counts=hash_keys(stem_counts),
            stem_form_counts=hash_keys(
                {stem: len(stem_forms) for stem, stem_forms in forms.items()}
            ),
            stem_label_fractions=hash_keys(_compute_stem_label_fractions(list(counts))),
            label_class_probs=hash_keys(class_probs),
        )


GLOSS_STATISTICS_FIELDS = StoredFields(
    is_english="is_english",
    has_labels="has_labels",
    words="word_count",
    stem_counts="stem_counts",
    stem_forms="stem_form_counts",
    stem_labels="stem_label_fractions",
    label_classes="label_class_probs",
)


def hash_keys[Value](table: Mapping[str, Value]) -> dict[str, Value]:
    """Return `table` with the `hash_key` of each key."""
    return {hash_key(key): value for key, value in table.items()}


def _are_glosses_english(glosses: Sequence[Gloss], lexicon: EnglishLexicon) -> bool:
    words = {word for gloss in glosses for sense in gloss.senses[:1] for word in sense}
    words = {word for word in words if word.islower()} or words
    return sum(lexicon.find_row(word) >= 0 for word in words) >= _MIN_ENGLISH_FRACTION * len(words)


def _compute_stem_label_fractions(glosses: Sequence[Gloss]) -> dict[str, dict[str, float]]:
    by_stem = defaultdict(list)
    for gloss in glosses:
        if gloss.senses:
            by_stem[gloss.stem].append({get_standard_label(label) or "?" for label in gloss.labels})
    fractions = {}
    for stem, label_sets in by_stem.items():
        if len(label_sets) > 1:
            counts = Counter(chain.from_iterable(label_sets))
            fractions[stem] = {
                label: round(count / (len(label_sets) + 1), 2)
                for label, count in sorted(counts.items())
            }
    return fractions


def _compute_label_class_probs(
    glosses: Sequence[Gloss], lexicon: EnglishLexicon
) -> dict[str, list[float]]:
    stems = defaultdict(set)
    for gloss in glosses:
        for label in gloss.labels if gloss.senses else ():
            stems[label].add(gloss.senses[0][0])
    classes = {}
    for label, words in stems.items():
        vectors = lexicon.get_vectors(sorted(map(lexicon.find_row, words)))
        probs = vectors[:, _WORD_CLASS_COLUMNS] ** 2
        classes[label] = (probs.sum(axis=0) / (len(words) + 2)).astype(float).round(3).tolist()
    return classes
