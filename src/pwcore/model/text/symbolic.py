"""A fitted field in the user's units, as SymPy expressions. No name passes through a parser."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from pwcore.model.field.terms import (
    CLOCK,
    TIME,
    Coefficient,
    Kind,
    Term,
    Variable,
    Weight,
    driver,
    frequency_of,
    rate_of,
    sign,
    state,
)
from pwcore.model.field.trees import function
from pwcore.model.signals.names import Names
from pwcore.model.text import latex
from pwcore.model.text.algebra import OPERATIONS
from pwcore.model.text.equations import Estimates, in_reading_order
from pwcore.model.text.printing import Printer

Parts = list[tuple[float, sympy.Expr]]  # of a sum: each coefficient, and what it multiplies


def symbols(names: Names) -> dict[Variable, sympy.Symbol]:
    """An input's rate has a prime."""
    spelt = {state(k): name for k, name in enumerate(names.states)} | {CLOCK: names.time}
    for k, name in enumerate(names.inputs):
        spelt |= {driver(k): name, rate_of(k): names.spare(f"{name}'")}
    return {variable: sympy.Symbol(name) for variable, name in spelt.items()}


def total(parts: Parts) -> sympy.Expr:
    return sympy.Add(*(factor * (int(c) if abs(c) == 1 else c) for c, factor in parts))


@dataclass(frozen=True)
class Symbolic:
    """Builds a fitted field's terms as SymPy expressions."""

    printer: Printer
    symbols: Mapping[Variable, sympy.Expr]  # as `symbols` gives them

    def derivatives(self) -> dict[str, sympy.Expr]:
        field, names = self.printer.field, self.printer.names
        mode, table = sympy.Symbol(names.spare("mode")), {}
        for row, name in enumerate(names.states):
            own = [total(self.equation(row, k)) for k in range(field.modes)]
            cases = [(each, sympy.Eq(mode, k)) for k, each in enumerate(own)]
            table[name] = sympy.Piecewise(*cases) if row in field.modal_rows else own[0]
        if not any(map(any, direct := self.printer.sensors.direct)):
            return table
        # In the columns themselves, each of which moves with its share of the inputs' rates.
        inner = {}
        for row, shares in enumerate(direct):
            read, moved = (
                total([(c, self.symbols[kind(k)]) for k, c in enumerate(shares) if c])
                for kind in (driver, rate_of)
            )
            inner[self.symbols[state(row)]] = self.symbols[state(row)] - read
            table[names.states[row]] += moved
        return {name: each.xreplace(inner) for name, each in table.items()}

    def equation(self, row: int, mode: int) -> Parts:
        estimates, origins = self.printer.centred[mode], self.printer.origins
        return [
            (estimates.values[Coefficient(row, term)], self.product(term, estimates, origins))
            for term in in_reading_order(estimates.terms(row))
        ]

    def argument(self, owner: Variable) -> Parts:
        """Of a switch, a gate, a guard or a reset."""
        plain, origins = self.printer.plain, self.printer.epoch
        terms = [
            t for t in in_reading_order(plain.terms_of(owner)) if plain.values[Weight(owner, t)]
        ]
        return [(plain.values[Weight(owner, t)], self.product(t, plain, origins)) for t in terms]

    def formula(self, number: int) -> sympy.Expr:
        return function(self.printer.field.known.formulas[number], OPERATIONS)(self.symbols)

    def typeset_formulas(self) -> list[str]:
        names = {symbol: latex.name(str(symbol)) for symbol in self.symbols.values()}
        formulas = map(self.formula, range(len(self.printer.names.formulas)))
        return [
            rf"\left({text}\right)" if each.is_Add or text[0] == "-" else text
            for each in formulas
            for text in [sympy.latex(each, symbol_names=names)]
        ]

    def product(self, term: Term, estimates: Estimates, origins: Any) -> sympy.Expr:
        def factor(variable: Variable) -> sympy.Expr:
            kind, number = variable
            if (column := self.printer.column(variable)) is not None:
                return self.symbols[variable] - (float(origins[column]) or 0)
            if variable in self.symbols:
                return self.symbols[variable]
            if variable.is_wave:
                angle = factor(CLOCK if number == TIME else state(number))
                frequency = estimates.values[frequency_of(number)]
                return getattr(sympy, kind)(sympy.Mul(frequency, angle, evaluate=False))
            if kind == Kind.FORMULA:
                return self.formula(number)
            level = total(self.argument(sign(number) if kind == Kind.ABS else variable))
            if kind == Kind.ABS and number in estimates.hinges:
                return sympy.Max(0, estimates.hinges[number] * level)
            return getattr(sympy, "Abs" if kind == Kind.ABS else kind)(level)

        return sympy.Mul(*map(factor, term))
