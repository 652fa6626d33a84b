"""Filippov rollouts of a piecewise-polynomial field, with their sensitivities.

RK4 within a mode, bisection for events, and the saltation matrix across them. The plain references
are `pwcore.simulate` and finite differences.
"""

import math

import numpy as np

from pwcore.kernels.jit import helper, kernel
from pwcore.kernels.polynomial import (
    Program,
    Work,
    along_normal,
    evaluate,
    place,
    rate,
    sign_of,
    slide,
)
from pwcore.types import Array

_BISECTIONS = 36
_MAX_EVENTS = 12  # in one step; after that the step is finished in its mode
_BLOWN_UP = 1e8


@kernel
def shoot(
    program: Program,
    t: Array,
    inputs: Array,
    bounds: Array,
    starts: Array,
    max_step: float,
    paths: Array,
    events: Array,
) -> int:
    """Roll each segment ``t[first:stop]`` of `bounds` (segments, 2) from `starts` (segments, d).

    The segments follow one another in `paths` (samples, d, columns). Column 0 is the state;
    then come, as far as there is room, its derivatives in the start and in the parameters. After a
    blow-up the state is NaN. Rows of `events` take (segment, time, mode), the initial mode first,
    while there is room. Returns the number of events.
    """
    dim, columns, planes = paths.shape[1], paths.shape[2], len(program.planes)
    size = dim + inputs.shape[1] + 2 * len(program.curves) + planes
    work = Work(
        np.zeros(size),
        np.ones(len(program.factors)),
        np.zeros(dim),
        np.zeros((dim, size)),
        np.zeros(planes, np.int64),
        np.zeros(planes + 1, np.int64),
        np.zeros((planes, planes + columns)),
        np.zeros((2, inputs.shape[1])),
    )
    stages = np.zeros((4, dim, columns))
    row = logged = 0
    for segment in range(len(bounds)):
        z = paths[row]
        for i in range(dim):
            for c in range(columns):
                z[i, c] = starts[segment, i] if c == 0 else c == i + 1
        for plane in range(planes):
            _set_mode(work, plane, 1 if _distance(program, plane, z) >= 0 else -1)
        logged = _log(events, logged, segment, t[bounds[segment, 0]], work)
        for sample in range(bounds[segment, 0] + 1, bounds[segment, 1]):
            row += 1
            z, now, span = paths[row], t[sample - 1], t[sample] - t[sample - 1]
            _copy(paths[row - 1], z, columns)
            for i in range(inputs.shape[1]):
                work.inputs[1, i] = (inputs[sample, i] - inputs[sample - 1, i]) / span
                work.inputs[0, i] = inputs[sample - 1, i] - now * work.inputs[1, i]
            steps = max(1, math.ceil(span / max_step - 1e-6))
            for step in range(steps):
                end = t[sample] - (steps - 1 - step) * span / steps
                for event in range(_MAX_EVENTS + 1):
                    if math.isnan(z[0, 0]):
                        break
                    now, plane = _until_event(
                        program, work, z, now, end, stages, event < _MAX_EVENTS
                    )
                    if plane < 0:
                        break
                    _switch(program, work, z, now, plane, stages)
                    logged = _log(events, logged, segment, now, work)
        row += 1
    return logged


@helper
def _until_event(
    program: Program, work: Work, z: Array, t: float, end: float, stages: Array, watch: bool
) -> tuple[float, int]:
    """Advance z to the end or just past an event. Returns the time, and the plane or -1."""
    columns, trial = z.shape[1], stages[0]
    _rk4(program, work, z, t, end - t, columns, stages)
    plane = _broken(program, work, end, trial) if watch else -1
    if plane >= 0:
        early = t
        for _ in range(_BISECTIONS):
            middle = (early + end) / 2
            _rk4(program, work, z, t, middle - t, 1, stages)
            found = _broken(program, work, middle, trial)
            if found >= 0:
                end, plane = middle, found
            else:
                early = middle
        _rk4(program, work, z, t, end - t, columns, stages)
    _copy(trial, z, columns)
    for i in range(len(z)):
        if not abs(trial[i, 0]) < _BLOWN_UP:
            for j in range(len(z)):
                z[j, 0] = math.nan
            return end, -1
    return end, plane


@helper
def _rk4(
    program: Program, work: Work, z: Array, t: float, h: float, columns: int, stages: Array
) -> None:
    """One step in the current mode, into ``stages[0]``."""
    result, point, slope = stages[0], stages[1], stages[2]
    for stage in range(4):
        share = h / 6 if stage in (0, 3) else h / 3
        ahead = h / 2 if stage < 2 else h
        rate(program, work, t + h / 2 * ((stage + 1) // 2), point if stage else z, columns, slope)
        so_far = result if stage else z
        for i in range(len(z)):
            for c in range(columns):
                result[i, c] = so_far[i, c] + share * slope[i, c]
                point[i, c] = z[i, c] + ahead * slope[i, c]


@helper
def _broken(program: Program, work: Work, t: float, z: Array) -> int:
    """A plane on which the mode no longer holds, or -1."""
    if work.sliding[-1]:
        place(program, work, t, z)
        slide(program, work)
    for plane in range(len(work.mode)):
        if work.mode[plane]:
            if work.mode[plane] * _distance(program, plane, z) < -1e-13:
                return plane
        else:
            sign = sign_of(work, plane)
            attracts = along_normal(program, plane, work.jacobian[:, sign]) < 0
            if not (attracts and abs(work.variables[sign]) <= 1):
                return plane
    return -1


@helper
def _switch(program: Program, work: Work, z: Array, t: float, plane: int, stages: Array) -> None:
    """Enter the mode that follows an event on a plane."""
    dim, columns, before, after = len(z), z.shape[1], stages[2], stages[3]
    _velocity(program, work, t, z, before)
    if work.mode[plane] == 0:  # a slide ends with no jump in the field
        _set_mode(work, plane, 1 if work.variables[sign_of(work, plane)] > 0 else -1)
        return
    _choose_mode(program, work, plane)
    _velocity(program, work, t, z, after)

    # Whatever moves the state towards the plane, or the plane towards it, moves the event.
    speed = along_normal(program, plane, before[:, 0])
    speed = math.copysign(max(abs(speed), 1e-9), speed)
    for c in range(1, columns):
        approach = along_normal(program, plane, z[:, c])
        for i in range(dim + 1):
            if program.plane_columns[plane, i] == c:
                approach += z[i, 0] if i < dim else 1.0
        for i in range(dim):
            z[i, c] += (after[i, 0] - before[i, 0]) * approach / speed
    overshoot = _distance(program, plane, z) / along_normal(program, plane, program.planes[plane])
    for i in range(dim):
        z[i, 0] -= overshoot * program.planes[plane, i]


@helper
def _velocity(program: Program, work: Work, t: float, z: Array, out: Array) -> None:
    rate(program, work, t, z, 1, out)


@helper
def _choose_mode(program: Program, work: Work, reached: int) -> None:
    """Let the plane reached, and each that was slid on, answer the others until all agree."""
    active = 1 << reached
    for a in range(work.sliding[-1]):
        active |= 1 << work.sliding[a]
    for _ in range(30 if work.sliding[-1] else 1):
        for plane in range(len(work.mode)):
            if active >> plane & 1:
                below = _speed_on(program, work, plane, -1.0)
                above = _speed_on(program, work, plane, 1.0)
                if below > 0 > above:
                    _set_mode(work, plane, 0)
                    work.variables[sign_of(work, plane)] = (below + above) / (below - above)
                else:
                    _set_mode(work, plane, 1 if below + above > 0 else -1)


@helper
def _speed_on(program: Program, work: Work, plane: int, side: float) -> float:
    work.variables[sign_of(work, plane)] = side
    evaluate(program, work)
    return along_normal(program, plane, work.field)


@helper
def _set_mode(work: Work, plane: int, mode: int) -> None:
    work.mode[plane] = work.variables[sign_of(work, plane)] = mode
    count = 0
    for each in range(len(work.mode)):
        if work.mode[each] == 0:
            work.sliding[count] = each
            count += 1
    work.sliding[-1] = count


@helper
def _distance(program: Program, plane: int, z: Array) -> float:
    return along_normal(program, plane, z[:, 0]) + program.planes[plane, -1]


@helper
def _log(events: Array, logged: int, segment: int, t: float, work: Work) -> int:
    if logged < len(events):
        events[logged, 0], events[logged, 1] = segment, t
        for plane in range(len(work.mode)):
            events[logged, 2 + plane] = work.mode[plane]
    return logged + 1


@helper
def _copy(source: Array, target: Array, columns: int) -> None:
    for i in range(len(source)):
        for c in range(columns):
            target[i, c] = source[i, c]
