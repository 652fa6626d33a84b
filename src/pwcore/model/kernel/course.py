"""The steps that rollouts take through the samples.

A *leg* runs from one sample to a later one. Where samples are dense it passes many, so that the
cost of a rollout follows the dynamics and not the sampling rate. A long leg takes several steps.
"""

from typing import NamedTuple, Self

import numpy as np

from pwcore.common.types import Array

LONGEST_LEG = 1024  # samples

# From an input's first three moments on [0, 1] to the quadratic that has the same ones.
_FROM_MOMENTS = np.array([[9, -36, 30], [-36, 192, -180], [30, -180, 180]])


class Course(NamedTuple):
    """The time grid of some rollouts, with their inputs."""

    t: Array  # (samples,)
    legs: Array  # (legs, 2): first and last sample
    drive: Array  # (legs, inputs, 3): each input as a quadratic in the time since the leg began
    spans: Array  # (segments, 2): first and stop leg
    max_step: float
    u: Array  # (samples, inputs), for a sensor that reads them
    runs: Array  # (segments,): the trajectory of each, for parameters that differ between those

    @classmethod
    def of(
        cls,
        t: Array,
        u: Array,
        bounds: Array,
        max_step: float,
        skip: bool = True,
        held: Array | bool = False,
        corners: Array | None = None,
        runs: Array | None = None,
    ) -> Self:
        """Through the segments `bounds` (segments, 2) of times and inputs (samples, inputs).

        An input is linear between samples, unless it is `held` (inputs,). That is exact without
        `skip`, when each sample ends a leg. So do the samples in `corners`, in any case.
        """
        first, intervals = bounds[:, 0], bounds[:, 1] - bounds[:, 0] - 1
        strides = np.ones_like(first)
        if skip:
            gaps = np.diff(t)[ranges(first, intervals)]
            widest = np.maximum.reduceat(gaps, np.cumsum(intervals) - intervals)
            strides = np.clip(max_step / widest + 1e-6, 1, LONGEST_LEG).astype(int)
        counts = np.maximum(-(-intervals // strides), 1)
        owner = np.repeat(np.arange(len(counts)), counts)
        index = ranges(0 * counts, counts)
        share = np.c_[index, index + 1] * intervals[owner, None] // counts[owner, None]
        legs, stops = first[owner, None] + share, np.cumsum(counts)
        if corners is not None and len(corners):
            legs, stops, counts = _split(legs, stops, corners)
        t = np.require(t, float, ["C", "W"])
        drive, u = _drive(t, u, legs, held), np.require(u, float, ["C", "W"])
        runs = np.zeros_like(stops) if runs is None else runs
        return cls(t, legs, drive, np.c_[stops - counts, stops], float(max_step), u, runs)

    def part(self, which: Array | slice) -> Self:
        spans, runs = (np.ascontiguousarray(each[which]) for each in (self.spans, self.runs))
        return self._replace(spans=spans, runs=runs)

    def standing(self) -> Self:
        """With one segment, which ends where it begins."""
        return self._replace(legs=np.zeros((1, 2), dtype=int), spans=np.array([[0, 1]]))

    @property
    def sizes(self) -> Array:
        """Samples (segments,)."""
        return self.legs[self.spans[:, 1] - 1, 1] - self.legs[self.spans[:, 0], 0] + 1

    @property
    def longest_step(self) -> float:
        return min(self.max_step, float(np.diff(self.t[self.legs]).max()))


def ranges(firsts: Array, sizes: Array) -> Array:
    """``arange(first, first + size)`` for each pair, joined."""
    return np.arange(sizes.sum()) + np.repeat(firsts - np.cumsum(sizes) + sizes, sizes)


def _split(legs: Array, stops: Array, corners: Array) -> tuple[Array, Array, Array]:
    """The legs, cut at the corners within them, and each segment's new stop leg and count."""
    first = np.searchsorted(corners, legs[:, 0], side="right")
    inside = np.maximum(np.searchsorted(corners, legs[:, 1]) - first, 0)
    pieces = np.repeat(legs, inside + 1, axis=0)
    ends = np.cumsum(inside + 1)
    places = ranges(ends - inside - 1, inside)
    pieces[places, 1] = pieces[places + 1, 0] = corners[ranges(first, inside)]
    return pieces, ends[stops - 1], np.diff(ends[stops - 1], prepend=0)


def _drive(t: Array, u: Array, legs: Array, held: Array | bool) -> Array:
    drive, (first, last) = np.zeros((len(legs), u.shape[1], 3)), legs.T
    sizes, durations = last - first, (t[last] - t[first])[:, None]
    if not u.shape[1] or not sizes.all():
        return drive
    if sizes.max() == 1:
        drive[..., 0], drive[..., 1] = u[first], np.where(held, 0, u[last] - u[first]) / durations
        return drive
    left = ranges(first, sizes)
    origin = np.repeat(t[first], sizes)
    duration = np.repeat(durations, sizes)
    a, b = (((t[end] - origin) / duration)[:, None] for end in (left, left + 1))
    ua, ub = u[left], np.where(held, u[left], u[left + 1])
    for power in range(3):  # Simpson's rule is exact here
        parts = a**power * ua + 2 * ((a + b) / 2) ** power * (ua + ub) + b**power * ub
        drive[..., power] = np.add.reduceat((b - a) / 6 * parts, np.cumsum(sizes) - sizes)
    return drive @ _FROM_MOMENTS / durations[..., None] ** np.arange(3)
