"""A float32 vector for kernels, with one lane for each member of a tile of the batch.

Numba's automatic vectoriser will not keep a block of a matrix product in registers. With this type
the kernels say so themselves; LLVM splits it into whatever vectors the CPU has.
A *tape* is an array (rows, LANES) that holds one such vector in each row.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pwcore.kernels.jit import CPU, inline
from pwcore.types import Array

# Four vectors must fit in half of the registers.
LANES = 64 if "+avx512f" in CPU[2] else 16
QUARTER = LANES // 4

Lanes = Any  # how signatures spell the vector, which exists in compiled code only


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def new_tape(rows: int) -> Array:
    """Zeros (rows, LANES) that start on a cache line, so that no load straddles two."""
    spare = np.zeros(rows * LANES + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + rows * LANES].reshape(rows, LANES)


def _shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(left, right, mask)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _address(context: Any, builder: Any, kind: Any, tape: Any, row: Any, lane: Any, n: int) -> Any:
    data = context.make_array(kind)(context, builder, tape).data
    start = builder.gep(data, [builder.add(builder.mul(row, row.type(LANES)), lane)])
    return builder.bitcast(start, ir.VectorType(ir.FloatType(), n).as_pointer())


@intrinsic
def load(typing: Any, tape: Any, row: Any) -> Any:
    """``tape[row]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, tape, args[0], args[1], args[1].type(0), LANES)
        return builder.load(address, align=4)

    return _LANES(tape, types.intp), emit


@intrinsic
def store(typing: Any, tape: Any, row: Any, value: Any) -> Any:
    """``tape[row] = value``, for a vector or a number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, tape, args[0], args[1], args[1].type(0), LANES)
        builder.store(_widen(context, builder, args[2], value), address, align=4)

    return types.void(tape, types.intp, value), emit


@intrinsic
def quarters(typing: Any, tape: Any, row: Any, stride: Any, lane: Any) -> Any:
    """``tape[row + k * stride, lane : lane + QUARTER]`` for k = 0 to 3, side by side."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, first, step, start = args
        rows = [builder.add(first, builder.mul(step, step.type(k))) for k in range(4)]
        a, b, c, d = (
            builder.load(_address(context, builder, tape, array, each, start, QUARTER), align=4)
            for each in rows
        )
        half = list(range(2 * QUARTER))
        halves = _shuffle(builder, a, b, half), _shuffle(builder, c, d, half)
        return _shuffle(builder, *halves, list(range(LANES)))

    return _LANES(tape, types.intp, types.intp, types.intp), emit


def _lanewise(operation: Callable[..., Any]) -> Any:
    """An operation on a tuple of vectors and numbers, given as LLVM instructions."""

    @intrinsic
    def apply(typing: Any, operands: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(cgutils.unpack_tuple(builder, args[0]), operands, strict=True)
            return operation(builder, *(_widen(context, builder, *pair) for pair in pairs))

        return _LANES(operands), emit

    return apply


def _define_operator(symbol: Any, instruction: str) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    overload(symbol)(lambda a, b: (lambda a, b: apply((a, b))) if _LANES in (a, b) else None)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")

_fill = _lanewise(lambda builder, a: a)
_select = _lanewise(
    lambda builder, a, b, c, d: builder.select(builder.fcmp_ordered("<", a, b), c, d)
)


if config.DISABLE_JIT:  # for debugging, the same in NumPy

    class _Vector(np.ndarray):
        __iadd__: Any = np.ndarray.__add__  # a vector is a value, which names may share

    def _vector(values: Any) -> Any:
        return np.full(LANES, values, np.float32).view(_Vector)

    def _quarters(tape: Array, row: int, stride: int, lane: int) -> Any:
        return _vector(tape[row + stride * np.arange(4), lane : lane + QUARTER].ravel())

    globals().update(
        load=lambda tape, row: _vector(tape[row]),
        store=np.ndarray.__setitem__,
        quarters=_quarters,
        _fill=lambda operands: _vector(*operands),
        _select=lambda values: _vector(np.where(values[0] < values[1], *values[2:])),
    )


@inline
def fill(number: float) -> Lanes:
    """The number in every lane."""
    return _fill((number,))


@inline
def if_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """``where(a < b, then, otherwise)``, for vectors or numbers."""
    return _select((a, b, then, otherwise))


@inline
def tanh(x: Lanes) -> Lanes:
    """A minimax rational fit on [-9, 9], beyond which tanh is ±1 in float32."""
    x = if_less(x, -9.0, -9.0, if_less(9.0, x, 9.0, x))
    u = x * x
    top = (((1.341982587e-8 * u + 2.066126531e-5) * u + 3.498996239e-3) * u + 0.1338398041) * u
    bottom = (((7.804730962e-7 * u + 3.291038641e-4) * u + 2.589020699e-2) * u + 0.4671730189) * u
    return x * (top + 1.0) / (bottom + 1.0)
