"""Hidden states that follow a measured state or an input with a lag, as a slow sensor does.

Such a state is known from the data once its time is. It may act through a switch alone, where no
chain of rates could show it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import minimize_scalar

from pwcore.fitting.field.terms import Kind, Lag, Variable, driver, monomials, state
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.planes import step_gain
from pwcore.fitting.propose.start import affine_start
from pwcore.fitting.propose.windows import Windows
from pwcore.types import Array

_TIMES = 2.0 ** np.arange(-2, 3)  # that are tried, in timescales
_WINDOWS = 1000
_HALVED = np.log(2)  # the least fall in the logarithm of the slopes' misfit


class Offer(NamedTuple):
    gain: float
    lag: Lag
    switches_only: bool  # whether it helps far more in a switch than in the field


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


def best_lag(problem: Problem, frequency: float | None) -> Offer | None:
    """The one with which an affine field and a step explain the slopes best, if it helps."""
    windows = Windows.of(problem, np.random.default_rng(0), _WINDOWS)
    field = affine_start(problem, windows, frequency, [])
    plain = sorted({key.term for key in field.coefficients if key.row in problem.rows})

    def gain(lag: Lag | None, in_field: bool = True, in_switch: bool = True) -> float:
        longer = with_lag(problem, lag) if lag else problem
        own = Windows.of(longer, np.random.default_rng(0), _WINDOWS)
        terms = plain + [(state(problem.dim),)] * bool(lag and in_field)
        axes = monomials(problem.dim + bool(lag and in_switch), 1)
        return step_gain(own, replace(field, dim=longer.dim), terms, problem.rows, axes)

    without = gain(None)

    def offer(source: Variable) -> Iterator[Offer]:
        at = cache(lambda power: gain(Lag(source, problem.timescale * 2.0**power)))
        best = max(np.log2(_TIMES).tolist(), key=at)
        if at(best) > without + _HALVED / 2:
            options = {"xatol": 0.05}
            found = minimize_scalar(lambda p: -at(p), bounds=(best - 1, best + 1), options=options)
            lag = Lag(source, problem.timescale * 2.0 ** max(best, float(found.x), key=at))
            own = gain(lag, in_field=False) - without > gain(lag, in_switch=False) - without + _HALVED
            yield Offer(max(at(best), -found.fun) - without, lag, bool(own))

    sources = [*map(state, range(problem.measured)), *map(driver, range(field.inputs))]
    offers = [each for source in sources for each in offer(source) if each.gain > _HALVED]
    # Where a state's lag acts in the field, its rate does the same and reads better.
    offers = [each for each in offers if each.switches_only or each.lag.source.kind == Kind.INPUT]
    return max(offers, default=None)
