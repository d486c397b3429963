"""Trains the English tagger, and builds the training examples of the link classifier."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...alignment.aligned_trees import AlignedTrees
from ...alignment.aligner import align_with_cache
from ...baselines.perceptron_tagger import PerceptronTagger
from ...corpus.forest import Forest
from ...corpus.sampling import sample_sentences
from ...corpus.sentence import Sentence
from ...formats.conllu.reader import DEFAULT_READ_SETTINGS
from ...formats.conllu.treebanks import Treebank
from ...ml.tag_classifier import TagClassifierExamples
from .english import create_english_reader, is_probably_english, tag_english_sentences
from .features import TargetWords, build_link_features

# Pruning and quantization shrink the file to a sixth, and cost 0.2% of accuracy.
_PRUNING_THRESHOLD = 1.0
_QUANTIZATION_STEP = 0.5
_MIN_WORDS = 2500
_MAX_WORDS = 15_000
# Frequent words are undersampled, since the classifier would otherwise memorize them.
_FREQUENCY_DAMPING = 0.25


def train_quantized_tagger(trees: Sequence[Sentence]) -> PerceptronTagger:
    """Train a perceptron tagger on `trees`, prune its small weights, and round the others."""
    tagger = PerceptronTagger.train(trees)
    stages = (
        np.where(
            abs(weights) > _PRUNING_THRESHOLD,
            np.round(weights / _QUANTIZATION_STEP) * _QUANTIZATION_STEP,
            0,
        )
        for weights in tagger.stage_weights
    )
    return replace(tagger, stage_weights=tuple(weights.astype(np.float32) for weights in stages))


def build_link_examples(treebank: Treebank) -> TagClassifierExamples | None:
    """Return a treebank's training examples, or None if too few sentences have English comments."""
    trees = list(treebank.read_sentences(DEFAULT_READ_SETTINGS))
    reader = create_english_reader(DEFAULT_READ_SETTINGS)
    side = reader.read_comment_translations(trees, treebank.name)
    if not side or treebank.matches_any_language(["en"]) or not is_probably_english(side.sentences):
        return None
    translation_by_id = {id(tree): english for tree, english in zip(trees, side.sentences)}
    translated = (
        tree for tree in trees if translation_by_id[id(tree)] and set(tree.forms) != {"_"}
    )
    targets = sample_sentences(translated, _MAX_WORDS)
    if sum(map(len, targets)) < _MIN_WORDS:
        return None
    sources = tag_english_sentences([translation_by_id[id(tree)] for tree in targets])
    words = TargetWords(targets)
    aligned = AlignedTrees("", sources, align_with_cache(sources, targets, 0))
    features = build_link_features([aligned], words)
    is_word = words.type_ids != 0
    weights = words.type_counts[words.type_ids[is_word]] ** -_FREQUENCY_DAMPING
    return TagClassifierExamples(
        features[is_word], Forest.from_sentences(targets).tags[is_word], weights / weights.sum()
    )
