"""Switching functions with gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.types import Array

SwitchFunction = Callable[[Array], Any]
_ODD = 181 / 256  # a round step could be a whole number of periods, and see no slope at all


class Switch:
    """The gradient is exact for a plane. Otherwise it is a difference with calibrated steps."""

    def __init__(self, function: SwitchFunction, x: Array, sizes: Array) -> None:
        self._function = function
        self._normal = function.normal if isinstance(function, Hyperplane) else None
        self._steps = np.ones(len(x))
        self.calibrate(x, sizes)

    def __call__(self, x: Array) -> float:
        return float(np.asarray(self._function(x)).item())

    def gradient(self, x: Array) -> Array:
        if self._normal is not None:
            return self._normal
        return np.array([self._slope(x, i, step) for i, step in enumerate(self._steps)])

    def along(self, x: Array, direction: Array) -> float:
        """The derivative in a direction (d,), which is cheaper than the whole gradient."""
        if self._normal is not None or not direction.any():
            return 0.0 if self._normal is None else float(self._normal @ direction)
        step = 1 / np.abs(direction / self._steps).max()
        return self._difference(x, step * direction) / step

    def calibrate(self, x: Array, sizes: Array) -> None:
        """Choose each state's step near x (d,), up to its size (d,) in the run so far.

        The size says little about the curvature, so steps are tried, and the one that agrees best
        with the next is taken. It must agree on the curvature too: at a peak, all see no slope.
        """
        self.sizes = sizes
        if self._normal is not None:
            return
        height = self(x)
        rough = [size * self._slope(x, i, 1e-6 * size) for i, size in enumerate(sizes) if size]
        rounding = 1e-16 * (abs(height) + np.nansum(np.abs(rough)))
        for i, (size, axis) in enumerate(zip(sizes, np.eye(len(x)), strict=True)):
            finest = np.clip(np.log2(size + 1e-300), -60, 0) - 20 if size else -50
            steps = _ODD * 2.0 ** np.arange(np.ceil(np.log2(max(size, 1))) - 2, finest, -3)
            stencils = np.array([self._stencil(x, step * axis) for step in steps])
            far_back, back, ahead, far_ahead = stencils.T - height
            slopes = (8 * (ahead - back) - (far_ahead - far_back)) / (12 * steps)
            bends = (16 * (ahead + back) - (far_ahead + far_back)) / (12 * steps**2)
            errors = np.abs(np.diff(slopes)) + np.abs(np.diff(bends)) * steps[1:]
            errors += rounding / steps[:-1]
            self._steps[i] = steps[np.nan_to_num(errors, nan=np.inf).argmin()]

    def _slope(self, x: Array, i: int, step: float) -> float:
        e = np.zeros(len(x))
        e[i] = step
        return self._difference(x, e) / step

    def _difference(self, x: Array, e: Array) -> float:
        far_back, back, ahead, far_ahead = self._stencil(x, e)
        return (8 * (ahead - back) - (far_ahead - far_back)) / 12

    def _stencil(self, x: Array, e: Array) -> list[float]:
        try:
            return [self(x - 2 * e), self(x - e), self(x + e), self(x + 2 * e)]
        except (ValueError, ArithmeticError):  # a trial step may leave the function's domain
            return [np.nan] * 4
