"""Telling by their values at arbitrary points that two formulas are multiples of each other."""

from typing import Any

import numpy as np

from pwcore.common.types import Array
from pwcore.model.language.equations import Equations

_SHAPE = 3, 24  # sets of parameters, and points for each


def probes(equations: Equations) -> dict[Any, Array]:
    """Values of every name. A parameter is the same along a row, and keeps its sign."""
    rng = np.random.default_rng(0)
    points: dict[Any, Array] = {
        key: rng.normal(size=_SHAPE) * 10 ** rng.uniform(-2, 2, _SHAPE) for key in equations.moving
    }
    points |= {name: rng.integers(0, 2, _SHAPE) * 1.0 for name in equations.memory}
    for name, value in equations.values.items():
        points[name] = (value or 1) * rng.uniform(0.5, 2, (_SHAPE[0], 1))
    return points


def common_ratio(one: Any, other: Any) -> Array:
    """For each set of parameters (sets,); or zeros, unless the ratio is the same at every point."""
    with np.errstate(all="ignore"):
        ratios = np.broadcast_to(np.divide(one, other), _SHAPE)
        is_same = np.all(np.abs(ratios - ratios[:, :1]) <= 1e-7 * np.abs(ratios[:, :1]))
    return ratios[:, 0] if is_same and np.isfinite(ratios).all() else np.zeros(_SHAPE[0])
