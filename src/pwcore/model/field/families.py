"""Which parameters go together.

A term is admitted only with all its divisors, and a cosine with its sine. Such a family is the same
wherever the states and the clock have their zero. A velocity's zero is no matter of choice, so a
term such as ``v^2 sign(v)`` needs only the plain jump ``sign(v)``.
"""

from collections.abc import Collection
from functools import cache

from pwcore.model.field.terms import (
    Coefficient,
    Kind,
    Parameter,
    Weight,
    divisors,
    times,
    twin,
    without,
)


def family(key: Parameter, velocities: Collection[int]) -> frozenset[Parameter]:
    """A parameter, with all that must be free if it is."""
    if isinstance(key, Coefficient):
        return _of_coefficient(key, tuple(velocities))
    # A plane in velocities alone may pass through zero, which means something.
    speeds = [v for v in key.term if v.kind == Kind.STATE and v.number in velocities]
    if key.owner.is_wave or (len(key.term) == 1 and speeds):
        return frozenset({key})
    return frozenset(Weight(key.owner, term) for term in divisors(key.term) | {twin(key.term)})


@cache
def _of_coefficient(key: Coefficient, velocities: tuple[int, ...]) -> frozenset[Parameter]:
    if sets := [v for v in key.term if v.kind == Kind.MODE]:
        # A mode's terms are its own. The plain constant is that of the first mode.
        plain = _of_coefficient(Coefficient(key.row, without(key.term, sets[0])), velocities)
        own = {times(term, *sets) for _, term in plain if term or not sets[0].number & 1}
        return frozenset(Coefficient(key.row, term) for term in {*own, ()})
    kept = [v for v in key.term if v.kind == Kind.STATE and v.number in velocities]
    kept += [v for v in key.term if v.kind == Kind.SIGN and kept]
    rest = tuple(v for v in key.term if v not in kept)
    terms = {times(term, *kept) for term in divisors(rest) | divisors(twin(rest))} | {()}
    terms |= {(variable,) for variable in kept if variable.kind == Kind.SIGN}
    return frozenset(Coefficient(key.row, term) for term in terms)
