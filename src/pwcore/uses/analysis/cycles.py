"""Periodic motions in scaled variables, by shooting from a point that is far from any event."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Self

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import root

from pwcore.common.types import Array
from pwcore.model.kernel.shooting import (
    CONTACT_COLUMN,
    EDGE_COLUMN,
    EVENT_COLUMNS,
    MODE_COLUMN,
    TIME_COLUMN,
)
from pwcore.uses.analysis.plant import Path, Plant

SAMPLES = 200  # in each turn
_CLOSED = 1e-7
_NEUTRAL = 1e-6  # by which rounding may bring a multiplier of 1 inside the circle
_EVALUATIONS = 12
STILL = 1e-7  # a motion that is smaller is rest

Regime = tuple[int, ...]  # the mode, the edge that began it, contact, and the sides of the jumps


@dataclass(frozen=True, eq=False)
class Cycle:
    """A closed orbit, by one of its points."""

    plant: Plant
    x: Array  # (d,), at the time `since`
    mode: int
    since: float
    period: float
    turns: int  # periods of the forcing; for an autonomous system, 1
    monodromy: Array  # (d, d)

    @classmethod
    def near(
        cls, plant: Plant, x: Array, mode: int, since: float, period: float, turns: int
    ) -> Self | None:
        """None if shooting does not close an orbit. A forcing's period overrides the one given."""
        dim, is_forced = plant.dim, bool(plant.period)
        period = turns * plant.period if is_forced else period
        normal = 0 * x if is_forced else plant.velocity(x, mode, since)
        normal /= np.linalg.norm(normal) + 1e-300
        latest: dict[bytes, Array] = {}

        def gap(unknowns: Array) -> tuple[Array, Array]:
            """The last unknown is the change of the period's logarithm."""
            start = unknowns[:dim] + x
            duration = period * np.exp(np.clip(unknowns[dim], -1, 1))
            end, slopes = plant.flow(start, mode, since, since + duration)
            if not np.isfinite(end).all():
                raise FloatingPointError
            latest[unknowns.tobytes()] = slopes
            jacobian = np.eye(dim + 1)
            jacobian[:dim, :dim] = slopes - np.eye(dim)
            if is_forced:
                return np.append(end - start, unknowns[dim]), jacobian
            jacobian[:dim, dim] = duration * plant.velocity(end, mode, since + duration)
            jacobian[dim] = np.append(normal, 0)
            return np.append(end - start, normal @ unknowns[:dim]), jacobian

        try:
            options = {"xtol": 1e-9, "maxfev": _EVALUATIONS, "factor": 0.3}
            found = root(gap, np.zeros(dim + 1), jac=True, options=options)
        except FloatingPointError:
            return None
        if not np.abs(found.fun).max() < _CLOSED or found.x.tobytes() not in latest:
            return None
        duration = period if is_forced else period * float(np.exp(np.clip(found.x[dim], -1, 1)))
        cycle = cls(
            plant, x + found.x[:dim], mode, since, duration, turns, latest[found.x.tobytes()]
        )
        return cycle if cycle.path.modes[-1] == mode and cycle.size > STILL else None

    def continued(self, plant: Plant) -> Self | None:
        """The nearby one of another plant."""
        since = self.since * plant.period / self.plant.period if self.plant.period else 0.0
        if bool(plant.period) != bool(self.plant.period):
            return None
        return self.near(plant, self.x, self.mode, since, self.period, self.turns)

    @cached_property
    def path(self) -> Path:
        times = self.since + np.linspace(0, self.period, SAMPLES * min(self.turns, 8) + 1)
        return self.plant.path(self.x, self.mode, times)

    @property
    def size(self) -> float:
        return float(np.ptp(self.path.x, axis=0).max())

    @cached_property
    def multipliers(self) -> Array:
        """The largest first. The 1 that every autonomous orbit has is left out."""
        matrix = self.monodromy
        if not self.plant.period:
            across = null_space(self.plant.velocity(self.x, self.mode, self.since)[None])
            matrix = across.T @ matrix @ across
        values = np.linalg.eigvals(matrix)
        return values[np.lexsort((-values.imag, -np.abs(values).round(12)))]

    @property
    def is_stable(self) -> bool:
        return bool(np.all(np.abs(self.multipliers) < 1 - _NEUTRAL))

    @cached_property
    def regimes(self) -> list[Regime]:
        """Through which it passes, in order and from a fixed one of them."""
        return regimes_in(self.plant, self.path)

    def recentred(self) -> Self:
        """From the middle of its longest stretch with no event, if an event has come near."""
        times = self.path.log[1:, TIME_COLUMN]
        times = times[times > self.since + 1e-6 * self.period]
        if not len(times):
            return self
        gaps = np.diff(times, append=times[0] + self.period)
        if min(times[0] - self.since, self.since + self.period - times[-1]) > gaps.max() / 5:
            return self
        since = times[gaps.argmax()] + gaps.max() / 2
        there = self.plant.path(self.x, self.mode, np.array([self.since, since]))
        since = since % self.period if self.plant.period else 0.0
        return (
            self.near(self.plant, there.x[-1], there.modes[-1], since, self.period, self.turns)
            or self
        )


def regimes_in(plant: Plant, path: Path) -> list[Regime]:
    """As a loop. Kinks do not count, nor does the side that a sliding start is first put on."""
    switches = plant.lowering.switches.all
    jumps = [
        EVENT_COLUMNS + k for k, label in enumerate(plant.field.switches) if switches[label].jumps
    ]
    lasts = np.diff(path.log[:, TIME_COLUMN], append=np.inf) > 1e-7 * np.ptp(path.t)
    log = path.log[lasts.argmax() :]
    loop: list[Regime] = []
    for row in log[:, [MODE_COLUMN, EDGE_COLUMN, CONTACT_COLUMN, *jumps]].astype(int).tolist():
        if not loop or row[1] >= 0 or _state(row) != _state(loop[-1]):
            loop.append(tuple(row))
    if len(loop) > 1 and _state(loop[0]) == _state(loop[-1]):
        loop.pop(0)
    if any(regime[2] for regime in loop):  # then the bounces before a rest are without number
        loop = [regime for regime, _ in groupby(loop)]
    return min(loop[k:] + loop[:k] for k in range(len(loop)))


def _state(regime: list[int] | Regime) -> Regime:
    return regime[0], *regime[2:]
