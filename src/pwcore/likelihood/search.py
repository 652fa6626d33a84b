"""The search for a model: planes one at a time on a sample of the data, then all the data."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pwcore.likelihood.field import TIME, Key, PolynomialField, Term, times
from pwcore.problem import Problem
from pwcore.likelihood.proposals import propose
from pwcore.records import samples_of
from pwcore.likelihood.refine import refine, settle_starts
from pwcore.likelihood.segments import Fit, Segments
from pwcore.likelihood.selection import family, select
from pwcore.likelihood.windows import Windows
from pwcore.types import Array

MAX_FOUND = 6  # planes, when their number is not given
_SEARCH_SAMPLES = 40_000
_SHORTEST, _LONGEST = 16, 4096  # samples in a segment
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
        self.duration = 1.5 * problem.timescale
        bounds = problem.records.cut(self.duration, _SHORTEST, _LONGEST)
        self.everything = Segments(problem, bounds, max(problem.timescale / 4, 0.25))
        order = rng.permutation(len(bounds))
        enough = np.searchsorted(np.cumsum(self.everything.sizes[order]), _SEARCH_SAMPLES) + 1
        self.sample = self.everything[np.sort(order[:enough])]

    def run(self, known: Sequence[Array] | None, count: int | None) -> Fit:
        """The best fit with the known planes, with a count of planes, or with as many as it needs."""
        best = latest = self.develop(self.begin(known or [], known=True))
        self.report(_describe(best))
        while known is None and len(latest.field.planes) < (MAX_FOUND if count is None else count):
            richer = self.add_plane(latest, insist=count is not None)
            if richer is None:
                break
            self.report(_describe(latest := richer))
            if count is not None or _is_a_switch(latest, best):
                best = latest
            elif len(latest.field.planes) > len(best.field.planes) + 1:
                break  # two switches may be worth it only together, but not three
        return self.finish(best, keep_planes=count is not None)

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

        affine: list[Term] = [(), *((("x", i),) for i in range(problem.dim))]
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
        planes = list(fit.field.planes.values())
        proposals = propose(self.windows, fit.field, self.problem.rows, self.rng)
        trials = [
            refine(self.begin([*planes, proposal], varying=varying), 4)
            for proposal in proposals
            for varying in (False, True)
        ]
        if not trials:
            return None
        trials.sort(key=lambda trial: trial.deviance + fit.price * len(trial.field.free))
        richer = self.develop(trials[0])
        if len(richer.field.planes) <= len(planes):
            return refine(trials[0]) if insist else None
        return richer if insist or richer.beats(fit) else None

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
            fit = trial if trial.beats(fit) else fit
        return fit

    def finish(self, fit: Fit, keep_planes: bool) -> Fit:
        """Use every sample, in segments as long as the model can follow."""
        segments = replace(self.everything, max_step=fit.segments.max_step)
        if len(segments.bounds) > len(fit.starts):
            self.report("fitting all the data")
            fit = refine(settle_starts(Fit.of(segments, fit.field, segments.guess), 2))
        duration = max(self.duration, _SHORTEST)
        while True:
            duration *= 3
            bounds = self.problem.records.cut(duration, _SHORTEST, _LONGEST)
            if len(bounds) == len(fit.starts):
                break
            self.report(f"lengthening the segments to {np.diff(bounds).max()} samples")
            path = fit.segments.roll(fit.field, fit.starts)[bounds[:, 0], :, 0]
            starts = np.where(np.isfinite(path), path, self.problem.guess[bounds[:, 0]])
            longer = refine(
                settle_starts(Fit.of(replace(fit.segments, bounds=bounds), fit.field, starts))
            )
            if not _still_follows(longer, fit):
                break
            fit = longer
        self.report("choosing the terms")
        chosen = self.try_waves(select(_converged_in_step(fit), rounds=6))
        return fit if keep_planes and len(chosen.field.planes) < len(fit.field.planes) else chosen


def _is_a_switch(richer: Fit, simpler: Fit) -> bool:
    """More pieces fit anything a little better. A real switch removes much of some state's misfit."""
    return richer.beats(simpler) and bool((richer.misfit <= 0.5 * simpler.misfit).any())


def _still_follows(longer: Fit, shorter: Fit) -> bool:
    before, after = (
        fit.squares.sum(axis=0) / fit.segments.counts.sum(axis=0) for fit in (shorter, longer)
    )
    imperfect = shorter.misfit > 0.5 * shorter.noise**2
    return bool(
        (after <= np.maximum(1.3 * np.maximum(before, shorter.noise**2), 0.01 * imperfect)).all()
    )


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
