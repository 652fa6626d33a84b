"""How long the segments should be.

If the model is exact, the longer the better: each free start wastes information. If it is not, long
segments fit mostly its drift, and short ones may miss an instability. Then forecasts decide.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwcore.likelihood.refine import refine, settle_starts
from pwcore.likelihood.segments import MISFIT_SHARE, Fit, Segments
from pwcore.likelihood.selection import select
from pwcore.records import samples_of

SHORTEST, LONGEST = 16, 4096  # samples in a segment
_GROWTH = 3
_USEFUL = 0.25  # a forecast's mean squared error, relative to the variance
_FORECASTS, _HORIZON = 16, 60  # how many, and for how many timescales


def lengthen(fit: Fit, duration: float, report: Callable[[str], None], rounds: int) -> Fit:
    """The best fit on segments of the given duration, which the fit has, or longer.

    An inexact model has its terms chosen anew at each length, for a number of rounds.
    """
    records, short = fit.segments.problem.records, fit.segments
    best, pieces, setbacks = fit, len(records.cut(duration, SHORTEST, LONGEST)), 0
    while setbacks < 2:
        duration *= _GROWTH
        bounds = records.cut(duration, SHORTEST, LONGEST)
        if len(bounds) == pieces:
            if duration > _GROWTH * max(SHORTEST, np.diff(records.t[bounds - [0, 1]]).max()):
                break
            continue
        report(f"trying segments of {np.diff(bounds).max()} samples")
        segments = replace(best.segments, bounds=bounds).worth_using(best)
        pieces, longer = len(bounds), refine(on_segments(best, segments))
        if longer.imperfection:
            longer = select(longer, rounds)
        exact = not longer.imperfection and longer.weights.mean() > 0.98 * best.weights.mean()
        if exact or _forecasts_better(longer, best, short):
            best, setbacks = longer, 0
        elif forecasts_usefully(best, short):  # until then, every length deserves a try
            setbacks += 1
    return best


def forecasts_usefully(fit: Fit, short: Segments) -> bool:
    return _forecast_error(fit, short) < _USEFUL


def _forecasts_better(longer: Fit, shorter: Fit, short: Segments) -> bool:
    """By a margin, at the price of its parameters, and usefully: in chaos, the mean would win."""
    error, rival = _forecast_error(longer, short), _forecast_error(shorter, short)
    extra = longer.complexity - shorter.complexity
    return bool(error < min(rival * np.exp(-MISFIT_SHARE * (extra + 1)), _USEFUL))


def _forecast_error(fit: Fit, short: Segments) -> float:
    """The mean squared error of free runs through the data, relative to the states' variance.

    Each run starts from a state that is fitted to one short segment alone, as a prediction would.
    """
    problem, records = short.problem, short.problem.records
    ends = records.bounds[np.searchsorted(records.bounds[:, 1], short.bounds[:, 1]), 1]
    stops = np.minimum(ends, short.bounds[:, 0] + int(_HORIZON * problem.timescale) + SHORTEST)
    lengths = stops - short.bounds[:, 0]
    roomy = np.flatnonzero(lengths >= lengths.max() / 2)
    chosen = np.unique(roomy[np.linspace(0, len(roomy) - 1, _FORECASTS).astype(int)])
    openings = replace(short[chosen], max_step=fit.segments.max_step)
    starts = settle_starts(Fit.of(openings, fit.field, openings.guess)).starts
    runs = replace(openings, bounds=np.c_[short.bounds[chosen, 0], stops[chosen]])
    return float(runs.squares(fit.field, starts).mean(axis=1).sum() / runs.sizes.sum())


def on_segments(fit: Fit, segments: Segments) -> Fit:
    """The same field on other segments, which start where the old rollouts passed."""
    path = fit.segments.problem.guess.copy()
    rolled = fit.segments.roll(fit.field, fit.starts)[..., 0]
    sound = np.repeat(fit.weights == 1, fit.segments.sizes)
    path[samples_of(fit.segments.bounds)[sound]] = rolled[sound]
    return settle_starts(Fit.of(segments, fit.field, path[segments.bounds[:, 0]]), 2)
