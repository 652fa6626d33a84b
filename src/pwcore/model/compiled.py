"""What the models that run on the kernel have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwcore.common.solvers.solution import Event, Solution
from pwcore.common.types import Array
from pwcore.model.closed_loop import closed_loop
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.interface import Model
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.rollouts import paths_and_events
from pwcore.model.kernel.shooting import (
    EVENT_COLUMNS,
    MODE_COLUMN,
    TIME_COLUMN,
)
from pwcore.model.language.equations import Equations
from pwcore.model.signals.timing import Timing, held

_PARAMETER_WORK = 0.1
NEARBY = 0.2  # of the states' spread
UNSEEN = 1e-3  # the weight of a mode that the data never had nearby


@dataclass(eq=False, kw_only=True, repr=False)
class KernelModel(Model):
    """A model whose field the compiled kernel runs."""

    max_step: float

    @property
    @abstractmethod
    def scaled_field(self) -> PolynomialField: ...

    @abstractmethod
    def as_equations(self) -> tuple[Equations, dict[str, float]]:
        """With the value of each of their parameters."""

    @property
    def has_scales(self) -> bool:
        """Whether data gave it its units and its step."""
        return True

    @property
    def modes(self) -> int:
        return self.scaled_field.modes

    @property
    def jumping(self) -> list[int]:
        return self.scaled_field.jumping

    @property
    def is_smooth(self) -> bool:
        return self.scaled_field.is_smooth

    def work_until(self, t: Array) -> Array:
        steps = np.ceil(np.diff(self.units.time.inward(t)) / self.max_step)
        return np.append(0, np.cumsum(steps)) * (1 + _PARAMETER_WORK * self.parameter_count)

    def course(self, t: Array, u: Array) -> Course:
        """Through scaled times (times,) and inputs (times, inputs)."""
        whole, holds = np.array([[0, len(t)]]), held(self.sensors.timings)
        return Course.of(t, u, whole, self.max_step, False, holds if len(holds) else False)

    def _run(self, x0: Array, mode: int, t: Array, u: Array) -> tuple[Array, list[Event]]:
        path, log = paths_and_events(
            self.scaled_field, self.course(t, u), np.append(x0, mode)[None]
        )
        return path[:, :-1], self.events_of(log)

    def events_of(self, log: Array) -> list[Event]:
        """From the kernel's rows."""
        return events_in(log)

    def controlled(
        self, x0: Array, t: Array, memory: Any, controller: Any, period: Any
    ) -> Solution:
        return closed_loop(self, x0, t, memory, controller, period)

    @property
    def timings(self) -> list[Timing]:
        return self.sensors.timings or [Timing()] * len(self.names.inputs)

    @property
    @abstractmethod
    def data_range(self) -> Array | None:
        """The least and the greatest (2, d + inputs) in the data, if it had any."""

    def surprise(self, x: Array) -> Array:
        counts = np.full((*x.shape[:-1], self.modes), UNSEEN)
        if self.visited is not None and self.modes > 1:
            members = self.visited[:, -1:] == np.arange(self.modes)
            points = x.reshape(-1, x.shape[-1])
            rows = counts.reshape(-1, self.modes)
            for first in range(0, len(points), len(members)):  # in parts, to spare memory
                part = slice(first, first + len(members))
                apart = (points[part, None] - self.visited[:, :-1]) / NEARBY
                rows[part] += np.exp(-(apart**2).sum(axis=-1) / 2) @ members
        return -2 * np.log(counts)


def events_in(log: Array, order: Sequence[int] | None = None) -> list[Event]:
    """From the kernel's rows, with the switches in an order."""
    sides = log[:, EVENT_COLUMNS:] if order is None else log[:, EVENT_COLUMNS:][:, [*order]]
    rows = zip(
        log[:, TIME_COLUMN].tolist(),
        log[:, MODE_COLUMN:EVENT_COLUMNS].astype(int).tolist(),
        sides.astype(int).tolist(),
        strict=True,
    )
    return [
        Event(time, tuple(own), memory, edge if edge >= 0 else None, bool(contact))
        for time, (memory, edge, contact), own in rows
    ]
