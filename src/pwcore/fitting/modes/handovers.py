"""The events between stays: when the two sides' motions meet, and which states jump there."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pwcore.common.solvers.runge_kutta import rk4_step
from pwcore.common.types import Array
from pwcore.fitting.modes.stays import Stays

_SUBSTEPS = 4
_AT_A_JUMP = 0.35  # samples: the error of a border at which a measured state jumps
_MISPLACED = 15.0  # the squared residuals, in variances, that a border out of place may have left
_FLOW_ERROR = 1e-4  # of the states' spread. A smaller reset is left for the likelihood to find
_CLEAR = 5.0  # a logarithm of odds
_MEETS = 5.0  # for each state: the median squared gap, in variances, of motions that do meet
_JUMPS = 30.0  # likewise, the gap below which a mode simply goes on


@dataclass(frozen=True)
class Handovers:
    """The events at which one stay ends and the next begins."""

    stay: Array  # (events,): the one that ends
    source: Array  # (events,)
    target: Array  # (events,)
    t: Array  # (events,)
    lag: Array  # (events,): the standard error of that time
    phase: Array  # (events,): that time, less the time of a sample near it
    before: Array  # (events, d)
    after: Array  # (events, d)
    errors: Array  # (events, d): of either
    jumps: Array  # (events, d): whether each state does

    @classmethod
    def of(cls, stays: Stays, on_ticks: bool = False) -> Self:
        """If `on_ticks`, each event is put at a sample."""
        pieces, modes = stays.pieces, stays.modes
        borders, owner = pieces.firsts[stays.kept[1:]], pieces.problem.records.owner
        stay = np.flatnonzero((np.diff(stays.kept) == 1) & (owner[borders] == owner[borders - 1]))
        borders, source, target = borders[stay], modes[stay], modes[stay + 1]
        errors = np.hypot(stays.errors[stay], stays.errors[stay + 1])
        last = pieces.t[borders - 1]
        middle = (pieces.t[borders - 1] + pieces.t[borders]) / 2
        scales = np.hypot(errors, _FLOW_ERROR)

        def meeting(t: Array) -> tuple[Array, Array]:
            """The gap between the two sides, and its rate."""
            sides = [flow(stays, stay + k, t, forward=not k) for k in (0, 1)]
            return (sides[1][0] - sides[0][0]) / scales, (sides[1][1] - sides[0][1]) / scales

        # The farther apart the two sides are at the border, the less it can be out of place.
        apart = ((meeting(middle)[0] * scales)[:, pieces.columns] / pieces.noise) ** 2
        shorter = np.minimum(*(pieces.sizes[stays.kept[stay + k]] for k in (0, 1)))
        rooms = _AT_A_JUMP + np.fmin(shorter / 4, _MISPLACED / apart.sum(axis=1))

        def timed(t: Array, gaps: Array, rates: Array, jumps: Array) -> tuple[Array, Array, Array]:
            """The best time, its error, and the squared gap that is left."""
            gaps = np.c_[gaps * ~jumps, (t - middle) / rooms]
            rates = np.c_[rates * ~jumps, 1 / rooms]
            weight = (rates**2).sum(axis=1)
            best = t - np.nan_to_num((gaps * rates).sum(axis=1) / weight).clip(-1e9, 1e9)
            if on_ticks:
                # In doubt the earlier: a sample precedes its reset.
                ticks = np.clip(borders + np.round(best - last - 1e-3) - 1, 0, len(owner) - 1)
                best = pieces.t[ticks.astype(int)]
            return best, weight**-0.5, ((gaps + rates * (best - t)[:, None]) ** 2).sum(axis=1)

        t = middle
        jumps = np.zeros(errors.shape, dtype=bool)
        dim = errors.shape[1]
        for _ in range(3):
            linear, jumps = (t, *meeting(t)), jumps & False
            real = (source != target) | (timed(*linear, jumps)[2] > _JUMPS + dim)
            for pair in set(zip(source[real], target[real], strict=True)):
                own = real & (source == pair[0]) & (target == pair[1])
                while np.median(timed(*linear, jumps)[2][own]) > _MEETS * (dim + 1):
                    rows = [k for k in pieces.problem.rows if not jumps[own][0, k]]
                    rows = rows or np.flatnonzero(~jumps[own][0]).tolist()
                    left = [timed(*linear, jumps | np.eye(dim, dtype=bool)[k])[2] for k in rows]
                    if not rows:
                        break
                    jumps[own, rows[np.median(np.array(left)[:, own], axis=1).argmin()]] = True
            t, lag, _ = timed(*linear, jumps)
            t = np.nan_to_num(t - middle).clip(-2 * rooms, 2 * rooms) + middle
        before, after = (flow(stays, stay + k, t, forward=not k)[0] for k in (0, 1))
        found = cls(stay, source, target, t, lag, t - last, before, after, errors / 2**0.5, jumps)
        return found.part(real & np.isfinite(before + after).all(axis=1))

    def part(self, which: Array) -> Self:
        return type(self)(*(values[which] for values in vars(self).values()))

    @property
    def favour_ticks(self) -> bool:
        """Whether the times are far more likely if every event falls on a sample."""
        lags = self.lag.clip(0.02)
        away = (self.phase % 1)[:, None] + np.arange(-3, 4)
        density = np.exp(-((away / lags[:, None]) ** 2) / 2).sum(axis=1) / (2.5066 * lags)
        return bool(np.log(0.1 + 0.9 * density[lags < 1]).sum() > _CLEAR)


def inputs_at(stays: Stays, stay: Array, t: Array) -> Array:
    """The inputs (events, inputs) at times near the ends of some stays."""
    records = stays.pieces.problem.records
    u = np.zeros((len(t), records.u.shape[1]))
    owner = records.owner[stays.cores[stay, 0]]
    for stretch in np.unique(owner) if u.size else ():
        own, (first, stop) = owner == stretch, records.bounds[stretch]
        for k, column in enumerate(records.u[first:stop].T):
            u[own, k] = np.interp(t[own], records.t[first:stop], column)
    return u


def flow(stays: Stays, stay: Array, t: Array, forward: bool) -> tuple[Array, Array]:
    """The states and their rates (events, d) at times just after some stays' cores, or before."""
    field = stays.fit.field
    sample = stays.cores[stay, 1] - 1 if forward else stays.cores[stay, 0]

    def rate(now: Array, x: Array) -> Array:
        variables = field.variables(
            now[:, 0], x, inputs_at(stays, stay, now[:, 0]), mode=stays.modes[stay]
        )
        return field.evaluate(variables)

    x, now = stays.x[sample], stays.pieces.t[sample, None]
    h = (t[:, None] - now) / _SUBSTEPS
    for _ in range(_SUBSTEPS):
        x, now = rk4_step(rate, now, x, h), now + h
    return x, rate(now, x)
