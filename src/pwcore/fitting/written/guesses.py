"""First guesses of all the states of written equations, from the columns that were measured."""

from dataclasses import replace
from typing import Any

import numpy as np

from pwcore.common.solvers.solution import SimulationError
from pwcore.common.types import Array
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.weak_form import stretches_of
from pwcore.model.field.trees import Tree, value_of
from pwcore.model.language.equations import Equations, Input, Rate
from pwcore.model.written import ROUGH, unfitted

_NEWTON_STEPS = 20
_DRIVEN_SAMPLES = 200_000  # in which a state that is only driven is followed


class Guesses:
    """States follow from the columns by inverting a sensor, as a velocity, or by being driven."""

    def __init__(self, equations: Equations, columns: tuple[str, ...], problem: Problem) -> None:
        """The `problem` has those columns alone."""
        self.equations, self.columns, self.problem = equations, columns, problem
        self.plain = [name for name in columns if name not in equations.readings]
        self.steps: list[tuple[str, str, bool]] = []  # a state, its source, and if that is a sensor
        known = {*self.plain}
        while step := self._next_step(known):
            self.steps.append(step)
            known.add(step[0])
        self.shown = [name for name in equations.states if name in known]
        self.driven = unfitted(_driven_by(equations, self.shown))

    def at(self, values: dict[str, float]) -> tuple[dict[str, Array], Array]:
        """Each state (samples,) in the user's units, and the modes (samples,)."""
        problem, units = self.problem, self.problem.units
        t = units.time.outward(problem.records.t)
        u = units.inputs.outward(problem.records.u)
        columns = dict(zip(self.columns, units.states.outward(problem.guess).T, strict=True))
        known: dict[Any, Any] = {name: columns[name] for name in self.plain}
        known |= values | dict(zip(self.equations.inputs, u.T, strict=True))
        known |= {self.equations.time: t} | dict.fromkeys(map(Rate, self.equations.inputs), 0.0)
        for name, source, is_sensor in self.steps:
            if is_sensor:
                formula = self.equations.expanded(self.equations.readings[source])
                known[name] = _inverted(formula, name, columns[source], known)
            else:
                slopes = smoothing.slopes(t, stretches_of(problem), known[source][:, None])
                known[name] = np.nan_to_num(slopes[:, 0])
        table = np.transpose([*u.T, *(known[name] for name in self.shown)]).reshape(len(t), -1)
        rest, modes = self._driven_states(values, t, table)
        known |= dict(zip(self.driven.system.states, rest.T, strict=True))
        return {name: known[name] for name in self.equations.states}, modes

    def _next_step(self, known: set[str]) -> tuple[str, str, bool] | None:
        equations = self.equations
        for position, velocity in equations.velocities.items():
            if position in known and velocity not in known:
                return velocity, position, False
        for column in (name for name in self.columns if name in equations.readings):
            used = equations.names_in(equations.readings[column])
            unknown = used.intersection(equations.states) - known
            if len(unknown) == 1 and used.isdisjoint(equations.memory):
                return unknown.pop(), column, True
        return None

    def _driven_states(self, values: dict[str, float], t: Array, u: Array) -> tuple[Array, Array]:
        """Each begins at zero. So does one that cannot be followed with these values."""
        model = replace(self.driven, values=np.array([*values.values()]), stepping=ROUGH)
        x = np.zeros((len(t), len(model.rows)))
        modes = np.zeros(len(t), dtype=int)
        if len(self.shown) == len(self.equations.states) and not self.equations.memory:
            return x, modes
        for first, stop in self.problem.records.bounds:
            part = slice(first, min(stop, first + _DRIVEN_SAMPLES))
            for start in (0.0, 1.0):  # a formula may have no value at zero
                try:
                    run = model.simulate(start + x[first], t[part], u[part])
                except SimulationError:
                    continue
                x[part], modes[part] = run.x, run.memories
                x[part.stop : stop] = run.x.mean(axis=0)
                break
        return x, modes


def _driven_by(equations: Equations, shown: list[str]) -> Equations:
    """With some states as further inputs. A spare state, which does not move, is the last."""
    spare = "#"
    rules = [
        rule._replace(assignments=own)
        for rule in equations.rules
        if (own := {name: tree for name, tree in rule.assignments.items() if name not in shown})
    ]
    # Resets that the inputs' own jumps would have ended could now go on for ever.
    ended = [rule for rule in rules if rule.assignments.keys() & {*equations.memory}]
    rules = [r for r in rules if r in ended or not _is_driven_alone(equations, r.conditions, shown)]
    return replace(
        equations,
        inputs=dict.fromkeys([*equations.inputs, *shown], Input(None, None)),
        states=[*(name for name in equations.states if name not in shown), spare],
        definitions={**equations.definitions, Rate(spare): ("number", 0.0)},
        readings={},
        rules=rules,
    )


def _is_driven_alone(equations: Equations, conditions: tuple[Tree, ...], shown: list[str]) -> bool:
    used = set[Any]().union(*map(equations.names_in, conditions))
    return used.intersection(equations.states) <= {*shown}


def _inverted(formula: Tree, name: str, readings: Array, known: dict[Any, Any]) -> Array:
    """A state (samples,) at which a sensor's formula gives these readings, by Newton's method."""
    x = np.ones(len(readings))
    for _ in range(_NEWTON_STEPS):
        nudge = 1e-6 * np.abs(x).max()
        here, there = (value_of(formula, known | {name: each}) for each in (x, x + nudge))
        with np.errstate(all="ignore"):
            step = np.nan_to_num((readings - here) * nudge / (there - here), posinf=0, neginf=0)
        for _ in range(_NEWTON_STEPS):
            misses = np.abs(readings - value_of(formula, known | {name: x + step}))
            if not (is_worse := ~(misses <= np.abs(readings - here))).any():
                break
            step[is_worse] /= 3
        x += np.where(is_worse, 0, step)
        if np.abs(step).max() <= 1e-6 * np.ptp(x):
            break
    return x
