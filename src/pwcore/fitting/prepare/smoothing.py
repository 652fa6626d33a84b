"""Noise levels, smooth states and slopes, from uneven samples of many trajectories at once."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from pwcore.common.types import Array
from pwcore.fitting.prepare.glitches import resolution
from pwcore.fitting.prepare.records import Records

_ORDER = 3  # of the derivative that is penalised
_PENALTIES = 10.0 ** np.arange(-1, 11)
_TRIAL_SAMPLES = 30_000  # that choose the penalty
_NOISE_SAMPLES = 100_000  # that give the noise to half a per cent
_QUANTILE, _ITS_DEVIATE = 0.8, 1.2816  # of absolute values; low enough to pass over kinks
# When the stride doubles, a random walk's differences grow by 1.41, and a kinked motion's by 2.8.
_FLAT, _MOTION = 1.1, 1.5
_BANDS, _IN_A_BAND = 12, 60  # of the level, at most; and the fewest differences in each
_UNEVEN = 1.2  # a ratio of two bands' deviations that matters
_BAND_ERROR = 7  # five standard errors of that ratio's logarithm, times the root of a band's count
_BRIEF = 2  # times the RMS speed, above which a motion comes in bursts; a sinusoid has 1.1
_LOUDEST = 0.1  # smoothed noise of more than this share of the spread cannot be told from motion


def _differences(
    t: Array, owner: Array, order: int, firsts: Array | slice, stride: int = 1
) -> Array:
    """Divided differences (order + 1, n) of unit length from some samples on; 0 across borders."""
    count = max(len(t) - order * stride, 0)
    times = [t[k * stride :][:count][firsts] for k in range(order + 1)]
    spans = np.abs(times[-1] - times[0]) + 1e-300
    weights = np.ones((order + 1, len(spans)))
    for a in range(order + 1):
        for b in range(a):
            gaps = (np.abs(times[a] - times[b]) / spans).clip(1e-9, 1)
            weights[a] /= gaps
            weights[b] /= -gaps
    inside = owner[:count][firsts] == owner[order * stride :][firsts]
    return weights * (inside / np.sqrt(np.einsum("ij,ij->j", weights, weights)))


class Noise(NamedTuple):
    """A sensor's noise, as a share of its column's spread."""

    level: float
    memory: int  # samples over which it stays correlated
    step: float = 0.0  # to which the values are rounded, if that is much of the noise


def noise_of(t: Array, owner: Array, y: Array) -> Noise:
    """The noise in one series (samples,) of unit spread, from fourth differences.

    Kinks are too few to count. Noise that a filter or rounding has smoothed shows in full only in
    differences over several samples, so their stride grows until they level off.
    """
    if not (seen := np.isfinite(y)).all():
        t, owner, y = t[seen], owner[seen], y[seen]
    if not (inside := owner[1:] == owner[:-1]).any():
        return Noise(0.0, 1)
    rounding = resolution(y, steps := np.diff(y)[inside]) / 12**0.5

    @cache
    def level(power: int) -> float:
        return _roughness(t, owner, y, 2**power)

    def growth(power: int) -> float:
        return level(power + 1) / level(power) if level(power) > rounding / 2 else np.inf

    def found(power: int) -> Noise:
        total = max(float(np.nan_to_num(level(power))), rounding)
        if rounding <= total / 2:
            return Noise(total, 2**power)
        # The error of rounding lasts as long as a count does.
        return Noise(total, max(2**power, int(1 / np.mean(steps != 0))), rounding * 12**0.5)

    power = 0
    while not growth(power) < _MOTION:
        if not level(power := power + 1) < _LOUDEST:
            return found(0)
    while growth(power) > _FLAT and growth(power + 1) < _MOTION and level(power + 1) < _LOUDEST:
        power += 1
    return found(power)


def _roughness(t: Array, owner: Array, y: Array, stride: int) -> float:
    """NaN if too few differences are that long."""
    firsts = np.flatnonzero(owner[: -4 * stride] == owner[4 * stride :])
    if len(firsts) <= 16 * (stride - 1):
        return np.nan
    firsts = firsts[:: -(-len(firsts) // _NOISE_SAMPLES)]
    return _deviation(_fourth_differences(t, owner, y, firsts, stride))


def _fourth_differences(t: Array, owner: Array, y: Array, firsts: Array, stride: int) -> Array:
    weights = _differences(t, owner, 4, firsts, stride)
    return np.sum([row * y[firsts + k * stride] for k, row in enumerate(weights)], axis=0)


def _deviation(differences: Array) -> float:
    return float(np.quantile(np.abs(differences), _QUANTILE) / _ITS_DEVIATE)


def loudness_of(t: Array, owner: Array, y: Array, smoothed: Array) -> Array:
    """The noise's variance at each sample (samples,), relative to that which `noise_of` gives.

    It is 1 throughout, unless the noise clearly depends on the level, as when it is a share of it.
    """
    firsts = np.flatnonzero(
        (owner[:-4] == owner[4:]) & np.isfinite(np.convolve(y, [1] * 5, "valid"))
    )
    firsts = firsts[:: 1 + len(firsts) // _NOISE_SAMPLES]
    if (bands := min(len(firsts) // _IN_A_BAND, _BANDS)) < 3:
        return np.ones(len(y))
    rough = _fourth_differences(t, owner, y, firsts, 1)
    levels = smoothed[firsts + 2]
    members = np.array_split(np.argsort(levels, kind="stable"), bands)
    deviations = np.array([_deviation(rough[each]) for each in members])
    by_chance = np.exp(_BAND_ERROR / len(members[0]) ** 0.5)
    if not deviations.max() > _UNEVEN * by_chance * deviations.min() > 0:
        return np.ones(len(y))
    middles = [levels[each].mean() for each in members]
    return (np.interp(smoothed, middles, deviations) / _deviation(rough)) ** 2


def smooth(t: Array, owner: Array, y: Array, noise: Array) -> Array:
    """Whittaker's smoother for series (samples, k), each with its penalty chosen by Mallows's Cp.

    Missing samples are filled in.
    """
    weights = _differences(t, owner, _ORDER, slice(None))
    bands = np.zeros((_ORDER + 1, len(t)))
    for a in range(_ORDER + 1):
        for band in range(_ORDER + 1 - a):
            bands[band, a : a + weights.shape[1]] += weights[a] * weights[a + band]
    bands = np.asfortranarray(bands)
    return np.stack([_smooth(bands, *pair) for pair in zip(y.T, noise, strict=True)], axis=1)


def _smooth(bands: Array, y: Array, noise: float) -> Array:
    seen = np.isfinite(y)
    weight = np.where(seen, 1.0, 1e-4)
    filled = y if seen.all() else np.interp(np.arange(len(y)), np.flatnonzero(seen), y[seen])

    def solve(penalty: float, series: Array) -> Array:
        banded = penalty * bands[:, : len(series)]
        banded[0] += weight[: len(series)]
        target = (series.T * weight[: len(series)]).T
        return solveh_banded(banded, target, overwrite_ab=True, lower=True, check_finite=False)

    # The trace of the smoother is estimated from its effect on random signs.
    count = min(len(y), _TRIAL_SAMPLES)
    probe = np.random.default_rng(0).choice([-1.0, 1.0], count)
    judged = seen[:count] & (np.arange(count) < (count if count == len(y) else 0.9 * count))
    risks = []
    for penalty in _PENALTIES:
        fitted, echo = solve(penalty, np.array([filled[:count], probe]).T).T
        risks.append(((fitted - filled[:count]) ** 2 + 2 * noise**2 * echo * probe) @ judged)
    return solve(_PENALTIES[np.argmin(risks)], filled)


def timescale(records: Records, x: Array) -> float:
    """In which the fastest of some states (samples, d) moves by its own spread."""
    rates = np.nan_to_num(np.abs(slopes(records.t, records.owner, x)))  # a lone sample has none
    speeds = np.sqrt(np.mean(rates**2, axis=0))
    if records.u.size:
        # A step may be brief among long rests and ramps: take the speed of most of the travel.
        brisk = speeds**2 / (rates.mean(axis=0) + 1e-300)
        speeds = np.maximum(speeds, brisk / _BRIEF)
    return float(1 / max(speeds.max(), 1 / len(x)))


def slopes(t: Array, owner: Array, x: Array) -> Array:
    """Derivatives of smooth series (samples, k), one-sided at the ends of each trajectory."""
    inside = owner[1:] == owner[:-1]
    steps = np.where(inside, np.diff(t), np.inf)[:, None]
    weighted = np.pad(np.diff(x, axis=0) / steps**2, ((1, 1), (0, 0)))
    weights = np.pad(1 / steps, ((1, 1), (0, 0)))
    return (weighted[1:] + weighted[:-1]) / (weights[1:] + weights[:-1])
