"""How long the segments should be.

If the model is exact, the longer the better: each free start wastes information. If it is not, long
segments fit mostly its drift, and short ones may miss an instability. Then forecasts decide.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.choose.forecasts import USEFUL, Forecasts
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import Linearised, on_segments, refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments

_SHORTEST, _LONGEST = 16, 4096  # samples in a segment
# In timescales: short enough for a rough field to follow, and for RK4 to follow that field.
_FIRST_SEGMENT, _FIRST_STEP = 1.5, 0.25
_GROWTH = 3  # of the segments at each try
_SETBACKS = 2  # lengths in a row that may fail to help
_INEXACT_SAMPLES = 60_000  # more would not average out a model's own error
_MOST_GROWTH = 1e3  # of an error in a start. Beyond it, rounding swamps what a segment tells
_SAME_WEIGHT = 0.98  # below this, longer segments have made outliers of some


def cut(problem: Problem, duration: float) -> Array:
    return problem.records.cut(duration, _SHORTEST, _LONGEST)


def first_bounds(problem: Problem, growths: int = 0) -> Array:
    return cut(problem, _FIRST_SEGMENT * _GROWTH**growths * problem.span)


def first_step(problem: Problem) -> float:
    return _FIRST_STEP * max(problem.timescale, 1)


def first_segments(problem: Problem, growths: int = 0) -> Segments:
    return Segments.of(problem, first_bounds(problem, growths), first_step(problem))


def worth_using(segments: Segments, fit: Fit) -> Segments:
    return segments.thinned(_INEXACT_SAMPLES) if fit.imperfection else segments


def _longer_cuts(fit: Fit) -> Iterator[Array]:
    """Bounds (segments, 2) of ever longer segments than the fit's, until they can grow no more."""
    problem = fit.segments.problem
    duration = _FIRST_SEGMENT * problem.span
    while np.diff(bounds := cut(problem, duration)).max() < fit.segments.sizes.max():
        duration *= _GROWTH
    while True:
        duration *= _GROWTH
        pieces, bounds = len(bounds), cut(problem, duration)
        longest = problem.records.durations(bounds).max()
        if len(bounds) != pieces:
            yield bounds
        elif duration > _GROWTH * max(_SHORTEST, longest):
            return


def is_too_long(fit: Fit) -> bool:
    """Whether a usual segment amplifies an error in its start beyond what can be computed with."""
    return bool(np.median(squared_growths(fit)) > _MOST_GROWTH**2)


def squared_growths(fit: Fit) -> Array:
    """(segments,): the mean square of what a unit error in each start becomes."""
    own = Linearised.of(fit, None).blocks[:, :, 1:]
    plain = fit.weights * (fit.segments.counts @ fit.noise**-2)
    return np.trace(own, axis1=1, axis2=2) / plain


def in_long_runs(fit: Fit) -> Fit:
    """On segments that are too long for their starts to absorb a misreading."""
    long = worth_using(first_segments(fit.segments.problem, growths=2), fit)
    if not long.are_longer_than(fit.segments):
        return fit
    longer = on_segments(fit, long)
    return fit if not fit.imperfection and is_too_long(longer) else refine(longer)


def lengthen(fit: Fit, forecasts: Forecasts, report: Callable[[str], None]) -> Fit:
    """The best fit on segments as long as its own, or longer."""
    problem, best, latest, setbacks = fit.segments.problem, fit, fit, 0
    for bounds in _longer_cuts(fit):
        report(f"trying segments of {np.diff(bounds).max()} samples")
        segments = worth_using(Segments.of(problem, bounds, best.segments.max_step), best)
        longer = on_segments(latest, segments)
        if not best.imperfection and is_too_long(longer):
            break
        longer = refine(longer)
        if not longer.imperfection and longer.weights.mean() > _SAME_WEIGHT * best.weights.mean():
            best, latest, setbacks = longer, longer, 0
            continue
        # Usefully better: in chaos, a model that settles on the mean would win.
        if forecasts.prefers(longer, best) and forecasts.error(longer) < USEFUL:
            best, setbacks = longer, 0
        elif forecasts.error(best) < USEFUL:  # until then, every length deserves a try
            setbacks += 1
        if setbacks == _SETBACKS:
            break
        latest = min(best, longer, key=forecasts.error)
    return best
