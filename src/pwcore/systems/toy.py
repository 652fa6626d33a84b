"""The toy sliding system: q' = p, p' = -q + sign(1 - p). It slides on p = 1 for |q| < 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """The paper's picture of crossing and sliding."""

    states = ("q", "p")
    second_order = True

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return (Hyperplane([0, 1], -1),)

    def field(self, t: Any, x: Array, side: Array) -> Array:
        return np.stack([x[..., 1], -x[..., 0] - side[..., 0]], axis=-1)
