"""Trajectories as a user gives them, checked."""

from typing import Any

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.records.arrays import Clock, numbers, sampled
from pwcore.common.records.frames import by_name, column_names
from pwcore.common.records.record import MAX_INPUTS, MAX_SAMPLES, MAX_STATES, Record
from pwcore.common.types import Array


def as_records(x: Any, t: Any, inputs: Any = None, clock: Clock | None = None) -> list[Record]:
    """Check one trajectory or several. `t` holds times for each, times for all, or a step."""
    several = isinstance(x, list | tuple) and len(x) > 0 and np.ndim(x[0]) > 0
    if several and np.ndim(x[0]) == 1 and _depth(t) == 1 and len(t) == len(x):
        several = False  # the rows of one trajectory, as lists
    several = several or (isinstance(x, np.ndarray) and x.ndim == 3)
    states = list(x) if several else [x]
    one_column = hasattr(t, "shape") and t.shape[1:] == (1,)
    clocks = list(t) if _depth(t) >= 2 and not one_column else [t] * len(states)
    shared = inputs is None or callable(inputs) or not several
    driven = [inputs] * len(states) if shared else list(inputs)
    states, driven = ([by_name(v, column_names(part)) for v in part] for part in (states, driven))
    clock = clock or Clock()
    if not len(states) == len(clocks) == len(driven):
        raise PwcoreError(f"There are {len(states)} trajectories, but not as many times or inputs.")

    parts = [
        _checked(index, *part, clock)
        for index, part in enumerate(zip(states, clocks, driven, strict=True))
    ]
    for which, name, limit in (("y", "states", MAX_STATES), ("u", "inputs", MAX_INPUTS)):
        widths = sorted({getattr(part, which).shape[1] for part in parts})
        if len(widths) > 1:
            raise PwcoreError(f"The trajectories differ in their number of {name}: {widths}.")
        if widths[0] > limit:
            raise PwcoreError(
                f"There are {widths[0]} {name}; the limit is {limit}, one to a column."
            )
    if (total := sum(len(part[0]) for part in parts)) > MAX_SAMPLES:
        raise PwcoreError(f"There are {total} samples; the limit is {MAX_SAMPLES}. Thin them out.")
    return parts


def _depth(t: Any) -> int:
    return 1 + np.ndim(t[0]) if isinstance(t, list | tuple) and len(t) else np.ndim(t)


def _checked(index: int, x: Any, t: Any, u: Any, clock: Clock) -> Record:
    where = f"Trajectory {index}"
    try:
        x, t = numbers(x), clock.read(t)
        t = t * np.arange(len(x)) if t.ndim == 0 else t
        u = np.empty((len(x), 0)) if u is None else numbers(sampled(u, t))
        x, u = (a[:, None] if a.ndim == 1 else a for a in (x, u))
    except (TypeError, ValueError) as error:
        raise PwcoreError(f"{where} is not an array of numbers: {error}.") from None
    if x.ndim != 2 or u.ndim != 2 or not x.size or t.shape != (len(x),) or len(u) != len(x):
        raise PwcoreError(
            f"{where} has states {x.shape}, times {t.shape} and inputs {u.shape}; "
            "each needs one row for each sample."
        )
    if not np.isfinite(t).all() or (t[1:] <= t[:-1]).any():
        raise PwcoreError(f"{where}: the times must be finite, and increase.")
    if np.isinf(x).any() or (u.size and np.isinf(u).any()):
        raise PwcoreError(f"{where} has an infinite value; mark a missing one as NaN.")
    return Record(t, x, u)


def fill_inputs(t: Array, u: Array) -> Array:
    """Inputs (samples, inputs), with missing values interpolated."""
    filled = u.copy()
    for column in filled.T:
        if (missing := np.isnan(column)).all():
            raise PwcoreError("An input has no values in one of the trajectories.")
        if missing.any():
            column[missing] = np.interp(t[missing], t[~missing], column[~missing])
    return filled
