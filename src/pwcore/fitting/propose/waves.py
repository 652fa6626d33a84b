"""Frequencies worth trying for a sinusoid of a state."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.windows import Windows
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Term,
    cos,
    frequency_of,
    in_order,
    state,
    times,
)

# A sinusoid that turns less than this over the data is a parabola with huge, cancelling parts.
LEAST_TURN = np.pi / 2
_MOST_FREQUENCIES, _SCANNED_WINDOWS = 400, 600


def span_of(problem: Problem, argument: int) -> float:
    return float(np.ptp(problem.records.t if argument == TIME else problem.guess[:, argument]))


def has_slow_wave(field: PolynomialField, problem: Problem) -> bool:
    """Whether a frequency that is being estimated has come too near zero."""
    estimated = [
        key.owner.number for key in field.weights if key.owner.is_wave and key in field.free
    ]
    return any(abs(field.waves[k]) * span_of(problem, k) < LEAST_TURN for k in estimated)


def natural_frequency(problem: Problem, number: int, near: float) -> float:
    """That of an angle which wraps, or is in radians or degrees, if it is near; or 0."""
    period = problem.periods.get(number)
    turns = np.array([period] if period else [2 * np.pi, 360])
    options = 2 * np.pi / turns * problem.units.states.spread[number]
    return float(next((each for each in options if 0.5 < near / each < 2), 0))


def with_sinusoids(
    field: PolynomialField, problem: Problem, windows: Windows, unprompted: bool = False
) -> Iterator[list[PolynomialField]]:
    """For each state with high powers, fields that have a sinusoid of it in their place.

    If `unprompted`, also wherever a sinusoid explains half of the misfit of the slopes.
    """
    for number in sorted({*range(problem.dim)} - {*problem.velocity_of.values(), *field.waves}):
        angle = state(number)
        powers = [key for key in field.coefficients if key.term.count(angle) > 1]
        prompted = any(key.term.count(angle) > 2 for key in powers)
        if not (prompted or unprompted):
            continue
        waved = field.keeping((field.values.keys() - powers).__contains__)
        off = windows.off_planes(waved)
        terms = sorted({key.term for key in waved.coefficients})
        frequency, step, left = best_frequency(off, waved, terms, problem.rows, number)
        if not prompted and left > 0.5:
            continue
        for row, term in powers or [Coefficient(row, ()) for row in problem.rows]:
            rest = tuple(other for other in term if other != angle)
            if not any(other.is_wave for other in rest):
                wave = Coefficient(row, times(rest, cos(number)))
                waved = waved.freeing(in_order(problem.family(wave)))
        fields = [off.tune_wave(waved, problem.rows, number, frequency + step * np.arange(-1, 2))]
        if natural := natural_frequency(problem, number, fields[0].waves[number]):
            angular = replace(waved, fixed={**waved.fixed, frequency_of(number): natural})
            fields.append(off.regress(angular, problem.rows)[0])
        yield fields


def best_frequency(
    windows: Windows, field: PolynomialField, background: list[Term], rows: list[int], number: int
) -> tuple[float, float, float]:
    """A periodogram over a state: its peak, its step, and the share of the misfit that is left."""
    windows = windows.part(slice(None, None, 1 + len(windows.t) // _SCANNED_WINDOWS))
    x = windows.x[..., number]
    step = LEAST_TURN / 2 / np.ptp(x)
    highest = min(3 / np.median(np.ptp(x, axis=1)).clip(1e-9), _MOST_FREQUENCIES * step)
    grid = np.arange(2 * step, max(highest, 12 * step), step)

    features = windows.features(windows.variables(field), background)
    basis = np.linalg.qr(features)[0]
    misfit = windows.weight[:, None] * windows.slope[:, rows]
    misfit -= basis @ (basis.T @ misfit)
    turn, wave = np.exp(1j * step * x), np.exp(1j * grid[0] * x) * windows.node_weights
    waves = np.empty((len(grid), len(x)), complex)
    for row in waves:  # a product is far quicker than a sine
        row[:], wave = np.einsum("wn->w", wave), wave * turn
    pairs = np.stack([waves.real, waves.imag], axis=1)
    pairs -= pairs @ basis @ basis.T
    pull = pairs @ (misfit / (np.linalg.norm(misfit, axis=0) + 1e-30))
    gram = pairs @ pairs.mT + 1e-12 * len(x) * np.eye(2)
    left = 1 - (pull * np.linalg.solve(gram, pull)).sum(axis=1).max(axis=1)
    return float(grid[left.argmin()]), float(step), float(left.min())
