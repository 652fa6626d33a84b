"""Text that instruments write, whose times stand in a header and not in each row.

Each is turned into a header and plain rows. The decimal mark of its times is kept.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from pwcore.fitting.reading.rows import Row, is_value
from pwcore.fitting.reading.sheet import Columns, FileError, choose

LABVIEW = "LabVIEW Measurement"
_PLAIN = re.compile(r"[-+−]?\d*[.,]?\d+([eE][-+−]?\d+)?")


def counted_rows(path: Path, rows: Iterable[Row], head: Sequence[Row]) -> Iterator[Row] | None:
    """For ``X,CH1,Start,Increment`` over ``Sequence,Volt,0,1e-3``; None for any other file."""
    for (top, above), (below, units) in pairwise(head):
        names = [cell.strip().casefold() for cell in above]
        if {"start", "increment"} <= set(names[2 : len(units)]) and not is_value(units[0]):
            width = names.index("start")
            start = units[names.index("start")].strip()
            step = units[names.index("increment")].strip()
            if not all(_PLAIN.fullmatch(text) for text in (start, step)):
                raise FileError(path, f"row {below} needs a plain number for Start and Increment.")
            return _counted(rows, top, below, width, start, step)
    return None


def _counted(
    rows: Iterable[Row], top: int, below: int, width: int, start: str, step: str
) -> Iterator[Row]:
    for number, cells in rows:
        if number == below:
            cells = ["s", *cells[1:]]
        elif number > below and cells and is_value(cells[0]):
            cells = [_time(start, step, float(cells[0])), *cells[1:]]
        if number >= top:
            yield number, cells[:width]


def labview_rows(
    path: Path, rows: Iterable[Row], starts: list[int], columns: Columns | None
) -> Iterator[Row]:
    """The segments of an LVM file as one table. Enters in `starts` each row where time restarts.

    Channels on different clocks get rows at the times of all those that the `columns` ask for.
    """
    names: list[str] = []
    last = -math.inf
    for segment in _segments(rows):
        own = [segment.heading[k] for k in (0, *segment.channels)]
        if not names:
            names = own
            yield segment.row, names
        elif names != own:
            problem = f"the segment at row {segment.row} has other channels"
            raise FileError(path, f"{problem}; split it off.")
        timed = columns and replace(columns, time=columns.time or names[0])
        wanted = choose(path, names, timed).values() if timed else range(len(names))
        for count, (number, cells) in enumerate(segment.timed_rows(wanted)):
            if not count and _number(cells[0]) <= last:
                starts.append(number)
            last = _number(cells[0])
            yield number, cells


@dataclass
class _Segment:
    """One block of an LVM file, under a header of its own."""

    row: int
    heading: list[str]
    tags: dict[str, list[str]]  # each with a cell under each column
    data: list[Row] = field(default_factory=list)

    @cached_property
    def channels(self) -> list[int]:
        return [k for k, name in enumerate(self.heading) if name != "X_Value"]

    def timed_rows(self, wanted: Iterable[int]) -> Iterator[Row]:
        """Each has a time and then the channels. `wanted` are places in such a row."""
        if not self._has_several_clocks:
            for count, (number, cells) in enumerate(self.data):
                own = (cells[k] if k < len(cells) else "" for k in self.channels)
                yield number, [self._time_of(1, count, cells), *own]
            return
        merged: dict[float, Row] = {}
        for place in sorted({*wanted} - {0}):
            column = self.channels[place - 1]
            for count, (number, cells) in enumerate(self.data):
                if column < len(cells) and cells[column].strip():
                    time = self._time_of(column, count, cells)
                    blank = number, [time, *[""] * len(self.channels)]
                    merged.setdefault(round(_number(time), 12), blank)[1][place] = cells[column]
        yield from (merged[time] for time in sorted(merged))

    @cached_property
    def _has_several_clocks(self) -> bool:
        clocks = {self._clock(column) for column in self.channels}
        return len(clocks) > 1 or self.heading.count("X_Value") > 1

    def _clock(self, column: int) -> tuple[str, str]:
        """A channel's first time and its step. Where the file gives one of each, all share it."""

        def tag(name: str) -> str:
            cells = self.tags.get(name, [])
            return next(filter(None, [*cells[column : column + 1], *cells[1:]]), "")

        return tag("X0"), tag("Delta_X")

    def _time_of(self, column: int, count: int, cells: list[str]) -> str:
        if self.heading[column - 1] == "X_Value" and cells[column - 1].strip():
            return cells[column - 1].strip()
        return _time(*self._clock(column), count)


def _segments(rows: Iterable[Row]) -> Iterator[_Segment]:
    tags: dict[str, list[str]] = {}
    segment = None
    for number, cells in rows:
        lead = cells[0].strip() if cells else ""
        if lead and not is_value(lead):
            if segment:
                yield segment
            tags[lead], segment = [cell.strip() for cell in cells], None
            if lead == "X_Value":
                heading = [cell for cell in tags[lead] if cell not in ("", "Comment")]
                segment = _Segment(number, heading, dict(tags))
        elif segment and "".join(cells).strip():
            segment.data.append((number, cells))
    if segment:
        yield segment


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("−", "-"))


def _time(start: str, step: str, count: float) -> str:
    text = f"{_number(start) + count * _number(step):.15g}"
    return text.replace(".", ",") if "," in step else text
