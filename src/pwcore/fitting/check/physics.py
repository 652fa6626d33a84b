"""Whether the data agree with the coefficients that the user has fixed or excluded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pwcore.fitting.check.uncertainty import covariance_and_entangled
from pwcore.fitting.choose.prices import beats, complexity
from pwcore.fitting.choose.selection import ROUNDS, select
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.terms import TIME, Coefficient, Kind, Weight, in_order
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit


def contradicted(fit: Fit) -> Iterator[tuple[Coefficient, float, float]]:
    """Each that is significantly off, with its value and error when free, in the user's units."""
    if not (known := fit.field.known).held or not (free := _better_if_free(fit)):
        return
    field, covariance = free.field, covariance_and_entangled(free)[0]
    banned = [key for key in field.coefficients if not known.allows(key)]
    plain = [Coefficient(row, tuple(v for v in t if v.kind != Kind.MODE)) for row, t in banned]
    for key in dict.fromkeys([*known.held, *plain]):
        held, found = known.held.get(key, 0.0), []
        ties = replace(known, held={key: held}).ties(field)
        for mode in range(field.modes):
            own = [tie for each, tie in ties.items() if _acts_in(each, mode)]
            shares = np.array([sum(tie.get(k, 0.0) for tie in own) for k in (None, *field.free)])
            gap, slopes = float(shares @ np.append(1, field.vector)), shares[1:]
            found.append((gap, abs(float(slopes @ covariance @ slopes)) ** 0.5))
        gap, error = max(found, key=lambda pair: abs(pair[0]) / (pair[1] + 1e-300))
        if gap**2 > error**2 * free.significance / free.inflation:
            yield key, held - gap * known.unit(key), error * known.unit(key)


def _better_if_free(fit: Fit) -> Fit | None:
    """The fit with nothing held, if that is clearly the better.

    Other terms can make up for a wrong value, as a tanh or a switch at the data's edge does. So
    the terms are chosen again.
    """
    known, problem = fit.field.known, fit.segments.problem
    opened = replace(known.loosened, offered=(*known.offered, *known.given))
    field = _freed(replace(fit.field.untied, known=opened), [*known.held], problem)
    free = select(refine(fit.with_field(field)), ROUNDS)
    if curves := {v for v in field.used if v.is_curve and v.number != TIME}:
        plain = field.keeping(lambda key: isinstance(key, Weight) or not curves & {*key.term})
        other = select(refine(fit.with_field(plain.tidied())), ROUNDS)
        free = other if beats(other, free) else free
    # Letting go of all that was held counts as one parameter.
    released = complexity(free.field.free.keys() & known.held, free.field, problem)
    if not beats(free, fit, margin=1 - released):
        return None
    # A fixed term that is too slight to be chosen still needs an error.
    return refine(free.with_field(_freed(free.field, known.given, problem)))


def _freed(field: PolynomialField, keys: list[Coefficient], problem: Problem) -> PolynomialField:
    keys = [key for key in keys if all(v in field.used or not v.is_step for v in key.term)]
    return field.freeing(in_order({each for key in keys for each in problem.family(key)}))


def _acts_in(key: Coefficient, mode: int) -> bool:
    return all(v.number >> mode & 1 for v in key.term if v.kind == Kind.MODE)
