"""A semi-supervised UPOS tagger for a few annotated sentences and unannotated text.

Untagged words contribute their context vectors, and pseudo-labels: the predictions of a first
tagger, corrected by the parser's network. An evidence source makes the same error for every
occurrence of a word, and would outweigh a few gold tags, so evidence is only the first tagger's
prior.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import override

import numpy as np

from ...baselines.perceptron_tagger import PerceptronTagger
from ...core.errors import InputError
from ...core.text_io import PathLike
from ...core.threads import map_in_threads
from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import SMOKE_TEST_SENTENCE, Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID, UPOS_TAGS
from ...formats.models.archive import ArchiveFormat, Arrays, Header
from ...formats.models.migrations import migrate_tagger_v2_to_v3
from ...ml.softmax_classifier import (
    EMPTY_PRIORS,
    LabelSpace,
    SoftmaxClassifier,
    SoftmaxInputs,
    SoftmaxTargets,
)
from ...ml.sparse_features import SparseFeatures
from ..distributional_lexicon import DistributionalLexicon
from ..features import extract_tagger_features
from ..parser.context_statistics import ContextStatistics
from ..parser.inference import InferenceNetwork
from ..parser.inputs import ParserInputs
from ..parser.prediction import predict_trees
from ..protocol import PipelineComponent, PredictionBatch, TrainingData
from ..segments import segment_sentences
from ..word_arrays import WordArrays, apply_tags, count_sentences_to_reach, get_untagged_mask

_SENTENCE_FOLD_COUNT = 6
_MAX_CORRECTED_WORDS = 15_000
_PSEUDO_LABEL_WEIGHT = 0.1  # Relative to the weight of a gold tag.
_SHARPENING_EXPONENT = 2  # Applied to the probabilities of a pseudo-label.
_PRIOR_PROB_FLOOR = 1e-4  # Added to a prior, so that gold tags can overrule a zero.
_TAG_LABELS = LabelSpace(
    np.array([0, len(UPOS_TAGS)]), np.arange(len(UPOS_TAGS) + 1), np.arange(len(UPOS_TAGS))
)
_UNTRAINED = SoftmaxClassifier.create_empty(len(UPOS_TAGS))


# A version 1 file stores a perceptron, and is still loaded as a `PerceptronTagger`.
FORMAT = ArchiveFormat(
    "ordersynth tagger", [lambda header, arrays: (header, arrays), migrate_tagger_v2_to_v3]
)


def _build_inputs(features: SparseFeatures, priors: FloatArray = EMPTY_PRIORS) -> SoftmaxInputs:
    return SoftmaxInputs(features, _TAG_LABELS, np.zeros(len(features.bags), np.int64), priors)


def _build_targets(targets: FloatArray) -> SoftmaxTargets:
    """Convert `targets` [nodes, tag] to distributions, with each row's sum as its weight."""
    sample_weights = targets.sum(axis=1)
    distributions = targets / sample_weights[:, None].clip(min=1e-12)
    return SoftmaxTargets(np.arange(len(targets)), distributions.astype(np.float32), sample_weights)


def _predict_probs(
    softmax: SoftmaxClassifier, inputs: SoftmaxInputs, node_indices: IntArray
) -> FloatArray:
    """Return tag probabilities [nodes, tag]. Rows that are not in `node_indices` are zero."""
    probs = np.zeros((len(inputs.label_groups), len(UPOS_TAGS)))
    tags, ranked_probs = softmax.predict_top_k(inputs.select_words(node_indices), len(UPOS_TAGS))
    probs[node_indices[:, None], tags] = ranked_probs
    return probs


def _encode_gold_tags(sentences: Sequence[Sentence], text: WordArrays) -> FloatArray:
    """Return one-hot targets [nodes, tag], with zero rows for sentences without forms."""
    form_counts = np.add.reduceat(text.get_form_feature("form") != 0, text.starts[:-1])
    is_training_node = np.repeat(form_counts > 0, text.lengths + 1) & ~get_untagged_mask(sentences)
    return np.eye(BOUNDARY_TAG_ID + 1, BOUNDARY_TAG_ID)[text.tags] * is_training_node[:, None]


def _to_pseudo_labels(probs: FloatArray) -> FloatArray:
    """Return sharpened targets [nodes, tag] that have the weight of a pseudo-label."""
    sharpened = probs**_SHARPENING_EXPONENT
    return _PSEUDO_LABEL_WEIGHT * sharpened / sharpened.sum(axis=1, keepdims=True).clip(min=1e-9)


def _correct_with_parser(
    network: InferenceNetwork, tagged: WordArrays, predicted_probs: FloatArray
) -> FloatArray:
    """Return `predicted_probs` [nodes, tag], with the network's tag probabilities substituted.

    To limit the time, only the first sentences with predicted tags are parsed, up to
    _MAX_CORRECTED_WORDS words.
    """
    sentence_indices = np.flatnonzero(
        np.add.reduceat(tagged.tag_probs.any(axis=1), tagged.starts[:-1])
    )
    sentence_indices = sentence_indices[
        : count_sentences_to_reach(tagged.lengths[sentence_indices], _MAX_CORRECTED_WORDS)
    ]
    is_counted = np.ones(len(sentence_indices), np.bool_)
    inputs = ParserInputs.from_text(
        tagged.select_sentences(sentence_indices),
        ContextStatistics.from_text(tagged),
        is_counted,
        network.input_names,
    )
    corrected = predicted_probs.copy()
    corrected[tagged.locate_sentences(sentence_indices)[1]] = predict_trees(
        network, inputs
    ).tag_probs
    return corrected


def _predict_held_out(
    inputs: SoftmaxInputs, targets: FloatArray, text: WordArrays, gold_count: int
) -> FloatArray:
    """Tag each of the first `gold_count` sentences with a tagger that was not trained on it."""

    def predict_fold(fold: int) -> FloatArray:
        _, node_indices = text.locate_sentences(np.arange(fold, gold_count, _SENTENCE_FOLD_COUNT))
        node_indices = node_indices[targets[node_indices].any(axis=1)]
        fold_targets = _build_targets(targets)
        fold_targets.sample_weights[node_indices] = 0
        if not (len(node_indices) and fold_targets.sample_weights.any()):
            return np.zeros_like(targets)
        return _predict_probs(_UNTRAINED.train(inputs, fold_targets), inputs, node_indices)

    return sum(map_in_threads(predict_fold, range(_SENTENCE_FOLD_COUNT)), np.zeros_like(targets))


def simulate_tagger_probs(
    sentences: Sequence[Sentence], samples: Sequence[IntArray]
) -> list[FloatArray]:
    """Train a tagger on each of `samples`, and return its probabilities for the other words."""
    text = WordArrays.from_sentences(sentences)
    inputs = _build_inputs(
        extract_tagger_features(sentences, DistributionalLexicon.from_sentences(sentences))
    )
    gold_targets = np.eye(BOUNDARY_TAG_ID + 1, BOUNDARY_TAG_ID)[text.tags]
    results = []
    for sample in samples:
        is_training_node = np.isin(text.get_root_indices(), text.starts[sample])
        softmax = _UNTRAINED.train(inputs, _build_targets(gold_targets * is_training_node[:, None]))
        results.append(
            _predict_probs(
                softmax, inputs, np.flatnonzero(gold_targets.any(axis=1) & ~is_training_node)
            )
        )
    return results


@dataclass(frozen=True, eq=False)
class UposTagger(PipelineComponent[InferenceNetwork | None, PredictionBatch]):
    """Tags words with UPOS. `save` writes it, and `load_tagger` reads it."""

    lexicon: DistributionalLexicon
    softmax: SoftmaxClassifier

    @classmethod
    @override
    def fit(
        cls, training_data: TrainingData, start: InferenceNetwork | None
    ) -> tuple[UposTagger, TrainingData]:
        """Train on the tags and tag priors of all sentences, and add tagged views to the data.

        `start` is a network that corrects the pseudo-labels, or None.

        Raises:
            InputError: If there is no tag and no tag prior.
        """
        sentences = training_data.sentences
        text = WordArrays.from_sentences(sentences)
        targets = _encode_gold_tags(sentences, text)
        untagged_indices = np.flatnonzero(get_untagged_mask(sentences))
        priors = (
            np.zeros_like(targets) if training_data.tag_priors is None else training_data.tag_priors
        )
        if not (targets.any() or priors.any()):
            raise InputError("there is no tagged word to train on")
        lexicon = DistributionalLexicon.from_sentences(sentences)

        def apply_rules(probs: FloatArray) -> FloatArray:
            rule_probs = training_data.rule_tag_probs
            if rule_probs is None:
                return probs
            return np.where(rule_probs.any(axis=1, keepdims=True), rule_probs, probs)

        # With gold, rules must not affect the cross-validated taggers.
        if not targets.any():
            priors = apply_rules(priors)
        inputs = inputs_with_priors = _build_inputs(extract_tagger_features(sentences, lexicon))
        softmax = _UNTRAINED.train(inputs, _build_targets(_to_pseudo_labels(priors)))
        if targets.any():
            if priors.any():
                prior_probs = _predict_probs(softmax, inputs, np.arange(len(targets)))
                if (held_out_priors := training_data.held_out_tag_priors) is not None:
                    prior_probs[: len(held_out_priors)] = held_out_priors
                inputs_with_priors = inputs._replace(
                    log_priors=np.log(prior_probs + _PRIOR_PROB_FLOOR)
                )
            softmax = _UNTRAINED.train(
                inputs_with_priors if len(untagged_indices) else inputs, _build_targets(targets)
            )
        # Self-train once. A second round lowers accuracy.
        if targets.any() and len(untagged_indices):
            initial_probs = _predict_probs(softmax, inputs_with_priors, untagged_indices)
            predicted_probs = initial_probs * priors.any(axis=1, keepdims=True)
            if start:
                tagged = text.without_trees().with_tag_probs(initial_probs)
                predicted_probs = _correct_with_parser(start, tagged, predicted_probs)
            softmax = _UNTRAINED.train(
                inputs, _build_targets(targets + _to_pseudo_labels(apply_rules(predicted_probs)))
            )
        view_probs = [_predict_probs(softmax, inputs, untagged_indices)]
        if training_data.gold and training_data.is_untagged:
            gold_count = len(training_data.gold)
            held_out_probs = _predict_held_out(inputs_with_priors, targets, text, gold_count)
            view_probs.insert(0, view_probs[0] + held_out_probs)
        views = list(map(text.with_tag_probs, view_probs))
        return cls(lexicon, softmax), replace(training_data, views=views)

    @override
    def update(self, training_data: TrainingData) -> UposTagger:
        """Return a copy trained on the tags of the new sentences."""
        gold = training_data.gold
        text = WordArrays.from_sentences(gold)
        inputs = _build_inputs(extract_tagger_features(gold, self.lexicon))
        is_new = np.arange(len(text.tags)) < text.starts[training_data.new_count]
        softmax = self.softmax.train(inputs, _build_targets(_encode_gold_tags(gold, text)), is_new)
        return replace(self, softmax=softmax)

    def predict_tag_probs(self, sentences: Sequence[Sentence]) -> FloatArray:
        """Return probabilities [nodes, tag] for the untagged words. Other rows are zero."""
        is_untagged = get_untagged_mask(sentences)
        if not is_untagged.any():
            return np.zeros((len(is_untagged), len(UPOS_TAGS)))
        inputs = _build_inputs(extract_tagger_features(sentences, self.lexicon))
        return _predict_probs(self.softmax, inputs, np.flatnonzero(is_untagged))

    @override
    def predict(self, batch: PredictionBatch) -> PredictionBatch:
        """Fill the open tags. The evidence sources and the parser may change them later."""
        tagged = batch.with_tag_probs(self.predict_tag_probs(batch.segments))
        sentences = apply_tags(batch.sentences, tagged.text)
        return replace(tagged, sentences=sentences).with_upos_probs(tagged.text)

    def predict_word_probs(self, sentences: Sequence[Sentence]) -> FloatArray:
        """Return probabilities [word, tag] for all words, segmented as for the parser."""
        untagged = [Sentence.from_words(segment.forms) for segment in segment_sentences(sentences)]
        return self.predict_tag_probs(untagged)[get_untagged_mask(untagged)]

    @cached_property
    def digest(self) -> str:
        """A checksum of the weights, which identifies copies of the same tagger."""
        return hashlib.sha256(self.softmax.weights.tobytes()).hexdigest()

    def tag(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """Return the sentences with new tags."""
        untagged = [Sentence.from_words(sentence.forms) for sentence in sentences]
        return apply_tags(
            sentences,
            WordArrays.from_sentences(untagged).with_tag_probs(self.predict_tag_probs(untagged)),
        )

    @override
    def serialize(self) -> tuple[Header, Arrays]:
        header, arrays = self.lexicon.serialize("tagger")
        return header, {**arrays, **self.softmax.serialize("tagger")}

    @classmethod
    @override
    def deserialize(cls, header: Header, arrays: Arrays) -> UposTagger:
        softmax = SoftmaxClassifier.deserialize("tagger", arrays, len(UPOS_TAGS))
        return cls(DistributionalLexicon.deserialize("tagger", header, arrays), softmax)

    def to_bytes(self) -> bytes:
        """Return the bytes of the tagger's file."""
        return FORMAT.to_bytes(*self.serialize())

    def save(self, path: PathLike) -> None:
        """Write the tagger atomically.

        Args:
            path: The file to write.
        """
        FORMAT.save(path, *self.serialize())


def train_standalone_tagger(
    sentences: Sequence[Sentence],
    network: InferenceNetwork | None,
    priors: FloatArray | None = None,
) -> UposTagger:
    """Train a tagger without cross-validation. `priors` is [nodes, tag], over the segments."""
    training_data = TrainingData((), segment_sentences(sentences), tag_priors=priors)
    tagger, _ = UposTagger.fit(training_data, network)
    return tagger


def read_tagger(path: PathLike, data: bytes | None = None) -> UposTagger | PerceptronTagger:
    """Read a tagger from `data` if it is given, or else from the file at `path`.

    Raises:
        InputError: If the file is corrupt, has another format, or is from a newer release.
    """
    with FORMAT.open(path, data) as (header, arrays):
        tagger_class = PerceptronTagger if header["format_version"] == 1 else UposTagger
        tagger = tagger_class.deserialize(header, arrays)
        tagger.tag([SMOKE_TEST_SENTENCE])
        return tagger


class SentenceTagPriors:
    """Tag probabilities that are specific to a sentence, such as those from word alignments."""

    def __init__(self, segments: Sequence[Sentence], probs: Sequence[FloatArray]) -> None:
        self._probs_by_forms = {
            tuple(segment.forms): segment_probs for segment, segment_probs in zip(segments, probs)
        }

    def get_digest_content(self) -> object:
        """Return the state that `compute_digest` reads."""
        return list(self._probs_by_forms.items())

    def find_unsampled_sentences(self, sample: Sequence[Sentence]) -> list[Sentence]:
        """Return the sentences that have priors but are not in `sample`."""
        sampled_forms = {tuple(segment.forms) for segment in sample}
        return [
            Sentence.from_words(forms)
            for forms in self._probs_by_forms
            if forms not in sampled_forms
        ]

    def get_tag_probs(self, segments: Sequence[Sentence]) -> FloatArray:
        """Return probabilities [nodes, tag], with zero rows for segments that have no priors."""
        probs = np.zeros((sum(map(len, segments)) + len(segments), len(UPOS_TAGS)))
        start = 1
        for segment in segments:
            probs[start : start + len(segment)] = self._probs_by_forms.get(tuple(segment.forms), 0)
            start += len(segment) + 1
        return probs
