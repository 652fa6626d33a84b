"""From the keywords `terms`, `fixed` and `exclude` to what is known of a field."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.hyperplanes import Hyperplane
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.field.known import ANY, Known
from pwcore.model.field.terms import (
    CLOCK,
    MAX_DEGREE,
    Coefficient,
    Kind,
    Term,
    Variable,
    divisors,
    driver,
    formula,
    sign,
    state,
    times,
)
from pwcore.model.field.trees import Tree, nodes, value_of
from pwcore.model.language.formulas import parse

_MOST_PARTS = 50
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
        asked = {self.key(*entry): entry[1] for entry in _entries("terms", terms)}
        offered, held, banned = tuple(asked), dict[Coefficient, float](), []
        for equation, text, value in _values(fixed):
            for key, share in self.fixed_parts(equation, text).items():
                if held.setdefault(key, share * value) != share * value:
                    raise PwcoreError(f"'{text}' is fixed twice, at different values.")
                asked |= {key: text} if value else {}
        for equation, text in _entries("exclude", exclude):
            stem = re.sub(_MULTIPLES, "", text)
            key = self.excluded(equation, stem)
            for (row, term), other in asked.items():
                covered = key.term in (divisors(term) if stem != text else [term])
                # A formula may be offered to all the equations but some.
                spared = row == ANY != key.row and key.term[:1] and key.term[0].kind == Kind.FORMULA
                if covered and not spared and (row == key.row or ANY in (row, key.row)):
                    raise PwcoreError(f"'{other}' is both asked for and ruled out.")
            if stem != text:
                banned.append(key)
            held[key] = 0.0
        return Known(tuple(self.formulas), dict(self.sizes()), offered, held, tuple(banned))

    def parsed(self, text: str) -> Tree:
        names = switch_names(len(self.planes)) | {self.time: CLOCK}
        names |= {name: driver(k) for k, name in enumerate(self.inputs)}
        return parse(text, names | {name: state(k) for k, name in enumerate(self.states)})

    def key(self, equation: str | None, text: str) -> Coefficient:
        """Of a term with no jump: one of the fit's own products, or else a formula."""
        tree = self.parsed(text)
        if _calls_sign(tree) or any(first in self.signs for _, first, *_ in nodes(tree)):
            raise PwcoreError(
                f"'{text}' has a jump, and the fit seeks those by itself. Write v*abs(v) for "
                "v^2 sign(v). You may fix sign(v) of a state v, times any product."
            )
        if len(parts := self.expanded(tree) or {}) == 1:
            return Coefficient(self.row(equation), *parts)
        text = " ".join(text.split())
        bracketed = tree[0] in ("+", "-") or text[0] in "+-−.0123456789"
        self.formulas.setdefault(tree, f"({text})" if bracketed else text)
        return Coefficient(self.row(equation), (formula(list(self.formulas).index(tree)),))

    def fixed_parts(self, equation: str | None, text: str) -> dict[Coefficient, float]:
        """A term such as ``x - base`` fixes both, or their free coefficients would undo it."""
        if equation is None and len(self.problem.rows) > 1:
            raise PwcoreError(
                f"Say in which equation '{text}' is fixed, as in {{\"{self.states[-1]}'\": "
                f"{{'{text}': 2}}}}, or --fixed \"{self.states[-1]}': {text} = 2\"."
            )
        equation = equation or self.states[self.problem.rows[0]]
        if len({*map(len, parts := self.expanded(self.parsed(text)) or {})}) != 1:
            return {self.key(equation, text): 1.0}
        return {Coefficient(self.row(equation), term): share for term, share in parts.items()}

    def excluded(self, equation: str | None, text: str) -> Coefficient:
        tree, planes = self.parsed(text), len(self.planes)
        if tree in self.formulas:
            return self.key(equation, text)
        if len(parts := self.expanded(tree) or {}) != 1 or len(self.planes) > planes:
            raise PwcoreError(
                "exclude takes products of states, inputs and the signs of switches that were "
                f"given, such as 'x^2 u'; got '{text}'."
            )
        return Coefficient(self.row(equation), *parts)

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

    def expanded(self, tree: Tree) -> dict[Term, float] | None:
        """A formula as a sum of the fit's own terms, if it is one."""
        match tree:
            case ("number", value):
                return {(): value}
            case ("name", Variable(Kind.STATE | Kind.INPUT) as variable):
                return {(variable,): 1.0}
            case ("sign", ("name", Variable(Kind.SIGN) as variable)):
                return {(variable,): 1.0}
            case ("sign", ("name", Variable(Kind.STATE, number))):
                axis = np.eye(len(self.states))[number]
                same = [p.offset == 0 and np.array_equal(p.normal, axis) for p in self.planes]
                if not any(same):
                    self.planes.append(Hyperplane(axis, 0))
                return {(sign([*same, True].index(True)),): 1.0}
            case ("neg", a):
                return self.expanded(("*", ("number", -1.0), a))
            case ("/", a, ("number", value)) if value:
                return self.expanded(("*", ("number", 1 / value), a))
            case ("^", a, ("number", power)) if power in range(1, MAX_DEGREE + 1):
                factors = [self.expanded(a)] * int(power)
            case ("*", a, b):
                factors = [self.expanded(a), self.expanded(b)]
            case ("+" | "-" as way, a, b):
                one = self.expanded(a)
                other = self.expanded(b if way == "+" else ("neg", b))
                return _collected([*one.items(), *other.items()]) if one and other else None
            case _:
                return None
        total: dict[Term, float] | None = {(): 1.0}
        for factor in factors:
            pairs = product(total.items(), factor.items()) if total and factor else ()
            total = _collected([(times(a, *b), c * d) for (a, c), (b, d) in pairs])
        return total

    def sizes(self) -> Iterator[tuple[Variable, tuple[float, float]]]:
        records = self.problem.records
        columns = [*self.problem.guess.T, *records.u.T, records.t]
        scales = zip(self.problem.scales.items(), columns, strict=True)
        data = {variable: c + s * column for (variable, (c, s)), column in scales}
        for number, (tree, text) in enumerate(self.formulas.items()):
            with np.errstate(all="ignore"):
                values = value_of(tree, data)
                size = float(np.std(values))
            if not math.isfinite(size):
                raise PwcoreError(f"The term '{text}' is not finite all through the data.")
            if size <= 1e-12 * np.abs(values).max():
                raise PwcoreError(f"The term '{text}' is constant over the data.")
            yield formula(number), (0.0, size)


def switch_names(count: int) -> dict[str, Variable]:
    """``s1`` is the first switch, and so is ``s_1``, as it prints beside a column named s1."""
    return {f"s{mark}{k + 1}": sign(k) for k in range(count) for mark in ("", "_")}


def without_signs(fixed: Any, exclude: Any, names: Sequence[str]) -> dict[str, Any]:
    """What a model with no switch can keep of those two keywords."""

    def is_smooth(text: str) -> bool:
        return not _calls_sign(parse(re.sub(_MULTIPLES, "", text), dict.fromkeys(names)))

    held: dict[str, Any] = {}
    for equation, text, value in _values(fixed):
        if is_smooth(text):
            (held.setdefault(equation, {}) if equation else held)[text] = value
    ruled_out = [(own, text) for own, text in _entries("exclude", exclude) if is_smooth(text)]
    return {"fixed": held, "exclude": [{own: text} if own else text for own, text in ruled_out]}


def _calls_sign(tree: Tree) -> bool:
    return any(kind == "sign" for kind, *_ in nodes(tree))


def _collected(parts: list[tuple[Term, float]]) -> dict[Term, float] | None:
    total: dict[Term, float] = {}
    for term, value in parts:
        total[term] = total.get(term, 0.0) + value
    small = len(total) <= _MOST_PARTS and all(len(term) <= MAX_DEGREE + 1 for term in total)
    return total if total and small and all(map(math.isfinite, total.values())) else None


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
