"""The clean data against which every model of one system is measured."""

from typing import Any

import numpy as np

from pwcore.common.hyperplanes import to_rows
from pwcore.common.types import Array, Settings
from pwcore.systems.base import Benchmark


def state_grid(box: Array, points: int | list[int]) -> Array:
    """A regular grid (*points, d) over a box (d, 2)."""
    counts = np.broadcast_to(points, len(box))
    axes = [np.linspace(low, high, count) for (low, high), count in zip(box, counts, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def reference_set(
    system: Benchmark, box: Array, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """Trajectories, and the true field (phases, points, d) on a grid (points, d)."""
    grid = state_grid(box, settings["grid"]).reshape(-1, len(box))
    phases = settings["phases"] if system.period else 1
    times = system.period * np.arange(phases) / phases
    in_band = np.zeros(len(grid), dtype=bool)
    for plane in system.switches:
        in_band |= np.abs(plane(grid)) <= settings["band"]
    return {
        "trajectories": vars(system.sample(box, settings, rng)),
        "planes": to_rows(system.switches, len(box)),
        "grid": grid,
        "times": times,
        "field": np.array([system.velocity(t, grid) for t in times]),
        "in_band": in_band,
    }
