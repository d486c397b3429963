"""Samples training episodes: augmented excerpts of one treebank, with simulated evidence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ....core.randomness import create_rng
from ..document import MIN_SUPPORT_WORDS, SHAPE, TAG, Document, Text
from ..spelling import ShapeBit
from .morphology_augmentation import add_paradigm, fuse_function_words, remove_inflection
from .simulated_evidence import simulate_dictionary, simulate_soft_tags, simulate_word_list
from .spelling_augmentation import LoanwordPool, apply_cipher, apply_sound_changes, remove_vowels
from .syntax_augmentation import (
    change_conventions,
    drop_function_words,
    drop_punctuation,
    reorder_words,
)

_EPISODE_WORD_RANGE = (1000, 10_000)
_SUPPORT_WORD_RANGE = (MIN_SUPPORT_WORDS, 3000)
_SUPPORT_RATE = 0.45
_MIN_SUPPORT_FOR_CONVENTIONS = 150  # Fewer annotated words could not reveal a changed convention.
_MAX_SAMPLING_WORDS = 25_000  # A larger language is not sampled more often.
# Each transformation, with its probability for an episode. They are applied in this order.
_GRAMMAR_TRANSFORMS = (
    (drop_function_words, 0.35),
    (drop_punctuation, 0.21),
    (reorder_words, 0.7),
    (fuse_function_words, 0.35),
)


def _sample_log_uniform(low: float, high: float, rng: Generator) -> int:
    return int(low * (high / low) ** rng.random())


def _augment_grammar(text: Text, rng: Generator) -> Text:
    """Return a synthetic relative of `text`, with a compact vocabulary."""
    text = (remove_inflection(text) if rng.random() < 0.175 else text).compact_vocabulary()
    for transform, rate in _GRAMMAR_TRANSFORMS:
        if rng.random() < rate:
            text = transform(text, rng)
    if rng.random() < 0.525:
        for _ in range(rng.integers(1, 4)):
            text = add_paradigm(text, rng)
    text = text.compact_vocabulary()
    if rng.random() < 0.35:
        text.words[:, SHAPE] &= ~(ShapeBit.CAPITALIZED | ShapeBit.UPPERCASE)
    return text


def _add_evidence(text: Text, rng: Generator) -> Document:
    support_size = 0
    if rng.random() < _SUPPORT_RATE:
        support_size = min(_sample_log_uniform(*_SUPPORT_WORD_RANGE, rng), len(text.words) // 2)
    if support_size > _MIN_SUPPORT_FOR_CONVENTIONS and rng.random() < 0.35:
        text = change_conventions(text, rng)
    sentence_indices = np.arange(len(text.lengths))
    if rng.random() < 0.6:
        rng.shuffle(sentence_indices)
    document = Document.from_text(text, text.limit_words(sentence_indices, support_size))
    match rng.choice(["tags", "word list", "dictionary", "none"], p=[0.05, 0.15, 0.08, 0.72]):
        case "tags":
            document.is_visible[:, TAG] = True
            return document
        case "word list":
            form_count, error_rate = _sample_log_uniform(15, 500, rng), rng.uniform(-0.2, 0.15)
            document.lexicon_tags[:] = simulate_word_list(text, form_count, error_rate, rng)
        case "dictionary":
            coverage, error_rate = rng.uniform(0.1, 0.9), rng.uniform(0, 0.35)
            document.lexicon_tags[:] = simulate_dictionary(text, coverage, error_rate, rng)
    if rng.random() < 0.15:
        coverage, error_rate = rng.uniform(0.3, 1.5), rng.uniform(0.05, 0.45)
        document.soft_tags[:] = simulate_soft_tags(text, coverage, error_rate, rng)
    return document


class EpisodeSampler:
    """Samples a language with a probability proportional to the square root of its word count."""

    def __init__(self, texts_by_language: Sequence[Sequence[Text]]) -> None:
        """`texts_by_language` has one fully annotated text for each treebank, with its lemmas."""
        self.texts = [text for texts in texts_by_language for text in texts]
        weights = []
        for texts in texts_by_language:
            word_counts = np.array([len(text.words) for text in texts])
            language_weight = np.sqrt(min(word_counts.sum(), _MAX_SAMPLING_WORDS))
            weights += list(language_weight * word_counts / word_counts.sum())
        self._probs = np.array(weights) / sum(weights)
        self._loanwords = LoanwordPool(self.texts, create_rng(0))

    def sample_document(self, rng: Generator) -> Document:
        """Return one episode."""
        text = self.texts[rng.choice(len(self.texts), p=self._probs)]
        sentence_indices = np.roll(np.arange(len(text.lengths)), rng.integers(len(text.lengths)))
        if rng.random() < 0.3:
            rng.shuffle(sentence_indices)
        word_count = _sample_log_uniform(*_EPISODE_WORD_RANGE, rng)
        excerpt = text.select_sentences(text.limit_words(sentence_indices, word_count))
        return _add_evidence(self._augment_spelling(_augment_grammar(excerpt, rng), rng), rng)

    def _augment_spelling(self, text: Text, rng: Generator) -> Text:
        if rng.random() < 0.7:
            text = replace(text, vocabulary=apply_sound_changes(text.vocabulary, rng))
        if rng.random() < 0.75:
            text = replace(text, vocabulary=apply_cipher(text.vocabulary, rng))
        if rng.random() < 0.5:
            text = replace(text, vocabulary=self._loanwords.replace_forms(text, rng))
        if rng.random() < 0.07:
            text = replace(text, vocabulary=remove_vowels(text.vocabulary, rng))
        return text
