"""Formulas as SymPy expressions."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy

from pwcore.model.field.trees import ARITHMETIC, SMOOTH, function
from pwcore.model.language.equations import Equations
from pwcore.model.language.memory import Modes


def _number(value: float) -> sympy.Expr:
    return sympy.sympify(int(value) if value % 1 == 0 and abs(value) < 1e15 else float(value))


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """SymPy would work out a power of a whole number or a fraction to its last digit."""
    factor, rest = base.as_coeff_Mul()
    return (base if abs(factor) == 1 else sympy.Float(factor) * rest) ** exponent


def _indicator(relation: Callable[..., Any]) -> Callable[..., sympy.Expr]:
    return lambda a, b: sympy.Piecewise((1, relation(a, b)), (0, True))


OPERATIONS: dict[str, Callable[..., Any]] = ARITHMETIC | {f: getattr(sympy, f) for f in SMOOTH}
OPERATIONS |= {
    "number": _number,
    "^": _power,
    # Left to itself, SymPy splits these into real and imaginary parts.
    "abs": lambda a: sympy.Abs(a, evaluate=a.is_number),
    "sign": lambda a, breakaway=1: sympy.sign(a, evaluate=a.is_number),
    "min": sympy.Min,
    "max": sympy.Max,
    "clip": lambda a, low, high: sympy.Min(sympy.Max(a, low), high),
    ">": _indicator(sympy.Gt),
    ">=": _indicator(sympy.Ge),
    "==": _indicator(sympy.Eq),
}


def derivatives_of(
    equations: Equations, values: Mapping[str, float], mode: str
) -> dict[str, sympy.Expr]:
    """At some values of the parameters. `mode` names the symbol for the mode."""
    symbols: dict[Any, Any] = {key: sympy.Symbol(str(key)) for key in equations.moving}
    symbols |= {name: _number(value) for name, value in values.items()}
    table = {}
    for name, rate in equations.rates.items():
        own = [
            function(rate, OPERATIONS)(symbols | {k: _number(v) for k, v in memory.items()})
            for memory in Modes(equations).values
        ]
        cases = [(each, sympy.Eq(sympy.Symbol(mode), k)) for k, each in enumerate(own)]
        table[name] = sympy.Piecewise(*cases) if len({*own}) > 1 else own[0]
    return table


def with_real_symbols(derivatives: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
    """And with no function whose derivative is a delta, which `lambdify` does not know."""

    def real(formula: sympy.Expr) -> sympy.Expr:
        formula = formula.replace(sympy.sign, lambda a: sympy.Piecewise((1, a >= 0), (-1, True)))
        formula = formula.replace(sympy.Abs, lambda a: sympy.Piecewise((a, a >= 0), (-a, True)))
        return formula.xreplace({s: sympy.Symbol(s.name, real=True) for s in formula.free_symbols})

    return {name: real(formula) for name, formula in derivatives.items()}
