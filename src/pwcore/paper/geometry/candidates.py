"""The cloud of samples at which the velocity seems to jump (Algorithm 1, lines 1 to 8)."""

import numpy as np

from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Settings
from pwcore.paper.geometry.velocities import savitzky_golay


def candidate_cloud(data: Trajectories, settings: Settings) -> Array:
    """The distinct end points (points, d) of the largest jumps and of the intervals beside them."""
    velocity = savitzky_golay(data.x, data.step, settings["window"], settings["degree"])
    jumps = np.linalg.norm(np.diff(velocity, axis=1), axis=-1)
    keep = max(1, round(settings["fraction"] * jumps.size))
    largest = np.argsort(-jumps, axis=None, kind="stable")[:keep]
    trajectory, interval = np.unravel_index(largest, jumps.shape)
    reach = np.arange(-settings["radius"], settings["radius"] + 2)
    samples = np.clip(interval[:, None] + reach, 0, data.steps)
    return np.unique(data.x[trajectory[:, None], samples].reshape(-1, data.x.shape[-1]), axis=0)
