"""Noise levels, smooth states and slopes, from uneven samples of many trajectories at once."""

from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from pwcore.types import Array

_ORDER = 3  # of the derivative that is penalised
_PENALTIES = 10.0 ** np.arange(-1, 11)
_TRIAL_SAMPLES = 30_000


def _differences(t: Array, owner: Array, order: int) -> Array:
    """Divided differences (samples - order, order + 1) of unit length; zero across trajectories."""
    count = max(len(t) - order, 0)
    spans = np.abs(t[order:] - t[:count]) + 1e-300
    weights = np.ones((count, order + 1))
    for a, b in permutations(range(order + 1), 2):
        gaps = np.abs(t[a : a + count] - t[b : b + count]).clip(None, spans) / spans
        weights[:, a] /= np.sign(a - b) * np.maximum(gaps, 1e-9)
    return weights * ((owner[:count] == owner[order:]) / np.linalg.norm(weights, axis=1))[:, None]


def white_noise(t: Array, owner: Array, y: Array) -> float:
    """The noise in one series (samples,), from fourth differences. Kinks are too few to count."""
    seen = np.isfinite(y)
    weights = _differences(t[seen], owner[seen], 4)
    if not (inside := weights.any(axis=1)).any():
        return 0.0
    rough = (np.lib.stride_tricks.sliding_window_view(y[seen], 5) * weights).sum(axis=1)
    return float(np.quantile(np.abs(rough[inside]), 0.8) / 1.2816)


def smooth(t: Array, owner: Array, y: Array, noise: float) -> Array:
    """Whittaker's smoother for one series (samples,), with its penalty chosen by Mallows's Cp.

    Missing samples are filled in.
    """
    seen = np.isfinite(y)
    weight = np.where(seen, 1.0, 1e-4)
    filled = np.interp(np.arange(len(y)), np.flatnonzero(seen), y[seen])
    weights = _differences(t, owner, _ORDER)
    shape = len(weights), len(t)
    rough = sparse.diags_array(list(weights.T), offsets=list(range(_ORDER + 1)), shape=shape)
    gram = rough.T @ rough
    bands = np.array([np.pad(gram.diagonal(k), (0, k)) for k in range(_ORDER + 1)])

    def solve(penalty: float, series: Array) -> Array:
        banded = penalty * bands[:, : len(series)]
        banded[0] += weight[: len(series)]
        return solveh_banded(banded, (series.T * weight[: len(series)]).T, lower=True)

    # The trace of the smoother is estimated from its effect on random signs.
    count = min(len(t), _TRIAL_SAMPLES)
    probe = np.random.default_rng(0).choice([-1.0, 1.0], count)
    judged = seen[:count] & (np.arange(count) < (count if count == len(t) else 0.9 * count))
    risks = []
    for penalty in _PENALTIES:
        fitted, echo = solve(penalty, np.c_[filled[:count], probe]).T
        risks.append(((fitted - filled[:count]) ** 2 + 2 * noise**2 * echo * probe)[judged].sum())
    return solve(_PENALTIES[np.argmin(risks)], filled)


def slopes(t: Array, owner: Array, x: Array) -> Array:
    """Derivatives of smooth series (samples, k), one-sided at the ends of each trajectory."""
    inside = owner[1:] == owner[:-1]
    steps = np.where(inside, np.diff(t), np.inf)[:, None]
    weighted = np.pad(np.diff(x, axis=0) / steps**2, ((1, 1), (0, 0)))
    weights = np.pad(1 / steps, ((1, 1), (0, 0)))
    return (weighted[1:] + weighted[:-1]) / (weights[1:] + weights[:-1])
