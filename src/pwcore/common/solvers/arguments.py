"""What `simulate` is given: checked, and put in one form."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pwcore.common.errors import PwcoreError
from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.solvers.transitions import Transition
from pwcore.common.types import Array, Field

_ATOL = 1e-12
_SMALLEST = 1e-6  # of the largest state: one below that is not followed to its own size
_PROBES = 16  # times at which the field is tried
_NUDGE = 1e-6  # of a step
_GOLDEN = (5**0.5 - 1) / 2
_FASTEST = 300  # radians of forcing in the longest step; a quicker change is a jump, not jitter


def checked_switches(switches: Any, x: Array, t: float) -> tuple[list[Any], list[bool]]:
    """The functions, and whether each takes the time too."""
    listed = [switches] if callable(switches) else [] if switches is None else switches
    if not np.iterable(listed):
        raise PwcoreError("switches must be a list of Hyperplanes or functions of the state.")
    listed = list(listed)
    timed = [not _takes(switch, 1) for switch in listed]
    for index, switch in enumerate(listed):
        if isinstance(switch, Hyperplane) and switch.normal.shape != x.shape:
            raise PwcoreError(f"Switch {index} has {switch.normal.size} states; x0 has {x.size}.")
        wanted = f"Switch {index} must be a function from a state to one number"
        _check_level(switch, (t, x) if timed[index] else (x,), wanted)
    return listed, timed


def checked_transitions(transitions: Any, memory: Any, x: Array, t: float) -> list[Transition]:
    listed = list(transitions) if np.iterable(transitions) else [transitions]
    if not all(isinstance(each, Transition) for each in listed):
        raise PwcoreError("transitions must be a list of pwcore.Transition.")
    ends = [end for each in listed for end in (each.source, each.target)]
    if not all(isinstance(end, Integral) for end in [memory, *ends]):
        raise PwcoreError("The memory, and each transition's source and target, are whole numbers.")
    if memory not in (ends or [0]):
        raise PwcoreError(f"No transition leads from or to the starting memory, {memory}.")
    for index, each in enumerate(listed):
        wanted = f"The guard of transition {index} must be a function from t and x to one number"
        if not (callable(each.guard) or (np.iterable(each.guard) and each.guards)):
            raise PwcoreError(f"{wanted}, or a list of them.")
        for guard in each.guards:
            _check_level(guard, (t, x), wanted)
        if each.reset and not (
            _takes(each.reset, 2) and np.size(each.reset(t, x.copy())) == x.size
        ):
            raise PwcoreError(
                f"The reset of transition {index} must take t and x, and give a state."
            )
        if each.every is not None and not (np.isreal(each.every) and each.every > 0):
            raise PwcoreError(f"`every` of transition {index} must be a positive time.")
    return listed


def _check_level(function: Any, at: tuple, wanted: str) -> None:
    if not _takes(function, len(at)):
        raise PwcoreError(f"{wanted}.")
    value = np.asarray(function(*at))
    if value.dtype == bool:
        raise PwcoreError(f"{wanted}, which is zero on it: x[1], and not x[1] > 0.")
    if value.size != 1 or value.dtype.kind not in "fiu" or not np.isfinite(value):
        raise PwcoreError(f"{wanted}.")


def checked_field(field: Any, switches: int, transitions: list[Transition]) -> Callable[..., Array]:
    """As a function of t, x, side and memory that returns a real array of its own."""
    remembers = any(each.source != each.target for each in transitions)
    # How many of those it may take.
    allowed = {4: bool(transitions), 3: not remembers, 2: not (remembers or switches)}
    counts = [count for count, is_allowed in allowed.items() if is_allowed]
    if (count := next((count for count in counts if _takes(field, count)), None)) is None:
        wanted = "field(t, x, side, memory)" if remembers else "field(t, x, side)"
        raise PwcoreError(
            f"The field must be a function {wanted}, with -1 or +1 in side for each switch."
        )

    def call(t: float, x: Array, side: Array, memory: int) -> Array:
        value = np.array(field(*(t, x, side, memory)[:count]))
        if value.dtype.kind == "c":
            raise PwcoreError("The field is complex; make its real and imaginary parts two states.")
        if value.size != x.size:
            raise PwcoreError(f"The field returned {value.size} values for {x.size} states.")
        return value.astype(float, copy=False).reshape(x.shape)

    return call


class Tolerances(NamedTuple):
    """How exactly each state can be followed."""

    rtol: float
    atol: Array  # (d,)
    jitter: Array  # (d,): how much the field changes in one tick of the clock
    sizes: Array  # (d,): of each state, or of its move in one step


def tolerances(
    rtol: float,
    atol: ArrayLike | None,
    rate: Callable[[float, Array], Array],
    x: Array,
    times: Array,
    max_step: float,
) -> Tolerances:
    """Those given, or what the clock allows. `rate(t, x)` is the field of the start x."""
    step = min(max_step, times[-1] - times[0])
    tick = float(np.spacing(np.abs(times).max()))
    speeds, jitter = np.zeros((2, len(x)))
    for share in np.arange(1, _PROBES + 1) * _GOLDEN % 1:  # never in step with a forcing
        time = times[0] + share * (times[-1] - times[0])
        with suppress(ArithmeticError, ValueError):  # x may be outside the field's domain by then
            if np.isfinite(both := np.array([rate(time, x), rate(time + tick, x)])).all():
                speeds = np.maximum(speeds, np.abs(both[0]))
                jitter = np.maximum(jitter, np.abs(both[1] - both[0]))
    sizes = np.maximum(np.abs(x), step * speeds)
    if atol is None:
        atol = _default_atol(x, sizes)
    with suppress(ArithmeticError, ValueError):  # a position at rest moves once its velocity has
        stirred = np.abs(rate(times[0], x + _NUDGE * step * speeds)) / _NUDGE
        sizes = np.where((sizes == 0) & np.isfinite(stirred), step * stirred, sizes)
    wanted = np.asarray(atol, dtype=float)
    if wanted.shape not in ((), x.shape) or not (wanted > 0).all():
        raise PwcoreError("atol must be positive: one number, or one for each state.")
    # Far from zero the clock is coarse, and a forcing is no more exact than the clock.
    shares = np.minimum(jitter / (speeds + 1e-300), _FASTEST * tick / max(step, tick))
    jitter = shares * speeds
    floor = np.maximum(wanted, jitter * step / 10)
    return Tolerances(max(rtol, shares.max()), floor, jitter, sizes)


def _default_atol(x: Array, sizes: Array) -> Array:
    """Less for a small state. One that starts at zero may hold only rounding errors."""
    largest = min(sizes.max(), 1) or 1
    return _ATOL * np.where(x == 0, largest, sizes.clip(_SMALLEST * largest, largest))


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
