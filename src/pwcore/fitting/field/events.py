"""Where a mode ends within a step, which mode follows, and what that does to the sensitivities."""

import math

from pwcore.fitting.field.compiling import helper, inline
from pwcore.fitting.field.pointers import Pointer, shift
from pwcore.fitting.field.rates import (
    Program,
    Work,
    add_rows,
    along_normal,
    approach,
    jump_of,
    velocity,
)
from pwcore.fitting.field.steps import Step, state_at

_PAST = 1e-12  # an event is placed about this far beyond its condition, so that it has happened
_WELL_INSIDE = 0.9  # a sliding sign
_ROOT_STEPS = 60
_BISECTIONS = 6  # to get clear of the plane that a step began on
_MODE_ROUNDS = 30


@helper
def _velocity(program: Program, work: Work, t: float, x: Pointer, out: Pointer) -> None:
    """One copy of `velocity` for all the uses here, which are rare."""
    velocity(program, work, t, x, out)


@inline
def distance(program: Program, plane: int, x: Pointer) -> float:
    return along_normal(program, plane, x) + program.weights[(plane + 1) * (program.dim + 2) - 2]


@helper
def _margin(
    program: Program, work: Work, step: Step, t: float, h: float, share: float
) -> tuple[float, int]:
    """By how much the mode holds at a share of the step, and the plane where that is least."""
    for i in range(program.dim):
        step.probe[i] = state_at(step, h, i, share)
    if work.sliding[0]:
        _velocity(program, work, t + share * h, step.probe, step.spare)
    least, where = math.inf, -1
    for plane in range(program.planes):
        if work.mode[plane]:
            margin = work.mode[plane] * distance(program, plane, step.probe)
        elif along_normal(program, plane, jump_of(program, work, plane)) < 0:
            margin = 1 - abs(work.values[program.first_sign + plane])
        else:
            margin = -1.0  # the plane no longer attracts
        if margin < least:
            least, where = margin, plane
    return least + _PAST, where


@inline
def may_end(program: Program, work: Work, step: Step) -> bool:
    """A quick test that most steps fail."""
    for plane in range(program.planes):
        side = work.mode[plane]
        if not side:  # the sign is that of the last stage, which is near the end
            attracts = along_normal(program, plane, jump_of(program, work, plane)) < 0
            if not (attracts and abs(work.values[program.first_sign + plane]) < _WELL_INSIDE):
                return True
        elif side * distance(program, plane, step.end) < 0 or _turns(program, work, step, plane):
            return True
    return False


@inline
def _turns(program: Program, work: Work, step: Step, plane: int) -> float:
    """The share of the step at which it is nearest to a plane, or 0 if that is at an end."""
    nearing = work.mode[plane] * along_normal(program, plane, step.first_rate)
    leaving = work.mode[plane] * along_normal(program, plane, step.last_rate)
    return nearing / (nearing - leaving) if nearing < 0 < leaving else 0.0


@helper
def first_event(program: Program, work: Work, step: Step, t: float, h: float) -> tuple[float, int]:
    """The share of the step at which the mode ends, and on which plane; or 1 and -1."""
    late, after, plane = 1.0, 0.0, -1
    # Look at the end, and where a distance is least: it may dip through a plane and come back.
    for each in range(-1, program.planes):
        share = 1.0 if each < 0 else _turns(program, work, step, each)
        if each >= 0 and not (share and abs(distance(program, each, step.start)) > _PAST):
            continue
        margin, where = _margin(program, work, step, t, h, share)
        if margin < -_PAST and share <= late:
            late, after, plane = share, margin, where
    if plane < 0:
        return 1.0, -1

    # The Illinois variant of false position.
    early, side = 0.0, 0
    before, where = _margin(program, work, step, t, h, early)
    if before <= 0:
        return early, where
    for count in range(_ROOT_STEPS):
        share = early + (late - early) * before / (before - after)
        if early == 0 and before < 1e3 * _PAST and count < _BISECTIONS:
            share = late / 2
        margin, where = _margin(program, work, step, t, h, share)
        if abs(margin) < _PAST / 2:
            return share, where
        if margin < 0:
            before *= 0.5 if side < 0 and early > 0 else 1.0
            late, after, plane, side = share, margin, where, -1
        else:
            after *= 0.5 if side > 0 else 1.0
            early, before, side = share, margin, 1
    return late, plane


@helper
def set_mode(program: Program, work: Work, plane: int, mode: int) -> None:
    work.mode[plane] = mode
    work.values[program.first_sign + plane] = mode
    work.sliding[0] = 0
    for each in range(program.planes):
        if work.mode[each] == 0:
            work.sliding[0] += 1
            work.sliding[work.sliding[0]] = each


@helper
def switch(program: Program, work: Work, step: Step, t: float, plane: int) -> None:
    """Enter the mode that follows an event on a plane, at the step's start."""
    dim, width, x = program.dim, work.width, step.start
    before, after, row = step.first_rate, step.last_rate, plane * (program.dim + 2)
    _velocity(program, work, t, x, before)
    if work.mode[plane] == 0:  # a slide ends with no jump in the field
        set_mode(program, work, plane, 1 if work.values[program.first_sign + plane] > 0 else -1)
    else:
        _choose_mode(program, work, t, x, plane, after)
        _velocity(program, work, t, x, after)
        if width:  # whatever moves the state or the plane towards the other moves the event
            speed = along_normal(program, plane, before)
            speed = math.copysign(max(abs(speed), 1e-9), speed)
            approach(program, work, plane, x, shift(x, dim), step.spare)
            step.spare[program.weight_columns[row + dim]] += 1.0
            for i in range(dim):
                own = shift(x, dim + i * width)
                add_rows(own, own, (after[i] - before[i]) / speed, step.spare, width)
    normal = shift(program.weights, row)
    overshoot = distance(program, plane, x) / along_normal(program, plane, normal)
    for i in range(dim):
        x[i] -= overshoot * normal[i]


@inline
def _choose_mode(
    program: Program, work: Work, t: float, x: Pointer, reached: int, field: Pointer
) -> None:
    """Let the plane reached, and each that was slid on, answer the others until all agree."""
    active, rounds = 1 << reached, _MODE_ROUNDS if work.sliding[0] else 1
    for a in range(work.sliding[0]):
        active |= 1 << work.sliding[1 + a]
    for _ in range(rounds):
        settled = True
        for plane in range(program.planes):
            if not active >> plane & 1:
                continue
            own, was = program.first_sign + plane, work.values[program.first_sign + plane]
            below = above = 0.0
            for side in range(-1, 2, 2):
                work.sliding[0], work.values[own] = 0, side  # the other signs stay as they are
                _velocity(program, work, t, x, field)
                below, above = above, along_normal(program, plane, field)
            mode = 0 if below > 0 > above else 1 if below + above > 0 else -1
            set_mode(program, work, plane, mode)
            if not mode:
                work.values[own] = (below + above) / (below - above)
            settled &= abs(work.values[own] - was) < 1e-9
        if settled:
            return
