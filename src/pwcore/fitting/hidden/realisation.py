"""Chains of hidden states, each the rate of the one before, from an affine model of the data.

A window's mean of a derivative, weighted by a bump, is a mean of the series itself, weighted by the
bump's derivative. So an equation of high order is a linear regression, with no differencing.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from pwcore.common.types import Array
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.hidden.smoother import smoothed
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.start import bare_field
from pwcore.fitting.refine.least_squares import refine, settle_starts
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import TIME, Coefficient, Parameter, cos, driver, monomials, sin

_CELLS, _WINDOWS = 64, 1500
_LENGTHS = 3, 6, 12, 24  # of the windows that are tried, in timescales
_LOCAL = 4  # likewise, of those that each get coefficients of their own
_SAMPLES = 10_000  # to which the affine model is fitted
_CENTRES = (np.arange(_CELLS) + 0.5) * 2 / _CELLS - 1


def realised(problem: Problem, parents: list[int], frequency: float) -> Fit | None:
    """An affine fit, whose problem has one more rate for each mention of a state in `parents`."""
    fits = []
    for length in _LENGTHS:
        if start := _start(problem, parents, frequency, length * problem.timescale):
            segments = first_segments(start[0]).thinned(_SAMPLES)
            fits.append(refine(settle_starts(Fit.of(segments, start[1], segments.guess), 1), 3))
    return refine(min(fits, key=lambda fit: fit.deviance), 12) if fits else None


def with_guess(fit: Fit) -> Problem:
    """Its problem, with the states that it gives; each hidden rate scaled to unit size."""
    problem = fit.segments.problem
    guess = smoothed(problem, fit.field)
    sizes = np.ones(problem.dim)
    rates = [*problem.links.values()]
    sizes[rates] = np.sqrt(np.mean(guess[:, rates] ** 2, axis=0)) + 1e-9
    states = replace(problem.units.states, spread=problem.units.states.spread * sizes)
    problem = replace(problem, guess=guess / sizes, units=replace(problem.units, states=states))
    return replace(problem, timescale=smoothing.timescale(problem.records, problem.guess))


def neediest(problem: Problem, rows: list[int], parents: list[int]) -> int:
    """Which of some states should get the next hidden rate, by how much it helps within windows.

    Each window has its own coefficients, so that modes and curves do not mislead.
    """
    cells = _cells(problem, _LOCAL * problem.timescale, 0.0)

    def gain(row: int) -> float:
        now, then = (_local_misfits(problem, cells, row, parents.count(row) + k) for k in (1, 2))
        return float(np.mean(now - then))

    return max(rows, key=gain) if len(rows) > 1 else rows[0]


def _local_misfits(problem: Problem, cells: Array, row: int, order: int) -> Array:
    """Logarithms (windows,) of what an affine equation of an order leaves; 0 at the noise."""
    series = np.concatenate([cells, 1 + 0 * cells[..., :1]], axis=2)
    columns = []
    for _ in range(order):
        series = (series.cumsum(axis=1) - series / 2) / _CELLS
        columns.append(series[..., [row, -1]])
    others = np.delete(series, [row, -1], axis=2)
    design = np.concatenate([1 + 0 * cells[..., :1], *columns, others], axis=2)
    basis, target = np.linalg.qr(design)[0], cells[..., [row]]
    left = np.mean((target - basis @ (basis.mT @ target)) ** 2, axis=(1, 2))
    floor = problem.noise[min(row, problem.measured - 1)] ** 2 / 10 + 1e-7
    return np.log1p(left / floor)


def _cells(problem: Problem, duration: float, frequency: float) -> Array:
    """Means (windows, cells, columns) of the states, the inputs and any forcing.

    The windows last this long, or as long as the longest trajectory.
    """
    records = problem.records
    waves = [wave(frequency * records.t) for wave in (np.cos, np.sin) if frequency]
    series = np.column_stack([problem.guess, records.u, *waves])
    # On this clock the trajectories follow one another.
    steps = np.where(np.diff(records.owner), 1, np.diff(records.t))
    clock = np.append(0, steps.cumsum())
    totals = np.cumsum(steps[:, None] * (series[1:] + series[:-1]) / 2, axis=0)
    room = clock[records.bounds[records.owner, 1] - 1] - clock
    duration = min(duration, room.max())
    begins = clock[room >= duration]
    edges = begins[:: 1 + len(begins) // _WINDOWS, None] + np.linspace(0, duration, _CELLS + 1)
    integrals = [np.interp(edges, clock, np.append(0, column)) for column in totals.T]
    return np.diff(np.stack(integrals, axis=2), axis=1) * _CELLS / duration


def _start(
    problem: Problem, parents: list[int], frequency: float, duration: float
) -> tuple[Problem, PolynomialField] | None:
    """The longer problem and its first field; None if the trajectories are too short for it."""
    bounds, base, inputs = problem.records.bounds, problem.dim, problem.records.u.shape[1]
    longest = problem.records.durations(bounds).max()
    if duration > max(longest / 2, _LENGTHS[0] * problem.timescale):
        return None
    duration, depths = min(duration, longest / 2), Counter(parents)
    cells = _cells(problem, duration, frequency)
    order = 1 + max(depths.values(), default=0)
    bump = Polynomial([1, 0, -1]) ** (order + 2)
    weights = [bump.deriv(k)(_CENTRES) * (-2 / duration) ** k for k in range(order + 1)]
    means = np.einsum("kc,wcs->ksw", weights, cells) / bump(_CENTRES).sum()

    # Each state of the longer problem, as a state of the shorter one and a derivative's order.
    origins, longer = [(i, 0) for i in range(base)], problem
    origins += [(parent, parents[: k + 1].count(parent)) for k, parent in enumerate(parents)]
    sizes = np.array([means[k, own].std() + 1e-30 if k else 1.0 for own, k in origins])
    for own, k in origins[base:]:
        last = origins.index((own, k - 1))
        longer = longer.with_rate(last, 0 * problem.records.t, sizes[longer.dim] / sizes[last])
    states = np.array([means[k, own] for own, k in origins]) / sizes[:, None]
    driving = means[:order, base : base + inputs].reshape(-1, len(cells))
    design = np.vstack([states, driving, means[0, base + inputs :], np.ones(len(cells))]).T
    slopes = np.array([means[k + 1, own] for own, k in origins]) / sizes[:, None]
    scale = np.abs(design).max(axis=0) + 1e-300
    table = (np.linalg.lstsq(design / scale, slopes.T, rcond=1e-7)[0] / scale[:, None]).T

    # A change of variables turns the inputs' derivatives into inputs earlier in the chain.
    matrix, gains, rest = np.split(table, np.cumsum([longer.dim, order * inputs]), axis=1)
    gains = gains.reshape(longer.dim, order, inputs)
    direct = sum(np.linalg.matrix_power(matrix, k) @ gains[:, k] for k in range(order))
    terms = [*monomials(longer.dim, 1), *((driver(i),) for i in range(inputs))]
    terms += [(cos(TIME),), (sin(TIME),), ()] if frequency else [()]
    field = bare_field(longer, frequency)
    table = np.c_[matrix, direct, rest]
    values: dict[Parameter, float] = {
        Coefficient(row, term): table[row, k]
        for row in longer.open_rows
        for k, term in enumerate(terms)
        if row in longer.rows or not any(v.is_wave for v in term)  # as in `affine_start`
    }
    field = field.freeing(values)
    field = field.with_vector(np.array([values.get(key, 0.0) for key in field.free]))
    fastest = np.abs(np.linalg.eigvals(matrix)).max() + 1e-300
    timescale = np.clip(1 / fastest, problem.timescale / 4, problem.timescale)
    return replace(longer, timescale=float(timescale)), field
