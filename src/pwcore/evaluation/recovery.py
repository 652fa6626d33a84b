"""Scoring the geometry studies."""

import numpy as np

from pwcore.hyperplanes import from_rows, plane_errors
from pwcore.types import Array, Settings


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
