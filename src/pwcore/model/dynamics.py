"""What every model can do with no data: tell its structure, give its field, and run."""

import dataclasses
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pwcore.common.errors import PwcoreError
from pwcore.common.hyperplanes import Hyperplane, sides
from pwcore.common.records.arrays import Clock, dates, numbers, sampled
from pwcore.common.records.checking import fill_inputs
from pwcore.common.records.frames import by_name
from pwcore.common.records.record import Record
from pwcore.common.solvers.solution import Event, SimulationError, Solution, checked_start
from pwcore.common.types import Array
from pwcore.common.wording import counted
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Sensors
from pwcore.model.signals.timing import acting, unguided
from pwcore.model.signals.units import Units
from pwcore.model.text import latex


@dataclass(frozen=True)
class Part:
    """A nonsmooth part of a model."""

    kind: str  # such as "friction", "saturation" or "impact"
    text: str
    numbers: Mapping[str, tuple[float, float]]  # each with its standard error

    def __str__(self) -> str:
        return self.text


@dataclass(eq=False, kw_only=True, repr=False)
class Dynamics(ABC):
    """A Filippov system in the user's units. Subclasses work in the fit's own."""

    method: ClassVar[str]
    # For hidden states that a search made up, which may be far from any that the fit had.
    guesses_widely: ClassVar[bool] = True
    blow_up_advice: ClassVar[str] = "A fitted field cannot be trusted far from its data."

    names: Names
    units: Units
    noise: Array  # (measured,): the standard deviation of each measured state's error
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)  # the options of the fit
    warnings: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)  # the warnings that ask for nothing
    sensors: Sensors = dataclasses.field(default_factory=Sensors)
    residuals_are_noise: bool = False  # in the fit, whose starts were free
    doubt: str = ""  # why it may be wrong even so
    lacks_a_state: bool = False  # by what the residuals point to
    rivals: list[str] = dataclasses.field(default_factory=list)  # the nearest, and why each lost
    quality: str | None = None  # "exact", "approximate" or "poor"; None if it was never judged
    verdict: str = ""  # the reasons for it
    holdout_nrmse: float | None = None
    linear_holdout_nrmse: float | None = None  # the same, for the linear candidate
    horizon: float | None = None  # the time for which forecasts hold, if they are lost in the end
    # (leads, 1 + states): times since a run's start, and its usual errors then, beyond the noise.
    strays: Array | None = None
    opening: int = 10  # samples from which `predict` estimates a start
    visited: Array | None = None  # (points, d + 1): states and modes that the data had

    def __repr__(self) -> str:
        driven = f" driven by {', '.join(self.names.inputs)}" if self.names.inputs else ""
        facts = [self.structure, f"{self.parameter_count} parameters", self.quality or "not judged"]
        return f"<Model of {', '.join(self.names.states)}{driven}: {'; '.join(facts)}>"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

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
        return counted(len(self.switches), "switch")

    @property
    def parts(self) -> tuple[Part, ...]:
        """Its friction, stops, limits, relays and other nonsmooth parts."""
        symbols = [self.names.symbol("s", k + 1) for k in range(len(self.switches))]
        return tuple(Part("switch", f"a switch, {symbol}", {}) for symbol in symbols)

    @property
    def jumping(self) -> list[int]:
        """The states that some transition resets."""
        return []

    @property
    def is_smooth(self) -> bool:
        """Whether it has no switch of any kind, and no transition."""
        return not self.switches

    @property
    def has_only_planes(self) -> bool:
        """Whether its `switches` tell all of its structure."""
        return True

    @property
    def hidden(self) -> int:
        """How many states it has beyond the columns and the velocities of `second_order`."""
        were_given = self.settings.get("second_order", True)
        return self.names.hidden + (0 if were_given else len(self.names.positions))

    @property
    def is_partly_hidden(self) -> bool:
        """Whether it has such states, or a sensor that saturates or rectifies."""
        return bool(self.hidden or self.sensors.rails)

    def field(
        self, t: Any, x: ArrayLike, side: ArrayLike, inputs: ArrayLike = (), memory: Any = None
    ) -> Array:
        """The branch (..., d) for sides (..., switches), as `pwcore.simulate` takes it.

        It is that of the modes `memory` (...): by default, those most usual near x in the data.
        """
        self._tell_of_stiction("field")
        return self._branch(t, x, side, inputs, memory)

    def _branch(
        self, t: Any, x: ArrayLike, side: ArrayLike, inputs: ArrayLike, memory: Any
    ) -> Array:
        units, u = self.units, self._checked_inputs(inputs)
        state = np.asarray(x) - self.sensors.direct_part(u, len(self.names.states))
        inward = units.time.inward(t), units.states.inward(state), units.inputs.inward(u)
        if memory is None:
            memory = self.surprise(inward[1]).argmin(axis=-1)
        elif np.shape(memory) not in ((), inward[1].shape[:-1]):
            raise PwcoreError("memory must be one mode, or one for each state.")
        rates = self._field(*inward, np.asarray(side), self._checked_memory(memory))
        return rates * units.states.spread / units.time.spread

    def velocity(self, t: Any, x: Array, inputs: ArrayLike = (), memory: Any = None) -> Array:
        """The field (..., d) on the side that each state (..., d) is on."""
        direct = self.sensors.direct_part(self._checked_inputs(inputs), len(self.names.states))
        return self._branch(t, x, sides(self.switches, x - direct), inputs, memory)

    def simulate(
        self,
        x0: Any,
        t: ArrayLike,
        inputs: ArrayLike | None = None,
        memory: int | None = None,
        *,
        controller: Callable[[float, Array], Any] | None = None,
        period: float | None = None,
    ) -> Solution:
        """A free run from the whole state (d,). Inputs (times, inputs) act as in the fit.

        It starts in the mode `memory`: by default, the one that the data had most often near x0.
        In place of inputs, a `controller(t, x)` may give them once in each `period`.
        """
        if hasattr(x0, "keys") and set(self.names.states) <= set(x0.keys()):
            x0 = [x0[name] for name in self.names.states]
        elif isinstance(x0, dict) or isinstance(inputs, str):
            raise PwcoreError(f"Give x0 for {', '.join(self.names.states)}, and inputs as numbers.")
        start, times = checked_start(x0, self._times(t))
        if len(start) != len(self.names.states):
            raise PwcoreError(
                f"x0 must give {', '.join(self.names.states)}; it has {len(start)} values."
            )
        names = self.names.time, *self.names.states
        if controller is not None or period is not None:
            if inputs is not None or not callable(controller):
                raise PwcoreError("Give either inputs, or a controller(t, x) and its period.")
            run = self.controlled(start, times, memory, controller, period)
            return dataclasses.replace(run, names=names, dates=dates(t))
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
        direct = self.sensors.direct_part(u := fill_inputs(times, u), len(start))
        start, u = start - direct[0], acting(times, u, self.sensors.timings)
        mode = self.starting_mode(start, memory)
        path, changes = self.suited_to(start, mode, times, u).run_from(start, mode, times, u)
        if (lost := ~np.isfinite(path).all(axis=1)).any():
            time = times[max(int(lost.argmax()) - 1, 0)]
            raise SimulationError("The model blows up", time, self.blow_up_advice)
        run = Solution.of(times, path + direct, changes)
        return dataclasses.replace(run, names=names, dates=dates(t))

    def controlled(
        self, x0: Array, t: Array, memory: Any, controller: Any, period: Any
    ) -> Solution:
        raise PwcoreError(f"The method '{self.method}' takes no controller; use 'ml'.")

    def starting_mode(self, x: Array, memory: Any) -> int:
        """The one that was asked for, or else the usual one at a state (d,)."""
        if memory is None:
            return int(self.surprise(self.units.states.inward(x)).argmin())
        if np.ndim(memory):
            raise PwcoreError(f"memory must be the one mode to start in; got {memory!r}.")
        return int(self._checked_memory(memory))

    def suited_to(self, x0: Array, mode: int, t: Array, u: Array) -> Self:
        """With scales and a step for such a run, unless it has them from data."""
        return self

    def run_from(self, x0: Array, mode: int, t: Array, u: Array) -> tuple[Array, list[Event]]:
        """`_run` in the user's units, with the inputs as they act. It is NaN after a blow-up."""
        time, states, inputs = self.units.time, self.units.states, self.units.inputs
        path, log = self._run(states.inward(x0), mode, time.inward(t), inputs.inward(u))
        changes = [dataclasses.replace(e, t=float(time.outward(np.array(e.t)))) for e in log]
        return states.outward(path), changes

    @property
    def differs_by_run(self) -> bool:
        """Whether some parameter has a value for each trajectory."""
        return False

    def in_run(self, run: int | None) -> Self:
        """With the values of one fitted trajectory, where parameters differ between them."""
        return self

    def alternatives(self) -> list[Self]:
        """One for each such set of values."""
        return [self]

    def latex(self) -> str:
        """The equations as an `aligned` block, with each name as text."""
        return latex.typeset(
            lambda names: dataclasses.replace(self, names=names).equations(),
            self.names,
            self._typeset_formulas(),
        )

    def sympy(self, real: bool = False) -> dict[str, Any]:
        """Each state's derivative, in symbols that are named as the columns, and `mode`.

        With `real`, so are the symbols, and a sign is a `Piecewise`. Derivatives are then plain.
        """
        raise PwcoreError(f"The method '{self.method}' gives no equations; use 'ml'.")

    def source(self) -> str:
        """In the model language, to be edited, parsed or fitted again."""
        raise PwcoreError(f"The method '{self.method}' gives no equations; use 'ml'.")

    @property
    def has_stiction(self) -> bool:
        return False

    def _tell_of_stiction(self, method: str) -> None:
        if self.has_stiction:
            warnings.warn(
                f"{method}() leaves out this model's stiction, which is no derivative: a stuck "
                "state holds beyond what its sign alone would. equations() and source() give the "
                "breakaway, and simulate() and the exports include it.",
                stacklevel=3,
            )

    def varied(self, errors: Array) -> Self:
        """With the parameters moved by so many standard errors (parameters,), each independent."""
        raise PwcoreError(f"The method '{self.method}' gives no errors, and so no band; use 'ml'.")

    def _typeset_formulas(self) -> list[str]:
        return []

    def unguided(self, record: Record) -> int:
        """How many samples pass before a delayed input is known. No run is held to them."""
        return min(unguided(record.t, record.u, self.sensors.timings), len(record.t) // 2)

    def forecast_begins(self, record: Record) -> int:
        """The first sample on which a run is scored. Hidden states take a long opening to show."""
        opening = min(self.opening, len(record.t) // 2) if self.is_partly_hidden else 0
        return self.unguided(record) + opening

    def shown(self, x: Array) -> Array:
        """States (times, d), with the readings in place of the measured ones."""
        return np.c_[self.reading(x), x[:, len(self.noise) :]]

    def reading(self, x: Array) -> Array:
        """What the sensors show (..., measured) at states (..., d)."""
        return self.sensors.rails_of(len(self.noise)).reading(x[..., : len(self.noise)])

    def starts_near(self, guess: Array) -> list[Array]:
        """States (d,) that a search from the guess may not reach."""
        return [guess]

    def _checked_inputs(self, inputs: ArrayLike) -> Array:
        if (u := np.asarray(inputs, dtype=float)).shape[-1:] != (len(self.names.inputs),):
            raise PwcoreError(f"This model takes the inputs {list(self.names.inputs)}.")
        return u

    def _checked_memory(self, memory: Any) -> Any:
        values = np.asarray(memory)
        if values.dtype.kind not in "iu" or ((values < 0) | (values >= self.modes)).any():
            raise PwcoreError(f"memory must be a mode from 0 to {self.modes - 1}; got {memory!r}.")
        return values

    def surprise(self, x: Array) -> Array:
        """Minus twice the logarithm (..., modes) of how often the data had each, near states."""
        return np.zeros((*x.shape[:-1], 1))

    def _times(self, t: Any) -> Array:
        if "epoch" not in self.settings:  # as from release 181e00b, which counted a date's ticks
            return np.asarray(t, dtype=float)
        return Clock(self.settings["epoch"]).read(t)

    def _inputs_by_name(self, inputs: Any) -> Any:
        return by_name(inputs, self.settings.get("input_columns"), self.names.inputs, strict=True)

    def form_notes(self) -> list[str]:
        """What the equations do not say of hidden states and of the sensors."""
        return []

    @property
    @abstractmethod
    def parameter_count(self) -> int: ...

    @abstractmethod
    def equations(self) -> str:
        """The switches and the field, one to a line, in the user's names and units."""

    @abstractmethod
    def work_until(self, t: Array) -> Array:
        """What a run costs up to each time (times,), in steps of the kernel on an empty field."""

    @abstractmethod
    def _planes(self) -> list[Array]:
        """Normals and offsets (d + 1,)."""

    @abstractmethod
    def _field(self, t: Any, x: Array, u: Array, side: Array, mode: Any) -> Array: ...

    @abstractmethod
    def _run(self, x0: Array, mode: int, t: Array, u: Array) -> tuple[Array, list[Event]]:
        """States (times, d), and the start and each event."""
