"""The hybrid benchmark's results beside the published ones, as tables and as a figure."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pwcore.common.types import Settings
from pwcore.paper.plots import style
from pwcore.paper.tables.formats import Table

METRICS = ["system", "protocol", "seed", "mean_error", "max_error", "modes", "quality", "states"]
_NOISY_GOAL, _LEAST_GOAL = 0.01, 0.001
_FLOOR, _CEILING = 1e-6, 3.0


def goal_of(protocol: str, entry: Settings) -> float:
    return _NOISY_GOAL if protocol == "noisy" else max(float(entry["published"]), _LEAST_GOAL)


def standings(runs: pd.DataFrame, suite: Mapping[str, Settings]) -> Table:
    """A row for each system and protocol; over several seeds, the one with the median error."""
    rows = []
    for (protocol, system), own in runs.groupby(["protocol", "system"], sort=False):
        run = own.sort_values("mean_error").iloc[len(own) // 2]
        entry = suite[str(system)]
        rows.append(
            {
                "protocol": protocol,
                "system": system,
                "mean_error": run["mean_error"],
                "dainarx": entry["published"] if protocol == "published" else np.nan,
                "goal": (goal := goal_of(str(protocol), entry)),
                "met": bool(run["mean_error"] <= goal),
                "modes": f"{run['modes']} of {len(entry['modes'])}",
                "states": f"{np.nan_to_num(run['states']):.0f} of {len(entry['states'])}",
                "quality": run["quality"],
            }
        )
    table = pd.DataFrame(rows)
    counts = [f"{p}, {own.met.sum()} of {len(own)}" for p, own in table.groupby("protocol")]
    caption = (
        f"Mean errors on the hybrid benchmark. Goals met: {'; '.join(counts)}. Modes and "
        "states are those found, of the true number. Dainarx's errors are as its authors publish "
        "them, to four places; it is told each system's order, terms and starting mode."
    )
    return Table(caption, table)


def errors_by_system(table: pd.DataFrame) -> Figure:
    """From the rows of `standings`: a panel for each protocol."""
    protocols = list(table.groupby("protocol"))
    systems = list(dict.fromkeys(table["system"]))
    size = style.FULL, 1.1 + 0.17 * len(systems)
    figure, axes = style.panels(1, len(protocols), size, sharey=True)
    for panel, (protocol, own) in zip(axes[0], protocols, strict=True):
        rows = [systems.index(name) for name in own["system"]]
        shown = own[["mean_error", "goal", "dainarx"]].clip(_FLOOR, _CEILING)
        panel.hlines(rows, _FLOOR, _CEILING, color=style.GREY, linewidth=0.3)
        panel.plot(shown["goal"], rows, "|", color="black", markersize=9, label="Goal")
        if protocol == "published":
            look = {"color": style.ORANGE, "markerfacecolor": "none", "markersize": 6}
            panel.plot(shown["dainarx"], rows, "s", label="Dainarx, with hints", **look)
        panel.plot(shown["mean_error"], rows, "o", color=style.BLUE, markersize=4, label="pwcore")
        panel.set(xscale="log", title=str(protocol).capitalize())
        panel.set_xlabel("Mean error (clipped at $10^{-6}$ and 3)")
    axes[0, 0].set_yticks(range(len(systems)), [style.plain(name) for name in systems])
    axes[0, 0].invert_yaxis()
    style.shared_legend(figure)
    return figure
