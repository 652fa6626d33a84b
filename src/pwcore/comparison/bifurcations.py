"""The bifurcations of PP04 in the forcing's frequency: the true ones, and a learned model's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pwcore.model.interface import Model
from pwcore.model.written import parse
from pwcore.paper.plots import style
from pwcore.paper.tables.formats import Table
from pwcore.uses.analysis.diagram import draw
from pwcore.uses.analysis.sweeps import Sweep

_PP04 = """
sun = mu * sin(w * t)
V' = (z - x * C - y * sun - V) / tau_v
A' = (V - A) / tau_a
C' = (delta + alpha * sun - beta * V + gamma * (a * V - b * A + d < 0) - C) / tau_c
"""
_START = 0.5, 0.5, 0.5
_REACH, _VALUES = 0.35, 100  # to each side of the data's frequency


def true_pp04(parameters: Mapping[str, float]) -> Model:
    values = {"w" if name == "omega" else name: value for name, value in parameters.items()}
    return parse("".join(f"{name} = {value}\n" for name, value in values.items()) + _PP04)


def both_ways(model: Model, frequency: float) -> list[Sweep]:
    """Down and up from the data's frequency, so that each follows the orbit that is seen there."""
    ends = frequency * (1 - _REACH), frequency * (1 + _REACH)
    return [model.sweep("w", np.linspace(frequency, end, _VALUES), _START) for end in ends]


def diagrams(sweeps: Mapping[str, list[Sweep]]) -> Figure:
    figure, axes = style.panels(1, len(sweeps), (style.FULL, 3), sharey=True)
    for panel, (title, halves) in zip(axes[0], sweeps.items(), strict=True):
        for half in halves:
            draw(half, None, panel)
        panel.set(title=title, xlabel=r"$\omega$", ylabel="")
    axes[0][0].set_ylabel("V, once in each forcing period")
    style.shared_legend(figure, ncols=5)
    return figure


def events_table(sweeps: Mapping[str, list[Sweep]]) -> Table:
    rows = [
        (title, event.kind, event.value, event.error)
        for title, halves in sweeps.items()
        for half in halves
        for event in half.events
        if not event.coexists
    ]
    frame = pd.DataFrame(rows, columns=["model", "kind", "omega", "error"])
    return Table("The bifurcations of PP04 in the forcing's frequency.", frame)
