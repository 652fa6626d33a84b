"""Other forms of a switch: a kink, which has no jump, and static friction, which holds longer."""

from collections.abc import Iterator

import numpy as np

from pwcore.fitting.choose.prices import beats
from pwcore.fitting.choose.selection import TRIAL_ITERATIONS, race, refitted, select
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.shooting import EVENT_COLUMNS
from pwcore.fitting.field.terms import (
    Coefficient,
    Weight,
    driver,
    grip_of,
    kink,
    monomials,
    sign,
    state,
    times,
    without,
)
from pwcore.fitting.propose.kinks import with_kinks
from pwcore.fitting.propose.windows import Windows, log_misfit
from pwcore.fitting.refine.least_squares import refine, restart_strays, settle_starts
from pwcore.fitting.refine.likelihood import Fit

_AS_CLOSE = 0.1  # by how much a kink's slopes may fit worse than a jump's, in the logarithm
_IN_REACH = 10  # parameters' worth of deviance, which a refit may yet regain
_PLACES = 0.1, 0.25, 0.5, 0.75, 0.9  # quantiles
_GRIPS = 0.25, 0.8  # at 0 the likelihood is flat in a grip, so it must be tried from farther out


def add_kinks(fit: Fit, windows: Windows) -> Iterator[Fit]:
    """In place of the fit's curves and powers, if its slopes promise that they do as well.

    A kink that fits a little worse than a power may forecast better, since it cannot blow up.
    """
    if not fit.imperfection and fit.field.is_affine:
        return
    rows, windows = fit.segments.problem.rows, windows.off_planes(fit.field)
    straight = [fit.field, *fit.field.uncurved()][-1].without_powers()
    if fit.imperfection and rows != fit.segments.problem.open_rows:
        yield from race(
            [*_hidden_kinks(fit if straight.free == fit.field.free else refitted(fit, straight))],
            fit,
        )
        return
    options = [windows.regress(field, rows) for field in with_kinks(straight, windows, rows)]
    limit = log_misfit(windows.regress(fit.field, rows)[1]) + _AS_CLOSE
    trials = [fit.with_field(field) for field, left in options if log_misfit(left) < limit]
    replaces = fit.imperfection and len(straight.free) < len(fit.field.free)
    yield from (each for each in race(trials, fit) if replaces or beats(each, fit, -1, False))


def _hidden_kinks(fit: Fit) -> Iterator[Fit]:
    """Slopes cannot show a kink in a hidden state's equation, so places are simply tried."""
    problem, field, label = fit.segments.problem, fit.field, max(fit.field.switches, default=-1) + 1
    table = np.c_[
        fit.segments.paths(field, fit.starts)[:, :-1], problem.records.u[fit.segments.samples]
    ]
    axes = [*map(state, range(field.dim)), *map(driver, range(field.inputs))]
    for axis, places in zip(axes, np.nanquantile(table, _PLACES, axis=0).T.tolist(), strict=True):
        keys = [Coefficient(row, (v,)) for row in problem.open_rows for v in (axis, kink(label))]
        for at in places:
            yield fit.with_field(
                field.with_surface(sign(label), {(axis,): 1.0, (): -at}).freeing(keys)
            )


def try_kinks(fit: Fit, windows: Windows) -> Fit:
    """Where a continuous field does as well, the data show no jump."""
    rows = fit.segments.problem.rows
    for label in sorted(fit.field.switches.keys() - fit.field.kinks):
        if label not in fit.field.switches or grip_of(label) in fit.field.free:
            continue
        off = windows.off_planes(fit.field)
        limit = log_misfit(off.regress(fit.field, rows)[1]) + _AS_CLOSE
        options = [off.regress(each, rows) for each in _kinked(fit.field, label)]
        trials = [refine(fit.with_field(f), 2) for f, left in options if log_misfit(left) < limit]
        if trials:
            trial = select(refine(min(trials, key=lambda each: each.deviance), TRIAL_ITERATIONS), 2)
            fit = trial if label in trial.field.kinks and beats(trial, fit, -0.5) else fit
    return fit


def _kinked(field: PolynomialField, label: int) -> Iterator[PolynomialField]:
    """On the switch, and where its jump is zero: a switch with no jump may be far out of place."""
    side, surface = sign(label), field.switches[label]
    jump = {key: value for key, value in field.coefficients.items() if side in key.term}
    affine = monomials(field.dim, 0, 1) + [(driver(i),) for i in range(field.inputs)]
    smooth, rows = field.keeping(lambda key: key not in jump), sorted({key.row for key in jump})
    places = [smooth]
    if any(Weight(side, term) in field.free for term in surface) and jump:
        row = max(jump, key=lambda key: abs(jump[key])).row
        own = {without(key.term, side): c for key, c in jump.items() if key.row == row}
        axes = monomials(field.dim, 0, 1) if label in field.planes else affine
        if any(own := {term: c for term, c in own.items() if term in axes}):
            places.append(smooth.with_surface(side, {(): 0.0} | own))
    for place in places:
        for factors in ([()], affine):
            terms = [*affine, *(times(term, kink(label)) for term in factors)]
            yield place.freeing(Coefficient(row, term) for row in rows for term in terms)


def try_grips(fit: Fit) -> Fit:
    """Static friction, on each switch that is slid on."""
    for number, label in enumerate(fit.field.switches):
        if grip_of(label) in fit.field.free or fit.events[:, EVENT_COLUMNS + number].all():
            continue
        trials = [fit]
        for grip in _GRIPS:
            trial = fit.with_field(fit.field.setting({grip_of(label): grip}))
            trial = settle_starts(restart_strays(trial, 1 if fit.imperfection else 0.1), 1)
            near = trial.deviance < fit.deviance + _IN_REACH * fit.significance
            trials.append(refine(trial, 2) if fit.imperfection or near else trial)
            if trials[-1].deviance > trials[-2].deviance:
                break
        if (trial := min(trials, key=lambda each: each.deviance)) is not fit:
            trial = refine(trial)
            fit = trial if beats(trial, fit) else fit
    return fit
