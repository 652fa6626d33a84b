"""How each method's error grows with the noise."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pwcore.paper.plots import style

_METHODS = {
    "disc": ("Paper's method", "s--", style.ORANGE),
    "sindy": ("PySINDy, given the paper's plane", "^:", style.GREEN),
    "ml": ("Maximum likelihood", "o-", style.BLUE),
}
_FLOOR = 1e-5


def error_against_noise(rows: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """From rows of `over_seeds`: a panel for each system, with the switch learned."""
    rows = rows.query("not known_switch and known_frequency")
    systems = list(rows.groupby("system"))
    figure, axes = style.panels(1, max(len(systems), 1), (style.FULL, 2.7), sharey=True)
    for panel, (system, own) in zip(axes[0], systems, strict=False):
        own = own[own["second_order"] == own["second_order"].max()].sort_values("noise")
        for method, (label, line, colour) in _METHODS.items():
            if len(chosen := own[own["method"] == method]):
                middle, low, high = (
                    np.maximum(chosen[f"rollout_rmse{end}"], _FLOOR) for end in ("", "_min", "_max")
                )
                panel.plot(chosen["noise"], middle, line, color=colour, markersize=4, label=label)
                panel.vlines(chosen["noise"], low, high, color=colour, linewidth=0.8)
                if len(lost := chosen["noise"][np.isinf(middle)]):
                    top = {
                        "transform": panel.get_xaxis_transform(),
                        "clip_on": False,
                        "color": colour,
                    }
                    panel.plot(lost, [1] * len(lost), "x", label="Some rollouts diverge", **top)
        panel.set(title=style.plain(labels[system]), xlabel=r"Noise $\sigma$", yscale="log")
        panel.set_xticks(own["noise"].unique(), [f"{noise:g}" for noise in own["noise"].unique()])
    axes[0, 0].set_ylabel("Rollout RMSE (clipped at $10^{-5}$)")
    if systems:
        style.shared_legend(figure)
    return figure
