"""Which pictures a model gets, for the report and for `model.plot`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from warnings import catch_warnings, filterwarnings

import matplotlib as mpl
from matplotlib.figure import Figure

from pwcore.common.records.record import Record
from pwcore.fitting.check.free_runs import free_run
from pwcore.model.compiled import KernelModel
from pwcore.model.interface import Model
from pwcore.model.polynomial import PolynomialModel
from pwcore.paper.plots.style import STYLE
from pwcore.uses.measurements import plots

Picture = Callable[[plots.Canvas], Figure]
_BAND_WORK = 15_000  # for each draw: about a second in all


def beside(model: Model, title: str, record: Record) -> plots.Shown:
    band = plots.BAND if isinstance(model, KernelModel) else None
    return plots.Shown(title, record, free_run(model, record, band, _BAND_WORK))


def pictures(model: Model, shown: list[plots.Shown], labels: list[str]) -> dict[str, Picture]:
    """`labels` names the states, the inputs, and the time."""
    given: dict[str, Any] = {"model": model, "shown": shown, "labels": labels}
    chosen: dict[str, Picture] = {}
    if isinstance(model, PolynomialModel) and model.polynomial.edges:
        chosen["Modes and transitions"] = partial(plots.transitions, model=model)
    return chosen | {
        "Data against free run": partial(plots.free_runs, **given, residuals=False),
        "Phase portrait": partial(plots.phase_portrait, **given),
        "Residuals": partial(plots.free_runs, **given, residuals=True),
    }


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(STYLE | {"font.size": 10}), catch_warnings():
        filterwarnings("ignore", "Glyph")  # a column name in a script that the font lacks
        yield


def in_one_figure(model: Model, record: Record) -> Figure:
    """It is pyplot's, so that `pyplot.show` and a notebook find it."""
    from matplotlib import pyplot

    labels = [*model.names.states, *model.names.inputs, model.names.time]
    chosen = pictures(model, [beside(model, "", record)], labels)
    sizes = []
    with styled():
        figure = pyplot.figure()
        grid = figure.add_gridspec(len(chosen))

        def canvas(size: tuple[float, float]) -> Any:
            sizes.append(size)
            return figure.add_subfigure(grid[len(sizes) - 1])

        for title, draw in chosen.items():
            draw(canvas).suptitle(title)
    widths, heights = zip(*sizes, strict=True)
    grid.set_height_ratios(heights)
    figure.set_size_inches(max(widths), sum(heights))
    return figure
