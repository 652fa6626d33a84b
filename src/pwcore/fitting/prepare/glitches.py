"""What one column shows of its sensor's faults, before there is any model.

A fault is a step from one sample to the next that the steps around it do not lead one to expect. A
kink is none, because a running median of the slopes follows it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import median_filter

from pwcore.common.types import Array
from pwcore.model.kernel.course import ranges

_SLOPES, _BENDS = 9, 21  # in the running medians
_ODD = 6  # median bends; for Gaussian noise, that is 7 standard deviations of a step
_NEGLIGIBLE = 1e-3  # of the range
_BURST = 5  # the most samples in one spike
_BY_CHANCE = 2  # equal values in a row
_FAR = 5  # a sentinel lies so many ranges of the other values away from them
_FEW_COUNTS = 3  # a change of more is not one that rounding had been hiding
_STILL = 0.2  # of its samples: an input that holds still for as many is a command
_TURNS = 2 * np.pi, 360.0


@dataclass(frozen=True, eq=False)
class Series:
    """The values that a column has. Step k leads from value k to the next."""

    rows: Array  # (values,): the place of each in the column
    t: Array
    y: Array
    owner: Array

    @classmethod
    def of(cls, t: Array, column: Array, owner: Array) -> Self:
        rows = np.flatnonzero(np.isfinite(column))
        return cls(rows, t[rows], column[rows], owner[rows])

    @cached_property
    def inside(self) -> Array:
        """Which steps stay within a trajectory."""
        return self.owner[1:] == self.owner[:-1]

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.y) * self.inside

    @cached_property
    def large_step(self) -> float:
        return float(np.quantile(np.abs(self.steps[self.inside]), 0.9))

    @cached_property
    def count(self) -> float:
        return resolution(self.y, self.steps[self.inside])

    @cached_property
    def runs(self) -> tuple[Array, Array]:
        """The first value and the length of each run of equal values."""
        firsts = np.flatnonzero(np.append(True, (self.steps != 0) | ~self.inside))
        return firsts, np.diff(firsts, append=len(self.y))

    @cached_property
    def surprise(self) -> tuple[Array, Array]:
        """By how much each step differs from those around it, and by how much it might."""
        owner = self.owner[1:][self.inside]
        durations = np.diff(self.t)[self.inside]
        slopes = self.steps[self.inside] / durations
        bends = np.abs(np.diff(slopes, append=slopes[-1])) * (np.diff(owner, append=-1) == 0)
        even = np.ptp(durations) < durations.min() / 2
        usual = durations if even else _running_median(durations, owner, _SLOPES)
        rough = np.maximum(
            _running_median(bends, owner, _BENDS) * usual, np.median(bends * durations)
        )
        floor = max(_FEW_COUNTS * self.count, _NEGLIGIBLE * np.ptp(self.y))
        excess = np.zeros(len(self.steps))
        allowed = np.full(len(self.steps), np.inf)
        excess[self.inside] = (slopes - _running_median(slopes, owner, _SLOPES)) * durations
        allowed[self.inside] = np.maximum(_ODD * rough, floor) * np.fmax(durations / usual, 1) ** 2
        return excess, allowed

    @cached_property
    def odd(self) -> Array:
        return np.abs(self.surprise[0]) > self.surprise[1]

    @cached_property
    def leaps(self) -> Array:
        """The steps that are odd, and too large for a brief change of mode."""
        return self.odd & (np.abs(self.surprise[0]) > self.large_step)


def resolution(y: Array, steps: Array) -> float:
    """The size of one count, if rounding often leaves a value (values,) unchanged; else 0."""
    if not 0.05 <= np.mean(steps == 0) < 1 or len(gaps := np.diff(np.unique(y))) < 2:
        return 0.0
    count = float(np.median(gaps))
    is_a_grid = np.mean(np.abs(gaps / count - 1) < 0.25) > 0.6
    # A few levels may be evenly spaced by chance, but a motion passes through each in turn.
    is_passed = len(gaps) >= 8 or np.mean(np.abs(steps[steps != 0]) < 1.5 * count) > 0.9
    return count if is_a_grid and is_passed else 0.0


def _running_median(values: Array, owner: Array, size: int) -> Array:
    """Within each trajectory, which is mirrored at its ends."""
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    sizes, half = np.diff(firsts, append=len(owner)), size // 2
    sources = ranges(firsts - half, sizes + 2 * half)  # of the values, with margins around each
    begins = firsts + half + 2 * half * np.arange(len(sizes))  # within those
    beyond, last = np.arange(1, half + 1), sizes[:, None] - 1
    within = last - np.abs(last - beyond % np.maximum(2 * last, 1))
    sources[begins[:, None] - beyond] = firsts[:, None] + within
    sources[begins[:, None] + last + beyond] = firsts[:, None] + last - within
    return median_filter(values[sources], size)[ranges(begins, sizes)]


def sentinels(series: Series) -> Array:
    """Values such as -9999: far from all the others, and either few or all alike."""
    ordered = np.sort(series.y)
    found = np.zeros(len(series.y), dtype=bool)
    low, high = np.quantile(ordered, [0.25, 0.75])
    for way, own, near in ((1, ordered, low), (-1, -ordered[::-1], -high)):
        gaps = np.diff(own) > _FAR * (own[:-1] - near)
        gaps &= (np.arange(len(gaps)) >= len(own) / 2) & (own[:-1] > near)
        for place in np.flatnonzero(gaps):
            if own[place + 1] == own[-1] or len(own) - place <= max(0.01 * len(own), 2):
                found |= way * series.y > own[place]
                break
    return found


def fillers(series: Series) -> Array:
    """One value, such as 0, that stands in for single readings all through the record."""
    values, counts = np.unique(series.y, return_counts=True)
    found = series.y == values[counts.argmax()]
    if not _BURST * np.sort(counts)[-2] < counts.max() < len(series.y) / 2:
        return found & False
    sizes, edges = np.abs(series.steps), found[1:] != found[:-1]
    others = sizes[~found[1:] & ~found[:-1]]
    scattered = edges.sum() > found.sum() and np.median(sizes[edges]) > _FAR * np.median(others)
    return found & scattered


def repeats(series: Series) -> Array:
    """The values that a slow sensor only repeated. One in each of its periods is a reading."""
    (firsts, sizes) = series.runs
    found = np.zeros(len(series.y), dtype=bool)
    ended = np.append(series.inside[firsts[1:] - 1], False) & (sizes > 1)
    if ended.sum() < max(0.2 * len(sizes), 5):
        return found
    changes = np.abs(series.steps[(firsts + sizes - 1)[ended]])
    period = np.median(sizes[ended])
    # A value that rounding has kept still then changes by one count, at uneven intervals.
    is_even = period > 2 and np.mean(np.abs(sizes[ended] - period) <= 1) > 0.6
    is_coarse = np.mean(changes > 1.5 * series.count) > 0.25
    if np.median(changes) > _FEW_COUNTS * series.count or (is_even and is_coarse):
        age = ranges(0 * sizes, sizes)
        found = (age > 0) & ((np.repeat(sizes, sizes) < 2 * period) | (age % int(period) > 0))
    return found


def is_command(series: Series) -> bool:
    """Whether an input holds still for long, as only one does that is set, or is read slowly."""
    sizes = series.runs[1]
    return bool(sizes[sizes > _BY_CHANCE].sum() > _STILL * len(series.y))


def isolated_leaps(series: Series) -> Array:
    """The steps (leaps,) that dwarf both of their neighbours, and are a good part of the range."""
    sizes = np.pad(np.abs(series.steps), 1)
    least = np.maximum(5 * np.maximum(sizes[:-2], sizes[2:]), np.ptp(series.y) / 50)
    return np.flatnonzero(sizes[1:-1] > least)


def is_stepped(series: Series) -> bool:
    """Whether it often stands still, and moves mostly by leaps, as a command does that is held."""
    leaps = series.steps[isolated_leaps(series)]
    is_still = np.mean(series.steps[series.inside] == 0) > _STILL
    if len(np.unique(series.y)) > 8:  # then it may be smooth, but rounded
        leaps = leaps[np.abs(leaps) > _FEW_COUNTS * series.count]
    return bool(is_still and leaps @ leaps > series.steps @ series.steps / 2)


def dropouts(series: Series) -> Array:
    """Runs of one value that begin or end with a leap: a reading of zero, or a frozen one."""
    firsts, sizes = (part[series.runs[1] > 1] for part in series.runs)
    leaps, steps, inside = (np.pad(part, 1) for part in (series.leaps, series.steps, series.inside))
    enters, leaves = leaps[firsts], leaps[firsts + sizes]
    # A state that was at rest sets off in several steps; a sensor catches up in one.
    last = steps[firsts + sizes]
    beyond = np.append(steps, 0)[firsts + sizes + 1]
    catches_up = beyond * np.sign(last) < np.abs(last) / 2
    leaves &= enters | catches_up
    # A motion that comes to rest by itself slows down first.
    abrupt = np.abs(steps[firsts]) > max(_FEW_COUNTS * series.count, series.large_step / 20)
    # Noise never repeats itself, and it turns most steps against the last.
    bends = np.diff(series.steps)
    noisy = not series.count and np.mean(bends[1:] * bends[:-1] < 0) > 0.4
    one_sided = leaves & (abrupt | noisy) | enters & (noisy | ~inside[firsts + sizes])
    bad = enters & leaves | one_sided & (sizes > _BY_CHANCE)
    clipped = np.isin(series.y[firsts], [series.y.min(), series.y.max()])
    odd = np.pad(series.odd, 1)
    is_broken = odd[firsts] | odd[firsts + sizes] & catches_up
    bad |= noisy & is_broken & ~clipped & (sizes > 2 * _BURST)
    found = np.zeros(len(series.y), dtype=bool)
    found[ranges((firsts + ~enters)[bad], (sizes - ~enters)[bad])] = True
    return found


def input_dropouts(series: Series) -> Array:
    """Those that the input comes back from. Any other is a step."""
    (firsts, sizes), inside = series.runs, np.pad(series.inside, 1)
    return dropouts(series) & np.repeat(inside[firsts] & inside[firsts + sizes], sizes)


def spikes(series: Series, least: float = 0) -> Array:
    """Values that leave the path with a step of over `least`, and soon come back to it."""
    (excess, allowed) = series.surprise
    found = np.zeros(len(series.y), dtype=bool)
    for steps in _bursts(series):
        first, last = steps[0], steps[-1]
        away = np.cumsum(excess[first : last + 1])
        if abs(away[-1]) < np.abs(away).max() / 3 and np.abs(series.steps[steps]).max() > least:
            found[first + 1 : last + 1] = np.abs(away[:-1]) > allowed[first] / 2
    inside = np.pad(series.inside, 1)
    for step in jumps(series):  # at an end of a trajectory, there is no path to come back to
        if abs(excess[step]) > 2 * series.large_step:
            found[step] |= not inside[step]
            found[step + 1] |= not inside[step + 2]
    return found


def input_spikes(series: Series) -> Array:
    """An input that leaps between levels may stay at one for only a few samples."""
    found = spikes(series)
    if found.any() and len(jumps(series)) > 2:
        low = series.y[~found].min()
        high = series.y[~found].max()
        margin = np.median(series.surprise[1])
        found &= (series.y < low - margin) | (series.y > high + margin)
    return found


def lone_levels(series: Series) -> Array:
    """The spikes of a command: values that last one sample, and are no level of it."""
    (firsts, sizes) = series.runs
    found = np.zeros(len(series.y), dtype=bool)
    lone = firsts[(sizes == 1) & ~np.isin(series.y[firsts], series.y[firsts[sizes > 1]])]
    before, after = np.pad(series.steps, 1)[[lone, lone + 1]]
    comes_back = (before * after < 0) & (np.abs(before + after) < np.abs(before) / 3)
    lone = lone[comes_back & (np.abs(before) > np.ptp(series.y) / 50)]
    found[lone] = len(lone) < 0.05 * len(series.y)
    return found


def jumps(series: Series) -> Array:
    """The steps (jumps,) at which the path breaks off. A quick transient takes several."""
    sizes = np.pad(np.abs(series.surprise[0]), 2)
    steps = np.flatnonzero(series.leaps)
    beside = np.lib.stride_tricks.sliding_window_view(sizes, 5)[steps][:, [0, 1, 3, 4]].max(
        axis=1, initial=0
    )
    # The first step of a quick decay is large too, but it is what the next two lead back to.
    own, next_one, third = (np.pad(series.steps, (0, 2))[steps + k] for k in range(3))
    settling = (next_one * third > 0) & (np.abs(third) > series.surprise[1][steps] / 3)
    decays = settling & (own * next_one > 0) & (own * third < 2 * next_one**2)
    return steps[
        ~decays & (beside < np.maximum(sizes[steps + 2] / 4, series.surprise[1][steps] / 3))
    ]


def _bursts(series: Series) -> list[Array]:
    """Groups of steps that are nearly odd and close together, with one that is odd."""
    excess, allowed = series.surprise
    near = np.flatnonzero(np.abs(excess) > allowed / 2)
    apart = (np.diff(near) > _BURST) | (np.diff(series.owner[near]) != 0)
    return [steps for steps in np.split(near, np.flatnonzero(apart) + 1) if series.odd[steps].any()]


def period_of(series: Series) -> float:
    """The turn at which an angle or a counter wraps, or 0. A reset would change the slope too."""
    span = float(np.ptp(np.quantile(series.y, [0.01, 0.99])))
    whole = span > 100 and (series.y == np.round(series.y)).all()
    # A counter wraps at a power of two, or at a round number just above its largest value.
    top = np.ptp(series.y) + 1
    units = 10 ** (np.floor(np.log10(top)) - np.arange(2))
    counts = sorted([2 ** np.ceil(np.log2(top)), *np.ceil(top / units) * units]) if whole else []
    for period in (*_TURNS, *counts) if span else ():
        at = np.flatnonzero(np.abs(series.steps) > period / 2)
        at = at[(at > 0) & (at < len(series.steps) - 1)]
        if not (len(at) and 0.8 * period < span < 1.02 * period):
            continue
        steps = series.steps - period * np.round(series.steps / period)
        bends = np.abs(np.diff(steps, 2))
        if np.median(bends[at - 1]) < min(_ODD * np.quantile(bends, 0.75), period / 16):
            return float(period)
    return 0.0
