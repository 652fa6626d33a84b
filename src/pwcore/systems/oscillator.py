"""The piecewise-linear oscillator: q' = p, p' = -q - α p, with α = -damping for |q| < 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """The paper's benchmark for regression, with two switches."""

    damping: float

    states = ("q", "p")
    second_order = True

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return Hyperplane([1, 0], 1), Hyperplane([1, 0], -1)

    def field(self, t: Any, x: Array, side: Array) -> Array:
        q, p = x[..., 0], x[..., 1]
        return np.stack([p, -q - self.damping * side[..., 0] * side[..., 1] * p], axis=-1)
