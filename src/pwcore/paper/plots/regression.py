"""The two networks regressed on the piecewise-linear oscillator."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from pwcore.common.hyperplanes import from_rows
from pwcore.common.types import Settings
from pwcore.paper.plots import style

_NAMES = "Geometry-preserving", "Unstructured"


def reconstruction(data: Settings, settings: Settings) -> Figure:
    figure, axes = style.panels(2, 3, (style.FULL, 5.2), sharex=True, sharey=True)
    for row, name, study in zip(axes, _NAMES, data["diagnostics"], strict=True):
        grid = study["grid"]
        for panel, which, title in zip(row, ("true", "learned"), ("Target", name), strict=False):
            flow = study[which]["field"].T
            lines = {"color": style.GREY, "linewidth": 0.4, "arrowsize": 0.5, "density": 0.8}
            panel.streamplot(grid[:, 0, 0], grid[0, :, 1], *flow, **lines)
            for orbit in study[which]["orbits"]:
                panel.plot(*orbit.T, marker="o", markevery=[0], markersize=3, linewidth=0.9)
            _frame(panel, study, title)
        error = np.linalg.norm(study["learned"]["field"] - study["true"]["field"], axis=-1)
        extent = grid[0, 0, 0], grid[-1, 0, 0], grid[0, 0, 1], grid[0, -1, 1]
        image = row[2].imshow(error.T, origin="lower", extent=extent, norm=LogNorm(1e-3, 1))
        _frame(row[2], study, f"Error (test RMSE {study['test_rmse']:.2g})")
        for line in from_rows(study["planes"]):
            for panel in row[:2]:
                style.draw_line(panel, line, color="black", linewidth=0.6, linestyle="--")
    figure.colorbar(image, ax=axes, label=r"$\Vert \hat f - f \Vert_2$", shrink=0.6, extend="both")
    return figure


def jump_support(data: Settings, settings: Settings) -> Figure:
    figure, axes = style.panels(2, 2, (4.6, 5.6), sharex=True, sharey=True)
    for column, name, study in zip(axes.T, _NAMES, data["diagnostics"], strict=True):
        for component, panel in enumerate(column):
            jumps = study["scores"][..., component] > 0
            for where, colour, marker, label in (
                (study["band"], style.BLUE, "s", "Jump on a switch"),
                (~study["band"], style.RED, "o", "Jump elsewhere"),
            ):
                dots = {"s": 2, "linewidths": 0, "marker": marker, "rasterized": True}
                panel.scatter(*study["grid"][jumps & where].T, color=colour, label=label, **dots)
            share = (
                f"{study['off_switch'][component]:.1%} off-switch" if jumps.any() else "no jumps"
            )
            _frame(panel, study, f"{name}\n$\\hat f_{component + 1}$: {share}")
            # Only the second component of the target jumps.
            guide = {"color": "black", "linewidth": 0.4, "label": "The target jumps"}
            if component == 0:
                guide = {"color": style.SKY, "linewidth": 0.6, "label": "A jump is allowed"}
            for line in from_rows(study["planes"]):
                style.draw_line(panel, line, zorder=0, **guide)
    style.shared_legend(figure, ncols=2, markerscale=3)
    return figure


def _frame(panel: Axes, study: Settings, title: str) -> None:
    (left, bottom), (right, top) = study["grid"][0, 0], study["grid"][-1, -1]
    panel.set(xlim=(left, right), ylim=(bottom, top), xlabel="$q$", ylabel="$p$", title=title)
    panel.set_aspect("auto")
    panel.label_outer()
