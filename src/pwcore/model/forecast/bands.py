"""Forecast bands, from runs whose parameters and start are drawn around the estimated ones."""

from collections.abc import Callable
from numbers import Real

import numpy as np
from scipy.special import ndtri

from pwcore.common.errors import PwcoreError
from pwcore.common.records.record import Record
from pwcore.common.solvers.solution import SimulationError, Solution
from pwcore.common.types import Array
from pwcore.model.dynamics import Dynamics
from pwcore.model.forecast.starts import PULL

_DRAWS = 200
_WIDEST = 0.99  # they tell nothing of a wider band
_KEPT = 10_000  # times at which the draws are compared; the band's width is interpolated between
_EVENT_WORK = 25
_NUDGES = np.geomspace(1e-6, 0.3, 12)  # of a start, in the states' spreads


def check_level(level: object) -> None:
    if not (level is None or (isinstance(level, Real) and 0 < float(level) <= _WIDEST)):
        raise PwcoreError(f"band must be a share up to {_WIDEST}, such as 0.95; got {level!r}.")


def band_around(
    model: Dynamics, record: Record, opening: Record, run: Solution, level: float, work: float
) -> tuple[Array, Array]:
    """Limits (times, d) on the readings, and on the other states. They are infinite where more
    draws blow up than the level allows. They allow for the strays, and a reading's noise.

    They are NaN from where each draw has done so much `work`, as `work_until` counts it.
    """
    events = np.searchsorted([event.t for event in run.events], run.t)
    done = model.work_until(run.t) + _EVENT_WORK * events
    reach = max(int(np.searchsorted(done, work)), len(opening.t))
    unguided, record = model.unguided(record), record.part(slice(reach))
    at = np.unique(np.linspace(0, len(record.t) - 1, _KEPT).round().astype(int))
    centre = model.shown(run.x)
    spread = model.units.states.spread
    dim = run.x.shape[1]

    def drawn(part: Record, change: Array) -> Array:
        """`change` is the start's, in spreads, and then the parameters', in standard errors."""
        start = run.x[0] + change[:dim] * spread
        other = model.varied(change[dim:])
        try:
            return model.shown(other.simulate(start, part.t, part.u, run.initial_memory).x)
        except SimulationError:
            return np.full((len(part.t), dim), np.nan)

    seen = np.isfinite(opening.y)
    seen[:unguided] = False
    changes = _changes(
        lambda change: (drawn(opening, change)[:, : len(model.noise)] / model.noise)[seen],
        dim,
        model.parameter_count,
    )
    errors = np.array([drawn(record, change)[at] - centre[at] for change in changes])
    noise = np.pad(model.noise, (0, dim - len(model.noise)))
    floor = ndtri((1 + level) / 2) * np.hypot(noise, _strays(model, run.t[at] - run.t[0]))
    limits = []
    for way in (-1, 1):
        far = np.nan_to_num(way * errors, nan=1e300)
        widths = np.hypot(np.quantile(far, (1 + level) / 2, axis=0, method="higher").clip(0), floor)
        widths = np.transpose([np.interp(run.t, run.t[at], each) for each in widths.T])
        limits.append(centre + way * np.where(widths < 1e100, widths, np.inf))
        limits[-1][reach:] = np.nan
    return limits[0], limits[1]


def _strays(model: Dynamics, leads: Array) -> Array:
    """What the model's own error adds (leads, d), so long after a start.

    No data show it for a hidden state, which gets as large a share of its spread as any other.
    """
    spread = model.units.states.spread
    if model.strays is None:
        return np.zeros((len(leads), len(spread)))
    known, *errors = model.strays.T
    own = np.transpose([np.interp(leads, known, each) for each in errors])
    shown, hidden = np.split(spread, [len(errors)])
    return np.c_[own, np.outer((own / shown).max(axis=1), hidden)]


def held_by_band(run: Solution, y: Array) -> float:
    """The share of some values (times, the first states) that lie within a run's band."""
    lower, upper = np.array([run.lower, run.upper])[..., : y.shape[1]]
    return float(((lower <= y) & (y <= upper))[np.isfinite(y) & ~np.isnan(lower)].mean())


def _changes(opening: Callable[[Array], Array], dim: int, parameters: int) -> Array:
    """Draws (draws, d + parameters). Each start is one that suits its parameters in the opening."""
    slopes = []
    for number, axis in enumerate(np.eye(dim + parameters)):
        # A secant of about the error's own size: while stuck, a velocity has no slope at all.
        for step in _NUDGES if number < dim else [1.0]:
            half = np.nan_to_num(opening(step * axis) - opening(-step * axis)) / 2
            if half @ half > 1:
                break
        slopes.append(half / step)
    own, others = np.split(np.array(slopes), [dim])
    root = np.linalg.qr(np.vstack([own.T, PULL * np.eye(dim)])).R
    draws = np.random.default_rng(0).standard_normal((_DRAWS // 2, dim + parameters))
    answers = np.linalg.solve(root.T, own @ others.T) @ draws[:, dim:].T
    draws[:, :dim] = np.linalg.solve(root, draws[:, :dim].T - answers).T
    return np.vstack([draws, -draws])
