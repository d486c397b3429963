"""The evidence source for dictionaries and tagged word lists: tags, lemmas and FEATS."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...components.segments import segment_sentences
from ...components.word_arrays import get_untagged_mask, take_first_sentences
from ...core.errors import InputError
from ...core.text_io import read_chunks
from ...corpus.sentence import Sentence
from ...formats.inputs import is_path
from ...formats.interlinear.utterance import is_punctuation
from ...formats.text.running_text import TokenizationOptions
from ...formats.text.tokenizer_lexicon import TokenizerLexicon
from ...pipeline.evidence_protocol import (
    EvidenceConfig,
    EvidenceSource,
    has_input_feats,
)
from ...pipeline.request import DraftRequest
from .loading import load_dictionary
from .lookup import find_readings
from .predictor import LexiconPredictor
from .tokenizer_words import build_tokenizer_hints
lazy from .tagging import tag_word_types

log = logging.getLogger("ordersynth")

_COMBINED_WEIGHT = 0.6  # The weight of the lexicon's tags if glosses or an encoder give tags too.
# How many words the in-context network reads, and how many of them may be gold. The draft's tagger
# generalizes to the other word types.
_TAGGED_WORDS, _TAGGED_GOLD_WORDS = 11_000, 3000
# If the lexicon covers less of the text than this, the network runs again with the gold's labels.
_MAX_REFINABLE_FRACTION = 0.4
_SAMPLE_LENGTH = 100_000
_TAG_FIELDS = ("tags", "sense", "feats")  # The fields of a reading that suggest a tag.
# A comment, or a CoNLL-U word line, whose form is group 1.
_CONLLU_LINE = re.compile(r"^(?:# .*|\d[\d.-]*\t([^\t\n]*)\t.*)", re.MULTILINE)


def _read_text_sample(request: DraftRequest) -> str:
    """Return the start of the text, which is not tokenized until the lexicon has been read.

    The sample is part of a cache key, so it must not depend on a draft's annotation.
    """
    if not is_path(request.text):
        return " ".join(request.preview_forms)
    words: list[str] = []
    with suppress(InputError):  # A DocBin is not text, and the text's reader reports other errors.
        for chunk in read_chunks(request.text, request.reading.encoding, replace_errors=True):
            words += _CONLLU_LINE.sub(r"\1", chunk).split()
            if len(" ".join(words)) >= _SAMPLE_LENGTH:
                break
    return " ".join(words)[:_SAMPLE_LENGTH]


class LexiconEvidence(EvidenceSource):
    """Supplies soft evidence, since a dictionary has missing entries and rare senses."""

    option_name = "lexicon"

    def __init__(self, request: DraftRequest) -> None:
        self._settings = request.settings
        self._cache = request.cache
        self.is_needed_for_redraft = bool(request.settings.lexicon)
        self.dictionary = load_dictionary(
            request.settings.lexicon,
            request.reading,
            request.settings.writing_system,
            cache(partial(_read_text_sample, request)),
            request.cache,
        )
        self._listed_fraction = 0.0
        self._affixed_fraction = 0.0
        self.tokenizer_hints = build_tokenizer_hints(self.dictionary)
        self._is_redraft = request.is_redraft

    def adjust_tokenization(self, defaults: TokenizationOptions) -> TokenizationOptions:
        needs_segmentation = (
            not self._is_redraft
            and TokenizerLexicon(self.tokenizer_hints.listed_words).has_unspaced_script
        )
        return defaults._replace(
            is_likely_raw=True,
            has_learned_tokenizer=defaults.has_learned_tokenizer or needs_segmentation,
        )

    def build_config(
        self, text: Iterable[Sentence], sample: Sequence[Sentence], gold: Sequence[Sentence]
    ) -> EvidenceConfig | None:
        dictionary = self.dictionary
        forms = Counter(form for s in sample for form in s.forms if not is_punctuation(form))
        known_forms = {form for form in forms if find_readings(dictionary, form)}
        if self._settings.lexicon and not (known_forms or dictionary.splits):
            log.warning("warning: --lexicon has no effect, since it has no word of the text")
            return None
        word_count = max(1, forms.total())
        self._listed_fraction = (
            sum(forms[form] for form in known_forms if dictionary.has_form(form)) / word_count
        )
        known_fraction = sum(forms[form] for form in known_forms) / word_count
        self._affixed_fraction = known_fraction - self._listed_fraction
        columns = ["LEMMA"] if dictionary.has_field_values("lemma") else []
        has_feats = dictionary.has_field_values("feats") or dictionary.has_field_values("sense")
        if has_feats and not has_input_feats(sample, gold):
            columns.append("FEATS")
        should_guess_lemmas = not any(set(sentence.lemmas) != {"_"} for sentence in gold)
        if not get_untagged_mask(sample).any():
            predictor = LexiconPredictor(dictionary, {}, should_guess_lemmas)
            return EvidenceConfig(predictor, columns=columns) if columns else None
        suggests_tags = any(map(dictionary.has_field_values, _TAG_FIELDS))
        if self._settings.lexicon and not (suggests_tags or dictionary.splits or gold):
            log.warning(
                "warning: --lexicon gives no evidence for tags, since no part of speech or gloss "
                "was read from it. Name those fields upos and gloss, or \\ps and \\ge in Toolbox"
            )
        excerpt = take_first_sentences(
            [*take_first_sentences(segment_sentences(gold), _TAGGED_GOLD_WORDS), *sample],
            _TAGGED_WORDS,
        )
        type_probs, training_languages = tag_word_types(
            excerpt, dictionary, self._settings, self._cache
        )
        probs_by_key = dict(zip(type_probs, np.array(list(type_probs.values()), np.float16)))
        predictor = LexiconPredictor(dictionary, probs_by_key, should_guess_lemmas)
        standalone = EvidenceConfig(
            predictor,
            columns=columns,
            training_languages=training_languages,
            is_refinable=bool(gold) and known_fraction < _MAX_REFINABLE_FRACTION,
        )
        # For an unlisted word, any other evidence source is more reliable than the network.
        listed_probs = {key: row for key, row in probs_by_key.items() if key[0] in known_forms}
        listed_predictor = replace(predictor, tag_probs_by_key=listed_probs)
        return replace(
            standalone,
            predictor=listed_predictor,
            weight=_COMBINED_WEIGHT,
            standalone_config=standalone,
        )

    def summarize(self) -> list[str]:
        if not self._settings.lexicon:
            return []
        summary = f"The lexicon has {self._listed_fraction:.0%} of the words"
        if round(self._affixed_fraction, 2):
            summary += f", and the stems and affixes of {self._affixed_fraction:.0%} more"
        return [summary + "."]


find_evidence = LexiconEvidence
deserialize = LexiconPredictor.deserialize
