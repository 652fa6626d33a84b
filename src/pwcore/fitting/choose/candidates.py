"""The parameters that a field might gain next."""

from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.terms import (
    TIME,
    Coefficient,
    Kind,
    Parameter,
    Term,
    Weight,
    cos,
    driver,
    frequency_of,
    gate,
    in_order,
    monomials,
    sign,
    state,
    times,
)
from pwcore.fitting.prepare.problem import Problem

MAX_DEGREE = 7


def candidates(field: PolynomialField, problem: Problem, limit: int) -> list[Parameter]:
    """The simplest parameters that are not yet free: cubics, their jumps, and one step further."""
    states, signs = [*map(state, range(field.dim))], [*map(sign, field.planes)]
    others = [*map(driver, range(field.inputs)), *map(cos, field.waves), *map(gate, field.gates)]
    smooth = monomials(field.dim, 0, 1, 2, 3) + [(name,) for name in others]
    common = {*smooth, *(times(term, side) for term in smooth if len(term) < 3 for side in signs)}

    ranked, free = [], set(field.free)
    for row in problem.rows:
        present = {key.term for key in field.coefficients if key.row == row}
        grown = {times(term, name) for term in present for name in (*states, *others, *signs)}
        grown |= {times(term, name, name) for term in present for name in states if name in term}
        for term in filter(_is_allowed, common | grown):
            if missing := problem.family(Coefficient(row, term)) - free:
                ranked.append(((len(missing) + len(term), term, row), missing))

    keys: set[Parameter] = set()
    for _, missing in sorted(ranked, key=lambda entry: entry[0]):
        if len(keys) < limit:
            keys |= missing
    keys |= {frequency_of(argument) for argument in field.waves if argument != TIME}
    keys |= problem.sensor_corrections
    keys |= {Weight(side, j) for side in signs for j in range(field.dim + 1)} - field.fixed.keys()
    return in_order(keys)


def _is_allowed(term: Term) -> bool:
    signs = [name for name in term if name.kind == Kind.SIGN]
    curves = [name for name in term if name.is_curve]
    own_wave = any(name.is_wave and state(name.number) in term for name in curves)
    simple = len(signs) == len(set(signs)) and len(curves) < 2 and not own_wave
    return simple and len(term) - len(signs) <= MAX_DEGREE
