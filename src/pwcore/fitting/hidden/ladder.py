"""The search among numbers of hidden states. Each form that they can take gets a whole search."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from pwcore.errors import PwcoreError
from pwcore.fitting.choose.finals import finished
from pwcore.fitting.choose.forecasts import USEFUL
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.prices import size
from pwcore.fitting.choose.progress import describe
from pwcore.fitting.choose.readings import Freedom
from pwcore.fitting.choose.rereading import in_long_runs, reconsidered
from pwcore.fitting.choose.search import Search
from pwcore.fitting.hidden.deepening import deepened
from pwcore.fitting.hidden.forms import Forms
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.likelihood import OUTLIER, Fit

Result = tuple[Fit, list[int]]  # with the states whose sensors seem to drift
_WANTING = 0.01  # a squared error of forecasts, for which one number that fails is not the last
_FEW = 4  # states. With more, a search takes minutes, which a model near the noise is not worth
_STRAYED = 10  # a factor in the time of a lag, beyond which it is no longer one


@dataclass(eq=False)
class Ladder:
    forms: Forms
    search: Callable[[Problem], Fit]
    report: Callable[[str], None]
    problems: dict[Fit, Problem] = field(default_factory=dict, init=False)  # as they were posed

    def __post_init__(self) -> None:
        self.is_settled = self.forms.is_settled
        self.is_imitation = cache(self._is_imitation)

    def needs_none(self, bare: Fit) -> bool:
        if self.is_imitation(bare):
            return False
        return self.is_settled(bare) or (self.lacks_only_guards(bare) and not self.forms.guarding)

    def _is_imitation(self, bare: Fit) -> bool:
        """Enough modes can follow any one orbit, so they must beat a smooth second order."""
        if bare.field.modes == 1 or not (problem := self.forms.with_rates(1)):
            return False
        smooth = Search(problem, self.forms.wave, np.random.default_rng(0), lambda _: None).smooth()
        small = smooth.is_close and size(smooth) < size(bare)
        return small and self.forms.forecasts.confirms(in_long_runs(smooth))

    def lacks_only_guards(self, bare: Fit) -> bool:
        """Whether it is nearly right, and modes explain all the motion. Then no rate can help."""
        near = bool((bare.noise < 2 * self.forms.problem.noise).all())
        useful = self.forms.forecasts.error(bare) < USEFUL
        nearly = (near or useful) if bare.field.edges else (near and useful and bare.field.switches)
        if near and useful and bare.field.dim > _FEW:
            return True
        return bool(nearly and not self.is_imitation(bare) and self.forms.stays)

    def reread(self, fit: Fit, problem: Problem, freedom: Freedom) -> Result:
        return reconsidered(fit, problem, self.search, freedom, self.forms.frequency, self.report)

    def solved(self, problem: Problem) -> Fit:
        """With the inputs' best timing, since a state can imitate a delay."""
        fit = self.reread(self.search(problem), problem, self.forms.freedom._replace(drifts=False))[
            0
        ]
        self.problems[fit] = problem.timed_as(fit.segments.problem)
        return fit

    def undrifted(self, fit: Fit) -> Result:
        drifts = self.forms.freedom.drifts and not self.forms.problem.rails.bind
        return self.reread(fit, self.problems[fit], Freedom(False, False, drifts))

    def exactly(self, count: int) -> Fit:
        if not (fits := self.searched(count)):
            raise PwcoreError(f"The trajectories are too short to show {count} hidden states.")
        return self.best(fits)

    def above(self, bare: Fit) -> Fit:
        """The best model with any number of hidden states, given the best with none."""
        if self.needs_none(bare):
            return bare
        if self.lacks_only_guards(bare):
            self.report("searching with a lag in the guards")
            posed = (self.forms.problem.with_lag(*lag) for lag in self.forms.guarding)
            return self.best([bare, *filter(_keeps_its_lags, map(self.solved, posed))])
        forms, pool, passed, setbacks = self.forms, [bare], [], 0
        for count in range(1, forms.most + 1):
            if self.is_settled(before := self.best(pool)) and (before is not bare or count > 1):
                break
            forms.heed(min(pool, key=lambda fit: np.log(fit.noise).sum()), count - 1)
            if forms.is_driven and forms.outdo(forms.error(count), count):
                passed.append(count)
                continue
            pool += self.grown(before, count)
            pool += (
                [] if self.is_settled(pool[-1]) and pool[-1] is not bare else self.searched(count)
            )
            if self.best(pool) is before:
                error, setbacks = forms.forecasts.error(before), setbacks + 1
                hopeful = setbacks == 1 and error > _WANTING
                if not (hopeful or (forms.is_driven and forms.outdo(error, count))):
                    break
        # If none is exact, the further states may only have imitated a switch.
        while passed and not self.is_settled(self.best(pool)):
            pool += self.searched(passed.pop())
        return self.best(pool)

    def best(self, fits: list[Fit]) -> Fit:
        """The smallest that leaves nothing to explain, or else as the forecasts choose.

        Each state gives every start one more number to hide a misfit with. So a model competes
        with those of fewer only if it is simpler, stays at the noise, or halves their error.
        """
        forecasts = self.forms.forecasts

        def competes(fit: Fit) -> bool:
            fewer = [each for each in fits if each.field.dim < fit.field.dim]
            if not (rival := min(fewer, key=forecasts.error, default=None)):
                return True
            simpler = self.is_settled(fit) and with_states(fit) < with_states(rival)
            error = forecasts.error(rival)
            clearly = error >= USEFUL or forecasts.error(fit) < error / 4
            return simpler or clearly or forecasts.confirms(fit)

        def with_states(fit: Fit) -> float:
            return size(fit) + fit.field.dim

        able, bound = (
            [*filter(competes, fits)],
            _WANTING + OUTLIER * min(map(forecasts.error, fits)),
        )
        if settled := [f for f in able if self.is_settled(f) and forecasts.error(f) < bound]:
            return min(settled, key=lambda fit: (round(with_states(fit)), forecasts.error(fit)))
        return forecasts.within_reach(min(able, key=forecasts.error)).choose(able, with_states)

    def searched(self, count: int) -> list[Fit]:
        fits: list[Fit] = []
        for problem in self.forms.posed(count):
            # Only a lag may tell of the same switch with fewer terms.
            settled = [fit for fit in fits if self.is_settled(fit) and not _is_smooth_lag(fit)]
            if settled and not (problem.lags and settled[0].field.switches):
                break
            lag = ", with a lag" * bool(problem.lags)
            self.report(f"searching with {count} hidden state{'s' * (count > 1)}{lag}")
            fits.append(self.solved(problem))
        return [*filter(_keeps_its_lags, fits)] or fits

    def grown(self, fit: Fit, count: int) -> list[Fit]:
        """From a useful model that switches, and already has all the hidden states but one."""
        forms = self.forms
        ready = count > 1 and fit.field.dim == forms.problem.dim + count - 1
        if not (ready and (fit.field.switches or fit.field.edges)):
            return []
        if forms.forecasts.error(fit) >= USEFUL:
            return []
        self.report(f"adding a hidden state to the model with {count - 1}")
        self.report(describe(fit := deepened(fit, forms.chains(count)[-1])))
        problem = fit.segments.problem
        fit = finished(fit, first_segments(problem), forms.forecasts, self.report)
        self.problems[fit] = problem
        return [fit]


def _is_smooth_lag(fit: Fit) -> bool:
    """Rates may tell the same, and read better."""
    return bool(fit.segments.problem.lags) and not (fit.field.switches or fit.field.edges)


def _keeps_its_lags(fit: Fit) -> bool:
    problem, values = fit.segments.problem, fit.field.values
    pairs = zip(problem.lag_rates, problem.lags.values(), strict=True)
    return all(-values[key] * lag.time > 1 / _STRAYED for key, lag in pairs)
