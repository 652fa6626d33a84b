"""TDMS and MDF, in which each channel has a clock of its own. Their libraries are an extra."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.reading.arrays import from_arrays
from pwcore.fitting.reading.sheet import Columns, FileError, Sheet, check_length, choose

_TIME = "time"


class Channel(NamedTuple):
    """One signal, on its own clock."""

    t: Array  # (samples,), in seconds
    values: Array  # (samples,)
    unit: str


def read_tdms(path: Path, columns: Columns) -> Sheet:
    """A channel is named `group/channel`. Only a waveform has a clock."""
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise _needs_the_extra(path, "TDMS") from None

    def waveform(channel: Any) -> Channel:
        return Channel(channel.time_track(), channel[:], channel.properties.get("unit_string", ""))

    with TdmsFile.open(path) as file:
        channels = {f"{g.name}/{c.name}": c for g in file.groups() for c in g.channels() if len(c)}
        waves = {name: c for name, c in channels.items() if "wf_increment" in c.properties}
        if waves and not columns.dt and columns.time in (None, _TIME):
            return _merged(path, {n: partial(waveform, c) for n, c in waves.items()}, columns)
        return from_arrays(path, {name: c[:] for name, c in channels.items()}, columns, True)


def read_mdf(path: Path, columns: Columns) -> Sheet:
    try:
        from asammdf import MDF
    except ImportError:
        raise _needs_the_extra(path, "MDF") from None

    def signal(group: int, index: int) -> Channel:
        found = file.get(group=group, index=index)
        return Channel(found.timestamps, found.samples, found.unit)

    with path.open("rb") as raw, MDF(raw) as file:
        channels = {
            name if len(places) == 1 else f"{group}/{name}": partial(signal, group, index)
            for name, places in file.channels_db.items()
            for group, index in places
            if index != file.masters_db.get(group)
        }
        return _merged(path, channels, columns)


def _needs_the_extra(path: Path, kind: str) -> FileError:
    return FileError(path, f"it is {kind}; to read that, run: pip install 'pwcore[instruments]'.")


def _merged(path: Path, readers: Mapping[str, Callable[[], Channel]], columns: Columns) -> Sheet:
    """At every time of a chosen channel. Between its own samples, an input is interpolated."""
    names = [_TIME, *(name for name in readers if name != _TIME)]
    chosen = choose(path, names, replace(columns, time=columns.time or _TIME))
    channels = {name: readers[names[place]]() for name, place in chosen.items() if place}
    for name, channel in list(channels.items()):
        if channel.values.dtype.kind not in "biuf" or channel.values.ndim > 1:
            if name in columns.named:
                raise FileError(path, f"'{name}' does not hold real numbers.")
            del channels[name]
    # Clocks that agree may still differ by rounding.
    clocks = {name: np.round(channel.t, 10) for name, channel in channels.items()}
    times = np.unique(np.concatenate([[], *clocks.values()]))
    check_length(path, len(times))
    cells = {} if columns.dt else {name: times for name, place in chosen.items() if not place}
    for name, channel in channels.items():
        cells[name] = np.full(len(times), np.nan)
        cells[name][np.searchsorted(times, clocks[name])] = channel.values
        if name in columns.inputs:
            cells[name] = np.interp(times, clocks[name], channel.values, np.nan, np.nan)
    units = {name: channel.unit for name, channel in channels.items()}
    return Sheet(path, cells, range(1, len(times) + 1), units=units)
