"""A fitted model beside the measurements."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.records.record import Record
from pwcore.common.solvers.solution import Event, Solution
from pwcore.common.types import Array
from pwcore.model.interface import Model
from pwcore.model.polynomial import PolynomialModel
from pwcore.model.signals.sensors import Fault, Repair
from pwcore.paper.plots import style

Canvas = Callable[[tuple[float, float]], Any]  # from a size in inches to a figure, or a part of one
BAND = 0.95
_WIDTH = 8.5
_MAX_POINTS, _MAX_SHADED = 6000, 600
_SHADES = style.SKY, style.YELLOW, style.PURPLE, style.ORANGE, style.BLUE, style.GREY
_HATCHES = "", "////", "....", "xxxx"  # one for each round through the shades
_MOST_NAMED = 2  # switches in a label of the legend; with more, only their signs fit
_DATA = {"color": "#555555", "linewidth": 0.8}


class Shown(NamedTuple):
    """A record, and the free run that is drawn beside it."""

    title: str
    record: Record
    run: Solution | None  # None if it blew up

    @property
    def thinned(self) -> slice:
        return slice(None, None, 1 + len(self.record.t) // _MAX_POINTS)


def _panels(
    canvas: Canvas, rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    figure = canvas(size)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def free_runs(
    canvas: Canvas, model: Model, shown: list[Shown], labels: list[str], residuals: bool
) -> Figure:
    """A column for each record, and a row for each measured state and each input.

    `labels` names the states, the inputs, and the time.
    """
    count = len(model.names.measured)
    inputs = 0 if residuals else len(model.names.inputs)
    size = _WIDTH, 1.5 * (count + inputs) + 1.1
    figure, axes = _panels(canvas, count + inputs, len(shown), size, sharex="col", sharey="row")
    regimes = {f"Mode {k}": k for k in range(model.modes) if model.modes > 1}
    for column, item in zip(axes.T, shown, strict=True):
        t, y = item.record.t[item.thinned], item.record.y[item.thinned]
        for number, panel in enumerate(column[count:]):
            panel.plot(t, item.record.u[item.thinned, number], label="Data", **_DATA)
        for state, panel in enumerate(column[:count]):
            if not residuals:
                panel.plot(t, y[:, state], label="Data", **_DATA)
            if item.run is None:
                style.say_failed(panel, "the free run blows up")
                continue
            predicted = model.reading(item.run.x[item.thinned])[:, state]
            if residuals:
                panel.axhline(0, color=style.GREY, linewidth=0.6)
                panel.plot(t, y[:, state] - predicted, label="Data less free run", **_DATA)
            else:
                panel.plot(t, predicted, label="Free run", **style.LEARNED)
            if item.run.lower is not None and item.run.upper is not None:
                limits = np.array([item.run.lower, item.run.upper])[:, item.thinned, state]
                _band(panel, t, limits - predicted if residuals else limits)
            _shade(panel, item.run, model, regimes)
            panel.margins(x=0)
        column[0].set_title(item.title)
        column[-1].set_xlabel(style.plain(labels[-1]))
    shown_labels = labels[:count] + labels[len(model.names.states) :]
    for panel, label in zip(axes[:, 0], shown_labels, strict=False):
        panel.set_ylabel(style.plain(label))
    if any(panel.lines for panel in figure.axes):
        style.shared_legend(figure, ncols=4)
    return figure


def _band(panel: Axes, t: Array, limits: Array) -> None:
    """It may widen the axes, but not to over twice their height."""
    low, high = panel.get_ylim()
    limits = limits.clip(1.5 * low - high / 2, 1.5 * high - low / 2)
    look: dict[str, Any] = {"color": style.RED, "alpha": 0.25, "linewidth": 0, "zorder": 1}
    panel.fill_between(t, *limits, label=f"{BAND:.0%} band", **look)


def _shade(panel: Axes, run: Solution, model: Model, regimes: dict[str, int]) -> None:
    """Each regime in the look of its number in `regimes`, and a tick for each transition."""
    if len(run.events) > _MAX_SHADED:
        return
    first = Event(run.t[0], run.initial_mode, run.initial_memory)
    spans: dict[str, list[tuple[float, float]]] = {}
    for event, end in zip(
        [first, *run.events], [*(e.t for e in run.events), run.t[-1]], strict=True
    ):
        spans.setdefault(_regime(event, model), []).append((event.t, end - event.t))
    limits, along = panel.get_ylim(), panel.get_xaxis_transform()
    for name in sorted(filter(None, spans)):
        look: dict[str, Any] = {"color": style.GREEN, "alpha": 0.25, "linewidth": 0, "zorder": 0}
        if name not in ("Sliding", "In contact"):
            rounds, shade = divmod(regimes.setdefault(name, len(regimes)), len(_SHADES))
            look |= {"color": _SHADES[shade], "hatch": _HATCHES[rounds % len(_HATCHES)]}
        panel.broken_barh(spans[name], (0, 1), transform=along, label=name, **look)
    if times := [event.t for event in run.events if event.transition is not None]:
        panel.vlines(times, 0.95, 1, "black", transform=along, linewidth=0.7, label="Transition")
    panel.set_ylim(limits, auto=True)


def _regime(event: Event, model: Model) -> str:
    if event.contact or 0 in event.mode:
        return "In contact" if event.contact else "Sliding"
    sides = [
        f"{model.names.symbol('s', k)} {'>' if side > 0 else '<'} 0"
        for k, side in enumerate(event.mode, 1)
    ]
    if len(sides) > _MOST_NAMED:
        sides = ["Sides " + "".join("+" if side > 0 else "\N{MINUS SIGN}" for side in event.mode)]
    return ", ".join([f"Mode {event.memory}", *sides] if model.modes > 1 else sides)


def transitions(canvas: Canvas, model: PolynomialModel) -> Figure:
    """The modes on a circle, and an arrow for each transition, named as in the equations."""
    count, field = model.modes, model.polynomial
    figure, axes = _panels(canvas, 1, 1, (4.6, 1.6 if count < 3 else 4.2))
    panel = axes[0, 0]
    angles = np.pi - 2 * np.pi * np.arange(count) / count
    places = np.c_[np.cos(angles), np.sin(angles)] * (count > 1)
    for mode, place in enumerate(places):
        box = {"boxstyle": "circle", "facecolor": to_rgba(_SHADES[mode % len(_SHADES)], 0.25)}
        panel.text(*place, f"Mode {mode}", ha="center", va="center", bbox=box, fontsize=8)
    pairs: dict[tuple[int, int], list[str]] = {}
    for number, edge in enumerate(field.edges):
        pairs.setdefault((edge.source, edge.target), []).append(f"T{number}")
    for (source, target), names in pairs.items():
        start, end, bend, gap = places[source], places[target], -0.15, 20
        middle = (start + end) / 2 + 0.11 * np.array([start[1] - end[1], end[0] - start[0]])
        if source == target:
            start = np.add(start, (-0.1, 0.15))
            end = np.add(end, (0.1, 0.15))
            bend = -2.2
            gap = 4
            middle = places[source] + [0, 0.46]
        look = {"arrowstyle": "-|>", "shrinkA": gap, "shrinkB": gap, "color": "#555555"}
        panel.annotate("", end, start, arrowprops={**look, "connectionstyle": f"arc3,rad={bend}"})
        panel.text(*middle, ", ".join(names), ha="center", va="center", fontsize=8)
    reach = 0.55 if count < 3 else 1.5
    panel.set(xlim=(-1.6, 1.6), ylim=(-reach, reach), aspect="equal")
    panel.axis("off")
    return figure


def faults(canvas: Canvas, model: Model, records: list[Record], found: list[Fault]) -> Figure:
    """Each column that had one, as it was logged, with the trajectories one after another."""
    names = [*model.names.measured, *model.names.inputs]
    table = np.vstack([np.c_[r.y, r.u] for r in records])
    firsts = np.cumsum([0, *(len(record.t) for record in records)])
    along = records[0].t if len(records) == 1 else np.arange(len(table))
    columns = sorted({max(fault.column, 0) for fault in found})
    figure, axes = _panels(
        canvas, len(columns), 1, (_WIDTH, 1.5 * len(columns) + 1.1), sharex="col"
    )
    for column, panel in zip(columns, axes[:, 0], strict=True):
        own = [fault for fault in found if max(fault.column, 0) == column]
        places = [np.array([firsts[k] + row for k, row in fault.places]) for fault in own]
        sound = np.delete(table[:, column], np.concatenate(places))
        # A sentinel is far off.
        shown = np.clip(table[:, column], np.nanmin(sound), np.nanmax(sound))
        few = slice(None, None, 1 + len(table) // _MAX_POINTS)
        panel.plot(along[few], shown[few], label="As logged", zorder=3, **_DATA)
        for fault, rows in zip(own, places, strict=True):
            rows = rows[:: 1 + len(rows) // _MAX_SHADED]
            colour = _SHADES[list(Repair).index(fault.kind)]
            label = fault.kind.capitalize()
            panel.plot(along[rows], shown[rows], "o", color=colour, markersize=5, label=label)
        panel.set_ylabel(style.plain(names[column]))
    axes[-1, 0].set_xlabel(style.plain(model.names.time) if len(records) == 1 else "Row")
    style.shared_legend(figure, ncols=6)
    return figure


def phase_portrait(canvas: Canvas, model: Model, shown: list[Shown], labels: list[str]) -> Figure:
    """A view for each switch, in the two states that it leans on most; others at their mean."""
    runs = [item.run for item in shown if item.run]
    planes: list[Hyperplane | None] = [*model.switches[:3]] or [None]
    figure, axes = _panels(canvas, 1, len(planes), (min(_WIDTH, 4.6 * len(planes)), 3.9))
    spread, centre = model.units.states.spread, model.units.states.centre
    for number, (panel, plane) in enumerate(zip(axes[0], planes, strict=True)):
        if len(spread) == 1:
            for run in runs:
                rate = np.gradient(run.x[:, 0], run.t)
                panel.plot(run.x[:, 0], rate, label="Free run", **style.LEARNED)
            if plane:
                panel.axvline(-plane.offset / plane.normal[0], color="black", label="Switch")
            panel.set(
                xlabel=style.plain(labels[0]), ylabel=style.plain(model.names.states[0] + "'")
            )
            continue

        leaning = np.abs(plane.normal * spread) if plane else np.zeros(len(spread))
        first, second = np.argsort(-leaning, kind="stable")[:2]
        if plane and not leaning[second] and len(spread) % 2 == 0:
            second = (first + len(spread) // 2) % len(spread)  # likely a position and its velocity
        pair = sorted([first, second])
        for item in shown:
            if pair[1] < len(model.names.measured):
                panel.plot(*item.record.y[item.thinned, pair].T, label="Data", **_DATA)
            if item.run:
                path = item.run.x[item.thinned, pair]
                panel.plot(*path.T, label="Free run", **style.LEARNED | {"linewidth": 0.7})
                if plane and (sliding := item.run.modes[item.thinned, number] == 0).any():
                    look = {"color": style.GREEN, "markersize": 5, "zorder": 3, "rasterized": True}
                    panel.plot(*path[sliding].T, "o", label="Sliding", **look)
        if plane:
            offset = plane(centre) - plane.normal[pair] @ centre[pair]
            cut = Hyperplane(plane.normal[pair], offset)
            style.draw_line(panel, cut, color="black", linewidth=0.9, label="Switch")
            panel.set_title(f"Switch {model.names.symbol('s', number + 1)}")
        panel.set(xlabel=style.plain(labels[pair[0]]), ylabel=style.plain(labels[pair[1]]))
    if any(panel.lines for panel in figure.axes):
        style.shared_legend(figure)
    return figure
