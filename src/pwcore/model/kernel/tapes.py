"""Formulas as steps on the kernel's values. The plain reference is `Graph.evaluate`.

A step is an operation, the place of its result, and those of its two operands. A *routine* is the
steps that give some formulas, followed by a list of their derivatives in the parameters.
"""

import math

from pwcore.model.kernel.compiling import helper, inline
from pwcore.model.kernel.pointers import Pointer, shift
from pwcore.model.kernel.program import Program, Work

OPERATIONS = "*", "+", "-", "/", "neg", "frozen", "inverse", "^", "safe power", "safe log"
OPERATIONS += "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan"  # type: ignore[assignment]
OPERATIONS += "abs", "min", "max", "sign", ">", ">=", "=="  # type: ignore[assignment]
_MUL, _ADD, _SUB, _DIV, _NEG, _FROZEN, _INVERSE, _POWER, _SAFE_POWER, _SAFE_LOG = range(10)
_SQRT, _EXP, _LOG, _SIN, _COS, _TAN, _TANH, _ATAN = range(10, 18)
_ABS, _MIN, _MAX, _SIGN, _GREATER, _AT_LEAST, _EQUAL = range(18, 25)

# The routines. Each argument then has three more, of which the later ones follow on the first.
CONSTANTS, FIELD, FIELD_SLOPES = range(3)
LEVEL, LEVEL_SLOPES, SPEED_SLOPES = range(3)
# Before the parameters, among the registers: a zero, the number of the run, and the rates (d,).
ZERO, RUN, RATES = range(3)


@inline
def routine_of(argument: int, which: int) -> int:
    return 3 + 3 * argument + which


@inline
def outputs_of(program: Program, argument: int) -> Pointer:
    """The places of its value, its normal (d + 1,), and its speed's derivatives in the states."""
    return shift(program.outputs, argument * (2 + 2 * program.dim))


@inline
def has_formula(program: Program, argument: int) -> bool:
    return outputs_of(program, argument)[0] != program.first_register + ZERO


@helper
def load(program: Program, work: Work, run: int) -> None:
    """Set all that stays the same through a segment."""
    registers = shift(work.values, program.first_register)
    registers[ZERO], registers[RUN] = 0.0, run
    for k in range(program.numbers):
        registers[RATES + program.dim + k] = program.weights[program.first_number + k]
    perform(program.tape, program.routine_starts, work.values, CONSTANTS)


@inline
def follow(program: Program, work: Work, routine: int) -> None:
    perform(program.tape, program.routine_starts, work.values, routine)


@inline
def add_parameter_slopes(
    program: Program, work: Work, routine: int, scale: float, out: Pointer
) -> None:
    """Follow a routine, and add a multiple of its derivatives to rows (rows, width)."""
    follow(program, work, routine)
    for k in range(
        program.routine_starts[2 * routine + 1], program.routine_starts[2 * routine + 2]
    ):
        entry = shift(program.tape, 4 * k)
        out[entry[0] * work.width + entry[1]] += scale * work.values[entry[2]]


@helper
def perform(tape: Pointer, starts: Pointer, values: Pointer, routine: int) -> None:
    for k in range(starts[2 * routine], starts[2 * routine + 1]):
        step = shift(tape, 4 * k)
        code, a, b = step[0], values[step[2]], values[step[3]]
        if code == _MUL:
            values[step[1]] = a * b
        elif code == _ADD:
            values[step[1]] = a + b
        else:
            values[step[1]] = _apply(code, a, b)


@inline
def _apply(code: int, a: float, b: float) -> float:
    if code == _SUB:
        return a - b
    if code == _DIV:
        return a / b
    if code == _NEG:
        return -a
    if code == _FROZEN:
        return a
    if code == _INVERSE:
        return 1 / a if a else 0.0
    if code == _POWER:
        return (max(a, 0.0) if b != math.floor(b) else a) ** b
    if code == _SAFE_POWER:
        return 0.0 if (a == 0 and b < 0) or (a <= 0 and b != math.floor(b)) else a**b
    if code == _SAFE_LOG:
        return math.log(a) if a > 0 else 0.0
    if code == _SQRT:
        return math.sqrt(max(a, 0.0))
    if code == _EXP:
        return math.exp(a)
    if code == _LOG:
        return math.log(a)
    if code == _SIN:
        return math.sin(a)
    if code == _COS:
        return math.cos(a)
    if code == _TAN:
        return math.tan(a)
    if code == _TANH:
        return math.tanh(a)
    if code == _ATAN:
        return math.atan(a)
    if code == _ABS:
        return abs(a)
    if code == _MIN:
        return min(a, b)
    if code == _MAX:
        return max(a, b)
    if code == _SIGN:
        return 1.0 if a >= 0 else -1.0
    if code == _GREATER:
        return 1.0 * (a > b)
    if code == _AT_LEAST:
        return 1.0 * (a >= b)
    return 1.0 * (a == b)
