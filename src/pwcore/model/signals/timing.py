"""From an input as it was logged to the input as it acts."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array

_AFTER_A_STEP, _ALONE = 10, 5  # delays, over which it is so many times all the other changes


class Shape(StrEnum):
    """Of an input between its samples."""

    LINEAR = "linear"
    HELD = "held"  # at each sample's value until the next
    STALE = "stale"  # linear between the samples at which it changes: its sensor is slow
    UNKNOWN = "auto"  # until the data have been seen


class Timing(NamedTuple):
    """How an input acts: its shape between samples, and its delay."""

    shape: Shape = Shape.LINEAR
    delay: float = 0.0


def held(timings: Sequence[Timing]) -> Array:
    return np.array([timing.shape == Shape.HELD for timing in timings], dtype=bool)


def lead_in(timings: Sequence[Timing]) -> float:
    """For how long, from the start of a record, what acts on the system was not logged."""
    return max([0.0, *(timing.delay for timing in timings)])


def unguided(t: Array, u: Array, timings: Sequence[Timing]) -> int:
    """How many of a stretch's first samples answer to inputs (samples, inputs) from before it.

    An input that steps at once and then stays, as in a step test, has shown its earlier level.
    """
    counts = [0]
    for column, timing in zip(u.T, timings, strict=False):
        count = int(np.searchsorted(t, t[0] + timing.delay))
        changes = np.abs(np.diff(column[: count * _AFTER_A_STEP]))
        step = changes[:count].max(initial=0)
        counts.append(0 if step > _ALONE * (changes.sum() - step) else count)
    return max(counts)


def acting(t: Array, u: Array, timings: Sequence[Timing], bounds: Array | None = None) -> Array:
    """Inputs (samples, inputs) at the times t. Before a stretch begins, they have its first value.

    `bounds` gives the first and stop sample (stretches, 2), if there are several.
    """
    if all(timing.shape != Shape.STALE and not timing.delay for timing in timings):
        return u
    first, stop = (np.array([[0, len(t)]]) if bounds is None else bounds).T
    sizes, spans = stop - first, t[stop - 1] - t[first]
    # One clock that never runs back serves all the stretches.
    begins = np.repeat(np.cumsum(1.5 * spans) - 1.5 * spans, sizes)
    clock, result = begins + (t - np.repeat(t[first], sizes)), u.copy()
    for column, (shape, delay) in zip(result.T, timings, strict=True):
        fresh = np.append(True, np.diff(column) != 0) | (shape != Shape.STALE)
        fresh[first] = fresh[stop - 1] = True
        at = np.clip(clock - delay, begins, np.repeat(clock[stop - 1], sizes))
        column[:] = np.interp(at, clock[fresh], column[fresh])
    return result
