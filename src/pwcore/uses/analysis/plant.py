"""A model under constant inputs, in scaled variables, as every analysis takes it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.solvers.solution import Event
from pwcore.common.types import Array
from pwcore.model.compiled import KernelModel, events_in
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.trees import names_in, value_of
from pwcore.model.interface import Model
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.rollouts import linearise, paths_and_events
from pwcore.model.language.equations import Equations, Param
from pwcore.model.language.lowering import Lowering, Row, Stepping
from pwcore.model.language.rules import height_of
from pwcore.model.signals.rails import Rails
from pwcore.model.signals.units import Scale, Units
from pwcore.model.written import WrittenModel, unfitted
from pwcore.uses.analysis.forcing import forcing_period

_STEPPING = Stepping(1e-9, 20_000)
_LONGER = 2  # times a free run's step, which here only bounds those that adapt


class Path(NamedTuple):
    """A rollout, in scaled variables."""

    t: Array  # (times,)
    x: Array  # (times, d); NaN after a blow-up
    modes: Array  # (times,)
    log: Array  # (events, ...): as `paths_and_events` gives it, with the start first


@dataclass(frozen=True, eq=False)
class Plant:
    """The system that an analysis works on, at one value of each parameter and input."""

    model: KernelModel
    lowering: Lowering  # whose time is zero where the user's is
    values: dict[str, float]  # of the parameters, among which is any constant that is swept
    inputs: Array  # (inputs,), in the user's units
    max_step: float

    @classmethod
    def of(cls, model: Model, inputs: Any, swept: str | None = None) -> Self:
        if not isinstance(model, KernelModel):
            raise PwcoreError(
                f"The method '{model.method}' gives no equations to analyse; use 'ml'."
            )
        equations, values = _equations_of(model, swept)
        units = replace(model.units, time=Scale(np.zeros(()), model.units.time.spread))
        u = _constant_inputs(inputs, model.names.inputs, swept)
        return cls(model, _lowered(equations, units), values, u, _LONGER * model.max_step)

    @property
    def equations(self) -> Equations:
        return self.lowering.equations

    @property
    def units(self) -> Units:
        return self.lowering.units

    @property
    def dim(self) -> int:
        return len(self.equations.states)

    @property
    def tick(self) -> float:
        return float(self.units.time.spread)

    @cached_property
    def field(self) -> PolynomialField:
        return self.lowering.field_at(np.array([*self.values.values()]))

    @cached_property
    def u(self) -> Array:
        return self.units.inputs.inward(self.inputs)

    @cached_property
    def period(self) -> float:
        """Of the forcing; 0 if there is none."""
        given = self.values | dict(zip(self.equations.inputs, self.inputs.tolist(), strict=True))
        return forcing_period(self.equations, given) / self.tick

    @property
    def sawtooth(self) -> str | None:
        """A state that rises steadily until the only rule resets it, and so acts as a forcing."""
        system = self.equations
        if len(system.rules) != 1 or len(system.jumping) != 1:
            return None
        (name,) = system.jumping
        is_steady = not names_in(system.rates[name]) & {*system.states, system.time}
        heights = map(height_of, system.rules[0].conditions)
        is_timer = all(system.names_in(each) & {*system.states} == {name} for each in heights)
        return name if is_steady and is_timer else None

    @property
    def section(self) -> str:
        """Where a diagram takes its points from a motion."""
        if self.period:
            return "once in each forcing period"
        if self.sawtooth:
            return f"at each reset of {self.sawtooth}"
        return f"at the peaks of {self.equations.states[0]}"

    def at(self, name: str, value: float) -> Self:
        """With another value of a parameter or an input."""
        if name in self.values:
            return replace(self, values=self.values | {name: value})
        is_swept = np.array(self.model.names.inputs) == name
        return replace(self, inputs=np.where(is_swept, value, self.inputs))

    def suited_to(self, x: Array, mode: int, duration: float) -> Self:
        """With scales for a run from a state (d,), if no data gave any. All in the user's units."""
        if self.model.has_scales:
            return self
        model = replace(unfitted(self.equations), values=np.array([*self.values.values()]))
        units = model.suited_to(
            x, mode, np.array([0, duration]), np.tile(self.inputs, (2, 1))
        ).units
        return replace(self, lowering=_lowered(self.equations, units), max_step=_LONGER)

    def varied(self, swept: str | None = None) -> Iterator[Self]:
        """One for each independent error of a fitted model, moved by that error."""
        for errors in np.eye(self.model.parameter_count) if self.model.has_scales else ():
            equations, values = _equations_of(self.model.varied(errors), swept)
            is_same = equations.text == self.equations.text
            lowering = self.lowering if is_same else _lowered(equations, self.units)
            yield replace(self, lowering=lowering, values=values)

    @property
    def is_determined(self) -> bool:
        """If the fit left a parameter open, no answer has a finite error."""
        return not (isinstance(self.model, WrittenModel) and np.isinf(self.model.errors).any())

    def inward(self, x: Array) -> Array:
        """From states (..., d) as `simulate` takes them."""
        return self.units.states.inward(x - self.model.sensors.direct_part(self.inputs, self.dim))

    def outward(self, x: Array) -> Array:
        return self.units.states.outward(x) + self.model.sensors.direct_part(self.inputs, self.dim)

    def rounded(self, x: Array) -> Array:
        """As `outward`, with 0 for what is only rounding."""
        states = self.outward(x)
        return np.where(np.abs(states) < 1e-12 * self.units.states.spread, 0.0, states)

    def checked_state(self, x: Any, name: str = "x0") -> Array:
        """In the user's units."""
        states = self.equations.states
        try:
            state = np.array([x[k] for k in states] if hasattr(x, "keys") else x, float, ndmin=1)
        except (TypeError, ValueError, KeyError):
            state = np.empty(0)
        if state.shape != (self.dim,) or not np.isfinite(state).all():
            raise PwcoreError(f"{name} must give {', '.join(states)} as finite numbers; got {x!r}.")
        return state

    def path(self, x: Array, mode: int, t: Array) -> Path:
        states, log = paths_and_events(self.field, self._course(t), np.append(x, mode)[None])
        return Path(t, states[:, :-1], np.nan_to_num(states[:, -1]).astype(int), log)

    def flow(self, x: Array, mode: int, first: float, last: float) -> tuple[Array, Array]:
        """The last state (d,), and its derivative (d, d) in the first. NaN after a blow-up."""
        dim, course = self.dim, self._course(np.array([first, last]))
        y = np.vstack([np.full(dim, np.nan), x])
        rails = np.array(Rails.none(dim))
        start = np.append(x, mode)[None]
        rows = linearise(self.field, course, start, y, rails, np.ones((1, dim)), False)[0]
        rows = rows if len(rows) == dim else np.full((dim, 1 + dim), np.nan)
        return x - rows[:, 0], rows[:, 1:]

    def velocity(self, x: Array, mode: int, t: float) -> Array:
        """(d,), also while it slides or rests on a stop."""
        moment = 1e-4 * self.max_step
        later = self.path(x, mode, t + moment * np.arange(3)).x
        return (4 * later[1] - 3 * later[0] - later[2]) / (2 * moment)

    def events_of(self, log: Array) -> list[Event]:
        return events_in(log, self.lowering.order)

    def beyond_data(self, x: Array) -> list[str]:
        """Notes on the inputs, and on scaled states (..., d), that leave the range of the data."""
        if (known := self.model.data_range) is None:
            return []
        states, (low, high) = self.outward(x).reshape(-1, self.dim), known
        least = np.r_[states.min(axis=0), self.inputs]
        most = np.r_[states.max(axis=0), self.inputs]
        slack = 0.05 * (high - low) + 1e-9 * np.abs(high)
        names = [*self.equations.states, *self.equations.inputs]
        return [
            f"{names[k]} reaches {least[k] if least[k] < low[k] else most[k]:.4g}, beyond the "
            f"data's range of {low[k]:.4g} to {high[k]:.4g}."
            for k in np.flatnonzero((least < low - slack) | (most > high + slack))
        ]

    def _course(self, t: Array) -> Course:
        u = np.tile(self.u, (len(t), 1))
        return Course.of(t, u, np.array([[0, len(t)]]), self.max_step, skip=False)


def _lowered(equations: Equations, units: Units) -> Lowering:
    return Lowering(equations, [*map(Row, equations.states)], units, 1, _STEPPING)


def _equations_of(model: KernelModel, swept: str | None) -> tuple[Equations, dict[str, float]]:
    """A constant that is swept becomes a parameter."""
    equations, values = model.as_equations()
    if swept is None or swept in (*values, *equations.inputs):
        return equations, values
    if swept not in (constants := equations.constants):
        advice = suggest(str(swept), [*values, *constants, *equations.inputs])
        raise PwcoreError(f"There is no parameter, constant or input '{swept}' to sweep; {advice}")
    value = float(value_of(constants[swept], {}))
    token = equations.places[swept]
    parameter = Param(value, -np.inf, np.inf, False, (token, token))
    definitions = {key: tree for key, tree in equations.definitions.items() if key != swept}
    parameters = {**equations.parameters, swept: parameter}
    freed = replace(equations, parameters=parameters, definitions=definitions)
    return freed, values | {swept: value}


def _constant_inputs(given: Any, names: tuple[str, ...], swept: str | None) -> Array:
    """One that is swept need not be given."""
    needed = [name for name in names if name != swept]
    try:
        if hasattr(given, "keys"):
            given = [given[name] for name in needed]
        values = np.array(() if given is None else given, dtype=float, ndmin=1)
    except (TypeError, ValueError, KeyError):
        values = np.full(1, np.nan)
    if values.shape == (len(needed),) and swept in names:
        values = np.insert(values, names.index(swept), 0.0)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise PwcoreError(
            f"Give one constant value for each of the inputs {needed}; got {given!r}."
        )
    return values
