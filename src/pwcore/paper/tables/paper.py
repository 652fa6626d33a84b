"""The paper's tables, from the runs that each one shows."""

from collections.abc import Mapping

import pandas as pd

from pwcore.paper.tables.formats import Table
from pwcore.paper.tables.metrics import METRICS, RMSES, over_seeds

Labels = Mapping[str, str]


def dynamics(runs: pd.DataFrame, labels: Labels) -> Table:
    """Tables 1 to 3: one system, with and without each kind of prior knowledge."""
    keys = ["noise", "known_switch", *(["second_order"] if runs["second_order"].any() else [])]
    caption = f"Dynamics-learning results: {', '.join(labels.values())}."
    return summarise(caption, over_seeds(runs), keys, METRICS)


def node_comparison(runs: pd.DataFrame, labels: Labels) -> Table:
    """Table 4."""
    rows = over_seeds(runs)
    rows["model"] = rows["method"].map({"disc": "Disc", "node": "NODE"})
    caption = "The discontinuous model with a learned switch against a smooth neural ODE."
    return _pairs(caption, rows, labels, "model", RMSES)


def unknown_frequency(runs: pd.DataFrame, labels: Labels) -> Table:
    """Table 5."""
    rows = over_seeds(runs).sort_values("known_frequency", ascending=False, kind="stable")
    caption = "Known against unknown forcing frequency, with the switch known."
    return _pairs(caption, rows, labels, "known_frequency", RMSES[:3])


def summarise(caption: str, rows: pd.DataFrame, keys: list[str], metrics: list[str]) -> Table:
    """A table of some columns of `over_seeds`, with their ranges if there are several seeds."""
    seeds = rows["seeds"].max()
    ends = ("", "_min", "_max") if seeds > 1 else ("",)
    if seeds > 1:
        caption += f" Median [range] over {seeds} seeds."
    return Table(caption, rows[[*keys, *(m + end for m in metrics for end in ends), "note"]])


def _pairs(caption: str, rows: pd.DataFrame, labels: Labels, key: str, metrics: list[str]) -> Table:
    pair = ["system", "noise", "second_order"]
    rows = rows.sort_values(pair, kind="stable").reset_index(drop=True)
    pairs = rows.groupby(pair)
    best = rows[metrics] == pairs[metrics].transform("min")
    best.loc[pairs[key].transform("size") < 2] = False  # it has nothing to beat
    rows["system"] = rows["system"].map(labels)
    both_orders = rows.groupby("system")["second_order"].nunique().max() > 1
    keys = [*(pair if both_orders else pair[:2]), key]
    table = summarise(f"{caption} The smaller of each pair is bold.", rows, keys, metrics)
    table.bold.update((row, metric) for metric in metrics for row in rows.index[best[metric]])
    return table
