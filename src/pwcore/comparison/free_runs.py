"""Rollouts of a fitted model beside reference trajectories."""

from contextlib import suppress

import numpy as np

from pwcore.fitting.model import Model
from pwcore.solvers.solution import SimulationError
from pwcore.trajectories import Trajectories
from pwcore.types import Array


def free_runs(model: Model, reference: Trajectories) -> Array:
    """Runs shaped like the reference trajectories, from their starts; NaN if one blows up."""
    runs = np.full_like(reference.x, np.nan)
    for run, x, t in zip(runs, reference.x, reference.t, strict=True):
        with suppress(SimulationError):
            run[:] = model.simulate(x[0], t).x[:, : x.shape[1]]
    return runs
