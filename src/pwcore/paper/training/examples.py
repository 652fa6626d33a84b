"""Training data, and the weight of each squared error in the objective (Section 3.3)."""

from dataclasses import dataclass

import numpy as np

from pwcore.common.hyperplanes import sides
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Settings
from pwcore.paper.geometry.velocities import savitzky_golay
from pwcore.paper.models.network import Architecture


@dataclass(frozen=True)
class Batch:
    """Which examples a loss is taken over, and with what weights."""

    members: Array  # (n,) indices of examples
    horizon: int  # steps in the rollout loss
    rollout_weights: Array  # (n,)
    term_weights: Array  # (terms,), or empty for no velocity losses


class Examples:
    """Trajectories, with all that the losses need of them computed once, in float32.

    `masks` (n, samples, terms) selects the samples of each velocity loss: the field loss, then for
    each plane the normal loss (signed like the observed normal velocity) and the tangential loss.
    """

    def __init__(
        self, architecture: Architecture, data: Trajectories, velocities: Array, loss: Settings
    ) -> None:
        planes, dim = architecture.planes, architecture.dim
        half_steps = data.t0[:, None] + data.step / 2 * np.arange(2 * data.steps + 1)
        masks = [np.ones(data.x.shape[:2], dtype=bool)]
        coefficients = [loss.get("field", 0) / dim]
        for plane in planes:
            masks[0] &= np.abs(plane(data.x)) >= loss.get("band", 0)
            normal = velocities @ plane.normal
            tangential = np.linalg.norm(velocities - normal[..., None] * plane.normal, axis=-1)
            masks.append(np.sign(normal) * (np.abs(normal) > loss.get("normal_threshold", 0)))
            masks.append(tangential > loss.get("tangential_threshold", 0))
            coefficients.append(loss.get("normal", 0) / len(planes))
            coefficients.append(loss.get("tangential", 0) / (dim * len(planes)))

        self.step, self.steps = data.step, data.steps
        self.states = data.x.astype(np.float32)
        features = [architecture.time(half_steps), *([] if data.inputs is None else [data.inputs])]
        self.features = np.concatenate(features, axis=-1, dtype=np.float32)
        self.velocities = velocities.astype(np.float32)
        self.masks = np.stack(masks, axis=-1).astype(np.float32)
        self._counts = np.abs(self.masks).sum(axis=1)
        self._coefficients = np.array(coefficients)
        self._rollout_coefficient = loss.get("rollout", 0) / dim
        starts = sides(planes, data.x[:, 0])
        self._regions = np.unique(starts, axis=0, return_inverse=True)[1].ravel()

    @classmethod
    def from_trajectories(
        cls, architecture: Architecture, data: Trajectories, settings: Settings
    ) -> "Examples":
        """With no `loss` section the objective is the rollout loss alone, as for the neural ODE."""
        if "loss" not in settings:
            return cls(architecture, data, np.zeros_like(data.x), {"rollout": 1})
        loss = settings["loss"]
        velocities = savitzky_golay(data.x, data.step, loss["window"], loss["degree"])
        return cls(architecture, data, velocities, loss)

    @classmethod
    def from_field_values(cls, architecture: Architecture, x: Array, values: Array) -> "Examples":
        """Regression on (n, d) arrays is the field loss on trajectories of one sample."""
        data = Trajectories(x[:, None], np.zeros(len(x)), 0.0)
        return cls(architecture, data, values[:, None], {"field": 1})

    def batch(self, members: Array, horizon: int) -> Batch:
        """The whole objective. Each region in which rollouts start gets an equal share."""
        rollout = self._rollout_coefficient * self._balance(members, horizon)
        terms = np.empty(0)
        if self._coefficients.any():
            terms = self._coefficients / np.maximum(self._counts[members].sum(axis=0), 1)
        return Batch(members, horizon, rollout, terms)

    def monitor(self, members: Array) -> Batch:
        """What selects the checkpoint: the full-horizon rollout loss, or the regression loss."""
        if not self.steps:
            return self.batch(members, 0)
        weights = self._balance(members, self.steps) / self.states.shape[-1]
        return Batch(members, self.steps, weights, np.empty(0))

    def _balance(self, members: Array, horizon: int) -> Array:
        regions = self._regions[members]
        sizes = np.bincount(regions)
        return 1 / (sizes[regions] * (np.count_nonzero(sizes) * max(horizon, 1)))
