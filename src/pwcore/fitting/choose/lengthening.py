"""How long the segments should be.

If the model is exact, the longer the better: each free start wastes information. If it is not, long
segments fit mostly its drift, and short ones may miss an instability. Then forecasts decide.
"""

from collections.abc import Callable

import numpy as np

from pwcore.fitting.choose.prices import MISFIT_SHARE, USEFUL_FORECAST, size
from pwcore.fitting.choose.selection import select
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import on_segments, refine, settle_starts
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments
from pwcore.types import Array

_SHORTEST, _LONGEST = 16, 4096  # samples in a segment
_GROWTH = 3  # of the segments at each try
_SETBACKS = 2  # lengths in a row that may fail to help
_FORECASTS, _HORIZON = 16, 60  # how many, and for how many timescales
_INEXACT_SAMPLES = 60_000  # more would not average out a model's own error
_SAME_WEIGHT = 0.98  # below this, longer segments have made outliers of some


def cut(problem: Problem, duration: float) -> Array:
    return problem.records.cut(duration, _SHORTEST, _LONGEST)


def worth_using(segments: Segments, fit: Fit) -> Segments:
    return segments.thinned(_INEXACT_SAMPLES) if fit.imperfection else segments


def lengthen(fit: Fit, duration: float, report: Callable[[str], None], rounds: int) -> Fit:
    """The best fit on segments of the given duration, which the fit has, or longer.

    An inexact model has its terms chosen anew at each length, for a number of rounds.
    """
    problem, short = fit.segments.problem, fit.segments
    best, pieces, setbacks = fit, len(cut(problem, duration)), 0
    best_error = None  # of its forecasts, once that is needed
    while setbacks < _SETBACKS:
        duration *= _GROWTH
        if len(bounds := cut(problem, duration)) == pieces:
            longest = np.diff(problem.records.t[bounds - [0, 1]]).max()
            if duration > _GROWTH * max(_SHORTEST, longest):
                break
            continue
        report(f"trying segments of {np.diff(bounds).max()} samples")
        segments = worth_using(Segments.of(problem, bounds, best.segments.max_step), best)
        pieces, longer = len(bounds), refine(on_segments(best, segments))
        if longer.imperfection:
            longer = select(longer, rounds)
        if not longer.imperfection and longer.weights.mean() > _SAME_WEIGHT * best.weights.mean():
            best, best_error, setbacks = longer, None, 0
            continue
        error, best_error = forecast_error(longer, short), best_error or forecast_error(best, short)
        # By a margin, at the price of its parameters, and usefully: in chaos, the mean would win.
        needed = best_error * np.exp(-MISFIT_SHARE * (size(longer) - size(best) + 1))
        if error < min(needed, USEFUL_FORECAST):
            best, best_error, setbacks = longer, error, 0
        elif best_error < USEFUL_FORECAST:  # until then, every length deserves a try
            setbacks += 1
    return best


def forecast_error(fit: Fit, short: Segments) -> float:
    """The mean squared error of free runs through the data, relative to the states' variance.

    Each run starts from a state that is fitted to one short segment alone, as a prediction would.
    """
    problem, records, step = short.problem, short.problem.records, fit.segments.max_step
    ends = records.bounds[np.searchsorted(records.bounds[:, 1], short.bounds[:, 1]), 1]
    stops = np.minimum(ends, short.bounds[:, 0] + int(_HORIZON * problem.timescale) + _SHORTEST)
    lengths = stops - short.bounds[:, 0]
    roomy = np.flatnonzero(lengths >= lengths.max() / 2)
    chosen = np.unique(roomy[np.linspace(0, len(roomy) - 1, _FORECASTS).astype(int)])
    openings = short[chosen].with_step(step)
    starts = settle_starts(Fit.of(openings, fit.field, openings.guess)).starts
    runs = Segments.of(problem, np.c_[short.bounds[chosen, 0], stops[chosen]], step)
    return float(runs.squares(fit.field, starts).mean(axis=1).sum() / runs.sizes.sum())
