"""Whether the data agree with the coefficients that the user has fixed or excluded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pwcore.fitting.check.uncertainty import covariance_and_entangled
from pwcore.fitting.choose.prices import beats
from pwcore.fitting.choose.selection import ROUNDS, select
from pwcore.fitting.field.terms import Coefficient, in_order
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit


def contradicted(fit: Fit) -> Iterator[tuple[Coefficient, float, float]]:
    """Each that is significantly off, with its value and error when free, in the user's units.

    Other terms can make up for a wrong value, as a tanh or a switch at the data's edge does. So
    the terms are chosen again once nothing is held.
    """
    if not (known := fit.field.known).held:
        return
    opened = replace(known.loosened, offered=(*known.offered, *known.given))
    problem, present = fit.segments.problem, {*fit.field.used}
    keys = [key for key in known.held if all(v in present or not v.is_step for v in key.term)]
    field = replace(fit.field.untied, known=opened)
    field = field.freeing(in_order({each for key in keys for each in problem.family(key)}))
    free, *plain = (select(refine(fit.with_field(f)), ROUNDS) for f in (field, *field.uncurved()))
    free = next((each for each in plain if beats(each, free)), free)
    covariance = covariance_and_entangled(free)[0]
    for key, held in known.held.items():
        if not (tie := replace(known, held={key: held}).ties(free.field).get(key)):
            continue
        slopes = np.array([tie.get(name, 0.0) for name in free.field.free])
        gap = tie.get(None, 0.0) + float(slopes @ free.field.vector)
        variance, unit = abs(float(slopes @ covariance @ slopes)), known.unit(key)
        if gap**2 > variance * free.significance / free.inflation:
            yield key, held - gap * unit, variance**0.5 * unit
