"""The true structure of a drawn system, refined on its data. No search could do better."""

from dataclasses import replace

import numpy as np

from pwcore.comparison.scoreboard.draws import System
from pwcore.comparison.scoreboard.laws import Law, Motion, Shape
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.start import bare_field
from pwcore.fitting.refine.least_squares import converged_in_step, refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.edits import with_switch
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, product
from pwcore.model.field.terms import (
    Coefficient,
    Term,
    among,
    cos,
    driver,
    in_order,
    kink,
    monomials,
    sign,
    state,
    stiction_of,
)
from pwcore.model.field.transitions import with_impact, with_relay, with_reset

_RATIONAL_DEGREE = 4  # a fit has no quotients, so this is the nearest that it can come


def refined_truth(system: System, motions: list[Motion], problem: Problem) -> Fit:
    """Started at the true states, and at the coefficients that give the true rates."""
    x, rates, relay = (np.concatenate(each) for each in zip(*motions, strict=True))
    units = problem.units
    problem = replace(problem, guess=units.states.inward(x), modes=relay)
    field = bare_field(problem, 0)
    for law in sorted(system.laws, key=lambda law: law.shape):
        field = _with_law(field, law, problem)
    variables = field.variables(problem.records.t, problem.guess, problem.records.u, mode=relay)
    rates = rates * units.time.spread / units.states.spread
    for row in problem.rows:
        keys = [key for key in field.coefficients if key.row == row]
        moving = np.flatnonzero(x[:, row])
        design = np.transpose([product(key.term, variables, np.ones(len(x))) for key in keys])
        values = np.linalg.lstsq(design[moving], rates[moving, row])[0]
        field = field.setting(dict(zip(keys, values.tolist(), strict=True)))
    segments = first_segments(problem, growths=2)
    return refine(converged_in_step(refine(Fit.of(segments, field, segments.guess))))


def _level(law: Law, problem: Problem) -> Surface:
    """In the fit's units."""
    scale, squares = problem.units.joined, np.zeros(problem.dim + 1)
    centre, spread = scale.centre[:-1], scale.spread[:-1]
    squares[:-1] = 0 if law.squares is None else law.squares
    axes = [*map(state, range(problem.dim)), driver(0)]
    slopes = (law.weights + 2 * squares * centre) * spread
    bends = squares * spread**2
    level: dict[Term, float] = {(): float(law.offset + (law.weights + squares * centre) @ centre)}
    level |= {(axis,): float(each) for axis, each in zip(axes, slopes, strict=True) if each}
    return level | {(axis, axis): float(c) for axis, c in zip(axes, bends, strict=True) if c}


def _with_law(field: PolynomialField, law: Law, problem: Problem) -> PolynomialField:
    if law.row not in problem.rows:
        return field
    level, terms = _level(law, problem), list[Term]()
    axis = next(term for term in level if term)
    if law.shape == Shape.LINEAR:
        terms = [*level]
    elif law.shape in (Shape.CUBE, Shape.RATIONAL):
        terms = [axis * (3 if law.shape == Shape.CUBE else _RATIONAL_DEGREE)]
    elif law.shape == Shape.SINE:
        field = field.with_wave(axis[0].number, level[axis])
        terms = [(cos(axis[0].number),)]
    elif law.shape == Shape.RELAY:
        low, high = ((edge - level[()]) / level[axis] for edge in (-law.detail, law.detail))
        field, terms = with_relay(field, axis[0], low, high), [(among([1]),)]
    elif law.shape == Shape.IMPACT:
        field = with_impact(field, level, law.row, law.detail)
    elif law.shape == Shape.RESET:
        scale = problem.units.states
        value = (law.detail - scale.centre[law.row]) / scale.spread[law.row]
        field = with_reset(field, level, law.row, float(value))
    else:
        field, label = _with_switch(field, level, problem)
        terms = [(kink(label),), *level] if law.shape == Shape.RAMP else [(sign(label),)]
        if law.shape == Shape.STICTION:
            field = field.setting({stiction_of(label): law.detail - 1})
    keys = {key for term in terms for key in problem.family(Coefficient(law.row, term))}
    return field.freeing(in_order(keys))


def _with_switch(
    field: PolynomialField, level: Surface, problem: Problem
) -> tuple[PolynomialField, int]:
    """And its label. Laws that share a surface share the switch."""
    is_a_rest = not level[()] and level.keys() - {()} <= {*monomials(problem.dim, 1)}
    return with_switch(field, {k: c for k, c in level.items() if c or not is_a_rest})
