"""A fit's covariance, and the warnings that follow from what the data leave open."""

from collections.abc import Iterator

from pwcore.fitting.choose.prices import price
from pwcore.fitting.field.rollouts import paths_and_events
from pwcore.fitting.field.terms import Coefficient
from pwcore.fitting.refine.least_squares import Linearised, inverse
from pwcore.fitting.refine.likelihood import Fit
from pwcore.types import Array

FEW_CROSSINGS = 10
_ENTANGLED = 25  # a variance this many times what it would be if the others were known
_VAGUE = 0.05  # a relative standard error
_INEXACT = 0.5  # an imperfection at which most of the error is the model's own


def covariance_and_entangled(fit: Fit) -> tuple[Array, list[Coefficient]]:
    """Of the free parameters; and the coefficients that cannot be told apart from the others."""
    # A model's own error repeats and does not average out, so the errors widen with the price.
    widening = fit.inflation * price(fit) / fit.significance
    information = Linearised.of(fit, fit.field).reduced()[0] / widening
    covariance = inverse(information)
    variances = covariance.diagonal()
    # Whatever an inexact model lacks is pushed onto entangled terms, however small their errors.
    vague = (variances > (_VAGUE * fit.field.vector) ** 2) | (fit.imperfection > _INEXACT)
    loose = vague & (variances * information.diagonal() > _ENTANGLED)
    keys = [key for key, bad in zip(fit.field.free, loose, strict=True) if bad]
    return covariance, [key for key in keys if isinstance(key, Coefficient) and key.term]


def few_crossings(fit: Fit) -> Iterator[str]:
    t, segments = fit.segments.problem.records.t, fit.segments
    events = paths_and_events(fit.field, segments.course, fit.starts, 3 * len(segments) + 1000)[1]
    # A segment that starts beside a plane that it slides on has not met the plane anew.
    settled = events[1:, 1] > t[segments.bounds[events[1:, 0].astype(int), 0] + 1]
    arrivals = (events[1:, 2:] != events[:-1, 2:]) & (events[:-1, 2:] != 0) & settled[:, None]
    for number, count in enumerate(arrivals.sum(axis=0), 1):
        if count < FEW_CROSSINGS:
            yield (
                f"Too few crossings: the data reach switch s{number} only {count} times, so its "
                "position and its jump rest on little evidence."
            )
