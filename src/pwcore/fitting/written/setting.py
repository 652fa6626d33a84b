"""Written equations beside their data: the problem and the field that a fit of them works on."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array
from pwcore.fitting.choose.lengthening import first_bounds, first_step
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.weak_form import stretches_of
from pwcore.fitting.refine.least_squares import settle_starts
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments
from pwcore.fitting.written.guesses import Guesses
from pwcore.fitting.written.resets import around_resets
from pwcore.model.field.written import Written
from pwcore.model.language.equations import Equations
from pwcore.model.language.lowering import Lowering, Row, Stepping
from pwcore.model.signals.names import Names
from pwcore.model.signals.units import Scale

_SHORT_SAMPLES = 10_000  # to which a long record is thinned while starts are tried
_BESIDE_NOISE, _LOOSEST = 0.01, 1e-4  # a step's error
_NEAR = 5  # a factor
_EFFORT = 300


class Setting:
    """The states are the columns, then the velocities of measured positions, and then the rest."""

    def __init__(self, equations: Equations, columns: Problem, given: Names) -> None:
        self.equations, self.columns, self.given = equations, columns, given
        self.rows, self.names = _layout(equations, given)
        self.guesses = Guesses(
            equations, given.states, around_resets(equations, columns, given.states)
        )
        self.runs = 1 if columns.records.run is None else int(columns.records.run.max()) + 1
        self.problem = self._first_problem()
        tolerance = min(_BESIDE_NOISE * float(columns.noise.min()), _LOOSEST)
        stepping = Stepping(tolerance, _EFFORT)
        self.lowering = Lowering(equations, self.rows, self.problem.units, self.runs, stepping)

    def row(self, name: str) -> int:
        return self.rows.index(Row(name))

    def means(self, values: Array) -> dict[str, float]:
        """From the slots' values (slots,), each parameter's mean over the runs."""
        names = np.array([slot.name for slot in self.lowering.slots])
        return {name: float(values[names == name].mean()) for name in self.equations.parameters}

    @cached_property
    def confined(self) -> Written:
        """With each parameter near its start. A wrong model can send one where it does nothing."""
        field = self.lowering.field
        assert field.written
        bounds = dict(field.written.bounds)
        for key, (low, high) in bounds.items():
            if start := field.free[key]:
                near = sorted([start / _NEAR, start * _NEAR])
                bounds[key] = max(low, near[0]), min(high, near[1])
        return replace(field.written, bounds=bounds)

    def released(self, fit: Fit) -> Fit:
        """With only the user's bounds."""
        return replace(fit, field=replace(fit.field, written=self.lowering.field.written))

    def problem_at(self, values: Array) -> Problem:
        """With the guesses of the states that these values (slots,) give."""
        states, modes = self.guesses.at(self.means(values))
        return replace(self.problem, guess=self._guess(states, self.problem), modes=modes)

    def begun(self, values: Array, problem: Problem, growths: int) -> Fit:
        """On short segments, which are the same for all values."""
        segments = Segments.of(
            problem, first_bounds(self.problem, growths), first_step(self.problem)
        )
        segments = segments.thinned(_SHORT_SAMPLES)
        field = self.lowering.field_at(values)
        limits = np.reshape([*self.confined.bounds.values()], (-1, 2)).T
        if np.all((limits[0] <= field.vector) & (field.vector <= limits[1])):
            field = replace(field, written=self.confined)
        return settle_starts(Fit.of(segments, field, segments.guess), 2)

    def _first_problem(self) -> Problem:
        columns, equations = self.guesses.problem, self.equations
        states, modes = self.guesses.at(equations.values)
        rest = np.transpose([states[row.name] for row in self.rows[columns.measured :]])
        first = columns.units.states
        own = scale_of(rest.reshape(len(modes), -1))
        centre, spread = np.r_[first.centre, own.centre], np.r_[first.spread, own.spread]
        velocity_of = {self.row(q): self.row(v) for q, v in equations.velocities.items()}
        centre[[*velocity_of.values()]] = 0  # which means something
        shift = (first.centre - centre[: columns.measured]) / first.spread
        real = [i for i, row in enumerate(self.rows) if not row.is_reading]
        problem = replace(
            columns,
            records=replace(columns.records, y=columns.records.y + shift),
            units=replace(columns.units, states=Scale(centre, spread)),
            modes=modes,
            velocity_of=velocity_of,
            stopping=tuple(i for i in columns.stopping if i in real and i not in velocity_of),
            asked=tuple(i for i in real if i not in velocity_of),
        )
        guess = self._guess(states, problem)
        shown = [*range(columns.measured), *map(self.row, self.guesses.shown)]
        unbroken = replace(problem.records, owner=stretches_of(problem))
        timescale = smoothing.timescale(unbroken, guess[:, shown])
        return replace(problem, guess=guess, timescale=timescale)

    def _guess(self, states: dict[str, Array], problem: Problem) -> Array:
        columns = self.guesses.problem
        read = columns.units.states.outward(columns.guess)
        table = [read[:, i] if own else states[name] for i, (name, own) in enumerate(self.rows)]
        return problem.units.states.inward(np.transpose(table))


def scale_of(states: Array) -> Scale:
    """Of columns (samples, k), any of which may be constant."""
    centre, spread = states.mean(axis=0), states.std(axis=0)
    return Scale(
        centre, np.where(spread > 1e-9 * np.abs(centre), spread, np.abs(centre) + (centre == 0))
    )


def _layout(equations: Equations, given: Names) -> tuple[tuple[Row, ...], Names]:
    rows = [Row(name, name in equations.readings) for name in given.states]
    positions = []
    for i, (name, is_reading) in enumerate([*rows]):
        velocity = None if is_reading else equations.velocities.get(name)
        if velocity and Row(velocity) not in rows:
            rows.append(Row(velocity))
            positions.append(i)
    hidden = [Row(name) for name in equations.states if Row(name) not in rows]
    spelt = [row.name for row in rows[: len(given.states)]]
    for name, _ in (*rows[len(spelt) :], *hidden):
        spelt.append(given.spare(f"{name}_state") if name in given.states else name)
    if len({*spelt}) < len(spelt):
        raise PwcoreError(f"Each state and column needs its own name; got {spelt}.")
    names = replace(given, states=tuple(spelt), positions=tuple(positions), hidden=len(hidden))
    return (*rows, *hidden), names
