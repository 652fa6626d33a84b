"""Scoring long rollouts. A scene holds `true` and, unless the fit failed, `learned` rollouts."""

from collections.abc import Sequence

import numpy as np

from pwcore.common.hyperplanes import from_rows
from pwcore.common.types import Settings

_STUCK = 1e-5  # a distance from the switch


def best_start(scenes: Sequence[Settings], until: float) -> int:
    """The start with the least squared error over all the models, up to a time."""
    errors = np.zeros(len(scenes[0]["true"]))
    for scene in scenes:
        if "learned" in scene:
            early = scene["t"] <= until
            errors += np.square(scene["learned"] - scene["true"])[:, early].sum(axis=(1, 2))
    return int(np.argmin(np.nan_to_num(errors, nan=np.inf)))


def relative_error(scene: Settings, start: int) -> float:
    """One rollout's RMS error, over the true motion's RMS distance from its mean."""
    if "learned" not in scene:
        return np.inf
    true = scene["true"][start]
    return float(
        np.linalg.norm(scene["learned"][start] - true) / np.linalg.norm(true - true.mean(0))
    )


def crossings(scene: Settings, which: str, start: int) -> int:
    """How often a rollout changes sides of the true switch."""
    (plane,) = from_rows(scene["planes"])
    return int(np.diff(plane(scene[which][start]) >= 0).sum()) if which in scene else 0


def sticking_agreement(scene: Settings, start: int) -> float:
    """The share of the time in which both rollouts slide on the true switch, or neither does."""
    if "learned" not in scene:
        return 0.0
    (plane,) = from_rows(scene["planes"])
    true, learned = (np.abs(plane(scene[which][start])) < _STUCK for which in ("true", "learned"))
    return float(np.mean(true == learned))
