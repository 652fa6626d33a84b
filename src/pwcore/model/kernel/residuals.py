"""Comparing one step with the samples that it passes, for the rollout kernel.

A *row* is a weighted residual followed by its sensitivities. Within a step those are cubics in
time, so four rows give the same normal equations as any number of samples.
"""

import math
from typing import NamedTuple

from pwcore.model.kernel.compiling import helper, inline
from pwcore.model.kernel.levels import add_rows
from pwcore.model.kernel.pointers import Pointer, shift
from pwcore.model.kernel.program import Program, Work
from pwcore.model.kernel.steps import Step, blend, cubic
from pwcore.model.kernel.tapes import has_formula


class Residuals(NamedTuple):
    """The samples that rollouts are compared with, and where the results go."""

    measured: int  # the leading states, which are compared; may be 0
    y: Pointer  # (samples, measured); NaN where a value is missing
    scales: Pointer  # (segments, measured): the weights of the rows
    squares: Pointer  # (segments, measured): sums of squared residuals, unweighted
    rows: Pointer  # (rows, width)
    blocks: Pointer  # (segments, d, width): the normal equations of each segment's start
    rails: Pointer  # (3, measured), as `Rails` has them
    moments: Pointer  # (4, 5), as scratch


@inline
def reading_of(program: Program, row: int) -> int:
    """The argument that a state stands for, if that has a formula."""
    return program.first_limit + program.switches + row


@inline
def compare(
    program: Program,
    work: Work,
    step: Step,
    out: Residuals,
    shares: Pointer,
    first: int,
    count: int,
    h: float,
    segment: int,
    row: int,
) -> int:
    """Take in `count` samples from `first` on, at shares of the step. Returns the next free row."""
    dim, reduce = program.dim, work.width > 0 and count > 4
    for i in range(out.measured):
        if has_formula(program, reading_of(program, i)):
            continue
        a, b, c, d = cubic(step, h, i)
        total = n = s1 = s2 = s3 = s4 = s5 = s6 = r0 = r1 = r2 = r3 = 0.0
        low = out.rails[i]
        high = out.rails[out.measured + i]
        fold = out.rails[2 * out.measured + i]
        for k in range(count):
            s, y = shares[k], out.y[(first + k) * out.measured + i]
            x, square = a + s * (b + s * (c + s * d)), s * s
            if not low < y < high:  # missing, or saturated
                if math.isnan(y) or max(x, y) <= low or min(x, y) >= high:
                    continue
                y = min(max(y, low), high)
            r = (y if (y < fold) == (x < fold) else 2 * fold - y) - x
            total += r * r
            if reduce:
                cube = square * s
                n, s1, s2, s3 = n + 1, s1 + s, s2 + square, s3 + cube
                s4, s5, s6 = s4 + cube * s, s5 + cube * square, s6 + cube * cube
                r0, r1, r2, r3 = r0 + r, r1 + r * s, r2 + r * square, r3 + r * cube
            elif work.width:
                _emit(dim, work, step, out, h, (1.0, s, square, square * s), r, segment, i, row)
                row += 1
        out.squares[segment * out.measured + i] += total
        if not reduce:
            continue

        # The rows of Cholesky's factor stand in for the samples.
        sums, pulls, m = (n, s1, s2, s3, s4, s5, s6), (r0, r1, r2, r3), out.moments
        for j in range(4):
            for k in range(5):
                m[5 * j + k] = sums[j + k] if k < 4 else pulls[j]
        for j in range(4):
            own = shift(m, 5 * j)
            if own[j] > 1e-11 * sums[2 * j]:
                scale = 1 / math.sqrt(own[j])
                for k in range(5):
                    own[k] *= scale if k >= j else 0.0
                for below in range(j + 1, 4):
                    for k in range(below, 5):
                        m[5 * below + k] -= own[below] * own[k]
                powers = own[0], own[1], own[2], own[3]
                _emit(dim, work, step, out, h, powers, own[4], segment, i, row)
                row += 1
    return row


@helper
def _emit(
    dim: int,
    work: Work,
    step: Step,
    out: Residuals,
    h: float,
    powers: tuple[float, float, float, float],
    residual: float,
    segment: int,
    i: int,
    row: int,
) -> None:
    width, scale = work.width, out.scales[segment * out.measured + i]
    own, (a, b, c, d) = shift(out.rows, row * width), powers
    scaled = scale * a, scale * b, scale * c, scale * d
    blend(step, h, scaled, dim + i * width, width, work.zeros, own)
    own[0] = scale * residual
    add_to_blocks(dim, width, out, segment, own)


@inline
def add_to_blocks(dim: int, width: int, out: Residuals, segment: int, own: Pointer) -> None:
    """Take a row into the normal equations of its segment's start."""
    for j in range(dim):
        block = shift(out.blocks, (segment * dim + j) * width)
        add_rows(block, block, own[1 + j], own, width)
