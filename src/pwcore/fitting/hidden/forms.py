"""The problems that hidden states can pose, and affine models that foretell their worth."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from pwcore.common.records.record import MAX_STATES
from pwcore.fitting.choose.forecasts import CLEAR, USEFUL, Forecasts
from pwcore.fitting.choose.lengthening import first_segments, in_long_runs
from pwcore.fitting.hidden.lags import Follower, lag_in_guards, lag_of_input, whole_stays
from pwcore.fitting.hidden.realisation import neediest, realised, with_guess
from pwcore.fitting.modes.stays import Stays
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.start import affine_start
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.readings import Freedom
from pwcore.model.field.terms import TIME, Coefficient

MAX_FOUND = 4  # hidden states, when their number is not given


@dataclass(eq=False)
class Forms:
    """Poses the problem with hidden rates or a lag, and keeps an affine fit for each order."""

    problem: Problem  # with no hidden states
    frequency: float | None
    freedom: Freedom
    # For each hidden rate so far, the state in whose chain it is; and those that may get the next.
    parents: list[int] = field(default_factory=list, init=False)
    wanting: list[int] = field(default_factory=list, init=False)
    known: dict[tuple[int, ...], Fit | None] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        # Whether a fit leaves nothing to explain, even in runs too long for a start to hide it.
        self.is_settled = cache(lambda fit: fit.is_close and in_long_runs(fit).is_close)

    @property
    def most(self) -> int:
        return min(MAX_FOUND, MAX_STATES - self.problem.dim)

    @property
    def is_driven(self) -> bool:
        """Without inputs, affine models foretell little: two states can stand for any harmonic."""
        return bool(self.problem.records.u.size)

    @cached_property
    def forecasts(self) -> Forecasts:
        """From openings that are long enough for any of the models."""
        return Forecasts(first_segments(self.problem, growths=1))

    @cached_property
    def wave(self) -> float:
        """The forcing's frequency or 0. If it is unknown, that of an affine fit."""
        if self.frequency is not None:
            return self.frequency
        windows = Windows.of(self.problem, np.random.default_rng(0))
        segments = first_segments(self.problem)
        field = affine_start(self.problem, windows, None, [])
        return refine(Fit.of(segments, field, segments.guess)).field.waves[TIME]

    def posed(self, count: int) -> Iterator[Problem]:
        """With rates alone, and with a lag in place of one; the likelier first."""
        fit = self.affine(count)
        guarding = [] if fit and self.is_settled(fit) else self.guarding
        lags = [*guarding, None] if guarding else [None, self.driving] if self.driving else [None]
        for lag in lags:
            if problem := self.with_rates(count - bool(lag)):
                yield problem.with_lag(*lag) if lag else problem

    @cached_property
    def stays(self) -> Stays | None:
        return whole_stays(self.problem, self.wave)

    @cached_property
    def guarding(self) -> list[Follower]:
        return lag_in_guards(self.problem, self.stays)

    @cached_property
    def driving(self) -> Follower | None:
        return lag_of_input(self.problem, self.wave)

    def chains(self, count: int) -> list[int]:
        rows = self.wanting or self.problem.rows
        while len(self.parents) < count:
            self.parents.append(neediest(self.problem, rows, self.parents))
        return self.parents[:count]

    def heed(self, fit: Fit, count: int) -> None:
        """After so many, rates go only to the columns that a fit does not explain."""
        shares, pairs = fit.misfit / fit.noise**2, self.problem.velocity_of
        columns = np.flatnonzero(shares >= shares.max() / 2).tolist()
        self.parents = self.parents[:count]
        self.wanting = sorted({pairs.get(i, i) for i in columns})

    def affine(self, count: int) -> Fit | None:
        if (key := tuple(self.chains(count))) not in self.known:
            self.known[key] = realised(self.problem, list(key), self.wave)
        return self.known[key]

    def error(self, count: int) -> float:
        return self.forecasts.error(fit) if (fit := self.affine(count)) else np.inf

    @property
    def best_count(self) -> int:
        return min(range(max(self.most, 1)), key=self.error)

    def outdo(self, error: float, count: int) -> bool:
        """Whether an affine model with one or two more states than so many is clearly better."""
        deeper = range(count + 1, min(count + 2, self.most) + 1)
        return any(self.error(each) < CLEAR * min(error, USEFUL) for each in deeper)

    def with_rates(self, count: int) -> Problem | None:
        """The first rate of a column is its velocity, unless an input moves the column directly."""
        if not count:
            return self.problem
        problem, parents = self.problem, self.chains(count)
        columns = sorted({*parents} & {*range(problem.measured)} - {*problem.velocity_of.values()})
        positions = [column for column in columns if not self.is_pushed(count, column)]
        problem = problem.with_velocities(positions)
        if not (rest := Counter(parents) - Counter(positions)):
            return problem
        parents = [problem.velocity_of.get(parent, parent) for parent in rest.elements()]
        fit = realised(problem, parents, self.wave) if positions else self.affine(count)
        return with_guess(fit) if fit else None

    def is_pushed(self, count: int, column: int) -> bool:
        known = self.problem.known
        if any(key.row == column for key in (*known.offered, *known.given)):
            return True
        if not (self.is_driven and (fit := self.affine(count))):
            return False
        others = fit.field.free.items()
        free = {k: c for k, c in others if not isinstance(k, Coefficient) or k.row != column}
        without = refine(fit.with_field(replace(fit.field, free=free)))
        return self.error(count) < CLEAR * min(self.forecasts.error(without), USEFUL)
