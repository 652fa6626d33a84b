"""Motion at a guard: whether it leaves, and the lasting contact in which impacts end."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pwcore.common.solvers.switches import Switch
from pwcore.common.types import Array, Field

Flow = Callable[[Array], Array]  # of a state that carries its clock
_PROBE = 1e6  # a trial bounce is this many times as high as the least that counts


def speed_along(guard: Switch, flow: Flow, near: Array) -> Switch:
    """The guard's rate of change, as a function of the state."""
    return Switch(lambda z: guard.along(z, flow(z)), near, guard.sizes)


def departure(guard: Switch, flow: Flow, z: Array, slack: float) -> tuple[float, float, float]:
    """From a state on a guard: to which side it goes, its speed and its acceleration.

    An excursion that is no larger than the slack does not count.
    """
    rate = speed_along(guard, flow, z)
    speed, pull = rate(z), rate.along(z, flow(z))
    return float(np.sign(speed if speed**2 > 2 * abs(pull) * slack else pull)), speed, pull


class Contact:
    """The stop pushes the way that its impacts do, just enough to keep the guard at zero."""

    def __init__(self, guard: Switch, reset: Flow, flow: Flow, z: Array, slack: float) -> None:
        self.guard, rate = guard, speed_along(guard, flow, z)
        normal, pull = rate.gradient(z), rate.along(z, flow(z))
        normal[-1] = 0  # the clock is not to be nudged
        nudge = normal / (normal @ normal + 1e-300) * (2 * _PROBE * abs(pull) * slack) ** 0.5
        self.push = reset(z + nudge) - reset(z) - nudge
        self.push /= -rate.along(z, self.push) or np.nan  # so that it slows the guard by 1
        self.rate, self.flow = rate, flow

    @property
    def is_possible(self) -> bool:
        return bool(np.isfinite(self.push).all())

    def pressure(self, z: Array) -> float:
        """Contact lasts while this is positive."""
        return self.rate.along(z, self.flow(z))

    def settled(self, z: Array) -> Array:
        """The state on the guard, and at rest against it."""
        normal = np.append(self.guard.gradient(z)[:-1], 0)
        z = z - self.guard(z) * normal / (normal @ normal)
        return z + self.rate(z) * self.push

    def constrained(self, field: Field) -> Field:
        return partial(self._constrained, field)

    def _constrained(self, field: Field, t: float, z: Array, side: Array) -> Array:
        free = field(t, z, side)
        return free + self.rate.along(z, free) / -self.rate.along(z, self.push) * self.push
