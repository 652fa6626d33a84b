"""From the keywords `terms`, `fixed` and `exclude` to what is known of a field."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from pwcore.errors import PwcoreError, suggest
from pwcore.fitting.field.known import ANY, Known
from pwcore.fitting.field.tapes import ON_ARRAYS
from pwcore.fitting.field.terms import (
    CLOCK,
    MAX_DEGREE,
    Coefficient,
    Kind,
    Term,
    Variable,
    driver,
    formula,
    sign,
    state,
    times,
)
from pwcore.fitting.prepare.problem import Problem
from pwcore.formulas import Tree, function, nodes, parse
from pwcore.hyperplanes import Hyperplane

_MULTIPLES = r"\s*\*?\s*(\.\.\.|…)\s*$"  # as in "u ..."


@dataclass
class Physics:
    """Reads the keywords. A term such as ``sign(v)`` adds its plane to those that were given."""

    problem: Problem
    states: Sequence[str]
    inputs: Sequence[str]
    time: str
    planes: list[Hyperplane]
    formulas: dict[Tree, str] = field(default_factory=dict, init=False)  # as they were written

    def read(self, terms: Any, fixed: Any, exclude: Any) -> Known:
        offered = [self.key(*entry, jumps=False) for entry in _entries("terms", terms)]
        held = {self.held_key(name, text): value for name, text, value in _values(fixed)}
        written, banned = len(self.formulas), []
        for name, text in _entries("exclude", exclude):
            key = self.key(name, stem := re.sub(_MULTIPLES, "", text))
            if len(self.formulas) > written:
                raise PwcoreError(
                    f"exclude takes products of states and inputs, such as 'x^2 u'; got '{text}'."
                )
            if key in offered or held.get(key):
                raise PwcoreError(f"'{text}' is both asked for and ruled out.")
            banned += [key] * (stem != text)
            held[key] = 0.0
        return Known(tuple(self.formulas), dict(self.sizes()), tuple(offered), held, tuple(banned))

    def held_key(self, equation: str | None, text: str) -> Coefficient:
        if equation is None and len(self.problem.rows) > 1:
            raise PwcoreError(
                f"Say in which equation '{text}' is fixed, as in {{\"{self.states[-1]}'\": "
                f"{{'{text}': 2}}}}, or --fixed \"{self.states[-1]}': {text} = 2\"."
            )
        return self.key(equation or self.states[self.problem.rows[0]], text)

    def key(self, equation: str | None, text: str, jumps: bool = True) -> Coefficient:
        names = {f"s{k + 1}": sign(k) for k in range(len(self.planes))} | {self.time: CLOCK}
        names |= {name: driver(k) for k, name in enumerate(self.inputs)}
        tree = parse(text, names | {name: state(k) for k, name in enumerate(self.states)})
        term = self.product(tree) if jumps or "sign" not in dict(_leading(tree)) else None
        if term is None:
            if any(kind == "sign" or first in self.signs for kind, first in _leading(tree)):
                raise PwcoreError(
                    f"'{text}' has a jump, and the fit seeks those by itself. Write v*abs(v) for "
                    "v^2 sign(v). You may fix or exclude sign(v) of a state v, times any product."
                )
            text = " ".join(text.split())
            self.formulas.setdefault(tree, f"({text})" if tree[0] in ("+", "-", "neg") else text)
            term = (formula(list(self.formulas).index(tree)),)
        return Coefficient(self.row(equation), term)

    @property
    def signs(self) -> list[Variable]:
        return [*map(sign, range(len(self.planes)))]

    def row(self, equation: str | None) -> int:
        if equation is None:
            return ANY
        name = equation if equation in self.states else equation.strip().removesuffix("'")
        if name not in self.states:
            equations = [f"{each}'" for each in self.states]
            raise PwcoreError(f"There is no equation {name}'; {suggest(name, equations)}")
        if (row := self.states.index(name)) in self.problem.velocity_of:
            velocity = self.states[self.problem.velocity_of[row]]
            raise PwcoreError(f"{name}' is simply {velocity}. The forces are in {velocity}'.")
        return row

    def product(self, tree: Tree) -> Term | None:
        """The term of the fit's own that a formula is, if there is one."""
        match tree:
            case ("number", 1.0):
                return ()
            case ("name", Variable(Kind.STATE | Kind.INPUT) as variable):
                return (variable,)
            case ("sign", ("name", Variable(Kind.SIGN) as variable)):
                return (variable,)
            case ("sign", ("name", Variable(Kind.STATE, number))):
                axis = np.eye(len(self.states))[number]
                same = [p.offset == 0 and np.array_equal(p.normal, axis) for p in self.planes]
                self.planes += [Hyperplane(axis, 0)] * (not any(same))
                return (sign([*same, True].index(True)),)
            case ("*", a, b) if None not in (factors := (self.product(a), self.product(b))):
                return times(factors[0], *factors[1])  # type: ignore[arg-type, misc]
            case ("^", a, ("number", power)) if power in range(1, MAX_DEGREE + 1):
                return (base := self.product(a)) and times(base * int(power))
        return None

    def sizes(self) -> Iterator[tuple[Variable, tuple[float, float]]]:
        records = self.problem.records
        columns = [*self.problem.guess.T, *records.u.T, records.t]
        scales = zip(self.problem.scales.items(), columns, strict=True)
        data = {variable: c + s * column for (variable, (c, s)), column in scales}
        for number, (tree, text) in enumerate(self.formulas.items()):
            with np.errstate(all="ignore"):
                values = function(tree, ON_ARRAYS)(data)
                size = float(np.std(values))
            if not math.isfinite(size):
                raise PwcoreError(f"The term '{text}' is not finite all through the data.")
            if size <= 1e-12 * np.abs(values).max():
                raise PwcoreError(f"The term '{text}' is constant over the data.")
            yield formula(number), (0.0, size)


def _leading(tree: Tree) -> list[tuple[str, Any]]:
    return [node[:2] for node in nodes(tree)]


def _entries(keyword: str, given: Any, equation: str | None = None) -> Iterator[tuple[Any, str]]:
    """From text, lists, and mappings from an equation to those: each term, with its equation."""
    if isinstance(given, str | int) and not isinstance(given, bool):
        yield equation, str(given)
    elif isinstance(given, Mapping) and equation is None:
        for name, own in given.items():
            yield from _entries(keyword, own, str(name))
    elif isinstance(given, list | tuple):
        for each in given:
            yield from _entries(keyword, each, equation)
    elif given is not None:
        raise PwcoreError(f"{keyword} takes terms as text, such as ['x^3']; got {given!r}.")


def _values(given: Any, equation: str | None = None) -> Iterator[tuple[Any, str, float]]:
    if not isinstance(given, Mapping | None):
        raise PwcoreError(f"fixed takes a mapping, such as {{\"v'\": {{'x': -4}}}}; got {given!r}.")
    for name, value in (given or {}).items():
        if isinstance(value, Mapping) and equation is None:
            yield from _values(value, str(name))
        elif isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            yield equation, str(name), float(value)
        else:
            raise PwcoreError(f"The coefficient of '{name}' must be a number; got {value!r}.")
