"""The table with one row for each run, and its summary over seeds."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pwcore.common.files import read_json

KEYS = ["system", "noise", "method", "known_switch", "second_order", "known_frequency"]
RMSES = ["rollout_rmse", "final_rmse", "vf_rmse", "vf_band_rmse"]
METRICS = ["angle_deg", "offset", *RMSES]
COLUMNS = [*KEYS, *METRICS, "parameters", "seed", "switches", "diverged", "failure"]


def read_runs(paths: Iterable[Path]) -> pd.DataFrame:
    runs = pd.DataFrame([read_json(path) for path in paths], columns=COLUMNS)
    counts = dict.fromkeys(["parameters", "switches", "diverged"], "Int64")
    runs = runs.astype(dict.fromkeys(METRICS, float) | counts | {"failure": object})
    return runs.fillna({"failure": ""})


def over_seeds(runs: pd.DataFrame, metrics: list[str] = METRICS) -> pd.DataFrame:
    """One row for each setting: every metric's median, `_min` and `_max`, and a `note`.

    A failed run has no errors to average, so the note counts it and gives the reason.
    """
    groups = runs.groupby(KEYS, sort=False)
    parts = [groups[metrics].median()]
    parts += [groups[metrics].agg(end).add_suffix(f"_{end}") for end in ("min", "max")]
    summary = pd.concat(parts, axis=1)
    summary["seeds"] = groups.size()
    summary["note"] = [_note(group) for _, group in groups]
    return summary.reset_index()


def _note(runs: pd.DataFrame) -> str:
    notes = []
    if len(failures := runs["failure"][runs["failure"] != ""]):
        share = f"{len(failures)} of {len(runs)} seeds: " if len(runs) > 1 else ""
        notes.append(share + failures.iloc[0])
    if diverged := runs["diverged"].sum():
        notes.append(f"{diverged} rollouts diverged")
    return "; ".join(notes)
