"""States that never move, so that the data are pure noise about their starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array
from pwcore.systems.simulated import Simulated


@dataclass(frozen=True)
class System(Simulated):
    """A control case, in which nothing should be found."""

    states = ("x", "y")

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return ()

    def field(self, t: Any, x: Array, side: Array) -> Array:
        return np.zeros_like(x)
