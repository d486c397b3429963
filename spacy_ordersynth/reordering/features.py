"""Defines the features of the realization model (Wang and Eisner 2018), and their scores.

A *shape* is an array that describes one head and its dependents. It has up to MAX_ITEMS items, and
the head is item 0. An *item* is (tag, relation), coded as `tag * RELATION_COUNT + relation`. Sets
of items are bit masks.

A *symbol* is an item seen in one of three views: whole, tag only, or relation only. A *cell* is a
kind of head and two symbols, and has one weight for each template:

    adjacent   a stands immediately before b (the head and the two boundaries count as items)
    precedes   a precedes b
    left       a precedes b, and both precede the head
    between    a precedes the head, and the head precedes b
    right      a precedes b, and both follow the head

"a precedes the head" is `precedes` in the cell of a and the relation-only symbol of the head.
Model files store cells, so this numbering is part of their format.
"""

import numpy as np
from numpy.typing import NDArray

from ..core.jit.decorators import kernel, no_alloc_kernel
from ..corpus.forest import FloatArray, IntArray
from ..corpus.ud_labels import BOUNDARY_TAG_ID, UD_RELATIONS, UPOS_TAGS

MAX_ITEMS = 12
MAX_GROUPS = 8

# Columns of a shape.
SIZE_COLUMN = 0  # the number of items
HEAD_KIND_COLUMN = 1  # the kind of head, an index into HEAD_KINDS
ITEMS_OFFSET = 2  # the items
PREDECESSORS_OFFSET = ITEMS_OFFSET + MAX_ITEMS  # for each item, the set that must precede it
GROUPS_OFFSET = PREDECESSORS_OFFSET + MAX_ITEMS  # sets that must be contiguous, then zeros
SHAPE_WIDTH = GROUPS_OFFSET + MAX_GROUPS

Shape = NDArray[np.int16]

HEAD_KINDS = ("noun", "verb", "other")
_NOUN_KIND, _VERB_KIND, _OTHER_KIND = range(len(HEAD_KINDS))
HEAD_KIND_BY_TAG = np.full(len(UPOS_TAGS) + 1, _OTHER_KIND)  # The last is for BOUNDARY_TAG_ID.
HEAD_KIND_BY_TAG[[UPOS_TAGS.index(tag) for tag in ("NOUN", "PROPN", "PRON")]] = _NOUN_KIND
HEAD_KIND_BY_TAG[UPOS_TAGS.index("VERB")] = _VERB_KIND

HEAD_RELATION = len(UD_RELATIONS)  # The relation of the head itself.
RELATION_COUNT = HEAD_RELATION + 1
# The item before the first item and after the last: the paper's BOS and EOS.
BOUNDARY_ITEM = BOUNDARY_TAG_ID * RELATION_COUNT


@no_alloc_kernel
def get_item_count(shape: Shape) -> int:
    """Return the number of items as an int64, which can be shifted without overflow."""
    return np.int64(shape[SIZE_COLUMN])  # type: ignore[return-value]


@no_alloc_kernel
def add_precedence_constraint(shape: Shape, earlier: int, later: int) -> None:
    """Require item `earlier` to precede item `later`, but only if `earlier < later`.

    Items are numbered in the reference order at this point, so that order stays allowed.
    """
    if earlier < later:
        shape[PREDECESSORS_OFFSET + later] |= 1 << earlier


ORDER_TEMPLATES = ("adjacent", "precedes", "left", "between", "right")
# The columns of a weight array. `left`, `between` and `right` follow, in the order of the planes.
_ADJACENT_TEMPLATE, _PRECEDES_TEMPLATE = range(2)
TEMPLATE_COUNT = len(ORDER_TEMPLATES)
# A *plane* is an index on the first axis of a score array [plane, item, item]. There is one for
# each template except `precedes`, whose weight is added to the last three planes.
PLANE_COUNT = 4
ADJACENT_PLANE, LEFT_PLANE, BETWEEN_PLANE, RIGHT_PLANE = range(PLANE_COUNT)
# Every pair has the three views of a symbol. A head with a dependent has two more.
_SYMBOL_VIEW_COUNT, _HEAD_PAIR_VIEW_COUNT = 3, 5

_FIRST_TAG_SYMBOL = BOUNDARY_ITEM + 1
_FIRST_RELATION_SYMBOL = _FIRST_TAG_SYMBOL + 2 * BOUNDARY_TAG_ID
ANY_HEAD_SYMBOL = _FIRST_RELATION_SYMBOL + HEAD_RELATION
SYMBOL_COUNT = ANY_HEAD_SYMBOL + 1
CELL_COUNT = len(HEAD_KINDS) * SYMBOL_COUNT**2

_tag, _relation = np.divmod(np.arange(BOUNDARY_ITEM + 1), RELATION_COUNT)
SYMBOL_TABLE = np.stack(  # [view, item]
    [
        np.arange(BOUNDARY_ITEM + 1),
        _FIRST_TAG_SYMBOL + 2 * _tag + (_relation == HEAD_RELATION),
        _FIRST_RELATION_SYMBOL + _relation,
    ]
)
SYMBOL_TABLE[:, BOUNDARY_ITEM] = BOUNDARY_ITEM

RowLookup = NDArray[np.int32]
WeightMask = NDArray[np.bool_]  # [1 + cells, templates]


def build_row_lookup(cells: IntArray) -> RowLookup:
    """Return the weight row of every cell, as [CELL_COUNT]. A cell not in `cells` has row 0."""
    lookup = np.zeros(CELL_COUNT, np.int32)
    lookup[cells] = np.arange(1, len(cells) + 1)
    return lookup


def _get_row_symbols(cells: IntArray) -> tuple[IntArray, IntArray]:
    """Return the two symbols of each row of a weight array."""
    rows = np.append(CELL_COUNT - 1, cells)  # Row 0 gets a cell that is no feature.
    return rows // SYMBOL_COUNT % SYMBOL_COUNT, rows % SYMBOL_COUNT


def get_cell_views(cells: IntArray) -> IntArray:
    """Return the view [1 + cells] of each row of weights: 0 whole items, 1 tags, 2 relations."""
    a, b = _get_row_symbols(cells)
    specific_symbol = np.where((a == ANY_HEAD_SYMBOL) | (a == BOUNDARY_ITEM), b, a)
    return np.searchsorted([_FIRST_TAG_SYMBOL, _FIRST_RELATION_SYMBOL], specific_symbol, "right")


def build_paper_feature_mask(cells: IntArray) -> WeightMask:
    """Return the mask of the weights in Wang and Eisner's model, which has only whole items."""
    a, b = _get_row_symbols(cells)
    a_is_dependent = (a < BOUNDARY_ITEM) & (a % RELATION_COUNT != HEAD_RELATION)
    b_is_dependent = (b < BOUNDARY_ITEM) & (b % RELATION_COUNT != HEAD_RELATION)
    mask = np.repeat((a_is_dependent & b_is_dependent)[:, None], len(ORDER_TEMPLATES), axis=1)
    mask[:, _ADJACENT_TEMPLATE] = (a <= BOUNDARY_ITEM) & (b <= BOUNDARY_ITEM)
    mask[:, _PRECEDES_TEMPLATE] |= a_is_dependent & (b == ANY_HEAD_SYMBOL)
    return mask


def build_direction_mask(cells: IntArray) -> WeightMask:
    """Return the mask of the features "item precedes the head" and "tag precedes the head"."""
    a, b = _get_row_symbols(cells)
    mask = np.zeros((len(a), len(ORDER_TEMPLATES)), np.bool_)
    mask[:, _PRECEDES_TEMPLATE] = (a < _FIRST_RELATION_SYMBOL) & (b == ANY_HEAD_SYMBOL)
    return mask


def build_relation_direction_mask(cells: IntArray, relation: int) -> WeightMask:
    """Return the mask of the feature "`relation` precedes the head", for each kind of head."""
    a, b = _get_row_symbols(cells)
    mask = np.zeros((len(a), len(ORDER_TEMPLATES)), np.bool_)
    mask[:, _PRECEDES_TEMPLATE] = (a == _FIRST_RELATION_SYMBOL + relation) & (b == ANY_HEAD_SYMBOL)
    return mask


@no_alloc_kernel
def get_pair_cell(head_kind: int, a: int, b: int, view: int) -> int:
    """Return the cell of items `a` and `b` under a head of `head_kind`.

    Views 0 to 2 apply to both items. Views 3 and 4 apply view 0 or 1 to the dependent, and replace
    the head by ANY_HEAD_SYMBOL.
    """
    symbol_view = view % _SYMBOL_VIEW_COUNT
    left, right = SYMBOL_TABLE[symbol_view, a], SYMBOL_TABLE[symbol_view, b]
    if view >= _SYMBOL_VIEW_COUNT:
        if a % RELATION_COUNT == HEAD_RELATION:
            left = ANY_HEAD_SYMBOL
        else:
            right = ANY_HEAD_SYMBOL
    return (head_kind * SYMBOL_COUNT + left) * SYMBOL_COUNT + right


@no_alloc_kernel
def get_pair_items(shape: Shape, i: int, j: int) -> tuple[int, int, int]:
    """Return items `i` and `j` and their number of views. Index n is the boundary."""
    a = shape[ITEMS_OFFSET + i] if i < shape[SIZE_COLUMN] else BOUNDARY_ITEM
    b = shape[ITEMS_OFFSET + j] if j < shape[SIZE_COLUMN] else BOUNDARY_ITEM
    if i == j:
        return a, b, 0
    is_head_and_dependent = min(i, j) == 0 and max(i, j) < shape[SIZE_COLUMN]
    return a, b, _HEAD_PAIR_VIEW_COUNT if is_head_and_dependent else _SYMBOL_VIEW_COUNT


@kernel
def mark_used_cells(shapes: Shape) -> NDArray[np.bool_]:
    """Return the mask [CELL_COUNT] of the cells that occur in any of `shapes`."""
    is_used = np.zeros(CELL_COUNT, np.bool_)
    for shape in shapes:
        for i in range(shape[SIZE_COLUMN] + 1):
            for j in range(shape[SIZE_COLUMN] + 1):
                a, b, view_count = get_pair_items(shape, i, j)
                for view in range(view_count):
                    is_used[get_pair_cell(shape[HEAD_KIND_COLUMN], a, b, view)] = True
    return is_used


@kernel
def compute_pair_scores(shape: Shape, lookup: RowLookup, weights: FloatArray) -> FloatArray:
    """Return the score of each ordered pair, as [plane, n + 1, n + 1]. Index n is the boundary."""
    size = shape[SIZE_COLUMN] + 1
    scores = np.zeros((PLANE_COUNT, size, size))
    for i in range(size):
        for j in range(size):
            a, b, view_count = get_pair_items(shape, i, j)
            for view in range(view_count):
                row = lookup[get_pair_cell(shape[HEAD_KIND_COLUMN], a, b, view)]
                scores[ADJACENT_PLANE, i, j] += weights[row, _ADJACENT_TEMPLATE]
                for plane in (LEFT_PLANE, BETWEEN_PLANE, RIGHT_PLANE):
                    scores[plane, i, j] += (
                        weights[row, _PRECEDES_TEMPLATE] + weights[row, 1 + plane]
                    )
    return scores


@no_alloc_kernel
def accumulate_weight_gradient(
    shape: Shape,
    lookup: RowLookup,
    pair_gradient: FloatArray,
    scale: float,
    weight_gradient: FloatArray,
) -> None:
    """Add `scale` times the transpose of `compute_pair_scores` on `pair_gradient`, in place."""
    size = shape[SIZE_COLUMN] + 1
    for i in range(size):
        for j in range(size):
            a, b, view_count = get_pair_items(shape, i, j)
            for view in range(view_count):
                row = lookup[get_pair_cell(shape[HEAD_KIND_COLUMN], a, b, view)]
                weight_gradient[row, _ADJACENT_TEMPLATE] += (
                    scale * pair_gradient[ADJACENT_PLANE, i, j]
                )
                for plane in (LEFT_PLANE, BETWEEN_PLANE, RIGHT_PLANE):
                    weight_gradient[row, _PRECEDES_TEMPLATE] += scale * pair_gradient[plane, i, j]
                    weight_gradient[row, 1 + plane] += scale * pair_gradient[plane, i, j]
