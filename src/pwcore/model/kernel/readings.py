"""Sensors that are formulas, for the rollout kernel.

Each has a state of its own, which does not move. Paths and residuals get the reading in its place.
"""

import math

from pwcore.model.kernel.compiling import helper
from pwcore.model.kernel.course import Course
from pwcore.model.kernel.levels import add_own_slopes, add_rows, normal_of
from pwcore.model.kernel.pointers import shift
from pwcore.model.kernel.program import Program, Work
from pwcore.model.kernel.residuals import Residuals, add_to_blocks, reading_of
from pwcore.model.kernel.steps import Step, blend, field_at, height_of, move_to, state_at


@helper
def read(
    program: Program,
    work: Work,
    step: Step,
    course: Course,
    sample: int,
    h: float,
    share: float,
    i: int,
) -> float:
    """Sensor i at a sample, which lies at a share of the step."""
    for j in range(program.dim):
        step.probe[j] = state_at(step, h, j, share)
    if work.sliding[0]:
        field_at(program, work, course.t[sample], step.probe, step.spare)
    else:
        move_to(program, work, course.t[sample], step.probe)
    for k in range(program.inputs):  # the step's own may be smoothed, or held from before
        work.values[1 + program.dim + k] = course.u[sample * program.inputs + k]
    return height_of(program, work, reading_of(program, i))


@helper
def compare_reading(
    program: Program,
    work: Work,
    step: Step,
    out: Residuals,
    error: float,
    h: float,
    share: float,
    segment: int,
    i: int,
    row: int,
) -> int:
    """Take in the error of what was just read, unless it is missing. Returns the next free row."""
    if math.isnan(error):
        return row
    dim, width, argument = program.dim, work.width, reading_of(program, i)
    out.squares[segment * out.measured + i] += error**2
    if not width:
        return row
    own = shift(out.rows, row * width)
    scale = out.scales[segment * out.measured + i]
    add_rows(own, work.zeros, 0.0, work.zeros, width)
    for j in range(dim):
        slope = normal_of(program, work, argument)[j]
        if slope != 0:
            powers = 1.0, share, share**2, share**3
            blend(step, h, powers, dim + j * width, width, work.zeros, work.row)
            add_rows(own, own, scale * slope, work.row, width)
    add_own_slopes(program, work, argument, scale, own)
    own[0] = scale * error
    add_to_blocks(dim, width, out, segment, own)
    return row + 1
