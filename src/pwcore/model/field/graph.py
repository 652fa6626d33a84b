"""Formulas as one graph, in which each distinct part appears once, and their derivatives.

A *node* is a number, which is greater than those of its operands.
"""

from collections.abc import Hashable, Iterable, Mapping
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.model.field.trees import ON_ARRAYS, Operations, Tree

Node = int
ZERO, ONE = 0, 1
_MOST_NODES = 200_000

# The operations that only derivatives and kinks need. The first three are 0 where they would fail.
OPERATIONS: Operations = ON_ARRAYS | {
    "inverse": lambda a: np.where(a == 0, 0, 1 / a),
    "safe log": lambda a: np.where(a > 0, np.log(a), 0),
    "safe power": lambda a, b: np.where((a == 0) & (b < 0) | (a <= 0) & (b % 1 > 0), 0, a**b),
    "frozen": lambda a: a,  # which counts as a constant in a derivative
}
_STEPS = "sign", ">", ">=", "==", "frozen"


class Entry(NamedTuple):
    """What one node computes."""

    operation: str  # or "number" or "name"
    operands: tuple[Node, ...]
    content: Any = None  # the number, or the name's key


class Graph:
    """An expression graph with shared parts and symbolic derivatives."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.names: list[frozenset[Any]] = []  # on which each node depends
        self._nodes: dict[Entry, Node] = {}
        self._slopes: dict[tuple[Node, Hashable], Node] = {}
        self.number(0)
        self.number(1)

    def copy(self) -> Self:
        twin = copy(self)
        vars(twin).update({name: each.copy() for name, each in vars(self).items()})
        return twin

    def number(self, value: float) -> Node:
        return self._node(Entry("number", (), float(value) + 0.0), frozenset())

    def name(self, key: Hashable) -> Node:
        return self._node(Entry("name", (), key), frozenset([key]))

    def constant(self, node: Node) -> float | None:
        """Its value, if it is a number."""
        entry = self.entries[node]
        return entry.content if entry.operation == "number" else None

    def apply(self, operation: str, *operands: Node) -> Node:
        values = [self.constant(each) for each in operands]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.number(OPERATIONS[operation](*map(np.float64, values)))
        if (simpler := self._simplified(operation, operands[0], operands[-1])) is not None:
            return simpler
        names = frozenset[Any]().union(*(self.names[each] for each in operands))
        ordered = tuple(sorted(operands)) if operation in ("+", "*") else operands
        return self._node(Entry(operation, ordered), names)

    def product(self, first: Node, *others: Node) -> Node:
        for other in others:
            first = self.apply("*", first, other)
        return first

    def total(self, parts: Iterable[Node]) -> Node:
        total = ZERO
        for part in parts:
            total = self.apply("+", total, part)
        return total

    def scaled(self, node: Node, centre: Any, spread: Any) -> Node:
        """``centre + spread * node``."""
        return self.apply("+", self.number(centre), self.product(self.number(spread), node))

    def of_tree(self, tree: Tree, meanings: Mapping[Any, Node]) -> Node:
        """With nothing located: a kink or a sign is taken point by point."""
        kind, *rest = tree
        if kind in ("name", "number"):
            return meanings[rest[0]] if kind == "name" else self.number(rest[0])
        return self.pointwise(kind, *[self.of_tree(each, meanings) for each in rest])

    def pointwise(self, kind: str, *operands: Node) -> Node:
        """Any operation of a tree."""
        if kind == "clip":
            return self.apply("min", self.apply("max", *operands[:2]), operands[2])
        return self.apply(kind, *operands[: 1 if kind == "sign" else None])

    def needed_for(self, roots: Iterable[Node]) -> list[Node]:
        """They and all that they are made of, in order."""
        found, pending = set[Node](), list(roots)
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                pending += self.entries[node].operands
        return sorted(found)

    def evaluate(self, roots: Iterable[Node], values: Mapping[Any, Any]) -> list[Any]:
        """On arrays, given those of the names."""
        known: dict[Node, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.needed_for(roots := list(roots)):
                operation, operands, content = self.entries[node]
                if operands:
                    known[node] = OPERATIONS[operation](*(known[each] for each in operands))
                else:
                    known[node] = np.float64(values[content] if operation == "name" else content)
        return [known[root] for root in roots]

    def slope(self, root: Node, key: Hashable) -> Node:
        """The derivative in a name."""
        if key in self.names[root] and (root, key) not in self._slopes:
            for node in self.needed_for([root]):
                if key in self.names[node] and (node, key) not in self._slopes:
                    inner = [self._slopes.get((a, key), ZERO) for a in self.entries[node].operands]
                    self._slopes[node, key] = self._chained(node, inner) if inner else ONE
        return self._slopes.get((root, key), ZERO)

    def _chained(self, node: Node, slopes: list[Node]) -> Node:
        return self.total(
            self.product(self._partial(node, which), slope)
            for which, slope in enumerate(slopes)
            if slope != ZERO
        )

    def _partial(self, node: Node, which: int) -> Node:
        """The derivative of a node in one of its operands."""
        (operation, operands, _), apply, times = self.entries[node], self.apply, self.product
        a, b, half = operands[0], operands[-1], self.number(0.5)
        match operation, which:
            case step, _ if step in _STEPS:
                return ZERO
            case ("+", _) | ("-", 0):
                return ONE
            case ("-", 1) | ("neg", 0):
                return self.number(-1)
            case "*", _:
                return operands[1 - which]
            case "/", _:
                return apply("/", apply("neg", node) if which else ONE, b)
            case "^" | "safe power", 0:
                return times(b, apply("safe power", a, apply("-", b, ONE)))
            case "^" | "safe power", 1:
                return times(node, apply("safe log", a))
            case ("max", 0) | ("min", 1):
                return apply(">=", a, b)
            case ("max", 1) | ("min", 0):
                return apply(">", b, a)
            case "abs", _:
                return apply("sign", a)
            case "sqrt", _:
                return times(half, apply("inverse", node))
            case "exp", _:
                return node
            case "log" | "safe log", _:
                return apply("inverse", a)
            case "inverse", _:
                return apply("neg", times(node, node))
            case "sin", _:
                return apply("cos", a)
            case "cos", _:
                return apply("neg", apply("sin", a))
            case "tan" | "tanh", _:
                return apply("+" if operation == "tan" else "-", ONE, times(node, node))
            case "atan", _:
                return apply("/", ONE, apply("+", ONE, times(a, a)))
        raise KeyError(operation)

    def _simplified(self, operation: str, a: Node, b: Node) -> Node | None:
        match operation, self.constant(a), self.constant(b):
            case ("+" | "-", _, 0) | ("*" | "/" | "^" | "safe power", _, 1) | ("*" | "/", 0, _):
                return a
            case ("+", 0, _) | ("*", 1, _) | ("*", _, 0):
                return b
            case "-", 0, _:
                return self.apply("neg", b)
            case "^" | "safe power", _, 0:
                return ONE
            case "^" | "safe power", _, 2 | 3 as power:
                return self.product(*[a] * int(power))
        return None

    def _node(self, entry: Entry, names: frozenset[Any]) -> Node:
        if entry not in self._nodes:
            if len(self.entries) == _MOST_NODES:
                raise PwcoreError("The equations and their derivatives are too large to be run.")
            self._nodes[entry] = len(self.entries)
            self.entries.append(entry)
            self.names.append(names)
        return self._nodes[entry]
