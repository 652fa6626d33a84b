"""The search for a model: planes one at a time on a sample of the data, then all the data."""

from collections.abc import Callable, Sequence

import numpy as np

from pwcore.fitting.choose.curves import try_gates, try_waves
from pwcore.fitting.choose.lengthening import cut, forecast_error, lengthen, worth_using
from pwcore.fitting.choose.prices import (
    MISFIT_SHARE,
    USEFUL_FORECAST,
    earns_its_planes,
    size,
)
from pwcore.fitting.choose.selection import TRIAL_ITERATIONS, select
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.terms import Coefficient, monomials, sign, times
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.planes import propose
from pwcore.fitting.propose.start import affine_start
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import (
    Linearised,
    converged_in_step,
    inverse,
    on_segments,
    refine,
    settle_starts,
)
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments
from pwcore.types import Array

# These bound the effort. What decides between models is in `prices`.
MAX_FOUND = 6  # planes, when their number is not given
_SEARCH_SAMPLES = 40_000
_SETBACKS = 2  # planes in a row that may fail to pay; one more while the misfit still falls
_HEATS, _LAPS = 2, 2  # rounds in which proposed planes race, and the iterations in each
_ROUNDS = 3  # of adding and dropping terms; twice as many at the end
# In timescales: short enough for a rough field to follow, and for RK4 to follow that field.
_FIRST_SEGMENT, _FIRST_STEP = 1.5, 0.25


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
        self.duration = _FIRST_SEGMENT * problem.timescale
        step = _FIRST_STEP * max(problem.timescale, 1)
        self.everything = Segments.of(problem, cut(problem, self.duration), step)
        order = rng.permutation(len(self.everything))
        enough = np.searchsorted(np.cumsum(self.everything.sizes[order]), _SEARCH_SAMPLES) + 1
        self.sample = self.everything[np.sort(order[:enough])]

    def run(self, known: Sequence[Array] | None, count: int | None) -> Fit:
        """The best fit with the known planes, a count of planes, or as many as it needs."""
        affine = refine(self.begin(known or [], known=True))
        fit = self.develop(affine)
        self.report(_describe(fit))
        if known is None:
            fit = self.find_planes(fit, affine) if count is None else self.place_planes(fit, count)
        return self.finish(fit, keep_planes=count is not None)

    def find_planes(self, best: Fit, affine: Fit) -> Fit:
        """Add planes while they help. Some are worth their price only beside others.

        `affine` is the plain fit that `best` was developed from.
        """
        latest, setbacks, deviances = best, 0, {0: affine.deviance}  # by the number of planes
        for _ in range(2 * MAX_FOUND):
            room = len(latest.field.planes) < MAX_FOUND
            if not (plain := self.add_plane(latest, insist=False) if room else None):
                break
            count = len(plain.field.planes)
            if plain.deviance >= deviances.get(count - 1, np.inf):
                break  # like for like, the plane helps not at all
            deviances[count] = plain.deviance
            developed = try_gates(self.develop(plain), self.windows)
            self.report(_describe(developed))
            if earns_its_planes(developed, best):
                best, latest, setbacks = developed, developed, 0
                continue
            setbacks += 1
            progress = (plain.misfit < (1 - MISFIT_SHARE) * latest.misfit).any()
            if not best.imperfection or setbacks >= _SETBACKS + progress:
                break
            latest = plain
        return self.drop_planes(best)

    def drop_planes(self, fit: Fit) -> Fit:
        """A plane that was found early may have been made needless by later ones."""
        for label in list(fit.field.planes)[:-1]:
            if label in fit.field.planes:
                trial = refine(self.refit(fit, fit.field.without_plane(label)), TRIAL_ITERATIONS)
                fit = fit if earns_its_planes(fit, trial) else trial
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
        return try_waves(select(converged_in_step(fit), _ROUNDS), self.windows)

    def add_plane(self, fit: Fit, insist: bool) -> Fit | None:
        """The best affine fit with one more plane, if any is worth a try."""
        planes = list(fit.field.planes.values())
        # Friction switches where a velocity is zero.
        rests = [np.eye(self.problem.dim + 1)[i] for i in self.problem.velocity_of.values()]
        proposals = propose(self.windows, fit.field, self.problem.rows, rests, self.rng)
        trials = [
            self.begin([*planes, proposal], varying=varying)
            for proposal in proposals
            if insist or self.is_promising(fit, proposal)
            for varying in (False, True)
        ]
        for _ in range(_HEATS):
            trials = [refine(trial, _LAPS) for trial in trials]
            trials.sort(key=lambda trial: trial.deviance + fit.significance * size(trial))
            trials = trials[: max(len(trials) // 3, 2)]
        return refine(trials[0]) if trials else None

    def is_promising(self, fit: Fit, plane: Array) -> bool:
        """A cheap score test: could a jump here pay its way, if it replaced all nonlinear terms?"""
        label = max(fit.field.planes, default=-1) + 1
        jumps = [times(term, sign(label)) for term in monomials(self.problem.dim, 0, 1)]
        wide = fit.field.with_plane(plane, label, known=True)
        wide = wide.freeing(Coefficient(row, term) for row in self.problem.rows for term in jumps)
        information, score = Linearised.of(fit, wide).reduced()
        gain = score @ inverse(information) @ score - len(wide.free) + len(fit.field.free)
        nonlinear = sum(len(key.term) > 1 for key in fit.field.coefficients)
        return bool(gain > fit.significance * (self.problem.dim + 1 - nonlinear))

    def finish(self, fit: Fit, keep_planes: bool) -> Fit:
        """Use all the data that help, in segments as long as the model can follow."""
        segments = worth_using(self.everything, fit)
        if len(segments) > len(fit.segments):
            self.report("fitting all the data")
            fit = refine(on_segments(fit, segments))
        chosen = lengthen(fit, self.duration, self.report, _ROUNDS)
        if chosen is fit or not chosen.imperfection:  # otherwise that has been done on the way
            self.report("choosing the terms")
            chosen = try_waves(select(converged_in_step(chosen), 2 * _ROUNDS), self.windows)
        if chosen.imperfection and forecast_error(chosen, segments) >= USEFUL_FORECAST:
            # High powers can fit short segments well, and still blow up in a free run.
            plain = refine(settle_starts(self.refit(fit, fit.field.affine_part())))
            plain = lengthen(plain, self.duration, self.report, rounds=0)
            chosen = plain if forecast_error(plain, segments) < USEFUL_FORECAST else chosen
        if not chosen.imperfection and len(segments) < len(self.everything):
            chosen = refine(on_segments(chosen, self.everything))
        lost_one = len(chosen.field.planes) < len(fit.field.planes)
        return fit if keep_planes and lost_one else chosen

    def refit(self, fit: Fit, field: PolynomialField) -> Fit:
        """Another field on a fit's segments, with coefficients from the weak form."""
        return fit.with_field(self.windows.off_planes(field).regress(field, self.problem.rows)[0])


def _describe(fit: Fit) -> str:
    count, errors = len(fit.field.planes), ", ".join(f"{noise:.3g}" for noise in fit.noise)
    return (
        f"{count} switch{'es' * (count != 1)}, {len(fit.field.free)} parameters: "
        f"relative error {errors}"
    )
