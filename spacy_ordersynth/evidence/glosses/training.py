"""Trains the gloss tagger and its parser, on real and on synthetic glosses."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from ...components.parser.inference import InferenceNetwork
from ...components.parser.pretrained import PretrainedParser
from ...components.settings import NetworkSettings
from ...components.word_arrays import WordArrays
from ...core.progress import track_progress
from ...core.randomness import create_rng
from ...core.threads import use_torch_defaults
from ...corpus.forest import FloatArray, IntArray
from ...corpus.sampling import sample_sentences
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID
from ...formats.interlinear.word_glosses import compute_glossed_fraction
from ...ml.training import create_warmup_schedule, train_with_adamw
from ...pipeline.combiner.combiner import EvidenceCombiner
from ...pipeline.evidence_protocol import EvidenceConfig
from ...pretraining.episodes import EpisodeConfig, PretrainingTreebank
from ...reordering.atlas.atlas import load_atlas
from ...reordering.model import OrderModel
from ...reordering.permuter import Permuter, permute_sentences
from ...reordering.settings import PermuteSettings
from ..encoder.training import fine_tune_parser_with_vectors
from .english_lexicon import EnglishLexicon
from .features import LEXICAL_FEATURE_PREFIXES, GlossFeaturizer, GlossInputs
from .gloss_statistics import GlossStatistics
from .network import GlossNetwork, GlossTagger, pad_between_sentences
from .predictor import GlossPredictor
from .synthetic_glosses import EnglishWordSampler, add_synthetic_glosses
from .trainable_network import TrainableGlossNetwork

_SPAN_LENGTH = 24  # A training batch consists of spans of consecutive nodes.
_SPANS_PER_BATCH = 32
_WEIGHT_DECAY = 0.2
_LEARNING_RATE = 4e-3
_CATEGORY_PROBS = {"real": 0.25, "English": 0.25, "synthetic": 0.5}
_RELATION_LOSS_WEIGHT = 0.5
_LABEL_SMOOTHING = 0.02
_MIN_GLOSSED_FRACTION = 0.5  # Of a treebank's words, for its real glosses to be used.
_FULL_WEIGHT_TREE_COUNT = 500  # A treebank with fewer real glossed trees is sampled less often.
# Real glosses are also used as if they were not in English, with this size and relative weight.
_NON_ENGLISH_TREE_COUNT = 300
_NON_ENGLISH_WEIGHT = 0.15
_PARSER_EPISODE_CONFIG = EpisodeConfig(
    reorder_prob=0.0,
    drop_forms_prob=0.0,
    drop_features_prob=0.0,
    predicted_tags_prob=1.0,
    keeps_features=True,
)
_INTERPOLATION_WEIGHT = 2 / 3  # The weight of the fine-tuned parser against the initial one.
_UNGLOSSED_INTERVAL = 12  # The parser also trains on every 12th text without its glosses.
# A feature must occur in this fraction of the texts, so that it is not specific to one language.
_MIN_TEXT_FRACTION = 0.01
_MIN_LEXICAL_TEXT_FRACTION = 0.08


class GlossTrainingText(NamedTuple):
    """Tagged sentences with glosses in one style."""

    language_code: str
    category: str  # A key of `_CATEGORY_PROBS`.
    trees: Sequence[Sentence]
    weight: float = 1.0  # The sampling weight within the category.
    is_treated_as_non_english: bool = False  # Whether to ignore the English words of the glosses.


def _reorder_english(english: Sequence[Sentence], order: OrderModel, seed: int) -> list[Sentence]:
    """Return the `english` trees in the word order `order`, with the original as translation."""
    stripped = [replace(tree, comments=[], entity_fields="") for tree in english]
    results = permute_sentences(stripped, Permuter(order, PermuteSettings(seed=seed)), Counter())
    return [
        replace(result.sentence, comments=[f"# text_en = {' '.join(tree.forms)}"])
        for result, tree in zip(results, english, strict=True)
    ]


def build_gloss_training_texts(
    samples: Mapping[str, Sequence[Sentence]],
    english: Sequence[Sentence],
    style_count: int = 6,
    words_per_text: int = 2500,
) -> list[GlossTrainingText]:
    """Return the real glosses of each language that has some, and synthetic glosses for all.

    English is also reordered like each language, since its synthetic glosses have true meanings.

    Args:
        samples: The trees of each language, by language code.
        english: English trees, which supply the gloss words.
        style_count: The number of glossing styles per language.
        words_per_text: The size of each synthetic text.
    """
    sampler = EnglishWordSampler(english)
    atlas = load_atlas()
    texts = []
    for index, (code, trees) in enumerate(track_progress(samples.items(), "Generating glosses")):
        if compute_glossed_fraction(trees) > _MIN_GLOSSED_FRACTION:
            weight = min(1.0, len(trees) / _FULL_WEIGHT_TREE_COUNT) ** 0.5
            texts.append(GlossTrainingText(code, "real", trees, weight))
            texts.append(
                GlossTrainingText(
                    code,
                    "real",
                    trees[:_NON_ENGLISH_TREE_COUNT],
                    _NON_ENGLISH_WEIGHT * weight,
                    is_treated_as_non_english=True,
                )
            )
        for style in range(style_count):
            sample = sample_sentences(iter(trees), words_per_text, style)
            style_seed = f"{code} {style} {words_per_text}"
            glossed = add_synthetic_glosses(sample, sampler, style_seed, is_english=False)
            texts.append(GlossTrainingText(code, "synthetic", glossed))
        if not atlas.find_entry(code):
            continue
        for style in range((style_count + 1) // 2):
            seed = index * style_count + style + words_per_text
            sample = sample_sentences(iter(english), words_per_text, seed)
            reordered = _reorder_english(sample, atlas.build_order_model(code), seed)
            glossed = add_synthetic_glosses(reordered, sampler, f"English {seed}", is_english=True)
            texts.append(GlossTrainingText(code, "English", glossed))
    return texts


def _compute_sampling_probs(
    texts: Sequence[GlossTrainingText], excluded_languages: Container[str]
) -> FloatArray:
    """Return the probability [text] of sampling each text for a training span."""
    weights = np.array(
        [text.weight * (text.language_code not in excluded_languages) for text in texts]
    )
    categories = np.array([text.category for text in texts])
    for category, prob in _CATEGORY_PROBS.items():
        weights[categories == category] *= prob / max(1e-9, weights[categories == category].sum())
    return weights / weights.sum()


def _build_featurizer(text: GlossTrainingText, lexicon: EnglishLexicon) -> GlossFeaturizer:
    statistics = GlossStatistics.from_sentences(text.trees, lexicon)
    if text.is_treated_as_non_english:
        statistics = replace(statistics, is_english=False, label_class_probs={})
    return GlossFeaturizer(lexicon, statistics)


def _get_min_text_fraction(feature: str) -> float:
    return (
        _MIN_LEXICAL_TEXT_FRACTION
        if feature.startswith(LEXICAL_FEATURE_PREFIXES)
        else _MIN_TEXT_FRACTION
    )


class GlossExamples(NamedTuple):
    """The concatenated inputs and gold labels of many texts, with the feature names."""

    feature_names: list[str]
    inputs: GlossInputs
    labels: IntArray  # [nodes, 2] the tag and the relation, or -1
    text_starts: IntArray  # [text + 1] the first node of each text

    @classmethod
    def from_texts(
        cls, texts: Sequence[GlossTrainingText], lexicon: EnglishLexicon
    ) -> GlossExamples:
        """Select the features that enough of the `texts` have, and featurize every text."""
        pairs = [(text, _build_featurizer(text, lexicon)) for text in texts]
        text_counts: Counter[str] = Counter()
        for text, featurizer in track_progress(pairs, "Listing features"):
            keys = {key for tree in text.trees for key in featurizer.get_word_keys(tree)}
            text_counts.update(
                {name for key in keys for name in featurizer.extract_named_features(*key)}
            )
        frequent = (
            name
            for name, count in text_counts.items()
            if count / len(texts) >= _get_min_text_fraction(name)
        )
        names = ["root", *sorted(frequent)]
        feature_indices = {name: index for index, name in enumerate(names)}

        input_parts, label_parts = [], []
        for text, featurizer in track_progress(pairs, "Computing features"):
            gold = WordArrays.from_sentences(text.trees)
            tags = np.where(gold.tags == BOUNDARY_TAG_ID, -1, gold.tags)
            inputs, labels = pad_between_sentences(
                featurizer.build_inputs(text.trees, feature_indices),
                np.stack([tags, gold.relations], axis=1),
            )
            input_parts.append(inputs)
            label_parts.append(labels)
        text_starts = np.cumsum([0, *map(len, label_parts)])
        return cls(
            names, _concatenate_inputs(input_parts), np.concatenate(label_parts), text_starts
        )


def _concatenate_inputs(parts: Sequence[GlossInputs]) -> GlossInputs:
    type_offsets = np.cumsum([0, *(len(part.dense_features) for part in parts)])
    return GlossInputs(
        type_indices=np.concatenate(
            [part.type_indices + offset for part, offset in zip(parts, type_offsets)]
        ),
        translation_contexts=np.concatenate([part.translation_contexts for part in parts]),
        feature_starts=np.cumsum(
            np.concatenate([[0], *(np.diff(part.feature_starts) for part in parts)])
        ),
        feature_indices=np.concatenate([part.feature_indices for part in parts]),
        feature_values=np.concatenate([part.feature_values for part in parts]),
        dense_features=np.concatenate([part.dense_features for part in parts]),
    )


@use_torch_defaults()
def train_gloss_network(
    examples: GlossExamples,
    texts: Sequence[GlossTrainingText],
    excluded_languages: Container[str],
    step_count: int,
    seed: int,
) -> GlossNetwork:
    """Train the gloss network on random spans of words. This seeds torch's generator.

    Args:
        examples: The result of `GlossExamples.from_texts` for `texts`.
        texts: The training texts.
        excluded_languages: The codes of the languages that are never sampled.
        step_count: The number of optimizer steps.
        seed: The seed for initialization, sampling and dropout.
    """
    torch.manual_seed(seed)
    rng = create_rng(seed)
    network = TrainableGlossNetwork(len(examples.feature_names))
    text_probs = _compute_sampling_probs(texts, excluded_languages)
    text_sizes = np.diff(examples.text_starts)
    cross_entropy = partial(
        functional.cross_entropy, ignore_index=-1, label_smoothing=_LABEL_SMOOTHING
    )

    def compute_loss(step: int) -> torch.Tensor:
        text_indices = rng.choice(len(text_probs), (_SPANS_PER_BATCH, 1), p=text_probs)
        sizes = text_sizes[text_indices]
        offsets = (rng.integers(sizes) + np.arange(_SPAN_LENGTH)) % sizes
        nodes = examples.text_starts[text_indices] + offsets
        states = network(examples.inputs, nodes).flatten(0, 1)
        tags, relations = torch.from_numpy(examples.labels[nodes.ravel()]).T
        tag_loss = cross_entropy(network.output(states), tags)
        relation_loss = cross_entropy(network.relations(states), relations)
        return tag_loss + _RELATION_LOSS_WEIGHT * relation_loss

    learning_rates = create_warmup_schedule(_LEARNING_RATE, step_count)
    progress = track_progress(learning_rates, "Training the gloss tagger")
    train_with_adamw(network, compute_loss, progress, _WEIGHT_DECAY)
    return network.to_inference_network()


def _prepare_glossed_treebank(tagger: GlossTagger, text: GlossTrainingText) -> PretrainingTreebank:
    """Return `text` as the parser receives it: with the tagger's tags, states and FEATS."""
    blanks = [("_",) * len(tree) for tree in text.trees]
    trees = [replace(tree, xpos=blank, feats=blank) for tree, blank in zip(text.trees, blanks)]
    predictor = GlossPredictor.from_sample(tagger, trees, ())
    probs, vectors = predictor.predict(trees)
    assert probs is not None
    treebank = PretrainingTreebank.from_trees(trees, [probs.astype(np.float16)])
    combiner = EvidenceCombiner.from_configs(
        [EvidenceConfig(predictor, provides_parser_feats=predictor.statistics.has_labels)]
    )
    word_arrays = combiner.add_parser_feats(trees, treebank.word_arrays.with_tag_probs(probs))
    return replace(
        treebank,
        word_arrays=replace(treebank.word_arrays, morph_features=word_arrays.morph_features),
        vectors=vectors,
    )


def train_gloss_parser(
    name: str,
    tagger: GlossTagger,
    texts: Sequence[GlossTrainingText],
    initial: PretrainedParser,
    settings: NetworkSettings,
) -> InferenceNetwork:
    """Fine-tune a parser network with the states of `tagger` as an additional input.

    Args:
        name: The name of the run in progress messages and checkpoints.
        tagger: The trained gloss tagger.
        texts: The training texts. Those with real glosses count twice.
        initial: The parser to start from.
        settings: The training length, seed and device.

    Returns:
        An interpolation of the fine-tuned and the initial network.
    """
    treebanks = []
    for text_number, text in enumerate(track_progress(texts, "Tagging for the parser"), 1):
        if not text.is_treated_as_non_english:
            treebank = _prepare_glossed_treebank(tagger, text)
            treebanks += [treebank] * (2 if text.category == "real" else 1)
            if not text_number % _UNGLOSSED_INTERVAL and treebank.vectors is not None:
                stripped = treebank.word_arrays.without_feats()
                treebanks.append(
                    replace(treebank, word_arrays=stripped, vectors=0 * treebank.vectors)
                )
    trained = fine_tune_parser_with_vectors(
        name, treebanks, initial.network, settings, _PARSER_EPISODE_CONFIG
    )
    return trained.interpolate_weights(initial.network, _INTERPOLATION_WEIGHT)
