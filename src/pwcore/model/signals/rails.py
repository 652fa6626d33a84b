"""Sensors that saturate or rectify, so that one reading stands for several values of a state."""

from typing import NamedTuple, Self

import numpy as np

from pwcore.common.types import Array
from pwcore.model.signals.units import Scale


class Rails(NamedTuple):
    """Each is (measured,), and infinite for a sensor that has none."""

    low: Array
    high: Array
    fold: Array  # a state below this is read as its mirror image above it

    @classmethod
    def none(cls, measured: int) -> Self:
        return cls(*np.outer([-1, 1, -1], np.full(measured, np.inf)))

    @property
    def bind(self) -> bool:
        return bool(np.isfinite(self).any())

    def outward(self, states: Scale) -> Self:
        own = slice(len(self.low))
        return type(self)(*(states.centre[own] + states.spread[own] * np.array(self)))

    def reading(self, x: Array) -> Array:
        """What the sensors show (..., measured) at these states."""
        return np.maximum(x, 2 * self.fold - x).clip(self.low, self.high)

    def saturated(self, y: Array) -> Array:
        return (y <= self.low) | (y >= self.high)

    def nearest(self, y: Array, x: Array) -> Array:
        """Of the values that samples y (..., measured) may stand for, those nearest to states x."""
        beyond = ((y <= self.low) & (x <= self.low)) | ((y >= self.high) & (x >= self.high))
        y = y.clip(self.low, self.high)
        return np.where(
            beyond, x, np.where((y < self.fold) != (x < self.fold), 2 * self.fold - y, y)
        )
