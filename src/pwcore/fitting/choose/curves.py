"""Terms that are not polynomial, tried in place of what imitates them."""

from dataclasses import replace

import numpy as np

from pwcore.fitting.choose.prices import beats
from pwcore.fitting.choose.selection import TRIAL_ITERATIONS, select
from pwcore.fitting.field.surfaces import row_of
from pwcore.fitting.field.terms import Coefficient, cos, frequency_of, in_order, state, times
from pwcore.fitting.propose.waves import best_frequency, has_slow_wave, natural_frequency
from pwcore.fitting.propose.windows import Windows, log_misfit
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit

# A step that is sharper than the first looks like a switch through the windows. One that ends up
# sharper than the second is taken for a switch.
_SHARP, _GENTLE = 0.04, 0.08
_NEARLY = 2  # parameters by which a trial may fall short before its terms are chosen
_WIDTHS = _SHARP, _GENTLE, 0.15, 0.3, 0.6, 1.2


def try_waves(fit: Fit, windows: Windows, unprompted: bool = False) -> Fit:
    """Try a sinusoid of a state, as an angle would give, in place of its high powers.

    If `unprompted`, try one wherever it explains half of the misfit of the slopes.
    """
    problem = fit.segments.problem
    for number in sorted(set(range(problem.dim)) - set(problem.velocity_of.values())):
        angle, field = state(number), fit.field
        powers = [key for key in field.coefficients if key.term.count(angle) > 1]
        prompted = any(key.term.count(angle) > 2 for key in powers)
        if number in field.waves or not (prompted or (unprompted and fit.imperfection)):
            continue
        field = field.keeping((field.values.keys() - powers).__contains__)
        off, terms = windows.off_planes(field), sorted({key.term for key in field.coefficients})
        frequency, step, left = best_frequency(off, field, terms, problem.rows, number)
        if not prompted and left > 0.5:
            continue
        for row, term in powers or [Coefficient(row, ()) for row in problem.rows]:
            rest = tuple(other for other in term if other != angle)
            if not any(other.is_wave for other in rest):
                wave = Coefficient(row, times(rest, cos(number)))
                field = field.freeing(in_order(problem.family(wave)))
        fields = [off.tune_wave(field, problem.rows, number, frequency + step * np.arange(-1, 2))]
        if natural := natural_frequency(problem, number, fields[0].waves[number]):
            angular = replace(field, fixed={**field.fixed, frequency_of(number): natural})
            fields.append(off.regress(angular, problem.rows)[0])
        trials = [refine(fit.with_field(each), TRIAL_ITERATIONS) for each in fields]
        if not (trials := [select(each, 1) for each in trials if beats(each, fit, -_NEARLY)]):
            continue
        trial = trials[0] if beats(trials[0], trials[-1]) else trials[-1]
        if beats(trial, fit) and not has_slow_wave(trial.field, problem):
            fit = select(trial, rounds=2)
    return fit


def try_gates(fit: Fit, windows: Windows) -> Fit:
    """Where a smooth step does as well as the newest switch, there is no switch."""
    if max(fit.field.switches, default=None) not in fit.field.planes:
        return fit
    label, rows = max(fit.field.planes), fit.segments.problem.rows
    options = {w: windows.regress(fit.field.softened(label, w), rows) for w in _WIDTHS}
    width = min(options, key=lambda w: log_misfit(options[w][1]))
    if width == _SHARP:
        return fit
    trial = refine(fit.with_field(options[width][0]), TRIAL_ITERATIONS)
    if not (_is_gentle(trial) and beats(trial, fit, -_NEARLY)):
        return fit
    trial = select(trial, rounds=3)
    return trial if _is_gentle(trial) and beats(trial, fit) else fit


def _is_gentle(fit: Fit) -> bool:
    rows = [row_of(surface, fit.field.dim) for surface in fit.field.gates.values()]
    return all(np.linalg.norm(row[:-1]) < 1 / _GENTLE for row in rows)
