"""Rollouts of a fitted model beside reference trajectories."""

from contextlib import suppress

import numpy as np

from pwcore.common.solvers.solution import SimulationError
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array
from pwcore.model.interface import Model


def free_runs(model: Model, reference: Trajectories) -> Array:
    """Runs shaped like the reference trajectories, from their starts; NaN if one blows up."""
    runs = np.full_like(reference.x, np.nan)
    for run, x, t in zip(runs, reference.x, reference.t, strict=True):
        with suppress(SimulationError):
            run[:] = model.simulate(x[0], t).x[:, : x.shape[1]]
    return runs
