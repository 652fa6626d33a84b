"""The dry-friction oscillator's flow: RK4 on each branch, bisection at events, explicit sticking.

The plain reference is an event-driven SciPy integration.
"""

import math

from pwcore.common.kernels.jit import helper, kernel
from pwcore.common.types import Array

Coefficients = tuple[float, float, float, float]  # damping, friction, amplitude, frequency

_BISECTIONS = 50
_MAX_EVENTS = 8  # in one step


@kernel
def stick_slip_flow(x: Array, t0: Array, step: float, coefficients: Coefficients) -> None:
    """Fill trajectories (n, samples, 2) from their first samples, taken at times (n,)."""
    for n in range(len(x)):
        q, p = x[n, 0, 0], x[n, 0, 1]
        for sample in range(1, x.shape[1]):
            t, end = t0[n] + (sample - 1) * step, t0[n] + sample * step
            for _ in range(_MAX_EVENTS):
                q, p, t = _until_event(q, p, t, end, coefficients)
                if t == end:
                    break
            x[n, sample, 0], x[n, sample, 1] = q, p


@helper
def _until_event(
    q: float, p: float, t: float, end: float, coefficients: Coefficients
) -> tuple[float, float, float]:
    side = math.copysign(1.0, p) if p else _breakaway(q, t, coefficients)
    early, late = t, end
    if _has_ended(q, p, t, end, side, coefficients):
        for _ in range(_BISECTIONS):
            middle = (early + late) / 2
            if _has_ended(q, p, t, middle, side, coefficients):
                late = middle
            else:
                early = middle
    if side:
        q, p = _rk4(q, p, t, late - t, side, coefficients)
    return q, p if side * p > 0 else 0.0, late


@helper
def _has_ended(
    q: float, p: float, t: float, until: float, side: float, coefficients: Coefficients
) -> bool:
    """Whether the slip to one side, or the stick (side 0), is over by a later time."""
    if side:
        return side * _rk4(q, p, t, until - t, side, coefficients)[1] < 0
    return _breakaway(q, until, coefficients) != 0


@helper
def _breakaway(q: float, t: float, coefficients: Coefficients) -> float:
    """The side to which a mass at rest starts to move, or 0 if friction holds it."""
    force = _acceleration(q, 0.0, t, 0.0, coefficients)
    return math.copysign(1.0, force) if abs(force) > coefficients[1] else 0.0


@helper
def _acceleration(q: float, p: float, t: float, side: float, coefficients: Coefficients) -> float:
    damping, friction, amplitude, frequency = coefficients
    return -q - damping * p + amplitude * math.cos(frequency * t) - friction * side


@helper
def _rk4(
    q: float, p: float, t: float, h: float, side: float, coefficients: Coefficients
) -> tuple[float, float]:
    a1 = _acceleration(q, p, t, side, coefficients)
    p2 = p + h / 2 * a1
    a2 = _acceleration(q + h / 2 * p, p2, t + h / 2, side, coefficients)
    p3 = p + h / 2 * a2
    a3 = _acceleration(q + h / 2 * p2, p3, t + h / 2, side, coefficients)
    p4 = p + h * a3
    a4 = _acceleration(q + h * p3, p4, t + h, side, coefficients)
    return q + h / 6 * (p + 2 * p2 + 2 * p3 + p4), p + h / 6 * (a1 + 2 * a2 + 2 * a3 + a4)
