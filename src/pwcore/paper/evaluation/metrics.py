"""Rollout, field and geometry errors. Each RMSE sums over the components of the state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane, from_rows, plane_errors
from pwcore.common.solvers.runge_kutta import Velocity
from pwcore.common.types import Array, Settings

DIVERGED = 1e6  # a rollout this far from the reference has left it for good


def rmse(errors: Array) -> float:
    """The root mean squared length of error vectors (..., d); NaN if there are none."""
    return float(np.sqrt(np.square(errors).sum(axis=-1).mean())) if errors.size else np.nan


def rollout_errors(predicted: Array, true: Array) -> dict[str, Any]:
    """Errors of rollouts (n, samples, d). One that diverges is counted, and makes them infinite."""
    errors = predicted - true
    lost = ~(np.abs(errors) < DIVERGED).all(axis=(1, 2))
    errors[lost] = np.inf
    return {
        "rollout_rmse": rmse(errors),
        "final_rmse": rmse(errors[:, -1]),
        "diverged": int(lost.sum()),
    }


def field_errors(velocity: Velocity, reference: Settings) -> dict[str, float]:
    """Errors on the reference grid, and on its band around the true switches."""
    learned = np.array([velocity(t, reference["grid"]) for t in reference["times"]])
    errors = learned - reference["field"]
    return {"vf_rmse": rmse(errors), "vf_band_rmse": rmse(errors[:, reference["in_band"]])}


def geometry_errors(found: Sequence[Hyperplane], true: Sequence[Hyperplane]) -> dict[str, float]:
    """The worst angle and offset error, with each true plane matched to the nearest one found."""
    if not found or not true:
        return {}
    matches = [min((plane_errors(plane, target) for plane in found), key=_gap) for target in true]
    angle, offset = np.max(matches, axis=0).tolist()
    return {"angle_deg": angle, "offset": offset}


def _gap(errors: tuple[float, float]) -> float:
    return float(np.radians(errors[0]) + errors[1])


def all_errors(model: Any, predicted: Array, reference: Settings) -> dict[str, Any]:
    """Every metric for a model with `switches` and `velocity`, given its rollouts."""
    return {
        "switches": len(model.switches),
        **geometry_errors(model.switches, from_rows(reference["planes"])),
        **rollout_errors(predicted, reference["trajectories"]["x"]),
        **field_errors(model.velocity, reference),
    }
