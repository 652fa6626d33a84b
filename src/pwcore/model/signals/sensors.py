"""What a fit has learned of its sensors, and the faults that it met."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.types import Array
from pwcore.model.signals.rails import Rails
from pwcore.model.signals.timing import Shape, Timing

_ABSURD = 30  # ranges of the fitted data


class Repair(StrEnum):
    """Each can be skipped, since any detection can be wrong."""

    SPIKES = "spikes"
    DROPOUTS = "dropouts"
    REPEATS = "repeats"
    WRAPS = "wraps"
    CUTS = "cuts"
    DRIFT = "drift"

    @classmethod
    def named(cls, names: str | Sequence[str]) -> list[str]:
        listed = list(names) if isinstance(names, list | tuple | set) else [names]
        for name in listed:
            if name not in (known := [*map(str, cls), "all"]):
                raise PwcoreError(f"There is no repair '{name}'; {suggest(str(name), known)}")
        return [str(repair) for repair in cls if repair in listed or "all" in listed]


class Fault(NamedTuple):
    """The samples of one column that one repair took."""

    kind: Repair
    column: int  # among the measured states and then the inputs; -1 for all of them
    places: list[tuple[int, int]]  # a trajectory and a sample


@dataclass(frozen=True)
class Sensors:
    """In the user's units. The default reads every column as it stands."""

    skipped: list[str] = field(default_factory=lambda: Repair.named("all"))
    periods: list[float] = field(default_factory=list)  # at which each state wraps, or 0
    drifts: list[float] = field(default_factory=list)  # of each state, in a unit of time
    since: float = 0.0  # the time at which the drifts are zero
    timings: list[Timing] = field(default_factory=list)  # of each input
    to_find: tuple[bool, bool] = False, False  # their delays, and their shapes
    slow: list[int] = field(default_factory=list)  # the states whose sensors repeat a value
    # The time and the first state, at each jump that a model has shown.
    breaks: list[list[float]] = field(default_factory=list)
    ranges: list[list[float]] = field(default_factory=list)  # of each state and input, as fitted
    # The repairs that a model did not bear out, each as a `Fault`'s kind and column.
    waived: list[tuple[str, int]] = field(default_factory=list)
    # (measured, inputs): the share of each input that each sensor reads directly, and its error.
    direct: list[list[float]] = field(default_factory=list)
    direct_errors: list[list[float]] = field(default_factory=list)
    seeks_direct: bool = True
    rails: list[list[float]] = field(default_factory=list)  # as `Rails` has them, if there are any

    @classmethod
    def asked_for(cls, inputs: int, delay: Any, shape: Any, skipped: Any) -> Self:
        """From the keywords of `pwcore.fit`."""
        find_delays = isinstance(delay, str) and delay == "auto"
        delays = _each("input_delay", 0.0 if find_delays else delay, inputs)
        shapes = _each("input_shape", shape, inputs)
        if not all(isinstance(each, Real) and math.isfinite(each) for each in delays):
            raise PwcoreError(f"input_delay must be 'auto', or times as numbers; got {delay!r}.")
        for name in shapes:
            if name not in (known := list(map(str, Shape))):
                raise PwcoreError(f"There is no input_shape '{name}'; {suggest(str(name), known)}")
        if Shape.UNKNOWN in shapes and len(set(shapes)) > 1:
            raise PwcoreError("input_shape must be 'auto' for all the inputs, or for none.")
        timings = [Timing(Shape(s), float(d)) for s, d in zip(shapes, delays, strict=True)]
        to_find = find_delays, Shape.UNKNOWN in shapes
        return cls(skipped=Repair.named(skipped), timings=timings, to_find=to_find)

    def seeks(self, kind: Repair, column: int) -> bool:
        return kind not in self.skipped and (kind, column) not in self.waived

    def direct_part(self, u: Array, dim: int) -> Array:
        """What inputs (..., inputs) add to the states (..., d), by way of their sensors."""
        part = np.zeros((*u.shape[:-1], dim))
        for state, number in np.argwhere(self.direct or [[]]):
            part[..., state] += self.direct[state][number] * u[..., number]
        return part

    def rails_of(self, measured: int) -> Rails:
        return Rails(*np.array(self.rails)) if self.rails else Rails.none(measured)

    def absurd(self, column: int, values: Array) -> Array:
        """Values so far from all that were fitted that they must be sentinels."""
        if not self.ranges or Repair.DROPOUTS in self.skipped:
            return np.zeros(len(values), dtype=bool)
        low, high = self.ranges[column]
        return np.abs(values - (low + high) / 2) > _ABSURD * (high - low)

    def turned(self, column: int, angles: Array) -> Array:
        """An unwrapped swing, moved by whole turns to where the fitted swings were."""
        (low, high), period = self.ranges[column], self.periods[column]
        turns = np.round((np.median(angles) - (low + high) / 2) / period)
        return angles - period * turns if high - low < period else angles

    def as_options(self) -> dict[str, Any]:
        """The keywords with which another fit reads the inputs alike, and seeks no new drift."""
        return {
            "input_delay": [timing.delay for timing in self.timings] or 0,
            "input_shape": [str(timing.shape) for timing in self.timings] or "auto",
            "direct_inputs": self.seeks_direct,
            "skip_repairs": self.skipped + ([] if self.drifts else [str(Repair.DRIFT)]),
        }

    def to_record(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value or key != "rails"}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        timings = [Timing(Shape(shape), delay) for shape, delay in record.pop("timings", [])]
        record.pop("faulty", None)  # until format 8, which also listed only inputs as waived
        waived = [(kind, column) for kind, column in record.pop("waived", [])]
        for number in record.pop("trusted", []):
            column = len(record["periods"]) + number
            waived += [(str(Repair.SPIKES), column), (str(Repair.DROPOUTS), column)]
        return cls(**record, timings=timings, waived=waived)


def _each(keyword: str, value: Any, inputs: int) -> list[Any]:
    """One value for all the inputs, or one for each."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    values = [value] if isinstance(value, str) or not hasattr(value, "__len__") else list(value)
    if len(values) not in (1, inputs):
        raise PwcoreError(f"{keyword} has {len(values)} values, for {inputs} inputs.")
    return values * inputs if len(values) == 1 else values
