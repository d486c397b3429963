"""Implements a conditional random field (Lafferty et al. 2001) over the paths of a lattice.

A choice among candidates is a lattice of parallel edges, and a segmentation has an edge for each
possible segment. Many such problems are laid end to end, so that one pass solves them all.
"""

from functools import cached_property
from itertools import starmap

import numpy as np
from numpy.typing import NDArray

from ..core.jit.decorators import kernel
from ..corpus.forest import FloatArray, IntArray
from .feature_templates import Attributes, FeatureEntries, TemplateTable
from .optimizers import minimize_lbfgs
from .sparse_vector import EMPTY_WEIGHTS, SparseVector

Mask = NDArray[np.bool_]
_SCORE_ROUNDING_SCALE = 2**16
_MIN_KEPT_WEIGHT = 1e-3  # A fit drops smaller weights, which keeps stored models small.
_FIT_STEPS = 20
_UPDATE_STEPS = 8
# An update sees only a few of the examples, so it must change the weights less than a fit.
_UPDATE_PENALTY_FACTOR = 3.0


@kernel
def run_forward_backward(
    starts: IntArray, ends: IntArray, scores: FloatArray
) -> tuple[float, FloatArray]:
    """Return log Z over all paths, and the marginal probability [edge] of each edge.

    The edges must be sorted by `ends`. With sums over edges:

        alpha[end]  = logsumexp(alpha[start] + score)
        beta[start] = logsumexp(score + beta[end])
    """
    alpha = np.full(ends[-1] + 1, -np.inf)
    beta = np.full(ends[-1] + 1, -np.inf)
    alpha[0] = beta[-1] = 0.0
    for edge_index in range(len(scores)):
        alpha[ends[edge_index]] = np.logaddexp(
            alpha[ends[edge_index]], alpha[starts[edge_index]] + scores[edge_index]
        )
    probs = np.empty(len(scores))
    for edge_index in range(len(scores) - 1, -1, -1):
        suffix_score = scores[edge_index] + beta[ends[edge_index]]
        beta[starts[edge_index]] = np.logaddexp(beta[starts[edge_index]], suffix_score)
        probs[edge_index] = np.exp(alpha[starts[edge_index]] + suffix_score - alpha[-1])
    return alpha[-1], probs


@kernel
def decode_viterbi(starts: IntArray, ends: IntArray, scores: FloatArray) -> Mask:
    """Return the mask [edge] of the best path, where best[end] = max(best[start] + score)."""
    best_scores = np.full(ends[-1] + 1, -np.inf)
    last_edge = np.zeros(ends[-1] + 1, np.int64)
    best_scores[0] = 0.0
    for edge_index in range(len(scores)):
        if best_scores[starts[edge_index]] + scores[edge_index] > best_scores[ends[edge_index]]:
            best_scores[ends[edge_index]] = best_scores[starts[edge_index]] + scores[edge_index]
            last_edge[ends[edge_index]] = edge_index
    is_on_path = np.zeros(len(scores), np.bool_)
    node_index = ends[-1]
    while node_index:
        is_on_path[last_edge[node_index]] = True
        node_index = starts[last_edge[node_index]]
    return is_on_path


@kernel
def _multiply_sparse(
    rows: IntArray, columns: IntArray, values: FloatArray, vector: FloatArray, row_count: int
) -> FloatArray:
    """Return M @ `vector` [row_count], where M has `values` at (`rows`, `columns`)."""
    product = np.zeros(row_count)
    for entry in range(len(values)):  # Unsigned indices need no check for negative values.
        product[np.uint64(rows[entry])] += values[entry] * vector[np.uint64(columns[entry])]
    return product


class Lattice:
    """Holds the edges from node 0 to the last node, each with its features and a prior score."""

    def __init__(self, starts: IntArray, ends: IntArray) -> None:
        self.prior_scores = np.zeros(len(starts))
        self._edge_order = ends.argsort(kind="stable")
        self._starts = starts[self._edge_order]
        self._ends = ends[self._edge_order]
        self._feature_groups: list[tuple[TemplateTable, IntArray, Attributes]] = []

    @classmethod
    def from_choices(cls, problem_indices: IntArray) -> Lattice:
        """Create one edge for each candidate, parallel to those with the same problem index."""
        return cls(problem_indices, problem_indices + 1)

    def add_features(
        self, templates: TemplateTable, edge_indices: IntArray, attributes: Attributes
    ) -> None:
        """Give the features of `templates` to `edge_indices`, which have `attributes` [edge]."""
        self._feature_groups.append((templates, edge_indices, attributes))

    def _compute_scores(self, weights: SparseVector) -> FloatArray:
        scores = self.prior_scores.copy()
        if len(weights.keys):
            for templates, edge_indices, attributes in self._feature_groups:
                templates.add_scores(edge_indices, attributes, weights, scores)
        return scores

    def _compute_marginals(self, scores: FloatArray) -> tuple[float, FloatArray]:
        log_z, sorted_probs = run_forward_backward(
            self._starts, self._ends, scores[self._edge_order]
        )
        probs = np.empty_like(sorted_probs)
        probs[self._edge_order] = sorted_probs
        return log_z, probs

    def _decode(self, scores: FloatArray) -> Mask:
        # Sums of rounded scores are exact, so no problem's result depends on the other problems.
        rounded = np.rint(scores * _SCORE_ROUNDING_SCALE)
        is_on_path = np.empty(len(scores), np.bool_)
        is_on_path[self._edge_order] = decode_viterbi(
            self._starts, self._ends, rounded[self._edge_order]
        )
        return is_on_path

    def decode(self, weights: SparseVector) -> Mask:
        """Return the mask [edge] of the best path under `weights`."""
        return self._decode(self._compute_scores(weights))

    def decode_with_marginals(self, weights: SparseVector) -> tuple[Mask, FloatArray]:
        """Return the mask [edge] of the best path, and the marginal probability of each edge."""
        scores = self._compute_scores(weights)
        return self._decode(scores), self._compute_marginals(scores)[1]

    @cached_property
    def _feature_matrix(self) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
        """The distinct features, and the edge, column and value of each nonzero matrix entry."""
        edges, features, values = FeatureEntries.concatenate(
            starmap(TemplateTable.build_entries, self._feature_groups)
        )
        distinct, columns = np.unique(features, return_inverse=True)
        return distinct, edges, columns, values

    def compute_loss(
        self, weights: FloatArray, is_gold: Mask, penalty: float
    ) -> tuple[float, FloatArray]:
        """Return -log p(a path of gold edges) + penalty / 2 * |weights|^2, and its gradient."""
        _, edges, columns, values = self._feature_matrix
        edge_count = len(self.prior_scores)
        scores = self.prior_scores + _multiply_sparse(edges, columns, values, weights, edge_count)
        log_z, marginals = self._compute_marginals(scores)
        gold_log_z, gold_marginals = self._compute_marginals(np.where(is_gold, scores, -np.inf))
        errors = marginals - gold_marginals
        gradient = _multiply_sparse(columns, edges, values, errors, len(weights))
        loss = log_z - gold_log_z + penalty / 2 * weights @ weights
        return float(loss), gradient + penalty * weights

    def fit(
        self, is_gold: Mask, penalty: float, start: SparseVector = EMPTY_WEIGHTS
    ) -> SparseVector:
        """Return the weights that maximize the penalized likelihood of the gold paths.

        The scores of `start` are added to `prior_scores`, so a lattice can be fitted only once.

        Args:
            is_gold: Whether each edge is correct, as [edge].
            penalty: The strength of the L2 penalty.
            start: Weights to update. The penalty then applies to the change from these weights.
        """
        is_update = bool(len(start.keys))
        self.prior_scores = self._compute_scores(start)
        penalty *= _UPDATE_PENALTY_FACTOR if is_update else 1
        feature_hashes = self._feature_matrix[0]
        changes = minimize_lbfgs(
            lambda weights: self.compute_loss(weights, is_gold, penalty),
            initial_weights=np.zeros(len(feature_hashes)),
            steps=range(_UPDATE_STEPS if is_update else _FIT_STEPS),
        )
        new_weights = start.add(SparseVector(feature_hashes, changes))
        is_kept = abs(new_weights.values) > _MIN_KEPT_WEIGHT
        return SparseVector(
            new_weights.keys[is_kept], new_weights.values[is_kept].astype(np.float32)
        )
