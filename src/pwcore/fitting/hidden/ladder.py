"""The search among numbers and forms of hidden states. Each form gets a whole search of its own."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from pwcore.errors import PwcoreError
from pwcore.fitting.choose.finals import Finals
from pwcore.fitting.choose.forecasts import USEFUL, Forecasts
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.prices import size
from pwcore.fitting.choose.progress import describe
from pwcore.fitting.choose.rereading import in_long_runs
from pwcore.fitting.field.terms import Coefficient
from pwcore.fitting.hidden.deepening import deepened
from pwcore.fitting.hidden.lags import Follower, lag_in_guards, lag_of_input
from pwcore.fitting.hidden.realisation import neediest, realised, with_guess
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.reading.record import MAX_STATES

MAX_FOUND = 4  # hidden states, when their number is not given
CLEAR = 0.5  # of the forecasts' squared error: what an affine model must leave to show a better form
_WANTING = 0.01  # a squared error of forecasts
_NEGLIGIBLE = 1e-4  # of the spread


@dataclass(eq=False)
class Ladder:
    problem: Problem  # with no hidden states
    frequency: float | None
    search: Callable[[Problem], Fit]
    report: Callable[[str], None]
    # For each hidden rate so far, the state in whose chain it is; and those that may get the next.
    parents: list[int] = field(default_factory=list, init=False)
    wanting: list[int] = field(default_factory=list, init=False)
    known: dict[tuple[int, ...], Fit | None] = field(default_factory=dict, init=False)
    problems: dict[Fit, Problem] = field(default_factory=dict, init=False)  # as they were posed

    def solved(self, problem: Problem) -> Fit:
        self.problems[fit := self.search(problem)] = problem
        return fit

    def exactly(self, count: int) -> Fit:
        if not (fits := self.searched(count)):
            raise PwcoreError(f"The trajectories are too short to show {count} hidden states.")
        return fits[-1] if self.is_settled(fits[-1]) else self.choose(fits)

    def above(self, plain: Fit) -> Fit:
        """The best model with any number of hidden states, given the best with none."""
        pool, most, passed = [plain], min(MAX_FOUND, MAX_STATES - self.problem.dim), []
        setbacks = 0
        for count in range(1, most + 1):
            if self.is_settled(pool[-1]):
                break
            self.heed(min(pool, key=lambda fit: np.log(fit.noise).sum()), count - 1)
            if self.is_outdone(None, count, most):
                passed.append(count)
                continue
            before = self.choose(pool)
            pool += self.grown(before, count)
            pool += [] if self.is_settled(pool[-1]) else self.searched(count)
            error = self.forecasts.error(best := self.choose(pool))
            setbacks += best is before
            hopeful = best is not before or (setbacks == 1 and error > _WANTING)
            if not (self.is_settled(pool[-1]) or hopeful or self.is_outdone(error, count, most)):
                break
        # If none is exact, the further states may only have imitated a switch.
        while passed and not self.is_settled(pool[-1]):
            pool += self.searched(passed.pop())
        return pool[-1] if self.is_settled(pool[-1]) else self.choose(pool)

    @cached_property
    def forecasts(self) -> Forecasts:
        """From openings that are long enough for any of the models."""
        return Forecasts(first_segments(self.problem, growths=1))

    @cached_property
    def is_settled(self) -> Callable[[Fit], bool]:
        """Whether a fit is at the noise on long segments, or leaves nothing worth explaining."""

        def is_settled(fit: Fit) -> bool:
            return is_close(fit) and is_close(in_long_runs(fit))

        def is_close(fit: Fit) -> bool:
            return not fit.imperfection or bool(fit.noise.max() < _NEGLIGIBLE)

        return cache(is_settled)

    def choose(self, fits: list[Fit]) -> Fit:
        forecasts = self.forecasts.within_reach(min(fits, key=self.forecasts.error))
        return forecasts.choose(fits, lambda fit: size(fit) + fit.field.dim)

    def best_affine(self) -> Fit | None:
        counts = range(min(MAX_FOUND - 1, MAX_STATES - self.problem.dim) + 1)
        return min(filter(None, map(self.affine, counts)), key=self.forecasts.error, default=None)

    def is_outdone(self, error: float | None, count: int, most: int) -> bool:
        """Whether an affine model with one or two more states forecasts clearly better.

        That is than an error, or for None than the affine model with so many.
        """
        if not self.problem.records.u.size:  # then a pair of states can stand for any harmonic
            return False
        fits = map(self.affine, range(count, min(count + 2, most) + 1))
        own, *deeper = (self.forecasts.error(fit) if fit else np.inf for fit in fits)
        return min(deeper, default=np.inf) < CLEAR * min(error or own, USEFUL)

    def grown(self, fit: Fit, count: int) -> list[Fit]:
        """From a useful model that switches, and already has all the hidden states but one."""
        field = fit.field
        ready = count > 1 and field.dim == self.problem.dim + count - 1
        if not (ready and (field.switches or field.edges) and self.forecasts.error(fit) < USEFUL):
            return []
        self.report(f"adding a hidden state to the model with {count - 1}")
        fit = deepened(fit, self.chains(count)[-1])
        self.report(describe(fit))
        problem = fit.segments.problem
        windows = Windows.of(problem, np.random.default_rng(0))
        fit = Finals(first_segments(problem), windows, self.forecasts, self.report).decide([fit])
        self.problems[fit] = problem
        return [fit]

    def searched(self, count: int) -> list[Fit]:
        """With rates alone, and with a lag in place of one; the best last."""
        fits: list[Fit] = []
        lags = [self.guarding, None] if self.guarding else [None, *filter(None, [self.driving])]
        for lag in lags:
            # A lag of an input may tell the same with fewer terms, unless the field is affine.
            if fits and self.is_settled(fits[-1]) and (not lag or not fits[-1].field.switches):
                break
            if problem := self.with_rates(count - bool(lag)):
                self.report(f"searching with {count} hidden state{'s' * (count > 1)}{', one of them a lag' * bool(lag)}")
                fits.append(self.solved(problem.with_lag(*lag) if lag else problem))
        return sorted(fits, key=lambda fit: (self.is_settled(fit), -size(fit)))

    @cached_property
    def guarding(self) -> Follower | None:
        return lag_in_guards(self.problem, self.frequency)

    @cached_property
    def driving(self) -> Follower | None:
        return lag_of_input(self.problem, self.frequency or 0.0)

    def chains(self, count: int) -> list[int]:
        while len(self.parents) < count:
            self.parents.append(neediest(self.problem, self.wanting or self.problem.rows, self.parents))
        return self.parents[:count]

    def heed(self, fit: Fit, count: int) -> None:
        """After so many, rates go only to the columns that a fit does not explain."""
        shares, pairs = fit.misfit / fit.noise**2, self.problem.velocity_of
        columns = np.flatnonzero(shares >= shares.max() / 2).tolist()
        self.parents, self.wanting = self.parents[:count], sorted({pairs.get(i, i) for i in columns})

    def affine(self, count: int) -> Fit | None:
        if (key := tuple(self.chains(count))) not in self.known:
            self.known[key] = realised(self.problem, list(key), self.frequency or 0.0)
        return self.known[key]

    def with_rates(self, count: int) -> Problem | None:
        """The first rate of a column is its velocity, unless an input moves the column directly."""
        problem, parents = self.problem, self.chains(count)
        free = sorted({*parents} & {*range(problem.measured)} - {*problem.velocity_of.values()})
        positions = [column for column in free if not self.is_driven(count, column)]
        problem = problem.with_velocities(positions)
        rest = Counter(parents) - Counter(positions)
        if not rest:
            return problem
        parents = [problem.velocity_of.get(parent, parent) for parent in rest.elements()]
        fit = realised(problem, parents, self.frequency or 0.0) if positions else self.affine(count)
        return fit and with_guess(fit)

    def is_driven(self, count: int, column: int) -> bool:
        if not (self.problem.records.u.size and (fit := self.affine(count))):
            return False
        free = {k: c for k, c in fit.field.free.items() if not isinstance(k, Coefficient) or k.row != column}
        without = refine(fit.with_field(replace(fit.field, free=free)))
        return self.forecasts.error(fit) < CLEAR * min(self.forecasts.error(without), USEFUL)
