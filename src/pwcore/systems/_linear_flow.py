"""The exact flow of a linear system that switches as it crosses a plane, and never slides.

The plain reference is an event-driven SciPy integration.
"""

import numpy as np

from pwcore.common.kernels.jit import helper, kernel
from pwcore.common.types import Array

_MAX_EVENTS = 8  # in one step


@kernel
def switched_linear_flow(z: Array, halvings: Array, switch: Array) -> None:
    """Fill trajectories (n, samples, m) of ``z' = M[side] z`` from their first samples.

    ``halvings[side, k]`` (2, bits, m, m) is the matrix exponential over ``step / 2**k``. Side 1 is
    ``switch @ z > 0``. Bisection then takes one exact product for each bit of the event's time.
    """
    bits = halvings.shape[1]
    trial, beyond = np.empty(z.shape[2]), np.empty(z.shape[2])
    for n in range(len(z)):
        for sample in range(1, z.shape[1]):
            state = z[n, sample]
            _copy(z[n, sample - 1], state)
            left = 1 << (bits - 1)  # what remains of the step, in its finest parts
            for event in range(_MAX_EVENTS + 1):
                side, left_beyond = _side(switch, state), 0
                for k in range(bits):
                    length = 1 << (bits - 1 - k)
                    if length > left:
                        continue
                    _apply(halvings[side, k], state, trial)
                    if _side(switch, trial) == side or event == _MAX_EVENTS:
                        _copy(trial, state)
                        left -= length
                    else:
                        _copy(trial, beyond)
                        left_beyond = left - length
                if not left:
                    break
                _copy(beyond, state)  # the earliest point found past the switch
                left = left_beyond


@helper
def _side(switch: Array, state: Array) -> int:
    total = 0.0
    for i in range(len(state)):
        total += switch[i] * state[i]
    return int(total > 0)


@helper
def _apply(matrix: Array, state: Array, result: Array) -> None:
    for i in range(len(state)):
        result[i] = 0.0
        for j in range(len(state)):
            result[i] += matrix[i, j] * state[j]


@helper
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
