"""From records to a model, again if the model shows that they were mended wrongly."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.records.record import Record
from pwcore.fitting.check.opening import needed_opening, opening_for
from pwcore.fitting.check.repairs import is_borne_out
from pwcore.fitting.check.solved import Solved
from pwcore.fitting.check.trials import Judge
from pwcore.fitting.choose.forecasts import CLEAR
from pwcore.fitting.prepare.naming import with_unmeasured
from pwcore.fitting.prepare.posing import prepare
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.records import hold_out, join
from pwcore.fitting.prepare.split import SWEEPING, Split
from pwcore.model.interface import Model
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Repair, Sensors

Identify = Callable[[Problem, Names], Model]
Waiver = tuple[str, int]  # a kind of repair, and its column
_A_RULE = 3  # jumps, from which a model could learn a reset


class _Prepared(NamedTuple):
    """The records, as one account of the sensors leaves them."""

    sensors: Sensors
    split: Split
    problem: Problem
    names: Names


@dataclass
class Task:
    """The data of a fit. It mends and splits them, and tests each doubtful repair by a refit."""

    records: list[Record]
    names: Names  # of the columns
    second_order: bool
    holdout: float
    report: Callable[[str], None]
    is_written: bool = False  # then a fit is cheap to repeat, and an input may be constant
    _latest: _Prepared | None = field(default=None, init=False)

    def solve(self, identify: Identify, sensors: Sensors) -> tuple[Solved, Sensors]:
        """With the sensors that give the same records again."""
        best = self.attempt(identify, sensors)
        for waivers, share in self.doubted_repairs(best):
            kinds = " and ".join(sorted({kind for kind, _ in waivers}))
            self.report(f"fitting again, to see whether the {kinds} are real")
            logged = replace(sensors, waived=[*sensors.waived, *waivers])
            rival = self.attempt(identify, logged)
            is_cured = rival.model.residuals_are_noise and not best.model.residuals_are_noise
            if is_cured or not best.beats(rival, share):
                best, sensors = rival, logged
        if best.model.sensors.breaks:
            broken = replace(sensors, breaks=best.model.sensors.breaks)
            if len(self.split(broken).fitted) > len(best.split.fitted):
                self.report("fitting again: the record breaks off where no jump was to be seen")
                # Only a model that explains all the rest can vouch for a break.
                if (again := self.attempt(identify, broken)).model.residuals_are_noise:
                    best, sensors = again, broken
                else:
                    best.model.sensors = replace(best.model.sensors, breaks=[])
        return best, sensors

    def doubted_repairs(self, solved: Solved) -> Iterator[tuple[list[Waiver], float]]:
        """Each with the most that it may leave of the error of a fit without it, and stand."""
        model, problem, split = solved
        shares = {(str(kind), column): share for (kind, column), share in split.shares().items()}
        has_cuts = shares.pop((Repair.CUTS, -1), 0)
        reach, needless = int(2 * problem.timescale) + model.opening, []
        for waiver in shares:
            logged = self._as_fitted(replace(split.sensors, waived=[waiver]))
            if not is_borne_out(model, split.uncut, logged, waiver[1], reach):
                needless.append(waiver)
        if needless:
            yield needless, CLEAR
        # These may have shaped the model that bears them out.
        for waiver, share in shares.items():
            # A wrongly mended input spoils all that follows it, however few its samples.
            matters = share > SWEEPING or (self.is_written and waiver[1] >= len(model.noise))
            if matters and waiver not in needless and not model.residuals_are_noise:
                yield [waiver], 1
        if has_cuts and len(split.fitted) - len(split.uncut) >= _A_RULE:
            yield [(str(Repair.CUTS), -1)], CLEAR  # each gives the runs one more start

    def _as_fitted(self, sensors: Sensors) -> list[Record]:
        """The fitted records alone, mended and not cut."""
        return Split.of(hold_out(self.records, self.holdout)[0], 0, sensors).uncut

    def split(self, sensors: Sensors) -> Split:
        return Split.of(self.records, self.holdout, sensors)

    def attempt(self, identify: Identify, sensors: Sensors) -> Solved:
        _, split, problem, names = self._prepare(sensors)
        model = identify(problem, names)
        model.opening = max(model.opening, opening_for(problem, names.positions))
        if model.sensors.drifts or np.any(model.sensors.direct):
            split = self.split(replace(model.sensors, breaks=sensors.breaks))
        if model.is_partly_hidden:
            judge = Judge.of(model, problem, split)
            model.opening = needed_opening(judge, split.fitted, model.opening)
        return Solved(model, problem, split)

    def _prepare(self, sensors: Sensors) -> _Prepared:
        """The latest is kept, since the linear candidate needs it again."""
        if self._latest is None or self._latest.sensors != sensors:
            split = self.split(sensors)
            self._latest = _Prepared(sensors, split, *self._problem(split))
        return self._latest

    def _problem(self, split: Split) -> tuple[Problem, Names]:
        """With the names of the velocities that were not measured."""
        table, given = join(split.fitted), self.names
        varied = [*given.states, *(() if self.is_written else given.inputs)]
        for name, column in zip(varied, np.c_[table.y, table.u].T, strict=False):
            values = column[np.isfinite(column)]
            if not len(values) or np.ptp(values) <= 1e-13 * np.abs(values).max():
                raise PwcoreError(f"'{name}' is constant in the data to be fitted; leave it out.")
        problem = prepare(table, self.second_order, split.sensors)
        names = with_unmeasured(given, problem)
        if len({*(every := names.states + names.inputs)}) < len(every):
            raise PwcoreError(f"Each state and input needs its own name; got {every}.")
        return problem, names
