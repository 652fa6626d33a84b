"""The fields from which a search begins."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.windows import Windows
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, is_flat
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Parameter,
    Term,
    cos,
    driver,
    frequency_of,
    monomials,
    sign,
    sin,
    state,
    times,
)


def bare_field(problem: Problem, frequency: float | None) -> PolynomialField:
    """With what is known beforehand: any forcing's frequency, and the form of unmeasured states.

    A hidden rate could take over any affine part of its parent's equation, so that has none.
    """
    spread = problem.units.states.spread
    fixed: dict[Parameter, float] = {frequency_of(TIME): frequency} if frequency else {}
    for parent, child in (problem.velocity_of | problem.links).items():
        rate = spread[child] * problem.units.time.spread / spread[parent]
        fixed[Coefficient(parent, (state(child),))] = math.copysign(
            rate, problem.odd_gains.get(parent, 1)
        )
    for row, (source, time) in problem.lags.items():
        fixed |= {Coefficient(row, (source,)): 1 / time, Coefficient(row, (state(row),)): -1 / time}
    affine = monomials(problem.dim, 0, 1)
    inputs = problem.records.u.shape[1]
    pinned = {Coefficient(i, term) for i in [*problem.links, *problem.lags] for term in affine}
    pinned |= {Coefficient(row, (source,)) for row, (source, _) in problem.lags.items()}
    pinned -= {*problem.lag_rates}
    field = PolynomialField(problem.dim, inputs, {}, fixed, pinned=frozenset(pinned))
    if known := problem.known:
        known = known.in_rows(problem.rows, [i for i in problem.open_rows if i not in problem.lags])
        field = replace(field, known=replace(known, scales={**known.scales, **problem.scales}))
    return field.freeing(problem.lag_rates)


def affine_start(
    problem: Problem,
    windows: Windows,
    frequency: float | None,
    planes: Sequence[Surface],
    base: PolynomialField | None = None,
) -> PolynomialField:
    """Fitted in the weak form, with a constant jump across each of some planes, which are held.

    `frequency` is the forcing's, in the fit's units: 0 for none, None to estimate it. A `base` of
    written equations has its planes already.
    """
    field, planes = (base, ()) if base else (bare_field(problem, frequency), planes)
    terms = monomials(problem.dim, 0, 1) + [(driver(i),) for i in range(field.inputs)]
    if frequency != 0:
        terms += [(cos(TIME),), (sin(TIME),)]
    for label, surface in enumerate(planes):
        field = field.with_surface(sign(label), surface, known=True)
        terms.append((sign(label),))
    field = field.freeing(Coefficient(row, term) for row in problem.rows for term in terms)
    # A forcing's phase is free in the last equation of a chain, so it need act in no other.
    direct = [term for term in terms if len(term) == 1 and not term[0].is_wave]
    field = field.freeing(Coefficient(row, term) for row in problem.links for term in direct)
    expected = [*field.known.offered, *(key for key in field.ties if field.known.held[key])]
    field = field.freeing(problem.families([*problem.sensor_corrections, *expected]))
    return regressed(field, problem, windows, seeks_forcing=frequency is None)


def regressed(
    field: PolynomialField,
    problem: Problem,
    windows: Windows,
    seeks_forcing: bool = False,
) -> PolynomialField:
    """Fitted to the slopes. With `seeks_forcing`, so is the frequency, from anywhere."""
    windows = windows.off_planes(field)
    if seeks_forcing:
        grid = windows.forcing_grid(field.with_wave(TIME, 1.0), problem.rows)
        field = windows.tune_wave(field, problem.rows, TIME, grid)
    return windows.regress(field, range(problem.dim))[0]


def with_curves(field: PolynomialField, rows: list[int], windows: Windows) -> PolynomialField:
    """With as many quadratic and cubic terms as the windows can bear."""
    curves = monomials(field.dim, 2, 3)[: min(len(windows.t) // 10, 30)]
    return field.freeing(Coefficient(row, term) for row in rows for term in curves)


def with_jump(
    field: PolynomialField, surface: Surface, rows: list[int], varying: bool, known: bool = False
) -> PolynomialField:
    """With one more switch, whose jump is free but still zero."""
    label = field.next_label
    terms = [times(term, sign(label)) for term in _jump(field, surface, varying)]
    return field.with_surface(sign(label), surface, known).freeing(
        Coefficient(row, term) for row in rows for term in terms
    )


def with_jumps_across(
    field: PolynomialField, surfaces: Sequence[Surface], rows: list[int], varying: bool
) -> PolynomialField:
    """With further switches. Their jumps, and those that it has, are free in all the rows."""
    for surface in surfaces:
        field = field.with_surface(sign(field.next_label), surface)
    for label in field.steps:
        terms = [times(t, sign(label)) for t in _jump(field, field.switches[label], varying)]
        field = field.freeing(Coefficient(row, term) for row in rows for term in terms)
    return field


def _jump(field: PolynomialField, surface: Surface, varying: bool) -> list[Term]:
    inputs = [(driver(i),) for i in range(field.inputs) if not is_flat(surface)]
    return [*monomials(field.dim, 0, 1), *inputs] if varying else [()]
