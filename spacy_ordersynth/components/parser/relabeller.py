"""Rescores the relations of sentences in which a user has fixed some heads.

The network labels each arc independently. When the tree is probably correct, a linear model can
also use a word's dependents and siblings, such as whether the word has an adposition.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import MISSING_HEAD
from ...corpus.ud_labels import BOUNDARY_TAG_ID, FUNCTION_TAGS, TAG_TO_ID, UD_RELATIONS
from ...formats.models.archive import Arrays
from ...ml.feature_templates import FeatureEntries, Template, TemplateTable
from ...ml.lattice_crf import Mask
from ...ml.softmax_classifier import (
    EMPTY_PRIORS,
    LabelSpace,
    SoftmaxClassifier,
    SoftmaxInputs,
    SoftmaxTargets,
)
from ...ml.sparse_features import SparseFeatures
from ..word_arrays import UNLABELLED, WordArrays
from .numpy_layers import log_softmax
from .prediction import ParserPrediction

# The weights of the relabeller's log-probabilities, relative to the network's.
_RELATION_WEIGHT, _SUBTYPE_WEIGHT = 0.6, 2.5
_PROB_FLOOR = 1e-4
# A *marker* is a dependent that is a function word or punctuation.
_MARKER_TAG_IDS = [TAG_TO_ID[tag] for tag in (*FUNCTION_TAGS, "PUNCT")]
_ARC_TEMPLATES = TemplateTable(
    Template("tag", "tag"),
    Template("tags", "tag head_tag"),
    Template("side", "tag head_tag side"),
    Template("distance", "tag head_tag distance"),
    Template("form", "tag form"),
    Template("form and head", "tag head_tag form side"),
    Template("head's form", "tag head_form side"),
    Template("ending", "tag head_tag suffix"),
    Template("letter", "tag head_tag last_character"),
    Template("head's ending", "tag head_tag head_suffix"),
    Template("under the root", "tag head_tag is_under_root"),
    Template("dependents", "tag head_tag child_count"),
    Template("markers", "tag head_tag marker_tags"),
    Template("head's markers", "tag head_tag side head_marker_tags"),
)
# A word has these features once for each child, and once more for each marker.
_CHILD_TEMPLATES, _MARKER_TEMPLATES = (
    TemplateTable(
        Template(name, "child_key child_side side"),
        Template(f"{name}, tags", "child_key tag head_tag"),
    )
    for name in ("child", "marker")
)


def _extract_arc_features(text: WordArrays) -> SparseFeatures:
    """Return the features of each node's arc. Stored models depend on these features."""
    node_indices = np.arange(len(text.tags))
    is_attached = (text.tags != BOUNDARY_TAG_ID) & (text.heads > 0)
    head_nodes = text.get_root_indices() + np.where(is_attached, text.heads, 0)
    tags, side = text.tags, (head_nodes < node_indices).astype(np.int64)
    form, suffix, last_character = map(text.get_form_feature, ("form", "suffix2", "last_character"))
    child_nodes = np.flatnonzero(is_attached)
    marker_nodes = child_nodes[np.isin(tags[child_nodes], _MARKER_TAG_IDS)]
    marker_tag_bits = np.zeros(len(node_indices), np.int64)
    np.bitwise_or.at(
        marker_tag_bits, head_nodes[marker_nodes], 1 << tags[marker_nodes].astype(np.int64)
    )
    attributes = _ARC_TEMPLATES.build_attributes(
        len(node_indices),
        tag=tags,
        head_tag=tags[head_nodes],
        side=side,
        distance=(head_nodes - node_indices).clip(-3, 3),
        form=form,
        head_form=form[head_nodes],
        suffix=suffix,
        head_suffix=suffix[head_nodes],
        last_character=last_character,
        is_under_root=text.heads[head_nodes] == 0,
        child_count=np.bincount(head_nodes[child_nodes], minlength=len(node_indices)).clip(max=2),
        marker_tags=marker_tag_bits,
        head_marker_tags=marker_tag_bits[head_nodes],
    )
    entries = [_ARC_TEMPLATES.build_entries(node_indices, attributes)]
    for templates, dependent_nodes, keys in (
        (_CHILD_TEMPLATES, child_nodes, tags),
        (_MARKER_TEMPLATES, marker_nodes, form),
    ):
        parent_nodes = head_nodes[dependent_nodes]
        attributes = templates.build_attributes(
            len(parent_nodes),
            child_key=keys[dependent_nodes],
            child_side=side[dependent_nodes],
            side=side[parent_nodes],
            tag=tags[parent_nodes],
            head_tag=tags[head_nodes[parent_nodes]],
        )
        entries.append(templates.build_entries(parent_nodes, attributes))
    features = SparseFeatures.create_empty(len(node_indices))
    return features.with_bag(FeatureEntries.concatenate(entries))


def _build_inputs(softmax: SoftmaxClassifier, features: SparseFeatures) -> SoftmaxInputs:
    label_count = softmax.weights.shape[1]
    label_space = LabelSpace(
        np.array([0, label_count]), np.arange(label_count + 1), np.arange(label_count)
    )
    return SoftmaxInputs(
        features, label_space, np.zeros(len(features.bags), np.int64), EMPTY_PRIORS
    )


def _train_classifier(
    softmax: SoftmaxClassifier, features: SparseFeatures, labels: IntArray, is_new: Mask | None
) -> SoftmaxClassifier:
    label_parts = np.eye(softmax.weights.shape[1], dtype=np.float32)
    targets = SoftmaxTargets(
        labels.clip(min=0).astype(np.int64), label_parts, (labels >= 0).astype(np.float64)
    )
    return softmax.train(_build_inputs(softmax, features), targets, is_new)


def _predict_log_probs(softmax: SoftmaxClassifier, features: SparseFeatures) -> FloatArray:
    labels, probs = softmax.predict_top_k(
        _build_inputs(softmax, features), softmax.weights.shape[1]
    )
    return np.log(np.take_along_axis(probs, labels.argsort(axis=1), axis=1) + _PROB_FLOOR)


@dataclass(frozen=True, eq=False)
class Relabeller:
    """A classifier of relations, and one of `AnnotationConventions.subtype_labels`."""

    relation_classifier: SoftmaxClassifier = field(
        default_factory=lambda: SoftmaxClassifier.create_empty(len(UD_RELATIONS))
    )
    subtype_classifier: SoftmaxClassifier = field(
        default_factory=lambda: SoftmaxClassifier.create_empty(1)
    )

    def with_labels(self, old_labels: Sequence[str], new_labels: Sequence[str]) -> Relabeller:
        """Return a copy whose subtype classifier is extended from `old_labels` to `new_labels`."""
        old_indices = np.flatnonzero(np.isin(new_labels, old_labels))
        keeps_all_labels = len(old_indices) == self.subtype_classifier.weights.shape[1]
        subtypes = (
            self.subtype_classifier.with_parts(old_indices, len(new_labels))
            if keeps_all_labels
            else None
        )
        return replace(
            self,
            subtype_classifier=subtypes or SoftmaxClassifier.create_empty(max(1, len(new_labels))),
        )

    def train(
        self, gold: WordArrays, subtype_ids: IntArray, new_node_count: int | None = None
    ) -> Relabeller:
        """Return a copy trained on the labelled arcs of `gold`.

        Args:
            gold: The trees.
            subtype_ids: Subtype ids [nodes], from `AnnotationConventions.get_subtype_ids`.
            new_node_count: In an update, the number of leading nodes that are new. The rest are
                replayed.
        """
        features = _extract_arc_features(gold)
        is_arc = (gold.tags != BOUNDARY_TAG_ID) & (gold.heads > 0)
        is_new = None if new_node_count is None else np.arange(len(is_arc)) < new_node_count
        relations, subtypes = (
            np.where(is_arc, label_ids, UNLABELLED) for label_ids in (gold.relations, subtype_ids)
        )
        return Relabeller(
            _train_classifier(self.relation_classifier, features, relations, is_new),
            _train_classifier(self.subtype_classifier, features, subtypes, is_new),
        )

    def rescore(self, text: WordArrays, prediction: ParserPrediction) -> ParserPrediction:
        """Add the classifiers' scores to `prediction`, in each sentence that has a fixed head."""
        is_word = text.tags != BOUNDARY_TAG_ID
        has_head = np.add.reduceat(is_word & (text.heads != MISSING_HEAD), text.starts[:-1]) > 0
        is_open = is_word & (text.relations == UNLABELLED)
        node_indices = np.flatnonzero(np.repeat(has_head, text.lengths + 1) & is_open)
        if not (len(node_indices) and len(self.relation_classifier.hashes)):
            return prediction
        trees = replace(text.with_tag_probs(prediction.tag_probs), heads=prediction.heads)
        features = _extract_arc_features(trees).select_words(node_indices)
        relation_log_probs, subtype_scores = (
            prediction.relation_log_probs.copy(),
            prediction.subtype_scores.copy(),
        )
        relation_log_probs[node_indices] += _RELATION_WEIGHT * _predict_log_probs(
            self.relation_classifier, features
        )
        relation_log_probs[node_indices] = log_softmax(relation_log_probs[node_indices])
        if len(self.subtype_classifier.hashes):
            subtype_scores[node_indices] += _SUBTYPE_WEIGHT * _predict_log_probs(
                self.subtype_classifier, features
            )
        return prediction._replace(
            relation_log_probs=relation_log_probs, subtype_scores=subtype_scores
        )

    def serialize(self) -> Arrays:
        return {
            **self.relation_classifier.serialize("relabeller"),
            **self.subtype_classifier.serialize("subtyper"),
        }

    @classmethod
    def deserialize(cls, arrays: Arrays, subtype_count: int) -> Relabeller:
        """Rebuild a relabeller. Files from earlier releases have none, and get an untrained one."""
        if "relabeller.hashes" not in arrays:
            return cls(subtype_classifier=SoftmaxClassifier.create_empty(max(1, subtype_count)))
        relations = SoftmaxClassifier.deserialize("relabeller", arrays, len(UD_RELATIONS))
        subtypes = SoftmaxClassifier.deserialize("subtyper", arrays, max(1, subtype_count))
        return cls(relations, subtypes)
