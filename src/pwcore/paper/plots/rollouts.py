"""Long rollouts of learned models beside the reference."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pwcore.common.hyperplanes import from_rows
from pwcore.common.types import Array, Settings
from pwcore.paper.evaluation.scenes import best_start
from pwcore.paper.plots import style


def time_series(data: Settings, settings: Settings) -> Figure:
    """A block of traces for each scene, two blocks to a row, all from one start."""
    scenes = data["scenes"]
    start = best_start(scenes, settings.get("select_until", np.inf))
    names = [f"${state}$" for state in scenes[0]["states"]]
    switch = settings.get("switch")  # an affine function of the state, drawn as one more trace
    names += [switch["label"]] if switch else []
    rows = -(-len(scenes) // 2)
    figure = Figure(figsize=(style.FULL, rows * (0.62 * len(names) + 0.8) + 0.25))
    blocks: Any = figure.subfigures(rows, 2, squeeze=False)
    for block, scene, title in zip(blocks.flat, scenes, settings["titles"], strict=False):
        axes = block.subplots(len(names), sharex=True)
        for which, label, line in (
            ("true", "Target", style.TRUE),
            ("learned", "Learned", style.LEARNED),
        ):
            if which in scene:
                x = scene[which][start]
                traces = [*x.T, x @ switch["normal"] + switch["offset"]] if switch else x.T
                for panel, trace in zip(axes, traces, strict=True):
                    panel.plot(scene["t"], trace, label=label, **line)
        for panel, name in zip(axes, names, strict=True):
            panel.set(ylabel=name, xlim=scene["t"][[0, -1]])
        if switch:
            axes[-1].axhline(0, color=style.GREY, linewidth=0.6, zorder=0)
        if "failure" in scene:
            style.say_failed(axes[0], scene["failure"])
        axes[0].set_title(style.plain(title))
        axes[-1].set_xlabel("$t$")
        block.align_ylabels()
    style.shared_legend(figure)
    return figure


def orbits(data: Settings, settings: Settings) -> Figure:
    """Three-dimensional orbits, the switching plane and the crossings."""
    (scene,) = data["scenes"]
    (plane,) = from_rows(scene["planes"])
    low = scene["true"].min(axis=(0, 1))
    high = scene["true"].max(axis=(0, 1))
    v, c = np.meshgrid([low[0], high[0]], [low[2], high[2]])
    a = -(plane.normal[0] * v + plane.normal[2] * c + plane.offset) / plane.normal[1]
    view = {"projection": "3d", "computed_zorder": False}
    figure, axes = style.panels(1, 2, (style.FULL, 3.3), subplot_kw=view)
    for panel, which, title in zip(
        axes[0], ("true", "learned"), ("Reference", "Learned"), strict=True
    ):
        panel.plot_surface(v, a, c, color=style.YELLOW, alpha=0.4, shade=False, label="Switch")
        for orbit in scene.get(which, []):
            panel.plot(*orbit.T, linewidth=0.7, marker="o", markevery=[0], markersize=2.5)
            dots = {"color": style.SKY, "edgecolors": "black", "linewidths": 0.4, "s": 12}
            crossings = _crossings(orbit, plane(orbit))
            panel.scatter(*crossings.T, depthshade=False, zorder=3, label="Crossing", **dots)
        if which not in scene:
            style.say_failed(panel, scene["failure"])
        for axis, name in zip(
            (panel.xaxis, panel.yaxis, panel.zaxis), scene["states"], strict=True
        ):
            axis.set_major_locator(MaxNLocator(4))
            axis.set_label_text(f"${name}$")
            axis.labelpad = -5
        panel.tick_params(pad=-2)
        panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
        panel.set_title(title, y=0.97)
        panel.view_init(elev=24, azim=-118)
        panel.set_box_aspect(None, zoom=0.95)
    style.shared_legend(figure)
    return figure


def _crossings(orbit: Array, distance: Array) -> Array:
    before = np.flatnonzero((distance[:-1] >= 0) != (distance[1:] >= 0))
    share = distance[before] / (distance[before] - distance[before + 1])
    return orbit[before] + share[:, None] * (orbit[before + 1] - orbit[before])
