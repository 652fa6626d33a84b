"""Hidden states that follow a measured state or an input with a lag, as a slow sensor does.

Such a state is known from the data once its time is. It may act through a switch alone, where no
chain of rates could show it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import minimize_scalar

from pwcore.common.types import Array
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.modes.automaton import find_stays, with_fewest_modes
from pwcore.fitting.modes.handovers import Handovers
from pwcore.fitting.modes.stays import Stays
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.planes import misfit_with_step
from pwcore.fitting.propose.start import affine_start, bare_field
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.terms import Kind, Lag, Variable, driver, state

_POWERS = np.arange(-2, 3, 0.5)  # of 2, in the times that are tried; in timescales
_WINDOWS, _SAMPLES = 1000, 10_000
_SPARE_EVENTS = 5  # beyond one for each unknown
_MOST_EVENTS = 400
_CLOSE = np.log(1.5)
_PARALLEL = np.log(1.5)  # what it costs to give each kind of event a plane of its own


class Follower(NamedTuple):
    """A first-order lag, with its series."""

    lag: Lag
    guess: Array  # (samples,)


def lagged(problem: Problem, lag: Lag) -> Array:
    """The series (samples,), from its source's value at the start of each trajectory."""
    records, begins = problem.records, np.diff(problem.records.owner) != 0
    source = (problem.guess if lag.source.kind == Kind.STATE else records.u)[:, lag.source.number]
    kept = np.where(begins, 0, np.exp(-np.abs(np.diff(records.t)) / lag.time))
    means = np.where(begins, source[1:], (source[1:] + source[:-1]) / 2)
    bands = np.array([np.ones(len(source)), np.append(-kept, 0)])
    return solve_banded((1, 0), bands, np.append(source[0], (1 - kept) * means))


def lag_of_input(problem: Problem, frequency: float) -> Follower | None:
    """The lag with which an affine field and a step explain the slopes best."""

    def posed(lag: Lag | None) -> tuple[Problem, Windows]:
        longer = problem.with_lag(lag, lagged(problem, lag)) if lag else problem
        return longer, Windows.of(longer, np.random.default_rng(0), _WINDOWS)

    def misfit(lag: Lag | None) -> float:
        longer, windows = posed(lag)
        return misfit_with_step(windows, affine_start(longer, windows, frequency, []), problem.rows)

    if not (lags := _best(problem, [*map(driver, range(problem.records.u.shape[1]))], misfit)):
        return None
    lag = lags[0]
    # Slopes favour a short time, and the long run matters more.
    longer, windows = posed(lag)
    segments = first_segments(longer).thinned(_SAMPLES)
    fit = refine(Fit.of(segments, affine_start(longer, windows, frequency, []), segments.guess))
    rate = -fit.field.values[longer.lag_rates[-1]]
    lag = lag._replace(time=1 / rate) if 1 / 8 < rate * problem.timescale < 8 else lag
    return Follower(lag, lagged(problem, lag))


def whole_stays(problem: Problem, frequency: float) -> Stays | None:
    """If modes explain all of the motion, so that only their guards can lack a state."""
    stays = find_stays(problem, bare_field(problem, frequency))
    return with_fewest_modes(stays) if stays and stays.fit.is_close else None


def lag_in_guards(problem: Problem, stays: Stays | None) -> list[Follower]:
    """The lags that best tell when the modes change."""
    if not stays or not len((events := Handovers.of(stays)).t):
        return []
    events = events.part(np.arange(min(len(events.t), _MOST_EVENTS)))
    times = _EventTimes(replace(problem, guess=stays.x), events, stays.cores[events.stay, 1] - 1)
    sources = [*map(state, range(problem.measured)), *map(driver, range(problem.logged.shape[1]))]
    lags = _best(problem, sources, lambda lag: times.best(lag)[0])
    return [Follower(lag, times.best(lag)[1]) for lag in lags]


@dataclass(frozen=True)
class _EventTimes:
    """A regression that tells the events' times from planes, with a lag or without."""

    problem: Problem
    events: Handovers
    rows: Array  # (events,): a sample just before each

    def at_events(self, series: Array) -> Array:
        """Values and rates (2, events, k)."""
        t, rows = self.problem.records.t[:, None], self.rows
        rates = (series[rows] - series[rows - 1]) / (t[rows] - t[rows - 1])
        return np.array([series[rows] + rates * (self.events.t[:, None] - t[rows]), rates])

    def best(self, lag: Lag | None) -> tuple[float, Array]:
        """The logarithm of the error in the times that planes tell, and the lag's series."""
        records, events = self.problem.records, self.events
        known = self.at_events(np.c_[self.problem.guess, records.u])
        kinds = np.unique(np.c_[events.source, events.target], axis=0, return_inverse=True)[1]
        levels = {0.0: np.ones((len(kinds), 1)), _PARALLEL: kinds[:, None] == np.unique(kinds)}
        if not lag:
            parts = [(known[..., k], np.delete(known, k, axis=2)) for k in range(known.shape[2])]
            costs = (self.fit(*part, own, 0)[0] + c for part in parts for c, own in levels.items())
            return min(costs), np.empty(0)
        series = lagged(self.problem, lag)
        seen = np.unique(records.owner[self.rows])
        fading = np.exp((records.t[records.bounds[records.owner, 0]] - records.t) / lag.time)
        starts = self.at_events(fading[:, None]) * (records.owner[self.rows, None] == seen)
        target = self.at_events(series[:, None])[..., 0]
        design = np.c_[starts, known]
        fits = {c: self.fit(target, design, own, len(seen)) for c, own in levels.items()}
        cost = min(fits, key=lambda c: fits[c][0] + c)
        changes = np.zeros(len(records.bounds))
        changes[seen] = fits[cost][1][: len(seen)]
        return fits[cost][0] + cost, series - changes[records.owner] * fading

    def fit(self, target: Array, design: Array, levels: Array, starts: int) -> tuple[float, Array]:
        """A robust regression. The first columns are unknown `starts`, of about a spread each."""
        design = np.c_[design, np.array([levels, 0 * levels])]
        count, unknowns = design.shape[1:]
        if count < unknowns + _SPARE_EVENTS:
            return np.inf, np.zeros(unknowns)
        own_error = np.median(self.events.lag)
        prior = np.eye(unknowns)[:starts]
        weights = np.full(count, 100.0)
        for _ in range(5):
            rows = np.r_[design[0] * weights[:, None], prior]
            solution = np.linalg.lstsq(rows, np.append(target[0] * weights, np.zeros(starts)))[0]
            misses, speeds = target - design @ solution
            speeds = np.hypot(speeds, np.median(np.abs(speeds)) / 3) + 1e-12
            errors = np.sort(np.abs(misses) / speeds)
            weights = 1 / np.hypot(speeds * (own_error + np.median(errors)), misses / 2)
        spread = np.sqrt(np.sum(errors[: count - count // 10] ** 2) / (count - unknowns))
        return float(np.log(np.hypot(spread, own_error / 2))), solution


def _best(
    problem: Problem, sources: list[Variable], cost: Callable[[Lag | None], float]
) -> list[Lag]:
    """The lag of least logarithmic cost, if it halves that of none; and any close rival."""
    costs: dict[Lag, float] = {}

    def tried(power: float, source: Variable) -> float:
        lag = Lag(source, float(problem.timescale * 2.0**power))
        return costs.setdefault(lag, min(cost(lag), 1e3))

    for source in sources:
        best = min(_POWERS, key=partial(tried, source=source))
        minimize_scalar(
            tried, bounds=(best - 0.5, best + 0.5), args=(source,), options={"xatol": 0.02}
        )
    ranked = sorted(costs, key=costs.__getitem__)
    if not costs or costs[ranked[0]] > min(cost(None) - np.log(2), 1e2):
        return []
    rivals = [lag for lag in ranked if lag.source != ranked[0].source]
    return [ranked[0], *(lag for lag in rivals[:1] if costs[lag] < costs[ranked[0]] + _CLOSE)]
