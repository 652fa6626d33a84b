"""A field's value and its derivatives, on a branch or sliding, for the rollout kernel.

The *values* are 1, the states, the inputs, two for each curve, a sign for each plane, and then the
products of these. A sliding sign takes the value in (-1, 1) that keeps the state on its plane.
The plain reference is `PolynomialField.evaluate` under `pwcore.simulate`.
"""

import math
from typing import NamedTuple

from pwcore.fitting.field.compiling import inline
from pwcore.fitting.field.pointers import BLOCK, Pointer, add_block, shift

_NEWTON_STEPS = 8


class Program(NamedTuple):
    """A field as tables. A *column* is a parameter's place among the sensitivities, or 0."""

    dim: int
    inputs: int
    waves: int  # the first so many curves are a cosine and a sine, and the others a tanh
    curves: int
    planes: int
    products: int
    first_sign: int  # among the values
    factors: Pointer  # (products, 2): the two earlier values that make each product
    row_starts: Pointer  # (d + 1,): where each row's entries begin
    terms: Pointer  # (entries,): the value that each multiplies
    columns: Pointer  # (entries,)
    slope_starts: Pointer  # (variables + 1,): where the derivative in each variable begins
    slope_rows: Pointer  # (slopes,)
    slope_terms: Pointer  # (slopes,)
    weight_columns: Pointer  # like `weights`
    coefficients: Pointer  # (entries,)
    slopes: Pointer  # (slopes,)
    weights: Pointer  # (planes + curves, d + 2): of the state, 1 and the time in each argument


class Work(NamedTuple):
    width: int  # of a row of sensitivities: a multiple of BLOCK, or 0
    values: Pointer
    jacobian: Pointer  # (variables, d); a state's row includes what passes through the curves
    drive: Pointer  # a time, then each input as a quadratic in the time since
    mode: Pointer  # (planes,)
    sliding: Pointer  # the number of planes with mode 0, and then those planes
    system: Pointer  # (planes, planes + max(width, BLOCK))
    zeros: Pointer  # (d * width + d,)


@inline
def add_rows(out: Pointer, base: Pointer, scale: float, x: Pointer, size: int) -> None:
    """``out = base + scale * x``, for a size that is a multiple of BLOCK."""
    for first in range(0, size, BLOCK):
        add_block(out, base, scale, x, first)


@inline
def along_normal(program: Program, plane: int, vector: Pointer) -> float:
    total = 0.0
    for i in range(program.dim):
        total += program.weights[plane * (program.dim + 2) + i] * vector[i]
    return total


@inline
def jump_of(program: Program, work: Work, plane: int) -> Pointer:
    """The field's derivative (d,) in a plane's sign."""
    return shift(work.jacobian, (program.first_sign + plane) * program.dim)


@inline
def _operand(program: Program, work: Work, t: float, axis: int) -> float:
    """What a weight multiplies."""
    return work.values[1 + axis] if axis < program.dim else 1.0 if axis == program.dim else t


@inline
def _multiply(program: Program, work: Work) -> None:
    values, factors = work.values, program.factors
    products = shift(values, program.first_sign + program.planes)
    for k in range(program.products):
        products[k] = values[factors[2 * k]] * values[factors[2 * k + 1]]


@inline
def _differentiate(program: Program, work: Work, variable: int) -> None:
    out = shift(work.jacobian, variable * program.dim)
    for i in range(program.dim):
        out[i] = work.zeros[i]  # a constant would become a call to memset
    for k in range(program.slope_starts[variable], program.slope_starts[variable + 1]):
        out[program.slope_rows[k]] += program.slopes[k] * work.values[program.slope_terms[k]]


@inline
def velocity(program: Program, work: Work, t: float, x: Pointer, out: Pointer) -> None:
    """Set the values, and the field (d,) in the current mode."""
    values, dim, count = work.values, program.dim, work.sliding[0]
    for i in range(dim):
        values[1 + i] = x[i]
    lag = t - work.drive[0]
    for i in range(program.inputs):
        own = shift(work.drive, 1 + 3 * i)
        values[1 + dim + i] = own[0] + lag * (own[1] + lag * own[2])
    for curve in range(program.curves):
        weights = shift(program.weights, (program.planes + curve) * (dim + 2))
        argument = along_normal(program, program.planes + curve, x)
        argument += weights[dim] + weights[dim + 1] * t
        first = 1 + dim + program.inputs + 2 * curve
        if curve < program.waves:
            values[first], values[first + 1] = math.cos(argument), math.sin(argument)
        else:
            values[first] = math.tanh(argument)

    # Newton's method for the sliding signs. The field is linear in each, so one needs one step.
    for a in range(count):
        values[program.first_sign + work.sliding[1 + a]] = 0.0
    for _ in range(_NEWTON_STEPS):
        _multiply(program, work)
        for i in range(dim):
            total = 0.0
            for k in range(program.row_starts[i], program.row_starts[i + 1]):
                total += program.coefficients[k] * values[program.terms[k]]
            out[i] = total
        if not count:
            return
        for a in range(count):
            _differentiate(program, work, program.first_sign + work.sliding[1 + a])
            speeds = shift(work.system, count * count + a * BLOCK)
            add_block(speeds, work.zeros, 0.0, work.zeros, 0)
            speeds[0] = along_normal(program, work.sliding[1 + a], out)
        _solve_for_signs(program, work, BLOCK)
        moved = 0.0
        for a in range(count):
            plane, change = work.sliding[1 + a], work.system[count * count + a * BLOCK]
            values[program.first_sign + plane] -= change
            moved += abs(change)
            for i in range(dim):
                out[i] -= change * jump_of(program, work, plane)[i]
        if count == 1 or moved < 1e-9:
            return


@inline
def _solve_for_signs(program: Program, work: Work, width: int) -> None:
    """Turn changes of the normal speeds (count, width) into those of the sliding signs.

    They follow the matrix in `system`, which on an attracting intersection needs no pivoting.
    """
    count, matrix = work.sliding[0], work.system
    rows = shift(matrix, count * count)
    for a in range(count):
        for b in range(count):
            jump = jump_of(program, work, work.sliding[1 + b])
            matrix[a * count + b] = along_normal(program, work.sliding[1 + a], jump)
    for a in range(count):
        pivot, own = matrix[a * count + a], shift(rows, a * width)
        scale = 1 / pivot if abs(pivot) > 1e-14 else 0.0
        for b in range(count):
            if b != a:
                factor, other = scale * matrix[b * count + a], shift(rows, b * width)
                add_rows(other, other, -factor, own, width)
                for c in range(a, count):
                    matrix[b * count + c] -= factor * matrix[a * count + c]
        add_rows(own, work.zeros, scale, own, width)
        for c in range(a, count):
            matrix[a * count + c] *= scale


@inline
def tangent(
    program: Program, work: Work, t: float, field: Pointer, z: Pointer, out: Pointer
) -> None:
    """The rate (d, width) of sensitivities (d, width), where `velocity` has just given `field`."""
    values, jacobian, dim, width = work.values, work.jacobian, program.dim, work.width
    count, first_curve = work.sliding[0], 1 + dim + program.inputs
    if count:
        _multiply(program, work)  # with the signs that were found
    for k in range(dim + 2 * program.curves):
        _differentiate(program, work, 1 + k + program.inputs * (k >= dim))
    add_rows(out, work.zeros, 0.0, work.zeros, dim * width)
    for curve in range(program.curves):
        first, row = first_curve + 2 * curve, (program.planes + curve) * (dim + 2)
        for i in range(dim):
            change = jacobian[first * dim + i] * (1 - values[first] ** 2)
            if curve < program.waves:
                change = jacobian[(first + 1) * dim + i] * values[first]
                change -= jacobian[first * dim + i] * values[first + 1]
            for j in range(dim + 2):
                if j < dim:
                    jacobian[(1 + j) * dim + i] += change * program.weights[row + j]
                operand = _operand(program, work, t, j)
                out[i * width + program.weight_columns[row + j]] += change * operand
    for i in range(dim):
        own = shift(out, i * width)
        for j in range(dim):
            if jacobian[(1 + j) * dim + i] != 0:
                add_rows(own, own, jacobian[(1 + j) * dim + i], shift(z, j * width), width)
        for k in range(program.row_starts[i], program.row_starts[i + 1]):
            own[program.columns[k]] += values[program.terms[k]]
    if not count:
        return

    # The sliding signs cancel any change of the normal speeds.
    changes = shift(work.system, count * count)
    for a in range(count):
        approach(program, work, work.sliding[1 + a], field, out, shift(changes, a * width))
    _solve_for_signs(program, work, width)
    for a in range(count):
        jump = jump_of(program, work, work.sliding[1 + a])
        for i in range(dim):
            own = shift(out, i * width)
            add_rows(own, own, -jump[i], shift(changes, a * width), width)


@inline
def approach(
    program: Program, work: Work, plane: int, x: Pointer, z: Pointer, out: Pointer
) -> None:
    """The sensitivities (width,) of ``normal @ x``, given those (d, width) of x."""
    row, width = plane * (program.dim + 2), work.width
    for i in range(program.dim):
        base = out if i else work.zeros
        add_rows(out, base, program.weights[row + i], shift(z, i * width), width)
    for i in range(program.dim):
        out[program.weight_columns[row + i]] += x[i]
