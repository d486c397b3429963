"""Predicts tags, lemmas and FEATS from a dictionary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...corpus.forest import FloatArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import UPOS_TAGS
from ...formats.models.archive import Arrays, Header
from ...pipeline.evidence_protocol import EvidencePrediction, EvidencePredictor
from .index import DictionaryIndex, deserialize_lines, serialize_lines
from .lookup import (
    WordTypeKey,
    compute_reading_tag_probs,
    find_readings,
    get_word_type_keys,
    guess_lemma,
    lookup_feats,
    lookup_lemma,
)
lazy from .redaction import redact_dictionary

_UNLISTED_TAG_PROB = 0.05  # The probability that a listed word has a tag that is not listed.


@dataclass(frozen=True, eq=False)
class LexiconPredictor(EvidencePredictor):
    """Predicts from the dictionary, and from the in-context network's tags of some word types."""

    source_name = "lexicon"

    dictionary: DictionaryIndex
    tag_probs_by_key: Mapping[WordTypeKey, FloatArray]
    should_guess_lemmas: bool = False  # Whether unlisted words also get a lemma.

    def _get_tag_probs(self, key: WordTypeKey) -> FloatArray:
        if key in self.tag_probs_by_key:
            return self.tag_probs_by_key[key]
        probs = compute_reading_tag_probs(find_readings(self.dictionary, key[0]))
        return (1 - _UNLISTED_TAG_PROB) * probs + _UNLISTED_TAG_PROB / len(UPOS_TAGS) * probs.any()

    def predict(self, segments: Sequence[Sentence]) -> EvidencePrediction:
        get_probs = cache(self._get_tag_probs)
        root = np.zeros(len(UPOS_TAGS))
        rows = [
            row
            for segment in segments
            for row in (root, *map(get_probs, get_word_type_keys(segment)))
        ]
        return EvidencePrediction(np.array(rows, np.float64))

    def _predict_lemma(self, form: str, tag: str) -> str | None:
        lemma = lookup_lemma(self.dictionary, form, tag)
        if lemma:
            return lemma
        return guess_lemma(self.dictionary, form, tag) if self.should_guess_lemmas else None

    def predict_column(self, tagged: Sequence[Sentence], column: str) -> Sequence[str | None]:
        predict_cell = cache(
            self._predict_lemma if column == "LEMMA" else partial(lookup_feats, self.dictionary)
        )
        return [predict_cell(form, tag) for s in tagged for form, tag in zip(s.forms, s.upos)]

    def get_digest_content(self) -> object:
        # `serialize` redacts the dictionary, which takes seconds if it is large.
        keys, probs = list(self.tag_probs_by_key), np.array(list(self.tag_probs_by_key.values()))
        return self.dictionary, keys, probs, self.should_guess_lemmas

    def serialize(self) -> tuple[Header, Arrays]:
        keys = sorted(self.tag_probs_by_key)  # The insertion order would reveal the text.
        arrays = {
            "lexicon.words": serialize_lines(form for form, _ in keys),
            "lexicon.are_first": np.array([is_first for _, is_first in keys], np.bool_),
            "lexicon.probs": np.array([self.tag_probs_by_key[key] for key in keys], np.float16),
            **redact_dictionary(self.dictionary).serialize(),
        }
        return {"guesses_lemmas": self.should_guess_lemmas}, arrays

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> LexiconPredictor:
        """Rebuild a predictor from the output of `serialize`."""
        keys = zip(deserialize_lines(arrays["lexicon.words"]), arrays["lexicon.are_first"].tolist())
        probs_by_key = dict(zip(keys, arrays["lexicon.probs"], strict=True))
        return cls(DictionaryIndex.deserialize(arrays), probs_by_key, header["guesses_lemmas"])
