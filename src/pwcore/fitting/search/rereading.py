"""The whole search, repeated where its model shows that a sensor was misread."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from pwcore.fitting.choose.forecasts import CHARGE, CLEAR, USEFUL, Forecasts
from pwcore.fitting.choose.lengthening import first_segments, in_long_runs
from pwcore.fitting.choose.prices import flexibility
from pwcore.fitting.choose.selection import ROUNDS, select
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.start import affine_start
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import refine, settle_starts
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context
from pwcore.fitting.search.readings import (
    Freedom,
    delay_grid,
    delayed,
    hides_a_delay,
    retime,
    undrift,
    with_direct_shares,
)
from pwcore.model.field.polynomial import PolynomialField

_SCANNED = 3000  # samples, for each delay that is tried
_LEADERS, _LAPS = 3, 3  # delays that are refined further, and by how many iterations
_WORTH_A_TRY = 0.75  # of the forecasts' squared error: what a new reading may leave
_LINEAR_TERM = 0.95  # likewise, for one that can imitate as little as such a term


class Searcher(Protocol):
    """Finds the best fit for a problem, from a start if one is given."""

    def __call__(self, problem: Problem, start: PolynomialField | None = None, /) -> Fit: ...


class Rereading(NamedTuple):
    """Another reading of the samples that is worth a search."""

    why: str  # in words
    problem: Problem
    share: float  # of the forecasts' squared error: what the new model may leave
    start: PolynomialField | None = None  # for the search


@dataclass(eq=False)
class Rereader:
    """Each proposer suggests another reading of the samples, which gets a whole search."""

    problem: Problem
    search: Searcher
    freedom: Freedom
    frequency: float | None
    report: Callable[[str], None]

    def __post_init__(self) -> None:
        self.forecasts = Forecasts(first_segments(self.problem))
        self.long = cache(in_long_runs)

    def reconsidered(self, fit: Fit) -> tuple[Fit, list[int]]:
        """The best fit, and the states that seem to drift in a way that could not be taken out."""
        for proposer in (self.retimed, self.long_delayed, self.read_directly):
            if rereading := proposer(fit):
                again = self.searched(rereading.problem, rereading.why, rereading.start)
                fit = again if self.is_better(again, fit, rereading.share) else fit
        return self.undrifted(fit)

    def searched(self, problem: Problem, why: str, start: PolynomialField | None = None) -> Fit:
        self.report(f"searching again, {why}")
        return _settled(self.search(problem.without_lead_in(), start), self.freedom)

    def is_better(self, new: Fit, old: Fit, share: float) -> bool:
        """Under a periodic input a delay can imitate much, so a little better is not enough.

        But terms can imitate a delay too, so it is the larger model that must be clearly better.
        """
        extra = flexibility(new) - flexibility(old)
        if not self.long(new).imperfection:
            return extra <= 1 or not self.long(old).is_exact
        if self.long(old).is_exact:
            return False
        forecasts = self.forecasts.within_reach(new)
        further = np.exp(-CHARGE * max(extra - 1, 0))  # for parameters beside the reading's own
        if forecasts.error(new) < max(share * further, CLEAR) * min(forecasts.error(old), 1):
            return True
        ours, theirs = (forecasts.tempered(fit).mean() for fit in (new, old))
        return bool(extra < 0 and CLEAR * ours < theirs and ours < USEFUL)

    def retimed(self, fit: Fit) -> Rereading | None:
        retimed = _settled(long := self.long(fit), self.freedom)
        if retimed is long or not self.is_better(retimed, fit, _WORTH_A_TRY):
            return None
        # A model that only the timing kept from the noise need not be found again.
        start = None if retimed.imperfection or retimed.field.edges else retimed.field
        return Rereading("with the inputs as they act", retimed.segments.problem, CLEAR, start)

    def long_delayed(self, fit: Fit) -> Rereading | None:
        # Switches can be made to fit the wait after one or two steps.
        may_imitate = len(self.problem.rare_leaps) and not fit.field.is_smooth
        if not self.freedom.delays or (self.long(fit).is_exact and not may_imitate):
            return None
        frequency = self.frequency or 0.0
        late = self.problem.remembered(
            ("long delays", frequency), lambda: _with_long_delays(self.problem, frequency)
        )
        if late is self.problem or late.timings == fit.segments.problem.timings:
            return None
        return Rereading("with a long delay", late, CLEAR)

    def read_directly(self, fit: Fit) -> Rereading | None:
        if not self.freedom.shares or (long := self.long(fit)).is_exact:
            return None
        direct = with_direct_shares(long)
        old, new = (np.count_nonzero(each.segments.problem.direct) for each in (long, direct))
        if new == old or not self.is_better(direct, fit, _LINEAR_TERM):
            return None
        problem = self.problem.read_as(direct.segments.problem)
        return Rereading("with an input read directly", problem, _LINEAR_TERM)

    def undrifted(self, fit: Fit) -> tuple[Fit, list[int]]:
        if not self.freedom.drifts or (long := self.long(fit)).is_exact:
            return fit, []
        if (steady := undrift(long)) is long or not self.is_better(steady, fit, _WORTH_A_TRY):
            return fit, []
        steady = undrift(self.searched(steady.segments.problem, "without a sensor's drift"))
        # A drift can imitate any slow motion that a model lacks, so it must leave nothing over.
        halves = self.forecasts.error(steady) < CLEAR * min(self.forecasts.error(fit), 1)
        if self.long(steady).is_exact or (halves and not self.long(steady).imperfection):
            return steady, []
        return fit, np.flatnonzero(steady.segments.problem.drifts * halves).tolist()


def with_plain_shapes(problem: Problem, freedom: Freedom, frequency: float | None) -> Problem:
    """With inputs that are held, if even an affine model shows that. Modes could imitate it."""
    if not (freedom.shapes and problem.timings) or frequency is None:
        return problem
    context = Context(problem, frequency)
    affine = refine(context.begun(context.affine, problem))
    shaped = retime(affine, freedom._replace(delays=False)) if affine.imperfection else affine
    return shaped.segments.problem if (shaped.noise**2 < CLEAR * affine.noise**2).any() else problem


def _settled(fit: Fit, freedom: Freedom) -> Fit:
    """With the best timing, and the terms that suit it."""
    retimed = retime(with_direct_shares(fit, seeks_more=False), freedom)
    return retimed if retimed is fit or not freedom.terms else select(retimed, ROUNDS)


def _with_long_delays(problem: Problem, frequency: float) -> Problem:
    """A scan finds delays too long for the likelihood to lead to them."""
    for number in range(len(problem.timings)):
        if not hides_a_delay(problem, number):
            readings = map(delayed(problem, number), delay_grid(problem))
            prompt, *late = (_rough_fit(reading, frequency) for reading in readings)
            leaders = sorted(late, key=lambda fit: fit.deviance)[:_LEADERS]
            prompt, *leaders = (refine(fit, _LAPS) for fit in (prompt, *leaders))
            best = min([prompt, *leaders], key=lambda fit: fit.deviance)
            if (best.noise**2 < CLEAR * prompt.noise**2).any():
                problem = retime(best, Freedom(delays=True)).segments.problem
    return problem


def _rough_fit(problem: Problem, frequency: float) -> Fit:
    """Affine, with friction wherever it may act, since that and a delay hide each other."""
    windows = Windows.of(problem, np.random.default_rng(0), most=500)
    field = affine_start(problem, windows, frequency, problem.rests)
    segments = first_segments(problem).thinned(_SCANNED)
    return refine(settle_starts(Fit.of(segments, field, segments.guess), 1), 1)
