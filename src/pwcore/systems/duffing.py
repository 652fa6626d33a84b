"""Duffing's forced double well, which has no switch: q'' = q - q³ - c q' + A cos(ωt)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """A smooth control case with a cubic spring."""

    c: float
    amplitude: float
    omega: float

    states = ("q", "p")
    second_order = True
    positive = ("omega",)

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return ()

    def field(self, t: Any, x: Array, side: Array) -> Array:
        q, p = x[..., 0], x[..., 1]
        force = self.amplitude * np.cos(self.omega * t)
        return np.stack([p, q - q**3 - self.c * p + force], axis=-1)
