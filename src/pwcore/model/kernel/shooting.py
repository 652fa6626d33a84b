"""Rollouts of a piecewise-smooth field, with their sensitivities.

RK4 between events; events and samples on each step's cubic; the saltation matrix across events. The
plain references are `pwcore.simulate` and finite differences.
"""

import math
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.model.kernel.compiling import helper, inline, kernel
from pwcore.model.kernel.control import begin_control, room_of
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.crossing import begin, cross, hold_on
from pwcore.model.kernel.events import first_event, first_tick, may_end
from pwcore.model.kernel.levels import add_rows
from pwcore.model.kernel.pointers import Pointer, pointers, shift
from pwcore.model.kernel.program import NONE, Program, Work
from pwcore.model.kernel.readings import compare_reading, read
from pwcore.model.kernel.residuals import Residuals, compare, reading_of
from pwcore.model.kernel.steps import Step, add_points, advance, blend, state_at
from pwcore.model.kernel.tapes import has_formula, load

LOST = 1e4  # the error of each sample after a blow-up
_BLOWN_UP = 1e8
_HUGE = 1e40  # a sum of squared sensitivities that would drown all the others
# In one step. After that a free run finishes the step in its mode, and a rollout that is compared
# with samples is lost: they cannot show such chatter, and following it would take most of the time.
_MAX_EVENTS = 12
_BOUNCE = 1 / 16  # what an impact counts among them, since a stop is reached through many
_SAME_TICK = 0.01  # of a period: a sample this soon after a tick was taken before it
# Where steps adapt: the share of its room that a step takes, and the limits of one change.
_CAUTION, _LEAST_CHANGE, _MOST_CHANGE = 0.8, 0.2, 2.0
_CREDIT = 10  # planned steps whose effort may be spent in advance
# Of an event's row: after the segment, these; and from EVENT_COLUMNS on, the switches' sides.
TIME_COLUMN, MODE_COLUMN, EDGE_COLUMN, CONTACT_COLUMN, EVENT_COLUMNS = range(1, 6)


class Trace(NamedTuple):
    """What is kept of the rollouts themselves."""

    keep_paths: bool
    room: int  # for events
    paths: Pointer  # (samples, d + 1), segment after segment; left as they are after a blow-up
    events: Pointer  # (room, EVENT_COLUMNS + switches), at each start and each event
    shares: Pointer  # scratch, as long as the most samples in a step


@kernel
def shoot(
    tables: Program,
    scratch: Work,
    points: Step,
    steps: Course,
    starts: Array,
    residuals: Residuals,
    record: Trace,
) -> tuple[int, int, int, int]:
    """Roll each segment from its start. Returns the numbers of rows, of events, of steps that
    adapted, and of segments that were too stiff to finish.

    A start (d + 1,) is a state and a mode. A segment that blows up, or whose sensitivities do,
    leaves no rows.
    """
    program = pointers(tables)
    work = pointers(scratch)
    step = pointers(points)
    course = pointers(steps)
    out = pointers(residuals)
    trace = pointers(record)
    dim, width, times = program.dim, work.width, course.t
    row = logged = written = adapted = stalled = 0
    for segment in range(len(starts)):
        first_leg = course.spans[2 * segment]
        stop_leg = course.spans[2 * segment + 1]
        sample = course.legs[2 * first_leg]
        stop = course.legs[2 * stop_leg - 1] + 1
        add_points(dim, width, step.start, work.zeros, 0.0, work.zeros)
        for i in range(dim):
            step.start[i] = starts[segment, i]
            if width:
                step.start[dim + i * width + 1 + i] = 1.0
        t, first_row, offset = times[sample], row, written - sample
        written += stop - sample
        leg, pieces = first_leg, _begin_leg(program, work, course, first_leg)
        load(program, work, course.runs[segment])
        begin_control(program, work)
        if not work.status[2]:
            begin(program, work, step, t, int(starts[segment, dim]))
            logged = _log(program, work, trace, logged, segment, t, NONE)
            work.tick[0] = t

        events, end, planned_end, tick, sound = 0.0, t, t, work.tick[0], True
        allowed, credit = course.max_step / 4, _CREDIT * program.effort
        while sample < stop:
            if not events:  # a new step, and perhaps a new leg
                if end == planned_end:
                    if not pieces:
                        leg += 1
                        pieces = _begin_leg(program, work, course, leg)
                    pieces -= 1
                    goal = times[course.legs[2 * leg + 1]]
                    planned_end = goal - (goal - t) * pieces / (pieces + 1)
                    credit += program.effort
                end = _end_of_step(t, planned_end, allowed) if program.tolerance else planned_end
                bound = program.bent and (work.sliding[0] > 0 or work.status[1] != NONE)
                if bound and hold_on(program, work, step, t, end - t):
                    logged = _log(program, work, trace, logged, segment, t, NONE)
            h = end - t
            advance(program, work, step, t, h)
            if program.tolerance and h > 0:
                room = room_of(program, work, step, t, h)
                adapted = adapted + 1
                credit = credit - 1
                change = min(max(_CAUTION * room, _LEAST_CHANGE), _MOST_CHANGE)
                allowed = max(allowed, h * change) if change == _MOST_CHANGE else h * change
                if credit < 0 or t + allowed == t:
                    sound, stalled = False, stalled + (credit < 0)
                    break
                if room < 1:
                    end = t + allowed
                    continue
            for i in range(dim):
                sound &= abs(step.end[i]) < _BLOWN_UP
            sound &= events < _MAX_EVENTS or not out.measured
            if not sound:
                break
            share, cause = 1.0, NONE
            if events < _MAX_EVENTS and may_end(program, work, step):
                share, cause = first_event(program, work, step, t, h)
            count, rate = 0, 1 / max(h, 1e-300)
            seen = reached = end if cause == NONE else min(t + share * h, end)
            if program.period and events < _MAX_EVENTS:
                tick, due = first_tick(program, work, step, t, h, tick, reached)
                if due != NONE:
                    reached, seen = max(tick, t), tick + _SAME_TICK * program.period
                    share, cause = (reached - t) * rate, due
            while sample + count < stop and times[sample + count] <= seen:
                trace.shares[count] = min((times[sample + count] - t) * rate, share)
                count += 1
            row = compare(program, work, step, out, trace.shares, sample, count, h, segment, row)
            for k in range(count if trace.keep_paths else 0):
                path = shift(trace.paths, (offset + sample + k) * (dim + 1))
                for i in range(dim):
                    path[i] = state_at(step, h, i, trace.shares[k])
                path[dim] = work.status[0]
            for k in range(count if program.tolerance else 0):
                for i in range(dim):
                    if has_formula(program, reading_of(program, i)):
                        at, passed = sample + k, trace.shares[k]
                        value = read(program, work, step, course, at, h, passed, i)
                        if trace.keep_paths:
                            trace.paths[(offset + at) * (dim + 1) + i] = value
                        error = out.y[at * out.measured + i] - value if out.measured else math.nan
                        row = compare_reading(
                            program, work, step, out, error, h, passed, segment, i, row
                        )
            sample, t = sample + count, reached
            if cause == NONE:
                add_points(dim, width, step.start, work.zeros, 1.0, step.end)
                events = 0.0
                continue
            powers, size = (1.0, share, share**2, share**3), dim * width
            blend(step, h, powers, dim, size, work.zeros, shift(step.probe, dim))
            for i in range(dim):
                step.probe[i] = state_at(step, h, i, share)
            add_points(dim, width, step.start, work.zeros, 1.0, step.probe)
            mode, chained = work.status[0], events > 0 and share == 0
            edge = cross(program, work, step, t, cause, chained, course.max_step)
            logged = _log(program, work, trace, logged, segment, t, edge)
            looped = edge != NONE and work.status[0] == mode
            events += _BOUNCE if looped else 1.0
            tick += program.period if looped else 0.0

        block, work.tick[0] = shift(out.blocks, segment * dim * width), tick
        for i in range(out.measured):
            out.squares[segment * out.measured + i] += (stop - sample) * LOST**2
            sound &= out.squares[segment * out.measured + i] < LOST**2
        for k in range(dim * width):
            sound &= abs(block[k]) < _HUGE
        if not sound:
            row = first_row
            add_rows(block, work.zeros, 0.0, work.zeros, dim * width)
    return row, logged, adapted, stalled


@inline
def _end_of_step(t: float, planned_end: float, allowed: float) -> float:
    """Of the first of some equal steps."""
    parts = (planned_end - t) / allowed
    return planned_end if parts <= 1 else t + (planned_end - t) / np.ceil(parts)


@inline
def _begin_leg(program: Program, work: Work, course: Course, leg: int) -> int:
    """Set the inputs, and return the number of steps."""
    work.drive[0] = course.t[course.legs[2 * leg]]
    for k in range(3 * program.inputs):
        work.drive[1 + k] = course.drive[3 * program.inputs * leg + k]
    duration = course.t[course.legs[2 * leg + 1]] - work.drive[0]
    return max(1, math.ceil(duration / course.max_step - 1e-6))


@helper
def _log(
    program: Program, work: Work, trace: Trace, logged: int, segment: int, t: float, edge: int
) -> int:
    if logged < trace.room:
        entry = shift(trace.events, logged * (EVENT_COLUMNS + program.switches))
        entry[0], entry[1], entry[2], entry[3] = segment, t, work.status[0], edge
        entry[4] = work.status[1] != NONE
        for switch in range(program.switches):
            entry[EVENT_COLUMNS + switch] = work.side[switch]
    return logged + 1
