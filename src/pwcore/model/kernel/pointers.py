"""Bare pointers for the rollout kernel.

A Numba array is seven words, which are copied at every call, and each index is tested for a minus
sign. On a field of two states that is most of the work. In plain Python, as under
`NUMBA_DISABLE_JIT=1`, a pointer is a flat view.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

Pointer = Any
BLOCK = 4  # numbers that `add_block` handles at once


def pointers(group: Any) -> Any:
    """A named tuple, with a pointer in place of each of its C-ordered arrays."""
    return type(group)(*(v.reshape(-1) if isinstance(v, np.ndarray) else v for v in group))


def shift(start: Pointer, count: int) -> Pointer:
    return start[count:]


def add_block(out: Pointer, base: Pointer, scale: float, x: Pointer, first: int) -> None:
    """``out = base + scale * x`` on one block."""
    block = slice(first, first + BLOCK)
    out[block] = base[block] + scale * x[block]


@intrinsic
def _pointers(typing: Any, group: Any) -> Any:
    kinds = [types.CPointer(k.dtype) if isinstance(k, types.Array) else k for k in group]
    result = types.NamedTuple(kinds, group.instance_class)
    if any(kind.layout != "C" for kind in group if isinstance(kind, types.Array)):
        raise TypeError("A pointer needs an array in C order.")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        members = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(group, cgutils.unpack_tuple(builder, args[0]), strict=True)
        ]
        return context.make_tuple(builder, result, members)

    return result(group), emit


@intrinsic
def _shift(typing: Any, start: Any, count: Any) -> Any:
    return start(start, types.intp), lambda _, builder, __, args: builder.gep(args[0], args[1:])


@intrinsic
def _add_block(typing: Any, out: Any, base: Any, scale: Any, x: Any, first: Any) -> Any:
    vector = ir.VectorType(ir.DoubleType(), BLOCK)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target, left, right = (
            builder.bitcast(builder.gep(args[k], args[4:]), vector.as_pointer()) for k in (0, 1, 3)
        )
        factor = vector(None)
        for lane in range(BLOCK):
            factor = builder.insert_element(factor, args[2], ir.IntType(32)(lane))
        product = builder.fmul(factor, builder.load(right, align=8), flags=["contract"])
        total = builder.fadd(builder.load(left, align=8), product, flags=["contract"])
        builder.store(total, target, align=8)

    return types.void(out, base, types.float64, x, types.intp), emit


overload(pointers, strict=False)(lambda group: lambda group: _pointers(group))
overload(shift, strict=False)(lambda start, count: lambda start, count: _shift(start, count))
overload(add_block, strict=False)(
    lambda out, base, scale, x, first: (
        lambda out, base, scale, x, first: _add_block(out, base, scale, x, first)
    )
)
