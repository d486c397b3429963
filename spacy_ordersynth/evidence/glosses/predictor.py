"""Predicts tags, FEATS, lemmas and relation cues from interlinear glosses."""

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import accumulate, repeat
from typing import Self

import numpy as np

from ...components.word_arrays import WordArrays, apply_tags, get_untagged_mask
from ...corpus.forest import FloatArray
from ...corpus.sentence import Sentence, get_misc_value
from ...corpus.ud_labels import TAG_TO_ID, UPOS_TAGS
from ...formats.interlinear.case_markers import (
    are_markers_preposed,
    attach_markers_to_hosts,
    infer_relations_from_case,
)
from ...formats.interlinear.gloss_alignment import segment_word
from ...formats.interlinear.gloss_feats import (
    derive_feats,
    find_marked_categories,
    remove_case_categories,
)
from ...formats.interlinear.gloss_notation import get_misc_glosses, split_at_morph_boundaries
from ...formats.interlinear.stems import find_stem
from ...formats.interlinear.utterance import BOUNDARY_MARKS, NULL_FORMS, is_punctuation
from ...formats.interlinear.word_classes import get_allowed_tags
from ...formats.interlinear.word_glosses import CustomLabels, Gloss, parse_misc_gloss
from ...formats.models.archive import Arrays, Header
from ...formats.models.stored_fields import StoredFields
from ...ml.arrays import Float32s, multiply_distributions
from ...pipeline.evidence_protocol import EvidencePrediction, EvidencePredictor, RelationCue
from .features import GlossFeaturizer, get_english_translation
from .gloss_statistics import GLOSS_STATISTICS_FIELDS, GlossStatistics
from .network import GlossStates, GlossTagger
from .translation_relations import infer_relations_from_translation

_MIN_TAG_PROB = 0.01  # Lets XPOS overrule the glosses, however confident the network is.
_DISALLOWED_TAG_WEIGHT = 0.003  # The weight of a tag that the linguist's XPOS does not allow.
_XPOS_EXPONENT = 0.5
_XPOS_PSEUDO_COUNT = 0.1
_CASE_LOG_ODDS = 5.0
_TRANSLATION_LOG_ODDS = 2.5
_OPEN_TAGS = ("NOUN", "PROPN", "VERB", "ADJ")
# The tag probabilities and states of each sentence, by `_get_cache_key`.
_NetworkOutputs = dict[tuple[str, ...], tuple[Float32s, GlossStates]]


def _get_cache_key(sentence: Sentence) -> tuple[str, ...]:
    """Return every part of `sentence` that the network reads."""
    return (get_english_translation(sentence), *sentence.forms, *sentence.misc)


@lru_cache(maxsize=1 << 16)
def extract_lemma(form: str, misc: str, custom_labels: CustomLabels) -> str | None:
    """Return the stem of a segmented word, or None if neither types nor glosses identify one."""
    if is_punctuation(form):
        return form
    segmentation, glosses = get_misc_value(misc, "MSeg"), get_misc_glosses(misc)
    if not segmentation:
        return None
    word = segment_word(segmentation, glosses[0] if glosses else "")
    morphs = word.morphs
    types = split_at_morph_boundaries(get_misc_value(misc, "MType") or "")
    if types and len(types) == len(morphs):
        morphs = tuple(
            morph._replace(morph_type=name.replace("_", " ")) for morph, name in zip(morphs, types)
        )
    elif not (morphs and glosses) or word.gloss:
        return None
    stem = find_stem(morphs, frozenset(dict(custom_labels))).form
    stem = re.sub(r"<[^<>]*>", "", stem).strip(BOUNDARY_MARKS + " ")  # Remove infixes.
    return None if stem in ("", "_", *NULL_FORMS) else stem.replace(" ", "_")


def _predict_lemmas(tagged: Sentence, custom_labels: CustomLabels) -> list[str | None]:
    """Return each word's stem, without a capital that only marks the start of the sentence."""
    lemmas = list(map(extract_lemma, tagged.forms, tagged.misc, repeat(custom_labels)))
    word_indices = [index for index, form in enumerate(tagged.forms) if not is_punctuation(form)]
    if not word_indices:
        return lemmas
    first_index, *later_indices = word_indices
    tag, lemma = tagged.upos[first_index], lemmas[first_index]
    # Some orthographies capitalize a whole word class, as German does with nouns.
    is_class_capitalized = tag == "PROPN" or any(
        tagged.upos[index] == tag and tagged.forms[index].istitle() for index in later_indices
    )
    if lemma and lemma.istitle() and not is_class_capitalized:
        lemmas[first_index] = lemma.lower()
    return lemmas


@dataclass(frozen=True, eq=False)
class GlossPredictor(EvidencePredictor):
    """Predicts tags, FEATS and lemmas with the gloss tagger and one language's statistics."""

    source_name = "glosses"
    is_exhaustive = True

    tagger: GlossTagger
    statistics: GlossStatistics
    custom_labels: CustomLabels = ()
    # For each XPOS value, the weight of each UPOS tag.
    xpos_tag_weights: Mapping[str, Sequence[float]] = field(default_factory=dict)
    marked_categories: tuple[str, ...] = ()  # The result of `find_marked_categories`.
    # Whether case markers precede their hosts. It is None in a version 3 model, which ignores them.
    has_prepositions: bool | None = None
    confidence: float = 1.0  # The mean probability of the tags in the text.
    # The outputs for the sample, so that the network runs on it only once. They are not saved.
    cached_outputs: _NetworkOutputs = field(default_factory=dict)

    @classmethod
    def from_sample(
        cls, tagger: GlossTagger, sample: Sequence[Sentence], labels: CustomLabels
    ) -> Self:
        """Fit a predictor to `sample`, given the meanings of the custom `labels`."""
        statistics = GlossStatistics.from_sentences(sample, tagger.lexicon, labels)
        predictor = cls(tagger, statistics, labels)
        predictor = replace(predictor, cached_outputs=predictor._run_network(sample))
        probs, _ = predictor._predict_from_glosses(sample)
        predictor = replace(predictor, xpos_tag_weights=_estimate_xpos_tag_weights(sample, probs))
        probs = predictor._apply_xpos_weights(sample, probs)
        untagged_probs = probs * get_untagged_mask(sample)[:, None]
        word_arrays = WordArrays.from_sentences(sample).with_tag_probs(untagged_probs)
        tagged = apply_tags(sample, word_arrays)
        glossed = [
            (list(map(predictor._parse_gloss, sentence.misc)), sentence.upos) for sentence in tagged
        ]
        marked = find_marked_categories(word for sentence in glossed for word in zip(*sentence))
        predictor = replace(predictor, has_prepositions=are_markers_preposed(glossed))
        confidence = float(probs.max(axis=1).sum() / sum(map(len, sample)))
        return replace(predictor, marked_categories=marked, confidence=confidence)

    @cached_property
    def _featurizer(self) -> GlossFeaturizer:
        return GlossFeaturizer(self.tagger.lexicon, self.statistics, self.custom_labels)

    def _parse_gloss(self, misc: str) -> Gloss:
        return parse_misc_gloss(misc, self.custom_labels)

    def _get_glosses_with_markers(self, tagged: Sentence) -> list[Gloss]:
        """Return each word's gloss, with the labels of case markers added to their hosts."""
        glosses = list(map(self._parse_gloss, tagged.misc))
        if self.has_prepositions is None:
            return glosses
        return attach_markers_to_hosts(tagged, glosses, self.has_prepositions)

    def _get_coverage_mask(self, sentence: Sentence) -> list[bool]:
        """Return which words get a prediction: all if at least half are glossed, else those."""
        is_glossed = [bool(self._parse_gloss(cell).morphs) for cell in sentence.misc]
        word_count = sum(not is_punctuation(form) for form in sentence.forms)
        return [True] * len(sentence) if 2 * sum(is_glossed) >= word_count else is_glossed

    def _run_network(self, segments: Sequence[Sentence]) -> _NetworkOutputs:
        inputs = self._featurizer.build_inputs(segments, self.tagger.feature_indices)
        is_covered = np.array(
            [flag for segment in segments for flag in (False, *self._get_coverage_mask(segment))]
        )
        outputs = self.tagger.network.predict(inputs)
        segment_ends = list(accumulate(len(segment) + 1 for segment in segments))
        probs, vectors = (np.split(rows * is_covered[:, None], segment_ends) for rows in outputs)
        return dict(zip(map(_get_cache_key, segments), zip(probs, vectors)))

    def _predict_from_glosses(self, segments: Sequence[Sentence]) -> tuple[FloatArray, GlossStates]:
        """Return tag probabilities and states by node, from `cached_outputs` where possible."""
        keys = list(map(_get_cache_key, segments))
        uncached = [
            segment for segment, key in zip(segments, keys) if key not in self.cached_outputs
        ]
        outputs = ChainMap(self.cached_outputs, self._run_network(uncached) if uncached else {})
        probs, vectors = zip(*(outputs[key] for key in keys))
        return np.concatenate(probs, dtype=np.float64), np.concatenate(vectors)

    def _apply_xpos_weights(self, segments: Sequence[Sentence], probs: FloatArray) -> FloatArray:
        """Multiply `probs` [nodes, tag] by the tag weights of each word's XPOS."""
        if not self.xpos_tag_weights:
            return probs
        row_by_xpos = {name: row for row, name in enumerate(self.xpos_tag_weights, 1)}
        table = np.array([[0.0] * len(UPOS_TAGS), *self.xpos_tag_weights.values()])
        rows = [row_by_xpos.get(name, 0) for segment in segments for name in ("_", *segment.xpos)]
        weights = table[rows]
        return multiply_distributions(
            probs + _MIN_TAG_PROB * weights.any(axis=1, keepdims=True), weights
        )

    def predict(self, segments: Sequence[Sentence]) -> EvidencePrediction:
        probs, vectors = self._predict_from_glosses(segments)
        return EvidencePrediction(self._apply_xpos_weights(segments, probs), vectors)

    @staticmethod
    def _build_correction_keys(column: str, form: str, gloss: Gloss, tag: str) -> Sequence[str]:
        """Return the keys of the word groups that share a correction, narrowest first."""
        labels = ".".join(gloss.labels)
        if not gloss.morphs or is_punctuation(form):
            return ()
        if column == "LEMMA":
            return [f"lemma {form} {gloss.stem}"]
        if column == "FEATS":
            return [f"{tag} {'' if tag in _OPEN_TAGS else gloss.stem} {labels}"]
        stem_key = f"stem {gloss.stem}"
        return [f"gloss {gloss.stem} {labels}", stem_key] if gloss.senses else [stem_key]

    def get_correction_keys(self, sentence: Sentence, column: str) -> Sequence[Sequence[str]]:
        if column == "FEATS":
            glosses = self._get_glosses_with_markers(sentence)
        else:
            glosses = list(map(self._parse_gloss, sentence.misc))
        words = zip(sentence.forms, glosses, sentence.upos)
        return [self._build_correction_keys(column, *word) for word in words]

    def _predict_feats(self, tagged: Sentence) -> Iterator[str | None]:
        """Yield each word's FEATS. A noun with a case marker gets no case, not even nominative."""
        glosses_with_markers = self._get_glosses_with_markers(tagged)
        for misc, gloss_with_marker, tag in zip(tagged.misc, glosses_with_markers, tagged.upos):
            gloss = self._parse_gloss(misc)
            marked = (
                self.marked_categories
                if gloss_with_marker == gloss
                else remove_case_categories(self.marked_categories)
            )
            yield derive_feats(gloss, tag, marked) if gloss.morphs else None

    def predict_column(self, tagged: Sequence[Sentence], column: str) -> Sequence[str | None]:
        values: list[str | None] = []
        for sentence in tagged:
            if column == "FEATS":
                values += self._predict_feats(sentence)
            elif any("MSeg=" in cell for cell in sentence.misc):
                values += _predict_lemmas(sentence, self.custom_labels)
            else:
                values += [None] * len(sentence)
        return values

    def predict_parser_feats(self, tagged: Sequence[Sentence]) -> Sequence[str | None]:
        """Return FEATS in which a noun has its marker's case, as if the marker were a suffix."""
        words = (
            word
            for sentence in tagged
            for word in zip(self._get_glosses_with_markers(sentence), sentence.upos)
        )
        return [
            derive_feats(gloss, tag, self.marked_categories) if gloss.morphs else None
            for gloss, tag in words
        ]

    def predict_relation_cues(self, tagged: Sentence) -> Sequence[RelationCue | None]:
        """Return a cue from each noun's case, or else from its position in the translation."""
        cues: list[RelationCue | None] = [None] * len(tagged)
        if self.has_prepositions is None:
            return cues
        glosses = self._get_glosses_with_markers(tagged)
        for index, relation in enumerate(infer_relations_from_translation(tagged, glosses)):
            if relation:
                cues[index] = RelationCue("translation", relation, _TRANSLATION_LOG_ODDS)
        for index, relation in enumerate(infer_relations_from_case(tagged, glosses)):
            if relation:
                cues[index] = RelationCue("case", relation, _CASE_LOG_ODDS)
        return cues

    def describe_requirements(self) -> str:
        return (
            "It reads glosses. On text without them, it chooses tags by spelling alone, which is "
            "less accurate, and it writes only the FEATS and lemmas that it learned from gold."
        )

    def serialize(self) -> tuple[Header, Arrays]:
        tagger, arrays = replace(self.tagger, parser=None).serialize()
        settings = _PREDICTOR_FIELDS.dump(self)
        # Sort the tables, since their insertion order would reveal the text's gloss lines.
        profile = {
            name: dict(sorted(value.items())) if isinstance(value, dict) else value
            for name, value in GLOSS_STATISTICS_FIELDS.dump(self.statistics).items()
        }
        return settings | {"tagger": tagger, "profile": profile}, arrays

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> GlossPredictor:
        """Rebuild a predictor from the output of `serialize`."""
        parsed: Header = {
            "tagger": GlossTagger.deserialize(header["tagger"], arrays),
            "profile": GlossStatistics(**GLOSS_STATISTICS_FIELDS.load(header["profile"])),
            "own_labels": tuple((label, tuple(meaning)) for label, meaning in header["own_labels"]),
            "marked": tuple(header["marked"]),
        }
        return cls(**_PREDICTOR_FIELDS.load(header | parsed))


_PREDICTOR_FIELDS = StoredFields(
    tagger="tagger",
    profile="statistics",
    own_labels="custom_labels",
    word_classes="xpos_tag_weights",
    marked="marked_categories",
    has_prepositions="has_prepositions",
    confidence="confidence",
)


def _estimate_xpos_tag_weights(
    sample: Sequence[Sentence], probs: FloatArray
) -> dict[str, list[float]]:
    """Return the tag weights of each XPOS value, from its name and from `probs` [nodes, tag]."""
    names = np.array([name for sentence in sample for name in ("_", *sentence.xpos)])
    unique_names, rows = np.unique(names, return_inverse=True)
    sums = np.full((len(unique_names), len(UPOS_TAGS)), _XPOS_PSEUDO_COUNT)
    np.add.at(sums, rows, probs)
    weights_by_xpos = {}
    for name, counts in zip(unique_names.tolist(), sums):
        weights = (counts / counts.max()) ** _XPOS_EXPONENT
        if allowed := [TAG_TO_ID[tag] for tag in get_allowed_tags(name)]:
            weights *= _DISALLOWED_TAG_WEIGHT
            weights[allowed] = (counts[allowed] / counts[allowed].max()) ** _XPOS_EXPONENT
        weights_by_xpos[name] = weights.round(4).tolist()
    return {name: weights for name, weights in weights_by_xpos.items() if name != "_"}
