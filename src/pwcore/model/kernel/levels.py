"""The arguments of switches, guards, curves and resets, with their derivatives, for the kernel."""

import math

from pwcore.model.kernel.compiling import helper, inline
from pwcore.model.kernel.pointers import BLOCK, Pointer, add_block, shift
from pwcore.model.kernel.program import Program, Work
from pwcore.model.kernel.tapes import (
    LEVEL,
    LEVEL_SLOPES,
    RATES,
    SPEED_SLOPES,
    add_parameter_slopes,
    follow,
    has_formula,
    outputs_of,
    routine_of,
)


@inline
def add_rows(out: Pointer, base: Pointer, scale: float, x: Pointer, size: int) -> None:
    """``out = base + scale * x``, for a size that is a multiple of BLOCK."""
    for first in range(0, size, BLOCK):
        add_block(out, base, scale, x, first)


@inline
def first_curve(program: Program) -> int:
    """Among the values. The time comes just before."""
    return 2 + program.dim + 2 * program.inputs


@inline
def normal_of(program: Program, work: Work, argument: int) -> Pointer:
    return shift(work.normals, argument * (program.dim + 1))


@inline
def level(program: Program, work: Work, argument: int) -> float:
    """An argument's value, where `place` has just been. Sets its normal."""
    dim = program.dim
    values = work.values
    outputs = outputs_of(program, argument)
    if has_formula(program, argument):
        follow(program, work, routine_of(argument, LEVEL))
    total, normal = values[outputs[0]], normal_of(program, work, argument)
    for i in range(dim + 1):
        normal[i] = values[outputs[1 + i]]
    for k in range(program.weight_starts[argument], program.weight_starts[argument + 1]):
        a = program.operands[3 * k]
        b = program.operands[3 * k + 1]
        weight = program.weights[k]
        total += weight * values[a] * values[b]
        normal[a - 1 if 0 < a <= dim else dim] += weight * work.paces[a] * values[b]
        if b:  # only states are multiplied
            normal[b - 1] += weight * values[a]
    return total


@inline
def along_normal(program: Program, work: Work, argument: int, vector: Pointer) -> float:
    normal, total = normal_of(program, work, argument), 0.0
    for i in range(program.dim):
        total += normal[i] * vector[i]
    return total


@inline
def speed_of(program: Program, work: Work, argument: int, field: Pointer) -> float:
    drift = normal_of(program, work, argument)[program.dim]
    return along_normal(program, work, argument, field) + drift


@inline
def place(program: Program, work: Work, t: float, x: Pointer) -> None:
    """Set the values of the states, the inputs, their rates, the time and the curves."""
    values, paces, dim = work.values, work.paces, program.dim
    for i in range(dim):
        values[1 + i] = x[i]
    lag = t - work.drive[0]
    for i in range(program.inputs):
        own = shift(work.drive, 1 + 3 * i)
        values[1 + dim + i] = own[0] + lag * (own[1] + lag * own[2])
        paces[1 + dim + i] = own[1] + 2 * lag * own[2]
        values[1 + dim + program.inputs + i] = paces[1 + dim + i]
    values[first_curve(program) - 1] = t
    for curve in range(program.curves):
        argument = program.curve_arguments[curve]
        first = first_curve(program) + 2 * curve
        height = level(program, work, argument)
        if curve < program.waves:
            values[first], values[first + 1] = math.cos(height), math.sin(height)
            pace = normal_of(program, work, argument)[dim]
            paces[first], paces[first + 1] = -pace * values[first + 1], pace * values[first]
        elif curve < program.smooth:
            values[first] = math.tanh(height)
        elif curve < program.curves - program.formulas:
            values[first] = values[program.first_sign + argument] * height
        else:
            values[first] = height


@inline
def _clock(program: Program, work: Work) -> tuple[float, float, int]:
    """The time, the frequency of its wave, and that frequency's column."""
    k = program.weight_starts[program.curve_arguments[0]]
    return work.values[first_curve(program) - 1], program.weights[k], program.operands[3 * k + 2]


@inline
def add_own_slopes(program: Program, work: Work, argument: int, scale: float, out: Pointer) -> None:
    """Add a multiple of an argument's derivatives in the parameters to a row (width,)."""
    if has_formula(program, argument):
        add_parameter_slopes(program, work, routine_of(argument, LEVEL_SLOPES), scale, out)
    for k in range(program.weight_starts[argument], program.weight_starts[argument + 1]):
        a, b = program.operands[3 * k], program.operands[3 * k + 1]
        out[program.operands[3 * k + 2]] += scale * work.values[a] * work.values[b]
        if a >= first_curve(program):
            t, frequency, column = _clock(program, work)
            out[column] += scale * program.weights[k] * work.paces[a] * t / frequency


@inline
def _through_normal(program: Program, work: Work, argument: int, z: Pointer, out: Pointer) -> None:
    normal, width = normal_of(program, work, argument), work.width
    for i in range(program.dim):
        add_rows(out, out if i else work.zeros, normal[i], shift(z, i * width), width)


@helper
def level_slopes(program: Program, work: Work, argument: int, z: Pointer, out: Pointer) -> None:
    """An argument's sensitivities (width,), given those (d, width) of the state."""
    _through_normal(program, work, argument, z, out)
    add_own_slopes(program, work, argument, 1.0, out)


@inline
def speed_slopes(
    program: Program, work: Work, argument: int, point: Pointer, rate: Pointer, out: Pointer
) -> None:
    """The sensitivities (width,) of an argument's speed, at a point that has this rate."""
    dim, width, values = program.dim, work.width, work.values
    _through_normal(program, work, argument, shift(rate, dim), out)
    if has_formula(program, argument):
        _add_formula_bends(program, work, argument, point, rate, out)
    for k in range(program.weight_starts[argument], program.weight_starts[argument + 1]):
        a = program.operands[3 * k]
        b = program.operands[3 * k + 1]
        weight = program.weights[k]
        pace = rate[a - 1] if 0 < a <= dim else work.paces[a]
        out[program.operands[3 * k + 2]] += pace * values[b]
        if b:
            out[program.operands[3 * k + 2]] += values[a] * rate[b - 1]
            add_rows(out, out, weight * pace, shift(point, dim + (b - 1) * width), width)
            add_rows(out, out, weight * rate[b - 1], shift(point, dim + (a - 1) * width), width)
        elif a >= first_curve(program):
            t, frequency, column = _clock(program, work)
            out[column] += weight * (pace / frequency - frequency * t * values[a])


@helper
def _add_formula_bends(
    program: Program, work: Work, argument: int, point: Pointer, rate: Pointer, out: Pointer
) -> None:
    """What a formula's speed gains as its normal turns, with the state and with the parameters."""
    dim, width = program.dim, work.width
    for i in range(dim):
        work.values[program.first_register + RATES + i] = rate[i]
    follow(program, work, routine_of(argument, LEVEL))
    add_parameter_slopes(program, work, routine_of(argument, SPEED_SLOPES), 1.0, out)
    bends = shift(outputs_of(program, argument), 2 + dim)
    for i in range(dim):
        add_rows(out, out, work.values[bends[i]], shift(point, dim + i * width), width)
