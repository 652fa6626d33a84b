"""Which parameters go together.

A term is admitted only with all its divisors, and a cosine with its sine. Such a family is the same
wherever the states and the clock have their zero. A velocity's zero is no matter of choice, so a
term such as ``v^2 sign(v)`` needs only the plain jump ``sign(v)``.
"""

from collections.abc import Collection
from functools import cache

from pwcore.fitting.field.terms import (
    Coefficient,
    Kind,
    Parameter,
    Variable,
    Weight,
    divisors,
    times,
)

_TWIN = {Kind.COS: Kind.SIN, Kind.SIN: Kind.COS}


def family(key: Parameter, dim: int, velocities: Collection[int]) -> frozenset[Parameter]:
    """A parameter, with all that must be free if it is."""
    if isinstance(key, Coefficient):
        return _of_coefficient(key, tuple(velocities))
    # A plane in velocities alone may pass through zero, which means something.
    needs_offset = not key.owner.is_wave and key.axis not in velocities
    return frozenset({key, Weight(key.owner, dim)} if needs_offset else {key})


@cache
def _of_coefficient(key: Coefficient, velocities: tuple[int, ...]) -> frozenset[Parameter]:
    kept = [v for v in key.term if v.kind == Kind.STATE and v.number in velocities]
    kept += [v for v in key.term if v.kind == Kind.SIGN and kept]
    rest = tuple(v for v in key.term if v not in kept)
    twin = times((), *(Variable(_TWIN.get(kind, kind), number) for kind, number in rest))
    terms = {times(term, *kept) for term in divisors(rest) | divisors(twin)} | {()}
    terms |= {(variable,) for variable in kept if variable.kind == Kind.SIGN}
    return frozenset(Coefficient(key.row, term) for term in terms)
