"""Estimates a tokenizer's accuracy by cross-validation."""

from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise

import numpy as np

from ...core.threads import map_in_threads
from ...corpus.sentence import Sentence
from ...formats.text.tokenizer import Tokenizer
from ..accuracy import AccuracyEstimate, choose_fold_count, estimate_accuracy
from ..word_arrays import count_sentences_to_reach
from .chunks import get_surface_tokens

_MAX_SPLITTER_WORDS, _MAX_SCORED_WORDS = 10_000, 4000
_ARCS_PER_MISSED_END = 2.0  # Measured on held-out languages.


def _build_surface_text(sentence: Sentence) -> str:
    tokens, no_space_after = get_surface_tokens(sentence)
    return "".join(
        token.text + ("" if is_unspaced else " ")
        for token, is_unspaced in zip(tokens, no_space_after)
    )


def _match_gold_words(tokenizer: Tokenizer, sentence: Sentence) -> tuple[list[bool], int]:
    """Return which gold words `tokenizer` reproduces, and the number of words it predicts."""
    predicted_words = [
        word.lower()
        for token in tokenizer.tokenize(_build_surface_text(sentence))
        for word in token.words
    ]
    gold_words = [word.lower() for token in get_surface_tokens(sentence)[0] for word in token.words]
    is_found = [False] * len(gold_words)
    for start, _, size in SequenceMatcher(
        None, gold_words, predicted_words, False
    ).get_matching_blocks():
        is_found[start : start + size] = [True] * size
    return is_found, len(predicted_words)


def _predict_sentence_indices(tokenizer: Tokenizer, gold: Sequence[Sentence]) -> list[np.ndarray]:
    """Split `gold` as one paragraph, and return each word's predicted sentence index."""
    surface_tokens = [get_surface_tokens(sentence) for sentence in (*gold, gold[0])]
    tokens = [token for sentence_tokens, _ in surface_tokens for token in sentence_tokens]
    no_space_after = [gap for _, gaps in surface_tokens for gap in (*gaps[:-1], False)]
    ends = tokenizer.find_sentence_ends([token.text for token in tokens], no_space_after)
    sentence_indices = np.searchsorted(ends, np.arange(len(tokens)), "right")
    by_word = np.repeat(sentence_indices, [len(token.words) for token in tokens])
    bounds = accumulate(map(len, gold), initial=0)
    # Each slice includes the first word of the next sentence.
    return [by_word[start : end + 1] for start, end in pairwise(bounds)]


def _mark_correct_words(
    sentence: Sentence, is_found: np.ndarray, word_sentences: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return masks [word]: the word is found; so is its head; no sentence error breaks the arc."""
    words = np.arange(len(sentence))
    heads = np.array(sentence.heads or words + 1)
    heads = np.where(heads > 0, heads - 1, words)
    has_both_words = is_found & is_found[heads]
    is_same_sentence = word_sentences[words] == word_sentences[heads]
    is_end_correct = word_sentences[-1] != word_sentences[-2]
    survives_end = is_end_correct | (words >= _ARCS_PER_MISSED_END)
    return is_found, has_both_words, has_both_words & is_same_sentence & survives_end


def cross_validate_tokenizer(
    train_on: Callable[[Sequence[Sentence]], Tokenizer], gold: Sequence[Sentence]
) -> dict[str, AccuracyEstimate]:
    """Estimate word and sentence F1, and the fraction of arcs that tokenization leaves intact."""
    # Amended sentences are not confirmed, so they cannot be used for evaluation.
    gold = [sentence for sentence in gold if not sentence.provenance.is_amended]
    fold_count = choose_fold_count(gold)
    if fold_count < 2:
        return {}
    lengths = np.array(list(map(len, gold)))
    scored = gold[: max(fold_count, count_sentences_to_reach(lengths, _MAX_SCORED_WORDS))]
    correct_by_metric: dict[str, list[np.ndarray]] = {
        "words": [],
        "arcs": [],
        "arcs in paragraphs": [],
    }
    is_sentence_correct = []
    predicted_word_count = predicted_sentence_count = 0
    training_sets = [
        [s for n, s in enumerate(gold) if n % fold_count != fold] for fold in range(fold_count)
    ]
    for fold, fold_tokenizer in enumerate(map_in_threads(train_on, training_sets)):
        held_out = scored[fold::fold_count]
        fold_tokenizer.prepare_batch(map(_build_surface_text, held_out))
        sentence_indices = _predict_sentence_indices(fold_tokenizer, held_out)
        predicted_sentence_count += sentence_indices[-1][-1]
        is_start_correct = sentence_indices[-1][-1] != sentence_indices[-1][-2]
        for sentence, word_sentences in zip(held_out, sentence_indices):
            is_found, word_count = _match_gold_words(fold_tokenizer, sentence)
            predicted_word_count += word_count
            is_end_correct = word_sentences[-1] != word_sentences[-2]
            masks = _mark_correct_words(sentence, np.array(is_found), word_sentences)
            for metric_flags, flags in zip(correct_by_metric.values(), masks):
                metric_flags.append(flags)
            is_sentence_correct.append(
                is_start_correct and is_end_correct and word_sentences[0] == word_sentences[-2]
            )
            is_start_correct = is_end_correct
    gold_word_count = sum(map(len, correct_by_metric["words"]))
    to_f1 = 2 * gold_word_count / (gold_word_count + predicted_word_count)
    results = {
        name: estimate_accuracy(np.concatenate(flags)).scale_score(to_f1)
        for name, flags in correct_by_metric.items()
    }
    to_f1 = 2 * len(is_sentence_correct) / (len(is_sentence_correct) + predicted_sentence_count)
    return results | {
        "sentences": estimate_accuracy(np.array(is_sentence_correct)).scale_score(to_f1)
    }
