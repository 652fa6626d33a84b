"""How long a step may be, where the steps adapt: for its error, its stability and its surfaces."""

import math

from pwcore.model.kernel.compiling import helper, inline
from pwcore.model.kernel.levels import speed_of
from pwcore.model.kernel.program import Program, Work
from pwcore.model.kernel.steps import Step, field_at, height_of, move_to
from pwcore.model.kernel.tapes import has_formula

_STABLE = 2.7  # RK4 follows a decay whose rate, times the step, is below this
_NUDGE = 1e-6
_BEND = 0.01  # of a surface's height and change: how far it may depart from a parabola in a step


@inline
def begin_control(program: Program, work: Work) -> None:
    for i in range(program.dim):
        work.stiffest[i] = 1 / (1 + i)
    work.stiffest[program.dim] = 0.0


@helper
def room_of(program: Program, work: Work, step: Step, t: float, h: float) -> float:
    """How many times as long a step could have been. It leaves the values at the step's end."""
    dim, room, error = program.dim, math.inf, 0.0
    for k in range(program.surfaces):
        if has_formula(program, k):
            room = min(room, _room_of_surface(program, work, step, t, h, k))
    for i in range(dim):
        step.probe[i] = step.end[i] + _NUDGE * work.stiffest[i]
    field_at(program, work, t + h, step.probe, step.probe)
    field_at(program, work, t + h, step.end, step.spare)
    for i in range(dim):
        # The last stage should have been the rate at the end. That is a method of third order.
        error += h / 6 * abs(step.spare[i] - step.last_rate[i]) / (1 + abs(step.end[i]))
    if not error < math.inf:
        return 0.0
    stable = _STABLE / (h * _fastest_rate(dim, work, step))
    return min(room, stable, (program.tolerance / error) ** 0.25)


@inline
def _fastest_rate(dim: int, work: Work, step: Step) -> float:
    """The Jacobian's spectral radius, by a power iteration that goes on from step to step.

    The error cannot tell it: a state at rest has none, while its sensitivities explode.
    """
    size = before = 0.0
    for i in range(dim):
        size += abs(step.probe[i] - step.spare[i])
        before += abs(work.stiffest[i])
    is_sound = 0 < size < math.inf
    for i in range(dim):
        work.stiffest[i] = (step.probe[i] - step.spare[i]) / size if is_sound else 1 / (1 + i)
    rate = size / (_NUDGE * before) if is_sound else 0.0
    # In an oscillation the growth is in turn too large and too small.
    last, work.stiffest[dim] = work.stiffest[dim], rate
    return math.sqrt(rate * last)


@inline
def _room_of_surface(program: Program, work: Work, step: Step, t: float, h: float, k: int) -> float:
    """A surface may swing to and fro while the state hardly moves, as under a square wave."""
    move_to(program, work, t, step.start)
    first = height_of(program, work, k)
    leaving = h * speed_of(program, work, k, step.first_rate)
    move_to(program, work, t + h, step.end)
    last = height_of(program, work, k)
    arriving = h * speed_of(program, work, k, step.last_rate)
    bound = _BEND * (abs(first) + abs(last) + abs(leaving) + abs(arriving)) + program.tolerance
    return (bound / abs(last - first - (leaving + arriving) / 2)) ** (1 / 3)
