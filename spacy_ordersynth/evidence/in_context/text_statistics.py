"""Computes distributional statistics of each word from untagged text.

The constants scale each statistic to about unit variance.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...corpus.forest import IntArray
from ...ml.arrays import Float32s
from .document import FORM, SHAPE, Text
from .spelling import AffixHashes, ShapeBit

TEXT_STATISTIC_COUNT = 36
_MAX_REPORTED_WORD_COUNT = 12_000  # No training document is longer.

type _Column = NDArray[Any]


def find_neighbor_forms(text: Text) -> tuple[IntArray, IntArray]:
    """Return each word's previous and next form. At a sentence boundary it is the form count."""
    forms, boundary = text.words[:, FORM], len(text.vocabulary)
    is_first = text.compute_positions() == 0
    return (
        np.where(is_first, boundary, np.roll(forms, 1)),
        np.where(np.roll(is_first, -1), boundary, np.roll(forms, -1)),
    )


def _average_other_occurrences(values: _Column, forms: IntArray) -> _Column:
    """Return the smoothed mean of the centered `values` [word] over the form's other words."""
    centered = values - values.mean()
    return (np.bincount(forms, centered)[forms] - centered) / (np.bincount(forms)[forms] + 0.5)


def _describe_positions(text: Text) -> Iterator[_Column]:
    """Yield columns [word] for the position, the sentence length and the text length."""
    positions, lengths = text.compute_positions(), np.repeat(text.lengths, text.lengths)
    yield 2 / (positions + 1)
    yield 2 / (lengths - positions)
    yield 2 * (positions + 0.5) / lengths - 1
    yield np.log(lengths) - 2.5
    yield np.full(len(positions), np.log(min(len(positions), _MAX_REPORTED_WORD_COUNT) / 4000))


def _describe_neighbors(text: Text) -> Iterator[_Column]:
    """Yield columns [word] for how strongly a form selects its neighbor on each side."""
    forms, boundary = text.words[:, FORM], len(text.vocabulary)
    form_counts = np.append(np.bincount(forms), len(text.lengths))
    counts, is_punctuation = form_counts[forms], text.words[:, SHAPE] & ShapeBit.PUNCTUATION > 0
    for shift, neighbors in zip((1, -1), find_neighbor_forms(text)):
        bigrams, bigram_indices = np.unique(forms * (boundary + 1) + neighbors, return_inverse=True)
        repeat_counts = np.bincount(bigram_indices)[bigram_indices] - 1
        expected_repeat_counts = (counts - 1) * (form_counts[neighbors] - 1) / len(forms)
        distinct_neighbor_counts = np.bincount(bigrams // (boundary + 1))[forms]
        is_boundary = neighbors == boundary
        yield np.log(counts / distinct_neighbor_counts)
        yield 2 * np.sqrt(repeat_counts / counts)
        yield np.log((repeat_counts + 0.5) / (expected_repeat_counts + 0.5)) / 2
        yield 4 * _average_other_occurrences(is_boundary, forms)
        yield 4 * _average_other_occurrences(np.roll(is_punctuation, shift) | is_boundary, forms)
        yield _average_other_occurrences(np.log(form_counts[neighbors]), forms)


def _describe_occurrences(text: Text) -> Iterator[_Column]:
    """Yield columns [word] for a form's capitalization, and its repetition within a sentence."""
    forms, is_first = text.words[:, FORM], text.compute_positions() == 0
    is_capitalized = text.words[:, SHAPE] & ShapeBit.CAPITALIZED > 0
    sentence_form_pairs = np.cumsum(is_first) * len(text.vocabulary) + forms
    pair_indices = np.unique(sentence_form_pairs, return_inverse=True)[1]
    is_repeated = np.bincount(pair_indices)[pair_indices] > 1
    yield 2 * _average_other_occurrences(is_capitalized & ~is_first, forms)
    yield 2 * _average_other_occurrences(~is_capitalized, forms)
    yield is_repeated
    yield 3 * _average_other_occurrences(is_repeated, forms)


def _describe_forms(
    text: Text, affixes: AffixHashes, groups: Mapping[str, IntArray]
) -> Iterator[_Column]:
    """Yield columns [form] for the frequency rank, affix productivity and type-token ratio."""
    counts, form_count = np.bincount(text.words[:, FORM]), len(text.vocabulary)
    yield np.log(np.searchsorted(np.sort(-counts), -counts) + 1) / 2 - 2
    for key in ("suffix2", "suffix3", "prefix2", "prefix3", "prefix5"):
        yield np.log(np.bincount(groups[key])[groups[key]]) / 2
    for hashes in (affixes.prefixes, affixes.suffixes):
        order = np.argsort(hashes[:, -1], kind="stable")
        whole_hashes, extension_counts = hashes[order, -1], np.zeros(form_count)
        for affix_length in (1, 2, 3):  # Tests whether the form is another form plus an affix.
            stem_lengths = affixes.lengths - affix_length
            stems = hashes[np.arange(form_count), np.maximum(stem_lengths - 1, 0)]
            matches = np.searchsorted(whole_hashes, stems).clip(max=form_count - 1)
            has_stem = (whole_hashes[matches] == stems) & (stem_lengths > 1)
            extension_counts += np.bincount(order[matches], has_stem, form_count)
            yield has_stem
        yield np.log1p(extension_counts)
    yield np.full(form_count, np.log(form_count / len(text.words)) + 1)


def compute_text_statistics(
    text: Text, affixes: AffixHashes, groups: Mapping[str, IntArray]
) -> Float32s:
    """Return [word, TEXT_STATISTIC_COUNT].

    Args:
        text: A text with a compact vocabulary.
        affixes: The hashes of that vocabulary.
        groups: The result of `affixes.compute_groups()`.
    """
    by_word = [*_describe_positions(text), *_describe_neighbors(text), *_describe_occurrences(text)]
    by_form = np.array(list(_describe_forms(text, affixes, groups)), np.float32)
    return np.vstack([np.array(by_word, np.float32), by_form[:, text.words[:, FORM]]]).T
