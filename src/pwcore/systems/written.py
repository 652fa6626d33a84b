"""A system that the config gives as equations."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.hyperplanes import Hyperplane, sides
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array
from pwcore.model.field.trees import names_in, value_of
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.rollouts import paths
from pwcore.model.language.reading import read_equations
from pwcore.model.signals.units import Scale
from pwcore.model.written import WrittenModel, unfitted
from pwcore.systems.base import Benchmark


@dataclass(frozen=True)
class System(Benchmark):
    """`parameters` are other values for some of its parameters and constants."""

    equations: str
    parameters: Mapping[str, Any]

    def __post_init__(self) -> None:
        system = self.model.system
        if system.inputs or system.memory or system.rules:
            raise PwcoreError("the paper's pipeline takes no `input`, `memory` or `when`")
        if self.model.has_stiction or len(self.switches) < sum(self._jumps.values()):
            raise PwcoreError("the paper's pipeline takes only plain signs of fixed planes")
        if (
            any(system.time in names_in(rate) for rate in system.rates.values())
            and not self.omega > 0
        ):
            raise PwcoreError(
                "a forcing must be periodic, with its angular frequency named omega: omega = 0.3"
            )

    @cached_property
    def model(self) -> WrittenModel:
        system = read_equations(self.equations)
        known = [*system.parameters, *system.constants]
        parameters = dict(system.parameters)
        definitions = dict(system.definitions)
        for name, value in self.parameters.items():
            if name not in known:
                raise PwcoreError(f"unknown parameter '{name}'; {suggest(name, known)}")
            if name in parameters:
                parameters[name] = parameters[name]._replace(value=_number(name, value))
            else:
                definitions[name] = "number", _number(name, value)
        return unfitted(replace(system, parameters=parameters, definitions=definitions))

    @property
    def states(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.model.names.states

    @property
    def second_order(self) -> bool:  # type: ignore[override]
        half, velocities = len(self.states) // 2, self.model.system.velocities
        return [velocities.get(name) for name in self.states[:half]] == [*self.states[half:]]

    @property
    def omega(self) -> float:
        """0 if there is none."""
        system = self.model.system
        tree = system.expanded(("name", "omega"))
        return float(value_of(tree, system.values)) if names_in(tree) <= {*system.values} else 0.0

    @property
    def period(self) -> float:
        return 2 * np.pi / self.omega if self.omega > 0 else 0.0

    @property
    def switches(self) -> tuple[Hyperplane, ...]:
        """Those across which the field jumps."""
        return tuple(self.model.switches[k] for k in self._jumping_planes)

    def field(self, t: Any, x: Array, side: Array) -> Array:
        every = np.array(sides(self.model.switches, x), dtype=float)
        every[..., self._jumping_planes] = side
        return self.model.field(t, x, every)

    def flow(self, x0: Array, t0: Array, step: float, steps: int) -> Trajectories:
        sizes = np.abs(x0).max(axis=0)
        states = Scale(0 * sizes, np.where(sizes, sizes, 1))
        time = Scale(np.zeros(()), np.array(step))
        model = replace(self.model, units=replace(self.model.units, states=states, time=time))
        t = (t0[:, None] / step + np.arange(steps + 1)).ravel()
        bounds = (steps + 1) * (np.arange(len(x0))[:, None] + [0, 1])
        course = Course.of(t, np.empty((len(t), 0)), bounds, 1.0, skip=False)
        x = paths(model.scaled_field, course, np.c_[states.inward(x0), 0 * t0])[:, :-1]
        if not np.isfinite(x).all():
            raise PwcoreError(
                "The equations blow up, or are too stiff, from some starts in the box."
            )
        return Trajectories(states.outward(x).reshape(len(x0), steps + 1, -1), t0, step)

    @property
    def _jumps(self) -> dict[int, bool]:
        return {label: each.jumps for label, each in enumerate(self.model.lowering.switches.all)}

    @property
    def _jumping_planes(self) -> list[int]:
        """Their places among the model's planes, of which the others are kinks."""
        return [k for k, label in enumerate(self.model.lowering.planes) if self._jumps[label]]


def _number(name: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise PwcoreError(f"the parameter {name} must be a number; got {value!r}") from None
