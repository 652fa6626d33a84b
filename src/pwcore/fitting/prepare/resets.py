"""Telling a system's own jumps from the borders of runs that were joined."""

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.prepare.glitches import Series

_REACH = 3  # samples on either side, over which a state's direction is judged


def follows_a_rule(series: Series, rows: Array) -> bool:
    """Whether at each jump this state reaches a level, changes by one amount, or carries on."""
    excess, allowed = series.surprise
    steps = np.clip(np.searchsorted(series.rows, rows) - 1, 0, len(excess) - 1)
    begins = np.maximum(
        np.append(0, steps[:-1] + 1), np.searchsorted(series.owner, series.owner[steps])
    )
    stays = [series.y[min(a, b) : b + 1] for a, b in zip(begins, steps, strict=True)]
    speeds = np.abs(series.steps - excess)[steps]
    noise = np.median(allowed[steps])
    slack, before = noise + 1.5 * speeds.max(), series.y[steps]
    # A run that has died away also ends at a level, but it gets there long before.
    moving = np.mean([np.ptp(stay[-len(stay) // 4 - 1 :]) > noise for stay in stays]) > 0.5
    if moving and not series.odd[steps].any() and (len(rows) > 2 or _reverses(series, steps)):
        return True
    for way in (1, -1) if len(rows) > 1 else ():
        first_time = np.mean([(way * (stay - stay[-1])).max() < slack for stay in stays]) > 0.8
        if moving and first_time and np.quantile(np.abs(before - np.median(before)), 0.8) < slack:
            return True
    sizes = np.abs(excess[steps])
    alike = np.quantile(np.abs(sizes - np.median(sizes)), 0.8) < slack < np.median(sizes) / 3
    return bool(len(rows) > 2 and alike and moving)


def _reverses(series: Series, steps: Array) -> bool:
    """As a position does at an impact."""
    travel = np.pad(series.y, _REACH, mode="edge")
    before, at, after = (travel[steps + k * _REACH] for k in range(3))
    return bool(((at - before) * (after - at) < 0).all())
