"""The evidence source for a pretrained encoder: tags, some FEATS, and vectors for the parser."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...components.segments import segment_sentences
from ...components.word_arrays import WordArrays, get_untagged_mask, take_first_sentences
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID
from ...formats.text.running_text import TokenizationOptions
from ...pipeline.evidence_protocol import (
    EvidenceConfig,
    EvidenceSource,
    has_input_feats,
)
from ...pipeline.request import DraftRequest
from .network import load_encoder_network
from .predictor import (
    EVALUATION_WORDS,
    EncoderPredictor,
    build_gloss_sentences,
    open_checked_encoder,
)
lazy from ...formats.interlinear.word_glosses import compute_glossed_fraction
lazy from ..glosses.gloss_statistics import GlossStatistics
lazy from ..glosses.label_table import read_label_table
lazy from ..glosses.network import load_gloss_tagger

log = logging.getLogger("ordersynth")

# The confidence is the tagger's mean probability in a text. The thresholds were measured on
# held-out languages.
MIN_KNOWN_LANGUAGE_CONFIDENCE = 0.8  # Above this, pretraining covered the language or a relative.
MIN_TAGGED_CONFIDENCE = 0.74  # Above this, the vectors help a parser that has good tags.
MIN_UNTAGGED_CONFIDENCE = 0.65  # Above this, the vectors help a parser that has no other tags.
MIN_TAG_ACCURACY = 0.55  # Below this, a language's vectors are only noise to a parser.
# The weight of the tags rises linearly from this confidence to `MIN_KNOWN_LANGUAGE_CONFIDENCE`.
_ZERO_WEIGHT_CONFIDENCE = 0.45
_GLOSS_WEIGHT = 0.8  # The weight of tags that are predicted from non-English glosses.
_POOR_UAS = 67.5  # A lower expected UAS causes a warning.


def _compute_tag_accuracy(predictor: EncoderPredictor, gold: Sequence[Sentence]) -> float | None:
    """Return the tag accuracy of `predictor` on `gold`, or None if `gold` has no tags."""
    tagged = (sentence for sentence in gold if sentence.is_tagged)
    segments = take_first_sentences(segment_sentences(tagged), EVALUATION_WORDS)
    probs = predictor.predict(segments).tag_probs if segments else None
    if probs is None:
        return None
    tags = WordArrays.from_sentences(segments).tags
    has_gold_tag = (tags != BOUNDARY_TAG_ID) & ~get_untagged_mask(segments)
    return float((probs.argmax(axis=1) == tags)[has_gold_tag].mean())


class EncoderEvidence(EvidenceSource):
    """Weights an encoder by its confidence, which shows how well it covers the language."""

    option_name = "encoder"

    def __init__(self, request: DraftRequest) -> None:
        self._request = request
        settings = request.settings
        self._network = load_encoder_network(settings.get_encoder_network_path())
        self._encoder = open_checked_encoder(
            str(settings.encoder), settings.device, self._network.head
        )

    def adjust_tokenization(self, defaults: TokenizationOptions) -> TokenizationOptions:
        return defaults._replace(is_likely_raw=True)

    def build_config(
        self, text: Iterable[Sentence], sample: Sequence[Sentence], gold: Sequence[Sentence]
    ) -> EvidenceConfig | None:
        if all(set(sentence.forms) == {"_"} for sentence in sample):
            log.warning("warning: --encoder has no effect, since the text has tags and no words")
            return None
        head = self._network.head
        predictor = EncoderPredictor.from_sample(head, self._encoder, sample)
        confidence = predictor.confidence
        is_mostly_tagged = get_untagged_mask(sample).sum() < sum(map(len, sample)) / 2
        config = EvidenceConfig(
            predictor, training_languages={"encoder's tagger": self._network.languages}
        )
        if (
            confidence < MIN_KNOWN_LANGUAGE_CONFIDENCE
            and not is_mostly_tagged
            and self._has_non_english_glosses(sample)
        ):
            self.is_needed_for_redraft = True
            gloss_sentences, _ = build_gloss_sentences(sample)
            predictor = EncoderPredictor.from_sample(head, self._encoder, gloss_sentences)
            return replace(
                config, predictor=replace(predictor, reads_glosses=True), weight=_GLOSS_WEIGHT
            )
        tag_accuracy = _compute_tag_accuracy(predictor, gold)
        is_inaccurate = tag_accuracy is not None and tag_accuracy < MIN_TAG_ACCURACY
        if confidence < MIN_TAGGED_CONFIDENCE and (is_mostly_tagged or is_inaccurate):
            advice = (
                "The text's tags are more accurate, so the encoder is not used. You can omit "
                "--encoder."
            )
            log.warning("warning: %s", self._format_unknown_language_warning(advice))
            return None
        self.is_needed_for_redraft = True
        if confidence >= MIN_KNOWN_LANGUAGE_CONFIDENCE and not has_input_feats(sample, gold):
            config = replace(config, columns=["FEATS"])
        standalone = self._build_standalone_config(config, confidence, bool(is_mostly_tagged))
        if confidence < MIN_UNTAGGED_CONFIDENCE and tag_accuracy is None:
            # Any other evidence source is more reliable.
            return EvidenceConfig(standalone_config=standalone)
        confidence_range = MIN_KNOWN_LANGUAGE_CONFIDENCE - _ZERO_WEIGHT_CONFIDENCE
        weight = float(np.clip((confidence - _ZERO_WEIGHT_CONFIDENCE) / confidence_range, 0.1, 1))
        return replace(
            self._add_vectors(config, confidence >= MIN_TAGGED_CONFIDENCE),
            weight=weight,
            standalone_config=standalone,
        )

    def _build_standalone_config(
        self, config: EvidenceConfig, confidence: float, is_tagged: bool
    ) -> EvidenceConfig:
        """Return the config that applies if no other evidence source predicts tags."""
        expected_uas = self._network.head.untagged_calibration.predict_long_text_interval(
            confidence
        )
        if confidence < MIN_KNOWN_LANGUAGE_CONFIDENCE and sum(expected_uas) / 2 < _POOR_UAS:
            advice = (
                "Its vectors get a lower weight, and many tags and heads will be wrong. Correct "
                "some sentences and run `ordersynth redraft`, or add --gold or --translations."
            )
            config = replace(config, warning=self._format_unknown_language_warning(advice))
        config = self._add_vectors(config, confidence >= MIN_UNTAGGED_CONFIDENCE)
        return replace(config, expected_uas=None if is_tagged else expected_uas)

    def _add_vectors(self, config: EvidenceConfig, are_vectors_useful: bool) -> EvidenceConfig:
        """Let the parser read useful vectors, unless the user chose a network without them."""
        if not are_vectors_useful or self._request.settings.get_base_network_path():
            return config
        return replace(config, provides_vectors=True, parser_network=self._network.parser)

    def _has_non_english_glosses(self, sample: Sequence[Sentence]) -> bool:
        if not (self._request.glossed_fraction and compute_glossed_fraction(sample)):
            return False
        settings, encoding = self._request.settings, self._request.reading.encoding
        tagger = load_gloss_tagger(settings.gloss_tagger)
        labels = read_label_table(settings.labels, encoding) if settings.labels else ()
        return not GlossStatistics.from_sentences(sample, tagger.lexicon, labels).is_english

    def _format_unknown_language_warning(self, advice: str) -> str:
        name = self._encoder.name
        return f"the encoder {name} was probably not pretrained on this language. {advice}"


find_evidence = EncoderEvidence
deserialize = EncoderPredictor.deserialize
