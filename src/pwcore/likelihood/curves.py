"""Terms that are not polynomial, tried in place of what imitates them."""

from dataclasses import replace

import numpy as np

from pwcore.likelihood.field import times
from pwcore.likelihood.refine import refine
from pwcore.likelihood.segments import Fit
from pwcore.likelihood.selection import family, select
from pwcore.likelihood.windows import Windows, log_misfit

_FREQUENCIES = np.geomspace(0.3, 6, 25)  # in a state, which has unit spread
_SHARP, _GENTLE = 0.04, 0.08
_WIDTHS = _SHARP, _GENTLE, 0.15, 0.3, 0.6, 1.2


def try_waves(fit: Fit, windows: Windows) -> Fit:
    """Where a state has high powers, try a sinusoid of it instead, as an angle would give."""
    problem = fit.segments.problem
    for state in range(problem.dim):
        name, field = ("x", state), fit.field
        powers = [key for key in field.free if key[0] == "term" and key[2].count(name) > 1]
        if state in field.waves or not any(key[2].count(name) > 2 for key in powers):
            continue
        free = {key: value for key, value in field.free.items() if key not in powers}
        field = replace(field, free=free).with_wave(state, 1.0)
        for _, row, term in powers:
            rest = tuple(other for other in term if other != name)
            if not any(kind in ("cos", "sin") for kind, _ in rest):
                wave = "term", row, times(rest, ("cos", state))
                field = field.with_keys(sorted(family(wave, problem)))
        field = windows.off_planes(field).tune_wave(field, problem.rows, state, _FREQUENCIES)
        trial = select(refine(fit.with_field(field), 8), rounds=1)
        fit = select(trial, rounds=2) if trial.beats(fit) else fit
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
            trial = select(refine(fit.with_field(options[width][0]), 8), rounds=3)
            slopes = [np.linalg.norm(row[:-1]) for row in trial.field.gates.values()]
            if max(slopes, default=0) < 1 / _GENTLE and trial.beats(fit):
                fit = trial
    return fit
