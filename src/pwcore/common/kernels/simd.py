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

from pwcore.common.kernels.jit import CPU, inline
from pwcore.common.types import Array

HAS_AVX512 = "+avx512f" in CPU[2]
# Two registers. A wider tile would leave a batch of 128 too few of them for four threads.
LANES = 32 if HAS_AVX512 else 16
# Sums across a tile are kept in *quads*: four sums side by side, each spread over QUARTER lanes.
# Four quads fill half of the registers.
QUARTER = 16 if HAS_AVX512 else 4
QUAD = 4 * QUARTER

Lanes = Any  # how signatures spell the vector, which exists in compiled code only


class _VectorType(types.Type):
    """Numba's type for a vector of so many floats."""

    def __init__(self, width: int) -> None:
        super().__init__(f"Vector{width}")
        self.width = width


def _floats(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


_LANES, _QUAD = _VectorType(LANES), _VectorType(QUAD)
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _floats(kind.width))
)


def new_tape(rows: int, width: int = LANES) -> Array:
    """Zeros (rows, width) that start on a cache line, so that no load straddles two."""
    spare = np.zeros(rows * width + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + rows * width].reshape(rows, width)


def _shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(left, right, mask)


def _widen(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_floats(width)(None), number, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * width)


def _address(context: Any, builder: Any, kind: Any, tape: Any, offset: Any, width: int) -> Any:
    """Of so many floats, at an offset from the start of a tape."""
    data = context.make_array(kind)(context, builder, tape).data
    return builder.bitcast(builder.gep(data, [offset]), _floats(width).as_pointer())


def _row_access(vector: _VectorType) -> tuple[Any, Any]:
    """``tape[row]``, and ``tape[row] = value`` for a vector or a number, on tapes of that width."""

    def address(context: Any, builder: Any, kind: Any, tape: Any, row: Any) -> Any:
        offset = builder.mul(row, row.type(vector.width))
        return _address(context, builder, kind, tape, offset, vector.width)

    @intrinsic
    def load(typing: Any, tape: Any, row: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(address(context, builder, tape, *args), align=4)

        return vector(tape, types.intp), emit

    @intrinsic
    def store(typing: Any, tape: Any, row: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            widened = _widen(context, builder, args[2], value, vector.width)
            builder.store(widened, address(context, builder, tape, *args[:2]), align=4)

        return types.void(tape, types.intp, value), emit

    return load, store


load, store = _row_access(_LANES)
load_quad, store_quad = _row_access(_QUAD)


@intrinsic
def quarters(typing: Any, tape: Any, row: Any, stride: Any, lane: Any) -> Any:
    """The quad of ``tape[row + k * stride, lane : lane + QUARTER]`` for k = 0 to 3."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, first, step, start = args
        rows = [builder.add(first, builder.mul(step, step.type(k))) for k in range(4)]
        offsets = [builder.add(builder.mul(each, each.type(LANES)), start) for each in rows]
        a, b, c, d = (
            builder.load(_address(context, builder, tape, array, offset, QUARTER), align=4)
            for offset in offsets
        )
        half = list(range(2 * QUARTER))
        halves = _shuffle(builder, a, b, half), _shuffle(builder, c, d, half)
        return _shuffle(builder, *halves, list(range(QUAD)))

    return _QUAD(tape, types.intp, types.intp, types.intp), emit


def _lanewise(operation: Callable[..., Any]) -> Any:
    """An operation on a tuple of vectors and numbers, given as LLVM instructions."""

    @intrinsic
    def apply(typing: Any, operands: Any) -> Any:
        result = _QUAD if _QUAD in operands else _LANES

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(cgutils.unpack_tuple(builder, args[0]), operands, strict=True)
            widened = (_widen(context, builder, *pair, result.width) for pair in pairs)
            return operation(builder, *widened)

        return result(operands), emit

    return apply


def _define_operator(symbol: Any, instruction: str) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    vectors = {_LANES, _QUAD}
    overload(symbol)(lambda a, b: (lambda a, b: apply((a, b))) if vectors & {a, b} else None)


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
        """A vector, where Numba is turned off."""

        __iadd__: Any = np.ndarray.__add__  # a vector is a value, which names may share

    def _vector(values: Any) -> Any:
        return np.full(LANES, values, np.float32).view(_Vector)

    def _quarters(tape: Array, row: int, stride: int, lane: int) -> Any:
        return tape[row + stride * np.arange(4), lane : lane + QUARTER].ravel().view(_Vector)

    globals().update(
        load=lambda tape, row: _vector(tape[row]),
        store=np.ndarray.__setitem__,
        load_quad=lambda tape, row: tape[row].copy().view(_Vector),
        store_quad=np.ndarray.__setitem__,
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
