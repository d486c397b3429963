"""Computes exact expectations over a treebank: likelihoods, tag bigrams and head directions."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import iadd
from typing import Any, NamedTuple

import numpy as np

from ...core.jit.decorators import kernel
from ...core.threads import map_shards
from ...corpus.forest import FloatArray, Forest, IntArray
from ...corpus.ud_labels import UD_RELATIONS
from ..features import (
    ADJACENT_PLANE,
    BETWEEN_PLANE,
    HEAD_KINDS,
    MAX_ITEMS,
    PLANE_COUNT,
    SHAPE_WIDTH,
    SIZE_COLUMN,
    TEMPLATE_COUNT,
    RowLookup,
    Shape,
    accumulate_weight_gradient,
    build_row_lookup,
    compute_pair_scores,
    get_item_count,
    mark_used_cells,
)
from ..model import OrderComponent
from .bigrams import backpropagate_bigrams, count_expected_bigrams
from .layout import ShapeLayout, build_shape_layout
from .subset_dp import (
    add_placement_counts,
    build_subset_chain,
    compute_marginals_tangent,
    compute_pair_marginals,
)


class _Marginals(NamedTuple):
    adjacency: FloatArray  # [table, item, item] the probability that two items are adjacent
    before_head: FloatArray  # [table, item] the probability that the item precedes the head


class ShapeTables:
    """Holds a forest that is prepared for inference.

    A *table* is a distinct shape (see `features.py`), and all heads with that shape share its
    marginals. `cells` lists the cells that occur in the forest. A weight array has a row of zeros
    and then a row for each of those cells, and a column for each template.
    """

    def __init__(
        self, forest: Forest, constraints: bool = True, kinds: tuple[str, ...] = HEAD_KINDS
    ) -> None:
        self.forest = forest
        self.constraints = constraints
        self.head_kinds = kinds
        self.layout = layout = build_shape_layout(forest, constraints, kinds)
        # View each int16 row as one byte string, which `np.unique` compares much faster.
        rows = layout.shapes.view(np.dtype((np.void, 2 * SHAPE_WIDTH))).ravel()
        _, distinct_indices, table_of_shape = np.unique(
            rows, return_index=True, return_inverse=True
        )
        self.shapes = layout.shapes[distinct_indices]
        # [nodes] each head's table, or -1 where nothing can move.
        self.table_indices = np.append(table_of_shape, -1)[layout.shape_indices]
        self.cells = np.flatnonzero(mark_used_cells(self.shapes))
        self.row_lookup = build_row_lookup(self.cells)
        self.sentence_indices = np.arange(len(forest))

    def get_weights(self, component: OrderComponent) -> FloatArray:
        """Return an order's weights for the cells of this forest, as [1 + cells, templates]."""
        return component.get_cell_weights(self.cells)

    def _count_node_occurrences(self, sentence_indices: IntArray) -> FloatArray:
        """Return how many times each node's sentence occurs in `sentence_indices`, as [nodes]."""
        sentence_counts = np.bincount(sentence_indices, minlength=len(self.forest))
        return np.repeat(sentence_counts, np.diff(self.forest.starts)).astype(np.float64)

    def _sum_by_table(self, node_weights: FloatArray) -> FloatArray:
        """Return the sum of `node_weights` [nodes] over the heads of each table, as [tables]."""
        sums = np.bincount(self.table_indices + 1, node_weights, len(self.shapes) + 1)
        return sums[1:].astype(np.float64)

    def _map_over_tables(
        self, kernel_function: Callable[..., Any], table_weights: FloatArray, *arguments: Any
    ) -> list[Any]:
        """Run `kernel_function` in parallel on shards of the tables with a nonzero weight."""
        used_tables = np.flatnonzero(table_weights)
        used_tables = used_tables[np.argsort(self.shapes[used_tables, SIZE_COLUMN], kind="stable")]
        return map_shards(
            lambda shard: kernel_function(self.shapes, shard, self.row_lookup, *arguments),
            used_tables,
        )

    def _compute_marginals(self, weights: FloatArray, sentence_indices: IntArray) -> _Marginals:
        adjacency = np.zeros((len(self.shapes), MAX_ITEMS + 1, MAX_ITEMS + 1))
        before_head = np.zeros((len(self.shapes), MAX_ITEMS))
        marginals = _Marginals(adjacency, before_head)
        table_weights = self._sum_by_table(self._count_node_occurrences(sentence_indices))
        self._map_over_tables(_fill_marginals, table_weights, weights, marginals)
        return marginals

    def build_likelihood_function(
        self, head_weights: FloatArray | None = None
    ) -> Callable[[FloatArray], tuple[float, FloatArray]]:
        """Return a function from weights to the observed orders' log-likelihood and its gradient.

        Args:
            head_weights: The weight [nodes] of the order under each head. The default is 1.
        """
        node_weights = (
            self._count_node_occurrences(self.sentence_indices)
            if head_weights is None
            else head_weights
        )
        table_weights = self._sum_by_table(node_weights)
        observed = _count_observed_features(
            self.layout, node_weights, self.row_lookup, len(self.cells)
        )

        def compute_likelihood(weights: FloatArray) -> tuple[float, FloatArray]:
            shard_results = self._map_over_tables(
                _sum_log_partitions, table_weights, weights, table_weights
            )
            value = (observed * weights).sum() - sum(log_z for log_z, _ in shard_results)
            return value, observed - sum(expected for _, expected in shard_results)

        return compute_likelihood

    def get_item_counts(self) -> IntArray:
        """Return how many items each head orders, as [nodes]; 0 where nothing can move."""
        return np.append(self.shapes[:, SIZE_COLUMN], 0)[self.table_indices].astype(np.int64)

    def compute_bigrams_with_backward(
        self, weights: FloatArray, sentence_indices: IntArray
    ) -> tuple[FloatArray, Callable[[FloatArray], FloatArray]]:
        """Return the expected tag bigram counts [tag, next tag], and a backward function.

        The function maps a loss's gradient with respect to the counts to its gradient with respect
        to `weights`.
        """
        adjacency, _ = self._compute_marginals(weights, sentence_indices)

        def sum_over_sentences(
            kernel_function: Callable[..., FloatArray], *arguments: FloatArray
        ) -> FloatArray:
            def run_shard(shard: IntArray) -> FloatArray:
                return kernel_function(
                    self.layout, shard, self.table_indices, adjacency, *arguments
                )

            return reduce(iadd, map_shards(run_shard, sentence_indices))

        def backward(count_gradient: FloatArray) -> FloatArray:
            tangents = sum_over_sentences(
                backpropagate_bigrams, np.ascontiguousarray(count_gradient)
            )
            table_weights = self._sum_by_table(self._count_node_occurrences(sentence_indices))
            return reduce(
                iadd,
                self._map_over_tables(_backpropagate_adjacency, table_weights, weights, tangents),
            )

        return sum_over_sentences(count_expected_bigrams), backward

    def compute_expected_bigrams(self, component: OrderComponent) -> FloatArray:
        """Return the forest's expected bigram counts [tag, next tag] in the `component`'s order."""
        if component.keeps_order:
            return self.forest.count_tag_bigrams()
        weights = self.get_weights(component)
        counts, _ = self.compute_bigrams_with_backward(weights, self.sentence_indices)
        return counts

    def compute_expected_directions(self, component: OrderComponent) -> FloatArray:
        """Return the expected dependents before their head and after it, as [relation, 2]."""
        if component.keeps_order:
            return self.forest.count_arc_directions()
        _, before_head = self._compute_marginals(self.get_weights(component), self.sentence_indices)
        return _count_expected_directions(
            self.layout, self.table_indices, before_head, len(UD_RELATIONS)
        )

    @staticmethod
    def average_over_components(
        compute_counts: Callable[[OrderComponent], FloatArray], components: Sequence[OrderComponent]
    ) -> FloatArray:
        """Return a mixture's expected counts: the mean of `compute_counts` over `components`."""
        fractions = [component.fraction for component in components]
        return np.average(
            [compute_counts(component) for component in components], axis=0, weights=fractions
        )


@kernel
def _fill_marginals(
    shapes: Shape,
    shard_tables: IntArray,
    lookup: RowLookup,
    weights: FloatArray,
    marginals: _Marginals,
) -> None:
    """Compute the marginals of `shard_tables`, and write them into `marginals`."""
    for table_index in shard_tables:
        scores = compute_pair_scores(shapes[table_index], lookup, weights)
        counts = compute_pair_marginals(build_subset_chain(shapes[table_index], scores))
        for i in range(shapes[table_index, SIZE_COLUMN] + 1):
            for j in range(shapes[table_index, SIZE_COLUMN] + 1):
                marginals.adjacency[table_index, i, j] = counts[ADJACENT_PLANE, i, j]
        for i in range(shapes[table_index, SIZE_COLUMN]):
            marginals.before_head[table_index, i] = counts[BETWEEN_PLANE, i, 0]


@kernel
def _sum_log_partitions(
    shapes: Shape,
    shard_tables: IntArray,
    lookup: RowLookup,
    weights: FloatArray,
    table_weights: FloatArray,
) -> tuple[float, FloatArray]:
    """Return the weighted sum of log Z over `shard_tables`, and its gradient for `weights`."""
    total, gradient = 0.0, np.zeros(weights.shape)
    for table_index in shard_tables:
        scores = compute_pair_scores(shapes[table_index], lookup, weights)
        chain = build_subset_chain(shapes[table_index], scores)
        total += table_weights[table_index] * chain.log_z
        accumulate_weight_gradient(
            shapes[table_index],
            lookup,
            compute_pair_marginals(chain),
            table_weights[table_index],
            gradient,
        )
    return total, gradient


@kernel
def _backpropagate_adjacency(
    shapes: Shape,
    shard_tables: IntArray,
    lookup: RowLookup,
    weights: FloatArray,
    tangents: FloatArray,
) -> FloatArray:
    """Return the gradient for `weights`, from `tangents`, the adjacency marginals' gradient."""
    gradient = np.zeros(weights.shape)
    for table_index in shard_tables:
        scores = compute_pair_scores(shapes[table_index], lookup, weights)
        chain = build_subset_chain(shapes[table_index], scores)
        pair_gradient = compute_marginals_tangent(chain, tangents[table_index])
        accumulate_weight_gradient(shapes[table_index], lookup, pair_gradient, 1.0, gradient)
    return gradient


@kernel
def _count_observed_features(
    layout: ShapeLayout, node_weights: FloatArray, lookup: RowLookup, cell_count: int
) -> FloatArray:
    """Return the feature counts of the reference orders, weighted by `node_weights` [nodes]."""
    features = np.zeros((cell_count + 1, TEMPLATE_COUNT))
    for node_index in range(len(node_weights)):
        if layout.shape_indices[node_index] >= 0 and node_weights[node_index]:
            shape = layout.shapes[layout.shape_indices[node_index]]
            size = get_item_count(shape)
            counts = np.zeros((PLANE_COUNT, size + 1, size + 1))
            placed, last_item = 0, size
            for item in layout.units[
                layout.member_offsets[node_index] : layout.member_offsets[node_index + 1]
            ]:
                if item != last_item:
                    counts[ADJACENT_PLANE, last_item, item] += 1.0
                    add_placement_counts(counts, placed, ((1 << size) - 1) ^ placed, item, 1.0)
                    placed, last_item = placed | 1 << item, item
            counts[ADJACENT_PLANE, last_item, size] += 1.0
            accumulate_weight_gradient(shape, lookup, counts, node_weights[node_index], features)
    return features


@kernel
def _count_expected_directions(
    layout: ShapeLayout, table_indices: IntArray, before_head: FloatArray, relation_count: int
) -> FloatArray:
    """Return the expected number of dependents before and after the head, as [relation, 2]."""
    counts = np.zeros((relation_count, 2))
    for node_index in range(len(layout.tags)):
        if layout.parents[node_index] >= 0:
            is_before_head = 1.0
            for slot in range(
                layout.member_offsets[node_index], layout.member_offsets[node_index + 1]
            ):
                child, unit = layout.members[slot], layout.units[slot]
                if child == node_index:
                    is_before_head = 0.0
                else:
                    prob = before_head[table_indices[node_index], unit] if unit else is_before_head
                    counts[layout.relations[child], 0] += prob
                    counts[layout.relations[child], 1] += 1.0 - prob
    return counts
