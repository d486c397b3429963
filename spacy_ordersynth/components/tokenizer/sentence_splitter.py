"""Finds where sentences end, with a logistic regression on each gap between two tokens.

The general rules are its prior. The unannotated text shows which tokens end and begin its lines.
"""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain

import numpy as np

from ...core.jit.decorators import kernel
from ...corpus.forest import IntArray
from ...formats.text.punctuation import find_sentence_ends, is_final_punctuation
from ...ml.arrays import hash_text
from ...ml.feature_templates import Attributes, Template, TemplateTable
from ...ml.lattice_crf import Lattice, Mask
from ...ml.sparse_vector import (
    EMPTY_WEIGHTS,
    HashTable,
    SparseVector,
    bin_count,
    combine_hashes,
    extend_hash,
    get_table_value,
)
from ..word_features import get_spelling_features

SpacedTokens = tuple[Sequence[str], Sequence[bool]]  # Tokens, and whether no space follows each.

DEFAULT_SENTENCE_LENGTH = 100.0  # Of a sentence, in characters without white space.
_END_BIAS = 0.5  # In log-odds. A missed end spoils two sentences, and a false one only one.
_L2_PENALTY = 0.3
_RULE_END_PRIOR, _NO_RULE_END_PRIOR = 2.0, -4.0
_SMOOTHING = 2.0  # The pseudocount that smooths a token toward the average token.
_WORD, _UPPER, _LOWER, _NUMBER, _FINAL, _OTHER = range(6)
# The tokens around a gap are `before`, `last`, and then `first`, `second`. Stored weights depend on
# the templates' names.
_GAP_TEMPLATES = TemplateTable(
    Template("rules", "is_rule_end last_shape"),
    Template("last", "last_form", 1.5),
    Template("last, rules", "last_form is_rule_end is_unspaced"),
    Template("last's ending", "last_suffix", 0.7),
    Template("last's letter", "last_character", 0.7),
    Template("first", "first_form", 0.8),
    Template("first's class", "first_fine_shape is_unspaced", 1.5),
    Template("first's case", "first_shape is_punct is_first_long"),
    Template("classes", "last_shape first_shape is_unspaced"),
    Template("last, class", "last_form first_fine_shape is_unspaced"),
    Template("opening", "last_shape first_fine_shape is_next_unspaced second_shape"),
    Template("closing", "before_fine_shape last_fine_shape is_previous_unspaced first_shape"),
    Template("before", "before_form last_shape", 0.7, "punct_factor"),
    Template("before's size", "before_length_bin before_shape last_fine_shape"),
    Template("before's ending", "before_suffix", 0.5, "punct_factor"),
    Template("edges 0", factor="last_form_log_odds"),
    Template("edges 1", factor="last_suffix_log_odds"),
    Template("edges 2", factor="first_form_log_odds"),
)
_GAP_DTYPE = _GAP_TEMPLATES.dtype


@lru_cache(maxsize=1 << 16)
def _extract_token_features(form: str) -> bytes:
    """Return hashes of `form`, its suffix and its last character, two shapes, and its length.

    They are packed as int64, because joining bytes is the fastest way to build an array.
    """
    lower = form.lower()
    if any(map(str.isalpha, form)):
        shape = _LOWER if form[0].islower() else _WORD
        if form[0].isupper():
            shape = _UPPER
    elif form[0].isdigit():
        shape = _NUMBER
    else:
        shape = _FINAL if is_final_punctuation(form) else _OTHER
    fine_shape = shape
    if shape >= _FINAL and get_spelling_features(form):
        fine_shape = hash_text(get_spelling_features(form)[0])
    hashes = map(hash_text, (lower, lower[-2:], lower[-1]))
    return struct.pack("6q", *hashes, shape, fine_shape, len(form))


def _build_feature_matrix(forms: Iterable[str]) -> IntArray:
    packed = bytearray().join(map(_extract_token_features, forms))
    return np.frombuffer(packed, np.int64).reshape(-1, 6)


@kernel
def _extract_gap_attributes(
    tokens: IntArray, no_space_after: Mask, is_rule_end: Mask, log_odds: HashTable
) -> Attributes:
    """Return the attributes of each gap between `tokens`, which `_build_feature_matrix` made."""
    attributes = np.empty(len(tokens) - 1, _GAP_DTYPE)
    for gap in range(len(attributes)):
        row = attributes[gap]
        before, second = tokens[max(gap - 1, 0)], tokens[min(gap + 2, len(tokens) - 1)]
        row.before_form, row.before_suffix, _, row.before_shape, row.before_fine_shape, length = (
            before
        )
        row.before_length_bin = bin_count(length, 3)
        row.last_form, row.last_suffix, row.last_character = tokens[gap, :3]
        row.last_shape, row.last_fine_shape, _ = tokens[gap, 3:]
        row.first_form, _, _, row.first_shape, row.first_fine_shape, length = tokens[gap + 1]
        row.is_first_long = length > 1
        _, _, _, row.second_shape, _, _ = second
        row.is_punct = row.punct_factor = row.last_shape >= _FINAL
        row.is_rule_end = is_rule_end[gap]
        row.is_previous_unspaced = gap > 0 and no_space_after[gap - 1]
        row.is_unspaced, row.is_next_unspaced = no_space_after[gap], no_space_after[gap + 1]
        row.last_form_log_odds = get_table_value(log_odds, extend_hash(0, row.last_form))
        row.last_suffix_log_odds = get_table_value(log_odds, extend_hash(1, row.last_suffix))
        row.first_form_log_odds = get_table_value(log_odds, extend_hash(2, row.first_form))
    return attributes


def _compute_line_boundary_log_odds(lines: Sequence[Sequence[str]]) -> SparseVector:
    """Return log(observed / expected) of tokens and suffixes at line ends, and tokens at starts."""
    rows = _build_feature_matrix(chain.from_iterable(lines))
    bounds = np.cumsum([0, *map(len, lines)])
    keys, odds = [], []
    for kind, (column, positions) in enumerate(
        [(0, bounds[1:] - 1), (1, bounds[1:] - 1), (0, bounds[:-1])]
    ):
        all_keys = combine_hashes(kind, rows[:, column])
        totals = SparseVector.from_keys(all_keys)
        expected = totals.values * len(lines) / len(rows)
        observed = SparseVector.from_keys(all_keys[positions])[totals.keys]
        keys.append(totals.keys)
        odds.append(np.log((observed + _SMOOTHING / 2) / (expected + _SMOOTHING / 2)))
    order = np.argsort(np.concatenate(keys))
    table = SparseVector(
        np.concatenate(keys)[order], np.concatenate(odds)[order].astype(np.float32)
    )
    is_informative = abs(table.values) > 0.2
    return SparseVector(table.keys[is_informative], table.values[is_informative])


@dataclass(frozen=True, eq=False)
class SentenceSplitter:
    """The statistics of a text's line boundaries, and the classifier's weights."""

    line_boundary_log_odds: SparseVector = EMPTY_WEIGHTS
    weights: SparseVector = EMPTY_WEIGHTS
    mean_sentence_length: float = DEFAULT_SENTENCE_LENGTH

    @classmethod
    def from_lines(cls, lines: Sequence[Sequence[str]]) -> SentenceSplitter:
        """Return an untrained splitter for a text, given the tokens of its lines."""
        return cls(_compute_line_boundary_log_odds(lines) if lines else EMPTY_WEIGHTS)

    def train(self, sentences: Sequence[SpacedTokens]) -> SentenceSplitter:
        """Return a copy trained on `sentences`, which are concatenated in a cycle."""
        ring = [*sentences, sentences[0]]
        forms = [form for tokens, _ in ring for form in tokens]
        no_space_after = [gap for _, gaps in ring for gap in (*gaps[:-1], False)]
        is_end = np.zeros(len(forms), np.bool_)
        is_end[np.cumsum([len(tokens) for tokens, _ in ring]) - 1] = True
        is_correct = np.stack([~is_end[:-1], is_end[:-1]], axis=1).ravel()
        weights = self._build_lattice(forms, no_space_after).fit(
            is_correct, _L2_PENALTY, self.weights
        )
        length = (
            self.mean_sentence_length if len(self.weights.keys) else len("".join(forms)) / len(ring)
        )
        return replace(self, weights=weights, mean_sentence_length=length)

    def _build_lattice(self, forms: Sequence[str], no_space_after: Sequence[bool]) -> Lattice:
        """Return a lattice with two edges per gap: one continues the sentence, and one ends it."""
        gaps = np.arange(len(forms) - 1)
        lattice = Lattice.from_choices(gaps.repeat(2))
        edges = 2 * gaps + 1
        is_rule_end = np.zeros(len(gaps), np.bool_)
        is_rule_end[[end - 1 for end in find_sentence_ends(forms, no_space_after)[:-1]]] = True
        lattice.prior_scores[edges] = np.where(is_rule_end, _RULE_END_PRIOR, _NO_RULE_END_PRIOR)
        attributes = _extract_gap_attributes(
            _build_feature_matrix(forms),
            np.array(no_space_after, np.bool_),
            is_rule_end,
            self.line_boundary_log_odds.table,
        )
        lattice.add_features(_GAP_TEMPLATES, edges, attributes)
        return lattice

    def predict_ends(self, forms: Sequence[str], no_space_after: Sequence[bool]) -> list[int]:
        """Return the number of tokens up to the end of each sentence."""
        if len(forms) < 2:
            return [len(forms)]
        lattice = self._build_lattice(forms, no_space_after)
        lattice.prior_scores[1::2] += _END_BIAS
        is_end = lattice.decode(self.weights)[1::2]
        return [*(np.flatnonzero(is_end) + 1).tolist(), len(forms)]
