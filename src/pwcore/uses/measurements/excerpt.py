"""The part of a long data set that the report shows, so that its cost has a bound."""

import numpy as np

from pwcore.common.records.record import Record
from pwcore.fitting.check.free_runs import checkable
from pwcore.fitting.prepare.records import gives_tails, hold_out
from pwcore.fitting.prepare.split import Split
from pwcore.model.interface import Model
from pwcore.model.signals.sensors import Sensors

MOST_ROWS = 100_000
_MOST_RECORDS = 500
_RUN_WORK = 5e6  # about two seconds


def excerpt(records: list[Record], holdout: float, sensors: Sensors) -> tuple[list[Record], Split]:
    """Some of the records as they were logged, and their fitted and held-out parts, mended."""
    if sum(len(record.t) for record in records) <= MOST_ROWS and len(records) <= _MOST_RECORDS:
        return records, Split.of(records, holdout, sensors)
    fitted, held_out = hold_out(records, holdout)
    if gives_tails(records):  # of the first, on both sides of the border between the two
        first = max(len(fitted[0].t) - round((1 - holdout) * MOST_ROWS), 0)
        window = [records[0].part(slice(first, first + MOST_ROWS))]
        return window, Split.of(window, holdout, sensors)
    fitted, held_out = _longest(fitted), _longest(held_out)
    return fitted + held_out, Split.of_both(fitted + held_out, fitted, held_out, sensors)


def to_run(model: Model, records: list[Record]) -> list[Record]:
    """The longest stretch, if there is one, as far as a run through it is quick."""
    longest = sorted(checkable(records), key=lambda record: -len(record.t))[:1]
    ends = [int(np.searchsorted(model.work_until(each.t), _RUN_WORK)) for each in longest]
    return [each.part(slice(end)) for each, end in zip(longest, ends, strict=True)]


def _longest(records: list[Record]) -> list[Record]:
    """As many as fill half of the room."""
    chosen: list[Record] = []
    room = MOST_ROWS // 2
    for record in sorted(records, key=lambda record: -len(record.t))[: _MOST_RECORDS // 2]:
        if chosen and len(record.t) > room:
            break
        chosen.append(record.part(slice(room)))
        room -= len(chosen[-1].t)
    return chosen
