"""Predicts tags, FEATS and word vectors with a pretrained encoder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...components.segments import segment_sentences
from ...components.settings import DraftSettings
from ...components.word_arrays import WordArrays, take_first_sentences
from ...core.errors import InputError
from ...core.threads import use_torch_defaults
from ...corpus.cells import sort_feats
from ...corpus.forest import IntArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID, TAG_TO_ID
from ...formats.models.archive import Arrays, Header
from ...formats.models.hub import pin_encoder_revision
from ...formats.models.stored_fields import StoredFields
from ...ml.arrays import Float32s
from ...pipeline.evidence_protocol import EvidencePrediction, EvidencePredictor
from .locations import register_location, resolve_location
from .network import EncoderHead
from .standardization import compute_moments, standardize_vectors
from .transformer import TransformerEncoder, WordVectors, get_shared_encoder
from .vector_tagger import OUTPUT_FEATS
lazy from ...formats.interlinear.word_glosses import parse_misc_gloss

EVALUATION_WORDS = 6000  # The sample size for measuring confidence and accuracy.


def open_checked_encoder(name: str, device: str, head: EncoderHead) -> TransformerEncoder:
    """Open the encoder `name`. Raises `InputError` unless `head` was trained on its weights."""
    encoder = get_shared_encoder(name, device)
    if encoder.identity.digest != head.identity.digest:
        message = (
            f"these are not the weights of {head.identity.name} that the built-in network was "
            "trained on. For another encoder, train a network with `ordersynth network train "
            "--encoder`, and pass it as --network"
        )
        raise InputError(message, name)
    return encoder


def build_gloss_sentences(segments: Sequence[Sentence]) -> tuple[list[Sentence], IntArray]:
    """Return a sentence of gloss words, without labels, for each of the `segments`.

    The second result [nodes] maps each node of `segments` to a node of those sentences, or to -1.
    """
    gloss_sentences, nodes = [], []
    root_node = 0
    for segment in segments:
        words = []
        nodes.append(-1)
        for senses in (parse_misc_gloss(cell).senses for cell in segment.misc):
            words += [" ".join(sense) for sense in senses[:1]]
            nodes.append(root_node + len(words) if senses else -1)
        gloss_sentences.append(Sentence.from_words([*words, "."]))
        root_node += len(words) + 2  # The root node and the final full stop.
    return gloss_sentences, np.array(nodes, np.int64)


@dataclass(frozen=True, eq=False)
class EncoderPredictor(EvidencePredictor):
    """Predicts tags and FEATS from encoder vectors, which it standardizes for one language."""

    source_name = "encoder"

    head: EncoderHead
    moments: Float32s
    name_or_path: str  # The encoder's directory, or its name and revision.
    confidence: float = 1.0  # The mean probability of the tagger's tags in the text.
    device: str = "cpu"
    reads_glosses: bool = False  # Whether the gloss words are encoded instead of the forms.

    @classmethod
    def from_sample(
        cls, head: EncoderHead, encoder: TransformerEncoder, sample: Sequence[Sentence]
    ) -> Self:
        """Estimate the vector moments and the tagger's confidence on `sample`."""
        segments = take_first_sentences(sample, EVALUATION_WORDS)
        moments = compute_moments(
            encoder.encode_sentences([segment.forms for segment in segments]), head.moments
        )
        predictor = cls(head, moments, pin_encoder_revision(encoder.name), device=encoder.device)
        _, tag_probs, _ = predictor._run_network(segments)
        max_probs = tag_probs.max(axis=1)
        return replace(predictor, confidence=float(max_probs[max_probs > 0].mean()))

    @cached_property
    def _encoder(self) -> TransformerEncoder:
        name = resolve_location(self.name_or_path, self.head.identity.digest)
        return open_checked_encoder(name, self.device, self.head)

    def _run_network(self, segments: Sequence[Sentence]) -> tuple[WordVectors, Float32s, Float32s]:
        """Return the standardized vectors, tag probabilities and FEATS probabilities by node."""
        vectors = standardize_vectors(
            self._encoder.encode_sentences([segment.forms for segment in segments]), self.moments
        )
        word_arrays = WordArrays.from_sentences(segments)
        with use_torch_defaults():
            tag_probs, feats_probs = self.head.tagger.predict_probs(
                vectors, word_arrays.get_form_feature("flags")
            )
        return vectors, tag_probs * (word_arrays.tags != BOUNDARY_TAG_ID)[:, None], feats_probs

    def predict(self, segments: Sequence[Sentence]) -> EvidencePrediction:
        if self.reads_glosses:
            gloss_sentences, nodes = build_gloss_sentences(segments)
            vectors, gloss_probs, _ = self._run_network(gloss_sentences)
            tag_probs = np.where(nodes[:, None] >= 0, gloss_probs[nodes], 0)
        else:
            vectors, tag_probs, _ = self._run_network(segments)
        probs = tag_probs.astype(np.float64)
        return EvidencePrediction(probs / probs.sum(axis=1, keepdims=True).clip(min=1e-12), vectors)

    def _decode_feats(self, tag: str, probs: Float32s) -> str:
        """Return the FEATS cell with the most probable value above threshold for each feature."""
        confident_indices = np.flatnonzero(probs > self.head.feats_thresholds[TAG_TO_ID[tag]])
        # The values are in ascending order of probability, so the most probable one is kept.
        by_name = {
            OUTPUT_FEATS[index].partition("=")[0]: OUTPUT_FEATS[index]
            for index in confident_indices[np.argsort(probs[confident_indices])]
        }
        return sort_feats("|".join(by_name.values())) or "_"

    def predict_column(self, tagged: Sequence[Sentence], column: str) -> Sequence[str]:
        _, tag_probs, feats_probs = self._run_network(segment_sentences(tagged))
        tags = (tag for sentence in tagged for tag in sentence.upos)
        return list(map(self._decode_feats, tags, feats_probs[tag_probs.any(axis=1)]))

    def with_settings(self, settings: DraftSettings) -> Self:
        return replace(
            self, name_or_path=settings.encoder or self.name_or_path, device=settings.device
        )

    def describe_requirements(self) -> str:
        return f"It needs the encoder {self.name_or_path}; --student saves one that does not."

    def get_digest_content(self) -> object:
        return self.serialize(), self.device, self._encoder.precision

    def serialize(self) -> tuple[Header, Arrays]:
        head, arrays = self.head.serialize()
        settings = _SETTINGS_FIELDS.dump(self)
        settings["place"] = register_location(self.name_or_path, self.head.identity.digest)
        moments = {"encoder.language_moments": self.moments}
        return {"head": head, "settings": settings}, {**arrays, **moments}

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> EncoderPredictor:
        """Rebuild a predictor from the output of `serialize`."""
        head = EncoderHead.deserialize(header["head"], arrays)
        return cls(
            head, arrays["encoder.language_moments"], **_SETTINGS_FIELDS.load(header["settings"])
        )


_SETTINGS_FIELDS = StoredFields(
    confidence="confidence", reads_glosses="reads_glosses", place="name_or_path"
)
