"""What a simulation returns, and how it fails."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array

if TYPE_CHECKING:
    import pandas as pd

Mode = tuple[int, ...]


class SimulationError(PwcoreError):
    """The solution cannot be continued past the time `t`."""

    def __init__(self, what: str, t: float, advice: str = "") -> None:
        super().__init__(f"{what} at t = {t:.9g}. {advice}".strip())
        self.t = t


@dataclass(frozen=True)
class Event:
    """A change. `mode` holds -1, 0 (sliding) or +1 for each switch, after the change."""

    t: float
    mode: Mode
    memory: int = field(default=0, repr=False)
    transition: int | None = field(default=None, repr=False)  # its place in the list, if one fired
    contact: bool = field(default=False, repr=False)  # whether the state now rests on a stop


@dataclass(frozen=True)
class Solution:
    """A run: the states `x` (times, d) at the times `t`, and the `events` on the way."""

    t: Array  # (times,)
    x: Array  # (times, d)
    initial_mode: Mode
    events: tuple[Event, ...]
    notes: tuple[str, ...] = ()  # where the solution was not unique, and which one this is
    initial_memory: int = 0
    names: tuple[str, ...] = ()  # of the time and the states, if they have any
    dates: Any = None  # the times as they were given, if not as numbers
    lower: Array | None = None  # (times, d): the limits of a forecast's band
    upper: Array | None = None
    inputs: Array | None = None  # (times, inputs): a controller's commands

    def __repr__(self) -> str:
        span = f"{len(self.t)} times from {self.t[0]:.6g} to {self.t[-1]:.6g}"
        return f"<Solution of {', '.join(self._names[1:])}: {span}, {len(self.events)} events>"

    @property
    def _names(self) -> tuple[str, ...]:
        return self.names or ("t", *(f"x{k + 1}" for k in range(self.x.shape[1])))

    def to_frame(self) -> "pd.DataFrame":
        """A column for each state, and then for any band's limits. The index is the time."""
        import pandas as pd  # slow to import

        time, *states = self._names
        tables = {"": self.x, "_lower": self.lower, "_upper": self.upper}
        tables = {ending: table for ending, table in tables.items() if table is not None}
        return pd.DataFrame(
            np.hstack(list(tables.values())),  # type: ignore[arg-type]
            pd.Index(self.t if self.dates is None else self.dates, name=time),
            [name + ending for ending in tables for name in states],
        )

    @classmethod
    def of(
        cls, t: Array, x: Array, changes: Iterable[Event], notes: Iterable[str] = ()
    ) -> "Solution":
        """From the mode at the start and after each stop. Changes at one instant are one event."""
        merged: list[Event] = []
        for change in changes:
            if merged and change.t - merged[-1].t <= 1e-13 * (t[-1] - t[0]):
                earlier = merged.pop()
                fired = earlier.transition if change.transition is None else change.transition
                change = replace(change, t=earlier.t, transition=fired)
            if not merged or change != replace(merged[-1], t=change.t, transition=None):
                merged.append(change)
        return cls(t, x, merged[0].mode, tuple(merged[1:]), tuple(notes), merged[0].memory)

    @property
    def modes(self) -> Array:
        """The mode (times, switches) at each time."""
        table = np.array([self.initial_mode, *(event.mode for event in self.events)], dtype=int)
        return table[np.searchsorted([event.t for event in self.events], self.t, side="right")]

    @property
    def memories(self) -> Array:
        """The memory (times,) at each time."""
        table = np.array([self.initial_memory, *(event.memory for event in self.events)])
        return table[np.searchsorted([event.t for event in self.events], self.t, side="right")]


def checked_start(x0: ArrayLike, t: ArrayLike) -> tuple[Array, Array]:
    """A start (d,) and output times (times,) as arrays, or an error that says what is wrong."""
    if np.iscomplexobj(x0):
        raise PwcoreError("x0 is complex; make its real and imaginary parts two states.")
    start = np.array(x0, dtype=float, ndmin=1)
    times = np.array(t, dtype=float)
    times = times[:, 0] if times.shape[1:] == (1,) else times
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise PwcoreError(f"x0 must be one state of finite numbers; got {start.tolist()}.")
    if times.ndim != 1 or not times.size or not np.isfinite(times).all():
        raise PwcoreError("t must list finite output times, beginning with the time of x0.")
    if (np.diff(times) <= 0).any():
        raise PwcoreError("t must increase: sliding motion cannot be run backwards.")
    return start, times
