"""A field's value and its derivatives, on a branch, sliding or in contact, for the rollout kernel.

A sliding sign takes the value that keeps the state on its switch. The plain reference is
`PolynomialField.evaluate` under `pwcore.simulate`.
"""

from pwcore.model.kernel.compiling import inline
from pwcore.model.kernel.levels import (
    add_own_slopes,
    add_rows,
    along_normal,
    first_curve,
    level,
    normal_of,
    place,
    speed_of,
    speed_slopes,
)
from pwcore.model.kernel.pointers import BLOCK, Pointer, add_block, shift
from pwcore.model.kernel.program import Program, Work
from pwcore.model.kernel.tapes import FIELD, FIELD_SLOPES, add_parameter_slopes, follow

_NEWTON_STEPS = 8
_LEAST_PIVOT = 1e-14


@inline
def jump_of(program: Program, work: Work, switch: int) -> Pointer:
    """The field's derivative (d,) in a switch's sign."""
    return shift(work.jacobian, (program.first_sign + switch) * program.dim)


@inline
def _multiply(program: Program, work: Work) -> None:
    """Set the products, and the written rows."""
    values, factors = work.values, program.factors
    products = shift(values, program.first_sign + program.switches)
    for k in range(program.products):
        products[k] = values[factors[2 * k]] * values[factors[2 * k + 1]]
    if program.tolerance:
        follow(program, work, FIELD)


@inline
def _differentiate(program: Program, work: Work, variable: int) -> None:
    out = shift(work.jacobian, variable * program.dim)
    for i in range(program.dim):
        out[i] = work.values[program.row_slopes[variable * program.dim + i]]
    for k in range(program.slope_starts[variable], program.slope_starts[variable + 1]):
        out[program.slope_rows[k]] += program.slopes[k] * work.values[program.slope_terms[k]]


@inline
def velocity(program: Program, work: Work, t: float, x: Pointer, out: Pointer) -> None:
    """Set the values, and the field (d,) on the current sides, as if no stop were touched."""
    values, dim, count = work.values, program.dim, work.sliding[0]
    place(program, work, t, x)

    # Newton's method for the sliding signs.
    for a in range(count):
        values[program.first_sign + work.sliding[1 + a]] = 0.0
        if program.bent:
            level(program, work, work.sliding[1 + a])
    for _ in range(_NEWTON_STEPS):
        _multiply(program, work)
        for i in range(dim):
            total = values[program.row_values[i]]
            for k in range(program.row_starts[i], program.row_starts[i + 1]):
                total += program.coefficients[k] * values[program.terms[k]]
            out[i] = total
        if count == 1:
            _slide(program, work, work.sliding[1], out)
        if count < 2:
            return
        for a in range(count):
            _differentiate(program, work, program.first_sign + work.sliding[1 + a])
            speeds = shift(work.system, count * count + a * BLOCK)
            add_block(speeds, work.zeros, 0.0, work.zeros, 0)
            speeds[0] = speed_of(program, work, work.sliding[1 + a], out)
        _solve_for_signs(program, work, BLOCK)
        moved = 0.0
        for a in range(count):
            switch = work.sliding[1 + a]
            change = work.system[count * count + a * BLOCK]
            values[program.first_sign + switch] -= change
            moved += abs(change)
            for i in range(dim):
                out[i] -= change * jump_of(program, work, switch)[i]
        if moved < 1e-9:
            return


@inline
def _slide(program: Program, work: Work, switch: int, out: Pointer) -> None:
    """From the field (d,) with a sign of 0 to that along the switch. It is linear in the sign."""
    _differentiate(program, work, program.first_sign + switch)
    jump = jump_of(program, work, switch)
    pivot = along_normal(program, work, switch, jump)
    scale = 1 / pivot if abs(pivot) > _LEAST_PIVOT else 0.0
    change = scale * speed_of(program, work, switch, out)
    work.values[program.first_sign + switch] = -change
    for i in range(program.dim):
        out[i] -= change * jump[i]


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
            matrix[a * count + b] = along_normal(program, work, work.sliding[1 + a], jump)
    for a in range(count):
        pivot, own = matrix[a * count + a], shift(rows, a * width)
        scale = 1 / pivot if abs(pivot) > _LEAST_PIVOT else 0.0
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
def tangent(program: Program, work: Work, point: Pointer, rate: Pointer) -> None:
    """The rate (d, width) of a point's sensitivities, where `velocity` has just given its own."""
    values, jacobian, dim, width = work.values, work.jacobian, program.dim, work.width
    count, z, out = work.sliding[0], shift(point, dim), shift(rate, dim)
    if count:
        _multiply(program, work)  # with the signs that were found
    add_rows(out, work.zeros, 0.0, work.zeros, dim * width)
    if program.tolerance:
        add_parameter_slopes(program, work, FIELD_SLOPES, 1.0, out)
    for k in range(dim + 2 * program.curves):
        _differentiate(program, work, 1 + k + (2 * program.inputs + 1) * (k >= dim))
    for curve in range(program.curves):
        first = first_curve(program) + 2 * curve
        argument = program.curve_arguments[curve]
        normal = normal_of(program, work, argument)
        for i in range(dim):
            change = jacobian[first * dim + i]
            if curve < program.waves:
                change = (
                    jacobian[(first + 1) * dim + i] * values[first] - change * values[first + 1]
                )
            elif curve < program.smooth:
                change *= 1 - values[first] ** 2
            elif curve < program.curves - program.formulas:
                change *= values[program.first_sign + argument]
            if change != 0:
                for j in range(dim):
                    jacobian[(1 + j) * dim + i] += change * normal[j]
                add_own_slopes(program, work, argument, change, shift(out, i * width))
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
        speed_slopes(program, work, work.sliding[1 + a], point, rate, shift(changes, a * width))
    _solve_for_signs(program, work, width)
    for a in range(count):
        jump = jump_of(program, work, work.sliding[1 + a])
        for i in range(dim):
            own = shift(out, i * width)
            add_rows(own, own, -jump[i], shift(changes, a * width), width)


@inline
def restrain(dim: int, width: int, work: Work, rate: Pointer) -> None:
    """Add to a point's rate what a stop does, as it keeps the state at rest against it."""
    pressure, push = 0.0, shift(work.contact, dim)
    for i in range(dim):
        pressure += work.contact[i] * rate[i]
        own = shift(rate, dim + i * width)
        add_rows(work.row, work.row if i else work.zeros, work.contact[i], own, width)
    for i in range(dim):
        rate[i] -= pressure * push[i]
        own = shift(rate, dim + i * width)
        add_rows(own, own, -push[i], work.row, width)
    work.contact[2 * dim] = pressure
