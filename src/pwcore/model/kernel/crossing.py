"""What follows an event, and what that does to the sensitivities.

They are carried to the event's own time, through any reset, and back to a fixed time. The state is
that at the start of the step, whose other points serve as scratch.
"""

import math

from pwcore.model.kernel.compiling import helper, inline
from pwcore.model.kernel.events import LIFT_OFF, limit_of
from pwcore.model.kernel.levels import (
    add_own_slopes,
    add_rows,
    along_normal,
    level_slopes,
    normal_of,
    speed_of,
    speed_slopes,
)
from pwcore.model.kernel.pointers import Pointer, shift
from pwcore.model.kernel.program import NONE, Program, Work
from pwcore.model.kernel.rates import jump_of
from pwcore.model.kernel.steps import Step, add_points, advance, field_at, height_of, move_to

_ON = 1e-7  # an argument this small is on its surface
STUCK = 1e-3  # a start this near to a switch with static friction is on it
_NUDGE = 1e-4  # of a finite difference, in the time or in a state
_LEAST_FLIGHT = 0.0025  # half of the shortest bounce, in steps; a shorter one ends in contact
_ROUNDS = 30  # in which switches that meet agree on their sides


@helper
def set_side(program: Program, work: Work, switch: int, side: int) -> None:
    work.side[switch] = side
    work.values[program.first_sign + switch] = side
    work.sliding[0] = 0
    for each in range(program.switches):
        if work.side[each] == 0:
            work.sliding[0] += 1
            work.sliding[work.sliding[0]] = each


@helper
def _enter(program: Program, work: Work, step: Step, t: float, mode: int, near: float) -> None:
    """Take up a mode, and the side of each switch that the state is not `near`."""
    work.status[0], work.status[1] = mode, NONE
    for k in range(program.sets):
        work.values[program.first_sign - program.sets + k] = program.members[k] >> mode & 1
    move_to(program, work, t, step.start)
    for switch in range(program.switches):
        height = height_of(program, work, switch)
        if abs(height) >= near:
            set_side(program, work, switch, 1 if height >= 0 else -1)


@inline
def begin(program: Program, work: Work, step: Step, t: float, mode: int) -> None:
    add_rows(work.delay, work.zeros, 0.0, work.zeros, work.width)
    _enter(program, work, step, t, mode, 0.0)
    for switch in range(program.switches):
        if limit_of(program, work, switch) > 1 and abs(height_of(program, work, switch)) < STUCK:
            side = work.side[switch]
            _choose_sides(program, work, t, step.start, switch, step.spare)
            if work.side[switch]:
                set_side(program, work, switch, side)
            else:
                _project(program, work, step, t, switch, normal_of(program, work, switch))


@helper
def _project(program: Program, work: Work, step: Step, t: float, k: int, way: Pointer) -> None:
    """Move the point onto a surface, along a direction (d,)."""
    dim, width, x = program.dim, work.width, step.start
    move_to(program, work, t, x)
    height = height_of(program, work, k)
    slope = along_normal(program, work, k, way)
    if abs(slope) > 1e-12:
        if width:
            level_slopes(program, work, k, shift(x, dim), work.row)
            add_rows(work.row, work.row, normal_of(program, work, k)[dim], work.delay, width)
        for i in range(dim):
            x[i] -= height * way[i] / slope
            own = shift(x, dim + i * width)
            add_rows(own, own, -way[i] / slope, work.row, width)


@inline
def hold_on(program: Program, work: Work, step: Step, t: float, h: float) -> bool:
    """Return to the moving or curved surfaces that are slid on, or leave those that have leapt.

    Returns whether any was left.
    """
    left = False
    add_rows(work.delay, work.zeros, 0.0, work.zeros, work.width)
    field_at(program, work, t, step.start, step.spare)
    touched = work.status[1]
    if touched != NONE and abs(height_of(program, work, program.conditions[3 * touched + 1])) > _ON:
        work.status[1] = NONE
    for switch in range(program.switches):
        if work.side[switch] == 0:
            height = height_of(program, work, switch)
            jump = jump_of(program, work, switch)
            if abs(height) < -along_normal(program, work, switch, jump) * h / 4:
                _project(program, work, step, t, switch, jump)
            else:
                set_side(program, work, switch, 1 if height >= 0 else -1)
                left = True
    return left


@helper
def _carry(program: Program, work: Work, step: Step, field: Pointer, way: float) -> None:
    for i in range(program.dim):
        own = shift(step.start, program.dim + i * work.width)
        add_rows(own, own, way * field[i], work.delay, work.width)


@helper
def cross(
    program: Program, work: Work, step: Step, t: float, cause: int, chained: bool, longest: float
) -> int:
    """Go on from an event. Returns the edge that was taken, or NONE.

    It is `chained` if it follows another at the same instant. `longest` is the longest step.
    """
    dim, width, x, field = program.dim, work.width, step.start, step.first_rate
    if not chained:
        add_rows(work.delay, work.zeros, 0.0, work.zeros, width)
    condition = work.status[1] if cause == LIFT_OFF else cause - program.switches
    k = cause if condition < 0 else program.conditions[3 * condition + 1]
    field_at(program, work, t, x, field)
    height = height_of(program, work, k)
    normal = normal_of(program, work, k)
    speed = speed_of(program, work, k, field)
    sliding = condition < 0 and work.side[k] == 0
    timed = condition < 0 or not (program.period or chained or cause == LIFT_OFF)
    side = 1 if (work.values[program.first_sign + k] if sliding else height) > 0 else -1
    if width and sliding:
        _time_breakaway(program, work, step, t, k, side)
    elif width and timed and abs(height) < _ON:
        level_slopes(program, work, k, shift(x, dim), work.row)
        scale = -1 / math.copysign(max(abs(speed), 1e-9), speed)
        add_rows(work.delay, work.zeros, scale, work.row, width)
    _carry(program, work, step, field, 1.0)

    edge = NONE
    if cause == LIFT_OFF:
        work.status[1] = NONE
        _project(program, work, step, t, k, normal)
    elif condition >= 0:
        edge = _take_edge(program, work, step, t, condition, speed, longest)
    elif sliding or abs(height) < _ON:
        if sliding:
            set_side(program, work, k, side)
        else:
            _choose_sides(program, work, t, x, k, step.spare)
        _project(program, work, step, t, k, normal)
    else:  # an input has leapt
        set_side(program, work, k, side)
    if width:
        field_at(program, work, t, x, field)
        _carry(program, work, step, field, -1.0)
    return edge


@inline
def _time_breakaway(
    program: Program, work: Work, step: Step, t: float, switch: int, side: int
) -> None:
    """Without static friction a slide ends with no jump in the field, so its time is no matter."""
    sign = work.values[program.first_sign + switch]
    limit = limit_of(program, work, switch)
    if limit == 1 or abs(abs(sign) - limit) > _ON:
        return
    add_points(program.dim, 0, step.probe, step.start, -_NUDGE, step.first_rate)
    field_at(program, work, t - _NUDGE, step.probe, step.spare)
    speed = max(side * (sign - work.values[program.first_sign + switch]) / _NUDGE, 1e-9)
    advance(program, work, step, t, 0.0)  # which leaves the signs' sensitivities, negated
    count = work.sliding[0]
    for a in range(count):
        if work.sliding[1 + a] == switch:
            changes = shift(work.system, count * count + a * work.width)
            add_rows(work.delay, work.zeros, side / speed, changes, work.width)
    work.delay[program.operands[3 * (program.first_stiction + switch) + 2]] += 1 / speed
    add_own_slopes(program, work, program.first_limit + switch, 1 / speed, work.delay)


@inline
def _take_edge(
    program: Program, work: Work, step: Step, t: float, condition: int, speed: float, longest: float
) -> int:
    dim, width, x = program.dim, work.width, step.start
    entry = shift(program.conditions, 3 * condition)
    edge, guard, way = entry[0], entry[1], entry[2]
    route = shift(program.routes, 4 * edge)
    impact = route[0] == route[1] and route[3] - route[2] == 1 and not program.period
    if impact:  # a start may lie beyond the stop, and be on its way out
        _project(program, work, step, t, guard, normal_of(program, work, guard))
        move_to(program, work, t, x)
    fires = not impact or way * speed > 0
    for i in range(dim):
        reset = program.first_reset + edge * dim + i
        step.probe[i] = height_of(program, work, reset)
        if width:
            own = shift(step.probe, dim + i * width)
            level_slopes(program, work, reset, shift(x, dim), own)
            add_rows(own, own, normal_of(program, work, reset)[dim], work.delay, width)
    add_points(dim, width, x, x, 1.0 if fires else 0.0, step.probe)
    _enter(program, work, step, t, route[1], _ON)
    if impact and abs(height_of(program, work, guard)) < _ON:
        _touch(program, work, step, t, condition, longest)
    return edge if fires else NONE


@inline
def _touch(
    program: Program, work: Work, step: Step, t: float, condition: int, longest: float
) -> None:
    """After an impact, rest against the stop if the bounce would be too short to follow."""
    dim, width, x = program.dim, work.width, step.start
    entry = shift(program.conditions, 3 * condition)
    push = shift(work.contact, dim)
    edge, guard, way = entry[0], entry[1], entry[2]
    speed = pull = 0.0
    for j in range(-2, dim):  # the guard's speed here, a moment later, and with each state nudged
        add_points(dim, 0, step.probe, x, _NUDGE if j == -1 else 0.0, x if j < -1 else step.end)
        step.probe[max(j, 0)] += _NUDGE if j >= 0 else 0.0
        field = step.end if j < -1 else step.spare
        field_at(program, work, t + _NUDGE * (j == -1), step.probe, field)
        height_of(program, work, guard)
        own = way * speed_of(program, work, guard, field)
        if j < -1:
            speed = own
        elif j < 0:
            pull = (own - speed) / _NUDGE
            if speed <= -max(pull, 0.0) * _LEAST_FLIGHT * longest:
                return
        else:
            work.contact[j] = (own - speed) / _NUDGE
    # The stop pushes the way that its impacts do. If that moves the guard itself, as when it leans
    # on a velocity, the push holds the guard at zero directly, and not through its speed.
    # A lean that would settle within a step is too slight for that, and RK4 could not follow it.
    normal, leans, turns = normal_of(program, work, guard), 0.0, 0.0
    for i in range(dim):
        impulse = along_normal(program, work, program.first_reset + edge * dim + i, normal)
        leans = leans + normal[i] * impulse
        turns = turns + work.contact[i] * impulse
    direct, effect = abs(leans) > 1e-12 + abs(turns) * longest / 2, 0.0
    for i in range(dim if direct else 0):
        work.contact[i] = way * normal[i]
    for i in range(dim):
        push[i] = along_normal(program, work, program.first_reset + edge * dim + i, work.contact)
        effect += push[i] * work.contact[i]
    if abs(effect) < 1e-30:
        return
    if width:
        advance(program, work, step, t, 0.0)
        speed_slopes(program, work, guard, x, step.first_rate, work.row)
    # With a slight lean, the push itself takes away some of the guard's speed.
    left = speed - way * pull * along_normal(program, work, guard, push) / effect
    for i in range(dim):
        push[i] /= effect
        change = 0.0 if direct else -push[i]
        x[i] += left * change
        own_row = shift(x, dim + i * width)
        add_rows(own_row, own_row, way * change, work.row, width)
    work.status[1] = condition if (speed if direct else pull) > 0 else NONE


@helper
def _choose_sides(
    program: Program, work: Work, t: float, x: Pointer, reached: int, field: Pointer
) -> None:
    """Let the switch reached, and each that was slid on, answer the others until all agree."""
    active, rounds = 1 << reached, _ROUNDS if work.sliding[0] else 1
    for a in range(work.sliding[0]):
        active |= 1 << work.sliding[1 + a]
    for _ in range(rounds):
        settled = True
        for switch in range(program.switches):
            if not active >> switch & 1:
                continue
            own = program.first_sign + switch
            was = work.values[program.first_sign + switch]
            below = above = 0.0
            for sign in range(-1, 2, 2):
                work.sliding[0], work.values[own] = 0, sign  # the other signs stay as they are
                field_at(program, work, t, x, field)
                below, above = above, speed_of(program, work, switch, field)
            holds = abs(below + above) < limit_of(program, work, switch) * (below - above)
            set_side(program, work, switch, 0 if holds else 1 if below + above > 0 else -1)
            if holds:
                work.values[own] = (below + above) / (below - above)
            settled &= abs(work.values[own] - was) < 1e-9
        if settled:
            return
