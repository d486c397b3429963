"""Samples word orders from an order model. Every front end uses this module."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.jit.decorators import kernel, no_alloc_kernel
from ...core.randomness import derive_substream, draw_uniform, mix_splitmix64
from ...corpus.forest import FloatArray, Forest, IntArray
from ..features import (
    MAX_ITEMS,
    RowLookup,
    Shape,
    build_row_lookup,
    compute_pair_scores,
    get_item_count,
)
from ..model import OrderModel
from .layout import ShapeLayout, build_shape_layout
from .subset_dp import build_subset_chain, sample_next_item

# Offsets into a sentence's random stream. Draws from _FIRST_ITEM_DRAW onward order its words.
_COMPONENT_DRAW, _REORDER_DRAW, _FIRST_ITEM_DRAW = range(3)


class _Mixture(NamedTuple):
    """Holds a model's components as arrays, for the kernels."""

    row_lookup: RowLookup
    weights: FloatArray  # [component, 1 + cells, templates]
    keeps_order: NDArray[np.bool_]  # [component]
    cumulative_fractions: FloatArray  # [component]
    reorder_prob: float


class OrderSampler:
    """Samples orders from `model`. A sentence is reordered with probability `reorder_prob`."""

    def __init__(
        self, model: OrderModel, seed: int, reorder_prob: float, constraints: bool | None = None
    ) -> None:
        cells = reduce(np.union1d, (component.cells for component in model.components))
        self._mixture = _Mixture(
            row_lookup=build_row_lookup(cells),
            weights=np.stack([component.get_cell_weights(cells) for component in model.components]),
            keeps_order=np.array([component.keeps_order for component in model.components]),
            cumulative_fractions=np.cumsum(model.component_fractions),
            reorder_prob=float(reorder_prob),
        )
        self._seed = np.uint64(seed % 2**64)
        self._constraints = model.constraints if constraints is None else constraints
        self._head_kinds = model.kinds

    def sample_orders(
        self, forest: Forest, positions: IntArray, draws: range = range(1)
    ) -> IntArray:
        """Sample word orders, which depend only on the seed, sentence, position and draw index.

        Args:
            forest: The trees.
            positions: The position of each sentence in its corpus, as [sentences].
            draws: The indices of the draws to make for each sentence.

        Returns:
            The orders [draws, nodes]. The 0-based word indices of sentence s start at
            `forest.starts[s] + 1`.
        """
        layout = build_shape_layout(forest, self._constraints, self._head_kinds)
        return _draw_orders(layout, self._mixture, self._seed, positions, np.array(draws, np.int64))

    def reorder_forest(
        self, forest: Forest, positions: IntArray | None = None
    ) -> tuple[Forest, IntArray]:
        """Return the reordered forest, without brackets or spans, and each node's source index."""
        if positions is None:
            positions = np.arange(len(forest))
        (word_order,) = self.sample_orders(forest, positions)
        root_nodes = forest.get_root_nodes()
        ids = np.arange(len(root_nodes)) - root_nodes
        source_nodes = np.where(ids == 0, root_nodes, root_nodes + 1 + word_order)
        new_ids = np.empty_like(ids)
        new_ids[source_nodes] = ids
        heads = new_ids[root_nodes + forest.heads[source_nodes]]
        no_spans = forest.spans[:0]
        tags, relations = forest.tags[source_nodes], forest.relations[source_nodes]
        return Forest(forest.starts, tags, heads, relations, no_spans, no_spans), source_nodes


@kernel
def _draw_orders(
    layout: ShapeLayout, mixture: _Mixture, seed: np.uint64, positions: IntArray, draws: IntArray
) -> IntArray:
    """Sample a component and then an order for each sentence and draw, as [draws, nodes]."""
    orders = np.zeros((len(draws), len(layout.tags)), np.int64)
    subtree_sizes = _compute_subtree_sizes(layout)
    for row in range(len(draws)):
        for sentence_index in range(len(positions)):
            root_index = layout.sentence_starts[sentence_index]
            order = orders[row, root_index + 1 : layout.sentence_starts[sentence_index + 1]]
            sentence_stream = derive_substream(mix_splitmix64(seed), positions[sentence_index])
            stream = derive_substream(sentence_stream, draws[row])
            component_index = _draw_component(mixture, stream)
            is_skipped = draw_uniform(stream, _REORDER_DRAW) >= mixture.reorder_prob
            if mixture.keeps_order[component_index] or is_skipped:
                for word_index in range(len(order)):
                    order[word_index] = word_index
            else:
                sampled = _SampledComponent(
                    mixture.row_lookup, mixture.weights[component_index], stream
                )
                _linearize(layout, root_index, subtree_sizes, sampled, order)
    return orders


@kernel
def _compute_subtree_sizes(layout: ShapeLayout) -> IntArray:
    """Return the number of nodes in each subtree, including its root, as [nodes]."""
    subtree_sizes = np.ones(len(layout.tags), np.int64)
    for node_index in layout.top_down_nodes[::-1]:
        if layout.parents[node_index] >= 0:
            subtree_sizes[layout.parents[node_index]] += subtree_sizes[node_index]
    return subtree_sizes


@no_alloc_kernel
def _draw_component(mixture: _Mixture, stream: np.uint64) -> int:
    """Sample the index of a mixture component."""
    uniform = draw_uniform(stream, _COMPONENT_DRAW)
    last = len(mixture.cumulative_fractions) - 1
    component_index = 0
    while component_index < last and uniform >= mixture.cumulative_fractions[component_index]:
        component_index += 1
    return component_index


class _SampledComponent(NamedTuple):
    """Holds the component that was sampled for one sentence, and the sentence's random stream."""

    row_lookup: RowLookup
    weights: FloatArray  # [1 + cells, templates]
    random_stream: np.uint64


@kernel
def _draw_units(
    shape: Shape, sampled: _SampledComponent, stream_offset: int, sequence: IntArray
) -> None:
    """Fill `sequence` with an exact sample of the order of a shape's items, from the left."""
    chain = build_subset_chain(
        shape, compute_pair_scores(shape, sampled.row_lookup, sampled.weights)
    )
    placed = 0
    last_item = chain.item_count  # The boundary.
    for i in range(chain.item_count):
        uniform = draw_uniform(sampled.random_stream, stream_offset + i)
        last_item = sample_next_item(chain, placed, last_item, uniform)
        sequence[i] = last_item
        placed |= 1 << last_item


@kernel
def _linearize(
    layout: ShapeLayout,
    root_index: int,
    subtree_sizes: IntArray,
    sampled: _SampledComponent,
    order: IntArray,
) -> None:
    """Fill `order` top down: each node divides its subtree's span among its members."""
    subtree_starts = np.zeros(
        subtree_sizes[root_index], np.int64
    )  # [id] where the node's subtree begins
    sequence = np.zeros(MAX_ITEMS, np.int64)
    stream_offset = _FIRST_ITEM_DRAW
    for node_index in layout.top_down_nodes[root_index : root_index + subtree_sizes[root_index]]:
        unit_count = 1
        sequence[0] = 0
        if layout.shape_indices[node_index] >= 0:
            shape = layout.shapes[layout.shape_indices[node_index]]
            _draw_units(shape, sampled, stream_offset, sequence)
            unit_count = get_item_count(shape)
            stream_offset += unit_count
        position = subtree_starts[node_index - root_index]
        for unit in sequence[:unit_count]:
            for slot in range(
                layout.member_offsets[node_index], layout.member_offsets[node_index + 1]
            ):
                if layout.units[slot] != unit:
                    continue
                member = layout.members[slot]
                if member == node_index:
                    order[position] = node_index - root_index - 1
                    position += 1
                else:
                    subtree_starts[member - root_index] = position
                    position += subtree_sizes[member]
