"""The errors of the delays, drifts and direct shares that a fit found, and words for them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.check.uncertainty import reading_error
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.present.remarks import Note
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.readings import (
    Freedom,
    delayed,
    direct_unit,
    drifting,
    hides_a_delay,
    reading_directly,
)
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Sensors
from pwcore.model.signals.timing import Timing
from pwcore.model.text.estimates import Estimate


class Readings(NamedTuple):
    """What was estimated of the sensors beside the field, with its errors."""

    warnings: list[str]
    direct_errors: Array  # (measured, inputs)
    covariance: Array  # that their errors add to the field's

    @classmethod
    def of(cls, fit: Fit, names: Names, freedom: Freedom) -> Self:
        direct_errors, covariance = _direct_errors(fit)
        warnings = [*_direct_notes(fit.segments.problem.direct, direct_errors, names)]
        for text, added in _delays_and_drifts(fit, names, freedom):
            warnings.append(text)
            covariance = covariance + added
        return cls(warnings, direct_errors, covariance)


def sensors_of(problem: Problem, rows: list[int]) -> Sensors:
    """In the user's units. `rows` are the samples at which the record breaks off."""
    time, spread = problem.units.time, problem.units.states.spread[: problem.measured]
    timings = [Timing(shape, delay * float(time.spread)) for shape, delay in problem.timings]
    drifts = (problem.drifts * spread / time.spread).tolist() if problem.drifts.any() else []
    since = float(time.outward(problem.records.t.min()))
    states = problem.units.states.outward(problem.guess[rows])
    places = np.c_[time.outward(problem.records.t[rows]), states[:, 0]].tolist()
    return replace(
        problem.sensors,
        breaks=problem.sensors.breaks or places,
        timings=timings,
        drifts=drifts,
        since=since,
    )


def _delays_and_drifts(
    fit: Fit, names: Names, freedom: Freedom
) -> Iterator[tuple[str, np.ndarray]]:
    """A warning for each delay and drift that was found, and the covariance that it adds."""
    problem = fit.segments.problem
    tick = float(problem.units.time.spread)
    error_of = partial(reading_error, fit)
    for number, (_, delay) in enumerate(problem.timings):
        if delay and freedom.delays:
            error, added = error_of(delayed(problem, number), delay, 0.25)
            text = (
                f"Input '{names.inputs[number]}' acts with a delay of "
                f"{Estimate(delay * tick, error * tick)}, or {delay:.3g} samples, which the model "
                "includes. To set it yourself, give input_delay."
            )
            yield text, added
        elif freedom.delays and hides_a_delay(problem, number):
            text = (
                f"The data cannot show whether '{names.inputs[number]}' acts with a delay, as "
                "under one steady frequency. None was assumed. One would change the coefficients."
            )
            yield Note(text), 0 * np.eye(len(fit.field.free))
    for number in np.flatnonzero(problem.drifts).tolist():
        drift = problem.drifts[number]
        error, added = error_of(drifting(problem, number), drift, abs(drift) / 10)
        scale = np.ptp(problem.records.t) * problem.units.states.spread[number]
        text = (
            f"The sensor of '{names.states[number]}' drifts by "
            f"{Estimate(drift * scale, error * scale)} over the fitted data. The model is of the "
            "state without that drift. To leave it in, skip the repair 'drift'."
        )
        yield text, added


def _direct_errors(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Those of the shares (measured, inputs), and the covariance that they add to the field's."""
    problem = fit.segments.problem
    errors = 0 * problem.direct
    covariance = 0 * np.eye(len(fit.field.free))
    for place in map(tuple, np.argwhere(problem.direct)):
        read = reading_directly(problem, *place)
        step = direct_unit(problem, *place) / 3
        errors[place], added = reading_error(fit, read, problem.direct[place], step)
        covariance += added
    return errors, covariance


def _direct_notes(shares: np.ndarray, errors: np.ndarray, names: Names) -> Iterator[str]:
    for column, number in np.argwhere(shares):
        yield Note(
            f"The sensor of '{names.states[column]}' also reads "
            f"{Estimate(shares[column, number], errors[column, number])} times "
            f"'{names.inputs[number]}' directly. The equations are of the rest; runs include it."
        )
