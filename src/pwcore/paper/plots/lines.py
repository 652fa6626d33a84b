"""Sequential recovery of several lines."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pwcore.common.hyperplanes import from_rows, plane_errors, sides
from pwcore.common.types import Settings
from pwcore.paper.evaluation.reference import state_grid
from pwcore.paper.plots import style

_DOTS: dict[str, Any] = {"s": 4, "linewidths": 0}


def partition(data: Settings, settings: Settings) -> Figure:
    """The true regions beside the recovered ones, which take the same colours."""
    (study,) = data["lines"]
    true = from_rows(study["true"])
    found = [(_match(line, true), line) for line in from_rows(study["found"][: study["count"]])]
    recovered = [line.facing(true[i].normal) for i, line in sorted(found, key=lambda pair: pair[0])]
    half = study["half_width"]
    grid = state_grid(np.array([[-half, half]] * 2), 600)
    colours = [*style.PALETTE, style.YELLOW, style.GREY]
    figure, axes = style.panels(1, 2, (5.2, 2.75), sharey=True)
    titles = ("True geometry", r"\mathcal{P}"), ("Recovered geometry", r"\widetilde{\mathcal{P}}")
    for panel, lines, (title, symbol) in zip(axes[0], (true, recovered), titles, strict=True):
        codes = (sides(lines, grid) > 0) @ 2 ** np.arange(len(lines))
        regions = np.unique(codes, return_inverse=True)[1].reshape(codes.shape)
        shading = {"cmap": ListedColormap(colours), "vmin": 0, "vmax": len(colours), "alpha": 0.35}
        panel.imshow(regions.T % len(colours), origin="lower", extent=(-half, half) * 2, **shading)
        for region in range(regions.max() + 1):
            centre = grid[regions == region].mean(axis=0)
            panel.text(*centre, f"${symbol}_{{{region + 1}}}$", ha="center", va="center")
        _square(panel, study, title)
        for line in lines:
            style.draw_line(panel, line, **(style.TRUE if lines is true else style.LEARNED))
    return figure


def cloud(data: Settings, settings: Settings) -> Figure:
    (study,) = data["lines"]
    figure, ((panel,),) = style.panels(1, 1, (style.HALF, 3.5))
    for index in range(len(study["true"])):
        points = study["cloud"][study["source"] == index]
        marker = "os^D"[index % 4]
        panel.scatter(*points.T, marker=marker, label=f"$L_{index + 1}$", **_DOTS)
    outliers = study["cloud"][study["source"] < 0]
    panel.scatter(*outliers.T, color="grey", label="Outliers", **_DOTS)
    _square(panel, study, "")
    style.shared_legend(figure, markerscale=2.5, handletextpad=0, columnspacing=1)
    return figure


def support(data: Settings, settings: Settings) -> Figure:
    (study,) = data["lines"]
    figure, ((panel,),) = style.panels(1, 1, (style.HALF, 2.4))
    attempts = np.arange(1, len(study["supports"]) + 1)
    kept = attempts <= study["count"]
    for chosen, colour, label in ((kept, style.BLUE, "Counted"), (~kept, style.GREY, "Rejected")):
        bars = panel.bar(attempts[chosen], study["supports"][chosen], color=colour, label=label)
        panel.bar_label(bars, fontsize=8)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set(xlabel="RANSAC attempt", ylabel="Inliers")
    panel.legend()
    return figure


def passes(data: Settings, settings: Settings) -> Figure:
    (study,) = data["lines"]
    true = from_rows(study["true"])
    found = from_rows(study["found"][: study["count"]])
    figure, axes = style.panels(1, max(len(found), 1), (style.FULL, 3.1), sharey=True)
    for index, line in enumerate(found):
        panel, match = axes[0, index], _match(line, true)
        left, inliers = study["taken_in"] > index, study["taken_in"] == index
        panel.scatter(*study["cloud"][left].T, color=style.GREY, label="Left for later", **_DOTS)
        panel.scatter(*study["cloud"][inliers].T, color="black", label="Inliers", **_DOTS)
        angle, offset = plane_errors(line, true[match])
        errors = f"angle {angle:.2g}°, offset {offset:.2g}"
        _square(panel, study, f"Pass {index + 1} finds $L_{match + 1}$\n{errors}")
        style.draw_line(panel, true[match], label="True line", **style.TRUE)
        style.draw_line(panel, line, label="Recovered line", **style.LEARNED | {"color": style.SKY})
    if found:
        style.shared_legend(figure, markerscale=2.5)
    else:
        style.say_failed(axes[0, 0], "no line was found")
    return figure


def _match(line: Any, true: Any) -> int:
    return int(np.argmin([plane_errors(line, target)[0] for target in true]))


def _square(panel: Axes, study: Settings, title: str) -> None:
    limits = -study["half_width"], study["half_width"]
    panel.set(xlim=limits, ylim=limits, aspect="equal", xlabel="$x_1$", ylabel="$x_2$", title=title)
    panel.label_outer()
