"""From a problem to a model, with its uncertainty and its warnings."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pwcore.errors import PwcoreError
from pwcore.hyperplanes import Hyperplane
from pwcore.likelihood.equations import term_name
from pwcore.likelihood.model import PolynomialModel
from pwcore.likelihood.refine import Linearised, inverse
from pwcore.likelihood.rollouts import roll_with_events
from pwcore.likelihood.search import Search
from pwcore.likelihood.segments import Fit
from pwcore.model import Names
from pwcore.problem import Problem
from pwcore.types import Array

FEW_CROSSINGS = 10
_ENTANGLED = 25  # a variance this many times what it would be if the others were known
_VAGUE = 0.05  # a relative standard error

MODEL = PolynomialModel


def identify(
    problem: Problem,
    names: Names,
    switches: int | Sequence[Hyperplane] | None,
    frequency: float | None,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> PolynomialModel:
    """None for the switches or the frequency has them estimated; a frequency of 0 is no forcing."""
    units = problem.units
    search = Search(problem, frequency and frequency * float(units.time.spread), rng, report)
    with np.errstate(all="ignore"):
        if isinstance(switches, Sequence):
            fit = search.run([units.plane_inward(plane) for plane in switches], None)
        else:
            fit = search.run(None, switches)
        # A model's own error repeats and does not average out, so the errors widen with the price.
        widening = fit.inflation * fit.price / fit.significance
        information = Linearised.of(fit, fit.field).reduced()[0] / widening
    if isinstance(switches, int) and len(fit.field.planes) < switches:
        raise PwcoreError(f"There are too few samples to place {switches} switches.")
    covariance = inverse(information)
    return PolynomialModel(
        names=names,
        units=units,
        noise=fit.noise * units.states.spread[: problem.measured],
        warnings=[*_few_crossings(fit), *_entangled(fit, names, information, covariance)],
        polynomial=fit.field,
        covariance=covariance,
        # A free run is longer than a segment, so it takes finer steps.
        max_step=min(fit.segments.max_step / 2, problem.timescale / 40),
    )


def _few_crossings(fit: Fit) -> Iterator[str]:
    records, segments = fit.segments.problem.records, fit.segments
    course = records.t, records.u, segments.bounds, fit.starts, segments.max_step
    events = roll_with_events(fit.field, *course)[1]
    # A segment that starts beside a plane that it slides on has not met the plane anew.
    settled = events[1:, 1] > records.t[segments.bounds[events[1:, 0].astype(int), 0] + 1]
    arrivals = (events[1:, 2:] != events[:-1, 2:]) & (events[:-1, 2:] != 0) & settled[:, None]
    for number, count in enumerate(arrivals.sum(axis=0), 1):
        if count < FEW_CROSSINGS:
            yield (
                f"Too few crossings: the data reach switch s{number} only {count} times, so its "
                "position and its jump rest on little evidence."
            )


def _entangled(fit: Fit, names: Names, information: Array, covariance: Array) -> Iterator[str]:
    variances, labels = np.diag(covariance), list(fit.field.planes)
    # Whatever an inexact model lacks is pushed onto entangled terms, however small their errors.
    vague = (variances > (_VAGUE * fit.field.vector) ** 2) | (fit.imperfection > 0.5)
    loose = vague & (variances * np.diag(information) > _ENTANGLED)
    for row, state in enumerate(names.states):
        keys = [
            k
            for k, bad in zip(fit.field.free, loose, strict=True)
            if bad and k[:2] == ("term", row)
        ]
        if terms := [term_name(key[2], names, labels) for key in keys if key[2]]:
            yield (
                f"In the equation for {state}', the coefficients of {', '.join(terms)} cannot be "
                "told apart from the others: the model may predict well, but these values are "
                "poorly determined. Data that explore more of the states would separate them."
            )
