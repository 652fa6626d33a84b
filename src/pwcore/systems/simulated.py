"""The base of systems that have no flow of their own."""

import numpy as np

from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array
from pwcore.systems.base import Benchmark


class Simulated(Benchmark):
    """A system whose trajectories come from `pwcore.simulate`."""

    def flow(self, x0: Array, t0: Array, step: float, steps: int) -> Trajectories:
        from pwcore.common.solvers.simulation import simulate  # SciPy is slow to import

        times = t0[:, None] + step * np.arange(steps + 1)
        paths = [simulate(self.field, self.switches, *at).x for at in zip(x0, times, strict=True)]
        return Trajectories(np.array(paths), t0, step)
