"""The resets of written equations, as far as the columns show them with no model."""

from dataclasses import replace

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import NOISE_FLOOR, Problem
from pwcore.fitting.propose.resets import cut_at, turns_at_a_stop
from pwcore.fitting.propose.weak_form import stretches_of
from pwcore.model.language.equations import Equations

_SUDDEN = 8  # times the usual step
_SHORTEST = 4  # samples that can be smoothed


def around_resets(equations: Equations, problem: Problem, columns: tuple[str, ...]) -> Problem:
    """With states and noise that are not estimated across those resets.

    The samples next to a leap are left out: given the least error in time, they would ruin a fit.
    """
    y, found = problem.records.y.copy(), [np.empty(0, dtype=int)]
    for column, name in enumerate(columns):
        used = equations.names_in(equations.readings.get(name, ("name", name)))
        if used.intersection(equations.jumping):
            lasts = _before_leaps(problem, column)
            y[np.r_[lasts, lasts + 1], column] = np.nan
            found.append(lasts + 1)
        elif any(equations.velocities.get(each) in equations.jumping for each in used):
            found += [turns_at_a_stop(problem, column, way) + 1 for way in (-1, 1)]
    events = np.unique(np.concatenate(found))
    if not len(events := events[np.diff(events, prepend=-_SHORTEST) >= _SHORTEST]):
        return problem
    problem = replace(problem, records=replace(problem.records, y=y), events=events)
    own = [smoothing.noise_of(problem.records.t, stretches_of(problem), each) for each in y.T]
    if any(0 < each.level < noise / 2 for each, noise in zip(own, problem.noise, strict=True)):
        noise = np.maximum([each.level for each in own], NOISE_FLOOR)  # the leaps passed for noise
        memory, even = max(each.memory for each in own), np.ones(len(y))
        problem = replace(problem, noise=noise, memory=memory, loudness=even)
    return cut_at(problem, events)


def _before_leaps(problem: Problem, column: int) -> Array:
    steps = np.abs(np.diff(problem.filled(column))) * problem.records.inside
    return np.flatnonzero(steps > _SUDDEN * np.quantile(steps, 0.75))
