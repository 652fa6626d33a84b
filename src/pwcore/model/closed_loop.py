"""A run under a digital controller, whose commands are held from one of its steps to the next."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.solvers.solution import SimulationError, Solution
from pwcore.common.types import Array
from pwcore.common.wording import counted
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.rollouts import Resumable

if TYPE_CHECKING:
    from pwcore.model.compiled import KernelModel

Controller = Callable[[float, Array], Any]
_SAME = 1e-7  # of a period: times that are nearer are one
_MOST_STEPS = 10_000_000
_TRIAL_STEPS = 100  # of an open loop, from which a model with no data takes its scales


def closed_loop(
    model: "KernelModel", x0: Array, t: Array, memory: Any, controller: Controller, period: Any
) -> Solution:
    """Before the first command has acted, a delayed input has that command's value."""
    grid = _Grid(t, _checked_period(period, t), [max(d, 0) for _, d in model.timings])
    count, dim = len(model.names.inputs), len(x0)
    commands = np.empty((len(grid.steps) - 1, count))
    commands[0] = _command(controller, float(t[0]), x0.copy(), count)
    direct = model.sensors.direct_part(np.eye(count), dim)
    start = x0 - commands[0] @ direct
    mode = model.starting_mode(start, memory)
    trial = t[0] + np.array([0, _TRIAL_STEPS * period])
    model = model.suited_to(start, mode, trial, commands[[0, 0]])
    time, states, inputs = model.units.time, model.units.states, model.units.inputs

    whole, scaled = np.array([[0, len(grid.t)]]), np.empty_like(commands)
    course = Course.of(
        time.inward(grid.t), np.zeros((len(grid.t), count)), whole, model.max_step, False
    )
    rollout = Resumable(model.scaled_field, course, np.append(states.inward(start), mode))
    columns = np.arange(count)
    for k, (first, stop) in enumerate(zip(grid.steps, grid.steps[1:], strict=False)):
        if k:
            x = states.outward(rollout.path[first, :dim]) + commands[k - 1] @ direct
            commands[k] = _command(controller, float(grid.t[first]), x, count)
        scaled[k] = inputs.inward(commands[k])
        course.drive[first:stop, :, 0] = scaled[grid.acting[first:stop], columns]
        if stop > first and not rollout.follow(first, stop):
            raise SimulationError("The model blows up", grid.t[first], model.blow_up_advice)
    held = commands[grid.latest]
    x = states.outward(rollout.path[grid.outputs, :dim]) + held @ direct
    events = [
        replace(e, t=float(time.outward(np.array(e.t)))) for e in model.events_of(rollout.events)
    ]
    return replace(Solution.of(t, x, events), inputs=held)


class _Grid:
    """All the times at which something is asked for or changes."""

    def __init__(self, t: Array, period: float, delays: list[float]) -> None:
        ticks = t[0] + period * np.arange(max(np.ceil((t[-1] - t[0]) / period - _SAME), 1))
        arrivals = np.add.outer(ticks, delays).ravel()
        every = np.sort(np.r_[t, ticks, arrivals[arrivals < t[-1]]])
        slack = _SAME * min(period, np.diff(t).min(initial=period))
        self.t = every[np.diff(every, prepend=-np.inf) > slack]
        self.outputs = np.searchsorted(self.t, t - slack)
        self.steps = [*np.searchsorted(self.t, ticks - slack).tolist(), len(self.t) - 1]
        self.latest = np.searchsorted(ticks, t + slack) - 1  # the command at each output
        middles = (self.t[1:] + self.t[:-1]) / 2
        self.acting = (np.searchsorted(ticks, np.subtract.outer(middles, delays)) - 1).clip(0)


def _checked_period(period: Any, t: Array) -> float:
    if not (isinstance(period, Real) and 0 < float(period) < np.inf):
        raise PwcoreError(f"A controller needs its period, a time above zero; got {period!r}.")
    if (t[-1] - t[0]) / float(period) > _MOST_STEPS:
        raise PwcoreError(f"That is over {_MOST_STEPS:,} steps of the controller; shorten the run.")
    return float(period)


def _command(controller: Controller, t: float, x: Array, count: int) -> Array:
    given = controller(t, x)
    try:
        command = np.asarray(given, dtype=float).reshape(count)
    except (TypeError, ValueError):
        command = np.full(1, np.nan)
    if not np.isfinite(command).all():
        raise PwcoreError(
            f"The controller must return {counted(count, 'finite number')}, one for each "
            f"input; at t = {t:.9g} it gave {given!r}."
        )
    return command
