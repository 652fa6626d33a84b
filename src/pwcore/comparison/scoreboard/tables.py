"""The scoreboard's draws, summed up by their experiment and their number of parts."""

import pandas as pd

from pwcore.comparison.scoreboard.trials import RIGHT
from pwcore.paper.tables.formats import Table

_MISLEADING = 0.05  # an error at which no model should be called exact
_CAUSES = "search", "comparison", "repair", "data"


def standings(draws: pd.DataFrame) -> Table:
    usual, rows = draws["seconds"].median(), []
    for (experiment, count), own in draws.groupby(["experiment", "parts"]):
        steady = own["steady"].dropna()
        row = {
            "experiment": experiment,
            "parts": count,
            "draws": len(own),
            "right": (own["error"] <= RIGHT).sum(),
        }
        row["true_structure"] = (own["found"] == own["true"]).sum()
        row |= {f"lost_to_{cause}": (own["cause"] == cause).sum() for cause in _CAUSES}
        row["exact_but_wrong"] = ((own["quality"] == "exact") & (own["error"] > _MISLEADING)).sum()
        row["steady"] = f"{int(steady.sum())} of {len(steady)}"
        row["slowest_over_median"] = own["seconds"].max() / usual
        rows.append(row)
    caption = (
        f"Fits of random systems. A fit is right if fresh runs are within {RIGHT:.0%} of the "
        "spread in three quarters of their pieces. A miss is lost to the search if the true "
        "structure would have won, to the comparison if it would not, to a needless repair of a "
        "sensor, or to the data if the true structure is not right either. A steady draw gives "
        "one structure under five seeds and in other units."
    )
    return Table(caption, pd.DataFrame(rows), version=2)
