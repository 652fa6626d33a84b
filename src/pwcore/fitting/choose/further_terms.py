"""The parameters that a field might gain next."""

from collections.abc import Iterator

from pwcore.fitting.prepare.problem import Problem
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import (
    MAX_DEGREE,
    TIME,
    Coefficient,
    Kind,
    Parameter,
    Term,
    Weight,
    among,
    cos,
    driver,
    frequency_of,
    gate,
    guard,
    in_order,
    kink,
    members,
    monomials,
    reset,
    sign,
    state,
    times,
)


def further_parameters(field: PolynomialField, problem: Problem, limit: int) -> list[Parameter]:
    """The simplest parameters that are not yet free: cubics, their jumps, and one step further."""
    states, jumps = [*map(state, range(field.dim))], field.steps
    signs = [*map(sign, jumps), *map(kink, field.kinks)]
    # A period that was found for a switch or a guard is no licence for a forcing.
    waves = [k for k in field.waves if cos(k) in field.used or frequency_of(k) not in field.free]
    others = [*map(driver, range(field.inputs)), *map(cos, waves), *map(gate, field.gates)]
    smooth = monomials(field.dim, 0, 1, 2, 3) + [(name,) for name in others]
    # Where the field bends it may also jump, or another jump may change, as friction in a contact.
    plain_jumps: set[Term] = {(sign(label),) for label in field.kinks}
    plain_jumps |= {times((sign(label),), sign(other)) for label in field.kinks for other in jumps}

    ranked, free = [], {*field.free, *field.pinned}
    for row in problem.open_rows:
        present = {key.term for key in field.coefficients if key.row == row}
        sets = {v for term in present for v in term if v.kind == Kind.MODE}
        others_in = set(range(field.modes)).difference(*map(members, sets))
        sets |= {among(others_in)} if sets and others_in else {among([k]) for k in others_in}
        steps = [*signs, *(sets if field.modes > 1 else ())]
        common = {*smooth, *(times(term, v) for term in smooth if len(term) < 3 for v in steps)}
        offered = [key.term for key in field.known.offered if key.row == row]
        common |= {*plain_jumps, *offered, *(times(term, v) for term in offered for v in steps)}
        grown = {times(term, name) for term in present for name in (*states, *others, *steps)}
        grown |= {times(term, name, name) for term in present for name in states if name in term}
        # A lag follows its source alone. Feedback could trade places with any other term.
        lag = problem.lags.get(row)
        foreign = {*states} - {state(row), lag.source} if lag else set()
        for term in filter(_is_allowed, filter(foreign.isdisjoint, common | grown)):
            if missing := problem.family(Coefficient(row, term)) - free:
                ranked.append(((len(missing) + len(term), term, row), missing))

    keys: set[Parameter] = set()
    for _, missing in sorted(ranked, key=lambda entry: entry[0]):
        if len(keys) < limit:
            keys |= missing
    keys |= {frequency_of(argument) for argument in field.waves if argument != TIME}
    keys |= problem.sensor_corrections
    return in_order(keys | (set(_weights(field, problem)) - field.fixed.keys()))


def _weights(field: PolynomialField, problem: Problem) -> Iterator[Weight]:
    """A surface may tilt, and an edge may reset any state by a constant or by a share of itself."""
    affine = monomials(field.dim, 0, 1)
    yield from (Weight(sign(label), term) for label in field.switches for term in affine)
    # The likelihood is flat in the weights of a guard that are held.
    pinned = [k for k in field.guards if Weight(guard(k), ()) not in field.fixed]
    yield from (Weight(guard(label), term) for label in pinned for term in affine)
    for edge in range(len(field.edges)):
        for row in problem.rows:
            yield from (Weight(reset(edge, row), term) for term in ((), (state(row),)))


def _is_allowed(term: Term) -> bool:
    signs = [name for name in term if name.is_step or name.kind == Kind.ABS]
    owners = {name.number if name.kind != Kind.MODE else -1 for name in signs}
    curves = [name for name in term if name.is_curve]
    own_wave = any(name.is_wave and state(name.number) in term for name in curves)
    if any(name.kind == Kind.FORMULA for name in term):
        return len(term) == 1 + len(owners) == 1 + len(signs)
    simple = len(signs) == len(owners) and len(curves) < 2 and not own_wave
    return simple and len(term) - len(signs) <= MAX_DEGREE
