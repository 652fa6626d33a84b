"""One more hidden rate for a model that is nearly right, which keeps its switches and its modes."""

from dataclasses import replace

import numpy as np

from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.selection import ROUNDS, race, select
from pwcore.fitting.field.terms import Coefficient, Parameter, state
from pwcore.fitting.propose.start import bare_field
from pwcore.fitting.refine.least_squares import converged_in_step, settle_starts
from pwcore.fitting.refine.likelihood import Fit

_TIMES = 1 / 16, 1 / 6, 1 / 2  # in timescales


def deepened(fit: Fit, row: int) -> Fit:
    """The last state of a chain gets a rate, which at first follows its old equation with a lag."""
    problem, old = fit.segments.problem, fit.field
    while row in (rates := problem.velocity_of | problem.links):
        row = rates[row]
    path, records = np.c_[problem.guess, problem.modes], problem.records
    own = fit.segments.paths(old, fit.starts)
    path[fit.segments.samples] = np.where(np.isfinite(own), own, path[fit.segments.samples])
    x, modes = path[:, :-1], path[:, -1].astype(int)
    rate = old.evaluate(old.variables(records.t, x, records.u, mode=modes))[:, row]
    gain = float(np.sqrt(np.mean(rate**2))) + 1e-12
    longer = replace(problem, guess=x, modes=modes).with_rate(row, rate / gain, gain)
    bare, new, trials = bare_field(longer, 0), problem.dim, []
    for time in np.multiply(_TIMES, problem.timescale).tolist():
        free: dict[Parameter, float] = {Coefficient(new, (state(new),)): -1 / time}
        for key, value in old.free.items():
            moves = isinstance(key, Coefficient) and key.row == row
            free |= {Coefficient(new, key.term): value / gain / time} if moves else {key: value}
        field = replace(
            old,
            dim=longer.dim,
            free=free,
            fixed={**old.fixed, **bare.fixed},
            pinned=bare.pinned,
            known=bare.known,
        )
        segments = first_segments(longer).thinned(40_000)
        segments = segments.with_step(min(fit.segments.max_step, time / 2))
        trials.append(settle_starts(Fit.of(segments, field, segments.guess), 2))
    return select(converged_in_step(race(trials, fit)[0]), ROUNDS)
