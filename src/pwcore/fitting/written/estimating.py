"""The best values for the parameters of written equations, from several starts."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pwcore.common.errors import FitFailure
from pwcore.common.types import Array
from pwcore.fitting.choose.comparison import Comparison
from pwcore.fitting.choose.forecasts import Forecasts
from pwcore.fitting.choose.lengthening import first_segments, lengthen, worth_using
from pwcore.fitting.choose.prices import lack_of_fit
from pwcore.fitting.refine.least_squares import (
    Linearised,
    converged_in_step,
    on_segments,
    refine,
    restart_strays,
)
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.proposers.parts import as_run
from pwcore.fitting.search.readings import Freedom, retime
from pwcore.fitting.written.setting import Setting
from pwcore.fitting.written.starts import starts, with_surfaces_scanned
from pwcore.model.kernel.rollouts import is_too_stiff
from pwcore.model.kernel.shooting import LOST
from pwcore.model.written import STIFF

_MOST_STARTS = 16
_MOST_FINALISTS = 4  # of those that short segments cannot tell apart
_ALIKE = 0.2  # of a parameter's value
_CONFIRMATIONS = 4  # starts that do as well as the best, after which no more are tried
_ITERATIONS = 50
_SAME = 0.02  # of the errors' variance


def best_fit(
    setting: Setting,
    freedom: Freedom,
    rng: np.random.Generator,
    report: Callable[[str], None],
    first: Iterable[Array] = (),
    most: int = _MOST_STARTS,
) -> Fit:
    """Each start is fitted on short segments, and each new contender on all the data.

    The `first` values (slots,) are tried before the user's.
    """
    given = ((values, setting.problem_at(values)) for values in first)
    options = islice(chain(given, starts(setting, rng)), most)
    contenders, finalists, lost = list[Fit](), list[Fit](), None
    for number, (values, problem) in enumerate(options, 1):
        report(f"fitting from start {number}")
        if _is_lost(start := setting.begun(values, problem)):
            lost = lost or start
            continue
        fit = _on_short_segments(setting, start)
        margin = _SAME * fit.segments.measurements.sum() if fit.imperfection else fit.significance
        contenders = [each for each in contenders if each.deviance < fit.deviance + margin]
        if any(each.deviance < fit.deviance - margin for each in contenders):
            continue
        twins = sum(_is_the_same(fit, each) for each in contenders)
        contenders.append(fit)
        if not twins and (len(contenders) == 1 or len(finalists) < _MOST_FINALISTS):
            finalists.append(finished(fit, freedom, report))
            if is_settled(finalists[-1]):
                return finalists[-1]
        # Segments that are at the noise may be too short to tell the right values from others.
        if not len(values) or len(contenders) == _CONFIRMATIONS * (1 if fit.imperfection else 2):
            break
    if not finalists:
        raise FitFailure(_why_lost(lost))
    return Comparison(Forecasts(first_segments(setting.problem))).best(finalists[::-1])


def _is_the_same(fit: Fit, other: Fit) -> bool:
    return np.allclose(fit.field.vector, other.field.vector, rtol=_ALIKE, atol=_ALIKE / 10)


def is_settled(fit: Fit) -> bool:
    return fit.is_exact and (fit.is_at_floor or lack_of_fit(fit)[0] == 1)


def finished(fit: Fit, freedom: Freedom, report: Callable[[str], None]) -> Fit:
    """On all the data, in segments as long as it can follow, with the inputs as they act."""
    fit = traced(fit)
    short = first_segments(fit.segments.problem)
    if (everything := worth_using(short, fit)).sizes.sum() > fit.segments.sizes.sum():
        fit = traced(refine(on_segments(fit, everything)))
    fit = converged_in_step(fit, roughly=True)
    # While the timing is wrong, long segments may drift, and then seem no better than short ones.
    fit = _retimed(fit, freedom._replace(delays=False)) if fit.imperfection else fit
    fit = lengthen(fit, Forecasts(first_segments(fit.segments.problem)), report)
    if (retimed := _retimed(fit, freedom)) is not fit:
        retimed = traced(refine(retimed))
        fit = lengthen(retimed, Forecasts(first_segments(retimed.segments.problem)), report)
    return traced(refine(converged_in_step(fit)))


def traced(fit: Fit) -> Fit:
    """With its own runs as the guesses of the states, which forecasts start from."""
    return replace(fit, segments=replace(fit.segments, problem=as_run(fit)))


def _retimed(fit: Fit, freedom: Freedom) -> Fit:
    problem = fit.segments.problem
    changes = np.diff(problem.logged, axis=0)[np.diff(problem.records.owner) == 0]
    return retime(fit, freedom, np.flatnonzero(changes.any(axis=0)).tolist())


def _on_short_segments(setting: Setting, start: Fit) -> Fit:
    fit, lowering = refine(restart_strays(start, share=1), _ITERATIONS), setting.lowering
    slots = [k for k in lowering.placing if lowering.starts[k]]
    if not fit.imperfection:
        information = Linearised.of(fit, fit.field).reduced()[0].diagonal()
        slots = [k for k in slots if information[k] * fit.field.vector[k] ** 2 < 1]
    scanned = with_surfaces_scanned(setting, fit, slots)
    return fit if scanned is fit else refine(scanned, _ITERATIONS)


def _is_lost(fit: Fit) -> bool:
    return bool(np.mean(fit.squares.max(axis=1) >= LOST**2) > 0.5)


def _why_lost(fit: Fit | None) -> str:
    if fit and is_too_stiff(fit.field, fit.segments.course, fit.starts):
        return f"The equations are too stiff to fit from these starts. {STIFF}"
    return (
        "The equations blow up, or have no value, along the data and from every start. Check "
        "their signs, the units, and the starts of the parameters."
    )
