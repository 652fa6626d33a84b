"""Filippov rollouts of a piecewise-polynomial field, with their sensitivities.

RK4 within a mode; events and samples on each step's cubic; the saltation matrix across events. The
plain references are `pwcore.simulate` and finite differences.
"""

import math
from typing import NamedTuple

from pwcore.fitting.field.compiling import inline, kernel
from pwcore.fitting.field.course import Course
from pwcore.fitting.field.events import distance, first_event, may_end, set_mode, switch
from pwcore.fitting.field.pointers import Pointer, pointers, shift
from pwcore.fitting.field.rates import Program, Work, add_rows
from pwcore.fitting.field.residuals import Residuals, compare
from pwcore.fitting.field.steps import Step, add_points, advance, blend, state_at
from pwcore.types import Array

LOST = 1e4  # the error of each sample after a blow-up
_BLOWN_UP = 1e8
_HUGE = 1e40  # a sum of squared sensitivities that would drown all the others
# In one step. After that a free run finishes the step in its mode, and a rollout that is compared
# with samples is lost: they cannot show such chatter, and following it would take most of the time.
_MAX_EVENTS = 12


class Trace(NamedTuple):
    """What is kept of the rollouts themselves."""

    keep_paths: bool
    room: int  # for events
    paths: Pointer  # (samples, d), segment after segment; left as they are after a blow-up
    events: Pointer  # (room, 2 + planes): segment, time and mode, at each start and each event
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
) -> tuple[int, int]:
    """Roll each segment from its start (segments, d). Returns the numbers of rows and of events.

    A segment that blows up, or whose sensitivities do, leaves no rows.
    """
    program, work, step = pointers(tables), pointers(scratch), pointers(points)
    course, out, trace = pointers(steps), pointers(residuals), pointers(record)
    dim, width, times = program.dim, work.width, course.t
    row = logged = written = 0
    for segment in range(len(starts)):
        first_leg, stop_leg = course.spans[2 * segment], course.spans[2 * segment + 1]
        sample, stop = course.legs[2 * first_leg], course.legs[2 * stop_leg - 1] + 1
        add_points(dim, width, step.start, work.zeros, 0.0, work.zeros)
        for i in range(dim):
            step.start[i] = starts[segment, i]
            if width:
                step.start[dim + i * width + 1 + i] = 1.0
        for plane in range(program.planes):
            set_mode(program, work, plane, 1 if distance(program, plane, step.start) >= 0 else -1)
        t, first_row, offset = times[sample], row, written - sample
        written += stop - sample
        logged = _log(program, work, trace, logged, segment, t)

        leg, pieces, events, end, sound = first_leg - 1, 0, 0, t, True
        while sample < stop:
            if not events:  # a new step, and perhaps a new leg
                if not pieces:
                    leg += 1
                    pieces = _begin_leg(program, work, course, leg)
                pieces -= 1
                goal = times[course.legs[2 * leg + 1]]
                end = goal - (goal - t) * pieces / (pieces + 1)
            h = end - t
            advance(program, work, step, t, h)
            for i in range(dim):
                sound &= abs(step.end[i]) < _BLOWN_UP
            sound &= events < _MAX_EVENTS or not out.measured
            if not sound:
                break
            share, plane = 1.0, -1
            if events < _MAX_EVENTS and may_end(program, work, step):
                share, plane = first_event(program, work, step, t, h)
            reached, count, rate = (
                end if plane < 0 else min(t + share * h, end),
                0,
                1 / max(h, 1e-300),
            )
            while sample + count < stop and times[sample + count] <= reached:
                trace.shares[count] = (times[sample + count] - t) * rate
                count += 1
            row = compare(dim, work, step, out, trace.shares, sample, count, h, segment, row)
            for k in range(count if trace.keep_paths else 0):
                for i in range(dim):
                    place = (offset + sample + k) * dim + i
                    trace.paths[place] = state_at(step, h, i, trace.shares[k])
            sample, t = sample + count, reached
            if plane >= 0:
                powers, size = (1.0, share, share**2, share**3), dim * width
                blend(step, h, powers, dim, size, work.zeros, shift(step.probe, dim))
                for i in range(dim):
                    step.probe[i] = state_at(step, h, i, share)
            add_points(
                dim, width, step.start, work.zeros, 1.0, step.end if plane < 0 else step.probe
            )
            events = 0 if plane < 0 else events + 1
            if events:
                switch(program, work, step, t, plane)
                logged = _log(program, work, trace, logged, segment, t)

        block = shift(out.blocks, segment * dim * width)
        for i in range(out.measured):
            out.squares[segment * out.measured + i] += (stop - sample) * LOST**2
            sound &= out.squares[segment * out.measured + i] < LOST**2
        for k in range(dim * width):
            sound &= abs(block[k]) < _HUGE
        if not sound:
            row = first_row
            add_rows(block, work.zeros, 0.0, work.zeros, dim * width)
    return row, logged


@inline
def _begin_leg(program: Program, work: Work, course: Course, leg: int) -> int:
    """Set the inputs, and return the number of steps."""
    work.drive[0] = course.t[course.legs[2 * leg]]
    for k in range(3 * program.inputs):
        work.drive[1 + k] = course.drive[3 * program.inputs * leg + k]
    duration = course.t[course.legs[2 * leg + 1]] - work.drive[0]
    return max(1, math.ceil(duration / course.max_step - 1e-6))


@inline
def _log(program: Program, work: Work, trace: Trace, logged: int, segment: int, t: float) -> int:
    if logged < trace.room:
        entry = shift(trace.events, logged * (2 + program.planes))
        entry[0], entry[1] = segment, t
        for plane in range(program.planes):
            entry[2 + plane] = work.mode[plane]
    return logged + 1
