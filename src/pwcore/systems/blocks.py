"""Two blocks with friction, tied by springs to each other and to walls. The first is forced."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """Two switches, which can be slid on at once."""

    coupling: float
    c: float
    mu1: float
    mu2: float
    amplitude: float
    omega: float

    states = ("q_1", "q_2", "p_1", "p_2")
    second_order = True
    positive = ("omega",)

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return Hyperplane([0, 0, 1, 0]), Hyperplane([0, 0, 0, 1])

    def field(self, t: Any, x: Array, side: Array) -> Array:
        q, p = x[..., :2], x[..., 2:]
        force = -q + self.coupling * (q[..., ::-1] - q) - self.c * p - side * [self.mu1, self.mu2]
        force[..., 0] += self.amplitude * np.cos(self.omega * t)
        return np.concatenate([p, force], axis=-1)
