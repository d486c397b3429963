"""Trains and calibrates a tagger and a parser on an encoder's vectors.

The parser is fine-tuned from a network without vector inputs. Its training tags come from taggers
that have not seen the language, so their errors resemble those in the user's language.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from ...components.calibration import Calibration
from ...components.parser.inference import InferenceNetwork
from ...components.parser.pretrained import PretrainedParser, load_network
from ...components.settings import ENCODER_TRAINING_WORDS, NetworkSettings
from ...components.word_arrays import count_sentences_to_reach
from ...core.errors import InputError
from ...core.progress import track_progress
from ...core.threads import use_torch_defaults
from ...corpus.sampling import sample_sentences
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID, UPOS_TAGS
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.treebanks import Treebank, group_by_language
from ...ml.arrays import Float32s
from ...pipeline.evidence_protocol import EvidenceConfig
from ...pretraining.episodes import EpisodeConfig, PretrainingTreebank
from ...pretraining.parser_network import (
    TrainedNetworks,
    build_language_metadata,
    evaluate_draft_arcs,
    validate_network_settings,
)
from ...pretraining.training_loop import PretrainingCorpus, TrainingConfig, run_training_loop
from .network import EncoderHead, EncoderNetwork, load_encoder_network
from .predictor import EncoderPredictor
from .source import MIN_KNOWN_LANGUAGE_CONFIDENCE, MIN_TAG_ACCURACY, MIN_UNTAGGED_CONFIDENCE
from .standardization import compute_moments, standardize_vectors
from .transformer import TransformerEncoder, get_shared_encoder
from .vector_tagger import OUTPUT_FEATS, VectorTagger, VectorTaggerExamples

log = logging.getLogger("ordersynth")

_FOLD_COUNT = 3
_MIN_FEATS_PRECISION = 0.9  # In the training languages. This gives about 85% in other languages.
_MIN_LANGUAGES = 4  # A feature value must have been predicted in this many languages.
_MIN_PREDICTIONS_PER_LANGUAGE = 5  # For a language to count toward `_MIN_LANGUAGES`.
_THRESHOLDS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_UNREACHABLE_THRESHOLD = 2  # No probability exceeds this, so the feature value is never written.
ENCODER_EPISODE_CONFIG = EpisodeConfig(
    reorder_prob=0.0, drop_forms_prob=0.0, drop_features_prob=0.7, predicted_tags_prob=0.6
)
_MAX_SENTENCE_LENGTH = 70
_MIN_SAMPLE_WORDS = 2500
_MAX_SAMPLE_WORDS = 24_000
_CALIBRATION_WORDS = 2500
_SAMPLE_WORDS_AT_FERTILITY_ONE = 52_000  # Fertility is the mean number of subwords per word.


def sample_language_trees(
    treebanks: Sequence[Treebank], encoder: TransformerEncoder, reading: ReadSettings, seed: int
) -> list[Sentence]:
    """Sample one language. The sample is smaller if the encoder splits its words more finely."""
    trees = (tree for treebank in treebanks for tree in treebank.read_sentences(reading))
    short_trees = (
        tree for tree in trees if len(tree) <= _MAX_SENTENCE_LENGTH and set(tree.forms) != {"_"}
    )
    sample = sample_sentences(short_trees, _MAX_SAMPLE_WORDS, seed)
    if not sample:
        return []
    fertility = np.mean(
        [len(encoder.get_subword_ids(form)) for tree in sample for form in tree.forms]
    )
    word_count = int(
        np.clip(_SAMPLE_WORDS_AT_FERTILITY_ONE / fertility**2, _MIN_SAMPLE_WORDS, _MAX_SAMPLE_WORDS)
    )
    return sample_sentences(sample, word_count, seed)


class EncodedLanguage(NamedTuple):
    """A sample of one language, with standardized vectors and the moments of the raw vectors."""

    trees: list[Sentence]
    examples: VectorTaggerExamples
    moments: Float32s

    @classmethod
    def from_trees(cls, trees: list[Sentence], encoder: TransformerEncoder) -> EncodedLanguage:
        vectors = encoder.encode_sentences([tree.forms for tree in trees])
        moments = compute_moments(vectors)
        return cls(
            trees,
            VectorTaggerExamples.from_sentences(trees, standardize_vectors(vectors, moments)),
            moments,
        )


TagAndFeatsProbs = tuple[Float32s, Float32s]  # The probabilities of tags and of FEATS.


def _predict_cross_validated(
    languages: Sequence[EncodedLanguage], full_tagger: VectorTagger, seed: int
) -> list[TagAndFeatsProbs]:
    """Predict each language with a tagger from other folds. A sole language uses `full_tagger`."""
    fold_count = min(_FOLD_COUNT, len(languages))
    taggers = [full_tagger]
    if fold_count > 1:
        taggers = []
        for fold in range(fold_count):
            examples = [
                language.examples
                for index, language in enumerate(languages)
                if index % fold_count != fold
            ]
            taggers.append(VectorTagger.fit(examples, seed))
    return [
        taggers[index % fold_count].predict_probs(examples.vectors, examples.spelling_flags)
        for index, examples in enumerate(language.examples for language in languages)
    ]


def _compute_tag_accuracy(language: EncodedLanguage, predictions: TagAndFeatsProbs) -> float:
    tags = language.examples.tags
    tag_probs, _ = predictions
    return float((tag_probs.argmax(axis=1) == tags)[tags != BOUNDARY_TAG_ID].mean())


def _select_feats_thresholds(pairs: Sequence[tuple[EncodedLanguage, TagAndFeatsProbs]]) -> Float32s:
    """Return the lowest sufficiently precise threshold [tag, feature], if there is one."""
    shape = len(pairs), len(_THRESHOLDS), len(UPOS_TAGS), len(OUTPUT_FEATS)
    predicted_counts, correct_counts = np.zeros(shape), np.zeros(shape)
    for language_index, (language, (tag_probs, feats_probs)) in enumerate(pairs):
        feats = language.examples.feats
        has_gold_feats = (language.examples.tags != BOUNDARY_TAG_ID) & (feats[:, 0] >= 0)
        predicted_tags = tag_probs.argmax(axis=1)
        one_hot_tags = np.eye(len(UPOS_TAGS), dtype=np.float32)[predicted_tags]
        tag_indicators = one_hot_tags[has_gold_feats].T  # [tag, word]
        for threshold_index, threshold in enumerate(_THRESHOLDS):
            is_predicted = feats_probs[has_gold_feats] > threshold
            predicted_counts[language_index, threshold_index] = tag_indicators @ is_predicted
            correct_counts[language_index, threshold_index] = tag_indicators @ (
                is_predicted & (feats[has_gold_feats] > 0)
            )
    weights = 1 / np.sqrt(1 + predicted_counts)  # Prevents one language from dominating.
    correct_totals = (weights * correct_counts).sum(axis=0)
    predicted_totals = (weights * predicted_counts).sum(axis=0)
    precision = correct_totals / predicted_totals.clip(min=1e-9)
    language_counts = (predicted_counts >= _MIN_PREDICTIONS_PER_LANGUAGE).sum(axis=0)
    is_precise = (precision >= _MIN_FEATS_PRECISION) & (language_counts >= _MIN_LANGUAGES)
    lowest = np.array(_THRESHOLDS, np.float32)[is_precise.argmax(axis=0)]
    return np.where(is_precise.any(axis=0), lowest, np.float32(_UNREACHABLE_THRESHOLD))


def train_encoder_head(
    languages: Sequence[EncodedLanguage], encoder: TransformerEncoder, seed: int
) -> tuple[EncoderHead, list[PretrainingTreebank]]:
    """Train the head, and return it with the treebanks that are useful for parser training."""
    with use_torch_defaults(), torch.random.fork_rng([]):
        tagger = VectorTagger.fit([language.examples for language in languages], seed)
        pairs = list(zip(languages, _predict_cross_validated(languages, tagger, seed)))
    accuracies = [_compute_tag_accuracy(*pair) for pair in pairs]
    min_accuracy = min(MIN_TAG_ACCURACY, float(np.median(accuracies)))
    treebanks = []
    for (language, (tag_probs, _)), accuracy in zip(pairs, accuracies):
        is_word = language.examples.tags != BOUNDARY_TAG_ID
        treebank = PretrainingTreebank.from_trees(
            language.trees, [(tag_probs * is_word[:, None]).astype(np.float16)]
        )
        if accuracy >= min_accuracy:
            treebanks.append(replace(treebank, vectors=language.examples.vectors))
    thresholds = _select_feats_thresholds(
        [pair for pair in pairs if _compute_confidence(*pair) >= MIN_KNOWN_LANGUAGE_CONFIDENCE]
    )
    means, variances = np.array([language.moments for language in languages]).swapaxes(0, 1)
    moments = np.array([means.mean(axis=0), variances.mean(axis=0)])
    return EncoderHead(encoder.identity, tagger, thresholds, moments, Calibration()), treebanks


def _compute_confidence(language: EncodedLanguage, predictions: TagAndFeatsProbs) -> float:
    tag_probs, _ = predictions
    return float(tag_probs.max(axis=1)[language.examples.tags != BOUNDARY_TAG_ID].mean())


def fine_tune_parser_with_vectors(
    name: str,
    treebanks: Sequence[PretrainingTreebank],
    initial: InferenceNetwork,
    settings: NetworkSettings,
    episode_config: EpisodeConfig = ENCODER_EPISODE_CONFIG,
) -> InferenceNetwork:
    """Fine-tune a parser network with word vectors as an additional input.

    Args:
        name: The name of the run in progress messages and checkpoints.
        treebanks: The training data. Each treebank must have `vectors`.
        initial: The network to start from.
        settings: The training length, seed and device.
        episode_config: The augmentation probabilities.

    Returns:
        The fine-tuned network.
    """
    assert treebanks[0].vectors is not None
    sizes = replace(initial.sizes, vector_dim=treebanks[0].vectors.shape[1])
    config = TrainingConfig(
        sizes,
        episode_config,
        learning_rate=2e-3,
        dropout=0.2,
        weight_decay=0.1,
        input_names=initial.input_names,
    )
    return run_training_loop(
        PretrainingCorpus(name, [[treebank] for treebank in treebanks], (), initial),
        settings,
        config,
    )


def _fit_calibrations(
    network: EncoderNetwork,
    initial: PretrainedParser,
    held_out: Mapping[str, EncodedLanguage],
    encoder: TransformerEncoder,
) -> tuple[Calibration, Calibration]:
    """Return the regression of UAS on tagger confidence, and the parser's arc calibration."""
    confidences, outcomes = [], []
    for code, language in track_progress(held_out.items(), "Calibrating"):
        trees = language.trees
        lengths = np.array(list(map(len, trees)))
        trees = trees[: count_sentences_to_reach(lengths, _CALIBRATION_WORDS)]
        predictor = EncoderPredictor.from_sample(network.head, encoder, trees)
        are_vectors_useful = predictor.confidence >= MIN_UNTAGGED_CONFIDENCE
        config = EvidenceConfig(
            predictor, provides_vectors=are_vectors_useful, parser_network=network.parser
        )
        unannotated = [Sentence.from_words(tree.forms) for tree in trees]
        outcomes.append(evaluate_draft_arcs(code, trees, unannotated, config, initial))
        confidences.append(predictor.confidence)
        message = "%s: the tagger's confidence is %.2f, and the UAS %.1f."
        log.info(message, code, predictor.confidence, 100 * outcomes[-1].is_correct.mean())
    untagged_calibration = Calibration().fit_uas_regression(np.array(confidences), outcomes)
    known_language_outcomes = [
        arcs
        for arcs, confidence in zip(outcomes, confidences)
        if confidence >= MIN_KNOWN_LANGUAGE_CONFIDENCE
    ]
    if len(known_language_outcomes) < 2:
        return untagged_calibration, initial.calibration
    return untagged_calibration, Calibration.fit(known_language_outcomes)


def _encode_languages(
    groups: Sequence[Sequence[Treebank]],
    encoder: TransformerEncoder,
    reading: ReadSettings,
    seed: int,
) -> dict[str, EncodedLanguage]:
    """Sample and encode each group of treebanks, keyed by language code."""
    encoded = {}
    for group in track_progress(groups, "Encoding languages"):
        trees = sample_language_trees(group, encoder, reading, seed)
        if not trees:
            raise InputError(
                f"{group[0].name} has no sentence with word forms and at most "
                f"{_MAX_SENTENCE_LENGTH} words"
            )
        encoded[group[0].language_code] = EncodedLanguage.from_trees(trees, encoder)
    return encoded


@use_torch_defaults()
def pretrain_encoder_network(
    treebanks: Sequence[Treebank], settings: NetworkSettings, reading: ReadSettings
) -> TrainedNetworks:
    """Train a tagger and a parser on the vectors of `settings.encoder`.

    Args:
        treebanks: The training treebanks.
        settings: The training settings. Without `hold_out`, the built-in calibration is kept.
        reading: The settings for reading `treebanks`.

    Returns:
        The network for all languages, and the network without the held-out languages, if any.

    Raises:
        InputError: If the initial network was trained on a held-out language, or if a language
            has no usable sentence.
    """
    groups = sorted(group_by_language(treebanks), key=lambda group: group[0].language_code)
    validate_network_settings(groups, settings)
    if "words" not in settings.get_changed_names():
        settings = replace(settings, words=ENCODER_TRAINING_WORDS)
    initial = load_network(settings.start)
    held_out_initial = load_network(settings.start_held_out or settings.start)
    known = held_out_initial.find_known_languages(settings.hold_out)
    if known:
        message = f"--hold-out: the initial network was trained on {', '.join(known[:5])}"
        raise InputError(f"{message}. Pass a network that was not, as --start-held-out")
    encoder = get_shared_encoder(str(settings.encoder), settings.device)
    encoded = _encode_languages(groups, encoder, reading, settings.seed)
    held_out = {
        group[0].language_code: encoded[group[0].language_code]
        for group in groups
        if group[0].matches_any_language(settings.hold_out)
    }
    training_metadata = {
        "words": settings.words,
        "seed": settings.seed,
        "calibrated_on": list(held_out),
    }

    def train_network(
        name: str, codes: set[str], pretrained: PretrainedParser, word_count: int
    ) -> EncoderNetwork:
        languages = [language for code, language in encoded.items() if code in codes]
        run_settings = replace(settings, words=word_count)
        log.info("Training the taggers for the %s.", name)
        head, parser_treebanks = train_encoder_head(languages, encoder, settings.seed)
        parser = fine_tune_parser_with_vectors(
            name, parser_treebanks, pretrained.network, run_settings
        )
        metadata = [
            build_language_metadata(group) for group in groups if group[0].language_code in codes
        ]
        metadata += [entry for entry in pretrained.languages if entry["code"] not in codes]
        return EncoderNetwork(
            head,
            PretrainedParser(
                parser.round_to_float16(), pretrained.calibration, metadata, training_metadata
            ),
        )

    networks = [train_network("network", set(encoded), initial, settings.words)]
    if held_out:
        # The held-out network is only used for calibration, so half of the words are enough.
        word_count = max(1000, settings.words // 2)
        codes = encoded.keys() - held_out.keys()
        networks.append(train_network("held-out network", codes, held_out_initial, word_count))
        untagged_calibration, arc_calibration = _fit_calibrations(
            networks[1], held_out_initial, held_out, encoder
        )
    else:
        built_in = load_encoder_network()
        untagged_calibration = built_in.head.untagged_calibration
        arc_calibration = built_in.parser.calibration
    calibrated = [
        EncoderNetwork(
            replace(network.head, untagged_calibration=untagged_calibration),
            replace(network.parser, calibration=arc_calibration),
        )
        for network in networks
    ]
    return TrainedNetworks(calibrated[0], calibrated[1] if held_out else None)
