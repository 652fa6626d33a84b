"""A sweep as a picture, and as the files of `pwcore sweep`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pwcore.common.errors import PwcoreError, suggest
from pwcore.paper.plots import style
from pwcore.paper.tables.formats import Table
from pwcore.uses.analysis.sweeps import Sweep
from pwcore.uses.measurements.pictures import styled

_SIZE = 7.5, 4.2
_LOOKS = {"rest": (style.GREEN, 6), "periodic": (style.BLUE, 6), "aperiodic": (style.GREY, 1)}
_LINES = {
    "period doubling": (style.RED, "--"),
    "grazing": (style.ORANGE, "-"),
    "fold": (style.PURPLE, ":"),
    "Hopf": (style.RED, "-"),
    "torus": (style.PURPLE, "--"),
    "onset of sliding": (style.GREEN, "--"),
    "border collision": ("black", ":"),
}


def diagram(sweep: Sweep, state: str | None = None, axes: Any = None) -> Figure:
    """Without axes, the figure is pyplot's, so that `pyplot.show` and a notebook find it."""
    if axes is not None:
        draw(sweep, state, axes)
        return axes.figure
    from matplotlib import pyplot

    with styled():
        return _with_legend(sweep, state, pyplot.figure(figsize=_SIZE))


def draw(sweep: Sweep, state: str | None, axes: Any) -> None:
    state = sweep.states[0] if state is None else state
    if state not in sweep.states:
        raise PwcoreError(f"There is no state '{state}'; {suggest(str(state), sweep.states)}")
    column = sweep.states.index(state)
    for motion, (colour, size) in _LOOKS.items():
        if at := [k for k, own in enumerate(sweep.motions) if own == motion]:
            values = np.repeat(sweep.values[at], [len(sweep.points[k]) for k in at])
            heights = np.concatenate([sweep.points[k][:, column] for k in at])
            axes.scatter(values, heights, size, colour, linewidths=0, label=motion.capitalize())
    for event in (each for each in sweep.events if not each.coexists):
        colour, line = _LINES[event.kind]
        label = event.kind[0].upper() + event.kind[1:]
        axes.axvline(
            event.value, color=colour, linestyle=line, linewidth=0.7, label=label, zorder=0
        )
        if 0 < event.error < np.ptp(sweep.values):
            ends = event.value - event.error, event.value + event.error
            axes.axvspan(*ends, color=colour, alpha=0.2, linewidth=0, zorder=0)
    moves = any(motion != "rest" for motion in sweep.motions)
    height = f"{state}, {sweep.section}" if moves else state
    axes.set(xlabel=style.plain(sweep.name), ylabel=style.plain(height))


def write_sweep(sweep: Sweep, folder: Path, state: str | None = None) -> None:
    """sweep.csv, events.csv, sweep.pdf and sweep.png."""
    events = [(e.kind, e.value, e.error, e.coexists, " ".join(e.notes)) for e in sweep.events]
    Table("Each point of the diagram.", sweep.to_frame()).write([folder / "sweep.csv"])
    table = pd.DataFrame(events, columns=["kind", "value", "error", "coexists", "notes"])
    Table("The bifurcations.", table).write([folder / "events.csv"])
    outputs = [folder / "sweep.pdf", folder / "sweep.png"]
    style.render(lambda: _with_legend(sweep, state, Figure(figsize=_SIZE)), outputs)


def _with_legend(sweep: Sweep, state: str | None, figure: Figure) -> Figure:
    draw(sweep, state, figure.subplots())
    if any(map(len, sweep.points)):
        style.shared_legend(figure, ncols=4)
    return figure
