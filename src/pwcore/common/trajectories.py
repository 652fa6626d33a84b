"""A batch of equally long, evenly sampled trajectories."""

from dataclasses import dataclass, replace

import numpy as np

from pwcore.common.types import Array


@dataclass(frozen=True)
class Trajectories:
    """The paper's data, and its rollouts."""

    x: Array  # (trajectories, steps + 1, d)
    t0: Array  # (trajectories,)
    step: float
    inputs: Array | None = None  # (trajectories, 2 * steps + 1, inputs), at every half step

    @property
    def steps(self) -> int:
        return int(self.x.shape[1]) - 1

    @property
    def t(self) -> Array:
        """Sample times (trajectories, steps + 1)."""
        return self.t0[:, None] + self.step * np.arange(self.steps + 1)

    def with_noise(self, sigma: float, rng: np.random.Generator) -> "Trajectories":
        return replace(self, x=self.x + sigma * rng.standard_normal(self.x.shape))
