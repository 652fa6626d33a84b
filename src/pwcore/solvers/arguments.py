"""What `simulate` is given: checked, and put in one form."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pwcore.errors import PwcoreError
from pwcore.hyperplanes import Hyperplane
from pwcore.solvers.switches import SwitchFunction
from pwcore.types import Array, Field

_ATOL = 1e-12
_PROBES = 16  # times at which the field is tried
_GOLDEN = (5**0.5 - 1) / 2
_FASTEST = 300  # radians of forcing in the longest step; a quicker change is a jump, not jitter


def checked_switches(switches: Any, x: Array) -> list[SwitchFunction]:
    listed = [switches] if callable(switches) else [] if switches is None else switches
    if not np.iterable(listed):
        raise PwcoreError("switches must be a list of Hyperplanes or functions of the state.")
    listed = list(listed)
    for index, switch in enumerate(listed):
        if isinstance(switch, Hyperplane) and switch.normal.shape != x.shape:
            raise PwcoreError(f"Switch {index} has {switch.normal.size} states; x0 has {x.size}.")
        wanted = f"Switch {index} must be a function from a state to one number"
        if not _takes(switch, 1):
            raise PwcoreError(f"{wanted}. For a switch in time, add a state with x' = 1.")
        value = np.asarray(switch(x))
        if value.dtype == bool:
            raise PwcoreError(f"{wanted}, which is zero on it: x[1], and not x[1] > 0.")
        if value.size != 1 or value.dtype.kind not in "fiu" or not np.isfinite(value):
            raise PwcoreError(f"{wanted}.")
    return listed


def checked_field(field: Any, switches: int) -> Field:
    """As a function that returns a real array of its own, shaped like the state."""
    smooth = not switches and not _takes(field, 3) and _takes(field, 2)
    if not (smooth or _takes(field, 3)):
        raise PwcoreError(
            "The field must be a function field(t, x, side), with -1 or +1 in side for each switch."
        )

    def call(t: float, x: Array, side: Array) -> Array:
        value = np.array(field(t, x) if smooth else field(t, x, side))
        if value.dtype.kind == "c":
            raise PwcoreError("The field is complex; make its real and imaginary parts two states.")
        if value.size != x.size:
            raise PwcoreError(f"The field returned {value.size} values for {x.size} states.")
        return value.astype(float, copy=False).reshape(x.shape)

    return call


class Tolerances(NamedTuple):
    rtol: float
    atol: Array  # (d,)
    jitter: Array  # (d,): how much the field changes in one tick of the clock


def tolerances(
    rtol: float,
    atol: ArrayLike | None,
    rate: Callable[[float], Array],
    x: Array,
    times: Array,
    max_step: float,
) -> Tolerances:
    """Those given, or what the clock allows. `rate` gives the field at the start x, at any time."""
    step, tick = min(max_step, times[-1] - times[0]), float(np.spacing(np.abs(times).max()))
    sizes, jitter = np.zeros((2, len(x)))
    for share in np.arange(1, _PROBES + 1) * _GOLDEN % 1:  # never in step with a forcing
        time = times[0] + share * (times[-1] - times[0])
        with suppress(ArithmeticError, ValueError):  # x may be outside the field's domain by then
            if np.isfinite(both := np.array([rate(time), rate(time + tick)])).all():
                sizes = np.maximum(sizes, np.abs(both[0]))
                jitter = np.maximum(jitter, np.abs(both[1] - both[0]))
    if atol is None:
        atol = _ATOL * (min(max(np.abs(x).max(), step * sizes.max()), 1) or 1)
    wanted = np.asarray(atol, dtype=float)
    if wanted.shape not in ((), x.shape) or not (wanted > 0).all():
        raise PwcoreError("atol must be positive: one number, or one for each state.")
    # Far from zero the clock is coarse, and a forcing is no more exact than the clock.
    shares = np.minimum(jitter / (sizes + 1e-300), _FASTEST * tick / max(step, tick))
    jitter = shares * sizes
    return Tolerances(max(rtol, shares.max()), np.maximum(wanted, jitter * step / 10), jitter)


def ignores_sides(field: Field, t: float, x: Array, switches: int) -> bool:
    """Whether there is no switch, or one whose side changes nothing."""
    up = field(t, x, np.ones(switches))
    return not switches or any((field(t, x, 1 - 2 * own) == up).all() for own in np.eye(switches))


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # a compiled function need not have a signature
        pass
    return True
