"""The model of written equations, whether they were fitted or only parsed."""

import os
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.solvers.solution import Event, SimulationError
from pwcore.common.types import Array, Settings
from pwcore.model.compiled import KernelModel, events_in
from pwcore.model.dynamics import Part
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import sign
from pwcore.model.kernel.rollouts import is_too_stiff
from pwcore.model.language.editing import direct_shares, with_values
from pwcore.model.language.equations import Equations
from pwcore.model.language.lowering import Lowering, Row, Stepping, slots_of
from pwcore.model.language.reading import read_equations
from pwcore.model.scaling import units_for
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Sensors
from pwcore.model.signals.timing import held
from pwcore.model.signals.units import Scale, Units
from pwcore.model.text import written as text
from pwcore.model.text.estimates import Estimate
from pwcore.model.text.structure import in_words

PRECISE, ROUGH = Stepping(1e-8, 20_000), Stepping(1e-6, 20_000)
STIFF = (
    "Some state changes tens of thousands of times faster than the rest, and the solver is "
    "explicit. Write that state as a formula of the others, or make it slower."
)


class Form(NamedTuple):
    """One order of a model's states."""

    rows: tuple[Row, ...]
    names: Names
    units: Units


@dataclass(eq=False, kw_only=True, repr=False)
class WrittenModel(KernelModel):
    """Its states are in the order of their equations. Beside data it is taken `as_measured`."""

    method = "written"
    guesses_widely = False
    blow_up_advice = "A state grows without bound there, or a formula has no value."

    system: Equations
    rows: tuple[Row, ...]
    values: Array  # (slots,): one for each parameter, or one for each run
    errors: Array  # (slots,); infinite where the data cannot tell
    covariance: Array  # (slots, slots), without the directions in which they cannot
    runs: int = 1
    run: int | None = None  # whose values are in use; None for their mean
    measured_form: Form | None = None  # None with no data
    added: list[str] = field(default_factory=list)  # by the search, in words
    stepping: Stepping = PRECISE

    @property
    def parameters(self) -> dict[str, Any]:
        """Each one's value and standard error; a list of those for one that is `per run`."""
        table: dict[str, Any] = {}
        found = map(Estimate, self.values.tolist(), self.errors.tolist())
        for (name, run), estimate in zip(slots_of(self.system, self.runs), found, strict=True):
            table[name] = estimate if run is None else [*table.get(name, ()), estimate]
        return table

    @property
    def current(self) -> dict[str, float]:
        """The value that each parameter has in a run."""
        table: dict[str, list[float]] = {}
        for (name, run), value in zip(slots_of(self.system, self.runs), self.values, strict=True):
            if self.run is None or run in (None, self.run):
                table.setdefault(name, []).append(value)
        return {name: float(sum(own) / len(own)) for name, own in table.items()}

    @property
    def parameter_count(self) -> int:
        return len(self.values)

    @property
    def structure(self) -> str:
        switches, field = self.lowering.switches.all, self.scaled_field
        jumps = sum(each.jumps for each in switches)
        return in_words(jumps, len(switches) - jumps, field.modes, len(field.edges), field.period)

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(text.parts_of(self.system, self.parameters))

    @property
    def has_only_planes(self) -> bool:
        return False

    @property
    def has_stiction(self) -> bool:
        return any(each.breakaway for each in self.lowering.switches.all)

    @property
    def hidden(self) -> int:
        return (self.measured_form or self).names.hidden

    def equations(self) -> str:
        return "\n".join(text.lines(self.system, self.parameters, text.Shown()))

    def latex(self) -> str:
        return text.typeset(self.system, self.parameters)

    def source(self) -> str:
        return with_values(self.system, self.current)

    def as_equations(self) -> tuple[Equations, dict[str, float]]:
        return self.system, self.current

    @property
    def has_scales(self) -> bool:
        return self.measured_form is not None

    def form_notes(self) -> list[str]:
        shown = {name for name, is_reading in self.rows[: len(self.noise)] if not is_reading}
        notes = []
        if hidden := [name for name in self.system.states if name not in shown]:
            notes.append(
                f"No column holds {', '.join(hidden)}. predict estimates the start from the first "
                f"{self.opening} samples."
            )
        labels = [*self.scaled_field.switches]
        if levels := [self.lowering.switch_text(labels[k]) for k in self.lowering.order]:
            named = [f"{self.names.symbol('s', k)} is {own}" for k, own in enumerate(levels, 1)]
            notes.append(f"In the pictures, {'; '.join(named)}.")
        return notes

    def sympy(self, real: bool = False) -> dict[str, Any]:
        from pwcore.model.text.algebra import derivatives_of, with_real_symbols  # slow to import

        self._tell_of_stiction("sympy")
        derivatives = derivatives_of(self.system, self.current, self.names.spare("mode"))
        return with_real_symbols(derivatives) if real else derivatives

    def varied(self, errors: Array) -> Self:
        sizes = np.sqrt(self.covariance.diagonal()) + 1e-300
        values, axes = np.linalg.eigh(self.covariance / sizes / sizes[:, None])
        moved = self.values + sizes * (axes @ (np.sqrt(values.clip(0)) * errors))
        own = [self.system.parameters[slot.name] for slot in slots_of(self.system, self.runs)]
        return replace(self, values=moved.clip([p.low for p in own], [p.high for p in own]))

    @property
    def differs_by_run(self) -> bool:
        return self.system.differ_by_run

    def in_run(self, run: int | None) -> Self:
        return self if run == self.run or self.runs == 1 else replace(self, run=run)

    def alternatives(self) -> list[Self]:
        return [self.in_run(run) for run in range(self.runs)]

    @property
    def as_measured(self) -> Self:
        if self.measured_form is None:
            raise PwcoreError(
                "This model has seen no data, so it cannot estimate a start from them. Use "
                "simulate, or pwcore.fit(..., equations=model.source())."
            )
        if self.names is self.measured_form.names:
            return self
        sensors = replace(self.sensors, direct=[])
        return replace(self, **self.measured_form._asdict(), sensors=sensors, stepping=ROUGH)

    def as_written(self) -> Self:
        system, states = self.system, self.units.states
        at = [self.rows.index(Row(name)) for name in system.states]
        names = Names(
            self.names.time, (*system.states,), self.names.inputs, (), columns=self.names.measured
        )
        return replace(
            self,
            rows=tuple(self.rows[k] for k in at),
            names=names,
            units=replace(self.units, states=Scale(states.centre[at], states.spread[at])),
            sensors=replace(self.sensors, direct=direct_shares(system, self.current)),
            stepping=PRECISE,
        )

    @property
    def lowering(self) -> Lowering:
        scales = tuple(tuple(each.tolist()) for each in vars(self.units.joined).values())
        return _lowering(self.system, self.rows, scales, self.stepping)

    @cached_property
    def scaled_field(self) -> PolynomialField:
        return self.lowering.field_at(np.array([*self.current.values()]))

    def suited_to(self, x0: Array, mode: int, t: Array, u: Array) -> Self:
        def trial(units: Units, t: Array, u: Array) -> tuple[Array, list[Event]]:
            return replace(self, units=units, stepping=ROUGH).run_from(x0, mode, t, u)

        if self.has_scales:
            return self
        return replace(self, units=units_for(trial, x0, t, u, held(self.sensors.timings)))

    def surprise(self, x: Array) -> Array:
        is_measured = self.measured_form and self.names is self.measured_form.names
        return super().surprise(x) if is_measured else np.zeros((*x.shape[:-1], self.modes))

    def starts_near(self, guess: Array) -> list[Array]:
        """Also stuck, on each plane with static friction."""
        pairs = zip(self.lowering.planes, self.switches, strict=True)
        sticky = [plane for k, plane in pairs if self.lowering.switches.all[k].breakaway]
        return [guess, *(guess - plane(guess) * plane.normal for plane in sticky)]

    def events_of(self, log: Array) -> list[Event]:
        return events_in(log, self.lowering.order)

    @property
    def data_range(self) -> Array | None:
        if (form := self.measured_form) is None or self.visited is None:
            return None
        states = form.units.states.outward(self.visited[:, :-1])
        states = states[:, [form.rows.index(row) for row in self.rows]]
        inputs = np.reshape(self.sensors.ranges[len(self.noise) :], (-1, 2)).T
        direct = np.sort(self.sensors.direct_part(inputs, len(self.rows)), axis=0)
        return np.c_[np.array([states.min(axis=0), states.max(axis=0)]) + direct, inputs]

    def _planes(self) -> list[Array]:
        field, graph = self.scaled_field, self.lowering.graph
        centre = field.variables(0.0, np.zeros(field.dim), np.zeros(field.inputs))
        return [np.array(graph.evaluate(each, centre)) for each in self.lowering.planes.values()]

    def _field(self, t: Any, x: Array, u: Array, side: Array, mode: Any) -> Array:
        field = self.scaled_field
        own = field.variables(t, x, u, mode=mode)
        sides = np.ones((*x.shape[:-1], len(field.switches)))
        for place, label in enumerate(field.switches):
            sides[..., place] = own[sign(label)]
        sides[..., self.lowering.order[: side.shape[-1]]] = side
        return field.evaluate(field.variables(t, x, u, sides, mode))

    def _run(self, x0: Array, mode: int, t: Array, u: Array) -> tuple[Array, list[Event]]:
        path, events = super()._run(x0, mode, t, u)
        if (lost := np.isnan(path[:, 0])).any():
            course = self.course(t, u)
            time = self.units.time.outward(t[max(int(lost.argmax()) - 1, 0)])
            if is_too_stiff(self.scaled_field, course, np.append(x0, mode)[None]):
                raise SimulationError("The equations are too stiff to follow", float(time), STIFF)
        return path, events

    def _record(self) -> dict[str, Any]:
        record: dict[str, Any] = {name: getattr(self, name) for name in _STORED}
        record |= {"text": self.system.text}
        record |= {} if self.visited is None else {"visited": self.visited}
        if form := self.measured_form:
            own = {"names": asdict(form.names), "states": asdict(form.units.states)}
            record["measured"] = own | {"rows": form.rows}
        return record

    @classmethod
    def from_record(cls, record: Settings, **common: Any) -> "WrittenModel":
        system, form = read_equations(record["text"]), None
        if own := record.get("measured"):
            units = replace(common["units"], states=Scale(**own["states"]))
            rows = tuple(Row(*row) for row in own["rows"])
            form = Form(rows, Names.from_record(own["names"]), units)
        return cls(
            system=system,
            rows=tuple(map(Row, system.states)),
            measured_form=form,
            visited=record.get("visited"),
            **{name: record[name] for name in _STORED},
            **common,
        )


_STORED = "values", "errors", "covariance", "runs", "max_step", "added"


def parse(equations: str | os.PathLike[str]) -> WrittenModel:
    """The model that text in the model language, or a `Path` to it, gives at its own values."""
    return unfitted(read_equations(equations))


def unfitted(system: Equations) -> WrittenModel:
    def plain(*shape: int) -> Scale:
        return Scale(np.zeros(shape), np.ones(shape))

    count = len(system.parameters)
    model = WrittenModel(
        system=system,
        rows=tuple(map(Row, system.states)),
        names=Names(system.time, (*system.states,), (*system.inputs,), ()),
        units=Units(plain(), plain(len(system.states)), plain(len(system.inputs))),
        noise=np.zeros(0),
        sensors=Sensors(
            timings=[each.timing for each in system.inputs.values()],
            direct=direct_shares(system, system.values),
        ),
        values=np.array([*system.values.values()]),
        errors=np.zeros(count),
        covariance=np.zeros((count, count)),
        max_step=1.0,
    )
    _ = model.scaled_field  # so that equations which are too intricate are refused at once
    return model


@lru_cache(maxsize=32)
def _lowering(
    system: Equations, rows: tuple[Row, ...], scales: tuple[tuple[float, ...], ...], steps: Stepping
) -> Lowering:
    """`scales` has the centres and the spreads, as `Units.joined` does."""
    states, inputs, time = np.split(np.array(scales), [len(rows), -1], axis=1)
    units = Units(Scale(*time[:, 0]), Scale(*states), Scale(*inputs))
    return Lowering(system, rows, units, 1, steps)
