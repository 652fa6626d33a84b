"""Whether the data agree with the coefficients that the user has fixed or excluded."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.check.uncertainty import covariance_of
from pwcore.fitting.choose.prices import beats, complexity
from pwcore.fitting.choose.selection import ROUNDS, select
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.known import Tie
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import Coefficient, Kind, in_every_mode, members


def contradicted(fit: Fit) -> Iterator[tuple[Coefficient, float, float]]:
    """Each that is significantly off, with its value and error when free, in the user's units."""
    if not (known := fit.field.known).held or not (free := _better_if_free(fit)):
        return
    field, covariance = free.field, covariance_of(free)
    banned = [key for key in field.coefficients if not known.allows(key)]
    for key in dict.fromkeys([*known.held, *map(in_every_mode, banned)]):
        held = known.held.get(key, 0.0)
        ties = replace(known, held={key: held}).ties(field)
        found = [_gap(ties, mode, field, covariance) for mode in range(field.modes)]
        gap, error = max(found, key=lambda pair: abs(pair[0]) / (pair[1] + 1e-300))
        if gap**2 > error**2 * free.significance / free.inflation:
            yield key, held - gap * known.unit(key), error * known.unit(key)


def _gap(
    ties: dict[Coefficient, Tie], mode: int, field: PolynomialField, covariance: Array
) -> tuple[float, float]:
    """What the ties would have to add to a free field in one mode, and its standard error."""
    own = [
        tie
        for key, tie in ties.items()
        if all(mode in members(v) for v in key.term if v.kind == Kind.MODE)
    ]
    shares = np.array([sum(tie.get(key, 0.0) for tie in own) for key in (None, *field.free)])
    gap, slopes = float(shares @ np.append(1, field.vector)), shares[1:]
    return gap, abs(float(slopes @ covariance @ slopes)) ** 0.5


def _better_if_free(fit: Fit) -> Fit | None:
    """The fit with nothing held, if that is clearly the better.

    Other terms can make up for a wrong value, as a tanh or a switch at the data's edge does. So
    the terms are chosen again.
    """
    known, problem = fit.field.known, fit.segments.problem
    opened = replace(known.loosened, offered=(*known.offered, *known.given))
    field = _freed(replace(fit.field.untied, known=opened), [*known.held], problem)
    free = select(refine(fit.with_field(field)), ROUNDS)
    for plain in _plainer(field):
        other = select(refine(fit.with_field(plain)), ROUNDS)
        free = other if beats(other, free) else free
    # Letting go of all that was held counts as one parameter.
    released = complexity(free.field.free.keys() & known.held, free.field, problem)
    if not beats(free, fit, margin=1 - released):
        return None
    # A fixed term that is too slight to be chosen still needs an error.
    return refine(free.with_field(_freed(free.field, known.given, problem)))


def _plainer(field: PolynomialField) -> Iterator[PolynomialField]:
    """Without its curves; and then without the kinks that were sought."""
    if (plain := field.uncurved(angles_too=True)) is not field:
        yield plain
    if sought := [*filter(plain.is_placed_by_fit, plain.kinks)]:
        yield reduce(PolynomialField.without_switch, sought, plain)


def _freed(field: PolynomialField, keys: list[Coefficient], problem: Problem) -> PolynomialField:
    keys = [key for key in keys if all(v in field.used or not v.is_step for v in key.term)]
    return field.freeing(problem.families(keys))
