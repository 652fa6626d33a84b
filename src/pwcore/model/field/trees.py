"""Formulas as nested tuples, and their values on arrays.

A root or a fractional power takes what is below zero as zero, since noise may carry a level there.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

# ("number", value), ("name", key), or an operation followed by the trees of its operands.
Tree = tuple[Any, ...]
Operations = Mapping[str, Callable[..., Any]]

ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
}
SMOOTH = "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan"

ON_ARRAYS: dict[str, Callable[..., Any]] = ARITHMETIC | {f: getattr(np, f) for f in SMOOTH}
ON_ARRAYS |= {
    "number": np.float64,
    "sqrt": lambda a: np.sqrt(np.maximum(a, 0)),
    "^": lambda a, b: np.where(b % 1, np.maximum(a, 0), a) ** b,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "sign": lambda a, breakaway=1: np.where(a >= 0, 1.0, -1.0),
    ">": lambda a, b: 1.0 * (a > b),
    ">=": lambda a, b: 1.0 * (a >= b),
    "==": lambda a, b: 1.0 * (a == b),
}


def is_leaf(tree: Tree) -> bool:
    return tree[0] in ("name", "number")


def function(tree: Tree, operations: Operations) -> Callable[[Any], Any]:
    """Of the values that go with the names' keys."""
    kind, *rest = tree
    if kind == "name":
        return operator.itemgetter(rest[0])
    if kind == "number":
        number = operations[kind](rest[0])
        return lambda values: number
    apply = operations[kind]
    operands = [function(each, operations) for each in rest]
    first, last = operands[0], operands[-1]
    if len(operands) == 1:
        return lambda values: apply(first(values))
    if len(operands) == 2:
        return lambda values: apply(first(values), last(values))
    return lambda values: apply(*(each(values) for each in operands))


def value_of(tree: Tree, values: Mapping[Any, Any]) -> Any:
    """On arrays. What overflows or is undefined gives no warning."""
    with np.errstate(all="ignore"):
        return function(tree, ON_ARRAYS)(values)


def nodes(tree: Tree) -> Iterator[Tree]:
    """Each after its operands."""
    pending, found = [tree], []
    while pending:
        found.append(node := pending.pop())
        pending += () if is_leaf(node) else node[1:]
    return reversed(found)


def names_in(tree: Tree) -> set[Any]:
    return {node[1] for node in nodes(tree) if node[0] == "name"}


def substituted(tree: Tree, meanings: Mapping[Any, Tree]) -> Tree:
    """With trees in place of some names."""
    if is_leaf(tree):
        return meanings.get(tree[1], tree) if tree[0] == "name" else tree
    return tree[0], *[substituted(each, meanings) for each in tree[1:]]
