"""The forced dry-friction oscillator: q' = p, p' = -q - c p + A cos(ωt) - μ sign(p)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array
from pwcore.systems.base import Benchmark


@dataclass(frozen=True)
class System(Benchmark):
    """The paper's dry-friction benchmark."""

    c: float
    mu: float
    amplitude: float
    omega: float

    states = ("q", "p")
    second_order = True
    positive = ("mu", "omega")

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return (Hyperplane([0, 1]),)

    def field(self, t: Any, x: Array, side: Array) -> Array:
        q, p = x[..., 0], x[..., 1]
        force = self.amplitude * np.cos(self.omega * t) - self.mu * side[..., 0]
        return np.stack([p, force - q - self.c * p], axis=-1)

    def flow(self, x0: Array, t0: Array, step: float, steps: int) -> Trajectories:
        from pwcore.systems._stick_slip import stick_slip_flow  # Numba is slow to import

        x = np.empty((len(x0), steps + 1, 2))
        x[:, 0] = x0
        stick_slip_flow(x, t0, step, (self.c, self.mu, self.amplitude, self.omega))
        return Trajectories(x, t0, step)
