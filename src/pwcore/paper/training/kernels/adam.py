"""One optimiser step. The plain reference is torch's `clip_grad_norm_` followed by its `Adam`."""

import math

from pwcore.common.kernels.jit import kernel
from pwcore.common.types import Array

_BETA2, _EPSILON = 0.999, 1e-8


@kernel
def clipped_adam(
    parameters: Array,
    gradient: Array,
    moments: Array,
    count: int,
    rate: float,
    beta1: float,
    decay: float,
    max_norm: float,
) -> None:
    """Update the parameters (n,) and both moments (2, n) in place; `count` starts at 1."""
    squared_norm = 0.0
    for i in range(len(gradient)):
        squared_norm += gradient[i] * gradient[i]
    clip = min(1.0, max_norm / (math.sqrt(squared_norm) + 1e-6))
    size, correction = rate / (1 - beta1**count), 1 / (1 - _BETA2**count)
    for i in range(len(gradient)):
        slope = clip * gradient[i] + decay * parameters[i]
        mean = beta1 * moments[0, i] + (1 - beta1) * slope
        square = _BETA2 * moments[1, i] + (1 - _BETA2) * slope * slope
        moved = parameters[i] - size * mean / (math.sqrt(square * correction) + _EPSILON)
        # Decay shrinks the weights of dead units to subnormal floats, which are very slow.
        parameters[i] = 0.0 if abs(moved) < 1e-18 else moved
        moments[0, i] = 0.0 if abs(mean) < 1e-36 else mean
        moments[1, i] = 0.0 if square < 1e-36 else square
