"""Text that instruments write, whose times stand in a header and not in each row.

Each is turned into a header and plain rows. The decimal mark of its times is kept.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from pwcore.reading.rows import Row, is_value
from pwcore.reading.sheet import FileError

LABVIEW = "LabVIEW Measurement"
_PLAIN = re.compile(r"[-+−]?\d*[.,]?\d+([eE][-+−]?\d+)?")


def counted_rows(path: Path, rows: Iterable[Row], head: Sequence[Row]) -> Iterator[Row] | None:
    """For ``X,CH1,Start,Increment`` over ``Sequence,Volt,0,1e-3``; None for any other file."""
    for (top, above), (below, units) in pairwise(head):
        names = [cell.strip().casefold() for cell in above]
        if {"start", "increment"} <= set(names[2 : len(units)]) and not is_value(units[0]):
            width, start = names.index("start"), units[names.index("start")].strip()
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


def labview_rows(path: Path, rows: Iterable[Row], starts: list[int]) -> Iterator[Row]:
    """The segments of an LVM file as one table. Enters in `starts` each row where time restarts."""
    tags: dict[str, list[str]] = {}
    names: list[str] = []
    in_data, count, last = False, 0, -float("inf")
    for number, cells in rows:
        lead = cells[0].strip() if cells else ""
        if lead == "X_Value":
            own = [cell.strip() for cell in cells if cell.strip() not in ("", "Comment")]
            kept = [k for k, name in enumerate(own) if k == 0 or name != "X_Value"]
            if len(kept) < len(own) and len(set(filter(None, tags.get("Delta_X", [])))) > 1:
                raise FileError(path, "its channels have different rates; save one rate to a file.")
            if names and names != [own[k] for k in kept]:
                raise FileError(
                    path, f"the segment at row {number} has other channels; split it off."
                )
            if not names:
                names = [own[k] for k in kept]
                yield number, names
            in_data, count = True, 0
        elif lead and not is_value(lead):
            tags[lead], in_data = [cell.strip() for cell in cells[1:]], False
        elif in_data and "".join(cells).strip():
            time = lead or _time(tags["X0"][0], tags["Delta_X"][0], count)
            if not count and _number(time) <= last:
                starts.append(number)
            count, last = count + 1, _number(time)
            yield number, [time, *(cells[k] if k < len(cells) else "" for k in kept[1:])]


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("−", "-"))


def _time(start: str, step: str, count: float) -> str:
    text = f"{_number(start) + count * _number(step):.15g}"
    return text.replace(".", ",") if "," in step else text
