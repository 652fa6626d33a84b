"""A sprung mass on a moving belt, with friction that weakens exponentially as it slips faster."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """Stick-slip on a belt."""

    speed: float
    static: float
    kinetic: float
    weakening: float

    states = ("q", "p")
    second_order = True
    positive = ("weakening",)

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return (Hyperplane([0, 1], -self.speed),)

    def field(self, t: Any, x: Array, side: Array) -> Array:
        q, p = x[..., 0], x[..., 1]
        slip = side[..., 0] * (p - self.speed)
        friction = self.kinetic + (self.static - self.kinetic) * np.exp(-slip / self.weakening)
        return np.stack([p, -q - side[..., 0] * friction], axis=-1)
