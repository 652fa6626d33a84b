"""Records without their sensors' faults. A bad value becomes a missing one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pwcore.common.records.checking import fill_inputs
from pwcore.common.records.record import Record
from pwcore.common.types import Array
from pwcore.fitting.prepare import glitches
from pwcore.fitting.prepare.direct import direct_share
from pwcore.fitting.prepare.glitches import Series
from pwcore.fitting.prepare.records import GAP, MIN_SAMPLES
from pwcore.fitting.prepare.resets import follows_a_rule
from pwcore.model.signals.sensors import Fault, Repair, Sensors
from pwcore.model.signals.timing import Shape

_LEAST_VALUES = 10  # in which a fault can be told from the motion
_SMALL_JUMP = 0.3  # of the spread; between unrelated runs it is 1.4
_PULSE_REACH = 2  # samples within which a real pulse of an input explains a jump


class Mended(NamedTuple):
    """Records after the repairs, and what those found."""

    records: list[Record]  # cut where runs were joined
    uncut: list[Record]
    sensors: Sensors
    faults: list[Fault]
    resets: Fault | None  # jumps that are the system's own, and were left as they are


def mend(records: list[Record], sensors: Sensors) -> Mended:
    """Periods and timings that the sensors lack are found from these records."""
    table = _Table(records, sensors)
    shapes = [table.mend_input(k) for k in range(table.values.shape[1] - table.measured)]
    direct = sensors.direct or table.direct_shares()
    if np.any(direct):
        table.part_at_leaps(np.any(direct, axis=0))
    periods = [table.mend_state(k) for k in range(table.measured)]
    slow = [fault.column for fault in table.faults if fault.kind == Repair.REPEATS]
    timings = [
        given._replace(shape=shape) if given.shape == Shape.UNKNOWN else given
        for given, shape in zip(sensors.timings, shapes, strict=False)
    ]
    sensors = replace(sensors, periods=periods, timings=timings, slow=slow, direct=direct)

    cuts, resets = table.jumps(), None
    if len(cuts) and (not sensors.seeks(Repair.CUTS, -1) or table.are_resets(cuts)):
        cuts, resets = cuts[:0], table.fault(Repair.CUTS, -1, cuts)
    if len(cuts) and len(cuts := cuts[~table.runs_on(cuts)]):
        table.faults.append(table.fault(Repair.CUTS, -1, cuts))
    y, u = np.split(table.values, [table.measured], axis=1)
    if not sensors.ranges:
        ends = np.fmin.reduce(np.c_[y, u]), np.fmax.reduce(np.c_[y, u])
        sensors = replace(sensors, ranges=np.transpose(ends).tolist())
    if sensors.drifts:
        y = y - np.outer(table.t - sensors.since, sensors.drifts)

    def cut_at(rows: Array) -> list[Record]:
        edges = np.union1d(table.firsts, [*rows, len(y)]).astype(int).tolist()
        sources = np.searchsorted(table.firsts, edges[:-1], side="right") - 1
        return [
            Record(table.t[a:b], y[a:b], u[a:b], records[source].run)
            for (a, b), source in zip(pairwise(edges), sources, strict=True)
        ]

    return Mended(cut_at(cuts), cut_at(cuts[:0]), sensors, table.faults, resets)


class _Table:
    """All the records in one array, whose faulty values are blanked in place."""

    def __init__(self, records: list[Record], sensors: Sensors) -> None:
        self.t, y, u = (np.concatenate([each[k] for each in records]) for k in range(3))
        self.values, self.measured, self.sensors = np.c_[y, u], y.shape[1], sensors
        sizes = [len(record.t) for record in records]
        self.firsts = np.cumsum(sizes) - sizes
        steps = np.diff(self.t, prepend=self.t[0])
        self.usual_step = np.median(np.abs(steps))
        borders = steps > GAP * self.usual_step
        borders[self.firsts] = True
        self.owner = np.cumsum(borders)
        self.faults: list[Fault] = []
        self.trusted = np.zeros(self.values.shape, dtype=bool)  # what a waived repair would take
        self.pushed = False  # by an input that leaps
        self.cache: dict[int, Series] = {}

    def series(self, column: int) -> Series | None:
        if column not in self.cache:
            self.cache[column] = Series.of(self.t, self.values[:, column], self.owner)
        series = self.cache[column]
        return series if series.inside.sum() >= _LEAST_VALUES and np.ptp(series.y) else None

    def fault(self, kind: Repair, column: int, rows: Array) -> Fault:
        record = np.searchsorted(self.firsts, rows, side="right") - 1
        places = zip(record.tolist(), (rows - self.firsts[record]).tolist(), strict=True)
        return Fault(kind, column, list(places))

    def blank(self, kind: Repair, column: int, detect: Callable[[Series], Array]) -> None:
        if kind in self.sensors.skipped or not (series := self.series(column)):
            return
        found = detect(series) & ~self.trusted[series.rows, column]
        # Taps on a quiet input are all that it has.
        if not found.any() or found.all() or not np.ptp(series.y[~found]):
            return
        if not self.sensors.seeks(kind, column):
            self.trusted[series.rows[found], column] = True
            return
        self.values[series.rows[found], column] = np.nan
        self.faults.append(self.fault(kind, column, series.rows[found]))
        del self.cache[column]

    def blank_sentinels(self, column: int) -> None:
        if (absurd := self.sensors.absurd(column, self.values[:, column])).any():
            self.values[absurd, column] = np.nan
            self.faults.append(self.fault(Repair.DROPOUTS, column, np.flatnonzero(absurd)))
        for detect in (glitches.sentinels, glitches.sentinels, glitches.fillers):  # two may differ
            self.blank(Repair.DROPOUTS, column, detect)

    def mend_state(self, column: int) -> float:
        self.blank_sentinels(column)
        self.blank(Repair.REPEATS, column, glitches.repeats)
        period = self.sensors.periods[column] if self.sensors.periods else None
        if Repair.WRAPS in self.sensors.skipped or not (series := self.series(column)):
            period = period or 0.0
        elif period := glitches.period_of(series) if period is None else period:
            self.unwrap(series, column, period)
        self.blank(Repair.DROPOUTS, column, glitches.dropouts)
        if series := self.series(column):  # an input's leaps give sharp, if ordinary, steps
            least = 2 * series.large_step * self.pushed
            self.blank(Repair.SPIKES, column, partial(glitches.spikes, least=least))
        return period or 0.0

    def unwrap(self, series: Series, column: int, period: float) -> None:
        wraps = np.append(0, np.round(series.steps / period))
        turns = np.cumsum(wraps)
        first = np.searchsorted(series.owner, series.owner)
        angles = series.y - period * (turns - turns[first])
        # Stretches that swing about one place must agree on its turn.
        middle = np.angle(np.exp(2j * np.pi * angles / period).mean()) * period / (2 * np.pi)
        middle = np.mean(self.sensors.ranges[column]) if self.sensors.ranges else middle
        for stretch in np.split(angles, np.unique(first)[1:]):
            if np.ptp(stretch) < period:
                stretch -= period * np.round((np.median(stretch) - middle) / period)
        self.values[series.rows, column] = angles
        if wraps.any():
            self.faults.append(self.fault(Repair.WRAPS, column, series.rows[wraps != 0]))
        del self.cache[column]

    def mend_input(self, number: int) -> Shape:
        column = self.measured + number
        self.blank_sentinels(column)
        if not (series := self.series(column)):
            return Shape.LINEAR
        is_stepped = glitches.is_stepped(series)
        if is_stepped or glitches.is_command(series):
            self.blank(Repair.SPIKES, column, glitches.lone_levels)
        else:
            self.blank(Repair.DROPOUTS, column, glitches.input_dropouts)
            self.blank(Repair.SPIKES, column, glitches.input_spikes)
        leaps = glitches.jumps(series) if (series := self.series(column)) else ()
        self.pushed |= is_stepped or len(leaps) > 2
        return Shape.HELD if is_stepped else Shape.LINEAR

    def direct_shares(self) -> list[list[float]]:
        """(measured, inputs). What one input explains is taken out before the next is tried."""
        shares = np.zeros((self.measured, self.values.shape[1] - self.measured))
        for column, number in np.ndindex(shares.shape) if self.sensors.seeks_direct else ():
            if (drive := self.series(self.measured + number)) and (state := self.series(column)):
                if shares[column].any():
                    rest = self.values[:, column] - self.inputs() @ shares[column]
                    state = Series.of(self.t, rest, self.owner)
                shares[column, number] = direct_share(state, drive)
        return shares.tolist()

    def part_at_leaps(self, inputs: Array) -> None:
        """Where an input (inputs,) leaps that a sensor reads directly, a jump is no fault."""
        borders = np.diff(self.owner, prepend=0)
        for number in np.flatnonzero(inputs):
            if drive := self.series(self.measured + number):
                borders[drive.rows[glitches.isolated_leaps(drive) + 1]] = 1
        self.owner = np.cumsum(borders)
        self.cache.clear()

    def inputs(self) -> Array:
        """(samples, inputs), with missing values filled in from their neighbours."""
        u = self.values[:, self.measured :]
        return fill_inputs(np.arange(len(u)), np.where(np.isnan(u).all(axis=0), 0, u))

    def states(self) -> Iterator[Series]:
        return filter(None, map(self.series, range(self.measured)))

    def jumps(self) -> Array:
        """The first row after each jump of a state."""
        found = [series.rows[glitches.jumps(series) + 1] for series in self.states()]
        for time, value in self.sensors.breaks:
            near = np.flatnonzero(np.abs(self.t - time) < self.usual_step / 2)
            found.append(near[np.argsort(np.abs(self.values[near, 0] - value))[:1]])
        rows = np.unique(np.concatenate([[], *found])).astype(int)
        pulses = self.trusted[:, self.measured :].any(axis=1)
        pushed = np.convolve(pulses, np.ones(2 * _PULSE_REACH + 1), "same") > 0
        return rows[~pushed[rows]] if len(rows) else rows

    def runs_on(self, rows: Array) -> Array:
        """Which jumps are small, and come while an input moves smoothly. Those join no runs."""
        near = self.values[np.clip(rows[:, None] + np.arange(-2, 2), 0, len(self.values) - 1)]
        before, across, after = np.diff(near, axis=1).transpose(1, 0, 2) / np.nanstd(
            self.values, axis=0
        )
        usual = np.nanmedian(np.abs(np.diff(self.values, axis=0)), axis=0) / np.nanstd(
            self.values, axis=0
        )
        smooth = np.abs(2 * across - before - after) < usual / 2
        small = np.abs(across[:, : self.measured]) < _SMALL_JUMP
        shown = [
            np.abs(self.t[rows] - time) < self.usual_step / 2 for time, _ in self.sensors.breaks
        ]
        return small.all(axis=1) & smooth[:, self.measured :].any(axis=1) & ~np.any(shown, axis=0)

    def are_resets(self, rows: Array) -> bool:
        """Whether jumps follow a rule, as the borders of joined runs do not."""
        if len(rows) > np.isfinite(self.values[:, 0]).sum() / MIN_SAMPLES:
            return True
        return any(follows_a_rule(series, rows) for series in self.states())
