"""The methods side by side on the user's own data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pwcore.common.types import Settings
from pwcore.paper.tables.formats import Table

_ERRORS = "holdout_nrmse", "smooth_holdout_nrmse"


def compare_methods(fits: Sequence[Settings], summaries: Sequence[Settings]) -> Table:
    rows = []
    for fit, summary in zip(fits, summaries, strict=True):
        row = {**fit, "note": summary.get("failure") or " ".join(summary["warnings"])}
        if "failure" not in summary:
            row["quality"] = summary.get("quality")
            row |= {"switches": len(summary["switches"]), "parameters": summary["parameters"]}
            if summary["held_out"]:  # then an error is missing only after a blow-up
                own = _ERRORS[:1] if summary.get("method") == "written" else _ERRORS
                row |= {name: np.inf if summary[name] is None else summary[name] for name in own}
        rows.append(row)
    table = pd.DataFrame(
        rows, columns=["dataset", "method", "switches", "parameters", *_ERRORS, "note", "quality"]
    )
    caption = "Free-run error on held-out data, relative to the standard deviation."
    if not rows:
        caption = "The config lists nothing under datasets."
    return Table(caption, table.astype({"switches": "Int64", "parameters": "Int64"}), version=2)
