"""x' = sign y, y' = 0. No trajectory crosses the switch, so none shows a kink."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """A switch that only the field on its two sides can show."""

    states = ("x", "y")

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return (Hyperplane([0, 1]),)

    def field(self, t: Any, x: Array, side: Array) -> Array:
        return np.stack(np.broadcast_arrays(side[..., 0], 0 * x[..., 1]), axis=-1)
