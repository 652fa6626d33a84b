"""The user's formulas, as steps for the rollout kernel. The plain reference is `ON_ARRAYS`.

A step is an operation, the places of its two operands, and two numbers. A root or a fractional
power takes what is below zero as zero, since noise may carry a level there.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pwcore.model.field.terms import Variable
from pwcore.model.kernel.compiling import helper
from pwcore.model.kernel.pointers import Pointer, shift
from pwcore.model.kernel.program import Program, Work
from pwcore.model.language.formulas import ARITHMETIC, Tree

SCRATCH = 4  # numbers for each step: its value, its two slopes, and the whole formula's slope in it
_LEAF, _ADD, _SUB, _MUL, _DIV, _POW, _MIN, _MAX, _NEG, _ABS = range(10)
_SQRT, _EXP, _LOG, _SIN, _COS, _TAN, _TANH, _ATAN = range(10, 18)
_CODES = "+", "-", "*", "/", "^", "min", "max", "neg", "abs"
_CODES += "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan"  # type: ignore[assignment]

ON_ARRAYS: dict[str, Callable[..., Any]] = {name: getattr(np, name, None) for name in _CODES}  # type: ignore[misc]
ON_ARRAYS |= ARITHMETIC | {"number": np.float64, "min": np.minimum, "max": np.maximum}
ON_ARRAYS["sqrt"] = lambda a: np.sqrt(np.maximum(a, 0))
ON_ARRAYS["^"] = lambda a, b: np.where(b % 1, np.maximum(a, 0), a) ** b


def record(tree: Tree, leaves: Mapping[Variable, tuple[int, float, float]], tape: list) -> int:
    """Append a formula's steps, given each variable's place, centre and spread. Returns its own."""
    kind, *rest = tree
    if kind in ("name", "number"):
        place, *numbers = leaves[rest[0]] if kind == "name" else (0, rest[0], 0.0)
        tape.append((_LEAF, place, 0, *numbers))
    else:
        operands = [record(each, leaves, tape) for each in rest]
        tape.append((1 + _CODES.index(kind), operands[0], operands[-1], 0.0, 0.0))
    return len(tape) - 1


@helper
def follow(program: Program, work: Work, formula: int, normal: Pointer) -> float:
    """A formula's value. Adds its gradient in the states to `normal` (d,)."""
    first, stop = program.tape_starts[formula], program.tape_starts[formula + 1]
    for k in range(first, stop):
        step, own = shift(program.tape, 3 * k), shift(work.tape, SCRATCH * k)
        if step[0] == _LEAF:
            centre, spread = program.tape_numbers[2 * k], program.tape_numbers[2 * k + 1]
            own[0], own[1] = centre + spread * work.values[step[1]], spread
        else:
            a, b = work.tape[SCRATCH * step[1]], work.tape[SCRATCH * step[2]]
            own[0], own[1], own[2] = _apply(step[0], a, b)
        own[3] = k == stop - 1
    for k in range(stop - 1, first - 1, -1):
        step, own = shift(program.tape, 3 * k), shift(work.tape, SCRATCH * k)
        if step[0] != _LEAF:
            work.tape[SCRATCH * step[1] + 3] += own[3] * own[1]
            work.tape[SCRATCH * step[2] + 3] += own[3] * own[2]
        elif 0 < step[1] <= program.dim:
            normal[step[1] - 1] += own[3] * own[1]
    return work.tape[SCRATCH * (stop - 1)]


@helper
def _apply(code: int, a: float, b: float) -> tuple[float, float, float]:
    """The value, and its slopes in the two operands."""
    if code in (_ADD, _SUB):
        return (a + b, 1.0, 1.0) if code == _ADD else (a - b, 1.0, -1.0)
    if code in (_MUL, _DIV):
        return (a * b, b, a) if code == _MUL else (a / b, 1 / b, -a / b**2)
    if code in (_MIN, _MAX):
        return (a, 1.0, 0.0) if (a < b) == (code == _MIN) else (b, 0.0, 1.0)
    if code in (_NEG, _ABS):
        return (-a, -1.0, 0.0) if code == _NEG or a < 0 else (a, 1.0, 0.0)
    if code in (_POW, _SQRT):
        b = b if code == _POW else 0.5
        if a <= 0 and b != math.floor(b):
            return 0.0**b, 0.0, 0.0
        return a**b, b * a ** (b - 1), a**b * math.log(a) if a > 0 and code == _POW else 0.0
    if code in (_EXP, _LOG):
        return (math.exp(a), math.exp(a), 0.0) if code == _EXP else (math.log(a), 1 / a, 0.0)
    if code in (_SIN, _COS):
        sine, cosine = math.sin(a), math.cos(a)
        return (sine, cosine, 0.0) if code == _SIN else (cosine, -sine, 0.0)
    if code == _ATAN:
        return math.atan(a), 1 / (1 + a * a), 0.0
    value = math.tan(a) if code == _TAN else math.tanh(a)
    return value, 1 + value**2 if code == _TAN else 1 - value**2, 0.0
