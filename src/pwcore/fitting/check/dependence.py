"""Columns that follow from each other, as under pure feedback or one steady frequency.

A term in one of them can then be traded for the others, and no fit can see the difference.
"""

from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.terms import TIME, Coefficient, Variable, cos, driver, sin, state

_TOLD = 0.002, 0.03  # of a column's spread: the bounds on what may be left of it, beside the noise
_NEEDED = 0.02  # the weight from which a column is part of a relation, in spreads
_ONE_LINE = 0.05  # of the spread: what a single sinusoid may leave


class Dependence(NamedTuple):
    """Columns that are collinear in the data."""

    columns: list[Variable]  # the first follows from the rest
    is_one_frequency: bool


def dependence_in(fit: Fit, entangled: list[Coefficient]) -> Dependence | None:
    """One that matters: the model lacks one of its columns, or cannot tell their terms apart."""
    field, problem = fit.field, fit.segments.problem
    states = [
        state(i) for i in range(problem.dim) if i not in {*problem.links.values(), *problem.lags}
    ]
    # Each is tried against those before it, so that an input is said to follow from the states.
    forcing = [cos(TIME), sin(TIME)] if TIME in field.waves else []
    columns = [*states, *forcing, *map(driver, range(field.inputs))]
    points = fit.points
    is_sound = np.repeat(fit.weights == 1, fit.segments.sizes)
    table = np.transpose([points[each][is_sound] for each in columns])
    if len(table) < 10 * len(columns):
        return None
    table = (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-300)
    if not np.isfinite(table).all():
        return None

    settled = {key.term for key in field.known.held}  # by the user
    clear = {key.term for key in field.coefficients if key in field.free and key not in entangled}
    bound = np.clip(fit.noise.max(), *_TOLD)
    gram = table.T @ table
    for number in range(1, len(columns)):
        weights = np.linalg.lstsq(gram[:number, :number], gram[:number, number])[0]
        if _smooth_size(table[:, number] - table[:, :number] @ weights) < bound:
            related = [
                columns[number],
                *(columns[k] for k in np.flatnonzero(abs(weights) > _NEEDED)),
            ]
            terms = {(each,) for each in related}
            if len(related) > 1 and not (terms & settled or terms <= clear):
                return Dependence(related, _is_one_frequency(table[:, number], problem.timescale))
    return None


def _smooth_size(series: Array) -> float:
    """Its RMS (samples,) without white noise, which a logged input may have."""
    return float(np.sqrt(max(np.mean(series[1:] * series[:-1]), 0)))


def _is_one_frequency(series: Array, timescale: float) -> bool:
    """A sinusoid (samples,) is one multiple of the sum of its values before and after."""
    lag = int(np.clip(timescale, 1, len(series) / 4))
    middle = series[lag:-lag]
    ends = series[2 * lag :] + series[: -2 * lag]
    misses = ends - np.polyval(np.polyfit(middle, ends, 1), middle)
    halves = np.array_split(series, 2)
    is_steady = abs(halves[0].std() - halves[1].std()) < 0.2
    return bool(is_steady and np.median(np.abs(misses)) < _ONE_LINE)
