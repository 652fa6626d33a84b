"""Rules that the kernel could not follow, and conditions that it does not need."""

from typing import Any

import numpy as np

from pwcore.model.field.graph import Graph
from pwcore.model.field.trees import Tree, names_in, nodes
from pwcore.model.language.equations import Equations
from pwcore.model.language.formulas import COMPARISONS
from pwcore.model.language.memory import Change, Modes
from pwcore.model.language.probes import common_ratio, probes
from pwcore.model.language.tokens import LanguageError


def check_rules(equations: Equations, modes: Modes) -> None:
    steady = {*equations.memory, *equations.parameters}
    for change in modes.changes:
        token = change.rule.token
        for node in (node for each in change.conditions for node in nodes(height_of(each))):
            if node[0] in ("sign", *COMPARISONS) and not names_in(node) <= steady:
                problem = "a condition cannot hold a sign or another comparison; join with 'and'."
                raise LanguageError(token, problem)
        is_a_loop = change.source == change.target and not equations.period
        if is_a_loop and not change.resets.keys() & _causes(equations, change.conditions):
            raise LanguageError(
                token,
                "this rule does not end its own conditions, so it would act without end. Let it "
                "also set a memory, as in: when t >= 5 and done == 0: v := v + 1, done := 1",
            )


def height_of(condition: Tree) -> Tree:
    """What is above zero where a comparison holds."""
    return "-", *condition[1:]


def essential_conditions(equations: Equations, change: Change) -> list[Tree]:
    """An impact acts only on the way in, so the ``v < 0`` of ``x <= 0 and v < 0`` says nothing.

    With it, the kernel would not know the rule for an impact, on which the state can come to rest.
    """
    if change.source != change.target or len(change.conditions) != 2 or equations.period:
        return change.conditions
    graph, points = Graph(), probes(equations)
    leaves = {key: graph.name(key) for key in points}
    rates = {name: graph.of_tree(rate, leaves) for name, rate in equations.rates.items()}
    for stop, other in (change.conditions, change.conditions[::-1]):
        level, second = (graph.of_tree(height_of(each), leaves) for each in (stop, other))
        speed = graph.total(graph.product(graph.slope(level, k), rates[k]) for k in rates)
        speed = graph.apply("+", speed, graph.slope(level, equations.time))
        if np.all(common_ratio(*graph.evaluate([speed, second], points)) > 0):
            return [stop]
    return change.conditions


def _causes(equations: Equations, conditions: list[Tree]) -> set[Any]:
    """The names on which the conditions depend, now or later."""
    found = set[Any]().union(*map(names_in, conditions))
    for _ in equations.states:
        found = found.union(*(names_in(equations.rates[k]) for k in equations.states if k in found))
    return found
