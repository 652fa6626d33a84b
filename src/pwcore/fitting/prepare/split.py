"""The fitted and the held-out part of the data. Each is mended without a look at the other."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from pwcore.common.records.record import Record
from pwcore.common.types import Array
from pwcore.fitting.prepare.mending import mend
from pwcore.fitting.prepare.records import gives_tails, hold_out
from pwcore.model.signals.sensors import Fault, Repair, Sensors
from pwcore.model.signals.units import Scale

SWEEPING = 0.05  # of a column: a repair that takes more is named in the verdict


class Split(NamedTuple):
    """The mended records, as those to fit and those to test on."""

    fitted: list[Record]
    held_out: list[Record]
    uncut: list[Record]  # the fitted ones, with the rows that they were given with
    sensors: Sensors
    faults: list[Fault]  # placed in the records as they were given
    fitted_faults: int  # how many of them, at the front, are in the fitted part
    resets: Fault | None  # likewise, in the fitted part

    @classmethod
    def of(cls, records: list[Record], holdout: float, sensors: Sensors) -> Self:
        return cls.of_both(records, *hold_out(records, holdout), sensors)

    @classmethod
    def of_both(
        cls, records: list[Record], fitted: list[Record], held_out: list[Record], sensors: Sensors
    ) -> Self:
        number = {id(record): k for k, record in enumerate(records)}

        def placed(fault: Fault, part: list[Record]) -> Fault:
            sources = [number.get(id(record), record.run or 0) for record in part]
            is_tail = part is held_out and gives_tails(records)
            firsts = [len(fitted[k].t) if is_tail else 0 for k in sources]
            return fault._replace(places=[(sources[k], firsts[k] + row) for k, row in fault.places])

        ours = mend(fitted, replace(sensors, ranges=[]))
        faults, tail = [placed(fault, fitted) for fault in ours.faults], []
        if held_out:
            # A sensor that was quick enough for the fit has not become slow since.
            quick = {*range(held_out[0].y.shape[1])} - {*ours.sensors.slow}
            waived = [*sensors.waived, *((str(Repair.REPEATS), column) for column in quick)]
            theirs = mend(held_out, replace(ours.sensors, breaks=[], waived=waived))
            faults += [placed(fault, held_out) for fault in theirs.faults]
            tail = theirs.records
            if gives_tails(records) and any(periods := ours.sensors.periods):
                heads = {record.run: record for record in ours.records}
                for k, record in enumerate(tail):
                    if head := heads.pop(record.run, None):
                        tail[k] = _turned(record, head, np.array(periods))
        resets = ours.resets and placed(ours.resets, fitted)
        return cls(ours.records, tail, ours.uncut, ours.sensors, faults, len(ours.faults), resets)

    def shares(self) -> dict[tuple[Repair, int], float]:
        """For each kind of repair and column, how much of the fitted samples it took."""
        total = sum(len(record.t) for record in self.uncut)
        shares: dict[tuple[Repair, int], float] = defaultdict(float)
        for kind, column, places in self.faults[: self.fitted_faults]:
            shares[kind, column] += len(places) / total
        return {key: share for key, share in shares.items() if key[0] != Repair.WRAPS}

    @property
    def spread(self) -> Array:
        """Each measured state's standard deviation. Whole turns of an angle do not count."""
        spread = Scale.of(np.concatenate([r.y for r in self.fitted + self.held_out])).spread
        periods = np.array(self.sensors.periods)
        return np.where(periods > 0, np.minimum(spread, periods / 12**0.5), spread)


def _turned(tail: Record, before: Record, periods: Array) -> Record:
    """With the whole turns that each angle had made."""
    turns = np.nan_to_num((before.y[-1] - tail.y[0]) / np.where(periods, periods, np.inf))
    return tail._replace(y=tail.y + periods * turns.round())
