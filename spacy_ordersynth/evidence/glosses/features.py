"""Extracts the input features of the gloss tagger.

The features distinguish a noun from a verb where the English word can be either, or where the
glosses are not in English.

Stored models depend on these features, so a change to one needs a new format version.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from math import log2
from typing import NamedTuple

import numpy as np

from ...components.word_features import get_spelling_features
from ...corpus.forest import IntArray
from ...corpus.sentence import Sentence
from ...formats.interlinear.gloss_labels import FEATS_BY_LABEL
from ...formats.interlinear.utterance import is_punctuation
from ...formats.interlinear.word_glosses import (
    CustomLabels,
    Gloss,
    get_standard_label,
    parse_misc_gloss,
)
from ...ml.arrays import Float32s, hash_key
from .english_lexicon import (
    LEXICON_VECTOR_DIM,
    EnglishLexicon,
    generate_lemma_candidates,
)
from .gloss_statistics import GlossStatistics

_OPEN_CLASS_COUNT = 4  # Noun, verb, adjective and adverb.
# Three word vectors, and the minimum and maximum probability of each class given a word's labels.
DENSE_FEATURE_DIM = 3 * LEXICON_VECTOR_DIM + 2 * _OPEN_CLASS_COUNT
_TRANSLATION_COMMENT = re.compile(r"#\s*(?:text_eng?|english|text\[eng?\])\s*=(.*)")
_ENGLISH_TOKEN = re.compile(r"[a-z]+|[.,;?!]")
_CONTEXT_WORD_CLASSES = {
    "article": "a an the my his her its our your their some this these those two",
    "subject": "i you he she we they who",
    "modal": "will would can could should must not t do did let ll",
    "be": "is are was were am be been very so too s",
    "preposition": "of in on at for with from by into",
    "to": "to",
}
_CLASS_BY_CONTEXT_WORD = {
    word: name for name, words in _CONTEXT_WORD_CLASSES.items() for word in words.split()
}
# A context is the class of the previous word, and the last letter of the word's suffix or "-".
_CONTEXTS = [
    "",
    *(f"{name} {suffix}" for name in ("", *_CONTEXT_WORD_CLASSES) for suffix in "-sdg"),
]
TRANSLATION_CONTEXT_COUNT = len(_CONTEXTS)
_CONTEXT_INDICES = {name: index for index, name in enumerate(_CONTEXTS)}

# The features with these prefixes contain an English word.
LEXICAL_FEATURE_PREFIXES = ("whole ", "first ", "last ", "other ")

_SMOOTHING_WORD_COUNT = 500  # Without it, every stem of a short text would be frequent.
_MAX_CACHED_ROWS = 50_000
_WordKey = tuple[str, Gloss, bool]  # A form, its gloss, and whether it starts a sentence.
_ROOT_KEY: _WordKey = ("", Gloss(), False)


class GlossInputs(NamedTuple):
    """The features of a text, stored once per word type. Type 0 is the root node."""

    type_indices: IntArray  # [nodes]
    translation_contexts: IntArray  # [nodes] the stem's context in the sentence's translation
    feature_starts: IntArray  # [type + 1] offsets into `feature_indices` and `feature_values`
    feature_indices: IntArray
    feature_values: Float32s
    dense_features: Float32s  # [type, DENSE_FEATURE_DIM]


def _extract_label_features(gloss: Gloss) -> list[str]:
    """Return features for each label and its position relative to the stem, if there is one."""
    stem_indices = [index for index, morph in enumerate(gloss.morphs) if morph.senses]
    names = []
    for index, morph in enumerate(gloss.morphs):
        if not stem_indices:
            position = "after alone" if index else "alone"
        elif index < stem_indices[0]:
            position = "before"
        else:
            position = "in" if morph.senses else "after"
        for label in morph.labels:
            standard_label = get_standard_label(label) or ("class" if label.isdecimal() else "?")
            category = FEATS_BY_LABEL.get(standard_label, "").partition("=")[0] or "other"
            names += [
                f"{relation} {standard_label}"
                for relation in (position, "with" if stem_indices else "without")
            ]
            names.append(f"{position} any {category}")
    return names


def _strip_infinitive_marker(sense: Sequence[str]) -> Sequence[str]:
    return sense[1:] if len(sense) > 1 and sense[0] == "to" else sense


def _extract_lexical_features(gloss: Gloss, lexicon: EnglishLexicon) -> dict[str, float]:
    """Return the weighted features of the English words in `gloss`."""
    first, *others = ([word.lower() for word in sense] for sense in gloss.senses)
    names = [f"whole {gloss.stem}", f"ending {first[-1][-2:]}"]
    if len(first) > 1:
        names += [f"first {first[0]}", f"last {first[-1]}"]
    row = lexicon.find_row(_strip_infinitive_marker(first)[0])
    names += [f"supersense {supersense}" for supersense in lexicon.get_supersenses(row)]
    other_senses = {f"other {' '.join(sense)}": len(others) ** -0.5 for sense in others}
    return dict.fromkeys(names, 1.0) | other_senses


def _extract_shape_features(
    form: str, gloss: Gloss, is_first: bool, statistics: GlossStatistics
) -> list[str]:
    """Return the features of a word's spelling, frequency and gloss structure."""
    names = [
        f"{name} {is_first}" if name == "capital" else name for name in get_spelling_features(form)
    ]
    if not gloss.morphs:
        return [*names, "no gloss"]
    stem_key = hash_key(gloss.stem)
    rarity = log2(
        (statistics.word_count + _SMOOTHING_WORD_COUNT) / statistics.stem_counts.get(stem_key, 1)
    )
    names += [  # Each count is capped, so that large values share one feature.
        f"morphs {min(4, len(gloss.morphs))}",
        f"senses {min(3, len(gloss.senses))}",
        f"rarity {min(11, round(rarity))}",
        f"forms {min(4, statistics.stem_form_counts.get(stem_key, 1).bit_length())}",
    ]
    if gloss.is_clitic or form != form.strip("="):
        names.append("clitic")
    for sense in gloss.senses[:1]:
        names.append(f"words {min(3, len(sense))} {statistics.is_english}")
        conditions = {
            "bare": statistics.has_labels and not gloss.labels,
            "capital gloss": sense[0][0].isupper() and sense[0] != "I",
            "same letters": len(sense[0]) > 2 and sense[0][:4].lower() in form.lower(),
        }
        names += filter(conditions.get, conditions)
    return names


def get_english_translation(sentence: Sentence) -> str:
    """Return the English translation in the comments of `sentence`, or ""."""
    match = next(filter(None, map(_TRANSLATION_COMMENT.match, sentence.comments)), None)
    return match[1] if match else ""


def _extract_translation_contexts(sentence: Sentence) -> dict[str, int]:
    """Map each candidate lemma in the translation to the index of its first context."""
    tokens = _ENGLISH_TOKEN.findall(get_english_translation(sentence).lower())
    contexts: dict[str, int] = {}
    for previous, token in pairwise(["", *tokens]):
        for lemma in generate_lemma_candidates(token):
            name = (
                f"{_CLASS_BY_CONTEXT_WORD.get(previous, '')} {'-' if lemma == token else token[-1]}"
            )
            contexts.setdefault(lemma, _CONTEXT_INDICES[name])
    return contexts


@dataclass(frozen=True, eq=False)
class GlossFeaturizer:
    """Builds the gloss tagger's inputs for one language."""

    lexicon: EnglishLexicon
    statistics: GlossStatistics
    custom_labels: CustomLabels = ()
    _dense_rows: dict[Gloss, Float32s] = field(default_factory=dict)

    def extract_named_features(self, form: str, gloss: Gloss, is_first: bool) -> dict[str, float]:
        """Return the sparse features of a word, with their values. The root's `form` is ""."""
        if not form:
            return {"root": 1.0}
        names = [
            *_extract_shape_features(form, gloss, is_first, self.statistics),
            *_extract_label_features(gloss),
        ]
        features = dict.fromkeys(names, 1.0)
        if gloss.senses:
            fractions = self.statistics.stem_label_fractions.get(hash_key(gloss.stem), {})
            features |= {f"stem {label}": fraction for label, fraction in fractions.items()}
        if gloss.senses and self.statistics.is_english:
            features |= _extract_lexical_features(gloss, self.lexicon)
        return features

    def _compute_dense_row(self, gloss: Gloss) -> Float32s:
        """Return the vectors of the first word, last word and other senses, and label classes."""
        row = np.zeros(DENSE_FEATURE_DIM, np.float32)
        if not (gloss.senses and self.statistics.is_english):
            return row
        first, *others = map(_strip_infinitive_marker, gloss.senses)
        words = [first[0], first[-1], *(sense[0] for sense in others)]
        vectors = self.lexicon.get_vectors(list(map(self.lexicon.find_row, words)))
        row[: 2 * LEXICON_VECTOR_DIM] = vectors[:2].ravel()
        row[2 * LEXICON_VECTOR_DIM : 3 * LEXICON_VECTOR_DIM] = (
            vectors[2:].mean(axis=0) if others else vectors[0]
        )
        label_keys = map(hash_key, gloss.labels)
        classes = list(filter(None, map(self.statistics.label_class_probs.get, label_keys)))
        if classes:
            columns = list(zip(*classes))
            row[3 * LEXICON_VECTOR_DIM :] = [*map(min, columns), *map(max, columns)]
        return row

    def _get_dense_row(self, gloss: Gloss) -> Float32s:
        if gloss not in self._dense_rows:
            if len(self._dense_rows) > _MAX_CACHED_ROWS:
                return self._compute_dense_row(gloss)
            self._dense_rows[gloss] = self._compute_dense_row(gloss)
        return self._dense_rows[gloss]

    def get_word_keys(self, sentence: Sentence) -> list[_WordKey]:
        """Return, for each word, the values that determine its features."""
        keys = []
        for index, (form, misc) in enumerate(zip(sentence.forms, sentence.misc)):
            gloss = Gloss() if is_punctuation(form) else parse_misc_gloss(misc, self.custom_labels)
            keys.append((form, gloss, index == 0))
        return keys

    def build_inputs(
        self, sentences: Sequence[Sentence], feature_indices: Mapping[str, int]
    ) -> GlossInputs:
        """Return the network inputs for `sentences`, with only the known `feature_indices`."""
        index_by_key = {_ROOT_KEY: 0}
        type_indices: list[int] = []
        contexts: list[int] = []
        for sentence in sentences:
            keys = self.get_word_keys(sentence)
            type_indices += [0, *(index_by_key.setdefault(key, len(index_by_key)) for key in keys)]
            is_english = self.statistics.is_english
            context_by_lemma = _extract_translation_contexts(sentence) if is_english else {}
            lemmas = (
                _strip_infinitive_marker(gloss.senses[0])[0].lower() if gloss.senses else ""
                for _, gloss, _ in keys
            )
            contexts += [0, *(context_by_lemma.get(lemma, 0) for lemma in lemmas)]
        rows = [
            {
                feature_indices[name]: value
                for name, value in self.extract_named_features(*key).items()
                if name in feature_indices
            }
            for key in index_by_key
        ]
        values = chain.from_iterable(row.values() for row in rows)
        return GlossInputs(
            type_indices=np.array(type_indices, np.int64),
            translation_contexts=np.array(contexts, np.int64),
            feature_starts=np.cumsum([0, *map(len, rows)]),
            feature_indices=np.fromiter(chain.from_iterable(rows), np.int64),
            feature_values=np.fromiter(values, np.float32),
            dense_features=np.stack([self._get_dense_row(gloss) for _, gloss, _ in index_by_key]),
        )
