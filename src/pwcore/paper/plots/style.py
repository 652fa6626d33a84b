"""One look for every figure: journal widths, and Okabe and Ito's colour-blind-safe palette."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from pwcore.common.files import FORMAT_VERSION, atomic
from pwcore.common.hyperplanes import Hyperplane

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#B0B0B0"
PALETTE = BLUE, ORANGE, GREEN, PURPLE, SKY, RED

FULL, HALF = 6.5, 3.4  # figure widths in inches

# Colour is never the only difference between the reference and a model.
TRUE: dict[str, Any] = {"color": "black", "linewidth": 1.1}
LEARNED: dict[str, Any] = {"color": RED, "linewidth": 1.1, "linestyle": (0, (3.5, 2))}

STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler("color", PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "image.cmap": "viridis",
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
}


def render(draw: Callable[[], Figure], paths: Iterable[Path]) -> None:
    """Draw a figure in the house style, and save it in each path's format."""
    with mpl.rc_context(STYLE):
        figure = draw()
        for path in paths:
            metadata: dict[str, Any] = {"Creator": f"pwcore format {FORMAT_VERSION}"}
            if path.suffix == ".pdf":
                metadata["CreationDate"] = None  # the same figure gives the same bytes
            with atomic(path) as scratch:
                figure.savefig(scratch, metadata=metadata)


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes (rows, columns)."""
    figure = Figure(figsize=size)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def shared_legend(figure: Figure, **options: Any) -> None:
    """One legend under the figure, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries = entries | dict(zip(labels, handles, strict=True)) | entries
    options = {"loc": "outside lower center", "ncols": len(entries), **options}
    figure.legend(entries.values(), entries.keys(), **options)


def draw_line(axes: Axes, line: Hyperplane, **options: Any) -> None:
    """A line across the whole of the axes, which keep their limits."""
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    foot = line.project(np.zeros(2))
    axes.axline(tuple(foot), (foot[0] - line.normal[1], foot[1] + line.normal[0]), **options)
    axes.set(**limits)


def say_failed(axes: Axes, reason: str) -> None:
    """Stand in for a result that does not exist."""
    text = reason.replace(": ", ":\n")
    Axes.text(axes, 0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", size=7)


def plain(text: str) -> str:
    """Keep a name from being read as mathematics."""
    return text.replace("$", r"\$")
