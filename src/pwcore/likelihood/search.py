"""The search for a model: planes one at a time on a sample of the data, then all the data."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pwcore.likelihood.field import TIME, Key, PolynomialField, Term, times
from pwcore.likelihood.lengthening import LONGEST, SHORTEST, forecasts_usefully, lengthen
from pwcore.likelihood.proposals import propose
from pwcore.likelihood.refine import Linearised, inverse, refine, settle_starts
from pwcore.likelihood.segments import MISFIT_SHARE, Fit, Segments
from pwcore.likelihood.selection import family, select
from pwcore.likelihood.windows import Windows
from pwcore.problem import Problem
from pwcore.records import samples_of
from pwcore.types import Array

MAX_FOUND = 6  # planes, when their number is not given
_SWITCH_MARGIN = 4  # parameters' worth, for having been sought among all planes
_MISFIT_LEFT = 0.6, 0.25, 0.125  # by the first, the second and each later switch
_SEARCH_SAMPLES = 40_000
_GATE_WIDTHS = 0.04, 0.08, 0.15, 0.3, 0.6, 1.2
_STATE_FREQUENCIES = np.geomspace(0.3, 6, 25)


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
        self.affine: list[Term] = [(), *((("x", i),) for i in range(problem.dim))]
        self.duration = 1.5 * problem.timescale
        bounds = problem.records.cut(self.duration, SHORTEST, LONGEST)
        self.everything = Segments(problem, bounds, max(problem.timescale / 4, 0.25))
        order = rng.permutation(len(bounds))
        enough = np.searchsorted(np.cumsum(self.everything.sizes[order]), _SEARCH_SAMPLES) + 1
        self.sample = self.everything[np.sort(order[:enough])]

    def run(self, known: Sequence[Array] | None, count: int | None) -> Fit:
        """The best fit with the known planes, with a count of planes, or with as many as it needs."""
        fit = self.develop(self.begin(known or [], known=True))
        self.report(_describe(fit))
        if known is None:
            fit = self.find_planes(fit) if count is None else self.place_planes(fit, count)
        return self.finish(fit, keep_planes=count is not None)

    def find_planes(self, best: Fit) -> Fit:
        """Add planes while they help. Some are worth their price only once others have joined them."""
        latest = best
        for _ in range(2 * MAX_FOUND):
            if len(latest.field.planes) >= MAX_FOUND or not (
                plain := self.add_plane(latest, False)
            ):
                break
            developed = self.try_gates(self.develop(plain))
            self.report(_describe(developed))
            if _improves(developed, best):
                best = latest = developed
                continue
            first_try = latest is best
            progress = np.min(plain.misfit / np.maximum(latest.misfit, 1e-30)) < 1 - MISFIT_SHARE
            if not (best.imperfection and (first_try or progress)):
                break
            latest = plain
        return self.drop_planes(best)

    def drop_planes(self, fit: Fit) -> Fit:
        """A plane that was found early may have been made needless by later ones."""
        for label in list(fit.field.planes)[:-1]:
            if label in fit.field.planes:
                field = fit.field.without_plane(label)
                field = self.windows.off_planes(field).regress(field, self.problem.rows)[0]
                trial = refine(Fit.of(fit.segments, field, fit.starts), 6)
                fit = fit if _improves(fit, trial) else trial
        return fit

    def place_planes(self, fit: Fit, count: int) -> Fit:
        while len(fit.field.planes) < count and (plain := self.add_plane(fit, True)):
            developed = self.develop(plain)
            fit = developed if len(developed.field.planes) == len(plain.field.planes) else plain
            self.report(_describe(fit))
        return fit

    def begin(self, planes: Sequence[Array], known: bool = False, varying: bool = False) -> Fit:
        """An affine field that jumps at the planes: by a constant, or by an affine function."""
        problem, units = self.problem, self.problem.units
        fixed: dict[Key, float] = {}
        for position, velocity in problem.velocity_of.items():
            rate = units.states.spread[velocity] * units.time.spread / units.states.spread[position]
            fixed["term", position, (("x", velocity),)] = float(rate)
        if self.frequency:
            fixed["wave", TIME, 0] = self.frequency
        field = PolynomialField(problem.dim, problem.records.u.shape[1], {}, fixed)

        affine = self.affine
        terms = affine + [(("u", i),) for i in range(field.inputs)]
        if self.frequency != 0:
            terms += [(("cos", TIME),), (("sin", TIME),)]
        for label, plane in enumerate(planes):
            field = field.with_plane(plane, label, known)
            terms += [times(term, ("sign", label)) for term in (affine if varying else affine[:1])]
        field = field.with_keys(("term", row, term) for row in problem.rows for term in terms)
        for position, velocity in problem.velocity_of.items():
            if velocity < problem.measured:
                field = field.with_keys(
                    sorted(family(("term", position, (("x", velocity),)), problem))
                )

        windows = self.windows.off_planes(field)
        if self.frequency is None:
            field = field.with_wave(TIME, 1.0)
            field = windows.tune_wave(
                field, problem.rows, TIME, windows.forcing_grid(field, problem.rows)
            )
        field = windows.regress(field, range(problem.dim))[0]
        return settle_starts(Fit.of(self.sample, field, self.sample.guess), 2)

    def develop(self, fit: Fit) -> Fit:
        return self.try_waves(select(_converged_in_step(refine(fit)), rounds=3))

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
        jumps = [times(term, ("sign", label)) for term in self.affine]
        wide = fit.field.with_plane(plane, label, known=True)
        wide = wide.with_keys(("term", row, term) for row in self.problem.rows for term in jumps)
        information, score = Linearised.of(fit, wide).reduced()
        gain = score @ inverse(information) @ score - len(wide.free) + len(fit.field.free)
        nonlinear = sum(len(term) > 1 for _, term, _ in fit.field.coefficients)
        return bool(gain > fit.significance * (self.problem.dim + 1 - nonlinear))

    def try_waves(self, fit: Fit) -> Fit:
        """Where a state has high powers, try a sinusoid of it instead, as an angle would give."""
        for state in range(self.problem.dim):
            name, field = ("x", state), fit.field
            powers = [k for k in field.free if k[0] == "term" and k[2].count(name) > 1]
            if state in field.waves or not any(key[2].count(name) > 2 for key in powers):
                continue
            free = {key: value for key, value in field.free.items() if key not in powers}
            field = replace(field, free=free).with_wave(state, 1.0)
            for _, row, term in powers:
                rest = tuple(other for other in term if other != name)
                if not any(kind in ("cos", "sin") for kind, _ in rest):
                    key = "term", row, times(rest, ("cos", state))
                    field = field.with_keys(sorted(family(key, self.problem)))
            windows = self.windows.off_planes(field)
            field = windows.tune_wave(field, self.problem.rows, state, _STATE_FREQUENCIES)
            trial = select(refine(Fit.of(fit.segments, field, fit.starts), 8), rounds=1)
            fit = select(trial, rounds=2) if trial.beats(fit) else fit
        return fit

    def try_gates(self, fit: Fit) -> Fit:
        """Where a smooth step does as well as a switch, there is no switch."""
        for label in list(fit.field.planes):
            if label not in fit.field.planes:
                continue
            options = [
                self.windows.regress(fit.field.softened(label, w), self.problem.rows)
                for w in _GATE_WIDTHS
            ]
            best = int(
                np.argmin(
                    [np.log(np.square(misfit).sum(axis=0) + 1e-30).sum() for _, misfit in options]
                )
            )
            if best == 0:  # the sharpest
                continue
            trial = select(refine(Fit.of(fit.segments, options[best][0], fit.starts), 8), rounds=3)
            gentle = all(
                np.linalg.norm(row[:-1]) < 1 / _GATE_WIDTHS[1] for row in trial.field.gates.values()
            )
            fit = trial if gentle and trial.beats(fit) else fit
        return fit

    def finish(self, fit: Fit, keep_planes: bool) -> Fit:
        """Use every sample, in segments as long as the model can follow."""
        segments = replace(self.everything, max_step=fit.segments.max_step)
        if len(segments.bounds) > len(fit.starts):
            self.report("fitting all the data")
            fit = refine(settle_starts(Fit.of(segments, fit.field, segments.guess), 1))
        chosen = lengthen(fit, self.duration, self.report, rounds=3)
        if not (chosen.imperfection and len(chosen.starts) < len(fit.starts)):
            self.report("choosing the terms")
            chosen = self.try_waves(select(_converged_in_step(chosen), rounds=6))
        if chosen.imperfection and not forecasts_usefully(chosen, segments):
            # High powers can fit short segments well, and still blow up in a free run.
            plain = self.windows.off_planes(fit.field).regress(
                fit.field.affine_part(), self.problem.rows
            )[0]
            fallback = refine(settle_starts(Fit.of(fit.segments, plain, fit.starts)))
            fallback = lengthen(fallback, self.duration, self.report, rounds=0)
            chosen = fallback if forecasts_usefully(fallback, segments) else chosen
        lost_one = len(chosen.field.planes) < len(fit.field.planes)
        return fit if keep_planes and lost_one else chosen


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
    allowed = (
        np.prod([_MISFIT_LEFT[min(k, 3) - 1] for k in numbers])
        * np.exp(MISFIT_SHARE * spared)
        * best.misfit
    )
    decisive = not candidate.imperfection or (candidate.misfit < allowed).any()
    return bool(decisive) and candidate.beats(best, margin)


def _converged_in_step(fit: Fit) -> Fit:
    """Halve the integrator's step until its error is lost in the noise."""
    for _ in range(6):
        segments, t = fit.segments, fit.segments.problem.records.t
        few = slice(None, None, 1 + segments.sizes.sum() // 20_000)
        steps = np.diff(t[samples_of(segments.bounds)]).clip(0)
        inside = np.delete(steps, np.cumsum(segments.sizes)[:-1] - 1)
        finer = replace(segments, max_step=min(segments.max_step, inside.max()) / 2)
        coarse, fine = (
            s[few].roll(fit.field, fit.starts[few])[:, : len(fit.noise), 0]
            for s in (segments, finer)
        )
        if not np.quantile(np.nan_to_num(np.abs(coarse - fine)) / fit.noise, 0.9) > 0.03:
            break
        fit = refine(Fit.of(finer, fit.field, fit.starts))
    return fit


def _describe(fit: Fit) -> str:
    count, errors = len(fit.field.planes), ", ".join(f"{noise:.3g}" for noise in fit.noise)
    return (
        f"{count} switch{'es' * (count != 1)}, {len(fit.field.free)} parameters: "
        f"relative error {errors}"
    )
