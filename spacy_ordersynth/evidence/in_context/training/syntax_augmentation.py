"""Derives synthetic languages by changing word order, function words and annotation conventions."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ....corpus.forest import FloatArray, IntArray
from ....corpus.ud_labels import RELATION_TO_ID, TAG_TO_ID, UD_RELATIONS
from ..document import FORM, HEAD, RELATION, TAG, Text, compute_starts


def parse_label_sets(description: str, label_to_id: Mapping[str, int]) -> list[list[int]]:
    """Return the label ids of each comma-separated set in `description`."""
    return [[label_to_id[label] for label in part.split()] for part in description.split(",")]


# Sets of relations that change sides together. The first is the head-direction parameter.
_ORDER_SETS = parse_label_sets(
    "obj iobj obl xcomp ccomp case mark aux cop, obj iobj xcomp, obl iobj, ccomp, nsubj csubj, "
    "case, mark, aux, cop, amod, det, nummod clf, nmod, acl, advmod, advcl, compound, discourse",
    RELATION_TO_ID,
)
(_OUTER_RELATIONS,) = parse_label_sets("punct conj cc parataxis", RELATION_TO_ID)
_OPTIONAL_RELATIONS = parse_label_sets("det, cop, aux, case, mark, cc, nsubj expl", RELATION_TO_ID)
CONFUSABLE_TAGS = parse_label_sets(
    "AUX PART, AUX VERB, ADV PART, DET PRON, DET ADJ, DET NUM, ADP PART, ADP SCONJ, ADP NOUN, "
    "ADP ADV, SCONJ CCONJ, SCONJ PART PRON, CCONJ ADV, NOUN PROPN, ADJ VERB, ADJ NOUN, ADV NOUN, "
    "ADJ ADV, NOUN VERB, INTJ PART X, PRON NOUN, SYM PUNCT",
    TAG_TO_ID,
)
_CONFUSABLE_RELATIONS = parse_label_sets(
    "obj obl iobj, nmod compound, flat appos compound, det nmod amod, amod acl, advmod discourse, "
    "advmod aux, advmod obl, aux cop, xcomp ccomp advcl, xcomp compound, conj parataxis advcl, "
    "case mark, cc mark advmod, expl obj, nsubj dislocated, det nummod, dep discourse",
    RELATION_TO_ID,
)


def select_words(text: Text, word_indices: IntArray) -> Text:
    """Return `text` with only `word_indices`, which must include the head of each such word."""
    sentences = np.repeat(np.arange(len(text.lengths)), text.lengths)[word_indices]
    lengths = np.bincount(sentences, minlength=len(text.lengths))
    new_ids = np.zeros(len(text.words), np.int64)
    new_ids[word_indices] = np.arange(len(word_indices)) - compute_starts(lengths)[sentences] + 1
    words = text.words[word_indices]
    words[:, HEAD] = new_ids[text.compute_head_indices()[word_indices]] * (words[:, HEAD] > 0)
    return replace(text, words=words, lengths=lengths)


def find_leaves(text: Text) -> NDArray[np.bool_]:
    """Return whether each word is neither a root nor a head."""
    return np.bincount(text.compute_head_indices(), minlength=len(text.words)) == 0


def _linearize_trees(head_indices: IntArray, offsets: FloatArray) -> IntArray:
    """Return the word order of projective trees in which dependents are sorted by `offsets`."""
    left: list[list[int]] = [[] for _ in head_indices]
    right: list[list[int]] = [[] for _ in head_indices]
    for word in np.argsort(offsets, kind="stable").tolist():
        if head_indices[word] != word:
            (left if offsets[word] < 0 else right)[head_indices[word]].append(word)
    order = []

    def append_subtree(word: int) -> None:
        for dependent in left[word]:
            append_subtree(dependent)
        order.append(word)
        for dependent in right[word]:
            append_subtree(dependent)

    for root in np.flatnonzero(head_indices == np.arange(len(head_indices))).tolist():
        append_subtree(root)
    return np.array(order)


def reorder_words(text: Text, rng: Generator) -> Text:
    """Move the dependents that have some relations across their heads, always or sometimes."""
    flip_rates, scales = np.zeros(len(UD_RELATIONS)), np.ones(len(UD_RELATIONS))
    for index, relation_set in enumerate(_ORDER_SETS):
        if rng.random() < (0.3 if index == 0 else 0.17):
            rate = 1.0 if index == 0 or rng.random() < 0.7 else rng.uniform(0.1, 0.7)
            flip_rates[relation_set] = abs(flip_rates[relation_set] - rate)
            scales[relation_set] = np.exp(rng.normal(0, 0.5))
    heads, relations = text.compute_head_indices(), text.words[:, RELATION]
    offsets = (np.arange(len(heads)) - heads).astype(np.float64)
    is_flipped = rng.random(len(heads)) < flip_rates[relations]
    # A flipped dependent stays nearer to its head than the head's punctuation and conjuncts.
    is_outer, sides = np.isin(relations, _OUTER_RELATIONS) & (offsets != 0), 1 * (offsets > 0)
    outer_distances = np.full((len(heads), 2), np.inf)
    np.minimum.at(outer_distances, (heads[is_outer], sides[is_outer]), abs(offsets[is_outer]))
    distances = abs(offsets) * scales[relations] * 1.01  # The factor breaks ties.
    distances = np.minimum(distances, outer_distances[heads, 1 - sides] - 0.5 / (1 + distances))
    offsets = np.where(is_flipped, -np.sign(offsets) * distances, offsets)
    return select_words(text, _linearize_trees(heads, offsets))


def drop_punctuation(text: Text, rng: Generator) -> Text:
    """Remove all punctuation, or all but the sentence-final marks."""
    is_dropped = find_leaves(text) & (text.words[:, TAG] == TAG_TO_ID["PUNCT"])
    if rng.random() < 0.4:
        is_dropped[np.cumsum(text.lengths) - 1] = False
    return select_words(text, np.flatnonzero(~is_dropped))


def drop_function_words(text: Text, rng: Generator) -> Text:
    """Remove most leaves that have some relations, such as determiners or copulas."""
    rates = np.zeros(len(UD_RELATIONS))
    for relations in _OPTIONAL_RELATIONS:
        rates[relations] = (rng.random() < 0.3) * rng.uniform(0.5, 1.3)
    is_noun = np.isin(text.words[:, TAG], [TAG_TO_ID["NOUN"], TAG_TO_ID["PROPN"]])
    is_dropped = rng.random(len(text.words)) < rates[text.words[:, RELATION]]
    return select_words(text, np.flatnonzero(~(is_dropped & find_leaves(text) & ~is_noun)))


def change_conventions(text: Text, rng: Generator) -> Text:
    """Consistently change the tag or the relation of some forms, as annotation guidelines do."""
    words = text.words.copy()
    for word in rng.integers(len(words), size=rng.integers(2, 20)):
        column = rng.choice([TAG, RELATION])
        label_sets = CONFUSABLE_TAGS if column == TAG else _CONFUSABLE_RELATIONS
        label = words[word, column]
        if candidates := [other for labels in label_sets if label in labels for other in labels]:
            key = TAG if column == RELATION and rng.random() < 0.15 else FORM
            is_changed = (words[:, key] == words[word, key]) & (words[:, column] == label)
            words[is_changed, column] = rng.choice(candidates)
    return replace(text, words=words)
