"""Terms that are not polynomial, tried in place of what imitates them."""

import numpy as np

from pwcore.fitting.choose.prices import beats
from pwcore.fitting.choose.selection import TRIAL_ITERATIONS, select
from pwcore.fitting.field.terms import Coefficient, cos, in_order, state, times
from pwcore.fitting.propose.windows import Windows, log_misfit
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit

_FREQUENCIES = np.geomspace(0.3, 6, 25)  # in a state, which has unit spread
# A step that is sharper than the first looks like a switch through the windows. One that ends up
# sharper than the second is taken for a switch.
_SHARP, _GENTLE = 0.04, 0.08
_WIDTHS = _SHARP, _GENTLE, 0.15, 0.3, 0.6, 1.2


def try_waves(fit: Fit, windows: Windows) -> Fit:
    """Where a state has high powers, try a sinusoid of it instead, as an angle would give."""
    problem = fit.segments.problem
    for number in range(problem.dim):
        angle, field = state(number), fit.field
        powers = [key for key in field.coefficients if key.term.count(angle) > 1]
        if number in field.waves or not any(key.term.count(angle) > 2 for key in powers):
            continue
        field = field.keeping((field.values.keys() - powers).__contains__).with_wave(number, 1.0)
        for row, term in powers:
            rest = tuple(other for other in term if other != angle)
            if not any(other.is_wave for other in rest):
                wave = Coefficient(row, times(rest, cos(number)))
                field = field.freeing(in_order(problem.family(wave)))
        field = windows.off_planes(field).tune_wave(field, problem.rows, number, _FREQUENCIES)
        trial = select(refine(fit.with_field(field), TRIAL_ITERATIONS), rounds=1)
        fit = select(trial, rounds=2) if beats(trial, fit) else fit
    return fit


def try_gates(fit: Fit, windows: Windows) -> Fit:
    """Where a smooth step does as well as a switch, there is no switch."""
    rows = fit.segments.problem.rows
    for label in list(fit.field.planes):
        if label not in fit.field.planes:
            continue
        options = {w: windows.regress(fit.field.softened(label, w), rows) for w in _WIDTHS}
        width = min(options, key=lambda w: log_misfit(options[w][1]))
        if width > _SHARP:
            trial = select(refine(fit.with_field(options[width][0]), TRIAL_ITERATIONS), rounds=3)
            slopes = [np.linalg.norm(row[:-1]) for row in trial.field.gates.values()]
            if max(slopes, default=0) < 1 / _GENTLE and beats(trial, fit):
                fit = trial
    return fit
