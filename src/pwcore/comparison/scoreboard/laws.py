"""A system as a sum of simple laws, and its motion by steps too short to show.

This shares nothing with the fit's own kernel. The plain reference is `pwcore.simulate`.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pwcore.common.kernels.jit import kernel
from pwcore.common.types import Array

STEP, SAMPLES = 0.02, 1500
_TICKS = 400  # of Euler's method in each sample
TIMES = STEP * np.arange(SAMPLES)
TICK_TIMES = STEP / _TICKS * (np.arange(SAMPLES * _TICKS) + 0.5)


class Shape(IntEnum):
    """What a law adds to the rate of its state, for each unit of gain."""

    LINEAR = 0  # its level
    CUBE = 1
    SINE = 2
    RATIONAL = 3  # level / (detail + |level|)
    RAMP = 4  # max(0, level)
    SIGN = 5
    STICTION = 6  # the sign of its own state, which stays at zero against `detail` times as much
    RELAY = 7  # ±1: it turns up once the level is above `detail`, and down below `-detail`
    # These add nothing, but reset their state where the level reaches zero from below.
    IMPACT = 8  # to `-detail` times itself
    RESET = 9  # to `detail`


class Law(NamedTuple):
    """Its *level* is ``weights @ (*x, u) + squares @ x**2 + offset``."""

    shape: Shape
    row: int
    gain: float
    weights: Array  # (d + 1,)
    offset: float = 0.0
    detail: float = 0.0
    squares: Array | None = None  # (d,)


class Motion(NamedTuple):
    """The truth about one run."""

    x: Array  # (samples, d)
    rates: Array  # (samples, d): as the laws add up, even while the state is held
    relay: Array  # (samples,): 0 or 1, where 1 is up


def motion(laws: Sequence[Law], start: Array, drive: Array, gain: float = 0.0) -> Motion:
    """From a state (d,). The input is the drive at the `TICK_TIMES`, less `gain` times state 0."""
    dim = len(start)
    shapes = np.array([(law.shape, law.row) for law in laws])
    numbers = np.array([(law.gain, law.offset, law.detail) for law in laws])
    weights = np.array([law.weights for law in laws], dtype=float)
    squares = np.array([np.zeros(dim) if law.squares is None else law.squares for law in laws])
    found = Motion(np.empty((SAMPLES, dim)), np.empty((SAMPLES, dim)), np.empty(SAMPLES, np.int64))
    _march(shapes, numbers, weights, squares, np.append(start, 0.0), drive, gain, *found)
    return found


@kernel
def _march(
    shapes: Array,
    numbers: Array,
    weights: Array,
    squares: Array,
    z: Array,
    drive: Array,
    gain: float,
    path: Array,
    path_rates: Array,
    relays: Array,
) -> None:
    """`z` is the state, followed by the input."""
    dim, h, relay = len(z) - 1, STEP / _TICKS, -1.0
    rates, levels = np.zeros(dim), np.zeros(len(shapes))
    for tick in range(len(drive)):
        z[dim], rates[:] = drive[tick] - gain * z[0], 0.0
        for k in range(len(shapes)):
            level = numbers[k, 1] + weights[k, dim] * z[dim]
            for i in range(dim):
                level += (weights[k, i] + squares[k, i] * z[i]) * z[i]
            shape, detail, levels[k], value = shapes[k, 0], numbers[k, 2], level, 0.0
            if shape == Shape.LINEAR:
                value = level
            elif shape == Shape.CUBE:
                value = level**3
            elif shape == Shape.SINE:
                value = math.sin(level)
            elif shape == Shape.RATIONAL:
                value = level / (detail + abs(level))
            elif shape == Shape.RAMP:
                value = max(level, 0.0)
            elif shape == Shape.SIGN or shape == Shape.STICTION:
                value = np.sign(level)
            elif shape == Shape.RELAY:
                value = relay = np.sign(level) if abs(level) > detail else relay
            rates[shapes[k, 1]] += numbers[k, 0] * value
        if tick % _TICKS == 0:
            sample = tick // _TICKS
            path[sample] = z[:dim]
            path_rates[sample] = rates
            relays[sample] = relay > 0
        for k in range(len(shapes)):
            shape, row, detail = shapes[k, 0], shapes[k, 1], numbers[k, 2]
            if shape == Shape.STICTION:
                is_held = z[row] == 0 and abs(rates[row]) < detail * abs(numbers[k, 0])
                if is_held or z[row] * (z[row] + h * rates[row]) < 0:
                    z[row] = rates[row] = 0.0
        for i in range(dim):
            z[i] += h * rates[i]
        for k in range(len(shapes)):
            shape, row, detail = shapes[k, 0], shapes[k, 1], numbers[k, 2]
            if shape == Shape.RESET and levels[k] >= 0:
                z[row] = detail
            elif shape == Shape.IMPACT and levels[k] >= 0 and z[row] < 0:  # a floor
                z[row] *= -detail
