"""Scales and a step for a model that has no data to take them from, by trial runs."""

from collections.abc import Callable

import numpy as np

from pwcore.common.solvers.solution import Event
from pwcore.common.types import Array
from pwcore.model.signals.units import Scale, Units

_STEPS_PER_TIMESCALE = 40
_FEWEST_STEPS, _MOST_STEPS = 256, 1e6  # that are planned for a run
_TRIALS, _NEAR_ENOUGH = 6, 32  # the second is a factor
_NOTHING = 1e-10  # of a spread that was tried: less motion may be rounding

# From units, whose time is the longest step, and times and inputs, to a path and its events.
Trial = Callable[[Units, Array, Array], tuple[Array, list[Event]]]


def units_for(trial: Trial, x0: Array, t: Array, u: Array, is_held: Array) -> Units:
    """For a run from a state (d,) under inputs (times, inputs). The time's unit is its step."""
    span = float(t[-1] - t[0]) or 1.0
    times = np.union1d(t, t[0] + np.linspace(0, span, _FEWEST_STEPS, endpoint=False))
    inputs = u[np.searchsorted(t, times, side="right") - 1]
    for k in np.flatnonzero(~is_held):
        inputs[:, k] = np.interp(times, t, u[:, k])
    states = Scale(0 * x0, _rounded(np.where(x0, np.abs(x0), 1)))
    first = units = Units(
        Scale(t[0], _rounded(span / _FEWEST_STEPS)), states, _scale_of(u, 1e-290, 1.0)
    )
    reached = 0
    for _ in range(_TRIALS):
        path, events = trial(units, times, inputs)
        path = np.vstack([x0, path[1:][np.isfinite(path[1:]).all(axis=1)]])
        before, is_whole = units, len(path) == len(times)
        if not is_whole and 1 < len(path) <= reached:  # no scale helps
            break
        reached = 0 if is_whole else len(path)
        states = _scale_of(path, _NOTHING * before.states.spread, before.states.spread)
        if not is_whole:  # perhaps only beyond these scales
            states = Scale(states.centre, np.maximum(states.spread, 1024 * before.states.spread))
        step = _step(times[: len(path)], path / states.spread, len(events), span)
        units = Units(Scale(t[0], step), states, before.inputs)
        changes = np.abs(np.log(units.joined.spread / before.joined.spread))
        if is_whole and changes.max() <= np.log(_NEAR_ENOUGH):
            return units
    return units if is_whole else first


def _scale_of(values: Array, least: Array | float, otherwise: Array | float) -> Scale:
    """Of columns (samples, k). It is rounded, so that like runs can share a field."""
    low, high = values.min(axis=0), values.max(axis=0)
    size = np.maximum((high - low) / 2, 1e-4 * np.maximum(-low, high))
    spread = _rounded(np.where(size > least, size, otherwise))
    return Scale(np.round((low + high) / 2 / spread) * spread, spread)


def _step(t: Array, x: Array, events: int, span: float) -> Array:
    """A share of the time in which the fastest state moves by its spread, or between events."""
    steps = np.diff(t)[:, None]
    speed = np.sqrt(np.sum(np.diff(x, axis=0) ** 2 / steps, axis=0) / span).max()
    count = np.clip(
        max(_STEPS_PER_TIMESCALE * speed * span, 4 * events), _FEWEST_STEPS, _MOST_STEPS
    )
    return _rounded(span / count)


def _rounded(size: Array | float) -> Array:
    return 2.0 ** np.round(np.log2(size))
