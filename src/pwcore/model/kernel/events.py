"""Where the present motion ends within a step, and why.

A *cause* is the number of a switch; past those, that of an edge's condition; or LIFT_OFF.
"""

import math

from pwcore.model.kernel.compiling import helper, inline
from pwcore.model.kernel.levels import along_normal, level, speed_of
from pwcore.model.kernel.program import NONE, Program, Work
from pwcore.model.kernel.rates import jump_of
from pwcore.model.kernel.steps import Step, field_at, height_of, move_to, state_at
from pwcore.model.kernel.tapes import outputs_of

LIFT_OFF = -2
_PAST = 1e-12  # an event is placed about this far beyond its condition, so that it has happened
_WELL_INSIDE = 0.9  # of the limit of a sliding sign
_ROOT_STEPS = 60
_BISECTIONS = 10  # to get clear of the surface that a step began on
_JUST_AFTER = 0.02  # of a step


@inline
def limit_of(program: Program, work: Work, switch: int) -> float:
    """The size of its sign at which a slide ends: above 1 for static friction."""
    written = work.values[outputs_of(program, program.first_limit + switch)[0]]
    return 1 + max(program.weights[program.first_stiction + switch] + written, 0.0)


@inline
def _attracts(program: Program, work: Work, switch: int) -> bool:
    return along_normal(program, work, switch, jump_of(program, work, switch)) < 0


@helper
def _margin(
    program: Program, work: Work, step: Step, t: float, h: float, share: float, tick: bool
) -> tuple[float, int]:
    """By how much the motion may go on at a share of the step, and the cause that is nearest.

    At a `tick`, only the guards that are sampled count. Of those that hold, the first wins.
    """
    for i in range(program.dim):
        step.probe[i] = state_at(step, h, i, share)
    if work.sliding[0] or work.status[1] != NONE:
        field_at(program, work, t + share * h, step.probe, step.spare)
    else:
        move_to(program, work, t + share * h, step.probe)
    least, cause = math.inf, NONE
    for switch in range(0 if tick else program.switches):
        if work.side[switch]:
            margin = work.side[switch] * height_of(program, work, switch)
        elif _attracts(program, work, switch):
            margin = limit_of(program, work, switch) - abs(work.values[program.first_sign + switch])
        else:
            margin = -1.0
        if margin < least:
            least, cause = margin, switch
    for edge in range(program.edges if tick == (program.period > 0) else 0):
        if program.routes[4 * edge] != work.status[0]:
            continue
        margin, nearest = -math.inf, NONE
        for k in range(program.routes[4 * edge + 2], program.routes[4 * edge + 3]):
            guard = program.conditions[3 * k + 1]
            way = program.conditions[3 * k + 2]
            if k == work.status[1]:
                margin, nearest = work.contact[2 * program.dim], LIFT_OFF
                break
            own = -way * height_of(program, work, guard)
            if own > margin:
                margin, nearest = own, program.switches + k
        if margin < least and least > -2 * _PAST:
            least, cause = margin, nearest
    return least + _PAST, cause


@inline
def may_end(program: Program, work: Work, step: Step) -> bool:
    """A quick test that most steps among fixed planes fail."""
    if program.bent or (program.edges and not program.period):
        return True
    for i in range(program.dim):
        work.values[1 + i] = step.end[i]
    for switch in range(program.switches):
        side = work.side[switch]
        if not side:  # the sign is that of the last stage, near the end
            size = abs(work.values[program.first_sign + switch]) / limit_of(program, work, switch)
            if not (_attracts(program, work, switch) and size < _WELL_INSIDE):
                return True
            continue
        beyond = side * level(program, work, switch) < 0
        nearing = side * along_normal(program, work, switch, step.first_rate)
        if beyond or nearing < 0 < side * along_normal(program, work, switch, step.last_rate):
            return True
    return False


@inline
def _survey(program: Program, work: Work, step: Step, t: float, h: float) -> None:
    """For each surface, a share of the step at which an event may hide from its end, or 0.

    The state may dip through a surface and come back, or meet two conditions for a moment only.
    """
    joint = program.edges > 0 and program.routes[4 * program.edges - 1] > program.edges
    for end in range(2):
        move_to(program, work, t + end * h, step.end if end else step.start)
        for k in range(program.surfaces):
            height = height_of(program, work, k)
            speed = speed_of(program, work, k, step.last_rate if end else step.first_rate)
            was, nearing = work.approaches[2 * k], work.approaches[2 * k + 1]
            if not end:
                work.approaches[2 * k], work.approaches[2 * k + 1] = height, speed
            elif abs(was) > _PAST and was * nearing < 0 < was * speed:
                work.approaches[2 * k] = nearing / (nearing - speed)
            elif joint and was * height < 0:
                work.approaches[2 * k] = was / (was - height) + _JUST_AFTER
            else:
                work.approaches[2 * k] = 0.0


@helper
def first_event(program: Program, work: Work, step: Step, t: float, h: float) -> tuple[float, int]:
    """The share of the step at which the motion ends, and the cause; or 1 and NONE."""
    late, after, cause = 1.0, 0.0, NONE
    _survey(program, work, step, t, h)
    for each in range(-1, program.surfaces):
        share = 1.0 if each < 0 else work.approaches[2 * each]
        if 0 < share <= late:
            margin, where = _margin(program, work, step, t, h, share, False)
            if margin < -_PAST:
                late, after, cause = share, margin, where
    # A start, an input's leap or an edge may have left the state beyond a guard, if briefly.
    if cause == NONE and not program.edges:
        return 1.0, NONE
    early, side = 0.0, 0
    before, where = _margin(program, work, step, t, h, early, False)
    if before <= (0 if cause != NONE else -1e3 * _PAST):
        return early, where
    if cause == NONE:
        return 1.0, NONE

    # The Illinois variant of false position.
    for count in range(_ROOT_STEPS):
        share = early + (late - early) * before / (before - after)
        if early == 0 and before < 1e3 * _PAST and count < _BISECTIONS:
            share = late / 2
        margin, where = _margin(program, work, step, t, h, share, False)
        if abs(margin) < _PAST / 2:
            return share, where
        if margin < 0:
            before *= 0.5 if side < 0 and early > 0 else 1.0
            late, after, cause, side = share, margin, where, -1
        else:
            after *= 0.5 if side > 0 else 1.0
            early, before, side = share, margin, 1
    return late, cause


@inline
def first_tick(
    program: Program, work: Work, step: Step, t: float, h: float, tick: float, until: float
) -> tuple[float, int]:
    """From one tick on, the first at which a sampled guard holds; or the first after a time."""
    while tick <= until:
        share = max(tick - t, 0.0) / max(h, 1e-300)
        margin, cause = _margin(program, work, step, t, h, share, True)
        if margin < 0:
            return tick, cause
        tick += program.period
    return tick, NONE
