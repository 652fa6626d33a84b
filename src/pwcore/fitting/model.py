"""What `pwcore.fit` returns, whichever method made it."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from itertools import count, islice
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pwcore import storage
from pwcore.errors import PwcoreError
from pwcore.files import FIT_FORMAT, PathLike
from pwcore.fitting.prepare.arrays import Clock, by_name, numbers, sampled
from pwcore.fitting.prepare.opening import mended_opening
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.records import as_records, fill_inputs
from pwcore.fitting.prepare.sensors import Sensors
from pwcore.fitting.prepare.timing import acting, lead_in
from pwcore.fitting.prepare.units import Units
from pwcore.fitting.starts import best_start
from pwcore.hyperplanes import Hyperplane, sides
from pwcore.reading.record import Record
from pwcore.solvers.solution import Event, SimulationError, Solution, checked_start
from pwcore.types import Array, Settings


@dataclass(frozen=True)
class Names:
    """`states` lists the measured ones, the velocities that were not measured, and the hidden."""

    time: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    positions: tuple[int, ...]  # of which the unmeasured states are the velocities
    hidden: int = 0

    @property
    def measured(self) -> tuple[str, ...]:
        return self.states[: len(self.states) - len(self.positions) - self.hidden]

    def extended(self, problem: Problem) -> "Names":
        """With a name for each of a problem's states that is not measured."""
        measured, pairs = self.measured, problem.velocity_of
        positions = tuple(
            sorted((i for i in pairs if pairs[i] >= len(measured)), key=pairs.__getitem__)
        )
        states, taken = list(measured), {*measured, *self.inputs, self.time}
        for position in positions:
            names = (f"{measured[position]}_dot{'_' * k}" for k in count())
            states.append(next(name for name in names if name not in taken))
        hidden = problem.dim - len(states)
        states += islice((name for k in count(1) if (name := f"h{k}") not in taken), hidden)
        return Names(self.time, tuple(states), self.inputs, positions, hidden)


@dataclass(eq=False, kw_only=True)
class Model(ABC):
    """A Filippov system in the user's units. Subclasses work in the fit's own."""

    method: ClassVar[str]

    names: Names
    units: Units
    noise: Array  # (measured,): the standard deviation of each measured state's error
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)  # the options of the fit
    warnings: list[str] = dataclasses.field(default_factory=list)
    sensors: Sensors = dataclasses.field(default_factory=Sensors)
    residuals_are_noise: bool = False  # in the fit, whose starts were free
    doubt: str = ""  # why it may be wrong even so
    lacks_a_state: bool = False  # by what the residuals point to
    quality: str | None = None  # "exact", "approximate" or "poor"; None if it was never judged
    verdict: str = ""  # the reasons for it
    holdout_nrmse: float | None = None
    opening: int = 10  # samples from which `predict` estimates a start
    haunts: Array | None = None  # (points, d + 1): states and modes that the data had

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        return tuple(map(self.units.plane_outward, self._planes()))

    @property
    def modes(self) -> int:
        """How many values its memory takes: 1 if it has none."""
        return 1

    @property
    def structure(self) -> str:
        """In words."""
        return f"{len(self.switches)} switch{'es' * (len(self.switches) != 1)}"

    @property
    def jumping(self) -> list[int]:
        """The states that some transition resets."""
        return []

    @property
    def is_smooth(self) -> bool:
        """Whether it has no switch of any kind, and no transition."""
        return not self.switches

    @property
    def hidden(self) -> int:
        """How many states it has beyond the columns and the velocities of `second_order`."""
        found = not self.settings.get("second_order", True)
        return self.names.hidden + found * len(self.names.positions)

    @property
    def is_partly_hidden(self) -> bool:
        """Whether it has such states, or a sensor that saturates or rectifies."""
        return bool(self.hidden or self.sensors.rails)

    def field(
        self, t: Any, x: ArrayLike, side: ArrayLike, inputs: ArrayLike = (), memory: Any = None
    ) -> Array:
        """The branch (..., d) for sides (..., switches), as `pwcore.simulate` takes it.

        It is that of the modes `memory` (...): by default, those that the data had nearest to x.
        """
        units, u = self.units, np.asarray(inputs, dtype=float)
        if u.shape[-1:] != (len(self.names.inputs),):
            raise PwcoreError(f"This model takes the inputs {list(self.names.inputs)}.")
        inward = units.time.inward(t), units.states.inward(np.asarray(x)), units.inputs.inward(u)
        if memory is None:
            memory = self._nearest_mode(inward[1])
        elif np.shape(memory) not in ((), inward[1].shape[:-1]):
            raise PwcoreError("memory must be one mode, or one for each state.")
        rates = self._field(*inward, np.asarray(side), self._checked_memory(memory))
        return rates * units.states.spread / units.time.spread

    def velocity(self, t: Any, x: Array, inputs: ArrayLike = (), memory: Any = None) -> Array:
        """The field (..., d) on the side that each state (..., d) is on."""
        return self.field(t, x, sides(self.switches, x), inputs, memory)

    def simulate(
        self,
        x0: ArrayLike,
        t: ArrayLike,
        inputs: ArrayLike | None = None,
        memory: int | None = None,
    ) -> Solution:
        """A free run from the whole state (d,). Inputs (times, inputs) act as in the fit.

        It starts in the mode `memory`: by default, the one that the data had most often near x0.
        """
        (start, times), units = checked_start(x0, self._times(t)), self.units
        if len(start) != len(self.names.states):
            raise PwcoreError(
                f"x0 must give {', '.join(self.names.states)}; it has {len(start)} values."
            )
        u = (
            np.empty((len(times), 0))
            if inputs is None
            else numbers(sampled(self._inputs_by_name(inputs), times))
        )
        u = u[:, None] if u.ndim == 1 else u
        if u.shape != (len(times), len(self.names.inputs)):
            raise PwcoreError(
                f"Give the inputs {list(self.names.inputs)} at each of the {len(times)} times."
            )
        u = units.inputs.inward(acting(times, fill_inputs(times, u), self.sensors.timings))
        if memory is not None and np.ndim(memory):
            raise PwcoreError(f"memory must be the one mode to start in; got {memory!r}.")
        start = units.states.inward(start)
        mode = self.surprise(start).argmin() if memory is None else self._checked_memory(memory)
        path, log = self._run(start, int(mode), units.time.inward(times), u)
        if (lost := ~np.isfinite(path).all(axis=1)).any():
            advice = "A fitted field cannot be trusted far from its data."
            raise SimulationError(
                "The model blows up", times[max(int(lost.argmax()) - 1, 0)], advice
            )
        changes = [dataclasses.replace(e, t=float(units.time.outward(np.array(e.t)))) for e in log]
        return Solution.of(times, units.states.outward(path), changes)

    def predict(self, x: ArrayLike, t: ArrayLike, inputs: ArrayLike | None = None) -> Solution:
        """A free run beside a measured trajectory (times, measured states).

        Only its first `opening` samples are used, to estimate the starting state and mode. The
        measured states are given as their sensors would read them.
        """
        run = self.follow(x, t, inputs)
        return dataclasses.replace(run, x=np.c_[self.reading(run.x), run.x[:, len(self.noise) :]])

    def follow(self, x: ArrayLike, t: ArrayLike, inputs: ArrayLike | None = None) -> Solution:
        """Likewise, with the states themselves where a sensor saturates or rectifies."""
        x = by_name(x, self.settings.get("columns"), self.names.measured, strict=True)
        driven = None if inputs is None else [self._inputs_by_name(inputs)]
        ((times, y, u),) = as_records([x], [self._times(t)], driven)
        if y.shape[1] != len(self.noise):
            raise PwcoreError(f"x must have the columns {', '.join(self.names.measured)}.")
        u, notes = u.copy(), []
        for number, name in enumerate(self.names.inputs):
            if 0 < (absurd := self.sensors.absurd(y.shape[1] + number, u[:, number])).mean() < 0.5:
                u[absurd, number] = np.nan
                notes.append(
                    f"{absurd.sum()} values of '{name}' were taken for sentinels, and interpolated."
                )
        record = Record(times, y, fill_inputs(times, u))
        opening = record.part(slice(self.opening_in(record)))
        if self.is_partly_hidden:
            shown = np.isfinite(opening.y).any(axis=1).sum()
            few = f" Only {shown} have a value, where {self.opening} are needed." * int(
                shown < self.opening
            )
            notes.append(f"The start was estimated from the first {len(opening.t)} samples.{few}")
        opening = mended_opening(opening, self.noise, self.sensors)
        start, memory = self.best_start(opening)
        run = self.simulate(start, times, record.u, memory)
        return dataclasses.replace(run, notes=(*run.notes, *notes))

    def opening_in(self, record: Record) -> int:
        """How many of a record's samples set the start. Saturated ones tell too little to count."""
        first = self.unguided(record.t)
        low, high, _ = self.sensors.rails_of(len(self.noise))
        margin = np.minimum(3 * self.noise, 0.05 * self.units.states.spread[: len(self.noise)])
        saturated = ((record.y < low + margin) | (record.y > high - margin)).any(axis=1)
        return first + 1 + int(np.searchsorted(np.cumsum(~saturated[first:]), self.opening))

    def unguided(self, t: Array) -> int:
        """How many samples pass before a delayed input is known. No run is held to them."""
        return min(int(np.searchsorted(t, t[0] + lead_in(self.sensors.timings))), len(t) // 2)

    def start_for(self, record: Record, guess: Array | None = None) -> Array:
        """The state (d,) from which a run follows all of a record best."""
        return self.best_start(record, guess)[0]

    def best_start(self, record: Record, guess: Array | None = None) -> tuple[Array, int]:
        """That state, and the mode."""
        return best_start(self, record, guess)

    def reading(self, x: Array) -> Array:
        """What the sensors show (..., measured) at states (..., d)."""
        return self.sensors.rails_of(len(self.noise)).reading(x[..., : len(self.noise)])

    def comparable(self, run: Solution, y: Array) -> Array:
        """A run's measured states, as samples y (times, measured) can judge them.

        A sample next to a reset may have been taken on either side of it.
        """
        path = self.reading(run.x)
        times = [event.t for event in run.events if event.transition is not None and self.jumping]
        after = np.unique(np.searchsorted(run.t, times)).clip(2, len(path) - 2)
        if len(after) and len(path) > 3:
            x = path.copy()
            for own, other, beyond in (
                (after - 1, after, after + 1),
                (after, after - 1, after - 2),
            ):
                across = 2 * x[other] - x[beyond]
                path[own] = np.where(
                    np.abs(across - y[own]) < np.abs(x[own] - y[own]), across, x[own]
                )
        return path

    def starts_near(self, guess: Array) -> list[Array]:
        """States (d,) that a search from the guess may not reach."""
        return [guess]

    def _checked_memory(self, memory: Any) -> Any:
        values = np.asarray(memory)
        if values.dtype.kind not in "iu" or ((values < 0) | (values >= self.modes)).any():
            raise PwcoreError(f"memory must be a mode from 0 to {self.modes - 1}; got {memory!r}.")
        return values

    def _nearest_mode(self, x: Array) -> Any:
        return 0

    def surprise(self, x: Array) -> Array:
        """Minus twice the logarithm (modes,) of how often the data were in each, near a state."""
        return np.zeros(1)

    def _times(self, t: Any) -> Array:
        if "epoch" not in self.settings:  # as from release 181e00b, which counted a date's ticks
            return np.asarray(t, dtype=float)
        return Clock(self.settings["epoch"]).read(t)

    def _inputs_by_name(self, inputs: Any) -> Any:
        return by_name(inputs, self.settings.get("input_columns"), self.names.inputs, strict=True)

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file that `pwcore.load` reads."""
        common = {"names": asdict(self.names), "units": asdict(self.units), "noise": self.noise}
        common |= {
            name: getattr(self, name)
            for name in ("settings", "warnings", "holdout_nrmse", "opening", "quality", "verdict")
        }
        common["sensors"] = self.sensors.to_record()
        if not self.names.hidden:  # as the earlier formats have it
            del common["names"]["hidden"]  # type: ignore[attr-defined]
        stamp = {"method": self.method, "seed": self.settings.get("seed")}
        storage.save(path, {**stamp, "common": common, "own": self._record()}, self.format_version)

    def form_notes(self) -> list[str]:
        """What the equations do not say of hidden states and of the sensors."""
        return []

    @property
    def format_version(self) -> int:
        return FIT_FORMAT

    @property
    @abstractmethod
    def parameter_count(self) -> int: ...

    @abstractmethod
    def equations(self) -> str:
        """The switches and the field, one to a line, in the user's names and units."""

    @abstractmethod
    def _planes(self) -> list[Array]:
        """Normals and offsets (d + 1,)."""

    @abstractmethod
    def _field(self, t: Any, x: Array, u: Array, side: Array, mode: Any) -> Array: ...

    @abstractmethod
    def _run(self, x0: Array, mode: int, t: Array, u: Array) -> tuple[Array, list[Event]]:
        """States (times, d), and the start and each event."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Settings, **common: Any) -> "Model": ...

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """What the subclass adds, for its `from_record`."""
