"""A piecewise-polynomial field and its derivatives, on a branch or sliding.

The field is a polynomial in its *variables*: the states, the inputs, two for each curve, and one
sign for each plane. A *curve* is the cosine and sine, or the tanh, of an affine function of state
and time. A sliding sign takes the value in (-1, 1) that keeps the state on its plane.
The plain reference is `pwcore.likelihood.field.PolynomialField.evaluate` under `pwcore.simulate`.
"""

import math
from typing import NamedTuple

from pwcore.kernels.jit import helper, inline
from pwcore.types import Array


class Program(NamedTuple):
    """A field as tables. A *column* is a parameter's place among the sensitivities, or -1."""

    factors: Array  # (terms, 2): each term is an earlier term times a variable; term 0 is 1
    entries: Array  # (entries, 3): row, term, column
    slopes: Array  # (slopes, 3): row, variable, term of the field's derivative in that variable
    coefficients: Array  # of the entries, then of the slopes
    planes: Array  # (planes, d + 1)
    plane_columns: Array  # (planes, d + 1)
    curves: Array  # (curves, d + 2): each argument's weights for the state, 1 and the time
    curve_columns: Array  # (curves, d + 2)
    waves: int  # the first so many curves are cosine and sine


class Work(NamedTuple):
    variables: Array
    terms: Array
    field: Array  # (d,)
    jacobian: Array  # (d, variables); the states' columns include what passes through the curves
    mode: Array  # (planes,)
    sliding: Array  # the planes with mode 0, and in the last place their number
    system: Array  # (planes, planes + columns)
    inputs: Array  # (2, inputs): on the current interval, u(t) = inputs[0] + t * inputs[1]


@inline
def sign_of(work: Work, plane: int) -> int:
    """Where a plane's sign is among the variables."""
    return len(work.variables) - len(work.mode) + plane


@inline
def along_normal(program: Program, plane: int, vector: Array) -> float:
    total = 0.0
    for i in range(program.planes.shape[1] - 1):
        total += program.planes[plane, i] * vector[i]
    return total


@inline
def place(program: Program, work: Work, t: float, z: Array) -> None:
    """Set every variable but the signs, for the state in column 0 of z (d, columns)."""
    v, dim, inputs = work.variables, len(z), work.inputs.shape[1]
    for i in range(dim):
        v[i] = z[i, 0]
    for i in range(inputs):
        v[dim + i] = work.inputs[0, i] + t * work.inputs[1, i]
    for curve in range(len(program.curves)):
        argument, first = 0.0, dim + inputs + 2 * curve
        for j in range(dim + 2):
            argument += program.curves[curve, j] * _operand(work, t, j)
        if curve < program.waves:
            v[first], v[first + 1] = math.cos(argument), math.sin(argument)
        else:
            v[first] = math.tanh(argument)


@inline
def _operand(work: Work, t: float, j: int) -> float:
    """What a curve's weight j multiplies."""
    dim = len(work.field)
    return work.variables[j] if j < dim else 1.0 if j == dim else t


@inline
def evaluate(program: Program, work: Work) -> None:
    """Set the terms and the field from the variables."""
    terms, factors, entries = work.terms, program.factors, program.entries
    for term in range(1, len(terms)):
        terms[term] = terms[factors[term, 0]] * work.variables[factors[term, 1]]
    for i in range(len(work.field)):
        work.field[i] = 0.0
    for e in range(len(entries)):
        work.field[entries[e, 0]] += program.coefficients[e] * terms[entries[e, 1]]


@inline
def differentiate(program: Program, work: Work) -> None:
    """Set the Jacobian from the terms."""
    jacobian, slopes, first = work.jacobian, program.slopes, len(program.entries)
    for row in range(jacobian.shape[0]):
        for k in range(jacobian.shape[1]):
            jacobian[row, k] = 0.0
    for e in range(len(slopes)):
        value = program.coefficients[first + e] * work.terms[slopes[e, 2]]
        jacobian[slopes[e, 0], slopes[e, 1]] += value
    for curve in range(len(program.curves)):
        for i in range(len(jacobian)):
            change = _by_argument(program, work, i, curve)
            for j in range(len(jacobian)):
                jacobian[i, j] += change * program.curves[curve, j]


@inline
def _by_argument(program: Program, work: Work, row: int, curve: int) -> float:
    first = len(work.field) + work.inputs.shape[1] + 2 * curve
    v, jacobian = work.variables, work.jacobian
    if curve < program.waves:
        return jacobian[row, first + 1] * v[first] - jacobian[row, first] * v[first + 1]
    return jacobian[row, first] * (1 - v[first] * v[first])


@helper
def slide(program: Program, work: Work) -> None:
    """Newton's method for the sliding signs. Leaves the field and the Jacobian up to date."""
    count = work.sliding[-1]
    for a in range(count):
        work.variables[sign_of(work, work.sliding[a])] = 0.0
    for iteration in range(8):
        evaluate(program, work)
        differentiate(program, work)
        misfit = 0.0
        for a in range(count):
            work.system[a, count] = along_normal(program, work.sliding[a], work.field)
            misfit = max(misfit, abs(work.system[a, count]))
        if misfit < 1e-15 or iteration == 7 or (iteration == 1 and count == 1):
            break
        _solve_for_signs(program, work, 1)
        for a in range(count):
            work.variables[sign_of(work, work.sliding[a])] -= work.system[a, count]


@helper
def _solve_for_signs(program: Program, work: Work, columns: int) -> None:
    """Turn changes of the normal speeds, in `system` after its first block, into those of signs.

    On an attracting intersection the matrix is definite enough to need no pivoting.
    """
    count, system = work.sliding[-1], work.system
    for a in range(count):
        for b in range(count):
            jump = work.jacobian[:, sign_of(work, work.sliding[b])]
            system[a, b] = along_normal(program, work.sliding[a], jump)
    for a in range(count):
        scale = 1 / system[a, a] if abs(system[a, a]) > 1e-14 else 0.0
        for c in range(a, count + columns):
            system[a, c] *= scale
        for b in range(count):
            factor = system[b, a] if b != a else 0.0
            for c in range(a, count + columns):
                system[b, c] -= factor * system[a, c]


@inline
def rate(program: Program, work: Work, t: float, z: Array, columns: int, out: Array) -> None:
    """The time derivative of the state (column 0 of z) and of its sensitivities (the others)."""
    dim, count = len(z), work.sliding[-1]
    place(program, work, t, z)
    if count:
        slide(program, work)
    else:
        evaluate(program, work)
    if columns > 1:
        if not count:
            differentiate(program, work)
        for i in range(dim):
            for c in range(columns):
                out[i, c] = 0.0
            for j in range(dim):
                slope = work.jacobian[i, j]
                if slope != 0:
                    for c in range(columns):
                        out[i, c] += slope * z[j, c]
        for e in range(len(program.entries)):
            if 0 <= program.entries[e, 2] < columns:
                row, term = program.entries[e, 0], program.entries[e, 1]
                out[row, program.entries[e, 2]] += work.terms[term]
        for curve in range(len(program.curves)):
            for j in range(dim + 2):
                column = program.curve_columns[curve, j]
                for i in range(dim if 0 <= column < columns else 0):
                    out[i, column] += _by_argument(program, work, i, curve) * _operand(work, t, j)
        if count:
            _keep_tangent(program, work, columns, out)
    for i in range(dim):
        out[i, 0] = work.field[i]


@helper
def _keep_tangent(program: Program, work: Work, columns: int, out: Array) -> None:
    """Add what the sliding signs do to cancel any change of the normal speeds."""
    dim, count = len(out), work.sliding[-1]
    for a in range(count):
        plane = work.sliding[a]
        for c in range(columns):
            work.system[a, count + c] = along_normal(program, plane, out[:, c])
        for i in range(dim):
            if 0 <= program.plane_columns[plane, i] < columns:
                work.system[a, count + program.plane_columns[plane, i]] += work.field[i]
    _solve_for_signs(program, work, columns)
    for a in range(count):
        for i in range(dim):
            jump = work.jacobian[i, sign_of(work, work.sliding[a])]
            for c in range(columns):
                out[i, c] -= jump * work.system[a, count + c]
