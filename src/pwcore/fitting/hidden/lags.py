"""Hidden states that follow a measured state or an input with a lag, as a slow sensor does.

Such a state is known from the data once its time is. It may act through a switch alone, where no
chain of rates could show it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import eigh, solve_banded
from scipy.optimize import minimize_scalar

from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.field.terms import Kind, Lag, Variable, driver, state
from pwcore.fitting.modes.automaton import find_stays
from pwcore.fitting.modes.handovers import Handovers
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.planes import misfit_with_step
from pwcore.fitting.propose.start import affine_start, bare_field
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.types import Array

_POWERS = np.arange(-2, 3, 0.5)  # of 2, in the times that are tried; in timescales
_WINDOWS, _SAMPLES = 1000, 10_000
_EVENTS = 3  # for each weight of a plane
_SHARPEST = 0.5  # of the events' own error in time


def lagged(problem: Problem, lag: Lag) -> Array:
    """The series (samples,), from its source's value at the start of each trajectory."""
    records = problem.records
    source = (problem.guess if lag.source.kind == Kind.STATE else records.u)[:, lag.source.number]
    kept = np.where(np.diff(records.owner), 0, np.exp(-np.abs(np.diff(records.t)) / lag.time))
    means = np.where(np.diff(records.owner), source[1:], (source[1:] + source[:-1]) / 2)
    bands = np.array([np.ones(len(source)), np.append(-kept, 0)])
    return solve_banded((1, 0), bands, np.append(source[0], (1 - kept) * means))


def with_lag(problem: Problem, lag: Lag) -> Problem:
    return problem.with_lag(lag, lagged(problem, lag))


def lag_in_guards(problem: Problem, frequency: float | None) -> Lag | None:
    """Where modes explain all of the motion: the lag that best tells when they change."""
    stays = find_stays(problem, bare_field(problem, frequency))
    if not stays or stays.fit.imperfection:
        return None
    events, records = Handovers.of(stays), problem.records
    rows = stays.cores[events.stay, 1] - 1
    kinds = np.unique(np.c_[events.source, events.target], axis=0, return_inverse=True)[1]
    age = events.t - records.t[records.bounds[records.owner[rows], 0]]
    exact = replace(problem, guess=stays.x)

    def at_events(series: Array) -> Array:
        """Values and rates (2, events, k)."""
        rates = (series[rows] - series[rows - 1]) / (records.t[rows] - records.t[rows - 1])[:, None]
        return np.array([series[rows] + rates * (events.t - records.t[rows])[:, None], rates])

    known = at_events(np.c_[stays.x, records.u])

    def blur(lag: Lag | None) -> float:
        """The logarithm of the usual error in an event's time, given the best parallel planes."""
        own = [at_events(lagged(exact, lag)[:, None])] if lag else []
        values, rates = np.concatenate([known, *own], axis=2)
        # Until a lag has forgotten its start, it is not known.
        weights = 1.0 * (age >= min(2 * lag.time, np.median(age))) if lag else np.ones(len(age))
        used, members = weights > 0, kinds[:, None] == np.unique(kinds)
        if used.sum() < _EVENTS * values.shape[1] + members.shape[1]:
            return np.inf
        for _ in range(4):
            centres = (members.T * weights) @ values / (members.T @ weights + 1e-300)[:, None]
            centred, speeds = ((values - members @ centres), rates)
            forms = [(each.T * weights) @ each + 1e-12 * np.eye(len(each.T)) for each in (centred, speeds)]
            normal = eigh(*forms)[1][:, 0]
            errors = np.abs(centred @ normal) / (np.abs(speeds @ normal) + 1e-300)
            weights = used / (1 + (errors / (2 * np.median(errors[used]) + 1e-9)) ** 2)
        return float(np.log(np.hypot(np.quantile(errors[used], 0.75), _SHARPEST * np.median(events.lag))))

    if not len(rows):
        return None
    sources = [*map(state, range(problem.measured)), *map(driver, range(records.u.shape[1]))]
    return _best(problem, sources, blur)


def lag_of_input(problem: Problem, frequency: float | None) -> Lag | None:
    """The lag with which an affine field and a step explain the slopes best."""
    inputs = [*map(driver, range(problem.records.u.shape[1]))]

    def misfit(lag: Lag | None) -> float:
        longer = with_lag(problem, lag) if lag else problem
        windows = Windows.of(longer, np.random.default_rng(0), _WINDOWS)
        field = affine_start(longer, windows, frequency or 0.0, [])
        return misfit_with_step(windows, field, problem.rows)

    if not (inputs and (lag := _best(problem, inputs, misfit))):
        return None
    # Slopes favour a short time, and the long run matters more.
    longer = with_lag(problem, lag)
    field = affine_start(longer, Windows.of(longer, np.random.default_rng(0)), frequency or 0.0, [])
    segments = first_segments(longer).thinned(_SAMPLES)
    rate = -refine(Fit.of(segments, field, segments.guess)).field.values[longer.lag_rates[-1]]
    return lag._replace(time=1 / rate) if 1 / 8 < rate * problem.timescale < 8 else lag


def _best(problem: Problem, sources: list[Variable], cost: Callable[[Lag | None], float]) -> Lag | None:
    """The lag with the least of a logarithmic cost, if it halves that of none."""
    costs: dict[Lag, float] = {}

    def tried(power: float, source: Variable) -> float:
        lag = Lag(source, float(problem.timescale * 2.0**power))
        return costs.setdefault(lag, min(cost(lag), 1e3))

    for source in sources:
        best = min(_POWERS, key=partial(tried, source=source))
        minimize_scalar(tried, bounds=(best - 0.5, best + 0.5), args=(source,), options={"xatol": 0.02})
    return min(costs, key=costs.__getitem__) if min(costs.values()) < cost(None) - np.log(2) else None
