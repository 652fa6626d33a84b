"""Van der Pol's oscillator, which has no switch: q'' = μ (1 - q²) q' - q."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """A smooth control case with a limit cycle."""

    mu: float

    states = ("q", "p")
    second_order = True

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return ()

    def field(self, t: Any, x: Array, side: Array) -> Array:
        q, p = x[..., 0], x[..., 1]
        return np.stack([p, self.mu * (1 - q**2) * p - q], axis=-1)
