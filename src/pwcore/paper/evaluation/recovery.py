"""Scoring the geometry studies."""

from collections.abc import Sequence

import numpy as np

from pwcore.common.hyperplanes import from_rows, plane_errors
from pwcore.common.types import Array, Settings


def study_errors(recovery: Settings, true_switch: Settings) -> Array:
    """Angle and offset errors (2, 2) of RANSAC, then of plain TLS; infinite after a failure."""
    (true,) = from_rows(true_switch["planes"])
    errors = np.full((2, 2), np.inf)
    for row, name in enumerate(("planes", "tls")):
        if name in recovery:
            errors[row] = plane_errors(from_rows(recovery[name])[0], true)
    return errors


def recovered_share(errors: Array, criterion: Settings) -> float:
    """The share of angle and offset errors (..., 2) that are both below a criterion's."""
    return float((errors < [criterion["angle"], criterion["offset"]]).all(axis=-1).mean())


def errors_by_noise(recoveries: Sequence[Settings], true_switch: Settings) -> dict[float, Array]:
    """`study_errors` of stored recoveries, whose random stream is named after the noise."""
    return {float(r["settings"]["identity"][-1]): study_errors(r, true_switch) for r in recoveries}


def line_errors(study: Settings) -> tuple[list[int], Array]:
    """The true line nearest to each of the first passes, and the errors (passes, 2)."""
    true = from_rows(study["true"])
    found = from_rows(study["found"][: len(true)])
    errors = np.array([[plane_errors(line, each) for each in true] for line in found])
    errors = errors.reshape(len(found), len(true), 2)
    matched = (np.radians(errors[..., 0]) + errors[..., 1]).argmin(axis=1)
    return matched.tolist(), errors[np.arange(len(found)), matched]
