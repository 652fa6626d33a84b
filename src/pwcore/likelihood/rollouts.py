"""Running a polynomial field on the compiled kernel."""

from functools import lru_cache

import numpy as np

from pwcore.kernels.polynomial import Program
from pwcore.kernels.shooting import shoot
from pwcore.likelihood.field import TIME, PolynomialField, divisors, without
from pwcore.types import Array


@lru_cache(maxsize=4)
def _program(field: PolynomialField) -> Program:
    names = [("x", i) for i in range(field.dim)] + [("u", i) for i in range(field.inputs)]
    names += [(kind, argument) for argument in field.waves for kind in ("cos", "sin")]
    names += [(kind, label) for label in field.gates for kind in ("tanh", "unused")]
    names += [("sign", label) for label in field.planes]
    variable = {name: index for index, name in enumerate(names)}
    needed = {()}.union(*(divisors(term) for term in {term for _, term, _ in field.coefficients}))
    place = {term: index for index, term in enumerate(sorted(needed, key=lambda t: (len(t), t)))}
    column = {key: 1 + field.dim + index for index, key in enumerate(field.free)}

    entries, slopes, values, slope_values = [], [], [], []
    for row, term, coefficient in field.coefficients:
        entries.append((row, place[term], column.get(("term", row, term), -1)))
        values.append(coefficient)
        for name in sorted(set(term)) if coefficient else ():
            slopes.append((row, variable[name], place[without(term, name)]))
            slope_values.append(coefficient * term.count(name))

    def table(rows: list, width: int, kind: type = np.int64) -> Array:
        return np.array(rows, dtype=kind).reshape(-1, width)

    parts, absent = range(field.dim + 1), ("absent", 0, 0)
    curves = [[("wave", a, 0) if j == a else absent for j in (*parts, TIME)] for a in field.waves]
    curves += [[*(("gate", label, j) for j in parts), absent] for label in field.gates]
    return Program(
        factors=table([(place[t[:-1]], variable[t[-1]]) if t else (0, 0) for t in place], 2),
        entries=table(entries, 3),
        slopes=table(slopes, 3),
        coefficients=np.array(values + slope_values, dtype=float),
        planes=table(list(field.planes.values()), len(parts), float),
        plane_columns=table(
            [[column.get(("plane", k, j), -1) for j in parts] for k in field.planes], len(parts)
        ),
        curves=table([[field.values.get(k, 0.0) for k in c] for c in curves], field.dim + 2, float),
        curve_columns=table([[column.get(k, -1) for k in c] for c in curves], field.dim + 2),
        waves=len(field.waves),
    )


def roll(
    field: PolynomialField,
    t: Array,
    u: Array,
    bounds: Array,
    starts: Array,
    max_step: float,
    columns: int = 1,
) -> Array:
    """Paths (samples, d, columns): the state, then its derivatives in the start and the parameters.

    Segment k covers ``t[first:stop]`` for ``bounds[k]``, and begins at ``starts[k]``.
    """
    return _shoot(field, (t, u, bounds, starts), max_step, columns, 0)[0]


def roll_with_events(
    field: PolynomialField, t: Array, u: Array, bounds: Array, starts: Array, max_step: float
) -> tuple[Array, Array]:
    """States (samples, d), and rows (segment, time, mode) for each start and each event."""
    paths, events, count = _shoot(field, (t, u, bounds, starts), max_step, 1, len(t))
    if count > len(events):
        paths, events, count = _shoot(field, (t, u, bounds, starts), max_step, 1, count)
    return paths[..., 0], events[:count]


def _shoot(
    field: PolynomialField, course: tuple[Array, ...], max_step: float, columns: int, room: int
) -> tuple[Array, Array, int]:
    t, u, bounds, starts = (np.require(array, requirements=["C", "W"]) for array in course)
    paths = np.empty((np.diff(bounds).sum(), field.dim, columns))
    events = np.empty((room, 2 + len(field.planes)))
    count = shoot(_program(field), t, u, bounds, starts, float(max_step), paths, events)
    return paths, events, count
