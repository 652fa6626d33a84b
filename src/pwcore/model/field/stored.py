"""A field as it is stored. One that the earlier formats can hold is written as they have it."""

from typing import Any

from pwcore.common.types import Settings
from pwcore.model.field.known import NOTHING, Known
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import is_flat
from pwcore.model.field.terms import (
    Coefficient,
    Edge,
    Kind,
    Parameter,
    Term,
    Variable,
    Weight,
    frequency_of,
    gate,
    sign,
    state,
)
from pwcore.model.field.trees import ON_ARRAYS, Tree

_PLANES = {Kind.SIGN: "plane", Kind.TANH: "gate"}


def is_hybrid(field: PolynomialField) -> bool:
    plain = all(
        owner.is_wave or (owner.kind in _PLANES and is_flat(each))
        for owner, each in field.arguments.items()
    )
    return not plain or bool(
        field.edges or {v.kind for v in field.used} & {Kind.ABS, Kind.MODE, Kind.RATE}
    )


def to_record(field: PolynomialField) -> dict[str, Any]:
    record: dict[str, Any] = {
        name: [(_stored(key, field.dim), value) for key, value in getattr(field, name).items()]
        for name in ("free", "fixed")
    }
    if known := field.known:
        record["known"] = {
            "formulas": known.formulas,
            "scales": [*known.scales.items()],
            "offered": known.offered,
            "held": [*known.held.items()],
            "banned": known.banned,
        }
    return record | ({"edges": field.edges, "period": field.period} if field.edges else {})


def from_record(record: Settings, dim: int, inputs: int) -> PolynomialField:
    free, fixed = (
        {_parameter(dim, *key): value for key, value in record[name]} for name in ("free", "fixed")
    )
    edges = [Edge(a, b, tuple(map(tuple, guards))) for a, b, guards in record.get("edges", ())]
    known = _known(record["known"]) if "known" in record else NOTHING
    period = record.get("period", 0.0)
    return PolynomialField(dim, inputs, free, fixed, tuple(edges), period, known=known)


def _known(record: Settings) -> Known:
    def tree(kind: str, *rest: Any) -> Tree:
        if kind in ("name", "number"):
            return kind, _term(rest)[0] if kind == "name" else float(rest[0])
        if kind not in ON_ARRAYS:
            raise KeyError(kind)
        return kind, *(tree(*operand) for operand in rest)

    def key(row: int, term: Any) -> Coefficient:
        return Coefficient(row, _term(term))

    return Known(
        tuple(tree(*each) for each in record["formulas"]),
        {_term([variable])[0]: tuple(scale) for variable, scale in record["scales"]},
        tuple(key(*each) for each in record["offered"]),
        {key(*each): value for each, value in record["held"]},
        tuple(key(*each) for each in record["banned"]),
    )


def _stored(key: Parameter, dim: int) -> tuple[str, int, Any]:
    if isinstance(key, Coefficient):
        return "term", key.row, key.term
    kind, number = key.owner
    if key.owner.is_wave:
        return "wave", number, 0
    if kind in _PLANES and is_flat({key.term: 1}):
        return _PLANES[kind], number, key.term[0].number if key.term else dim
    return kind, number, key.term


def _parameter(dim: int, what: str, number: int, detail: Any) -> Parameter:
    if what == "term":
        return Coefficient(number, _term(detail))
    if what == "wave":
        return frequency_of(number)
    if what in _PLANES.values():
        owner = sign(number) if what == "plane" else gate(number)
        return Weight(owner, (state(detail),) if detail < dim else ())
    return Weight(Variable(Kind(what), number), _term(detail))


def _term(stored: Any) -> Term:
    return tuple(Variable(Kind(kind), number) for kind, number in stored)
