"""Running a field on the compiled kernel. Segment k of a course begins at ``starts[k]``.

A start, like each row of a path, is a state followed by the number of its mode.
"""

import math
import threading
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from pwcore.common.kernels.jit import bound
from pwcore.common.types import Array
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.kernel.course import LONGEST_LEG, Course
from pwcore.model.kernel.pointers import BLOCK
from pwcore.model.kernel.program import Program, Work
from pwcore.model.kernel.residuals import Residuals
from pwcore.model.kernel.shooting import EVENT_COLUMNS, Trace, shoot
from pwcore.model.kernel.steps import Step
from pwcore.model.kernel.tables import program_of

_NONE = np.empty(0)
_ROOM = 100_000  # events in one part of a resumable rollout


class _Meter(threading.local):
    """Counts each thread's steps, for the search's budget."""

    steps = 0.0


_METER = _Meter()


def steps_taken() -> float:
    """By this thread so far. A step counts once more for each block of sensitivities in it."""
    return _METER.steps


def paths(field: PolynomialField, course: Course, starts: Array) -> Array:
    """States and modes (samples, d + 1), segment after segment; NaN after a blow-up."""
    return paths_and_events(field, course, starts, room=0)[0]


def paths_and_events(
    field: PolynomialField, course: Course, starts: Array, room: int = 1000
) -> tuple[Array, Array]:
    """Also a row for each start and each event: the EVENT_COLUMNS, then each switch's side."""
    states = np.full((course.sizes.sum(), field.dim + 1), np.nan)
    events = np.empty((room, EVENT_COLUMNS + len(field.switches)))
    count = _shoot(_program(field, False), 0, course, starts, trace=(states, events))[1]
    if count > room > 0:
        return paths_and_events(field, course, starts, count)
    return states, events[:count]


def is_too_stiff(field: PolynomialField, course: Course, starts: Array) -> bool:
    """Whether a rollout ends early because its steps must be too short."""
    return bool(_shoot(_program(field, False), 0, course, starts)[3])


def squares(field: PolynomialField, course: Course, starts: Array, y: Array, rails: Array) -> Array:
    """Sums (segments, measured) of squared differences from the samples (samples, measured)."""
    sums = np.zeros((len(starts), y.shape[1]))
    _shoot(_program(field, False), 0, course, starts, (y, _NONE, sums, _NONE, _NONE, rails))
    return sums


def linearise(
    field: PolynomialField,
    course: Course,
    starts: Array,
    y: Array,
    rails: Array,
    scales: Array,
    parameters: bool,
) -> tuple[Array, Array]:
    """Rows (rows, columns) of a residual and its derivatives in the start and any parameters.

    The residuals are weighted by `scales` (segments, measured). Many samples may be condensed into
    few rows with the same normal equations. Also returns the normal equations of each segment's
    own start (segments, d, columns).
    """
    if parameters and field.ties:
        rows, blocks = linearise(field.untied, course, starts, y, rails, scales, True)
        mixing = block_diag(np.eye(1 + field.dim), field.mixing)
        return rows @ mixing, blocks @ mixing
    columns = 1 + field.dim + (len(field.free) if parameters else 0)
    width = -(-columns // BLOCK) * BLOCK
    rows = np.empty((course.sizes.sum() * y.shape[1], width))
    sums = np.zeros(scales.shape)
    blocks = np.zeros((len(starts), field.dim, width))
    parts = y, np.ascontiguousarray(scales), sums, rows, blocks, rails
    count = _shoot(_program(field, parameters), width, course, starts, parts)[0]
    return rows[:count, :columns], blocks[..., :columns]


class Resumable:
    """One rollout through a course with a leg for each sample, some legs at a time.

    Between those, the inputs of later legs may be changed. It keeps its mode, sides and contact.
    """

    def __init__(self, field: PolynomialField, course: Course, start: Array) -> None:
        program = _program(field, False)
        self.work, step, moments, shares = _scratch(*_sizes(program), 0)  # type: ignore[call-arg]
        self.path = np.tile(start, (len(course.t), 1))
        self.start = np.array([start], dtype=float)
        self.spans, self.piece = np.zeros((1, 2), dtype=int), np.empty_like(self.path)
        self.log = np.empty((_ROOM, EVENT_COLUMNS + len(field.switches)))
        self.logs = [paths_and_events(field, course.standing(), self.start)[1]]
        residuals = Residuals(0, *[_NONE] * 6, moments)  # type: ignore[call-arg]
        trace = Trace(True, _ROOM, self.piece.ravel(), self.log.ravel(), shares)
        course = course._replace(spans=self.spans)
        self.call = bound(shoot, program, self.work, step, course, self.start, residuals, trace)

    def follow(self, first: int, stop: int) -> bool:
        """Fill the path along some legs. False if it blows up."""
        self.spans[0], self.start[0], count = (first, stop), self.path[first], stop - first
        self.piece[count, 0] = np.nan
        if logged := self.call()[1]:
            self.logs.append(self.log[:logged].copy())
        self.work.status[2] = 1
        self.path[first + 1 : stop + 1] = self.piece[1 : count + 1]
        return not math.isnan(self.piece[count, 0])

    @property
    def events(self) -> Array:
        """As `paths_and_events` gives them."""
        return np.concatenate(self.logs)


@lru_cache(maxsize=8)
def _program(field: PolynomialField, parameters: bool) -> Program:
    return program_of(field.untied, parameters)


def _shoot(
    program: Program,
    width: int,
    course: Course,
    starts: Array,
    residuals: tuple[Array, ...] = (np.empty((0, 0)), *[_NONE] * 5),
    trace: tuple[Array, Array] = (_NONE, _NONE),
) -> tuple[int, int, int, int]:
    work, step, moments, shares = _shared_scratch(threading.get_ident(), *_sizes(program), width)
    states, events = trace
    legs = int((course.spans[:, 1] - course.spans[:, 0]).sum())
    counts = shoot(
        program,
        work,
        step,
        course,
        np.require(starts, float, ["C", "W"]),
        Residuals(residuals[0].shape[1], *(part.ravel() for part in residuals), moments),  # type: ignore[call-arg]
        Trace(states.size > 0, len(events), states.ravel(), events.ravel(), shares),
    )
    _METER.steps += max(legs * max(1 / course.max_step, 1), counts[2]) * (1 + width // BLOCK)
    return counts


def _sizes(program: Program) -> tuple[int, ...]:
    arguments = len(program.weight_starts)
    variables = program.first_sign + program.switches
    values = program.first_register + program.registers
    return program.dim, program.inputs, program.switches, arguments, variables, values


@lru_cache(maxsize=16)
def _shared_scratch(thread: int, *sizes: int) -> tuple[Work, Step, Array, Array]:
    return _scratch(*sizes)


def _scratch(
    dim: int,
    inputs: int,
    switches: int,
    arguments: int,
    variables: int,
    values: int,
    width: int,
) -> tuple[Work, Step, Array, Array]:
    point = dim * (1 + width) + BLOCK
    work = Work(
        width=width,
        values=np.ones(values),
        paces=np.append(0.0, np.ones(variables)),
        normals=np.zeros(arguments * (dim + 1)),
        jacobian=np.zeros(variables * dim),
        drive=np.zeros(1 + 3 * inputs),
        side=np.ones(switches, np.int64),
        sliding=np.zeros(switches + 1, np.int64),
        status=np.zeros(3, np.int64),
        tick=np.zeros(1),
        contact=np.zeros(2 * dim + 1),
        delay=np.zeros(width),
        row=np.zeros(width),
        approaches=np.zeros(2 * arguments),
        system=np.zeros(switches * (switches + max(width, BLOCK))),
        stiffest=np.zeros(dim + 1),
        zeros=np.zeros(point),
    )
    return (
        work,
        Step(*np.zeros((len(Step._fields), point))),
        np.zeros(20),
        np.zeros(LONGEST_LEG + 2),
    )
