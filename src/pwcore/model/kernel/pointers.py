"""Bare pointers for the rollout kernel.

A Numba array is seven words, which are copied at every call, and each index is tested for a minus
sign. A named tuple is copied too, member by member. On a field of two states that is most of the
work. In plain Python, as under `NUMBA_DISABLE_JIT=1`, a pointer is a flat view.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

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


class Group(types.Type):
    """What `pointers` gives in a kernel: the address of the members, which never change."""

    def __init__(self, members: types.NamedTuple) -> None:
        self.members = members
        super().__init__(f"Group({members})")

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return self.members.instance_class.__name__, ()


@register_model(Group)
class _GroupModel(models.PrimitiveModel):
    """It is held as one pointer."""

    def __init__(self, manager: Any, group: Group) -> None:
        address = manager.lookup(group.members).get_value_type().as_pointer()
        super().__init__(manager, group, address)


@infer_getattr
class _GroupMembers(AttributeTemplate):
    """Each member's type, by its name."""

    key = Group

    def generic_resolve(self, group: Group, name: str) -> types.Type:
        return group.members[group.members.fields.index(name)]


@lower_getattr_generic(Group)
def _member(context: Any, builder: Any, group: Group, address: Any, name: str) -> Any:
    place = group.members.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, address, 0, place))


@type_callable(pointers)
def _type_of_pointers(typing: Any) -> Any:
    def typer(group: Any) -> Group:
        if any(kind.layout != "C" for kind in group if isinstance(kind, types.Array)):
            raise TypeError("A pointer needs an array in C order.")
        kinds = [types.CPointer(k.dtype) if isinstance(k, types.Array) else k for k in group]
        return Group(types.NamedTuple(kinds, group.instance_class))

    return typer


@lower_builtin(pointers, types.BaseNamedTuple)
def _pointers(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The members are put on the caller's own stack."""
    members = [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(*signature.args, cgutils.unpack_tuple(builder, *args), strict=True)
    ]
    packed = context.make_tuple(builder, signature.return_type.members, members)
    return cgutils.alloca_once_value(builder, packed)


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


overload(shift, strict=False)(lambda start, count: lambda start, count: _shift(start, count))
overload(add_block, strict=False)(
    lambda out, base, scale, x, first: (
        lambda out, base, scale, x, first: _add_block(out, base, scale, x, first)
    )
)
