"""Arithmetic that is written as text. It is parsed against a list, and never run as Python."""

import ast
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from pwcore.errors import PwcoreError

Formula = Callable[[Sequence[float]], float]

_FUNCTIONS: dict[str, Callable[[float], float]] = {"abs": abs, "cos": math.cos, "sin": math.sin}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    # A condition is a number that is positive where it holds.
    ast.Gt: operator.sub,
    ast.GtE: operator.sub,
    ast.Lt: lambda left, right: right - left,
    ast.LtE: lambda left, right: right - left,
}


def formula(text: Any, names: Sequence[str]) -> Formula:
    """A function of the values that go with the names."""

    def build(node: ast.expr) -> Formula:
        match node:
            case ast.Constant(int() | float() as number):
                return lambda values: number
            case ast.Name(name) if name in names:
                return operator.itemgetter(names.index(name))
            case ast.UnaryOp(ast.USub(), operand):
                negated = build(operand)
                return lambda values: -negated(values)
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                function, inner = _FUNCTIONS[name], build(argument)
                return lambda values: function(inner(values))
            case ast.BinOp(a, sign, b) | ast.Compare(a, [sign], [b]) if type(sign) in _OPERATORS:
                combine, left, right = _OPERATORS[type(sign)], build(a), build(b)
                return lambda values: combine(left(values), right(values))
        allowed = ", ".join([*names, *_FUNCTIONS])
        raise PwcoreError(f"'{text}' cannot use '{ast.unparse(node)}'; it may use {allowed}.")

    try:
        return build(ast.parse(str(text).strip(), mode="eval").body)
    except SyntaxError:
        raise PwcoreError(f"'{text}' is not a formula.") from None
