"""The search for a model: planes one at a time on a sample of the data, then all the data."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pwcore.likelihood.curves import try_gates, try_waves
from pwcore.likelihood.field import PolynomialField, times
from pwcore.likelihood.lengthening import (
    LONGEST,
    SHORTEST,
    forecasts_usefully,
    lengthen,
    on_segments,
)
from pwcore.likelihood.proposals import propose
from pwcore.likelihood.refine import Linearised, converged_in_step, inverse, refine, settle_starts
from pwcore.likelihood.segments import MISFIT_SHARE, Fit, Segments
from pwcore.likelihood.selection import select
from pwcore.likelihood.start import affine_start, affine_terms
from pwcore.likelihood.windows import Windows
from pwcore.problem import Problem
from pwcore.types import Array

MAX_FOUND = 6  # planes, when their number is not given
_SWITCH_MARGIN = 4  # parameters' worth, for having been sought among all planes
_MISFIT_LEFT = 0.6, 0.25, 0.125  # by the first, the second and each later switch
_SEARCH_SAMPLES = 40_000


class Search:
    def __init__(
        self,
        problem: Problem,
        frequency: float | None,
        rng: np.random.Generator,
        report: Callable[[str], None],
    ) -> None:
        """`frequency` is the forcing's, in the fit's units: 0 for none, None to estimate it."""
        self.problem, self.frequency, self.rng, self.report = problem, frequency, rng, report
        self.windows = Windows.of(problem, rng)
        self.duration = 1.5 * problem.timescale
        bounds = problem.records.cut(self.duration, SHORTEST, LONGEST)
        self.everything = Segments(problem, bounds, max(problem.timescale / 4, 0.25))
        order = rng.permutation(len(bounds))
        enough = np.searchsorted(np.cumsum(self.everything.sizes[order]), _SEARCH_SAMPLES) + 1
        self.sample = self.everything[np.sort(order[:enough])]

    def run(self, known: Sequence[Array] | None, count: int | None) -> Fit:
        """The best fit with the known planes, a count of planes, or as many as it needs."""
        fit = self.develop(self.begin(known or [], known=True))
        self.report(_describe(fit))
        if known is None:
            fit = self.find_planes(fit) if count is None else self.place_planes(fit, count)
        return self.finish(fit, keep_planes=count is not None)

    def find_planes(self, best: Fit) -> Fit:
        """Add planes while they help. Some are worth their price only beside others."""
        latest, setbacks = best, 0
        for _ in range(2 * MAX_FOUND):
            room = len(latest.field.planes) < MAX_FOUND
            if not (plain := self.add_plane(latest, insist=False) if room else None):
                break
            developed = try_gates(self.develop(plain), self.windows)
            self.report(_describe(developed))
            if _improves(developed, best):
                best, latest, setbacks = developed, developed, 0
                continue
            setbacks += 1
            progress = np.min(plain.misfit / np.maximum(latest.misfit, 1e-30)) < 1 - MISFIT_SHARE
            if not best.imperfection or setbacks >= (3 if progress else 2):
                break
            latest = plain
        return self.drop_planes(best)

    def drop_planes(self, fit: Fit) -> Fit:
        """A plane that was found early may have been made needless by later ones."""
        for label in list(fit.field.planes)[:-1]:
            if label in fit.field.planes:
                trial = refine(self.refit(fit, fit.field.without_plane(label)), 6)
                fit = fit if _improves(fit, trial) else trial
        return fit

    def place_planes(self, fit: Fit, count: int) -> Fit:
        while len(fit.field.planes) < count and (plain := self.add_plane(fit, insist=True)):
            developed = self.develop(plain)
            fit = developed if len(developed.field.planes) == len(plain.field.planes) else plain
            self.report(_describe(fit))
        return fit

    def begin(self, planes: Sequence[Array], known: bool = False, varying: bool = False) -> Fit:
        field = affine_start(self.problem, self.windows, self.frequency, planes, known, varying)
        return settle_starts(Fit.of(self.sample, field, self.sample.guess), 2)

    def develop(self, fit: Fit) -> Fit:
        return try_waves(select(converged_in_step(refine(fit)), rounds=3), self.windows)

    def add_plane(self, fit: Fit, insist: bool) -> Fit | None:
        """The best affine fit with one more plane, if any is worth a try."""
        planes = list(fit.field.planes.values())
        # Friction switches where a velocity is zero.
        rests = [np.eye(self.problem.dim + 1)[i] for i in self.problem.velocity_of.values()]
        proposals = propose(self.windows, fit.field, self.problem.rows, rests, self.rng)
        trials = [
            refine(self.begin([*planes, proposal], varying=varying), 4)
            for proposal in proposals
            if insist or self.is_promising(fit, proposal)
            for varying in (False, True)
        ]
        if not trials:
            return None
        return refine(
            min(trials, key=lambda trial: trial.deviance + fit.significance * trial.complexity)
        )

    def is_promising(self, fit: Fit, plane: Array) -> bool:
        """A cheap score test: could a jump here pay its way, if it replaced all nonlinear terms?"""
        label = max(fit.field.planes, default=-1) + 1
        jumps = [times(term, ("sign", label)) for term in affine_terms(self.problem.dim)]
        wide = fit.field.with_plane(plane, label, known=True)
        wide = wide.with_keys(("term", row, term) for row in self.problem.rows for term in jumps)
        information, score = Linearised.of(fit, wide).reduced()
        gain = score @ inverse(information) @ score - len(wide.free) + len(fit.field.free)
        nonlinear = sum(len(term) > 1 for _, term, _ in fit.field.coefficients)
        return bool(gain > fit.significance * (self.problem.dim + 1 - nonlinear))

    def finish(self, fit: Fit, keep_planes: bool) -> Fit:
        """Use all the data that help, in segments as long as the model can follow."""
        everything = replace(self.everything, max_step=fit.segments.max_step)
        segments = everything.worth_using(fit)
        if len(segments.bounds) > len(fit.starts):
            self.report("fitting all the data")
            fit = refine(on_segments(fit, segments))
        chosen = lengthen(fit, self.duration, self.report, rounds=3)
        if chosen is fit or not chosen.imperfection:  # otherwise that has been done on the way
            self.report("choosing the terms")
            chosen = try_waves(select(converged_in_step(chosen), rounds=6), self.windows)
        if chosen.imperfection and not forecasts_usefully(chosen, segments):
            # High powers can fit short segments well, and still blow up in a free run.
            plain = refine(settle_starts(self.refit(fit, fit.field.affine_part())))
            plain = lengthen(plain, self.duration, self.report, rounds=0)
            chosen = plain if forecasts_usefully(plain, segments) else chosen
        if not chosen.imperfection and len(segments.bounds) < len(everything.bounds):
            everything = replace(everything, max_step=chosen.segments.max_step)
            chosen = refine(on_segments(chosen, everything))
        lost_one = len(chosen.field.planes) < len(fit.field.planes)
        return fit if keep_planes and lost_one else chosen

    def refit(self, fit: Fit, field: PolynomialField) -> Fit:
        """Another field on a fit's segments, with coefficients from the weak form."""
        return fit.with_field(self.windows.off_planes(field).regress(field, self.problem.rows)[0])


def _improves(candidate: Fit, best: Fit) -> bool:
    """More pieces fit anything a little better, so a switch must be more than significant.

    Unless it makes the model exact, it must also remove much of some state's misfit.
    Terms that it makes needless count towards that, at their price.
    """
    numbers = range(len(best.field.planes) + 1, len(candidate.field.planes) + 1)
    margin = _SWITCH_MARGIN * candidate.significance * len(numbers)
    if not numbers:  # the new plane took the place of an old one, or was dropped
        fewer = len(candidate.field.planes) < len(best.field.planes)
        return candidate.beats(best, 0 if fewer else best.price)
    spared = max(best.complexity - candidate.complexity, 0)
    left = np.prod([_MISFIT_LEFT[min(k, 3) - 1] for k in numbers])
    allowed = left * np.exp(MISFIT_SHARE * spared) * best.misfit
    decisive = not candidate.imperfection or (candidate.misfit < allowed).any()
    return bool(decisive) and candidate.beats(best, margin)


def _describe(fit: Fit) -> str:
    count, errors = len(fit.field.planes), ", ".join(f"{noise:.3g}" for noise in fit.noise)
    return (
        f"{count} switch{'es' * (count != 1)}, {len(fit.field.free)} parameters: "
        f"relative error {errors}"
    )
