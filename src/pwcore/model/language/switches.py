"""The switches of written equations: one for each surface on which a formula jumps or bends.

While the state slides, its sign is between -1 and 1, and the field must be Filippov's mixture of
the two sides. So a formula that is not linear in a sign is written out as that mixture.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.model.field.trees import ON_ARRAYS, Tree, function, is_leaf, names_in, substituted
from pwcore.model.language.equations import Equations, Rate
from pwcore.model.language.probes import common_ratio, probes

MOST_SWITCHES, _MOST_MIXED, _MOST_WORK = 40, 5, 100_000
ONE, HALF = ("number", 1.0), ("number", 0.5)
# ("kink", side, formula) is an abs, a min or a max whose branch a switch's side picks.
OPERATIONS = ON_ARRAYS | {"kink": lambda side, value: value}


@dataclass(frozen=True)
class Side:
    """The key of a switch's sign."""

    number: int


@dataclass
class Switch:
    """A surface on which some formula jumps or bends."""

    level: Tree  # which is zero on it
    as_written: Tree
    is_strict: bool  # whether a level of exactly zero, as an input can have, counts as below it
    jumps: bool = False
    breakaway: Tree | None = None


class _Located(NamedTuple):
    """A formula whose jumps and kinks refer to switches."""

    tree: Tree
    signs: frozenset[int] = frozenset()  # in which it is linear


Sides = tuple[tuple[int, int], ...]  # switches, each with the side that it is taken to be on


class Switches:
    """`definitions` are those that the derivatives need, in order, with sides for signs."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.all = equations, list[Switch]()
        self.definitions: dict[Any, Tree] = {}
        self._signs: dict[Any, frozenset[int]] = {}
        self._points = probes(equations)
        self._levels = list[Any]()
        self._work = 0
        needed = {*map(Rate, equations.states)}
        for key, tree in reversed([*equations.definitions.items()]):
            needed |= names_in(tree) if key in needed else set()
        for key, tree in equations.definitions.items():
            if key in needed:
                self.definitions[key], self._signs[key] = self._located(tree, ())
                self._points[key] = self._at_probes(self.definitions[key])

    def sliding_signs_in(self, tree: Tree) -> Tree:
        """An expanded formula, with the value that a sign has while the state slides."""
        if is_leaf(tree):
            return tree
        if tree[0] == "sign" and (found := self._known(tree[1], False)):
            return found[1]
        return tree[0], *[self.sliding_signs_in(each) for each in tree[1:]]

    def _located(self, tree: Tree, sides: Sides) -> _Located:
        self._work += 1
        if len(sides) > _MOST_MIXED or self._work > _MOST_WORK:
            raise PwcoreError(
                "Too many signs stand inside one formula that is not linear in them; simplify it."
            )
        kind, *rest = tree
        if kind == "name" and self._signs.get(rest[0], frozenset()) & dict(sides).keys():
            return self._located(self.equations.definitions[rest[0]], sides)
        if is_leaf(tree):
            return _Located(tree, self._signs.get(rest[0], frozenset()))
        parts = [self._located(each, sides) for each in rest]
        if (mixed := _nonlinear_sign(kind, parts)) is not None:
            return self._mixture(tree, sides, mixed)
        operands = [each.tree for each in parts]
        plain = _Located((kind, *operands), frozenset[int]().union(*(p.signs for p in parts)))
        if kind == "clip":
            floored = self._kink(("max", *operands[:2]), *self._difference(operands[:2], rest[:2]))
            upper = self._difference(operands[::2], rest[::2])
            return _Located(self._kink(("min", floored, operands[2]), *upper))
        if kind not in ("sign", "abs", "min", "max", ">", ">="):
            return plain
        is_single = kind in ("sign", "abs")
        level, written = (operands[0], rest[0]) if is_single else self._difference(operands, rest)
        if kind in ("abs", "min", "max"):
            return _Located(self._kink(plain.tree, level, written))
        moving = self._moving_in(level)
        if not moving:
            return plain
        if moving.isdisjoint(self.equations.states) and moving != {self.equations.time}:
            return self._of_inputs(kind, level, written, sides)
        step = self._jump(
            level, written, sides, breakaway=rest[1] if is_single and rest[1:] else None
        )
        return step if is_single else step._replace(tree=_share(step.tree))

    @staticmethod
    def _difference(located: list[Tree], written: list[Tree]) -> tuple[Tree, Tree]:
        return ("-", *located), ("-", *written)

    def _kink(self, formula: Tree, level: Tree, written: Tree) -> Tree:
        return (
            ("kink", self._side(level, written)[1], formula) if self._moving_in(level) else formula
        )

    def _of_inputs(self, kind: str, level: Tree, written: Tree, sides: Sides) -> _Located:
        """An input may stay at exactly zero, where a sign is 0 and ``>`` differs from ``>=``."""
        if kind == ">":
            above = self._jump(level, written, sides, is_strict=True)
            return above._replace(tree=_share(above.tree))
        below = self._of_inputs(">", ("neg", level), ("neg", written), sides)
        above = _Located(ONE) if kind == ">=" else self._of_inputs(">", level, written, sides)
        return _Located(("-", above.tree, below.tree), above.signs | below.signs)

    def _mixture(self, tree: Tree, sides: Sides, number: int) -> _Located:
        sign = "name", Side(number)
        upper, lower = (self._located(tree, (*sides, (number, way))) for way in (1, -1))
        parts = ("*", _share(sign), upper.tree), ("*", _share(("neg", sign)), lower.tree)
        return _Located(("+", *parts), upper.signs | lower.signs | {number})

    def _jump(
        self,
        level: Tree,
        written: Tree,
        sides: Sides,
        is_strict: bool = False,
        breakaway: Tree | None = None,
    ) -> _Located:
        number, side = self._side(level, written, is_strict)
        switch = self.all[number]
        switch.jumps, switch.breakaway = True, switch.breakaway or breakaway
        if way := dict(sides).get(number):
            return _Located(substituted(side, {Side(number): ("number", float(way))}))
        return _Located(side, frozenset([number]))

    def _side(self, level: Tree, written: Tree, is_strict: bool = False) -> tuple[int, Tree]:
        """A switch's number, and the sign of a level in terms of that switch's."""
        if found := self._known(level, is_strict):
            return found
        if (number := len(self.all)) == MOST_SWITCHES:
            raise PwcoreError(f"The equations have over {MOST_SWITCHES} switches and kinks.")
        self.all.append(Switch(level, written, is_strict))
        self._levels.append(self._at_probes(level))
        self._points[Side(number)] = np.where(self._levels[-1] >= 0, 1.0, -1.0)
        return number, ("name", Side(number))

    def _known(self, level: Tree, is_strict: bool) -> tuple[int, Tree] | None:
        """Levels such as ``v``, ``-v`` and ``v / v0`` are one switch."""
        own = self._at_probes(level)
        for number, (switch, other) in enumerate(zip(self.all, self._levels, strict=True)):
            side, ratios = ("name", Side(number)), common_ratio(own, other)
            if switch.is_strict != is_strict or (is_strict and not np.all(ratios > 0)):
                continue
            if switch.level == level:
                return number, side
            if ratios.all() and np.allclose(ratios, ratios[0], rtol=1e-6, atol=0):
                return number, side if ratios[0] > 0 else ("neg", side)
            if ratios.all():  # a fit may yet change the sign of a parameter in it
                return number, ("*", ("sign", self._ratio(level, switch.level)), side)
        return None

    def _ratio(self, one: Tree, other: Tree) -> Tree:
        """At the first probe, as a formula of the parameters."""
        meanings: dict[Any, Tree] = {}
        for key, values in self._points.items():
            if key in self.definitions:
                meanings[key] = substituted(self.definitions[key], meanings)
            elif key not in self.equations.parameters:
                meanings[key] = "number", float(np.ravel(values)[0])
        return substituted(("/", one, other), meanings)

    def _moving_in(self, level: Tree) -> set[Any]:
        return self.equations.names_in(level).intersection(self.equations.moving)

    def _at_probes(self, tree: Tree) -> Any:
        with np.errstate(all="ignore"):
            return function(tree, OPERATIONS)(self._points)


def _share(sign: Tree) -> Tree:
    """From -1 or 1 to 0 or 1."""
    return "*", HALF, ("+", ONE, sign)


def _nonlinear_sign(kind: str, parts: list[_Located]) -> int | None:
    """A sign in which an operation on these parts would not be linear."""
    if kind in ("+", "-", "neg"):
        return None
    if kind in ("*", "/"):
        return min(parts[1].signs if kind == "/" else parts[0].signs & parts[1].signs, default=None)
    return min((number for part in parts for number in part.signs), default=None)
