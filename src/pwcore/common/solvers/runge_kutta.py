"""Fixed-step RK4 on a batch of states."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane, sides
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array

Velocity = Callable[[Any, Array], Array]


def march(
    advance: Callable[[Array, Array], Array], x0: Array, t0: Array, step: float, steps: int
) -> Trajectories:
    """Apply ``advance(t, x)`` again and again from states (n, d) at times (n,).

    A member that blows up turns infinite or NaN, and the others go on.
    """
    x = np.empty((len(x0), steps + 1, x0.shape[1]))
    x[:, 0] = x0
    with np.errstate(all="ignore"):
        for k in range(steps):
            x[:, k + 1] = advance(t0 + k * step, x[:, k])
    return Trajectories(x, t0, step)


def rk4(velocity: Velocity, x0: Array, t0: Array, step: float, steps: int) -> Trajectories:
    return march(lambda t, x: rk4_step(velocity, t, x, step), x0, t0, step, steps)


def bisecting_rk4(
    velocity: Velocity,
    planes: tuple[Hyperplane, ...],
    x0: Array,
    step: float,
    steps: int,
    depth: int,
) -> Trajectories:
    """RK4 from time 0 that halves a step, up to `depth` times, when its ends differ in region."""

    def advance(t: Array, x: Array, h: float = step, left: int = depth) -> Array:
        end = rk4_step(velocity, t, x, h)
        split = (sides(planes, x) != sides(planes, end)).any(axis=-1)
        if left and split.any():
            middle = advance(t[split], x[split], h / 2, left - 1)
            end[split] = advance(t[split] + h / 2, middle, h / 2, left - 1)
        return end

    return march(advance, x0, np.zeros(len(x0)), step, steps)


def rk4_step(velocity: Velocity, t: Array, x: Array, h: float) -> Array:
    k1 = velocity(t, x)
    k2 = velocity(t + h / 2, x + h / 2 * k1)
    k3 = velocity(t + h / 2, x + h / 2 * k2)
    k4 = velocity(t + h, x + h * k3)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
