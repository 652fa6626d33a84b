"""The persistent-jump diagnostic: where a field jumps, whatever its architecture promises."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array, Settings


def persistent_jumps(field: Callable[[Array], Array], grid: Array, settings: Settings) -> Array:
    """The score P (..., components) on a grid (..., d).

    Across a jump, a difference hardly grows when its span doubles. On a slope it doubles too.
    """
    axes = np.eye(grid.shape[-1])
    diagonals = [(a + sign * b) / np.sqrt(2) for a, b in combinations(axes, 2) for sign in (1, -1)]

    def difference(h: float) -> Array:
        spans = [np.abs(field(grid + h * v) - field(grid - h * v)) for v in [*axes, *diagonals]]
        return np.max(spans, axis=0)

    near = difference(settings["step"])
    far = difference(2 * settings["step"])
    typical = np.percentile(near.reshape(-1, near.shape[-1]), 99, axis=0)
    floor = np.maximum(1e-6, settings["floor"] * typical)
    return np.where((far / (near + 1e-12) < settings["ratio"]) & (near > floor), near, 0.0)


def near_switch(planes: tuple[Hyperplane, ...], grid: Array, step: float) -> Array:
    """The mask (...) of the band B, of half-width 2h, on a grid (..., d)."""
    return np.any([np.abs(plane(grid)) <= 2 * step for plane in planes], axis=0)


def off_switch_fraction(scores: Array, band: Array) -> Array:
    """The share (components,) of the jump mass that is outside the band; 0 if there is none."""
    total = scores.reshape(-1, scores.shape[-1]).sum(axis=0)
    return scores[~band].sum(axis=0) / np.where(total > 0, total, 1)
