"""The motion of a Filippov system within one mode, and the choice of the next mode.

On several switches at once, the field is the multilinear blend of the branches around their
intersection, with one weight for each switch (Alexander and Seidman's convention). On one switch,
or when each switch adds its own jump to the field, that is Filippov's unique sliding motion.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from pwcore.common.solvers.solution import Mode
from pwcore.common.solvers.switches import Switch
from pwcore.common.types import Array, Field

_NEWTON_STEPS = 30
# Fractions of the time span by which to look ahead. A tangency shows only at a longer reach.
_REACHES = 1e-10, 1e-8, 1e-6, 1e-4


class Motion:
    """The smooth differential equation that holds while the mode does not change."""

    def __init__(self, field: Field, switches: Sequence[Switch], mode: Mode) -> None:
        self.mode, self._field, self._switches = mode, field, switches
        self.sliding = [k for k, side in enumerate(mode) if side == 0]
        self.free = [k for k, side in enumerate(mode) if side != 0]
        self._corners = np.array(list(product((-1.0, 1.0), repeat=len(self.sliding))))
        self._sides = np.tile(np.array(mode, dtype=float), (len(self._corners), 1))
        self._sides[:, self.sliding] = self._corners

    def __call__(self, t: float, x: Array) -> Array:
        return self._slide(t, x)[0] if self.sliding else self._field(t, x, self._sides[0])

    def guards(self, t: float, x: Array) -> Array:
        """Values that stay positive within the mode.

        First each free switch's value, signed by its side. Then, for each switch that is slid on,
        how hard the branch below and the branch above push towards it.
        """
        values = [self.mode[k] * self._switches[k](x) for k in self.free]
        return np.concatenate([values, self._slide(t, x)[1]]) if self.sliding else np.array(values)

    def project(self, x: Array) -> Array:
        """The state put back on the switches that it slides on."""
        for _ in range(2 if self.sliding else 0):
            values = np.ravel([self._switches[k](x) for k in self.sliding])
            x = x - np.linalg.lstsq(self._normals(x), values)[0]
        return x

    def holds(self, t: float, x: Array, active: list[int], reach: float) -> float:
        """The least speed, a moment ahead, that keeps the mode on the active switches."""
        ahead = self.project(x + reach * self(t + reach / 2, x + reach / 2 * self(t, x)))
        velocity = self(t + reach, ahead)
        leaving = [k for k in active if self.mode[k]]
        speeds = [self.mode[k] * self._switches[k].gradient(ahead) @ velocity for k in leaving]
        if self.sliding:
            speeds += list(self._slide(t + reach, ahead)[1])
            drift = np.abs(self._normals(ahead) @ velocity).max()
            if not drift <= 1e-8 * np.abs(speeds).max():  # no blend is tangent to all of them
                return -np.inf
        return float(np.min(speeds, initial=np.inf))

    def _normals(self, x: Array) -> Array:
        return np.array([self._switches[k].gradient(x) for k in self.sliding])

    def _slide(self, t: float, x: Array) -> tuple[Array, Array]:
        """The sliding field (d,), and the pushes (2 * sliding,) from below and from above."""
        branches = np.array([self._field(t, x, side) for side in self._sides])
        speeds = branches @ self._normals(x).T
        if len(self.sliding) == 1:
            below, above = speeds[:, 0]
            share = below / (below - above) if below != above else 0.5
            return branches[0] + share * (branches[1] - branches[0]), np.array([below, -above])

        blend = np.zeros(len(self.sliding))
        own = np.eye(len(self.sliding), dtype=bool)
        for _ in range(_NEWTON_STEPS):
            factors = (1 + self._corners * blend) / 2
            slopes = np.where(own, self._corners[:, None] / 2, factors[:, None]).prod(axis=2)
            jacobian, misfit = speeds.T @ slopes, factors.prod(axis=1) @ speeds
            if not np.isfinite(jacobian).all():
                break
            change = np.linalg.lstsq(jacobian, misfit)[0]
            blend -= change
            if np.abs(change).max() < 1e-13:
                break
        pushes = -np.diag(jacobian)[:, None] * np.c_[1 + blend, 1 - blend]
        return ((1 + self._corners * blend) / 2).prod(axis=1) @ branches, pushes.ravel()


def next_motion(
    motion_in: Callable[[Mode], Motion],
    t: float,
    x: Array,
    guess: Mode,
    active: list[int],
    span: float,
) -> tuple[Motion, bool]:
    """The motion that goes on from a state on the active switches, and whether it is unique.

    Of the modes that hold, the nearest to the guess is taken. Rivals are sought among those that
    differ from it on one switch. If none strictly holds, the field is tangent and the guess stands.
    """
    for reach in _REACHES:
        reach = max(reach * span, 64 * float(np.spacing(abs(t))))
        for mode in _nearest_first(guess, active):
            if motion_in(mode).holds(t, x, active, reach) > 0:
                flips = [(*mode[:k], -mode[k], *mode[k + 1 :]) for k in active if mode[k]]
                rivals = (motion_in(flip).holds(t, x, active, reach) > 0 for flip in flips)
                return motion_in(mode), not any(rivals)
    return motion_in(guess), True


def _nearest_first(guess: Mode, active: list[int]) -> Iterator[Mode]:
    options = [(0, 1, -1) if k in active else (side,) for k, side in enumerate(guess)]
    yield guess
    yield from sorted(product(*options), key=lambda mode: np.not_equal(mode, guess).sum())[1:]
