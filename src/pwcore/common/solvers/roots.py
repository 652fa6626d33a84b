"""The first time in a step at which a guard turns negative, however briefly."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from pwcore.common.types import Array

# Enough to hold a plane's value along the integrators' own interpolants exactly.
_DEGREE = 12
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_MAX_SPLITS = 10

NOT_FINITE = -1  # in place of a guard's index

Guards = Callable[[Array], Array]  # times (n,) to values (n, guards)


def first_failure(
    guards: Guards, start: float, end: float, slack: Array, splits: int = _MAX_SPLITS
) -> tuple[float, int] | None:
    """The earliest time and the index of a guard that goes on to fall below ``-slack`` (guards,).

    Each guard is expanded in a Chebyshev series, whose turning points show the dips between nodes.
    """
    middle, half = (start + end) / 2, (end - start) / 2
    times = np.clip(middle + half * _NODES, start, end)
    values = guards(times)
    series = _TO_SERIES @ values
    swing = np.abs(series[1:]).sum(axis=0)
    error = np.abs(series[-3:]).sum(axis=0)
    doubtful = series[0] - swing - 10 * error < -slack
    finite = np.isfinite(values).all()
    if not (finite or splits):
        return start, NOT_FINITE
    if splits and (not finite or (doubtful & (error > 1e-7 * swing + slack)).any()):
        early = first_failure(guards, start, middle, slack, splits - 1)
        return early or first_failure(guards, middle, end, slack, splits - 1)

    failures = []
    for k in np.flatnonzero(doubtful).tolist():
        slope = chebyshev.chebtrim(chebyshev.chebder(series[:, k]), 1e-14 * swing[k])
        turns = chebyshev.chebroots(slope).real
        extra = middle + half * turns[np.abs(turns) < 1]
        probes = np.concatenate([times, extra])
        heights = np.concatenate([values[:, k], guards(extra)[:, k] if len(extra) else []])
        if not (failed := heights < -slack[k]).any():
            continue
        late = probes[failed].min()
        early = probes[(probes < late) & (heights > 0)].max(initial=-np.inf)
        failures.append((_root(guards, k, early, late) if early >= start else start, k))
    return min(failures, default=None)


def _root(guards: Guards, k: int, early: float, late: float) -> float:
    def height(t: float) -> float:
        return float(guards(np.array([t]))[0, k])

    if height(early) <= 0:  # it was positive by a rounding error alone
        return early
    return float(brentq(height, early, late, xtol=1e-15 * (late - early), rtol=1e-15, disp=False))
