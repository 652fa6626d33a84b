"""The best values for the parameters of written equations, from several starts."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pwcore.common.errors import FitFailure
from pwcore.common.types import Array
from pwcore.fitting.choose.comparison import Comparison
from pwcore.fitting.choose.forecasts import Forecasts
from pwcore.fitting.choose.lengthening import (
    cut,
    first_segments,
    lengthen,
    squared_growths,
    worth_using,
)
from pwcore.fitting.choose.prices import lack_of_fit
from pwcore.fitting.refine.least_squares import (
    converged_in_step,
    information_of,
    on_segments,
    refine,
    restart_strays,
)
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments
from pwcore.fitting.search.proposers.parts import as_run
from pwcore.fitting.search.readings import Freedom, retime
from pwcore.fitting.written.setting import Setting
from pwcore.fitting.written.starts import starts, with_surfaces_scanned
from pwcore.model.kernel.rollouts import is_too_stiff
from pwcore.model.kernel.shooting import LOST
from pwcore.model.written import STIFF

MOST_STARTS, _FEW_STARTS = 16, 3
_MOST_GROWTHS = 2
_MOST_TIES = 3  # contenders with different values that are fitted to all the data
_ALIKE = 0.2  # of a parameter's value
_CONFIRMATIONS = 4  # starts that do as well as the best, after which no more are tried
_FINE_STEP = 1 / 32  # timescales
_SLIGHT = 0.02  # of a parameter's price: the integrator then moves none by half its error
_ITERATIONS = 50
_SWAMPING = 1e4  # the growth of an error along a segment
_SAME = 0.02  # of the errors' variance


def best_fit(
    setting: Setting,
    freedom: Freedom,
    rng: np.random.Generator,
    report: Callable[[str], None],
    first: Iterable[Array] = (),
    most: int = MOST_STARTS,
) -> Fit:
    """Each start is fitted on short segments, and each new contender on all the data.

    Segments on which a wrong fit reaches the noise tell too little, so the starts begin again on
    longer ones. The `first` values (slots,) are tried before the user's.
    """
    given = [(values, setting.problem_at(values)) for values in first]
    finalists = list[Fit]()
    lost = list[Fit]()
    numbers = iter(range(1, most + 1))
    for growths in range(_MOST_GROWTHS + 1):
        contenders: list[Fit] = []
        for number, start in zip(numbers, chain(given, starts(setting, rng)), strict=False):
            report(f"fitting from start {number}")
            if _is_lost(fit := setting.begun(*start, growths)):
                lost.append(fit)
                continue
            fit = _released(setting, _on_short_segments(setting, fit))
            contenders = _as_good_as_the_best([*contenders, fit])
            if fit in contenders and not any(_is_the_same(fit, each) for each in contenders[:-1]):
                if len(contenders) <= _MOST_TIES:
                    finalists.append(finished(fit, freedom, report))
                if is_settled(finalists[-1]) or not len(fit.field.free):
                    return finalists[-1]
                if not fit.imperfection and growths < _MOST_GROWTHS:
                    break
            if len(contenders) == _CONFIRMATIONS * (1 if fit.imperfection else 2):
                return _best_of(finalists, setting)
    if not finalists:
        raise FitFailure(_why_lost(lost[0]))
    return _best_of(finalists, setting)


def rough_fit(setting: Setting, freedom: Freedom, rng: np.random.Generator) -> Fit:
    """For equations that may lack something: on short segments, and near the user's values."""
    tried = [setting.begun(*start, 0) for start in islice(starts(setting, rng), _FEW_STARTS)]
    if not (fits := [_on_short_segments(setting, fit) for fit in tried if not _is_lost(fit)]):
        raise FitFailure(_why_lost(tried[0]))
    best = traced(min(fits, key=lambda fit: fit.deviance))
    return _retimed(best, freedom._replace(delays=False))


def _released(setting: Setting, confined: Fit) -> Fit:
    """Beyond the neighbourhood of the starts, only if that is clearly better."""
    same = setting.released(confined)
    free = refine(same, _ITERATIONS)
    return same if same in _as_good_as_the_best([same, free]) else free


def _best_of(finalists: list[Fit], setting: Setting) -> Fit:
    return Comparison(Forecasts(first_segments(setting.problem))).best(finalists[::-1])


def _as_good_as_the_best(fits: list[Fit]) -> list[Fit]:
    best = min(fits, key=lambda fit: fit.deviance)
    margin = _SAME * best.segments.measurements.sum() if best.imperfection else best.significance
    return [fit for fit in fits if fit.deviance <= best.deviance + margin]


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
    fit = refine(converged_in_step(fit, worth=_SLIGHT))
    return traced(_at_its_minimum(_within_precision(fit)))


def _within_precision(fit: Fit) -> Fit:
    """A chaotic start-up can amplify so much that rounding swamps the parameters' information."""
    problem = fit.segments.problem
    while fit.is_exact and squared_growths(fit).max() > _SWAMPING**2:
        longest = problem.records.durations(fit.segments.bounds).max()
        if len(bounds := cut(problem, longest / 3)) <= len(fit.segments):
            break
        fit = refine(on_segments(fit, Segments.of(problem, bounds, fit.segments.max_step)))
    return fit


def _at_its_minimum(fit: Fit) -> Fit:
    """In a sensitive system, the longest segments may have ended in a minimum beside the true."""
    problem = fit.segments.problem
    if len(fit.segments) > len(problem.records.bounds) or not fit.is_exact or is_settled(fit):
        return fit
    longest = problem.records.durations(fit.segments.bounds).max()
    for share in (3, 9):
        shorter = refine(on_segments(fit, Segments.of(problem, cut(problem, longest / share), 1)))
        if is_settled(shorter) and np.all(shorter.noise < fit.noise):
            return shorter
    return fit


def traced(fit: Fit) -> Fit:
    """With its own runs as the guesses of the states, which forecasts start from."""
    return replace(fit, segments=replace(fit.segments, problem=as_run(fit)))


def _retimed(fit: Fit, freedom: Freedom) -> Fit:
    problem = fit.segments.problem
    changes = np.diff(problem.logged, axis=0)[problem.records.inside]
    if not (changes.any() and (freedom.delays or freedom.shapes)):
        return fit
    # A step that passes many samples would blur what is being compared.
    step = min(fit.segments.max_step, max(_FINE_STEP * problem.timescale, 1))
    fine = Fit.of(fit.segments.with_step(step), fit.field, fit.starts)
    retimed = retime(fine := refine(fine, 2), freedom, np.flatnonzero(changes.any(axis=0)).tolist())
    return fit if retimed is fine else retimed


def _on_short_segments(setting: Setting, start: Fit) -> Fit:
    fit = refine(restart_strays(start, share=1), _ITERATIONS)
    lowering = setting.lowering
    slots = [k for k in lowering.placing if lowering.starts[k]]
    if not fit.imperfection:
        information = information_of(fit).diagonal()
        slots = [k for k in slots if information[k] * fit.field.vector[k] ** 2 < 1]
    scanned = with_surfaces_scanned(setting, fit, slots)
    return fit if scanned is fit else refine(scanned, _ITERATIONS)


def _is_lost(fit: Fit) -> bool:
    return bool(np.mean(fit.squares.max(axis=1) >= LOST**2) > 0.5)


def _why_lost(fit: Fit) -> str:
    if is_too_stiff(fit.field, fit.segments.course, fit.starts):
        return f"The equations are too stiff to fit from these starts. {STIFF}"
    return (
        "The equations blow up, or have no value, along the data and from every start. Check "
        "their signs, the units, and the starts of the parameters."
    )
