"""The usual transitions, added to a field or taken from it: a relay, an impact and a reset.

A *loop* is an edge from a mode to itself, which only resets states.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface
from pwcore.model.field.terms import (
    Edge,
    Kind,
    Parameter,
    Term,
    Variable,
    Weight,
    edge_and_row,
    guard,
    reset,
    state,
)


def with_relay(
    field: PolynomialField, axis: Variable, low: float, high: float, upper: int = 1
) -> PolynomialField:
    """For a field with one mode: in the `upper` from when a variable is above `high`, until it is
    below `low`.
    """
    for number in range(len(field.edges)):
        field = _with_copy_of_loop(field, number, mode=1)
    up = max(field.guards, default=-1) + 1
    field = field.with_surface(guard(up), {(axis,): 1.0, (): -high})
    field = field.with_surface(guard(up + 1), {(axis,): 1.0, (): -low})
    turns = sorted([Edge(1 - upper, upper, ((up, 1),)), Edge(upper, 1 - upper, ((up + 1, -1),))])
    return replace(field, edges=(*field.edges, *turns))


def with_impact(
    field: PolynomialField, stop: Surface, velocity: int, restitution: float
) -> PolynomialField:
    """The stop is reached from where it is negative."""
    return _with_loops(field, stop, velocity, {(state(velocity),): -1 - restitution}, {})


def with_reset(field: PolynomialField, limit: Surface, row: int, value: float) -> PolynomialField:
    """A state takes a value where the limit is reached, from where that is negative."""
    return _with_loops(field, limit, row, {(): value}, {(state(row),): -1.0})


def without_loops(field: PolynomialField) -> PolynomialField:
    return _without_edges(field, lambda edge: edge.source == edge.target)


def without_modes(field: PolynomialField) -> PolynomialField:
    """With the terms that all modes share, and the loops of the first."""
    modal = {*field.mode_sets}
    shared = field.keeping(lambda key: not modal & {*key.term})
    period = field.period if field.written else 0.0
    return replace(_without_edges(shared, lambda edge: edge[:2] != (0, 0)), period=period)


def _without_edges(field: PolynomialField, is_dropped: Callable[[Edge], bool]) -> PolynomialField:
    """What a user wrote stays."""
    for number in reversed(range(field.written.edges if field.written else 0, len(field.edges))):
        if is_dropped(field.edges[number]):
            field = field.without_edge(number)
    return field


def _with_copy_of_loop(field: PolynomialField, number: int, mode: int) -> PolynomialField:
    def with_copies(part: Mapping[Parameter, float]) -> dict[Parameter, float]:
        copies = dict(part)
        for key, value in part.items():
            if isinstance(key, Weight) and key.owner.kind == Kind.RESET:
                edge, row = edge_and_row(key.owner)
                if edge == number:
                    copies[Weight(reset(len(field.edges), row), key.term)] = value
        return copies

    edges = (*field.edges, Edge(mode, mode, field.edges[number].conditions))
    return replace(field, free=with_copies(field.free), fixed=with_copies(field.fixed), edges=edges)


def _with_loops(
    field: PolynomialField,
    surface: Surface,
    row: int,
    free: Mapping[Term, float],
    fixed: Mapping[Term, float],
) -> PolynomialField:
    """A loop in each mode, which adds some terms to a state."""
    label = max(field.guards, default=-1) + 1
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
