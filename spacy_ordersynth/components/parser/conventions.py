"""Learns the gold's relation subtypes and its exceptions to UD's rules."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...corpus.forest import FloatArray, IntArray
from ...corpus.sentence import MISSING_HEAD, Sentence
from ...corpus.trees import projectivize_heads
from ...corpus.ud_labels import RELATION_TO_ID, UD_RELATIONS, get_relation_id
from ...formats.models.stored_fields import StoredFields
from ...ml.arrays import Float32s
from ..word_arrays import (
    UNLABELLED,
    WordArrays,
    get_untagged_mask,
)
from .relation_decoding import is_forbidden_by_ud

_MIN_EXCEPTION_COUNT = 3  # Rarer violations may be annotation errors.
_NEVER_DRAFTED = (RELATION_TO_ID["goeswith"], RELATION_TO_ID["root"])


def _count_violations(gold: Sequence[Sentence]) -> Counter[tuple[int, ...]]:
    """Count the arcs that UD forbids, by their tag, relation and side."""
    text = WordArrays.from_sentences(gold)
    precedes_head = np.arange(len(text.tags)) - text.get_root_indices() < text.heads
    is_arc = ~get_untagged_mask(gold) & (text.heads > 0) & (text.relations != UNLABELLED)
    rows = np.stack([text.get_ext_pos_tags(), text.relations, precedes_head], axis=1)[
        is_arc
    ].tolist()
    return Counter(
        tuple(row) for row in rows if is_forbidden_by_ud(*row) and row[1] not in _NEVER_DRAFTED
    )


@dataclass(frozen=True)
class AnnotationConventions:
    """The gold's subtypes, and its deviations from the UD validator's rules."""

    # The gold's subtypes, and those of their base relations that the gold also uses bare.
    subtype_labels: Sequence[str] = ()
    # Rows of (tag id, relation id, precedes head), as `decode_relations` takes them.
    exceptions: Sequence[Sequence[int]] = ()
    # One such row for each violating arc that is still too rare to be an exception.
    violations: Sequence[Sequence[int]] = ()

    def with_sentences(
        self, gold: Sequence[Sentence], keep_base_relations: bool = False
    ) -> AnnotationConventions:
        """Return a copy that adds the conventions of `gold`, whose trees may be partial.

        If `keep_base_relations`, a relation that gets its first subtype remains usable without one.
        """
        arcs = (arc for sentence in gold for arc in zip(sentence.heads, sentence.deprels))
        used_labels = {label for head, label in arcs if head > 0 and label != "_"}
        used_labels.update(self.subtype_labels)
        subtyped_relations = {
            get_relation_id(label) for label in used_labels if label not in UD_RELATIONS
        }
        if keep_base_relations:
            used_labels.update(
                UD_RELATIONS[relation]
                for relation in subtyped_relations - set(self.get_base_relation_ids())
            )
        labels = sorted(
            label for label in used_labels if get_relation_id(label) in subtyped_relations
        )

        counts = Counter(map(tuple, self.violations)) + _count_violations(gold)
        exceptions = {
            violation for violation, count in counts.items() if count >= _MIN_EXCEPTION_COUNT
        }
        exceptions.update(map(tuple, self.exceptions))
        violations = [violation for violation in counts.elements() if violation not in exceptions]
        return AnnotationConventions(labels, sorted(exceptions), sorted(violations))

    def without_sentences(self, gold: Sequence[Sentence]) -> AnnotationConventions:
        """Subtract the violations of `gold`. Those that already became exceptions are kept."""
        counts = Counter(map(tuple, self.violations)) - _count_violations(gold)
        return replace(self, violations=sorted(counts.elements()))

    def get_base_relation_ids(self) -> IntArray:
        """Return the base relation of each of `subtype_labels`, as [label]."""
        return np.array([get_relation_id(label) for label in self.subtype_labels], np.int64)

    def get_subtype_ids(self, sentences: Sequence[Sentence]) -> IntArray:
        """Return each node's index in `subtype_labels`, or UNLABELLED, as [nodes]."""
        index_by_label = {label: index for index, label in enumerate(self.subtype_labels)}
        labels = (label for sentence in sentences for label in ("_", *sentence.deprels))
        return np.array([index_by_label.get(label, UNLABELLED) for label in labels], np.int64)

    def select_deprels(self, relations: IntArray, scores: Float32s) -> list[str]:
        """Return each node's best label for its relation, according to `scores` [nodes, label]."""
        indices = relations
        if self.subtype_labels:
            is_allowed = self.get_base_relation_ids() == relations[:, None]
            best = np.where(is_allowed, scores, -np.inf).argmax(axis=1)
            indices = np.where(is_allowed.any(axis=1), len(UD_RELATIONS) + best, relations)
        names = (*UD_RELATIONS, *self.subtype_labels)
        return [names[index] for index in indices.tolist()]

    def compute_best_subtype_probs(self, relations: IntArray, scores: Float32s) -> FloatArray:
        """Return the probability [nodes] of the `select_deprels` label, given its relation."""
        is_allowed = self.get_base_relation_ids() == relations[:, None]
        max_scores = scores.max(axis=1, keepdims=True, where=is_allowed, initial=-np.inf)
        return 1 / np.exp(scores - max_scores).sum(axis=1, where=is_allowed).clip(min=1)

    def compute_deprel_probs(
        self, relation_probs: FloatArray, scores: Float32s
    ) -> dict[str, float]:
        """Divide a word's probabilities [relation] among the labels, by their `scores` [label]."""
        prob_by_label = dict(zip(UD_RELATIONS, relation_probs.tolist()))
        relations = self.get_base_relation_ids()
        for relation in set(relations.tolist()):
            label_indices = np.flatnonzero(relations == relation)
            odds = np.exp(scores[label_indices] - scores[label_indices].max())
            probs = prob_by_label.pop(UD_RELATIONS[relation]) * odds / odds.sum()
            prob_by_label |= zip(
                [self.subtype_labels[index] for index in label_indices.tolist()], probs.tolist()
            )
        return prob_by_label


CONVENTIONS_FIELDS = StoredFields(
    labels="subtype_labels", exceptions="exceptions", broken="violations"
)


_MIN_CROSSING_FRACTION = 0.05  # Of all the gold's arcs.
_MIN_CROSSING_COUNT = 20


def has_many_crossings(gold: Sequence[Sentence]) -> bool:
    """Return whether `gold` has enough crossing arcs to require non-projective decoding."""
    trees = [
        sentence.heads for sentence in gold if sentence.heads and MISSING_HEAD not in sentence.heads
    ]
    crossing_count = sum(
        old != new for heads in trees for old, new in zip(heads, projectivize_heads(heads))
    )
    return crossing_count >= max(_MIN_CROSSING_COUNT, _MIN_CROSSING_FRACTION * sum(map(len, trees)))
