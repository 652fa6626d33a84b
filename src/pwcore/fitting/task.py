"""From records to a model, again if the model shows that they were mended wrongly."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pwcore.errors import PwcoreError
from pwcore.fitting.check.opening import needed_opening
from pwcore.fitting.check.repairs import is_borne_out
from pwcore.fitting.check.verdict import Judge
from pwcore.fitting.choose.forecasts import CLEAR
from pwcore.fitting.model import Model
from pwcore.fitting.names import Names
from pwcore.fitting.prepare.opening import opening_for
from pwcore.fitting.prepare.parts import SWEEPING, Parts
from pwcore.fitting.prepare.problem import Problem, prepare
from pwcore.fitting.prepare.records import join
from pwcore.fitting.prepare.sensors import Repair, Sensors
from pwcore.reading.record import Record

Identify = Callable[[Problem, Names], Model]
_A_RULE = 3  # jumps, from which a model could learn a reset


@dataclass(frozen=True)
class Task:
    records: list[Record]
    names: Names  # of the columns
    second_order: bool
    holdout: float
    report: Callable[[str], None]

    def solve(self, identify: Identify, sensors: Sensors) -> tuple[Model, Problem, Parts]:
        model, problem, parts = self.attempt(identify, sensors)
        if needless := self.needless_repairs(model, problem, parts):
            self.report("fitting again, without repairs that the model does not bear out")
            sensors = replace(sensors, waived=needless)
            model, problem, parts = self.attempt(identify, sensors)
        for repair in _sweeping_repairs(model, parts):
            self.report(f"fitting again, to see whether the {repair[0]} are real")
            logged = replace(sensors, waived=[*sensors.waived, repair])
            rival = self.attempt(identify, logged)
            # Each cut gives the runs one more start, so it must do more than help a little.
            if _error(model, problem, parts) > _error(*rival) * (
                CLEAR if repair[0] == Repair.CUTS else 1
            ):
                (model, problem, parts), sensors = rival, logged
        if model.sensors.breaks:
            sensors = replace(sensors, breaks=model.sensors.breaks)
            if len(self.parts(sensors).fitted) > len(parts.fitted):
                self.report("fitting again: the record breaks off where no jump was to be seen")
                # Only a model that explains all the rest can vouch for a break.
                if (again := self.attempt(identify, sensors))[0].residuals_are_noise:
                    model, problem, parts = again
                else:
                    model.sensors = replace(model.sensors, breaks=[])
        found_more = model.sensors.drifts or model.sensors.breaks or np.any(model.sensors.direct)
        return model, problem, self.parts(model.sensors) if found_more else parts

    def needless_repairs(
        self, model: Model, problem: Problem, parts: Parts
    ) -> list[tuple[str, int]]:
        reach, needless = int(2 * problem.timescale) + model.opening, []
        for kind, column in parts.shares():
            if kind != Repair.CUTS:
                logged = self.parts(replace(parts.sensors, waived=[(kind, column)])).uncut
                if not is_borne_out(model, parts.uncut, logged, column, reach):
                    needless.append((str(kind), column))
        return needless

    def parts(self, sensors: Sensors) -> Parts:
        return Parts.of(self.records, self.holdout, sensors)

    def attempt(self, identify: Identify, sensors: Sensors) -> tuple[Model, Problem, Parts]:
        parts = self.parts(sensors)
        problem, names = _problem(parts, self.names, self.second_order)
        model = identify(problem, names)
        forgetting, model.opening = model.opening, opening_for(problem, names.positions)
        if model.is_partly_hidden:
            judge = Judge.of(model, problem, parts)
            model.opening = needed_opening(judge, parts.fitted, max(forgetting, model.opening))
        return model, problem, parts


def _sweeping_repairs(model: Model, parts: Parts) -> list[tuple[str, int]]:
    """Those that may have shaped the model that bears them out."""
    cuts = len(parts.fitted) - len(parts.uncut)
    return [
        (str(kind), column)
        for (kind, column), share in parts.shares().items()
        if (
            cuts >= _A_RULE
            if kind == Repair.CUTS
            else share > SWEEPING and not model.residuals_are_noise
        )
    ]


def _error(model: Model, problem: Problem, parts: Parts) -> float:
    """Of its forecasts through the data that it was fitted to."""
    judge = Judge.of(model, problem, parts)
    trial = judge.trial(judge.pieces(parts.fitted, judge.length))
    return trial.error if trial else np.inf


def _problem(parts: Parts, given: Names, second_order: bool) -> tuple[Problem, Names]:
    """With the names of the velocities that were not measured."""
    table, measured = join(parts.fitted), given.states
    for name, column in zip([*measured, *given.inputs], np.c_[table.y, table.u].T, strict=True):
        values = column[np.isfinite(column)]
        if not len(values) or np.ptp(values) <= 1e-13 * np.abs(values).max():
            raise PwcoreError(f"'{name}' is constant in the data to be fitted; leave it out.")
    problem = prepare(table, second_order, parts.sensors)
    names = given.extended(problem)
    if len({*(every := names.states + names.inputs)}) < len(every):
        raise PwcoreError(f"Each state and input needs its own name; got {every}.")
    return problem, names
