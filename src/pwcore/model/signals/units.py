"""The fit works in units of its own, which is why the user's do not matter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array


@dataclass(frozen=True)
class Scale:
    """``user's value = centre + spread * fit's value``, for each column."""

    centre: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> "Scale":
        columns = np.asfortranarray(values)  # long sums are quickest along memory
        return cls(np.nanmean(columns, axis=0), np.nanstd(columns, axis=0))

    def inward(self, values: Array) -> Array:
        return (values - self.centre) / self.spread

    def outward(self, values: Array) -> Array:
        return self.centre + self.spread * values


@dataclass(frozen=True)
class Units:
    """The scales of the time, the states and the inputs."""

    time: Scale
    states: Scale
    inputs: Scale

    @cached_property
    def joined(self) -> Scale:
        """The states, the inputs and the time, in that order."""
        parts = self.states, self.inputs, self.time
        return Scale(np.hstack([p.centre for p in parts]), np.hstack([p.spread for p in parts]))

    def measured_from(self, origins: Array) -> "Units":
        """With other zeros for the states, the inputs and the time, in that order."""
        states, inputs, (time,) = np.split(origins, [len(self.states.centre), -1])
        pairs = (self.time, time), (self.states, states), (self.inputs, inputs)
        return Units(*(Scale(scale.centre - own, scale.spread) for scale, own in pairs))

    def plane_inward(self, plane: Hyperplane) -> Array:
        """Normal and offset (d + 1,) in the fit's units."""
        return np.append(plane.normal * self.states.spread, plane(self.states.centre))

    def plane_outward(self, row: Array) -> Hyperplane:
        normal = row[:-1] / self.states.spread
        return Hyperplane(normal, row[-1] - normal @ self.states.centre)
