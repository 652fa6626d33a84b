"""Other forms of a switch: a kink, which has no jump, and static friction, which holds longer."""

from collections.abc import Iterator

from pwcore.fitting.choose.prices import beats
from pwcore.fitting.choose.selection import TRIAL_ITERATIONS, select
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
    times,
    without,
)
from pwcore.fitting.propose.windows import Windows, log_misfit
from pwcore.fitting.refine.least_squares import refine, restart_strays
from pwcore.fitting.refine.likelihood import Fit

_AS_CLOSE = 0.1  # by how much a kink's slopes may fit worse than a jump's, in the logarithm
_GRIPS = 0.25, 0.8  # at 0 the likelihood is flat in a grip, so it must be tried from farther out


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
    """On the switch, and where its jump is zero: the likelihood is blind to the place of no jump."""
    side, surface = sign(label), field.switches[label]
    jump = {key: value for key, value in field.coefficients.items() if side in key.term}
    affine = monomials(field.dim, 0, 1) + [(driver(i),) for i in range(field.inputs)]
    smooth, rows = field.keeping(lambda key: key not in jump), sorted({key.row for key in jump})
    places = [smooth]
    if any(Weight(side, term) in field.free for term in surface) and jump:
        row = max(jump, key=lambda key: abs(jump[key])).row
        own = {without(key.term, side): c for key, c in jump.items() if key.row == row}
        if any(own := {term: c for term, c in own.items() if term in affine}):
            places.append(smooth.with_surface(side, {(): 0.0} | own))
    for place in places:
        for factors in ([()], affine):
            terms = [*affine, *(times(term, kink(label)) for term in factors)]
            yield place.freeing(Coefficient(row, term) for row in rows for term in terms)


def try_grips(fit: Fit) -> Fit:
    for number, label in enumerate(fit.field.switches):
        if not fit.imperfection or grip_of(label) in fit.field.free:
            continue
        if (fit.events[:, EVENT_COLUMNS + number] == 0).any():
            fields = [fit.field.setting({grip_of(label): grip}) for grip in _GRIPS]
            trials = [refine(restart_strays(fit.with_field(field), 1), 2) for field in fields]
            if (trial := min(trials, key=lambda each: each.deviance)).deviance < fit.deviance:
                trial = refine(trial)
                fit = trial if beats(trial, fit) else fit
    return fit
