"""Resets that a record shows with no model: impacts on a stop, and leaps back to a level."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from pwcore.common.types import Array
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.weak_form import stretches_of
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import height
from pwcore.model.field.terms import reset, state
from pwcore.model.field.transitions import with_impact, with_reset

_REPEATED = 4  # times that a jump must be seen
_NEAR = 0.1  # of the spread, beyond the noise: how far from its stop a turn may seem to be
_SUDDEN = 8  # times the noise and the usual step
_KEPT_SPEED = 0.3  # of the usual speed: at a smooth turn there is less just before it


# A problem with the jumps as its events and states that are not smoothed across them, and a field.
Reset = tuple[Problem, PolynomialField]


def resets_in(problem: Problem, bare: PolynomialField) -> Iterator[Reset]:
    """Only in the equations that may gain terms, and not beside a reset that the field has."""
    for way in () if bare.jumping else (-1, 1):
        for position, velocity in problem.velocity_of.items():
            if velocity in problem.rows or problem.asked is None:
                yield from _impacts(problem, bare, position, way)
        for row in problem.rows:
            if row not in problem.velocity_of.values() and row < problem.measured:
                yield from _leaps(problem, bare, row, way)


def turns_at_a_stop(problem: Problem, position: int, way: int) -> Array:
    """The samples at which a position turns, if it does so again and again at one extreme."""
    y, noise = way * problem.filled(position), problem.noise_of(position)
    turns = find_peaks(y, prominence=_NEAR + 5 * noise)[0]
    if len(turns) >= _REPEATED:
        turns = turns[y[turns] > np.sort(y[turns])[-2] - _NEAR - 3 * noise]
        turns = turns[(turns > 0) & (turns < len(y) - 2)]
    return turns if len(turns) >= _REPEATED else turns[:0]


def _impacts(problem: Problem, bare: PolynomialField, position: int, way: int) -> Iterator[Reset]:
    if not len(turns := turns_at_a_stop(problem, position, way)):
        return
    y = way * problem.filled(position)
    cut = cut_at(problem, turns + 1)
    velocity = problem.velocity_of[position]
    before, after = np.abs(cut.guess[[turns, turns + 1], velocity])
    # The other turns may be rests on the stop, or smooth ones close to it.
    if (is_sharp := before > _KEPT_SPEED).sum() >= min(_REPEATED, len(turns) / 2):
        before, after = before[is_sharp], after[is_sharp]
        stop = {(state(position),): float(way), (): -float(np.median(y[turns]))}
        restitution = float(np.clip(after @ before / (before @ before), 0.1, 0.95))
        yield cut, with_impact(bare, stop, velocity, restitution)


def _leaps(problem: Problem, bare: PolynomialField, row: int, way: int) -> Iterator[Reset]:
    """Where a state leaps back from one level to another."""
    y = problem.filled(row)
    steps = np.diff(y) * problem.records.inside
    usual = problem.noise[row] + np.median(np.abs(steps))
    if len(lasts := np.flatnonzero(-way * steps > _SUDDEN * usual)) < _REPEATED:
        return
    cut = cut_at(problem, lasts + 1)
    before, after = cut.guess[[lasts, lasts + 1], row]
    if max(before.std(), after.std()) < _NEAR + 3 * usual:
        # Given the least error in time, a sample next to a jump would ruin a fit.
        values = cut.records.y.copy()
        values[np.r_[lasts, lasts + 1], row] = np.nan
        cut = replace(cut, records=replace(cut.records, y=values))
        half_step = np.median(y[lasts] - y[lasts - 1]) / 2
        limit = {(state(row),): float(way), (): -way * float(np.median(before) + half_step)}
        value = float(np.median(after) - half_step)
        yield cut, with_reset(bare, limit, row, value)


def near_stops(problem: Problem, field: PolynomialField) -> Array:
    """True (samples,) where bounces that are too small to be seen may be."""
    points = field.variables(problem.records.t, problem.guess, problem.records.u)
    is_near = np.zeros(len(problem.guess), dtype=bool)
    for number, edge in enumerate(field.edges):
        if any(reset(number, row) in field.arguments for row in problem.velocity_of.values()):
            label, way = edge.conditions[0]
            is_near |= way * height(field.guards[label], points) > -_NEAR / 2
    return is_near


def cut_at(problem: Problem, events: Array) -> Problem:
    """With states that are not smoothed across some events."""
    problem, records = replace(problem, events=events), problem.records
    stretches = stretches_of(problem)
    guess = problem.smoothed_within(stretches)
    speeds = np.nan_to_num(smoothing.slopes(records.t, stretches, guess))
    timescale = 1 / np.sqrt(np.mean(speeds**2, axis=0)).max()
    return replace(problem, guess=guess, timescale=max(float(timescale), problem.timescale))
