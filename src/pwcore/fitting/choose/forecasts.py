"""The last word among models: free runs through the fitted data, judged block by block."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import settle_starts
from pwcore.fitting.refine.likelihood import OUTLIER, Fit
from pwcore.fitting.refine.segments import Segments

HORIZON = 60  # timescales
_RUNS, _MOST_RUNS = 8, 200  # of that length; and of short trajectories
_BLOCKS = 10
CHARGE = 2 / _BLOCKS  # on the log of the squared error, for each parameter
_FEW_RUNS = 3  # that the data hold, end to end
# A forecast is of use if its mean squared error is below this share of a trivial forecast's.
USEFUL = 0.25
CLEAR = 0.5  # of that error: what another form of a model must leave, to be clearly the better
_ASTRAY = 3  # two unrelated runs over the same states differ by 2


class Forecasts:
    """A start that is fitted to a short opening is partly luck. One that is fitted to a quarter of
    the run can hide a fault of the model. So errors are the geometric mean of the two.
    """

    def __init__(self, short: Segments, horizon: float = HORIZON) -> None:
        problem, (first, stop) = short.problem, short.bounds.T
        borders = problem.records.bounds[:, 1]
        ends = borders[np.searchsorted(borders, stop)]
        stops = np.minimum(ends, stop + int(horizon * problem.timescale))
        roomy = np.flatnonzero(stops - first >= (stops - first).max() / 3)
        # As many as cover the data a few times, or a fair sample of them.
        covered = min(3 * (stop - first).sum(), _RUNS * HORIZON * problem.timescale)
        count = int(np.clip(covered / (stops - first).max(), 3, _MOST_RUNS))
        chosen = np.unique(roomy[np.linspace(0, len(roomy) - 1, count).astype(int)])
        leaps = problem.rare_leaps[:: 1 + len(problem.rare_leaps) // _RUNS]
        chosen = np.union1d(chosen, (np.searchsorted(first, leaps - 1, side="right") - 1).clip(0))
        first, stop, stops = first[chosen], stop[chosen], stops[chosen]
        ends = stop, np.maximum(stop, first + (stops - first) // 4), stops
        self.stages = [np.c_[first, end] for end in ends]
        self.short, self.horizon = short, horizon
        self.known: dict[Fit, Array] = {}
        self.segments = cache(self._segments)

    def _segments(self, problem: Problem, step: float) -> list[Segments]:
        """The two openings of each run, and the whole runs."""
        return [Segments.of(problem, bounds, step) for bounds in self.stages]

    def errors(self, fit: Fit) -> Array:
        """Mean squared errors (blocks,), relative to the states' variance."""
        if fit not in self.known:
            problem = fit.segments.problem
            *openings, runs = self.segments(problem, fit.segments.max_step)
            starts = openings[0].guess
            seen = np.isfinite(problem.records.y[runs.samples]).sum(axis=1)
            rank = np.unique(runs.samples, return_inverse=True)[1]
            block, errors = rank * _BLOCKS // (rank.max() + 1), []
            for opening in openings:
                starts = settle_starts(Fit.of(opening, fit.field, starts), 2).starts
                squares = (runs.residuals(fit.field, starts) ** 2).sum(axis=1)
                errors.append(np.bincount(block, squares) / np.bincount(block, seen).clip(1))
            self.known[fit] = np.sqrt(errors[0] * errors[1])
        return self.known[fit]

    def error(self, fit: Fit) -> float:
        return float(self.errors(fit).mean())

    @cached_property
    def shorter(self) -> "Forecasts":
        return Forecasts(self.short, self.horizon / 3)

    def within_reach(self, fit: Fit) -> "Forecasts":
        """Shorter runs, where a fit loses track of the data, as in chaos.

        One that runs away is excused only if inputs act, which may have held an unstable plant.
        """
        forecasts, is_driven = self, fit.field.inputs and not fit.imperfection
        farthest, least = (np.inf, HORIZON / 15) if is_driven else (_ASTRAY, HORIZON / 5)
        while USEFUL <= forecasts.error(fit) < farthest and forecasts.horizon > least:
            forecasts = forecasts.shorter
        return forecasts if forecasts.error(fit) < USEFUL else self

    def for_choosing(self, fits: Sequence[Fit]) -> "Forecasts":
        """Within the first one's reach; and shorter still, if errors add up over a few long runs.

        Such a run is one draw of a random walk, which enough parameters can follow.
        """
        forecasts, problem = self.within_reach(fits[0]), self.short.problem
        if forecasts is self and len(problem.guess) < _FEW_RUNS * np.diff(self.stages[-1]).max():
            useful = (fit for fit in fits if fit.imperfection and self.error(fit) < USEFUL)
            if any(self.shorter.error(fit) < CLEAR * self.error(fit) for fit in useful):
                return self.shorter
        return forecasts

    def confirms(self, fit: Fit) -> bool:
        """Whether a fit that is at the noise on its own segments stays near it in long runs."""
        return not fit.imperfection and self.stays_near_its_noise(fit)

    def stays_near_its_noise(self, fit: Fit) -> bool:
        return self.error(fit) < OUTLIER * float(np.mean(fit.noise**2))

    def tempered(self, fit: Fit) -> Array:
        """As in the likelihood, one mishap counts only by its logarithm; but a blow-up in full."""
        errors = self.errors(fit) + 1e-300
        knee = OUTLIER * np.median(errors)
        bounded = np.minimum(errors, _ASTRAY)
        softened = np.minimum(bounded, knee * (1 + np.log(np.maximum(bounded / knee, 1))))
        return softened + errors - bounded

    def score(self, fit: Fit, size: float) -> float:
        """Each fit has seen these blocks, so a parameter is charged as Akaike does for so many."""
        return float(np.log(self.tempered(fit).mean())) + CHARGE * size

    def simplest(self, fits: Sequence[Fit], size: Callable[[Fit], float]) -> Fit:
        """The simplest fit whose error is within a standard error of the best-scoring one's."""
        best = min(fits, key=lambda fit: self.score(fit, size(fit)))

        def is_close(fit: Fit) -> bool:
            ours, theirs = (self.tempered(f) / self.tempered(f).mean() for f in (fit, best))
            error = (ours - theirs).std(ddof=1) / _BLOCKS**0.5
            return bool(self.score(fit, 0) - self.score(best, 0) <= error)

        return min(filter(is_close, fits), key=size)

    def choose(self, fits: Sequence[Fit], size: Callable[[Fit], float]) -> Fit:
        """Of those that are useful, or else the first: in chaos, one that settles would win."""
        useful = [fit for fit in fits if self.error(fit) < USEFUL]
        return self.simplest(useful, size) if useful else fits[0]

    def prefers(self, fit: Fit, other: Fit) -> bool:
        """Whether a fit is the better, though its leaning to the blocks counts as a parameter."""
        return self.simplest([other, fit], lambda each: float(each is fit)) is fit
