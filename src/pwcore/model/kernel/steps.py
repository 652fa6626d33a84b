"""One RK4 step within a mode, and the cubic that passes through it.

A *point* is the state (d,), followed by its sensitivities (d, width).
"""

from typing import NamedTuple

from pwcore.model.kernel.compiling import helper, inline
from pwcore.model.kernel.levels import add_rows, level, place
from pwcore.model.kernel.pointers import Pointer, shift
from pwcore.model.kernel.program import NONE, Program, Work
from pwcore.model.kernel.rates import restrain, tangent, velocity


class Step(NamedTuple):
    """Each is a point, or the rate of one."""

    start: Pointer
    end: Pointer
    first_rate: Pointer
    last_rate: Pointer
    probe: Pointer
    spare: Pointer


@inline
def add_points(dim: int, width: int, out: Pointer, base: Pointer, scale: float, x: Pointer) -> None:
    for i in range(dim):
        out[i] = base[i] + scale * x[i]
    add_rows(shift(out, dim), shift(base, dim), scale, shift(x, dim), dim * width)


@helper
def advance(program: Program, work: Work, step: Step, t: float, h: float) -> None:
    """Fill a step from its start."""
    dim, width = program.dim, work.width
    for stage in range(4):
        point, rate = (step.probe, step.last_rate) if stage else (step.start, step.first_rate)
        now = t + h / 2 * ((stage + 1) // 2)
        velocity(program, work, now, point, rate)
        if width:
            tangent(program, work, point, rate)
        if work.status[1] != NONE:
            restrain(dim, width, work, rate)
        share = h / 3 if 0 < stage < 3 else h / 6
        add_points(dim, width, step.end, step.end if stage else step.start, share, rate)
        if stage < 3:
            add_points(dim, width, step.probe, step.start, h / 2 if stage < 2 else h, rate)


@helper
def field_at(program: Program, work: Work, t: float, x: Pointer, out: Pointer) -> None:
    """One copy of `velocity` for all its uses at events, which are rare."""
    velocity(program, work, t, x, out)
    if work.status[1] != NONE:
        restrain(program.dim, 0, work, out)


@helper
def move_to(program: Program, work: Work, t: float, x: Pointer) -> None:
    """Likewise, of `place`."""
    place(program, work, t, x)


@helper
def height_of(program: Program, work: Work, argument: int) -> float:
    """Likewise, of `level`."""
    return level(program, work, argument)


@inline
def cubic(step: Step, h: float, i: int) -> tuple[float, float, float, float]:
    """State i in powers of the share of the step that has passed."""
    rise = step.end[i] - step.start[i]
    first = h * step.first_rate[i]
    last = h * step.last_rate[i]
    return step.start[i], first, 3 * rise - 2 * first - last, first + last - 2 * rise


@inline
def state_at(step: Step, h: float, i: int, share: float) -> float:
    a, b, c, d = cubic(step, h, i)
    return a + share * (b + share * (c + share * d))


@inline
def blend(
    step: Step,
    h: float,
    powers: tuple[float, float, float, float],
    first: int,
    size: int,
    zeros: Pointer,
    out: Pointer,
) -> None:
    """The cubic's coefficients times `powers`, for the sensitivities from `first` in a point."""
    a, b, c, d = powers
    add_rows(out, zeros, a - 3 * c + 2 * d, shift(step.start, first), size)
    add_rows(out, out, 3 * c - 2 * d, shift(step.end, first), size)
    add_rows(out, out, h * (b - 2 * c + d), shift(step.first_rate, first), size)
    add_rows(out, out, h * (d - c), shift(step.last_rate, first), size)
