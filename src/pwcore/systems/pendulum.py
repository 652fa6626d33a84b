"""A pendulum with Coulomb friction at its pivot: q'' = -gravity sin q - c q' - μ sign q'."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """A switch beside a field that is no polynomial."""

    gravity: float
    c: float
    mu: float

    states = ("q", "p")
    second_order = True

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return (Hyperplane([0, 1]),)

    def field(self, t: Any, x: Array, side: Array) -> Array:
        q, p = x[..., 0], x[..., 1]
        torque = -self.gravity * np.sin(q) - self.c * p - self.mu * side[..., 0]
        return np.stack([p, torque], axis=-1)
