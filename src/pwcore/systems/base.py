"""What every benchmark system provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.hyperplanes import Hyperplane, sides
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Settings


@dataclass(frozen=True)
class Benchmark(ABC):
    """A subclass's fields are its parameters. One named `omega` is its forcing frequency."""

    states: ClassVar[tuple[str, ...]]
    second_order: ClassVar[bool] = False  # whether the states are positions, then their velocities
    positive: ClassVar[tuple[str, ...]] = ()  # the parameters that must be

    def __post_init__(self) -> None:
        for name in self.positive:
            if getattr(self, name) <= 0:
                raise PwcoreError(f"the parameter {name} must be positive")

    @property
    @abstractmethod
    def switches(self) -> tuple[Hyperplane, ...]: ...

    @abstractmethod
    def field(self, t: Any, x: Array, side: Array) -> Array:
        """The branch (..., d) for sides (..., switches), extended smoothly past the switches."""

    @abstractmethod
    def flow(self, x0: Array, t0: Array, step: float, steps: int) -> Trajectories:
        """Reference trajectories from states (n, d) at times (n,)."""

    @property
    def period(self) -> float:
        """The forcing period, or 0 for an autonomous system."""
        return 2 * np.pi / self.omega if hasattr(self, "omega") else 0.0

    def velocity(self, t: Any, x: Array) -> Array:
        """The field (..., d) on the side that each state (..., d) is on."""
        return self.field(t, x, sides(self.switches, x))

    def sample(self, box: Array, sampling: Settings, rng: np.random.Generator) -> Trajectories:
        """Trajectories that start uniformly in a box (d, 2) and over one forcing period."""
        low, high = np.transpose(box)
        x0 = rng.uniform(low, high, (sampling["trajectories"], len(low)))
        t0 = self.period * rng.random(len(x0))
        return self.flow(x0, t0, sampling["step"], sampling["steps"])
