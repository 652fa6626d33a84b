"""Diagnostics of a network that was regressed on a known field (Section 5.3)."""

from typing import Any

import numpy as np

from pwcore.common.hyperplanes import to_rows
from pwcore.common.solvers.runge_kutta import bisecting_rk4
from pwcore.common.types import Settings
from pwcore.paper.evaluation.jumps import near_switch, off_switch_fraction, persistent_jumps
from pwcore.paper.evaluation.metrics import rmse
from pwcore.paper.evaluation.reference import state_grid
from pwcore.paper.models.network import Network
from pwcore.systems.base import Benchmark


def diagnose(
    network: Network, system: Benchmark, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """The clean test error; both fields on a grid, with their orbits; and the jump scores."""
    box = np.array(settings["box"])
    orbits = settings["orbits"]
    jumps = settings["jumps"]
    test = rng.uniform(box[:, 0], box[:, 1], (settings["test_points"], len(box)))
    grid = state_grid(box, jumps["grid"])
    scores = persistent_jumps(lambda x: network.velocity(0.0, x), grid, jumps)
    band = near_switch(system.switches, grid, jumps["step"])
    course = np.array(orbits["starts"]), orbits["step"], orbits["steps"], orbits["depth"]
    return {
        "parameters": len(network.parameters),
        "test_rmse": rmse(network.velocity(0.0, test) - system.velocity(0.0, test)),
        "planes": to_rows(system.switches, len(box)),
        "grid": grid,
        "scores": scores,
        "band": band,
        "off_switch": off_switch_fraction(scores, band),
        **{
            name: {
                "field": velocity(0.0, grid),
                "orbits": bisecting_rk4(velocity, system.switches, *course).x,
            }
            for name, velocity in (("true", system.velocity), ("learned", network.velocity))
        },
    }
