"""The search among numbers of hidden states. Each form that they can take gets a whole search."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.wording import counted
from pwcore.fitting.choose.forecasts import USEFUL
from pwcore.fitting.choose.lengthening import in_long_runs
from pwcore.fitting.choose.prices import size
from pwcore.fitting.hidden.forms import Forms
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.likelihood import OUTLIER, Fit
from pwcore.fitting.search.context import Context
from pwcore.fitting.search.finals import begun
from pwcore.fitting.search.readings import Freedom
from pwcore.fitting.search.rereading import Rereader, Searcher

Result = tuple[Fit, list[int]]  # with the states whose sensors seem to drift
_WANTING = 0.01  # a squared error of forecasts, for which one number that fails is not the last
_FEW = 4  # states. With more, a search takes minutes, which a model near the noise is not worth


@dataclass(eq=False)
class Ladder:
    """Selects the model's order, by a search for each number of hidden states in turn."""

    forms: Forms
    search: Searcher
    report: Callable[[str], None]
    # As they were posed: a fit's own problem may have gained modes, and lost samples at resets.
    problems: dict[Fit, Problem] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.is_imitation = cache(self._is_imitation)
        self.needs_no_rate = cache(self._needs_no_rate)

    def needs_none(self, bare: Fit) -> bool:
        """Whether the best model with no hidden state, `bare`, makes a search for them needless."""
        if self.is_imitation(bare):
            return False
        # Several planes can follow a lag for a while, but not through a whole forecast.
        doubtful = len(bare.field.switches) > 1 and not self.forms.forecasts.confirms(bare)
        if self.forms.is_settled(bare) and not doubtful:
            return not (_has_involved_guards(bare) and self.forms.guarding)
        return self.needs_no_rate(bare) and not self.forms.guarding

    def _is_imitation(self, bare: Fit) -> bool:
        """Enough modes can follow any one orbit, so they must beat a smooth second order."""
        if bare.field.modes == 1 or not (problem := self.forms.with_rates(1)):
            return False
        smooth = begun(Context(problem, self.forms.wave))[1].fit
        small = smooth.is_close and size(smooth) < size(bare)
        return small and self.forms.forecasts.confirms(in_long_runs(smooth))

    def _needs_no_rate(self, bare: Fit) -> bool:
        """Whether it is nearly right, and either is large or has modes for all of its motion."""
        near = bool((bare.noise < 2 * self.forms.problem.noise).all())
        useful = self.forms.forecasts.error(bare) < USEFUL
        nearly = (near or useful) if bare.field.edges else (near and useful and bare.field.switches)
        if near and useful and bare.field.dim > _FEW:
            return True
        return bool(nearly and not self.is_imitation(bare) and self.forms.stays)

    def reread(self, fit: Fit, problem: Problem, freedom: Freedom) -> Result:
        rereader = Rereader(problem, self.search, freedom, self.forms.frequency, self.report)
        return rereader.reconsidered(fit)

    def solved(self, problem: Problem) -> Fit:
        """With the inputs' best timing, since a state can imitate a delay."""
        timings_alone = self.forms.freedom._replace(drifts=False)
        fit, _ = self.reread(self.search(problem), problem, timings_alone)
        self.problems[fit] = problem.read_as(fit.segments.problem)
        return fit

    def undrifted(self, fit: Fit) -> Result:
        drifts = self.forms.freedom.drifts and not self.forms.problem.rails.bind
        return self.reread(fit, self.problems[fit], Freedom(drifts=drifts))

    def exactly(self, count: int) -> Fit:
        if not (fits := self.searched(count)):
            raise PwcoreError(f"The trajectories are too short to show {count} hidden states.")
        return self.best(fits)

    def above(self, bare: Fit) -> Fit:
        """The best model with any number of hidden states, given the best with none."""
        if self.needs_none(bare):
            return bare
        if self.needs_no_rate(bare):
            self.report("searching with a lag in the guards")
            posed = (self.forms.problem.with_lag(*lag) for lag in self.forms.guarding)
            return self.best([bare, *map(self.solved, posed)])
        forms, pool, passed, setbacks = self.forms, [bare], [], 0
        for count in range(1, forms.most + 1):
            before = self.best(pool)
            if count > 1 and forms.is_settled(before):
                break
            forms.heed(min(pool, key=lambda fit: np.log(fit.noise).sum()), count - 1)
            if forms.is_driven and forms.outdo(forms.error(count), count):
                passed.append(count)
                continue
            pool += self.searched(count)
            if self.best(pool) is before:
                error, setbacks = forms.forecasts.error(before), setbacks + 1
                hopeful = setbacks == 1 and error > _WANTING
                if not (hopeful or (forms.is_driven and forms.outdo(error, count))):
                    break
        # If none is exact, the further states may only have imitated a switch.
        while passed and not forms.is_settled(self.best(pool)):
            pool += self.searched(passed.pop())
        return self.best(pool)

    def best(self, fits: list[Fit]) -> Fit:
        """The smallest that leaves nothing to explain, or else as the forecasts choose.

        Each state gives every start one more number to hide a misfit with. So a model competes
        with those of fewer only if it stays at the noise, or halves their error.
        """
        forecasts = self.forms.forecasts

        def competes(fit: Fit) -> bool:
            fewer = [each for each in fits if each.field.dim < fit.field.dim]
            if not (rival := min(fewer, key=forecasts.error, default=None)):
                return True
            error = forecasts.error(rival)
            clearly = error >= USEFUL or forecasts.error(fit) < error / 4
            # An opening with no switch in it cannot place a lag that only a guard reads.
            holds = not fit.imperfection and self.forms.is_settled(fit)
            return clearly or forecasts.confirms(fit) or holds

        def with_states(fit: Fit) -> float:
            return size(fit) + fit.field.dim

        able = [*filter(competes, fits)]
        bound = _WANTING + OUTLIER * min(map(forecasts.error, fits))
        if settled := [f for f in able if self.forms.is_settled(f) and forecasts.error(f) < bound]:
            return min(settled, key=lambda fit: (round(with_states(fit)), forecasts.error(fit)))
        return forecasts.within_reach(min(able, key=forecasts.error)).choose(able, with_states)

    def searched(self, count: int) -> list[Fit]:
        fits: list[Fit] = []
        for problem in self.forms.posed(count):
            # Only a lag may tell of the same switch with fewer terms.
            settled = [
                fit for fit in fits if self.forms.is_settled(fit) and not _is_smooth_lag(fit)
            ]
            if settled and not (problem.lags and settled[0].field.switches):
                break
            lag = ", with a lag" if problem.lags else ""
            self.report(f"searching with {counted(count, 'hidden state')}{lag}")
            fits.append(self.solved(problem))
        return fits


def _is_smooth_lag(fit: Fit) -> bool:
    """Rates may tell the same, and read better."""
    return bool(fit.segments.problem.lags) and fit.field.is_smooth


def _has_involved_guards(fit: Fit) -> bool:
    """Slanted guards and second conditions can time a few events as a lag does."""
    field = fit.field
    is_slanted = any(len(guard.keys() - {()}) > 1 for guard in field.guards.values())
    return field.modes > 1 and (is_slanted or any(len(e.conditions) > 1 for e in field.edges))
