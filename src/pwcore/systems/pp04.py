"""The PP04 model of the ice ages: ice volume V, Antarctic ice A and carbon dioxide C."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array
from pwcore.systems.base import Benchmark

_EVENT_BITS = 44  # crossings are located to step / 2**43


@dataclass(frozen=True)
class System(Benchmark):
    """The paper's benchmark that crosses its switch, and never slides."""

    a: float
    b: float
    d: float
    x: float
    y: float
    z: float
    alpha: float
    beta: float
    gamma: float
    delta: float
    tau_v: float
    tau_a: float
    tau_c: float
    mu: float
    omega: float

    states = ("V", "A", "C")
    positive = ("tau_v", "tau_a", "tau_c", "omega")

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return (Hyperplane([self.a, -self.b, 0], self.d),)

    def field(self, t: Any, x: Array, side: Array) -> Array:
        ice, antarctic, carbon = x[..., 0], x[..., 1], x[..., 2]
        sun = self.mu * np.sin(self.omega * t)
        release = self.gamma * (side[..., 0] < 0)
        rates = [
            (-self.x * carbon - self.y * sun + self.z - ice) / self.tau_v,
            (ice - antarctic) / self.tau_a,
            (self.alpha * sun - self.beta * ice + release + self.delta - carbon) / self.tau_c,
        ]
        return np.stack(rates, axis=-1)

    def velocity(self, t: Any, x: Array) -> Array:
        """The release of carbon dioxide is on at the switch itself."""
        return self.field(t, x, np.where(self.switches[0](x) > 0, 1.0, -1.0)[..., None])

    def flow(self, x0: Array, t0: Array, step: float, steps: int) -> Trajectories:
        """Exact between crossings: with (sin ωt, cos ωt, 1) appended, each branch is linear."""
        from scipy.linalg import expm  # both are slow to import

        from pwcore.systems._linear_flow import switched_linear_flow

        z = np.empty((len(x0), steps + 1, 6))
        z[:, 0] = np.c_[x0, np.sin(self.omega * t0), np.cos(self.omega * t0), np.ones(len(x0))]
        generators = np.array([self._generator(side) for side in (-1.0, 1.0)])
        spans = step / 2.0 ** np.arange(_EVENT_BITS)
        halvings = np.ascontiguousarray(expm(generators[:, None] * spans[:, None, None]))
        switched_linear_flow(z, halvings, np.array([self.a, -self.b, 0, 0, 0, self.d]))
        return Trajectories(z[..., :3].copy(), t0, step)

    def _generator(self, side: float) -> Array:
        """The matrix (6, 6) of one branch, read off the field."""
        origin, branch = np.zeros(3), np.array([side])
        constant = self.field(0.0, origin, branch)
        matrix = np.zeros((6, 6))
        matrix[:3, :3] = (self.field(0.0, np.eye(3), branch) - constant).T
        matrix[:3, 3] = self.field(self.period / 4, origin, branch) - constant
        matrix[:3, 5] = constant
        matrix[3, 4], matrix[4, 3] = self.omega, -self.omega
        return matrix
