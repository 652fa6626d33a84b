"""The first samples of a record, from which a prediction starts."""

from collections.abc import Sequence

import numpy as np

from pwcore.common.records.record import Record
from pwcore.common.types import Array
from pwcore.model.signals.sensors import Repair, Sensors

OPENINGS = 10, 100  # samples: the fewest, and the most
_ODD = 7  # standard deviations, of the noise or of the other samples about their parabola
_LEAST_KEPT = 6


def mended_opening(opening: Record, noise: Array, sensors: Sensors) -> Record:
    """It is too short for the search for faults, so this relies on what the fit found."""
    y, direct = opening.y.copy(), sensors.direct_part(opening.u, opening.y.shape[1])
    for number, column in enumerate(y.T):
        if (absurd := sensors.absurd(number, column)).mean() < 1:
            column[absurd] = np.nan
        if number in sensors.slow:
            column[1:][np.diff(column) == 0] = np.nan
        seen = np.flatnonzero(np.isfinite(column))
        if len(seen) and sensors.periods and (period := sensors.periods[number]):
            column[seen] = sensors.turned(number, np.unwrap(column[seen], period=period))
        while Repair.SPIKES not in sensors.skipped and len(seen) > _LEAST_KEPT:
            state = (column - direct[:, number])[seen]
            if (worst := _outlier(opening.t[seen], state, noise[number])) is None:
                break
            column[seen[worst]] = np.nan
            seen = np.delete(seen, worst)
    return opening._replace(y=y)


def _outlier(t: Array, y: Array, noise: float) -> int | None:
    basis = np.linalg.qr(np.vander((t - t[0]) / (t[-1] - t[0]), 3))[0]
    residuals = y - basis @ (basis.T @ y)
    falls = residuals**2 / (1 - (basis**2).sum(axis=1) + 1e-12)  # of the squares, without each
    rest = (residuals @ residuals - falls.max()) / (len(y) - 4)
    return int(falls.argmax()) if falls.max() > _ODD**2 * max(rest, noise**2) else None


def guess_start(opening: Record, positions: Sequence[int], tick: float, briefly: bool) -> Array:
    """The measured states, then the velocities of the positions, from parabolas.

    `briefly` is for an opening that is too long for one.
    """
    values, slopes = [], []
    for series in opening.y.T:
        seen = np.isfinite(series)
        seen &= seen.cumsum() <= (OPENINGS[0] if briefly else len(seen))
        steps = (opening.t[seen] - opening.t[0]) / tick
        degree = min(seen.sum() - 1, 2)
        curve = np.polynomial.Polynomial.fit(steps, series[seen], degree, domain=[-1, 1])
        values.append(series[0] if seen[0] else curve(0))
        slopes.append(curve.deriv()(0) / tick)
    return np.array([*values, *(slopes[position] for position in positions)])
