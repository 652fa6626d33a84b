"""Other readings of the data: with a sensor that saturates, or one that rectifies."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from pwcore.common.types import Array
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import NOISE_FLOOR, Problem
from pwcore.model.signals.rails import Rails

_BAND = 3  # standard deviations of the noise
_PILED = 4  # times as many samples at a limit as beside it. A sinusoid's crest has 2.4
_LEAST_SHARE, _LEAST_COUNT = 0.005, 8
_NEAR_ZERO = 0.2  # of the spread


def saturating(problem: Problem) -> tuple[Problem, bool] | None:
    """With a limit wherever a column's extremes pile up, and whether that is beyond doubt.

    It is if a noisy column has no noise there. Otherwise the state itself may rest there.
    """
    levels = np.full((2, problem.measured), np.inf)
    margins = np.zeros((2, problem.measured))
    for column, (y, noise) in enumerate(zip(problem.records.y.T, problem.noise, strict=True)):
        for end, way in enumerate((-1, 1)):
            levels[end, column], margins[end, column] = _pile(way * y[np.isfinite(y)], noise)
    if np.isinf(levels).all():
        return None
    plain, ways = Rails.none(problem.measured), np.array([[-1], [1]])
    rails, shown = (
        Rails(*np.r_[ways * own, [plain.fold]]) for own in (levels - margins - 1e-12, levels)
    )
    problem = _with_rails(problem, rails, shown)
    # On a long plateau, noise now and then strays far from the limit.
    records, usual = problem.records, median_filter(np.nan_to_num(problem.records.y), (5, 1))
    amid = rails.saturated(usual) & np.isfinite(records.y) & margins.any(axis=0)
    problem = replace(problem, records=replace(records, y=np.where(amid, usual, records.y)))
    y = np.where(rails.saturated(problem.records.y), np.nan, records.y)
    noise = np.array([smoothing.noise_of(records.t, records.owner, each).level for each in y.T])
    silent = (
        np.isfinite(levels) & (margins == 0) & (noise > 100 * NOISE_FLOOR) & (problem.counts == 0)
    )
    return replace(problem, noise=np.maximum(noise, problem.noise)), bool(silent.any())


def _pile(y: Array, noise: float) -> tuple[float, float]:
    """The level at which the largest values pile up, or infinity; and their scatter about it."""
    least = max(_LEAST_SHARE * len(y), _LEAST_COUNT)
    (values, counts) = np.unique(y, return_counts=True)
    if counts[-1] > max(least, _PILED * counts[-2]):
        return values[-1], 0.0
    band = _BAND * noise
    level = np.median(y[y > values[-1] - 2.5 * band])
    beside, at = np.histogram(y, level + band * np.array([-3, -1, 1]))[0]
    return (level, band) if at > max(least, _PILED * beside) else (np.inf, 0.0)


def rectifying(problem: Problem) -> Iterator[Problem]:
    """With a fold in each column that comes down to zero and never passes it.

    First with its sign changed wherever that makes it smoother, and then as it stands.
    """
    from scipy.signal import find_peaks  # slow to import

    records, own = problem.records, slice(problem.measured)
    zeros = problem.units.states.inward(np.zeros(problem.dim))[own]
    lowest = np.nanmin(records.y, axis=0) - zeros
    folded = (lowest > -2 * _BAND * problem.noise) & (lowest < _NEAR_ZERO)
    if not folded.any():
        return
    rails = Rails.none(problem.measured)._replace(fold=np.where(folded, zeros, -np.inf))
    problem = _with_rails(problem, rails, rails)
    signs = np.ones(records.y.shape)
    for column in np.flatnonzero(folded).tolist():
        size = problem.guess[:, column] - zeros[column]
        reach = max(int(problem.timescale / 2), 3)
        nearest = max(_NEAR_ZERO, 1 / problem.timescale)
        for dip in find_peaks(-size, -nearest, prominence=_BAND * problem.noise[column])[0]:
            first, stop = records.bounds[records.owner[dip]]
            near = np.arange(max(dip - reach, first), min(dip + reach + 1, stop))
            y = np.where(
                np.isnan(records.y[near, column]),
                size[near],
                records.y[near, column] - zeros[column],
            )
            turns = [stop, dip, dip + 1]
            options = np.transpose([np.where(near < turn, y, -y) for turn in turns])
            basis = np.linalg.qr(np.vander((near - dip) / reach, 4))[0]
            roughness = ((options - basis @ (basis.T @ options)) ** 2).sum(axis=0)
            signs[turns[roughness.argmin()] : stop, column] *= -1
    if (signs < 0).any():
        yield from (unfolded(problem, zeros + signs), problem)


def unfolded(problem: Problem, x: Array) -> Problem:
    """With each sample put on the side of its fold, or as far beyond its limit, as states x are."""
    records, measured = problem.records, problem.measured
    y = problem.rails.nearest(records.y, np.nan_to_num(x[:, :measured]))
    problem = replace(problem, records=replace(records, y=y))
    guess = problem.smoothed_within(records.owner)
    return replace(problem, guess=guess, timescale=smoothing.timescale(records, guess))


def _with_rails(problem: Problem, rails: Rails, shown: Rails) -> Problem:
    """Samples beyond `rails` count as saturated. The sensors are known by the limits `shown`."""
    limits = np.array(shown.outward(problem.units.states)).tolist()
    return replace(problem, rails=rails, sensors=replace(problem.sensors, rails=limits))
