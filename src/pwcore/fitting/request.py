"""What a user asked of a fit, and the calls to a method that follow from it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np

from pwcore.common.errors import FitFailure, PwcoreError
from pwcore.common.hyperplanes import Hyperplane
from pwcore.fitting.check.solved import Solved
from pwcore.fitting.methods import METHODS
from pwcore.fitting.prepare.physics import Physics
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.present.remarks import Note
from pwcore.fitting.task import Task
from pwcore.fitting.written.identify import identify as identify_written
from pwcore.model.interface import Model
from pwcore.model.language.equations import Equations
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Sensors

MAX_SWITCHES = 8
Switches = int | list[Hyperplane] | None  # how many, which, or None to find out
_LINEAR = "This is the linear candidate. The best other model, with {}, forecast no better."


@dataclass(eq=False)
class Request:
    """A fit's options. It runs the method, and weighs the result against a linear model."""

    method: str
    switches: Any  # as it was given
    frequency: float | None  # 0 for no forcing, None for unknown
    hidden: int | None  # None for as many as help
    physics: Mapping[str, Any]  # terms, fixed and exclude
    seed: int
    task: Task
    equations: Equations | None = None

    def __post_init__(self) -> None:
        self.module = import_module(METHODS[self.method])
        self.next_hidden = self.hidden  # a fit that is repeated need not seek their number again
        self.allows_linear = False
        self.settings: dict[str, Any] = {}

    def best(self, sensors: Sensors) -> tuple[Solved, Solved | None]:
        """The model to return; and the linear candidate, if there is a use for it."""
        solved, sensors = self.task.solve(self.identify, sensors)
        is_sure = solved.model.residuals_are_noise and not solved.model.doubt
        may_lose, linear = self.allows_linear and not is_sure, None
        if self.method == "ml" and (may_lose or self.task.holdout) and not self.equations:
            self.task.report("fitting a linear model for comparison")
            with suppress(PwcoreError, np.linalg.LinAlgError):  # then there is none
                linear = self.task.attempt(self.identify_linear, sensors)
        if linear and may_lose and not solved.beats(linear):
            text = _LINEAR.format(solved.model.structure)
            linear.model.warnings.insert(0, Note(text) if solved.model.is_smooth else text)
            return linear, linear
        return solved, linear

    def identify(self, problem: Problem, names: Names) -> Model:
        asked = _switches(self.switches, names)
        rng = np.random.default_rng(self.seed)
        if self.equations:
            written = identify_written(self.equations, problem, names, rng, self.task.report)
            self.settings = self._settings("given")
            written.settings = self.settings | {"second_order": True}  # its velocities are stated
            return written
        problem, names, wanted = _with_physics(problem, names, asked, self.physics)
        if problem.known and self.method != "ml":
            raise FitFailure(
                f"The method '{self.method}' has no terms to add, fix or exclude; use 'ml'."
            )
        options: dict[str, Any] = {} if self.hidden == 0 else {"hidden": self.next_hidden}
        if asked is None and wanted:  # beside fixed signs
            options["seeks_more"] = True
        (report := self.task.report)("searching")
        model: Model = self.module.identify(
            problem, names, wanted, self.frequency, rng, report, **options
        )
        count = "auto" if asked is None else wanted if isinstance(wanted, int) else "given"
        model.settings = self.settings = self._settings(count)
        self.next_hidden = model.hidden or self.next_hidden
        self.allows_linear = count in ("auto", 0) and not problem.known
        return model

    def identify_linear(self, problem: Problem, names: Names) -> Model:
        model: Model = self.module.identify_linear(problem, names, self.frequency, self.hidden)
        model.settings = dict(self.settings)
        return model

    def _settings(self, switches: int | str) -> dict[str, Any]:
        settings = {
            "second_order": self.task.second_order,
            "forcing_frequency": "auto" if self.frequency is None else self.frequency or None,
            "switches": switches,
            "holdout": self.task.holdout,
            "seed": self.seed,
        }
        return settings if self.hidden == 0 else settings | {"hidden": self.hidden or "auto"}


def _switches(value: Any, names: Names) -> Switches:
    if isinstance(value, str) and value == "auto":
        return None
    if isinstance(value, Integral) and 0 <= int(value) <= MAX_SWITCHES:
        return int(value)
    planes = [value] if isinstance(value, Hyperplane) else value
    if not isinstance(planes, list | tuple) or not all(isinstance(p, Hyperplane) for p in planes):
        raise PwcoreError(
            f"Switches must be 'auto', 0 to {MAX_SWITCHES}, or planes; got {value!r}."
        )
    if len(planes) > MAX_SWITCHES or any(len(p.normal) != len(names.states) for p in planes):
        raise PwcoreError(
            f"Give up to {MAX_SWITCHES} planes, in the states {', '.join(names.states)}."
        )
    return list(planes)


def _with_physics(
    problem: Problem, names: Names, switches: Switches, keywords: Mapping[str, Any]
) -> tuple[Problem, Names, Switches]:
    """The problem learns what is known, the names gain the formulas, and signs bring planes."""
    given = switches if isinstance(switches, list) else []
    physics = Physics(problem, names.states, names.inputs, names.time, list(given))
    if not (known := physics.read(**keywords)):
        return problem, names, switches
    if isinstance(switches, int) and physics.planes and switches != len(physics.planes):
        raise PwcoreError(f"The signs in fixed are not {switches} switches; give switches='auto'.")
    names = replace(names, formulas=tuple(physics.formulas.values()))
    return replace(problem, known=known), names, physics.planes or switches
