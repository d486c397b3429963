"""Implements `for bit in iter_set_bits(mask)` for kernels, with numba's extension internals.

The dynamic program over word orders spends most of its time in such loops. A lookup table or a
generator is several times slower than this iterator, which compiles to two machine instructions.
"""

from collections.abc import Iterator
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import models, register_model, type_callable


def iter_set_bits(mask: int) -> Iterator[int]:
    """Yield the positions of the set bits of a mask, from the lowest."""
    return (bit for bit in range(int(mask).bit_length()) if mask >> bit & 1)


class _SetBitsType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("members", types.int64)


@register_model(_SetBitsType)
class _SetBitsModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, [("rest", types.EphemeralPointer(types.int64))])


@type_callable(iter_set_bits)
def _infer_iterator_type(context: Any) -> Any:
    return lambda mask: _SetBitsType() if isinstance(mask, types.Integer) else None


@lower_builtin(iter_set_bits, types.Integer)
def _lower_iterator_init(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    iterator = context.make_helper(builder, signature.return_type)
    mask = context.cast(builder, arguments[0], signature.args[0], types.int64)
    iterator.rest = cgutils.alloca_once_value(builder, mask)
    return iterator._getvalue()


@lower_builtin("iternext", _SetBitsType)
@iternext_impl(RefType.UNTRACKED)
def _lower_iterator_next(
    context: Any, builder: Any, signature: Any, arguments: Any, result: Any
) -> None:
    """Yield the lowest set bit of the remaining mask, and clear that bit."""
    pointer = context.make_helper(builder, signature.args[0], arguments[0]).rest
    remaining_mask = builder.load(pointer)
    result.set_valid(builder.icmp_unsigned("!=", remaining_mask, remaining_mask.type(0)))
    result.yield_(builder.cttz(remaining_mask, cgutils.false_bit))
    builder.store(
        builder.and_(remaining_mask, builder.sub(remaining_mask, remaining_mask.type(1))), pointer
    )
