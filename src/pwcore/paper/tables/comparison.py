"""Our numbers beside the published ones."""

from io import StringIO

import numpy as np
import pandas as pd

from pwcore.common.types import Settings
from pwcore.paper.evaluation.recovery import errors_by_noise, line_errors
from pwcore.paper.tables.formats import HEADINGS, Table
from pwcore.paper.tables.metrics import KEYS, METRICS, RMSES, over_seeds


def read_published(text: str) -> pd.DataFrame:
    return pd.read_csv(StringIO(text), comment="#")


def published_cells(runs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """One row for each published error whose run we made. Known switches have none to compare."""
    theirs = published.melt(KEYS, METRICS, "metric", "published", ignore_index=False)
    theirs = theirs[theirs["published"] > 0].sort_index(kind="stable")
    cells = theirs.merge(over_seeds(runs), on=KEYS)
    for end in ("", "_min", "_max"):
        cells[f"ours{end}"] = [row[row["metric"] + end] for row in cells.to_dict("records")]
    cells["ratio"] = cells["ours"] / cells["published"]
    columns = [*KEYS, "metric", "published", "ours", "ratio"]
    if cells["seeds"].max() > 1:
        cells["within_range"] = cells["published"].between(cells["ours_min"], cells["ours_max"])
        columns += ["ours_min", "ours_max", "within_range"]
    return cells[[*columns, "note"]]


def quoted_cells(studies: Settings, quoted: pd.DataFrame) -> pd.DataFrame:
    """The same for the errors in the paper's text, from `recovery`, `switch` and `lines`."""
    ours = [
        ("pp04", noise, method, *own)
        for switch in studies["switch"]
        for noise, errors in errors_by_noise(studies["recovery"], switch).items()
        for method, own in zip(("ransac", "tls"), errors, strict=True)
    ]
    for index, own in enumerate(line_errors(studies["lines"][0])[1], 1):
        ours.append(("three_lines", np.nan, f"pass {index}", *own))
    keys = KEYS[:3]
    theirs = quoted.melt(keys, None, "metric", "published", ignore_index=False).dropna(
        subset="published"
    )
    found = pd.DataFrame(ours, columns=list(quoted)).melt(keys, None, "metric", "ours")
    cells = theirs.sort_index(kind="stable").merge(found, on=[*keys, "metric"])
    return cells.assign(ratio=cells["ours"] / cells["published"], note="quoted in the text")


def comparison(cells: pd.DataFrame) -> Table:
    return Table("Each published error beside ours. The ratio is ours over published.", cells)


def agreement(cells: pd.DataFrame) -> Table:
    """How the RMSE cells agree, overall and by kind of run. A failed run's ratio is infinite."""
    cells = cells[cells["metric"].isin(RMSES)]
    kind = np.where(cells["known_frequency"], cells["method"], "unknown frequency")
    groups = [("all", cells), *cells.groupby(cells["system"] + ", " + kind)]
    groups += [(HEADINGS[metric], group) for metric, group in cells.groupby("metric", sort=False)]
    rows = []
    for name, group in groups:
        ratios = group["ratio"].fillna(np.inf)
        row = {"group": name, "cells": len(group), "geometric_mean": np.exp(np.log(ratios).mean())}
        row["share_at_most_2.5×"] = (ratios <= 2.5).mean()
        if "within_range" in group:
            row["share_within_range"] = group["within_range"].mean()
        rows.append(row)
    return Table("Ours over published, across the RMSE cells.", pd.DataFrame(rows))
