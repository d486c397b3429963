"""Replaces the parser's sample of text by aggregates, so that a saved model holds no sentence."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.randomness import create_rng
from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import BOUNDARY_TAG_ID, UD_RELATIONS, UPOS_TAGS
from ...formats.models.archive import Arrays, Header, add_key_prefix, extract_by_prefix
from ..word_arrays import WordArrays
from .context_statistics import ContextStatistics
from .decoding import PredictedTrees
from .prediction import ParserPrediction

_TREE_COLUMNS = ("starts", "tags", "heads", "relations")


@dataclass(frozen=True, eq=False)
class AggregateSample:
    """Holds what a parser needs of a `StatisticsSample`, without the sample's sentences.

    `text` has synthetic trees from `recombine_trees`, which show the word order. It has no forms,
    and is empty in a spaCy pipeline.
    """

    statistics: ContextStatistics
    predicted_tag_fraction: float
    has_feats: bool
    text: WordArrays
    head_probs: FloatArray  # [nodes] of `text`

    def mark_counted(self, segments: Sequence[Sentence], text: WordArrays) -> NDArray[np.bool_]:
        """Return which sentences of `text` the statistics include, as [sentences]."""
        return self.statistics.get_counted_mask(text)

    def without_feats(self) -> AggregateSample:
        """Return the aggregates of the same sample with empty FEATS."""
        return replace(self, statistics=self.statistics.without_feats(), has_feats=False)

    def get_trees(self) -> PredictedTrees:
        """Return the synthetic trees. Raises `InputError` if there are none."""
        text = self.text
        if not len(text):
            raise InputError(
                "a pipeline's parser holds no trees that show the word order. Use the text, or a "
                "model from --save-model"
            )
        no_scores = np.zeros((len(text.tags), 0), np.float32)
        prediction = ParserPrediction(
            heads=text.heads,
            head_probs=self.head_probs,
            relation_log_probs=no_scores,
            subtype_scores=no_scores,
            tag_probs=no_scores,
            candidate_heads=no_scores.astype(np.int64),
            candidate_probs=no_scores.astype(np.float64),
        )
        labels = [UD_RELATIONS[relation] for relation in text.relations.tolist()]
        return PredictedTrees(text, text.heads, text.relations, labels, self.head_probs, prediction)

    def serialize(self) -> tuple[Header, Arrays]:
        header = {"predicted_share": self.predicted_tag_fraction, "has_feats": self.has_feats}
        trees = {name: getattr(self.text, name) for name in _TREE_COLUMNS}
        trees["head_probs"] = self.head_probs
        statistics = add_key_prefix("statistics", self.statistics.serialize())
        return header, statistics | add_key_prefix("trees", trees)

    @classmethod
    def deserialize(cls, header: Header, arrays: Arrays) -> AggregateSample:
        trees = extract_by_prefix("trees", arrays)
        text = _build_text(*(trees[name] for name in _TREE_COLUMNS))
        if len(text):
            _check_trees(text, trees["head_probs"])
        statistics = ContextStatistics.deserialize(extract_by_prefix("statistics", arrays))
        return cls(
            statistics, header["predicted_share"], header["has_feats"], text, trees["head_probs"]
        )


def _build_text(
    starts: IntArray, tags: IntArray, heads: IntArray, relations: IntArray
) -> WordArrays:
    """Return trees that have no forms and no FEATS."""
    placeholder = WordArrays.from_sentences([Sentence.from_words(["_"])]).select_nodes(
        starts, np.zeros(len(tags), np.int64)
    )
    return replace(placeholder, tags=tags, heads=heads, relations=relations)


def _compute_depths(tags: IntArray, parents: IntArray) -> IntArray:
    """Return each node's distance from its root node. Raises `ValueError` for a cycle."""
    depths = (tags != BOUNDARY_TAG_ID).astype(np.int64)
    ancestors = np.where(tags == BOUNDARY_TAG_ID, np.arange(len(tags)), parents)
    for _ in range(len(tags).bit_length()):  # Pointer jumping doubles the distance in each step.
        depths, ancestors = depths + depths[ancestors], ancestors[ancestors]
    if (tags[ancestors] != BOUNDARY_TAG_ID).any():
        raise ValueError("`trees.heads` has a cycle")
    return depths


def _check_trees(text: WordArrays, head_probs: FloatArray) -> None:
    """Raise `ValueError` unless the arrays are trees, since kernels check no indices."""
    text.validate()
    is_word = text.tags != BOUNDARY_TAG_ID
    relations = text.relations[is_word]
    if text.heads.min() < 0 or relations.min() < 0 or relations.max() >= len(UD_RELATIONS):
        raise ValueError(
            "`trees.heads` or `trees.relations` has a value out of range: heads must not be "
            f"negative, and relations must be from 0 to {len(UD_RELATIONS) - 1}"
        )
    if head_probs.shape != text.tags.shape:
        raise ValueError(
            f"`trees.head_probs` must have shape {text.tags.shape}, but has {head_probs.shape}"
        )
    _compute_depths(text.tags, text.get_root_indices() + text.heads)  # Raises for a cycle.


def recombine_trees(trees: PredictedTrees) -> tuple[WordArrays, FloatArray]:
    """Return synthetic trees with the same local word orders, and their head probabilities.

    Nodes with the same depth, tag and relation exchange their lists of dependents at random. So
    each head's ordered dependents occur as often as in `trees`, but in other sentences.
    """
    tags, relations = trees.text.tags, trees.relations
    parents = trees.text.get_root_indices() + trees.heads
    depths = _compute_depths(tags, parents)
    children: defaultdict[int, list[int]] = defaultdict(list)
    for node_index in np.flatnonzero(tags != BOUNDARY_TAG_ID).tolist():
        children[int(parents[node_index])].append(node_index)

    # A public seed would let a reader invert the permutation, so the seed depends on the forms.
    digest = hashlib.sha256(trees.text.form_features.tobytes()).digest()
    rng = create_rng(int.from_bytes(digest[:7]))
    groups = (depths * (len(UPOS_TAGS) + 1) + tags) * (len(UD_RELATIONS) + 1) + relations
    # Each node takes the dependents of its donor, a random node of its group.
    donors = np.empty(len(tags), np.int64)
    donors[np.argsort(groups, kind="stable")] = np.lexsort((rng.random(len(tags)), groups))

    order: list[int] = []
    new_parents = np.arange(len(tags))

    def append_subtree(node_index: int) -> None:
        donor_index = int(donors[node_index])
        new_parents[children[donor_index]] = node_index
        for member_index in sorted([donor_index, *children[donor_index]]):
            if member_index == donor_index:
                order.append(node_index)
            else:
                append_subtree(member_index)

    for root_index in trees.text.starts[:-1].tolist():
        append_subtree(root_index)
    starts = np.append(np.flatnonzero(tags[order] == BOUNDARY_TAG_ID), len(order))
    heads = np.argsort(order)[new_parents[order]] - np.repeat(starts[:-1], np.diff(starts))
    return _build_text(starts, tags[order], heads, relations[order]), trees.head_probs[order]
