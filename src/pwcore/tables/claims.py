"""Checks of what the paper says in words. Each returns whether it holds, and the evidence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pwcore.evaluation.recovery import recovered_share, study_errors
from pwcore.tables.formats import Table
from pwcore.tables.metrics import KEYS, RMSES, over_seeds
from pwcore.types import Settings

Verdict = tuple[bool | None, str]

_NOT_RUN: Verdict = None, "the config leaves out the runs that this needs"


def claims(runs: pd.DataFrame, studies: Settings, criteria: Settings) -> Table:
    """`studies` lists records: `regression`, and PP04's `recovery`, `switch` and `sweep`."""
    rows = over_seeds(runs)
    disc = rows[rows["method"] == "disc"]
    verdicts = {
        "Second order always helps": wins(disc, "second_order", True, RMSES[:2]),
        "The discontinuous model beats the NODE": wins(rows, "method", "disc", RMSES),
        "An unknown frequency hurts": wins(disc, "known_frequency", True, RMSES[:3]),
        "Jumps stay on the switch": jumps_stay(*studies["regression"]),
        "RANSAC survives σ = 0.01 where TLS fails": survives(studies, criteria),
        "Recovery rises with jump over noise": recovery_rises(studies["sweep"], criteria),
    }
    table = [(claim, *verdict) for claim, verdict in verdicts.items()]
    frame = pd.DataFrame(table, columns=["claim", "holds", "evidence"])
    return Table("What the paper says in words, checked on our results.", frame)


def wins(rows: pd.DataFrame, key: str, winner: object, metrics: list[str]) -> Verdict:
    """Whether the winner has the smaller error in every pair of runs that differ in `key` alone."""
    others = [name for name in KEYS if name != key]
    chosen = rows[key] == winner
    pairs = rows[chosen].merge(rows[~chosen], on=others, suffixes=("", "_rival"))
    if pairs.empty:
        return _NOT_RUN
    ratios = pairs[metrics].to_numpy() / pairs[[f"{m}_rival" for m in metrics]].to_numpy()
    won = ratios < 1
    evidence = f"in {won.sum()} of {won.size} cells; median error ratio {np.median(ratios):.2g}"
    return bool(won.all()), evidence


def jumps_stay(preserving: Settings, unstructured: Settings) -> Verdict:
    ours, theirs = preserving["off_switch"].max(), unstructured["off_switch"].max()
    evidence = (
        f"largest off-switch share: geometry-preserving {ours:.2g}, unstructured {theirs:.2g}"
    )
    return bool(ours == 0 < theirs), evidence


def survives(studies: Settings, criteria: Settings) -> Verdict:
    """RANSAC must meet the accurate criterion, and TLS miss even the relaxed one."""
    if not studies["recovery"]:
        return _NOT_RUN
    ransac, tls = study_errors(studies["recovery"][0], studies["switch"][0])
    accurate = recovered_share(ransac, criteria["accurate"]) == 1
    lost = recovered_share(tls, criteria["relaxed"]) == 0
    return accurate and lost, f"RANSAC is {ransac[0]:.2g}° off, TLS {tls[0]:.3g}°"


def recovery_rises(sweep: Sequence[Settings], criteria: Settings) -> Verdict:
    """By both criteria, the upper half of the sweep must recover more often than the lower."""
    if len(sweep) < 2:
        return _NOT_RUN
    holds, evidence = True, []
    for name in ("accurate", "relaxed"):
        shares = [recovered_share(point["errors"], criteria[name]) for point in sweep]
        lower, upper = (half.mean() for half in np.array_split(shares, 2))
        holds &= bool(upper > lower)
        evidence.append(f"{name} {lower:.0%} to {upper:.0%}")
    return holds, "from the lower to the upper half of the γ values: " + ", ".join(evidence)
