"""The usual transitions, added to a field: a relay, an impact and a reset."""

from collections.abc import Mapping
from dataclasses import replace

from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.surfaces import Surface
from pwcore.fitting.field.terms import (
    Edge,
    Kind,
    Term,
    Variable,
    Weight,
    edge_and_row,
    guard,
    reset,
    state,
)


def with_relay(field: PolynomialField, axis: Variable, low: float, high: float) -> PolynomialField:
    """For a field with one mode: mode 1 from when a variable is above `high` until below `low`."""
    up, down = len(field.guards), len(field.guards) + 1
    field = field.with_surface(guard(up), {(axis,): 1.0, (): -high})
    field = field.with_surface(guard(down), {(axis,): 1.0, (): -low})
    return replace(field, edges=(*field.edges, Edge(0, 1, ((up, 1),)), Edge(1, 0, ((down, -1),))))


def with_impact(
    field: PolynomialField, stop: Surface, velocity: int, restitution: float
) -> PolynomialField:
    """The stop is reached from where it is negative."""
    return _with_loops(field, stop, velocity, {(state(velocity),): -1 - restitution}, {})


def with_reset(field: PolynomialField, limit: Surface, row: int, value: float) -> PolynomialField:
    """A state takes a value where the limit is reached, from where that is negative."""
    return _with_loops(field, limit, row, {(): value}, {(state(row),): -1.0})


def without_loops(field: PolynomialField) -> PolynomialField:
    """Without its impacts and resets."""
    for number in reversed(_loops(field)):
        field = field.without_edge(number)
    return field


def with_loops_of(fitted: PolynomialField, field: PolynomialField) -> PolynomialField:
    """Of two fields that got one impact or reset last: the second, with the first's values."""
    if not _loops(fitted):
        return field
    own, surface = guard(max(field.guards)), fitted.guards[max(fitted.guards)]
    values = {Weight(own, term): value for term, value in surface.items()}
    for (owner, term), value in fitted.weights.items():
        if owner.kind == Kind.RESET and edge_and_row(owner)[0] == _loops(fitted)[0]:
            row = edge_and_row(owner)[1]
            values |= {Weight(reset(edge, row), term): value for edge in _loops(field)}
    return field.setting(values)


def _loops(field: PolynomialField) -> list[int]:
    return [number for number, edge in enumerate(field.edges) if edge.source == edge.target]


def _with_loops(
    field: PolynomialField,
    surface: Surface,
    row: int,
    free: Mapping[Term, float],
    fixed: Mapping[Term, float],
) -> PolynomialField:
    """An edge from each mode to itself, which adds some terms to a state."""
    label = len(field.guards)
    field = field.with_surface(guard(label), surface)
    for mode in range(field.modes):
        owner = reset(len(field.edges), row)
        field = replace(
            field,
            free={**field.free, **{Weight(owner, term): c for term, c in free.items()}},
            fixed={**field.fixed, **{Weight(owner, term): c for term, c in fixed.items()}},
            edges=(*field.edges, Edge(mode, mode, ((label, 1),))),
        )
    return field
